"""A linear game as matrices, if it is one that a branch and cut can take."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from stackelberg._clock import Deadline
from stackelberg._types import Bools, Floats, Ints
from stackelberg.bilevel.model.expressions import Rebuilder
from stackelberg.bilevel.model.steps import common_step, whole_below
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.model.terms import additive_terms, uncancelled
from stackelberg.bilevel.stopping import require_time


@dataclass(frozen=True)
class LinearGame:
    """The leader minimises `offset + step * cost . v`, and the follower `follower_cost . v` over its `own` variables.

    All rows are `matrix @ v <= limit`, and a point is `v * unit`. In the follower's rows, the leader's variables are
    integers with whole coefficients. So is every row or cost on integers alone, if scaling can make it so.
    """

    matrix: sparse.csr_array
    limit: Floats
    follows: Bools
    lower: Floats
    upper: Floats
    unit: Floats
    integer: Bools
    own: Bools
    cost: Floats
    step: float
    offset: float
    follower_cost: Floats

    @property
    def linking(self) -> Bools:
        return ~self.own & (abs(self.matrix[self.follows]).sum(axis=0) > 0)

    def is_whole(self, coefficients: Floats) -> bool:
        """Whether a sum with these coefficients is always a whole number."""
        return bool(np.all((coefficients == 0) | (self.integer & (coefficients % 1 == 0))))

    def blockers(self) -> Ints | None:
        """In an interdiction game, the binary that shuts each variable, or -1. None if the game is not one.

        Each row that links the players must be y <= most * (1 - x), with y from 0 to at most that. Each other row must
        stay true when such a y drops to 0. Then any choice, less what is shut, is open to the follower.
        """
        rows, limits, linking = self.matrix[self.follows], self.limit[self.follows], self.linking
        blockers, links = np.full(len(self.own), -1), abs(rows) @ linking > 0
        for row in np.flatnonzero(links):
            entries = slice(rows.indptr[row], rows.indptr[row + 1])
            columns, weights = rows.indices[entries], rows.data[entries]
            if len(columns) != 2 or linking[columns].all() or weights.min() <= 0:
                return None
            (x, y), (shut, weight) = (part if linking[columns[0]] else part[::-1] for part in (columns, weights))
            binary = self.lower[x] >= 0 and self.upper[x] <= 1
            if not (
                binary
                and limits[row] == shut
                and self.lower[y] == 0
                and blockers[y] < 0
                and self.upper[y] * weight <= shut
            ):
                return None
            blockers[y] = x
        others = rows[np.flatnonzero(~links)]
        return blockers if links.any() and np.all(others.data[blockers[others.indices] >= 0] >= 0) else None


def _affine(
    bilevel: Bilevel, rebuild: Rebuilder, expression: Any, only: Bools | None = None
) -> tuple[Ints, Floats, float] | None:
    """Columns, coefficients and the constant. With `only`, terms in other variables alone need not be affine."""
    form = generate_standard_repn(rebuild(expression), quadratic=only is not None)
    curved = [*form.nonlinear_vars, *(variable for pair in form.quadratic_vars for variable in pair)]
    if curved and (only is None or only[bilevel.places(curved)].any()):
        return None
    return bilevel.places(form.linear_vars), np.array(form.linear_coefs, dtype=float), float(form.constant)


def _in_steps(coefficients: Floats, integer: Bools) -> tuple[Floats, float, bool]:
    """The coefficients over a step, that step, and whether their sum is then whole."""
    if integer.all() and (step := common_step(coefficients)) is not None:
        return np.round(coefficients / step), step, True
    step = float(np.abs(coefficients).max(initial=0)) or 1.0
    return coefficients / step, step, False


def _whole_limit(bilevel: Bilevel, body: Any, limit: float, end: float, step: float) -> int:
    """A limit in steps, rounded down. Terms that nearly cancel, as in `x + 1000.1 <= z + 1003.1`, leave it inexact."""
    if math.ceil(limit) == limit or math.ceil(limit) - limit > 0.25:
        return math.floor(limit)
    constants, net, gross = end, defaultdict[int, float](float), defaultdict[int, float](float)
    rebuild = Rebuilder(lambda variable: variable, pyo)
    for term in additive_terms(body, bilevel.place):
        form = generate_standard_repn(rebuild(term), quadratic=False)
        constants += abs(form.constant)
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            net[id(variable)] += coefficient
            gross[id(variable)] += abs(coefficient)
    cancelling = max((gross[key] / abs(net[key]) for key in net if abs(net[key]) > step / 2), default=0.0)
    return whole_below(limit, constants / step + cancelling * abs(limit))


def _dense(form: tuple[Ints, Floats, float], unit: Floats) -> Floats:
    coefficients = np.zeros(len(unit))
    coefficients[form[0]] = form[1]
    return coefficients * unit


class _Side(NamedTuple):
    columns: Ints
    weights: Floats
    limit: float
    follows: bool


def _stacked(sides: list[_Side], width: int) -> sparse.csr_array:
    weights = np.concatenate([np.zeros(0), *(side.weights for side in sides)])
    columns = np.concatenate([np.zeros(0, dtype=np.int64), *(side.columns for side in sides)])
    starts = np.cumsum([0, *(len(side.columns) for side in sides)])
    return sparse.csr_array((weights, columns, starts), shape=(len(sides), width))


def as_linear_game(bilevel: Bilevel, unit: Floats, deadline: Deadline) -> LinearGame | None:
    if len(bilevel.followers) != 1 or not bilevel.has_integer_followers:
        return None
    (follower,), leader, integer = bilevel.followers, bilevel.leader, bilevel.integer
    own, rebuild = np.arange(len(unit)) >= len(leader.variables), Rebuilder(lambda variable: variable, pyo)
    aim, follower_aim = (
        _affine(bilevel, rebuild, leader.expression),
        _affine(bilevel, rebuild, follower.expression, own),
    )
    if aim is None or follower_aim is None:
        return None
    sides: list[_Side] = []
    for number, row in enumerate(bilevel.rows):
        require_time(deadline)
        form = _affine(bilevel, rebuild, row.body)
        if form is not None and np.any(form[1] % 1):
            terms = additive_terms(row.body, bilevel.place)
            if len(kept := uncancelled(terms)) < len(terms):
                form = _affine(bilevel, rebuild, pyo.quicksum(kept))
        if form is None:
            return None
        columns, constant = form[0], form[2]
        follows = number >= len(leader.rows) and bool(own[columns].any())
        weights, step, whole = _in_steps(form[1] * unit[columns], integer[columns])
        if follows and not whole and (linking := ~own[columns]).any():
            steps, finer, is_stepped = _in_steps(weights[linking], integer[columns][linking])
            if not is_stepped:
                return None
            weights, step = weights / finer, step * finer
            weights[linking] = steps
        for sign, end in ((1, row.upper), (-1, row.lower)):
            if (limit := sign * (end - constant) / step) < np.inf:
                limit = _whole_limit(bilevel, row.body, limit, abs(end), step) if whole else limit
                sides.append(_Side(columns, sign * weights, limit, follows))
    cost, follower_cost = leader.sign * _dense(aim, unit), follower.sign * _dense(follower_aim, unit) * own
    cost, step, _ = _in_steps(cost, integer | (cost == 0))
    return LinearGame(
        matrix=_stacked(sides, len(unit)),
        limit=np.array([side.limit for side in sides], dtype=float),
        follows=np.array([side.follows for side in sides], dtype=bool),
        lower=bilevel.lower / unit,
        upper=bilevel.upper / unit,
        unit=unit,
        integer=integer,
        own=own,
        cost=cost,
        step=step,
        offset=leader.sign * aim[2],
        follower_cost=_in_steps(follower_cost, integer | (follower_cost == 0))[0],
    )
