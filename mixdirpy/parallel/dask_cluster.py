"""Pieces of work on a Dask cluster. Importing this module imports Dask.

joblib's own "dask" backend does not survive the loss of workers. It scatters large arguments,
which die with the worker that holds them, and it never reports a task that the scheduler has given
up, so the caller waits for ever. It also leaves a cluster of one thread idle.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from itertools import islice
from typing import Any

import cloudpickle
import distributed
from distributed.comm import parse_address, registry

from mixdirpy._utils.checks import shown
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import InputError

# A scheduler that is running answers within this many seconds.
CONNECT_TIMEOUT = 10
# Its first worker gets longer, since a cluster may have to start a machine for it.
WORKER_TIMEOUT = 120


def active_client() -> distributed.Client | None:
    """Return the default client. A task gets None, since waiting on its cluster could deadlock."""
    try:
        distributed.get_worker()
    except ValueError:
        try:
            client = distributed.default_client()
        except ValueError:
            return None
        return client if client.status == "running" else None
    return None


def on_cluster(
    work: Callable[[Any], Any], pieces: Sequence[Any], scheduler: Any
) -> Generator[Any, None, None]:
    """Yield the outputs of `work` as they finish. Closing the generator cancels the rest."""
    with _connected(scheduler) as client:
        # `work` holds the data, and is sent only once. A task, unlike scattered data, is computed
        # again if its worker is lost. As bytes, the work is not read as a task graph, and no two
        # threads share its objects.
        shared = client.submit(bytes, cloudpickle.dumps(work), pure=False)
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {client.scheduler.address} has had no worker for"
                f" {WORKER_TIMEOUT} s; start one with 'dask worker {client.scheduler.address}'"
            ) from None
        waiting = (client.submit(_run, shared, cloudpickle.dumps(x), pure=False) for x in pieces)
        # So many pieces are queued at a time, which is enough for workers that join during a run.
        queued = 32 + 2 * sum(client.nthreads().values())
        running = distributed.as_completed(islice(waiting, queued), client.loop)
        try:
            for future in running:
                running.update(islice(waiting, 1))
                yield future.result()
        finally:
            if client.status == "running":
                client.cancel(list(running.futures))


def _run(work: bytes, piece: bytes) -> Any:
    """Do one piece on a worker."""
    return cloudpickle.loads(work)(cloudpickle.loads(piece))


def _connected(scheduler: Any) -> AbstractContextManager[distributed.Client]:
    """Use the client that was given, or open one on an address for the length of a block."""
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise InputError(f"scheduler is a Dask client that is {scheduler.status}")
        return nullcontext(scheduler)
    # An empty address would make Dask start a cluster of its own.
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(
            keyword("scheduler")
            + " must be an address such as 'tcp://127.0.0.1:8786', or a Dask client, got "
            f"{shown(scheduler)}"
        )
    try:
        # Left to the client, an unknown protocol fails only after its timeouts.
        registry.get_backend(parse_address(scheduler)[0])
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None
    return closing(client)
