"""Branch and reduce over the leader's few variables, and over the powers where those leave them open."""

import math

import numpy as np

from stackelberg.base.types import Bools, Floats
from stackelberg.radio.bounds.wider.few_prices.boxes import places_of, root_box
from stackelberg.radio.bounds.wider.few_prices.branching import choose, split
from stackelberg.radio.bounds.wider.few_prices.codes import BY_TOTAL, SLOPE
from stackelberg.radio.bounds.wider.few_prices.incumbent import BestPlay
from stackelberg.radio.bounds.wider.few_prices.narrowing import narrow, numbers_of
from stackelberg.radio.bounds.wider.few_prices.relaxation import centres_and_radii, inputs_of, relax, tighten
from stackelberg.radio.bounds.wider.few_prices.terms import jets, tape_of
from stackelberg.radio.model.wider import Bounded, Play, WiderGame
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Bound, Proof, Search

# In links times carriers. Past the first, linear programs narrow only the leader's variables. None run past the second.
_MOST_TIGHTENED, _MOST_RELAXED = 64, 200
_POLISHED = 3


class FewPricesBound(Bound):
    """A box has one more column than it has variables, whose low end says how to split it."""

    incumbent: BestPlay

    def __init__(self, game: WiderGame) -> None:
        self.game, self.at, self.tape, self._numbers = game, places_of(game), tape_of(game), numbers_of(game)
        at, self.incumbent = self.at, BestPlay(game, self.at, self.tape)
        self.box = np.pad(root_box(game, at), ((0, 0), (0, 1)))
        followers = [at.power, at.floor, at.toll, at.total] if game.direct.size <= _MOST_TIGHTENED else []
        self._targets = np.concatenate([[at.value], np.unique(at.price), at.macro, *followers], axis=None)
        self._is_concave, self._usual_price = self._survey()
        self._hints = self.box[:0], self.box[:0]
        self._steps, self._next_look, self._next_long_look = 0, 0.0, 8

    def _survey(self) -> tuple[bool, float]:
        """Whether stationary points are best responses, and a price at which links take a tenth of their budgets."""
        game, at, boxes = self.game, self.at, self.box[None].copy()
        for side in boxes[0]:
            side[at.floor] = game.floors(side[at.power], side[at.macro])
        slopes, by_total = (jets(self.tape, each, game.direct, inputs_of(at), boxes) for each in (SLOPE, BY_TOTAL))
        boxes[0][:, at.power] = game.max_power[:, None] / 10 / len(at.macro)
        boxes[0][:, at.total], boxes[0, 1, at.floor] = game.max_power / 10, boxes[0, 0, at.floor]
        with np.errstate(all="ignore"):
            prices = np.abs(jets(self.tape, SLOPE, game.direct, inputs_of(at), boxes)[1, 0, 0]) / game.charged
        prices = prices[(prices > 0) & (prices < np.inf)]
        return bool(slopes[1, 1].max() <= 0 and not by_total.any()), float(np.median(prices)) if len(prices) else 1.0

    def _narrow(self, boxes: Floats, alive: Bools, search: Search) -> Bools:
        facts = self._numbers, self.at, self.tape, self._is_concave
        for each in np.flatnonzero(alive):
            alive[each] = search.deadline.passed() or narrow(*facts, boxes[each])
        return alive

    def assess(self, boxes: Floats, search: Search) -> Floats:
        """Shrink the boxes to their equilibria that are worth more than the cutoff, and bound those."""
        game, at, cutoff = self.game, self.at, search.cutoff
        search.set_aside(cutoff)
        boxes[:, 0, at.value] = np.maximum(boxes[:, 0, at.value], cutoff)
        bounds = np.full(len(boxes), -math.inf)
        kept = np.flatnonzero(self._narrow(boxes, np.asarray((boxes[:, 0] <= boxes[:, 1])[:, :-1].all(axis=1)), search))
        if not len(kept):
            return bounds
        left, peaks = np.ascontiguousarray(boxes[kept, :, :-1]), None
        alive, points = np.ones(len(left), dtype=bool), centres_and_radii(left)[0]
        if game.direct.size <= _MOST_RELAXED and not search.deadline.passed():
            peaks = tighten(relax(game, at, self.tape, left), left, self._targets)
            alive, points = self._narrow(left, peaks.alive, search), peaks.points
        boxes[kept, :, :-1], boxes[kept, 0, -1] = left, choose(game, at, self.tape, left, peaks)
        bounds[kept[alive]] = left[alive, 1, at.value]
        is_point = boxes[:, 0, -1] < 0
        search.set_aside(float(bounds[is_point].max(initial=-math.inf)))
        best = np.argsort(-bounds[kept])[: min(_POLISHED, alive.sum())]
        self._hints = left[best], points[best]
        return np.where(is_point, -math.inf, bounds)

    def start(self, search: Search) -> None:
        game, at, incumbent, point = self.game, self.at, self.incumbent, self.box[0, :-1].copy()
        if game.max_macro_power is not None:
            point[at.macro] = game.max_macro_power / len(at.macro)
        for price in np.unique(np.minimum(self._usual_price * np.array([0.1, 1, 10, 1e3]), self.box[1, at.price[0]])):
            if incumbent.has_quick_responses and not search.deadline.passed():
                point[at.price] = price
                incumbent.settle_from(point)
        search.tighten(float(self.assess(self.box[None], search)[0]))
        self.follow(None, search)

    def frontier(self, upper: float) -> Frontier:
        return Frontier(self.box, upper, batch=max(1, 400 // self.game.direct.size // 2))

    def expand(self, children: Floats, search: Search) -> Floats:
        split(self.at, children, children[:, 0, -1].astype(int), self._usual_price)
        return self.assess(children, search)

    def follow(self, frontier: Frontier | None, search: Search) -> None:
        """Look for points ever more rarely. Polishing costs about a batch, and a formula's responses cost many."""
        (boxes, points), incumbent, self._steps = self._hints, self.incumbent, self._steps + 1
        if not len(boxes) or self._steps < self._next_look or search.deadline.passed():
            return
        before = incumbent.value
        is_polished = self.game.direct.size <= _MOST_RELAXED and incumbent.polish(boxes, points)
        is_far = not is_polished or search.upper > incumbent.value + 0.05 * abs(incumbent.value)
        is_due = is_far and self._steps >= self._next_long_look
        if is_due or (is_far and incumbent.has_quick_responses):
            incumbent.settle_from(points[0].clip(*boxes[0]))
        if is_due:
            self._next_long_look = 2 * self._steps
            if incumbent.has_quick_responses:
                incumbent.climb(search.deadline.share(0.1))
        self._next_look = self._steps + (1 if incumbent.value > before else self._steps**0.5)


def prove(game: WiderGame, goal: Goal, start: Play | None) -> Bounded:
    bound = FewPricesBound(game)
    if start is not None:
        bound.incumbent.offer(start)
    proof = Proof(goal, bound.incumbent)
    proof.search(bound)
    return Bounded(bound.incumbent.play, proof.final_bound(), proof.nodes)
