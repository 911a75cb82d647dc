"""Ranges of a formula and of its slope, in NumPy: the check's own arithmetic, which shares nothing with the proofs'.

It is rounded to nearest, as the check has tolerances. NaN marks a range in which the formula may be undefined.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from stackelberg.radio.model.formulas.evaluation import NUMPY, Arithmetic


class Signs:
    """The signs that follow from a subclass's own `+`, `*`, `**` and negation."""

    __array_ufunc__ = None  # an array on the left then leaves the operation to this class

    def __radd__(self: Any, other: Any) -> Any:
        return self + other

    def __rmul__(self: Any, other: Any) -> Any:
        return self * other

    def __sub__(self: Any, other: Any) -> Any:
        return self + -other

    def __rsub__(self: Any, other: Any) -> Any:
        return -self + other

    def __truediv__(self: Any, other: Any) -> Any:
        return self * (1 / other)

    def __rtruediv__(self: Any, other: Any) -> Any:
        return self**-1.0 * other


class Span(Signs):
    """Arrays of ranges, from `low` to `high`."""

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    def __neg__(self) -> "Span":
        return Span(-self.high, -self.low)

    def __add__(self, other: Any) -> "Span":
        other = as_span(other)
        return Span(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Any) -> "Span":
        factors = (other.low, other.high) if isinstance(other, Span) else (other,)
        return _hull(*(own * factor for own in (self.low, self.high) for factor in factors))

    def __pow__(self, power: Any) -> "Span":
        if isinstance(power, Span):
            at_ends = self**power.low, self**power.high
            whole = _hull(*(end for span in at_ends for end in (span.low, span.high)))
            return Span(np.where(self.low < 0, np.nan, whole.low), whole.high)
        ends = _hull(np.power(self.low, power), np.power(self.high, power))
        around_zero = (self.low <= 0) & (self.high >= 0)
        low = np.where(around_zero & (power > 0), np.minimum(ends.low, 0), ends.low)
        return Span(np.where(around_zero & (power < 0) & (self.low < 0), np.nan, low), ends.high)

    def __rpow__(self, base: Any) -> "Span":
        return as_span(base) ** self

    def through(self, rising: Callable[[Any], Any]) -> "Span":
        return Span(rising(self.low), rising(self.high))

    def is_finite(self) -> Any:
        return np.isfinite(self.low) & np.isfinite(self.high)


def as_span(value: Any) -> Span:
    return value if isinstance(value, Span) else Span(value, value)


def _hull(first: Any, *others: Any) -> Span:
    low = high = first
    for other in others:
        low, high = np.minimum(low, other), np.maximum(high, other)
    return Span(low, high)


class Sloped(Signs):
    """A value with its derivative. Both are arrays, or both are spans."""

    def __init__(self, value: Any, slope: Any) -> None:
        self.value, self.slope = value, slope

    def __neg__(self) -> "Sloped":
        return Sloped(-self.value, -self.slope)

    def __add__(self, other: Any) -> "Sloped":
        if isinstance(other, Sloped):
            return Sloped(self.value + other.value, self.slope + other.slope)
        return Sloped(self.value + other, self.slope)

    def __mul__(self, other: Any) -> "Sloped":
        if isinstance(other, Sloped):
            return Sloped(self.value * other.value, self.slope * other.value + self.value * other.slope)
        return Sloped(self.value * other, self.slope * other)

    def __pow__(self, power: Any) -> "Sloped":
        if isinstance(power, Sloped):
            return Sloped(self.value**power.value, _apply("exp", power * _apply("log", self)).slope)
        return Sloped(self.value**power, self.value ** np.where(power == 0, 0, power - 1) * power * self.slope)

    def __rpow__(self, base: Any) -> "Sloped":
        return _apply("exp", self * np.log(base))


def as_sloped(value: Any) -> Sloped:
    return value if isinstance(value, Sloped) else Sloped(value, 0.0 * value)


_DERIVATIVES: dict[str, Callable[[Any], Any]] = {
    "log": lambda inner: 1 / inner,
    "log1p": lambda inner: 1 / (1 + inner),
    "exp": lambda inner: _apply("exp", inner),
    "expm1": lambda inner: _apply("exp", inner),
    "sqrt": lambda inner: 0.5 * inner**-0.5,
}


def _apply(name: str, inner: Any) -> Any:
    if isinstance(inner, Sloped):
        return Sloped(_apply(name, inner.value), _DERIVATIVES[name](inner.value) * inner.slope)
    return inner.through(NUMPY[name]) if isinstance(inner, Span) else NUMPY[name](inner)


def _function(name: str) -> Callable[[Any], Any]:
    return lambda inner: _apply(name, inner)


SPANS: Arithmetic = {"number": np.float64, **{name: _function(name) for name in _DERIVATIVES}}
