import json
import os
import subprocess
import sys

import numpy as np
import pytest

import stackelberg as sb
from tests.support import ROOT, invoke, run

SCENARIO = '[network]\ngains = "gains.csv"\ngain_unit = "linear"\n'
GAINS = "1e-6,1e-8\n1e-9,1e-4\n"


def test_help_imports_no_solver():
    command = [sys.executable, "-X", "importtime", "-m", "stackelberg", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "numba", "pyomo", "cyipopt", "casadi", "cvxpy"}


def test_generate_solve_and_verify(tmp_path):
    assert invoke("generate", "--cells", 12, "--seed", 1, "--set", "macro_radius=60 m", cwd=tmp_path).returncode == 0
    assert "exists" in invoke("generate", cwd=tmp_path).stderr
    table = invoke("solve", "scenario.toml", "-o", "result.json", cwd=tmp_path).stdout
    assert all(word in table for word in ("dBm", "silenced", "optimal", "macro SINR", "proved unique"))
    assert max(map(len, table.splitlines())) <= 80 and "does not hold" not in table
    stored = sb.load_result(tmp_path / "result.json")
    expected = sb.solve(sb.generate(cells=12, seed=1, macro_radius=60), "branch-and-bound")
    assert stored.revenue == pytest.approx(expected.revenue, rel=1e-9)
    np.savetxt(tmp_path / "prices.txt", stored.prices)
    for prices in ("result.json", "prices.txt"):
        checked = json.loads(invoke("verify", "scenario.toml", prices, "--json", cwd=tmp_path).stdout)
        assert checked["status"] == "feasible" and checked["revenue"] == pytest.approx(stored.revenue, rel=1e-9)


def test_compare_prints_only_json_whatever_a_plugin_prints(tmp_path):
    (tmp_path / "loud.py").write_text("import os\nprint('a')\ndef solve(s):\n    os.write(1, b'b')\n    return 1e18\n")
    (tmp_path / "broken.py").write_text("def solve(scenario):\n    return 1 / 0\n")
    done = run("compare", "--json", "--solver", "loud.py", "--solver", "broken.py", cwd=tmp_path)
    results = {result["method"]: result for result in json.loads(done.stdout)["results"]}
    assert results["exact"]["revenue_share"] == 1 and results["exact"]["details"]["cvxpy_difference"] < 1e-8
    assert results["mpec"]["price_error"] < 1e-8 and results["asymptotic"]["revenue_share"] < 0.01
    assert 0 < results["loud"]["revenue_share"] < 1
    assert results["broken"]["message"] == "broken.py, line 2: ZeroDivisionError: division by zero"


@pytest.mark.parametrize(
    ("gains", "extra", "cause"),
    [
        ("1,2,3\n4,5,6\n", "", "square"),
        ("1e-6,nan\n1e-9,1e-4\n", "", "NaN"),
        ("1e-6,1e-8\n1e-9,0\n", "", "direct gain"),
        (GAINS, 'noise = "3 parsecs"', "network.noise: unknown unit 'parsecs'"),
        (GAINS, 'nois = "-40 dBm"', "unknown key 'nois'; did you mean 'noise'?"),
        (GAINS, '[game]\nmacro_sinr = "80 dB"', "unreachable"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, gains, extra, cause):
    (tmp_path / "gains.csv").write_text(gains)
    (tmp_path / "s.toml").write_text(SCENARIO + extra)
    done = run("solve", "s.toml", "--json", "--method", "no-price", cwd=tmp_path)
    assert done.returncode and len(done.stderr.splitlines()) == 1 and cause in done.stderr
    answer = json.loads(done.stdout)
    assert answer["status"] in ("failed", "infeasible") and cause in answer["message"]


def test_workers_are_refused_for_a_model():
    done = invoke("solve", ROOT / "models" / "games" / "cournot.py", "--workers", "2")
    assert done.returncode == 2 and "--workers is for scenarios" in done.stderr


def test_ctrl_c_during_the_imports_leaves_no_traceback():
    program = """
import sys
class Finder:
    def find_spec(name, *_):
        if name == "typer":
            raise KeyboardInterrupt
sys.meta_path.insert(0, Finder)
import stackelberg.__main__
stackelberg.__main__.main()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (130, "")


def test_kernels_are_announced_once_and_cached_beside_a_read_only_install(tmp_path):
    package = tmp_path / "site" / "stackelberg"
    for source in (ROOT / "stackelberg").rglob("*.py"):
        target = package / source.relative_to(ROOT / "stackelberg")
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(source.read_bytes())
    (package / "__pycache__").write_text("a file in the way stops even root from caching here")
    environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
    command = [
        sys.executable,
        "-c",
        "from stackelberg.radio.model.utilities.efficiency.kernels import slope; slope(1.0, 1.0)",
    ]
    first, second = (
        subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    )
    assert "Compiling" in first and second == "" and list((tmp_path / "cache").glob("stackelberg/compiled/*"))


def test_a_comparison_and_progress_lines_fit_80_columns(capsys):
    from stackelberg.cli.tables import print_comparison
    from stackelberg.cli.terminal import Ticker

    print_comparison(sb.compare(sb.generate(cells=2), ["asymptotic-corrected"], solvers={"x" * 90: lambda _: 0.01}))
    for say, numbers in (
        ("proof", (-1e-100 / 3, -1e100 / 3)),
        ("game", (-1e-100 / 3,) * 2),
        ("networks", (10**7,) * 2),
    ):
        ticker = Ticker()
        ticker._last -= 60
        getattr(ticker, say)(*numbers)
    shown = capsys.readouterr()
    assert len(shown.err.splitlines()) == 3 and max(map(len, (shown.out + shown.err).splitlines())) <= 80
