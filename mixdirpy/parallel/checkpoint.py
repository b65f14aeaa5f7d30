"""A folder of finished pieces, from which an interrupted run resumes.

joblib's own `Memory` would need a disk that the workers share, and has no checksum to notice a
damaged file.
"""

import hashlib
import os
import pickle
from pathlib import Path
from typing import Any

from mixdirpy import version
from mixdirpy._utils.checks import shown
from mixdirpy._utils.messages import keyword
from mixdirpy._utils.output import FileKind, as_path, check_writable, first_bytes, replacing
from mixdirpy.errors import InputError, MixdirWarning, warn

Folder = str | os.PathLike[str]

# Each file of a checkpoint starts with this line, and no file without it is ever replaced.
PIECE_HEADER = b"mixdirpy checkpoint\n"
PIECE_FILE = FileKind(
    "a piece of a checkpoint", lambda path: first_bytes(path).startswith(PIECE_HEADER)
)


class Checkpoint:
    """A folder with one file for each piece, named by a hash of the version, the job and the piece.

    A file holds the header, a line with a checksum, and a pickle. Only the calling process reads
    and writes, so the workers need no shared disk.
    """

    def __init__(self, folder: Folder, job: Any) -> None:
        import joblib

        try:
            self.folder = as_path(folder)
            self.folder.mkdir(parents=True, exist_ok=True)
            check_writable(self.folder / "test.piece")
        except (OSError, InputError) as error:
            raise InputError(
                keyword("checkpoint")
                + f" must be a folder that can be written, got {shown(folder)}: {error}"
            ) from None
        self._job = joblib.hash((version.__version__, job), "sha1", coerce_mmap=True)
        self._has_warned = False

    def path(self, piece: Any) -> Path:
        """Return the path of a piece's file."""
        import joblib

        return self.folder / f"{joblib.hash((self._job, piece), 'sha1', coerce_mmap=True)}.piece"

    def read(self, path: Path) -> Any:
        """Return what was written to `path`, or None if the file is absent or damaged."""
        try:
            checksum, _, body = path.read_bytes().removeprefix(PIECE_HEADER).partition(b"\n")
            return pickle.loads(body) if checksum == _checksum(path, body) else None
        except (OSError, pickle.UnpicklingError, ImportError, AttributeError):
            return None

    def write(self, path: Path, finished: Any) -> None:
        """Write a whole file or none. A failure costs the checkpoint, and not the run."""
        body = pickle.dumps(finished, protocol=5)
        try:
            with replacing(path, kind=PIECE_FILE) as file:
                file.buffer.write(PIECE_HEADER + _checksum(path, body) + b"\n" + body)
        except InputError as error:
            if not self._has_warned:
                warn(f"some pieces could not be saved: {error}", MixdirWarning)
            self._has_warned = True


def _checksum(path: Path, body: bytes) -> bytes:
    """Hash a file's name too, so that a file copied over another is seen as damaged."""
    return hashlib.sha256(path.name.encode() + body).hexdigest().encode()
