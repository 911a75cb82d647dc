"""Write derived functions as programs for the interpreter: rows of (operation, result, left, right, test)."""

import functools
from collections.abc import Callable
from typing import Any

import sympy

from stackelberg.radio.model.formulas import codes
from stackelberg.radio.model.formulas.algebra import INPUTS, constant, derive
from stackelberg.radio.model.formulas.functions import Expm1, Greater, Kink, Pick
from stackelberg.radio.model.formulas.shapes import Shape

_OPERATIONS = {
    sympy.exp: codes.EXP,
    sympy.erf: codes.ERF,
    sympy.erfc: codes.ERFC,
    Expm1: codes.EXPM1,
    Greater: codes.GREATER,
    Kink: codes.KINK,
}


class _Assembler:
    """Registers hold the inputs, the constants, the numbers that the derivation brought in, and then results."""

    def __init__(self, columns: int) -> None:
        self.fixed = {symbol: at for at, symbol in enumerate((*INPUTS, *map(constant, range(columns))))}
        self.numbers: list[float] = []
        self.rows = [[codes.ADD, -1, 0, 0, 0]]  # never run: constant formulas would leave the table empty
        self._results: dict[tuple[int, ...], int] = {}
        self._done: dict[Any, int] = {}

    def program(self, outputs: tuple[Any, ...]) -> list[int]:
        """Its first row, the row after its last, and the registers of three outputs. Results count down from -1."""
        first, self._results, self._done = len(self.rows), {}, {}
        registers = [self._register(output) for output in outputs]
        return [first, len(self.rows), *(registers * 3)[:3]]

    def _number(self, number: float) -> int:
        if number not in self.numbers:
            self.numbers.append(number)
        return len(self.fixed) + self.numbers.index(number)

    def _step(self, operation: int, left: int, right: int | None = None, test: int = 0) -> int:
        key = operation, left, left if right is None else right, test
        if key not in self._results:
            self._results[key] = -1 - len(self._results)
            self.rows.append([operation, self._results[key], *key[1:]])
        return self._results[key]

    def _chain(self, operation: int, parts: Any) -> int:
        return functools.reduce(functools.partial(self._step, operation), sorted(map(self._register, parts))[::-1])

    def _register(self, expression: Any) -> int:
        if expression not in self._done:
            self._done[expression] = self.fixed[expression] if expression.is_Symbol else self._compute(expression)
        return self._done[expression]

    def _compute(self, expression: Any) -> int:
        if expression.is_Rational and (abs(expression.p) > 2**53 or expression.q & (expression.q - 1)):
            return self._step(codes.ROUNDED, self._number(float(expression)))
        if expression.is_Rational:
            return self._number(float(expression))
        if expression.is_Atom:  # e; or, from a formula that is defined only as written, i or an infinity
            return self._step(codes.ROUNDED, self._number(float(expression) if expression.is_real else float("nan")))
        if expression.is_Add:
            one, rest = expression.as_coeff_Add()
            if abs(one) == 1 and isinstance(-one * rest, sympy.exp):
                less_one = self._step(codes.EXPM1, self._register((-one * rest).args[0]))
                return less_one if one < 0 else self._step(codes.MULTIPLY, self._number(-1.0), less_one)
            return self._chain(codes.ADD, expression.args)
        if expression.is_Mul:
            return self._chain(codes.MULTIPLY, expression.args)
        inner = expression.args[0]
        if expression.is_Pow:
            return self._power(self._register(inner), expression.exp)
        if isinstance(expression, Pick):
            test, above, below = map(self._register, expression.args)
            return self._step(codes.PICK, above, below, test)
        if expression.func in _OPERATIONS:
            return self._step(_OPERATIONS[expression.func], *map(self._register, expression.args))
        if inner.is_Add and inner.as_coeff_Add()[0] == 1:
            return self._step(codes.LOG1P, self._register(inner - 1))
        return self._step(codes.LOG, self._register(inner))

    def _power(self, base: int, power: Any) -> int:
        if not power.is_Integer or abs(power) > 6:
            return self._step(codes.POWER, base, self._register(power))
        if power < 0:
            return self._power(self._step(codes.INVERT, base), -power)
        if power == 1:
            return base
        square = self._step(codes.SQUARE, self._power(base, power // 2))
        return self._step(codes.MULTIPLY, square, base) if power % 2 else square


def assemble(formulas: tuple[Shape, ...], columns: int, derivation: Callable[..., Any] = derive) -> dict[str, Any]:
    """Plain data. Function f has the programs 2f, for its value, and 2f + 1, for its two derivatives as well."""
    assembler = _Assembler(columns)
    jets = derivation(*formulas)
    programs = [assembler.program(outputs) for jet in jets for outputs in (jet[:1], jet)]
    first_result = len(assembler.fixed) + len(assembler.numbers)

    def placed(row: list[int], kept: int) -> list[int]:
        return row[:kept] + [at if at >= 0 else first_result - 1 - at for at in row[kept:]]

    return {
        "rows": [placed(row, 1) for row in assembler.rows],
        "programs": [placed(program, 2) for program in programs],
        "numbers": assembler.numbers,
    }
