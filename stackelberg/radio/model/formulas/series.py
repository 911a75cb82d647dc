"""Taylor series of a formula, for the check. They see terms cancel where ranges of the slope cannot."""

from typing import Any

import numpy as np

from stackelberg.radio.model.formulas.spans import DERIVATIVES, SPANS, Signs, as_span, greater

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
        if np.all(power == 2):  # the general rule divides by the base
            return self * self
        shares, terms = self._over(self.terms[0]), [self.terms[0] ** power]
        for n in range(1, ORDER + 1):
            terms.append(sum(shares[k] * terms[n - k] * ((power * k - (n - k)) / n) for k in range(1, n + 1)))
        return Series(terms)

    def __rpow__(self, base: Any) -> "Series":
        return _exponential("exp", self * np.log(base))

    def under(self, name: str) -> "Series":
        if name == "sqrt":
            return self**0.5
        if name in ("erf", "erfc"):
            slope = DERIVATIVES[name](self) * Series([*(term * n for n, term in enumerate(self.terms) if n), 0.0])
            return Series([SPANS[name](self.terms[0]), *(term / n for n, term in enumerate(slope.terms[:-1], 1))])
        return (_exponential if name in ("exp", "expm1") else _logarithm)(name, self)

    def greater(self, other: Any) -> "Series":
        """NaN where there may be a kink."""
        other = other if isinstance(other, Series) else line(other, np.float64(0))
        lead = as_span(self.terms[0] - other.terms[0])
        own = np.where(lead.low > 0, 1.0, np.where(lead.high < 0, 0.0, np.nan))
        chosen = self * own + other * (1 - own)
        return Series([greater(self.terms[0], other.terms[0]), *chosen.terms[1:]])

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
