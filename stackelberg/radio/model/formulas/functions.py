"""Functions that SymPy must leave as they are. `codes` says what `Pick` and `Kink` are."""

from typing import Any

import sympy


class Expm1(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return sympy.exp(self.args[0])


class Greater(sympy.Function):
    """The greater of two."""


class Kink(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Any:
        return self * Pick(self.args[0], 1, -1)


class Pick(sympy.Function):
    @classmethod
    def eval(cls, test: Any, above: Any, below: Any) -> Any:
        return above if above == below else None
