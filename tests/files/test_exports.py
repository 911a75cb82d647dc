"""A study's export loads as the scenarios that it came from."""

from types import SimpleNamespace

import h5py
import hdf5storage
import numpy as np
import pytest
from scipy.io import loadmat, savemat

import stackelberg as sb
from stackelberg.studies.outputs import export
from stackelberg.studies.plan import read_plan
from tests.support import ROOT

STORED = ROOT / "tests" / "stored" / "export-1" / "ground-truth-K2.npz"
MEASURED = {"gains": [[-60, -99, -98], [-97, -61, -96], [-95, -94, -62]], "gain_unit": "dB"}
GUARDED = {"gains": [-80, -90], "cap": "-95 dBm"}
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
    "price rules": {
        "seeds": 1,
        "layout": {"cells": 2},
        "network": {"min_power": ["1 uW", "0 W"]},
        "game": {"max_price": 1e15, "own_min_sinr": "-20 dB", "max_macro_power": "1 W"},
        "grid": {"pricing": ["none", "per-carrier"], "price_per": ["watt", "interference"]},
    },
    "protected receivers": {
        "seeds": 1,
        "layout": {"cells": 2},
        "network": {"gain_unit": "dB"},
        "grid": {"protected": [[], [GUARDED], [GUARDED, GUARDED | {"name": "radar", "cap": "1 pW"}]]},
    },
    "carriers": {
        "seeds": 3,
        "layout": {"cells": 2, "fading": "rayleigh"},
        "network": {
            "carriers": 3,
            "gain_unit": "dB",
            "protected": [GUARDED | {"gains": [[-80, -81], [-82, -83], [-84, -85]]}],
        },
    },
    "one carrier": {"seeds": 2, "layout": {"cells": 1}, "network": {"carriers": 1}},
}


def stated(scenario):
    parts = {name: getattr(scenario.network, name) for name in scenario.network.__dataclass_fields__}
    parts |= {
        name: part for name, part in vars(scenario).items() if name not in ("network", "notes") and name[0] != "_"
    }
    return parts


def save_as_matlab_does(path, arrays):
    """As v7.3, which has the axes reversed, text as 16-bit codes, and the shape in place of an empty array."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            if not name.startswith("__"):
                is_text = array.dtype.kind == "U"
                numbers = np.ascontiguousarray(array).view(np.uint32).astype(np.uint16) if is_text else array * 1.0
                file[name] = numbers.T if array.size else np.array(array.shape, np.uint64)
                file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
                if not array.size:
                    file[name].attrs["MATLAB_empty"] = 1


@pytest.mark.parametrize("name", STUDIES)
def test_each_network_loads_as_it_was_solved(tmp_path, monkeypatch, name):
    """Answers play no part in a scenario, so none is computed."""
    monkeypatch.setattr("stackelberg.studies.plan.require_workable", lambda *_: None)
    monkeypatch.setattr("stackelberg.studies.plan.pose", lambda _: None)
    plan = read_plan(STUDIES[name])
    cells, *carriers = plan.shapes[0]
    truth = {"prices": [0.0] * cells, "powers": [0.0] * cells, "revenue": 0.0, "upper_bound": 0.0}
    journal = SimpleNamespace(truth=lambda _: truth | {"status": "optimal", "strategies": None})
    monkeypatch.setattr(export, "solved_networks", lambda *_: {plan.shapes[0]: list(range(len(plan)))})
    export.export_truth(plan, journal, [], tmp_path, ["npz", "mat"])
    stem = tmp_path / "".join([f"ground-truth-K{cells}", *(f"-N{count}" for count in carriers)])
    save_as_matlab_does(stem.with_suffix(".v73.mat"), loadmat(stem.with_suffix(".mat"), chars_as_strings=False))
    with np.load(stem.with_suffix(".npz")) as archive:
        arrays = {key: np.atleast_1d(array) for key, array in archive.items()}
    hdf5storage.savemat(str(stem.with_suffix(".python.mat")), arrays)
    savemat(stem.with_suffix(".rows.mat"), arrays)
    for kind in ("npz", "mat", "v73.mat", "python.mat", "rows.mat"):
        for drop in range(len(plan)):
            loaded = sb.load(f"{stem}.{kind}", drop=drop)
            np.testing.assert_equal(stated(loaded), stated(plan.scenario(drop)))
            assert not any("Assumed" in note for note in loaded.notes)
    # A release that reads only format 1 would pass over the arrays of a wider game, and play another.
    assert arrays["format"] == (2 if "pricing" in arrays else 1)
    assert ("pricing" in arrays) == (name in ("price rules", "protected receivers", "carriers", "one carrier"))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("keys", [{}, {"gain_unit": "linear", "variable": "gains", "axes": "sample, tx, rx"}])
def test_an_export_of_the_first_format_keeps_its_game(suffix, keys):
    with np.load(STORED) as truth:
        scenario = sb.load(STORED.with_suffix(suffix), drop=1, **keys)
        assert scenario.utility == "value * log(1 + sinr)" and scenario.parameters["value"].tolist() == [1, 2]
        assert scenario.interference_cap == pytest.approx(10**-10.5) and (scenario.network.noise == 1e-10).all()
        assert (scenario.network.gains == truth["gains"][1]).all()


@pytest.mark.parametrize(
    ("uses", "rows", "values"),
    [
        ("nyny", [3, 4], [None, 3, None, 4]),
        ("ynnn", [3, 4, 5], [3, None, None, None]),
        ("nnny", [3, 4, 5], [None, None, None, 5]),
        ("nynn", [3, 3, 5], [None, 3, None, None]),
        ("nynn", [3, 4], [None, "unclear", None, None]),
    ],
)
def test_rows_of_a_parameter_that_only_some_networks_had(tmp_path, uses, rows, values):
    with np.load(STORED) as truth:
        arrays = {name: np.concatenate([each] * 2) if each.ndim else each for name, each in truth.items()}
    arrays["utility_formula"] = ["value * log(1 + sinr)" if used == "y" else "rate" for used in uses]
    np.savez(path := tmp_path / "a.npz", **arrays | {"parameter_value": np.outer(rows, [1.0, 1.0])})
    for drop, value in enumerate(values):
        if value == "unclear":
            with pytest.raises(sb.InputError, match="unclear which row is this network's; export it again"):
                sb.load(path, drop=drop)
        else:
            assert (sb.load(path, drop=drop).parameters or {}).get("value") == value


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
        ({"format": 3}, {}, "format 3 is newer"),
        ({"noise": None}, {}, "has lost its array 'noise'"),
        ({"utility_formula": None}, {}, "has lost its array 'utility_formula'"),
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


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_an_export_of_the_second_format_keeps_its_game(suffix):
    path = STORED.parent.with_name("export-2") / "ground-truth-K2-N3.npz"
    scenario = sb.load(path.with_suffix(suffix), drop=1)
    assert scenario.network.protected[0].name == "radar" and scenario.price_per == "watt"
    with np.load(path) as truth:
        answer = {"prices": truth["prices"][1], "macro_power": truth["chosen_macro_power"][1]}
        assert sb.verify(scenario, answer).objective == pytest.approx(truth["objective"][1], rel=1e-7)
