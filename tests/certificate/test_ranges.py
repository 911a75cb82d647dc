"""Every range that the checker computes holds the true value, by exact or 50-digit arithmetic."""

import itertools
import math
import operator
import random
from fractions import Fraction

import mpmath
import pytest

from stackelberg.certificate import spans
from stackelberg.certificate.formulas import parse
from stackelberg.certificate.functions import Function, Part, Term, term_of
from stackelberg.certificate.links import Link, X
from stackelberg.certificate.maxima import Piece, is_at_most
from stackelberg.certificate.reading import Refusal

ENDS = [-1e308, -3.7, -1.0, -1e-200, -5e-324, 0.0, 5e-324, 1e-200, 0.1, 1.0, 3.7, 1e308]
SPANS = [(low, high) for low in [-math.inf, *ENDS] for high in [*ENDS, math.inf] if low <= high]


def points_of(span):
    return [Fraction(end) for end in ENDS if span[0] <= end <= span[1] and (end in (*span, 0) or abs(end) == 1e308)]


@pytest.mark.parametrize(
    ("operation", "exact"), [(spans.add, operator.add), (spans.subtract, operator.sub), (spans.multiply, operator.mul)]
)
def test_arithmetic_holds_at_every_sign_size_and_infinity(operation, exact):
    for left, right in random.Random(0).sample(list(itertools.product(SPANS, SPANS)), 2500):
        low, high = operation(left, right)
        assert all(low <= exact(a, b) <= high for a in points_of(left) for b in points_of(right)), (left, right)


def test_squares_and_inverses_hold():
    for span in SPANS:
        low, high = spans.square(span)
        assert low >= 0 and all(low <= point**2 <= high for point in points_of(span))
        if span[0] <= 0 <= span[1]:
            with pytest.raises(spans.Undefined):
                spans.invert(span)
        else:
            low, high = spans.invert(span)
            assert all(low <= 1 / point <= high for point in points_of(span))


def random_formula(rng, depth):
    """As the checker reads it, and as Python does. Only sums and products of positive parts go under a root."""
    if depth == 0:
        return rng.choice(["sinr", "power", "sinr", "0.5", "3", "(1 + sinr)", "(power + 0.25)"])
    left, right = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} / (1 + {}^2))", "log(1 + {}^2)", "exp(-{}^2)", "{}^3"]
    forms += ["sqrt(2 + {}^2)", "(sinr^0.75 * {})", "(2^({} / (4 + {}^2)))", "(-{})", "log2(2 + power * {}^2)"]
    return f"({rng.choice(forms).format(left, right)})"


def in_high_precision(text):
    names = {"log": mpmath.log, "exp": mpmath.exp, "sqrt": mpmath.sqrt, "log2": lambda value: mpmath.log(value, 2)}
    code = compile(text.replace("^", "**"), "formula", "eval")
    return lambda x, z: eval(code, names | {"power": x, "sinr": x / z})


@pytest.mark.parametrize("seed", [*range(25), *(pytest.param(n, marks=pytest.mark.sweep) for n in range(25, 300))])
def test_a_random_formula_and_its_derivatives_lie_in_their_ranges(seed):
    rng = random.Random(seed)
    text = random_formula(rng, 2 + seed % 2)
    link, true = Link(text, "payment", {}), in_high_precision(text)
    x, z = rng.uniform(0.01, 2), rng.uniform(0.2, 3)
    with mpmath.workdps(50):
        at = mpmath.mpf(x), mpmath.mpf(z)
        for function, orders in ((link.utility, 0), (link.slope, 1)):
            wanted = [mpmath.diff(true, at, (orders + dx, dz)) for dx, dz in ((0, 0), (1, 0), (0, 1))]
            for width in (0.0, 0.3):
                value, slopes = term_of(function).ranges(((x, x + width), (z - width / 2, z), spans.ZERO))
                for (low, high), exact in zip([value, *(slopes or ())], wanted, strict=False):
                    assert low - 1e-30 <= exact <= high + 1e-30, text
                    assert width or high - low <= 1e-6 * (1 + abs(exact)), text
        by_sinr = term_of(link.by_sinr.slope).range((spans.span_of(Fraction(x) / Fraction(z)), (z, z), spans.ZERO))
        assert by_sinr[0] - 1e-30 <= wanted[0] <= by_sinr[1] + 1e-30


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^-1", 0.5), ("2^3^2", 512), ("8/4/2", 1), ("lambda * 01.5e1", 30), ("1 -\n 2 - 3", -4)],
)
def test_formulas_are_read_as_scenarios_read_them(text, value):
    assert parse(text, {"lambda": parse("2", {}, [])}, []) == (value, ())


@pytest.mark.parametrize(
    "text", ["", "1 +", "a", "exp(1, 2)", "1 // 2", "1 if 1 else 2", "x.y", "log", "1/0", "(1)(2)", "__import__(1)"]
)
def test_other_text_is_refused(text):
    with pytest.raises(Refusal):
        parse(text, {"x": X}, [])


@pytest.mark.parametrize("seed", range(8))
def test_a_maximum_on_a_condition_is_bounded_tightly_and_never_too_low(seed):
    """x z is greatest on the line x + a z = 1, at 1 / (4 a)."""
    slope = random.Random(seed).uniform(0.6, 3)
    product = Function(parse("x * z", {"x": X, "z": Link("power / sinr", "0", {}).utility.expression}, []))
    line = Term(slopes=(spans.MINUS_ONE, (-slope, -slope), spans.ZERO), offset=spans.ONE)
    piece = Piece(((0.0, 1.0), (0.01, 1.0), spans.ZERO), Term((Part(product),)), (line,))
    assert is_at_most([piece], (1 + 1e-9) / (4 * slope), lambda: None)
    assert not is_at_most([piece], (1 - 1e-9) / (4 * slope), lambda: None, 2000)
