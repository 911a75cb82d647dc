"""Turn a node's guess into equilibria for the incumbent. Nothing here is part of a proof."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game
from stackelberg.radio.bounds.formula.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.formula.sinr.branching import Guess
from stackelberg.radio.bounds.formula.sinr.conditions import FULL, INSIDE
from stackelberg.radio.bounds.formula.sinr.cover import Setting, held_sinrs
from stackelberg.radio.bounds.formula.sinr.pieces import KIND
from stackelberg.radio.bounds.formula.uniform.incumbent import BestPrice


def _powers(game: Game, guess: Guess, sinrs: Floats) -> Floats:
    """Those that give the links between silence and full power these SINRs, if any do."""
    kinds = guess.pieces[:, KIND]
    targets, fixed = np.where(kinds == INSIDE, sinrs, 0), (kinds == FULL) * game.cap
    x = np.linalg.lstsq(np.eye(len(kinds)) - targets[:, None] * game.coupling, targets * game.base + fixed, rcond=0)[0]
    x = x if (x[kinds == INSIDE] > 0).all() else targets * guess.floors
    return np.where(kinds == INSIDE, np.minimum(x, game.cap), fixed)


class PerUserScout:
    def __init__(self, best: Incumbent) -> None:
        self.best, self.typical, self._next_look = best, None, 16

    def __call__(self, guess: Guess, box: Floats, setting: Setting, nodes: int) -> None:
        best, game = self.best, self.best.game
        x = _powers(game, guess, guess.sinrs)
        best.consider(x)
        for _ in range(2):
            x = _powers(
                game, guess, held_sinrs(game, setting, guess.pieces, guess.sinrs, game.base + game.coupling @ x)
            )
        best.refine(x, 0 * x)
        if nodes > self._next_look:
            best.forget_patterns()
            self._next_look *= 4


class PriceScout:
    """`typical` is a price of the usual size."""

    def __init__(self, best: BestPrice, typical: float) -> None:
        self.best, self.typical, self._next_polish = best, typical, 32

    def __call__(self, guess: Guess, box: Floats, setting: Setting, nodes: int) -> None:
        best, x = self.best, _powers(self.best.game, guess, guess.sinrs)
        low, high = box[LOW, -1], box[HIGH, -1]
        for price in {guess.price, low, high} if high < 2 * low else {min(guess.price, 1e3 * low)}:
            best.offer(float(price), x)
        if nodes > self._next_polish:
            best.polish(1e-3)
            if high < 1.001 * low:
                best.offer_tie(box)
            self._next_polish *= 4


Scout = PerUserScout | PriceScout
