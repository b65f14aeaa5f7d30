"""Find the files behind a path, a pattern, a folder or a zip, and unpack them."""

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
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from mixdirpy._utils.checks import shown
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.names import listing
from mixdirpy.errors import InputError
from mixdirpy.reading.formats import SUFFIXES
from mixdirpy.reading.log import Log

COMPRESSIONS = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ": lzma}
DATA_SUFFIX = re.compile(rf"(\.({'|'.join(SUFFIXES)}|gz|bz2|xz|zip))+$", re.I)
# The files of a folder or a zip that only describe the others.
DESCRIPTION_FILES = re.compile(
    r"read_?me|licen[cs]e|metadat|(stations|sources|elements)\.txt", re.I
)
# RuntimeError is for an encrypted member, and for archives that are nested without end.
DAMAGE_ERRORS = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class File(NamedTuple):
    """One unpacked file."""

    #: Its path, for messages. That of a member of a zip goes on after the zip's.
    path: str
    content: bytes
    #: Its name in a folder or a zip of several files, not all of which need be series.
    member: str = ""

    @property
    def stem(self) -> str:
        """Return the name without its folder and its suffixes: ``BRK.B`` for ``BRK.B.csv.gz``."""
        return DATA_SUFFIX.sub("", Path(self.path).name) or Path(self.path).name


def find_files(path: Any, member: str | None, log: Log) -> list[File]:
    """Return the files that one or several paths stand for, by name within each."""
    # An open file and a table can be iterated too, but are no lists of paths.
    is_single = isinstance(path, str | bytes) or hasattr(path, "read") or hasattr(path, "columns")
    given = list(path) if isinstance(path, Iterable) and not is_single else [path]
    for item in given or [path]:
        if not isinstance(item, str | os.PathLike) or not os.fspath(item):
            raise InputError(f"path must be the name of a file, got {shown(item)}")
    if isinstance(path, set | frozenset):
        given.sort()
    paths = dict.fromkeys(match for item in given for match in _matches(os.fspath(item)))
    files = [file for match in paths for file in _open(match, "", member, log)]
    if member is not None and all(file.path in paths for file in files):
        raise InputError(keyword("member", member) + f" was given, but {path} is not a zip archive")
    return files


def one_file(path: Any) -> File:
    """Return the one file that a path stands for, unpacked."""
    files = find_files(path, None, Log())
    if len(files) > 1:
        raise InputError(f"{path} must be one file, but holds {len(files)}")
    return files[0]


def paths_read(path: str) -> list[str]:
    """Return the paths that reading one may open, so that no output takes their place."""
    try:
        matches = [os.path.expanduser(match) for match in _matches(path)]
    except InputError:
        return [path]  # reading reports it
    inside = [name for match in matches for name in glob.glob(glob.escape(match) + "/*")]
    return matches + [name for name in inside if DATA_SUFFIX.search(name)]


def _matches(path: str) -> list[str]:
    """Expand a pattern such as ``*.csv``, which the shells of Windows pass on as it is."""
    full = os.path.expanduser(path)
    if os.path.lexists(full):
        return [path]
    if matches := sorted(glob.glob(full, recursive=True)):
        return matches
    pattern = ", and none matches it as a pattern" if re.search(r"[*?]", path) else ""
    raise InputError(f"{path}: there is no such file{pattern}")


def _open(path: str, name: str, member: str | None, log: Log) -> list[File]:
    """Return the unpacked files of a file or a folder. `name` is its name in its own folder."""
    full = Path(path).expanduser()
    try:
        if not full.is_dir():
            return _unpack(File(path, full.read_bytes(), name), member, log)
        names = _choose([x.name for x in full.iterdir() if x.is_file()], member, path, log)
    except DAMAGE_ERRORS as error:
        raise InputError(f"{path}: the file is damaged or cannot be opened: {error}") from error
    return [file for name in names for file in _open(os.path.join(path, name), name, None, log)]


def _unpack(file: File, member: str | None, log: Log) -> list[File]:
    """Return the files inside a compressed file or a zip, or else the file itself."""
    source = io.BytesIO(file.content)
    for start, library in COMPRESSIONS.items():
        if file.content.startswith(start):
            return _unpack(file._replace(content=library.open(source).read()), member, log)
    if not file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [file]
    archive = zipfile.ZipFile(source)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if {"mimetype", "[Content_Types].xml", "xl/workbook.xml"}.intersection(names):
        return [file]  # a workbook is a zip too
    names = _choose(names, member, file.path, log)
    files = []
    for name in names:
        own = file.member or (name if len(names) > 1 else "")
        files += _unpack(File(f"{file.path}/{name}", archive.read(name), own), None, log)
    return files


def _choose(names: list[str], member: str | None, holder: str, log: Log) -> list[str]:
    """Return the files of a folder or a zip that `member` names, or else those with data."""
    files = sorted(name for name in names if not Path(name).name.startswith((".", "~$")))
    if not files:
        raise InputError(f"{holder} holds no file")
    if member is not None:
        chosen = [name for name in files if member in (name, Path(name).name)]
        chosen = chosen or [x for x in files if fnmatch.filter([x, Path(x).name], member)]
        if not chosen:
            raise InputError(keyword("member", member) + f" does not name one of {listing(files)}")
        return chosen
    others = [name for name in files if not DESCRIPTION_FILES.match(Path(name).name)]
    chosen = [name for name in others if DATA_SUFFIX.search(name)] or others or files
    if skipped := sorted(set(files) - set(chosen)):
        log.note(f"Not read, as no data files: {listing(skipped, 6)}.")
    return chosen
