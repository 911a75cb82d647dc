"""The keys of wider games, and their gains, prices and powers in every kind of file."""

import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import stackelberg as sb
from stackelberg.files.prices import read_prices
from stackelberg.radio.model.wider import is_wider, wider_game
from tests.files.test_exports import stated
from tests.support import ROOT

DB = np.random.default_rng(0).uniform(-110, -60, (4, 3, 3)).round(2)
GAINS, NAMES = 10 ** (DB / 10), ["macro", "home", "shop"]
PRICES = np.array([[1.5, 2.5, 3.5, 4.5], [5.5, 6.5, 7.5, 8.5]]) * 1e12


def frames():
    return [pd.DataFrame(table, NAMES, NAMES) for table in DB]


def long_table():
    rows = [(NAMES[i], NAMES[j], n + 8, DB[n, i, j]) for i, j, n in np.ndindex(3, 3, 4)]
    return pd.DataFrame(rows, columns=["tx", "rx", "subcarrier", "gain"]).sort_values(
        "subcarrier", ascending=False, kind="stable"
    )


def write_sheets(path):
    with pd.ExcelWriter(path) as book:
        for number, frame in enumerate(frames()):
            (frame.iloc[::-1, ::-1] if number else frame).to_excel(book, sheet_name=f"band {number}")


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["H"] = DB


def cells_of(arrays):
    cells = np.empty(len(arrays), object)
    cells[:] = list(arrays)
    return cells


GAIN_FILES = {
    "plain.npy": (lambda path: np.save(path, DB), {}),
    "plain.h5": (write_hdf5, {}),
    "pages.mat": (lambda path: savemat(path, {"H": np.moveaxis(DB, 0, 2)}), {}),
    "cells.mat": (lambda path: savemat(path, {"H": cells_of(DB)}), {}),
    "cells-of-drops.mat": (
        lambda path: savemat(path, {"H": cells_of([np.moveaxis(own, 0, 2) for own in (DB - 1, DB)])}),
        {"drop": 1},
    ),
    "drops.npz": (lambda path: np.savez(path, H=[DB - 1, DB]), {"drop": 1}),
    "drops.mat": (lambda path: savemat(path, {"H": np.transpose([DB - 1, DB], (2, 3, 1, 0))}), {"drop": 1}),
    "named.npy": (
        lambda path: np.save(path, np.transpose([DB - 1, DB], (3, 1, 0, 2))),
        {"axes": "rx, carrier, drop, tx", "drop": 1},
    ),
    "receivers.npy": (lambda path: np.save(path, DB.swapaxes(1, 2)), {"rows": "receivers"}),
    "stacked.txt": (lambda path: np.savetxt(path, DB.reshape(-1, 3)), {}),
    "flat.csv": (lambda path: np.savetxt(path, DB.reshape(4, -1), delimiter=","), {"axes": "carrier, tx*rx"}),
    "one-header.csv": (lambda path: pd.concat(frames()).to_csv(path), {}),
    "titled.csv": (
        lambda path: path.write_text("\n".join(f"Carrier {n}\n{f.to_csv()}" for n, f in enumerate(frames()))),
        {},
    ),
    "keyed.csv": (lambda path: pd.concat(frames(), keys=range(4), names=["carrier", "link"]).to_csv(path), {}),
    "long.csv": (lambda path: long_table().to_csv(path, index=False), {}),
    "long.xlsx": (lambda path: long_table().to_excel(path), {}),
    "sheets.xlsx": (write_sheets, {}),
}


@pytest.mark.parametrize("name", GAIN_FILES)
def test_gains_of_carriers_are_read_from_any_file(tmp_path, name):
    write, keys = GAIN_FILES[name]
    write(tmp_path / name)
    np.testing.assert_allclose(sb.load(tmp_path / name, carriers=4, **keys).network.gains, GAINS, rtol=1e-13)
    with pytest.raises(sb.InputError):
        sb.load(tmp_path / name, carriers=2, **keys)


def test_three_axes_are_drops_unless_carriers_says_otherwise(tmp_path):
    np.save(path := tmp_path / "gains.npy", DB)
    for keys in ({}, {"axes": "carrier, tx, rx"}):
        np.testing.assert_allclose(sb.load(path, drop=2, **keys).network.gains, GAINS[2])
    moved = sb.load(path, carriers=4, macro_link=2).network.gains
    np.testing.assert_allclose(moved, GAINS[:, [2, 0, 1]][:, :, [2, 0, 1]])
    alone = sb.load(path, carriers=4, macro_link="none").network
    np.testing.assert_allclose(pickle.loads(pickle.dumps(alone)).gains[:, 1:, 1:], GAINS)


def test_a_cube_has_its_carriers_first_unless_told_otherwise(tmp_path):
    savemat(path := tmp_path / "cube.mat", {"H": DB[:3]})
    first, last = sb.load(path, carriers=3), sb.load(path, carriers=3, drop_axis="last")
    np.testing.assert_allclose([first.network.gains, last.network.gains], [GAINS[:3], np.moveaxis(GAINS[:3], 2, 0)])
    assert ["along the first axis" in " ".join(own.notes) for own in (first, last)] == [True, False]


def rich_scenario():
    protected = [{"gains": [1e-9, 0], "cap": 1e-12}, {"name": "radar", "gains": GAINS[:, 1:, 2], "cap": 3e-13}]
    network = sb.Network(GAINS, carriers=4, labels=NAMES, min_power=[1e-6, 0], protected=protected, noise=1e-14)
    rules = {"price_per": "watt", "max_price": 1e13, "own_min_sinr": 1e-4, "max_macro_power": 0.7, "combine": "min"}
    return sb.Scenario(network, pricing="per-carrier", utility="rate", interference_cap=1e-11, **rules)


def test_every_key_survives_a_file_and_a_pickle(tmp_path):
    scenario = rich_scenario()
    sb.save(scenario, tmp_path / "game.toml")
    for copy in (sb.load(tmp_path / "game.toml"), pickle.loads(pickle.dumps(scenario))):
        np.testing.assert_equal(stated(copy), stated(scenario))


def test_the_arrays_of_a_game_agree_with_its_network():
    scenario, powers = rich_scenario(), PRICES * 1e-15
    game, network = wider_game(scenario), scenario.network
    heard = 1e-14 + GAINS[3, 0, 2] * network.macro_power + GAINS[3, 1, 2] * powers[0, 3]
    assert network.sinr(powers)[1, 3] == pytest.approx(GAINS[3, 2, 2] * powers[1, 3] / heard)
    np.testing.assert_allclose(powers / game.floors(powers, np.full(4, network.macro_power)), network.sinr(powers))
    assert game.cap_names == ("receiver 1", "radar", "the macro receiver") and (game.charged == 1).all()
    assert game.cap_gains[:, 0, 3].tolist() == [1e-9, GAINS[3, 1, 2], GAINS[3, 1, 0]]
    assert is_wider(scenario) and not is_wider(sb.generate(price_per="watt", min_power="0 W"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_power": "1 mW"}, "min_power pays any price, so revenue is unbounded; set max_price"),
        ({"own_min_sinr": "0 dB", "objective": "payment + utility"}, "own_min_sinr .* set max_price"),
        ({"min_power": "30 mW", "carriers": 4}, "link 1: min_power needs at least 0.12 W over the 4 carriers"),
        ({"own_min_sinr": "90 dB", "max_price": 1}, "own_min_sinr needs at least .* but max_power is 0.1 W"),
        ({"carriers": 2, "power_levels": ["1 mW"]}, "power_levels cannot be combined with carriers"),
        ({"carriers": 1025}, "carriers must be a whole number from 1 to 1,024"),
        ({"carriers": 1000, "cells": 200}, "exceed the limit"),
        ({"protected": [{"gains": [-80, -80], "cap": "1 pW"}]}, "receiver 1: network.gain_unit is missing"),
        ({"gain_unit": "dB", "protected": [{"gains": [-80, -80], "cap": "1 pW"}] * 257}, "the limit is 256"),
        ({"gain_unit": "dB", "protected": [{"gains": [-80], "cap": "1 pW"}]}, "a list of 2, one from each femtocell"),
        ({"gain_unit": "dB", "protected": [{"gains": [1e-8, 1e-9], "cap": "1 pW"}]}, "as linear gains are"),
        ({"gain_unit": "dB", "protected": [{"gains": [-80, -80]}]}, "receiver 1: cap: is missing"),
        ({"gain_unit": "dB", "protected": [{"gains": [-80, -80], "cap": -90}]}, "receiver 1: cap: -90 needs a unit"),
        ({"fading": "rician"}, "rician_factor"),
    ],
)
def test_refusals_name_their_keys(keys, words):
    with pytest.raises(sb.InputError, match=words):
        sb.generate(**{"cells": 2} | keys)


@pytest.mark.parametrize("keys", [{"objective": "welfare"}, {"pricing": "none"}, {"max_price": 10**15}])
def test_a_lower_limit_is_allowed_where_the_objective_is_bounded(keys):
    assert is_wider(sb.generate(cells=2, min_power="1 mW", **keys))


@pytest.mark.parametrize("model", ["disc", "dual-stripe"])
@pytest.mark.parametrize(
    ("keys", "variance"), [({"fading": "rayleigh"}, 1), ({"fading": "rician", "rician_factor": 3}, 7 / 16)]
)
def test_carriers_share_a_seeds_positions_and_fade_apart(model, keys, variance):
    layout = {"model": model, "seed": 5, "shadowing": "8 dB"}
    plain = sb.generate(**layout).network.gains
    assert (sb.generate(carriers=2, **layout).network.gains == plain).all()
    fades = sb.generate(carriers=400, **layout, **keys).network.gains / plain
    assert fades.mean() == pytest.approx(1, rel=0.03) and fades.var(axis=0).mean() == pytest.approx(variance, rel=0.08)
    assert (sb.generate(**layout, **keys).network.gains / plain == fades[0]).all()


def result_of(scenario):
    fields = dict.fromkeys(("prices", "powers", "sinr", "efficiency", "payments"), PRICES)
    macro = {"macro_power": np.arange(4) / 10, "max_macro_power": scenario.max_macro_power}
    return sb.Result(method="", status="feasible", labels=scenario.network.labels, **fields, **macro)


PRICE_FILES = {
    "plain.npy": lambda path: np.save(path, PRICES),
    "plain.txt": lambda path: np.savetxt(path, PRICES),
    "labelled.csv": lambda path: pd.DataFrame(PRICES, NAMES[1:])[::-1].to_csv(path),
    "labelled.xlsx": lambda path: pd.DataFrame(PRICES, NAMES[1:], list("abcd"))[::-1].to_excel(path),
    "numbered.csv": lambda path: pd.DataFrame(PRICES, [1, 2], list("abcd"))[::-1].to_csv(path),
    "labelled.json": lambda path: path.write_text(json.dumps({"shop": list(PRICES[1]), "home": list(PRICES[0])})),
    "macro.json": lambda path: path.write_text(
        json.dumps({"prices": PRICES.tolist(), "macro_power": [0, 0.1, 0.2, 0.3]})
    ),
    "macro.mat": lambda path: savemat(path, {"prices": PRICES, "macro_power": np.arange(4) / 10}),
    "macro.csv": lambda path: sb.save(result_of(rich_scenario()), path),
}


@pytest.mark.parametrize("name", PRICE_FILES)
def test_prices_of_carriers_are_read_from_any_file(tmp_path, name):
    PRICE_FILES[name](tmp_path / name)
    answer = read_prices(tmp_path / name, rich_scenario(), None, None)
    assert answer.kind == "prices" and (answer.values == PRICES).all()
    assert answer.macro_power.ravel().tolist() == [0, 0.1, 0.2, 0.3] if "macro" in name else answer.macro_power is None


def test_a_flat_list_is_of_carriers_and_a_transposed_table_is_refused(tmp_path):
    for name, save in (("row.npy", np.save), ("column.txt", np.savetxt)):
        save(tmp_path / name, PRICES[0])
        assert (read_prices(tmp_path / name, rich_scenario(), None, None).values == PRICES[0]).all()
        save(tmp_path / name, PRICES.T)
        with pytest.raises(sb.InputError, match="expected 2 x 4 prices, femtocells by carriers"):
            read_prices(tmp_path / name, rich_scenario(), None, None)


def test_a_result_with_carriers_is_saved_whole(tmp_path):
    sb.save(result := result_of(rich_scenario()), tmp_path / "result.json")
    loaded = sb.load_result(tmp_path / "result.json")
    assert loaded.to_dict() == result.to_dict() and loaded.macro_power.shape == (4,)
    row = loaded.to_frame().set_index(["link", "carrier"]).loc["shop", 3]
    assert (row.price, row.macro_power) == (PRICES[1, 2], 0.2)


@pytest.mark.sweep
@pytest.mark.parametrize("path", sorted((ROOT / "models" / "wider").glob("*.toml")), ids=lambda path: path.stem)
def test_each_model_is_proved_and_its_table_verifies(path, tmp_path):
    result = sb.solve(scenario := sb.load(path))
    sb.save(result, tmp_path / "result.csv")
    assert result.status == "optimal"
    assert sb.verify(scenario, tmp_path / "result.csv").objective == pytest.approx(result.objective, rel=1e-7)
