"""The best equilibrium found. Newton's method on the followers' conditions brings a point onto the leader's rows."""

import math

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.few_prices.boxes import Places, root_box
from stackelberg.radio.bounds.wider.few_prices.relaxation import centres_and_radii, pairs_of, relax, tighten
from stackelberg.radio.followers.wider.check import deviations
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.responses import settle
from stackelberg.radio.model.utilities.formula.tape import Tape
from stackelberg.radio.model.wider import Play, WiderGame

_STEPS = (1.0, 0.5, 0.2, 0.05, 5e-3, 1e-4, 1e-6)  # the trust regions, as shares of the box


class BestPlay:
    def __init__(self, game: WiderGame, at: Places, tape: Tape) -> None:
        self.game, self.at, self.tape, self.payoffs = game, at, tape, WiderPayoffs(game)
        self.value, self._root = -math.inf, root_box(game, at)
        self.play: Play | None = None

    def offer(self, play: Play) -> None:
        """Let the followers settle from these powers, and keep the outcome if it is the best."""
        game = self.game
        prices, macro = np.minimum(play.prices, game.max_price), play.macro
        if game.max_macro_power is not None and macro.sum() > game.max_macro_power:
            macro = macro * (game.max_macro_power / macro.sum())
        powers = settle(game, prices, macro, play.powers)
        if powers is not None and not self.payoffs.breach(prices, powers, macro):
            play = Play(prices, powers, macro)
            value = float(self.payoffs.objective(*play))
            if value > self.value and deviations(self.payoffs, play).verified:
                self.value, self.play = value, play

    def offer_point(self, point: Floats) -> None:
        at, point = self.at, point.clip(*self._root)
        self.offer(Play(np.tile(point[at.price], (len(at.total), 1)), point[at.power], point[at.macro]))

    def polish(self, boxes: Floats, points: Floats) -> bool:
        """Climb by linear programs from a point of each box, keeping which of each pair is zero. True if any ends."""
        at, pairs, (_, radii) = self.at, pairs_of(self.at), centres_and_radii(boxes)
        points = points.clip(boxes[:, 0], boxes[:, 1])
        with np.errstate(invalid="ignore"):
            shares = np.nan_to_num(points[:, pairs] / boxes[:, 1, pairs])
        limits = np.tile(self._root, (len(boxes), 1, 1))
        zeros = np.where((shares[:, 0] < shares[:, 1]) | (boxes[:, 1, pairs[0]] == 0), pairs[0], pairs[1])
        np.put_along_axis(limits[:, 1], zeros, 0.0, axis=1)
        # What follows from the powers and prices must not hold them back.
        radii = 2 * np.where(radii < np.inf, radii, np.abs(points)) + 1e-9 * np.abs(points)
        radii[:, at.value] += np.abs(points[:, at.value])
        for step in _STEPS:
            points = points.clip(limits[:, 0], limits[:, 1])
            regions = np.stack([points - step * radii, points + step * radii], axis=1)
            regions = regions.clip(limits[:, :1], limits[:, 1:])
            found = tighten(relax(self.game, at, self.tape, regions, is_tangent=True), regions, np.array([at.value]))
            points, radii, limits = found.points[found.alive], radii[found.alive], limits[found.alive]
            if not len(points):
                return False
        best = points[points[:, at.value].argmax()]
        if best[at.value] > self.value + 1e-8 * abs(best[at.value]) or self.play is None:
            self.offer_point(best)
        return True
