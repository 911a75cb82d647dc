"""Keep standard output for results, and show progress on standard error."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from stackelberg.base import clock


@contextmanager
def output_diverted() -> Iterator[None]:
    """Send whatever solvers and plug-ins print, from Python or from C, to standard error."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


class Ticker:
    """Prints a line now and then, and nothing during a short run."""

    def __init__(self) -> None:
        self._began = self._last = clock.now()

    def _say(self, text: str) -> None:
        now = clock.now()
        if now - self._last >= min(max(3, (now - self._began) / 5), 30):
            self._last = now
            print(f"{now - self._began:5.0f} s  {text}", file=sys.stderr, flush=True)

    def proof(self, objective: float, bound: float) -> None:
        gap = f"{(bound - objective) / abs(objective):.2e}" if 0 < abs(objective) < float("inf") else "open"
        self._say(f"best {objective:.7g}  bound {bound:.7g}  gap {gap}  (Ctrl-C ends)")

    def game(self, objective: float | None, bound: float) -> None:
        best = "none yet" if objective is None else f"{objective:.9g}"
        self._say(f"objective {best}  bound {bound:.9g}  (Ctrl-C ends)")

    def networks(self, done: int, total: int) -> None:
        self._say(f"{done:,} of {total:,} networks")
