"""A single-level model in which each nonlinear term has a column of its own, so that all rows are linear."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq

from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.bilevel.proof.intervals.curves import Curve


class Rows(NamedTuple):
    """lower <= sum of entry * v[column] <= upper, row by row.

    The first entries are rounded from the rationals in `exact`, by at most their `error`. Any others are exact.
    """

    row: Ints
    column: Ints
    entry: Floats
    error: Floats
    lower: Floats
    upper: Floats
    exact: Sequence[fmpq] = ()


class Products(NamedTuple):
    """v[result] = v[first] * v[second]."""

    result: Ints
    first: Ints
    second: Ints


class Curves(NamedTuple):
    """v[result] = curve(v[argument])."""

    curve: Curve
    result: Ints
    argument: Ints


class Pairs(NamedTuple):
    """v[multiplier] is 0, or v[variable] is at its limit, which lies from `low` to `high`. Side 1 is a lower one."""

    multiplier: Ints
    variable: Ints
    side: Floats
    low: Floats
    high: Floats

    @property
    def inner(self) -> Floats:
        return np.where(self.side > 0, self.high, self.low)


class Box(NamedTuple):
    lower: Floats
    upper: Floats

    def narrowed(self, column: int, lower: float = -np.inf, upper: float = np.inf) -> "Box":
        box = Box(self.lower.copy(), self.upper.copy())
        box.lower[column], box.upper[column] = max(lower, box.lower[column]), min(upper, box.upper[column])
        return box


@dataclass(frozen=True)
class Lifted:
    """Minimise v[objective]. The user's variables come first, and `size` is each column's natural magnitude.

    `definitions` maps each column that stands for a sum to the row that defines it, `constants` are the columns that
    stand for irrational numbers, and `implied` marks the rows that follow from the others.
    """

    box: Box
    integer: Bools
    size: Floats
    objective: int
    rows: Rows
    products: Products
    curves: list[Curves]
    pairs: Pairs
    definitions: dict[int, int]
    constants: list[int]
    implied: Bools

    def extended(self, point: Floats) -> Floats:
        """Values for all the columns that follow from the user's variables, and NaN for the rest."""
        values = np.full(len(self.size), np.nan)
        values[: len(point)], values[self.constants] = point, self.box.lower[self.constants]
        columns, rows = np.array(list(self.definitions.items()), dtype=np.int64).T
        defines = np.full(len(self.rows.lower), -1)
        defines[rows] = columns
        others = self.rows.column != defines[self.rows.row]
        missing = len(values) + 1
        while np.isnan(values).sum() < missing:  # each pass fills in one more level of nesting
            missing = np.isnan(values).sum()
            terms = np.where(others, self.rows.entry * values[self.rows.column], 0)
            values[columns] = (np.bincount(self.rows.row, terms, len(defines)) - self.rows.lower)[rows]
            result, first, second = self.products
            np.fmin.at(values, result, values[first] * values[second])
            for curve, result, argument in self.curves:
                np.fmin.at(values, result, curve.value(values[argument]))
        return values
