"""Linear rows that hold on every equilibrium in a box, to second order in its width.

A box is mapped to the cube [-1, 1]^n. A form is an array whose last axis has a slope for each coordinate of the cube,
then a constant, then a bound on the error. Every error starts with PAD times the form's size, which covers the
rounding of the few sums and products that follow.
"""

from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.rounding import PAD, UP
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.wider.few_prices.boxes import Places
from stackelberg.radio.bounds.wider.few_prices.codes import BY_TOTAL, MACRO, OBJECTIVE, SLOPE
from stackelberg.radio.bounds.wider.few_prices.simplex import shrink
from stackelberg.radio.bounds.wider.few_prices.terms import jets
from stackelberg.radio.model.utilities.formula.tape import Tape
from stackelberg.radio.model.wider import WiderGame

_CONSTANT, _ERROR = -2, -1
_ROUNDING, _TINY = 2.0**-50, 1e-280  # more than three roundings, and than all underflows


class Solutions(NamedTuple):
    """For each box: where its linear program peaks, and the multipliers of the rows there."""

    alive: Bools
    points: Floats
    multipliers: Floats
    errors: Floats  # what the errors of the smooth rows add to the peak, as a share of the value's radius


class Rows(NamedTuple):
    """low <= matrix @ t <= high, in a stack of cubes. The last rows are one for each complementary pair."""

    matrix: Floats
    low: Floats
    high: Floats


def pairs_of(at: Places) -> Ints:
    """[side, pair]: the variables of which one must be zero."""
    return np.array([np.append(at.excess, at.spare), np.append(at.slack, at.scarcity)])


def centres_and_radii(boxes: Floats) -> tuple[Floats, Floats]:
    """An unbounded variable is centred nearest to 0, but in its range, as slopes are known only there."""
    low, high = boxes[:, 0], boxes[:, 1]
    with np.errstate(invalid="ignore"):
        centres = np.where(np.isfinite(high - low), low + (high - low) / 2, np.clip(0.0, low, high))
    return centres, np.maximum(high - centres, centres - low) * UP


def _less(left: Floats, right: Floats) -> Floats:
    difference = left - right
    difference[..., _ERROR] = left[..., _ERROR] + right[..., _ERROR]
    return difference


class _Cubes:
    """Builds forms in a stack of boxes. With `is_tangent`, they are tangents at the centres, and bound nothing."""

    def __init__(self, boxes: Floats, is_tangent: bool) -> None:
        self.centres, self.radii = centres_and_radii(boxes)
        self.points = np.stack([self.centres] * 2, axis=1)
        self.boxes, self.is_tangent = self.points if is_tangent else boxes, is_tangent

    def form(self, constant: Any, error: Any, slopes: list[tuple[Any, Any]]) -> Floats:
        """`slopes` pairs the places of variables with derivatives in them. Those of one entry must be distinct."""
        form = np.zeros((*constant.shape, self.centres.shape[1] + 2))
        entries, size = np.indices(constant.shape, sparse=True), np.abs(constant)
        for places, slope in slopes:
            step = np.where(slope == 0, 0.0, slope * self.radii[entries[0], places])
            form[(*entries, places)] += step
            size = size + np.abs(step)
        form[..., _CONSTANT], form[..., _ERROR] = constant, error * UP + PAD * size
        return form

    def constant(self, values: Any) -> Floats:
        return self.form(np.asarray(values, dtype=float)[None], 0.0, [])

    def variable(self, places: Any) -> Floats:
        return self.form(self.centres[:, places], 0.0, [(places, 1.0)])

    def product(self, left: Ints, right: Ints) -> Floats:
        first, second = self.centres[:, left], self.centres[:, right]
        error = 0.0 if self.is_tangent else self.radii[:, left] * self.radii[:, right]
        return self.form(first * second, error, [(left, second), (right, first)])

    def limit(self, floor: Ints, least: Floats, ratio: Floats) -> Floats:
        """max(least, ratio * floor), whose slope is 0, the ratio, or at a kink between them."""
        lowest = np.where(ratio * self.boxes[:, 0, floor] > least * UP, ratio, 0.0)
        highest = np.where(ratio * self.boxes[:, 1, floor] * UP > least, ratio, 0.0)
        error = (highest - lowest) / 2 * self.radii[:, floor]
        return self.form(np.maximum(least, ratio * self.centres[:, floor]), error, [(floor, (lowest + highest) / 2)])

    def function(self, tape: Tape, function: int, gains: Floats, inputs: Ints) -> Floats:
        """By the mean value theorem, or by its plain range where that is narrower. `inputs` is [input, K, N]."""
        over_box = jets(tape, function, gains, inputs, self.boxes)
        at_centre = over_box if self.is_tangent else jets(tape, function, gains, inputs, self.points)
        middles, halves = over_box.mean(axis=0), (over_box[1] - over_box[0]) / 2
        radii = np.moveaxis(self.radii[:, inputs], 1, 0)
        errors = np.where((halves[1:] == 0) | (radii == 0), 0.0, halves[1:] * radii)
        error = errors.sum(axis=0) + (at_centre[1, 0] - at_centre[0, 0]) / 2
        is_linear = (error <= halves[0]) | ~np.isfinite(halves[0]) | self.is_tangent
        slopes = np.where(is_linear & (radii > 0), middles[1:], 0.0)
        constant = np.where(is_linear, at_centre[:, 0].mean(axis=0), middles[0])
        return self.form(constant, np.where(is_linear, error, halves[0]), list(zip(inputs, slopes, strict=True)))


def _followers_rows(game: WiderGame, at: Places, tape: Tape, cubes: _Cubes) -> list[Floats]:
    """Forms that are zero."""
    variable, inputs, charged = cubes.variable, inputs_of(at), game.charged[..., None]
    power = variable(at.power)
    received = np.einsum("bjnv,njk->bknv", power, game.cross) + game.heard[..., None] * variable(at.macro)[:, None]
    floors = (received + cubes.constant(game.noise[:, None])) / game.direct[..., None]
    costs = np.where(charged > 0, charged * variable(inputs[3]), 0.0) + variable(at.toll)[:, :, None]
    least = cubes.limit(at.floor, game.min_power[:, None], game.own_min_sinr[:, None])
    by_total = cubes.function(tape, BY_TOTAL, game.direct, inputs).sum(axis=2)
    return [
        _less(variable(at.floor), floors),
        _less(variable(at.total), power.sum(axis=2)),
        _less(variable(at.load), (game.leak[..., None] * power).sum(axis=1)),
        _less(variable(at.payment), charged * cubes.product(inputs[3], at.power)),
        _less(variable(at.excess) + least, power),
        _less(variable(at.spare) + variable(at.total), cubes.constant(game.max_power)),
        _less(cubes.function(tape, SLOPE, game.direct, inputs) + variable(at.slack), costs),
        _less(variable(at.toll) + by_total, variable(at.scarcity)),
    ]


def _leaders_rows(game: WiderGame, at: Places, tape: Tape, cubes: _Cubes) -> list[Floats]:
    """Forms that are at most zero."""
    variable = cubes.variable
    power, macro = variable(at.power), variable(at.macro)
    links = cubes.function(tape, OBJECTIVE, game.direct, inputs_of(at)).sum(axis=2)
    inputs = np.array([at.load, at.floor[0], at.macro, at.price, at.payment[0]])[:, None]
    own = cubes.function(tape, MACRO, game.signal[None].copy(), inputs).sum(axis=2)
    links = links if game.combine == "min" else links.sum(axis=1, keepdims=True)
    rows = [
        _less(variable(np.array([at.value])), links + own),
        _less(np.einsum("bknv,rkn->brnv", power, game.cap_gains), cubes.constant(game.caps[:, None])),
    ]
    if (floored := game.min_sinr > 0).any():
        rows.append(_less(game.min_sinr[:, None, None] * variable(at.floor), power)[:, floored])
    if game.macro_sinr:
        noisy = variable(at.load) + cubes.constant([game.macro_noise])
        rows.append(_less(game.macro_sinr * noisy, game.signal[:, None] * macro))
    if game.max_macro_power is not None:
        rows.append(_less(macro.sum(axis=1, keepdims=True), cubes.constant([game.max_macro_power])))
    return rows


def inputs_of(at: Places) -> Ints:
    """[input, K, N]: the variables that a link's formulas read."""
    return np.array(np.broadcast_arrays(at.power, at.floor, at.total[:, None], at.price, at.payment))


def relax(game: WiderGame, at: Places, tape: Tape, boxes: Floats, is_tangent: bool = False) -> Rows:
    """Each row is scaled so that its entries add up to under 1 in size. One that says nothing is all zeros."""
    cubes, (count, _, width), pairs = _Cubes(boxes, is_tangent), boxes.shape, pairs_of(at)
    with np.errstate(all="ignore"):
        zero, below = _followers_rows(game, at, tape, cubes), _leaders_rows(game, at, tape, cubes)
        shares = cubes.variable(pairs) / boxes[:, 1, pairs, None]  # one is zero, and the other at most 1
        below.append(_less(shares.sum(axis=1), cubes.constant([1.0])))
        forms = np.concatenate([rows.reshape(count, -1, width + 2) for rows in zero + below], axis=1)
        size = np.abs(forms[..., :width]).sum(axis=-1) * UP + _TINY
        low = (-forms[..., _CONSTANT] - forms[..., _ERROR] - _TINY) / size
        high = (-forms[..., _CONSTANT] + forms[..., _ERROR] + _TINY) / size
        low[:, sum(rows[0, ..., 0].size for rows in zero) :] = -2.0
        is_known = np.isfinite(forms).all(axis=-1) & np.isfinite(size)
        matrix = np.where(is_known[..., None], forms[..., :width] / size[..., None], 0.0)
    return Rows(matrix, np.where(is_known, low.clip(-2, 2), -2.0), np.where(is_known, high.clip(-2, 2), 2.0))


def tighten(rows: Rows, boxes: Floats, targets: Ints) -> Solutions:
    """Narrow the targets in each box to what its rows allow. The first target is the value."""
    (count, _, width), (centres, radii) = boxes.shape, centres_and_radii(boxes)
    ones, points, multipliers = np.ones((count, width)), np.zeros((count, width)), np.zeros(rows.low.shape)
    low, high, alive = np.hstack([-ones, rows.low]), np.hstack([ones, rows.high]), np.ones(count, dtype=bool)
    is_free = (radii > 0) & (radii < np.inf)
    for each in range(count):
        chosen = targets[is_free[each, targets] | (targets == targets[0])]
        alive[each] = shrink(rows.matrix[each], low[each], high[each], chosen, points[each], multipliers[each])
    radii = np.where(is_free, radii, 0.0)
    margins = _ROUNDING * (np.abs(centres) + radii) + _TINY
    np.maximum(boxes[:, 0], centres + radii * low[:, :width] - margins, out=boxes[:, 0], where=is_free)
    np.minimum(boxes[:, 1], centres + radii * high[:, :width] + margins, out=boxes[:, 1], where=is_free)
    errors = (np.abs(multipliers) * np.where(rows.low > -2, rows.high - rows.low, 0.0)).sum(axis=1) / 2
    return Solutions(alive & (boxes[:, 0] <= boxes[:, 1]).all(axis=1), centres + radii * points, multipliers, errors)
