"""A user's plug-in or function, packed so that another process can run it and a journal can recognise it."""

import hashlib
import io
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from stackelberg.base.errors import InputError, one_line
from stackelberg.solving.plugins import Plugin, unwrapped
from stackelberg.solving.watching import files_called, is_users


@dataclass(frozen=True)
class Code:
    """`body` is a file, or a pickled function. Code with the same `family` shares a process.

    `named` lists the files that it may read, as far as is known before it runs, and `folder` is its working folder.
    `shipped` holds files for a worker that lacks them.
    """

    body: Plugin | bytes
    parameters: bytes
    stamp: str
    family: str
    named: tuple[str, ...]
    folder: str
    shipped: tuple[tuple[str, bytes], ...] = ()

    def load(self) -> Callable[..., Any]:
        if isinstance(self.body, Plugin):
            self.body.load()
        solver = self.body if isinstance(self.body, Plugin) else pickle.loads(self.body)
        return partial(solver, **pickle.loads(self.parameters))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class _Recogniser(cloudpickle.Pickler):
    """Leaves out where code was typed, which changes with each start of a notebook. Its output is only hashed."""

    def reducer_override(self, entry: Any) -> Any:
        if isinstance(entry, CodeType):
            names = entry.co_names, entry.co_varnames, entry.co_freevars, entry.co_cellvars
            shape = entry.co_argcount, entry.co_kwonlyargcount, entry.co_flags, entry.co_exceptiontable
            return tuple, ((entry.co_code, entry.co_consts, repr((names, shape))),)
        return super().reducer_override(entry)


def _recognised(entry: Any) -> bytes:
    stream = io.BytesIO()
    _Recogniser(stream).dump(entry)
    return stream.getvalue()


@contextmanager
def _sent_whole(function: Any) -> Iterator[None]:
    """A function from the user's own module travels as it now is in memory, as a worker may not have that module."""
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    is_own = module and is_users(getattr(module, "__file__", None) or "<none>")
    if not module or not is_own or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        yield
        return
    cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _pickled(function: Any) -> tuple[bytes, bytes]:
    """As it is sent, and as it is recognised."""
    with suppress(Exception), _sent_whole(unwrapped(function)):
        return cloudpickle.dumps(function), _recognised(function)
    try:
        return cloudpickle.dumps(function), _recognised(function)
    except Exception as error:
        raise InputError(f"it cannot be sent to a worker ({one_line(error)}); put it in a plug-in file") from None


def _strings(entry: Any) -> Iterator[str]:
    if isinstance(entry, str | os.PathLike):
        yield str(entry)
    elif isinstance(entry, CodeType):
        yield from _strings(entry.co_consts)
    elif isinstance(entry, partial):
        yield from _strings([entry.func, entry.args, entry.keywords])
    elif isinstance(entry, list | tuple | dict):
        for part in entry.values() if isinstance(entry, dict) else entry:
            yield from _strings(part)
    elif hasattr(entry, "__code__"):
        used = [entry.__globals__.get(name) for name in entry.__code__.co_names]
        paths = [name for name in used if isinstance(name, str | os.PathLike)]
        yield from _strings([entry.__code__, entry.__defaults__, paths])


def pack(solver: Plugin | Callable[..., Any], parameters: dict[str, Any], files: list[str], study: Path) -> Code:
    """`files` are those that the user declares, and `study` is the study's folder."""
    given, recognised = _pickled(dict(sorted(parameters.items())))
    if all(type(entry) in (str, int, float, bool) for entry in parameters.values()):
        recognised = repr(sorted(parameters.items())).encode()  # the same in every version of Python
    recognised += repr([os.path.relpath(file, study) for file in files]).encode()  # a file declared late is news
    if isinstance(solver, Plugin):
        place = os.path.relpath(solver.path, study)  # the same text in another folder may read other files
        family = digest(repr((Path(place).as_posix(), solver.source, solver.helpers)).encode())
        named = [*files, *solver.named_files(), *files_called(_strings(parameters), Path(solver.path).parent)]
        return Code(solver, given, digest(family.encode() + recognised), family, tuple(named), os.getcwd())
    body, identity = _pickled(solver)
    code = getattr(unwrapped(solver), "__code__", None)
    family = digest(_recognised(code) if code else identity)
    named = [*files, *map(os.path.relpath, files_called(_strings([solver, parameters]), Path.cwd()))]
    return Code(body, given, digest(identity + recognised), family, tuple(named), os.getcwd())
