import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import stackelberg as sb
from stackelberg.studies import trial
from stackelberg.studies.entrants import sandbox
from stackelberg.studies.outputs import report
from stackelberg.studies.plan import read_plan
from tests.support import ROOT

NOISY = (
    "import numpy as np\nfrom helper import SCALE\ndef solve(s):\n    return SCALE * np.random.rand(s.network.cells)\n"
)
STUDY = 'methods = ["noisy.py", "asymptotic-corrected"]\nseeds = 12\n[grid]\ncells = [2, 5]\n'


def numbers(folder):
    return pd.read_csv(folder / "results.csv").drop(columns="seconds")


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(report, "save_figure", lambda *_: b"")


def write_study(folder, text=STUDY):
    (folder / "helper.py").write_text("import numpy as np\nSCALE = np.load(__file__[:-2] + 'npy')\n")
    np.save(folder / "helper.npy", 1e19)
    (folder / "noisy.py").write_text(NOISY)
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    summary = sb.study(write_study(folder), folder / "out", workers=1, export=["npz", "mat"])
    return folder / "out", summary


def test_rows_match_single_solves(finished):
    out, summary = finished
    rows = numbers(out)
    assert len(rows) == 72 and rows.proved.all() and rows.versions.str.contains(sb.__version__).all()
    row = rows.query("cells == 5 and seed == 7 and method == 'asymptotic-corrected'").iloc[0]
    truth, own = (sb.solve(sb.generate(cells=5, seed=7), name) for name in ("branch-and-bound", row.method))
    assert row.share_low == row.share_high == own.revenue / truth.revenue
    shares = rows.query("cells == 2 and method == 'noisy'").share_low
    line = summary.query("setting == 'cells = 2' and method == 'noisy'").iloc[0]
    assert line.interval_high == pytest.approx(shares.mean() + 2.200985 * shares.std() / 12**0.5)
    assert len(list(out.glob("figures/*.pdf"))) == len(list(out.glob("figures/*.png"))) == 7


def test_the_worst_network_can_be_rerun(finished):
    out, _ = finished
    worst = numbers(out).query("method == 'asymptotic-corrected'").nsmallest(1, "share_low").iloc[0]
    assert sb.solve(sb.load(out / "worst/2-asymptotic-corrected-1.toml"), worst.method).revenue == worst.revenue


def test_exports_hold_solved_networks(finished):
    arrays, matlab = np.load(finished[0] / "ground-truth-K5.npz"), loadmat(finished[0] / "ground-truth-K5.mat")
    assert arrays["gains"].shape == (12, 6, 6) and arrays["format"] == 1 and arrays["proved"].all()
    assert all(np.array_equal(arrays[name], matlab[name]) for name in ("gains", "prices", "powers"))
    checked = sb.verify(sb.Network(arrays["gains"][3]), arrays["prices"][3])
    assert checked.powers == pytest.approx(arrays["powers"][3]) and checked.revenue <= arrays["upper_bound"][3]


def test_the_numbers_do_not_depend_on_the_workers(finished, tmp_path, no_figures):
    sb.study(write_study(tmp_path), tmp_path / "out", workers=2)
    pd.testing.assert_frame_equal(numbers(tmp_path / "out"), numbers(finished[0]), check_exact=True)


@pytest.mark.sweep
def test_a_dask_cluster_is_sent_the_plugins_and_their_data(finished, tmp_path, no_figures, monkeypatch):
    from distributed import LocalCluster

    from stackelberg.studies import running

    def run_without_the_files(*arguments, run=running.run_on_cluster):
        hidden = {file: file.read_bytes() for file in tmp_path.glob("*.*py")}
        for file in hidden:
            file.unlink()
        yield from run(*arguments)
        for file, content in hidden.items():
            file.write_bytes(content)

    monkeypatch.setattr(running, "run_on_cluster", run_without_the_files)
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster:
        sb.study(write_study(tmp_path), tmp_path / "out", scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(numbers(tmp_path / "out"), numbers(finished[0]), check_exact=True)


def test_a_killed_study_resumes_to_the_same_table(finished, tmp_path, no_figures):
    path, calls = write_study(tmp_path), tmp_path / "calls"
    counting = (
        f"    with open({str(calls)!r}, 'a') as log: log.write('.')\n    __import__('time').sleep(0.1)\n    return"
    )
    (tmp_path / "noisy.py").write_text(NOISY.replace("    return", counting))
    calls.touch()
    command = [sys.executable, "-m", "stackelberg", "study", path, "--out", tmp_path / "out", "--workers", "2"]
    with subprocess.Popen(command, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        while len(calls.read_text()) < 10 and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "out/results.csv").exists()
    resumed = []
    sb.study(path, tmp_path / "out", workers=1, progress=lambda done, _: resumed.append(done))
    assert resumed[0] > 1 and resumed[-1] == 24
    pd.testing.assert_frame_equal(numbers(tmp_path / "out"), numbers(finished[0]), check_exact=True)


def test_a_plugin_that_raises_hangs_or_crashes_costs_only_its_row(tmp_path, no_figures, monkeypatch):
    monkeypatch.setattr(sandbox, "_GRACE_SECONDS", 0.5)
    (tmp_path / "moody.py").write_text(
        "import os\ndef solve(s):\n    cells = s.network.cells\n    if cells == 1: raise RuntimeError('no')\n"
        "    while cells == 2: pass\n    if cells == 3: os._exit(1)\n    return 1e18\n"
    )
    text = 'methods = ["moody.py", "no-price"]\nseeds = 1\ntime_limit = 0.5\n[grid]\ncells = [1, 2, 3, 4]\n'
    summary = sb.study(write_study(tmp_path, text), tmp_path / "out", workers=1)
    rows = numbers(tmp_path / "out")
    moody = rows.query("method == 'moody'")
    assert list(moody.status) == ["failed"] * 3 + ["feasible"] and list(moody.share_low > 0) == [False] * 3 + [True]
    assert all(word in text for word, text in zip(("line 4", "time limit", "crashed"), moody.message, strict=False))
    assert (rows.query("method != 'moody'").status != "failed").all()
    assert list(summary.iloc[1][["networks", "failed", "timed_out"]]) == [4, 2, 1]


def test_open_proofs_give_ranges_and_unreachable_targets_are_counted(tmp_path, no_figures):
    text = f'scenario = "{(ROOT / "models/interference-limited.toml").as_posix()}"\nseeds = [2]\ntime_limit = 0\n'
    text += 'methods = ["asymptotic"]\n[grid]\ngame.macro_sinr = ["-90 dB", "90 dB"]\n'
    summary = sb.study(write_study(tmp_path, text), tmp_path / "out", workers=1)
    line = summary.iloc[1]
    assert (line.networks, line.open_proofs, line.no_optimum, line.infeasible) == (2, 1, 1, 1)
    assert 0 < line.share_low < 0.99 * line.share_high and "--" in (tmp_path / "out/summary.tex").read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("method = []", "did you mean 'methods'"),
        ('methods = ["asymptotik"]', "did you mean 'asymptotic'"),
        ('methods = ["absent.py"]', "No such file"),
        ("[grid]\ncels = [1]", "did you mean 'cells'"),
        ("[grid]\ncells = 3", "must be a list"),
        ("[grid]\ncells = [3, 0]", "cells must be a whole number"),
        ('[grid]\ngains = "none*.csv"', "no file matches"),
        ("seeds = 4000000\n[grid]\ncells = [1, 2]", "the limits are"),
        ("format = 2", "upgrade"),
        ('methods = [{method = "noisy.py", parameters = {alpha = 1}}]', "method 1: .*unexpected keyword"),
        ('methods = [{method = "no-price", parameters = {alpha = 1}}]', "does not apply to a built-in"),
        ('methods = [{method = "no-price", name = "noisy"}, "noisy.py"]', "two solvers are named"),
        ('[grid]\ncells = [1, 2]\n[figures]\ncurves = [{x = "cell"}]', "did you mean 'cells'"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, text, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.study(write_study(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("path", sorted((ROOT / "models/studies").glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_studies_are_valid(path):
    plan = read_plan(path)
    assert sb.solve(plan.scenario(len(plan) - 1), plan.job.entries[0].runs).ok


def test_each_kind_of_game_is_warmed_up_once(monkeypatch):
    original, runs = trial.run_method, []

    def counted(problem, method, options):
        runs.append(problem.scenario.pricing)
        return original(problem, method, options)

    monkeypatch.setattr(trial, "_warm", set())
    monkeypatch.setattr(trial, "run_method", counted)
    sb.study({"seeds": 2, "layout": {"cells": 2}, "grid": {"pricing": ["per-user", "uniform"]}}, workers=1)
    assert runs == ["per-user"] * 3 + ["uniform"] * 3
