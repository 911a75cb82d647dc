"""One price for all: a search over the price and the powers, whose bound covers every pure equilibrium."""

import math

import numpy as np

from stackelberg._clock import overrun
from stackelberg._jit import kernel
from stackelberg._types import Floats
from stackelberg.base.rounding import DOWN, UP
from stackelberg.radio.bounds.common.centred import centre_of, centred_bound, multipliers_for
from stackelberg.radio.bounds.common.pattern import pattern_search
from stackelberg.radio.bounds.formula.game import (
    HIGH,
    LOW,
    Game,
    bound_at_prices,
    cell_of,
    formula_of,
    game_of,
    macro_ranges,
    meet_constraints,
    no_answer,
    paying,
    payment_slopes,
)
from stackelberg.radio.bounds.formula.per_user.holding import value_of
from stackelberg.radio.bounds.formula.per_user.incumbent import repaired
from stackelberg.radio.bounds.formula.trail import Trail
from stackelberg.radio.followers.continuous.check import Deviations, deviations
from stackelberg.radio.followers.continuous.responses import equilibrium, settle
from stackelberg.radio.model.contract import Outcome, Start
from stackelberg.radio.model.formulas.codes import BY_PAYMENT, OBJECTIVE, SLOPE
from stackelberg.radio.model.leader_prices import price_grid, solo_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_responses, dot
from stackelberg.radio.model.utilities.formula.arithmetic import add, multiply
from stackelberg.radio.model.utilities.formula.ranges import middle, shift_of
from stackelberg.radio.model.utilities.formula.responses import narrow
from stackelberg.radio.model.utilities.formula.tape import jet_ranges, open_link, plain_range, rectangle, turn_to
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal

_RESOLVED = 1e-25  # of a cap. A best response that comes out lower may be only where its search gave up.


@kernel
def _enclose(game: Game, box: Floats) -> float:
    """Keep only best responses; the last column is the price. Returns the largest share taken off, or -1 if empty."""
    link, progress = open_link(game.tape, 0), 0.0
    for k in range(len(game.cap)):
        turn_to(link, game.tape, k)
        cell, leak = cell_of(game, box, k), game.leak[k]
        cost_high = box[HIGH, -1] * leak * UP if leak > 0 else 0.0
        low, high = narrow(link, cell, box[LOW, -1] * leak * DOWN, cost_high, game.cap[k])
        if low > high:
            return -1.0
        if cell.high - cell.low > 1e-9 * cell.high:
            progress = max(progress, 1 - (high - low) / (cell.high - cell.low))
        box[LOW, k], box[HIGH, k] = low, high
    return progress if meet_constraints(game, box) else -1.0


@kernel
def objective_jets(game: Game, box: Floats) -> Floats:
    """Each link's term and its condition, u_x less its cost, as `centred_bound` takes them."""
    link, centre, jets = open_link(game.tape, 0), centre_of(box), np.zeros((8, len(game.cap), 2))
    by_load = macro_ranges(link, dot(game.leak, box[LOW]) * DOWN, dot(game.leak, box[HIGH]) * UP)[2]
    macro = macro_ranges(link, dot(game.leak, centre) * DOWN, dot(game.leak, centre) * UP)[1]
    for k in range(len(game.cap)):
        turn_to(link, game.tape, k)
        x, z, leak = centre[k], game.base[k] + dot(game.coupling[k], centre), game.leak[k]
        cost, costs, cell = (
            centre[-1] * leak,
            (box[LOW, -1] * leak * DOWN, box[HIGH, -1] * leak * UP),
            cell_of(game, box, k),
        )
        point = paying(rectangle(x, x, z * DOWN, z * UP), cost * x * DOWN, cost * x * UP)
        value = plain_range(link, OBJECTIVE, point)
        value = add(*value, macro, macro) if k == 0 else value
        jets[0, k, 0], jets[0, k, 1] = value
        if cell.high > 0:
            cell = paying(cell, costs[0] * cell.low * DOWN, costs[1] * cell.high * UP)
            _, by_x, by_z = jet_ranges(link, OBJECTIVE, cell)
            by_payment, (_, slope_x, slope_z) = jet_ranges(link, BY_PAYMENT, cell)[1], jet_ranges(link, SLOPE, cell)
            ranges = (
                add(*add(*by_x, *multiply(*by_payment, *costs)), *multiply(*by_load, leak, leak)),
                by_z,
                multiply(*by_payment, leak * cell.low * DOWN, leak * cell.high * UP),
                add(*plain_range(link, SLOPE, point), -cost * UP, -cost * DOWN),
                slope_x,
                slope_z,
                (-leak, -leak),
            )
            for quantity in range(7):
                jets[1 + quantity, k, 0], jets[1 + quantity, k, 1] = ranges[quantity]
    return jets


@kernel
def _reduce(game: Game, box: Floats, per_payment: float, cutoff: float) -> float:
    bound = math.inf
    rounds = min(1 + 4000 // len(game.cap), 50)
    for _ in range(rounds):
        progress = _enclose(game, box)
        if progress < 0:
            return -math.inf
        bound = bound_at_prices(game, box, box[LOW, -1], box[HIGH, -1], per_payment)
        if bound <= cutoff or progress < 0.2:
            break
    if bound > cutoff and box[HIGH, -1] < 2 * box[LOW, -1]:
        jets = objective_jets(game, box)
        multipliers = multipliers_for(game.transposed, box, jets, min(2 + rounds, 12))
        bound = min(bound, centred_bound(game.transposed, game.cap, box, jets, multipliers))
    return bound


@kernel
def _choose_split(game: Game, box: Floats, typical: float) -> tuple[int, float]:
    """The price, unless its range no longer explains some link's, as between two equilibria. -1 if all is narrow."""
    column, cut, widest = -1, 0.0, 1e-10
    for k in range(len(game.cap)):
        cell = cell_of(game, box, k)
        if cell.high > cell.low:
            shift = shift_of(game.cap[k], cell.z_low)
            width = math.log((cell.high + shift) / (cell.low + shift))
            if width > widest:
                column, cut, widest = k, middle(cell.low, cell.high, cell.z_low), width
    low, high = box[LOW, -1], box[HIGH, -1]
    if high == math.inf:
        return (len(game.cap), max(16 * low, typical)) if low < 1e150 else (-1, 0.0)
    width = math.log((high + 1e-9 * typical) / (low + 1e-9 * typical))
    if (widest < 8 * width and width > 1e-12) or (column < 0 and high > 1e-30 * typical and low == 0):
        return len(game.cap), math.sqrt(low * high) if low > 0 else high / 16
    return column, cut


@kernel
def _expand(game: Game, children: Floats, per_payment: float, typical: float, cutoff: float) -> Floats:
    """The bounds of each box's halves, or NaN for a box that is too small to split."""
    bounds = np.empty(len(children))
    for index in range(0, len(children), 2):
        column, cut = _choose_split(game, children[index], typical)
        if column < 0:
            bounds[index] = bounds[index + 1] = math.nan
            continue
        children[index, HIGH, column] = children[index + 1, LOW, column] = cut
        for half in (index, index + 1):
            bounds[half] = _reduce(game, children[half], per_payment, cutoff)
    return bounds


class BestPrice:
    """The best price met so far, with its equilibrium."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._game = problem, game_of(problem)
        self.price, self.x, self.value = 0.0, np.zeros_like(problem.scaled.base), -math.inf
        self.trail = Trail(problem)

    def _keep(self, price: float, x: Floats, value: float) -> None:
        self.trail.add(np.full(len(x), price), x)
        self.price, self.x, self.value = price, x, value

    def _deviations(self, price: float, x: Floats) -> Deviations:
        return deviations(self._problem, np.full(len(x), price), self._problem.watts(x))

    def offer(self, price: float, start: Floats) -> None:
        scaled = self._problem.scaled
        costs = scaled.costs(price)
        x = settle(scaled, costs, start) if len(start) <= 200 else None
        x = equilibrium(scaled, costs, start) if x is None else x
        if x is None or not self._problem.admits(x) or not (value := value_of(self._game, x, costs)) > self.value:
            return
        resolved = np.all((x == 0) | (x > _RESOLVED * scaled.cap))
        if resolved or self._deviations(price, x).verified:
            self._keep(price, x, value)

    def _tie_prices(self, price: float, x: Floats) -> list[float]:
        """Those at which a link is indifferent between its power and a distant best response to this price."""
        problem, scaled = self._problem, self._problem.scaled
        replies = best_responses(scaled, scaled.base + scaled.coupling @ x, scaled.costs(price))
        apart = (np.abs(replies - x) > 1e-3 * (replies + x)) & (scaled.leak > 0)
        floors = problem.floors(problem.watts(x))
        own, other = (problem.utility.in_si(problem.network, problem.watts(at), floors) for at in (x, replies))
        ties = (own - other)[apart] / (scaled.leak * (x - replies))[apart]
        return [tie for tie in np.unique(ties).tolist() if tie >= 0]

    def offer_tie(self, box: Floats) -> None:
        """Where a follower is indifferent, best responses leave an equilibrium that the check still accepts."""
        problem, cap = self._problem, self._game.cap
        x = repaired(problem, self._game, np.where(box[LOW, :-1] > 1e-9 * cap, box[HIGH, :-1], 0))
        near = float(box[LOW, -1])
        for price in [*self._tie_prices(near, x)[:3], near] if problem.admits(x) else ():
            if (value := value_of(self._game, x, problem.scaled.costs(price))) > self.value:
                checked = self._deviations(price, x)
                if checked.verified and checked.regret < 1e-11 and checked.misstated < 1e-9:
                    self._keep(price, x, value)
                    return

    def polish(self, width: float) -> None:
        if self.value > -math.inf:
            pattern_search(self, width)


def prove_uniform(problem: Problem, goal: Goal, hint: Start | None) -> Outcome:
    game, best, cells = game_of(problem), BestPrice(problem), problem.network.cells
    ceiling, solo = float(problem.silencing_prices()[0]), solo_prices(problem.scaled)
    for price in (ceiling, 0.0, *np.quantile(solo, [0.25, 0.5, 1]).tolist()):
        if best.value == -math.inf or not overrun(0.1):
            best.offer(price, np.zeros(cells))
    if hint is not None and hint.price is not None:
        best.offer(hint.price, hint.x)
    root = np.array([np.zeros(cells + 1), [*game.cap, ceiling if formula_of(problem).silenceable.all() else math.inf]])
    per_payment, typical = payment_slopes(game)[1].max(), float(np.median(solo)) or 1.0
    frontier = Frontier(root, _reduce(game, root, per_payment, -math.inf))
    stuck, next_polish = -math.inf, 64

    def split(children: Floats) -> Floats:
        nonlocal stuck
        bounds = _expand(game, children, per_payment, typical, goal.cutoff(best.value))
        for index in np.flatnonzero(np.isnan(bounds)):
            box = children[index]
            own = bound_at_prices(game, box, box[LOW, -1], box[HIGH, -1], per_payment)
            if index % 2 == 0 and own > goal.cutoff(best.value) and not overrun(0):  # its halves are the same
                best.offer_tie(box)
            stuck, bounds[index] = max(stuck, own), -math.inf
        return bounds

    while not goal.deadline.passed() and frontier.step(split, max(goal.cutoff(best.value), stuck)):
        if len(frontier) and not overrun(0):
            box = frontier.best_box()
            best.offer(float(min(box[:, -1].mean(), 2 * box[LOW, -1] + ceiling)), box[:, :-1].mean(axis=0))
        if frontier.nodes > next_polish:
            best.polish(1e-2)
            if len(frontier) and not overrun(0) and (box := frontier.best_box())[HIGH, -1] < 1.001 * box[LOW, -1]:
                best.offer_tie(box)
            next_polish *= 4
        goal.report(best.value, max(frontier.bound, stuck))
    bound = max(frontier.bound, stuck)
    if not goal.closes(bound, best.value):  # the search went where the bound was highest, which no equilibrium reached
        for price in price_grid(problem.scaled, 4).tolist():
            if not goal.deadline.passed():
                best.offer(price, np.zeros(cells))
        best.polish(0.3)
    best.polish(1e-4)
    if best.value == -math.inf:
        raise no_answer(bound, "a pure equilibrium")
    return Outcome(*best.trail.last_verified(), max(bound, best.value + 1e-12 * abs(best.value)), frontier.nodes)
