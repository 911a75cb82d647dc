"""A result's certificate, as data."""

import dataclasses
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

import numpy as np

from stackelberg._version import __version__
from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.certificate.game import Game
from stackelberg.certificate.point import MOST_TOLERANCE, check_point
from stackelberg.certificate.reading import CERTIFICATE_FORMAT, Refusal
from stackelberg.certificate.scenarios import without_objective
from stackelberg.radio.certify.responses import responses
from stackelberg.radio.certify.tree import Tree
from stackelberg.radio.model.contract import Progress
from stackelberg.radio.model.result import Result, plain
from stackelberg.radio.model.scenario import Scenario

_NO_RULES = "network", "labels", "notes", "_sources", "_drop"


def ticking(is_over: Callable[[], bool]) -> Callable[[], None]:
    def tick() -> None:
        if is_over():
            raise TimeoutError

    return tick


def stated_game(scenario: Scenario) -> dict[str, Any]:
    """Every key that is set, so that the checker refuses a game with a rule that it does not know."""
    network, game = scenario.network, dict[str, Any]()
    for owner in (network, scenario):
        game |= {
            key.name: plain(getattr(owner, key.name)) for key in dataclasses.fields(owner) if key.name not in _NO_RULES
        }
    shape = network.carriers or 1, network.cells
    game["protected"] = [
        {"gains": np.broadcast_to(own, shape).tolist(), "cap": cap} for _, own, cap in network.protected
    ]
    unset: tuple[Any, ...] = None, [], {}, [0] * network.cells
    return {key: given for key, given in game.items() if given not in unset and (key, given) != ("combine", "sum")}


def _point(game: Game, result: Result, tick: Callable[[], None]) -> dict[str, Any]:
    """With the least tolerance that it meets."""
    assert result.objective is not None
    play = {"powers": result.powers} if result.strategies is None else {"strategies": result.strategies}
    point = plain(
        {"prices": result.prices, **play} | ({"macro_power": np.ravel(result.macro_power)} if game.caps[0] else {})
    )
    for tolerance in (1e-9, 1e-8, MOST_TOLERANCE):
        point["tolerance"] = tolerance
        try:
            if game.carriers:
                point["responses"] = responses(game, point, tick)
            check_point(game, point, result.objective, tick)
            break
        except Refusal:
            if tolerance == MOST_TOLERANCE:
                raise
    return dict(point)


def _profile(game: Game, result: Result) -> Floats:
    """The powers in the checker's order."""
    macro = np.ravel(result.macro_power) if game.caps[0] else np.zeros(game.carriers or 1)
    return np.vstack([macro, np.reshape(result.powers, (game.width - 1, -1))]).T.ravel()  # type: ignore[arg-type]


def _grown(tree: Tree, most: float, report: Callable[[float], None] = lambda _: None) -> tuple[float, str]:
    try:
        tree.grow(most, report)
    except TimeoutError:
        return tree.bound(), "time ran out"
    return tree.bound(), "the checker's rules cannot close the gap"


@np.errstate(all="ignore")
def certificate_of(
    scenario: Scenario,
    result: Result,
    best: Result,
    gap: float,
    deadline: Deadline,
    progress: Progress = lambda *_: None,
) -> dict[str, Any]:
    """`best` is the best answer known, perhaps `result`. A `Refusal` or a `TimeoutError` says why there is none."""
    tick, stated = ticking(deadline.passed), stated_game(scenario)
    if uncovered := [key for key in ("min_power", "own_min_sinr", "max_price", "combine") if key in stated]:
        raise Refusal(f"the checker has no rule for {' or '.join(uncovered)}")
    if scenario.pricing not in ("per-user", "uniform"):
        raise Refusal(f'the checker has no rule for pricing = "{scenario.pricing}"')
    game = Game(stated, tick)
    head = {"format": CERTIFICATE_FORMAT, "kind": "scenario", "version": __version__, "gap": gap}
    if result.objective is None:
        price = float(np.median(scenario.network.bandwidth / scenario.network.noise[1:]))
        tree = Tree(without_objective(game, tick), -1.0, 1e3, (np.zeros(game.size), price), tick)
        bound, cause = _grown(tree, -1.0)
        if bound > -1:
            raise Refusal(cause)
        nothing = dict.fromkeys(("objective", "upper_bound", "point"))
        return head | {"status": "infeasible", **nothing, "game": stated, "steps": tree.steps()}

    assert best.objective is not None and best.powers is not None and best.prices is not None
    point, room = _point(game, result, tick), 0.99 * gap * abs(best.objective)
    claim = best.objective + room
    if best.status != "optimal" and best.upper_bound is not None:
        claim = max(claim, best.upper_bound + room)
    most = result.objective + gap * (1 - 1e-6) * abs(result.objective)
    tree = Tree(game, claim, room, (_profile(game, best), float(best.prices.max()) * (1 + gap / 3) or 1.0), tick)
    bound, cause = _grown(tree, most if result.status == "optimal" else inf, partial(progress, result.objective))
    if bound == inf or (result.status == "optimal" and bound > most):
        reached = (bound - result.objective) / abs(result.objective) if result.objective else inf
        raise Refusal(f"{cause}, with a gap of {reached:.2g} proved" if reached < inf else cause)
    answer = {"status": "optimal" if bound <= most else "feasible", "objective": result.objective, "upper_bound": bound}
    return head | answer | {"game": stated, "point": point, "steps": tree.steps()}
