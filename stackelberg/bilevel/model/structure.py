"""Read a Pyomo model as one leader and its followers, and refuse what the KKT method cannot take."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.base.block import BlockData
from pyomo.core.expr import identify_variables

from stackelberg._errors import InputError

_UNDERSTOOD = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix}
_PASSIVE = {pyo.Var, pyo.Param, pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Expression, pyo.BuildAction, pyo.BuildCheck}


@dataclass(frozen=True)
class Row:
    """lower <= body <= upper, with infinities for missing sides."""

    source: Any
    lower: float
    body: Any
    upper: float


@dataclass(frozen=True)
class Player:
    """Every player minimises `sign * objective.expr`."""

    block: str
    name: str
    variables: list[Any]
    objective: Any
    rows: list[Row]

    @property
    def sign(self) -> int:
        return 1 if self.objective.is_minimizing() else -1


@dataclass(frozen=True)
class Bilevel:
    leader: Player
    followers: list[Player]

    @property
    def players(self) -> list[Player]:
        return [self.leader, *self.followers]

    @property
    def variables(self) -> list[Any]:
        return [variable for player in self.players for variable in player.variables]


def span(lower: float | None, upper: float | None) -> tuple[float, float]:
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def free_variables(expression: Any) -> list[Any]:
    return list(identify_variables(expression, include_fixed=False))


def _row(constraint: Any) -> Row:
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError:
        raise InputError(
            f"constraint '{constraint.name}': the ends of a range must be numbers or parameters with values; "
            "write a range between variables as two constraints"
        ) from None
    low, high = span(lower, upper)
    return Row(constraint, low, body, high)


def _follower_blocks(model: Any, followers: Any) -> list[Any]:
    blocks: list[Any] = []
    single = isinstance(followers, pyo.Block | BlockData | str) or not isinstance(followers, Iterable)
    for entry in [followers] if single else followers:
        if not isinstance(entry, pyo.Block | BlockData):
            raise InputError(f"a follower must be a Pyomo block, not the {type(entry).__name__} '{entry}'")
        blocks += entry.values() if entry.is_indexed() else [entry]
    if not blocks:
        raise InputError("followers is empty; list at least one block")
    inside, seen = ComponentSet(model.block_data_objects(active=True)), ComponentSet()
    for block in blocks:
        if block is model or block not in inside:
            raise InputError(f"follower '{block.name}' is not an active block inside the model")
        for part in block.block_data_objects(active=True):
            if part in seen:
                raise InputError(f"follower '{part.name}' is listed twice, or lies inside another follower")
            seen.add(part)
    return blocks


def _player(block: Any, name: str, variables: list[Any], objectives: list[Any], constraints: list[Any]) -> Player:
    if len(objectives) != 1:
        found = ", ".join(f"'{objective.name}'" for objective in objectives) or "no objective"
        raise InputError(f"{name} has {found}; it needs exactly one active objective")
    return Player(block.name, name, variables, objectives[0], [_row(constraint) for constraint in constraints])


def _active(block: Any, kind: Any) -> list[Any]:
    return list(block.component_data_objects(kind, active=True, descend_into=True))


def read_model(model: Any, followers: Any) -> Bilevel:
    """A follower owns what is declared in its block. All else is the leader's."""
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError("the model must be a Pyomo ConcreteModel; call create_instance() on an abstract one")
    for kind in model.collect_ctypes(active=True) - _UNDERSTOOD - _PASSIVE:
        for component in model.component_objects(kind, active=True):
            raise InputError(f"'{component.name}' is a {kind.__name__}; only algebraic constraints are supported")
    owners = ComponentMap()
    players = []
    for block in _follower_blocks(model, followers):
        name = f"follower '{block.name}'"
        variables = [variable for variable in block.component_data_objects(pyo.Var) if not variable.fixed]
        parts = ComponentSet(block.block_data_objects())
        objectives, constraints = _active(block, pyo.Objective), _active(block, pyo.Constraint)
        for component in (*variables, *objectives, *constraints):
            if owners.setdefault(component, name) != name:
                raise InputError(f"'{component.name}' belongs to both {owners[component]} and {name}")
        for variable in variables:
            if variable.parent_block() not in parts:
                raise InputError(f"{name} has a Reference to '{variable.name}', so it is unclear who chooses it")
            if not variable.is_continuous():
                raise InputError(f"'{variable.name}' of {name} is integer; KKT conditions need continuous followers")
        players.append(_player(block, name, variables, objectives, constraints))
        if next(block.component_data_objects(pyo.Var), None) is None:
            raise InputError(f"{name} has no variables; declare those that it chooses inside its block")
    objectives, constraints = (
        [component for component in _active(model, kind) if component not in owners]
        for kind in (pyo.Objective, pyo.Constraint)
    )
    leader = _player(model, "the leader", [], objectives, constraints)
    for player in (leader, *players):
        for expression in (player.objective.expr, *(row.body for row in player.rows)):
            for variable in free_variables(expression):
                if variable not in owners:
                    owners[variable] = leader.name
                    leader.variables.append(variable)
    for variable in leader.variables:
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the domain of '{variable.name}' is neither an interval nor all integers in one")
    return Bilevel(leader, players)
