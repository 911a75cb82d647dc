"""Each bound on its own, with the best points withheld; and the same test must catch a fault planted in it."""

import dataclasses
import functools

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.common.price_ranges import RangeBound
from stackelberg.radio.bounds.efficiency.levels.per_user import SlopeBound
from stackelberg.radio.bounds.efficiency.levels.uniform import PaymentRanges
from stackelberg.radio.bounds.efficiency.per_user.bound import SeparableBound
from stackelberg.radio.bounds.efficiency.uniform import proof as papers
from stackelberg.radio.bounds.formula.levels.per_user import ChargeBound
from stackelberg.radio.bounds.formula.levels.uniform import ObjectiveRanges
from stackelberg.radio.bounds.formula.per_user.exact_bound import ExactBound
from stackelberg.radio.bounds.formula.per_user.relaxed_bound import RelaxedBound
from stackelberg.radio.bounds.formula.sinr.bound import SinrBound
from stackelberg.radio.bounds.formula.uniform import proof as formulas
from stackelberg.radio.bounds.wider.few_prices.proof import FewPricesBound
from stackelberg.radio.bounds.wider.per_user import joint, trees
from stackelberg.radio.bounds.wider.per_user.apart import CarrierBound
from stackelberg.search.loop import Bound, Proof
from tests.radio.bounds.formula.reference import random_scenario
from tests.radio.bounds.wider.few_prices.games import plain_scenario
from tests.radio.bounds.wider.per_user import reference as wider
from tests.radio.bounds.withheld import cut_a_tenth, withheld_bound
from tests.support import with_target

SEEDS = range(6)
LEVELS = [0, 1e-4, 4e-4, 1e-3, 3e-3]


def papers_game(seed, cells, **rules):
    network = sb.generate(cells=cells, seed=seed, macro_radius=30, noise="-70 dBm", macro_power="-20 dBm").network
    return with_target(network, 0.6, **rules) if seed % 3 == 1 else sb.Scenario(network, **rules)


def formula_game(seed, cells, shares=None, **rules):
    """By turns with a cap, floors and a macro utility."""
    scenario = random_scenario([0, 1, 2, 3, 5, 6][seed], cells, "rate", "revenue", **rules)
    floors = None if scenario.min_sinr is None else scenario.min_sinr / 10
    return dataclasses.replace(
        scenario, min_sinr=floors, power_levels=shares and np.outer(scenario.network.max_power, shares)
    )


GAMES = {
    SeparableBound: functools.partial(papers_game, cells=3),
    papers.PriceBound: functools.partial(papers_game, cells=3, pricing="uniform"),
    SlopeBound: functools.partial(papers_game, cells=6, power_levels=LEVELS),
    PaymentRanges: functools.partial(papers_game, cells=3, power_levels=LEVELS, pricing="uniform"),
    RelaxedBound: functools.partial(formula_game, cells=2),
    ExactBound: functools.partial(formula_game, cells=2),
    formulas.PriceBound: functools.partial(formula_game, cells=2, pricing="uniform"),
    ChargeBound: functools.partial(formula_game, cells=5, shares=[0, 0.1, 0.3, 0.6, 1]),
    ObjectiveRanges: functools.partial(formula_game, cells=3, shares=[0, 0.1, 0.4, 1], pricing="uniform"),
    FewPricesBound: plain_scenario,
    joint.JointBound: functools.partial(wider.random_scenario, shape=(2, 2), formulas=("rate", "revenue"), share=0),
    CarrierBound: functools.partial(wider.random_scenario, shape=(2, 7), formulas=("rate", "revenue"), share=0),
}
each_bound = pytest.mark.parametrize("kind", GAMES, ids=lambda kind: f"{kind.__module__.split('.')[3]}-{kind.__name__}")


@functools.cache
def solved(kind, seed):
    scenario = GAMES[kind](seed)
    return scenario, sb.solve(scenario, "branch-and-bound", gap=1e-5).objective


def margins(kind, patch, share=0.01):
    """By how much this bound alone lies above the best verified objective of each game, as a share of it."""
    games, search = [solved(kind, seed) for seed in SEEDS], Proof.search
    patch.setattr(Proof, "search", lambda proof, bound, *rest: search(proof, covering(bound), *rest))

    def covering(bound):
        bound.covers_all &= isinstance(bound, kind)
        return bound

    nodes = {joint.JointBound: 20, CarrierBound: 80}.get(kind, 300)  # each of theirs solves a linear program
    return np.array([withheld_bound(scenario, best, share, nodes=nodes) / best - 1 for scenario, best in games if best])


def plant_fault(kind, patch):
    """Each split loses a tenth of its boxes: of each range, or of the levels that are left to choose from."""
    for seed in SEEDS:
        solved(kind, seed)
    expand, halve = kind.expand, joint.halve

    def faulty_halve(twins):
        cut_a_tenth(twins.swapaxes(1, 2))
        return halve(twins)

    if kind in (joint.JointBound, CarrierBound):
        return patch.setattr(trees if kind is CarrierBound else joint, "halve", faulty_halve)

    def faulty(bound, children, search):
        if isinstance(bound, RangeBound):
            return expand(bound, children._replace(high=0.1 * children.low + 0.9 * children.high), search)
        if children.dtype == bool:
            undecided = np.flatnonzero(children[0] & (children[0].sum(axis=1, keepdims=True) > 1))
            children.reshape(len(children), -1)[:, undecided[::-10]] = False
        else:
            cut_a_tenth(children)
        return expand(bound, children, search)

    return patch.setattr(kind, "expand", faulty)


def test_no_bound_is_left_out():
    def leaves(kind):
        own = [child for child in kind.__subclasses__() if child.__module__.startswith("stackelberg.")]
        return {leaf for child in own for leaf in leaves(child)} or {kind}

    assert leaves(Bound) == {*GAMES, SinrBound}  # formula/test_sinr.py has the same tests for that


@each_bound
def test_the_bound_stands_alone(kind, monkeypatch):
    found = margins(kind, monkeypatch)
    assert found.min() >= 0 and np.count_nonzero(found < 0.01) >= 3  # the others have room for mixed equilibria


@each_bound
def test_a_fault_that_cuts_a_tenth_off_the_boxes_is_caught(kind, monkeypatch):
    plant_fault(kind, monkeypatch)
    assert margins(kind, monkeypatch).min() < 0


def test_the_best_point_would_hide_that_fault(monkeypatch):
    plant_fault(SeparableBound, monkeypatch)
    for scenario, best in (solved(SeparableBound, seed) for seed in SEEDS):
        result = sb.solve(scenario, "branch-and-bound")
        assert result.status == "optimal" and result.upper_bound >= best


@pytest.mark.parametrize("levels", [None, LEVELS], ids=["continuous", "levels"])
@pytest.mark.parametrize("utility", ["efficiency", "bandwidth * log(1 + sinr) / (power + circuit_power)"])
def test_clusters_stand_alone(utility, levels):
    network = sb.generate(cells=44 if levels else 26, seed=1, macro_radius=150).network
    best = sb.solve(sb.Scenario(network, power_levels=levels), "branch-and-bound").objective
    scenario = sb.Scenario(network, utility=utility, power_levels=levels)
    assert best <= withheld_bound(scenario, best, nodes=600 if levels else 60) <= 1.01 * best
