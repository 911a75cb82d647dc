"""Which files a user's code depends on: those that it opens, imports or lists, and those that its text names.

Python reports each file that it opens. Libraries in C, such as HDF5, do not, so the text is searched as well.
"""

import ast
import functools
import glob
import hashlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from stackelberg.base.cache import cache_root

ABSENT, WRITTEN = "absent", "written"  # in place of a digest
_FILE_NAME = re.compile(r"[^\n\0]{0,200}[^\s.]\.[A-Za-z]\w{0,11}")
_CACHES = {"__pycache__", "site-packages", "dist-packages", ".cache", ".config", "Caches"}
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib")
_LISTERS = {"glob", "iglob", "rglob", "iterdir", "walk", "_walk"}
_LISTINGS = {"glob.glob/2", "pathlib.Path.glob", "pathlib.Path.rglob", "os.listdir", "os.scandir"}
_recording: list["Watch"] = []


@functools.lru_cache(maxsize=4096)
def _digest(path: str, _version: tuple[int, ...]) -> str:
    paused, _recording[:] = _recording[:], []  # this reading is not the user's
    try:
        with open(path, "rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    finally:
        _recording[:] = paused


def is_pattern(path: str) -> bool:
    return glob.has_magic(path) and not os.path.exists(path)


def _digest_of_names(pattern: str) -> str:
    """Code that picks the latest checkpoint depends on which files there are."""
    names = sorted(os.path.basename(match) for match in glob.glob(pattern, recursive=True))
    names = [name for name in names if name not in _CACHES]
    return hashlib.sha256(repr(names).encode()).hexdigest() if names else ABSENT


def digest_of(path: str) -> str:
    try:
        if is_pattern(path):
            return _digest_of_names(path)
        state = os.stat(path)
        version = state.st_mtime_ns, state.st_ctime_ns, state.st_size
        return _digest(os.path.abspath(path), version) if os.path.isfile(path) else ABSENT
    except (OSError, ValueError):
        return ABSENT


def changed_files(files: Mapping[str, str]) -> list[str]:
    return [path for path, digest in files.items() if digest != WRITTEN and digest != digest_of(path)]


@functools.cache
def _installed_folders() -> tuple[str, ...]:
    own = str(Path(__file__).parent.parent)
    folders = *_SYSTEM, own, sysconfig.get_path("stdlib"), cache_root()
    return tuple(os.path.join(folder, "") for folder in folders if folder)


def is_users(path: str) -> bool:
    """Whether a file is neither the system's, nor an installed library's, nor a cache."""
    full = os.path.abspath(path)
    if full.startswith(_installed_folders()) or full.endswith((".pyc", ".nbi", ".nbc")) or path.startswith("<"):
        return False
    return not _CACHES.intersection(full.split(os.sep)) and not os.path.isdir(full)


def _patterns(source: bytes) -> Iterator[str]:
    """The strings in a source, with a wildcard for each field of an f-string."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        elif isinstance(node, ast.JoinedStr):
            yield "".join(str(part.value) if isinstance(part, ast.Constant) else "*" for part in node.values)


def files_called(names: Iterable[str], folder: Path) -> list[str]:
    """The files that these names or patterns may mean, in `folder` or in the working folder."""
    found = []
    for name in filter(_FILE_NAME.fullmatch, names):
        if "*" not in name:
            found += [str(folder / name), *([name] if os.path.isfile(name) and folder != Path.cwd() else [])]
        elif not name.startswith("*."):  # which would take in a study's own outputs
            found += [*(str(folder / match) for match in glob.glob(name, root_dir=folder)), *glob.glob(name)]
    return [os.path.normpath(path) for path in found if is_users(path)]


def named_files(sources: Iterable[bytes], folder: Path) -> list[str]:
    return files_called({pattern for source in sources for pattern in _patterns(source)}, folder)


def _listed_by_user(frame: FrameType) -> bool:
    """Imports and libraries list folders too, for reasons of their own."""
    while frame.f_back and frame.f_code.co_name in _LISTERS:
        frame = frame.f_back
    file = frame.f_code.co_filename
    return not file.startswith("<frozen") if file.startswith("<") else is_users(file)


def _listed_pattern(event: str, arguments: tuple[Any, ...]) -> str:
    if event == "glob.glob/2":
        folder, pattern = arguments[2], arguments[0]
    else:
        folder, pattern = arguments[0], arguments[1] if event.startswith("pathlib") else "*"
    if isinstance(folder, int):  # a descriptor
        return ""
    depth = "**" if event.endswith("rglob") else ""
    return os.path.normpath(os.path.join(glob.escape(os.fsdecode(folder or "")), depth, os.fsdecode(pattern)))


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and _recording and isinstance(arguments[0], str | bytes | os.PathLike):
        path, flags = os.path.normpath(os.fsdecode(arguments[0])), arguments[2]
        for watch in tuple(_recording):
            watch.note(path, bool(flags & (os.O_WRONLY | os.O_CREAT | os.O_TRUNC)))
    elif event in _LISTINGS and _recording and _listed_by_user(sys._getframe(1)):
        pattern = _listed_pattern(event, arguments)
        for watch in tuple(_recording) if pattern else ():
            watch.note(pattern)


@functools.cache
def _start_listening() -> None:
    _installed_folders()  # finding them may open files
    sys.addaudithook(_hear)


class Watch:
    """`files` has each file's digest when it was first read. A path that was opened as relative stays so."""

    def __init__(self, named: Iterable[str] = ()) -> None:
        self.files = {path: digest_of(path) for path in named}
        self._news, self._folder = dict(self.files), os.getcwd()
        self._outputs: set[str] = set()

    def note(self, path: str, writing: bool = False) -> None:
        full = os.path.abspath(path)
        path = path if os.getcwd() == self._folder else full
        if writing:
            self._outputs.add(full)
            for known in self.files.keys() & {path, full}:
                self.files[known] = self._news[known] = WRITTEN
        elif path not in self.files and full not in self._outputs and is_users(path):
            self.files[path] = self._news[path] = digest_of(path)

    def expect(self, path: str) -> None:
        """A file that the code names, or is declared to read, wherever it lies."""
        if path not in self.files:
            self.files[path] = self._news[path] = digest_of(path)

    def news(self) -> dict[str, str]:
        """What was added to `files` since the last call."""
        news, self._news = self._news, {}
        return news

    @contextmanager
    def recording(self) -> Iterator[None]:
        _start_listening()
        modules = len(sys.modules)
        _recording.append(self)
        try:
            yield
        finally:
            _recording.remove(self)
            for module in list(sys.modules.values())[modules:] if len(sys.modules) > modules else ():
                names = getattr(module, "__dict__", {})
                if names.get("__spec__") and isinstance(file := names.get("__file__"), str):
                    self.note(file)  # an import may have read only the compiled copy
