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

    def under(self, name: str) -> Any:
        """A function of one argument, applied to this."""
        raise NotImplementedError

    def greater(self, other: Any) -> Any:
        raise NotImplementedError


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

    def under(self, name: str) -> "Span":
        ends = self.through(NUMPY[name])
        return Span(ends.high, ends.low) if name == "erfc" else ends

    def greater(self, other: Any) -> "Span":
        other = as_span(other)
        return Span(np.maximum(self.low, other.low), np.maximum(self.high, other.high))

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
            return Sloped(self.value**power.value, apply("exp", power * apply("log", self)).slope)
        return Sloped(self.value**power, self.value ** np.where(power == 0, 0, power - 1) * power * self.slope)

    def __rpow__(self, base: Any) -> "Sloped":
        return apply("exp", self * np.log(base))

    def under(self, name: str) -> "Sloped":
        return Sloped(apply(name, self.value), DERIVATIVES[name](self.value) * self.slope)

    def greater(self, other: Any) -> "Sloped":
        """Where a span may hold the kink, its slopes are those of both sides."""
        other = other if isinstance(other, Sloped) else Sloped(other, np.float64(0))
        value, lead = greater(self.value, other.value), _whole(self.value) - _whole(other.value)
        if not isinstance(value, Signs):
            return Sloped(value, np.where(lead.low >= 0, self.slope, other.slope))
        share = Span(1.0 * (lead.low > 0), 1.0 * ~np.less(lead.high, 0))
        if not isinstance(value, Span):
            return Sloped(value, _like(value, self.slope) * share + _like(value, other.slope) * (1 - share))
        own, rest = as_span(self.slope), as_span(other.slope)
        ends = [(np.where(side, own.low, rest.low), np.where(side, own.high, rest.high)) for side in _ends(share)]
        return Sloped(value, _hull(*ends[0], *ends[1]))


def _ends(span: Span) -> tuple[Any, Any]:
    return span.low, span.high


def _whole(value: Any) -> Span:
    return as_span(getattr(value, "whole", value))


def _like(model: Any, value: Any) -> Any:
    """The value in the arithmetic of `model`."""
    return value if isinstance(value, type(model)) else model**0.0 * value


def as_sloped(value: Any) -> Sloped:
    return value if isinstance(value, Sloped) else Sloped(value, 0.0 * value)


DERIVATIVES: dict[str, Callable[[Any], Any]] = {
    "log": lambda inner: 1 / inner,
    "log1p": lambda inner: 1 / (1 + inner),
    "exp": lambda inner: apply("exp", inner),
    "expm1": lambda inner: apply("exp", inner),
    "sqrt": lambda inner: 0.5 * inner**-0.5,
    "erf": lambda inner: apply("exp", -(inner**2.0)) * (2 / np.sqrt(np.pi)),
    "erfc": lambda inner: -DERIVATIVES["erf"](inner),
}


def apply(name: str, inner: Any) -> Any:
    return inner.under(name) if isinstance(inner, Signs) else NUMPY[name](inner)


def greater(first: Any, second: Any) -> Any:
    if not isinstance(first, Signs) and not isinstance(second, Signs):
        return np.maximum(first, second)
    leads = isinstance(first, Signs) and not (isinstance(first, Span) and isinstance(second, Signs))
    return first.greater(second) if leads else second.greater(first)


def _function(name: str) -> Callable[[Any], Any]:
    return lambda inner: apply(name, inner)


SPANS: Arithmetic = {
    "number": np.float64,
    "max": greater,
    "min": lambda first, second: -greater(-first, -second),
    **{name: _function(name) for name in DERIVATIVES},
}
