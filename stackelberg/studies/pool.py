"""Local worker processes. They leave Ctrl-C to their parent, and end with it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from multiprocessing import resource_tracker
from typing import Any, TypeVar

import joblib

from stackelberg.base import interrupts

Returned = TypeVar("Returned")
_POLL_SECONDS = 0.2


def _wait_for(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        first = os.getppid()
        while os.getppid() == first:
            os.kill(parent, 0)  # raises if it ended before we first looked
            time.sleep(_POLL_SECONDS)


def _end_with(parent: int) -> None:
    with suppress(OSError):
        _wait_for(parent)
    os._exit(1)


def _start_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


@contextmanager
def _starting_workers() -> Iterator[None]:
    """They inherit a blocked signal, which covers their imports, before they can ignore it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # now, as its start unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def in_workers(
    call: Callable[..., Returned], arguments: Iterable[tuple[Any, ...]], workers: int | None, *, ordered: bool
) -> Iterator[Returned]:
    """One worker is this process itself, and None is one for each core."""
    settings = {"initializer": _start_worker, "initargs": (os.getpid(),), "idle_worker_timeout": 10}
    order = "generator" if ordered else "generator_unordered"
    with joblib.parallel_config("loky", inner_max_num_threads=1, **settings):
        parallel = joblib.Parallel(workers or -1, return_as=order, batch_size=1, max_nbytes=None)
    results = None
    try:
        with interrupts.held(), _starting_workers() if parallel.n_jobs != 1 else nullcontext():
            results = parallel(joblib.delayed(call)(*given) for given in arguments)
        for result in results:  # noqa: UP028 (`yield from` would close it, at which joblib warns of unused work)
            yield result
    finally:
        if results is not None:
            with suppress(CancelledError):
                results.throw(CancelledError())
