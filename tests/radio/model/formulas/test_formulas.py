"""Reading formulas, and their ranges against high precision."""

import json

import mpmath
import numpy as np
import pytest

import stackelberg as sb
from stackelberg.base import cache as _cache
from stackelberg.base.jit import kernel
from stackelberg.radio.model.formulas import cache, codes
from stackelberg.radio.model.formulas.spans import Span, as_span
from stackelberg.radio.model.utilities.formula.ranges import span
from stackelberg.radio.model.utilities.formula.tape import Cell, jet_ranges, open_link
from stackelberg.solving.kinds import pose
from tests.radio.bounds.formula.reference import random_formula

NETWORK = sb.Network([[1, 0.3], [0.2, 1]], macro_link="none", noise=0.01, circuit_power=1, max_power=2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(1 + snr)", r"character 9 .*unknown name 'snr'; did you mean 'sinr'"),
        ("rat", "did you mean 'rate'"),
        ("__import__('os')", "character 1 .*unknown function"),
        ("sinr.real", "character 5 .*expected one of"),
        ("sinr\u00b2", r"character 5 .*U\+00B2 SUPERSCRIPT TWO"),
        ("sinr\u2062", r"at character 5: .*U\+2062 INVISIBLE TIMES"),
        ("payment", "unknown name"),
        ("log(1 + sinr", "at its end: .*closing bracket"),
        ("", "at its end: expected a number"),
        ("1 - log(sinr)", "character 3 .*for link 1 at a power of 0 W, where it rises without limit"),
        ("(log(1 + sinr) - sinr) / power^2", "character 24 .*no limit was found"),
        ("min(sinr)", "character 9 .*two or more arguments"),
        ("1 / (power - 0.7312)", "character 3 .*undefined or unbounded .* 0.7312 W"),
        ("sqrt((power - 1.1) ** 2)", "character 1 .*no finite slope"),
        ("sinr * 9**9**9", "character 9 .*unbounded"),
        ("1e999", "too large"),
        ("(" * 200 + "sinr" + ")" * 200, "nested up to 16"),
        ("-" * 400 + "sinr", "nested up to 16"),
        ("+".join(["sinr"] * 60), "up to 50 operations"),
        ("1" * 10**6, "up to 500 characters"),
        (3, "in quotes"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_formula_gets_one_line_that_points_at_the_place(formula, message):
    with pytest.raises(sb.InputError, match=message) as caught:
        sb.Scenario(NETWORK, utility=formula)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("pasted", "typed"),
    [
        ("1 \u2212 exp(\u2013sinr) \u2014 1e\u22123 \u00d7 power", "1 - exp(-sinr) - 1e-3 * power"),
        ("2\u00b7si\u200bnr\u00f7(1+sinr)\u200b", "2*sinr/(1+sinr)"),
        ("\ufeffrate", "rate"),
    ],
)
def test_a_formula_pasted_from_a_paper_is_read(pasted, typed):
    assert sb.Scenario(NETWORK, utility=pasted).utility == typed


def test_any_text_gives_a_formula_or_a_one_line_error():
    rng, accepted = np.random.default_rng(0), 0
    operands, signs = ["sinr", "power", "9", "0", ".5", "1e300", "(sinr-1)", "log(power)", "exp(sinr)"], "+ - * / ** ^"
    noise = ["(", ")", "sqrt", "\n", "\x00", "é", "²", "'", "lambda", "[", ",", "1e", "_", "-"]
    for _ in range(400):
        tokens = [str(rng.choice(signs.split() if at % 2 else operands)) for at in range(2 * rng.integers(5) + 1)]
        if rng.random() < 0.4:
            tokens.insert(rng.integers(len(tokens)), noise[rng.integers(len(noise))])
        try:
            sb.Scenario(NETWORK, **{str(rng.choice(["utility", "objective"])): "".join(tokens)})
            accepted += 1
        except sb.InputError as error:
            assert str(error).isprintable() and len(str(error)) < 300
    assert 40 < accepted < 360


@kernel
def ranges(tape, function, cell):
    link = open_link(tape, 0)
    return span(link, function, cell), jet_ranges(link, function, cell)


def exactly(text, **names):
    functions = {name: getattr(mpmath, name) for name in ("log", "exp", "sqrt")}
    return mpmath.mpf(eval(text, functions | {"log2": lambda value: mpmath.log(value, 2)} | names))


def assert_ranges_hold(seed, utility=None):
    rng = np.random.default_rng(seed)
    utility = utility or f"{random_formula(rng, ['sinr', 'power'], 2)} + log(1 + sinr)"
    objective = f"payment + {random_formula(rng, ['utility', 'payment', 'sinr'], 1)}"
    problem = pose(sb.Scenario(NETWORK, utility=utility, objective=objective))

    def value(x, z):
        return exactly(utility, power=x, sinr=x / z)

    def gain(x, z):
        payment = x * mpmath.diff(value, (x, z), (1, 0))
        return exactly(objective, utility=value(x, z), payment=payment, sinr=x / z)

    for _ in range(6):
        x, z = 10 ** rng.uniform(-4, 0), 10 ** rng.uniform(-2, 0)
        x_top, z_top = np.array([x, z]) * (1 + 10 ** rng.uniform(-12, 1, 2) * (rng.random(2) < 0.8))
        cell = Cell(x * (rng.random() < 0.8), x_top, z, z_top, 0.0, 0.0, 0.0)
        for point in ((x, z_top), (x_top, z), (rng.uniform(x, x_top), rng.uniform(z, z_top))):
            at = tuple(map(mpmath.mpf, point))
            for code, function, (by_x, by_z) in (
                (codes.UTILITY, value, (0, 0)),
                (codes.SLOPE, value, (1, 0)),
                (codes.GAIN, gain, (0, 0)),
                (codes.GAIN_X, gain, (1, 0)),
                (codes.GAIN_Z, gain, (0, 1)),
            ):
                narrow, plain = ranges(problem.scaled.utility.tape, code, cell)
                for (low, high), order in zip((narrow, *plain), ((0, 0), (0, 0), (1, 0), (0, 1)), strict=True):
                    truth = mpmath.diff(function, at, (by_x + order[0], by_z + order[1]))
                    assert low - 1e-40 <= truth <= high + 1e-40, (utility, objective, code, cell)
                    assert np.isfinite(high - low) or cell.high > 1.01 * cell.low or z_top > 1.01 * z
        audited = problem.utility.payoffs.sloped_utility(Span(np.array([x]), np.array([x_top])), np.array([z]), [0])
        slope, truth = as_span(audited.slope), float(mpmath.diff(value, (mpmath.mpf(x), mpmath.mpf(z)), (1, 0)))
        assert slope.low - 1e-9 * (1 + abs(truth)) <= truth <= slope.high + 1e-9 * (1 + abs(truth))


@pytest.mark.parametrize("seed", range(4))
def test_ranges_hold_at_fifty_digits(seed):
    assert_ranges_hold(seed)


@pytest.mark.parametrize(
    "utility",
    [
        "(1 - exp(-sinr)) ** 2.3 / (power + 0.3)",
        "sinr ** 0.3 * power ** 1.7",
        "log(1 + sqrt(3 * sinr * power))",
        "sinr ** 2.3 / (1.7 + sinr ** 2.3)",
        "exp(0.3 * sinr) / (2 + power + exp(0.3 * sinr))",
    ],
)
def test_ranges_hold_where_powers_are_gathered(utility):
    assert_ranges_hold(0, utility)


def test_a_formula_is_derived_once_whatever_its_parameters(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(_cache, "cache_root", lambda: tmp_path)

    def derives(value):
        cache.programs_for.cache_clear()
        pose(sb.Scenario(NETWORK, utility="secret * sinr", parameters={"secret": value}))
        return "Deriving" in capsys.readouterr().err

    assert derives(1) and not derives([2, 3.5])
    (stored,) = (tmp_path / "compiled").iterdir()
    assert "secret" not in stored.read_text() and json.loads(stored.read_text().partition("\n")[2])
    stored.write_text(stored.read_text().replace("[0, ", "[1, "))
    assert derives(1)
