"""Where local solves of a wider game start, and the equilibrium beside a point that is nearly one."""

import contextlib
from collections.abc import Iterator

import numpy as np

from stackelberg.base.clock import Deadline, overrun, overtime
from stackelberg.base.types import Floats
from stackelberg.radio.followers.wider.check import deviations
from stackelberg.radio.followers.wider.holding import holding_play, silencing_prices, snapped
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.followers.wider.problem import WiderProblem
from stackelberg.radio.followers.wider.responses import Responses, settle
from stackelberg.radio.methods.subgradient import follow_caps
from stackelberg.radio.model.contract import Infeasible
from stackelberg.radio.model.leader_prices import peaks
from stackelberg.radio.model.wider import Play


def _macro_powers(payoffs: WiderPayoffs) -> list[Floats]:
    """Even ones, and without prices to scan also some that favour a few carriers."""
    game, count = payoffs.game, payoffs.shape[1]
    if game.max_macro_power is None:
        return [payoffs.usual_macro()]
    shares = [np.full(count, share / count) for share in (1, 0.3, 0.03, 1e-3)]
    if game.pricing == "none" and count > 1:
        shares += list(np.random.default_rng(0).dirichlet(np.full(count, 0.3), 24))
    return [game.max_macro_power * share for share in shares]


def _price_grid(payoffs: WiderPayoffs, macro: Floats) -> Floats:
    """From where all are silent, down to where all send what they would for nothing."""
    game, silencing = payoffs.game, silencing_prices(payoffs)
    if not payoffs.top_price or not silencing.any():
        return np.zeros(1)
    even, paying = game.max_power[:, None] / payoffs.shape[1] + 0 * silencing, silencing > 0
    at_full_power = payoffs.marginals(even, game.floors(even, macro))[paying] / game.charged[paying]
    high = min(silencing.max(), payoffs.top_price)
    low = min(np.median(np.where(at_full_power > 0, at_full_power, 1e-3 * silencing[paying])) / 10, high / 100)
    return np.unique([0, high, *np.geomspace(min(high, 1e8 * low), low, 24)])[::-1]  # some links are never silent


def _along_prices(payoffs: WiderPayoffs, macro: Floats, deadline: Deadline) -> list[Play]:
    """Every fourth price goes first, in case time runs out. The highest is tried even then."""
    grid, found, is_alone = _price_grid(payoffs, macro), dict[int, Play](), not payoffs.top_price
    for place in sorted(range(len(grid)), key=lambda place: place % 4 > 0):
        if place and deadline.passed():
            break
        prices, above = np.full(payoffs.shape, grid[place]), [other for other in found if other < place]
        start, responses = (
            found[max(above)].powers if above else 0 * prices,
            Responses(payoffs, prices, macro, is_alone),
        )
        if (rest := responses.settle(start, deadline if place else overtime(0.2), patient=is_alone)) is not None:
            found[place] = Play(prices, rest, macro)
    return [found[place] for place in sorted(found)]


def scanned(problem: WiderProblem, deadline: Deadline) -> list[Play]:
    """Equilibria at the peaks of a coarse scan over one price for all and the macro power, the best first.

    With a price for each carrier, so is the one at prices that just meet the caps.
    """
    found: list[Play] = []
    for macro in _macro_powers(problem.payoffs):
        row = _along_prices(problem.payoffs, macro, deadline)
        merits = list(map(problem.merit, row))
        values = np.array([value if kept or not max(merits)[0] else -np.inf for kept, value in merits])
        found += [row[peak] for peak in peaks(values)] or row[:1]
        if deadline.passed():
            break
    game = problem.game
    if game.pricing == "per-carrier" and (len(game.caps) or game.macro_sinr) and not deadline.passed():
        found += filter(None, [follow_caps(problem, deadline, 200)[0]])
    return sorted(found, key=problem.merit, reverse=True)


def within_caps(payoffs: WiderPayoffs, powers: Floats, macro: Floats) -> Floats:
    """Scaled down on each carrier, to a little within its caps and the macro link's target."""
    game = payoffs.game
    shares = (game.caps[:, None] / (payoffs.loads(powers) + 1e-300)).min(axis=0, initial=np.inf)
    if game.macro_sinr:
        spare = np.maximum(game.signal * macro / game.macro_sinr - game.macro_noise, 0)
        shares = np.minimum(shares, spare / ((game.leak * powers).sum(axis=0) + 1e-300))
    return np.asarray(powers * np.minimum(0.99 * shares, 1))


def guessed(problem: WiderProblem, macro: Floats) -> Iterator[Play]:
    """For per-user prices: all links send, or on each carrier those with the least floors. Prices are the marginals."""
    payoffs, game = problem.payoffs, problem.game
    quiet, even = game.floors(np.zeros(payoffs.shape), macro), game.max_power[:, None] / payoffs.shape[1]
    ranks = (quiet / quiet.min(axis=1, keepdims=True) ** 0.5).argsort(axis=0).argsort(axis=0)

    def at(ratio: Floats) -> Play:
        powers = within_caps(payoffs, np.minimum(ratio * quiet, 0.99 * even), macro)
        powers = np.maximum(powers, np.minimum(payoffs.least(game.floors(powers, macro)), even))
        floors = game.floors(powers, macro)
        marginals = payoffs.marginals(powers, floors)
        gained = payoffs.utilities(powers, floors) - payoffs.utilities(0 * powers, floors)
        stays = (gained >= marginals * powers) | (payoffs.least(floors) > 0)
        prices = np.clip(marginals / np.where(game.charged > 0, game.charged, np.inf), 0, game.max_price)
        return Play(prices, powers * stays, macro)

    for sending in (ranks >= 0, ranks < max(len(ranks) // 3, 1))[: len(ranks)]:
        yield max((at(ratio * sending) for ratio in np.geomspace(1e-3, 1e4, 15)), key=problem.merit)


def _beside(problem: WiderProblem, near: Play) -> Iterator[Play]:
    """A point may be a hair outside the leader's rules, so it is also tried with less power, and at higher prices."""
    payoffs, (prices, powers, macro) = problem.payoffs, near
    for nudge in (0, 1e-8, 1e-5) * (problem.game.pricing == "per-user"):
        with contextlib.suppress(Infeasible):
            yield holding_play(payoffs, snapped(payoffs, powers * (1 - nudge), macro, 1e-7), macro)
    for nudge in (0, 1e-9, -1e-9, 1e-7, -1e-7, 1e-5, 1e-3) if prices.any() else (0,):
        nudged = np.minimum(prices * (1 + nudge), payoffs.top_price)
        if (rest := settle(problem.game, nudged, macro, powers)) is None:
            return
        yield Play(nudged, rest, macro)


def is_sound(problem: WiderProblem, play: Play) -> bool:
    return not problem.payoffs.breach(*play) and deviations(problem.payoffs, play).verified


def equilibrium_near(problem: WiderProblem, near: Play) -> Play | None:
    """IPOPT's point is only stationary for the followers, so it is kept only as a true equilibrium."""
    for play in _beside(problem, near):
        if is_sound(problem, play):
            return play
        if overrun(0.2):
            break
    return None
