"""Break a single-level Pyomo model into linear rows, products of two columns, and curves of one."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap

from stackelberg._clock import Deadline
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.model.expressions import Rebuilder, is_number
from stackelberg.bilevel.model.structure import span
from stackelberg.bilevel.proof.intervals.curves import Curve, Exp, Log, Power, Sine
from stackelberg.bilevel.proof.intervals.forms import CONSTANT, ONE, Rounded, Terms, added, scaled
from stackelberg.bilevel.proof.intervals.lifted import Box, Curves, Lifted, Pairs, Products, Rows
from stackelberg.bilevel.stopping import require_time

_MOST_EXPANDED = 12
_MOST_PRODUCTS = 4_000
_DUST = 1e-14  # what may be left of a linear row's constants that Pyomo should have cancelled


class NoBound(Exception):
    """No bound can be given that is valid for the bilevel problem."""


def _terms(operand: Any) -> Terms:
    if is_number(operand):
        return {CONSTANT: Rounded.given(operand)} if operand else {}
    return operand.terms


class _Form:
    """Gives the rebuilder the arithmetic that it expects."""

    def __init__(self, builder: "_Builder", terms: Terms) -> None:
        self.builder, self.terms = builder, terms

    def __mul__(self, other: Any) -> "_Form":
        return _Form(self.builder, self.builder.multiply(self.terms, _terms(other)))

    __rmul__ = __mul__

    def __neg__(self) -> "_Form":
        return _Form(self.builder, {column: Rounded(-value, error) for column, (value, error) in self.terms.items()})

    def __truediv__(self, other: Any) -> "_Form":
        return self * (1 / other if is_number(other) else other**-1)

    def __rtruediv__(self, other: Any) -> "_Form":
        return self**-1 * other

    def __pow__(self, exponent: Any) -> "_Form":
        if not is_number(exponent):
            raise NoBound("the model has a variable raised to a variable power")
        return _Form(self.builder, self.builder.power(self.terms, exponent))

    def __rpow__(self, base: float) -> "_Form":
        if base <= 0:
            raise NoBound("the model raises a number that is not positive to a variable power")
        return (self * math.log(base)).through(Exp())

    def through(self, curve: Curve, shift: float = 0.0) -> "_Form":
        argument = self.builder.column_for(added([self.terms, _terms(shift)]))
        return _Form(self.builder, {self.builder.curve(curve, argument): ONE})

    def log(self) -> "_Form":
        argument, size = self.builder.normalised(self.terms)
        return _Form(self.builder, {self.builder.curve(Log(), argument): ONE, **_terms(math.log(size))})


def _lacking(name: str) -> Any:
    def refuse(_: Any) -> None:
        raise NoBound(f"the proof lacks the function {name}")

    return refuse


_FUNCTIONS = SimpleNamespace(
    exp=lambda x: x.through(Exp()),
    log=_Form.log,
    log10=lambda x: x.log() / math.log(10),
    sqrt=lambda x: x**0.5,
    sin=lambda x: x.through(Sine()),
    cos=lambda x: x.through(Sine(), math.pi / 2),
    tan=lambda x: x.through(Sine()) / x.through(Sine(), math.pi / 2),
    **{name: _lacking(name) for name in ("asin", "acos", "atan")},
)


class _Builder:
    """Equal terms share a column, which is what lets one row tighten another."""

    def __init__(self, variables: list[Any]) -> None:
        self.bounds = [span(*variable.bounds) for variable in variables]
        self.size = [1.0] * len(variables)
        self.rows: list[tuple[Terms, float, float]] = []
        self.definitions: dict[int, int] = {}
        self.products: dict[tuple[int, int], int] = {}
        self.curves: dict[tuple[Curve, int], int] = {}
        self._sums: dict[Any, int] = {}
        self._sum_of: dict[int, Terms] = {}
        self._power_of: dict[int, tuple[int, float]] = {}

    def _new_column(self, size: float) -> int:
        self.bounds.append((-math.inf, math.inf))
        self.size.append(min(max(size, 1e-100), 1e100))
        return len(self.size) - 1

    def add_row(self, terms: Terms, lower: float, upper: float, slack: float = 0.0) -> None:
        constant, error = terms.get(CONSTANT, (0.0, 0.0))
        rest = {column: coefficient for column, coefficient in terms.items() if column != CONSTANT}
        low, high = (Rounded.given(abs(limit) + abs(constant)).error + error + slack for limit in (lower, upper))
        self.rows.append((rest, lower - constant - low, upper - constant + high))

    def _magnitude(self, terms: Terms) -> float:
        sizes = (
            abs(value) * (1.0 if column == CONSTANT else self.size[column]) for column, (value, _) in terms.items()
        )
        return max(sizes, default=0.0) or 1.0

    def column_for(self, terms: Terms, fresh: bool = False) -> int:
        key = tuple(sorted((column, value) for column, (value, _) in terms.items()))
        if len(key) == 1 and key[0][0] != CONSTANT and key[0][1] == 1 and not fresh:
            return key[0][0]
        if key not in self._sums or fresh:
            self._sums[key] = column = self._new_column(self._magnitude(terms))
            self._sum_of[column], self.definitions[column] = terms, len(self.rows)
            self.add_row({**terms, column: Rounded(-1.0, 0.0)}, 0.0, 0.0)
        return self._sums[key]

    def normalised(self, terms: Terms) -> tuple[int, float]:
        """A column of size near 1, and the positive factor that makes it equal these terms."""
        if len(terms) == 1 and CONSTANT not in terms and (only := next(iter(terms.items())))[1].value > 0:
            return only[0], only[1].value
        size = 2.0 ** round(math.log2(self._magnitude(terms)))
        return self.column_for({c: Rounded(value / size, error / size) for c, (value, error) in terms.items()}), size

    def curve(self, curve: Curve, argument: int) -> int:
        if (curve, argument) not in self.curves:
            exponent = curve.exponent if isinstance(curve, Power) else 0.0
            column = self._new_column(2.0 ** min(exponent * math.log2(self.size[argument]), 300))
            self.curves[curve, argument] = column
            if exponent:
                self._power_of[column] = argument, exponent
        return self.curves[curve, argument]

    def _column_power(self, column: int, exponent: float) -> Terms:
        base, inner = self._power_of.get(column, (column, 1.0))
        if exponent % 1 == 0:  # otherwise a root of a square would lose its sign
            column, exponent = base, inner * exponent
        return {CONSTANT if exponent == 0 else column if exponent == 1 else self.curve(Power(exponent), column): ONE}

    def power(self, terms: Terms, exponent: float) -> Terms:
        if exponent in (0, 1):
            return terms if exponent else {CONSTANT: ONE}
        column, size = self.normalised(terms)
        factor = Rounded.given(size**exponent)
        return scaled(self._column_power(column, exponent), Rounded(factor.value, factor.error * (1 + abs(exponent))))

    def _over_own_sum(self, column: int, other: int) -> Terms | None:
        """y / (a y + c) is (1 - c / (a y + c)) / a, which needs no product."""
        base, exponent = self._power_of.get(other, (other, 1.0))
        terms = self._sum_of.get(base, {})
        if exponent != -1 or terms.keys() != {column, CONSTANT}:
            return None
        (slope, error), (constant, constant_error) = terms[column], terms[CONSTANT]
        return scaled(
            {CONSTANT: ONE, other: Rounded(-constant, constant_error)}, Rounded(1 / slope, 2 * error / slope**2)
        )

    def _column_product(self, first: int, second: int) -> Terms:
        if CONSTANT in (first, second):
            return {max(first, second): ONE}
        (base, exponent), (other_base, other_exponent) = (self._power_of.get(c, (c, 1.0)) for c in (first, second))
        if base == other_base:
            total = exponent + other_exponent
            return {CONSTANT if total == 0 else base if total == 1 else self.curve(Power(total), base): ONE}
        if simpler := self._over_own_sum(first, second) or self._over_own_sum(second, first):
            return simpler
        if (key := (min(first, second), max(first, second))) not in self.products:
            self.products[key] = self._new_column(self.size[first] * self.size[second])
        return {self.products[key]: ONE}

    def _collapsed(self, terms: Terms) -> Terms:
        """A long sum as one column, and its constant."""
        if len(terms) <= _MOST_EXPANDED:
            return terms
        column, size = self.normalised({column: terms[column] for column in terms if column != CONSTANT})
        return {column: Rounded(size, 0.0)} | ({CONSTANT: terms[CONSTANT]} if CONSTANT in terms else {})

    def multiply(self, first: Terms, second: Terms) -> Terms:
        for one, other in ((first, second), (second, first)):
            if one.keys() <= {CONSTANT}:
                return scaled(other, one.get(CONSTANT, Rounded(0.0, 0.0)))
        if first == second:
            return self.power(first, 2.0)
        # A price times a total is written out, so that it shares its products with the followers' own payments.
        if min(len(first), len(second)) > 2 or len(self.products) + len(first) * len(second) > _MOST_PRODUCTS:
            first, second = self._collapsed(first), self._collapsed(second)
        return added(
            scaled(self._column_product(column, other), coefficient.times(factor))
            for column, coefficient in first.items()
            for other, factor in second.items()
        )

    def relate_powers(self) -> None:
        """Tie each higher power to the square, or nothing would say which of them wins far from the origin."""
        for (curve, base), result in list(self.curves.items()):
            square = self.curves.get((Power(2.0), base))
            if square is None or not isinstance(curve, Power) or curve.exponent < 3 or curve.exponent % 1:
                continue
            if curve.exponent % 2 == 0:
                self.curves.setdefault((Power(curve.exponent / 2), square), result)
            elif (
                rest := base if curve.exponent == 3 else self.curves.get((Power(curve.exponent - 2), base))
            ) is not None:
                self.products.setdefault((min(rest, square), max(rest, square)), result)

    def linear_rows(self) -> Rows:
        entries = [
            (row, column, value, error)
            for row, (terms, _, _) in enumerate(self.rows)
            for column, (value, error) in terms.items()
            if value
        ]
        row, column, entry, error = np.array(entries).reshape(-1, 4).T
        if not np.isfinite(entry).all():
            raise NoBound("a coefficient overflows")
        lower, upper = np.array([limits for _, *limits in self.rows]).T
        return Rows(row.astype(np.int64), column.astype(np.int64), entry, error, lower, upper)

    def grouped_curves(self) -> list[Curves]:
        groups: dict[Curve, list[tuple[int, int]]] = {}
        for (curve, argument), result in self.curves.items():
            groups.setdefault(curve, []).append((result, argument))
        return [Curves(curve, *np.array(places, dtype=np.int64).T) for curve, places in groups.items()]


def lift(single: SingleLevel, deadline: Deadline | None = None) -> Lifted:
    model = single.model
    variables = [*single.copies.values(), *model.multiplier.values(), *model.slack.values()]
    column, builder = ComponentMap((variable, place) for place, variable in enumerate(variables)), _Builder(variables)
    rebuild = Rebuilder(
        lambda variable: _Form(builder, {column[variable]: ONE}),
        _FUNCTIONS,
        lambda parts: _Form(builder, added(map(_terms, parts))),
    )
    implied = []
    try:
        objective = builder.column_for(_terms(rebuild(model.objective.expr)), fresh=True)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            require_time(deadline)
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms = _terms(rebuild(body))
            is_duality = constraint.parent_component() is model.cut and constraint.index().startswith("duality")
            implied += [len(builder.rows)] * is_duality
            is_linear = max(terms, default=0) < len(variables)
            builder.add_row(terms, *span(lower, upper), _DUST * (is_linear or is_duality))
    except OverflowError:
        raise NoBound("a coefficient overflows") from None
    builder.relate_powers()
    integer, redundant = np.zeros(len(builder.size), dtype=bool), np.zeros(len(builder.rows), dtype=bool)
    integer[: len(single.copies)], redundant[implied] = single.bilevel.integer, True
    products = np.array([(result, *factors) for factors, result in builder.products.items()], dtype=np.int64)
    places = np.array([(column[pair.multiplier], column[pair.variable]) for pair in single.pairs], dtype=np.int64)
    ends = np.array([(pair.side, pair.limit) for pair in single.pairs], dtype=float)
    return Lifted(
        box=Box(*np.array(builder.bounds).T.copy()),
        integer=integer,
        size=np.array(builder.size),
        objective=objective,
        rows=builder.linear_rows(),
        products=Products(*products.reshape(-1, 3).T),
        curves=builder.grouped_curves(),
        pairs=Pairs(*places.reshape(-1, 2).T, *ends.reshape(-1, 2).T),
        definitions=builder.definitions,
        implied=redundant,
    )
