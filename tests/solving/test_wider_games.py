import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.wider.per_user import proof
from stackelberg.radio.model.wider import Bounded
from tests.radio.followers.wider.games import BANDWIDTH, MACRO, lone_link, network

FLOORS = np.array([1e-3, 4e-3])
OWN_POWER = {"max_macro_power": 0.05, "macro_utility": "1e6 * log(1 + macro_sinr) - 1e8 * macro_power"}


def test_mpec_finds_the_closed_form_of_one_link():
    """The revenue is the sum of bandwidth * p / (p + floor), so p + floor grows as the root of the floor."""
    result = sb.solve(sb.Scenario(lone_link(FLOORS, 1e-2), utility="rate"), "mpec")
    assert (result.status, result.upper_bound, result.details["found_by"]) == ("feasible", None, "mpec")
    assert result.powers[0] == pytest.approx([4e-3, 6e-3], rel=1e-7)
    assert result.prices[0] == pytest.approx(BANDWIDTH / np.array([5e-3, 1e-2]), rel=1e-7)


def test_mpec_charges_the_ceiling_to_a_link_at_its_least_power():
    result = sb.solve(sb.Scenario(lone_link(FLOORS, 1e-2, min_power=1e-3), utility="rate", max_price=1e10), "mpec")
    assert result.revenue == pytest.approx(2e7, rel=1e-9)


def test_mpec_equalises_sinrs_for_a_max_min_leader():
    keys = {"utility": "rate", "objective": "sinr", "combine": "min", "max_price": 1e25}
    result = sb.solve(sb.Scenario(network(0, 3, None), **keys), "mpec")
    assert result.sinr.shape == (3,) and result.sinr == pytest.approx([result.objective] * 3, rel=1e-6)
    assert result.powers.max() == pytest.approx(1e-2)


@pytest.mark.parametrize("pricing", ["per-user", "per-carrier", "uniform", "none"])
def test_powers_are_scored_at_the_prices_that_hold_them(pricing):
    scenario = sb.Scenario(network(2, 3, 2), utility="rate", pricing=pricing, **OWN_POWER)
    best = sb.solve(scenario, "mpec")
    assert sb.verify(scenario, best).objective == best.objective
    assert sb.play(scenario, best.prices, macro_power=best.macro_power).powers == pytest.approx(best.powers, abs=1e-12)
    for kind, values in (("prices", best.prices), ("powers", best.powers), ("powers", best.powers.astype("f4"))):
        result = sb.solve(scenario, lambda _, answer={kind: values, "macro_power": best.macro_power}: answer)
        assert result.ok and result.objective == pytest.approx(best.objective, rel=1e-5)
    if pricing != "per-user":
        assert "no prices hold these powers" in sb.verify(scenario, {"powers": [[1e-3], [1e-4], [1e-3]]}).message


@pytest.mark.parametrize(
    ("keys", "answer", "cause"),
    [
        ({"pricing": "none"}, 1e15, "pricing is none"),
        ({"pricing": "uniform"}, [1e15, 2e15], "the prices differ, but"),
        ({"pricing": "per-carrier"}, [[1e15], [2e15]], "differ on a carrier"),
        ({"max_price": 1e15}, [1e15, 2e15], "on carrier 2 is 2e+15, above the max_price"),
        ({"max_macro_power": 0.1}, {"prices": 0, "macro_power": 0.06}, "above the max_macro_power"),
        ({"interference_cap": 1e-14}, 0, "dBm cap"),
        ({"macro_sinr": 1e3}, 0, "dB target"),
        ({"min_sinr": 1e4}, 0, "dB floor"),
        ({}, {"powers": 0.009}, "above its max_power"),
    ],
)
def test_each_broken_rule_is_named(keys, answer, cause):
    result = sb.verify(sb.Scenario(network(0, 2, 2), utility="rate", **keys), answer)
    assert result.status == "infeasible" and cause in result.message


@pytest.mark.parametrize(
    ("bound", "status"),
    [(np.inf, "feasible"), (1.5e6, "feasible"), (1.4e6, "optimal"), (1e6, "failed"), (-np.inf, "failed")],
)
def test_a_bound_is_set_against_the_verified_point(bound, status, monkeypatch):
    monkeypatch.setattr(proof, "prove", lambda *_: Bounded(None, bound, 1))
    assert sb.solve(sb.Scenario(lone_link(FLOORS, 1e-2), utility="rate")).status == status


@pytest.mark.parametrize("method", ["price-search", "asymptotic", "asymptotic-corrected", "price-update"])
def test_a_method_that_does_not_apply_says_so(method):
    with pytest.raises(sb.InputError, match=f"{method} does not apply to a game with carriers"):
        sb.solve(network(0, 2, 2), method)


def test_iterative_water_filling_levels_every_link_and_the_macro_link():
    scenario = sb.Scenario(network(3, 3, 4, max_power=0.1), utility="rate", pricing="none", **OWN_POWER)
    result = sb.solve(scenario, "iterative-water-filling")
    assert result.ok and result.macro_power.sum() == pytest.approx(0.05)
    for powers, sinr in [*zip(result.powers, result.sinr, strict=True), (result.macro_power, result.macro_sinr)]:
        levels = powers[powers > 0] * (1 + 1 / sinr[powers > 0])
        assert len(levels) > 1 and levels == pytest.approx([levels[0]] * len(levels), rel=1e-7)


def test_the_subgradient_finds_the_price_that_meets_each_cap():
    result = sb.solve(sb.Scenario(lone_link(FLOORS, 0.1), utility="rate", interference_cap=2e-3), "subgradient")
    assert result.ok and result.prices[0] == pytest.approx(BANDWIDTH / (FLOORS + 2e-3), rel=3e-5)


@pytest.mark.parametrize("utility", ["efficiency", "log(sinr)"])
def test_the_baselines_serve_one_carrier_with_protected_receivers(utility):
    near, far = {"gains": [1e-8, 2e-8, 1e-9], "cap": 1e-11}, {"gains": [1e-12] * 3, "cap": 1e-9}
    scenario = sb.Scenario(network(0, 3, None, protected=[near, far]), utility=utility)
    result = sb.solve(scenario, "subgradient")
    assert result.ok and result.powers @ near["gains"] == pytest.approx(1e-11, rel=3e-5)
    unpriced = sb.solve(scenario, "iterative-water-filling")
    assert unpriced.status == "infeasible" and unpriced.powers == pytest.approx(sb.play(scenario, 0).powers)
    with pytest.raises(sb.InputError, match="needs an interference_cap"):
        sb.solve(network(0, 3, None), "subgradient")


def test_compare_runs_what_applies():
    scenario = sb.Scenario(network(0, 2, 2), utility="rate", interference_cap=1e-11)
    results = {result.method: result for result in sb.compare(scenario, gap=1e-2)}
    assert list(results) == ["exact", "mpec", "branch-and-bound", "no-price", "iterative-water-filling", "subgradient"]
    assert results["exact"].status == "optimal" and 0 < results["subgradient"].revenue_share <= 1
    assert results["exact"].macro_power == pytest.approx([MACRO] * 2)
