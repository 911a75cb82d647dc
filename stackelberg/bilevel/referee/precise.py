"""Evaluate a CasADi expression to 50 digits, with a bound on what rounding its inputs to doubles could change.

In doubles, a residual near a double root is all rounding error, and a follower could sit 1e-8 from its reply unseen.
"""

import decimal
import math
import operator
from collections.abc import Callable
from decimal import Decimal
from typing import Any, NamedTuple

import casadi
import numpy as np

from stackelberg._types import Bools, Floats

_EPSILON = 2.0**-53
_CONTEXT = decimal.Context(prec=50, traps=[], Emax=9999, Emin=-9999)
_WIDE = decimal.Context(prec=50, traps=[], Emax=400_000, Emin=-400_000)  # two such still multiply by default
_ONE = Decimal(1)
_MOST_DIGITS = 10_000
_SATURATED = {casadi.OP_TANH: 15, casadi.OP_EXP: 30, casadi.OP_SINH: 30, casadi.OP_COSH: 30}  # level to 13 digits
_MOST_DECADES = 40
_MOST_DECADES_OF_POWERS = 13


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
_ARITHMETIC: dict[int, Callable[[Decimal, Decimal], Decimal]] = {
    casadi.OP_ADD: operator.add,
    casadi.OP_SUB: operator.sub,
    casadi.OP_MUL: operator.mul,
    casadi.OP_DIV: operator.truediv,
    casadi.OP_SQ: lambda argument, _: argument * argument,
    casadi.OP_INV: lambda argument, _: 1 / argument,
}


def _change(apply: Callable[[Decimal], Decimal], argument: Decimal, noise: float, result: Decimal) -> float:
    """How far the noise in an argument moves a function, on whichever side that is defined."""
    for step in (noise, -noise) if noise else ():
        if (change := abs(float(apply(argument + Decimal(step)) - result))) < math.inf:
            return change
    return 0.0


class Precise:
    def __init__(self, symbols: Any, output: Any) -> None:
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
            exact, noise = self._run(inputs.tolist())
            # What underflows is still not zero.
            value = [float(number) or (math.copysign(1e-300, number) if number else 0.0) for number in exact]
            remainder = [
                float(number - Decimal(near)) * (abs(near) > 1e-290) for number, near in zip(exact, value, strict=True)
            ]
        return Reading(np.array(value), np.nan_to_num(remainder, posinf=0, neginf=0), np.nan_to_num(noise, posinf=0))

    def deeply(self, inputs: Floats, shaker: np.random.Generator | None = None) -> list[Decimal]:
        """With as many digits as it takes to see that tanh(800) is not 1. `shaker` moves the rounded constants."""
        return self._deep_run(inputs, shaker)[0]

    def is_too_deep(self, inputs: Floats) -> bool:
        """Whether even `deeply` runs out of digits or of range."""
        context = self._deep_run(inputs, None)[1]
        return context.prec == _MOST_DIGITS or context.flags[decimal.Underflow] or context.flags[decimal.Overflow]

    def saturated(self, inputs: Floats) -> Bools:
        """The outputs that rest on a function that has levelled off, or on a number too extreme for 50 digits."""
        work, marked, results = [_ONE] * self._slots, [False] * self._slots, np.zeros(self._outputs, dtype=bool)
        degrees = [0.0] * self._slots
        with decimal.localcontext(_CONTEXT):
            for code, target, first, second in self._steps:
                if code == casadi.OP_OUTPUT:
                    results[target] = marked[first]
                elif code in (casadi.OP_INPUT, casadi.OP_CONST):
                    work[target], marked[target] = first if code == casadi.OP_CONST else Decimal(inputs[second]), False
                    degrees[target] = float(code == casadi.OP_INPUT)
                else:
                    left, right, both = work[first], work[second], (degrees[first], degrees[second])
                    absent = code == casadi.OP_MUL and not all(work[at] or marked[at] for at in (first, second))
                    number = _plain_step(code, left, right)
                    mark = marked[first] or marked[second] or _saturates(code, left, right, number, both)
                    work[target], marked[target] = number, mark and not absent
                    degrees[target] = _degree(code, *both, right)
        return results

    def _deep_run(self, inputs: Floats, shaker: np.random.Generator | None) -> tuple[list[Decimal], decimal.Context]:
        work, results = [_ONE] * self._slots, [_ONE] * self._outputs
        with decimal.localcontext(_WIDE) as context:
            for code, target, first, second in self._steps:
                if code == casadi.OP_OUTPUT:
                    results[target] = work[first]
                elif code == casadi.OP_INPUT:
                    work[target] = Decimal(inputs[second])
                elif code == casadi.OP_CONST:
                    work[target] = first + Decimal(100 * second * shaker.uniform(-1, 1)) if shaker else first
                else:
                    work[target] = _deep_step(code, work[first], work[second], context)
        return results, context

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


def _plain_step(code: int, first: Decimal, second: Decimal) -> Decimal:
    return _ARITHMETIC[code](first, second) if code in _ARITHMETIC else _rarer_step(code, first, 0.0, second, 0.0)[0]


def _degree(code: int, first: float, second: float, exponent: Decimal) -> float:
    """How high a power of the inputs a step makes, from the degrees of its arguments."""
    if code in _SATURATED:
        return math.inf
    if code in (casadi.OP_POW, casadi.OP_CONSTPOW):
        return math.inf if second else first * abs(float(exponent))
    return first + second if code in (casadi.OP_MUL, casadi.OP_DIV, casadi.OP_SQ) else max(first, second)


def _swamps(first: Decimal, second: Decimal, degrees: tuple[float, float]) -> bool:
    """In a sum. Short of 40 decades only a high power counts: a low one so small is the rounding of a true tie."""
    (small, its_degree), (large, degree) = sorted(zip((first.adjusted(), second.adjusted()), degrees, strict=True))
    steep = its_degree > 2 or (degree > 2 and large > _MOST_DECADES_OF_POWERS)
    return large - small > (_MOST_DECADES_OF_POWERS if steep else _MOST_DECADES)


def _saturates(code: int, first: Decimal, second: Decimal, result: Decimal, degrees: tuple[float, float]) -> bool:
    if code in (casadi.OP_ADD, casadi.OP_SUB):
        return bool(first and second) and _swamps(first, second, degrees)
    if code in _SATURATED and abs(float(first)) > _SATURATED[code]:
        return True
    if code in (casadi.OP_POW, casadi.OP_CONSTPOW) and first and not result:
        return True
    return bool(result) and abs(result.adjusted()) > _MOST_DECADES


def _keep_apart(context: decimal.Context, decades: int) -> None:
    context.prec = max(context.prec, min(_WIDE.prec + 2 * abs(decades), _MOST_DIGITS))


def _deep_step(code: int, first: Decimal, second: Decimal, context: decimal.Context) -> Decimal:
    """Functions keep to 50 digits. Arithmetic gets enough to keep the terms of every sum apart."""
    if code in (casadi.OP_ADD, casadi.OP_SUB) and first and second:
        _keep_apart(context, first.adjusted() - second.adjusted())
    if code in _ARITHMETIC:
        return _ARITHMETIC[code](first, second)
    if code in _MULTIPLES:
        return _MULTIPLES[code] * first
    saturates = code == casadi.OP_TANH and abs(first) > 1
    digits, context.prec = context.prec, _WIDE.prec
    result = (2 * abs(first)).exp() if saturates else _rarer_step(code, +first, 0.0, +second, 0.0)[0]
    context.prec = digits
    if saturates or code in (casadi.OP_EXP, casadi.OP_SINH, casadi.OP_COSH):
        _keep_apart(context, max(result.adjusted(), 0))
    return (1 - 2 / (result + 1)).copy_sign(first) if saturates else result


def _rarer_step(code: int, first: Decimal, noise: float, second: Decimal, other_noise: float) -> tuple[Decimal, float]:
    if code in _MULTIPLES:
        return _MULTIPLES[code] * first, abs(_MULTIPLES[code]) * noise
    if code == casadi.OP_SQ:
        return first * first, (2 * abs(float(first)) + noise) * noise
    if code in _FUNCTIONS:
        result = _FUNCTIONS[code](first)
        return result, _change(_FUNCTIONS[code], first, noise, result)
    apply = {casadi.OP_DIV: Decimal.__truediv__, casadi.OP_POW: _power, casadi.OP_CONSTPOW: _power}[code]
    result = apply(first, second)
    by_first = _change(lambda moved: apply(moved, second), first, noise, result)
    return result, by_first + _change(lambda moved: apply(first, moved), second, other_noise, result)
