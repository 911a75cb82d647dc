"""The figures of a paper, and what a notebook shows."""

import functools
import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from nbclient import NotebookClient

import stackelberg as sb
from stackelberg.cli.tables import print_result
from stackelberg.reports.drawing import new_figure, rendered, share_axis
from stackelberg.reports.looks import method_looks
from tests.support import ROOT


@pytest.fixture(scope="module")
def summary():
    grid = {"noise": ["-60 dBm", "1e-5 mW", "-70 dBW"], "cells": np.array([2, 3])}
    return sb.study({"methods": {"Theirs": "asymptotic-corrected"}, "seeds": range(4), "grid": grid}, workers=1)


def test_grid_values_are_numbers_in_one_unit(summary):
    assert type(summary) is pd.DataFrame and list(summary.rows.noise_dBm.unique()) == [-60, -50, -40]
    assert set(summary.noise_dBm.dropna()) == {-60, -50, -40} and summary.rows.noise[0] == "-60 dBm"


@pytest.mark.parametrize(
    ("measure", "column", "label"),
    [
        ("objective", "objective", "Mean revenue (nat/J)"),
        ("efficiency", "mean_efficiency", "Mean efficiency (nat/J)"),
        ("macro_sinr", "macro_sinr_db", "Mean macro SINR (dB)"),
    ],
)
def test_a_curve_shows_means_with_their_intervals_and_units(summary, measure, column, label):
    (panel,) = summary.figure(measure, "noise", where={"cells": 3}).axes
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("Noise power (dBm)", label)
    values = summary.rows.query("method == 'Theirs' and cells == 3").groupby("noise_dBm")[column]
    line, (low, _), _ = panel.containers[1]
    assert list(line.get_xdata()) == [-60, -50, -40] and list(line.get_ydata()) == pytest.approx(list(values.mean()))
    assert list(low.get_ydata()) == pytest.approx(list(values.mean() - 3.182446 * values.sem()))


def test_a_figure_fits_a_column_and_a_method_keeps_its_colour(summary):
    figure = summary.figure(column=True)
    assert re.search(rb"/MediaBox \[ 0 0 252 ", rendered(figure, "pdf"))
    assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} == {8}
    assert figure.legends[0].get_window_extent().width < figure.bbox.width
    assert [text.get_text() for text in figure.legends[0].texts] == ["branch-and-bound", "Theirs"]
    looks = method_looks(["no-price", "mine", "asymptotic-corrected"])
    assert figure.axes[0].containers[1][0].get_color() == looks[2]["color"] and method_looks(["mine"]) == [looks[1]]
    assert len({look["color"] for look in method_looks(list("abcdefg"))}) == 7


def test_the_share_axis_separates_the_nines():
    _, (panel,) = new_figure()
    share_axis(panel, shares := np.array([0, 99.9, 99.99, 100]))
    heights = (panel.transScale + panel.transLimits).transform(np.column_stack([0 * shares, shares]))[:, 1]
    assert (np.diff(heights) > 0.1).all() and heights[0] > 0 and heights[-1] < 1


def test_lambdas_and_partials_are_told_apart():
    def flat(scenario, price):
        return price

    solvers = [lambda _: 1e18, lambda _: 2e18, *(functools.partial(flat, price=price) for price in (3e18, 4e18))]
    results = sb.compare(sb.generate(cells=2), {"Free": "no-price"}, solvers=solvers)
    prices = {result.method: result.prices[0] / 1e18 for result in results[1:]}
    assert prices == {"<lambda> 1": 1, "<lambda> 2": 2, "flat (price=3e+18)": 3, "flat (price=4e+18)": 4, "Free": 0}
    assert isinstance(results, list) and list(results.to_frame().share) == [r.revenue_share for r in results]
    assert "&lt;lambda&gt; 1" in results._repr_html_() and len(results.plot().legends[0].texts) == 7


def test_results_and_scenarios_show_themselves():
    scenario = sb.generate(cells=2, labels=["macro", "<b>", "y"], utility="rate")
    result = sb.verify(scenario, 1e15)
    assert list(result.to_frame().power) == list(result.powers) and list(scenario.to_frame().link) == ["<b>", "y"]
    assert "nat/s" in result._repr_html_() and "<b>" not in result._repr_html_() and "rate" in scenario._repr_html_()
    assert [bar.get_height() for bar in result.plot().axes[1].patches] == list(result.payments)
    game = sb.load_result(ROOT / "tests/stored/format-1/bilevel.json")
    assert dict(game.to_frame().values) == game.values and "<table" in game._repr_html_() and game.plot().axes
    failed = sb.solve(scenario, lambda _: None)
    assert failed.to_frame().price.isna().all() and "returned nothing" in failed._repr_html_()


@pytest.mark.sweep
def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbformat.read(ROOT / "docs/guide/tutorial.ipynb", 4)
    NotebookClient(
        notebook, resources={"metadata": {"path": tmp_path}}, extra_arguments=["--HistoryManager.enabled=False"]
    ).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())]
    assert shown.count("image/png") >= 4 and shown.count("text/html") >= 4 and (tmp_path / "figure.pdf").exists()


def test_a_result_with_carriers_is_a_map_of_powers(capsys):
    powers = np.array([[1e-3, 0, 1e-2], [0, 0, 0]])
    fields = dict.fromkeys(("prices", "powers", "sinr", "efficiency", "payments"), powers)
    macro = {"macro_power": np.array([0.1, 0, 0]), "max_macro_power": 0.1, "macro_sinr": np.array([10.0, 0, 0])}
    result = sb.Result(method="", status="feasible", labels=("m", "a", "b"), revenue=0.011, **fields, **macro)
    panel = result.plot().axes[0]
    assert panel.collections[0].get_array().tolist() == [[20, None, None], [0, None, 10], [None] * 3]
    assert [label.get_text() for label in panel.get_yticklabels()] == ["macro", "a", "b"]
    print_result(result)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["a", "0.00", "-", "10.00"] in rows and ["a", "2", "10.41", "0.011", "0.011"] in rows
