"""A script that clears up after its parent, however that ends. It imports nothing of the package.

Each line of its input lists, as JSON, the processes and folders that the parent has now. It closes with the parent.
"""

import json
import os
import shutil
import signal
import sys
import time
from contextlib import suppress


def kill_group(leader: int) -> None:
    """All that a process started, if it was given a session of its own."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def _kill(process: int) -> None:
    kill_group(process)
    with suppress(OSError):
        os.kill(process, getattr(signal, "SIGKILL", signal.SIGTERM))


def _remove(folder: str) -> None:
    for _ in range(50):  # a process that was just killed may still hold a file in it
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.exists(folder):
            return
        time.sleep(0.1)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a batch queue sends these to every process of a job
        signal.signal(number, signal.SIG_IGN)
    left: list[int | str] = []
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):
            left = json.loads(line)
    for process in left:
        if isinstance(process, int):
            _kill(process)
    for folder in left:
        if isinstance(folder, str):
            _remove(folder)


if __name__ == "__main__":
    main()
