"""Where chunks run: on threads of this process, or on a Dask cluster."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

from linksim.errors import RunError, keyed, under
from linksim.measure.simulation import Simulation
from linksim.reading.values import read_whole
from linksim.runs import limits
from linksim.runs.chunks import Job, Prepared, prepare, run_chunk
from linksim.runs.cluster import Cluster, connect
from linksim.runs.stopping import awaited
from linksim.runtime.passes import PASS_BYTES, Pass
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
        self._idle = 0  # threads that each task may borrow

    def _checkpoint(self) -> None:
        if self._closed.is_set():
            raise CancelledError

    def _spread(self, run: Callable[[slice], Pass], passes: list[slice]) -> Iterator[Pass]:
        """Share a task's passes with the threads that have no chunk of their own."""
        step = self._idle + 1
        for first in range(0, len(passes), step):
            own, *others = passes[first : first + step]
            lent = [self._pool.submit(run, points) for points in others]
            yield run(own)
            for points, future in zip(others, lent, strict=True):
                self._checkpoint()
                yield run(points) if future.cancel() else future.result()

    def _renew_threads(self) -> None:
        """A thread keeps the largest registers that it has used, until it ends."""
        self._pool.shutdown(wait=False)
        self._pool = ThreadPoolExecutor(self._workers, "linksim")

    def start(self, job: Job) -> None:
        self._prepared = None
        self._renew_threads()
        # Half of the budget is left for the plan and the draws, whose size is not yet known.
        self._idle = min(self._workers - 1, max(0, _budget(limits.memory()) // 2 // PASS_BYTES))
        # Off the main thread, where Ctrl-C could be swallowed by the compiler's callbacks.
        self._prepared = awaited(self._pool.submit(prepare, job, self._checkpoint, self._spread))
        self._renew_threads()
        if isinstance(simulation := self._prepared.simulation, Simulation):
            simulation.compiled.network.graph.forget()
        limits.give_back()
        memory = limits.memory()
        need, have = simulation.working_bytes, memory.free
        if need > have:
            raise RunError(
                f"one worker needs about {need / 1e9:.1f} GB and {have / 1e9:.1f} GB are free; "
                "use fewer draws or users"
            )
        budget = _budget(memory)
        fitting = max(1, budget // need)
        self._room = 2 * self._workers if fitting >= self._workers else fitting
        self._idle = max(
            0, min(self._workers // fitting - 1, (budget // fitting - need) // PASS_BYTES)
        )

    def submit(self, chunk: Chunk) -> Future[Tally]:
        assert self._prepared is not None
        return self._pool.submit(run_chunk, self._prepared, chunk, self._checkpoint, self._spread)

    def result(self, future: Future[Tally]) -> Tally:
        return future.result()

    def room(self) -> int:
        return self._room

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False, cancel_futures=True)


def _budget(memory: limits.Memory) -> int:
    return min(memory.free, max(_LEAST_BUDGET, memory.total // 8))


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
