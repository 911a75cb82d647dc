import struct

import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import savemat

import stackelberg as sb
from stackelberg.files.gains import count_drops
from stackelberg.files.tables.picking import require_only_gains
from tests.files.test_gains import ARRAY_WRITERS, DB, LINEAR, same

MATLAB = [savemat, lambda path, content: hdf5storage.savemat(str(path), content, store_python_metadata=False)]
STACK = np.stack([DB - drop for drop in range(10)])


def cells(*entries):
    array = np.empty((1, len(entries)), object)
    for at, entry in enumerate(entries):
        array[0, at] = entry
    return array


@pytest.mark.parametrize("write", MATLAB)
def test_structs(tmp_path, write):
    write(path := tmp_path / "a.mat", {"site": {"radio": {"paths": DB}, "name": "lab"}, "places": np.ones((3, 2))})
    assert all(same(sb.load(path, variable=name)) for name in (None, "site.radio.paths", "site/radio/paths"))
    with pytest.raises(sb.InputError, match=r"variable: site\.radio\.paths"):
        sb.load(path, variable="site")
    write(path := tmp_path / "b.mat", {"fading": DB + 1, "site": {"paths": DB}})
    assert same(sb.load(path, variable="site.paths"))
    write(path := tmp_path / "c.mat", {"site": {"fading": DB + 1, "paths": DB}})
    with pytest.raises(sb.InputError, match=r"variable: site\.fading, site\.paths"):
        sb.load(path)


@pytest.mark.parametrize(
    ("write", "other"), [(savemat, {"R": DB + 1}), *((write, cells(DB + 1, DB + 2)) for write in MATLAB)]
)
def test_a_plain_array_outranks_an_enclosed_one_with_a_note(tmp_path, write, other):
    write(path := tmp_path / "a.mat", {"extra": other, "H": DB})
    assert same(scenario := sb.load(path)) and "'H' was read, and not 'extra" in " ".join(scenario.notes)


def test_prices_beside_a_struct(tmp_path):
    scenario, path = sb.generate(cells=2), tmp_path / "p.mat"
    savemat(path, {"mu": [5.0, 6.0], "setup": {"x": [1.0, 2.0]}})
    result = sb.verify(scenario, path)
    assert result.prices.tolist() == [5, 6] and "'mu' was read, and not 'setup.x'" in " ".join(result.notes)
    for content in ({"mu": [5.0, 6.0], "setup": {"price": [1.0, 2.0]}}, {"mu": 5.0, "setup": {"x": [1.0, 2.0]}}):
        savemat(path, content)
        with pytest.raises(sb.InputError, match="choose one with variable: mu, setup"):
            sb.verify(scenario, path)


@pytest.mark.parametrize("write", MATLAB)
def test_cells_and_struct_arrays_are_stacks(tmp_path, write):
    runs = np.empty((1, 3), [("H", object), ("seed", object)])
    for drop in range(3):
        runs[0, drop] = (STACK[drop], np.ones((1, 1)))
    write(path := tmp_path / "a.mat", {"H": cells(DB[:2, :2], DB, DB - 1), "runs": runs, "mixed": cells("text", DB)})
    assert count_drops({"gains": "a.mat", "variable": "H"}, tmp_path) == 3
    assert same(sb.load(path, variable="H", drop=1)) and same(sb.load(path, variable="H", drop=0), LINEAR[:2, :2])
    assert same(sb.load(path, variable="runs.H", drop=2), LINEAR / 10**0.2) and same(sb.load(path, variable="mixed{2}"))


def test_a_matlab_object_does_not_hide_its_neighbours(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + b"\0" * (-len(data) % 8)

    numbers = [(6, struct.pack("<II", 13, 0)), (5, struct.pack("<ii", 1, 1)), (1, b""), (6, struct.pack("<I", 7))]
    inner = b"".join(element(*part) for part in numbers)
    opaque = [(6, struct.pack("<II", 17, 0)), (1, b"name"), (1, b"MCOS"), (1, b"string"), (14, inner)]
    savemat(path := tmp_path / "a.mat", {"H": DB})
    whole = path.read_bytes()
    path.write_bytes(whole[:128] + element(14, b"".join(element(*part) for part in opaque)) + whole[128:])
    assert same(sb.load(path))


def test_sparse_and_empty_arrays_in_v73(tmp_path):
    matrix = sparse.csc_matrix(LINEAR)
    with h5py.File(path := tmp_path / "a.mat", "w") as file:
        file["G/data"], file["G/ir"], file["G/jc"] = matrix.data, matrix.indices, matrix.indptr
        file["G"].attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(3))
    assert same(sb.load(path, gain_unit="linear"))
    with pytest.raises(sb.InputError, match="sparse"):
        sb.load(path)
    for number, write in enumerate(MATLAB):
        write(path := tmp_path / f"{number}.mat", {"prices": np.zeros((0, 0)), "powers": np.ones(2)})
        with pytest.raises(sb.InputError, match="'prices' is empty"):
            sb.verify(sb.generate(cells=2), path)


def test_packed_and_linked_datasets(tmp_path):
    finite = DB.clip(-200)
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["runs/7/H"] = ((finite + 100) * 8).astype("i2")
        file["runs/7/H"].attrs.update(scale_factor=[0.125], add_offset=np.float32(-100))
        file["latest"], file["broken"], file["runs/up"] = map(h5py.SoftLink, ("/runs/7", "/nowhere", "/runs"))
        file["ring"] = h5py.SoftLink("/ring")
    assert all(same(sb.load(path, variable=name), 10 ** (finite / 10)) for name in (None, "latest/H", "runs/7/H"))
    with h5py.File(path, "a") as file:
        file["runs/7/H"].attrs["_FillValue"] = -800
    with pytest.raises(sb.InputError, match="entry 3 of the table's row 2 is NaN"):
        sb.load(path)


LAYOUTS = {
    "site, hour, tx, rx": STACK.reshape(2, 5, 3, 3),
    "rx, drop, tx, drop": STACK.reshape(2, 5, 3, 3).transpose(3, 0, 2, 1),
    "drop, 1, tx, rx": np.stack([STACK + 1, STACK], axis=1),
    "drop, tx*rx": STACK.reshape(10, 9),
    "tx*rx, drop": STACK.reshape(10, 9).T,
    "rx*tx, drop": STACK.transpose(1, 2, 0).reshape(9, 10, order="F"),
}


@pytest.mark.parametrize("axes", LAYOUTS)
def test_axes_declare_a_layout(tmp_path, axes):
    writers = (
        ARRAY_WRITERS | {"a.csv": lambda path, array: pd.DataFrame(array).to_csv(path)}
        if "*" in axes
        else ARRAY_WRITERS
    )
    for name, write in writers.items():
        write(path := tmp_path / name, LAYOUTS[axes])
        with pytest.raises(sb.InputError, match="axes"):
            sb.load(path, drop=7)
        assert same(sb.load(path, axes=axes, drop=7), LINEAR / 10**0.7)
        assert count_drops({"gains": name, "axes": axes}, tmp_path) == 10


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"axes": "drop, tx"}, "tx and rx once"),
        ({"axes": "drop, tx, rx"}, "names 3 axes"),
        ({"axes": "tx*rx, drop"}, "must have a length"),
        ({"axes": "10, tx*rx"}, "from 0 to 9"),
        ({"axes": "drop, tx*rx", "rows": "receivers"}, "rows does not apply"),
        ({"axes": "drop, tx*rx", "drop": 10}, "stacks 10 drops"),
    ],
)
def test_axes_that_do_not_fit_are_named(tmp_path, settings, cause):
    np.save(tmp_path / "a.npy", STACK.reshape(10, 9))
    with pytest.raises(sb.InputError, match=cause):
        sb.load(tmp_path / "a.npy", **settings)


def mixed_table():
    table = pd.DataFrame(STACK.reshape(10, 9), columns=[f"h{tx}{rx}" for tx in range(3) for rx in range(3)])
    table.insert(0, "limit", 0.25)
    table.insert(5, "noise", np.linspace(-95.5, -90.5, 10))
    return table.assign(rate=7.5)


@pytest.mark.parametrize("columns", ["1:5, 6:11", [1, 2, "3:5", "6:11"]])
@pytest.mark.parametrize("axes", ["drop, tx*rx", "tx*rx, drop"])
def test_columns_pick_flattened_gains_by_position(tmp_path, axes, columns):
    array = mixed_table().to_numpy()
    for name, write in (ARRAY_WRITERS | {"a.csv": lambda path, array: np.savetxt(path, array, delimiter=",")}).items():
        write(path := tmp_path / name, array if axes.startswith("drop") else array.T)
        with pytest.raises(sb.InputError, match='pick these with columns, as in columns = "0:9"'):
            sb.load(path, axes=axes, drop=7)
        assert same(sb.load(path, axes=axes, columns=columns, drop=7), LINEAR / 10**0.7)
        assert count_drops({"gains": name, "axes": axes, "columns": columns}, tmp_path) == 10


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_columns_pick_by_heading_and_the_others_may_hold_anything(tmp_path, name):
    table, path = mixed_table().assign(noise=["low", None] * 5, site="lab"), tmp_path / name
    (table.to_csv if name.endswith("csv") else table.to_excel)(path)
    by_receiver = [f"h{tx}{rx}" for rx in range(3) for tx in range(3)]
    for keys in (
        {"columns": "h*"},
        {"columns": by_receiver, "axes": "drop, rx*tx"},
        {"columns": "1:5, 6:11", "index": True},
        {"columns": "2:6, 7:12", "index": False},
    ):
        assert same(sb.load(path, **{"axes": "drop, tx*rx", "drop": 7} | keys), LINEAR / 10**0.7)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"columns": "1:10"}, "whether the positions in columns count column 1"),
        ({"columns": "1:9", "index": True}, "picks 8 numbers.*stops before its end"),
        ({"columns": "4:13", "index": True}, "position 12, but they run from 0 to 11"),
        ({"columns": "h*, h00"}, "a column twice"),
        ({"columns": "H00"}, "did you mean 'h00'"),
        ({"columns": "4:2"}, "must be headings, or positions"),
        ({"columns": [-1]}, "must be headings, or positions"),
        ({"columns": "h*", "axes": None}, "columns does not apply"),
        ({"columns": "h*", "axes": "tx*rx, drop"}, "there are no headings"),
    ],
)
def test_columns_that_do_not_fit_are_named(tmp_path, keys, cause):
    mixed_table().to_csv(tmp_path / "a.csv")
    with pytest.raises(sb.InputError, match=cause):
        sb.load(tmp_path / "a.csv", **{"axes": "drop, tx*rx", "drop": 7} | keys)


def pairs(names, form="{}_{}"):
    return " ".join(form.format(tx, rx) for tx in names for rx in names)


@pytest.mark.parametrize(
    ("headings", "stranger"),
    [
        (pairs("01", "h{}{}") + " p1 p2 p3 p4 p5", "p1"),
        ("u v w x y g1 g2 g3 g4", "u"),
        (pairs("123", "H({},{})") + " a1 a2 a3 b1 b2 b3 c", "a1"),
        (pairs("ab") + " u v limit_a noise y", "noise"),
        (pairs("012", "h{}{}"), None),
        (pairs(["macro", "f1", "f2"]), None),
        (pairs(["f1", "f2", "macro", "f3", "f4"]), None),
        (pairs(["power", "b", "c"], "{}>{}"), None),
        (pairs("012", "power{}{}"), None),
        (" ".join(f"direct{tx}" if tx == rx else f"cross{tx}{rx}" for tx in range(4) for rx in range(4)), None),
    ],
)
def test_headings_show_other_columns_in_a_row_of_square_length(headings, stranger):
    if stranger is None:
        assert require_only_gains(headings.split()) is None
    else:
        with pytest.raises(sb.InputError, match=f"but '{stranger}' does not look like one of the gains; pick these"):
            require_only_gains(headings.split())


@pytest.mark.parametrize("axes", ["drop, tx*rx", "tx*rx, drop"])
def test_gains_and_other_columns_that_add_up_to_a_square(tmp_path, axes):
    table = pd.DataFrame(STACK.reshape(10, 9), columns=["h00", "h01", "h10", "h11", "p1", "p2", "p3", "p4", "p5"])
    (table if axes.startswith("drop") else table.T).to_csv(path := tmp_path / "a.csv")
    with pytest.raises(sb.InputError, match="'p1' does not look like one of the gains"):
        sb.load(path, axes=axes, drop=7)
    assert same(sb.load(path, axes=axes, drop=7, columns="0:9", index=True), LINEAR / 10**0.7)


def test_a_pattern_refuses_headings_that_were_sorted_as_text(tmp_path):
    table = pd.DataFrame(np.tile(DB.ravel(), (3, 1)), columns=[f"h{number}" for number in range(5, 14)])
    table.sort_index(axis=1).to_csv(path := tmp_path / "a.csv")
    with pytest.raises(sb.InputError, match="not in the order of their numbers"):
        sb.load(path, axes="drop, tx*rx", columns="h*", drop=0)
    assert same(sb.load(path, axes="drop, tx*rx", columns=list(table), drop=0))


def test_ids_around_an_array(tmp_path):
    np.save(path := tmp_path / "a.npy", np.block([[np.array([[0, 0, 2, 5]])], [np.array([[0], [2], [5]]), DB]]))
    with pytest.raises(sb.InputError, match="set header and index"):
        sb.load(path)
    assert same(scenario := sb.load(path, header=True, index=True)) and scenario.network.labels == ("0", "2", "5")


def test_the_array_of_prices_is_known_by_its_name_or_its_size(tmp_path):
    np.savez(tmp_path / "a.npz", powers=[1, 2], prices=[3, 4])
    assert sb.verify(sb.generate(cells=2), tmp_path / "a.npz").prices.tolist() == [3, 4]
    np.savez(tmp_path / "b.npz", powers=[1, 2], price=3)
    with pytest.raises(sb.InputError, match="variable: powers, price"):
        sb.verify(sb.generate(cells=2), tmp_path / "b.npz")
