"""Read a Pyomo model, once and as it is written, as one leader and its followers."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from stackelberg.base.clock import Deadline
from stackelberg.base.errors import InputError
from stackelberg.bilevel.graph.nodes import NOTHING, Variable, variables_of
from stackelberg.bilevel.graph.numbers import Number, read
from stackelberg.bilevel.model.steps import whole_below
from stackelberg.bilevel.model.structure import Bilevel, Player, Price, Row, listed
from stackelberg.bilevel.reading.expressions import Reader, as_double, blaming, constant, has_free_variables
from stackelberg.bilevel.reading.piecewise import piecewise_rows, uses_ordered_sets
from stackelberg.bilevel.reading.prices import declared_prices, is_price
from stackelberg.bilevel.reading.screening import active_parts, follower_blocks, only_objective, screen_model
from stackelberg.bilevel.stopping import require_time

_SOLVERS_TOLERANCE = 1e-9


def _limits(source: Any, lower: Any, upper: Any) -> list[Number | float]:
    """Two that cross only by their rounding are one."""
    with blaming(source):
        low, high = -math.inf if lower is None else constant(lower), math.inf if upper is None else constant(upper)
    is_one = isinstance(low, Number) and isinstance(high, Number) and low.near > high.near and (low - high).may_be_zero
    return [high, high] if is_one else [low, high]


def _bounds(variable: Any) -> tuple[float, float]:
    low, high = map(as_double, _limits(variable, variable.lower, variable.upper))
    return low, high


def _row(constraint: Any, reader: Reader) -> Row:
    try:
        lower, body, upper = constraint.to_bounded_expression()
    except AttributeError:  # a row of a MatrixConstraint
        lower, body, upper = constraint.lower, constraint.body, constraint.upper
    except ValueError:
        lower = upper = body = None
    if body is None or any(end is not None and has_free_variables(end) for end in (lower, upper)):
        raise InputError(
            f"constraint '{constraint.name}': the ends of a range must be numbers or parameters with values; "
            "write a range between variables as two constraints"
        )
    limits, node = _limits(constraint, lower, upper), reader(constraint, body)
    low, high = map(as_double, limits)
    finite = [limit for limit in limits if isinstance(limit, Number)]
    # Long parameters that nearly cancel leave more doubt than one double can tell of, so that limit joins the body.
    has_one_limit = len(finite) == 1 or (finite and low == high)
    if has_one_limit and finite[0].error > 2 * read(finite[0].near).error and node.op != "number":
        return Row(constraint, low - finite[0].near, node - finite[0], high - finite[0].near)
    return Row(constraint, low, node, high)


def _active(block: Any, kind: Any) -> list[Any]:
    return active_parts(block.component_objects(kind, active=True, descend_into=True))


def _constraints(block: Any) -> list[Any]:
    """A Piecewise that is written with SOS sets counts as one constraint."""
    plain = [entry for entry in _active(block, pyo.Constraint) if not uses_ordered_sets(entry.parent_block())]
    return plain + list(filter(uses_ordered_sets, block.block_data_objects(active=True)))


def _player(block: Any, name: str, objective: Any, constraints: list[Any], reader: Reader) -> Player:
    rows = []
    for entry in constraints:
        require_time(reader.deadline)
        rows += piecewise_rows(entry, reader) if uses_ordered_sets(entry) else [_row(entry, reader)]
    return Player(block.name, name, [], objective, reader(objective, objective.expr), rows)


def _follower_variables(block: Any, name: str, reader: Reader) -> Iterator[Variable]:
    """Those of a deactivated block count only if something active uses them."""
    parts, live = ComponentSet(block.block_data_objects()), ComponentSet(block.block_data_objects(active=True))
    if next(block.component_data_objects(pyo.Var), None) is None:
        raise InputError(f"{name} has no variables; declare those that it chooses inside its block")
    for variable in block.component_data_objects(pyo.Var):
        if variable.fixed or is_price(variable) or uses_ordered_sets(variable.parent_block()):
            continue
        if variable.parent_block() not in parts:
            raise InputError(f"{name} has a Reference to '{variable.name}', so it is unclear who chooses it")
        if variable.parent_block() in live or id(variable) in reader.variables:
            yield reader.variable(variable)


class _Inspection:
    """What the numbers alone show. A solver's answer that was then fixed may lie a little outside, and gets a note."""

    def __init__(self) -> None:
        self.conflicts: list[str] = []
        self.excused: list[Any] = []

    def _require(self, source: Any, number: Number, ends: tuple[float, float], slack: float, conflict: str) -> None:
        for side, end in zip((1, -1), ends, strict=True):
            if math.isinf(end) or side * (room := number - read(end)).value >= 0 or room.may_be_zero:
                continue
            if abs(room.near) <= slack:
                self.excused.append(source)
            else:
                self.conflicts.append(conflict)

    def fixed(self, variable: Any) -> None:
        number, (low, high) = float(variable.value), _bounds(variable)
        slack = 10 * _SOLVERS_TOLERANCE * max(abs(number), min(high - low, 1.0) if high > low else 0.0)
        outside = f"'{variable.name}' is fixed at {number:g}, outside its bounds of {low:g} and {high:g}"
        self._require(variable, read(number), (low, high), slack, outside)
        if variable.is_integer():
            broken = f"'{variable.name}' is an integer, but is fixed at {number:g}"
            self._require(variable, read(number), (float(round(number)),) * 2, 1e-6, broken)

    def row(self, row: Row, mass: float) -> Row:
        """A row with no free variable is judged here, and then lifted. `mass` is the size of its terms."""
        conflict = "constraint '{}' cannot hold with the values that it is given".format
        if row.lower > row.upper or row.lower == math.inf or row.upper == -math.inf:
            self.conflicts.append(conflict(row.source.name))
        if row.body.op != "number":
            return row
        slack = _SOLVERS_TOLERANCE * max(mass, abs(row.body.data.near))
        self._require(row.source, row.body.data, (row.lower, row.upper), slack, conflict(row.source.name))
        return Row(row.source, -math.inf, NOTHING, math.inf)

    def bounds(self, variable: Variable) -> tuple[float, float]:
        low, high = _bounds(variable.source)
        if low > high or low == math.inf or high == -math.inf:
            self.conflicts.append(f"the bounds of '{variable.name}' cross: {low:g} is above {high:g}")
        elif variable.integer:
            low = low if math.isinf(low) else -float(whole_below(-read(low)))
            high = high if math.isinf(high) else float(whole_below(read(high)))
            if low > high:
                self.conflicts.append(f"no integer lies within the bounds of '{variable.name}'")
        return low, high


def _read_players(model: Any, blocks: list[Any], reader: Reader) -> list[Player]:
    """The leader first. Their variables are still to be filled in."""
    owners, followers = ComponentMap(), []
    for block in blocks:
        name = f"follower '{block.name}'"
        objectives, constraints = _active(block, pyo.Objective), _constraints(block)
        for component in (*objectives, *constraints):
            if owners.setdefault(component, name) != name:
                raise InputError(f"'{component.name}' belongs to both {owners[component]} and {name}")
        followers.append(_player(block, name, only_objective(name, objectives, False), constraints, reader))
    objectives = [objective for objective in _active(model, pyo.Objective) if objective not in owners]
    constraints = [constraint for constraint in _constraints(model) if constraint not in owners]
    leader = _player(model, "the leader", only_objective("the leader", objectives, True), constraints, reader)
    return [leader, *followers]


def _stray_notes(leader: Player, followers: list[Player], users: Any) -> Iterator[str]:
    strays: dict[str, list[Any]] = {}
    for variable in leader.variables:
        if len(users.get(variable, ())) == 1 and not is_price(variable.source) and leader.name not in users[variable]:
            strays.setdefault(min(users[variable]), []).append(variable)
    names = [follower.name for follower in followers if follower.name in strays]
    for name in names[:3]:
        yield (
            f"The leader chose {listed(strays[name])}, declared outside {name} but used only inside it. "
            "To let that follower choose a variable, declare it in its block."
        )
    if rest := [variable for name in names[3:] for variable in strays[name]]:
        yield f"The leader likewise chose {listed(rest)}."


def _screen_variables(variables: list[Variable], prices: tuple[Price, ...]) -> None:
    declared = {price.variable for price in prices}
    for variable in variables:
        if not (variable.source.is_continuous() or variable.source.is_integer()):
            raise InputError(f"the domain of '{variable.name}' is neither an interval nor all integers in one")
        if is_price(variable.source) and variable not in declared:
            raise InputError("a variable from dual_of is used, but is not in an active block of the model")


def read_model(model: Any, followers: Any, deadline: Deadline | None = None) -> Bilevel:
    """A follower owns what is declared in its block. All else is the leader's."""
    screen_model(model)
    blocks, reader, inspection = follower_blocks(model, followers), Reader(deadline), _Inspection()
    players, users = _read_players(model, blocks, reader), dict[Variable, set[str]]()
    for number, player in enumerate(players):
        require_time(deadline)
        for variable in variables_of(player.expression, *(row.body for row in player.rows)):
            users.setdefault(variable, set()).add(player.name)
        rows = [inspection.row(row, reader.masses.get(row.body, 0.0)) for row in player.rows]
        players[number] = dataclasses.replace(player, rows=rows)
    leader, *others = players
    for block, follower in zip(blocks, others, strict=True):
        follower.variables.extend(_follower_variables(block, follower.name, reader))
    taken = {variable for follower in others for variable in follower.variables}
    leader.variables.extend(variable for variable in users if variable not in taken)
    prices = tuple(declared_prices(model, others, reader))
    leader.variables.extend(price.variable for price in prices if price.variable not in users)
    variables = [variable for player in players for variable in player.variables]
    _screen_variables(variables, prices)
    for fixed in reader.fixed.values():
        inspection.fixed(fixed)
    lower, upper = np.array(list(map(inspection.bounds, variables))).reshape(-1, 2).T
    notes = list(_stray_notes(leader, others, users))
    if foreign := [variable for variable in leader.variables if variable.source.model() is not model.model()]:
        notes.append(f"The leader chose {listed(foreign)}, which this model uses but does not hold.")
    if inspection.excused:
        notes.append(f"The fixed values miss the limits of {listed(inspection.excused)} slightly, which was ignored.")
    return Bilevel(leader, others, lower, upper, tuple(notes), tuple(inspection.conflicts), prices)
