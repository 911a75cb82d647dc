"""What stands around gains and prices in text files."""

import numpy as np
import pandas as pd
import pytest

import stackelberg as sb
from stackelberg.files.tables import sheets
from tests.files.test_gains import CLEAN, DB, LINEAR, LONG, NAMED, NAMES, loaded, same

IDS = "".join(f"{side},{row}\n" for side, row in zip([0, 0, 2, 5], ["0,2,5", *CLEAN.split()], strict=True))
TURNED = NAMED[NAMES[::-1]]
FINITE = NAMED.clip(lower=-200)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (IDS, {"header": True}),
        (IDS[1:], {}),
        (LONG.pivot(index="tx", columns="rx").loc[NAMES].to_csv(), {}),
        (pd.DataFrame(DB).rename_axis(index="tx", columns="rx").to_string(), {}),
        (TURNED.to_csv().replace("\n", "\n,dBm,dB,dB\n", 1), {}),
        (TURNED.assign(checked=None).to_csv(), {}),
        (TURNED.assign(notes="ok").to_csv(index_label=False), {}),
        ("2026-01-02,12:00\n" + CLEAN, {}),
        ("Gains from tx to rx\n" + CLEAN.replace(",", " "), {}),
        (NAMED.rename(index={"lab 2": "Max"}, columns={"lab 2": "Max"}).to_csv(), {}),
        (pd.concat([NAMED, NAMED.max().to_frame("max").T]).to_csv(), {}),
        (pd.concat([NAMED, NAMED.sum().to_frame("").T]).to_csv(), {}),
        (NAMED.to_csv() + "Total interference,-1,-2,-3\n", {}),
        (NAMED.rename(columns={"Küche": "Ku\u0308che"}).iloc[:, ::-1].to_csv(), {}),
        (LONG.to_csv(index=False).replace("\n", "\n,,dB\n", 1), {}),
        (NAMED.stack().to_csv(), {"table": "long"}),
        (NAMED.stack().reset_index().to_csv(), {"table": "long"}),
        (pd.DataFrame(DB, [2, 0, 1], [2, 0, 1])[[1, 2, 0]].reset_index(names="flat").to_csv(), {"index": "flat"}),
    ],
    ids=lambda entry: str(entry)[:20],
)
def test_the_gains_are_found(tmp_path, content, settings):
    assert same(loaded(tmp_path, content, **settings))


def test_whole_numbers_are_data_unless_they_stand_out(tmp_path):
    for text in ("60,90,95\n90,50,80\n95,80,55\n", ",macro,femto\nmacro,60,90\nfemto,91,50\n"):
        assert loaded(tmp_path, text, gain_kind="loss").network.gains[0, :2] == pytest.approx([1e-6, 1e-9], abs=0)


@pytest.mark.parametrize("name", ["cell", "k", "index", "notes"])
def test_a_link_may_be_named_like_a_heading(tmp_path, name):
    losses = np.array([[60, 90, 95], [91, 50, 80], [96, 81, 55]])
    for names in ([name, "a", "b"], ["a", "b", name]):
        table = pd.DataFrame(losses, names, names)
        bare = [] if name == "notes" else [table.to_csv(index=False)]
        for text in [table.to_csv(), table.reset_index(names="link").to_csv(), *bare]:
            assert same(loaded(tmp_path, text, gain_kind="loss"), 10 ** (-losses / 10))


def test_what_is_left_out_is_noted(tmp_path):
    pivot = FINITE.stack().rename_axis(["tx", "rx"]).rename("g").reset_index()
    pivot = pivot.pivot_table("g", "tx", "rx", margins=True, sort=False).assign(remarks="fine")
    scenario = loaded(tmp_path, pivot.to_csv())
    assert same(scenario, np.maximum(LINEAR, 1e-20))
    assert all(part in " ".join(scenario.notes) for part in ("Row 5 is a summary", "('All') was left", "('remarks')"))


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        (IDS, {}, "set header and index"),
        ("-1,10,20\n11,-60,-90\n21,-92,-50\n", {}, "set header and index"),
        ("a,b,c,d\n" + IDS, {}, "set header and index"),
        (IDS, {"gain_kind": "gain"}, "set header and index"),
        (NAMED.assign(noise=-95).to_csv(), {}, "'noise' heads a column, but no row"),
        (NAMED.assign(attic="-").to_csv() + "\nattic,-,-,-,-\n", {}, "'attic' has a row and a column, but no gains"),
        (pd.DataFrame(DB, [2, 0, 1], NAMES).to_csv(), {}, "rows were reordered"),
        (pd.DataFrame(DB)[[0, 2, 1]].to_csv(index=False), {}, "columns were reordered"),
        (pd.DataFrame(DB, NAMES)[[0, 2, 1]].to_csv(), {}, "columns were reordered"),
        ("cell,a,b\n11,-60,-90\n12,-91,-50\n13,-92,-93\n", {}, "but it is 3 x 2"),
        ("cell,a,b\n2,60,90\n1,91,50\n3,92,93\n", {"gain_kind": "loss"}, "but it is 3 x 2"),
        (pd.DataFrame(DB).iloc[[2, 0, 1]].to_csv(), {}, "set macro_link"),
        (pd.DataFrame(DB).iloc[[0, 2, 1]].reset_index(names="flat").to_csv(), {}, "disagree; set index"),
        (",Transmitter\n" + NAMED.to_csv(), {}, "set rows"),
        (LONG.assign(tx=LONG.tx.mask(LONG.index == 4)).to_csv(), {"missing": "no path"}, "row 6 has an empty cell"),
    ],
    ids=lambda entry: str(entry)[:20],
)
def test_two_readings_are_refused(tmp_path, content, settings, cause):
    with pytest.raises(sb.InputError, match=cause):
        loaded(tmp_path, content, **settings)


def test_too_many_links_are_refused_from_the_first_rows(tmp_path):
    row = ",".join(["-60.5"] * 5002) + "\n"
    with pytest.raises(sb.InputError, match="over 5,000 femtocells"):
        loaded(tmp_path, row * sheets.OPENING_ROWS + "1,not a number\n")
    with pytest.raises(sb.InputError, match="but it is 2 x 5001"):  # a counter is no link
        loaded(tmp_path, "," + ",".join(map(str, range(5001))) + "\n0" + row[5:] + "1" + row[5:])


def prices(tmp_path, text, labels=None):
    (tmp_path / "p.csv").write_text(text)
    return sb.verify(sb.Network(1e-6 * np.eye(4) + 1e-12, labels=labels), tmp_path / "p.csv").prices.tolist()


@pytest.mark.parametrize(
    "text",
    [
        ",femtocell,price\n0,3,7\n1,1,5\n2,2,6\n",
        ",index,price\n0,2,7\n1,0,5\n2,1,6\n",
        "cell,price\nFBS3,7\nFBS1,5\nFBS2,6\n",
        "price,link\n7,3\n5,1\n6,2\n18,Total\n",
        "3,1,2\n7,5,6\n",
        ",rank,price\n2,1,7\n0,2,5\n1,3,6\n",
        ",2,0,1\nlink,3,1,2\nprice,7,5,6\npower,0.1,0.2,0.3\n",
        "rank,price\n3,5\n1,6\n2,7\n",
        "price,rounds\n5,3\n6,1\n7,2\n",
        "price,users\n5,4\n6,9\n7,2\n",
    ],
)
def test_sorted_prices_find_their_links(tmp_path, text):
    assert prices(tmp_path, text) == [5, 6, 7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",flat,price\n2,1,7\n0,2,5\n1,3,6\n", "may each name the links, but disagree"),
        ("price,flat\n5,3\n6,1\n7,2\n", "may name the links, or be a measure"),
        ("link,mu,power\n1,3,0.1\n2,1,0.2\n3,2,0.3\n", "choose the column of prices"),
        ("FBS1,30,0.1\nFBS2,10,0.2\nFBS3,20,0.3\n", "choose the column of prices"),
        ("mu,power\n30,0.1\n10,0.2\n20,0.3\n", "choose the column of prices"),
        ("lambda,power\n5.5,0.1\n6.5,0.2\n7.5,0.3\n", "choose the column of prices with variable: lambda, power"),
        ("link,price,\n1,5.5,0.1\n2,6.5,0.2\n3,7.5,0.3\n", "give each column a heading"),
        ("price,link,\n7.5,3,0\n5.5,1,1\n6.5,2,2\n", "disagree"),
        ("link,price\n2,5\n", "link 2 alone"),
        ("price\nnan\n6\n7\n", "row 2, column 1 is NaN"),
    ],
)
def test_prices_with_two_readings_are_refused(tmp_path, text, cause):
    with pytest.raises(sb.InputError, match=cause):
        prices(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("flat,price\n3,7\n1,5\n2,6\n", "by the numbers in column 1 ('flat')"),
        ("price,owner\n5,x\n6,y\n7,z\n", "in the order of the rows, passing over column 2 ('owner')"),
        ("notes,price\nx,5\ny,6\nz,7\n", "passing over column 1 ('notes')"),
        ("link,price\na,5\nb,6\nc,7\nTotal,18\n", "Row 5 is a summary"),
    ],
)
def test_how_prices_were_matched_is_noted(tmp_path, text, note):
    (tmp_path / "p.csv").write_text(text)
    result = sb.verify(sb.Network(1e-6 * np.eye(4) + 1e-12, labels=["m", "a", "b", "c"]), tmp_path / "p.csv")
    assert result.prices.tolist() == [5, 6, 7] and note in " ".join(result.notes)


def test_json_prices_may_keep_the_line_break_that_a_table_drops(tmp_path):
    scenario = loaded(tmp_path, pd.DataFrame(DB, names := ["macro", "a\nb", "c"], names).to_csv())
    (tmp_path / "p.json").write_text('{"c": 6, "a\\nb": 5}')
    assert sb.verify(scenario, tmp_path / "p.json").prices.tolist() == [5, 6]


@pytest.mark.parametrize("names", [["=a", "-b", "@c"], ["#a", "%b", "Total"], ["+1x", "1.5", "two\nlines"]])
def test_our_own_csv_reads_back_whatever_the_labels(tmp_path, names):
    network = sb.Network(1e-6 * np.eye(4) + 1e-12, labels=["macro", *names])
    sb.save(sb.verify(network, [5, 6, 7]), tmp_path / "p.csv")
    assert sb.verify(network, tmp_path / "p.csv").prices.tolist() == [5, 6, 7]
