"""Files that save later runs time. One that is damaged or cannot be written costs that time, and nothing else.

`tempfile` makes none of them: on Windows it takes a refusal for a clash of names, and tries again without end.
"""

import functools
import hashlib
import os
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_FOLDER = "compiled"
_warned = False


def _candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen).absolute()
    yield Path(__file__).parent.parent / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    yield Path(home) / "stackelberg"
    with suppress(OSError):
        if hasattr(os, "getuid"):
            shared = Path(tempfile.gettempdir()) / f"stackelberg-{os.getuid()}"
            shared.mkdir(mode=0o700, exist_ok=True)
            if shared.lstat().st_uid == os.getuid():  # cached code is executed, so it must be our own
                yield shared


@functools.cache
def cache_root() -> Path | None:
    """The first place that takes a file."""
    for root in _candidates():
        with suppress(OSError):
            (root / _FOLDER).mkdir(parents=True, exist_ok=True)
            probe = root / _FOLDER / uuid.uuid4().hex
            probe.touch()
            probe.unlink()
            return root
    return None


def _path(key: str) -> Path:
    """Short, as Windows allows a path 260 characters."""
    if (root := cache_root()) is None:
        raise OSError("no folder is writable")
    return root / _FOLDER / hashlib.sha256(key.encode()).hexdigest()[:32]


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).hexdigest().encode()


def fetch(key: str) -> bytes | None:
    """What was stored under this key, if every byte of it is still there."""
    with suppress(OSError):
        seal, _, content = _path(key).read_bytes().partition(b"\n")
        if seal == _seal(key, content):
            return content
    return None


def _write_whole(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(uuid.uuid4().hex)
    try:
        scratch.write_bytes(content)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def store(key: str, content: bytes) -> None:
    """Processes may race to store one key."""
    global _warned
    try:
        _write_whole(_path(key), _seal(key, content) + b"\n" + content)
    except OSError as error:
        if not _warned and fetch(key) is None:  # Windows refuses to replace a file that the winner is reading
            _warned = True
            print(
                f"Compiled code cannot be kept ({error}), so later runs will compile it again. "
                "Set NUMBA_CACHE_DIR to a writable folder.",
                file=sys.stderr,
                flush=True,
            )
