"""Answers that were computed elsewhere, for all of a study's networks at once."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import stackelberg as sb

STUDY = {"seeds": 12, "layout": {"cells": 3}}
SHUFFLE = np.roll(np.arange(12), 5)


@pytest.fixture
def truth(here):
    sb.study(STUDY, "out", workers=1, export=["npz"])
    return dict(np.load("out/ground-truth-K3.npz"))


def scored(*methods, **keys):
    return sb.study(STUDY | {"methods": methods} | keys, "out", workers=1)


def test_every_form_of_file_gets_the_score_of_a_single_check(truth, here):
    powers, networks = 0.9 * truth["powers"], truth["network"]
    np.savez("a.npz", powers=powers[SHUFFLE].astype(np.float32), network=networks[SHUFFLE], seconds=np.full(12, 0.5))
    savemat("b.mat", {"P": powers.T})
    np.save("c-powers.npy", powers)
    np.savetxt("d.csv", powers, delimiter=",")
    frame = pd.DataFrame(powers, columns=["power_1", "power_2", "power_3"]).assign(network=networks, epochs=7)
    frame.iloc[SHUFFLE].to_csv("e.csv")
    np.savez("f.npz", **truth)
    summary = scored("a.npz", {"powers": "b.mat"}, "c-powers.npy", {"powers": "d.csv"}, "e.csv", "f.npz")
    revenues = summary.rows.pivot(index="network", columns="method", values="revenue")
    expected = [
        sb.verify(sb.Network(gains), {"powers": own}).revenue for gains, own in zip(truth["gains"], powers, strict=True)
    ]
    for name in ("a", "b", "c-powers", "d", "e"):
        assert list(revenues[name]) == pytest.approx(expected, rel=1e-6)
    assert list(revenues["f"]) == pytest.approx(truth["revenue"]) and summary.reused == 12
    assert summary.median_seconds[1] == 0.5 and np.isnan(summary.median_seconds[2]) and summary.rows.epochs.max() == 7
    assert "taken in the exported order" in (here / "out/report.html").read_text()
    np.save("c-powers.npy", powers / 2)
    assert scored("a.npz", "c-powers.npy").reused == 24


def test_rows_that_do_not_belong_to_their_networks_are_refused(truth):
    prices, swap = truth["prices"], [1, 0, *range(2, 12)]
    for arrays, cause in (
        ({"prices": 0.7 * prices[SHUFFLE]}, "wrong order: its rows fit their own networks no better"),
        ({"prices": prices[swap]}, "row 1 is the optimum of network 1"),
        ({"prices": prices[swap], "gains": truth["gains"][swap]}, "gains of row 1 are not those of network 0"),
        ({"prices": prices[:11]}, "it is 11 x 3, but the exported networks are 12 x 3"),
        ({"prices": prices[:11], "network": range(11)}, "no answer for 1 of the study's networks"),
        ({"prices": prices, "network": range(1, 13)}, "no solved network 12"),
        ({"prices": prices, "network": [0] * 12}, "answered twice"),
        ({"x": prices}, "say what it holds"),
    ):
        np.savez("a.npz", **arrays)
        with pytest.raises(sb.InputError, match=cause):
            scored("a.npz")
    np.savez("a.npz", x=prices[SHUFFLE])
    assert scored({"prices": "a.npz", "ordered": True}).share_low[1] < 0.9


def test_answers_to_an_earlier_export_are_refused(truth):
    np.savez("a.npz", prices=truth["prices"], network=truth["network"])
    for _ in range(2):
        with pytest.raises(sb.InputError, match="networks have changed since it was made"):
            sb.study(STUDY | {"methods": ["a.npz"], "network": {"noise": "-41 dBm"}}, "out", workers=1, export=["npz"])
    assert np.load("out/ground-truth-K3.npz")["noise"][0, 0] < truth["noise"][0, 0]
    assert scored("a.npz", gap=1e-5).share_low[1] == pytest.approx(1)
