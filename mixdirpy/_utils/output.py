"""Write files so that a failure never leaves half of one, and no other kind of file is lost."""

import errno
import os
import reprlib
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TextIO

from mixdirpy.errors import InputError


class FileKind(NamedTuple):
    """A kind of output. It may replace only a file that `recognises` takes for one of its kind."""

    name: str
    recognises: Callable[[Path], bool]


def first_bytes(path: Path) -> bytes:
    """Return the start of a file, which is enough to tell its format."""
    with open(path, "rb") as file:
        return file.read(4096)


def as_path(path: str | os.PathLike[str]) -> Path:
    """Return a user's path, in which "~" stands for the home folder."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise InputError(f"path must name a file, got {reprlib.repr(path)}")
    return Path(os.path.expanduser(path))


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn the system's refusal to write into an InputError that names the path."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        reason = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
        raise InputError(f"cannot write {os.fspath(path)!r}: {reason or error}") from None


def _scratch(path: str | os.PathLike[str], kind: FileKind | None) -> Path | None:
    """Return a free name beside the file, or None for a pipe or a device, which must stay."""
    target = as_path(path)
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise OSError(errno.EISDIR, "it is a folder")
    if target.exists() and not os.access(target, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    if target.exists() and not target.is_file():
        return None
    if kind and target.exists() and target.stat().st_size and not kind.recognises(target):
        raise InputError(
            f"{os.fspath(path)!r} exists and is not {kind.name}, so it will not be overwritten;"
            " choose another name for the output, or delete that file first"
        )
    return Path(os.path.realpath(target)).with_name(f".mixdirpy-{secrets.token_hex(8)}.tmp")


def check_writable(path: str | os.PathLike[str], kind: FileKind | None = None) -> None:
    """Raise now the InputError that `replacing` would raise after the work is done."""
    with _explained(path):
        scratch = _scratch(path, kind)
        if scratch is not None:
            scratch.touch(exist_ok=False)
            scratch.unlink()


@contextmanager
def replacing(
    path: str | os.PathLike[str], encoding: str = "utf-8", *, kind: FileKind | None = None
) -> Iterator[TextIO]:
    """Open a text file that takes the place of `path`, in one step, when the block ends well.

    Bytes go to its ``buffer``. Every path that a user names needs a `kind`.
    """
    with _explained(path):
        scratch = _scratch(path, kind)
        target = as_path(path)
        if scratch is None:
            with open(target, "w", encoding=encoding, newline="") as file:
                yield file
            return
        try:
            with open(scratch, "x", encoding=encoding, newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, scratch)
            os.replace(scratch, os.path.realpath(target))
        finally:
            scratch.unlink(missing_ok=True)
