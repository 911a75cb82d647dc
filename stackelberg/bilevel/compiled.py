"""Cheap calls to CasADi functions."""

from typing import Any

import casadi
import numpy as np

from stackelberg._types import Floats, Ints


class Compiled:
    """Gives an expression's nonzeros through fixed buffers, which is some twenty times cheaper than a direct call."""

    def __init__(self, symbols: list[Any], output: Any) -> None:
        self._function = casadi.Function("f", symbols, [output])
        self._buffer, self._run = self._function.buffer()
        self._inputs = [np.zeros(symbol.numel()) for symbol in symbols]
        self._output = np.zeros(output.nnz())
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.data)
        self._buffer.set_res(0, self._output.data)

    def __call__(self, *arguments: Floats | float) -> Floats:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._run()
        return self._output.copy()


def pattern(matrix: Any) -> tuple[Ints, Ints]:
    """The row and column of each nonzero."""
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)
