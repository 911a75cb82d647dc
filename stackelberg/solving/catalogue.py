"""The methods by name. They are imported on demand, as some bring in heavy solvers."""

import importlib
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from stackelberg.base.errors import InputError, require_choice
from stackelberg.radio.methods import BUILT_IN, Scope
from stackelberg.radio.model.answer import Answer
from stackelberg.radio.model.contract import Options, Proposal
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scenario import Scenario
from stackelberg.solving.plugins import Plugin, call_solver

MethodSpec = str | os.PathLike[str] | Callable[[Scenario], Any]


class Method(NamedTuple):
    name: str
    propose: Callable[[Problem, Options], Proposal | Answer]
    built_in: bool


def refusal(name: str, problem: Problem) -> str | None:
    """Why a method does not take the game, if it does not."""
    scope, cells = BUILT_IN.get(name, Scope()), problem.network.cells
    if scope.papers_utility_only and problem.scenario.utility != "efficiency":
        return f"{name} holds only for the paper's utility, efficiency; use the method exact"
    size = problem.pricing.count(cells) if scope.counts_prices else cells
    if scope.most_cells is None or size <= scope.most_cells:
        return None
    return f"{name} takes up to {scope.most_cells} femtocells, not {cells:,}; use the method branch-and-bound"


def usual_methods(problem: Problem) -> list[str]:
    return [name for name, scope in BUILT_IN.items() if problem.followers.learns or not scope.compared_only_if_learning]


def require_workable(names: list[str], problem: Problem) -> None:
    for name in names:
        if reason := refusal(name, problem):
            raise InputError(reason)


def require_distinct(names: list[str]) -> None:
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two solvers are named '{name}'; rename one")


def find_method(spec: MethodSpec) -> Method:
    """A built-in method's name, a plug-in file, or a function from a scenario to prices or powers."""
    if isinstance(spec, os.PathLike) or (isinstance(spec, str) and spec.endswith(".py")):
        spec = Plugin.read(spec)
        spec.forget_if_outdated()
    if isinstance(spec, Plugin):
        spec.load()
    if callable(spec):
        solver, name = spec, getattr(spec, "__name__", type(spec).__name__)
        if name in BUILT_IN:
            raise InputError(f"the plug-in '{name}' has the name of a built-in method; rename it")
        return Method(name, lambda problem, _: call_solver(solver, problem.scenario), False)
    require_choice("method", spec, BUILT_IN)
    return Method(spec, importlib.import_module(f"stackelberg.radio.methods.{spec.replace('-', '_')}").propose, True)
