"""The leader's rows. A rule that no solver has heard of must be kept by all of them."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.formula.game import game_of, meet_constraints
from stackelberg.radio.model import constraints
from stackelberg.solving.kinds import pose
from tests.radio.bounds.formula import reference
from tests.radio.bounds.withheld import withheld_bound
from tests.support import seeds


class Receivers(NamedTuple):
    gains: np.ndarray
    caps: np.ndarray

    def rows(self, network):
        return constraints.Rows(self.gains * network.circuit_power, self.caps)

    def breach(self, network, powers):
        return "a receiver is over its cap" if (self.gains @ powers > self.caps + 1e-9 * abs(self.caps)).any() else None


def protecting(scenario, gains, caps):
    protected = [{"gains": own, "cap": cap} for own, cap in zip(gains, caps, strict=True)]
    return dataclasses.replace(scenario, network=dataclasses.replace(scenario.network, protected=protected))


def add_rule(rule, patch):
    rules_of, is_allowed = constraints.rules_of, reference.is_allowed
    patch.setattr(constraints, "rules_of", lambda scenario: [*rules_of(scenario), rule])
    patch.setattr(
        reference, "is_allowed", lambda own, at: is_allowed(own, at) & (at @ rule.gains.T <= rule.caps).all(-1)
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_rows_admit_what_the_checks_in_si_units_do(seed):
    rng, scenario = np.random.default_rng(seed), reference.random_scenario(0, 3, "rate", "revenue")
    network = scenario.network
    middle, room = network.max_power / 2, rng.uniform(1, 1.5, 2)
    rules = {"macro_sinr": network.macro_sinr(middle) / room[0], "min_sinr": network.sinr(middle) * [0.5, 0, 0.3]}
    rows = pose(
        dataclasses.replace(scenario, interference_cap=network.gains[1:, 0] @ middle * room[1], **rules)
    ).constraints
    verdicts = [(rows.admits(p / network.circuit_power), not rows.breach(p)) for p in 2 * middle * rng.random((200, 3))]
    assert rows.normals.shape == (3, 3) and set(verdicts) == {(True, True), (False, False)}


@pytest.mark.parametrize("seed", range(20))
def test_a_box_keeps_every_point_that_meets_any_rows(seed, monkeypatch):
    rng, scenario = np.random.default_rng(seed), reference.random_scenario(0, 3, "rate", "revenue")
    gains, inside = rng.normal(size=(3, 3)) * (rng.random((3, 3)) < 0.8), scenario.network.max_power * rng.random(3)
    add_rule(Receivers(gains, gains @ inside + seed % 2 * 0.3 + 1e-14), monkeypatch)
    game = game_of(problem := pose(scenario))
    points = np.vstack([inside / scenario.network.circuit_power, game.cap * rng.random((500, 3))])
    for box in (np.array([0 * game.cap, game.cap]), points[[0, 0]]):
        kept = [x for x in points if problem.constraints.admits(x) and (box[0] <= x).all() and (x <= box[1]).all()]
        assert kept and meet_constraints(game, box) and (box[0] <= kept).all() and (kept <= box[1]).all()


@pytest.mark.parametrize("shares", [None, [0, 0.01, 0.03, 0.1, 0.4, 1]], ids=["continuous", "levels"])
@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(("utility", "seed"), [("efficiency", 0), ("rate", 1)])
def test_more_receivers_are_more_rows(utility, seed, pricing, shares):
    scenario = reference.random_scenario(seed, 2, utility, "revenue", pricing=pricing)
    scenario = dataclasses.replace(scenario, power_levels=shares and np.outer(scenario.network.max_power, shares))
    free, gains = sb.solve(scenario, "branch-and-bound", gap=1e-3), np.array([[1, 0.2], [0.3, 1]])
    scenario = protecting(scenario, gains, gains @ free.powers * [0.5, 0.9])
    best, result = reference.brute_force(scenario), sb.solve(scenario, gap=1e-3)
    assert sb.verify(scenario, free).message.startswith("the interference at 'receiver 1' is")
    assert result.ok and 0 < best * (1 - 1e-3) <= result.objective < free.objective
    assert withheld_bound(scenario, best, share=0.01, nodes=100) >= best * (1 - 2e-6)
    assert shares or result.status == "optimal"


@pytest.mark.parametrize("shares", [None, [0, 0.01, 0.03, 0.1, 0.4, 1]], ids=["continuous", "levels"])
@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(("utility", "seed"), [("efficiency", 0), ("rate", 1)])
def test_the_cap_need_not_be_on_what_is_charged(utility, seed, pricing, shares):
    scenario = reference.random_scenario(seed, 2, utility, "revenue", pricing=pricing)
    levels, leak = shares and np.outer(scenario.network.max_power, shares), scenario.network.gains[1:, 0]
    scenario = dataclasses.replace(scenario, power_levels=levels, interference_cap=None, price_per="watt")
    cap = 0.6 * leak @ sb.solve(scenario, "branch-and-bound", gap=1e-3).powers
    scenario = dataclasses.replace(scenario, interference_cap=cap)
    best, result = reference.brute_force(scenario), sb.solve(scenario, gap=1e-3)
    assert result.ok and 0 < best * (1 - 1e-3) <= result.objective and leak @ result.powers <= cap * (1 + 1e-9)
    assert result.payments == pytest.approx(result.prices * result.powers)
    assert withheld_bound(scenario, best, share=0.01, nodes=100) >= best * (1 - 2e-6)
    assert shares or result.status == "optimal"


@pytest.mark.parametrize("shares", [None, [0, 0.1, 0.4, 1]], ids=["continuous", "levels"])
def test_prices_for_each_link_undo_what_is_charged_but_the_macro_utility_keeps_its_load(shares):
    scenario = reference.random_scenario(0, 3, "rate", "revenue")
    levels = shares and np.outer(scenario.network.max_power, shares)
    scenario = dataclasses.replace(scenario, power_levels=levels, macro_utility="log(1 + macro_sinr)")
    usual = sb.solve(scenario, "branch-and-bound")
    scenario = dataclasses.replace(scenario, price_per="watt")
    other = sb.solve(scenario, "branch-and-bound")
    assert other.status == usual.status and other.objective == pytest.approx(usual.objective, rel=2e-6)
    assert usual.objective <= withheld_bound(scenario, usual.objective, nodes=100) <= 1.05 * usual.upper_bound


def under_many_caps(cells, receivers, **keys):
    """Each receiver would hear 2.5 times its cap at the best prices that ignore it."""
    scenario = sb.generate(cells=cells, seed=cells, noise="-60 dBm", macro_power="0 dBm", **keys)
    gains = 10 ** np.random.default_rng(cells).uniform(-9, -7, (receivers, cells))
    return protecting(scenario, gains, 0.4 * gains @ sb.solve(scenario, "branch-and-bound", gap=1e-2).powers)


@pytest.mark.parametrize(
    "keys", [{}, {"utility": "rate"}, {"utility": "rate", "interference_cap": "-85 dBm", "min_sinr": "-25 dB"}]
)
def test_the_search_alone_closes_the_gap_under_many_caps(keys):
    scenario = under_many_caps(6, 20, **keys)
    result = sb.solve(scenario, "branch-and-bound")
    assert result.status == "optimal" and result.iterations < 100
    assert result.objective >= sb.solve(scenario, "mpec").objective * (1 - 1e-6)


def test_price_updates_go_on_until_every_cap_is_met():
    scenario = under_many_caps(3, 2, power_levels=["0.1 mW", "1 mW", "10 mW"])
    scenario = dataclasses.replace(scenario, macro_sinr=1e-6)
    assert sb.solve(scenario, "price-update").details["stop_reason"] == "every cap is met"


@pytest.mark.parametrize("seed", seeds(0, 500))
def test_bounds_under_protected_receivers_hold_with_the_best_point_withheld(seed):
    rng = np.random.default_rng(seed)
    game = rng.choice(["efficiency", "rate"]), rng.choice(["revenue", "welfare"])
    scenario = reference.random_scenario(seed, 2, *map(str, game), pricing=str(rng.choice(["per-user", "uniform"])))
    cap, gains = scenario.network.max_power, rng.random((3, 2)) * (rng.random((3, 2)) < 0.8)
    rules = {
        "price_per": "watt" if seed % 2 else "interference",
        "power_levels": np.outer(cap, [0, 0.03, 0.2, 1]) if seed % 3 == 0 else None,
    }
    scenario = protecting(
        dataclasses.replace(scenario, **rules), gains, gains @ cap * 10 ** rng.uniform(-2, 0, 3) + 1e-9
    )
    if (best := reference.brute_force(scenario)) > 0:
        assert withheld_bound(scenario, best, share=0.01, nodes=100) >= best - 2e-6 * abs(best)
