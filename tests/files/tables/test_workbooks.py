import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest

import stackelberg as sb
from tests.files.test_gains import LONG, NAMED, same

ROWS = [[-60, -90, -91], [-92, -50, -93], [-94, -95, -55]]
FORMULA = [ROWS[0], [-92, -50, "=A2-1"], ROWS[2]]


def write(path, *sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        page = book.create_sheet()
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def with_stored_value(path, value):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for empty in (b"</f><v />", b"</f><v/>", b"</f><v></v>"):
                part = part.replace(empty, b"</f><v>%d</v>" % value)
            archive.writestr(name, part)
    return path


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ([FORMULA], "cell C2 holds a formula that was never calculated"),
        ([[*([*row, "=A1"] for row in ROWS), ["=A1"] * 4]], "cell D1 holds a formula"),
        ([[[None, "=A2", "b"], ["a", -60, -90], ["b", -91, -50]]], "cell B1 holds a formula"),
        ([[["tx", "rx", "gain"], ["a", "a", "=1"]]], "cell C2 holds a formula"),
        ([ROWS, [["=Sheet1!A1-3"] * 3] * 3], "choose one with variable: Sheet1, Sheet2"),
        ([[ROWS[0], [-92, datetime.date(2026, 5, 1), -93], ROWS[2]]], "row 2, column 2: 'a date"),
        ([[ROWS[0], [-92, True, -93], ROWS[2]]], "row 2, column 2: 'True'"),
    ],
)
def test_a_cell_without_a_number_is_named(tmp_path, sheets, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.load(write(tmp_path / "a.xlsx", *sheets))


def test_a_formula_gives_its_stored_value_unless_that_is_a_stand_in(tmp_path):
    expected = sb.load(write(tmp_path / "plain.xlsx", ROWS)).network.gains
    assert same(sb.load(with_stored_value(write(tmp_path / "a.xlsx", FORMULA), -93)), expected)
    with pytest.raises(sb.InputError, match="cell C2 holds a formula"):
        sb.load(with_stored_value(write(tmp_path / "b.xlsx", FORMULA), 0))
    unused = [
        ["=TODAY()"],
        *([name, *row] for name, row in zip("abc", ROWS, strict=True)),
        ["Total", *["=SUM(B2)"] * 3],
    ]
    assert same(sb.load(write(tmp_path / "c.xlsx", unused)), expected)


def test_a_sheet_that_breaks_off_is_refused(tmp_path):
    with zipfile.ZipFile(path := write(tmp_path / "a.xlsx", ROWS)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.partition(b"55</v>")[0])
    with pytest.raises(sb.InputError, match="cannot be read as an Excel workbook"):
        sb.load(path)


def test_pandas_merged_cells(tmp_path):
    LONG.set_index(["tx", "rx"]).to_excel(tmp_path / "long.xlsx")
    captioned = pd.concat({"Transmitter": pd.concat({"Receiver": NAMED.iloc[:, ::-1]}, axis=1)})
    captioned.to_excel(tmp_path / "captions.xlsx")
    assert same(sb.load(tmp_path / "long.xlsx")) and same(sb.load(tmp_path / "captions.xlsx"))


def test_variable_names_a_column_of_prices_in_a_lone_sheet(tmp_path):
    path = write(tmp_path / "p.xlsx", [["ours", "theirs"], [1.5, 3.5], [2.5, 4.5]])
    assert sb.verify(sb.generate(cells=2), path, variable="theirs").prices.tolist() == [3.5, 4.5]
