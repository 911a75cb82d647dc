"""Per-user prices: the search that proves the best revenue."""

import functools
import math
from collections.abc import Generator
from contextlib import closing

import numpy as np

from stackelberg._clock import paused
from stackelberg._types import Floats, Ints
from stackelberg.base.rounding import PAD, UP
from stackelberg.radio.bounds.efficiency.per_user.clusters import find_clusters, restrict, toll_at_origin
from stackelberg.radio.bounds.efficiency.per_user.contraction import HARM_HIGH, HARM_LOW, HIGH, LOW, Part
from stackelberg.radio.bounds.efficiency.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.efficiency.per_user.separable import (
    PAIRS_IN_A_MOMENT,
    box_bound,
    expand,
    point_value,
    reduce_box,
    sure_harm,
)
from stackelberg.radio.model.contract import Outcome, Start
from stackelberg.radio.model.leader_prices import holding_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import Scaled, best_paying_powers
from stackelberg.search.frontier import MEMORY_BYTES, Frontier
from stackelberg.search.goal import Goal
from stackelberg.search.race import Race, Search
from stackelberg.search.threads import Threads

_FIRST_CLUSTER_SIZE = 12
_HEAD_START = 0.02  # about the seconds for which the separable bound works alone


def whole_part(game: Scaled) -> Part:
    none, transposed = np.zeros(len(game.base)), np.ascontiguousarray(game.coupling.T)
    ranges = game.base, game.base, none, none
    return Part(game.coupling, transposed, game.weight, game.cap, game.leak, *ranges, none, none, math.inf, 0.0)


def _tolled(whole: Part, toll: float) -> Part:
    tolls = toll * whole.leak
    return whole._replace(outside_low=tolls, outside_high=tolls, sure_cost=tolls)


def root_box(part: Part) -> Floats:
    """A box that is sure to hold a maximiser, with its harms and multiplier (docs/proof.md, "The first box")."""
    charged = part.leak > 0
    box = np.zeros((4, len(charged) + 1))
    highest, at_stake = np.minimum(part.cap, 1), part.weight
    if np.count_nonzero(charged) < len(charged):
        highest, at_stake = np.where(charged, highest, part.cap), np.where(charged, at_stake, at_stake.sum())
    box[HIGH, :-1], box[HARM_HIGH, :-1] = highest, at_stake / part.base_low / 3
    if part.budget < math.inf:
        box[HIGH, -1] = 1.01 * np.max(part.weight[charged] / (part.base_low * part.leak)[charged])
    return box


class _Proof:
    """Bounds the value that `incumbent` maximises. Values are reported, and gaps measured, with `offset` added."""

    effort = 1.0

    def __init__(self, whole: Part, incumbent: Incumbent, goal: Goal, offset: float = 0.0) -> None:
        self.whole, self.incumbent, self.goal, self.offset = whole, incumbent, goal, offset
        self.box, self.nodes = root_box(whole), 1
        self._none = np.zeros(len(whole.weight))
        self._bound, self._race = math.inf, Race()
        self._reduce_root()

    @property
    def bound(self) -> float:
        return max(min(self._bound, self._race.bound), self.incumbent.value * UP)

    @property
    def cutoff(self) -> float:
        return self.goal.cutoff(self.incumbent.value + self.offset) - self.offset

    @property
    def _negligible(self) -> float:
        return 0.05 * (self.cutoff - self.incumbent.value) / len(self._none)

    def finished(self) -> bool:
        self.goal.report(self.incumbent.value + self.offset, self.bound + self.offset)
        return min(self._bound, self._race.bound) <= self.cutoff or self.goal.deadline.passed()

    def _spent(self, nodes: int, links: int) -> tuple[float, float]:
        self.nodes += nodes
        return nodes * links * (1 + links / 100) * 1e-6, self._bound

    def _reduce_root(self) -> None:
        point = self.incumbent.x.copy()
        while True:
            excess = self._bound - self.value
            found = reduce_box(self.whole, self.box, self._none, self.cutoff, self._negligible, point)
            self._bound, was_cut_short = min(self._bound, found), 100 * len(point) ** 2 > PAIRS_IN_A_MOMENT
            if not (was_cut_short and self._bound - self.value < 0.9 * excess) or self.finished():
                break
        if self._bound > self.cutoff:
            self.incumbent.offer(point)

    def search_whole(self) -> Search:
        if self.finished():
            return
        frontier, point = Frontier(self.box, self._bound), self.incumbent.x.copy()
        next_climb = 0.0

        def split(children: Floats) -> Floats:
            nonlocal next_climb
            bounds, value = expand(self.whole, self._none, children, self.cutoff, self._negligible, point)
            exact_value = self.whole.budget == math.inf and self.whole.leak.all()
            if value > -math.inf and (frontier.nodes >= next_climb or (exact_value and value > self.incumbent.value)):
                self.incumbent.offer(point)
                next_climb = frontier.nodes + min(frontier.nodes / 4, 500)
            return bounds

        is_open = True
        while is_open:
            before, is_open = frontier.nodes, frontier.step(split, self.cutoff)
            self._bound = frontier.bound
            yield self._spent(frontier.nodes - before, len(point))

    def _search_cluster(
        self, part: Part, box: Floats, sure: Floats, slack: float, share: float
    ) -> Generator[tuple[float, float], None, tuple[Frontier, Floats]]:
        """Search until the bound is within `slack` of what a point attains. No box is dropped: it may be needed."""
        point = np.empty_like(sure)
        frontier = Frontier(box, box_bound(part, box, sure, point), int(share * MEMORY_BYTES))
        best, best_point = point_value(part, point), point.copy()

        def split(children: Floats) -> Floats:
            nonlocal best, best_point
            bounds, value = expand(part, sure, children, -math.inf, self._negligible, point)
            if value > best:
                best, best_point = value, point.copy()
            return bounds

        while (before := frontier.nodes) < 50 * len(sure) ** 2 and frontier.step(split, -math.inf, best + slack):
            yield self._spent(frontier.nodes - before, len(sure))
        return frontier, best_point

    def search_clusters(self, largest: int) -> Search:
        """Bound the clusters one by one and add up; then keep of each only what could beat the incumbent."""
        whole, box, sure = self.whole, self.box, np.empty_like(self._none)
        sure_harm(whole, box, self._none, sure)
        excess, allowed = self._bound - self.incumbent.value, self.cutoff - self.incumbent.value
        aim = max(0.3 * allowed, 0.01 * excess)
        clusters = find_clusters(whole, box, sure, largest, aim)
        if not clusters:
            return
        searched, candidate = [], self.incumbent.x.copy()
        clustered = sum(map(len, clusters))
        yield self._spent(0, 0)
        for links in clusters:
            share = len(links) / clustered
            part, own_box = restrict(whole, box, sure, links)
            frontier, point = yield from self._search_cluster(part, own_box, sure[links], aim * share, share)
            searched.append(frontier)
            candidate[links] = point
        rest = np.setdiff1d(np.arange(len(sure)), np.concatenate(clusters))
        terms = [frontier.bound for frontier in searched]
        terms += [box_bound(*restrict(whole, box, sure, rest), sure[rest], sure[rest]), -toll_at_origin(whole, box)]
        self._adopt(candidate, clusters)
        if -math.inf in terms:
            self._bound = -math.inf
            return
        margin = PAD * sum(map(abs, terms))
        total = sum(terms) + margin
        self._bound = min(self._bound, total)
        if self.finished():
            return
        for links, frontier in zip(clusters, searched, strict=True):
            needed = frontier.bound - (total - self.incumbent.value) - margin
            if frontier.retired <= needed:
                kept = frontier.boxes_above(needed)[:, :, :-1]
                for row in (LOW, HARM_LOW):
                    box[row, links] = kept[:, row].min(axis=0)
                for row in (HIGH, HARM_HIGH):
                    box[row, links] = kept[:, row].max(axis=0)
        self._reduce_root()

    def _adopt(self, candidate: Floats, clusters: list[Ints]) -> None:
        """Try the clusters' best points together, then one at a time where they switch other links on."""
        self.incumbent.offer(candidate)
        for links in clusters:
            if not self.goal.deadline.passed() and np.any((candidate[links] > 0) != (self.incumbent.x[links] > 0)):
                trial = self.incumbent.x.copy()
                trial[links] = candidate[links]
                self.incumbent.offer(trial)

    def _search(self) -> Search:
        largest = _FIRST_CLUSTER_SIZE
        while 2 * largest < len(self._none) and self.whole.budget == math.inf:
            before = self._bound - self.incumbent.value
            yield from self.search_clusters(largest)
            yield self._spent(2, len(self._none))
            if self._bound - self.incumbent.value > 0.5 * before:
                largest += largest // 2
        yield from self.search_whole()

    @property
    def value(self) -> float:
        return self.incumbent.value

    def count(self, nodes: int) -> None:
        self.nodes += nodes

    def offer(self, point: Floats) -> None:
        self.incumbent.offer(point)

    def _needs_help(self) -> bool:
        gap = (self.bound - self.value) / (abs(self.value + self.offset) or 1e-300)
        return self._race.is_slow(gap, _HEAD_START)

    def _call_for_help(self, threads: Threads) -> None:
        """Look harder for a good point, and then enter the dense bound in the race."""
        with paused():
            from stackelberg.radio.bounds.dense.search import MOST_LINKS, enter_dense_searches, whole_block
            from stackelberg.radio.bounds.efficiency.per_user.dense import explore, payments_of
        whole, explorer, deadline = self.whole, explore(self.incumbent), self.goal.deadline.share(0.3)
        for _ in range(len(whole.weight) // 5):
            if deadline.passed() or self.finished() or next(explorer, None) is None:
                break
        self._race.enter(explorer)
        if len(whole.weight) <= MOST_LINKS and not self.finished():
            budget, links_of = whole.budget + whole.budget_error, functools.partial(payments_of, whole)
            block = whole_block(whole.coupling, whole.base_low, self.box, whole.sure_cost, whole.leak, budget)
            enter_dense_searches(self._race, self, block, links_of, self.box, self._bound, threads, self.goal.deadline)

    def run(self) -> None:
        if self.finished():
            return
        self._race.enter(self._search())
        while not self.finished() and not self._needs_help() and self._race.turn(self.value):
            pass
        if not self.finished():
            with Threads(self.goal.workers) as threads, closing(self._race):
                self._call_for_help(threads)
                while not self.finished() and self._race.turn(self.value):
                    pass


def prove_per_user(problem: Problem, goal: Goal, hint: Start | None = None) -> Outcome:
    """`hint` is a known good point."""
    game, budget = problem.scaled, problem.budget
    whole = whole_part(game)
    incumbent = Incumbent(game, whole.transposed, goal.deadline, budget=budget)
    incumbent.offer(best_paying_powers(game, game.base))
    if hint is not None:
        incumbent.offer(hint.x)
    if budget == math.inf:
        proof = _Proof(whole, incumbent, goal)
        proof.run()
        bound, nodes = proof.bound, proof.nodes
    else:
        bound, nodes = _prove_within_budget(problem, whole, incumbent, goal)
    incumbent.polish()
    return Outcome(holding_prices(game, incumbent.x), incumbent.x, max(bound, incumbent.value * UP), nodes)


def _prove_within_budget(problem: Problem, free: Part, incumbent: Incumbent, goal: Goal) -> tuple[float, int]:
    """First price the target as a toll, which bounds it and allows clusters. If a gap is left, branch on the toll."""
    game, budget, error = problem.scaled, problem.budget, problem.budget_error
    bound, nodes = math.inf, 0

    def report(_: float, stage_bound: float) -> None:
        goal.report(incumbent.value, min(bound, stage_bound))

    incumbent.polish()
    for _ in range(4):
        toll = incumbent.multiplier
        whole = _tolled(free, toll)
        tolled = Incumbent(game, whole.transposed, goal.deadline, toll=toll)
        tolled.offer(incumbent.x)
        offset = toll * (budget + error) * UP
        proof = _Proof(whole, tolled, goal._replace(deadline=goal.deadline.share(0.5), report=report), offset)
        proof.run()
        bound, nodes = min(bound, proof.bound + offset), nodes + proof.nodes
        before = incumbent.value
        incumbent.offer(tolled.x)
        incumbent.polish()
        if goal.closes(bound, incumbent.value) or goal.deadline.passed():
            return bound, nodes
        if incumbent.value <= goal.cutoff(before):
            break
    proof = _Proof(free._replace(budget=budget, budget_error=error), incumbent, goal._replace(report=report))
    proof.run()
    return min(bound, proof.bound), nodes + proof.nodes
