"""Numba compilation: cached in the first writable place, announced, and kept off the solving clock."""

import atexit
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy.ma  # noqa: F401 (Numba would import it at the first call, on the solving clock)
from numba.core import event
from numba.core.runtime import rtsys

from stackelberg import _clock

Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parent
# The dense bound is compiled together with the links that it is given, and formulas use the centred bound.
_PARTNERS = {"dense": ("continuous", "general"), "continuous": ("dense",), "general": ("dense", "continuous")}


def _cache_candidates() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__"
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    yield Path(home) / "stackelberg"
    if hasattr(os, "getuid"):
        shared = Path(tempfile.gettempdir()) / f"stackelberg-{os.getuid()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        if shared.lstat().st_uid == os.getuid():  # cached code is executed, so it must be our own
            yield shared


@functools.cache
def cache_root() -> Path:
    for folder in _cache_candidates():
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    scratch = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    return Path(scratch)


def _reachable(package: str) -> list[Path]:
    """Every file whose code or constants can be compiled into a kernel of this package."""
    packages = package, *_PARTNERS.get(package, ()), "game", "search"
    files = {path for name in packages for path in (_PACKAGE / name).rglob("*.py")}
    with_kernels = {
        path for path in files if re.search(rb"@(inner_kernel|lean_kernel|kernel|_compiled)", path.read_bytes())
    }
    return sorted({*with_kernels, *(_PACKAGE / "game" / "utilities").rglob("*.py"), _PACKAGE / "game" / "rounding.py"})


@functools.cache
def _cache_folder(package: str) -> str:
    """Numba misses changes to a callee in another file, so the folder is named after all that a kernel can call."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in _reachable(package)))
    return str(cache_root() / f"kernels-{digest.hexdigest()[:16]}")


class _ForLoading:
    """Numba's context, as its cache needs it. A full refresh imports all of the compiler, which loading never uses."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def refresh(self) -> None:
        rtsys.initialize(self._context)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def _loading_lightly(dispatcher: Any) -> Any:
    if cache := getattr(dispatcher, "_cache", None):  # there is none under NUMBA_DISABLE_JIT
        load = cache.load_overload
        cache.load_overload = lambda signature, context: load(signature, _ForLoading(context))
    return dispatcher


def _compile(function: Function, **options: Any) -> Function:
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder(function.__module__.split(".")[1])
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        return cast(Function, _loading_lightly(compiled))
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A strict kernel that makes no arrays, so it counts no references. That is most of the code for a large tuple."""
    return _compile(function, _nrt=False)


def inner_kernel(function: Function) -> Function:
    """A lean kernel that only kernels call."""
    compiled: Any = _compile(function, _nrt=False, no_cpython_wrapper=True)
    resolve = compiled.get_call_template
    # Numba would compile it anew for each whole or Boolean constant that a caller passes.
    compiled.get_call_template = lambda types, named: resolve(tuple(map(numba.types.unliteral, types)), named)
    return cast(Function, compiled)


def kernel_in_any_order(function: Function) -> Function:
    """Compile a sum whose terms may be added in any order, which lets it vectorise."""
    return _compile(function, fastmath={"reassoc"})


class _Notice(event.Listener):
    given = False

    def on_start(self, compilation: Any) -> None:
        # Numba tells every listener of users' functions too, and those made by exec or jitclass have no module.
        module = getattr(compilation.data["dispatcher"].py_func, "__module__", None)
        if not self.given and str(module).startswith("stackelberg."):
            self.given = True
            print("Compiling numerical kernels for this machine; later runs reuse them.", file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


class _Pause(event.Listener):
    """Numba holds its compiler lock, re-entrantly, while it compiles or loads from the cache."""

    depth = 0
    began = 0.0

    def on_start(self, _: Any) -> None:
        if self.depth == 0:
            self.began = time.perf_counter()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            _clock.discount(time.perf_counter() - self.began)


event.register("numba:compile", _Notice())
event.register("numba:compiler_lock", _Pause())
