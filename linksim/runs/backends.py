"""Where chunks run: on threads of this process, or on a Dask cluster."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

from linksim.config.values import read_whole
from linksim.errors import RunError, keyed, under
from linksim.runs import limits
from linksim.runs.chunks import Job, Prepared, prepare, run_chunk
from linksim.runs.cluster import Cluster, connect
from linksim.runs.stopping import awaited
from linksim.store.tally import Chunk, Tally

# Workers share an eighth of the memory, or this many bytes if that is more.
_LEAST_BUDGET = 2_500_000_000


class Backend(Protocol):
    def start(self, job: Job) -> None:
        """Make `job` the one whose chunks are submitted."""

    def submit(self, chunk: Chunk) -> Future[Tally]: ...

    def result(self, future: Future[Tally]) -> Tally:
        """The tally of a future that is done."""

    def room(self) -> int:
        """How many chunks to keep under way."""


class _Threads:
    """The kernels release the GIL, so threads use all cores, share one plan, and need no fork."""

    def __init__(self, workers: int) -> None:
        self._workers = self._room = workers
        self._pool = ThreadPoolExecutor(workers, "linksim")
        self._closed = threading.Event()
        self._prepared: Prepared | None = None

    def _checkpoint(self) -> None:
        if self._closed.is_set():
            raise CancelledError

    def start(self, job: Job) -> None:
        self._prepared = None
        # Off the main thread, where Ctrl-C could be swallowed by the compiler's callbacks.
        self._prepared = awaited(self._pool.submit(prepare, job, self._checkpoint))
        memory = limits.memory()
        need, have = self._prepared.simulation.working_bytes, memory.free
        if need > have:
            raise RunError(
                f"one worker needs about {need / 1e9:.1f} GB and {have / 1e9:.1f} GB are free; "
                "use fewer draws or users"
            )
        budget = min(have, max(_LEAST_BUDGET, memory.total // 8))
        fitting = max(1, budget // need)
        self._room = 2 * self._workers if fitting >= self._workers else fitting

    def submit(self, chunk: Chunk) -> Future[Tally]:
        assert self._prepared is not None
        return self._pool.submit(run_chunk, self._prepared, chunk, self._checkpoint)

    def result(self, future: Future[Tally]) -> Tally:
        return future.result()

    def room(self) -> int:
        return self._room

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False, cancel_futures=True)


def _worker_count(workers: int | None) -> int:
    if workers is None:
        return limits.cores()
    with keyed(), under("workers"):
        return read_whole(workers, 1, 4096)


@contextmanager
def open_backend(workers: int | None, client: Any) -> Iterator[Backend]:
    """`client` is a Dask client, a scheduler's address, or None for local threads."""
    with ExitStack() as stack:
        count = _worker_count(workers)
        if isinstance(client, str):
            client = stack.enter_context(connect(client))
        backend = _Threads(count) if client is None else Cluster(client)
        stack.callback(backend.close)
        yield backend
