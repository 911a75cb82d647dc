"""Whole certificates of one link, written by hand, each with a claim that is false."""

from math import log

import pytest

from stackelberg.certificate.checker import check
from stackelberg.certificate.reading import Refusal

NETWORK = {"gains": [[1, 0], [1, 1]], "noise": 1, "macro_power": 1, "bandwidth": 1, "circuit_power": 1, "max_power": 1}
KINKED = {"utility": "2 * power - sqrt((power - 0.5)^2)", "objective": "1 + (power^2 - (payment - 2 * power)^2)"}
SATURATED = {"utility": "sinr / (1 + sinr)", "max_power": 1e9, "min_sinr": 9e8}
RELAX = {"rule": "relax", "multipliers": [], "bonuses": []}


def claim(price, play, value, before=(), **rules):
    """That this point is optimal. The SINR is the power, and the cost of a watt is the price."""
    game = NETWORK | {"pricing": "per-user", "utility": "rate", "objective": "revenue"} | rules
    rows = 2 + ("min_sinr" in game) + ("protected" in game)
    bound = {"rule": "bound", "multipliers": [0] * rows, "ceilings": [0, value * (1 + 1e-7)]}
    return {
        "format": 1,
        "kind": "scenario",
        "status": "optimal",
        "gap": 1e-6,
        "objective": value,
        "upper_bound": value * (1 + 2e-7),
        "game": game,
        "point": {"prices": [price], "strategies" if "power_levels" in game else "powers": [play], "tolerance": 1e-7},
        "steps": [*before, {"rule": "tighten"}, bound, {"rule": "close"}],
    }


@pytest.mark.parametrize(("before", "cause"), [((), "may exceed its ceiling"), ([RELAX], "not shown to be defined")])
def test_a_kink_counts_even_if_the_objective_cancels_it(before, cause):
    """At the kink a price of 2 earns 1.25. On either side of it the objective is 1."""
    with pytest.raises(Refusal, match=cause):
        check(claim(9, 0, 1, before, **KINKED))


def test_a_logarithm_loses_only_one_of_two_ones():
    objective = "log(((1 + sqrt(interference))^2 + interference) / interference)"
    assert check(claim(9, 0, log(5), objective=objective)).status == "optimal"
    with pytest.raises(Refusal, match=r"the objective at the point is 1\.609"):
        check(claim(9, 0, log(4), objective=objective))


def test_a_great_loss_at_one_power_excuses_no_regret_at_another():
    utility = "9 * exp(-(100 * (power - 0.6))^2) - power - 1e12 * power^200"
    with pytest.raises(Refusal, match="best response"):
        check(claim(0, 0, 1, utility=utility, objective="1"))


@pytest.mark.parametrize("utility", ["log(1 + sinr) - 3 * power", "0.3 / (0.7 + sinr)", "sinr^2 / (1 + sinr) - power"])
def test_a_link_with_nothing_to_gain_may_be_silent(utility):
    assert check(claim(0, 0, 1, utility=utility, objective="1")).status == "optimal"


def test_a_limit_holds_even_if_the_size_of_its_terms_overflows():
    with pytest.raises(Refusal, match="breaks receiver 1's cap"):
        check(claim(1 / 11, 10, 1, objective="1", max_power=10, protected=[{"gains": [[1e308]], "cap": 1}]))


@pytest.mark.parametrize(("play", "rules"), [(1e9, {}), ([0, 0, 1], {"power_levels": [[0, 5e8, 1e9]]})])
def test_a_revenue_far_below_the_links_gain_cannot_be_overstated(play, rules):
    """The link gains nearly 1, and pays at most 2e-9."""
    with pytest.raises(Refusal, match="best response"):
        check(claim(9e-17, play, 9e-8, **SATURATED, **rules))


def test_nor_can_a_function_of_it():
    with pytest.raises(Refusal, match="best response"):
        check(claim(9e-17, 1e9, 3e-4, **SATURATED, objective="sqrt(payment)"))


def test_nor_can_it_be_on_carriers():
    document = claim([9e-17], [1e9], 9e-8, **SATURATED, carriers=1, gains=[NETWORK["gains"]])
    document["point"]["responses"] = [[{"to": 1e9, "toll": 0, "shares": [0], "ceilings": [1]}]]
    with pytest.raises(Refusal, match="best response"):
        check(document)


def test_a_relaxed_objective_is_defined_at_silence_too():
    with pytest.raises(Refusal, match="not shown to be defined"):
        check(claim(0, 1, 1, [RELAX], objective="1 + 0.5^60 * exp(-1 / power)"))
