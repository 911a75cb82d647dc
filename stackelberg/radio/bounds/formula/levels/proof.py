"""Power levels with any utility: a bound on every equilibrium, pure or mixed, and the best pure one."""

import heapq
import math
from functools import partial

import numpy as np

from stackelberg._clock import Deadline, overrun, paused
from stackelberg._types import Bools, Floats, Ints
from stackelberg.base.rounding import DOWN, UP
from stackelberg.radio.bounds.common.level_clusters import ClusterSearch
from stackelberg.radio.bounds.formula.game import (
    HIGH,
    LOW,
    Game,
    bound_at_prices,
    formula_of,
    game_of,
    meet_constraints,
    no_answer,
    payment_slopes,
)
from stackelberg.radio.bounds.formula.levels.bound import Charges, extent_of, keep_held, reduce_levels
from stackelberg.radio.bounds.formula.levels.clusters import price_clusters
from stackelberg.radio.bounds.formula.levels.incumbent import BestProfile
from stackelberg.radio.followers.levels.check import pure as as_strategies
from stackelberg.radio.model.contract import LevelOutcome
from stackelberg.radio.model.problem import Problem
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal


def _held(game: Game, problem: Problem, lowest: float, highest: float) -> tuple[Bools | None, Floats]:
    """The levels that prices in this range can hold, if the constraints can then be met, and the costs that do."""
    levels = problem.levels
    allowed, costs = np.arange(levels.x.shape[1]) < levels.counts[:, None], np.zeros((2, *levels.x.shape))
    return allowed if keep_held(game, levels, lowest, highest, allowed, costs) else None, costs


class _ProfileSearch:
    """The leader's constraints are `normals` @ x <= `limits`, on mean powers."""

    def __init__(self, problem: Problem, goal: Goal, best: BestProfile) -> None:
        self.game, self.levels, self.goal, self.best = game_of(problem), problem.levels, goal, best
        game = self.game
        root, self._costs = _held(game, problem, 0.0, math.inf)
        if root is None:
            raise no_answer(-math.inf, "an equilibrium")
        self.root, self.bound, self.nodes = root, math.inf, 0
        floors = game.min_sinr[:, None] * game.coupling - np.eye(len(game.cap))
        kept = np.append(game.budget < math.inf, game.min_sinr > 0)
        self.normals = np.vstack([game.leak, floors])[kept]
        self.limits = np.append(game.budget, -game.min_sinr * game.base)[kept]

    def powers(self, profile: Ints) -> Floats:
        return self.levels.x[self.best.links, profile]

    def charges(self, multipliers: Floats) -> Charges:
        """A link's cost is limited by its expected slope to any one other level. The tightest at the best point serves.

        That passes to the objective only if it is affine in the payment; else the limits hold whatever the others do.
        """
        x, (least, most) = self.levels.x, payment_slopes(self.game)
        affine = (most - least <= 1e-14 * np.abs(most)) & np.isfinite(most) & (self.game.leak > 0)
        steps, links = self.best.steps(self.powers(self.best.profile)), self.best.links[:, None]
        down = np.where(x[:, None] < x[:, :, None], steps, math.inf)
        up = np.where(x[:, None] > x[:, :, None], steps, -math.inf)
        rival = np.where((affine & (least > 0))[:, None], x[links, down.argmin(axis=2)], -1.0)
        rival = np.where((affine & (most < 0))[:, None] & (up.max(axis=2) > 0), x[links, up.argmax(axis=2)], rival)
        paid = np.where((x > 0) & self.root, self._costs, 0) * x
        tolls = multipliers @ (self.normals - (UP - 1) * np.abs(self.normals))
        return Charges(np.where(x > 0, rival, -1.0), paid[LOW] * DOWN, paid[HIGH] * UP, tolls, np.zeros(x.shape))

    def is_closed(self) -> bool:
        self.goal.report(self.best.value, self.bound)
        return self.goal.closes(self.bound, self.best.value)

    def maximise(self, multipliers: Floats, pure: bool, deadline: Deadline) -> tuple[Ints, float]:
        """The profile of greatest value less tolls, and its value. Only a search that is not `pure` gives a bound."""
        charges, offset = self.charges(multipliers), float(multipliers @ (self.limits + (UP - 1) * np.abs(self.limits)))
        one_hot, common = np.eye(self.root.shape[1], dtype=bool), (self.game, self.levels, charges)
        found, top, struck = self.best.profile, -math.inf, -math.inf

        def cutoff() -> float:
            return self.goal.cutoff(self.best.value if pure else max(top + offset, self.best.value)) - offset

        def consider(profile: Ints) -> float:
            nonlocal found, top
            value = reduce_levels(*common, one_hot[profile], False, -math.inf, profile.copy())[0]
            if value > top:
                found, top = profile.copy(), value
            if value + offset > self.best.value:
                self.best.offer(profile)
            return value

        def split(children: Bools) -> Floats:
            nonlocal struck
            bounds, used = np.full(len(children), -math.inf), cutoff()
            guesses = np.zeros((len(children), len(self.root)), dtype=np.int64)
            for index in range(0, len(children), 2):
                bound, link = reduce_levels(*common, children[index], pure, used, guesses[index])
                if bound > used and link < 0:
                    consider(guesses[index])
                    struck = max(struck, bound)
                elif bound > used:
                    children[index + 1], level = children[index], guesses[index, link]
                    children[index, link], children[index + 1, link, level] = one_hot[level], False
                    for half in (index, index + 1):
                        bounds[half] = reduce_levels(*common, children[half], pure, used, guesses[half])[0]
            if bounds.max() > used:
                consider(guesses[bounds.argmax()])
            struck = max(struck, used)  # a level that was struck out is worth up to the cutoff
            return bounds

        def reduce(box: Bools, cutoff: float, profile: Ints) -> tuple[float, int]:
            return reduce_levels(*common, box, False, cutoff, profile)

        box, guess = self.root.copy(), self.root.argmax(axis=1)
        bound = reduce(box, -math.inf, guess)[0]
        consider(guess)
        if not pure:
            price = partial(price_clusters, *common)
            clusters = ClusterSearch(box, bound, found, self.game.transposed, reduce, price, consider, cutoff)
            for bound in clusters.rounds(deadline.share(0.8)):
                struck = cutoff()
                self.goal.report(self.best.value, min(self.bound, max(bound, struck) + offset))
            self.nodes += clusters.nodes
        frontier = Frontier(box, bound)
        while True:
            if not pure:
                self.bound = min(self.bound, max(frontier.bound, struck) + offset)
            if self.is_closed() or deadline.passed() or not frontier.step(split, cutoff()):
                break
        self.nodes += frontier.nodes
        return found, top + float(charges.tolls @ self.powers(found))

    def price_constraints(self, deadline: Deadline) -> tuple[Floats, list[Ints]]:
        """Lower the bound by multipliers from the best mixture of the profiles met. Returns them, and its profiles."""
        multipliers, met = np.zeros(len(self.limits)), [self.maximise(np.zeros(len(self.limits)), False, deadline)]
        mixed = [met[0][0]]
        while len(self.limits) and not self.is_closed() and not deadline.passed() and len(met) < 40:
            with paused():
                from scipy.optimize import linprog
            values = np.array([value for _, value in met])
            excess = np.array([self.normals @ self.powers(profile) - self.limits for profile, _ in met]).T
            sizes, scale = np.abs(self.limits) + 1e-3 * np.abs(excess).max(axis=1) + 1e-300, np.abs(values).max() or 1.0
            if not math.isfinite(scale):
                break
            # Any constraint may be broken at a high cost, so that the program always has a solution.
            rows = np.hstack([excess / sizes[:, None], -np.eye(len(sizes))])
            costs, whole = np.append(-values / scale, np.full(len(sizes), 1e3)), [[1] * len(met) + [0] * len(sizes)]
            solved = linprog(costs, rows, np.zeros(len(sizes)), whole, [1])
            if not solved.success:
                break
            multipliers = np.maximum(-solved.ineqlin.marginals, 0) * scale / sizes
            mixed = [profile for (profile, _), share in zip(met, solved.x, strict=False) if share > 0]
            met.append(self.maximise(multipliers, False, deadline.share(0.5)))
            if any(np.array_equal(met[-1][0], profile) for profile, _ in met[:-1]):
                break
        return multipliers, mixed


def _outcome(best: BestProfile, bound: float, nodes: int, supports: list[Bools]) -> LevelOutcome:
    if best.value > -math.inf:
        return LevelOutcome(best.prices, best.profile, max(bound, best.value), nodes, supports)
    problem, game = best.problem, game_of(best.problem)
    allowed = _held(game, problem, 0.0, math.inf)[0]
    if bound == -math.inf or allowed is None:
        raise no_answer(-math.inf, "an equilibrium")
    # The constraints hold for mean powers, so try mixtures around the least powers that meet them.
    box, x = extent_of(problem.levels, allowed), problem.levels.x
    meet_constraints(game, box)
    above = (allowed & (x >= box[LOW, :, None])).argmax(axis=1)
    below = np.where(allowed & (x <= box[LOW, :, None]), x, -1).argmax(axis=1)
    around = as_strategies(problem, above) + as_strategies(problem, below) > 0
    return LevelOutcome(None, above, bound, nodes, [around, *supports, allowed])


def prove_levels(problem: Problem, goal: Goal) -> LevelOutcome:
    best = BestProfile(problem, goal.gap)
    search = _ProfileSearch(problem, goal, best)
    best.offer(search.root.argmax(axis=1))
    search.maximise(np.zeros(len(search.limits)), False, Deadline(0))  # a first point, to choose rival levels by
    if overrun(0.1):
        return _outcome(best, search.bound, search.nodes, [])
    multipliers, mixed = search.price_constraints(goal.deadline.share(0.7))
    if not search.is_closed() and not overrun(0):
        best.ascend(search.root, goal.deadline.share(0.5))
        search.maximise(multipliers, True, goal.deadline.share(0.7))
    if not search.is_closed() and not overrun(0):
        search.maximise(multipliers, False, goal.deadline)
    one_hot = np.eye(search.root.shape[1], dtype=bool)
    supports = [
        np.logical_or.reduce(one_hot[profiles])
        for profiles in ([*mixed, best.profile][: max(len(mixed), 2)], [*mixed, best.profile])
    ]
    return _outcome(best, search.bound, search.nodes, [] if search.is_closed() else supports)


def prove_uniform_levels(problem: Problem, goal: Goal) -> LevelOutcome:
    game, best, generator = game_of(problem), BestProfile(problem, goal.gap), np.random.default_rng(0)
    per_payment = float(payment_slopes(game)[HIGH].max())
    ceiling = float(problem.silencing_prices()[0])
    if not formula_of(problem).silenceable.all():  # the steps between levels are finite, though the first slope is not
        costs = _held(game, problem, 0.0, math.inf)[1]
        ceiling = 1.01 * float(problem.scaled.prices(costs[HIGH, :, 1:].max(axis=1)).max())

    def entry(low: float, high: float) -> tuple[float, float, float]:
        allowed = _held(game, problem, low, high)[0]
        if allowed is None:
            return math.inf, low, high
        order = np.arange(1.0, 1 + allowed.shape[1])
        for merit in (order, 1 / order, *generator.random((3, *allowed.shape)))[
            : 5 if allowed.sum() > len(allowed) else 1
        ]:
            if best.value > -math.inf and overrun(0.1):
                break
            best.play(low, (allowed * merit).argmax(axis=1))
        return -bound_at_prices(game, extent_of(problem.levels, allowed), low, high, per_payment), low, high

    # Entries are (-bound, lowest price, highest price). A range is stuck when splitting it cannot lower the bound.
    waiting, nodes, deadline = sorted([entry(0.0, ceiling), entry(ceiling, ceiling)]), 2, goal.deadline.share(0.7)
    stuck: list[tuple[float, float, float]] = []
    while waiting and -waiting[0][0] > goal.cutoff(best.value) and not deadline.passed():
        highest = _, low, high = heapq.heappop(waiting)
        if high - low <= high * (0.01 if stuck else goal.gap / 100) or high < 1e-30 * ceiling:
            stuck.append(highest)
            continue
        cut = math.sqrt(low * high) or high / 16
        for half in (entry(low, cut), entry(cut, high)):
            heapq.heappush(waiting, half)
        nodes += 2
        goal.report(best.value, -min(stuck[:1] + waiting[:1])[0])
    bound, supports = -min(stuck + waiting[:1])[0], []
    if bound > goal.cutoff(best.value) and not overrun(0):
        per_user = _ProfileSearch(problem, Goal(goal.gap, goal.deadline, lambda *_: None), best)
        per_user.price_constraints(goal.deadline.share(0.5))
        bound, nodes = min(bound, per_user.bound), nodes + per_user.nodes
        masks = (_held(game, problem, low, high)[0] for _, low, high in stuck[:50] if not overrun(0))
        supports = list({mask.tobytes(): mask for mask in masks if mask is not None}.values())[:4]
    return _outcome(best, bound, nodes, supports)
