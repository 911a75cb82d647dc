"""Certificates of own games, as a user gets them."""

import itertools
import json
import math
import pickle

import pyomo.environ as pyo
import pytest

import stackelberg as sb
from stackelberg.bilevel import solve
from stackelberg.bilevel.audit import Audit
from stackelberg.bilevel.certify import maker, search
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.routes.outcome import Outcome
from stackelberg.bilevel.status import Bound
from stackelberg.certificate.checker import check
from stackelberg.certificate.reading import read_certificate
from tests.bilevel.generated import markets, smooth
from tests.bilevel.generated.restated import Restated
from tests.bilevel.support import game, solved
from tests.support import ROOT


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof.json"


def agrees(result, path):
    document = read_certificate(path)
    assert result.checked and check(document).status == result.status
    if result.bound is not None:
        sign = 1 if document["game"]["leader"]["sense"] == "minimize" else -1
        assert (
            document["objective"] == pytest.approx(result.objective) and sign * result.bound <= sign * document["bound"]
        )
    return document


def two_valleys(weight=3):
    """The follower copies x up to 1. The leader pays 0 at x = 0, and 1 - weight at x = 1."""
    model = game(lambda x, y: x - weight * y**2, bounds=(0, 1))
    model.x.bounds = (0, 5)
    return model


def stop_at(monkeypatch, point, bound):
    """The provers are replaced by one that ends at this point, and claims this bound."""

    def search_and_bound(_, record, __):
        if point is not None:
            record.offer(record.terrain.rounded(point), "a test")
        return Outcome("none", None)

    monkeypatch.setattr(solve, "search_and_bound", search_and_bound)
    monkeypatch.setattr(solve, "audit", lambda *_: Audit(None if bound is None else Bound(bound, "a planted fault")))


@pytest.mark.parametrize("name", ["bidding", "cournot", "demand_response", "tolls"])
def test_the_examples_are_certified(name, path):
    result = sb.solve_bilevel(ROOT / "models" / "games" / f"{name}.py", starts=1, certificate=path)
    assert result.status == "optimal" and agrees(result, path)


def test_the_file_states_the_game_in_the_users_names_and_decimals(path):
    model = game(lambda x, y: 0.1 * x - y)
    model.f.room = pyo.Constraint(expr=model.x * model.f.y <= 2.5)
    (follower,) = agrees(solved(model, certificate=path), path)["game"]["followers"]
    assert follower["variables"] == [{"name": "f.y", "lower": None, "upper": 1, "integer": False}]
    assert follower["rows"] == [{"name": "f.room", "body": [[1, "x", "f.y"]], "lower": None, "upper": 2.5}]
    assert json.loads(path.read_text())["game"]["leader"]["objective"] == [["1/10", "x"], [-1, "f.y"]]


def test_a_small_proof_is_replayed_unasked(monkeypatch):
    result = solved(game())
    assert result.checked and result.status == "optimal" and "certificate" in result.proof
    assert not solved(game(), method="local").checked
    monkeypatch.setattr(maker, "SMALL_WORK", 0)
    result = solved(game())
    assert not result.checked and result.status == "optimal" and not result.notes


def test_infeasible_is_certified(path):
    model = game()
    model.wish = pyo.Constraint(expr=model.f.y >= model.x + 1)
    result = sb.solve_bilevel(model, [model.f], starts=1, certificate=path)
    assert result.status == "infeasible" and agrees(result, path)["point"] is None


def test_an_objective_of_zero_is_certified(path):
    result = solved(game(lambda x, y: (x - 0.5) ** 2 + (y - 0.5) ** 2), certificate=path)
    assert result.status == "optimal" and agrees(result, path)["objective"] == 0


@pytest.mark.parametrize(("side", "square"), [(1, 2), (-1, 2), (1, 3), (-1, 3)])
def test_an_irrational_optimum_is_certified_by_an_equilibrium_beside_it(side, square, path):
    model = game(lambda x, y: side * x, bounds=(0, None))
    model.x.bounds = (0, 5)
    model.limit = pyo.Constraint(expr=side * (model.x * model.f.y - square) >= 0)
    result = solved(model, certificate=path, starts=1)
    assert result.status == "optimal" and agrees(result, path)["objective"] == pytest.approx(side * square**0.5, 1e-10)


@pytest.mark.parametrize(("point", "bound"), [([0, 0], 0.0), (None, math.inf)])
def test_a_false_verdict_is_overturned(monkeypatch, point, bound):
    stop_at(monkeypatch, point, bound)
    result = solved(two_valleys())
    assert result.status == "feasible" and result.objective < -0.1 and result.bound is None and not result.checked
    assert "lost by a planted fault" in " ".join(result.notes)


def test_a_better_point_counts_even_if_the_referee_will_not_have_it(monkeypatch):
    stop_at(monkeypatch, [0, 0], 0.0)
    offer = Record.offer
    monkeypatch.setattr(
        Record, "offer", lambda record, point, origin, *more: origin == "a test" and offer(record, point, origin)
    )
    result = solved(two_valleys())
    assert (result.status, result.objective, result.bound) == ("feasible", 0, None)


def test_a_checked_proof_closes_a_gap_unless_constants_are_rounded(monkeypatch, path):
    stop_at(monkeypatch, [0, 0], -10.0)
    result = solved(two_valleys())
    assert (result.status, result.objective, result.checked) == ("optimal", -2, True)
    result = solved(two_valleys(math.pi), certificate=path)
    assert (result.status, result.bound) == ("feasible", -10) and agrees(result, path)
    assert "rounded constants" in result.notes[-1]


def test_an_unfinished_proof_states_its_own_gap(monkeypatch, path):
    stop_at(monkeypatch, [1, 1], -2.001)
    monkeypatch.setattr(search.Search, "open_cases", 0)
    model = game(lambda x, y: x - 3 * y, lambda x, y: (y - x) ** 2, bounds=(0, 1))
    result = solved(model, certificate=path)
    assert result.status == "feasible" and agrees(result, path)["bound"] == result.bound < -2.001
    assert "-2.001 is tighter" in result.notes[-1]


def test_a_proof_that_the_checker_refuses_is_not_written(monkeypatch, path):
    monkeypatch.setattr(search.Search, "proof", lambda _: search.Proof(None, []))
    result = solved(game(), certificate=path)
    assert result.status == "optimal" and not result.checked and not path.exists()
    assert "the steps end before" in result.notes[-1]


def test_time_may_run_out_for_the_certificate_alone(monkeypatch, path):
    deadline = maker.Deadline
    monkeypatch.setattr(maker, "Deadline", lambda _: deadline(0))
    result = solved(game(), certificate=path)
    assert result.status == "optimal" and not result.checked and not path.exists()
    assert result.notes == ("No certificate was made: it was not ready within the time limit of 60 s.",)


@pytest.mark.parametrize(
    ("follower", "reason"),
    [
        (lambda x, y: (y - x) ** 4, "'f.cost' has more than linear, bilinear and square terms"),
        (lambda x, y: x * y - y**2, "is not convex"),
    ],
)
def test_a_game_outside_the_class_gets_a_note_and_no_file(follower, reason, path):
    result = solved(game(follower=follower, bounds=(0, 1)), certificate=path, method="local", starts=1)
    assert not result.checked and reason in result.notes[-1] and not path.exists()


@pytest.mark.parametrize("name", ["game.py", "game.mps", ".", "game.py/proof.json"])
def test_a_bad_path_is_refused_before_the_solve(tmp_path, monkeypatch, name):
    text = (ROOT / "models" / "games" / "cournot.py").read_text()
    (tmp_path / "game.py").write_text(text)
    monkeypatch.setattr(solve, "_solve", None)
    with pytest.raises(sb.InputError):
        sb.solve_bilevel(tmp_path / "game.py", certificate=tmp_path / name)
    assert (tmp_path / "game.py").read_text() == text


def test_checked_is_stored_and_is_false_in_older_results(tmp_path):
    result = sb.BilevelResult(status="optimal", method="global", checked=True)
    sb.save(result, path := tmp_path / "result.json")
    assert sb.load_result(path).checked
    path.write_text(json.dumps({key: entry for key, entry in result.to_dict().items() if key != "checked"}))
    del vars(result)["checked"]
    assert sb.load_result(path).checked is False and pickle.loads(pickle.dumps(result)).to_dict()["checked"] is False


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("family", "seed"),
    list(itertools.product([smooth.taxed, smooth.cournot, smooth.planned, markets.tariff], range(6))),
)
def test_generated_games_get_no_false_certificate(family, seed, path):
    restated = Restated(seed, [family])
    result = sb.solve_bilevel(restated.model, restated.followers, time_limit=5, certificate=path)
    assert not restated.faults(result) and result.checked == path.exists()
    assert agrees(result, path) if family is not markets.tariff else result.checked or result.notes
