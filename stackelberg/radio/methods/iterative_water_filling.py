"""Iterative water-filling: with no prices, the links take turns at their best responses. A baseline."""

import numpy as np

from stackelberg.base.clock import Deadline, sweeps_between_looks
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.responses import play_out
from stackelberg.radio.followers.wider.problem import WiderProblem
from stackelberg.radio.followers.wider.responses import Responses
from stackelberg.radio.followers.wider.water_filling import water_fill
from stackelberg.radio.model.contract import MethodFailure, Options, Proposal
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.wider import WiderGame

_ROUNDS = 2000
_UNSETTLED = "the powers had not settled at an equilibrium after {} rounds"


def _macro_reply(game: WiderGame, powers: Floats, most: float) -> Floats:
    """The macro link fills its own budget, for its own rate, as one more player."""
    floors = (game.macro_noise + (game.leak * powers).sum(axis=0, keepdims=True)) / game.signal
    return water_fill(np.ones(1), np.empty(0), 0 * floors, floors, 0 * floors, np.array([most]))[0]


def _over_carriers(problem: WiderProblem, deadline: Deadline) -> Proposal:
    game, payoffs, none = problem.game, problem.payoffs, np.zeros(problem.payoffs.shape)
    most, responses = game.max_macro_power, Responses(payoffs, 0.0, payoffs.usual_macro())
    for rounds, (last, settled, step) in enumerate(responses.rounds(none, "sequential", hasty=True), 1):
        macro = responses.macro
        reply = _macro_reply(game, last, most) if most else macro
        if settled and np.abs(reply - macro).max() <= 1e-9 * macro.sum():
            return Proposal(none, last, iterations=rounds, macro_power=macro)
        if rounds == _ROUNDS or deadline.overdue() > 1:
            break
        responses.macro = macro + step * (reply - macro)
    raise MethodFailure(_UNSETTLED.format(rounds))


def propose(problem: Problem | WiderProblem, options: Options) -> Proposal:
    if isinstance(problem, WiderProblem):
        return _over_carriers(problem, options.deadline)
    powers, rounds, stride = np.zeros(problem.network.cells), 0, 5 * sweeps_between_looks(problem.network.cells)
    while rounds < _ROUNDS and (not rounds or options.deadline.overdue() <= 1):
        played = play_out(problem, 0.0, "sequential", powers, True, 0, min(stride, _ROUNDS - rounds))
        powers, rounds = np.minimum(played.powers, problem.network.max_power), rounds + played.rounds
        if played.converged:
            return Proposal(0 * powers, powers, iterations=rounds)
    raise MethodFailure(_UNSETTLED.format(rounds))
