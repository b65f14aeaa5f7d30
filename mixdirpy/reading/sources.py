"""Find the files behind a path, a folder, a pattern or a zip; unpack them; tell their formats."""

import bz2
import fnmatch
import glob
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.raw import Log, located


def _unzstd(content: bytes) -> bytes:
    import pyarrow as pa

    return bytes(pa.input_stream(pa.py_buffer(content), compression="zstd").read())


_COMPRESSIONS = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"\x28\xb5\x2f\xfd": _unzstd,
}
# The first bytes of the formats that have types.
_TYPED = {
    rb"PAR1": "Parquet",
    rb"ARROW1|FEA1": "Feather",
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\x00": "Stata",
    rb"CDF[\x01\x02\x05]|\x89HDF": "NetCDF",
}
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2", b"RDA3", b"X\n\0\0\0", b"A\n2\n1", b"A\n3\n2")
_SUFFIX = re.compile(
    r"(\.(csv|tsv|txt|dat|dly|rdb|xls[xmb]?|ods|parquet|pq|feather|arrow|dta|nc|rds|rda|rdata|"
    r"gz|bz2|xz|zst|zip))+$",
    re.I,
)
_DESCRIPTION = re.compile(r"read_?me|licen[cs]e|metadat|(stations|sources|elements)\.txt", re.I)
_UNREADABLE = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB ": "a MATLAB file",
    b"SQLite format": "an SQLite database",
    b"$FL2": "an SPSS file",
}
_DEEPEST_NESTING = 4
# RuntimeError is for an encrypted member.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class File:
    """One unpacked file."""

    #: Its path, for messages. That of a member of a zip goes on after the zip's.
    path: str
    content: bytes
    #: Its name in a folder or a zip of several files, not all of which need be series.
    member: str = ""

    @property
    def stem(self) -> str:
        """The name without its folder and its suffixes: ``BRK.B`` for ``BRK.B.csv.gz``."""
        return _SUFFIX.sub("", Path(self.path).name) or Path(self.path).name


def find_files(paths: list[str], member: str | None, log: Log) -> list[File]:
    """Return the files that some paths stand for, in their order, and by name within each."""
    files: list[File] = []
    searched = False
    for path in dict.fromkeys(match for given in paths for match in _matches(given)):
        full = Path(path).expanduser()
        with located(path):
            names = _choose(_listed(full), member, "folder", log) if full.is_dir() else [""]
        for name in names:
            place = os.path.join(path, name) if name else path
            with located(place):
                file = File(place, _content(full / name), name)
                unpacked = _unpack(file, None if name else member, log)
            searched = searched or unpacked[0].path != path
            files += unpacked
    if member is not None and not searched:
        raise InputError(
            f"{paths[0]}: "
            + keyword("member", member)
            + " was given, but the file is not a zip archive"
        )
    return files


def paths_read(path: str) -> list[str]:
    """Return the paths that reading one may open, so that no output takes their place."""
    try:
        matches = [os.path.expanduser(match) for match in _matches(path)]
        folders = [match for match in matches if os.path.isdir(match)]
        inside = [os.path.join(one, name) for one in folders for name in _listed(Path(one))]
    except InputError:
        return [path]  # reading reports it
    return matches + [name for name in inside if _SUFFIX.search(name)]


def _matches(path: str) -> list[str]:
    """Expand a pattern such as ``*.csv``, which the shells of Windows pass on as it is."""
    full = os.path.expanduser(path)
    if os.path.lexists(full) or not re.search(r"[*?]|\[.+\]", path):
        return [path]
    found = sorted(glob.glob(full, recursive=True))
    if not found:
        raise InputError(f"{path}: there is no such file, and none matches it as a pattern")
    return found


def _listed(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in folder.iterdir() if entry.is_file())
    except OSError as error:
        raise InputError(f"the folder cannot be opened: {error.strerror}") from error


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, ValueError):
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(f"the file cannot be opened: {error.strerror}") from error


def _unpack(file: File, member: str | None, log: Log, depth: int = 0) -> list[File]:
    if depth == _DEEPEST_NESTING:
        raise InputError(f"archives are nested more than {_DEEPEST_NESTING - 1} deep")
    unpack = next((f for mark, f in _COMPRESSIONS.items() if file.content.startswith(mark)), None)
    try:
        if unpack is not None:
            inner = [File(file.path, unpack(file.content), file.member)]
        elif file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
                if {"mimetype", "[Content_Types].xml", "xl/workbook.xml"} & {*archive.namelist()}:
                    return [file]
                names = _choose(archive.namelist(), member, "zip archive", log)
                log.note(f"Read {listing(names, 4)} from the zip archive.")
                several = len(names) > 1
                member = None
                inner = [
                    File(f"{file.path}/{name}", archive.read(name), file.member or name * several)
                    for name in names
                ]
        else:
            return [file]
    except InputError:
        raise
    except (*_DAMAGE, lzma.LZMAError) as error:
        raise InputError(f"the archive is damaged or cannot be unpacked: {error}") from error
    return [each for one in inner for each in _unpack(one, member, log, depth + 1)]


def _choose(names: list[str], member: str | None, holder: str, log: Log) -> list[str]:
    """Return the files of a folder or a zip that `member` names, or else those with data."""
    short = {name: PurePosixPath(name).name for name in names if not name.endswith("/")}
    files = [name for name in short if not short[name].startswith((".", "~$"))]
    if not files:
        raise InputError(f"the {holder} holds no file")
    if member is not None:
        found = [name for name in files if member in (name, short[name])] or [
            name for name in files if fnmatch.filter([name, short[name]], member)
        ]
        if not found:
            raise InputError(keyword("member", member) + f" does not name one of {listing(files)}")
        return found
    others = [name for name in files if not _DESCRIPTION.match(short[name])]
    chosen = [name for name in others if _SUFFIX.search(name)] or others or files
    if skipped := sorted(set(files) - set(chosen)):
        log.note(f"Not read, as no data files: {listing(skipped, 6)}.")
    return sorted(chosen)


def format_of(content: bytes) -> str:
    """Return "text", "workbook", "r", or the name of a format with types."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return "workbook"
    for start, name in _TYPED.items():
        if re.match(start, content) and b"\0" in content:
            return name
    if content.startswith(_R_MARKS) and b"," not in content[:16]:
        return "r"
    for mark, description in _UNREADABLE.items():
        if content.startswith(mark):
            raise InputError(f"the file is {description}; save the table as xlsx or CSV")
    head = content[:200].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if head.startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise InputError("the file is a web page or XML, not a table; save the table as CSV")
    if head.startswith((b'{"', b"[{", b"[[", b"{\n", b"[\n")):
        raise InputError("the file is JSON, not a table; save the table as CSV")
    return "text"
