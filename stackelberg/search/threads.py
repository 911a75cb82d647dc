"""Run the pieces of one search side by side. Kernels release the interpreter's lock, so threads are enough."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from stackelberg.base.clock import Deadline, paused

Returned = TypeVar("Returned")
_default_is_one = False


def default_to_one_core() -> None:
    """For a process that is itself one of many workers."""
    global _default_is_one
    _default_is_one = True


class Threads:
    """`workers` of them, or one for each core that this process may use."""

    def __init__(self, workers: int | None) -> None:
        if workers is None and not _default_is_one:
            with paused():
                from joblib import cpu_count
            workers = cpu_count()
        self.count = workers or 1
        self._pool = ThreadPoolExecutor(self.count)
        self._owner, self._late = threading.current_thread(), False

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, *_: object) -> None:
        self._late = True
        self._pool.shutdown(cancel_futures=True)

    def is_late(self, deadline: Deadline) -> bool:
        """For a long task to poll. Only the calling thread's clock knows of its pauses."""
        return deadline.passed() if threading.current_thread() is self._owner else self._late

    def run(self, task: Callable[[int], Returned], count: int, deadline: Deadline) -> list[Returned]:
        """task(0), task(1), ..., as far as they have begun by the deadline.

        A lone task runs on the calling thread, whose clock stands still if kernels are compiled.
        """
        if self.count == 1 or count == 1:
            return [task(index) for index in range(count) if not deadline.passed()]
        self._late = False
        futures = [self._pool.submit(task, index) for index in range(count)]
        while not self._late and wait(futures, timeout=0.05).not_done:
            self._late = deadline.passed()
        while futures and futures[-1].cancel():  # they begin in order
            futures.pop()
        return [future.result() for future in futures]
