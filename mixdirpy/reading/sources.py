"""Open a file, unpack it, and tell its format from its content."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from mixdirpy.errors import InputError
from mixdirpy.names import listing, option
from mixdirpy.reading.raw import Log

_COMPRESSIONS = {b"\x1f\x8b": gzip.decompress, b"BZh": bz2.decompress, b"\xfd7zXZ": lzma.decompress}
_R_MARKS = (b"RDX2\n", b"RDX3\n", b"RDA2", b"RDA3", b"X\n\0\0\0", b"A\n2\n1", b"A\n3\n2")
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".parquet", ".rds", ".rda", ".rdata", ".gz"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89PNG": "an image",
    b"\x93NUMPY": "a NumPy array",
}
_DEEPEST_NESTING = 4


def load(path: Path, member: str | None, log: Log) -> tuple[str, bytes]:
    """Return the format ("text", "xlsx", "parquet" or "r") and the unpacked content of a file."""
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(f"the file cannot be opened: {error.strerror}") from error
    try:
        kind, content, member_used = _unpack(content, member, log)
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        RuntimeError,  # an encrypted member
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        raise InputError(f"the archive is damaged or cannot be unpacked: {error}") from error
    if member is not None and not member_used:
        raise InputError(f"member={member!r} was given, but the file is not a zip archive")
    return kind, content


def _unpack(content: bytes, member: str | None, log: Log) -> tuple[str, bytes, bool]:
    member_used = False
    for _ in range(_DEEPEST_NESTING):
        unpack = next((f for mark, f in _COMPRESSIONS.items() if content.startswith(mark)), None)
        if unpack is not None:
            content = unpack(content)
        elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                names = archive.namelist()
                if "xl/workbook.xml" in names:
                    return "xlsx", content, member_used
                if "mimetype" in names or "[Content_Types].xml" in names:
                    raise InputError("this kind of office document cannot be read; save it as xlsx")
                name = _choose_member(names, None if member_used else member)
                log.note(f"Read {name!r} from the zip archive.")
                content, member_used = archive.read(name), True
        else:
            return _format(content), content, member_used
    raise InputError(f"archives are nested more than {_DEEPEST_NESTING - 1} deep")


def _choose_member(names: list[str], member: str | None) -> str:
    files = [
        name
        for name in names
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if not files:
        raise InputError("the zip archive holds no file")
    if member is not None:
        found = [name for name in files if member in (name, PurePosixPath(name).name)]
        if len(found) != 1:
            raise InputError(f"member={member!r} does not name one of {listing(files)}")
        return found[0]
    others = [name for name in files if not PurePosixPath(name).name.lower().startswith("readme")]
    tables = [name for name in others if PurePosixPath(name).suffix.lower() in _TABLE_SUFFIXES]
    candidates = tables or others or files
    if len(candidates) > 1:
        raise InputError(
            f"the zip archive holds {listing(candidates)}; choose with {option('member', 'NAME')}"
        )
    return candidates[0]


def _format(content: bytes) -> str:
    if content.startswith(b"PAR1") and b"\0" in content:
        return "parquet"
    if content.startswith(_R_MARKS) and b"," not in content[:16]:
        return "r"
    for mark, description in _UNREADABLE.items():
        if content.startswith(mark):
            raise InputError(f"the file is {description}; save the table as xlsx or CSV")
    start = content[:200].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if start.startswith((b"<!doctype", b"<html", b"<?xml", b"<table")):
        raise InputError("the file is a web page or XML, not a table; save the table as CSV")
    if start.startswith((b'{"', b"[{", b"[[", b"{\n", b"[\n")):
        raise InputError("the file is JSON, not a table; save the table as CSV")
    return "text"
