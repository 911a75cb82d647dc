import dataclasses

import numpy as np
import pytest

import stackelberg as sb
from tests.support import (
    INTERFERENCE_LIMITED,
    changed,
    exact_marginal_payment,
    exact_payment,
    exact_root,
    floors,
    replies,
    with_target,
)

PRECISE = ["exact", "mpec", "branch-and-bound"]


@pytest.mark.parametrize("method", PRECISE)
@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(("direct", "cap"), [(1e-8, 0.1), (1e-4, 0.1), (1e2, 0.1), (1e-4, 1e-4)])
def test_one_link_agrees_with_high_precision(method, pricing, direct, cap):
    network = sb.Network([[1e-6, 1e-7], [1e-9, direct]], max_power=cap, circuit_power=2e-3)
    z = floors(network, np.zeros(1))[0] / 2e-3
    x = exact_root(lambda x: exact_marginal_payment(x, z), 0, min(1, cap / 2e-3))
    revenue = float(exact_payment(x, z)) * 1e6 / 2e-3
    result = sb.solve(sb.Scenario(network, pricing=pricing), method)
    assert result.revenue == pytest.approx(revenue, rel=1e-9)
    assert result.powers[0] == pytest.approx(float(x) * 2e-3, rel=1e-9, abs=0)
    assert result.prices[0] == pytest.approx(revenue / (1e-9 * float(x) * 2e-3), rel=1e-9)


@pytest.mark.parametrize("method", PRECISE)
def test_results_survive_relabelling_and_rescaling(method):
    network = sb.generate(cells=6, seed=2, macro_radius=60).network
    plain = sb.solve(network, method)
    order = np.array([3, 0, 5, 1, 4, 2])
    links = np.append(0, order + 1)
    shuffled = sb.solve(changed(network, gains=network.gains[np.ix_(links, links)]), method)
    assert shuffled.prices == pytest.approx(plain.prices[order], rel=1e-8)
    powers = {name: getattr(network, name) * 1e3 for name in ("macro_power", "circuit_power", "max_power")}
    units = changed(network, gains=network.gains * 1e5, noise=network.noise * 1e8, bandwidth=1.0, **powers)
    rescaled = sb.solve(units, method)
    assert rescaled.powers == pytest.approx(plain.powers * 1e3, rel=1e-8)
    assert rescaled.revenue == pytest.approx(plain.revenue * 1e-9, rel=1e-10)


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("share", [None, 0.3])
def test_ipopt_and_the_search_agree(pricing, share):
    network = sb.generate(cells=6, seed=1, macro_radius=100).network
    scenario = with_target(network, share, pricing=pricing) if share else sb.Scenario(network, pricing=pricing)
    local, proved = sb.solve(scenario, "mpec"), sb.solve(scenario, "branch-and-bound")
    assert (local.status, local.upper_bound, proved.status) == ("feasible", None, "optimal")
    assert local.revenue == pytest.approx(proved.revenue, rel=1e-8)
    assert local.powers == pytest.approx(replies(network, local.prices, local.powers), rel=1e-8, abs=1e-18)
    assert 0.95 * proved.revenue < sb.solve(scenario, "price-search").revenue <= proved.upper_bound


def test_exact_restarts_ipopt_where_it_missed_the_optimum():
    scenario = sb.generate(cells=12, seed=7, **INTERFERENCE_LIMITED)
    exact = sb.solve(scenario)
    assert exact.status == "optimal" and exact.details["found_by"] == "branch-and-bound, then mpec"
    assert exact.revenue > 1.001 * sb.solve(scenario, "mpec").revenue


def test_a_silenced_link_stays_silent_whatever_the_others_do():
    network = sb.generate(cells=12, seed=1, macro_radius=60).network
    result = sb.solve(network, "branch-and-bound")
    silenced = result.powers == 0
    assert silenced.any() and not replies(network, result.prices, np.zeros(12))[silenced].any()


def test_the_asymptotic_prices_are_the_papers_formula():
    network = sb.generate(seed=3).network
    unpriced = sb.solve(network, "no-price")
    assert unpriced.revenue == 0 and unpriced.powers == pytest.approx(replies(network, 0, unpriced.powers))
    gains = network.gains
    printed = 1e6 / ((unpriced.powers + network.circuit_power) * (1e-7 + gains[0, 1:] * network.macro_power))
    assert sb.solve(network, "asymptotic").prices == pytest.approx(printed)
    assert sb.solve(network, "asymptotic-corrected").prices == pytest.approx(
        printed * np.diag(gains)[1:] / gains[1:, 0]
    )


def test_the_papers_uniqueness_condition_fails_at_the_optimum_but_can_hold_unpriced():
    assert sb.solve(sb.generate(), "branch-and-bound").paper_condition is False
    assert sb.solve(sb.generate(), "no-price").paper_condition is True


@pytest.mark.parametrize("method", [*PRECISE, "price-search", "asymptotic", "asymptotic-corrected"])
@pytest.mark.parametrize("free", [[2], [1, 2, 3]])
@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
def test_links_that_cannot_be_charged(method, free, pricing):
    gains = sb.generate(cells=3, seed=1, macro_radius=40).network.gains.copy()
    gains[free, 0] = 0
    result = sb.solve(sb.Scenario(sb.Network(gains), pricing=pricing), method)
    assert result.status == ("optimal" if method in ("exact", "branch-and-bound") else "feasible")
    assert result.payments[1] == 0 and result.powers[1] > 0
    assert any("cannot be charged" in note for note in result.notes)


def test_an_unreachable_target_is_named():
    result = sb.solve(sb.generate(macro_sinr="90 dB"))
    assert result.status == "infeasible" and "90 dB is unreachable" in result.message and result.prices is None


def test_verify_trusts_nothing_in_a_result():
    scenario = sb.generate()
    result = sb.solve(scenario, "branch-and-bound")
    again = sb.verify(scenario, result)
    assert (again.status, again.upper_bound, again.revenue) == ("feasible", None, result.revenue)
    assert sb.verify(scenario, dataclasses.replace(result, powers=result.powers * 1.001)).status == "failed"
    assert sb.verify(sb.generate(pricing="uniform"), result.prices).status == "infeasible"
    assert sb.verify(with_target(scenario.network, 0.5), result.prices).status == "infeasible"
