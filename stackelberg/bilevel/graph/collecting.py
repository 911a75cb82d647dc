"""A game's graphs are millions of small objects, over all of which Python's full collections would keep walking."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_RARELY = 300  # collections of the middle generation for each full one; the default is 10


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Young garbage is collected as usual, and the user's setting is put back."""
    young, middle, old = gc.get_threshold()
    gc.set_threshold(young, middle, max(old, _RARELY))
    try:
        yield
    finally:
        if old < _RARELY:  # otherwise it is the user's own, or that of a solve on another thread
            gc.set_threshold(young, middle, old)
