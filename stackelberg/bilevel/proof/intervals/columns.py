"""Linear forms over columns, with a new column for each product and each function. Coefficients stay exact."""

import math
from collections.abc import Iterable

from flint import fmpq

from stackelberg.bilevel.graph import polynomials
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.numbers import MINUS_ONE, ONE, ZERO, Number, exactly
from stackelberg.bilevel.graph.ranges import function_of, power_of
from stackelberg.bilevel.proof.intervals.curves import Curve, Log, Power

CONSTANT = -1
Terms = dict[int, Number]  # by column, with the constant under CONSTANT
_MOST_EXPANDED = 12
_MOST_PRODUCTS = 4_000
_MOST_BITS = 2_000


def combined(parts: Iterable[tuple[Number, Terms]]) -> Terms:
    """Only a coefficient that is exactly zero is dropped."""
    total = polynomials.combined(parts)
    return {column: number for column, number in total.items() if number.value or (column == CONSTANT and number.error)}


class Columns:
    """Equal terms share a column, which is what lets one row tighten another. A row is (terms, whether it is == 0)."""

    def __init__(self, bounds: list[tuple[float, float]]) -> None:
        self.bounds, self.size = bounds, [1.0] * len(bounds)
        self.rows: list[tuple[Terms, bool]] = []
        self.definitions: dict[int, int] = {}
        self.products: dict[tuple[int, int], int] = {}
        self.curves: dict[tuple[Curve, int], int] = {}
        self.constants: dict[object, int] = {}
        self._sums: dict[object, int] = {}
        self._sum_of: dict[int, Terms] = {}
        self._power_of: dict[int, tuple[int, fmpq]] = {}

    def _new(self, size: float, bounds: tuple[float, float] = (-math.inf, math.inf)) -> int:
        self.bounds.append(bounds)
        self.size.append(min(max(size, 1e-100), 1e100))
        return len(self.size) - 1

    def constant(self, value: Interval) -> Terms:
        """One that is not a short rational gets a narrow column, since a rounded coefficient would be another model."""
        if value.is_point and value.low.height_bits() < _MOST_BITS:
            return combined([(Number(value.low), {CONSTANT: ONE})])
        if (key := (value.low, value.high)) not in self.constants:
            self.constants[key] = self._new(abs(value.near) if value.is_finite else 1.0, value.floats())
        return {self.constants[key]: ONE}

    def _magnitude(self, terms: Terms) -> float:
        sizes = (abs(number.near) * (1.0 if c == CONSTANT else self.size[c]) for c, number in terms.items())
        return min(max(sizes, default=0.0), 1e300) or 1.0

    def column_for(self, terms: Terms, fresh: bool = False) -> int:
        key = tuple((column, terms[column].value) for column in sorted(terms))
        if len(key) == 1 and key[0][0] != CONSTANT and key[0][1] == 1 and not fresh:
            return key[0][0]
        if fresh or (column := self._sums.get(key)) is None:
            self._sums[key] = column = self._new(self._magnitude(terms))
            self._sum_of[column], self.definitions[column] = terms, len(self.rows)
            self.rows.append(({**terms, column: MINUS_ONE}, True))
        return column

    def _normalised(self, terms: Terms) -> tuple[int, Number]:
        """A column of size near 1, and the positive factor that makes it equal these terms."""
        if len(terms) == 1 and CONSTANT not in terms and (only := next(iter(terms.items())))[1].value > 0:
            return only
        size = exactly(2.0 ** round(math.log2(self._magnitude(terms))))
        return self.column_for(combined([(size**-1, terms)])), size

    def curve(self, curve: Curve, argument: int) -> int:
        if (curve, argument) not in self.curves:
            exponent = curve.exponent if isinstance(curve, Power) else 0.0
            self.curves[curve, argument] = self._new(2.0 ** min(exponent * math.log2(self.size[argument]), 300))
        return self.curves[curve, argument]

    def log(self, terms: Terms) -> Terms:
        column, size = self._normalised(terms)
        return {self.curve(Log(), column): ONE} | self.constant(function_of("log", Interval.of(size.value)))

    def _column_power(self, base: int, exponent: fmpq) -> Terms:
        if exponent == 0 or exponent == 1:
            return {base if exponent else CONSTANT: ONE}
        column = self.curve(Power.of(exponent), base)
        self._power_of[column] = base, exponent
        return {column: ONE}

    def power(self, terms: Terms, exponent: fmpq) -> Terms:
        if exponent == 0 or exponent == 1:
            return terms if exponent else {CONSTANT: ONE}
        column, size = self._normalised(terms)
        if exponent.q == 1:  # otherwise a root of a square would lose its sign
            base, inner = self._power_of.get(column, (column, fmpq(1)))
            return combined([(size ** int(exponent.p), self._column_power(base, inner * exponent))])
        if (factor := power_of(Interval.of(size.value), exponent)).is_point:
            return combined([(Number(factor.low), self._column_power(column, exponent))])
        return self._column_power(self.column_for(terms), exponent)

    def _over_own_sum(self, column: int, other: int) -> Terms | None:
        """y / (a y + c) is (1 - c / (a y + c)) / a, which needs no product."""
        base, exponent = self._power_of.get(other, (other, fmpq(1)))
        terms = self._sum_of.get(base, {})
        if exponent != -1 or terms.keys() != {column, CONSTANT}:
            return None
        return combined([(terms[column] ** -1, {CONSTANT: ONE, other: -terms[CONSTANT]})])

    def _column_product(self, first: int, second: int) -> Terms:
        if CONSTANT in (first, second):
            return {max(first, second): ONE}
        (base, exponent), (other_base, other_exponent) = (self._power_of.get(c, (c, fmpq(1))) for c in (first, second))
        if base == other_base:
            return self._column_power(base, exponent + other_exponent)
        if simpler := self._over_own_sum(first, second) or self._over_own_sum(second, first):
            return simpler
        if (key := (min(first, second), max(first, second))) not in self.products:
            self.products[key] = self._new(self.size[first] * self.size[second])
        return {self.products[key]: ONE}

    def _collapsed(self, terms: Terms) -> Terms:
        """A long sum as one column, and its constant."""
        if len(terms) <= _MOST_EXPANDED:
            return terms
        column, size = self._normalised({column: terms[column] for column in terms if column != CONSTANT})
        return {column: size} | ({CONSTANT: terms[CONSTANT]} if CONSTANT in terms else {})

    def multiply(self, first: Terms, second: Terms) -> Terms:
        for one, other in ((first, second), (second, first)):
            if one.keys() <= {CONSTANT}:
                return combined([(one.get(CONSTANT, ZERO), other)])
        if first.keys() == second.keys() and all(number.value == second[c].value for c, number in first.items()):
            return self.power(first, fmpq(2))
        # A price times a total is written out, so that it shares its products with the followers' own payments.
        if min(len(first), len(second)) > 2 or len(self.products) + len(first) * len(second) > _MOST_PRODUCTS:
            first, second = self._collapsed(first), self._collapsed(second)
        return combined(
            (coefficient * factor, self._column_product(column, other))
            for column, coefficient in first.items()
            for other, factor in second.items()
        )

    def relate_powers(self) -> None:
        """Tie each higher power to the square, or nothing would say which of them wins far from the origin."""
        for result, (base, exponent) in list(self._power_of.items()):
            square = self.curves.get((Power(2.0), base))
            if square is None or exponent < 3 or exponent.q > 1:
                continue
            if exponent.p % 2 == 0:
                self.curves.setdefault((Power.of(exponent / 2), square), result)
            elif (rest := base if exponent == 3 else self.curves.get((Power.of(exponent - 2), base))) is not None:
                self.products.setdefault((min(rest, square), max(rest, square)), result)
