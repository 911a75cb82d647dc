"""The checker as a stranger meets it: the command, the one file, and files that are damaged."""

import ast
import collections
import json
import subprocess
import sys
from pathlib import Path

import flint
import pytest

from stackelberg.certificate import reading
from tests.certificate.scenario_support import certificate
from tests.support import ROOT, invoke

SOURCES = [ast.parse(path.read_text("utf-8")) for path in (ROOT / "stackelberg" / "certificate").glob("*.py")]
STORED = sorted((ROOT / "tests" / "stored" / "certificates-1").glob("*.json"))


def test_it_imports_only_itself_the_standard_library_and_flint():
    nodes = [node for source in SOURCES for node in ast.walk(source)]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    others = {name.partition(".")[0] for name in modules if not name.startswith("stackelberg.certificate.")}
    assert others - sys.stdlib_module_names == {"flint"}


def test_no_two_files_define_one_name_as_they_are_joined():
    meanings = collections.defaultdict(set)
    for number, node in ((number, node) for number, source in enumerate(SOURCES) for node in source.body):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            meanings[node.name].add(number)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for name in ast.walk(node):
                if isinstance(name, ast.Name) and isinstance(name.ctx, ast.Store):
                    meanings[name.id].add(number)
        elif isinstance(node, ast.Import | ast.ImportFrom) and "stackelberg" not in ast.unparse(node):
            for alias in node.names:
                meanings[alias.asname or alias.name].add(getattr(node, "module", alias.name))
    assert not {name for name, found in meanings.items() if len(found) > 1}


def test_the_one_file_runs_where_only_flint_is_installed(tmp_path):
    assert invoke("check", "--write-checker", "checker.py", cwd=tmp_path).returncode == 0
    (tmp_path / "flint").symlink_to(Path(flint.__file__).parent)
    for libraries in Path(flint.__file__).parent.parent.glob("python_flint.libs"):
        (tmp_path / libraries.name).symlink_to(libraries)
    (tmp_path / "false.json").write_text(json.dumps(certificate("per-user") | {"objective": 0.1, "gap": 100}))

    def alone(*paths):
        command = [sys.executable, "-S", "-E", "checker.py", *map(str, paths)]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)

    held, refused = alone(*STORED), alone("false.json")
    assert len(STORED) >= 5 and held.returncode == 0 and held.stdout.count(" holds.\n") == len(STORED), held.stderr
    assert refused.returncode == 1 and refused.stderr.startswith("false.json is refused: the objective at the point")


def test_it_says_what_it_proved_and_of_which_game(tmp_path):
    (tmp_path / "proof.json").write_text(json.dumps(certificate("capped")))
    ended = invoke("check", "proof.json", cwd=tmp_path)
    assert ended.returncode == 0
    for words in ("2 femtocells", "bandwidth * log(1 + sinr), less", "the interference cap", "Optimal to within 1e-06"):
        assert words in ended.stdout


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "cut short"),
        (lambda text: "\0" + text, "not JSON"),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: '{"status": "optimal"}', "not a certificate"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "newer"),
        (lambda text: text.replace('"format": 1', '"format": 1, "gap": 1'), "given twice"),
        (lambda text: text.replace('"noise": [0.03', '"noise": [NaN'), "noise must be a finite number"),
        (lambda text: text.replace('"efficiency"', '"sinr^1e300"'), "too large"),
        (lambda text: text.replace('"efficiency"', f'"{"(" * 240}1{")" * 240}"'), "not a formula"),
        (lambda text: text + " " * 100_000, "larger than the limit"),
    ],
)
def test_a_damaged_file_gets_a_clear_refusal(tmp_path, monkeypatch, damage, cause):
    monkeypatch.setattr(reading, "MAX_BYTES", 100_001)
    (tmp_path / "proof.json").write_text(damage(json.dumps(certificate("per-user"))))
    ended = invoke("check", "proof.json", cwd=tmp_path)
    assert ended.returncode == 1 and not ended.stdout
    assert (
        ended.stderr.startswith("proof.json is refused: ") and cause in ended.stderr and ended.stderr.count("\n") == 1
    )


def test_a_folder_fails_if_one_of_its_files_does(tmp_path):
    for name in ("levels", "infeasible"):
        (tmp_path / f"{name}.json").write_text(json.dumps(certificate(name)))
    summary = "certificates hold: 1 optimal with a relative gap of at most 1e-06; 1 infeasible.\n"
    ended = invoke("check", tmp_path)
    assert (ended.returncode, ended.stdout.replace("9.9e-07", "1e-06")) == (0, f"2 of 2 {summary}")
    (tmp_path / "cut.json").write_text("{")
    ended = invoke("check", tmp_path)
    assert (ended.returncode, ended.stdout.replace("9.9e-07", "1e-06")) == (1, f"2 of 3 {summary}")
    assert "cut.json is refused" in ended.stderr
    (tmp_path / "empty").mkdir()
    assert invoke("check", tmp_path / "empty").returncode == invoke("check").returncode == 2
