"""Download a file into the cache, so that a failure leaves nothing behind."""

import hashlib
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from mixdirpy.errors import InputError

T = TypeVar("T")
MAX_BYTES = 100 * 2**20


def cache_folder() -> Path:
    """Return the folder of downloads: MIXDIRPY_CACHE, or else the user's cache folder."""
    import platformdirs

    return Path(os.environ.get("MIXDIRPY_CACHE") or platformdirs.user_cache_dir("mixdirpy"))


def load_cached(
    name: str, url: str, sha256: str | None, read: Callable[[Path], T], timeout: float
) -> T:
    """Read a cached file, and download it first if it is absent or damaged.

    A download enters the cache only after it has passed its checksum and `read`.
    """
    target = cache_folder() / name
    try:
        _verify(target.read_bytes(), sha256)
        return read(target)
    except (OSError, InputError):
        pass  # absent or damaged: fetch it again
    advice = "Try again, or save the file yourself and pass its path"
    try:
        content = _fetch(url, timeout)
        _verify(content, sha256)
    except InputError as error:
        raise InputError(f"the download of {url} failed: {error}. {advice}") from error
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".partial-") as folder:
            partial = Path(folder) / name
            partial.write_bytes(content)
            try:
                result = read(partial)
            except InputError as error:
                reason = str(error).removeprefix(f"{partial}: ")
                raise InputError(
                    f"the download of {url} is not the expected data: {reason}. {advice}"
                ) from error
            partial.replace(target)
    except OSError as error:
        raise InputError(
            f"cannot write to the cache {target.parent}: {error.strerror}; "
            "set MIXDIRPY_CACHE to another folder"
        ) from error
    return result


def _verify(content: bytes, sha256: str | None) -> None:
    found = hashlib.sha256(content).hexdigest()
    if sha256 is not None and found != sha256:
        raise InputError(f"its SHA-256 checksum is {found}, not {sha256}")


def _fetch(url: str, timeout: float) -> bytes:
    import http.client
    import urllib.request

    if not url.startswith(("https://", "http://")):
        raise InputError("the address must begin with https:// or http://")
    deadline = time.monotonic() + timeout
    content = bytearray()
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "mixdirpy"})
        with urllib.request.urlopen(request, timeout=timeout) as response:
            while chunk := response.read1(2**16):
                content += chunk
                if len(content) > MAX_BYTES:
                    raise InputError(f"it is larger than {MAX_BYTES} bytes")
                if time.monotonic() > deadline:
                    raise TimeoutError(f"timed out after {timeout:g} s")
            announced = response.headers.get("Content-Length", "")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise InputError(str(error)) from error
    if announced.isdecimal() and len(content) != int(announced):
        raise InputError(f"it stopped after {len(content)} of {announced} bytes")
    return bytes(content)
