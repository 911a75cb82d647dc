"""A formula's ranges on sixteen rectangles at once. Both ends are NaN wherever a step may be undefined or unbounded."""

import math

import numpy as np

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.lanes import (
    WIDTH,
    Lanes,
    if_below,
    lane,
    larger,
    largest,
    load,
    log1p,
    repeated,
    size,
    smaller,
    store,
    with_lane,
)
from stackelberg.radio.model.formulas.codes import ADD, INPUTS, INVERT, LOG1P, MULTIPLY, SQUARE
from stackelberg.radio.model.utilities.formula.arithmetic import by_library
from stackelberg.radio.model.utilities.formula.tape import Tape

Ends = tuple[Lanes, Lanes]
_STEP = 2.0**-48  # covers a rounding, and the error of `log1p`
_SMALLEST = 1e-140  # no end is between this and zero, so no product underflows


@inner_kernel
def _keep(held: Floats, register: int, low: Lanes, high: Lanes, step: float, inputs: Lanes) -> None:
    """Widen a range and store it. It is NaN if it, or the sum of what it came from, is not finite."""
    poison = 0.0 * (low + high + inputs)
    low, high = low - step * size(low), high + step * size(high)
    low = if_below(low, 0.0, smaller(low, -_SMALLEST), if_below(low, _SMALLEST, 0.0, low))
    high = if_below(0.0, high, larger(high, _SMALLEST), if_below(-_SMALLEST, high, 0.0, high))
    store(held, 2 * register, low + poison)
    store(held, 2 * register + 1, high + poison)


def new_registers(tape: Tape) -> Floats:
    """Two rows for each register. Each thread needs its own."""
    return np.zeros((2 * tape.registers, WIDTH))


@inner_kernel
def set_constants(tape: Tape, held: Floats, k: int) -> None:
    for column in range(tape.constants.shape[1]):
        constant = repeated(tape.constants[k, column])
        _keep(held, INPUTS + column, constant, constant, 0.0, constant)


@inner_kernel
def run(tape: Tape, held: Floats, program: int, low: Lanes, high: Lanes, z_low: Lanes, z_high: Lanes) -> None:
    """Run a program that reads only x, z and x / z."""
    _keep(held, 0, low, high, 0.0, low)
    _keep(held, 1, z_low, z_high, 0.0, z_low)
    _keep(held, 4, load(held, 0) / z_high, load(held, 1) / z_low, _STEP, low)
    for row in range(tape.programs[program, 0], tape.programs[program, 1]):
        operation, left, right = tape.rows[row, 0], 2 * tape.rows[row, 2], 2 * tape.rows[row, 3]
        a, b, c, d = load(held, left), load(held, left + 1), load(held, right), load(held, right + 1)
        if operation == MULTIPLY:
            least = smaller(smaller(a * c, a * d), smaller(b * c, b * d))
            most = larger(larger(a * c, a * d), larger(b * c, b * d))
        elif operation == ADD:
            least, most = a + c, b + d
        elif operation == INVERT:
            least, most = if_below(0.0, a * b, 1.0 / b, math.nan), 1.0 / a
        elif operation == SQUARE:
            least, most = larger(larger(a, 0.0 - b), 0.0), larger(0.0 - a, b)
            least, most = least * least, most * most
        elif operation == LOG1P and largest(if_below(a, 0.0, 1.0, 0.0)) == 0:
            least, most = log1p(a), log1p(b)
        else:
            least, most = a, b
            for place in range(WIDTH):
                ends = by_library(operation, lane(a, place), lane(b, place), lane(c, place), lane(d, place))
                least, most = with_lane(least, place, ends[0]), with_lane(most, place, ends[1])
        _keep(held, tape.rows[row, 1], least, most, _STEP, a + c)


@inner_kernel
def output(tape: Tape, held: Floats, program: int, number: int) -> Ends:
    """After a run: the range of the function (0), or of its derivative in x (1) or in z (2). It may be unbounded."""
    register, function = 2 * tape.programs[program, 2 + number], 2 * tape.programs[program, 2]
    poison = 0.0 * load(held, function)
    return larger(load(held, register) + poison, -math.inf), smaller(load(held, register + 1) + poison, math.inf)
