"""Both routes to IPOPT, large models, and stopping."""

import signal

import pyomo.environ as pyo
import pytest

import stackelberg as sb
from stackelberg.bilevel.proof import scip
from stackelberg.bilevel.proof.intervals.tree import Tree
from stackelberg.bilevel.record import Record
from tests.bilevel.generated.large import hourly_buyer, rival_firms
from tests.bilevel.generated.problems import problems
from tests.bilevel.support import game
from tests.support import ROOT


def test_each_route_solves_and_is_named(ipopt, capfd):
    for problem in problems(most=1)[:5]:
        result = sb.solve_bilevel(*problem.build(), method="local", starts=4)
        assert result.objective == pytest.approx(problem.optimum, rel=1e-6) and result.solver == ipopt
    network = sb.generate(cells=4)
    found = sb.solve(network, "mpec")
    assert found.revenue == pytest.approx(sb.solve(network, "branch-and-bound").revenue, rel=1e-6)
    assert found.details["solver"] == sb.solve(network).details["solver"] == ipopt
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("build", "size"), [(hourly_buyer, 150), (rival_firms, 30)])
def test_wide_games(build, size):
    model, followers, optimum = build(size)
    result = sb.solve_bilevel(model, followers, method="local", starts=1)
    assert result.objective == pytest.approx(optimum, rel=1e-9) and set(result.followers.values()) == {"convex"}


@pytest.mark.parametrize("build", [lambda: hourly_buyer(300)[:2], lambda: ((model := game()), [model.f])])
def test_no_time_gives_no_claim(build):
    result = sb.solve_bilevel(*build(), time_limit=0)
    assert result.status in ("failed", "feasible") and "stopped" in " ".join(result.notes)


@pytest.mark.parametrize(("owner", "name"), [(Tree, "step"), (scip.SecondOpinion, "poll")])
def test_ctrl_c_returns_the_best_verified_point(monkeypatch, owner, name):
    found, offer, original = [], Record.offer, getattr(owner, name)

    def offering(record, *arguments):
        found.append(record)
        return offer(record, *arguments)

    def interrupting(*arguments):
        if (
            found[-1].best is not None
            and found[-1].best.cost < 0
            and signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            signal.raise_signal(signal.SIGINT)
        return original(*arguments)

    monkeypatch.setattr(Record, "offer", offering)
    monkeypatch.setattr(owner, name, interrupting)
    result = sb.solve_bilevel(ROOT / "models" / "games" / "femtocell.py", method="global", starts=1, time_limit=1e6)
    assert result.interrupted and result.status == "feasible" and result.objective == -found[-1].best.cost
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_failed_solve_leaves_the_model_as_it_was():
    model = game()
    model.x.value, model.wish = 4.5, pyo.Constraint(expr=model.f.y >= 2)
    assert not sb.solve_bilevel(model, [model.f], starts=1).ok and (model.x.value, model.f.y.value) == (4.5, None)
