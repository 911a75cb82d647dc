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
from stackelberg.bilevel.model.expressions import all_variables, blaming, constant, free_variables
from stackelberg.bilevel.model.structure import Bilevel, Player, Row, listed, span
from stackelberg.bilevel.model.terms import with_own_terms
from stackelberg.bilevel.reading.kinks import Smoothing
from stackelberg.bilevel.reading.piecewise import piecewise_rows, uses_ordered_sets
from stackelberg.bilevel.reading.prices import declared_prices, is_price
from stackelberg.bilevel.reading.screening import active_parts, follower_blocks, only_objective, screen_model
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
    return all_variables(expression)


def _active(block: Any, kind: Any) -> list[Any]:
    return active_parts(block.component_objects(kind, active=True, descend_into=True))


def _constraints(block: Any) -> list[Any]:
    """A Piecewise that is written with SOS sets counts as one constraint."""
    plain = [entry for entry in _active(block, pyo.Constraint) if not uses_ordered_sets(entry.parent_block())]
    return plain + list(filter(uses_ordered_sets, block.block_data_objects(active=True)))


def _player(block: Any, name: str, objectives: list[Any], constraints: list[Any], is_leader: bool) -> Player:
    objective = only_objective(name, objectives, is_leader)
    rows = [
        row for entry in constraints for row in (piecewise_rows(entry) if uses_ordered_sets(entry) else [_row(entry)])
    ]
    return Player(block.name, name, [], objective, objective.expr, rows)


def _follower_variables(block: Any, name: str, used: Any) -> Iterator[Any]:
    """Those of a deactivated block count only if something active uses them."""
    parts, live = ComponentSet(block.block_data_objects()), ComponentSet(block.block_data_objects(active=True))
    if next(block.component_data_objects(pyo.Var), None) is None:
        raise InputError(f"{name} has no variables; declare those that it chooses inside its block")
    for variable in block.component_data_objects(pyo.Var):
        if variable.fixed or is_price(variable) or uses_ordered_sets(variable.parent_block()):
            continue
        if variable.parent_block() not in parts:
            raise InputError(f"{name} has a Reference to '{variable.name}', so it is unclear who chooses it")
        if variable.parent_block() in live or variable in used:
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
        objectives, constraints = _active(block, pyo.Objective), _constraints(block)
        for component in (*objectives, *constraints):
            if owners.setdefault(component, name) != name:
                raise InputError(f"'{component.name}' belongs to both {owners[component]} and {name}")
        followers.append(_player(block, name, objectives, constraints, is_leader=False))
    objectives, constraints = (
        [component for component in components if component not in owners]
        for components in (_active(model, pyo.Objective), _constraints(model))
    )
    return [_player(model, "the leader", objectives, constraints, is_leader=True), *followers]


def _stray_notes(leader: Player, followers: list[Player], users: Any) -> Iterator[str]:
    strays: dict[str, list[Any]] = {}
    for variable in leader.variables:
        if len(users.get(variable, ())) == 1 and not is_price(variable) and leader.name not in users[variable]:
            strays.setdefault(min(users[variable]), []).append(variable)
    names = [follower.name for follower in followers if follower.name in strays]
    for name in names[:3]:
        yield (
            f"The leader chose {listed(strays[name])}, declared outside {name} but used only inside it. "
            "To let that follower choose a variable, declare it in its block."
        )
    if rest := [variable for name in names[3:] for variable in strays[name]]:
        yield f"The leader likewise chose {listed(rest)}."


def _screen_variables(players: list[Player], prices: Any) -> None:
    for variable in (variable for player in players for variable in player.variables):
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the domain of '{variable.name}' is neither an interval nor all integers in one")
        if is_price(variable) and variable not in prices:
            raise InputError("a variable from dual_of is used, but is not in an active block of the model")


def read_model(model: Any, followers: Any, deadline: Deadline | None = None) -> Bilevel:
    """A follower owns what is declared in its block. All else is the leader's."""
    screen_model(model)
    blocks = follower_blocks(model, followers)
    leader, *others = players = _read_players(model, blocks)
    users, conflicts = ComponentMap(), []
    for player in players:
        used = _all_variables(player.objective, player.expression)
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
    prices = tuple(declared_prices(model, others))
    leader.variables.extend(price.variable for price in prices if price.variable not in users)
    _screen_variables(players, ComponentSet(price.variable for price in prices))
    conflicts += [conflict for variable in users if variable.fixed for conflict in _fixed_conflicts(variable)]
    notes, smooth = tuple(_stray_notes(leader, others, users)), Smoothing(players)
    if foreign := [variable for variable in leader.variables if variable.model() is not model.model()]:
        notes += (f"The leader chose {listed(foreign)}, which this model uses but does not hold.",)
    variables = [variable for player in smooth.players for variable in player.variables]
    lower, upper = np.array(list(map(_bounds, variables))).reshape(-1, 2).T
    for place, variable in enumerate(variables):
        low, high = lower[place], upper[place]
        if not variable.is_continuous():
            lower[place], upper[place] = np.ceil(low - _ROUNDING), np.floor(high + _ROUNDING)
        if low > high or low == math.inf or high == -math.inf:
            conflicts.append(f"the bounds of '{variable.name}' cross: {low:g} is above {high:g}")
        elif lower[place] > upper[place]:
            conflicts.append(f"no integer lies within the bounds of '{variable.name}'")
    leader, others = smooth.players[0], list(map(with_own_terms, smooth.players[1:]))
    return Bilevel(
        leader, others, lower, upper, notes, tuple(conflicts), prices, tuple(smooth.added), tuple(smooth.epigraphs)
    )
