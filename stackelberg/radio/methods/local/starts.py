"""Where local solves start, and the best of them."""

import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.model.contract import MethodFailure, Options, Proposal, Start
from stackelberg.radio.model.leader_prices import peaks, price_grid
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_paying_powers, slopes

Starts = Callable[[Problem], Iterator[Start]]


def _greedy_powers(problem: Problem) -> Floats:
    """Switch links on, the best payers first, wherever that adds revenue."""
    game = problem.scaled
    weight = np.where(game.leak > 0, game.weight, 0)
    solo = best_paying_powers(game, game.base)
    x, z, revenue = np.zeros_like(solo), game.base, 0.0
    for link in np.argsort(-weight * solo * slopes(game, solo, game.base), kind="stable"):
        x[link] = game.utility.best_paying_power(int(link), z[link], game.cap[link])
        louder = z + game.coupling[:, link] * x[link]
        if (trial := float(weight @ (x * slopes(game, x, louder)))) > revenue or game.leak[link] == 0:
            z, revenue = louder, trial
        else:
            x[link] = 0
    return x


def per_user_starts(problem: Problem) -> Iterator[Start]:
    game = problem.scaled
    solo = best_paying_powers(game, game.base)
    for x in (_greedy_powers(problem), solo, solo / 10)[: 3 if len(solo) <= 100 else 2]:
        yield Start(problem.constraints.within_caps(x, 0.9))


def favourite_starts(problem: Problem) -> Iterator[Start]:
    """For a formula: each link at the power that would serve the leader best if it were alone, and lower."""
    game, floors = problem.scaled, problem.scenario.min_sinr
    favourite, least = best_paying_powers(game, game.base), 0 if floors is None else floors * game.base
    for x in (favourite, np.minimum(favourite, game.base) / 3):
        yield Start(np.minimum(np.maximum(problem.constraints.within_caps(x, 0.9), least), game.cap))


def uniform_starts(problem: Problem) -> Iterator[Start]:
    grid = price_grid(problem.scaled, 20)
    earnings = np.array([-np.inf if overrun(0.1) else problem.earnings(price) for price in grid])
    for peak in peaks(earnings)[:3]:
        if not overrun(0.1) and (x := problem.settled_powers(grid[peak])) is not None:
            yield Start(x, float(grid[peak]))


def best_local_solve(problem: Problem, options: Options) -> Proposal:
    if problem.is_trivial or problem.constraints.leave_no_room:
        note = "No price can earn anything here, so IPOPT was not run."
        return Proposal(problem.silencing_prices(), iterations=0, notes=(note,))
    attempts = []
    for attempt in problem.prover.local_solves(problem, options.deadline):
        attempts.append(attempt)
        if options.deadline.passed():
            break
    best = max((found for found, _ in attempts if found), key=problem.merit, default=None)
    if best is None:
        raise MethodFailure("IPOPT reached no equilibrium from any start; try the method branch-and-bound")
    notes = ("IPOPT was stopped before it had finished.",) if options.deadline.passed() else ()
    iterations = sum(used for _, used in attempts)
    return dataclasses.replace(best, iterations=iterations, notes=notes, details={"starts": len(attempts)})
