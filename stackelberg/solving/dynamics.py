"""Watch the followers answer given prices."""

import dataclasses

from numpy.typing import ArrayLike

from stackelberg.base.errors import InputError
from stackelberg.radio.followers.continuous.check import deviations
from stackelberg.radio.followers.continuous.responses import ROUNDS, Play, play_out
from stackelberg.radio.followers.levels.learning import STEPS, Learning, learn_levels
from stackelberg.radio.model.network import Network
from stackelberg.radio.model.prices import price_vector
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scenario import Scenario, as_scenario
from stackelberg.solving.kinds import pose
from stackelberg.solving.queries import count_query


def play(
    scenario: Scenario | Network,
    prices: ArrayLike,
    *,
    schedule: str = "synchronous",
    start: ArrayLike = 0.0,
    damping: bool = True,
    seed: int = 0,
    max_rounds: int = ROUNDS,
    macro_power: ArrayLike | None = None,
) -> Play:
    """Run the paper's Algorithm 1 from the powers `start` (W).

    Links update all at once ("synchronous"), in turn ("sequential"), or each with probability 1/2 a round
    ("asynchronous"). Check `converged`: best responses can cycle, above all without `damping`.
    `macro_power` (W, on each carrier) is the leader's own, in a game with `max_macro_power`.
    """
    problem = pose(as_scenario(scenario))
    if macro_power is not None and problem.scenario.max_macro_power is None:
        raise InputError("macro_power is the leader's to pick only in a game with max_macro_power")
    if not isinstance(problem, Problem):
        count_query()
        return problem.play(prices, macro_power, schedule, start, damping, seed, max_rounds)
    if problem.followers.learns:
        raise InputError("play is for continuous powers; with power_levels use learn")
    count_query()
    played = play_out(problem, prices, schedule, start, damping, seed, max_rounds)
    if played.converged and problem.scenario.utility != "efficiency":  # a formula's search for a reply can stop short
        verified = deviations(problem, price_vector(problem.network, prices), played.powers).verified
        return dataclasses.replace(played, converged=bool(verified))
    return played


def learn(
    scenario: Scenario, prices: ArrayLike, *, schedule: str = "default", steps: int = STEPS, seed: int = 0
) -> Learning:
    """Learn mixed strategies at these prices, from uniform ones. The schedule "paper" is Table II as printed."""
    problem = pose(as_scenario(scenario))
    if not isinstance(problem, Problem) or not problem.followers.learns:
        raise InputError("learn needs power_levels; for continuous powers use play")
    count_query()
    return learn_levels(problem, prices, schedule, steps, seed)
