"""A folder of finished pieces, from which an interrupted run resumes."""

import hashlib
import os
import pickle
import tempfile
import uuid
from pathlib import Path
from typing import Any

from mixdirpy import version
from mixdirpy._utils.checks import shown
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import InputError, MixdirWarning, warn

Folder = str | os.PathLike[str]

DIGEST_BYTES = 32


class Checkpoint:
    """One file a piece, named by a hash of the package's version, the job and the piece.

    A file is a pickle after its checksum. The calling process alone reads and writes, so workers
    need no shared disk.
    """

    def __init__(self, folder: Folder, job: Any) -> None:
        import joblib

        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise InputError(
                keyword("checkpoint") + f" must be the path of a folder, got {shown(folder)}"
            )
        self.folder = Path(folder).expanduser()
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except (OSError, ValueError) as error:
            raise InputError(
                keyword("checkpoint")
                + f" must be a folder that can be written, got {str(folder)!r}: {error}"
            ) from None
        self._job = joblib.hash((version.__version__, job), "sha1", coerce_mmap=True)
        self._failed = False

    def path(self, piece: Any) -> Path:
        import joblib

        return self.folder / f"{joblib.hash((self._job, piece), 'sha1', coerce_mmap=True)}.piece"

    def read(self, path: Path) -> Any:
        """What was written to `path`, or None if that is absent or damaged."""
        try:
            content = path.read_bytes()
            digest = content[:DIGEST_BYTES]
            body = content[DIGEST_BYTES:]
            return pickle.loads(body) if digest == _checksum(path, body) else None
        except (OSError, pickle.UnpicklingError, ImportError, AttributeError):
            return None

    def write(self, path: Path, value: Any) -> None:
        """Write all or nothing. A full disk costs the checkpoint, not the run."""
        body = pickle.dumps(value, protocol=5)
        partial = path.with_name(f".{uuid.uuid4().hex}.tmp")
        try:
            partial.write_bytes(_checksum(path, body) + body)
            partial.replace(path)
        except OSError as error:
            if not self._failed:
                warn(f"some pieces could not be saved in {self.folder}: {error}", MixdirWarning)
            self._failed = True
        finally:
            partial.unlink(missing_ok=True)


def _checksum(path: Path, body: bytes) -> bytes:
    # The name counts too, so that a file copied over another is seen as damaged.
    return hashlib.sha256(path.name.encode() + body).digest()
