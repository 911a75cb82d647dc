"""Rows that tell of a fault in this package or the machine, and say nothing of their method or network."""

import errno
import re
from typing import Any

_EXHAUSTED = "|".join(map(str, (errno.EIO, errno.ENOMEM, errno.EAGAIN, errno.ENFILE, errno.EMFILE, errno.ENOSPC)))
# Known by their messages, as earlier releases kept such rows with no mark.
_OUTSIDE_THE_METHOD = re.compile(r"[A-Z]\w*(: |$)|.* could not be loaded: ")
_ANYWHERE = re.compile(
    rf"(^|line \d+: )(\w*MemoryError|\w+Error: \[Errno ({_EXHAUSTED})\])"
    r"|please report this as a bug$"
    r"|^the plug-in crashed its process$"  # with no cause: earlier releases said this of one that was killed, too
)


def is_fault(row: dict[str, Any]) -> bool:
    """An exception that is not the method's own leaves a row with no time."""
    if row["status"] != "failed":
        return False
    untimed = not row["seconds"]
    return bool(_ANYWHERE.search(row["message"]) or (untimed and _OUTSIDE_THE_METHOD.match(row["message"])))
