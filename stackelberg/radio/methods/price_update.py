"""The paper's Algorithm 2: let the followers learn, charge each its whole efficiency, and repeat."""

import dataclasses

import numpy as np

from stackelberg.base.clock import overrun
from stackelberg.base.types import Floats
from stackelberg.radio.followers.levels.learning import LEARNING_GRACE
from stackelberg.radio.model.contract import Options, Proposal
from stackelberg.radio.model.problem import Problem

_ROUNDS = 50
_DEFAULT_TARGET = 10**0.3


def _announce(problem: Problem, prices: Floats, powers: Floats, utilities: Floats) -> Floats:
    """A link that causes no interference keeps its price, where the paper would divide by zero."""
    load = problem.charged * powers
    utilities = np.maximum(utilities, 0)  # a price is never negative
    heard = (load > 0) & (powers > 1e-100)
    utilities, load = (problem.pricing.total(np.where(heard, values, 0)) for values in (utilities, load))
    return np.divide(utilities, load, out=prices.copy(), where=load > 0)


def _protection(problem: Problem, powers: Floats) -> str | None:
    """What the capped receivers or the macro link were promised, if these powers keep it."""
    network = problem.network
    if problem.scenario.interference_cap is not None or network.protected:
        kept = "every cap is met" if network.protected else "the interference cap is met"
        return kept if problem.constraints.meets_caps(powers / network.circuit_power) else None
    met = network.macro_sinr(powers) >= (problem.scenario.macro_sinr or _DEFAULT_TARGET)
    return "the macro SINR target is met" if met else None


def propose(problem: Problem, options: Options) -> Proposal:
    prices, reason = np.zeros(problem.network.cells), None
    for rounds in range(1, _ROUNDS + 1):
        seed = (options.seed * _ROUNDS + rounds) % 2**32
        reaction = problem.followers.react(problem, prices, options.schedule, seed)
        announced = _announce(problem, prices, reaction.powers, reaction.utilities)
        if overrun(LEARNING_GRACE):  # the round may have been cut, so nothing else can be read from it
            reason = "time is up"
        elif protected := _protection(problem, reaction.powers):
            reason = protected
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
