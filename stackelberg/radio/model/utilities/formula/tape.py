"""Run a formula's programs, on numbers or on ranges. Nothing is compiled for a particular formula."""

import math
from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.formulas.codes import (
    ADD,
    ERF,
    ERFC,
    EXP,
    EXPM1,
    GREATER,
    INPUTS,
    INVERT,
    KINK,
    LOG,
    LOG1P,
    MULTIPLY,
    PICK,
    POWER,
    SILENT,
    SILENT_Z,
    SQUARE,
    SURPLUS,
    UTILITY,
)
from stackelberg.radio.model.utilities.formula.arithmetic import add, by_library, invert, multiply, picked, square
from stackelberg.radio.model.utilities.formula.faint import FACTOR_HIGH, run_faintly, vanishes
from stackelberg.radio.model.utilities.interface import Range

_FAINTEST = 1e-30  # of the floor: the top power, when only the limit at silence is wanted


class Tape(NamedTuple):
    """`rows` and `programs` are as `formulas/assembly.py` writes them, and `constants` is [link, register]."""

    rows: Ints
    programs: Ints
    constants: Floats
    registers: int
    takes_limits: bool = False  # at silence


class Link(NamedTuple):
    """A tape with one link's constants in its registers, [register, low or high]. Each thread needs its own.

    If it takes limits, the registers also have the columns of `faint`.
    """

    rows: Ints
    programs: Ints
    registers: Floats
    takes_limits: bool


class Cell(NamedTuple):
    """A rectangle of powers and floors. Some functions also read a range of payments, or a rival power."""

    low: float
    high: float
    z_low: float
    z_high: float
    pay_low: float
    pay_high: float
    rival: float


@inner_kernel
def rectangle(low: float, high: float, z_low: float, z_high: float) -> Cell:
    return Cell(low, high, z_low, z_high, 0.0, 0.0, 0.0)


@inner_kernel
def turn_to(link: Link, tape: Tape, k: int) -> None:
    for column in range(tape.constants.shape[1]):
        link.registers[INPUTS + column, 0] = link.registers[INPUTS + column, 1] = tape.constants[k, column]


@kernel
def open_link(tape: Tape, k: int) -> Link:
    """Allocate once, and use `turn_to` for each further link."""
    link = Link(
        tape.rows,
        tape.programs,
        np.empty((tape.registers, FACTOR_HIGH + 1 if tape.takes_limits else 2)),
        tape.takes_limits,
    )
    turn_to(link, tape, k)
    return link


@inner_kernel
def _run_on_plain_numbers(link: Link, program: int, x: float, z: float, payment: float, rival: float) -> None:
    rows, held = link.rows, link.registers
    held[0, 0], held[1, 0], held[2, 0], held[3, 0], held[4, 0], held[5, 0] = x, z, payment, rival, x / z, rival / z
    for row in range(link.programs[program, 0], link.programs[program, 1]):
        operation, left, right = rows[row, 0], held[np.uint64(rows[row, 2]), 0], held[np.uint64(rows[row, 3]), 0]
        if operation == MULTIPLY:
            left *= right
        elif operation == SQUARE:
            left *= left
        elif operation == ADD:
            left += right
        elif operation == INVERT:
            left = 1 / left
        elif operation == POWER:
            left = left**right
        elif operation == LOG1P:
            left = math.log1p(left)
        elif operation == LOG:
            left = math.log(left)
        elif operation == EXP:
            left = math.exp(left)
        elif operation == EXPM1:
            left = math.expm1(left)
        elif operation == PICK:
            left = left if held[np.uint64(rows[row, 4]), 0] >= 0 else right
        elif operation == GREATER:
            left = right if right > left else left if right == right else right
        elif operation == KINK:
            left = 0.0
        elif operation in (ERF, ERFC):
            left = math.erf(left) if operation == ERF else math.erfc(left)
        held[np.uint64(rows[row, 1]), 0] = left


@inner_kernel
def _run_on_plain_ranges(link: Link, program: int, cell: Cell) -> None:
    rows, held = link.rows, link.registers
    held[0, 0], held[0, 1], held[1, 0], held[1, 1] = cell.low, cell.high, cell.z_low, cell.z_high
    held[2, 0], held[2, 1], held[3, 0], held[3, 1] = cell.pay_low, cell.pay_high, cell.rival, cell.rival
    least, most = invert(cell.z_low, cell.z_high)
    held[4, 0], held[4, 1] = multiply(cell.low, cell.high, least, most)
    held[5, 0], held[5, 1] = multiply(cell.rival, cell.rival, least, most)
    for row in range(link.programs[program, 0], link.programs[program, 1]):
        operation, left, right = rows[row, 0], np.uint64(rows[row, 2]), np.uint64(rows[row, 3])
        a, b, c, d = held[left, 0], held[left, 1], held[right, 0], held[right, 1]
        if operation == PICK:
            a, b = picked(held[rows[row, 4], 0], held[rows[row, 4], 1], a, b, c, d)
        elif not (a <= b and c <= d):
            a = b = math.nan
        elif operation == MULTIPLY:
            a, b = multiply(a, b, c, d)
        elif operation == ADD:
            a, b = add(a, b, c, d)
        elif operation == INVERT:
            a, b = invert(a, b)
        elif operation == SQUARE:
            a, b = square(a, b)
        else:
            a, b = by_library(operation, a, b, c, d)
        held[np.uint64(rows[row, 1]), 0], held[np.uint64(rows[row, 1]), 1] = a, b


@inner_kernel
def _output(link: Link, program: int, number: int) -> Range:
    low, high = link.registers[link.programs[program, number], 0], link.registers[link.programs[program, number], 1]
    return (low, high) if low <= high else (-math.inf, math.inf)


@inner_kernel
def _run_from_silence(link: Link, program: int, cell: Cell) -> None:
    """Plain ranges, narrowed by the orders of the terms at silence."""
    held, outputs = link.registers, link.programs[program]
    _run_on_plain_ranges(link, program, cell)
    plain = _output(link, program, 2), _output(link, program, 3), _output(link, program, 4)
    run_faintly(link.rows, outputs[0], outputs[1], held, cell.high if cell.high > 0 else _FAINTEST * cell.z_low)
    for number in range(3):
        register, (low, high) = outputs[2 + number], _output(link, program, 2 + number)
        if cell.high == 0 and vanishes(held, register):
            low = high = 0.0
        held[register, 0], held[register, 1] = max(low, plain[number][0]), min(high, plain[number][1])


@inner_kernel
def _run_with_limits(link: Link, program: int, cell: Cell) -> None:
    if program >= 2 * SURPLUS and cell.rival == 0:
        held, jet = link.registers, 2 * UTILITY + 1
        _run_from_silence(link, jet, rectangle(0.0, 0.0, cell.z_low, cell.z_high))
        value, by_z = _output(link, jet, 2), _output(link, jet, 4)
        held[INPUTS + SILENT, 0], held[INPUTS + SILENT, 1] = value
        held[INPUTS + SILENT_Z, 0], held[INPUTS + SILENT_Z, 1] = by_z
    if cell.low == 0:
        _run_from_silence(link, program, cell)
    else:
        _run_on_plain_ranges(link, program, cell)


@inner_kernel
def _run_on_ranges(link: Link, program: int, cell: Cell) -> None:
    if link.takes_limits:
        _run_with_limits(link, program, cell)
    else:
        _run_on_plain_ranges(link, program, cell)


@inner_kernel
def _mend_numbers(link: Link, program: int, x: float, z: float, payment: float, rival: float) -> None:
    """Where silence has left a result undefined, the middle of its range stands in."""
    held, outputs = link.registers, link.programs[program]
    total = held[outputs[2], 0] + held[outputs[3], 0] + held[outputs[4], 0]
    if (x < _FAINTEST * z and total != total) or (program >= 2 * SURPLUS and rival == 0):
        x = 0.0 if x < _FAINTEST * z else x
        _run_with_limits(link, program, Cell(x, x, z, z, payment, payment, rival))
        for number in range(2, 5):
            held[outputs[number], 0] = held[outputs[number], 1] = (
                held[outputs[number], 0] + held[outputs[number], 1]
            ) / 2


@inner_kernel
def _run_on_numbers(link: Link, program: int, x: float, z: float, payment: float, rival: float) -> None:
    _run_on_plain_numbers(link, program, x, z, payment, rival)
    if link.takes_limits:
        _mend_numbers(link, program, x, z, payment, rival)


@inner_kernel
def value_at(link: Link, function: int, x: float, z: float, payment: float, rival: float) -> float:
    """One of the functions in `codes`, rounded to nearest."""
    _run_on_numbers(link, 2 * function, x, z, payment, rival)
    return link.registers[link.programs[2 * function, 2], 0]


@inner_kernel
def jet_at(link: Link, function: int, x: float, z: float, payment: float, rival: float) -> tuple[float, float, float]:
    """The same, with its two derivatives."""
    program, held = 2 * function + 1, link.registers
    _run_on_numbers(link, program, x, z, payment, rival)
    return held[link.programs[program, 2], 0], held[link.programs[program, 3], 0], held[link.programs[program, 4], 0]


@inner_kernel
def plain_range(link: Link, function: int, cell: Cell) -> Range:
    """Every value on the cell, by interval arithmetic alone. It is unbounded if the function may be undefined."""
    _run_on_ranges(link, 2 * function, cell)
    return _output(link, 2 * function, 2)


@inner_kernel
def jet_ranges(link: Link, function: int, cell: Cell) -> tuple[Range, Range, Range]:
    """The same, with the ranges of its two derivatives. Those of GAIN_X and GAIN_Z are f's second derivatives."""
    program = 2 * function + 1
    _run_on_ranges(link, program, cell)
    values = _output(link, program, 2)
    if values[0] == -math.inf and values[1] == math.inf:
        return values, values, values
    return values, _output(link, program, 3), _output(link, program, 4)
