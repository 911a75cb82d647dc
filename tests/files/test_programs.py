"""Random programs, written as MPS and LP files in many forms and by other writers, must read back as they were."""

import math
import random
import re
from typing import NamedTuple

import highspy
import pyomo.environ as pyo
import pyscipopt
import pytest

import stackelberg as sb
from stackelberg.files.exchange.loading import read_program

INF = math.inf
BOUNDS = [(0, INF), (0, 1), (0, 7), (-3, 4), (-INF, INF), (-INF, -2), (-INF, 5), (2, INF), (3, 3), (-6, -1)]
MPS_NAMES = ["NAME", "OBJSENSE", "RHS", "RANGES", "BOUNDS", "ENDATA", "N", "UP", "7", "x[1,2]", "\u03b1", "y", "z"]
LP_NAMES = ["x(1,2)", "x[1,a]", "a.b", "x#1", "inflow", "free", "s", "t", "_z", "\u03b1\u2081", "a/b", "ending", "y"]
PLAIN_NAMES = [f"v{number}" for number in range(13)]


class Stated(NamedTuple):
    columns: dict  # of (lower, upper, integer)
    rows: dict  # of (lower, entries, upper)
    costs: dict
    constant: float
    maximises: bool


def drawn(draw, names, ranges):
    def coefficients(columns):
        return {name: draw.choice([-1, 1]) * draw.choice([1, 2, 0.25, 37.5, 1e5]) for name in columns}

    columns = {name: (*draw.choice(BOUNDS), draw.random() < 0.5) for name in draw.sample(names, draw.randint(2, 6))}
    rows = {}
    for name in draw.sample(names, draw.randint(1, 5)):
        side = draw.randint(-9, 9)
        lower, upper = draw.choice([(side, INF), (-INF, side), (side, side), *[(side, side + 4)] * 2 * ranges])
        rows[name] = (lower, coefficients(draw.sample(list(columns), draw.randint(1, len(columns)))), upper)
    return Stated(columns, rows, coefficients(columns), draw.choice([0, 0, 3, -1.5]), draw.random() < 0.5)


def read(path):
    program = read_program(path)
    return Stated(
        {name: (column.lower, column.upper, column.integer) for name, column in program.columns.items()},
        {name: (row.lower, row.entries, row.upper) for name, row in program.rows.items()},
        program.costs,
        program.constant,
        program.maximises,
    )


def shuffled(draw, things):
    return draw.sample(things := list(things), len(things))


def spelt(draw, number):
    if math.isinf(number):
        return "-" * (number < 0) + draw.choice(["1e30", "inf", "Infinity", "1E+20"])
    return draw.choice(["{:g}", "{:f}", "{:E}"]).format(number)


def as_mps(draw, stated):
    """With split columns, sections in any order and in pieces, and sets named like anything else."""
    sets = {section: draw.choice([*MPS_NAMES[:5], ""]) for section in ("RHS", "RANGES", "BOUNDS")}
    lines, later = ["NAME drawn", "ROWS", " N goal"], [("RHS", f"{sets['RHS']} goal {-stated.constant}")]
    later.append(("OBJSENSE", "MAX" if stated.maximises else "MIN"))
    for name, (lower, _, upper) in stated.rows.items():
        kind = "L" if lower == -INF else "G" if upper == INF else "E" if lower == upper else draw.choice("LGE")
        width = draw.choice([-1, 1]) * (upper - lower)
        side = upper if kind == "L" or (kind == "E" and width < 0) else lower
        lines.append(f" {kind} {name}")
        later.append(("RHS", f"{sets['RHS']} {name} {spelt(draw, side)}"))
        later += [("RANGES", f"{sets['RANGES']} {name} {width}")] * (0 < abs(width) < INF)
    lines.append("COLUMNS")
    rows = {"goal": stated.costs} | {name: entries for name, (_, entries, _) in stated.rows.items()}
    for row, name in shuffled(draw, ((key, name) for key, entries in rows.items() for name in entries)):
        entry = f"{draw.choice(['', ' ', '    '])}{name}\t{row} {spelt(draw, rows[row][name])}"
        lines += [" m 'MARKER' 'INTORG'", entry, " m 'MARKER' 'INTEND'"] if stated.columns[name][2] else [entry]
    for name, (lower, upper, _) in stated.columns.items():
        for kind, bound in (("LO", lower), ("UP", upper)):
            if math.isinf(bound) and draw.random() < 0.5 and name != "7":
                later.append(("BOUNDS", f"{'MI' if bound < 0 else 'PL'} {sets['BOUNDS']} {name}"))
            else:
                later.append(("BOUNDS", f"{kind} {sets['BOUNDS']} {name} {spelt(draw, bound)}"))
    lines += [f"{section}\n{draw.choice(['', ' '])}{line}" for section, line in shuffled(draw, later)]
    return "\n".join([*lines, "ENDATA"])


def as_lp(draw, stated):
    """With recurring variables, any spacing, and every spelling of signs, comparisons and bounds."""

    def total(entries, constant=0):
        parts = [(name, part) for name, whole in entries.items() for part in draw.choice([[whole], [whole + 3, -3]])]
        text = ""
        for name, part in shuffled(draw, parts + [("", constant)] * bool(constant)):
            sign = draw.choice(["-", "+ -"] if part < 0 else ["+", "- -"] if text else ["+", ""])
            joint = draw.choice([" ", " * ", ""] if name[:1].isalpha() and name[0] != "e" else [" "])
            gap = draw.choice(["", " ", "\n ", " \\ 2 y\n"])
            text += f"{gap}{sign} " + (name if name and abs(part) == 1 else f"{abs(part)}{joint}{name}")
        return text

    rows, bounds = [], []
    for name, (lower, entries, upper) in stated.rows.items():
        relation = draw.choice(["=", "=="] if lower == upper else [">=", "=>", ">"] if upper == INF else ["<=", "=<"])
        rows.append(f"{name}: {total(entries)} {relation} {spelt(draw, lower if upper == INF else upper)}")
    for name, (lower, upper, _) in stated.columns.items():
        low, high = spelt(draw, lower), spelt(draw, upper)
        forms = [f"{low} <= {name} <= {high}", f"{high}>={name}>={low}", f"{name} <= {high}\n{low} <= {name}"]
        forms += [f"{name} Free"] * (-lower == upper) + [f"{name} = {low}"] * (lower == upper)
        bounds.append(draw.choice(forms + [f"{name} <= {high}"] * (lower == 0)))
    sense = ("Max" if stated.maximises else "MIN") + draw.choice(["", "imize", "imum"])
    sections = [
        f"{sense} {draw.choice(['', 'goal:'])} {total(stated.costs, stated.constant)}",
        "\n".join([draw.choice(["st", "Subject To", "s.t."]), *rows]),
        "\n".join(["bounds", *shuffled(draw, bounds)]),
        "Generals\n" + " ".join(name for name, column in stated.columns.items() if column[2]),
    ]
    return "\n".join([*shuffled(draw, sections), "End"])


@pytest.mark.parametrize(("suffix", "write", "names"), [(".mps", as_mps, MPS_NAMES), (".lp", as_lp, LP_NAMES)])
def test_every_form_of_a_program_reads_the_same(tmp_path, suffix, write, names):
    path = tmp_path / f"drawn{suffix}"
    for seed in range(300):
        stated = drawn(draw := random.Random(seed), names, ranges=suffix == ".mps")
        path.write_text(write(draw, stated), encoding="utf-8")
        assert read(path) == stated, seed


@pytest.mark.parametrize(("suffix", "write", "names"), [(".mps", as_mps, MPS_NAMES), (".lp", as_lp, LP_NAMES)])
def test_damage_never_gives_a_traceback_and_a_cut_is_seen(tmp_path, suffix, write, names):
    path, junk = (
        tmp_path / f"drawn{suffix}",
        ["", "\n", ":", "-", "<=", "1e999", "nan", "[", "(", "end", "RHS", "\u0663"],
    )
    for seed in range(300):
        text = write(draw := random.Random(seed), drawn(draw, PLAIN_NAMES if seed % 2 else names, ranges=False))
        pieces = re.split(r"(\s+)", text)
        pieces[draw.randrange(len(pieces))] = draw.choice(junk)
        path.write_text("".join(pieces), encoding="utf-8")
        try:
            read_program(path)
        except sb.InputError as error:
            assert re.fullmatch(r"line \d+: .{10,250}|.*is missing; .*|.*infinite", str(error)), seed
        if seed % 2:  # a plain name cannot pass for the file's last word
            path.write_text(text[: draw.randrange(1, len(text))], encoding="utf-8")
            with pytest.raises(sb.InputError):
                read_program(path)


def by_highs(stated, path):
    highs = highspy.Highs()
    highs.silent()
    kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
    for name, (lower, upper, integer) in stated.columns.items():
        highs.addVariable(lower, upper, stated.costs[name], kinds[integer], name)
    for at, (name, (lower, entries, upper)) in enumerate(stated.rows.items()):
        highs.addRow(lower, upper, len(entries), list(map(list(stated.columns).index, entries)), [*entries.values()])
        highs.passRowName(at, name)
    highs.changeObjectiveOffset(stated.constant)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if stated.maximises else highspy.ObjSense.kMinimize)
    highs.writeModel(str(path))


def by_scip(stated, path):
    model = pyscipopt.Model()
    x = {name: model.addVar(name, "CI"[integer], *bounds) for name, (*bounds, integer) in stated.columns.items()}
    for name, (lower, entries, upper) in stated.rows.items():
        body = pyscipopt.quicksum(number * x[column] for column, number in entries.items())
        model.addCons(pyscipopt.ExprCons(body, max(lower, -1e20), min(upper, 1e20)), name)
    goal = pyscipopt.quicksum(cost * x[name] for name, cost in stated.costs.items()) + stated.constant
    model.setObjective(goal, "maximize" if stated.maximises else "minimize")
    model.writeProblem(str(path), verbose=False)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
@pytest.mark.parametrize("write", [by_highs, by_scip])
def test_files_of_other_solvers(tmp_path, write, suffix):
    for seed in range(25):
        stated = drawn(random.Random(seed), PLAIN_NAMES, ranges=suffix == ".mps")
        write(stated, path := tmp_path / f"{seed}{suffix}")
        assert read(path) == stated, seed


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_files_of_pyomo(tmp_path, suffix):
    for seed in range(25):
        stated = drawn(random.Random(seed), PLAIN_NAMES, ranges=False)._replace(constant=0)
        model = pyo.ConcreteModel()
        for name, (*bounds, integer) in stated.columns.items():
            model.add_component(name, pyo.Var(bounds=tuple(bounds), domain=pyo.Integers if integer else pyo.Reals))

        def total(entries, model=model):
            return sum(number * model.component(name) for name, number in entries.items())

        model.rows = pyo.ConstraintList()
        for lower, entries, upper in stated.rows.values():
            model.rows.add((total(entries), upper) if lower == upper else (lower, total(entries), upper))
        model.goal = pyo.Objective(expr=total(stated.costs), sense=pyo.maximize if stated.maximises else pyo.minimize)
        model.write(str(path := tmp_path / f"{seed}{suffix}"), io_options={"symbolic_solver_labels": True})
        found = read(path)
        assert found._replace(rows=[*found.rows.values()]) == stated._replace(rows=[*stated.rows.values()]), seed
