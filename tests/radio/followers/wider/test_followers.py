import dataclasses

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.followers.wider import regret
from stackelberg.radio.followers.wider.check import deviations
from stackelberg.radio.followers.wider.payoffs import WiderPayoffs
from stackelberg.radio.model.wider import Play, wider_game
from tests.radio.followers.wider.games import (
    BANDWIDTH,
    CIRCUIT,
    MACRO,
    UTILITIES,
    brute_force,
    floors_of,
    lone_link,
    network,
)

RATES = ["rate", "bandwidth * log(1 + sinr)"]
EFFICIENCIES = ["efficiency", "bandwidth * log(1 + sinr) / (total_power + circuit_power)"]
SEEDS = [1, *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(2, 16))]


def checked(scenario, prices, powers):
    return deviations(WiderPayoffs(wider_game(scenario)), Play(prices, powers, np.full(powers.shape[1], MACRO)))


@pytest.mark.parametrize("utility", RATES)
@pytest.mark.parametrize(
    ("levels", "keys", "milliwatts"),
    [
        (np.inf, {}, [3, 2, 0]),
        ([2, 5, 7], {}, [1, 3, 0]),
        (np.inf, {"min_power": 1e-3}, [2.5, 1.5, 1]),
        (np.inf, {"own_min_sinr": 0.25}, [2, 1, 2]),
    ],
)
def test_water_filling_by_hand(utility, levels, keys, milliwatts):
    link = lone_link([1e-3, 2e-3, 8e-3], 5e-3, min_power=keys.get("min_power"))
    scenario = sb.Scenario(link, utility=utility, max_price=1e12, own_min_sinr=keys.get("own_min_sinr"))
    played = sb.play(scenario, 1e3 * BANDWIDTH / np.array(levels))
    assert played.converged
    assert 1e3 * played.powers[0] == pytest.approx(milliwatts, rel=1e-10, abs=0)


@pytest.mark.parametrize("utility", EFFICIENCIES)
def test_efficiency_on_equal_carriers_has_its_closed_form(utility):
    """With floors of the circuit power over N, the best SINR is e - 1."""
    played = sb.play(sb.Scenario(lone_link([CIRCUIT / 4] * 4, 0.1), utility=utility), 0)
    assert played.converged
    assert played.powers[0] == pytest.approx([(np.e - 1) * CIRCUIT / 4] * 4, rel=1e-10)


def random_game(utility, seed):
    rng, least = np.random.default_rng(seed), 1e-4 * (seed % 2)
    scenario = sb.Scenario(network(seed, 2, 2, min_power=least), utility=utility, max_price=1e30)
    gains, powers = scenario.network.gains, rng.uniform(1e-4, 5e-3, (2, 2))
    worth = UTILITIES[utility](powers / floors_of(gains, powers), powers.sum(axis=1, keepdims=True))
    costs = np.abs(worth) / powers * 10 ** rng.uniform(-2, 0, (2, 2))

    def regret_on_a_grid(own):
        found = [
            brute_force(utility, *link, least, 1e-2) for link in zip(own, costs, floors_of(gains, own), strict=True)
        ]
        return max(gain / size for gain, size in found)

    return scenario, costs / gains[:, 1:, 0].T, powers, regret_on_a_grid


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("utility", UTILITIES)
def test_no_grid_beats_an_equilibrium_or_the_bound_on_regret(utility, seed):
    scenario, prices, powers, regret_on_a_grid = random_game(utility, seed)
    assert checked(scenario, prices, powers).regret >= 0.98 * regret_on_a_grid(powers) > 0
    played = sb.play(scenario, prices, max_rounds=200)
    assert played.converged
    assert regret_on_a_grid(played.powers) <= 1e-10


@pytest.mark.parametrize("utility", list(UTILITIES)[2:])
def test_the_bound_stands_with_the_best_points_withheld(utility, monkeypatch):
    """The guesses give tolls, but no point that beats the given powers, so only ranges can show the regret."""
    scenario, prices, powers, regret_on_a_grid = random_game(utility, 0)
    guess = regret._guess

    def blind(choice, box, totals):
        toll, peak, overrated = guess(choice, box, totals)
        return toll, np.nan * peak, overrated

    monkeypatch.setattr(regret, "_guess", blind)
    monkeypatch.setattr(regret, "_MOST_BOXES", 100)
    assert checked(scenario, prices, powers).regret >= 0.98 * regret_on_a_grid(powers)


@pytest.mark.parametrize("utility", EFFICIENCIES)
def test_a_stationary_point_that_is_no_best_response_is_refused(utility):
    """The link is priced at its margins on a good carrier, but would do better to move to a poor one that is free."""
    floors, powers, spent = np.array([1e-4, 0.025]), np.array([[1e-5, 0]]), 1e-5 + CIRCUIT
    prices = np.maximum(BANDWIDTH / spent * (1 / (floors + powers) - np.log(1.1) / spent), 0)
    scenario = sb.Scenario(lone_link(floors, 0.1), utility=utility)
    gain, size = brute_force("efficiency", powers[0], prices[0], floors, 0, 0.1)
    found = checked(scenario, prices, powers)
    assert sb.play(scenario, prices, start=powers).powers[0, 1] > 1e-3
    assert gain > 1e-3 * size and found.residual < 1e-12
    assert found.regret >= 0.98 * gain / size


def test_a_small_error_shows_in_the_residual_and_a_broken_limit_is_named():
    scenario = sb.Scenario(network(0, 3, 2, min_power=1e-4), utility="rate", max_price=1e20)
    result = sb.verify(scenario, 1e15)
    assert result.ok and result.replay == {"from_silence": "same", "from_full_power": "same"}
    for factor, cause in ((1 - 1e-5, "not verified"), (2, "above its max_power"), (1e-3, "below its limit")):
        powers = np.where(result.powers > 1e-4, factor * result.powers, result.powers)
        wrong = sb.verify(scenario, dataclasses.replace(result, powers=powers))
        assert wrong.status == "failed" and cause in wrong.message


def test_links_that_cannot_all_afford_their_own_floors_have_no_equilibrium():
    gains = np.array([[1e-6, 0, 0], [1e-9, 1e-6, 1e-6], [1e-9, 1e-6, 1e-6]])
    scenario = sb.Scenario(sb.Network(gains, noise=1e-9), own_min_sinr=2, pricing="none")
    assert not sb.play(scenario, 0).converged
    assert "cannot afford their own_min_sinr" in sb.verify(scenario, 0).message


@pytest.mark.parametrize("schedule", ["sequential", "asynchronous"])
def test_every_schedule_reaches_the_one_equilibrium(schedule):
    scenario = sb.Scenario(network(1, 3, 4), utility="rate")
    played = sb.play(scenario, 1e16, schedule=schedule, start=1.0)
    assert played.converged and played.trace.shape == (played.rounds + 1, 3, 4)
    assert played.powers == pytest.approx(sb.play(scenario, 1e16).powers, rel=1e-9)


@pytest.mark.parametrize("carriers", [1, 2])
@pytest.mark.parametrize("plunge", ["log(sinr) / 100", "-1e-8 / (sinr + 1e-16)", "-1e-12 / sinr", "0 / sinr"])
def test_what_a_utility_does_below_min_power_does_not_blind_the_check(plunge, carriers):
    """At an SINR of 0.1 the link is at a local peak. At the lower price it gains 0.42 a carrier by a leap to 1.6."""
    link, ones = lone_link([1e-3] * carriers, 1e-2, min_power=1e-4), np.ones((1, carriers))
    scenario = sb.Scenario(link, utility=f"sinr^4 / (1 + sinr^4) + {plunge}", max_price=1e4)
    assert 0.3 < checked(scenario, 300 * ones, 1e-4 * ones).regret < 0.5
    assert checked(scenario, 1000 * ones, 1e-4 * ones).verified


def test_no_price_holds_a_lower_peak_of_a_utility_that_is_minus_infinity_at_silence():
    """At 0.15 mW a watt is worth 80. At that price the link gains about 0.8 by a leap past its floor of 1 mW."""
    link = lone_link([1e-3], 1e-2, min_power=1e-4)
    scenario = sb.Scenario(link, utility="sinr^4 / (1 + sinr^4) + log(sinr) / 100", max_price=1e4)
    assert sb.verify(scenario, {"powers": 1.5e-4}).status in ("failed", "infeasible")
