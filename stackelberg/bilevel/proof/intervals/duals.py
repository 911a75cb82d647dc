"""A bound on a linear program from any multipliers y:

    c . v = y . (A v) + (c - y A) . v >= y . limits + the least of (c - y A) . v over the box

That is the safe bound of Neumaier and Shcherbina. With c = 0, a bound above 0 proves that the box is empty.

No rounded y cancels a column exactly, and what is left of one with no finite end makes the bound infinite. So y is
first corrected, in rationals, until each such column's reduced cost is exactly zero or has the harmless sign.
"""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats
from stackelberg.bilevel.graph.elimination import RIGHT, Echelon
from stackelberg.bilevel.graph.numbers import above, below, nearest, rational
from stackelberg.bilevel.proof.intervals.lifted import Box, Rows
from stackelberg.bilevel.proof.intervals.rounding import EPSILON, Interval, product

_FAR = 1e4  # in sizes; rounding charged over more than this would spoil the bound
_MOST_ROUNDS = 4
_ZERO = fmpq(0)


class Certificate(NamedTuple):
    """`reduced` encloses the reduced costs."""

    bound: float
    reduced: Interval


def _reduced_costs(rows: Rows, costs: Floats, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
    """With their errors, which allow for multipliers that were themselves rounded, and the sizes of their terms."""
    weights, count = multipliers[rows.row], len(costs)
    terms = weights * rows.entry
    mass = np.abs(costs) + np.bincount(rows.column, np.abs(terms), count)
    underflow = 1e-300 * ((weights != 0) & (rows.entry != 0))
    error = np.bincount(rows.column, np.abs(weights) * rows.error + underflow, count)
    error += (np.bincount(rows.column, weights != 0, count) + 3) * EPSILON * mass
    return costs - np.bincount(rows.column, terms, count), error.astype(float), mass.astype(float)


class _Correction:
    """Exact multipliers near the given ones, that leave no harmful reduced cost on the columns that are `watched`."""

    def __init__(self, rows: Rows, costs: Floats, multipliers: Floats, open_ends: Bools, scales: Floats) -> None:
        self._rows, self._costs, self._open_ends, self._scales = rows, costs, open_ends, scales
        self.multipliers = multipliers.copy()
        self._exact = {row: rational(multipliers[row]) for row in np.flatnonzero(multipliers).tolist()}
        self._usable = (multipliers != 0) | (np.isfinite(rows.lower) & np.isfinite(rows.upper))
        self._columns: dict[int, dict[int, fmpq]] = {}

    def watch(self, columns: Bools) -> None:
        rows = self._rows
        self._columns |= {column: {} for column in np.flatnonzero(columns).tolist()}
        places = np.flatnonzero(columns[rows.column] & self._usable[rows.row] & (rows.entry != 0))
        for place, row, column in np.transpose([places, rows.row[places], rows.column[places]]).tolist():
            entry = rows.exact[place] if place < len(rows.exact) else rational(rows.entry[place])
            self._columns[column][row] = self._columns[column].get(row, _ZERO) + entry

    def reduced_costs(self) -> dict[int, fmpq]:
        exact = self._exact
        return {
            column: rational(self._costs[column]) - sum((a * exact[i] for i, a in entries.items() if i in exact), _ZERO)
            for column, entries in self._columns.items()
        }

    def _is_harmful(self, column: int, reduced: fmpq) -> bool:
        return bool(reduced) and self._open_ends[int(reduced < 0), column]

    def correct(self, deadline: Deadline) -> dict[int, fmpq]:
        """Returns the watched columns' reduced costs. Those that are harmful now are cancelled first."""
        reduced, echelon = self.reduced_costs(), Echelon()
        harmful = {column for column, cost in reduced.items() if self._is_harmful(column, cost)}
        if not harmful:
            return reduced
        either_way = self._open_ends[0] & self._open_ends[1]
        for column in sorted(reduced, key=lambda c: (not either_way[c], c not in harmful, len(self._columns[c]))):
            if deadline.passed():
                return reduced
            equation = {row: entry for row, entry in self._columns[column].items() if self._usable[row]}
            equation = echelon.reduced(equation | {RIGHT: reduced[column] if column in harmful else _ZERO})
            if (pivot := self._pivot(equation, column)) is not None:
                echelon.add(equation, pivot)
        for row, change in echelon.solution(_ZERO).items():
            self._set(row, self._exact.get(row, _ZERO) + change)
        return self.reduced_costs()

    def _pivot(self, equation: dict[int, fmpq], column: int) -> int | None:
        """The multiplier that has most room for the change. None if the column all but depends on the earlier ones."""
        room = {row: abs(nearest(entry)) * self._scales[row] for row, entry in equation.items() if row is not RIGHT}
        before = max((abs(nearest(a)) * self._scales[row] for row, a in self._columns[column].items()), default=0.0)
        pivot = max(room, key=room.__getitem__, default=None)
        return pivot if pivot is not None and room[pivot] > 1e-12 * before else None

    def _set(self, row: int, value: fmpq) -> None:
        near = nearest(value)
        limit = self._rows.lower[row] if near > 0 else self._rows.upper[row]
        if not (np.isfinite(limit) and 1e-300 < abs(near) < 1e300):
            self._usable[row] &= not value
            value, near = _ZERO, 0.0
        self._exact[row], self.multipliers[row] = value, near


def certify(rows: Rows, box: Box, size: Floats, costs: Floats, multipliers: Floats, deadline: Deadline) -> Certificate:
    usable = np.isfinite(np.where(multipliers > 0, rows.lower, rows.upper)) & np.isfinite(multipliers)
    multipliers, nearest_point = np.where(usable, multipliers, 0), np.clip(0, *box)
    reach = np.maximum(size, np.abs(nearest_point))
    open_ends = np.abs(np.array(box) - nearest_point) > _FAR * reach
    reduced, error, mass = _reduced_costs(rows, costs, multipliers)
    watched, exact, correction = np.zeros(len(costs), dtype=bool), dict[int, fmpq](), None
    for _ in range(_MOST_ROUNDS):
        harmful = (open_ends[0] & (reduced + error > 0)) | (open_ends[1] & (reduced - error < 0))
        # A far but finite end is simply charged, if the solver meant the column to lie there.
        harmful &= np.isinf(np.where(reduced > 0, *box)) | (np.abs(reduced) < 1e-9 * mass)
        is_uncorrected = any(cost and open_ends[int(cost < 0), column] for column, cost in exact.items())
        if not ((harmful & ~watched).any() or is_uncorrected):
            break
        if correction is None:
            widest = np.zeros(len(multipliers))
            np.maximum.at(widest, rows.row, np.abs(rows.entry) * reach[rows.column])
            natural = (np.abs(multipliers) * widest).max(initial=0) / np.maximum(widest, 1e-300)
            two_sided = np.isfinite(rows.lower) & np.isfinite(rows.upper)
            scales = np.abs(multipliers) + 1e-3 * natural * two_sided
            correction = _Correction(rows, costs, multipliers, open_ends, scales)
        correction.watch(harmful & ~watched)
        watched |= harmful
        exact, multipliers = correction.correct(deadline), correction.multipliers
        reduced, error, mass = _reduced_costs(rows, costs, multipliers)
    least, most = reduced - error, reduced + error
    for column, cost in exact.items():
        least[column], most[column] = below(cost), above(cost)
    limits = np.where(multipliers > 0, rows.lower, np.where(multipliers < 0, rows.upper, 0))
    # The data's own errors only weaken the bound. On those columns they are charged at the column's natural size.
    parts = np.concatenate([multipliers * limits, product((least, most), box)[0], -(error * reach)[watched]])
    bound = parts.sum() - (np.count_nonzero(parts) + 3) * EPSILON * np.abs(parts).sum()
    return Certificate(float(bound) if bound < np.inf else -np.inf, (least, most))
