"""Running tasks in local processes."""

import os
import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from threading import Lock, Thread
from typing import Any

from rigorvna.errors import RigorError
from rigorvna.formats.archive import contents
from rigorvna.jobs.process.device import Processor
from rigorvna.jobs.process.products import Settings
from rigorvna.jobs.read.fixtures import FixtureFile
from rigorvna.uncertain.record.stored import Tape
from rigorvna.uncertain.serialise import Reader
from rigorvna.uncertain.trials import Mapper

QUEUED_PER_WORKER = 3  # tasks; our assumption of what keeps a worker busy
MOST_WORKERS = 61  # Windows allows no more
MOST_WAITING = 24  # finished tasks, behind one that is not, as while the workers start
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_local: dict[str, bytes] = {}  # in a worker process: the function of its pool, pickled
_state: set[str] = set()  # there too: whether it is "busy", and whether it was "interrupted"


@dataclass(frozen=True)
class RemoteProcessor:
    """A `Processor` that can be sent to a worker, which restores the calibration once."""

    tape: Tape
    settings: Settings
    fixtures: Mapping[FixtureFile, tuple[str, Tape]]  # names, and tapes that build on `tape`

    @cached_property
    def processor(self) -> Processor:
        reader = Reader(self.tape)
        calibration = contents.calibration_from_data(reader.content)
        fixtures = {
            file: contents.result_from_data(Reader(tape, reader).content, name)
            for file, (name, tape) in self.fixtures.items()
        }
        common = {n: k for k, n in enumerate(reader.nodes)}
        return Processor(calibration, common, self.settings, fixtures)

    def __call__(self, tasks: list[Any]) -> list[Any]:
        with _ONE_AT_A_TIME:  # a Dask worker has threads, which would share one calibration
            return list(self.processor.process_each(tasks))

    def __reduce__(self) -> Any:
        return RemoteProcessor, (self.tape, self.settings, self.fixtures)


_ONE_AT_A_TIME = Lock()


def _map_with_pool(
    pool: Any, count: int, function: Callable[[Any], Any], tasks: Any
) -> Iterator[Any]:
    """Run the tasks in the pool, and yield their results in order.

    This process takes a task itself whenever the pool's workers have enough to do.
    """
    running: deque[Future[Any]] = deque()
    try:
        for task in tasks:
            if sum(not future.done() for future in running) < QUEUED_PER_WORKER * count:
                with _hold_interruptions():
                    running.append(pool.submit(_run_task, task))
            else:
                running.append(Future())
                running[-1].set_result(function(task))
            while running and (
                running[0].done() or len(running) > QUEUED_PER_WORKER * count + MOST_WAITING
            ):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _hold_interruptions() -> Iterator[None]:
    """Hold back Ctrl-C during the block.

    A worker that starts here inherits this, so Ctrl-C waits until it has its handler.
    """
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _interrupt(*_: object) -> None:
    """Handle Ctrl-C in a worker: end its task, but not the process that the pool reads from."""
    first = "interrupted" not in _state
    _state.add("interrupted")
    if first and "busy" in _state:
        raise KeyboardInterrupt


def _start_worker(pickled: bytes, interruptible: bool) -> None:
    """Set up a new worker: its function, its handling of Ctrl-C, and its end with the parent."""
    import multiprocessing

    def follow_parent() -> None:  # a killed run must leave no worker writing behind it
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, _interrupt if interruptible else signal.SIG_IGN)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    Thread(target=follow_parent, daemon=True).start()
    _local["function"] = pickled


@cache
def _worker_function() -> Any:
    """Unpickle the worker's function, once.

    A task does this, so that an error here is reported and does not just end the worker.
    """
    return pickle.loads(_local["function"])


def _run_task(task: Any) -> Any:
    """Run one task in a worker, unless that was interrupted."""
    try:
        _state.add("busy")
        if "interrupted" in _state:
            raise KeyboardInterrupt
        return _worker_function()(task)
    finally:
        _state.discard("busy")


@contextmanager
def _limit_threads() -> Iterator[None]:
    """Give each process that starts in the block one thread for its linear algebra.

    Each worker has a core; its linear algebra must not compete for the others.
    """
    unset = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    try:
        yield
    finally:
        for name in unset:
            os.environ.pop(name, None)


def in_processes(count: int) -> Mapper:
    """Return a function that maps tasks over `count` processes, of which this is one."""

    def mapper(function: Callable[[Any], Any], tasks: Any) -> Iterator[Any]:
        from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
        from multiprocessing import get_context

        others = min(count - 1, len(tasks), MOST_WORKERS)
        # As bytes, or this process would wait for each worker to import what the pickle names.
        start = (
            pickle.dumps(function),
            signal.getsignal(signal.SIGINT) is signal.default_int_handler,
        )
        pool = ProcessPoolExecutor(others, get_context("spawn"), _start_worker, start)
        try:
            with _limit_threads(), pool:
                yield from _map_with_pool(pool, others, function, tasks)
        except BrokenProcessPool:
            raise RigorError(
                "a worker process ended unexpectedly (out of memory, or a script that lacks "
                "`if __name__ == '__main__':`); finished results are kept, so resume the job"
            ) from None

    return mapper
