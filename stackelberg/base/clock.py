"""Solving time: a clock that stands still during compilation, and deadlines on it."""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class _Pauses(threading.local):
    seconds = 0.0


_pauses = _Pauses()


def now() -> float:
    return time.perf_counter() - _pauses.seconds


def discount(seconds: float) -> None:
    """Take time that was not spent solving off the clock."""
    _pauses.seconds += seconds


@contextmanager
def paused() -> Iterator[None]:
    """Keep an import of a heavy solver off the clock."""
    began = now()
    try:
        yield
    finally:
        discount(now() - began)


class Deadline:
    """Long loops poll this, so that they stop only where their state is whole."""

    def __init__(self, seconds: float, parent: "Deadline | None" = None) -> None:
        self._end = now() + seconds
        self._parent = parent
        self._interrupted_at = math.inf
        self.interrupted = False

    def remaining(self) -> float:
        own = 0.0 if self.interrupted else max(self._end - now(), 0.0)
        return min(own, self._parent.remaining()) if self._parent else own

    def passed(self) -> bool:
        return self.remaining() <= 0

    def overdue(self) -> float:
        """The seconds since its own end, or since Ctrl-C; negative before."""
        return now() - min(self._end, self._interrupted_at)

    def share(self, fraction: float) -> "Deadline":
        return Deadline(fraction * self.remaining(), self)

    @contextmanager
    def ending_on_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C end the deadline. A second one raises as usual."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def interrupt(*_: object) -> None:
            self.interrupted, self._interrupted_at = True, now()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            with suppress(OSError):  # not `print`, which the signal may have broken into
                os.write(2, b"Stopping, to check the best point so far. Ctrl-C again gives it up.\n")

        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)


class _Run(threading.local):
    deadline: Deadline | None = None
    grace = 0.0


_run = _Run()


@contextmanager
def finishing_by(deadline: Deadline | None, cells: int) -> Iterator[None]:
    """A run still needs a point and its check when its deadline passes. It gets a grace for that, by its size."""
    before = _run.deadline, _run.grace
    _run.deadline, _run.grace = deadline, max(3.0, cells / 500 - 1)
    try:
        yield
    finally:
        _run.deadline, _run.grace = before


def overrun(share: float) -> bool:
    """Whether this share of the grace is spent. The more a step is needed, the greater the share that it asks for."""
    return _run.deadline is not None and _run.deadline.overdue() > share * _run.grace


class _Overtime(Deadline):
    def __init__(self, share: float) -> None:
        super().__init__(math.inf)
        self._share = share

    def passed(self) -> bool:
        return overrun(self._share)


def overtime(share: float) -> Deadline:
    """`overrun`, for code that polls a deadline."""
    return _Overtime(share)


def sweeps_between_looks(cells: int) -> int:
    """For a loop that can go on where it stopped. Few, as a formula may cost a link a thousand times the usual."""
    return 1 + 1000 // cells


def sweeps_in_a_moment(cells: int) -> int:
    """How many cheap passes over all links and pairs a kernel may make, if it cannot look at the clock."""
    return 1 + 100_000_000 // (cells * (cells + 2000))
