"""Users' own code: a Python file with `solve(scenario)` that returns prices."""

import ast
import atexit
import functools
import os
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from stackelberg._errors import InputError, one_line
from stackelberg.game.contract import MethodFailure, Proposal
from stackelberg.game.prices import price_vector
from stackelberg.game.scenario import Scenario


def describe_failure(error: BaseException, filename: str | None) -> str:
    """One line, with the last place in the user's file that the error passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
    return f"{Path(filename).name}, line {lines[-1]}: {one_line(error)}" if filename and lines else one_line(error)


def _neighbours(source: bytes, folder: Path, found: dict[str, bytes]) -> dict[str, bytes]:
    """The files beside a plug-in that it imports, directly or through each other."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # reported when the file is run
        return found
    names = [alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.module]
    for file in sorted(f"{name}.py" for name in names):
        if file not in found and (folder / file).is_file():
            found[file] = (folder / file).read_bytes()
            _neighbours(found[file], folder, found)
    return found


def _make_importable(folder: Path, helpers: tuple[tuple[str, bytes], ...]) -> None:
    if not all((folder / file).is_file() and (folder / file).read_bytes() == text for file, text in helpers):
        folder = Path(tempfile.mkdtemp())  # a worker on another machine
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        for file, text in helpers:
            (folder / file).write_bytes(text)
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that a file such as scipy.py hides no library


@functools.cache
def _run(plugin: "Plugin") -> ModuleType:
    module = ModuleType(f"_stackelberg_user_{abs(hash(plugin))}")
    module.__file__ = plugin.path
    sys.modules[module.__name__] = module
    _make_importable(Path(plugin.path).parent, plugin.helpers)
    try:
        exec(compile(plugin.source, plugin.path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        name = Path(plugin.path).name
        raise InputError(f"{name} could not be loaded: {describe_failure(error, plugin.path)}") from None
    return module


@dataclass(frozen=True)
class Plugin:
    """A user's file. It holds its source and its helpers', so that it can be sent to a worker that has neither."""

    path: str
    source: bytes
    helpers: tuple[tuple[str, bytes], ...]

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Plugin":
        try:
            file, source = Path(path).absolute(), Path(path).read_bytes()
            return cls(str(file), source, tuple(_neighbours(source, file.parent, {}).items()))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    def module(self) -> ModuleType:
        """The file, run once under a name that collides with nothing."""
        return _run(self)

    @property
    def __name__(self) -> str:
        return Path(self.path).stem

    def load(self) -> Callable[[Scenario], Any]:
        solve = getattr(self.module(), "solve", None)
        if not callable(solve):
            raise InputError(f"{Path(self.path).name} must define solve(scenario), which returns the prices")
        return solve

    def __call__(self, scenario: Scenario) -> Any:
        return self.load()(scenario)


def call_solver(solver: Callable[[Scenario], Any], scenario: Scenario) -> Proposal:
    try:
        answer = solver(scenario)
        if answer is None:
            raise InputError("solve(scenario) returned nothing; it must return the prices")
        return Proposal(price_vector(scenario.network, answer))
    except (Exception, SystemExit) as error:
        code = getattr(solver, "__code__", None)
        filename = solver.path if isinstance(solver, Plugin) else code.co_filename if code else None
        raise MethodFailure(describe_failure(error, filename)) from None
