"""The paper's Algorithm 2: let the followers learn, charge each its whole efficiency, and repeat."""

import dataclasses

import numpy as np

from stackelberg._types import Floats
from stackelberg.game.contract import Options, Proposal
from stackelberg.game.problem import Problem

_ROUNDS = 50
_DEFAULT_TARGET = 10**0.3


def _announce(problem: Problem, prices: Floats, powers: Floats, utilities: Floats) -> Floats:
    """A link that causes no interference keeps its price, where the paper would divide by zero."""
    load = problem.network.gains[1:, 0] * powers
    heard = (load > 0) & (powers > 1e-100)
    if problem.uniform:
        return np.full_like(prices, utilities[heard].sum() / load[heard].sum()) if heard.any() else prices
    return np.divide(utilities, load, out=prices.copy(), where=heard)


def propose(problem: Problem, options: Options) -> Proposal:
    network, prices, reason = problem.network, np.zeros(problem.network.cells), None
    for rounds in range(1, _ROUNDS + 1):
        seed = (options.seed * _ROUNDS + rounds) % 2**32
        reaction = problem.react(prices, options.schedule, seed)
        announced = _announce(problem, prices, reaction.powers, reaction.utilities)
        if network.macro_sinr(reaction.powers) >= (problem.macro_sinr or _DEFAULT_TARGET):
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
    final = reaction.conclude()
    notes = (f"Stopped in round {rounds}: {reason}.", *final.notes)
    return dataclasses.replace(final, iterations=rounds, notes=notes, details={"stop_reason": reason} | final.details)
