import datetime
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

import stackelberg as sb
from stackelberg.files.tables.workbook import read_workbook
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


def edited(path, *changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            for pattern, replacement in changes:
                part = re.sub(pattern.encode(), replacement.encode(), part, flags=re.DOTALL)
            archive.writestr(name, part)
    assert not changes or any(re.search(changes[0][0].encode(), part) for part in parts.values())
    return path


def with_stored_value(path, value):
    return edited(path, ("</f><v( ?/>|></v>)", f"</f><v>{value}</v>"))


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ([FORMULA], "cell C2 holds a formula that was never calculated"),
        ([[*([*row, "=A1"] for row in ROWS), ["=A1"] * 4]], "cell D1 holds a formula"),
        ([[[None, "=A2", "b"], ["a", -60, -90], ["b", -91, -50]]], "cell B1 holds a formula"),
        ([[["tx", "rx", "gain"], ["a", "a", "=1"]]], "cell C2 holds a formula"),
        ([ROWS, [["=Sheet1!A1-3"] * 3] * 3], "choose one with variable: Sheet1, Sheet2"),
        (
            [[ROWS[0], [-92, datetime.date(2026, 5, 1), -93], ROWS[2]]],
            "row 2, column 2: '2026-05-01 00:00:00' is not a number",
        ),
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


def test_a_stand_in_is_refused_in_a_workbook_that_is_calculated_by_hand(tmp_path):
    path = with_stored_value(write(tmp_path / "a.xlsx", FORMULA), 0)
    with pytest.raises(sb.InputError, match="cell C2 holds a formula"):
        sb.load(edited(path, ("<calcPr[^>]*>", '<calcPr calcId="124519" calcMode="manual" calcOnSave="0"/>')))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("55</v>.*", ""), "cannot be read as an Excel workbook"),
        (('(<row r="1".*?</row>)(<row r="2".*?</row>)', r"\2\1"), "row 1 is out of order"),
        (('r="C2"', 'r="A2"'), "cell A2 is out of order"),
        (("sheet2.xml", "lost.xml"), "sheet 'Sheet1' is missing"),
    ],
)
def test_a_damaged_workbook_is_refused(tmp_path, change, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.load(edited(write(tmp_path / "a.xlsx", ROWS), change))


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [("<workbookPr ?/", '<workbookPr date1904="1"/')],
        [(r' r="\d+"', "")],
        [(r'<row r="(\d+)"', r'<row r="\1.0"')],
        [("<t>two words</t>", "<r><t>two</t></r><r><t> words</t></r><rPh sb='0' eb='1'><t>hint</t></rPh>")],
        [('t="n"><v>46143</v>', 't="d"><v>2026-05-01T00:00:00</v>')],
        [('t="b"><v>1</v>', 't="b">')],
        [("</sheets>", '<sheet name="Module1" sheetId="9" state="veryHidden" r:id=""/></sheets>')],
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:File contains an invalid specification")
def test_cells_read_as_in_openpyxl(tmp_path, changes):
    rows = [["two words", None, 1.25, -3], [datetime.datetime(2026, 5, 1), True, "#DIV/0!", datetime.time(12, 30)]]
    path = edited(write(tmp_path / "a.xlsx", rows), *changes)
    theirs = openpyxl.load_workbook(path, data_only=True)["Sheet1"].values
    expected = [["" if cell is None else str(cell) for cell in row] for row in theirs]
    assert [row.cells for row in read_workbook(path, None).rows] == expected


def test_pandas_merged_cells(tmp_path):
    LONG.set_index(["tx", "rx"]).to_excel(tmp_path / "long.xlsx")
    captioned = pd.concat({"Transmitter": pd.concat({"Receiver": NAMED.iloc[:, ::-1]}, axis=1)})
    captioned.to_excel(tmp_path / "captions.xlsx")
    assert same(sb.load(tmp_path / "long.xlsx")) and same(sb.load(tmp_path / "captions.xlsx"))


def test_variable_names_a_column_of_prices_in_a_lone_sheet(tmp_path):
    path = write(tmp_path / "p.xlsx", [["ours", "theirs"], [1.5, 3.5], [2.5, 4.5]])
    assert sb.verify(sb.generate(cells=2), path, variable="theirs").prices.tolist() == [3.5, 4.5]
