"""Ranges of a wider game's formulas on one carrier, and of their derivatives. `derivation.py` writes the programs."""

import math

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.wider.few_prices.codes import GAIN, NOISE, PAYMENT, PRICE, TOTAL
from stackelberg.radio.model.formulas.cache import programs_for
from stackelberg.radio.model.formulas.codes import INPUTS
from stackelberg.radio.model.formulas.shapes import shapes_with
from stackelberg.radio.model.scenario import payoffs_of
from stackelberg.radio.model.utilities.formula.tape import (
    Link,
    Tape,
    jet_ranges,
    open_link,
    plain_range,
    rectangle,
    turn_to,
)
from stackelberg.radio.model.utilities.interface import Range
from stackelberg.radio.model.wider import WiderGame


def tape_of(game: WiderGame) -> Tape:
    payoffs = payoffs_of(game.scenario)
    names = {name: values for name, values in payoffs.names().items() if name != "gain"}
    formulas, constants = shapes_with(payoffs, names, [0.0] * NOISE + [game.macro_noise], {"gain": GAIN})
    total = ("constant", TOTAL) if len(game.signal) > 1 else ("name", "power")
    stored = programs_for((*formulas, total), constants.shape[1], module=f"{__package__}.derivation")
    constants = np.hstack([constants, np.tile(stored["numbers"], (len(constants), 1))])
    rows, programs = (np.array(stored[name], dtype=np.int64) for name in ("rows", "programs"))
    return Tape(rows, programs, constants, max(int(rows[:, 1].max()) + 1, INPUTS + constants.shape[1]))


@inner_kernel
def _set(link: Link, column: int, ends: Range) -> None:
    link.registers[INPUTS + column, 0], link.registers[INPUTS + column, 1] = ends


@inner_kernel
def turn_to_sale(link: Link, price: Range, payment: Range) -> None:
    """Only OBJECTIVE reads these."""
    _set(link, PRICE, price)
    _set(link, PAYMENT, payment)


@inner_kernel
def term(link: Link, function: int, gain: float, power: Range, floor: Range, total: Range) -> Range:
    _set(link, GAIN, (gain, gain))
    _set(link, TOTAL, total)
    return plain_range(link, function, rectangle(power[0], power[1], floor[0], floor[1]))


@inner_kernel
def _highest_end(ends: Range, slopes: Range) -> Range:
    return (ends[1], ends[1]) if slopes[0] >= 0 else (ends[0], ends[0]) if slopes[1] <= 0 else ends


@inner_kernel
def most_of(link: Link, function: int, gain: float, power: Range, floor: Range, total: Range) -> float:
    """The top of `term`, taken at an end of the power or floor in which the function is monotone."""
    _set(link, GAIN, (gain, gain))
    _set(link, TOTAL, total)
    values, by_power, by_floor = jet_ranges(link, function, rectangle(power[0], power[1], floor[0], floor[1]))
    if not values[1] < math.inf:
        return math.inf
    power, floor = _highest_end(power, by_power), _highest_end(floor, by_floor)
    return min(values[1], term(link, function, gain, power, floor, total)[1])


@kernel
def jets(tape: Tape, function: int, gains: Floats, inputs: Ints, boxes: Floats) -> Floats:
    """[low or high, value or derivative, box, link, carrier]. `inputs` places x, z, P, the price and the payment."""
    found, link = np.empty((2, 6, len(boxes), gains.shape[0], gains.shape[1])), open_link(tape, 0)
    for k in range(gains.shape[0]):
        turn_to(link, tape, k)
        for n in range(gains.shape[1]):
            _set(link, GAIN, (gains[k, n], gains[k, n]))
            for each in range(len(boxes)):
                box, x, z = boxes[each], inputs[0, k, n], inputs[1, k, n]
                for column in (TOTAL, PRICE, PAYMENT):
                    _set(link, column, (box[0, inputs[2 + column, k, n]], box[1, inputs[2 + column, k, n]]))
                for half in range(2):
                    ranges = jet_ranges(link, function + half, rectangle(box[0, x], box[1, x], box[0, z], box[1, z]))
                    for part in range(3):
                        found[0, 3 * half + part, each, k, n], found[1, 3 * half + part, each, k, n] = ranges[part]
    return found
