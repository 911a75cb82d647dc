"""Interval arithmetic on pairs of doubles, rounded outwards. Arb encloses each logarithm, root and exponential."""

from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache, reduce
from math import inf, nextafter

from flint import arb, fmpq

Span = tuple[float, float]
ZERO, ONE, MINUS_ONE, ANY = (0.0, 0.0), (1.0, 1.0), (-1.0, -1.0), (-inf, inf)


class Undefined(ArithmeticError):
    """An operation may be undefined somewhere on its span."""


def span_of(number: Fraction | float) -> Span:
    nearest = float(number)
    return (nearest, nearest) if nearest == number else (nextafter(nearest, -inf), nextafter(nearest, inf))


def negate(a: Span) -> Span:
    return -a[1], -a[0]


def add(a: Span, b: Span) -> Span:
    low, high = a[0] + b[0], a[1] + b[1]
    return low and nextafter(low, -inf), high and nextafter(high, inf)  # a sum that rounds to zero is exact


def subtract(a: Span, b: Span) -> Span:
    return add(a, (-b[1], -b[0]))


def total(spans: Iterable[Span]) -> Span:
    return reduce(add, spans, ZERO)


def multiply(a: Span, b: Span) -> Span:
    (p, q), (r, s) = a, b
    if p >= 0 and r >= 0:
        return p * r and nextafter(p * r, -inf), q and s and nextafter(q * s, inf)
    if p < 0 and q <= 0:
        return negate(multiply((-q, -p), b))
    if r < 0 and s <= 0:
        return negate(multiply(a, (-s, -r)))
    if not (q and s):
        return ZERO
    p, r = min(p, 0.0), min(r, 0.0)  # one of them has both signs, so the other's end nearest to zero does not count
    return nextafter(min(p and p * s, r and q * r), -inf), nextafter(max(q * s, p and r and p * r), inf)


def square(a: Span) -> Span:
    size = max(a[0], -a[1], 0.0), max(-a[0], a[1])
    return multiply(size, size)


def invert(a: Span) -> Span:
    if a[0] <= 0 <= a[1]:
        raise Undefined
    return nextafter(1 / a[1], -inf), nextafter(1 / a[0], inf)


def invert_positive(a: Span) -> Span:
    """Over the part of the span above zero."""
    return (nextafter(1 / a[1], 0), inf) if a[0] == 0 < a[1] else invert(a)


@lru_cache(1 << 16)
def _enclosure(function: str | Fraction, number: float) -> Span:
    if isinstance(function, str):
        ball = getattr(arb(number), function)()
    else:
        ball = arb(number) ** arb(fmpq(function.numerator, function.denominator)) if number else arb(0)
    if not ball.is_finite():
        raise Undefined
    if ball.is_zero() or ball == 1:
        return float(ball), float(ball)
    return nextafter(float(ball.lower()), -inf), nextafter(float(ball.upper()), inf)


def rising(function: str | Fraction, a: Span) -> Span:
    """Arb's `log`, `log1p` or `exp`, or a positive power of a number that is not negative."""
    if not isinstance(function, str) and a[0] < 0:
        raise Undefined
    low, high = _enclosure(function, a[0])[0], _enclosure(function, a[1])[1]
    return (low if function in ("log", "log1p") else max(low, 0.0)), high
