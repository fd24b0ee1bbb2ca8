"""Where simulated runs are computed: in this process, in worker processes, or on a Dask cluster.

Every task has one BLAS thread. More would change the order of sums, and with it the last digits of a result.
"""

import signal
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, closing
from typing import Any, Protocol, TypeVar

import loky
from threadpoolctl import threadpool_limits

from mirrormesh.errors import PeerError, SpecError

K = TypeVar("K")
T = TypeVar("T")

_IDLE_SECONDS = 20  # after which a worker ends by itself, so that a killed study leaves none behind
_CONNECT_SECONDS = 10
_FIRST_WORKER_SECONDS = 120
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")


class Pool(Protocol):
    def run(self, tasks: Mapping[K, Callable[[], T]]) -> Iterator[tuple[K, T | Exception]]:
        """Each task's result as it ends, or the error that it raised."""

    def close(self) -> None: ...


def open_pool(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is not None:
        return closing(DaskPool(scheduler))
    jobs = jobs or loky.cpu_count()
    return closing(InlinePool() if jobs == 1 else ProcessPool(jobs))


class InlinePool:
    def run(self, tasks: Mapping[K, Callable[[], T]]) -> Iterator[tuple[K, T | Exception]]:
        for key, task in tasks.items():
            with threadpool_limits(1):
                outcome = _outcome(task)
            yield key, outcome

    def close(self) -> None:
        pass


class ProcessPool:
    """Each worker has an executor of its own, so that a worker's death costs only the task that it was on."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._idle: list[loky.ProcessPoolExecutor] = []
        self._busy: dict[Future[Any], tuple[Any, loky.ProcessPoolExecutor]] = {}

    def run(self, tasks: Mapping[K, Callable[[], T]]) -> Iterator[tuple[K, T | Exception]]:
        for key, task in tasks.items():
            if len(self._busy) == self._jobs:
                yield self._collect()
            worker = self._idle.pop() if self._idle else _new_worker()
            self._busy[worker.submit(task)] = key, worker
        while self._busy:
            yield self._collect()

    def _collect(self) -> tuple[Any, Any]:
        future = wait(self._busy, return_when=FIRST_COMPLETED).done.pop()
        key, worker = self._busy.pop(future)
        outcome = _outcome(future.result)
        if isinstance(outcome, BrokenExecutor):
            worker.shutdown(kill_workers=True)
            return key, PeerError("its worker process died, perhaps for lack of memory; try fewer jobs")
        self._idle.append(worker)
        return key, outcome

    def close(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._busy.values())]:
            worker.shutdown(kill_workers=True)


def _new_worker() -> loky.ProcessPoolExecutor:
    """Ctrl-C reaches the whole process group, and is left to the parent."""
    return loky.ProcessPoolExecutor(
        1, timeout=_IDLE_SECONDS, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN), env=_ONE_THREAD
    )


class DaskPool:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise SpecError("scheduler: Dask is not installed; install the extra mirrormesh[dask]") from None
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise PeerError(f"scheduler: no Dask scheduler answers at {address} ({error}); check the address") from None
        try:
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
        except TimeoutError:
            self.close()
            raise PeerError(f"scheduler: {address} has no workers; start some with `dask worker {address}`") from None

    def run(self, tasks: Mapping[K, Callable[[], T]]) -> Iterator[tuple[K, T | Exception]]:
        from distributed import as_completed

        futures = self._client.map(_with_one_thread, list(tasks.values()), pure=False)
        keys = dict(zip(futures, tasks, strict=True))
        for future in as_completed(futures, loop=self._client.loop):
            if future.cancelled():
                raise PeerError("scheduler: the Dask scheduler went away; start the study again to go on from here")
            yield keys[future], _outcome(future.result)
            future.release()

    def close(self) -> None:
        self._client.close()


def _with_one_thread(task: Callable[[], T]) -> T:
    """The limit is never lifted, as a worker's other threads may be in the middle of their own tasks."""
    threadpool_limits(1)
    return task()


def _outcome(task: Callable[[], T]) -> T | Exception:
    try:
        return task()
    except Exception as error:  # a plug-in's code runs in a task, and must not end the study
        return error
