"""Interval arithmetic, rounded outwards. Signs and exact zeros survive, and NaN marks what may be undefined."""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.radio.model.formulas.codes import (
    ADD,
    ERF,
    ERFC,
    EXP,
    EXPM1,
    GREATER,
    INVERT,
    KINK,
    LOG,
    LOG1P,
    MULTIPLY,
    POWER,
    SQUARE,
)
from stackelberg.radio.model.utilities.interface import Range

_STEP = 2.0**-51  # more than a rounding of a sum or a product, and of this widening itself
_LIBRARY_STEP = 2.0**-48  # sixteen units in the last place, for log, exp, erfc and pow
_TINY, _HUGE = 1e-290, 1e290


@inner_kernel
def above(value: float, step: float) -> float:
    """Past the exact result of an operation that may have underflowed or overflowed, but did not give a true zero."""
    if value >= 0 and math.copysign(1.0, value) > 0:
        return max(value * (1 + step), _TINY)
    return 0.0 if value > -_TINY else -_HUGE if value < -_HUGE else value * (1 - step)


@inner_kernel
def product_above(left: float, right: float) -> float:
    return 0.0 if left == 0 or right == 0 else above(left * right, _STEP)


@inner_kernel
def sum_above(left: float, right: float) -> float:
    total = left + right
    return -_HUGE if total < -_HUGE else total + abs(total) * _STEP


@inner_kernel
def add(a: float, b: float, c: float, d: float) -> Range:
    """[a, b] + [c, d]. Whole numbers stay exact, as they may be exponents."""
    if a == b and c == d and abs(a) + abs(c) < 1e15 and a == math.floor(a) and c == math.floor(c):
        return a + c, a + c
    return -sum_above(-a, -c), sum_above(b, d)


@inner_kernel
def multiply(a: float, b: float, c: float, d: float) -> Range:
    low, high = min(min(a * c, a * d), min(b * c, b * d)), max(max(a * c, a * d), max(b * c, b * d))
    if min(abs(low), abs(high)) > _TINY and abs(a * c) + abs(a * d) + abs(b * c) + abs(b * d) < _HUGE:
        return low - abs(low) * _STEP, high + abs(high) * _STEP
    if (a == 0 and b == 0 and d - c == math.inf) or (c == 0 and d == 0 and b - a == math.inf):
        return math.nan, math.nan  # a limit at silence, which may be anything
    if a >= 0:
        return -product_above(-a if c >= 0 else -b, c), product_above(b if d >= 0 else a, d)
    if b <= 0:
        return -product_above(-a if d >= 0 else -b, d), product_above(b if c >= 0 else a, c)
    return -max(product_above(-a, d), product_above(-b, c)), max(product_above(a, c), product_above(b, d))


@inner_kernel
def invert(a: float, b: float) -> Range:
    if a < 0 < b or (a == 0 and b == 0):
        return math.nan, math.nan
    return -math.inf if b == 0 else -above(-1 / b, _STEP), math.inf if a == 0 else above(1 / a, _STEP)


@inner_kernel
def square(a: float, b: float) -> Range:
    least, most = max(a, -b, 0.0), max(-a, b)
    return -product_above(-least, least), product_above(most, most)


@inner_kernel
def _signed_power(base: float, exponent: float, sign: float) -> float:
    """Above sign * base ** exponent."""
    if base == 0 and exponent > 0:
        return 0.0
    return above(sign * (abs(base) if base == 0 else base) ** exponent, _LIBRARY_STEP)


@inner_kernel
def _power(a: float, b: float, c: float, d: float) -> Range:
    whole = c == d and c == math.floor(c)
    if a < 0 and (not whole or (c < 0 and b >= 0)):
        return math.nan, math.nan
    low = -max(_signed_power(a, c, -1.0), _signed_power(b, c, -1.0))
    high = max(_signed_power(a, c, 1.0), _signed_power(b, c, 1.0))
    if d > c:
        low = min(low, -_signed_power(a, d, -1.0), -_signed_power(b, d, -1.0))
        high = max(high, _signed_power(a, d, 1.0), _signed_power(b, d, 1.0))
    return min(low, 0.0) if a < 0 < b else low, high


@inner_kernel
def _widened(low: float, high: float, exact_low: bool, exact_high: bool) -> Range:
    """Round a library function's results outwards, except where they are known to be exact."""
    return low if exact_low else -above(-low, _LIBRARY_STEP), high if exact_high else above(high, _LIBRARY_STEP)


@inner_kernel
def by_library(operation: int, a: float, b: float, c: float, d: float) -> Range:
    """Any operation of `codes` that is not a sum, a product, an inverse or a square."""
    if not (a <= b and c <= d):
        return math.nan, math.nan
    if operation == LOG1P:
        low = math.log1p(a)
        return _widened(low, low if a == b else math.log1p(b), a == 0, b == 0)
    if operation == POWER:
        return _power(a, b, c, d)
    if operation == LOG:
        return _widened(math.log(a), math.log(b), a == 1, b == 1)
    if operation == EXP:
        return _widened(math.exp(a), math.exp(b), a == 0, b == 0)
    if operation == EXPM1:
        return _widened(math.expm1(a), math.expm1(b), a == 0, b == 0)
    if operation == ERF:
        return _widened(math.erf(a), math.erf(b), a == 0, b == 0)
    if operation == ERFC:
        return _widened(math.erfc(b), math.erfc(a), b == 0, a == 0)
    if operation == GREATER:
        return max(a, c), max(b, d)
    if operation == KINK:
        return 0.0, math.inf if a <= 0 <= b else 0.0
    return _widened(a, b, False, False)


@inner_kernel
def picked(least: float, most: float, a: float, b: float, c: float, d: float) -> Range:
    """PICK, with a test from `least` to `most`. The operand that is not taken may be undefined."""
    if least > 0 or most < 0:
        return (a, b) if least > 0 else (c, d)
    return (min(a, c), max(b, d)) if least <= most and a <= b and c <= d else (math.nan, math.nan)


@inner_kernel
def apply(operation: int, a: float, b: float, c: float, d: float) -> Range:
    """Any operation but PICK."""
    if not (a <= b and c <= d):
        return math.nan, math.nan
    if operation == MULTIPLY:
        return multiply(a, b, c, d)
    if operation == ADD:
        return add(a, b, c, d)
    if operation == INVERT:
        return invert(a, b)
    return square(a, b) if operation == SQUARE else by_library(operation, a, b, c, d)
