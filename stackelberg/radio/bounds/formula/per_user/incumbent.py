"""Per-user prices: the best equilibrium found so far."""

import math

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import (
    HIGH,
    LOW,
    Game,
    formula_of,
    game_of,
    new_trail,
    no_answer,
    tape_gives_objective,
)
from stackelberg.radio.bounds.formula.per_user.caps import climb_under
from stackelberg.radio.bounds.formula.per_user.exact_boxes import keep_holdable
from stackelberg.radio.bounds.formula.per_user.holding import climb, hold, jets, least_silencing_costs, macro_jet
from stackelberg.radio.bounds.formula.per_user.refinement import refine
from stackelberg.radio.model.formulas.codes import GAIN
from stackelberg.radio.model.leader_prices import best_within
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.utilities.formula.utility import FAINT

_ROUGH, _FINE = 1e-5, 1e-12
_MARGIN = 1e-12
_GRACE = 0.15


def repaired(problem: Problem, game: Game, point: Floats) -> Floats:
    """Within the constraints, if the point misses them by little."""
    x, caps = np.where(point > game.cap * (1 - 1e-12), game.cap, np.maximum(point, 0)), problem.constraints.caps
    has_floors, needed = np.count_nonzero(game.min_sinr), game.min_sinr
    for _ in range(50):
        if has_floors:
            needed = np.minimum(game.min_sinr * (game.base + game.coupling @ x) * (1 + _MARGIN), game.cap)
            x = np.maximum(x, needed)
        for normal, limit in zip(*caps, strict=True):
            if (excess := normal @ x - limit * (1 - 1e-14)) > 0:
                spare = (x - needed) * (normal > 0)
                spare = np.where(x < game.cap, spare, 0) if normal @ (spare * (x < game.cap)) > excess else spare
                x = x - spare * min(1.0, float(excess / (normal @ spare + 1e-300)))
        if not has_floors or problem.constraints.admits(x):
            break
    return x


class Incumbent:
    """`root` is a box that holds the powers of every equilibrium that meets the constraints. Its last column is spare.

    `toll` is the budget's multiplier at the best point, roughly.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self.game = problem, (game := game_of(problem))
        self.root = box = np.array([np.zeros(len(game.cap) + 1), [*game.cap, 0]])
        if not keep_holdable(game, box):
            raise no_answer(-math.inf, "a pure equilibrium", problem)
        self._faintest = np.where(formula_of(problem).silenceable, 0, FAINT * np.minimum(game.cap, game.base))
        self._limits = np.array([np.maximum(box[LOW, :-1], self._faintest), box[HIGH, :-1]])
        self.x, self.value, self.toll = np.zeros(len(game.cap)), -math.inf, 0.0
        self._silencing = problem.scaled.silencing_prices()
        self._refined: set[bytes] = set()
        self._has_climbed, self.trail = False, new_trail(len(game.cap))
        self.consider(self.x)
        caps = problem.constraints.caps
        self._has_other_caps = len(caps.limits) > (game.budget < math.inf) and bool((caps.limits > 0).all())
        self._cap_multipliers = np.zeros(len(caps.limits))

    def consider(self, point: Floats, slack: float = 0.0) -> bool:
        """Keep the equilibrium at or near this point if it is the best."""
        x, costs = repaired(self._problem, self.game, point), np.empty_like(point)
        value = hold(self.game, x, costs, self._faintest)
        if value > -math.inf and not tape_gives_objective(self._problem):
            value = self._problem.objective(self._prices(x, costs), self._problem.watts(x))
        if not (value + slack * abs(value) > self.value and self._problem.constraints.admits(x)):
            return False
        self.x, self.value = x, value
        self.trail.append((self._prices(x, costs), x))
        return True

    def _prices(self, x: Floats, costs: Floats) -> Floats:
        """A silent link is priced out whatever the others do, unless the objective minds its price."""
        problem, silencing = self._problem, self._silencing
        if problem.payoffs.silence_is_priced and not x.all():
            least = np.minimum(problem.scaled.prices(least_silencing_costs(self.game, x)), silencing)
            silencing = best_within(problem, problem.watts(x), least, least + math.inf, 1e-10)
        return np.where(x > 0, problem.scaled.prices(costs), silencing)

    def _climbed(self, start: Floats, precision: float, jump: bool) -> tuple[Floats, float]:
        """With the toll at which the climb just spends the budget, found by secants in its logarithm."""
        if self._has_other_caps:
            return self._climbed_under_caps(start, precision, jump)
        game, budget, x = self.game, self._problem.constraints.budget, start.copy()
        toll, low, high = self.toll, 0.0, math.inf
        last: tuple[float, float] | None = None
        for turn in range(60):
            x = start.copy() if jump else x
            climb(game, self._limits, toll * game.load, x, precision, jump or (turn > 0 and not x.any()), _GRACE)
            excess = float(game.load @ x) / budget - 1 if budget else 0.0
            low, high = (toll, high) if excess > 0 else (low, toll)
            if abs(excess) <= 10 * precision or high - low <= precision * low or high == 0 or toll > 1e200:
                break
            if overrun(_GRACE):
                break
            guess = math.nan
            if last and toll and excess != last[1]:
                step = math.log(toll / last[0]) * excess / (last[1] - excess)
                guess = toll * math.exp(min(max(step, -3), 3))
            last = (toll, excess) if toll else None
            if toll == 0:
                guess = float(np.abs(jets(game, GAIN, x, 0 * x, 0 * x)[1]) @ x + 1e-3 * abs(self._relaxed(x))) / budget
            elif low == 0 and turn > 4:
                guess = 0.0 if turn == 5 else high / 16
            if not low <= guess < high or (guess == low > 0) or (turn > 12 and turn % 2):
                nudge = 1.05 if turn == 0 else 8
                guess = max(low, 1e-100) * nudge if high == math.inf else math.sqrt(low * high) or high / nudge
            toll = guess
        return x, toll

    def _climbed_under_caps(self, start: Floats, precision: float, jump: bool) -> tuple[Floats, float]:
        """The multipliers are kept even if the point is not, as they are those that make the bound least."""
        caps, known = self._problem.constraints.caps, self._cap_multipliers
        x, found = climb_under(self.game, self._limits, caps, start, known, precision, jump, _GRACE)
        self._cap_multipliers = found if precision == _FINE or not known.any() else known
        return x, float(found[-1]) if self.game.budget < math.inf else 0.0

    def _relaxed(self, x: Floats) -> float:
        return float(jets(self.game, GAIN, x, 0 * x, 0 * x)[0].sum() + macro_jet(self.game, x)[0])

    def offer(self, start: Floats, jump: bool = False) -> bool:
        """Try the point, and the relaxation's local maximum near it. True if either is the new best."""
        if self.value > -math.inf and self._has_climbed and overrun(_GRACE):
            return False
        (x, toll), self._has_climbed = self._climbed(start, _ROUGH, jump), True
        if better := self.consider(x):
            self.toll = toll
        return self.consider(start) or better

    def polish(self) -> None:
        if overrun(_GRACE):
            return
        x, toll = self._climbed(self.x, _FINE, False)
        if self.consider(x, slack=1e-13):
            self.toll = toll

    def refine(self, start: Floats, rivals: Floats) -> None:
        """A local solve under all the conditions that hold the links, once for each pattern of links."""
        pattern = np.concatenate([start > 0, start >= self.game.cap, rivals > start, rivals > 0]).tobytes()
        self.consider(start)
        if pattern not in self._refined:
            self._refined.add(pattern)
            is_max_min = self._problem.scenario.combine == "min"
            x, toll = refine(self.game, self._problem.constraints.limits, start, rivals, is_max_min)
            if self.consider(x):
                self.toll = toll

    def forget_patterns(self) -> None:
        self._refined.clear()

    def multipliers(self) -> Floats:
        """The caps' are those of the climb. The others make the best point stationary, as nearly as any do."""
        game, x, multipliers = self.game, self.x, np.zeros(len(self.game.limits))
        normals, limits, others = game.normals, game.limits, np.ones(len(multipliers), dtype=bool)
        if self._has_other_caps:
            others = normals.min(axis=1) < 0
            multipliers[~others] = self._cap_multipliers
        elif game.budget < math.inf:
            others[-1], multipliers[-1] = False, self.toll
        if not others.any():
            return multipliers
        room = limits - normals @ x
        tight = np.flatnonzero(others & (room <= 1e-6 * (np.maximum(normals, 0) @ x + np.abs(limits))))
        # A tight row holds the links that it keeps up, or if there are none, those that it keeps down.
        lifts = normals[tight] < 0
        holds = np.where(lifts.any(axis=1, keepdims=True), lifts, normals[tight] > 0) & (x > 0) & (x < game.cap)
        if holds.any():
            rows, links = tight[holds.any(axis=1)], holds.any(axis=0)
            _, by_x, by_z = jets(game, GAIN, x, 0 * x, 0 * x)
            gradient = by_x + game.transposed @ by_z + macro_jet(game, x)[1] * game.load - multipliers @ normals
            multipliers[rows] = np.linalg.lstsq(normals[rows][:, links].T, np.nan_to_num(gradient[links]))[0]
        return np.maximum(multipliers, 0)
