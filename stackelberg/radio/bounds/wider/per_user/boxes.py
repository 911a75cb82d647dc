"""The price-free form's linear rows, and boxes that they narrow. The macro link is the last link.

A box is [low, high or split; link; column]. Its columns are the powers x on its carriers, their floors z, and the
link's total. `split` has a number where the box is to be cut next, and is NaN elsewhere.
"""

from typing import NamedTuple

import numpy as np

from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.model.wider import WiderGame

LOW, HIGH, SPLIT = range(3)


def parts(boxes: Floats) -> tuple[Floats, Floats, Floats]:
    """Views of the powers, the floors and the totals."""
    count = boxes.shape[-1] // 2
    return boxes[..., :count], boxes[..., count:-1], boxes[..., -1]


def by_carrier(x: Floats, z: Floats) -> Floats:
    """Two arrays of [..., link, carrier] as the vectors that rows act on."""
    return np.concatenate([x, z], axis=-2).swapaxes(-1, -2)


def by_link(vectors: Floats) -> tuple[Floats, Floats]:
    x, z = np.split(vectors.swapaxes(-1, -2), 2, axis=-2)
    return x, z


class Rows(NamedTuple):
    """On each carrier, `matrix @ (x, z) <= limits`. The first rows, one for each link, are equations that define z."""

    matrix: Floats
    limits: Floats
    least: Floats
    budgets: Floats

    def floors(self, x: Floats, carriers: Ints | slice = slice(None)) -> Floats:
        links = len(self.least)
        received = np.einsum("...nkj,...jn->...kn", self.matrix[carriers, :links, :links], x)
        return np.asarray(received - self.limits[carriers, :links].swapaxes(-1, -2))


def rows_of(game: WiderGame) -> Rows:
    """The macro link's floor is its noise and interference, not divided by its gain, which may be 0."""
    cells, carriers = game.direct.shape
    links = cells + 1
    equations = np.zeros((carriers, links, 2 * links))
    equations[:, :cells, :cells] = game.cross.swapaxes(1, 2) / game.direct.T[:, :, None]
    equations[:, :cells, cells], equations[:, cells, :cells] = (game.heard / game.direct).T, game.leak.T
    equations[:, :, links:] = -np.eye(links)
    quiet = np.vstack([game.noise[:, None] / game.direct, np.full(carriers, game.macro_noise)]).T

    targets = np.append(np.maximum(game.min_sinr, game.own_min_sinr), game.macro_sinr or 0)
    sinrs = np.tile(np.hstack([-np.eye(links), np.diag(targets)]), (carriers, 1, 1))
    sinrs[:, cells, cells] = -game.signal
    caps = np.pad(game.cap_gains.transpose(2, 0, 1), ((0, 0), (0, 0), (0, links + 1)))
    is_fixed = game.max_macro_power is None
    return Rows(
        np.concatenate([equations, sinrs[:, targets > 0], caps], axis=1),
        np.hstack([-quiet, np.zeros((carriers, np.count_nonzero(targets))), np.tile(game.caps, (carriers, 1))]),
        np.append(game.min_power, game.macro_power if is_fixed else 0),
        np.append(game.max_power, game.max_macro_power or np.inf),
    )


def box_of(rows: Rows, low: Floats, high: Floats) -> Floats:
    """All the carriers, with powers in these ranges as far as the game allows."""
    least, is_fixed = rows.least[:, None], np.isinf(rows.budgets)
    most = np.where(is_fixed, rows.least, rows.budgets)[:, None]
    low, high = np.clip(low, least, most), np.clip(high, least, most)
    lows = np.column_stack([low, rows.floors(low) * DOWN, low.sum(axis=1) * DOWN])
    highs = np.column_stack([high, rows.floors(high) * UP, np.minimum(high.sum(axis=1) * UP, rows.budgets)])
    return np.stack([lows, highs, np.full_like(lows, np.nan)])


def narrow(rows: Rows, boxes: Floats, carriers: Ints) -> Bools:
    """Shrink a stack of boxes in place, and say which of them may still hold a point."""
    links, (x, z, total) = len(rows.least), parts(boxes)
    matrix, limits = rows.matrix[carriers], rows.limits[carriers]
    matrix = np.concatenate([matrix, -matrix[:, :, :links]], axis=2)
    limits = np.concatenate([limits, -limits[:, :, :links]], axis=2)
    rising, falling = np.where(matrix > 0, matrix, 0), np.where(matrix < 0, -matrix, 0)  # never -0, as they divide
    alive = np.ones(len(boxes), bool)
    for _ in range(3):
        low, high = by_carrier(x[:, LOW], z[:, LOW]), by_carrier(x[:, HIGH], z[:, HIGH])
        added, taken = (rising @ low[..., None])[..., 0], (falling @ high[..., None])[..., 0]
        slack = limits - added + taken + PAD * (np.abs(limits) + added + taken)
        alive &= (slack >= 0).all(axis=(1, 2))
        slack = np.maximum(slack, 1e-300)[..., None]
        x[:, LOW], z[:, LOW] = by_link(np.maximum(low, high - (slack / falling).min(axis=2)))
        x[:, HIGH], z[:, HIGH] = by_link(np.minimum(high, low + (slack / rising).min(axis=2)))
        least, most = x[:, LOW].sum(axis=-1) * DOWN, x[:, HIGH].sum(axis=-1) * UP
        total[:, LOW], total[:, HIGH] = np.maximum(total[:, LOW], least), np.minimum(total[:, HIGH], most)
        room, spare = (total[:, HIGH] * UP - least)[..., None], (most - total[:, LOW] * DOWN)[..., None]
        x[:, LOW], x[:, HIGH] = np.maximum(x[:, LOW], x[:, HIGH] - spare), np.minimum(x[:, HIGH], x[:, LOW] + room)
        alive &= (boxes[:, LOW] <= boxes[:, HIGH]).all(axis=(1, 2))
    return alive


def halve(twins: Floats) -> Bools:
    """Turn pairs of copies into the two parts of their box, and say which exist. A box with no split stays whole."""
    lower, upper = twins[0::2], twins[1::2]
    exists = np.ones(len(twins), bool)
    exists[1::2] = ~np.isnan(upper[:, SPLIT]).all(axis=(1, 2))
    lower[:, HIGH], upper[:, LOW] = np.fmin(lower[:, HIGH], lower[:, SPLIT]), np.fmax(upper[:, LOW], upper[:, SPLIT])
    twins[:, SPLIT] = np.nan
    return exists
