"""Intervals with rational ends. Arithmetic on single points is exact, until the numbers grow too long to keep."""

import functools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flint import arb, ctx, fmpq

from stackelberg.bilevel.graph.numbers import Number, above, below, nearest, rational

_BITS = 512
_MOST_BITS = 8 * _BITS
_MOST_EXPONENT = 20_000
_ZERO, _TINY, _HUGE = fmpq(0), fmpq(2) ** -_MOST_EXPONENT, fmpq(2) ** _MOST_EXPONENT


class _Endless:
    """An infinite end, which rationals can be compared with. No point reaches it, so zero times it is zero."""

    def __init__(self, sign: int) -> None:
        self.sign = sign

    def __lt__(self, other: Any) -> bool:
        return self.sign < 0 and other is not self

    def __gt__(self, other: Any) -> bool:
        return self.sign > 0 and other is not self

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __neg__(self) -> "_Endless":
        return BOTTOM if self.sign > 0 else TOP

    def __abs__(self) -> "_Endless":
        return TOP

    def __add__(self, _: Any) -> "_Endless":
        return self

    def __mul__(self, other: Any) -> Any:
        return self if other > 0 else -self if other < 0 else _ZERO

    __radd__, __rmul__ = __add__, __mul__


TOP, BOTTOM = _Endless(1), _Endless(-1)
End = Any  # a rational, TOP or BOTTOM


def is_finite(end: End) -> bool:
    return not isinstance(end, _Endless)


@contextmanager
def ball_precision(bits: int = _BITS) -> Iterator[None]:
    """Arb's precision is the whole process's, so the user's is put back."""
    before, ctx.prec = ctx.prec, bits
    try:
        yield
    finally:
        ctx.prec = before


def floor_of(ball: arb) -> End:
    """A rational of bounded length that is below all of a ball."""
    if not ball.is_finite():
        return BOTTOM
    mantissa, exponent = (end := ball.lower()).man_exp()
    size = exponent + mantissa.bit_length()
    if size > _MOST_EXPONENT:
        return _HUGE if mantissa > 0 else BOTTOM
    return end.fmpq() if size >= -_MOST_EXPONENT else _ZERO if mantissa > 0 else -_TINY


def _is_long(end: End) -> bool:
    return type(end) is fmpq and end.height_bits() > _MOST_BITS


class Interval:
    """Holds every value that an expression takes where it is defined. If `defined`, it is known to be so everywhere."""

    __slots__ = ("_near", "defined", "high", "low")

    def __init__(self, low: End, high: End, defined: bool = True) -> None:
        if _is_long(low) or (high is not low and _is_long(high)):
            with ball_precision():
                low = floor_of(arb(low)) if is_finite(low) else low
                high = -floor_of(arb(-high)) if is_finite(high) else high
        self.low, self.high, self.defined = low, low if high is low or high == low else high, defined
        self._near: float | None = None

    @staticmethod
    def of(value: fmpq) -> "Interval":
        return Interval(value, value)

    @staticmethod
    def at(number: float) -> "Interval":
        return Interval.between(number, number)

    @staticmethod
    def between(low: float, high: float) -> "Interval":
        return Interval(BOTTOM if math.isinf(low) else rational(low), TOP if math.isinf(high) else rational(high))

    def __repr__(self) -> str:
        return f"Interval{(*self.floats(), self.defined)}"

    @property
    def is_point(self) -> bool:
        return self.low is self.high

    @property
    def is_finite(self) -> bool:
        return self.defined and not (isinstance(self.low, _Endless) or isinstance(self.high, _Endless))

    @property
    def middle(self) -> fmpq:
        return self.low if self.is_point else (self.low + self.high) / 2

    @property
    def magnitude(self) -> End:
        return max(-self.low, self.high)

    @property
    def near(self) -> float:
        """NaN unless the interval is finite."""
        if self._near is None:
            self._near = nearest(self.middle) if self.is_finite else math.nan
        return self._near

    @property
    def sign(self) -> int:
        """1 or -1 if that is the sign of all its points, and otherwise 0."""
        return 1 if self.low > 0 else -1 if self.high < 0 else 0

    def floats(self) -> tuple[float, float]:
        """Its ends, rounded outwards."""
        low, high = self.low, self.high
        return below(low) if is_finite(low) else -math.inf, above(high) if is_finite(high) else math.inf

    def hull(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high), self.defined and other.defined)

    def __bool__(self) -> bool:
        """False only for exactly zero."""
        return not (self.low is self.high and self.defined and not self.low)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low, self.defined)

    def __add__(self, other: "Interval") -> "Interval":
        low = self.low + other.low
        exact = self.low is self.high and other.low is other.high
        return Interval(low, low if exact else self.high + other.high, self.defined and other.defined)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    @functools.lru_cache(maxsize=1024)  # noqa: B019 (a long sum repeats a few slopes)
    def __mul__(self, other: "Interval") -> "Interval":
        defined = self.defined and other.defined
        if other.low is other.high:
            self, other = other, self
        if self.low is not self.high:
            corners = [first * second for first in (self.low, self.high) for second in (other.low, other.high)]
            return Interval(min(corners), max(corners), defined)
        first = self.low * other.low
        second = first if other.low is other.high else self.low * other.high
        return Interval(first, second, defined) if self.low >= 0 else Interval(second, first, defined)

    def reciprocal(self) -> "Interval":
        if self.low < 0 < self.high or not (self.low or self.high):
            return Interval(BOTTOM, TOP, False)
        low = BOTTOM if self.high == 0 else 1 / self.high if is_finite(self.high) else _ZERO
        high = TOP if self.low == 0 else 1 / self.low if is_finite(self.low) else _ZERO
        return Interval(low, high, self.defined and self.sign != 0)

    def __truediv__(self, other: "Interval") -> "Interval":
        return self * other.reciprocal()

    def __abs__(self) -> "Interval":
        return Interval(max(self.low, -self.high, _ZERO), self.magnitude, self.defined)


NOUGHT, UNITY = Interval.of(_ZERO), Interval.of(fmpq(1))


@functools.lru_cache(maxsize=1024)
def point_at(number: Number) -> Interval:
    return Interval.of(number.value)
