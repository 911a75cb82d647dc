"""One contract for every plug-in that is shipped."""

import importlib.util

import pytest

import stackelberg as sb
from tests.support import ROOT

NEEDS = {"scip": "pyscipopt", "nashopt_design": "nashopt"}


@pytest.mark.parametrize("path", sorted((ROOT / "solvers").glob("[!_]*.py")), ids=lambda path: path.stem)
def test_a_plugin_earns_most_of_the_optimum_and_never_more(path):
    if not importlib.util.find_spec(NEEDS.get(path.stem, "numpy")):
        pytest.skip(f"{NEEDS[path.stem]} is not installed")
    scenario = sb.generate(cells=2, seed=1)
    truth, result = sb.solve(scenario, "branch-and-bound"), sb.solve(scenario, path)
    assert (result.method, result.status) == (path.stem, "feasible")
    assert 0.9 * truth.revenue < result.revenue <= truth.upper_bound
    uniform = sb.solve(sb.generate(cells=2, pricing="uniform"), path)
    assert uniform.ok or "needs per-user prices" in uniform.message


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(None, "returned nothing"), ([1, 2], "expected 6 prices"), (-1, "must be finite"), ("x", "plain numbers")],
)
def test_a_bad_answer_fails_with_its_cause(answer, cause):
    result = sb.solve(sb.generate(), lambda scenario: answer)
    assert result.status == "failed" and cause in result.message


def test_a_file_without_solve_is_refused(tmp_path):
    (tmp_path / "empty.py").write_text("x = 1")
    with pytest.raises(sb.InputError, match="must define solve"):
        sb.solve(sb.generate(), tmp_path / "empty.py")


def test_scip_maximises_where_interference_dwarfs_noise():
    pytest.importorskip("pyscipopt")
    gains = [[1, 1, 1], [1, 1, 30], [1, 30, 1]]
    scenario = sb.Scenario(sb.Network(gains, noise=1e-3, macro_power=1e-9, circuit_power=1.0, max_power=1.0))
    truth = sb.solve(scenario, "branch-and-bound")
    assert sb.solve(scenario, ROOT / "solvers" / "scip.py").revenue == pytest.approx(truth.revenue, rel=1e-3)
