"""Certificates through `solve`, for every kind of game; and that no search proves a bound that is false."""

import contextlib
import itertools
import json

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.certificate.checker import check
from stackelberg.certificate.game import Game
from stackelberg.certificate.point import check_point
from stackelberg.certificate.reading import Refusal, read_certificate
from stackelberg.certificate.rules import Replay
from stackelberg.radio.certify.document import stated_game, ticking
from stackelberg.radio.certify.tree import Tree
from tests.certificate.scenario_support import small_game
from tests.support import invoke

UTILITIES = ["efficiency", "rate", "sqrt(sinr)", "log(1 + sinr) - 3 * power", "sinr / (1 + sinr)"]
OBJECTIVES = ["revenue", "revenue", "welfare", "payment + 0.3 * utility", "log(1 + payment)", "utility - payment"]


def random_game(seed):
    rng = np.random.default_rng(seed)
    links = int(rng.integers(2, 5))
    gains = rng.exponential(size=(links, links)) * 10 ** rng.uniform(-2, -0.3) + np.eye(links)
    gains[1, 0] *= rng.random() > 0.15
    options = {
        "pricing": (0.35, "uniform"),
        "power_levels": (0.3, [0, 0.1, 0.3, 1]),
        "interference_cap": (0.35, gains[1:, 0].sum() * rng.uniform(0.02, 0.4) + 1e-4),
        "min_sinr": (0.25, 10 ** rng.uniform(-1, 1)),
        "macro_utility": (0.15, "0.3 * log(1 + macro_sinr)"),
    }
    rules = {key: value for key, (odds, value) in options.items() if rng.random() < odds}
    return small_game(gains, utility=str(rng.choice(UTILITIES)), objective=str(rng.choice(OBJECTIVES)), **rules)


def seeds(quick, all_told):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.sweep) for seed in range(quick, all_told))]


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_a_generated_game_is_checked(tmp_path, seed):
    scenario = random_game(seed)
    plain = sb.solve(scenario, "branch-and-bound", time_limit=2)
    if plain.status in ("optimal", "infeasible"):
        result = sb.solve(scenario, "branch-and-bound", certificate=tmp_path / "proof.json")
        assert (
            result.checked
            and not plain.checked
            and (result.status, result.objective) == (plain.status, plain.objective)
        )
        document = read_certificate(tmp_path / "proof.json")
        assert (document["objective"], document["upper_bound"]) == (result.objective, result.upper_bound)
        assert check(document)[:2] == (result.status, result.gap)


@pytest.mark.parametrize("seed", seeds(3, 60))
@np.errstate(all="ignore")
def test_with_the_best_point_withheld_no_proof_passes_below_it(seed):
    scenario = random_game(1000 + seed)
    best = sb.solve(scenario, "branch-and-bound", time_limit=1)
    if best.ok and best.objective:
        game, room, ticks = Game(stated_game(scenario), lambda: None), abs(best.objective) * 1e-5, itertools.count()
        tree = Tree(
            game, best.objective - room, room / 10, (np.zeros(game.size), 1.0), ticking(lambda: next(ticks) > 3000)
        )
        tree.relaxer.is_spoilt = lambda *_: False
        tree.relaxer.multipliers = np.zeros(len(game.limits))
        with contextlib.suppress(TimeoutError):
            tree.grow(np.inf, lambda _: None)
        assert tree.bound() >= best.objective - room / 100
        Replay(game, tree.bound(), lambda: None).run(json.loads(json.dumps(tree.steps())))


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_units_and_order_change_nothing(tmp_path, scale):
    network = sb.generate(cells=4, seed=2).network
    order = [0, 3, 1, 4, 2]
    restated = sb.Network(
        network.gains[np.ix_(order, order)] * scale, noise=network.noise * scale, bandwidth=scale * 1e6
    )
    result = sb.solve(restated, "branch-and-bound", certificate=tmp_path / "proof.json")
    assert result.checked and result.objective == pytest.approx(
        scale * sb.solve(network, "branch-and-bound").objective, rel=1e-6
    )


def test_an_s_shaped_utility_is_checked(tmp_path):
    scenario = small_game([[1, 0.05], [0.3, 1]], utility="(1 - exp(-sinr))^4 / (power + 0.1)")
    assert sb.solve(scenario, "branch-and-bound", certificate=tmp_path / "proof.json").checked
    assert "rivals" in {step["rule"] for step in read_certificate(tmp_path / "proof.json")["steps"]}


def test_a_heuristics_answer_is_checked_with_its_gap(tmp_path):
    scenario = sb.generate(cells=3)
    best, result = (
        sb.solve(scenario, "branch-and-bound"),
        sb.solve(scenario, "asymptotic", certificate=tmp_path / "a.json"),
    )
    assert (result.status, result.checked) == ("feasible", True)
    assert result.gap == pytest.approx(best.objective / result.objective - 1, rel=1e-4)


def test_a_mixed_equilibrium_is_checked(tmp_path):
    scenario = small_game([[1, 0.05], [0.3, 1]], utility="rate", power_levels=[0, 1], interference_cap=0.1)
    result = sb.solve(scenario, certificate=tmp_path / "proof.json")
    assert result.checked and result.strategies[0] == pytest.approx([2 / 3, 1 / 3])


def test_an_unreachable_target_is_checked(tmp_path):
    ended = invoke("solve", "--macro-sinr", "90dB", "--certificate", "proof.json", cwd=tmp_path)
    assert ended.returncode == 1 and "the checker has replayed" in ended.stdout
    assert "Infeasible" in invoke("check", "proof.json", cwd=tmp_path).stdout


def test_where_none_is_made_the_result_stands_and_says_why(tmp_path):
    path = tmp_path / "proof.json"
    result = sb.solve(sb.generate(), "branch-and-bound", time_limit=0, certificate=path)
    assert result.ok and not result.checked and not path.exists() and "time ran out" in result.notes[-1]
    path.write_text("earlier")
    result = sb.solve(small_game(interference_cap=1e-6), "no-price", certificate=path)
    assert not result.checked and "no verified answer" in result.notes[-1] and "earlier run" in result.notes[-1]
    assert path.read_text() == "earlier"


def test_checked_is_stored_and_a_bad_name_is_refused_first(tmp_path):
    sb.save(sb.solve(small_game(), "branch-and-bound", certificate=tmp_path / "proof.json"), tmp_path / "result.json")
    assert sb.load_result(tmp_path / "result.json").checked
    for name, cause in ((tmp_path, "folder"), (tmp_path / "game.toml", "end a certificate"), (3, "file name")):
        with pytest.raises(sb.InputError, match=cause):
            sb.solve(small_game(), certificate=name)


def with_carriers(seed, **rules):
    rng = np.random.default_rng(seed)
    gains = rng.exponential(size=(2, 3, 3)) * 0.1 + np.eye(3) * rng.uniform(0.5, 1.5, (2, 3, 1))
    receiver = {"gains": rng.uniform(0.1, 0.3, (2, 2)), "cap": 0.12}
    sizes = {"bandwidth": 1, "noise": 0.05, "macro_power": 0.5, "circuit_power": 0.2, "max_power": 0.8}
    return sb.Scenario(sb.Network(gains, carriers=2, protected=[receiver], **sizes), **rules)


OWN_POWER = {"max_macro_power": 1.0, "macro_utility": "0.4 * log(1 + macro_sinr)"}
WIDER = {
    "carriers": lambda: with_carriers(0, utility="rate"),
    "carriers and the macro power": lambda: with_carriers(1, utility="rate", objective="welfare", **OWN_POWER),
    "total power": lambda: with_carriers(2),
    "the macro power": lambda: small_game(utility="rate", macro_sinr=2, price_per="watt", **OWN_POWER),
}


SLOW = "carriers and the macro power", "total power"


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.sweep] * (name in SLOW)) for name in WIDER])
def test_a_wider_game_is_checked_and_no_lower_bound_is(tmp_path, name):
    result = sb.solve(WIDER[name](), "branch-and-bound", gap=1e-2, certificate=tmp_path / "proof.json")
    assert result.checked and result.status == "optimal", result.notes
    document = read_certificate(tmp_path / "proof.json")
    game = Game(document["game"], lambda: None)
    with pytest.raises(Refusal, match="step "):
        Replay(game, result.objective * (1 - 1e-6), lambda: None).run(document["steps"])
    for factor in (1 + 1e-5, 0.99):
        point = document["point"] | {"prices": (result.prices * factor).tolist()}
        with pytest.raises(Refusal, match="best response" if factor > 1 else "best response|objective"):
            check_point(game, point, result.objective * (1 + 1e-5), lambda: None)


def test_a_rule_that_the_checker_lacks_is_named(tmp_path):
    result = sb.solve(
        small_game(utility="rate", max_price=3.0), "branch-and-bound", gap=0.1, certificate=tmp_path / "a.json"
    )
    assert result.ok and not result.checked and "no rule for max_price" in result.notes[-1]
