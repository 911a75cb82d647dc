"""Taylor series of a formula, for the check. They see terms cancel where ranges of the slope cannot."""

from collections.abc import Callable
from typing import Any

import numpy as np

from stackelberg.radio.model.formulas.evaluation import Arithmetic
from stackelberg.radio.model.formulas.spans import SPANS, Signs

ORDER = 8


class Series(Signs):
    """`terms[n]` is the nth derivative over n!, in arrays or in spans. A root of zero gives NaN or infinity."""

    def __init__(self, terms: list[Any]) -> None:
        self.terms = terms

    def __neg__(self) -> "Series":
        return Series([-term for term in self.terms])

    def __add__(self, other: Any) -> "Series":
        if isinstance(other, Series):
            return Series([own + term for own, term in zip(self.terms, other.terms, strict=True)])
        return Series([self.terms[0] + other, *self.terms[1:]])

    def __mul__(self, other: Any) -> "Series":
        if not isinstance(other, Series):
            return Series([term * other for term in self.terms])
        return Series([sum(self.terms[k] * other.terms[n - k] for k in range(n + 1)) for n in range(ORDER + 1)])

    def __pow__(self, power: Any) -> "Series":
        if isinstance(power, Series):
            return _exponential("exp", power * _logarithm("log", self))
        shares, terms = self._over(self.terms[0]), [self.terms[0] ** power]
        for n in range(1, ORDER + 1):
            terms.append(sum(shares[k] * terms[n - k] * ((power * k - (n - k)) / n) for k in range(1, n + 1)))
        return Series(terms)

    def __rpow__(self, base: Any) -> "Series":
        return _exponential("exp", self * np.log(base))

    def _over(self, divisor: Any) -> list[Any]:
        inverse = 1 / divisor
        return [term * inverse for term in self.terms]


def line(value: Any, slope: Any) -> Series:
    return Series([value, slope, *[np.float64(0)] * (ORDER - 1)])


def _exponential(name: str, inner: Series) -> Series:
    terms = [SPANS["exp"](inner.terms[0])]
    for n in range(1, ORDER + 1):
        terms.append(sum(inner.terms[k] * terms[n - k] * (k / n) for k in range(1, n + 1)))
    return Series([SPANS[name](inner.terms[0]), *terms[1:]])


def _logarithm(name: str, inner: Series) -> Series:
    shares, terms = inner._over(inner.terms[0] + (name == "log1p")), [SPANS[name](inner.terms[0])]
    for n in range(1, ORDER + 1):
        terms.append(shares[n] - sum(terms[k] * shares[n - k] * (k / n) for k in range(1, n)))
    return Series(terms)


def _function(name: str, of_series: Callable[[str, Series], Series]) -> Callable[[Any], Any]:
    return lambda inner: of_series(name, inner) if isinstance(inner, Series) else SPANS[name](inner)


SERIES: Arithmetic = {
    "number": np.float64,
    "sqrt": _function("sqrt", lambda _, inner: inner**0.5),
    **{name: _function(name, _exponential) for name in ("exp", "expm1")},
    **{name: _function(name, _logarithm) for name in ("log", "log1p")},
}
