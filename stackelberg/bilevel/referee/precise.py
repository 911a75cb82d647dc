"""Evaluate a CasADi expression to 50 digits, with a bound on what rounding its inputs to doubles could change.

In doubles, a residual near a double root is all rounding error, and a follower could sit 1e-8 from its reply unseen.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi
import numpy as np
from flint import arb
from scipy import sparse

from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.intervals import ball_precision
from stackelberg.bilevel.graph.nodes import FUNCTIONS, FUNCTIONS_OF_EXP

_EPSILON = 2.0**-53
_BITS = 170

# A ball's middle is the value, and its radius the noise. These steps carry both by themselves.
_RING: dict[int, Callable[[arb, arb], arb]] = {
    casadi.OP_ADD: operator.add,
    casadi.OP_SUB: operator.sub,
    casadi.OP_MUL: operator.mul,
    casadi.OP_SQ: operator.mul,
    casadi.OP_TWICE: operator.add,
    casadi.OP_NEG: lambda first, _: -first,
    casadi.OP_ASSIGN: lambda first, _: first,
    casadi.OP_FABS: lambda first, _: abs(first),
}
_OTHERS: dict[int, Callable[..., arb]] = {
    casadi.OP_DIV: operator.truediv,
    casadi.OP_INV: lambda argument: 1 / argument,
    casadi.OP_POW: operator.pow,
    casadi.OP_CONSTPOW: operator.pow,
    **{getattr(casadi, f"OP_{name.upper()}"): getattr(arb, name) for name in ("sqrt", *FUNCTIONS, *FUNCTIONS_OF_EXP)},
}


class Reading(NamedTuple):
    """The exact results are `value + remainder`. `noise` is how far the rounding of data and inputs could move them."""

    value: Floats
    remainder: Floats
    noise: Floats

    def less(self, numbers: Floats) -> Floats:
        return (self.value - numbers) + self.remainder


def _in_doubles(code: int, *arguments: arb) -> arb:
    """At a pole or an infinity, and for what CasADi's own simplifications bring in, such as the sign of a number."""
    return arb(float(casadi.DM.binary(code, casadi.DM(float(arguments[0])), casadi.DM(float(arguments[-1])))))


def _applied(code: int, arguments: list[arb]) -> arb:
    if code in _OTHERS and (result := _OTHERS[code](*arguments)).is_finite():
        return result.mid()
    return _in_doubles(code, *arguments)


def _through_middles(code: int, balls: list[arb]) -> arb:
    """Arb would drop digits of a noisy argument, and give up on one that touches the edge of a domain."""
    middles = [ball.mid() for ball in balls]
    result, noise = _applied(code, middles), arb(0)
    for place, ball in enumerate(balls):
        for step in () if ball.is_exact() else (ball.rad(), -ball.rad()):
            moved = [*middles[:place], (middles[place] + step).mid(), *middles[place + 1 :]]
            if (change := _applied(code, moved) - result).is_finite():
                noise += abs(change)
                break
    return arb(result, noise)


def _constant(number: float) -> arb:
    """Small whole ones are exact."""
    return arb(number, 0 if abs(number) < 2**20 and number % 1 == 0 else _EPSILON * abs(number))


class Precise:
    """Of `matrix @ symbols + offset + output`."""

    def __init__(self, symbols: Any, output: Any, matrix: sparse.csr_array, offset: Floats) -> None:
        balls = {entry: _constant(entry) for entry in np.unique(matrix.data).tolist()}
        entries, columns = [balls[entry] for entry in matrix.data.tolist()], matrix.indices.tolist()
        spans = zip(matrix.indptr.tolist(), matrix.indptr[1:].tolist(), offset.tolist(), strict=False)
        self._lines = [(entries[start:end], columns[start:end], _constant(level)) for start, end, level in spans]
        function = casadi.Function("f", [symbols], [casadi.densify(output)])
        self._slots, self._steps = function.sz_w(), list[tuple[int, int, Any]]()
        for index in range(function.n_instructions()):
            code, sources = function.instruction_id(index), function.instruction_input(index)
            sources = _constant(function.instruction_constant(index)) if code == casadi.OP_CONST else sources
            self._steps.append((code, function.instruction_output(index)[-1], sources))

    def __call__(self, inputs: Floats) -> Reading:
        with ball_precision(_BITS):
            given = [arb(number, _EPSILON * abs(number)) for number in inputs.tolist()]
            results = [
                sum(map(operator.mul, entries, map(given.__getitem__, columns)), level)
                for entries, columns, level in self._lines
            ]
            work: list[Any] = [None] * self._slots
            for code, target, sources in self._steps:
                if code in _RING:
                    work[target] = _RING[code](work[sources[0]], work[sources[-1]])
                elif code == casadi.OP_INPUT:
                    work[target] = given[sources[-1]]
                elif code == casadi.OP_CONST:
                    work[target] = sources
                elif code == casadi.OP_OUTPUT:
                    results[target] += work[sources[0]]
                else:
                    work[target] = _through_middles(code, [work[source] for source in sources])
            return Reading(*np.array(list(map(_in_parts, results))).T)


def _in_parts(ball: arb) -> tuple[float, float, float]:
    if not (value := float(ball)):  # what underflows is still not zero
        value = 1e-300 * float(ball.mid().sgn())
    remainder, noise = float(ball - value) if 1e-290 < abs(value) < math.inf else 0.0, float(ball.rad())
    return value, remainder, noise if noise < math.inf else 0.0
