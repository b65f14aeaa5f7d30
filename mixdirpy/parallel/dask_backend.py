"""A joblib backend on a Dask cluster. Importing this module imports Dask.

joblib's own "dask" backend does not survive the loss of workers. It scatters large arguments,
which die with the worker that holds them, and it never reports a task that the scheduler has given
up, so the caller waits for ever. It also leaves a cluster of one thread idle.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import distributed
from distributed.comm import parse_address, registry
from joblib import ParallelBackendBase

from mixdirpy._utils.checks import shown
from mixdirpy._utils.messages import keyword
from mixdirpy.errors import InputError

# A scheduler that is running answers within this many seconds.
CONNECT_TIMEOUT = 10
# Its first worker gets longer, since a cluster may have to start a machine for it.
WORKER_TIMEOUT = 120


def active_client() -> "distributed.Client | None":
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


@contextmanager
def connected(scheduler: Any) -> Iterator[distributed.Client]:
    """Use the client that was given, or open one on an address for the length of a block."""
    if isinstance(scheduler, distributed.Client):
        if scheduler.status != "running":
            raise InputError(f"scheduler is a Dask client that is {scheduler.status}")
        yield scheduler
        return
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
    try:
        yield client
    finally:
        client.close()


class DaskBackend(ParallelBackendBase):
    """A backend for calls of one function, `work`, which holds the data and is sent only once."""

    supports_retrieve_callback = True

    def __init__(self, client: distributed.Client, work: Callable[..., Any]) -> None:
        super().__init__(nesting_level=0)
        self.client = client
        self.running: set[distributed.Future] = set()
        # A task, unlike scattered data, is computed again if its worker is lost. As bytes, the
        # work is not read as a task graph, and no two threads share its objects.
        self.work = client.submit(bytes, cloudpickle.dumps(work), pure=False)
        try:
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {client.scheduler.address} has had no worker for"
                f" {WORKER_TIMEOUT} s; start one with 'dask worker {client.scheduler.address}'"
            ) from None

    def effective_n_jobs(self, n_jobs: int) -> int:
        # At 1, joblib would run everything in the calling process.
        return max(2, sum(self.client.nthreads().values()))

    def submit(self, func: Any, callback: Callable[[Any], None]) -> distributed.Future:
        calls = cloudpickle.dumps([arguments for _, arguments, _ in func.items])
        future = self.client.submit(_run_batch, self.work, calls, pure=False)
        self.running.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: distributed.Future) -> Any:
        self.running.discard(future)
        return future.result()

    def abort_everything(self, ensure_ready: bool = True) -> None:
        if self.client.status == "running":
            self.client.cancel(list(self.running))


def _run_batch(work: bytes, calls: bytes) -> list[Any]:
    function = cloudpickle.loads(work)
    return [function(*arguments) for arguments in cloudpickle.loads(calls)]
