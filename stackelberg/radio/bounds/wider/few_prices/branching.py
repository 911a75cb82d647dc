"""Where to split a box. Nothing here bears on whether the bound holds."""

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.wider.few_prices.boxes import Places
from stackelberg.radio.bounds.wider.few_prices.codes import OBJECTIVE, SLOPE
from stackelberg.radio.bounds.wider.few_prices.relaxation import Solutions, centres_and_radii, inputs_of, pairs_of
from stackelberg.radio.bounds.wider.few_prices.terms import jets
from stackelberg.radio.model.utilities.formula.tape import Tape
from stackelberg.radio.model.wider import WiderGame

# The followers' ranges mostly follow from the leader's, and are split only if they are this many times as wide.
_AMPLIFIED = 8.0
_LEAST_WIDTH = 1e-13


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.nan_to_num(part / whole, nan=0.0, posinf=1.0).clip(0, 1))


def widths(game: WiderGame, at: Places, tape: Tape, boxes: Floats) -> Floats:
    """For each variable that may be split, by what share it blurs the followers' powers or the objective."""
    low, high, centres = boxes[:, 0], boxes[:, 1], centres_and_radii(boxes)[0]
    width, found = high - low, np.zeros(low.shape)
    own = np.where(high < np.inf, _share(width, high), 1.0)
    points = np.stack([centres] * 2, axis=1)
    bends = jets(tape, SLOPE, game.direct, inputs_of(at), points)[1, 1]
    levels = centres[:, at.power] + centres[:, at.floor]
    moved = _share(game.charged * high[:, None, at.price], np.abs(bends) * levels)
    blurs = width[:, at.power] / (high[:, at.power] + low[:, at.floor])
    moved = np.minimum(moved * own[:, None, at.price], blurs**0.5).max(axis=1)
    paid = np.maximum(_share(high[:, at.payment].sum(axis=1), np.abs(high[:, at.value, None])), 1e-6)
    counted = np.maximum(paid, jets(tape, OBJECTIVE, game.direct, inputs_of(at), points)[1, 4].any(axis=1))
    for n, price in enumerate(at.price):
        found[:, price] = np.max([found[:, price], moved[:, n], counted[:, n] * own[:, price]], axis=0)
    heard = game.heard / game.direct * width[:, None, at.macro] / (high[:, at.floor] + low[:, at.power])
    audible = high[:, at.macro] + (game.macro_noise + low[:, at.load]) / game.signal
    found[:, at.macro] = np.maximum(heard.max(axis=1), _share(width[:, at.macro], audible))
    found[:, at.macro] = np.maximum(found[:, at.macro], 1e-3 * own[:, at.macro])
    found[:, at.power] = blurs / _AMPLIFIED
    return np.where((own > _LEAST_WIDTH) & (low < 1e250), found, 0.0)


def choose(game: WiderGame, at: Places, tape: Tape, boxes: Floats, peaks: Solutions | None) -> Ints:
    """A variable to split; or past the last variable, a complementary pair; or -1 if the box is a point."""
    with np.errstate(all="ignore"):
        found = widths(game, at, tape, boxes)
        chosen = np.where(found.max(axis=1) > 0, found.argmax(axis=1), -1)
        if peaks is None:
            return chosen
        pairs, (_, radii) = pairs_of(at), centres_and_radii(boxes)
        is_open = ((boxes[:, 1, pairs] > 0) & (radii[:, pairs] < np.inf)).all(axis=1)
        breaches = _share(peaks.points[:, pairs], boxes[:, 1, pairs]).min(axis=1)
        gains = np.where(is_open, np.abs(peaks.multipliers[:, -pairs.shape[1] :]) * breaches, 0.0)
    return np.where(gains.max(axis=1) > peaks.errors, at.value + 1 + gains.argmax(axis=1), chosen)


def split(at: Places, children: Floats, chosen: Ints, usual_price: float) -> None:
    """Turn each two copies of a box into its parts, which between them keep every equilibrium."""
    pairs, rows = pairs_of(at), np.arange(len(children))
    sides, is_pair = rows % 2, chosen > at.value
    children[rows[is_pair], 1, pairs[sides[is_pair], chosen[is_pair] - at.value - 1]] = 0.0
    rows, sides, chosen = rows[~is_pair], sides[~is_pair], chosen[~is_pair]
    low, high = children[rows, 0, chosen], children[rows, 1, chosen]
    cuts = np.where(high > 4 * low, np.sqrt(np.maximum(low, high / 16)) * np.sqrt(high), low + (high - low) / 2)
    cuts = np.where(high < np.inf, cuts, np.maximum(usual_price, 8 * low))
    children[rows, 1 - sides, chosen] = cuts.clip(low, high)
