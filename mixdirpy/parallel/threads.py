"""Threads that stop together on Ctrl-C, and a progress bar on a terminal."""

import multiprocessing
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from operator import length_hint
from typing import Any, Generic, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
Output = TypeVar("Output")


class _ThreadState(threading.local):
    """What each thread holds for itself: a worker its pool's signal, the main thread its bar."""

    stop: threading.Event | None = None
    bar: tqdm | None = None


_state = _ThreadState()


def check_cancelled() -> None:
    """Raise in a worker whose pool has been abandoned, and keep the clock of the bar running.

    The kernels call this about every 50 ms.
    """
    if _state.stop is not None and _state.stop.is_set():
        raise CancelledError
    if _state.bar is not None:
        _state.bar.update(0)


@contextmanager
def activity(label: str, total: int | None = None) -> Iterator[tqdm | None]:
    """Show a bar for a block of work, on a terminal, once the work has taken a second.

    Only the outermost work of the main thread has a bar. Any other block is given None.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    in_main_process = multiprocessing.current_process().name == "MainProcess"
    if _state.bar is not None or not (in_main_thread and in_main_process):
        yield None
        return
    layout = None if total else "{desc} [{elapsed}{postfix}]"
    with tqdm(
        desc=label, total=total, bar_format=layout, disable=None, delay=1, leave=False, miniters=0
    ) as bar:
        _state.bar = bar
        try:
            yield bar
        finally:
            _state.bar = None


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterator[Item]:
    """Iterate with a bar. Within other work, the label shows beside the bar of that work."""
    with activity(label, total or length_hint(items)) as own_bar:
        for item in items:
            if own_bar is None and _state.bar is not None:
                _state.bar.set_postfix_str(label, refresh=False)
                _state.bar.update(0)
            yield item
            if own_bar is not None:
                own_bar.update()


def thread_map(
    function: Callable[[Item], Output], items: Sequence[Item], n_jobs: int, label: str
) -> list[Output]:
    """Apply `function` to each item on `n_jobs` threads, and keep the order."""
    if n_jobs == 1 or len(items) <= 1:
        return [function(item) for item in progress(items, label)]
    with thread_pool(min(n_jobs, len(items))) as pool:
        futures = [pool.submit(function, item) for item in items]
        return [_output(future) for future in progress(futures, label)]


@contextmanager
def meanwhile(work: Callable[[], Output], n_jobs: int) -> Iterator[Callable[[], Output]]:
    """Do `work` on a thread of its own during a block, which gets a function for its output.

    With one job there is no thread, and that function does the work.
    """
    if n_jobs == 1:
        yield work
        return
    with thread_pool(1) as pool:
        yield partial(_output, pool.submit(work))


@contextmanager
def thread_pool(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Start threads that stop at their next `check_cancelled` when the block is left."""
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=setattr, initargs=(_state, "stop", stop))
    try:
        yield pool
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _output(future: Future[Output]) -> Output:
    # On Windows, Ctrl-C does not end a wait that has no timeout.
    while not wait([future], timeout=0.2).done:
        check_cancelled()
    return future.result()


class once(Generic[Output]):
    """A property that is computed when it is first read, and then kept.

    `functools.cached_property` does the same, but in Python 3.11 all instances share its lock, so
    the folds of a cross-validation would wait for each other.
    """

    def __init__(self, compute: Callable[[Any], Output]) -> None:
        self.compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type) -> Output:
        if instance is None:
            return self  # type: ignore[return-value]
        return instance.__dict__.setdefault(self.compute.__name__, self.compute(instance))
