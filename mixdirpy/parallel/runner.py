"""Many independent pieces of work: here, in processes, or on a Dask cluster."""

import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

from mixdirpy._utils.checks import check_jobs, shown
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import InputError, WorkerError, warn
from mixdirpy.parallel.checkpoint import Checkpoint, Folder
from mixdirpy.parallel.threads import Item, Output, progress

# This matches a number that is not part of a column's label.
NUMBER_PATTERN = re.compile(r"""(?<![\w'".])(?<!column )\d+(\.\d+)?(e[-+]?\d+)?""")


class Finished(NamedTuple):
    """The output of a piece, and the category and message of each warning that it raised."""

    output: Any
    warnings: list[tuple[Any, str]]


def run_pieces(
    function: Callable[[Item], Output],
    pieces: Sequence[Item],
    label: str = "pieces",
    *,
    n_jobs: int = 1,
    scheduler: Any = None,
    checkpoint: Folder | None = None,
    key: Any = None,
) -> list[Output]:
    """Apply `function` to each piece, and keep the order.

    Each kind of warning is given once, at the end, with the number of pieces that raised it.

    Parameters
    ----------
    function : callable
        A function of a module, or a `functools.partial` of one that holds what the pieces share.
        Its output must depend on its arguments alone, so a piece carries its own seed.
    pieces : sequence
    label : str
        What the pieces are, in the plural, for the progress bar and warnings.
    n_jobs : int
        Processes; -1 is one a processor. On a cluster it plays no part.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler. By default the active Dask client is used, if any.
    checkpoint : path, optional
        A folder in which each finished piece is kept, and looked for first. A piece is known by
        the package's version, the function's name and arguments, and `key`.
    key : optional
        Anything else that the outputs depend on.

    Examples
    --------
    >>> from mixdirpy.parallel.runner import run_pieces
    >>> run_pieces(abs, [-1, 2, -3])
    [1, 2, 3]
    """
    n_jobs = check_jobs(n_jobs)
    done: dict[int, Finished] = {}
    store = None
    if checkpoint is not None:
        store = Checkpoint(checkpoint, (_identity(function), key))
        paths = [store.path(piece) for piece in pieces]
        done = {i: saved for i, path in enumerate(paths) if (saved := store.read(path))}
    todo = [(i, piece) for i, piece in enumerate(pieces) if i not in done]
    if todo:
        with _arrivals(partial(_run_piece, function), todo, n_jobs, scheduler) as arrivals:
            for i, finished in progress(arrivals, label, len(todo)):
                done[i] = finished
                if store is not None:
                    store.write(paths[i], finished)
    ordered = [done[i] for i in range(len(pieces))]
    _relay(ordered, label)
    return [finished.output for finished in ordered]


def _identity(function: Any) -> Any:
    """Return what a checkpoint knows a function by: its module, its name and its arguments."""
    if isinstance(function, partial):
        return _identity(function.func), function.args, function.keywords
    name = getattr(function, "__qualname__", "<unnamed>")
    if "<" in name or hasattr(function, "__func__"):
        raise InputError(
            "a checkpoint knows a function by its name, so it must be defined at the top of a"
            f" module, or be a functools.partial of one; got {shown(function)}"
        )
    return function.__module__, name


def _arrivals(
    work: Callable[[Item], Output], pieces: Sequence[Item], n_jobs: int, scheduler: Any
) -> AbstractContextManager[Iterable[Output]]:
    """Give the outputs of `work` as they finish. Leaving the block early stops the workers."""
    # No client can be active unless Dask has been imported.
    if scheduler is not None or sys.modules.get("distributed"):
        try:
            from mixdirpy.parallel.dask_cluster import active_client, on_cluster
        except ImportError as error:
            raise InputError(
                keyword("scheduler")
                + f" {shown(scheduler)} needs Dask, which cannot be imported ({error}); install "
                "it with: pip install 'dask[distributed]'"
            ) from None
        scheduler = active_client() if scheduler is None else scheduler
    if scheduler is None:
        return _in_processes(work, pieces, min(n_jobs, len(pieces)))
    return closing(on_cluster(work, pieces, scheduler))


@contextmanager
def _in_processes(
    work: Callable[[Item], Output], pieces: Sequence[Item], n_jobs: int
) -> Iterator[Iterable[Output]]:
    """Give the `_arrivals` from joblib, which for one job works in this process."""
    from joblib import Parallel, delayed

    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1)
    outputs = parallel(map(delayed(work), pieces))
    try:
        # This generator is our own, since closing joblib's would add a warning to the error.
        yield (output for output in outputs)
    except BrokenExecutor as error:
        raise WorkerError(
            "a worker process was killed, perhaps for lack of memory; run again with "
            + keyword("n_jobs", 1)
            + ", or keep finished pieces with "
            + keyword("checkpoint")
        ) from error
    except BaseException as error:
        outputs.throw(error)


class _Recorder:
    """A collector that keeps each thread's warnings apart.

    `warnings.catch_warnings` changes the whole process, and a Dask worker runs several pieces at
    once. So the first piece to start enters it, and the last to end leaves it.
    """

    lock = threading.Lock()
    local = threading.local()
    stack = ExitStack()
    users = 0

    @classmethod
    @contextmanager
    def recording(cls) -> Iterator[list[tuple[Any, str]]]:
        """Give a list that collects this thread's warnings during a block."""
        with cls.lock:
            if not cls.users:
                cls.stack.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = partial(cls.show, warnings.showwarning)
            cls.users += 1
        outer = getattr(cls.local, "caught", None)
        cls.local.caught = []
        try:
            yield cls.local.caught
        finally:
            cls.local.caught = outer
            with cls.lock:
                cls.users -= 1
                if not cls.users:
                    cls.stack.close()

    @classmethod
    def show(cls, usual: Callable[..., None], message: Any, category: Any, *origin: Any) -> None:
        caught = getattr(cls.local, "caught", None)
        if caught is None:
            usual(message, category, *origin)
        else:
            caught.append((category, str(message)))


def _run_piece(function: Callable[[Any], Any], numbered: tuple[int, Any]) -> tuple[int, Finished]:
    """Run one piece, and return its number with its output and warnings."""
    number, piece = numbered
    with _Recorder.recording() as caught:
        output = function(piece)
    return number, Finished(output, list(dict.fromkeys(caught)))


def _relay(finished: list[Finished], label: str) -> None:
    """Warn once for each kind of warning. Messages that differ only in numbers are one kind."""
    kinds: dict[tuple[Any, str], dict[int, str]] = {}
    for i, piece in enumerate(finished):
        for category, message in piece.warnings:
            kinds.setdefault((category, NUMBER_PATTERN.sub("#", message)), {}).setdefault(
                i, message
            )
    for (category, _), messages in kinds.items():
        first, *others = dict.fromkeys(messages.values())
        example = ", for example" if others else ""
        warn(f"in {len(messages)} of {len(finished)} {label}{example}: " + first, category)
