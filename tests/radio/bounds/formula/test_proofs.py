"""The general proofs, against closed forms, brute force and the tuned proof."""

import dataclasses

import numpy as np
import pytest

import stackelberg as sb
from tests.radio.bounds.formula import reference
from tests.radio.bounds.formula.reference import GAMES, NAMED, brute_force, random_scenario
from tests.support import INTERFERENCE_LIMITED, ROOT, awkward_network


def prove(scenario, **options):
    return sb.solve(scenario, "branch-and-bound", **{"time_limit": 20} | options)


def assert_true(scenario, result, best):
    """Whatever the status says must hold, and the point must be what it is said to be."""
    if not result.ok:
        assert best == -np.inf, result.message
        return
    assert result.upper_bound >= best - 2e-6 * abs(best)
    if result.strategies is None or all(strategy.max() == 1 for strategy in result.strategies):
        value = reference.terms(scenario, result.powers, result.payments).sum()
        assert result.objective == pytest.approx(value + reference.macro_term(scenario, result.powers), rel=1e-9)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(("utility", "objective"), GAMES)
def test_the_optimum_is_that_of_brute_force(utility, objective, pricing):
    for seed in range(5):
        scenario = random_scenario(seed, 1 + (seed + 1) % 3, utility, objective, pricing=pricing)
        result, best = prove(scenario, gap=1e-3), brute_force(scenario)
        assert_true(scenario, result, best)
        assert result.status in ("optimal", "infeasible"), seed


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(("utility", "objective"), GAMES)
def test_power_levels_reach_the_best_pure_equilibrium(utility, objective, pricing):
    for seed in range(5):
        scenario = random_scenario(seed, 3, utility, objective, pricing=pricing)
        scenario = dataclasses.replace(scenario, power_levels=np.outer(scenario.network.max_power, [0, 0.1, 0.4, 1]))
        result, best = prove(scenario, time_limit=2), brute_force(scenario)
        assert_true(scenario, result, best)
        assert not result.ok or result.objective >= best - 1e-5 * abs(best), seed


def test_the_bound_covers_a_mixed_equilibrium_that_beats_every_pure_one():
    network = sb.Network([[1.0]], macro_link="none", bandwidth=1, noise=1, max_power=1)
    scenario = sb.Scenario(network, utility="rate", power_levels=[0, 1], interference_cap=0.5)
    pure, mixed = prove(scenario), sb.solve(scenario)
    assert sb.solve(dataclasses.replace(scenario, objective="utility - payment / 2")).objective == pytest.approx(
        np.log(2) / 4
    )
    assert pure.status == "feasible" and pure.upper_bound == pytest.approx(np.log(2) / 2)
    assert mixed.status == "optimal" and mixed.strategies[0] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("seed", range(12))
def test_the_papers_utility_as_a_formula_agrees_with_the_tuned_proof(seed):
    network = awkward_network(seed, 4) if seed % 2 else sb.generate(cells=5 * seed + 3, seed=seed).network
    tuned, general = prove(network), prove(sb.Scenario(network, utility=NAMED["efficiency"]))
    assert tuned.status == general.status == "optimal"
    assert general.objective <= tuned.upper_bound and tuned.objective <= general.upper_bound


@pytest.mark.parametrize("seed", range(4))
def test_the_two_proofs_agree_where_interference_dominates(seed):
    scenario = sb.generate(cells=5, seed=seed, **INTERFERENCE_LIMITED)
    tuned, general = prove(scenario), prove(dataclasses.replace(scenario, utility=NAMED["efficiency"]))
    assert tuned.status == general.status == "optimal"
    assert general.objective <= tuned.upper_bound and tuned.objective <= general.upper_bound


@pytest.mark.parametrize("method", ["exact", "branch-and-bound", "mpec", ROOT / "models/formulas/kang_prices.py"])
@pytest.mark.parametrize(("pricing", "revenue"), [("per-user", 1.7823125926507), ("uniform", 160 / 99)])
def test_the_closed_forms_of_kang_zhang_and_motani(method, pricing, revenue):
    result = sb.solve(sb.load(ROOT / "models/formulas/kang.toml", pricing=pricing), method)
    assert result.ok and result.objective == pytest.approx(revenue, rel=1e-6)
    assert (result.status == "optimal") == (method in ("exact", "branch-and-bound"))


ALONE = sb.Network([[1.0]], macro_link="none", bandwidth=1, noise=1, max_power=1)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(
    ("utility", "objective", "best"),
    [
        ("rate", "utility - 3 * payment", np.log(2)),  # full power, at no price
        ("rate", "-1 - (payment - 0.2) ** 2 + power", 0),  # full power, at a price inside the range that holds it
        ("rate", "-power", 0),
        ("sinr ** 2", "revenue", 1),  # convex: the slope at full power is 2, but silence is better above a cost of 1
    ],
)
def test_a_link_at_a_limit_is_held_by_a_range_of_prices(utility, objective, best, pricing):
    result = prove(sb.Scenario(ALONE, utility=utility, objective=objective, pricing=pricing), time_limit=1)
    assert result.ok and result.objective == pytest.approx(best, abs=1e-6)
    assert best <= result.upper_bound <= best + 2e-6


def test_the_check_finds_a_narrow_second_peak():
    spike = "log(1 + sinr) + height * exp(-(1e7 * (power - 0.8123)) ** 2)"
    stationary = sb.Result(method="other", status="feasible", prices=np.array([0.8]), powers=np.array([0.25]))
    for height, status in ((0.05, "feasible"), (0.1, "failed")):
        assert sb.verify(sb.Scenario(ALONE, utility=spike, parameters={"height": height}), stationary).status == status


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("levels", [None, [0, 0.5, 1]])
def test_floors_that_cannot_be_met(pricing, levels):
    pair = sb.Network([[1, 0.5], [0.5, 1]], macro_link="none", noise=0.01, max_power=1)
    rules = {"utility": "rate", "pricing": pricing, "power_levels": levels}
    assert prove(sb.Scenario(pair, min_sinr=2, **rules)).status == "infeasible"
    assert prove(sb.Scenario(pair, min_sinr=1.9, **rules)).ok
    assert "below its" in sb.verify(sb.Scenario(pair, min_sinr=1.9, **rules), 1e12).message


def test_a_floor_that_only_a_subsidy_would_meet():
    wasteful = {"utility": "log(1 + sinr) - 0.8 * power"}  # unpriced, it sends 0.25 W
    assert prove(sb.Scenario(ALONE, min_sinr=0.26, **wasteful)).status == "infeasible"
    assert prove(sb.Scenario(ALONE, min_sinr=0.24, **wasteful)).objective == pytest.approx(0.24 * (1 / 1.24 - 0.8))


def test_prices_with_no_pure_equilibrium_are_said_to_have_none():
    ring = sb.Network(np.eye(3) + 50 * np.roll(np.eye(3), 1, axis=1), macro_link="none", noise=1, max_power=1)
    scenario = sb.Scenario(ring, utility="sinr ** 2", pricing="uniform")  # each link silences the next
    assert "no pure equilibrium" in sb.verify(scenario, 0.5).message
    best = prove(scenario)
    assert best.status == "optimal" and best.objective == pytest.approx(
        1
    )  # at a price of 1, one link may send and two not
    assert any("pure equilibria" in note for note in best.notes)


def test_the_answer_does_not_depend_on_units_or_order():
    scenario = random_scenario(1, 3, "rate", "revenue")
    network, order = scenario.network, [0, 3, 1, 2]
    restated = sb.Network(
        network.gains[np.ix_(order, order)] * 1e-6,
        bandwidth=2e9,
        noise=1e-10,
        macro_power=3e-4,
        circuit_power=7.0,
        max_power=network.max_power[[2, 0, 1]] * 1e-3,
    )
    other = prove(sb.Scenario(restated, utility="rate", interference_cap=scenario.interference_cap * 1e-9))
    assert other.status == "optimal" and other.objective == pytest.approx(1e9 * prove(scenario).objective, rel=2e-6)


PAIR = sb.Network([[1, 0.2], [0.1, 1]], macro_link="none", bandwidth=1, noise=0.2, max_power=1)


@pytest.mark.parametrize("bits", [20, 80])
def test_unpriced_followers_find_the_peak_of_goodput(bits):
    scenario = sb.load(ROOT / "models/formulas/goodput.toml", parameters={"bits": bits})
    played = sb.play(scenario, 0)
    assert played.converged
    assert played.powers == pytest.approx(reference.replies(scenario, 0, played.powers[None])[0], rel=1e-6)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("exponent", [0.01, 0.3])
def test_a_power_of_the_sinr_whose_exponent_is_a_parameter(exponent, pricing):
    scenario = sb.Scenario(ALONE, utility="sinr ** a", parameters={"a": exponent}, pricing=pricing)
    result = prove(scenario, time_limit=0.5)
    assert result.ok and result.objective == pytest.approx(exponent)
    assert result.status == "optimal" or pricing == "uniform"


@pytest.mark.parametrize("rules", [{"pricing": "uniform"}, {"power_levels": [0, 0.2, 1]}])
def test_a_rate_at_finite_block_length_which_falls_steeply_from_silence(rules):
    utility = "log2(1 + sinr) - a * sqrt(1 - 1 / (1 + sinr) ** 2)"
    scenario = sb.Scenario(PAIR, utility=utility, parameters={"a": 0.3}, **rules)
    result = prove(scenario)
    assert result.status == "optimal"
    assert_true(scenario, result, brute_force(scenario))
    assert sb.verify(scenario, 100).ok


def test_the_check_takes_a_varying_exponent_of_a_base_that_reaches_zero():
    assert sb.verify(sb.Scenario(PAIR, utility="sinr ** sinr"), 0).ok


def test_a_utility_whose_changes_are_lost_in_its_rounding_is_refused():
    with pytest.raises(sb.InputError, match="too little to check"):
        sb.Scenario(PAIR, utility="1e17 + (1 - exp(-sinr)) ** 8")
