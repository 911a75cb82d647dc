"""The methods by name. They are imported on demand, as some bring in heavy solvers."""

import importlib
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from stackelberg.base.clock import paused
from stackelberg.base.errors import InputError, require_choice
from stackelberg.radio.methods import BUILT_IN, MOST_POWERS
from stackelberg.radio.model.answer import Answer
from stackelberg.radio.model.contract import Options, Proposal
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scenario import Scenario, wider_keys
from stackelberg.solving.kinds import Posed
from stackelberg.solving.plugins import Plugin, call_solver

MethodSpec = str | os.PathLike[str] | Callable[[Scenario], Any]


class Method(NamedTuple):
    name: str
    propose: Callable[[Posed, Options], Proposal | Answer]
    built_in: bool


def refusal(name: str, problem: Posed) -> str | None:
    """Why a method does not take the game, if it does not."""
    if name not in BUILT_IN:
        return None
    scope, cells, scenario = BUILT_IN[name], problem.network.cells, problem.scenario
    if not isinstance(problem, Problem) and not scope.takes_wider:
        return f"{name} does not apply to a game with {' and '.join(wider_keys(scenario))}; use the method exact"
    if name == "mpec" and problem.network.carriers and problem.charged.size > MOST_POWERS:
        many = f"{MOST_POWERS:,} femtocells times carriers, not {problem.charged.size:,}"
        return f"mpec takes up to {many}; use the method branch-and-bound"
    if scope.wider_baseline and scenario.power_levels is not None:
        return f"{name} does not apply to a game with power_levels; use the method price-update"
    if scope.needs_caps and scenario.pricing == "none":
        return f'{name} does not apply to a game with pricing = "none"'
    if scope.needs_caps and not (scenario.interference_cap or scenario.macro_sinr or problem.network.protected):
        return f"{name} prices caps, so it needs an interference_cap, a macro_sinr or protected receivers"
    if scope.papers_utility_only and problem.scenario.utility != "efficiency":
        return f"{name} holds only for the paper's utility, efficiency; use the method exact"
    size = problem.pricing.count(cells) if scope.counts_prices and isinstance(problem, Problem) else cells
    if scope.most_cells is None or size <= scope.most_cells:
        return None
    return f"{name} takes up to {scope.most_cells} femtocells, not {cells:,}; use the method branch-and-bound"


def usual_methods(problem: Posed) -> list[str]:
    if not isinstance(problem, Problem):
        return [name for name, scope in BUILT_IN.items() if scope.takes_wider]
    learns = problem.followers.learns
    baselines = bool(problem.network.protected) and not learns
    usual = {name: scope for name, scope in BUILT_IN.items() if learns or not scope.compared_only_if_learning}
    return [name for name, scope in usual.items() if baselines or not scope.wider_baseline]


def require_workable(names: list[str], problem: Posed) -> None:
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
    return Method(spec, _built_in(spec.replace("-", "_")), True)


def _built_in(module: str) -> Callable[[Posed, Options], Proposal]:
    """A method with a version of its own for wider games has it in `wider/proving.py`."""
    plain: Callable[[Posed, Options], Proposal] = importlib.import_module(f"stackelberg.radio.methods.{module}").propose

    def propose(problem: Posed, options: Options) -> Proposal:
        if isinstance(problem, Problem):
            return plain(problem, options)
        with paused():
            from stackelberg.radio.methods.wider import proving
        return getattr(proving, module, plain)(problem, options)

    return propose
