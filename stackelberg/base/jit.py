"""Numba compilation: cached, announced, kept off the solving clock, and safe to interrupt."""

import functools
import pickle
import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
import numpy.ma  # Numba would import it at the first call, on the solving clock
from numba.core import caching, compiler, event, serialize, sigutils
from numba.core.runtime import rtsys

from stackelberg.base import cache, clock, interrupts
from stackelberg.base.reach import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])
_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__


class _KernelCache(caching.NullCache):
    """Stands in for Numba's own, which trusts damaged files and misses changes to a callee in another file."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def _key(self, signature: Any) -> str:
        types, machine = sigutils.normalize_signature(signature)[0], self._dispatcher.targetctx.codegen().magic_tuple()
        return repr((_VERSIONS, machine, fingerprint(self._dispatcher, tuple(types))))

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # a full refresh would import all of the compiler, which loading never uses
        stored = cache.fetch(self._key(signature))
        return None if stored is None else compiler.CompileResult._rebuild(context, *pickle.loads(stored))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # addresses, which hold only in this process
            cache.store(self._key(signature), serialize.dumps(compiled._reduce()))


class _BeforeEachPass(event.Listener):
    def __init__(self, call: Callable[[], None]) -> None:
        self._call = call

    def on_start(self, _: Any) -> None:
        self._call()

    def on_end(self, _: Any) -> None:
        pass


def _interruptibly(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """LLVM calls back into Python, where Ctrl-C would be lost and leave the kernel half made. So it must wait."""
    with interrupts.held() as deliver, event.install_listener("numba:run_pass", _BeforeEachPass(deliver)):
        return compile_for(signature)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if numba.extending.is_jitted(compiled):  # not under NUMBA_DISABLE_JIT
        compiled._cache = _KernelCache(compiled)
        compiled.compile = functools.partial(_interruptibly, compiled.compile)
    return cast(Function, compiled)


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
            clock.discount(time.perf_counter() - self.began)


event.register("numba:compile", _Notice())
event.register("numba:compiler_lock", _Pause())
