"""Running tasks in local processes, or on a Dask cluster."""

import os
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from threading import Lock, Thread
from typing import Any

from rigorvna import __version__
from rigorvna.formats import contents
from rigorvna.jobs.device import Processor
from rigorvna.jobs.products import Settings
from rigorvna.uncertain.errors import RigorError
from rigorvna.uncertain.montecarlo import Mapper
from rigorvna.uncertain.tape import Reader, Tape

MOST_WAITING = 24  # finished tasks, behind one that is not, as while the workers start
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_local: dict[str, Callable[[Any], Any]] = {}  # in a worker process: the function of its pool


@dataclass(frozen=True)
class RemoteProcessor:
    """A `Processor` that can be sent to a worker, which restores the calibration once."""

    tape: Tape
    settings: Settings

    @cached_property
    def _processor(self) -> Processor:
        reader = Reader(self.tape)
        calibration = contents.calibration_of(reader.content)
        calibration._memo["used"] = True
        return Processor(calibration, {n: k for k, n in enumerate(reader.nodes)}, self.settings)

    def __call__(self, tasks: list[Any]) -> list[Any]:
        with _ONE_AT_A_TIME:  # warnings are gathered process-wide, and a Dask worker has threads
            return [self._processor(*task) for task in tasks]

    def __reduce__(self) -> Any:
        return RemoteProcessor, (self.tape, self.settings)


_ONE_AT_A_TIME = Lock()


def _in_order(submit: Callable[[Any], Any], tasks: Iterable[Any], ahead: int) -> Iterator[Any]:
    """Only a few tasks run ahead, so that finished ones do not pile up in memory."""
    running: deque[Any] = deque()
    try:
        for task in tasks:
            running.append(submit(task))
            if len(running) > ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def _shared_with(
    pool: Any, count: int, function: Callable[[Any], Any], tasks: Any
) -> Iterator[Any]:
    """In order. This process takes a task itself whenever the pool's workers have enough to do."""
    running: deque[Future[Any]] = deque()
    try:
        for task in tasks:
            if sum(not future.done() for future in running) < 3 * count:
                running.append(pool.submit(_call, task))
            else:
                running.append(Future())
                running[-1].set_result(function(task))
            while running and (running[0].done() or len(running) > 3 * count + MOST_WAITING):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def _start_worker(pickled: bytes) -> None:
    import multiprocessing
    import signal

    def follow_parent() -> None:  # a killed run must leave no worker writing behind it
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=follow_parent, daemon=True).start()
    _local["function"] = pickle.loads(pickled)


def _call(task: Any) -> Any:
    return _local["function"](task)


@contextmanager
def _single_threaded() -> Iterator[None]:
    """Each worker has a core; its linear algebra must not compete for the others."""
    unset = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)


def in_processes(count: int) -> Mapper:
    def mapper(function: Callable[[Any], Any], tasks: Any) -> Iterator[Any]:
        from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
        from multiprocessing import get_context

        others = min(count - 1, len(tasks), 61)  # Windows allows no more
        # As bytes, or this process would wait for each worker to import what the pickle names.
        start = (pickle.dumps(function),)
        pool = ProcessPoolExecutor(others, get_context("spawn"), _start_worker, start)
        try:
            with _single_threaded(), pool:
                yield from _shared_with(pool, others, function, tasks)
        except BrokenProcessPool:
            raise RigorError(
                "a worker process ended unexpectedly (out of memory, or a script that lacks "
                "`if __name__ == '__main__':`); finished results are kept, so resume the job"
            ) from None

    return mapper


def _version() -> str:
    from rigorvna import __version__ as installed

    return installed


def _itself(x: Any) -> Any:
    return x


def _applied(function: Callable[[Any], Any], task: Any) -> Any:
    return function(task)


@contextmanager
def on_cluster(address: str) -> Iterator[Mapper]:
    """The workers must have this version of RigorVNA, and see the job's files at the same paths."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise RigorError("a scheduler needs Dask: install RigorVNA with its extra [dask]") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise RigorError(f"no Dask scheduler answers at '{address}': {error}") from None

    def mapper(function: Callable[[Any], Any], tasks: Any) -> Iterator[Any]:
        # As a task, and not as scattered data, so that it can be made again if a worker is lost.
        shared = client.submit(_itself, function, pure=False)
        ahead = 2 * max(2, sum(client.nthreads().values()))
        try:
            yield from _in_order(
                lambda task: client.submit(_applied, shared, task, pure=False), tasks, ahead
            )
        except (KilledWorker, CancelledError) as error:
            raise RigorError(f"the cluster lost a task for good; resume the job: {error}") from None

    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            versions = set(client.run(_version).values())
        except TimeoutError:
            raise RigorError(f"the scheduler at '{address}' has no workers") from None
        except ImportError:
            versions = {"none"}
        if others := versions - {__version__}:
            raise RigorError(f"a worker has RigorVNA version {others.pop()}, and not {__version__}")
        yield mapper
