"""A study's export loads as the scenarios that it came from."""

from types import SimpleNamespace

import hdf5storage
import numpy as np
import pytest

import stackelberg as sb
from stackelberg.studies.outputs import export
from stackelberg.studies.plan import read_plan
from tests.support import ROOT

STORED = ROOT / "tests" / "stored" / "export-1" / "ground-truth-K2.npz"
MEASURED = {"gains": [[-60, -99, -98], [-97, -61, -96], [-95, -94, -62]], "gain_unit": "dB"}
STUDIES = {
    "one network of one cell": {"seeds": 1, "layout": {"cells": 1}},
    "a cube": {
        "seeds": 3,
        "layout": {"cells": 2},
        "network": {"noise": ["-91 dBm", "-92 dBm", "-93 dBm"], "max_power": ["1 W", "0.3 W"], "bandwidth": "7 kHz"},
    },
    "rules that vary": {
        "seeds": 1,
        "layout": {"cells": 2},
        "game": {"macro_sinr": "3.3 dB", "min_sinr": ["-3 dB", "0 linear"], "interference_cap": "-77 dBm"},
        "grid": {"pricing": ["uniform", "per-user"], "utility": ["rate", "efficiency"], "objective": ["welfare"]},
    },
    "levels": {
        "seeds": 1,
        "layout": {"cells": 2},
        "grid": {"power_levels": [["0 W", "1 mW"], [["0 W", "2 mW"], ["0 W", "1 mW", "3 mW"]]]},
    },
    "parameters that vary": {
        "seeds": 1,
        "layout": {"cells": 2},
        "grid": {"parameters": [{"a": 2.5}, {"b": [1, 3]}], "macro_utility": ["log(1 + macro_sinr)"]},
    },
    "labels": {"network": MEASURED | {"labels": ["h\u00f6me", "mast", "the shop"], "macro_link": "mast"}},
    "no macro link": {"network": MEASURED | {"macro_link": "none", "noise": ["1 pW", "2 pW", "3 pW"]}},
    "labels and no macro link": {"network": MEASURED | {"macro_link": "none", "labels": ["0", "b", "c"]}},
}


def stated(scenario):
    parts = {name: getattr(scenario.network, name) for name in scenario.network.__dataclass_fields__}
    parts |= {
        name: part for name, part in vars(scenario).items() if name not in ("network", "notes") and name[0] != "_"
    }
    return parts


@pytest.mark.parametrize("name", STUDIES)
def test_each_network_loads_as_it_was_solved(tmp_path, monkeypatch, name):
    """Answers play no part in a scenario, so none is computed."""
    monkeypatch.setattr("stackelberg.studies.plan.require_workable", lambda *_: None)
    plan = read_plan(STUDIES[name])
    cells = plan.cells[0]
    truth = {"prices": [0.0] * cells, "powers": [0.0] * cells, "revenue": 0.0, "upper_bound": 0.0}
    journal = SimpleNamespace(truth=lambda _: truth | {"status": "optimal", "strategies": None})
    monkeypatch.setattr(export, "solved_networks", lambda *_: {cells: list(range(len(plan)))})
    export.export_truth(plan, journal, [], tmp_path, ["npz", "mat"])
    for kind in ("npz", "mat"):
        for drop in range(len(plan)):
            loaded = sb.load(tmp_path / f"ground-truth-K{cells}.{kind}", drop=drop)
            np.testing.assert_equal(stated(loaded), stated(plan.scenario(drop)))
            assert not any("Assumed" in note for note in loaded.notes)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("keys", [{}, {"gain_unit": "linear", "variable": "gains", "axes": "sample, tx, rx"}])
def test_an_export_of_the_first_format_keeps_its_game(suffix, keys):
    with np.load(STORED) as truth:
        scenario = sb.load(STORED.with_suffix(suffix), drop=1, **keys)
        assert scenario.utility == "value * log(1 + sinr)" and scenario.parameters["value"].tolist() == [1, 2]
        assert scenario.interference_cap == pytest.approx(10**-10.5) and (scenario.network.noise == 1e-10).all()
        assert (scenario.network.gains == truth["gains"][1]).all()


def test_an_export_saved_as_hdf5_is_not_taken_for_bare_gains(tmp_path):
    with np.load(STORED) as truth:
        hdf5storage.savemat(
            str(tmp_path / "a.mat"), {name: truth[name] for name in truth if truth[name].dtype.kind != "U"}
        )
    with pytest.raises(sb.InputError, match="save it with -v7"):
        sb.load(tmp_path / "a.mat", drop=0)


def test_keys_replace_the_stored_ones():
    scenario = sb.load(STORED, drop=0, noise="1 nW", labels=["a", "b", "c"], **{"parameters.value": 4})
    assert scenario.network.noise[0] == 1e-9 and scenario.network.labels == ("a", "b", "c")
    assert scenario.parameters == {"value": 4} and scenario.utility == "value * log(1 + sinr)"


def test_a_scenario_file_takes_only_the_gains_and_says_so(tmp_path):
    (tmp_path / "a.toml").write_text(
        f"[network]\ngains = '{STORED}'\ngain_unit = 'linear'\nvariable = 'gains'\ndrop = 0"
    )
    scenario = sb.load(tmp_path / "a.toml")
    assert scenario.utility == "efficiency" and any("Only the gains" in note for note in scenario.notes)


def test_an_export_from_before_formulas_has_the_papers_game(tmp_path):
    with np.load(STORED) as truth:
        later = ("formula", "parameter", "interference_cap", "min_sinr")
        np.savez(tmp_path / "a.npz", **{name: truth[name] for name in truth if not any(map(name.count, later))})
    scenario = sb.load(tmp_path / "a.npz", drop=0)
    assert (scenario.utility, scenario.interference_cap, scenario.network.noise[0]) == ("efficiency", None, 1e-10)


@pytest.mark.parametrize(
    ("changes", "keys", "cause"),
    [
        ({}, {"drop": None}, "stacks 2 drops; set drop"),
        ({}, {"gain_unit": "dB"}, "gain_unit does not apply"),
        ({}, {"rows": "receivers"}, "rows does not apply"),
        ({}, {"axes": "drop, rx, tx"}, "axes does not apply"),
        ({"format": 2}, {}, "format 2 is newer"),
        ({"noise": None}, {}, "has lost its array 'noise'"),
        ({"parameter_value": [[1, 2]]}, {}, "2 networks, but the shape of 'parameter_value' is"),
        ({"max_power": np.ones((2, 5))}, {}, "max_power needs one value or a list of 2"),
    ],
)
def test_what_does_not_fit_an_export_is_named(tmp_path, changes, keys, cause):
    with np.load(STORED) as truth:
        np.savez(
            tmp_path / "a.npz", **{name: each for name, each in (dict(truth) | changes).items() if each is not None}
        )
    with pytest.raises(sb.InputError, match=rf"a\.npz: .*{cause}"):
        sb.load(tmp_path / "a.npz", **{"drop": 0} | keys)
