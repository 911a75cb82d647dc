"""Cuts: a follower does at least as well as it would with a rival choice, wherever that choice is open to it.

A rival on constraints that the other players can move is moved with them. With g the values of those constraints at the
rival choice r, and P a right inverse of their slopes in the follower's own variables, the choice is

    r(x) = r - P (g(x, r) - limits)

Whatever is not then known to hold becomes a condition of the cut.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import qr

from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.gradients import gradient
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import (
    Fold,
    Node,
    Variable,
    as_node,
    degrees,
    substitution,
    total,
    variables_of,
    weighted,
)
from stackelberg.bilevel.graph.numbers import ONE, ZERO, Number, exactly, rational
from stackelberg.bilevel.graph.polynomials import affine, polynomials
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.kkt.single_level import Lagrangian, SingleLevel
from stackelberg.bilevel.model.mpec import NOT_NEGATIVE, Constraint, Ends, Pair, beyond
from stackelberg.bilevel.model.steps import in_whole_steps, whole_below
from stackelberg.bilevel.model.structure import Player

_ACTIVE = 1e-9
_INWARD = 2.0**-40  # no rational choice lies exactly on a curved row, so one is sought just inside it
_MOST_ENTRIES, _MOST_BITS = 5_000, 2_000


class Rival(NamedTuple):
    """`point` has a choice that seems open to the follower there. `rounding` is the error in its cost."""

    follower: Player
    point: Floats
    rounding: float


@dataclass(frozen=True)
class Cut:
    """`excess <= 0` wherever all of `conditions` are at least 0."""

    excess: Node
    conditions: list[Node]


def _slacks(lagrangian: Lagrangian) -> list[tuple[Node, int]]:
    """Of the rows in which the follower has a say, each with its side."""
    degree = degrees({*lagrangian.variables, *lagrangian.integers})
    rows = (row for row in lagrangian.rows if degree(row.body))
    return [(beyond(row.body, side, limit), side) for row in rows for side, limit in row.ends.sides()]


def _moving_choice(single: SingleLevel, lagrangian: Lagrangian, at: dict[Variable, Number]) -> dict[Variable, Node]:
    """The choice as expressions of the others' variables. Any choice gives a valid cut; this one gives a useful one."""
    choice = {variable: as_node(at[variable]) for variable in (*lagrangian.variables, *lagrangian.integers)}
    inside = []
    for variable in lagrangian.variables:
        ends = [end for _, end in single.bounds[variable].sides() if abs(end.near - at[variable].near) <= _ACTIVE]
        if ends:
            choice[variable] = as_node(Number(ends[0].value))
        else:
            inside.append(variable)
    here = ranges({variable: Interval.of(number.value) for variable, number in at.items()})
    active = [(slack, side) for slack, side in _slacks(lagrangian) if abs(here(slack).near) <= _ACTIVE]
    if not 0 < len(inside) * len(active) <= _MOST_ENTRIES:
        return choice
    slopes = [list(map(here, gradient(slack, inside))) for slack, _ in active]
    if not np.isfinite(matrix := np.array([[slope.near for slope in row] for row in slopes])).all():
        return choice
    triangle, order = qr(matrix.T, mode="r", pivoting=True)
    if not (kept := order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-6)].tolist()):
        return choice
    normals = fmpq_mat([[slope.low if slope.is_point else rational(slope.near) for slope in slopes[n]] for n in kept])
    if len(kept) * max(entry.height_bits() for entry in normals.entries()) > _MOST_BITS:
        return choice
    inverse, degree = normals.transpose() * (normals * normals.transpose()).inv(), degrees(set(inside))
    chosen = substitution(choice)
    shifts = [chosen(slack) - _INWARD * bool(side and degree(slack) > 1) for slack, side in (active[n] for n in kept)]
    for variable, weights in zip(inside, inverse.tolist(), strict=True):
        choice[variable] -= weighted((Number(w), shift) for w, shift in zip(weights, shifts, strict=True) if w)
    return choice


def _conditions(single: SingleLevel, lagrangian: Lagrangian, chosen: Fold[Node]) -> list[Node] | None:
    """What must be at least 0 for the choice to be open. None if that cannot be said."""
    slacks = [(beyond(y, side, limit), side) for y in lagrangian.variables for side, limit in single.bounds[y].sides()]
    expand, conditions = polynomials(), []
    for slack, side in ((chosen(slack), side) for slack, side in (*slacks, *_slacks(lagrangian))):
        if not (reach := single.ranges(slack)).defined:
            return None
        if (side and reach.low >= 0) or not any(number.value for number in expand(slack).values()):
            continue
        if not side or not variables_of(slack):
            return None
        conditions.append(slack)
    return conditions


def cut_from(single: SingleLevel, rival: Rival) -> Cut | None:
    lagrangian = single.lagrangians[rival.follower.name]
    at = dict(zip(single.copies, map(exactly, single.scaled(rival.point).tolist()), strict=True))
    chosen = substitution(_moving_choice(single, lagrangian, at))
    conditions, cost = _conditions(single, lagrangian, chosen), chosen(lagrangian.cost)
    if conditions is None or not variables_of(lagrangian.cost) or not single.ranges(cost).defined:
        return None
    return Cut(lagrangian.cost - cost, conditions)


def _when_broken(condition: Node, margin: float) -> Node:
    """What is at most 0 where the condition is below 0. Only on whole numbers can that be said exactly."""
    coefficients, constant = affine(polynomials()(condition)) or ({}, ZERO)
    if not coefficients or (whole := in_whole_steps(coefficients)) is None:
        return condition + margin
    counts, step = whole
    return weighted((count, v) for v, count in counts.items()) + Number(fmpq(whole_below(constant / step) + 1))


def with_cut(single: SingleLevel, cut: Cut, margin: float = 0.0) -> SingleLevel:
    """Require that the excess is at most 0 or a condition is broken, with a complementary pair for each.

    With no margin, a condition on continuous variables counts as broken at 0, which keeps a bound valid.
    """
    if not cut.conditions:
        return dataclasses.replace(single, rows=[*single.rows, Constraint("cut", -cut.excess)])
    options = [cut.excess, *(_when_broken(condition, margin) for condition in cut.conditions)]
    weights, slacks = [Variable("multiplier[cut]") for _ in options], {Variable("slack[cut]"): o for o in options}
    rows = [Constraint("cut", slack - option) for slack, option in slacks.items()]
    return dataclasses.replace(
        single,
        bounds=single.bounds | dict.fromkeys(weights, Ends(ZERO, ONE)) | dict.fromkeys(slacks, NOT_NEGATIVE),
        rows=[*single.rows, *rows, Constraint("cut", total(weights) - 1, equal=True)],
        pairs=[*single.pairs, *map(Pair, weights, slacks)],
        slacks=single.slacks | slacks,
    )
