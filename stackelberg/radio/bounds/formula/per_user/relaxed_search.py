"""Bound the smooth relaxation: in clusters while that helps, and then as a whole."""

import math
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np

from stackelberg._clock import paused
from stackelberg._types import Floats, Ints
from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.radio.bounds.formula.boxes import Boxes
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game
from stackelberg.radio.bounds.formula.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.formula.per_user.relaxation import (
    HARM_HIGH,
    HARM_LOW,
    POINT,
    Part,
    fill_harms,
    highest_toll,
    is_quieter_better,
    macro_terms,
)
from stackelberg.radio.bounds.formula.per_user.separable import expand, point_value, reduce_box
from stackelberg.radio.model.formulas.codes import GAIN
from stackelberg.search.clusters import join_heaviest
from stackelberg.search.frontier import MEMORY_BYTES
from stackelberg.search.goal import Goal
from stackelberg.search.race import Race, Search
from stackelberg.search.threads import Threads

_FIRST_CLUSTER_SIZE = 12
_HEAD_START = 0.5  # about the seconds for which this bound works alone, before the dense one joins it


def _enclosed(*products: tuple[Any, Any], side: int) -> Any:
    """A sum of products, each of weights that are not negative, rounded down (side -1) or up (side 1)."""
    with np.errstate(invalid="ignore"):
        total = sum(np.dot(weights, values + side * PAD * np.abs(values)) for weights, values in products)
    return np.nan_to_num(total, nan=side * math.inf, posinf=math.inf, neginf=-math.inf)


def _jet_length(part: Part) -> int:
    """The steps in f with its derivatives, which the cost of a box goes by."""
    first, last = part.tape.programs[2 * GAIN + 1, :2]
    return max(int(last - first), 8)


def _find_clusters(whole: Part, box: Floats, largest: int, affordable: float) -> list[Ints]:
    costs = whole.coupling * (box[HIGH] - box[LOW])[:-1]
    costs *= (box[HARM_HIGH] - box[HARM_LOW])[:-1, None]
    return join_heaviest(costs, largest, affordable)


def _restrict(whole: Part, box: Floats, slopes: tuple[float, float], links: Ints) -> tuple[Part, Floats]:
    """The part made of these links, and its columns of the box. `slopes` are the macro utility's."""
    others = box[:, :-1].copy()
    others[:, links] = 0
    rows, columns, leak = whole.coupling[links], whole.transposed[links], whole.leak[links]
    least = (columns, others[HARM_LOW]), (leak, -slopes[1])
    part = Part(
        tape=whole.tape._replace(constants=whole.tape.constants[links]),
        coupling=np.ascontiguousarray(rows[:, links]),
        transposed=np.ascontiguousarray(columns[:, links]),
        leak=leak,
        lowest=whole.lowest[links],
        highest=whole.highest[links],
        base_low=whole.base_low[links] + rows @ others[LOW],
        base_high=whole.base_high[links] + rows @ others[HIGH],
        outside_low=_enclosed((1.0, whole.outside_low[links]), *least, side=-1),
        outside_high=_enclosed(
            (1.0, whole.outside_high[links]), (columns, others[HARM_HIGH]), (leak, -slopes[0]), side=1
        ),
        sure_cost=_enclosed((1.0, whole.sure_cost[links]), *least, side=-1),
        origin=box[LOW, links],
        budget=math.inf,
        is_whole=False,
        quieter_is_better=whole.quieter_is_better,
    )
    return part, np.ascontiguousarray(box[:, np.append(links, -1)])


class RelaxedSearch:
    """The SINR floors are priced at the incumbent's multipliers, and so is the budget unless it is kept."""

    def __init__(self, game: Game, root: Floats, incumbent: Incumbent, goal: Goal, keep_budget: bool) -> None:
        self.incumbent, self.goal, self.nodes = incumbent, goal, 1
        toll, multipliers = 0.0 if keep_budget else incumbent.toll, incumbent.floor_multipliers()
        raised = game.transposed @ (multipliers * game.min_sinr) + toll * game.leak
        lowest, highest = root[LOW, :-1].copy(), root[HIGH, :-1].copy()
        tolls = raised * DOWN - multipliers * UP  # powers are not negative, so lower tolls still give a bound
        allowed, needed = toll * game.budget if toll else 0.0, float(multipliers @ (game.min_sinr * game.base))
        self._offset = allowed * UP - needed * DOWN
        links = game.tape, game.coupling, game.transposed, game.leak, lowest, highest, game.base, game.base
        self.whole = Part(*links, tolls, tolls, tolls, 0 * tolls, game.budget if keep_budget else math.inf, True, False)
        self.box = np.vstack([root[:2], np.zeros((POINT - 1, root.shape[1]))])
        self.box[HARM_LOW], self.box[HARM_HIGH] = -math.inf, math.inf
        self.box[:, -1] = 0
        fill_harms(self.whole, self.box)
        if self.box[HARM_LOW].min() < 0 and is_quieter_better(self.whole, self.box):
            self.whole = self.whole._replace(quieter_is_better=True)
            self.box[HARM_LOW] = np.maximum(self.box[HARM_LOW], 0)
        if keep_budget:
            self.box[HIGH, -1] = highest_toll(self.whole, self.box)
        self._attained, self._bound, self._race = -math.inf, math.inf, Race()
        self._is_workable = self.box[HIGH, -1] < math.inf and incumbent.value > -math.inf
        if self._is_workable:
            self._reduce_root()

    @property
    def bound(self) -> float:
        return min(self._bound, self._race.bound) + self._offset

    @property
    def reached(self) -> float:
        return self.incumbent.value - self._offset

    @property
    def cutoff(self) -> float:
        """Once the relaxation itself attains more than would close the gap, it is only worth bounding roughly."""
        best = self.incumbent.value - self._offset
        return max(
            self.goal.cutoff(self.incumbent.value) - self._offset, self._attained + 0.2 * (self._attained - best)
        )

    @property
    def _negligible(self) -> float:
        return max(0.05 * (self.cutoff + self._offset - self.incumbent.value) / len(self.whole.leak), 1e-300)

    def _cannot_close(self) -> bool:
        return self._attained + self._offset > self.goal.cutoff(self.incumbent.value)

    def _finished(self) -> bool:
        self.goal.report(self.incumbent.value, self.bound)
        is_closed = min(self._bound, self._race.bound) <= self.cutoff
        return is_closed or self.goal.deadline.passed() or not self._is_workable

    def offer(self, point: Floats) -> None:
        self.incumbent.offer(point)
        if self.whole.leak @ point <= self.whole.budget:
            self._attained = max(self._attained, point_value(self.whole, point))

    def _spent(self, nodes: int, links: int) -> tuple[float, float]:
        self.nodes += nodes
        return nodes * links * _jet_length(self.whole) ** 2 * 5e-8, self._bound

    def _reduce_root(self) -> None:
        self._bound = min(self._bound, reduce_box(self.whole, self.box, self.cutoff, self._negligible, True))
        if self._bound > self.cutoff:
            self.offer(self.box[POINT, :-1].copy())

    def _search_whole(self) -> Search:
        boxes, point, next_climb = Boxes(self.box, self._bound), self.incumbent.x.copy(), 0.0

        def split(children: Floats) -> Floats:
            nonlocal next_climb
            boxes.retired = max(boxes.retired, self.cutoff)  # what a box drops is worth up to this
            bounds, value = expand(self.whole, children, self.cutoff, self._negligible, point)
            beats = self.whole.budget == math.inf and value > max(self._attained, self.incumbent.value - self._offset)
            if value > -math.inf and (boxes.nodes >= next_climb or beats):
                self.offer(point)
                next_climb = boxes.nodes + min(boxes.nodes / 2, 1000)
            return bounds

        is_open = True
        while is_open and not (self._cannot_close() and boxes.nodes > 500):
            before, is_open = boxes.nodes, boxes.step(split, self.cutoff)
            self._bound = min(self._bound, boxes.bound)
            yield self._spent(boxes.nodes - before, len(point))

    def _search_cluster(
        self, part: Part, box: Floats, slack: float, share: float
    ) -> Generator[tuple[float, float], None, tuple[Boxes, Floats]]:
        """Search until the bound is within `slack` of what a point attains. No box is dropped: it may be needed."""
        boxes = Boxes(box, reduce_box(part, box, -math.inf, self._negligible, True), int(share * MEMORY_BYTES))
        point = box[POINT, :-1].copy()
        best, best_point = point_value(part, point), point.copy()

        def split(children: Floats) -> Floats:
            nonlocal best, best_point
            bounds, value = expand(part, children, -math.inf, self._negligible, point)
            if value > best:
                best, best_point = value, point.copy()
            return bounds

        while (before := boxes.nodes) < 30 * len(point) ** 2 and boxes.step(split, -math.inf, best + slack):
            yield self._spent(boxes.nodes - before, len(point))
        return boxes, best_point

    def _search_clusters(self, largest: int) -> Search:
        """Bound the clusters one by one and add up; then keep of each only what could beat the incumbent."""
        whole, box, reached = self.whole, self.box, self.incumbent.value - self._offset
        aim = max(0.3 * (self.cutoff - reached), 0.01 * (self._bound - reached))
        if not np.isfinite(box).all() or not (clusters := _find_clusters(whole, box, largest, aim)):
            return
        macro, slopes = macro_terms(whole, box)
        searched, candidate, clustered = [], self.incumbent.x.copy(), np.concatenate(clusters)
        for links in clusters:
            share, (part, own_box) = len(links) / len(clustered), _restrict(whole, box, slopes, links)
            boxes, candidate[links] = yield from self._search_cluster(part, own_box, aim * share, share)
            searched.append(boxes)
        rest = np.setdiff1d(np.arange(len(candidate)), clustered)
        terms = [macro, *(boxes.bound for boxes in searched), *(-whole.sure_cost * box[LOW, :-1]).tolist()]
        if len(rest):
            terms.append(reduce_box(*_restrict(whole, box, slopes, rest), -math.inf, self._negligible, True))
        self._adopt(candidate, clusters)
        if -math.inf in terms:
            self._bound = -math.inf
            return
        margin = PAD * (sum(map(abs, terms)) + 2 * max(slopes[1], 0) * float(whole.leak @ box[LOW, :-1]))
        total = sum(terms) + margin
        self._bound = min(self._bound, total)
        if self._finished():
            return
        for links, boxes in zip(clusters, searched, strict=True):
            needed = boxes.bound - (total - (self.incumbent.value - self._offset)) - margin
            if boxes.retired <= needed:
                kept = boxes.boxes_above(needed)[:, :, :-1]
                box[LOW, links], box[HIGH, links] = kept[:, LOW].min(axis=0), kept[:, HIGH].max(axis=0)
        self._reduce_root()

    def _adopt(self, candidate: Floats, clusters: list[Ints]) -> None:
        """Try the clusters' best points together, then one at a time where they switch other links on."""
        self.offer(candidate)
        for links in clusters:
            if not self.goal.deadline.passed() and np.any((candidate[links] > 0) != (self.incumbent.x[links] > 0)):
                trial = self.incumbent.x.copy()
                trial[links] = candidate[links]
                self.offer(trial)

    def _search(self) -> Search:
        largest = _FIRST_CLUSTER_SIZE
        while 2 * largest < len(self.whole.leak) and self.whole.budget == math.inf:
            before = self._bound + self._offset - self.incumbent.value
            yield from self._search_clusters(largest)
            yield self._spent(0, 0)
            if not self._bound + self._offset - self.incumbent.value < 0.5 * before:
                largest += largest // 2 if not self._cannot_close() else len(self.whole.leak)
        yield from self._search_whole()

    def _needs_help(self) -> bool:
        gap = (self.bound - self.incumbent.value) / (abs(self.incumbent.value) or 1e-300)
        return self._race.is_slow(gap, _HEAD_START) and not self._cannot_close()

    def _call_for_help(self, threads: Threads) -> None:
        """The dense bound has no place for a macro utility, or for an unbounded harm."""
        with paused():
            from stackelberg.radio.bounds.dense.search import MOST_LINKS, enter_dense_searches, whole_block
            from stackelberg.radio.bounds.formula.dense.terms import Terms, terms_of
        whole, box = self.whole, self.box[: HARM_HIGH + 1]
        has_macro = macro_terms(whole, self.box) != (0, (0, 0))
        if has_macro or len(whole.leak) > MOST_LINKS or not (np.isfinite(box).all() and self._bound < math.inf):
            return

        def links_of(box: Floats, members: Ints) -> Terms:
            return terms_of(whole if len(members) == len(whole.leak) else _restrict(whole, box, (0.0, 0.0), members)[0])

        block = whole_block(whole.coupling, whole.base_low, box, whole.sure_cost, whole.leak, whole.budget * UP)
        enter_dense_searches(self._race, _Client(self), block, links_of, box, self._bound, threads, self.goal.deadline)

    def run(self) -> None:
        race = self._race
        race.enter(self._search())
        while not self._finished() and not self._needs_help():
            if not race.turn(self.reached):
                return
        if not self._finished():
            with Threads(self.goal.workers) as threads, closing(race):
                self._call_for_help(threads)
                while not self._finished() and not self._cannot_close() and race.turn(self.reached):
                    pass


class _Client:
    """The search as the dense bound sees it."""

    def __init__(self, search: RelaxedSearch) -> None:
        self._search, self._cutoff = search, -math.inf
        self.effort = _jet_length(search.whole) / 3

    @property
    def value(self) -> float:
        return self._search.reached

    @property
    def cutoff(self) -> float:
        self._cutoff = max(self._cutoff, self._search.cutoff)
        return self._cutoff

    def count(self, nodes: int) -> None:
        self._search.nodes += nodes

    def offer(self, point: Floats) -> None:
        self._search.offer(point)
