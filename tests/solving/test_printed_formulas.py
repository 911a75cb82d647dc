"""Formulas as papers print them, from the scenario to the result."""

import json

import numpy as np
import pytest
from scipy.optimize import brentq

import stackelberg as sb
from tests.support import floors

ALONE = sb.Network([[2.0]], macro_link="none", bandwidth=1, noise=1, max_power=20)
THREE = sb.Network([[1, 0.1, 0.2], [0.05, 2, 0.1], [0.3, 0.1, 1]], macro_link="none", noise=0.1, max_power=2)
BITS_PER_JOULE = "(1 - exp(-sinr / 2))^80 / power"


def greatest_common_sinr(network):
    """By bisection on the linear equations of power control."""
    quiet = floors(network, np.zeros(network.cells))
    coupling = (floors(network, np.eye(network.cells)) - quiet).T
    low, high = 0.0, float((network.max_power / quiet).min())
    for _ in range(100):
        target = (low + high) / 2
        powers = np.linalg.solve(np.eye(network.cells) - target * coupling, target * quiet)
        low, high = (target, high) if ((powers > 0) & (powers <= network.max_power)).all() else (low, target)
    return low


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(3, 30))])
def test_max_min_sinr_matches_bisection(seed):
    network = sb.generate(cells=3 + seed % 7, seed=seed, macro_radius=60).network
    result = sb.solve(sb.Scenario(network, utility="rate", objective="sinr", combine="min"), "branch-and-bound")
    best = greatest_common_sinr(network)
    assert result.status == "optimal" and best * (1 - 1e-6) <= result.objective <= best * (
        1 + 1e-9
    ) <= result.upper_bound * (1 + 2e-9)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("method", ["exact", "mpec"])
def test_a_lone_link_pays_all_its_bits_per_joule_at_the_tangent(method, pricing):
    sinr = brentq(lambda s: 40 * s / np.expm1(s / 2) - 2, 1, 30)
    result = sb.solve(sb.Scenario(ALONE, utility=BITS_PER_JOULE, pricing=pricing), method)
    best = (1 - np.exp(-sinr / 2)) ** 80 / (sinr / 2)
    assert result.ok and result.objective <= best * (1 + 1e-9)
    assert method == "mpec" or (result.status == "optimal" and result.objective >= best * (1 - 1e-6))


@pytest.mark.parametrize(
    "rules",
    [
        {"utility": "rate", "objective": "log(utility)"},
        {"utility": "rate", "objective": "welfare", "combine": "min"},
        {"utility": "log(sinr)", "objective": "welfare"},
    ],
    ids=str,
)
def test_ipopt_reaches_the_proved_optimum_of_a_fair_game(rules):
    local, proved = (sb.solve(sb.Scenario(THREE, **rules), method) for method in ("mpec", "branch-and-bound"))
    assert proved.status == "optimal" and local.objective == pytest.approx(proved.objective, rel=1e-5)


def test_a_capped_rate_is_sold_up_to_its_kink():
    result = sb.solve(sb.Scenario(ALONE, utility="min(log(1 + sinr), 1)"))
    assert result.status == "optimal" and result.objective == pytest.approx(1 - 1 / np.e, rel=1e-6)


def test_minus_infinity_leaves_json_strict(tmp_path):
    result = sb.verify(sb.Scenario(THREE, utility="rate", objective="log(utility)"), [1e30, 1, 1])
    assert result.objective == -np.inf and result.powers[0] == 0
    sb.save(result, tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)["objective"] is None
    assert sb.load_result(tmp_path / "result.json").objective == -np.inf


def test_the_new_names_mean_what_the_guide_says():
    objective = "gain * total_power / interference - sinr + price * power - payment + erfc(0) + max(1, 3, 2)"
    assert sb.verify(sb.Scenario(THREE, utility="rate", objective=objective), 1e6).objective == pytest.approx(12)


def test_a_parameter_keeps_a_name_that_formulas_have_too():
    parameters = {"gain": 5, "price": 7, "min": 2, "total_power": 100}
    scenario = sb.Scenario(THREE, objective="gain + price + min(min, total_power) + utility", parameters=parameters)
    result = sb.verify(scenario, 1e6)
    assert result.objective == pytest.approx(3 * 14 + THREE.efficiency(result.powers).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"power_levels": [0, 1], "combine": "min"}, 'power_levels .* combine = "min"'),
        ({"power_levels": [0, 1], "utility": "log(sinr)"}, "power_levels .* minus infinity"),
        ({"power_levels": [0, 1], "objective": "utility - price"}, "power_levels .* price of a silent link"),
        ({"max_price": 1, "utility": BITS_PER_JOULE}, "with max_price, no limit is taken"),
        ({"max_price": 1, "utility": "min(sinr, 2)"}, "with max_price, a utility may have no kink"),
    ],
)
def test_what_cannot_be_combined_is_refused(rules, message):
    with pytest.raises(sb.InputError, match=message):
        sb.Scenario(THREE, **rules)
