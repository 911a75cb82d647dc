"""Hand batches of networks to local processes or to a Dask cluster. Batches come back in any order."""

import gc
import itertools
import logging
import pickle
import queue
import sys
import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any

from stackelberg.base.errors import InputError, one_line
from stackelberg.studies.plan import Job
from stackelberg.studies.pool import in_workers
from stackelberg.studies.trial import Batch, Task, run_tasks

_BATCH_SECONDS = 0.25
_POLL_SECONDS = 1.0
_CONNECT_SECONDS = 10
_DASK_LOGGERS = ("distributed", "distributed.client", "asyncio", "tornado.application")
_NO_WORKERS = "The cluster has no workers left. Waiting for some to join.\nIf you stop now, the same command resumes."


def _timed(job: Job, tasks: list[Task]) -> tuple[Batch, float]:
    began = time.perf_counter()
    return run_tasks(job, tasks), (time.perf_counter() - began) / len(tasks)


class _Batches:
    """Large enough to hide the cost of sending them, and small enough that a kill loses little."""

    def __init__(self, tasks: Iterator[Task]) -> None:
        self._tasks, self._size = tasks, 1

    def __iter__(self) -> Iterator[list[Task]]:
        while batch := list(itertools.islice(self._tasks, self._size)):
            yield batch

    def finished(self, outcome: tuple[Batch, float]) -> Batch:
        batch, seconds_each = outcome
        self._size = max(1, min(int(_BATCH_SECONDS / max(seconds_each, 1e-4)), 2 * self._size))
        return batch


def run_locally(job: Job, tasks: Iterator[Task], workers: int | None) -> Generator[Batch, None, None]:
    batches = _Batches(tasks)
    arguments = ((job, batch) for batch in batches)
    try:
        yield from map(batches.finished, in_workers(_timed, arguments, workers, ordered=False))
    except BrokenProcessPool:
        raise InputError("a worker died, perhaps for lack of memory; run the study again to resume") from None


@contextmanager
def _dask_logs_muted() -> Iterator[None]:
    """Dask's client logs a traceback for each call that a lost scheduler fails; we give one line instead."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _DASK_LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        gc.collect()  # asyncio reports Dask's abandoned tasks only when they are collected
        for logger, level in levels.items():
            logger.setLevel(level)


def _require_package(client: Any) -> None:
    """The scheduler unpickles the tasks that it hands on, so it needs the package as much as the workers do."""

    def has_package() -> bool:  # nested, so that it is sent whole and not by its name in this package
        import importlib.util

        return importlib.util.find_spec("stackelberg") is not None

    lacking = [] if client.run_on_scheduler(has_package) else ["the scheduler"]
    answers = client.run(has_package, on_error="ignore")
    lacking += [f"the worker at {address}" for address, found in answers.items() if not found]
    if lacking:
        raise InputError(f"{lacking[0]} cannot import stackelberg; install it for Dask's scheduler and every worker")


def _gather(client: Any, job: Job, batches: _Batches) -> Iterator[Batch]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = client.submit(pickle.loads, pickle.dumps(job), pure=False)  # once, as it may hold large files
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: set[Any] = set()
    had_workers = True
    while True:
        threads = sum(client.nthreads().values())
        for batch in itertools.islice(batches, max(2 * max(threads, 1) - len(running), 0)):
            running.add(future := client.submit(_timed, sent, batch, pure=False))
            future.add_done_callback(done.put)
        if not running:
            return
        if had_workers and not threads:  # a batch queue or an adaptive cluster may yet bring some
            print(_NO_WORKERS, file=sys.stderr, flush=True)
        had_workers = threads > 0
        try:
            future = done.get(timeout=_POLL_SECONDS)
            outcome = future.result(timeout=_CONNECT_SECONDS)
        except queue.Empty:
            continue
        except TimeoutError:
            if future.status == "error":
                raise
            done.put(future)  # its result went down with a worker, and Dask will compute it again
            continue
        running.remove(future)
        yield batches.finished(outcome)


def run_on_cluster(job: Job, tasks: Iterator[Task], address: str) -> Generator[Batch, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install stackelberg with its dask extra") from None
    with _dask_logs_muted():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {one_line(error)}") from None
        try:
            _require_package(client)
            yield from _gather(client, job, _Batches(tasks))
        except InputError:
            raise
        except Exception as error:
            lost = client.status != "running" or isinstance(error, distributed.comm.CommClosedError)
            cause = f"the scheduler at {address} was lost" if lost else f"the cluster failed ({one_line(error)})"
            raise InputError(f"{cause}; run the study again to resume") from None
        finally:
            with suppress(OSError):  # the scheduler may be gone
                client.close()
