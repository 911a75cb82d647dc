"""Count how often the followers are asked for their answer to prices, which is a cost to a real leader."""

import threading

_lock = threading.Lock()
_count = 0


def count_query() -> None:
    global _count
    with _lock:
        _count += 1


def queries_so_far() -> int:
    return _count
