"""Ctrl-C, and faults of the package or the machine, leave no row behind."""

import contextlib
import json
import signal
import sqlite3

import pytest

import stackelberg as sb
from stackelberg.studies import pool, trial
from stackelberg.studies.faults import is_fault

STUDY = {"methods": ["no-price"], "seeds": 3, "layout": {"cells": 2}}


def run(study=STUDY, **options):
    return sb.study(study, "out", **{"workers": 1} | options)


def kept(query="SELECT row FROM trial"):
    with contextlib.closing(sqlite3.connect("out/journal.sqlite")) as journal, journal:
        return [json.loads(row) for (row,) in journal.execute(query)]


@contextlib.contextmanager
def before(method, action):
    """On the second network."""
    original = trial._run_built_in

    def running(problem, name, job, seed):
        if (name, seed) == (method, 1):
            action()
        return original(problem, name, job, seed)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trial, "_run_built_in", running)
        yield


def run_out_of_memory():
    raise MemoryError


def swallow_ctrl_c():
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def disguise_ctrl_c():
    swallow_ctrl_c()
    raise RuntimeError("no compiled object yet")


def assert_whole(summary, reused):
    assert summary.reused == reused and summary.rows.proved.all() and (summary.rows.status != "failed").all()


@pytest.mark.parametrize("action", [swallow_ctrl_c, disguise_ctrl_c])
def test_ctrl_c_ends_a_study_whatever_a_library_makes_of_it(here, action):
    with before("branch-and-bound", action), pytest.raises(KeyboardInterrupt):
        run()
    assert len(kept()) == 2 and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert_whole(run(), 2)


@pytest.mark.parametrize(("method", "results"), [("branch-and-bound", 4), ("no-price", 5)])
def test_a_fault_of_the_machine_is_told_and_tried_again(here, method, results):
    with before(method, run_out_of_memory):
        assert (run().rows.status == "failed").sum() == 1
    assert "failed in 1 of the rows (MemoryError)" in (here / "out/report.html").read_text("utf-8")
    assert len(kept()) == results
    assert_whole(run(), results)


def test_a_fault_that_an_earlier_release_kept_is_run_again(here, monkeypatch):
    with monkeypatch.context() as patch, before("branch-and-bound", lambda: 1 / 0):
        patch.setattr("stackelberg.studies.journal.is_fault", lambda _: False)
        run()
    assert [row["proved"] for row in kept()].count(False) == 2
    assert_whole(run(), 4)


def test_a_plugin_that_is_killed_is_tried_again_and_one_that_crashes_is_not(here):
    (here / "frail.py").write_text(
        "import os\ndef solve(s):\n    if s.network.cells == 1: os.kill(os.getpid(), 9)\n    os._exit(3)\n"
    )
    rows = run({"methods": ["frail.py"], "seeds": 1, "grid": {"cells": [1, 2]}}).rows
    assert "signal 9" in rows.message[1]
    assert [row["message"] for row in kept() if row["status"] == "failed"] == [
        "the plug-in crashed its process (exit code 3)"
    ]


@pytest.mark.parametrize(
    ("message", "seconds", "expected"),
    [
        ("RuntimeError: no compiled object yet", None, True),
        ("EOFError: Ran out of input", 0.0, True),  # as format 1 has it
        ("the plug-in crashed its process", 0.2, True),
        ("mine.py, line 3: MemoryError: Unable to allocate 8 GiB", 0.2, True),
        ("mine.py, line 3: OSError: [Errno 28] No space left on device", 0.2, True),
        ("mine.py, line 3: RuntimeError: no", 0.2, False),
        ("ValueError: from a function with no file", 0.2, False),
        ("the file has no row for this network", None, False),
        ("no answer within the time limit of 1 s", 1.0, False),
    ],
)
def test_a_methods_own_failure_is_a_result(message, seconds, expected):
    assert is_fault({"status": "failed", "message": message, "seconds": seconds}) == expected


@pytest.mark.filterwarnings("error")
def test_workers_are_deaf_to_ctrl_c_from_their_start_and_stop_without_a_word():
    masks = pool.in_workers(signal.pthread_sigmask, [(signal.SIG_BLOCK, [])] * 99, 2, ordered=True)
    assert signal.SIGINT in next(masks) and signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
    masks.close()
