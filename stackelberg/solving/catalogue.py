"""The methods by name. They are imported on demand, as some bring in heavy solvers."""

import importlib
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from stackelberg._errors import InputError, require_choice
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import MOST_CELLS, Options, Proposal
from stackelberg.solving.plugins import Plugin, call_solver

BUILT_IN = (
    "exact",
    "mpec",
    "branch-and-bound",
    "price-search",
    "asymptotic",
    "asymptotic-corrected",
    "no-price",
    "price-update",
)
MethodSpec = str | os.PathLike[str] | Callable[[Scenario], Any]


class Method(NamedTuple):
    name: str
    propose: Callable[[Scenario, Options], Proposal]
    built_in: bool


def refusal(name: str, scenario: Scenario) -> str | None:
    """Why the game is too large for a method, if it is."""
    cells, most = scenario.network.cells, MOST_CELLS.get(name)
    if most is None or cells <= most or (name == "price-search" and scenario._uniform):
        return None
    return f"{name} takes up to {most} femtocells, not {cells:,}; use the method branch-and-bound"


def require_workable(names: list[str], scenario: Scenario) -> None:
    for name in names:
        if reason := refusal(name, scenario):
            raise InputError(reason)


def require_distinct(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two solvers are named '{name}'; rename one")


def find_method(spec: MethodSpec) -> Method:
    """A built-in method's name, a plug-in file, or a function from a scenario to prices."""
    if isinstance(spec, os.PathLike) or (isinstance(spec, str) and spec.endswith(".py")):
        spec = Plugin.read(spec)
    if isinstance(spec, Plugin):
        spec.load()
    if callable(spec):
        solver, name = spec, getattr(spec, "__name__", type(spec).__name__)
        if name in BUILT_IN:
            raise InputError(f"the plug-in '{name}' has the name of a built-in method; rename it")
        return Method(name, lambda scenario, _: call_solver(solver, scenario), False)
    require_choice("method", spec, BUILT_IN)
    return Method(spec, importlib.import_module(f"stackelberg.methods.{spec.replace('-', '_')}").propose, True)
