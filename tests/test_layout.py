"""The promises of docs/architecture.md."""

import ast
import json
import pickle
import re
import shutil

import pandas as pd
import pytest

import stackelberg as sb
from stackelberg.studies import running
from stackelberg.studies.outputs import report
from tests.support import ROOT

PACKAGE = ROOT / "stackelberg"
# A package may import from those of earlier layers, and not from another of its own layer.
LAYERS = [
    "game bilevel",
    "search",
    "dense",
    "continuous levels",
    "general",
    "methods",
    "files",
    "solving",
    "reports",
    "studies",
    "paper",
    "cli",
]
RANKS = {package: rank for rank, layer in enumerate(LAYERS) for package in layer.split()}
STORED = ROOT / "tests" / "stored" / "format-1"


def backward_imports(package, source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    used = {name.split(".")[1] for name in names if name.startswith("stackelberg.")} & RANKS.keys()
    return {other for other in used - {package} if RANKS[other] >= RANKS[package]}


def test_imports_point_one_way():
    for path in PACKAGE.glob("*/**/*.py"):
        assert not backward_imports(path.relative_to(PACKAGE).parts[0], path.read_text("utf-8")), path


@pytest.mark.parametrize(
    "line",
    ["import stackelberg.cli.flags", "from stackelberg import methods", "from stackelberg.levels.check import pure"],
)
def test_a_backward_import_is_caught(line):
    assert backward_imports("continuous", f"def late():\n    {line}")


def test_only_the_game_package_touches_private_members_of_scenarios_and_networks():
    scenario = sb.generate()
    private = {name for owner in (scenario, scenario.network) for name in dir(owner) if re.match("_[a-z]", name)}
    assert private
    for path in set(PACKAGE.rglob("*.py")) - set((PACKAGE / "game").glob("*.py")):
        assert not re.findall(rf"(?<!self)\.({'|'.join(private)})\b", path.read_text("utf-8")), path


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
def test_the_names_in_a_releases_pickles_are_found(place):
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
