"""The bound against equilibria that were found without it, and against closed forms."""

import dataclasses
import functools
import math

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.radio.bounds.wider.few_prices import proof
from stackelberg.radio.bounds.wider.few_prices.proof import FewPricesBound, prove
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.model.wider import wider_game
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof, Search
from tests.radio.bounds.wider.few_prices.games import NAMED, random_scenario, sampled_equilibria
from tests.support import seeds


def goal(gap=1e-6, **rest):
    return Goal(gap, Deadline(20), lambda *_: None, **rest)


@functools.lru_cache(maxsize=1)
def sampled(seed):
    game = wider_game(random_scenario(seed))
    return game, sampled_equilibria(game, seed, 12 if game.scenario.utility in NAMED else 1)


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


@pytest.mark.parametrize("seed", seeds(20, 580))
def test_the_bound_stands_alone(seed, monkeypatch):
    game, equilibria = sampled(seed)
    best = equilibria[0][0] if equilibria else -math.inf
    monkeypatch.setattr(Search, "is_finished", lambda search: search.nodes > 6)
    found = prove(game, goal(ceiling=best - 1e-3 * abs(best) - 1e-3), None)
    if found.play is not None:
        best = max(best, WiderPayoffs(game).objective(*found.play))
    assert found.bound >= best - 1e-8 * abs(best)
    assert lost_equilibria(seed) == 0


def one_link(carriers=1, leak=1e-8, **rules):
    """A floor of 1 mW on each carrier, and a budget of 10 mW."""
    gains = np.tile([[1e-6, 0.0], [leak, 1e-6]], (carriers, 1, 1))
    network = sb.Network(gains, carriers=carriers, noise=1e-9, macro_power=1e-3, max_power=1e-2)
    return sb.Scenario(network, **{"utility": "rate", "pricing": "per-carrier"} | rules)


def proved(scenario):
    game = wider_game(scenario)
    found = prove(game, goal(), None)
    return WiderPayoffs(game).objective(*found.play), found.bound


@pytest.mark.parametrize(
    ("scenario", "best"),
    [
        (functools.partial(one_link, 2), 2e6 * 5 / 6),  # the whole budget, at a payment of W x / (x + z) on each
        (functools.partial(one_link, 2, interference_cap=2e-11), 2e6 * 2 / 3),
        (functools.partial(one_link, own_min_sinr=2, max_price=1e18), 1e18 * 1e-8 * 2e-3),
        (functools.partial(one_link, max_price=1e15), 1e15 * 1e-8 * 1e-2),
        (functools.partial(one_link, leak=0.0), 0.0),
        (functools.partial(one_link, utility="bandwidth * sqrt(sinr)"), 1e6 * 10**0.5 / 2),  # never silent
        (
            functools.partial(one_link, utility="bandwidth * sinr^4 / (16 + sinr^4)"),
            7.5e5,
        ),  # where it would rather leave
    ],
)
def test_closed_forms(scenario, best):
    value, bound = proved(scenario())
    assert best * (1 - 1e-6) <= value <= best * (1 + 1e-8) and best <= bound <= value * (1 + 1e-6)


def test_a_target_out_of_reach_is_proved_infeasible():
    found = prove(wider_game(one_link(2, min_sinr=5.01)), goal(), None)
    assert found.play is None and found.bound == -math.inf


def test_an_objective_that_grows_with_the_price_gets_no_bound(monkeypatch):
    monkeypatch.setattr(Search, "is_finished", lambda search: search.nodes > 20)
    assert prove(wider_game(one_link(objective="payment + 1e-12 * price")), goal(), None).bound == math.inf


def test_an_objective_that_is_flat_in_high_prices_keeps_its_value_there():
    """The link is silent from a price of 1e17, which is worth 2."""
    game = wider_game(one_link(objective="min(price / 1e16, 2) - 100 * power"))
    bound = FewPricesBound(game)
    bound.incumbent.value, bound.box[0, bound.at.price] = 1.0, 5e16
    assert bound.assess(bound.box[None], Search(Proof(goal(), bound.incumbent), bound, Deadline(20)))[0] >= 2


def test_an_equilibrium_that_best_responses_run_from_counts():
    """Two links that drown each other take a carrier each, or share both. The objective rewards sharing."""
    gains = np.tile([[1e-6, 0, 0], [1e-8, 1e-6, 3e-6], [1e-8, 3e-6, 1e-6]], (2, 1, 1))
    network = sb.Network(gains, carriers=2, noise=1e-9, max_power=1e-2)
    value, bound = proved(sb.Scenario(network, utility="rate", pricing="none", objective="log(1 + 1000 * power)"))
    assert value == pytest.approx(4 * math.log(6), rel=1e-8) and value <= bound <= value * (1 + 1e-6)


def test_other_units_give_the_same_answer():
    scenario = random_scenario(
        0, 2, objective="revenue", interference_cap=1e-9, max_price=1e18, price_per="interference"
    )
    network, (value, _) = scenario.network, proved(scenario)
    faint = dataclasses.replace(network, gains=network.gains * 1e-9, noise=network.noise * 1e-9)
    limits = {"max_price": scenario.max_price * 1e9, "interference_cap": scenario.interference_cap * 1e-9}
    restated, bound = proved(dataclasses.replace(scenario, network=faint, **limits))
    assert restated == pytest.approx(value, rel=1e-6) and value <= bound <= value * (1 + 2e-6)


def test_a_box_that_loses_a_hundredth_of_its_powers_is_noticed(monkeypatch):
    narrow = proof.narrow

    def faulty(game, at, tape, is_concave, box):
        box[1, at.power] *= 0.99
        return narrow(game, at, tape, is_concave, box)

    monkeypatch.setattr(proof, "narrow", faulty)
    assert lost_equilibria(0) > 0
