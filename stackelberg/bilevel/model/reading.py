"""Read a Pyomo model as one leader and its followers."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core import expr as nodes

from stackelberg._clock import Deadline
from stackelberg._errors import InputError
from stackelberg.bilevel.model.expressions import Rebuilder, blaming, constant, free_variables
from stackelberg.bilevel.model.screening import active_parts, follower_blocks, only_objective, screen_model
from stackelberg.bilevel.model.structure import Bilevel, Player, Row, listed, span
from stackelberg.bilevel.stopping import require_time

_ROUNDING = 1e-9


def _ends(source: Any, lower: Any, upper: Any) -> tuple[float, float]:
    with blaming(source):
        return span(*(None if end is None else constant(end) for end in (lower, upper)))


def _bounds(variable: Any) -> tuple[float, float]:
    return _ends(variable, variable.lower, variable.upper)


def _row(constraint: Any) -> Row:
    try:
        lower, body, upper = constraint.to_bounded_expression()
    except AttributeError:  # a row of a MatrixConstraint
        lower, body, upper = constraint.lower, constraint.body, constraint.upper
    except ValueError:
        lower = upper = body = None
    if body is None or any(end is not None and free_variables(end) for end in (lower, upper)):
        raise InputError(
            f"constraint '{constraint.name}': the ends of a range must be numbers or parameters with values; "
            "write a range between variables as two constraints"
        )
    low, high = _ends(constraint, lower, upper)
    return Row(constraint, low, body, high)


def _all_variables(source: Any, expression: Any) -> list[Any]:
    """The fixed ones too."""
    if expression is None:
        raise InputError(f"'{source.name}' is empty")
    try:
        return list(nodes.identify_variables(expression))
    except (AttributeError, TypeError, ValueError):
        with blaming(source):
            Rebuilder(lambda variable: variable, pyo)(expression)
            raise


def _active(block: Any, kind: Any) -> list[Any]:
    return active_parts(block.component_objects(kind, active=True, descend_into=True))


def _player(block: Any, name: str, objectives: list[Any], constraints: list[Any], is_leader: bool) -> Player:
    return Player(block.name, name, [], only_objective(name, objectives, is_leader), list(map(_row, constraints)))


def _follower_variables(block: Any, name: str, used: Any) -> Iterator[Any]:
    """Those of a deactivated block count only if something active uses them."""
    parts, live = ComponentSet(block.block_data_objects()), ComponentSet(block.block_data_objects(active=True))
    if next(block.component_data_objects(pyo.Var), None) is None:
        raise InputError(f"{name} has no variables; declare those that it chooses inside its block")
    for variable in block.component_data_objects(pyo.Var):
        if variable.fixed:
            continue
        if variable.parent_block() not in parts:
            raise InputError(f"{name} has a Reference to '{variable.name}', so it is unclear who chooses it")
        if variable.parent_block() in live or variable in used:
            if not variable.is_continuous():
                raise InputError(f"'{variable.name}' of {name} is integer; KKT conditions need continuous followers")
            yield variable


def _is_within(number: float, lower: float, upper: float, size: float) -> bool:
    return lower - _ROUNDING * size <= number <= upper + _ROUNDING * size


def _fixed_conflicts(variable: Any) -> Iterator[str]:
    if variable.value is None:
        return
    number, (low, high) = float(variable.value), _bounds(variable)
    # A solver's answer that was then fixed may lie a little outside.
    size = 10 * max(abs(number), min(high - low, 1.0) if high > low else 0.0)
    if not _is_within(number, low, high, size):
        yield f"'{variable.name}' is fixed at {number:g}, outside its bounds of {low:g} and {high:g}"
    elif variable.is_integer() and abs(number - round(number)) > 1e-6:
        yield f"'{variable.name}' is an integer, but is fixed at {number:g}"


def _constant_row_holds(row: Row) -> bool:
    with blaming(row.source):
        terms = row.body.args if isinstance(row.body, nodes.SumExpression) else [row.body]
        return _is_within(constant(row.body), row.lower, row.upper, sum(abs(constant(term)) for term in terms))


def _read_players(model: Any, blocks: list[Any]) -> list[Player]:
    """The leader first. Their variables are still to be filled in."""
    owners, followers = ComponentMap(), []
    for block in blocks:
        name = f"follower '{block.name}'"
        objectives, constraints = _active(block, pyo.Objective), _active(block, pyo.Constraint)
        for component in (*objectives, *constraints):
            if owners.setdefault(component, name) != name:
                raise InputError(f"'{component.name}' belongs to both {owners[component]} and {name}")
        followers.append(_player(block, name, objectives, constraints, is_leader=False))
    objectives, constraints = (
        [component for component in _active(model, kind) if component not in owners]
        for kind in (pyo.Objective, pyo.Constraint)
    )
    return [_player(model, "the leader", objectives, constraints, is_leader=True), *followers]


def _stray_notes(leader: Player, followers: list[Player], users: Any) -> Iterator[str]:
    strays: dict[str, list[Any]] = {}
    for variable in leader.variables:
        if len(users[variable]) == 1 and leader.name not in users[variable]:
            strays.setdefault(min(users[variable]), []).append(variable)
    names = [follower.name for follower in followers if follower.name in strays]
    for name in names[:3]:
        yield (
            f"The leader chose {listed(strays[name])}, declared outside {name} but used only inside it. "
            "To let that follower choose a variable, declare it in its block."
        )
    if rest := [variable for name in names[3:] for variable in strays[name]]:
        yield f"The leader likewise chose {listed(rest)}."


def read_model(model: Any, followers: Any, deadline: Deadline | None = None) -> Bilevel:
    """A follower owns what is declared in its block. All else is the leader's."""
    screen_model(model)
    blocks = follower_blocks(model, followers)
    leader, *others = players = _read_players(model, blocks)
    users, conflicts = ComponentMap(), []
    for player in players:
        used = _all_variables(player.objective, player.objective.expr)
        for index, row in enumerate(player.rows):
            require_time(deadline)
            used += (in_row := _all_variables(row.source, row.body))
            settled = all(variable.fixed for variable in in_row)
            impossible = row.lower > row.upper or row.lower == math.inf or row.upper == -math.inf
            if impossible or (settled and not _constant_row_holds(row)):
                conflicts.append(f"constraint '{row.source.name}' cannot hold with the values that it is given")
            if settled:
                player.rows[index] = Row(row.source, -math.inf, 0.0, math.inf)
        for variable in used:
            users.setdefault(variable, set()).add(player.name)
    for block, follower in zip(blocks, others, strict=True):
        follower.variables.extend(_follower_variables(block, follower.name, users))
    taken = ComponentSet(variable for follower in others for variable in follower.variables)
    leader.variables.extend(variable for variable in users if not variable.fixed and variable not in taken)
    for variable in leader.variables:
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the domain of '{variable.name}' is neither an interval nor all integers in one")
    conflicts += [conflict for variable in users if variable.fixed for conflict in _fixed_conflicts(variable)]
    variables = [variable for player in players for variable in player.variables]
    lower, upper = np.array(list(map(_bounds, variables))).reshape(-1, 2).T
    for place, variable in enumerate(variables):
        low, high = lower[place], upper[place]
        if not variable.is_continuous():
            lower[place], upper[place] = np.ceil(low - _ROUNDING), np.floor(high + _ROUNDING)
        if low > high or low == math.inf or high == -math.inf:
            conflicts.append(f"the bounds of '{variable.name}' cross: {low:g} is above {high:g}")
        elif lower[place] > upper[place]:
            conflicts.append(f"no integer lies within the bounds of '{variable.name}'")
    return Bilevel(leader, others, lower, upper, tuple(_stray_notes(leader, others, users)), tuple(conflicts))
