"""MPS and AUX files, against models built by hand."""

import gzip
import json
import random
import re

import pyomo.environ as pyo
import pytest
from pyomo.repn import generate_standard_repn
from typer.testing import CliRunner

import stackelberg as sb
from stackelberg.cli.commands import app
from stackelberg.files.exchange import is_exchange_file
from stackelberg.files.exchange.loading import notes_on_files

MPS = """NAME market
* a comment
ROWS
 N cost
 L cap
 G demand
 E mix
COLUMNS
 buy cost -1 demand 1
 buy mix 2
 M1 'MARKER' 'INTORG'
 open cost 4 cap 1
 open demand 3
 M2 'MARKER' 'INTEND'
 make cost 2 cap 5
 make demand 1 mix -1
RHS
 rhs cost -7 cap 20
 rhs demand 6
BOUNDS
 UP b buy 9
 UP b make 8
ENDATA
"""
LP = """minimize
 cost: - buy + 4 open + 2 make + 7
subject to
 cap: open + 5 make <= 20
 demand: make + 3 open + buy >= 6
 mix: 2 buy - make = 0
bounds
 make <= 8
 buy <= 9
binary
 open
end
"""
BY_NAME = """@NUMVARS\n2\n@NUMCONSTRS\n2\n@VARSBEGIN\nmake 5\nbuy 3.\n@VARSEND
@CONSTRSBEGIN\ndemand\nmix\n@CONSTRSEND\n"""
BY_POSITION = "N 2\nM 2\nLC 2\nLC 0\nLR 1\nLR 2\nLO 5\nLO 3\nOS 1\n"
OLDER = "N 2\nM 2\nOS 1\n@VARSBEGIN\nmake 5\nbuy 3\n@CONSTSBEGIN\ndemand\nmix\n"
KNAPSACK = """NAME
ROWS
 N gain
 L room
COLUMNS
 a gain -4 room 2
 b gain -3 room 1
RHS
 rhs room 5
BOUNDS
 BV s a
 LO s b -2
 UP s b 6
ENDATA
"""
INTERDICTION = "N 2\nM 3\nLC 2\nLC 3\nLR 1\nLR 2\nLR 3\nLO -4\nLO -3\nOS 1\nIC 7\nIC 8\nIB 9\n"


@pytest.fixture
def pair(tmp_path):
    def write(aux, program=MPS, suffix=".mps"):
        data = program.encode()
        (tmp_path / f"game.1{suffix}").write_bytes(gzip.compress(data) if suffix.endswith(".gz") else data)
        (tmp_path / "game.1.aux").write_text(aux)
        return tmp_path / "game.1.aux"

    return write


def terms(expression):
    form = generate_standard_repn(expression)
    return {v.name: c for v, c in zip(form.linear_vars, form.linear_coefs, strict=True)}, form.constant


def described(model):
    return (
        {v.name: (v.bounds, v.is_integer()) for v in model.component_data_objects(pyo.Var)},
        {c.name: (c.lb, terms(c.body), c.ub) for c in model.component_data_objects(pyo.Constraint)},
        {o.name: (o.sense, terms(o.expr)) for o in model.component_data_objects(pyo.Objective)},
    )


def market(sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.follower = follower = pyo.Block()
    model.x = x = pyo.Var(["open"], domain=pyo.Binary)
    follower.y = y = pyo.Var(["buy", "make"], bounds={"buy": (0, 9), "make": (0, 8)})
    model.objective = pyo.Objective(expr=7 - y["buy"] + 4 * x["open"] + 2 * y["make"])
    model.rows = pyo.Constraint(["cap"], rule={"cap": x["open"] + 5 * y["make"] <= 20})
    follower.objective = pyo.Objective(expr=3 * y["buy"] + 5 * y["make"], sense=sense)
    rows = {"demand": y["buy"] + y["make"] + 3 * x["open"] >= 6, "mix": 2 * y["buy"] - y["make"] == 0}
    follower.rows = pyo.Constraint(list(rows), rule=rows)
    return model


@pytest.mark.parametrize(("program", "suffix"), [(MPS, ".mps"), (MPS, ".mps.gz"), (MPS, ".MPS"), (LP, ".lp")])
@pytest.mark.parametrize(
    ("aux", "sense"),
    [
        (BY_NAME, pyo.minimize),
        (BY_NAME.replace("CONSTRS", "CONSTR") + "@NAME\nA small market\n# remark\n@OBJSENSE MAX", pyo.maximize),
        (BY_POSITION, pyo.minimize),
        (BY_POSITION.replace("OS 1", "OS -1").replace("\n", " "), pyo.maximize),
        ("N 2 M 2 LC make LC buy LR mix LR demand LO 5 LO 3", pyo.minimize),
        (OLDER, pyo.minimize),
        ("N 2 M 2 @CONSTSBEGIN mix demand @VARSBEGIN buy 3 make 5 OS -1", pyo.maximize),
        ("N 2 M 2 @VARSBEGIN buy 3 make 5 @VARSEND LR 1 LR 2 @OBJSENSE MAX", pyo.maximize),
        (BY_NAME.replace("CONSTRSB", "CONSTSB") + "OS -1", pyo.maximize),
    ],
)
def test_each_dialect_gives_the_model_built_by_hand(pair, capfd, aux, sense, program, suffix):
    path = pair(aux, program, suffix)
    for given in (path, str(path.with_suffix(suffix))):
        model, followers = sb.load_bilevel(given)
        assert described(model) == described(market(sense)) and followers == [model.follower]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("aux", "sign"),
    [
        (INTERDICTION, -1),
        (INTERDICTION.replace("LO -", "LO ").replace("OS 1", "OS -1"), 1),
        ("N 2 M 3 LC b LC a LR room LO -3 LO -4 OS 1 IC 7 IC 8 IB 9", -1),
        ("N 2 M 1 @VARSBEGIN b -3 a -4 @CONSTSBEGIN room IC 7 IC 8 IB 9", -1),
    ],
)
def test_interdiction_implies_the_leader(pair, aux, sign):
    model = pyo.ConcreteModel()
    model.follower = follower = pyo.Block()
    model.x = x = pyo.Var(["a", "b"], domain=pyo.Binary)
    follower.y = y = pyo.Var(["a", "b"], bounds={"a": (0, 1), "b": (-2, 6)})
    y["a"].domain = pyo.Binary
    model.objective = pyo.Objective(expr=4 * y["a"] + 3 * y["b"])
    model.budget = pyo.Constraint(expr=7 * x["a"] + 8 * x["b"] <= 9)
    follower.objective = pyo.Objective(expr=sign * (4 * y["a"] + 3 * y["b"]), sense=-sign)
    follower.rows = pyo.Constraint(["room"], rule={"room": 2 * y["a"] + y["b"] <= 5})
    follower.linking = pyo.Constraint(["a", "b"], rule={"a": y["a"] + x["a"] <= 1, "b": y["b"] + 6 * x["b"] <= 6})
    follower.linking_below = pyo.Constraint(["b"], rule={"b": y["b"] - 2 * x["b"] >= -2})
    assert described(sb.load_bilevel(pair(aux, KNAPSACK))[0]) == described(model)


@pytest.mark.parametrize("sense", ["OBJSENSE\n MAX", "OBJSENSE MAX", "OBJSENSE MAXIMIZE", "OBJSENSE\nMAXIMIZE"])
def test_the_leader_may_maximise(pair, sense):
    expected = market()
    expected.objective.sense = pyo.maximize
    assert described(sb.load_bilevel(pair(BY_NAME, MPS.replace("ROWS", f"{sense}\nROWS")))[0]) == described(expected)


@pytest.mark.parametrize(
    ("lines", "bounds", "integer"),
    [
        (" BV b buy", (0, 1), True),
        (" UI b buy 4", (0, 4), True),
        (" LI b buy -3", (-3, None), True),
        (" MI b buy\n UP b buy -1", (None, -1), False),
        (" FR b buy", (None, None), False),
        (" FX b buy 2.5", (2.5, 2.5), False),
        (" UP b buy 1e30", (0, None), False),
    ],
)
def test_bounds(pair, lines, bounds, integer):
    model, _ = sb.load_bilevel(pair(BY_NAME, MPS.replace(" UP b buy 9", lines)))
    assert described(model)[0]["follower.y[buy]"] == (bounds, integer)


def test_general_integers_after_the_binaries_keep_their_bounds(pair):
    model, _ = sb.load_bilevel(pair(BY_NAME, LP.replace("end", "\\ not buy\nGenerals\n buy\nend"), ".lp"))
    assert described(model)[0]["follower.y[buy]"] == ((0, 9), True)


def test_ranges_spare_objectives_and_empty_rows(pair):
    program = MPS.replace("BOUNDS", "RANGES\n r cap 3 demand 2\n r mix -1\nBOUNDS")
    program = program.replace(" L cap", " N spare\n L cap\n L void").replace("buy mix 2", "buy mix 2 spare 8")
    _, rows, objectives = described(sb.load_bilevel(pair(BY_NAME, program))[0])
    assert [row[::2] for row in rows.values()] == [(17, 20), (None, 0), (6, 8), (-1, 0)]
    assert objectives == described(market())[2]
    with pytest.raises(sb.InputError, match="line 5: it is unclear whether positions count 'spare'"):
        sb.load_bilevel(pair(BY_POSITION, program))


@pytest.mark.parametrize(
    ("program", "old", "new", "cause"),
    [
        (MPS, "ENDATA", "", "ENDATA is missing"),
        (MPS, "ENDATA", "QUADOBJ\n buy buy 2\nENDATA", "line 23: quadratic"),
        (MPS, "ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 23: special ordered"),
        (MPS, "ENDATA", "INDICATORS\n IF cap open 1\nENDATA", "line 23: indicator"),
        (MPS, "UP b buy", "SC b buy", "line 21: semi-continuous"),
        (MPS, "UP b buy", "UP b bye", "line 21: unknown column 'bye'"),
        (MPS, "buy 9", "buy -9", "line 21: 'buy' has a negative upper"),
        (MPS, "buy 9", "buy 9\n UP b buy 3", "line 22: 'buy' already has another upper bound, on line 21"),
        (MPS, "buy mix 2", "buy mix 2 cap", "line 10: expected one or two rows"),
        (MPS, "buy mix 2", "buy mix 2,5", "line 10: '2,5' is not a finite number"),
        (MPS, "buy mix 2", "buy max 2", "line 10: unknown row 'max'"),
        (MPS, "buy mix 2", "buy mix 2 mix 3", "line 10: column 'buy' has a second entry in row 'mix'"),
        (MPS, "buy mix 2", "buy mix 1e-14", "line 7: 'buy' has the coefficient 1e-14 in row 'mix'"),
        (MPS, "make cost 2", "open mix 1\n make cost 2", "line 15: column 'open' stands both between"),
        (MPS, "'INTORG'", "'INTEND'", "line 11: expected the marker 'INTORG'"),
        (MPS, "BOUNDS", "RHS\n rhs cap 3\nBOUNDS", "line 21: row 'cap' has a second entry in RHS"),
        (MPS, "demand 6", "demand 1e30", "line 6: 'demand' has a limit that no number meets"),
        (MPS, "ROWS", "OBJSENSE MAX\nOBJSENSE MIN\nROWS", "line 4: OBJSENSE is both"),
        (MPS, "cost -1", "cost 1e25", "infinite"),
        (MPS, "rhs demand", "other demand", "line 19: RHS has a second set"),
        (MPS, "ROWS", "OBJNAME cap\nROWS", "OBJNAME"),
        (LP, "+ 7", "+ [ buy^2 ] / 2", "quadratic"),
        (LP, "+ 7", "+ [ 0 buy^2 + 1e-30 buy * make ] / 2", "line 2: quadratic"),
        (LP, "+ 7", "+ [ 0 buy^2 + make ] / 2", r"line 2: expected \^ 2"),
        (LP, "+ 7", "+ [ 0 buy^2", "line 2: expected a variable, but the section ends"),
        (LP, "5 make <=", "make\u00b7buy <=", "line 4: 'make\u00b7buy' would be"),
        (LP, "5 make <=", "5\u00b7make <=", "line 4: .*MIDDLE DOT"),
        (LP, "5 make <=", "|make| <=", r"line 4: '\|make\|' would be"),
        (LP, "5 make <=", "z(1) + z(2) + z(1)/z(2) <=", r"line 4: 'z\(1\)/z\(2\)' would be"),
        (LP, "binary\n open", "general buy binary open", "line 10: 'binary' opens a section only at the start"),
        (LP, "5 make <=", "5 make + 1 <=", "line 4: .*constant"),
        (LP, "5 make <=", "5 (make + buy) <=", r"line 4: '\(make' would be the name of a variable"),
        (LP, "5 make <=", "5(make) <=", r"line 4: '\(make\)' would be"),
        (LP, "5 make <=", "make/5 <=", "line 4: 'make/5' would be"),
        (LP, "5 make <=", "abs(make) <=", r"line 4: 'abs\(make\)' would be"),
        (LP, "5 make <=", "make\u00b2 <=", "line 4: 'make\u00b2' would be"),
        (LP, "- buy + 4", "\u2212buy + 4", "line 2: .*MINUS SIGN"),
        (LP, "make + 7", "make;", "line 2: 'make;' would be"),
        (LP, "+ 7", "+ 7e1 + e1", "line 2: '7e1' may be a number or a multiple of 'e1'"),
        (LP, "binary\n open", "binary\n open, buy", "line 11: 'open,' would be"),
        (LP, "binary\n open", "general\n open bin\n bin\n buy", "line 12: 'bin' may be the variable"),
        (LP, "<= 20", "<= 20 buy", "line 4: expected a new line, but found 'buy'"),
        (LP, "cap:", "cap: 3 <=", "line 4: .*write a range as two rows"),
        (LP, "cap:", "cap: open = 1 ->", "line 4: indicator"),
        (LP, "buy <= 9", "buy <= 9\n 0 <= buy <= 4", "line 10: 'buy' already has another upper bound, on line 9"),
        (LP, "buy <= 9", "buy <= 9\n buy free", "line 10: 'buy' already has another upper bound"),
        (LP, "buy <= 9", "buy <= -9", "line 9: 'buy' has a negative upper"),
        (LP, "bounds", "max\n buy\nbounds", "line 7: 'max' opens a second objective"),
        (LP, "mix:", "cap:", "'cap' is declared twice"),
        (LP, "binary", "semi\n buy\nbinary", "semi-continuous"),
        (LP, "buy <= 9", "open <= 9", "'open' is binary, but has the bounds 0 and 9"),
        (LP, "buy <= 9", "open free", "'open' is binary, but has the bounds -inf"),
        (LP, "end", "end\ngeneral\n buy\nend", "line 12: there is more after"),
        (MPS, "rhs demand", "demand", "line 19: RHS has a second set, with no name"),
        (LP, "end", "", "End, is missing"),
        (KNAPSACK, " UP s b 6\n", "", "'b' needs finite bounds"),
        (KNAPSACK, "BV s a", "BV a 1", "line 11: 'a' may be the set or the column"),
        (KNAPSACK, "gain -4", "gain -5", "not the follower's"),
    ],
    ids=lambda text: text[:12],
)
def test_a_program_is_never_taken_in_part(pair, capfd, program, old, new, cause):
    suffix = ".lp" if program is LP else ".mps"
    with pytest.raises(sb.InputError, match=rf"game\.1{suffix}: .*{cause}"):
        sb.load_bilevel(pair(INTERDICTION if program is KNAPSACK else BY_NAME, program.replace(old, new), suffix))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("aux", "old", "new", "cause"),
    [
        (BY_NAME, "VARS\n2", "VARS\n3", "line 2: @NUMVARS is 3, but the file has 2"),
        (BY_NAME, "buy", "bye", "line 7: game.1.mps has no variable 'bye'"),
        (BY_NAME, "mix", "demand", "line 11: constraint 'demand' is already listed on line 10"),
        (BY_NAME, "3.", "nan", "line 7: 'nan' is not a finite number"),
        (BY_NAME, "@VARSEND", "@VARSEND LC 1", "line 8: @VARSBEGIN and LC are both given"),
        (BY_NAME, "@VARSEND", "@VARSEND N 2", "line 8: N repeats @NUMVARS of line 1"),
        (BY_NAME, "@CONSTRSEND", "", "line 9: @CONSTRSBEGIN is not closed"),
        (OLDER, "mix", "mix cap", "line 2: M is 2, but the file has 3 after @CONSTSBEGIN"),
        (OLDER, "mix", "mix @OBJSENSE MAX", "line 3: @OBJSENSE and OS are both given"),
        (BY_POSITION, "LC 2", "LC 3", "line 3: variable position 3 is out of range; they run from 0 to 2"),
        (BY_POSITION, "LR 1", "LR -1", "line 5: row position -1 is out of range"),
        (BY_POSITION, "OS 1", "OS 0", "line 9: OS must be 1"),
        (INTERDICTION, "LC 2", "LC 0", "line 3: variable position 0 is out of range; they run from 2 to 3"),
        (INTERDICTION, "M 3", "M 1", "line 2: M is 1, but must count"),
        (INTERDICTION, "IB 9", "", "line 11: IC needs a budget"),
    ],
    ids=lambda text: text[:12],
)
def test_errors_name_file_line_and_cause(pair, aux, old, new, cause):
    with pytest.raises(sb.InputError, match=re.escape(f"game.1.aux: {cause}")):
        sb.load_bilevel(pair(aux.replace(old, new), KNAPSACK if aux is INTERDICTION else MPS))


def test_partners(pair):
    path = pair(BY_NAME + "@MPS\ngame.1.mps\n", MPS, ".mps.gz")
    other = path.rename(path.with_name("other.aux"))
    assert described(sb.load_bilevel(other)[0]) == described(market())
    with pytest.raises(sb.InputError, match=r"game\.1\.mps\.gz: its partner is missing.*game\.1\.aux"):
        sb.load_bilevel(path.with_suffix(".mps.gz"))
    other.write_text(BY_NAME + "@MPS gone.mps")
    with pytest.raises(sb.InputError, match=r"other\.aux: line 13: its partner is missing.*gone\.mps.*other\.mps"):
        sb.load_bilevel(other)
    other.write_text(BY_NAME)
    with pytest.raises(sb.InputError, match=r"other\.aux: its partner is missing.*other\.mps"):
        sb.load_bilevel(other)
    with pytest.raises(sb.InputError, match=r"both game\.1\.mps\.gz and game\.1\.lp"):
        sb.load_bilevel(pair(BY_NAME, LP, ".lp"))


def test_a_renamed_program_is_read_with_a_note(pair):
    path = pair(BY_NAME + "@MPS old.mps")
    for given in (path, path.with_suffix(".mps")):
        model, _ = sb.load_bilevel(given)
        assert described(model) == described(market())
        assert notes_on_files(model) == ("game.1.mps was read, although game.1.aux names 'old.mps'.",)
    assert sb.solve_bilevel(model, [model.follower]).notes[0] == notes_on_files(model)[0]
    path.with_name("old.mps").write_text(MPS.replace("buy 9", "buy 5"))
    assert sb.load_bilevel(path.with_suffix(".mps"))[0].follower.y["buy"].ub == 9
    model, _ = sb.load_bilevel(path)
    assert model.follower.y["buy"].ub == 5 and "and not game.1.mps" in notes_on_files(model)[0]


@pytest.mark.parametrize("aux", [BY_NAME, BY_POSITION, OLDER], ids="123")
def test_an_aux_file_may_end_in_txt(pair, aux):
    path = pair(aux)
    path = path.rename(path.with_suffix(".txt"))
    for given in (path, path.with_suffix(".mps")):
        assert is_exchange_file(given) and described(sb.load_bilevel(given)[0]) == described(market())
    path.write_text("N M LC\n-60 -99 -98\n-97 -61 -96\n-95 -94 -62\n")
    assert sb.load(path).network.labels == ("N", "M", "LC")
    assert described(sb.load_bilevel(pair(aux).with_suffix(".mps"))[0]) == described(market())


def test_names_in_an_unclosed_section_may_be_keywords(pair):
    program = MPS.replace("make", "OS").replace("mix", "M")
    model, _ = sb.load_bilevel(pair(OLDER.replace("make", "OS").replace("mix", "M"), program))
    assert list(model.follower.y) == ["buy", "OS"] and list(model.follower.rows) == ["demand", "M"]


@pytest.mark.parametrize(
    ("comment", "section", "sense", "note"),
    [
        ("*SENSE:Maximize", "", pyo.maximize, "The leader maximises, as PuLP means by .* on line 1. MibS"),
        ("* sense: min cost\n*SENSE:Maximize ", "", pyo.maximize, "as PuLP means by .* on line 2"),
        ("*SENSE:Maximize", "OBJSENSE MAX\n", pyo.maximize, "^$"),
        ("*SENSE:Minimize", "", pyo.minimize, "^$"),
        ("*SENSE:Maximize", "OBJSENSE MIN\n", pyo.minimize, "that of OBJSENSE, and not"),
        ("*SENSE:Minimize", "OBJSENSE MAX\n", pyo.maximize, "that of OBJSENSE, and not"),
        ("* Sense: max profit, negated", "", pyo.minimize, "The leader minimises, as .* is a comment"),
    ],
)
def test_the_comment_of_pulp_gives_the_sense_unless_objsense_does(pair, comment, section, sense, note):
    model, _ = sb.load_bilevel(pair(BY_NAME, f"{comment}\n" + MPS.replace("ROWS", f"{section}ROWS")))
    assert model.objective.sense == sense and re.search(note, " ".join(notes_on_files(model)))


def test_an_interdictor_takes_no_sense_from_a_comment(pair):
    plain, commented = (sb.load_bilevel(pair(INTERDICTION, top + KNAPSACK))[0] for top in ("", "*SENSE:Maximize\n"))
    assert described(plain) == described(commented) and not notes_on_files(commented)


@pytest.mark.parametrize(
    "squares", ["[ 0 buy^2 ]", "[0 buy ^ 2 - 0.0 buy * make\n]/2", "[ 2 buy*make - 2 * make*buy ] / 2", "[\n] /2"]
)
def test_squares_that_come_to_zero_are_linear(pair, squares):
    for program in (LP.replace("+ 7", f"+ {squares} + 7"), LP.replace("cost:", f"cost: {squares}")):
        assert described(sb.load_bilevel(pair(BY_NAME, program, ".lp"))[0]) == described(market())


@pytest.mark.parametrize(
    ("names", "noted"),
    [
        ("flow/1", False),
        ("flow/1 flow/2 flow", False),
        ("(a) |b| c; d\u00b7e make\u2019 make\u2032", False),
        ("flow/2", True),
        ("area_m\u00b2", True),
    ],
)
def test_a_name_that_is_made_of_no_variables_is_a_name(pair, names, noted):
    program = LP.replace("+ 7", "".join(f"+ 3 {name} " for name in names.split()))
    path = pair(BY_NAME, suffix=".lp").with_suffix(".lp")
    path.write_text(program, encoding="utf-8")
    model, _ = sb.load_bilevel(path)
    assert list(model.x) == ["open", *names.split()]
    assert notes_on_files(model) == (f"LP files have no division or powers, so these are names: '{names}'.",) * noted


def test_a_name_that_is_declared_is_no_arithmetic(pair):
    model, _ = sb.load_bilevel(pair(BY_NAME.replace("make", "buy/2"), LP.replace("make", "buy/2"), ".lp"))
    assert list(model.follower.y) == ["buy", "buy/2"] and not notes_on_files(model)
    model, _ = sb.load_bilevel(pair(BY_NAME, LP.replace("open", "buy/2"), ".lp"))
    assert list(model.x) == ["buy/2"] and not notes_on_files(model)


def test_an_infinite_side_with_an_infinite_range_limits_nothing(pair):
    program = MPS.replace("cap 20", "cap 1e30").replace("BOUNDS", "RANGES\n r cap 1e30\nBOUNDS")
    assert not sb.load_bilevel(pair(BY_NAME, program))[0].rows


def test_a_misspelt_variable_in_an_lp_file_is_noted(pair):
    model, _ = sb.load_bilevel(pair(BY_NAME, LP.replace("buy <= 9", "bye <= 9"), ".lp"))
    assert notes_on_files(model) == ("No row or objective of the LP file has 'bye'; check the spelling.",)


@pytest.mark.parametrize(("aux", "program"), [(BY_NAME, MPS), (BY_POSITION, MPS), (INTERDICTION, KNAPSACK)], ids="123")
def test_a_damaged_aux_file_gets_one_line(pair, aux, program):
    """Each of these changes to one word breaks the file, so none may load."""
    generator = random.Random(0)
    junk = ["?", "1e999", "nan", "1_0", "0x1", "\u0663", "--1", "9" * 5000, "@WHAT", "LC", "@VARSBEGIN", "\u00e9"]
    for _ in range(200):
        words = aux.split()
        place = generator.randrange(len(words))
        changes = [[], [words[place]] * 2, *([word] for word in junk if word != words[place])]
        words[place : place + 1] = generator.choice(changes[:2] if generator.random() < 0.4 else changes)
        with pytest.raises(sb.InputError) as caught:
            sb.load_bilevel(path := pair("".join(word + generator.choice(" \t\n") for word in words), program))
        message = str(caught.value).removeprefix(f"{path}: ")
        assert re.fullmatch(r"line \d+: .{10,200}|\S+ is missing; .*", message), words


def test_files_are_solved_and_exported(pair, tmp_path):
    # Shut, the follower buys 2 and makes 4, for 7 - 2 + 8. Open, it halves both, for 7 - 1 + 4 + 4.
    path = pair(BY_NAME)
    result = sb.solve_bilevel(path)
    assert result.status == "optimal" and result.objective == pytest.approx(13)
    shown = CliRunner().invoke(app, ["solve", str(path), "--json", "--starts", "2", "--nl", str(tmp_path / "one.nl")])
    assert (
        json.loads(shown.stdout)["objective"] == pytest.approx(13) and "x[open]" in (tmp_path / "one.col").read_text()
    )
    for command in (["compare", str(path)], ["verify", str(path), str(path)]):
        assert "can only be given to solve" in str(CliRunner().invoke(app, command).exception)
