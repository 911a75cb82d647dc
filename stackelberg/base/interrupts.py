"""Ctrl-C raises wherever Python happens to be. Libraries may swallow that, or turn it into an error of their own."""

import signal
import sys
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


class _Presses(threading.local):
    count = 0


_presses = _Presses()


def raise_if_lost() -> None:
    """Within `insisting`, for a step that must not follow Ctrl-C, such as keeping work that it may have spoilt."""
    if _presses.count:
        raise KeyboardInterrupt from None


@contextmanager
def insisting() -> Iterator[None]:
    """After Ctrl-C the block ends in KeyboardInterrupt, whatever became of the first one."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def interrupt(*_: object) -> None:
        _presses.count += 1
        raise KeyboardInterrupt

    def report_others(lost: Any) -> None:
        if not _presses.count:
            report(lost)

    report, sys.unraisablehook = sys.unraisablehook, report_others
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except Exception:
        raise_if_lost()
        raise
    else:
        raise_if_lost()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook, _presses.count = report, 0
