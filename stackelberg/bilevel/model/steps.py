"""Rows on whole numbers take values a step apart, so that "less than" can be said exactly."""

import functools
import math
from collections.abc import Collection, Mapping
from fractions import Fraction

from flint import fmpq

from stackelberg.bilevel.graph.nodes import Variable
from stackelberg.bilevel.graph.numbers import Number, exactly

_MOST_STEPS = 10**7


def common_step(numbers: Collection[Number]) -> Number | None:
    """The largest number of which all these are whole multiples, but for their rounding. None if it would be tiny."""
    sizes = [number for number in set(numbers) if not number.may_be_zero]
    if not sizes:
        return exactly(1.0)
    step = Number(abs(functools.reduce(fmpq.gcd, (number.value for number in sizes))))
    if all(abs(number.value) < step.value * 2**40 and 100 * number.error < step.near for number in sizes):
        return step
    least, parts = min(sizes, key=lambda number: (abs(number.near), number.error)), 1
    for ratio in (number / least for number in sizes):
        near = Fraction(ratio.near).limit_denominator(10**5)
        parts = math.lcm(parts, near.denominator)
        if not (ratio - Number(fmpq(near.numerator, near.denominator))).may_be_zero:
            return None
    step = (least if least.value > 0 else -least) / Number(fmpq(parts))
    return step if max(abs(number.near) for number in sizes) <= _MOST_STEPS * step.near else None


def in_whole_steps(coefficients: Mapping[Variable, Number]) -> tuple[dict[Variable, Number], Number] | None:
    """Of a sum of integers: how many steps each of them counts for, and the step."""
    if not all(variable.integer for variable in coefficients) or (step := common_step(coefficients.values())) is None:
        return None
    counts = {number: Number(fmpq((number / step).value.round())) for number in set(coefficients.values())}
    return {variable: counts[number] for variable, number in coefficients.items()}, step


def whole_below(number: Number) -> int:
    """The floor of a number that rounding may have left just under a whole one."""
    closest = number.value.round()
    is_whole = (number - Number(fmpq(closest))).may_be_zero and number.error < 0.25
    return int(closest if is_whole else number.value.floor())
