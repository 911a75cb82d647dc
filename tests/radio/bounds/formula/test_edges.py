"""Ties, plateaus and games with only mixed answers."""

import mpmath
import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.methods.provers.continuous import ContinuousProver
from stackelberg.radio.model.contract import Attempt, Proposal, Proved
from stackelberg.radio.model.formulas.audit import formula_deviations, taylor_rises
from stackelberg.radio.model.formulas.series import line
from stackelberg.radio.model.scenario import payoffs_of
from stackelberg.solving.catalogue import find_method
from stackelberg.solving.kinds import pose
from stackelberg.solving.run import make_options, run_method
from stackelberg.solving.score import score
from tests.radio.bounds.formula import reference
from tests.radio.bounds.formula.test_proofs import assert_true, prove
from tests.radio.bounds.withheld import withheld_bound
from tests.radio.model.formulas.test_formulas import exactly

LOGISTIC, HILL = "exp(a * (sinr - b)) / (1 + exp(a * (sinr - b)))", "sinr ** a / (b ** a + sinr ** a)"


def network(gains, watt=1.0):
    return sb.Network(gains, macro_link="none", noise=watt, max_power=10 * watt, bandwidth=1)


@pytest.mark.parametrize(
    ("method", "pricing", "watt"),
    [("exact", "per-user", 1), ("branch-and-bound", "per-user", 1e-9), ("branch-and-bound", "uniform", 1)],
)
def test_a_mixture_meets_constraints_that_no_level_does(method, pricing, watt):
    rules = {"power_levels": [0, watt, 10 * watt], "min_sinr": 2, "interference_cap": 3 * watt}
    result = sb.solve(sb.Scenario(network([[1.0]], watt), utility="rate", pricing=pricing, **rules), method)
    assert result.ok and result.objective == pytest.approx(3 * np.log(11 / 2) / 9)
    assert result.strategies[0] == pytest.approx([0, 7 / 9, 2 / 9])


@pytest.mark.parametrize("seed", range(3))
def test_coupled_links_find_a_mixture_where_one_is_planted(seed):
    """The floors and the cap leave a little room around mean powers that lie between levels."""
    rng, cells = np.random.default_rng(seed), 2 + seed
    links, means = network(np.eye(cells) + rng.uniform(0, 0.05, (cells, cells))), rng.uniform(1.5, 3.5, cells)
    rules = {"min_sinr": 0.97 * links.sinr(means), "interference_cap": means.sum()}
    result = prove(sb.Scenario(links, utility="rate", power_levels=[0, 1, 4, 10], **rules))
    assert result.ok and result.powers == pytest.approx(means, rel=0.2) and result.objective <= result.upper_bound


@pytest.mark.parametrize(("cells", "watt"), [(2, 1), (2, 1e-9), (3, 1)])
def test_one_price_at_a_tie_switches_on_the_links_that_fit(cells, watt):
    rules = {"pricing": "uniform", "interference_cap": (10 * cells - 5) * watt}
    result = prove(sb.Scenario(network(np.eye(cells), watt), utility="sinr^2 / 100", **rules))
    assert result.status == "optimal" and result.objective == pytest.approx(cells - 1, rel=1e-9)


def test_one_price_at_a_tie_between_silence_and_a_peak():
    """The line from silence touches s^2 / (4 + s^2) at s = 2, where it is 1/2."""
    scenario = sb.Scenario(network(np.eye(2)), utility="sinr^2 / (4 + sinr^2)", pricing="uniform", interference_cap=3)
    result = prove(scenario)
    assert result.status == "optimal" and result.objective == pytest.approx(0.5)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(("cap", "best"), [(None, 20 / np.sqrt(2)), (5, 5)])
def test_a_utility_that_is_linear_in_disguise(pricing, cap, best):
    """Each link pays all of power / sqrt(floor)."""
    links = network([[1, 0.1], [0.1, 1]])
    result = prove(sb.Scenario(links, utility="sqrt(sinr * power)", pricing=pricing, interference_cap=cap))
    assert result.status == "optimal" and result.objective == pytest.approx(best)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("utility", [LOGISTIC, HILL])
def test_sigmoids_reach_the_optimum_of_brute_force(utility, pricing):
    rules = {"pricing": pricing, "parameters": {"a": 5, "b": 3}, "interference_cap": 8}
    scenario = sb.Scenario(network([[1, 0.3], [0.2, 1]]), utility=utility, **rules)
    result = prove(scenario, gap=1e-3)
    assert_true(scenario, result, reference.brute_force(scenario))
    assert result.status == "optimal"


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(
    "utility", [LOGISTIC, pytest.param(HILL, marks=pytest.mark.sweep), "log(1 + a * sqrt(sinr * power))"]
)
def test_the_bound_holds_with_the_best_points_withheld(utility, pricing):
    scenario = reference.random_scenario(1, 2, utility.replace("a * (sinr", "(sinr"), "revenue", pricing=pricing)
    best = reference.brute_force(scenario)
    assert best > 0 and withheld_bound(scenario, best, share=0.02, nodes=300) >= best * (1 - 2e-6)


def test_the_check_sees_across_a_plateau_and_sees_a_slight_gain_on_one():
    links, one = network([[1.0]]), np.ones(1)
    steep = payoffs_of(sb.Scenario(links, utility=LOGISTIC, parameters={"a": 20, "b": 5}))
    assert formula_deviations(steep, 0 * one, 10 * one, one)[0] < 1e-10
    linear = payoffs_of(sb.Scenario(links, utility="sqrt(sinr * power)"))
    assert formula_deviations(linear, one, 5 * one, one)[0] < 1e-10
    assert formula_deviations(linear, one - 4e-8, 5 * one, one)[0] == pytest.approx(2e-8, rel=1e-2)


def test_a_best_response_is_found_where_ranges_are_too_wide_to_show_it():
    """This is 1 - exp(-sinr) in a form that ranges cannot see through."""
    scenario = sb.Scenario(network([[1.0]]), utility="(exp(9 * sinr) - exp(8 * sinr)) / sqrt(1e-99 + exp(18 * sinr))")
    assert sb.play(scenario, [0.01]).powers == pytest.approx(np.log(100))


@pytest.mark.parametrize("seed", range(12))
def test_taylors_bound_holds_on_a_fine_grid_and_has_the_true_terms(seed):
    rng = np.random.default_rng(seed)
    utility = f"{reference.random_formula(rng, ['sinr', 'power'], 2)} + " + rng.choice(
        ["sqrt(sinr * power)", "2 ** -sinr", "(1 + power) ** (1 / (1 + sinr))", "log(3 + sinr) / (1 + exp(4 - sinr))"]
    )
    scenario = sb.Scenario(network([[1.0]]), utility=utility)
    payoffs, count = payoffs_of(scenario), 300
    low, floor, cost = (10 ** rng.uniform(*span, count) for span in ((-3, 0.7), (0, 1), (-3, 0)))
    high = low * (1 + 10 ** rng.uniform(-3, 0, count))
    grid = np.linspace(low, high, 201)
    gains = reference.utility(scenario, grid, floor) - cost * grid
    with np.errstate(all="ignore"):
        rises = taylor_rises(payoffs, np.zeros(count, int), low, high, floor, cost)
    assert np.isfinite(rises).mean() > 0.8
    assert not (gains - gains[100] > rises + 1e-14 * (1 + np.abs(gains))).any(), utility
    with mpmath.workdps(40):
        truth = mpmath.taylor(lambda x: exactly(utility, power=x, sinr=x / 2), mpmath.mpf(0.75), 8)
    terms = payoffs.utility(line(np.float64(0.75), np.float64(1)), 2.0, 0).terms
    assert terms == pytest.approx(list(map(float, truth)), rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("method", ["branch-and-bound", "exact"])
def test_a_search_falls_back_on_its_last_point_that_the_check_accepts(method, monkeypatch):
    problem = pose(sb.Scenario(network([[1.0]]), utility="rate"))
    points = (0.5, 1), (0.25, 3), (0.25, 4)
    trail = [(np.array([price]), power / problem.network.circuit_power) for price, power in points]
    problem.bounds = lambda *_: Proved(*trail[-1], 2.0, 1, trail)
    monkeypatch.setattr(ContinuousProver, "_solve_from", lambda *_: Attempt(None, 0))
    result = run_method(problem, find_method(method), make_options(1e-6, 60))
    assert result.ok and result.powers == pytest.approx(3) and result.upper_bound == 2


def test_a_bound_that_says_nothing_comes_with_a_note():
    problem = pose(sb.Scenario(network([[1.0]]), utility="rate"))
    wide, narrow = (score(problem, Proposal(np.array([0.5]), upper_bound=bound), "", 0, 1e-6) for bound in (5e7, 1))
    assert "gap of 1e+08" in " ".join(wide.notes) and not narrow.notes
