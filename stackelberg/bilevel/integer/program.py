"""A linear game as matrices, if it is one that a branch and cut can take."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy import sparse

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.bilevel.compiled import stacked
from stackelberg.bilevel.graph.nodes import Variable, degrees
from stackelberg.bilevel.graph.numbers import ONE, ZERO, Number, exactly, read
from stackelberg.bilevel.graph.polynomials import affine, polynomials
from stackelberg.bilevel.model.scales import origin_of
from stackelberg.bilevel.model.steps import in_whole_steps, whole_below
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.stopping import require_time

Coefficients = dict[Variable, Number]


@dataclass(frozen=True)
class LinearGame:
    """The leader minimises `offset + step * cost . v`, and the follower `follower_cost . v` over its `own` variables.

    All rows are `matrix @ v <= limit`, and a point is `origin + v * unit`. In the follower's rows, the leader's
    variables are integers with whole coefficients. So is every row or cost on integers alone, if scaling can make it
    so: the last three fields say where it could.
    """

    matrix: sparse.csr_array
    limit: Floats
    follows: Bools
    lower: Floats
    upper: Floats
    origin: Floats
    unit: Floats
    integer: Bools
    own: Bools
    cost: Floats
    step: float
    offset: float
    follower_cost: Floats
    whole_rows: bool
    whole_cost: bool
    whole_follower_cost: bool

    @functools.cached_property
    def linking(self) -> Bools:
        return ~self.own & (abs(self.matrix[self.follows]).sum(axis=0) > 0)

    @functools.cached_property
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
            is_switch = self.lower[x] >= 0 and self.upper[x] <= 1 and limits[row] == shut
            if not (is_switch and self.lower[y] == 0 and self.upper[y] * weight <= shut and blockers[y] < 0):
                return None
            blockers[y] = x
        others = rows[np.flatnonzero(~links)]
        return blockers if links.any() and np.all(others.data[blockers[others.indices] >= 0] >= 0) else None


class _Scaled(NamedTuple):
    """Coefficients over a step. If `whole`, their sum is always a whole number."""

    weights: Coefficients
    step: Number
    whole: bool


def _in_steps(coefficients: Coefficients, stepped: Coefficients) -> _Scaled | None:
    """With whole weights on the `stepped` variables, or None if no step gives those."""
    if (whole := in_whole_steps(stepped)) is None:
        return None
    counts, step = whole
    weights = {v: counts[v] if v in stepped else number / step for v, number in coefficients.items()}
    return _Scaled(weights, step, len(stepped) == len(coefficients))


def _scaled(coefficients: Coefficients) -> _Scaled:
    if found := _in_steps(coefficients, coefficients):
        return found
    step = exactly(max(abs(number.near) for number in coefficients.values()))
    return _Scaled({variable: number / step for variable, number in coefficients.items()}, step, False)


def _affine_forms(bilevel: Bilevel, deadline: Deadline) -> list[tuple[Coefficients, Number]] | None:
    """Of the rows, and then of each player's cost."""
    degree, expand, forms = degrees(), polynomials(), []
    for node in (*(row.body for row in bilevel.rows), *(p.sign * p.expression for p in bilevel.players)):
        require_time(deadline)
        if degree(node) > 1 or (form := affine(expand(node))) is None:
            return None
        forms.append(({variable: number for variable, number in form[0].items() if not number.may_be_zero}, form[1]))
    return forms


def as_linear_game(bilevel: Bilevel, unit: Floats, deadline: Deadline) -> LinearGame | None:
    if len(bilevel.followers) != 1 or not bilevel.has_integer_followers:
        return None
    if (forms := _affine_forms(bilevel, deadline)) is None:
        return None
    *row_forms, (aim, constant), (wish, _) = forms
    origin, own = origin_of(bilevel, unit), set(bilevel.followers[0].variables)
    units = {v: exactly(size) for v, size in zip(bilevel.variables, unit.tolist(), strict=True)}
    shifts = {v: exactly(start) for v, start in zip(bilevel.variables, (origin / unit).tolist(), strict=True) if start}

    def in_units(coefficients: Coefficients) -> Coefficients:
        return {variable: number * units[variable] for variable, number in coefficients.items()}

    def at_origin(weights: Coefficients) -> Number:
        return sum((weights[variable] * shift for variable, shift in shifts.items() if variable in weights), ZERO)

    def dense(weights: Coefficients) -> Floats:
        return np.array([weights.get(variable, ZERO).near for variable in bilevel.variables])

    sides, limits, followed, whole_rows = [], [], [], True
    for number, (row, (coefficients, level)) in enumerate(zip(bilevel.rows, row_forms, strict=True)):
        require_time(deadline)
        follows = number >= len(bilevel.leader.rows) and not own.isdisjoint(coefficients)
        scaled = _scaled(coefficients := in_units(coefficients))
        if follows and not scaled.whole and (linking := {v: n for v, n in coefficients.items() if v not in own}):
            if (stepped := _in_steps(coefficients, linking)) is None:
                return None
            scaled = stepped
        whole_rows &= scaled.whole
        for sign, end in ((ONE, row.upper), (-ONE, row.lower)):
            if math.isfinite(end):
                limit = sign * (read(end) - level) / scaled.step
                limit = Number(fmpq(whole_below(limit))) if scaled.whole else limit
                sides.append({bilevel.place[v]: sign.near * weight.near for v, weight in scaled.weights.items()})
                limits.append((limit - sign * at_origin(scaled.weights)).near)
                followed.append(follows)
    cost, follower_cost = _scaled(in_units(aim)), _scaled(in_units({v: n for v, n in wish.items() if v in own}))
    return LinearGame(
        matrix=stacked(sides, len(unit)),
        limit=np.array(limits, dtype=float),
        follows=np.array(followed, dtype=bool),
        lower=(bilevel.lower - origin) / unit,
        upper=(bilevel.upper - origin) / unit,
        origin=origin,
        unit=unit,
        integer=bilevel.integer,
        own=np.arange(len(unit)) >= len(bilevel.leader.variables),
        cost=dense(cost.weights),
        step=cost.step.near,
        offset=(constant + at_origin(in_units(aim))).near,
        follower_cost=dense(follower_cost.weights),
        whole_rows=whole_rows,
        whole_cost=cost.whole,
        whole_follower_cost=follower_cost.whole,
    )
