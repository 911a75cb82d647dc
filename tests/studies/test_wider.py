"""A study of games with carriers and a macro power, from its plug-ins to its answers files."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import stackelberg as sb
from stackelberg.studies.comparison import has_shares
from stackelberg.studies.outputs import report

STUDY = {
    "seeds": 2,
    "gap": 1e-2,
    "layout": {"cells": 2, "fading": "rayleigh"},
    "network": {"noise": "-60 dBm", "carriers": 3},
    "game": {"utility": "rate", "max_macro_power": "20 dBm", "macro_utility": "1e6 * log(1 + macro_sinr)"},
}


def by_carrier(scenario):
    return {"prices": [1e17, 2e17, 3e17], "macro_power": [0.01, 0.02, 0.04]}


def test_answers_carry_their_macro_power(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "save_figure", lambda *_: b"")
    monkeypatch.chdir(tmp_path)
    rows = sb.study(STUDY | {"methods": [by_carrier]}, "out", workers=1, export=["npz"]).rows
    own = rows[rows.method == "by_carrier"]
    assert own.total_macro_power.tolist() == pytest.approx([0.07] * 2) and (own.share_high < 1).all()
    second = sb.load("out/ground-truth-K2-N3.npz", drop=1)
    assert sb.verify(second, by_carrier(second)).objective == pytest.approx(own.objective.iloc[1], rel=1e-12)

    with np.load("out/ground-truth-K2-N3.npz") as truth:
        prices, powers, macro = truth["prices"], truth["powers"], truth["chosen_macro_power"]
    np.savez("numpy.npz", prices=prices[::-1], macro_power=macro[::-1], network=[1, 0])
    savemat("matlab.mat", {"powers": np.moveaxis(powers, 0, 2), "macro_power": macro.T})
    table = pd.DataFrame(prices.reshape(2, 6)).add_prefix("price")
    table.join(pd.DataFrame(macro).add_prefix("macro_power")).to_csv("table.csv")
    rows = sb.study(STUDY | {"methods": ["numpy.npz", "matlab.mat", "table.csv"]}, "out", workers=1).rows
    assert rows.objective.tolist() == pytest.approx(rows.optimum.tolist(), rel=1e-6)

    np.savez("short.npz", prices=prices[:, :, :2])
    with pytest.raises(sb.InputError, match="it is 2 x 2 x 2, but the exported networks are 2 x 2 x 3"):
        sb.study(STUDY | {"methods": ["short.npz"]}, "out", workers=1)


def test_there_are_no_shares_if_any_macro_power_could_make_the_objective_negative():
    keys = {"carriers": 2, "macro_power": "1 mW", "macro_utility": "1 - 100 * macro_power"}
    assert has_shares(sb.generate(**keys)) and not has_shares(sb.generate(**keys, max_macro_power="1 W"))
