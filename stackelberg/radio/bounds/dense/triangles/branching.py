"""Choose where to split a box: at the link whose pairs are most in doubt, and whose splits have gained most so far."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import HIGH, LOW, SINR_HIGH, SINR_LOW
from stackelberg.radio.bounds.dense.pairs.nodes import NEARLY_SILENT
from stackelberg.radio.bounds.dense.triangles.leaves import Solved

# In units, at a wide gap: how far belief falls before a state stops counting, and before a link counts as settled.
_HEAT, _SETTLED = 0.005, 0.025
_POWER_CUT = 0.1  # what a cut in power is worth, beside one between silence and activity


def _moments(leaf: Solved) -> tuple[Floats, Floats]:
    weights = np.exp(-leaf.dual.falls / (_HEAT * leaf.closeness))
    weights /= weights.sum(axis=1, keepdims=True)
    means = (weights * leaf.dual.grids).sum(axis=1)
    return means, np.sqrt((weights * (leaf.dual.grids - means[:, None]) ** 2).sum(axis=1))


class Brancher:
    def __init__(self, coupling: Floats, unit: float) -> None:
        self._coupling, self._unit = coupling, unit
        self._gains, self._tries = np.zeros((2, 2, len(coupling)))  # [whether the cut was at silence, link]

    def split(self, leaf: Solved) -> tuple[tuple[int, int], Floats, Floats]:
        """The cut, for `learn`, and two boxes that cover the leaf's."""
        box, count = leaf.box, len(self._coupling)
        means, spreads = _moments(leaf)
        doubts = self._coupling * spreads[count:, None] * spreads[:count]
        doubts = (doubts / (doubts + 4 * self._unit)) ** 0.75
        own_shares = spreads[:count] / (means[:count] + spreads[:count] + 1e-300)
        stakes = doubts.sum(axis=0) + own_shares * doubts.sum(axis=1)
        is_free = (box[SINR_LOW, :-1] < NEARLY_SILENT) & (box[SINR_HIGH, :-1] > NEARLY_SILENT)
        worths = np.array([np.full(count, _POWER_CUT), is_free * np.exp(leaf.leanings / (_SETTLED * leaf.closeness))])
        usual = (self._gains.sum() + 1e-3) / (self._tries.sum() + 1e-3)
        scores = (stakes * worths) ** 0.7 * (self._gains + 0.5 * usual) / (self._tries + 0.5)
        at_silence, link = divmod(int(np.nan_to_num(scores).argmax()), count)
        low, high = box[LOW, link], box[HIGH, link]
        share = np.nan_to_num((means[link] - 0.2 * spreads[link] - low) / (high - low + 1e-300))
        row, cut = (SINR_LOW, NEARLY_SILENT) if at_silence else (LOW, low + (high - low) * np.clip(share, 1e-3, 0.9))
        below, above = box.copy(), box.copy()
        below[row + 1, link] = above[row, link] = cut
        return (at_silence, link), below, above

    def learn(self, cut: tuple[int, int], falls: list[float]) -> None:
        """`falls` are the shares of the gap that the two halves lost."""
        self._gains[cut] += np.sqrt(np.prod(np.clip(falls, 0, 1) + 0.02))
        self._tries[cut] += 1
