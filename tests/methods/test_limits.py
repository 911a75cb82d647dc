"""What a run gives when even its grace is spent. The clock is moved, so nothing here is timed."""

import signal

import pytest

import stackelberg as sb
from stackelberg import _clock
from tests.support import INTERFERENCE_LIMITED


@pytest.fixture
def late(monkeypatch):
    monkeypatch.setattr(_clock.Deadline, "overdue", lambda self: 100.0)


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


def test_the_grace_starts_at_ctrl_c():
    deadline, previous = _clock.Deadline(1000), signal.signal(signal.SIGINT, signal.default_int_handler)
    with _clock.finishing_by(deadline, 6), deadline.ending_on_interrupt():
        assert not _clock.overrun(0)
        signal.raise_signal(signal.SIGINT)
        assert _clock.overrun(0) and not _clock.overrun(100)
    signal.signal(signal.SIGINT, previous)
    assert not _clock.overrun(0)
