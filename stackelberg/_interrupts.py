"""Ctrl-C raises wherever Python happens to be. Libraries may swallow that, or turn it into an error of their own."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class _Hold:
    def __init__(self, handler: Any) -> None:
        self.handler, self.pending = handler, 0

    def note(self, *_: object) -> None:
        self.pending += 1

    def release(self) -> None:
        signal.signal(signal.SIGINT, self.handler)
        while self.pending:
            self.pending -= 1
            signal.raise_signal(signal.SIGINT)

    def deliver(self) -> None:
        if self.pending and threading.current_thread() is threading.main_thread():
            try:
                self.release()
            finally:
                self.handler = signal.signal(signal.SIGINT, self.note)  # a handler may have named its successor


@contextmanager
def held() -> Iterator[Callable[[], None]]:
    """Keep Ctrl-C back until the block ends, or calls the function that it is given."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield lambda: None
        return
    hold = _Hold(handler)
    signal.signal(signal.SIGINT, hold.note)
    try:
        yield hold.deliver
    finally:
        hold.release()
