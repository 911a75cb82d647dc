"""The Pyomo bilevel model, reformulated by KKT and solved with IPOPT from several starts. A local method."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from stackelberg._clock import Deadline
from stackelberg._types import Floats, Ints
from stackelberg.bilevel.local.continuation import descend
from stackelberg.bilevel.local.nlp import Program
from stackelberg.bilevel.model.kkt import SingleLevel
from stackelberg.bilevel.model.structure import read_model
from stackelberg.game.check import deviations
from stackelberg.game.followers import settle
from stackelberg.game.kernels import best_paying_powers, slopes
from stackelberg.game.pricing import earnings, holding_prices, peaks, price_grid, settled_powers
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import MethodFailure, Options, Proposal
from stackelberg.methods.mixed_mpec import neighbouring_support, solve_mixed
from stackelberg.methods.pyomo_game import build_game

Start = tuple[Floats, float | None]


def _greedy_powers(scenario: Scenario) -> Floats:
    """Switch links on, the best payers first, wherever that adds revenue."""
    game = scenario.network._scaled
    weight = np.where(game.leak > 0, game.weight, 0)
    solo = best_paying_powers(game.base, game.cap)
    x, z, revenue = np.zeros_like(solo), game.base, 0.0
    for link in np.argsort(-weight * solo * slopes(solo, game.base), kind="stable"):
        x[link] = best_paying_powers(z[link : link + 1].copy(), game.cap[link : link + 1])[0]
        louder = z + game.coupling[:, link] * x[link]
        if (trial := float(weight @ (x * slopes(x, louder)))) > revenue or game.leak[link] == 0:
            z, revenue = louder, trial
        else:
            x[link] = 0
    return x


def _starts(scenario: Scenario) -> Iterator[Start]:
    game = scenario.network._scaled
    if scenario._uniform:
        grid = price_grid(game, 20)
        for peak in peaks(np.array([earnings(scenario, price) for price in grid]))[:3]:
            if (x := settled_powers(scenario, grid[peak])) is not None:
                yield x, float(grid[peak])
        return
    solo = best_paying_powers(game.base, game.cap)
    for x in (_greedy_powers(scenario), solo, solo / 10)[: 3 if len(solo) <= 100 else 2]:
        yield x * min(1.0, 0.9 * scenario._budget / float(game.leak @ x or 1)), None


def _level_starts(scenario: Scenario) -> Iterator[Ints]:
    """The levels nearest to the usual starts, with the loudest links silenced until the macro target is met."""
    game, levels = scenario.network._scaled, scenario._levels
    seen = set()
    for x, _ in _starts(scenario):
        profile = np.where(x > 0, np.maximum(np.abs(levels.x - x[:, None]).argmin(axis=1), 1), 0)
        for link in np.argsort(-game.leak * x):
            if game.leak @ levels.x[np.arange(len(x)), profile] > scenario._budget:
                profile[link] = 0
        if profile.tobytes() not in seen:
            seen.add(profile.tobytes())
            yield profile


def _as_equilibrium(scenario: Scenario, x: Floats, price: float | None) -> Proposal | None:
    """Remove IPOPT's last digits of error, and keep the point only if it then is an equilibrium."""
    network, game = scenario.network, scenario.network._scaled
    if price is None:
        load = game.leak @ x
        x = x * (scenario._budget / load * (1 - 1e-13) if load > scenario._budget else 1)
        prices = holding_prices(game, x)
    else:
        prices = np.full(len(x), price)
    settled = settle(game, game.costs(prices), x)
    if settled is None or game.leak @ settled > scenario._budget * (1 + 1e-10):
        return None
    powers = network._watts(settled)
    return Proposal(prices, powers) if deviations(network, prices, powers).verified else None


def solve_from(scenario: Scenario, start: Start, tolerance: float, deadline: Deadline) -> tuple[Proposal | None, int]:
    """One local solve: the equilibrium that it found, if any, and IPOPT's iterations."""
    built = build_game(scenario, *start)
    model = built.model
    single = SingleLevel(read_model(model, model.cell))
    program = Program(single, "scholtes")
    descent = descend(program, program.with_multipliers(program.current_point()), tolerance, deadline, {})
    columns = [program.column[single.copies[cell.power]] for cell in model.cell.values()]
    for point in descent.points:
        price = point[program.column[single.copies[model.price]]] * built.price_unit[0] if scenario._uniform else None
        if found := _as_equilibrium(scenario, point[columns] * built.power_unit, price):
            return found, descent.iterations
    return None, descent.iterations


def _attempts(scenario: Scenario, deadline: Deadline) -> Iterator[tuple[Proposal | None, int]]:
    if scenario.power_levels is None:
        for start in _starts(scenario):
            yield solve_from(scenario, start, 1e-4 if scenario._uniform else 1e-2, deadline)
        return
    for profile in _level_starts(scenario):
        yield solve_mixed(scenario, neighbouring_support(scenario, profile), profile, deadline)


def propose(scenario: Scenario, options: Options) -> Proposal:
    network, game = scenario.network, scenario.network._scaled
    if not game.leak.any() or scenario._budget == 0:
        prices = game.silencing_prices()
        prices = np.full_like(prices, prices.max()) if scenario._uniform else prices
        return Proposal(prices, iterations=0, notes=("No price can earn anything here, so IPOPT was not run.",))
    attempts = []
    for attempt in _attempts(scenario, options.deadline):
        attempts.append(attempt)
        if options.deadline.passed():
            break
    best = max((found for found, _ in attempts if found), key=lambda found: found.revenue(network), default=None)
    if best is None:
        raise MethodFailure("IPOPT reached no equilibrium from any start; try the method branch-and-bound")
    notes = ("IPOPT was stopped before it had finished.",) if options.deadline.passed() else ()
    iterations = sum(used for _, used in attempts)
    return dataclasses.replace(best, iterations=iterations, notes=notes, details={"starts": len(attempts)})
