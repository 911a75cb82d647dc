"""Run a program on all the powers from silence up to a top one, where plain ranges read 0 / 0.

With x = q top and q in (0, 1], each register also holds an order and a factor: its value lies in q ** order times that.
"""

import math

from stackelberg.base.jit import inner_kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.formulas.codes import (
    ADD,
    ERF,
    EXP,
    EXPM1,
    GREATER,
    INVERT,
    LOG,
    LOG1P,
    MULTIPLY,
    PICK,
    POWER,
    SQUARE,
)
from stackelberg.radio.model.utilities.formula.arithmetic import above, add, apply, by_library, invert, multiply, picked

ORDER, FACTOR_LOW, FACTOR_HIGH = range(2, 5)  # a register's columns after its plain range
_MOST_ORDER, _GRID = 4096.0, 2.0**20  # orders are multiples of 1 / _GRID, so that their sums are exact
_ORDER_OF_DECAY = 16.0  # exp(-1 / q) is below a multiple of any power of q
_ORDER_OF_LOG, _LOG_FACTOR = -1 / 16, -5.887  # log(q) lies between -16 / e times q ** (-1 / 16) and 0
Form = tuple[float, float, float]


@inner_kernel
def _form(held: Floats, register: int) -> Form:
    return held[register, ORDER], held[register, FACTOR_LOW], held[register, FACTOR_HIGH]


@inner_kernel
def _lowered(form: Form, order: float) -> tuple[float, float]:
    """The factor at an order that is no higher."""
    return (form[1], form[2]) if form[0] == order else (min(form[1], 0.0), max(form[2], 0.0))


@inner_kernel
def _raised(form: Form, least: float, most: float) -> Form:
    low, high = by_library(POWER, form[1], form[2], least, most)
    order = min(form[0] * least, form[0] * most) * _GRID
    if form[0] == 0 or (least == most and abs(least) <= 2048 and 256 * least % 1 == 0 and order % 1 == 0):
        return order / _GRID, low, high
    return (order // 1 - 1) / _GRID, min(low, 0.0), max(high, 0.0)


@inner_kernel
def _of_function(operation: int, form: Form, low: float, high: float) -> Form:
    """`low` and `high` are the argument's plain range. The factor is NaN if no order is known."""
    order, slopes = form[0], (math.nan, math.nan)
    if operation == LOG and order != 0:
        logs = by_library(LOG, form[1], form[2], 0.0, 0.0)
        if logs[0] <= logs[1]:
            shares = multiply(order, order, _LOG_FACTOR, 0.0)
            least, most = add(shares[0], shares[1], min(logs[0], 0.0), max(logs[1], 0.0))
            return _ORDER_OF_LOG, least, most
    if operation == EXP and order < 0 and form[2] < 0:
        worst = max(_ORDER_OF_DECAY / (order * form[2]), 1.0)
        return _ORDER_OF_DECAY, 0.0, above(math.exp(form[2] * worst - _ORDER_OF_DECAY / order * math.log(worst)), 1e-6)
    # A function through zero is its argument times one of its slopes between there and zero.
    low, high = min(low, 0.0), max(high, 0.0)
    if order > 0 and operation == EXPM1:
        slopes = by_library(EXP, low, high, 0.0, 0.0)
    elif order > 0 and operation == LOG1P and low > -1:
        least, most = add(1.0, 1.0, low, high)
        slopes = invert(least, most)
    elif order > 0 and operation == ERF:
        steepest = 2 / math.sqrt(math.pi)
        slopes = max(steepest * (1 - max(low * low, high * high)) - 1e-14, 0.0), steepest + 1e-14
    least, most = apply(MULTIPLY, form[1], form[2], slopes[0], slopes[1])
    return order, least, most


@inner_kernel
def _next_form(held: Floats, operation: int, left: int, right: int, test: int) -> Form:
    first, second = _form(held, left), _form(held, right)
    if operation == PICK and (held[test, 0] > 0 or held[test, 1] < 0):
        return first if held[test, 0] > 0 else second
    if not (first[1] <= first[2] and second[1] <= second[2]):
        return 0.0, math.nan, math.nan
    if operation == GREATER and (held[left, 0] >= held[right, 1] or held[right, 0] >= held[left, 1]):
        return first if held[left, 0] >= held[right, 1] else second
    if operation == POWER:
        return _raised(first, held[right, 0], held[right, 1])
    if operation in (ADD, GREATER, PICK):
        order = min(first[0], second[0])
        (a, b), (c, d) = _lowered(first, order), _lowered(second, order)
        low, high = (min(a, c), max(b, d)) if operation == PICK else apply(operation, a, b, c, d)
        return order, low, high
    if operation in (MULTIPLY, SQUARE, INVERT):
        low, high = apply(operation, first[1], first[2], second[1], second[2])
        return -first[0] if operation == INVERT else first[0] + second[0], low, high
    return _of_function(operation, first, held[left, 0], held[left, 1])


@inner_kernel
def _store(held: Floats, register: int, low: float, high: float, form: Form) -> None:
    """Each of the plain range and the form narrows the other."""
    order, least, most = form
    if least <= most and order >= -_MOST_ORDER:
        lowest = min(least, 0.0) if order > 0 else -math.inf if order < 0 and least < 0 else least
        highest = max(most, 0.0) if order > 0 else math.inf if order < 0 and most > 0 else most
        low, high = (max(low, lowest), min(high, highest)) if low <= high else (lowest, highest)
        if order > _MOST_ORDER:
            order, least, most = _MOST_ORDER, lowest, highest
    else:
        order = 0.0
    if order == 0 or low == high == 0:
        order, least, most = _MOST_ORDER if low == high == 0 else 0.0, low, high
    held[register, 0], held[register, 1] = low, high
    held[register, ORDER], held[register, FACTOR_LOW], held[register, FACTOR_HIGH] = order, least, most


@inner_kernel
def run_faintly(rows: Ints, first: int, last: int, held: Floats, top: float) -> None:
    """The registers must hold the ranges of the inputs, but for the power and its SINR."""
    for register in range(len(held)):
        _store(held, register, held[register, 0], held[register, 1], (0.0, math.nan, math.nan))
    least, most = invert(held[1, 0], held[1, 1])
    least, most = multiply(top, top, least, most)
    _store(held, 0, 0.0, top, (1.0, top, top))
    _store(held, 4, 0.0, most, (1.0, least, most))
    for row in range(first, last):
        operation, left, right, test = rows[row, 0], rows[row, 2], rows[row, 3], rows[row, 4]
        a, b, c, d = held[left, 0], held[left, 1], held[right, 0], held[right, 1]
        a, b = picked(held[test, 0], held[test, 1], a, b, c, d) if operation == PICK else apply(operation, a, b, c, d)
        _store(held, rows[row, 1], a, b, _next_form(held, operation, left, right, test))


@inner_kernel
def vanishes(held: Floats, register: int) -> bool:
    return held[register, ORDER] > 0 and held[register, FACTOR_HIGH] - held[register, FACTOR_LOW] < math.inf
