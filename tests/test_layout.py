"""The promises of docs/architecture.md."""

import json
import re
import shutil

import pandas as pd
import pytest

import stackelberg as sb
from stackelberg.studies import study_report, sweep
from tests.support import ROOT

LAYERS = ["game", "bilevel", "bounds", "methods", "files", "solving", "studies", "cli"]
STORED = ROOT / "tests" / "stored" / "format-1"


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_one_way(package):
    source = "".join(path.read_text("utf-8") for path in (ROOT / "stackelberg" / package).rglob("*.py"))
    used = set(re.findall(r"(?:from|import) stackelberg\.([a-z]+)", source))
    assert used <= ({package} if package == "bilevel" else set(LAYERS[: LAYERS.index(package) + 1]))


def test_stored_scenarios_and_results_still_open():
    scenario, result = sb.load(STORED / "scenario.toml"), sb.load_result(STORED / "result.json")
    assert sb.solve(scenario, "branch-and-bound").revenue == pytest.approx(result.revenue, rel=1e-6)
    assert sb.verify(scenario, STORED / "result.json").ok and sb.verify(scenario, STORED / "result.csv").ok
    for name in ("result.json", "bilevel.json"):
        assert sb.load_result(STORED / name).to_dict().items() >= json.loads((STORED / name).read_text()).items()


def test_a_stored_study_still_opens_and_is_not_run_again(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(sweep, "run_locally", lambda *_: pytest.fail("the stored rows were not used"))
    monkeypatch.setattr(study_report, "save_figure", lambda *_: b"")
    sb.study(tmp_path / "study.toml", tmp_path)
    stored = pd.read_csv(STORED / "results.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "results.csv")[stored.columns], stored)
