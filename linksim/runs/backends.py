"""Where chunks run: on threads of this process, or on a Dask cluster."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

import psutil

from linksim.config.values import read_whole
from linksim.errors import InputError, RunError, keyed, under
from linksim.runs.chunks import Job, Prepared, prepare, run_chunk
from linksim.store.tally import Chunk, Tally

# Workers share an eighth of the memory, or this many bytes if that is more.
_LEAST_BUDGET = 2_500_000_000


class Backend(Protocol):
    def start(self, job: Job) -> None:
        """Make `job` the one whose chunks are submitted."""

    def submit(self, chunk: Chunk) -> Future[Tally]: ...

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
        self._prepared = self._pool.submit(prepare, job, self._checkpoint).result()
        memory = psutil.virtual_memory()
        need, have = self._prepared.simulation.working_bytes, memory.available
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

    def room(self) -> int:
        return self._room

    def close(self) -> None:
        self._closed.set()
        self._pool.shutdown(wait=False, cancel_futures=True)


class _Cluster:
    """Preparing is a task too, so that Dask can redo it if the worker that held it dies."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)

    def start(self, job: Job) -> None:
        self._prepared = self._client.submit(prepare, job, pure=False)

    def submit(self, chunk: Chunk) -> Future[Tally]:
        future: Future[Tally] = self._executor.submit(run_chunk, self._prepared, chunk)
        return future

    def room(self) -> int:
        return 4 + 2 * int(sum(self._client.nthreads().values()))

    def close(self) -> None:
        self._executor.shutdown(wait=False)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import normalize_address, resolve_address
    except ImportError:
        raise InputError(
            "a scheduler needs Dask; install the `cluster` extra, with `pip install '.[cluster]'` "
            "in a clone of linksim"
        ) from None
    try:
        # A client that is given a malformed address hangs when it is closed.
        resolve_address(normalize_address(address))
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address}: {error}; check the address"
        ) from None


def _worker_count(workers: int | None) -> int:
    if workers is None:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    with keyed(), under("workers"):
        return read_whole(workers, 1, 4096)


@contextmanager
def open_backend(workers: int | None, client: Any) -> Iterator[Backend]:
    """`client` is a Dask client, a scheduler's address, or None for local threads."""
    with ExitStack() as stack:
        count = _worker_count(workers)
        if isinstance(client, str):
            client = stack.enter_context(_connect(client))
        backend = _Threads(count) if client is None else _Cluster(client)
        stack.callback(backend.close)
        yield backend
