"""Users' own code: a Python file with `solve(scenario)` that returns prices or powers."""

import ast
import functools
import os
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from stackelberg.base.errors import InputError, one_line
from stackelberg.radio.model.answer import Answer, read_answer
from stackelberg.radio.model.contract import MethodFailure
from stackelberg.radio.model.prices import macro_vector
from stackelberg.radio.model.scenario import Scenario
from stackelberg.solving.queries import queries_so_far
from stackelberg.solving.watching import Watch, changed_files, named_files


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


class _Loaded(NamedTuple):
    module: ModuleType
    watch: Watch


_loaded: dict["Plugin", _Loaded] = {}


def _run(plugin: "Plugin") -> _Loaded:
    module, folder = ModuleType(f"_stackelberg_user_{abs(hash(plugin))}"), Path(plugin.path).parent
    module.__file__ = plugin.path
    sys.modules[module.__name__] = module
    if str(folder) not in sys.path:
        sys.path.append(str(folder))  # last, so that a file such as scipy.py hides no library
    watch = Watch(plugin.named_files())
    try:
        with watch.recording():
            exec(compile(plugin.source, plugin.path, "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        name = Path(plugin.path).name
        raise InputError(f"{name} could not be loaded: {describe_failure(error, plugin.path)}") from None
    return _Loaded(module, watch)


def _forget_modules(files: list[str], folder: Path) -> None:
    """Have those of the files that were imported from `folder`, and the packages that hold them, imported again."""
    for file in (Path(file).absolute() for file in files):
        if file.suffix != ".py" or not file.is_relative_to(folder):
            continue
        parts = file.relative_to(folder).with_suffix("").parts
        if getattr(sys.modules.get(".".join(parts).removesuffix(".__init__")), "__file__", None) == str(file):
            for name in [name for name in sys.modules if name.partition(".")[0] == parts[0]]:
                del sys.modules[name]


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
        if self not in _loaded:
            _loaded[self] = _run(self)
        return _loaded[self].module

    def named_files(self) -> list[str]:
        return named_files([self.source, *(text for _, text in self.helpers)], Path(self.path).parent)

    def forget_if_outdated(self) -> None:
        """Have the file run again if it, a module beside it or a data file that it read has changed.

        Plug-ins in one folder may share a module, whose files only the first to import it was seen to read.
        """
        folder = Path(self.path).parent
        beside = [plugin for plugin in _loaded if Path(plugin.path).parent == folder]
        any_changed = any(changed_files(_loaded[plugin].watch.files) for plugin in beside)
        for earlier in beside:
            if any_changed or (earlier.path == self.path and earlier != self):
                helpers = [str(folder / file) for file, _ in earlier.helpers]
                _forget_modules([*helpers, *_loaded.pop(earlier).watch.files], folder)

    @property
    def __name__(self) -> str:
        return Path(self.path).stem

    def load(self) -> Callable[..., Any]:
        solve = getattr(self.module(), "solve", None)
        if not callable(solve):
            raise InputError(f"{Path(self.path).name} must define solve(scenario), which returns the prices")
        return solve

    def __call__(self, scenario: Scenario, **parameters: Any) -> Any:
        solve = self.load()
        with _loaded[self].watch.recording():
            return solve(scenario, **parameters)


def unwrapped(solver: Any) -> Any:
    return unwrapped(solver.func) if isinstance(solver, functools.partial) else solver


def call_solver(solver: Callable[[Scenario], Any], scenario: Scenario) -> Answer:
    """The answer, with the number of times that the followers were asked among its details."""
    before = queries_so_far()
    try:
        returned = solver(scenario)
        if returned is None:
            raise InputError("solve(scenario) returned nothing; it must return the prices, or {'powers': powers}")
        answer = read_answer(scenario.network, returned)
        if answer.macro_power is not None and scenario.max_macro_power is not None:
            macro_vector(scenario.network, answer.macro_power)
    except (Exception, SystemExit) as error:
        code = getattr(inner := unwrapped(solver), "__code__", None)
        filename = inner.path if isinstance(inner, Plugin) else code.co_filename if code else None
        raise MethodFailure(describe_failure(error, filename)) from None
    own = {"own_queries" if name == "queries" else name: number for name, number in answer.details.items()}
    return answer._replace(details=own | {"queries": queries_so_far() - before})
