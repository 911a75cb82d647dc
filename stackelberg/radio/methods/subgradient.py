"""Price updates by subgradient: each cap has a multiplier on each carrier, which follows its excess. A baseline."""

import numpy as np

from stackelberg.base.clock import Deadline, overtime
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.responses import respond
from stackelberg.radio.followers.wider.payoffs import SHARED, WiderPayoffs
from stackelberg.radio.followers.wider.problem import WiderProblem
from stackelberg.radio.followers.wider.responses import Responses
from stackelberg.radio.model.contract import MethodFailure, Options, Proposal
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.wider import Play, WiderGame, wider_game

_ROUNDS = 2000
_MARGIN = 1e-5  # it aims this far below each cap, and stops when it is that near its aim


def _rows(game: WiderGame, macro: Floats) -> Floats:
    """[row, link, carrier]: the share of a cap, or of what the macro link's target leaves, that a watt uses."""
    rows = game.cap_gains / game.caps[:, None, None]
    if game.macro_sinr is None:
        return rows
    spare = game.signal * macro / game.macro_sinr - game.macro_noise
    return np.concatenate([rows, [game.leak / np.maximum(spare, 1e-15 * game.macro_noise)]])


def _prices(game: WiderGame, costs: Floats) -> Floats:
    """Links that share a price pay, at equal powers, the sum of their costs."""
    costs, charged = (own.sum(axis=SHARED[game.pricing], keepdims=True) for own in (costs, game.charged))
    return np.minimum(costs / np.where(charged > 0, charged, np.inf), game.max_price) + 0 * game.charged


def _first_steps(payoffs: WiderPayoffs, rows: Floats, macro: Floats) -> Floats:
    """A tenth of what each cap is worth at the margin, if the links share it evenly."""
    game, (links, carriers) = payoffs.game, payoffs.shape
    powers = 1 / np.maximum(links * rows.max(axis=0), carriers / game.max_power[:, None])
    worth = np.abs(payoffs.marginals(powers, game.floors(powers, macro)) * powers).sum(axis=0)
    return np.asarray(0.1 * worth + 0 * rows[:, 0])


def _react(problem: Problem | WiderProblem, play: Play) -> tuple[Floats, bool]:
    """Where the followers go from these powers, and whether they rest there."""
    if isinstance(problem, Problem):
        game, start = problem.scaled, play.powers[:, 0] / problem.network.circuit_power
        x, settled = respond(game, game.costs(play.prices[:, 0]), start, 500)
        return problem.watts(x)[:, None], settled
    responses = Responses(problem.payoffs, play.prices, play.macro, thorough=False)
    rest = responses.settle(play.powers, overtime(0.2), patient=False)
    return responses.replay(play.powers, 20, overtime(0.2)) if rest is None else (rest, True)


def follow_caps(
    problem: Problem | WiderProblem, deadline: Deadline, most: int = _ROUNDS
) -> tuple[Play | None, int, str]:
    """The last equilibrium within the caps, or else the last of all; the rounds; and why they ended."""
    payoffs = WiderPayoffs(wider_game(problem.scenario))
    game, powers = payoffs.game, np.zeros(payoffs.shape)
    macro = np.full(
        payoffs.shape[1], game.max_macro_power / payoffs.shape[1] if game.max_macro_power else game.macro_power
    )
    rows = _rows(game, macro)
    steps, kept, last, reason = _first_steps(payoffs, rows, macro), None, None, "the limit on rounds is reached"
    multipliers, before = np.zeros_like(steps), np.zeros_like(steps)
    for rounds in range(1, most + 1):  # noqa: B007
        prices = _prices(game, (multipliers[:, None] * rows).sum(axis=0))
        powers, settled = _react(problem, Play(prices, powers, macro))
        excess = (rows * powers).sum(axis=1) - (1 - _MARGIN)
        if settled:
            last = Play(prices, powers, macro)
            kept = last if excess.max() <= _MARGIN else kept
            if (np.where(multipliers > 0, np.abs(excess), excess) <= _MARGIN).all():
                reason = "every cap is met, and only those that bind are priced"
                break
        if deadline.passed():
            reason = "time is up"
            break
        # A step grows while its excess keeps its sign, and halves when that flips.
        excess = np.minimum(excess, 1) * ((multipliers > 0) | (excess > 0))
        steps *= np.where(excess * before < 0, 0.5, np.where(excess * before > 0, 1.2, 1))
        multipliers, before = np.clip(multipliers + steps * excess, 0, 1e100), excess
    return kept or last, rounds, reason


def propose(problem: Problem | WiderProblem, options: Options) -> Proposal:
    play, rounds, reason = follow_caps(problem, options.deadline)
    if play is None:
        raise MethodFailure("the followers reach no equilibrium at any of the prices announced")
    notes, details = (f"Stopped in round {rounds}: {reason}.",), {"stop_reason": reason}
    prices, powers = (own.reshape(problem.charged.shape) for own in play[:2])
    return Proposal(prices, powers, iterations=rounds, notes=notes, details=details, macro_power=play.macro)
