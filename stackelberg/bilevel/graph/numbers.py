"""A model's constants, as rationals that know how far the user's own arithmetic may have rounded them."""

import functools
import math
import random
from decimal import Decimal

from flint import fmpq

_MOST_DIGITS = 13
ROUNDING = 4 * 2.0**-52


def rational(number: float) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def nearest(value: fmpq) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def below(value: fmpq) -> float:
    """The greatest double that is not above the value."""
    near = nearest(value)
    is_above = near > 0 if math.isinf(near) else rational(near) > value
    return math.nextafter(near, -math.inf) if is_above else near


def above(value: fmpq) -> float:
    return 0.0 - below(-value)


class Number:
    """Arithmetic on `value` is exact. `error` never changes a value: it tells which ties the user may have meant."""

    __slots__ = ("error", "near", "value")

    def __init__(self, value: fmpq, error: float = 0.0) -> None:
        self.value, self.error, self.near = value, error, nearest(value)

    def __repr__(self) -> str:
        return f"Number({self.value}, {self.error})"

    def __add__(self, other: "Number") -> "Number":
        return Number(self.value + other.value, self.error + other.error)

    def __neg__(self) -> "Number":
        return Number(-self.value, self.error)

    def __sub__(self, other: "Number") -> "Number":
        return Number(self.value - other.value, self.error + other.error)

    @functools.lru_cache(maxsize=1024)  # noqa: B019 (a long sum repeats a few weights)
    def __mul__(self, other: "Number") -> "Number":
        if self is ONE or other is ONE:
            return other if self is ONE else self
        error = (other.error and abs(self.near) * other.error) + (self.error and abs(other.near) * self.error)
        return Number(self.value * other.value, error)

    def __pow__(self, exponent: int) -> "Number":
        power = Number(self.value**exponent)
        if self.error and self.near:
            power.error = abs(exponent * power.near) * (self.error / abs(self.near))
        return power

    def __truediv__(self, other: "Number") -> "Number":
        return self * other**-1

    @property
    def may_be_zero(self) -> bool:
        return not self.value or abs(self.near) < self.error

    def shaken(self, draw: int) -> fmpq:
        """Another value within the error. Equal numbers move alike, as they would if one had been rounded otherwise."""
        if not self.error:
            return self.value
        share = random.Random(hash((draw, abs(math.frexp(self.near)[0])))).uniform(-1, 1)
        return self.value + rational(math.copysign(self.error, self.near) * share)


ZERO, ONE, MINUS_ONE = Number(fmpq(0)), Number(fmpq(1)), Number(fmpq(-1))


@functools.lru_cache(maxsize=1024)
def exactly(number: float) -> Number:
    """A double of our own, which stands for nothing but itself."""
    return ONE if number == 1 else Number(rational(number))


@functools.lru_cache(maxsize=1 << 14)
def read(number: float) -> Number:
    """What a user means by a finite double: a short one is the decimal that it prints as, and a long one is rounded."""
    if (number % 1 == 0 and abs(number) <= 2**53) or math.frexp(number)[0] * 2**20 % 1 == 0:
        return exactly(number)
    short = float(text := f"{number:.{_MOST_DIGITS - 1}e}")
    error = 0.0 if short == number else ROUNDING * abs(number)
    if abs(short - number) <= error / 2:
        return Number(fmpq(*Decimal(text).as_integer_ratio()), error)
    return Number(rational(number), error)


def shortest(number: Number) -> Number:
    """Where long numbers have nearly cancelled, as in 1 - 3 * (1 / 3), a short decimal within the error was meant."""
    if number.error > 2 * ROUNDING * abs(number.near):
        for short in (0.0, *(float(f"{number.near:.{digits}e}") for digits in range(9))):
            if abs(short - number.near) < number.error:
                return Number(read(short).value, number.error)
    return number


def read_limit(number: float) -> Number | None:
    return read(float(number)) if math.isfinite(number) else None
