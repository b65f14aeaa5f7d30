"""How R reaches Python: where its code is, and the process that answers one R session.

package/R/mixdirpy.R starts that process, and asks through files. This file imports little,
so that R learns at once which process to stop.
"""

import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from mixdirpy._utils.output import replacing
from mixdirpy.version import __version__

# Seconds between looks for a request, which grow from the first to the second as R stays idle.
MIN_PAUSE = 0.002
MAX_PAUSE = 0.03
# Seconds between looks at whether R still runs.
WATCH_PAUSE = 0.2


def r_package() -> Path:
    """Return the folder of the R package, for ``R CMD INSTALL``.

    Examples
    --------
    >>> (md.r_compat.r_package() / "DESCRIPTION").read_text().splitlines()[0]
    'Package: mixdirpy'
    """
    return Path(__file__).resolve().parents[1] / "package"


def r_source() -> Path:
    """Return the R file that defines `mixdirpy_detect` and `mixdirpy_fit`, for R's `source`.

    Examples
    --------
    >>> md.r_compat.r_source().name
    'mixdirpy.R'
    """
    return r_package() / "R" / "mixdirpy.R"


def work(folder: Path, r_process: int) -> NoReturn:
    """Answer each ``request.rds`` with an ``answer.rds``, until R or the folder is gone."""
    if os.name == "posix":
        os.setsid()  # R stops the whole group, and Ctrl-C at R's prompt does not reach it
    threading.Thread(target=_watch, args=(folder, r_process), daemon=True).start()
    _publish(folder / "started", f"{os.getpid()}\n{__version__}\n".encode())
    from mixdirpy.r_compat.exchange.requests import Server

    def exchange(answer: bytes) -> bytes:
        _publish(folder / "answer.rds", answer)
        return _awaited(folder / "request.rds")

    server = Server(folder, exchange)
    request = _awaited(folder / "request.rds")
    while True:
        request = exchange(server.answer(request))


def _awaited(path: Path) -> bytes:
    """Wait for a file, and take it."""
    since = time.monotonic()
    while not path.exists():
        time.sleep(min(MIN_PAUSE + (time.monotonic() - since) / 50, MAX_PAUSE))
    content = path.read_bytes()
    path.unlink()
    return content


def _publish(path: Path, content: bytes) -> None:
    with replacing(path) as file:
        file.buffer.write(content)


def _is_alive(process: int) -> bool:
    if os.name != "posix":
        return True  # there, os.kill would end it
    with suppress(OSError):  # a killed process keeps its number until its parent asks for it
        return Path(f"/proc/{process}/stat").read_bytes().rpartition(b") ")[2][:1] != b"Z"
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True


def _watch(folder: Path, r_process: int) -> None:
    """End this worker when R is gone, since an R that is killed cannot stop it."""
    while folder.exists() and _is_alive(r_process):
        time.sleep(WATCH_PAUSE)
    shutil.rmtree(folder, ignore_errors=True)
    if os.name == "posix":
        os.killpg(0, signal.SIGTERM)
    os._exit(1)
