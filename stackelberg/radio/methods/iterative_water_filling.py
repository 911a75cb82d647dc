"""Iterative water-filling: with no prices, the links take turns at their best responses. A baseline."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.problem import WiderProblem
from stackelberg.radio.followers.wider.responses import Responses
from stackelberg.radio.followers.wider.water_filling import water_fill
from stackelberg.radio.model.contract import MethodFailure, Options, Proposal
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.wider import WiderGame, wider_game

_ROUNDS = 2000


def _macro_reply(game: WiderGame, powers: Floats, most: float) -> Floats:
    """The macro link fills its own budget, for its own rate, as one more player."""
    floors = (game.macro_noise + (game.leak * powers).sum(axis=0, keepdims=True)) / game.signal
    return water_fill(np.ones(1), np.empty(0), 0 * floors, floors, 0 * floors, np.array([most]))[0]


def propose(problem: Problem | WiderProblem, options: Options) -> Proposal:
    payoffs = WiderPayoffs(wider_game(problem.scenario))
    game, powers, shape = payoffs.game, np.zeros(payoffs.shape), problem.charged.shape
    most, responses = game.max_macro_power, Responses(payoffs, 0.0, payoffs.usual_macro())
    for rounds, (last, settled, step) in enumerate(responses.rounds(powers, "sequential", hasty=True), 1):
        macro = responses.macro
        reply = _macro_reply(game, last, most) if most else macro
        if settled and np.abs(reply - macro).max() <= 1e-9 * macro.sum():
            return Proposal(np.zeros(shape), last.reshape(shape), iterations=rounds, macro_power=macro)
        if rounds == _ROUNDS or options.deadline.overdue() > 1:
            break
        responses.macro = macro + step * (reply - macro)
    raise MethodFailure(f"the powers had not settled at an equilibrium after {rounds} rounds")
