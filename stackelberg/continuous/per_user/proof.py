"""Per-user prices: the search that proves the best revenue."""

import math

import numpy as np

from stackelberg._types import Floats, Ints
from stackelberg.continuous.per_user.clusters import find_clusters, restrict, toll_at_origin
from stackelberg.continuous.per_user.contraction import HARM_HIGH, HARM_LOW, HIGH, LOW, Part
from stackelberg.continuous.per_user.incumbent import Incumbent
from stackelberg.continuous.per_user.separable import box_bound, expand, point_value, reduce_box, sure_harm
from stackelberg.game.pricing import holding_prices
from stackelberg.game.problem import Problem
from stackelberg.game.rounding import PAD, UP
from stackelberg.game.scaled import Scaled, best_paying_powers
from stackelberg.search.frontier import MEMORY_BYTES, Frontier
from stackelberg.search.goal import Goal, Outcome
from stackelberg.search.starts import Start

_FIRST_CLUSTER_SIZE = 12


def whole_part(game: Scaled, toll: float = 0.0, budget: float = math.inf, error: float = 0.0) -> Part:
    tolls, transposed = toll * game.leak, np.ascontiguousarray(game.coupling.T)
    ranges = game.base, game.base, tolls, tolls
    return Part(game.coupling, transposed, game.weight, game.cap, game.leak, *ranges, tolls, 0 * tolls, budget, error)


def root_box(part: Part) -> Floats:
    """A box that is sure to hold a maximiser, with its harms and multiplier (docs/proof.md, "The first box")."""
    charged = part.leak > 0
    box = np.zeros((4, len(charged) + 1))
    box[HIGH, :-1] = np.where(charged, np.minimum(part.cap, 1), part.cap)
    box[HARM_HIGH, :-1] = np.where(charged, part.weight, part.weight.sum()) / part.base_low / 3
    if part.budget < math.inf:
        box[HIGH, -1] = 1.01 * np.max(part.weight[charged] / (part.base_low * part.leak)[charged])
    return box


class _Proof:
    """Bounds the value that `incumbent` maximises. Values are reported, and gaps measured, with `offset` added."""

    def __init__(self, whole: Part, incumbent: Incumbent, goal: Goal, offset: float = 0.0) -> None:
        self.whole, self.incumbent, self.goal, self.offset = whole, incumbent, goal, offset
        self.box, self.nodes = root_box(whole), 1
        self._none = np.zeros_like(whole.weight)
        self._bound = math.inf
        self._reduce_root()

    @property
    def bound(self) -> float:
        return max(self._bound, self.incumbent.value * UP)

    @property
    def cutoff(self) -> float:
        return self.goal.cutoff(self.incumbent.value + self.offset) - self.offset

    @property
    def _negligible(self) -> float:
        return 0.05 * (self.cutoff - self.incumbent.value) / len(self._none)

    def finished(self) -> bool:
        self.goal.report(self.incumbent.value + self.offset, self.bound + self.offset)
        return self._bound <= self.cutoff or self.goal.deadline.passed()

    def _reduce_root(self) -> None:
        point = self.incumbent.x.copy()
        self._bound = min(
            self._bound, reduce_box(self.whole, self.box, self._none, self.cutoff, self._negligible, point)
        )
        if self._bound > self.cutoff:
            self.incumbent.offer(point)

    def search_whole(self) -> None:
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

        while not self.finished() and frontier.step(split, self.cutoff):
            self._bound = frontier.bound
        self._bound = frontier.bound
        self.nodes += frontier.nodes - 1

    def _search_cluster(
        self, part: Part, box: Floats, sure: Floats, slack: float, share: float
    ) -> tuple[Frontier, Floats]:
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

        while frontier.nodes < 50 * len(sure) ** 2 and not self.finished():
            if not frontier.step(split, -math.inf, best + slack):
                break
        self.nodes += frontier.nodes - 1
        return frontier, best_point

    def search_clusters(self, largest: int) -> None:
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
        for links in clusters:
            share = len(links) / clustered
            frontier, point = self._search_cluster(*restrict(whole, box, sure, links), sure[links], aim * share, share)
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

    def run(self) -> None:
        largest = _FIRST_CLUSTER_SIZE
        while not self.finished() and 2 * largest < len(self._none):
            before = self._bound - self.incumbent.value
            self.search_clusters(largest)
            if self._bound - self.incumbent.value > 0.5 * before:
                largest += largest // 2
        self.search_whole()


def prove_per_user(problem: Problem, goal: Goal, hint: Start | None = None) -> Outcome:
    """`hint` is a known good point."""
    game, budget = problem.scaled, problem.budget
    whole = whole_part(game)
    incumbent = Incumbent(game, whole.transposed, budget=budget)
    incumbent.offer(best_paying_powers(game, game.base))
    if hint is not None:
        incumbent.offer(hint.x)
    if budget == math.inf:
        proof = _Proof(whole, incumbent, goal)
        proof.run()
        bound, nodes = proof.bound, proof.nodes
    else:
        bound, nodes = _prove_within_budget(problem, incumbent, goal)
    incumbent.polish()
    return Outcome(holding_prices(game, incumbent.x), incumbent.x, max(bound, incumbent.value * UP), nodes)


def _prove_within_budget(problem: Problem, incumbent: Incumbent, goal: Goal) -> tuple[float, int]:
    """First price the target as a toll, which bounds it and allows clusters. If a gap is left, branch on the toll."""
    game, budget, error = problem.scaled, problem.budget, problem.budget_error
    bound, nodes = math.inf, 0

    def report(_: float, stage_bound: float) -> None:
        goal.report(incumbent.value, min(bound, stage_bound))

    incumbent.polish()
    for _ in range(4):
        toll = incumbent.multiplier
        whole = whole_part(game, toll)
        tolled = Incumbent(game, whole.transposed, toll=toll)
        tolled.offer(incumbent.x)
        offset = toll * (budget + error) * UP
        proof = _Proof(whole, tolled, Goal(goal.gap, goal.deadline.share(0.5), report), offset)
        proof.run()
        bound, nodes = min(bound, proof.bound + offset), nodes + proof.nodes
        before = incumbent.value
        incumbent.offer(tolled.x)
        incumbent.polish()
        if goal.closes(bound, incumbent.value):
            return bound, nodes
        if incumbent.value <= goal.cutoff(before):
            break
    proof = _Proof(whole_part(game, 0.0, budget, error), incumbent, Goal(goal.gap, goal.deadline, report))
    proof.search_whole()
    return min(bound, proof.bound), nodes + proof.nodes
