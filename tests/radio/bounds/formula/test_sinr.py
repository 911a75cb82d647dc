"""Formulas as papers print them: the search in SINR, and the bounds for power levels, against brute force."""

import dataclasses

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.formula.sinr import bound, turns
from tests.radio.bounds.formula.reference import brute_force, random_scenario
from tests.radio.bounds.withheld import withheld_bound

BITS_PER_JOULE = "(1 - exp(-sinr / 2)) ** 80 / power"
# Their number shares no factor with that of the rules which `random_scenario` adds by turns.
GAMES = [
    ("(1 - exp(-sinr)) ** a / power", "revenue", "sum"),
    ("exp(-a / sinr)", "utility + payment", "sum"),
    ("a * log(sinr) - b * power ** 2", "welfare", "sum"),
    ("rate", "log(utility) + b * payment", "sum"),
    ("min(a * log(1 + sinr), 4)", "revenue", "sum"),
    ("rate", "payment", "min"),
    ("(1 - erfc(sqrt(sinr))) ** 6 / power", "max(utility, a * payment)", "sum"),
    ("a * log(1 + sinr) - interference * power", "payment - gain * interference", "sum"),
    ("rate", "utility - 0.01 * price", "sum"),
    ("(1 - exp(-sinr)) ** a / power", "welfare", "min"),
    ("max(sqrt(sinr), b * sinr - 1)", "min(price * power, 20)", "sum"),
]
WITH_LEVELS = [0, 1, 3, 4, 6, 7, 10]


def game(seed, pricing, has_levels=False):
    utility, objective, combine = GAMES[WITH_LEVELS[seed % len(WITH_LEVELS)] if has_levels else seed % len(GAMES)]
    seed += "price" in objective and seed % 5 == 4  # an uncharged link has no price
    scenario = random_scenario(seed, 3 if has_levels or seed % 7 == 0 else 2, "rate", "revenue", pricing=pricing)
    levels = np.outer(scenario.network.max_power, [0, 0.1, 0.4, 1]) if has_levels else None
    floors = None if scenario.min_sinr is None else scenario.min_sinr / 4
    return dataclasses.replace(
        scenario, utility=utility, objective=objective, combine=combine, min_sinr=floors, power_levels=levels, notes=()
    )


def margin(scenario):
    """By how much the bound lies above brute force, when no point counts as within a thousandth of that."""
    with np.errstate(all="ignore"):
        best = brute_force(scenario)
    if not 1e-9 < abs(best) < 100:  # no equilibrium was met, or silence is all there is
        return np.nan
    nodes = 8 if scenario.power_levels is None else 120
    return (withheld_bound(scenario, best, share=1e-3, nodes=nodes, near=1e-5) - best) / abs(best)


def assert_stands_alone(margins):
    found = np.array(margins)
    assert np.isfinite(found).mean() > 0.7 and np.nanmin(found) > -2e-6
    assert np.nanmedian(found) < 0.02  # a loose bound would show nothing


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize(
    ("has_levels", "seeds"),
    [
        (False, range(7)),
        (True, range(4)),
        pytest.param(False, range(7, 257), marks=pytest.mark.sweep),
        pytest.param(True, range(4, 25), marks=pytest.mark.sweep),
    ],
    ids=str,
)
def test_the_bound_stands_alone(pricing, has_levels, seeds):
    assert_stands_alone([margin(game(seed, pricing, has_levels)) for seed in seeds])


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
def test_a_fault_that_loses_a_quarter_of_each_cut_piece_is_caught(pricing, monkeypatch):
    quarters = bound.quarters
    monkeypatch.setattr(bound, "quarters", lambda pieces: np.delete(quarters(pieces), np.s_[::4], axis=0))
    assert np.nanmin([margin(game(seed, pricing)) for seed in range(4)]) < -1e-4


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.sweep
def test_the_searches_in_sinr_and_in_power_agree(pricing, monkeypatch):
    scenario = random_scenario(1, 3, "(1 - exp(-sinr)) ** a / (power + b)", "revenue", pricing=pricing)
    in_power = sb.solve(scenario, "branch-and-bound", gap=1e-5)
    monkeypatch.setattr(
        bound.SinrBound, "__init__", lambda own, *given, first=bound.SinrBound.__init__: first(own, *given[:2], np.inf)
    )
    monkeypatch.setattr(turns, "_HEAD_START", 0.0)
    in_sinr = sb.solve(scenario, "branch-and-bound", gap=1e-5)
    assert in_sinr.status == in_power.status == "optimal"
    assert in_sinr.objective <= in_power.upper_bound and in_power.objective <= in_sinr.upper_bound


def two_links(**rules):
    """At full power, link 2 raises the interference at link 1 from 1.001 nW to 1.501 nW."""
    gains = [[1e-6, 1e-9, 1e-9], [1e-8, 1e-6, 3e-8], [2e-8, 5e-8, 2e-6]]
    network = sb.Network(gains, noise=1e-9, macro_power=1e-3, max_power=1e-2, bandwidth=1.0)
    return sb.Scenario(network, **{"utility": "rate"} | rules)


def test_the_price_of_a_silent_link_counts_where_only_interference_brings_it_in():
    scenario = two_links(objective="payment + min(price / 1e12, 5) * max(interference / 1e-9 - 1.1, 0)")
    best = sb.verify(scenario, [5e12, 4.7e9]).objective
    assert best > 2.9 and withheld_bound(scenario, best, nodes=4) >= best


def test_a_level_of_silence_stays_where_interference_makes_it_finite():
    objective = "log(sinr + max(interference / 1e-9 - 1.1, 0)) - 1000 * power"
    result = sb.solve(two_links(objective=objective, power_levels=[0, 1e-2]), "branch-and-bound")
    assert result.objective == pytest.approx(np.log(0.401 * (20 / 1.001)) - 10, rel=1e-9)


@pytest.mark.parametrize(
    "rules",
    [
        {"objective": "log(1 + price)"},
        pytest.param({"utility": "-1 / sinr", "pricing": "uniform"}, marks=pytest.mark.sweep),
    ],
)
def test_an_objective_that_grows_with_the_price_gets_no_bound(rules):
    assert withheld_bound(two_links(**rules), 1.0, nodes=2) == np.inf


def test_an_objective_that_falls_with_the_price_keeps_its_bound():
    assert withheld_bound(two_links(objective="payment - 1e-11 * price"), 1.0, nodes=2) < 2
