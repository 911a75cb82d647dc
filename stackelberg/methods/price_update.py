"""The paper's Algorithm 2: let the followers learn, charge each its whole efficiency, and repeat."""

from typing import Any

import numpy as np

from stackelberg._types import Floats
from stackelberg.game.discrete_followers import discrete_equilibrium
from stackelberg.game.learning import Learning, learn
from stackelberg.game.mixed import as_lists
from stackelberg.game.pricing import settled_powers
from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import MethodFailure, Options, Proposal

_ROUNDS = 50
_DEFAULT_TARGET = 10**0.3


def _react(scenario: Scenario, prices: Floats, schedule: str, seed: int) -> tuple[Floats, Floats, Learning | None]:
    """Mean powers and efficiencies: by learning among power levels, and otherwise by best responses."""
    if scenario.power_levels is not None:
        learnt = learn(scenario, prices, schedule=schedule, seed=seed)
        return learnt.powers, learnt.efficiency, learnt
    if (x := settled_powers(scenario, prices)) is None:
        raise MethodFailure("the followers reach no equilibrium at one of the prices announced")
    powers = x * scenario.network.circuit_power
    return powers, scenario.network.efficiency(powers), None


def _announce(scenario: Scenario, prices: Floats, powers: Floats, efficiency: Floats) -> Floats:
    """A link that causes no interference keeps its price, where the paper would divide by zero."""
    load = scenario.network.gains[1:, 0] * powers
    heard = (load > 0) & (powers > 1e-100)
    if scenario._uniform:
        return np.full_like(prices, efficiency[heard].sum() / load[heard].sum()) if heard.any() else prices
    return np.divide(efficiency, load, out=prices.copy(), where=heard)


def propose(scenario: Scenario, options: Options) -> Proposal:
    network, prices, reason = scenario.network, np.zeros(scenario.network.cells), None
    for rounds in range(1, _ROUNDS + 1):
        seed = (options.seed * _ROUNDS + rounds) % 2**32
        powers, efficiency, learnt = _react(scenario, prices, options.schedule, seed)
        announced = _announce(scenario, prices, powers, efficiency)
        if network.macro_sinr(powers) >= (scenario.macro_sinr or _DEFAULT_TARGET):
            reason = "the macro SINR target is met"
        elif np.allclose(announced, prices, rtol=1e-9, atol=0):
            reason = "the prices no longer change"
        elif rounds == _ROUNDS:
            reason = "the limit on rounds is reached"
        elif options.deadline.passed():
            reason = "time is up"
        if reason:
            break
        prices = announced
    notes = [f"Stopped in round {rounds}: {reason}."]
    details: dict[str, Any] = {"stop_reason": reason}
    strategies = None
    if learnt is not None:
        notes.append(
            f"Learning (schedule {options.schedule}) ended with a regret of {learnt.regret:.1e}. "
            "What is scored is the exact equilibrium that best responses reach from there."
        )
        details |= {"learning_regret": learnt.regret, "learnt_strategies": learnt.strategies}
        table = discrete_equilibrium(scenario, prices, np.array([own.argmax() for own in learnt.strategies]))
        strategies = None if table is None else as_lists(scenario, table)
    return Proposal(prices, strategies=strategies, iterations=rounds, notes=tuple(notes), details=details)
