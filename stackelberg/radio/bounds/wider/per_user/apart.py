"""Price the budgets, which alone tie the carriers together, and branch on what no tolls can settle."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, SPLIT, halve, narrow, parts
from stackelberg.radio.bounds.wider.per_user.incumbent import Best
from stackelberg.radio.bounds.wider.per_user.pieces import Form
from stackelberg.radio.bounds.wider.per_user.points import Blend, Points
from stackelberg.radio.bounds.wider.per_user.trees import Trees
from stackelberg.search.frontier import Frontier
from stackelberg.search.loop import Bound, Search

_ROUNDS_AT_THE_ROOT, _ROUNDS_BELOW = 60, 4


class CarrierBound(Bound):
    incumbent: Best

    def __init__(self, form: Form, incumbent: Best) -> None:
        self._form, self.incumbent, self.box = form, incumbent, form.root.copy()
        self._points = Points(form)
        self._tolls, self._climbed_at = 0 * self._points.budgets, np.inf

    def _climb(self, powers: Floats, accuracy: float, search: Search) -> Floats:
        powers, tolls = self.incumbent.climb(powers, accuracy, search.deadline.share(0.3))
        self._points.add_play(powers)
        return np.where(self._points.budgets > 0, tolls, 0)

    def _grow(self, trees: Trees, box: Floats, tolls: Floats, search: Search) -> Blend | None:
        """Until the trees' own gap is less than what other tolls, a better play or a split might gain."""
        blend, looked_at = None, np.inf
        while trees.can_grow() and trees.bound > search.cutoff and not search.is_finished():
            withheld = max(self.incumbent.value - search.goal.ceiling, 0)
            allowed = max(0.3 * (search.cutoff - search.value), 0.9 * (search.cutoff + withheld - trees.estimate))
            search.nodes += trees.grow((allowed if allowed < np.inf else 0) - withheld, search.deadline)
            if box is self.box:
                search.tighten(trees.bound)
            if (gap := trees.bound - trees.estimate) < looked_at / 2:
                looked_at = gap
                if (blend := self._points.blend(box, tolls, search.deadline)) is None:
                    continue
                self.incumbent.offer(blend.mean, self._points.worth_of(blend.mean))
                left = blend.worth - self.incumbent.value if self.incumbent.play else 1e-3 * abs(blend.worth)
                if gap < max(trees.estimate - blend.worth, 0.2 * left):
                    return blend
        return self._points.blend(box, tolls, search.deadline)

    def _bound(self, box: Floats, rounds: int, search: Search) -> float:
        """Better the tolls until the gap closes, or most of it lies between the best mixture and the best play."""
        form, best = self._form, self.incumbent
        if not narrow(form.rows, box[None], form.carriers[None])[0]:
            return -np.inf
        upper, centre, tolls, blend = np.inf, self._tolls, self._tolls, None
        for _ in range(rounds):
            trees = Trees(form, box, tolls, self._points)
            blend = self._grow(trees, box, tolls, search)
            upper = min(upper, trees.bound)
            if blend is None or upper <= search.cutoff or search.is_finished():
                break
            centre = min(centre, tolls, key=lambda own: self._points.estimate(box, own))
            tolls, gap = (centre + blend.tolls) / 2, (upper - best.value) / abs(upper)
            is_settled = upper - blend.worth < 0.4 * (blend.worth - search.cutoff)
            if best.is_beaten_by(blend.worth) and (gap <= self._climbed_at / 3 or (is_settled and box is self.box)):
                before, self._climbed_at = best.value, gap
                own = self._climb(blend.likeliest, max(0.1 * search.goal.gap, min(0.01 * gap, 1e-4)), search)
                tolls = own if best.value > before and not is_settled else tolls
            if upper - blend.worth < 0.4 * (blend.worth - search.cutoff):
                break
        if box is self.box:
            self._tolls = centre
        self._mark_split(box, blend, centre)
        return upper

    def _mark_split(self, box: Floats, blend: Blend | None, tolls: Floats) -> None:
        """Between the points that a carrier mixes, at the power whose tolls differ most."""
        x = parts(box)[0]
        middle = (x[LOW] + x[HIGH]) / 2
        apart, place = 1e-6 * (x[HIGH] - x[LOW]), middle
        if blend is not None:
            apart, place = apart + np.abs(blend.mean - blend.likeliest), blend.mean + 0.1 * (middle - blend.mean)
        at = np.unravel_index((apart * (tolls + 1e-3 * tolls.max() + 1e-300)[:, None]).argmax(), apart.shape)
        x[SPLIT][at] = np.clip(place[at], x[LOW][at], x[HIGH][at])

    def start(self, search: Search) -> None:
        powers, x = self.incumbent.powers, parts(self.box)[0]
        if powers is None:
            self._tolls = self._climb(x[LOW] + (x[HIGH] - x[LOW]) / sum(x.shape[1:]), 1e-3, search)
        else:
            self._tolls = self._climb(powers, 1e-3, search)
            self._points.add_play(powers)
        search.tighten(self._bound(self.box, _ROUNDS_AT_THE_ROOT, search))

    def frontier(self, upper: float) -> Frontier:
        return Frontier(self.box, upper, batch=1)

    def expand(self, children: Floats, search: Search) -> Floats:
        exists = halve(children)
        return np.array(
            [self._bound(box, _ROUNDS_BELOW, search) if exists[at] else -np.inf for at, box in enumerate(children)]
        )
