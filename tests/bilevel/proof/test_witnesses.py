"""Generated games with many witnesses, and faults put in on purpose, which those games alone must catch."""

import numpy as np
import pytest

from stackelberg.bilevel.check import existence
from stackelberg.bilevel.graph.nodes import Fold, rebuilt
from stackelberg.bilevel.integer import search
from stackelberg.bilevel.integer.exact import driver
from stackelberg.bilevel.kkt import cuts, duality, networks
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof import leader
from stackelberg.bilevel.proof.intervals import branching, linear, tightening, tree
from stackelberg.bilevel.proof.intervals.lifted import Box
from stackelberg.bilevel.reading import expressions, kinks
from stackelberg.bilevel.referee import precise
from stackelberg.bilevel.solve import solve_model
from tests.bilevel.generated import markets, smooth, traps
from tests.bilevel.generated.restated import FAMILIES, Restated

WATCHFUL = {"starts": 2, "witnesses": 5, "witness_nodes": 8}
NAMES = {"ids": lambda value: getattr(value, "__name__", None)}


def solved(family, seed, **options):
    restated = Restated(seed, [family])
    return restated, solve_model(restated.model, restated.followers, Options(**WATCHFUL | options))


def check(family, seed, local_search):
    # No solver sees the tiny rows' optimum, so that an honest failure is a right answer there.
    limit = {"time_limit": 2} if family is traps.tiny_rows else {}
    restated, result = solved(family, seed, local_search=local_search, **limit)
    assert not restated.faults(result)
    assert result.status in ("optimal", "infeasible") or result.notes
    return restated.reached(result) or family is traps.tiny_rows


@pytest.mark.parametrize("local_search", [pytest.param(True, marks=pytest.mark.sweep), False])
@pytest.mark.parametrize("family", FAMILIES, **NAMES)
def test_generated_games_lose_no_witness(family, local_search):
    assert check(family, 2 + local_search, local_search)


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(10, 14))
@pytest.mark.parametrize("family", FAMILIES, **NAMES)
def test_more_generated_games(family, seed):
    check(family, seed, local_search=seed % 2 == 0)


def first_faults(family, seeds=range(12), **options):
    for seed in seeds:
        restated, result = solved(family, seed, **options)
        if faults := restated.faults(result):
            return " ".join(faults), result
    pytest.fail("no generated game showed the fault")


def wrap(monkeypatch, owner, name, change):
    """Pass what a function returns, and its arguments, through `change`."""
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: change(original(*given, **named), *given))


def stand_in_for_infinite_ends(monkeypatch):
    """A wide range takes the place of an infinite one, and what is left of its reduced cost is used on the real box."""
    certify = linear.certify

    def on_a_stand_in(rows, box, size, *rest):
        nearest = np.clip(0, *box)
        wide = 1e3 * np.maximum(size, np.abs(nearest))
        stand_in = Box(np.maximum(box.lower, nearest - wide), np.minimum(box.upper, nearest + wide))
        found = certify(rows, stand_in, size, *rest)
        return found._replace(reduced=(sum(found.reduced) / 2,) * 2)

    monkeypatch.setattr(linear, "certify", on_a_stand_in)


def take_a_product_for_a_square(monkeypatch):
    def squared(node, args):
        is_mistaken = node.op == "product" and {argument.op for argument in args} == {"sin", "cos"}
        return args[0] ** 2 if is_mistaken else rebuilt(node, args)

    bounds = kinks.kink_bounds
    monkeypatch.setattr(kinks, "kink_bounds", lambda kink, reach: bounds(Fold(squared)(kink), reach))


def shave_the_box(monkeypatch):
    def shaved(box, *_):
        width = None if box is None else np.nan_to_num(box.upper - box.lower, posinf=0)
        return box and Box(box.lower + 0.1 * width, box.upper)

    wrap(monkeypatch, tightening.Tightener, "__call__", shaved)


def raise_the_linear_bound(monkeypatch):
    def raised(found, *_):
        return found[0]._replace(bound=found[0].bound + 1e3), found[1]

    wrap(monkeypatch, tree.Tree, "_relax", raised)


def drop_a_branch(monkeypatch):
    wrap(monkeypatch, branching.Brancher, "discrete", lambda halves, *_: halves[:1])


def bound_multipliers_too_tightly(monkeypatch):
    monkeypatch.setattr(networks, "_MARGIN", 0.1)


def break_strong_duality(monkeypatch):
    wrap(monkeypatch, duality, "_without_own", lambda term, *_: 1.1 * term)


def cut_too_deep(monkeypatch):
    wrap(monkeypatch, leader, "cut_from", lambda cut, *_: cut and cuts.Cut(cut.excess + 0.1, []))


def narrow_the_whole_box(monkeypatch):
    wrap(monkeypatch, driver, "_finite_box", lambda box, *_: (box[0], np.maximum(box[0], box[1] - 1)))


def overstate_scips_bound(monkeypatch):
    """As its cuts do on large integers: both runs lose the best points, and agree."""

    def without_the_best(request, game):
        columns = np.flatnonzero(game.cost).tolist()
        least = game.cost @ np.where(game.cost > 0, game.lower, game.upper)
        row = (columns, (-game.cost[columns]).tolist(), -(least + 0.5 * np.abs(game.cost) @ (game.upper - game.lower)))
        return request | {"rows": [*request["rows"], row], "follows": [*request["follows"], False]}

    monkeypatch.setattr(driver, "exact_search", lambda _: None)
    wrap(monkeypatch, search, "_request", without_the_best)


@pytest.mark.parametrize(
    ("fault", "family", "step"),
    [
        (stand_in_for_infinite_ends, markets.battery, "tightening by reduced costs"),
        (take_a_product_for_a_square, traps.kinked, "restating the kinks"),
        (overstate_scips_bound, markets.shifted_integer, "two runs that agree in SCIP"),
        (shave_the_box, smooth.taxed, "tightening"),
        (raise_the_linear_bound, smooth.cournot, "the linear relaxation"),
        (drop_a_branch, markets.battery, "probing and branching"),
        (bound_multipliers_too_tightly, markets.tariff, "the bounds on a network's multipliers"),
        (break_strong_duality, smooth.planned, "strong duality"),
        (cut_too_deep, smooth.welled, "a cut"),
        (narrow_the_whole_box, markets.shifted_integer, "the search in whole numbers"),
    ],
    **NAMES,
)
def test_a_step_that_loses_a_witness_is_named_and_gives_no_verdict(monkeypatch, fault, family, step):
    fault(monkeypatch)
    faults, result = first_faults(family, local_search=False, time_limit=5, witnesses=20)
    assert f"lost by {step}," in faults
    assert result.status in ("feasible", "failed") and result.bound is None


def test_a_residual_that_is_taken_for_zero_is_caught(monkeypatch):
    def clearly_unmet(unmet, _search, _basis, _values, here):
        return [condition for condition in unmet if abs(here(condition.body).near) > 1e-15]

    wrap(monkeypatch, existence._Search, "_unmet", clearly_unmet)
    assert "not an equilibrium" in first_faults(traps.tiny_rows, time_limit=8)[0]


def test_a_check_of_the_simplified_expression_is_caught(monkeypatch):
    def simplified(power, _reader, base, exponent):
        return base.args[0] if base.op == "power" and base.args[1].data.near * exponent.data.near == 1 else power

    wrap(monkeypatch, expressions.Reader, "_power", simplified)
    assert "not an equilibrium" in first_faults(traps.rooted)[0]


def test_an_operation_that_the_referee_lacks_is_met(monkeypatch):
    monkeypatch.setattr(precise, "_in_doubles", lambda code, *_: {}[code])
    with pytest.raises(KeyError):
        solved(traps.rooted, 0)
