"""What a run gives when even its grace is spent. The clock is moved, so nothing here is timed."""

import signal

import pytest

import stackelberg as sb
from stackelberg.base import clock
from stackelberg.radio.bounds.formula.per_user import incumbent
from stackelberg.radio.followers.levels import learning
from stackelberg.radio.model.problem import Problem
from stackelberg.solving.kinds import pose
from tests.support import INTERFERENCE_LIMITED


@pytest.fixture
def late(monkeypatch):
    monkeypatch.setattr(clock.Deadline, "overdue", lambda self: 100.0)


@pytest.mark.parametrize("levels", [None, [0, 1e-5, 1e-3]])
@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("method", ["exact", "mpec", "price-search"])
def test_a_late_run_keeps_a_verified_point_and_a_true_bound(method, pricing, levels, request):
    network = sb.generate(cells=8, **INTERFERENCE_LIMITED).network
    scenario = sb.Scenario(network, pricing=pricing, power_levels=levels)
    best = sb.solve(scenario, "branch-and-bound", gap=1e-3)
    request.getfixturevalue("late")
    result = sb.solve(scenario, method, time_limit=0)
    assert result.ok and result.unique is not True
    assert method != "exact" or result.upper_bound >= best.revenue


def test_a_cut_test_of_uniqueness_says_so_but_verify_is_never_hurried(late):
    scenario = sb.generate()
    result = sb.solve(scenario, "no-price", time_limit=0)
    assert result.unique is None and "Time ran out in the test of uniqueness." in result.notes
    assert sb.verify(scenario, result).unique is True


def test_a_late_run_tries_no_grid_of_starts(late, monkeypatch):
    monkeypatch.setattr(Problem, "earnings", lambda *_: pytest.fail("a price was played out"))
    assert sb.solve(sb.generate(pricing="uniform"), "mpec", time_limit=0).ok


def test_a_late_run_with_a_formula_climbs_once_and_keeps_a_true_bound(monkeypatch, request):
    network = sb.generate(cells=5, **INTERFERENCE_LIMITED).network
    scenario = sb.Scenario(network, utility="rate", macro_sinr=network.macro_sinr([0.0] * 5) / 2)
    attained, climbs, climb = sb.solve(scenario, "branch-and-bound", gap=0.5).revenue, [], incumbent.climb
    monkeypatch.setattr(incumbent, "climb", lambda *arguments: climbs.append(climb(*arguments)))
    request.getfixturevalue("late")
    result = sb.solve(scenario, "branch-and-bound", time_limit=0)
    assert len(climbs) == 1 and result.ok and result.revenue > 0 and result.upper_bound >= attained


def test_learning_in_stretches_is_learning_at_once_and_a_late_run_cuts_it(monkeypatch, request):
    problem = pose(sb.Scenario(sb.generate().network, power_levels=[0, 1e-3, 1e-2]))
    whole = learning.learn_levels(problem, 1e12, "default", 250, 0)
    monkeypatch.setattr(learning, "sweeps_between_looks", lambda _: 1)
    assert (learning.learn_levels(problem, 1e12, "default", 250, 0).trace == whole.trace).all()
    request.getfixturevalue("late")
    with clock.finishing_by(clock.Deadline(0), 6):
        assert (learning.learn_levels(problem, 1e12, "default", 250, 0).trace == whole.trace[:101]).all()


def test_the_grace_starts_at_ctrl_c(capfd):
    deadline, previous = clock.Deadline(1000), signal.signal(signal.SIGINT, signal.default_int_handler)
    with clock.finishing_by(deadline, 6), deadline.ending_on_interrupt():
        assert not clock.overrun(0)
        signal.raise_signal(signal.SIGINT)
        assert clock.overrun(0) and not clock.overrun(100)
    signal.signal(signal.SIGINT, previous)
    assert capfd.readouterr().err.startswith("Stopping")
    assert not clock.overrun(0)
