"""Cuts: a follower does at least as well as it would with a rival choice, wherever that choice is open to it.

A rival on constraints that the other players can move is moved with them. With g the values of those constraints at the
rival choice r, and P a right inverse of their slopes in the follower's own variables, the choice is

    r(x) = r - P (g(x, r) - limits)

Whatever is not then known to hold becomes a condition of the cut.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.repn import generate_standard_repn
from scipy.linalg import qr

from stackelberg._types import Floats
from stackelberg.bilevel.kkt.single_level import Lagrangian, Pair, SingleLevel
from stackelberg.bilevel.model.expressions import Rebuilder, free_variables, is_number
from stackelberg.bilevel.model.gradients import gradient
from stackelberg.bilevel.model.smoothness import is_defined_throughout, value_range
from stackelberg.bilevel.model.steps import common_step, whole_below
from stackelberg.bilevel.model.structure import Player, Row, span

_ACTIVE = 1e-9
_ROUNDING = 1e-14
_MOST_ENTRIES = 20_000


class Rival(NamedTuple):
    """`point` has a choice that is open to the follower there. `rounding` bounds the error in its cost."""

    follower: Player
    point: Floats
    rounding: float


@dataclass(frozen=True)
class Cut:
    """`excess <= 0` wherever all of `conditions` are at least 0."""

    excess: Any
    conditions: list[Any]


def _substituted(expression: Any, values: Any) -> Any:
    return Rebuilder(lambda variable: values.get(variable, variable), pyo)(expression)


def _moving_choice(lagrangian: Lagrangian, at: Any) -> tuple[Any, list[Row]]:
    """The choice as expressions of the others' variables, and the rows that it keeps exactly at their limits."""
    choice = ComponentMap((variable, at[variable]) for variable in (*lagrangian.variables, *lagrangian.integers))
    inside = [
        variable
        for variable in lagrangian.variables
        if min(abs(at[variable] - end) for end in span(*variable.bounds)) > _ACTIVE
    ]
    active = [
        (row, level)
        for row in lagrangian.rows
        if min(abs((level := _substituted(row.body, at)) - row.lower), abs(level - row.upper)) <= _ACTIVE
    ]
    shifts = [_substituted(row.body, choice) - level for row, level in active]
    if all(map(is_number, shifts)) or not 0 < len(inside) * len(active) <= _MOST_ENTRIES:
        return choice, []
    slopes = [gradient(row.body, inside) for row, _ in active]
    matrix = np.array([[_substituted(slope, at) for slope in row] for row in slopes], dtype=float)
    triangle, order = qr(matrix.T, mode="r", pivoting=True)
    kept = order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-6)]
    for variable, weights in zip(inside, np.linalg.pinv(matrix[kept]).tolist(), strict=True):
        moves = (weight * shifts[row] for weight, row in zip(weights, kept, strict=True) if abs(weight) > _ROUNDING)
        choice[variable] -= sum(move for move in moves if not is_number(move))
    return choice, [active[row][0] for row in kept if all(map(is_number, slopes[row]))]


def _vanishes(expression: Any) -> bool:
    form = generate_standard_repn(expression, quadratic=False)
    return form.nonlinear_expr is None and all(
        abs(number) <= _ROUNDING for number in (form.constant, *form.linear_coefs)
    )


def _conditions(lagrangian: Lagrangian, choice: Any, kept: list[Row]) -> list[Any] | None:
    """What must be at least 0 for the choice to be open. None if that cannot be said."""
    own, conditions = ComponentSet(choice), []
    ranges = [(*span(*variable.bounds), choice[variable]) for variable in lagrangian.variables]
    for row in lagrangian.rows:
        if row not in kept and any(variable in own for variable in free_variables(row.body)):
            ranges.append((row.lower, row.upper, _substituted(row.body, choice)))
    for lower, upper, body in ranges:
        for side, limit in ((1, lower), (-1, upper)):
            if not math.isfinite(limit):
                continue
            slack = side * (body - limit)
            if is_number(slack):
                if slack < -_ROUNDING * max(abs(limit), 1):
                    return None
            elif not is_defined_throughout(slack):
                return None
            elif not _vanishes(slack) and value_range(slack)[0] < 0:
                if lower == upper:
                    return None
                conditions.append(slack)
    return conditions


def cut_from(single: SingleLevel, rival: Rival) -> Cut | None:
    lagrangian = single.lagrangians[rival.follower.name]
    at = ComponentMap(zip(single.copies.values(), (rival.point / single.scales.unit).tolist(), strict=True))
    try:
        choice, kept = _moving_choice(lagrangian, at)
        conditions, cost = _conditions(lagrangian, choice, kept), _substituted(lagrangian.cost, choice)
    except (ValueError, ArithmeticError):
        return None
    excess = lagrangian.cost - cost - single.scales.factor(rival.follower.objective) * rival.rounding
    if conditions is None or not free_variables(excess) or not is_defined_throughout(cost):
        return None
    return Cut(excess, conditions)


def _when_broken(condition: Any, margin: float) -> Any:
    """What is at most 0 where the condition is below 0. Only on whole numbers can that be said exactly."""
    form = generate_standard_repn(condition, quadratic=False)
    whole = form.is_linear() and all(variable.is_integer() for variable in form.linear_vars)
    if not whole or (step := common_step(np.array(form.linear_coefs, dtype=float))) is None:
        return condition + margin
    steps = sum(
        round(coefficient / step) * v for coefficient, v in zip(form.linear_coefs, form.linear_vars, strict=True)
    )
    return steps + whole_below(form.constant / step) + 1


def impose(single: SingleLevel, cut: Cut, margin: float = 0.0) -> None:
    """Require that the excess is at most 0 or a condition is broken, with a complementary pair for each.

    With no margin, a condition on continuous variables counts as broken at 0, which keeps a bound valid.
    """
    model, name = single.model, f"cut {len(single.model.cut)}"
    if not cut.conditions:
        model.cut[name] = cut.excess <= 0
        return
    weights = []
    for number, option in enumerate([cut.excess, *(_when_broken(condition, margin) for condition in cut.conditions)]):
        weight, slack = model.multiplier[f"{name}:{number}"], model.slack[f"{name}:{number}"]
        weight.bounds = (0, 1)
        model.cut[f"{name}:{number}"] = option <= slack
        single.pairs.append(Pair(weight, slack, 1, 0.0))
        weights.append(weight)
    model.cut[name] = sum(weights) == 1
