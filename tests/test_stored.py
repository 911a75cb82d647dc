"""What users stored with a release still opens."""

import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import stackelberg as sb
from stackelberg.studies import running
from stackelberg.studies.outputs import report
from tests.support import ROOT

STORED = ROOT / "tests" / "stored" / "format-1"
PICKLES = STORED.with_name("pickles-1")


def unpickled(name):
    return pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


def test_a_releases_pickles_are_whole():
    stored = unpickled("objects")
    scenario, result = stored["scenario"], stored["result"]
    gains = stored["network"].gains
    assert gains.tobytes() in (PICKLES / "objects.pickle").read_bytes()
    # A power's last bit depends on the processor, so drawing them again is not exact.
    np.testing.assert_array_max_ulp(gains, sb.generate(cells=3, seed=1).network.gains, 2)
    assert sb.verify(scenario, result).revenue == pytest.approx(result.revenue, rel=1e-12)
    assert sb.solve(stored["formulas"], "no-price").status == "infeasible"
    assert stored["formulas"].parameters["a"].tolist() == [1, 2]
    assert stored["comparison"].to_frame()["method"].tolist() == ["exact", "no-price"]
    assert stored["play"].powers == pytest.approx(sb.play(scenario, result.prices).powers, rel=1e-9)
    assert stored["learning"].trace == pytest.approx(sb.learn(stored["levels"], result.prices, steps=5).trace)
    assert isinstance(stored["error"], sb.InputError) and "cells" in str(stored["error"])
    assert stored["bilevel"].objective == pytest.approx(0.75) and len(stored["bilevel"].to_frame()) == 2


def test_a_releases_pickles_of_public_names_find_todays():
    names = unpickled("names")
    assert len(names) == 20 and all(found is getattr(sb, name) for name, found in names.items())


def test_a_pickle_opens_before_the_package_is_imported():
    program = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).network.cells)"
    assert (
        subprocess.check_output([sys.executable, "-c", program, PICKLES / "scenario.pickle"], cwd=ROOT).strip() == b"3"
    )


@pytest.mark.parametrize(
    "place",
    [
        "game.network Network",
        "game.scenario Scenario",
        "game.scenario Levels",
        "game.result Result",
        "game.layout Drop",
        "game.followers Play",
        "game.followers play",
        "game.learning Learning",
        "game.learning learn",
        "studies.reproduction reproduce",
    ],
)
def test_the_names_in_earlier_releases_pickles_are_found(place):
    module, name = place.split()
    assert pickle.loads(f"cstackelberg.{module}\n{name}\n.".encode()).__name__ == name


def test_stored_scenarios_and_results_still_open():
    scenario, result = sb.load(STORED / "scenario.toml"), sb.load_result(STORED / "result.json")
    assert sb.solve(scenario, "branch-and-bound").revenue == pytest.approx(result.revenue, rel=1e-6)
    assert sb.verify(scenario, STORED / "result.json").ok and sb.verify(scenario, STORED / "result.csv").ok
    for name in ("result.json", "bilevel.json"):
        assert sb.load_result(STORED / name).to_dict().items() >= json.loads((STORED / name).read_text()).items()


def test_a_stored_study_still_opens_and_is_not_run_again(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(running, "run_locally", lambda *_: pytest.fail("the stored rows were not used"))
    monkeypatch.setattr(report, "save_figure", lambda *_: b"")
    sb.study(tmp_path / "study.toml", tmp_path)
    stored = pd.read_csv(STORED / "results.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results.csv")[stored.columns], stored)


def test_a_stored_study_of_format_2_still_opens_and_is_not_run_again(tmp_path, monkeypatch):
    shutil.copytree(STORED.with_name("format-2"), tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(running, "run_locally", lambda *_: pytest.fail("the stored rows were not used"))
    monkeypatch.setattr(report, "save_figure", lambda *_: b"")
    stored = pd.read_csv(tmp_path / "results.csv")
    sb.study(tmp_path / "study.toml", tmp_path)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results.csv")[stored.columns], stored)
