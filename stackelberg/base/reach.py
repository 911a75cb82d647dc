"""All that can be compiled into a kernel. Numba's own cache looks only at the kernel's file, and so runs stale code."""

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_CONSTANTS = int | float | complex | str | bytes | np.generic | np.dtype | numba.types.Type | None


@functools.cache
def _file_digest(module: str) -> str:
    return hashlib.sha256(Path(inspect.getfile(sys.modules[module])).read_bytes()).hexdigest()


def _text(thing: Any) -> str:
    """The same in every process. Numba freezes numbers, tuples and arrays, so they count by their values."""
    if isinstance(thing, CodeType):
        return _text((thing.co_code, thing.co_names, thing.co_consts))
    if isinstance(thing, tuple):
        return f"{type(thing).__name__}({', '.join(map(_text, thing))})"
    if isinstance(thing, set | frozenset):
        return repr(sorted(map(_text, thing)))
    if isinstance(thing, np.ndarray):
        return _text((thing.dtype, thing.shape, thing.tobytes()))
    if isinstance(thing, _CONSTANTS):
        return repr(thing)
    named = thing if hasattr(thing, "__name__") else type(thing)
    options = tuple(sorted(thing.targetoptions.items())) if numba.extending.is_jitted(thing) else ()
    return f"{getattr(named, '__module__', '')}.{named.__name__}{_text(options)}"


def _names(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return [*code.co_names, *inner]


def _named_by(function: FunctionType, packages: frozenset[str]) -> list[Any]:
    names = _names(function.__code__)
    named = [function.__globals__[name] for name in names if name in function.__globals__]
    named += [*(function.__defaults__ or ()), *(cell.cell_contents for cell in function.__closure__ or ())]
    for module in named:  # which grows, as a module may be named through another
        if isinstance(module, ModuleType) and module.__name__.partition(".")[0] in packages:
            members = [vars(module)[name] for name in names if name in vars(module)]
            named += [member for member in members if not any(member is known for known in named)]
    return named


def _definitions(things: Iterable[Any], packages: frozenset[str]) -> Iterator[Any]:
    """The functions and classes of these packages that the things are, or are made of."""
    for thing in things:
        if isinstance(thing, tuple | numba.types.BaseTuple):
            yield from _definitions([*thing, getattr(thing, "instance_class", None)], packages)
        definition = inspect.unwrap(thing) if callable(thing) else thing
        if not isinstance(definition, FunctionType | type):
            definition = type(definition)
        if str(definition.__module__).partition(".")[0] in packages:
            yield definition


@functools.cache
def _step(definition: Any, packages: frozenset[str]) -> tuple[str, list[Any]]:
    """A digest of one function or class, and those that it leads to."""
    if isinstance(definition, type):
        parts = [*definition.__bases__, *filter(inspect.isfunction, vars(definition).values())]
    else:  # its code counts beside its file, which may have been edited since it was imported
        parts = [definition.__code__, *_named_by(definition, packages)]
    text = _text((definition.__module__, definition.__qualname__, _file_digest(definition.__module__), *parts))
    return hashlib.sha256(text.encode()).hexdigest(), list(_definitions(parts, packages))


def fingerprint(kernel: Callable[..., Any], types: tuple[Any, ...]) -> str:
    """Changes with the code, file or constants of anything that the kernel names, however indirectly.

    The classes of its arguments count too, as their methods are compiled in.
    """
    packages = frozenset(name.partition(".")[0] for name in (__name__, kernel.__module__))
    digests: dict[Any, str] = {}
    waiting = list(_definitions([kernel, *types], packages))
    while waiting:
        if (definition := waiting.pop()) not in digests:
            digests[definition], following = _step(definition, packages)
            waiting += following
    return _text((kernel, types, *digests.values()))
