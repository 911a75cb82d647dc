"""Shrink a box by passing intervals forwards and backwards through every row, term and pair. No solution is lost."""

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.proof.intervals.lifted import Box, Lifted
from stackelberg.bilevel.proof.intervals.rounding import EPSILON, Interval, other_factor, product, tamed


class Tightener:
    def __init__(self, lifted: Lifted) -> None:
        self._lifted, rows = lifted, lifted.rows
        count, finite = len(rows.lower), np.isfinite([rows.upper, rows.lower]).ravel()
        # Each side of a row on its own, as: sum of entry * v <= room.
        row = np.concatenate([rows.row, rows.row + count])
        kept = finite[row]
        self._row, self._column = row[kept], np.tile(rows.column, 2)[kept]
        self._entry, self._room = np.concatenate([rows.entry, -rows.entry])[kept], np.append(rows.upper, -rows.lower)
        self._share = np.tile(rows.error / np.abs(rows.entry), 2)[kept] + 2 * EPSILON
        self._summing = (np.bincount(self._row, minlength=2 * count) + 3) * EPSILON
        self._rising = self._entry > 0
        self._void = bool(np.any((self._summing == 3 * EPSILON) & (self._room < 0)))  # a row with no terms is broken
        self._integers = np.flatnonzero(lifted.integer)

    def __call__(self, box: Box, sweeps: int = 8) -> Box | None:
        """None if the box holds no solution."""
        lower, upper = tamed(*box)
        for _ in range(sweeps):
            before = upper - lower
            self._through_pairs(lower, upper)
            self._through_rows(lower, upper)
            if self._void or (lower > upper).any():
                return None
            lower, upper = tamed(lower, upper)
            self._through_terms(lower, upper)
            if len(self._integers):
                whole = self._integers
                lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-9), np.floor(upper[whole] + 1e-9)
            if (lower > upper).any():
                return None
            lower, upper = tamed(lower, upper)
            if not ((upper - lower < 0.8 * before) & (before > 1e-10 * self._lifted.size)).any():
                break
        self._through_pairs(lower, upper)
        return None if (lower > upper).any() else Box(lower, upper)

    def _through_rows(self, lower: Floats, upper: Floats) -> None:
        row, column, count = self._row, self._column, len(self._room)
        least = self._entry * np.where(self._rising, lower[column], upper[column])
        endless = np.isinf(least)
        least[endless] = 0
        least -= self._share * np.abs(least)
        mass = np.bincount(row, np.abs(least), count) + np.abs(self._room)
        spare = self._room - np.bincount(row, least, count) + self._summing * mass
        usable = np.bincount(row, endless, count)[row] == endless
        reach = np.where(usable, spare[row] + least, np.inf) / np.abs(self._entry)
        reach *= 1 + np.where(reach > 0, self._share / np.maximum(1 - self._share, 0), -self._share)
        np.fmin.at(upper, column[self._rising], reach[self._rising])
        np.fmax.at(lower, column[~self._rising], -reach[~self._rising])

    def _through_terms(self, lower: Floats, upper: Floats) -> None:
        def ends(columns: Ints) -> Interval:
            return lower[columns], upper[columns]

        def narrow(columns: Ints, interval: Interval) -> None:
            np.fmax.at(lower, columns, interval[0])
            np.fmin.at(upper, columns, interval[1])

        result, first, second = self._lifted.products
        if len(result):
            narrow(result, product(ends(first), ends(second)))
            factors, others = np.concatenate([first, second]), np.concatenate([second, first])
            narrow(factors, other_factor(ends(np.concatenate([result, result])), ends(others)))
        for curve, result, argument in self._lifted.curves:
            narrow(result, curve.image(*ends(argument)))
            narrow(argument, curve.preimage(ends(result), *ends(argument)))

    def _through_pairs(self, lower: Floats, upper: Floats) -> None:
        multiplier, variable, _, low, high = self._lifted.pairs
        upper[multiplier[(lower[variable] > high) | (upper[variable] < low)]] = 0
        if (pressed := lower[multiplier] > 0).any():
            np.fmax.at(lower, variable[pressed], low[pressed])
            np.fmin.at(upper, variable[pressed], high[pressed])
