"""Evaluate a CasADi expression to 50 digits, with a bound on what rounding its inputs to doubles could change.

In doubles, a residual near a double root is all rounding error, and a follower could sit 1e-8 from its reply unseen.
"""

import decimal
import functools
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from stackelberg.base.types import Floats

_EPSILON = 2.0**-53
_CONTEXT = decimal.Context(prec=50, traps=[], Emax=9999, Emin=-9999)
_ONE = Decimal(1)


class Reading(NamedTuple):
    """The exact results are `value + remainder`. `noise` is how far the rounding of data and inputs could move them."""

    value: Floats
    remainder: Floats
    noise: Floats

    def less(self, numbers: Floats) -> Floats:
        return (self.value - numbers) + self.remainder


def _through_mpmath(name: str) -> Callable[[Decimal], Decimal]:
    def apply(argument: Decimal) -> Decimal:
        import mpmath

        if not argument.is_finite() or abs(argument) > 1e15:
            return Decimal(float(getattr(casadi, name)(float(argument))))
        with mpmath.workdps(_CONTEXT.prec):
            result = getattr(mpmath, name)(mpmath.mpf(str(argument)))
            return Decimal(mpmath.nstr(result, _CONTEXT.prec) if isinstance(result, mpmath.mpf) else "NaN")

    return apply


def _power(base: Decimal, exponent: Decimal) -> Decimal:
    return _ONE if exponent == 0 else base**exponent


_FUNCTIONS: dict[int, Callable[[Decimal], Decimal]] = {
    casadi.OP_EXP: Decimal.exp,
    casadi.OP_LOG: Decimal.ln,
    casadi.OP_SQRT: Decimal.sqrt,
    casadi.OP_INV: lambda argument: 1 / argument,
    casadi.OP_FABS: abs,
    **{
        getattr(casadi, f"OP_{name.upper()}"): _through_mpmath(name)
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
    },
}
_MULTIPLES = {casadi.OP_NEG: -1, casadi.OP_TWICE: 2, casadi.OP_ASSIGN: 1}
_BINARY: dict[int, Callable[[Decimal, Decimal], Decimal]] = {
    casadi.OP_DIV: operator.truediv,
    casadi.OP_POW: _power,
    casadi.OP_CONSTPOW: _power,
}


def _in_doubles(code: int, first: Decimal, second: Decimal) -> Decimal:
    """Whatever else CasADi's own simplifications bring in, such as the sign from a root of a square."""
    return Decimal(float(casadi.DM.binary(code, casadi.DM(float(first)), casadi.DM(float(second)))))


def _change(apply: Callable[[Decimal], Decimal], argument: Decimal, noise: float, result: Decimal) -> float:
    """How far the noise in an argument moves a function, on whichever side that is defined."""
    for step in (noise, -noise) if noise else ():
        if (change := abs(float(apply(argument + Decimal(step)) - result))) < math.inf:
            return change
    return 0.0


def _rounded(numbers: Floats) -> Floats:
    """The sizes of the constants, less those of small whole ones, which are exact."""
    return np.abs(numbers) * ((np.abs(numbers) >= 2**20) | (numbers % 1 != 0))


class Precise:
    """Of `matrix @ symbols + offset + output`."""

    def __init__(self, symbols: Any, output: Any, matrix: sparse.csr_array, offset: Floats) -> None:
        decimals = {entry: Decimal(entry) for entry in np.unique(matrix.data).tolist()}
        entries, columns = [decimals[entry] for entry in matrix.data.tolist()], matrix.indices.tolist()
        spans = zip(matrix.indptr.tolist(), matrix.indptr[1:].tolist(), offset.tolist(), strict=False)
        self._lines = [(entries[start:end], columns[start:end], Decimal(level)) for start, end, level in spans]
        sizes = np.abs(matrix.data) + _rounded(matrix.data)
        self._line_noise = (
            sparse.csr_array((sizes, matrix.indices, matrix.indptr), shape=matrix.shape),
            _rounded(offset),
        )
        function = casadi.Function("f", [symbols], [casadi.densify(output)])
        self._outputs, self._slots = output.numel(), function.sz_w()
        self._steps: list[tuple[int, int, Any, Any]] = []
        for index in range(function.n_instructions()):
            code, sources = function.instruction_id(index), function.instruction_input(index)
            target = function.instruction_output(index)[-1]
            if code == casadi.OP_CONST:
                number = function.instruction_constant(index)
                whole = abs(number) < 2**20 and number % 1 == 0
                self._steps.append((code, target, Decimal(number), 0.0 if whole else _EPSILON * abs(number)))
            else:
                self._steps.append((code, target, sources[0], sources[-1]))

    def __call__(self, inputs: Floats) -> Reading:
        with decimal.localcontext(_CONTEXT):
            curved, noise = self._run(inputs.tolist())
            given = list(map(Decimal, inputs.tolist()))
            exact = [
                rest + sum(map(operator.mul, entries, map(given.__getitem__, columns)), level)
                for rest, (entries, columns, level) in zip(curved, self._lines, strict=True)
            ]
            # What underflows is still not zero.
            value = [float(number) or (math.copysign(1e-300, number) if number else 0.0) for number in exact]
            remainder = [
                float(number - Decimal(near)) * (abs(near) > 1e-290) for number, near in zip(exact, value, strict=True)
            ]
        total_noise = noise + _EPSILON * (self._line_noise[0] @ np.abs(inputs) + self._line_noise[1])
        return Reading(
            np.array(value), np.nan_to_num(remainder, posinf=0, neginf=0), np.nan_to_num(total_noise, posinf=0)
        )

    def _run(self, inputs: list[float]) -> tuple[list[Decimal], list[float]]:
        work, size, noise = [_ONE] * self._slots, [0.0] * self._slots, [0.0] * self._slots
        results, result_noise = [_ONE] * self._outputs, [0.0] * self._outputs
        for code, target, first, second in self._steps:
            if code == casadi.OP_ADD:
                number, error = work[first] + work[second], noise[first] + noise[second]
            elif code == casadi.OP_MUL:
                number, error = work[first] * work[second], size[first] * noise[second] + size[second] * noise[first]
            elif code == casadi.OP_SUB:
                number, error = work[first] - work[second], noise[first] + noise[second]
            elif code == casadi.OP_INPUT:
                number, error = Decimal(inputs[second]), _EPSILON * abs(inputs[second])
            elif code == casadi.OP_CONST:
                number, error = first, second
            elif code == casadi.OP_OUTPUT:
                results[target], result_noise[target] = work[first], noise[first]
                continue
            else:
                number, error = _rarer_step(code, work[first], noise[first], work[second], noise[second])
            work[target], size[target], noise[target] = number, abs(float(number)), error
        return results, result_noise


def _rarer_step(code: int, first: Decimal, noise: float, second: Decimal, other_noise: float) -> tuple[Decimal, float]:
    if code in _MULTIPLES:
        return _MULTIPLES[code] * first, abs(_MULTIPLES[code]) * noise
    if code == casadi.OP_SQ:
        return first * first, (2 * abs(float(first)) + noise) * noise
    if code in _FUNCTIONS:
        result = _FUNCTIONS[code](first)
        return result, _change(_FUNCTIONS[code], first, noise, result)
    apply = _BINARY.get(code) or functools.partial(_in_doubles, code)
    result = apply(first, second)
    by_first = _change(lambda moved: apply(moved, second), first, noise, result)
    return result, by_first + _change(lambda moved: apply(first, moved), second, other_noise, result)
