"""Files, commands, comparisons and studies follow the game."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import stackelberg as sb
from stackelberg.studies import comparison
from stackelberg.studies.outputs import report
from tests.support import ROOT, run

MODELS = ROOT / "models" / "formulas"


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_model_is_proved_and_survives_saving_and_pickling(path, tmp_path):
    scenario = sb.load(path)
    result = sb.solve(scenario, "branch-and-bound")
    assert result.status == "optimal"
    sb.save(scenario, tmp_path / "again.toml")
    for name in ("result.json", "result.csv"):
        sb.save(result, tmp_path / name)
    assert sb.load_result(tmp_path / "result.json").to_dict() == result.to_dict()
    for again in (sb.load(tmp_path / "again.toml"), pickle.loads(pickle.dumps(scenario))):
        checked = sb.verify(again, tmp_path / "result.json")
        assert checked.ok and checked.objective == result.objective and checked.labels == result.labels


def test_the_dynamics_follow_the_utility():
    kang = sb.load(MODELS / "kang.toml")
    assert sb.play(kang, 2.0).powers == pytest.approx([4, 1 / 0.6 - 1.25, 0, 0])
    levels = sb.load(MODELS / "kang.toml", utility="value * log(1 + sinr) - 5", power_levels=["0 W", "4 W", "40 W"])
    assert [strategy.argmax() for strategy in sb.learn(levels, 2.0).strategies] == [1, 0, 0, 0]


def test_the_command_takes_the_keys_and_names_the_units():
    flags = "--utility", "rate", "--interference-cap=-80dBm", "--method", "branch-and-bound"
    shown = run("solve", *flags).stdout
    assert "nat/s" in shown and "nat/J" not in shown and "efficiency" not in shown
    answer = json.loads(run("solve", MODELS / "kang.toml", "--set", "parameters.value=2", "--json", *flags[3:]).stdout)
    doubled = 2 * sb.solve(sb.load(MODELS / "kang.toml", parameters={"value": 1}), "branch-and-bound").objective
    assert answer["objective"] == pytest.approx(doubled)


def test_a_cap_alone_keeps_the_papers_game_and_is_checked():
    capped = sb.generate(interference_cap="-100 dBm")
    best = sb.solve(capped, "branch-and-bound")
    assert best.status == "optimal" and capped.network.gains[1:, 0] @ best.powers == pytest.approx(
        1e-13, rel=1e-9, abs=0
    )
    assert "above its -100 dBm cap" in sb.verify(capped, 0).message


def test_compare_gives_losses_and_the_best_welfare(tmp_path):
    scenario = sb.generate(cells=2, utility="log(1 + sinr)", objective="payment - 2 * utility")
    with pytest.raises(sb.InputError, match="only for the paper's utility"):
        sb.solve(scenario, "asymptotic")
    exact, *others = sb.compare(scenario, report=tmp_path / "report.html")
    assert any("Left out: asymptotic" in note for note in exact.notes)
    free = next(result for result in others if result.method == "no-price")
    assert free.revenue_share is None and free.loss == pytest.approx(exact.objective - free.objective) and free.loss > 0
    assert exact.best_welfare >= free.utilities.sum() * (1 - 1e-5)
    assert "best welfare" in (tmp_path / "report.html").read_text()


def test_the_search_for_welfare_keeps_to_the_workers_and_passes_on_ctrl_c(monkeypatch):
    threads = []

    def solve(scenario, method, **options):
        threads.append(options.get("workers"))
        result = sb.solve(scenario, method, **options)
        return dataclasses.replace(result, interrupted=scenario.objective == "welfare")

    monkeypatch.setattr(comparison, "solve", solve)
    (exact,) = sb.compare(sb.generate(cells=2, utility="log(1 + sinr)"), [], workers=1)
    assert threads == [1, 1] and exact.interrupted


def test_a_study_sweeps_a_parameter_and_exports_the_game(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "save_figure", lambda *_: b"")
    (tmp_path / "study.toml").write_text(
        'methods = ["no-price"]\nseeds = 2\n[layout]\ncells = 2\n'
        '[game]\nutility = "rate"\nobjective = "payment - cost * power"\n[grid]\nparameters.cost = [1e7, 3e7]\n'
    )
    summary = sb.study(tmp_path / "study.toml", tmp_path, workers=1, export=["npz"])
    rows = pd.read_csv(tmp_path / "results.csv").query("method == 'no-price'")
    assert rows.proved.all() and rows.share_low.isna().all() and (summary.no_optimum == 0).all()
    assert rows.loss.to_numpy() == pytest.approx(rows.optimum + rows["parameters.cost"] * 0.2)
    truth = np.load(tmp_path / "ground-truth-K2.npz")
    assert truth["parameter_cost"][:, 0].tolist() == [1e7, 1e7, 3e7, 3e7] and truth["utility_formula"][0] == "rate"
    assert sb.load(next((tmp_path / "worst").glob("*.toml"))).objective == "payment - cost * power"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"sinr": 1}}, "already have this name"),
        ({"parameters": {"value": [1, 2]}}, "list of 4"),
        ({"min_sinr": ["0 dB", "1 dB"]}, "list of 4"),
        ({"interference_cap": 1}, "needs a unit"),
        ({"macro_utility": "value * macro_sinr"}, "unknown name 'value'"),
        ({"macro_link": "none", "macro_sinr": "3 dB", "parameters": {"value": 1}}, "needs a macro link"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(sb.InputError, match=message):
        sb.load(MODELS / "kang.toml", **keys)


def test_a_parameter_that_no_formula_uses_is_noted():
    scenario = sb.generate(cells=2, utility="value * log(1 + sinr)", parameters={"value": 1, "valu": 2})
    assert [note for note in scenario.notes if "parameter" in note] == ["No formula uses the parameter 'valu'."]


def test_a_slope_with_no_range_at_silence_still_has_a_uniform_price():
    network = sb.Network([[1.0]], noise=1.0, max_power=4.0, macro_link="none")
    scenario = sb.Scenario(network, pricing="uniform", utility="sqrt(power) * log(1 + sinr)")
    result = sb.solve(scenario, "branch-and-bound", gap=1e-2, time_limit=2)
    # Full power is the reply up to its marginal utility, which is below its mean utility.
    assert result.ok and result.revenue == pytest.approx(np.log(5) + 8 / 5, rel=1e-2)


def test_the_best_welfare_is_at_least_that_of_every_verified_result():
    network = sb.Network([[1.0, 0.1], [0.2, 1.0]], noise=0.5, max_power=2.0, macro_link="none")
    results = sb.compare(
        sb.Scenario(network, utility="rate", power_levels=[0, 2], interference_cap=3.0), ["no-price"], time_limit=1
    )
    assert results[0].best_welfare >= results[0].utilities.sum() > network.bandwidth * np.log(5)


@pytest.mark.parametrize("levels", [{}, {"power_levels": ["0 mW", "0.1 mW", "1 mW"]}])
def test_a_search_that_has_no_time_to_find_prices_says_so(levels):
    network = {"cells": 5, "seed": 2, "noise": "-100 dBm", "macro_power": "-30 dBm", "macro_radius": "60 m"}
    rules = {"utility": "rate", "interference_cap": "-80 dBm", "min_sinr": "-15 dB", **levels}
    scenario = sb.generate(**network, **rules, pricing="uniform")
    result = sb.solve(scenario, "branch-and-bound", time_limit=1e-9)
    assert result.status == "failed" and result.message.startswith("time ran out: no prices were found")
    assert sb.solve(scenario, "branch-and-bound").message.startswith("no prices give")
