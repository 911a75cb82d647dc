import io
import pickle
import tracemalloc

import h5py
import hdf5storage
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

import stackelberg as sb

DB = np.array([[-60.5, -91.25, -80.125], [-95.5, -41.75, -np.inf], [-88.5, -77.25, -45.5]])
LINEAR = 10 ** (DB / 10)
CLEAN = "-60.5,-91.25,-80.125\n-95.5,-41.75,-inf\n-88.5,-77.25,-45.5\n"
NAMES = ["macro", "Küche", "lab 2"]
FRAME, NAMED = pd.DataFrame(DB), pd.DataFrame(DB, NAMES, NAMES)
LONG = NAMED.rename_axis(index="tx", columns="rx").stack().rename("gain_dB").reset_index()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def loaded(tmp_path, content, **settings):
    path = tmp_path / "gains.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return sb.load(path, **settings)


def same(scenario, expected=LINEAR):
    np.testing.assert_allclose(scenario.network.gains, expected, rtol=1e-13, atol=0)
    return True


VARIATIONS = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("Dämpfung\n" + CLEAN.replace("-", "\u2013")).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": FRAME.to_csv(decimal=",", header=False, index=False),
    "Excel's separator line": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "quoted": FRAME.to_csv(quoting=1, header=False, index=False),
    "title": "Gains measured in 2026\n" + CLEAN,
    "title with commas": "Gains, in dB, run 7, floor 2\n" + CLEAN,
    "padded title": "Gains,,\n,,\n" + CLEAN,
    "title over spaces": "Gains in dB\n" + CLEAN.replace(",", " "),
    "title and labels": "Gains\n\n" + NAMED.to_csv(),
    "title and numeric labels": "Gains, in dB, by link\n" + FRAME.to_csv(),
    "comments": "# made by a script\n% 1,2,3\n" + CLEAN + "# end\n",
    "header": NAMED.to_csv(index=False),
    "index": NAMED.to_csv(header=False),
    "both": NAMED.to_csv(),
    "both, with a corner": NAMED.to_csv(index_label="from/to"),
    "both, as R writes them": NAMED.to_csv(index_label=False),
    "numeric header": FRAME.to_csv(index=False),
    "numeric index": FRAME.to_csv(header=False),
    "both numeric": FRAME.to_csv(),
    "both numeric, printed": FRAME.to_string(),
    "both numeric, from 1": pd.DataFrame(DB, [1, 2, 3], [1, 2, 3]).to_csv(sep=";", decimal=","),
    "named columns, numeric index": pd.DataFrame(DB, columns=NAMES).to_csv(),
    "mixed labels": pd.DataFrame(DB, ["macro", 1, 2], ["macro", 1, 2]).to_csv(),
    "columns in another order": NAMED[NAMES[::-1]].to_csv(),
    "ends named apart": NAMED[NAMES[::-1]].add_prefix("RX_").add_prefix("tx_", axis=0).to_csv(),
    "labels with a hash": pd.DataFrame(DB, ["#0", "#1", "#2"], ["#0", "#1", "#2"]).to_csv(index_label="link"),
    "blank rows": "\n\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "an empty first column": "".join(f",{line}\n" for line in CLEAN.split()),
    "Unicode minus": CLEAN.replace("-", "\u2212").replace("inf", "\u221e"),
    "no-break spaces": CLEAN.replace(",", ",\u00a0"),
    "units in cells": CLEAN.replace(",", " dB,").replace("\n", "dB\n"),
    "exponents": CLEAN.replace("-60.5", "-6.05E+01").replace("-95.5", "-9.55D1").replace("inf", "Inf"),
    "long": LONG.to_csv(index=False),
    "long, indexed, columns swapped": LONG[["gain_dB", "rx", "tx"]].to_csv(sep=";", decimal=","),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_an_ordinary_variation_reads_as_the_clean_file(tmp_path, name):
    assert same(loaded(tmp_path, VARIATIONS[name]))


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (-DB, {"gain_kind": "loss"}),
        (DB.T, {"rows": "receivers"}),
        (DB, {"gain_quantity": "amplitude"}),
        (LINEAR, {"gain_unit": "linear"}),
        (10 ** (-DB / 10), {"gain_unit": "linear", "gain_kind": "loss"}),
        (np.sqrt(LINEAR) * [1, -1, 1], {"gain_unit": "linear", "gain_quantity": "amplitude"}),
        (np.sqrt(LINEAR) * np.exp(1j * np.arange(3)), {"gain_unit": "linear", "gain_quantity": "amplitude"}),
        (DB[np.ix_([1, 2, 0], [1, 2, 0])], {"macro_link": 2}),
        (NAMED.iloc[[1, 0, 2], [1, 0, 2]].to_csv(), {"macro_link": "macro"}),
        (LONG[np.isfinite(LONG.gain_dB)].to_csv(index=False), {"missing": "no path"}),
        (LONG.to_csv(index=False, header=False), {"table": "long"}),
        (LONG.assign(gain_linear=1).to_csv(index=False), {"column": "gain_dB"}),
        (pd.DataFrame(DB, columns=[17, 4, 99]).to_csv(index=False), {"header": True}),
    ],
)
def test_declared_conventions(tmp_path, content, settings):
    if isinstance(content, np.ndarray):
        np.savetxt(stream := io.StringIO(), content, delimiter=",")
        content = stream.getvalue().replace("j", "i")
    assert same(loaded(tmp_path, content, **settings))


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        (CLEAN.replace("-41.75", ""), {}, "row 2, column 2 is empty"),
        (CLEAN.replace("-60.5", ""), {}, "row 1, column 1 is empty"),
        (CLEAN.replace(",-45.5", ","), {}, "row 3 has 2 cells"),
        (CLEAN.replace(",-80.125", ""), {}, "row 1 has 2 cells"),
        (CLEAN.replace("-41.75", "NaN"), {}, "row 2, column 2 is NaN"),
        (CLEAN.replace("-91.25", "-9l.25"), {}, "row 1, column 2: '-9l.25' is not a number"),
        (CLEAN.replace("-95.5", "-9_5"), {}, "row 2, column 1: '-9_5' is not a number"),
        (CLEAN.replace("-95.5", "-95 dBm"), {}, "'-95 dBm' is not a number"),
        (CLEAN + "Total\n", {}, "row 4 does not belong"),
        (CLEAN + CLEAN, {}, "square"),
        (CLEAN.replace("-inf", "inf"), {}, "infinite gain"),
        (GERMAN.replace("-45,5", "-45.5"), {}, "row 3, column 3: .* decimal mark"),
        ("1,000\t2,000\n3,000\t9,000\n", {"gain_unit": "linear"}, "thousands"),
        ("\n".join(FRAME.to_csv(index=False).split()[:-1]), {}, "may be labels"),
        ("\n".join(FRAME.to_csv().split()[:-1]), {}, "empty|square"),
        (CLEAN, {"gain_unit": "linear"}, "cannot be negative; set gain_unit"),
        (CLEAN.replace("-inf", "-99").replace("-", ""), {}, "set gain_kind"),
        (CLEAN.replace("-inf", "-99").replace("-", ""), {"gain_unit": "linear"}, "set gain_kind"),
        (CLEAN, {"gain_kind": "loss"}, "set gain_kind"),
        ("1e-6,1e-9\n1e-8,1e-4\n", {}, "set gain_unit"),
        ("1e-3+1e-4j,1e-5\n1e-5,1e-2\n", {"gain_unit": "linear"}, "gain_quantity"),
        (NAMED.iloc[[1, 0, 2], [1, 0, 2]].to_csv(), {}, "set macro_link"),
        (pd.DataFrame(DB, [1, 2, 3], [1, 2, 3]).to_csv(), {"macro_link": 1}, "a position or a label"),
        (pd.DataFrame(DB, ["rx0", "rx1", "rx2"], ["tx0", "tx1", "tx2"]).to_csv(), {}, "set rows"),
        (NAMED.rename(columns={"lab 2": "lab2"}).to_csv(), {}, "labels a column, but no row"),
        (pd.DataFrame(DB, ["MBS", "FBS1", "FBS2"], ["FUE1", "FUE2", "MUE"]).to_csv(), {}, "one name"),
        (NAMED.T.to_csv(index_label="rx\\tx"), {}, "set rows"),
        (NAMED.rename(index={"lab 2": "mean"}, columns={"lab 2": "mean"}).to_csv(), {}, "summary"),
        ("0,10,20\n10,-60,-90\n20,-95,-40\n", {}, "look like labels"),
        ("1e-6,1e-9\n1e-8,2\n", {}, "set gain_unit"),
        (LONG[:-2].to_csv(index=False), {}, "no row gives the gain from lab 2 to Küche"),
        (LONG.iloc[[*range(9), 4]].to_csv(index=False), {}, "rows 6 and 11 both"),
        (LONG.to_csv(index=False).replace("-45.5", "-45,5"), {}, "row 10 has more cells"),
        (pd.DataFrame(DB, ["a", "b", "c"], ["a", "A", "b"]).to_csv(), {}, "'A' labels a column, but no row"),
        (CLEAN, {"drop": 1}, "drop does not apply"),
        (b"", {}, "empty"),
        (b"\x00\x00\x00\x01binary" * 9, {}, "binary|not text"),
        ("only words\nand more\n", {}, "no table"),
        (("-60," * 6000 + "\n") * 2, {}, "the limit"),
    ],
    ids=lambda entry: str(entry)[:20],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, settings, cause):
    with pytest.raises(sb.InputError, match=f"gains.csv: .*(?:{cause})") as caught:
        loaded(tmp_path, content, **settings)
    assert "\n" not in str(caught.value)


def test_labels_and_lists_follow_the_macro_link_into_results(tmp_path):
    text = NAMED.iloc[[1, 0, 2], [1, 0, 2]].to_csv().encode("cp1252")
    result = sb.solve(scenario := loaded(tmp_path, text, macro_link=1, noise=["1 nW", "2 nW", "3 nW"]), "no-price")
    assert result.labels == tuple(NAMES) and scenario.network.noise.tolist() == [2e-9, 1e-9, 3e-9]
    assert any("Windows-1252" in note for note in result.notes)


def test_pandas_objects_are_matched_by_label():
    network = sb.Network((10 ** (NAMED / 10))[NAMES[::-1]])
    assert same(sb.Scenario(network)) and network.labels == tuple(NAMES)
    assert sb.verify(network, pd.Series({"lab 2": 2.0, "Küche": 1.0})).prices.tolist() == [1, 2]
    with pytest.raises(sb.InputError, match="no price for link lab 2"):
        sb.verify(network, {"Küche": 1.0})


def write_hdf5(path, array):
    with h5py.File(path, "w") as file:
        file["run/H"], file["run/seed"] = array, 3


def write_xlsx(path, array):
    book = openpyxl.Workbook()
    book.active.append(["Gains"])
    for row in [[], *array.tolist()]:
        book.active.append([None, *row])
    book.create_sheet("empty")
    book.save(path)


ARRAY_WRITERS = {
    "a.npy": np.save,
    "a.npz": lambda path, array: np.savez_compressed(path, H=array, noise=[1, 2]),
    "a.mat": lambda path, array: savemat(path, {"H": array, "K": 3, "note": "text"}),
    "v73.mat": lambda path, array: hdf5storage.savemat(str(path), {"H": array}, store_python_metadata=False),
    "a.h5": write_hdf5,
}
WRITERS = ARRAY_WRITERS | {
    "a.csv": lambda path, array: pd.DataFrame(array).to_csv(path),
    "a.tsv": lambda path, array: pd.DataFrame(array).to_csv(path, sep="\t", decimal=",", index=False),
    "a.txt": np.savetxt,
    "ascii.mat": np.savetxt,
    "a.xlsx": write_xlsx,
    "pandas.xlsx": lambda path, array: pd.DataFrame(array).to_excel(path),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("seed", range(8))
def test_each_format_round_trips(tmp_path, name, seed):
    rng = np.random.default_rng(seed)
    decibels = rng.uniform(-140, -20, (2 + seed**2, 2 + seed**2)).round(rng.integers(0, 14))
    linear = 10 ** (decibels / 10)
    WRITERS[name](tmp_path / name, linear if seed % 2 else decibels)
    assert same(sb.load(tmp_path / name, gain_unit="linear" if seed % 2 else "dB"), linear)


@pytest.mark.parametrize("name", ARRAY_WRITERS)
@pytest.mark.parametrize(("drops", "axis"), [(5, 0), (5, 2), (3, 0), (3, 2)])
def test_a_stack_of_complex_drops(tmp_path, name, drops, axis):
    stack = np.stack([np.sqrt(LINEAR * (1 + drop)) * np.exp(0.7j) for drop in range(drops)], axis)
    ARRAY_WRITERS[name](path := tmp_path / name, stack)
    settings = {"gain_unit": "linear", "gain_quantity": "amplitude"}
    with pytest.raises(sb.InputError, match="drop_axis" if drops == 3 else "stacks 5 drops"):
        sb.load(path, **settings)
    settings |= {"drop_axis": "last" if axis else "first"} if drops == 3 else {}
    assert same(sb.load(path, drop=2, **settings), 3 * LINEAR)


def test_a_choice_of_arrays_or_sheets_is_left_to_the_user(tmp_path):
    np.savez(tmp_path / "a.npz", day=DB, night=DB - 1)
    with pd.ExcelWriter(tmp_path / "a.xlsx") as writer:
        NAMED.to_excel(writer, sheet_name="day")
        (NAMED - 1).to_excel(writer, sheet_name="night")
    for path in (tmp_path / "a.npz", tmp_path / "a.xlsx"):
        assert same(sb.load(path, variable="day"))
        with pytest.raises(sb.InputError, match="variable: day, night"):
            sb.load(path)
        with pytest.raises(sb.InputError, match="did you mean 'night'"):
            sb.load(path, variable="nigth")


def test_sparse_and_long_arrays(tmp_path):
    savemat(tmp_path / "a.mat", {"H": sparse.csc_matrix(LINEAR)})
    assert same(sb.load(tmp_path / "a.mat", gain_unit="linear"))
    np.save(tmp_path / "a.npy", [(i + 1, j + 1, DB[i, j]) for i in (2, 0, 1) for j in range(3)])
    assert same(sb.load(tmp_path / "a.npy", table="long"))


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.pkl", "b.npy"])
def test_nothing_is_unpickled(tmp_path, name):
    trap = np.array([[Trap()] * 2] * 2)
    writers = {"a.npy": np.save, "a.npz": np.savez}
    writers.get(name, lambda path, array: path.write_bytes(pickle.dumps(array)))(tmp_path / name, trap)
    with pytest.raises(sb.InputError):
        sb.load(tmp_path / name)


@pytest.mark.parametrize("name", [*ARRAY_WRITERS, "a.xlsx"])
def test_a_damaged_file_gets_a_message(tmp_path, name):
    WRITERS[name](path := tmp_path / name, DB.clip(-200))
    path.write_bytes(path.read_bytes()[:170])
    with pytest.raises(sb.InputError, match=name):
        sb.load(path)


def test_what_is_too_large_is_refused_before_it_is_read(tmp_path):
    for side, cause in ((6000, "limit is 5,000"), (10**6, "entries")):
        with h5py.File(tmp_path / f"{side}.h5", "w") as file:
            file.create_dataset("H", (side, side), "f8", chunks=(100, 100))
        tracemalloc.start()
        with pytest.raises(sb.InputError, match=cause):
            sb.load(tmp_path / f"{side}.h5")
        assert tracemalloc.get_traced_memory()[1] < side**2
        tracemalloc.stop()
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(sb.InputError, match="1,024 MiB"):
        sb.load(tmp_path / "big.csv")
