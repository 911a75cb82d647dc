"""Rows on whole numbers take values a step apart, so that "less than" can be said exactly."""

import math
from fractions import Fraction

import numpy as np

from stackelberg._types import Floats

_MOST_STEPS = 10**7
_ROUNDING = 4e-15


def common_step(numbers: Floats) -> float | None:
    """The largest number of which all these are whole multiples, to within rounding. None if it would be tiny."""
    sizes = np.unique(np.abs(numbers[numbers != 0]))
    if not len(sizes):
        return 1.0
    if sizes[-1] < 2**40 and not np.any(sizes % 1):
        return float(np.gcd.reduce(sizes.astype(np.int64)))
    ratios, parts = sizes / sizes[0], 1
    for ratio in ratios.tolist():
        if abs(ratio * parts - round(ratio * parts)) > _ROUNDING * ratio * parts:
            parts = math.lcm(parts, Fraction(ratio).limit_denominator(10**5).denominator)
        if parts * ratios[-1] > _MOST_STEPS:
            return None
    counts = ratios * parts
    return float(sizes[0] / parts) if np.all(np.abs(counts - np.round(counts)) <= _ROUNDING * counts) else None


def cancels(coefficients: list[float]) -> bool:
    """Whether these add up to nothing but their rounding, as 0.1, 0.2 and -0.3 do. Whole numbers have none."""
    if not math.isfinite(sum(map(abs, coefficients))):
        return False
    mass = sum(abs(coefficient) for coefficient in coefficients if coefficient % 1)
    return mass > 0 and abs(math.fsum(coefficients)) <= _ROUNDING / 8 * mass


def whole_below(number: float, mass: float = 0.0) -> int:
    """The floor of a number that rounding may have left just under a whole one. It is a sum of terms of size `mass`."""
    return math.floor(number + min(_ROUNDING * max(4 * abs(number), mass, 4), 0.25))
