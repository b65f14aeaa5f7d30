"""Threads that stop together on Ctrl-C, and progress on a terminal."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from operator import length_hint
from typing import Any, Generic, TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")

# Seconds before any progress shows, and between its updates.
DELAY = 1.0
TICK = 0.25

_state = threading.local()


def check_cancelled() -> None:
    """Raise in a worker whose pool has been abandoned. The kernels call this as they run."""
    stop = getattr(_state, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


def _can_show() -> bool:
    """Only the outermost work of the main thread shows itself, and only on a terminal."""
    on_terminal = getattr(sys.stderr, "isatty", bool)()
    in_main = threading.current_thread() is threading.main_thread()
    return on_terminal and in_main and not getattr(_state, "showing", False)


@contextmanager
def activity(label: str) -> Iterator[None]:
    """Show the time that a block has taken, and the step that `progress` has reached within it."""
    if not _can_show():
        yield
        return
    from tqdm import tqdm

    line = tqdm(desc=label, bar_format="{desc} [{elapsed}]", delay=DELAY, leave=False, miniters=0)
    done = threading.Event()

    def tick() -> None:
        while not done.wait(TICK):
            line.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    _state.showing = True
    _state.line = line
    try:
        yield
    finally:
        _state.showing = False
        _state.line = None
        done.set()
        ticker.join()
        line.close()


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Iterate, with a bar on standard error if that is a terminal and the work takes a second."""
    line = getattr(_state, "line", None)
    if line is not None:
        outer = line.desc
        count = total or length_hint(items)
        for i, item in enumerate(items, 1):
            line.desc = f"{label}: {i} of {count}" if count > 1 else label
            yield item
        line.desc = outer
    elif not _can_show():
        yield from items
    else:
        from tqdm import tqdm

        _state.showing = True
        try:
            yield from tqdm(items, desc=label, total=total, delay=DELAY, leave=False)
        finally:
            _state.showing = False


def thread_map(
    function: Callable[[Item], Output], items: Sequence[Item], n_jobs: int, label: str
) -> list[Output]:
    """Apply `function` to each item on `n_jobs` threads, and keep the order."""
    if n_jobs == 1 or len(items) <= 1:
        return [function(item) for item in progress(items, label)]
    stop = threading.Event()
    pool = ThreadPoolExecutor(
        min(n_jobs, len(items)), initializer=setattr, initargs=(_state, "stop", stop)
    )
    try:
        futures = [pool.submit(function, item) for item in items]
        return [_output(future) for future in progress(futures, label)]
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(work: Callable[[], Output], n_jobs: int) -> Iterator[Callable[[], Output]]:
    """Do `work` on a thread of its own during the block, which gets a function for its output.

    With one job, that function does the work. It fills the gaps that serial steps leave.
    """
    if n_jobs == 1:
        yield work
        return
    stop = threading.Event()
    pool = ThreadPoolExecutor(1, initializer=setattr, initargs=(_state, "stop", stop))
    try:
        yield partial(_output, pool.submit(work))
    finally:
        stop.set()
        pool.shutdown()


def _output(future: Future[Output]) -> Output:
    # On Windows, Ctrl-C does not end a wait that has no timeout.
    while not wait([future], timeout=0.2).done:
        check_cancelled()
    return future.result()


class once(Generic[Output]):
    """`functools.cached_property` without the lock that Python 3.11 shares among all instances,
    which would make the folds wait for each other."""

    def __init__(self, compute: Callable[[Any], Output]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type) -> Output:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self.compute.__name__, self.compute(instance))
