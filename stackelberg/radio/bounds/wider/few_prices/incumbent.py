"""The best equilibrium found. Newton's method on the followers' conditions brings a point onto the leader's rows."""

import itertools
import math

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.few_prices.boxes import Places, root_box
from stackelberg.radio.bounds.wider.few_prices.relaxation import centres_and_radii, pairs_of, relax, tighten
from stackelberg.radio.followers.wider.check import deviations
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.responses import settle
from stackelberg.radio.model.formulas.payoffs import UTILITIES
from stackelberg.radio.model.utilities.formula.tape import Tape
from stackelberg.radio.model.wider import Play, WiderGame

_FACTORS = (10.0, 4.0, 2.0, 2.0, 1.4, 1.15, 1.05)
_STEPS = (1.0, 0.5, 0.2, 0.05, 5e-3, 1e-4, 1e-6)  # the trust regions, as shares of the box


class BestPlay:
    def __init__(self, game: WiderGame, at: Places, tape: Tape) -> None:
        self.game, self.at, self.tape, self.payoffs = game, at, tape, WiderPayoffs(game)
        self.value, self._root = -math.inf, root_box(game, at)
        self.play: Play | None = None
        self.has_quick_responses = game.scenario.utility in UTILITIES

    def offer(self, play: Play) -> None:
        value = -math.inf if self.payoffs.breach(*play) else float(self.payoffs.objective(*play))
        if value > self.value and deviations(self.payoffs, play).verified:
            self.value, self.play = value, play

    def _play_at(self, point: Floats) -> Play:
        game, at, point = self.game, self.at, point.clip(*self._root)
        prices, macro = np.minimum(point[at.price], game.max_price), point[at.macro]
        if game.max_macro_power is not None and macro.sum() > game.max_macro_power:
            macro *= game.max_macro_power / macro.sum()
        return Play(np.tile(prices, (len(at.total), 1)), point[at.power], macro)

    def settle_from(self, point: Floats) -> None:
        """Offer what the followers make of the leader's choice at this point, starting from its powers."""
        prices, start, macro = self._play_at(point)
        if (powers := settle(self.game, prices, macro, start)) is not None:
            self.offer(Play(prices, powers, macro))

    def climb(self, deadline: Deadline) -> None:
        """Scale each of the leader's variables in turn, and keep what pays. It crosses kinks and jumps."""
        at, point = self.at, self._root[0].copy()
        chosen = [place for place in (*np.unique(at.price), *at.macro) if self._root[0, place] < self._root[1, place]]
        for factor, place, sign in itertools.product(_FACTORS, chosen, (1, -1)):
            if self.play is None or deadline.passed():
                return
            point[at.price], point[at.power], point[at.macro] = self.play.prices[0], self.play.powers, self.play.macro
            point[place] *= factor**sign
            self.settle_from(point)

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
        best = points[:, at.value].argmax()
        point, promise = points[best].copy(), points[best, at.value] - 1e-8 * abs(points[best, at.value])
        if not self.has_quick_responses:
            play = self._play_at(point)
            least = self.payoffs.least(self.game.floors(play.powers, play.macro))
            self.offer(play._replace(powers=np.where(point[at.excess] > 0, play.powers, least)))
        # A stationary point may lie just past a price at which a follower jumps to another response.
        for shift in (0, -1, 1) if radii[best, at.price].any() else (0,):
            if self.value < promise:
                point[at.price] = points[best, at.price] + shift * radii[best, at.price]
                self.settle_from(point)
        return True
