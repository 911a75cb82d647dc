"""Hand batches of networks to local processes or to a Dask cluster. Batches come back in any order."""

import itertools
import time
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool

import joblib

from stackelberg._errors import InputError, one_line
from stackelberg.studies.plan import Job
from stackelberg.studies.trial import Record, Task, run_tasks

_BATCH_SECONDS = 0.25


def _timed(job: Job, tasks: list[Task]) -> tuple[list[Record], float]:
    began = time.perf_counter()
    return run_tasks(job, tasks), (time.perf_counter() - began) / len(tasks)


class _Batches:
    """Large enough to hide the cost of sending them, and small enough that a kill loses little."""

    def __init__(self, tasks: Iterator[Task]) -> None:
        self._tasks, self._size = tasks, 1

    def __iter__(self) -> "_Batches":
        return self

    def __next__(self) -> list[Task]:
        if batch := list(itertools.islice(self._tasks, self._size)):
            return batch
        raise StopIteration

    def finished(self, outcome: tuple[list[Record], float]) -> list[Record]:
        records, seconds_each = outcome
        self._size = max(1, min(int(_BATCH_SECONDS / max(seconds_each, 1e-4)), 2 * self._size))
        return records


def run_locally(job: Job, tasks: Iterator[Task], workers: int | None) -> Iterator[list[Record]]:
    batches = _Batches(tasks)
    with joblib.parallel_config("loky", inner_max_num_threads=1, idle_worker_timeout=10):
        parallel = joblib.Parallel(workers or -1, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            yield from map(batches.finished, parallel(joblib.delayed(_timed)(job, batch) for batch in batches))
        except BrokenProcessPool:
            raise InputError("a worker died, perhaps for lack of memory; run the study again to resume") from None


def run_on_cluster(job: Job, tasks: Iterator[Task], address: str) -> Iterator[list[Record]]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask; install stackelberg with its dask extra") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {one_line(error)}") from None
    batches = _Batches(tasks)
    with client:
        running = distributed.as_completed(loop=client.loop)

        def top_up() -> None:
            room = 2 * max(sum(client.nthreads().values()), 1) - running.count()
            for batch in itertools.islice(batches, max(room, 0)):
                running.add(client.submit(_timed, job, batch, pure=False))

        top_up()
        for future in running:
            try:
                outcome = future.result()
            except Exception as error:
                raise InputError(f"the cluster failed ({one_line(error)}); run the study again to resume") from None
            yield batches.finished(outcome)
            top_up()
