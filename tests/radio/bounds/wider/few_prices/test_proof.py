"""The bound against equilibria that were found without it, and against closed forms."""

import functools
import math

import numpy as np
import pytest

from stackelberg.base.clock import Deadline
from stackelberg.radio.bounds.wider.few_prices.proof import FewPricesBound, prove
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.model.wider import wider_game
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof, Search
from tests.radio.bounds.wider.few_prices.games import random_scenario, sampled_equilibria
from tests.support import seeds


def goal(gap=1e-6, **rest):
    return Goal(gap, Deadline(60), lambda *_: None, **rest)


@functools.lru_cache(maxsize=1)
def sampled(seed):
    game = wider_game(random_scenario(seed))
    return game, sampled_equilibria(game, seed, 12 if game.scenario.utility in ("rate", "efficiency") else 2)


def boxes_round(bound, play, rng):
    """From all but a point to ranges of a factor of ten, in the powers and the leader's variables."""
    at, boxes = bound.at, np.tile(bound.box, (4, 1, 1))
    for places, values in ((at.price, play.prices[0]), (at.power, play.powers), (at.macro, play.macro)):
        for box, width in zip(boxes, (1e-6, 1e-3, 0.1, 3), strict=True):
            if width < 1 or places is not at.power:
                below, above = 1 + width * rng.uniform(0.01, 1, (2, *values.shape))
                box[0, places] = np.maximum(box[0, places], values / below)
                box[1, places] = np.minimum(box[1, places], values * above + 1e-12 * (places is at.power))
    return boxes


def lost_equilibria(seed):
    """How many are cut from a box round them, or lie above its bound, when all that is worth less is set aside."""
    (game, equilibria), rng, lost = sampled(seed), np.random.default_rng(seed), 0
    bound = FewPricesBound(game)
    for value, play in equilibria[:: max(len(equilibria) - 1, 1)]:
        bound.incumbent.value = value - 1e-5 * abs(value) - 1e-3
        search, boxes = Search(Proof(goal(1e-9), bound.incumbent), bound, Deadline(60)), boxes_round(bound, play, rng)
        bounds, powers = bound.assess(boxes, search), boxes[:, :, bound.at.power]
        is_inside = (powers[:, 0] <= play.powers * (1 + 1e-7) + 1e-14) & (
            play.powers <= powers[:, 1] * (1 + 1e-7) + 1e-14
        )
        is_point = boxes[:, 0, -1] < 0  # such a box is set aside at its bound
        bounds = np.where(is_point, boxes[:, 1, bound.at.value], bounds)
        lost += np.count_nonzero((bounds < value - 1e-8 * abs(value)) | ~is_inside.all(axis=(1, 2)))
    return lost


@pytest.mark.parametrize("seed", seeds(20, 520))
def test_the_bound_stands_alone(seed, monkeypatch):
    game, equilibria = sampled(seed)
    best = equilibria[0][0] if equilibria else -math.inf
    monkeypatch.setattr(Search, "is_finished", lambda search: search.nodes > 8)
    found = prove(game, goal(ceiling=best - 1e-3 * abs(best) - 1e-3), None)
    if found.play is not None:
        best = max(best, WiderPayoffs(game).objective(*found.play))
    assert found.bound >= best - 1e-8 * abs(best)
    assert lost_equilibria(seed) == 0
