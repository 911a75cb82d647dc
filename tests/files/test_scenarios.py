import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stackelberg as sb
from stackelberg.files.access import writing
from stackelberg.files.units import format_quantity, parse_quantity
from stackelberg.studies.outputs import report
from tests.files.test_gains import ARRAY_WRITERS, CLEAN, DB, NAMED
from tests.support import ROOT, awkward_network, invoke


@pytest.mark.parametrize(
    "text", ["20 dBm", "20dBm", "20 dbm", " +20\u00a0DBM ", "\u221210 dBW", "100 mW", "100mw", "0,1 W", "1e5 \u00b5W"]
)
def test_units_as_people_type_them(text):
    assert parse_quantity(text, "power") == pytest.approx(0.1, rel=1e-15)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_power": "100 MW"}, "network.max_power: '100 MW' is ambiguous.*mW"),
        ({"bandwidth": "1 mHz"}, "ambiguous.*MHz"),
        ({"max_power": "1,000 mW"}, "ambiguous"),
        ({"max_power": "20 dB"}, "unknown unit 'dB'"),
        ({"max_power": 20}, 'needs a unit.*"20 dBm"'),
        ({"max_power": "20"}, "needs a unit"),
        ({"max_power": "1e999 dBm"}, "positive and finite"),
        ({"max_power": "9999 dBm"}, "not a usable number"),
        ({"noise": ["1 mW"] * 6}, "list of 7"),
        ({"max_pwer": "1 W"}, "did you mean 'max_power'"),
        ({"pricing": "unifrom"}, "did you mean 'uniform'"),
        ({"cells": 2.5}, "layout.cells"),
        ({"cells": 10**6}, "from 1 to 5,000"),
        ({"rows": "receivers"}, "describes a gain table"),
    ],
)
def test_bad_settings_are_named(settings, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.generate(**settings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[network]\ngains = "g.csv"', "gain_unit is missing"),
        ('[network]\ngains = "g.csv"\ngain_unit = "dB"', "g.csv: no such file"),
        ('[layout]\npricing = "uniform"', r"'pricing' belongs in \[game\]"),
        ("[netwrok]", "did you mean 'network'"),
        ("[network]\nnoise = -40 dBm", "line 2.*quotes"),
        ("network = 3", "must be a table"),
        ("[game]", "either network.gains or"),
        ("format = 2\nnew = 1", "upgrade"),
    ],
)
def test_bad_scenario_files_are_named(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(sb.InputError, match=f"s.toml: .*{cause}"):
        sb.load(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_on_windows(tmp_path, encoding):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "g.csv").write_text(CLEAN)
    text = "# Büro\r\n[network]\r\ngains = 'data\\g.csv'\r\ngain_unit = 'DB'\r\n"
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert sb.load(tmp_path / "s.toml").network.cells == 2


@given(st.floats(1e-30, 1e30), st.sampled_from(["power", "frequency", "ratio"]))
def test_a_quantity_reads_back_exactly(number, kind):
    assert parse_quantity(format_quantity(number, kind), kind) == number


@pytest.mark.parametrize("seed", range(10))
def test_scenarios_and_results_round_trip(tmp_path, seed):
    network = awkward_network(seed, 1 + seed % 3)
    levels = [[0, cap / 3, cap][: 2 + link % 2] for link, cap in enumerate(network.max_power)] if seed % 2 else None
    scenario = sb.Scenario(network, macro_sinr=1 / 7e3, power_levels=levels)
    sb.save(scenario, tmp_path / "s.toml")
    result = sb.solve(sb.load(tmp_path / "s.toml"), "branch-and-bound")
    assert result.to_dict() | {"seconds": 0} == sb.solve(scenario, "branch-and-bound").to_dict() | {"seconds": 0}
    sb.save(result, tmp_path / "r.json")
    sb.save(result, tmp_path / "r.csv")
    assert sb.load_result(tmp_path / "r.json").to_dict() == result.to_dict()
    assert all(
        np.array_equal(sb.verify(scenario, tmp_path / f"r.{kind}").prices, result.prices) for kind in ("json", "csv")
    )


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.toml")), ids=lambda path: path.stem)
def test_the_shipped_scenarios_are_proved(path):
    assert sb.solve(sb.load(path), "branch-and-bound", gap=1e-4).status == "optimal"


PRICES = [1.5e18, 2.25e17]
SERIES = pd.Series(PRICES, ["Küche", "lab 2"])


@pytest.mark.parametrize(
    "text",
    [
        "1.5e18\n2.25e17\n",
        "1.5e18, 2.25e17",
        "1.5e18 2.25e17",
        "1,5e18;2,25e17;",
        "My prices\n\nprice\n1.5e18\n2.25e17",
        SERIES[::-1].to_csv(),
        SERIES[::-1].to_csv(header=False, sep=";", decimal=","),
        SERIES[::-1].to_frame().T.to_csv(),
        SERIES.to_frame().T.to_csv(index=False),
        pd.Series(PRICES).to_csv(),
        pd.Series(PRICES)[::-1].to_csv(),
        pd.DataFrame({"cell": SERIES.index[::-1], "price": PRICES[::-1]}).to_csv(),
        pd.Series(PRICES).to_csv(index=False),
        pd.Series(PRICES).to_csv(header=False),
        pd.DataFrame([PRICES]).to_csv(),
        pd.DataFrame({"power": [1, 2], "price": PRICES, "note": ["a", "b"]}).to_csv(index=False),
    ],
)
def test_prices_as_people_save_them(tmp_path, text):
    NAMED.to_csv(tmp_path / "g.csv")
    (tmp_path / "p.csv").write_text(text, encoding="utf-16")
    assert sb.verify(sb.load(tmp_path / "g.csv"), tmp_path / "p.csv").prices.tolist() == PRICES


def test_prices_in_other_formats(tmp_path):
    for name in ("a.npy", "a.mat", "v73.mat", "a.h5"):
        ARRAY_WRITERS[name](tmp_path / name, np.array(PRICES))
    np.savez(tmp_path / "a.npz", prices=PRICES, gains=DB)
    pd.Series(PRICES).to_excel(tmp_path / "a.xlsx")
    (tmp_path / "a.json").write_text(json.dumps({"prices": PRICES}))
    for path in tmp_path.iterdir():
        assert sb.verify(sb.generate(cells=2), path).prices.tolist() == PRICES
    (tmp_path / "p.txt").write_text("1,5e18\n2,25e17\n")
    assert sb.verify(sb.generate(cells=2), tmp_path / "p.txt", decimal=",").prices.tolist() == PRICES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,5e18\n2,25e17\n", "decimal comma"),
        ("1,5e18\n", "decimal comma"),
        ("0\n1e17\n", "a header or a price"),
        ("1e18x\n2e18\n", "row 1, column 1: '1e18x'"),
        ("1e18\n2e18\n3e18\n", "expected 2 prices"),
        ("Küche,1e18\nlab,2e18\n", "did you mean 'lab 2'"),
        ("1e18\n-2\n", "link lab 2 is -2"),
    ],
)
def test_bad_prices_are_named(tmp_path, text, cause):
    NAMED.to_csv(tmp_path / "g.csv")
    (tmp_path / "p.csv").write_text(text, encoding="utf-8")
    with pytest.raises(sb.InputError, match=f"p.csv: .*{cause}"):
        sb.verify(sb.load(tmp_path / "g.csv"), tmp_path / "p.csv")


def test_a_bare_table_prints_what_was_assumed_and_is_never_overwritten(tmp_path):
    (tmp_path / "g.csv").write_text(CLEAN)
    (tmp_path / "alias.json").symlink_to(tmp_path / "g.csv")
    shown = invoke("solve", "g.csv", "--noise", "-90dBm", "--method", "no-price", cwd=tmp_path).stdout
    assert "gain_unit = dB" in shown and "macro_power = 27 dBm" in shown and "noise =" not in shown
    for command in (("solve", "g.csv", "-o", "alias.json"), ("compare", "g.csv", "--report", "./g.csv")):
        assert "is an input" in invoke(*command, cwd=tmp_path).stderr
    assert (tmp_path / "g.csv").read_text() == CLEAN


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (path := tmp_path / "r.json").write_text("old")
    with pytest.raises(sb.InputError, match="No space"), writing(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_a_study_runs_over_files_and_stacks(tmp_path, monkeypatch):
    monkeypatch.setattr(report, "save_figure", lambda *_: b"")
    np.save(tmp_path / "g-stack.npy", [DB - drop for drop in range(4)])
    (tmp_path / "g-one.csv").write_text(CLEAN)
    (tmp_path / "s.toml").write_text('[network]\ngain_unit = "dB"\n[grid]\ngains = "g-*"\n')
    sb.study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    rows = pd.read_csv(tmp_path / "out/results.csv")
    assert list(rows.gains) == ["g-one.csv"] + ["g-stack.npy"] * 4 and list(rows["drop"][1:]) == [0, 1, 2, 3]
    assert rows.revenue[0] == rows.revenue[1] != rows.revenue[2]
    (tmp_path / "g-one.csv").write_text(CLEAN.replace("60.5", "61.5"))
    again = sb.study(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert again.reused == 4 and list(again.rows.revenue[1:]) == pytest.approx(list(rows.revenue[1:]), rel=1e-12)
    edited = sb.load(tmp_path / "g-one.csv", gain_unit="dB")
    assert again.rows.revenue[0] == pytest.approx(sb.solve(edited, "branch-and-bound").revenue)


def test_inline_gains_note_what_was_assumed(tmp_path):
    (tmp_path / "s.toml").write_text('[network]\ngains = [[-60, -90], [-91, -50]]\ngain_unit = "dB"\nnoise = "1 pW"')
    (note,) = sb.load(tmp_path / "s.toml").notes
    assert "Table I" in note and "max_power = 20 dBm" in note and "noise" not in note


def test_a_pyomo_model_is_not_taken_for_a_table():
    with pytest.raises(sb.InputError, match="a Pyomo model can only be given to solve"):
        sb.load(ROOT / "models" / "games" / "tolls.py")
