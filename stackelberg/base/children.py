"""Processes and folders that end with this process, even if it is killed.

A child that is busy in C cannot watch for that itself, so a small process of its own does: `warden.py`.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import Any

from stackelberg.base import warden


class _Watchlist:
    """The process numbers and folders in the warden's care. It is started when there first are any."""

    def __init__(self) -> None:
        self._held: set[int | str] = set()
        self._lock = threading.RLock()
        self._warden: subprocess.Popen[bytes] | None = None

    def add(self, entry: int | str) -> None:
        with self._lock:
            self._held.add(entry)
            if self._warden is None or self._warden.poll() is not None:
                self._start()
            self._tell()

    def discard(self, entry: int | str) -> None:
        with self._lock:
            self._held.discard(entry)
            self._tell()

    def _start(self) -> None:
        command, quiet = [sys.executable, "-I", "-S", warden.__file__], subprocess.DEVNULL
        with suppress(OSError):  # then no child can be started either, and that is reported
            self._warden = subprocess.Popen(
                command, 0, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, cwd=os.sep, start_new_session=True
            )

    def _tell(self) -> None:
        if self._warden and self._warden.stdin:
            with suppress(OSError):  # the next entry starts another warden
                self._warden.stdin.write(json.dumps(list(self._held)).encode() + b"\n")

    def disown(self) -> None:
        """A forked copy of this process has none of its children, and must not keep the warden waiting."""
        if self._warden and self._warden.stdin:
            self._warden.stdin.close()
        self._held, self._lock, self._warden = set(), threading.RLock(), None


_watchlist = _Watchlist()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_watchlist.disown)


class Child:
    """Takes the arguments of `subprocess.Popen`."""

    def __init__(self, command: list[str], **options: Any) -> None:
        self.process: subprocess.Popen[bytes] = subprocess.Popen(command, **options)
        _watchlist.add(self.process.pid)
        _running.add(self)

    def stop(self) -> int:
        """Its exit code."""
        if self in _running:
            _running.remove(self)
            warden.kill_group(self.process.pid)
            self.process.kill()
            _watchlist.discard(self.process.pid)
        return self.process.wait()


_running: set[Child] = set()  # else Python would reap a dropped child, and the warden's number might pass to a stranger


class ScratchFolder(tempfile.TemporaryDirectory[str]):
    def __init__(self) -> None:
        super().__init__(ignore_cleanup_errors=True)
        _watchlist.add(os.path.abspath(self.name))

    def cleanup(self) -> None:
        super().cleanup()
        _watchlist.discard(os.path.abspath(self.name))
