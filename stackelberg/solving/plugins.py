"""Users' own code: a Python file with `solve(scenario)` that returns prices."""

import functools
import hashlib
import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from stackelberg._errors import InputError, one_line
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import MethodFailure, Proposal


def describe_failure(error: BaseException, filename: str | None) -> str:
    """One line, with the last place in the user's file that the error passed through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == filename]
    return f"{Path(filename).name}, line {lines[-1]}: {one_line(error)}" if filename and lines else one_line(error)


@functools.cache
def run_source(path: str, source: bytes) -> ModuleType:
    """Run a user's file as a module whose name collides with nothing. It can import its neighbours."""
    module = ModuleType(f"_stackelberg_user_{hashlib.sha256(path.encode() + source).hexdigest()[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    folder = str(Path(path).parent)
    if folder not in sys.path:
        sys.path.append(folder)  # last, so that a file such as scipy.py hides no library
    try:
        exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"{Path(path).name} could not be loaded: {describe_failure(error, path)}") from None
    return module


@dataclass(frozen=True)
class Plugin:
    """Holds its source, so that it can be sent to a worker that does not have the file."""

    path: str
    source: bytes

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Plugin":
        try:
            return cls(str(Path(path).resolve()), Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None

    @property
    def __name__(self) -> str:
        return Path(self.path).stem

    def load(self) -> Callable[[Scenario], Any]:
        solve = getattr(run_source(self.path, self.source), "solve", None)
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
        return Proposal(scenario._price_vector(answer))
    except (Exception, SystemExit) as error:
        code = getattr(solver, "__code__", None)
        filename = solver.path if isinstance(solver, Plugin) else code.co_filename if code else None
        raise MethodFailure(describe_failure(error, filename)) from None
