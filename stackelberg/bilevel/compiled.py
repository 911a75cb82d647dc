"""The graph in CasADi, which works in doubles, and cheap calls to its functions."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import casadi
import numpy as np
from scipy import sparse

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, weighted
from stackelberg.bilevel.graph.numbers import ONE, ZERO, Number, shortest
from stackelberg.bilevel.stopping import require_time

_LONG_SUM = 5


def _double(number: Number) -> float:
    """Scaling would blow what rounding leaves of terms that cancel up into a limit or a preference."""
    return shortest(number).near


class Translator:
    """`place` gives each variable's entry of `symbols`. The expressions must have no kinks."""

    def __init__(self, symbols: Any, place: Mapping[Variable, int], deadline: Deadline | None) -> None:
        self._symbols, self._place, self._deadline = symbols, place, deadline
        entries = casadi.vertsplit(symbols) if place else []
        self._fold = Fold(self._step, {variable: entries[index] for variable, index in place.items()})

    def __call__(self, *nodes: Node) -> Any:
        """A dense column."""
        return casadi.densify(casadi.SX(casadi.vertcat(casadi.SX(0, 1), *map(self._fold, nodes))))

    def _step(self, node: Node, args: list[Any]) -> Any:
        if node.op == "number":
            return _double(node.data)
        if node.op == "sum":
            return self._sum(node, args)
        if node.op == "product":
            return args[0] * args[1]
        if node.op == "power":
            exponent = args[1] if node.args[1].op == "number" else None
            base = casadi.SX(args[0])
            return 1 / base if exponent == -1 else casadi.sqrt(base) if exponent == 0.5 else base ** args[1]
        return getattr(casadi, node.op)(*args)

    def _sum(self, node: Node, args: list[Any]) -> Any:
        require_time(self._deadline)
        weights = list(map(_double, node.data))
        if len(args) < _LONG_SUM:
            terms = [term if weight == 1 else weight * term for weight, term in zip(weights, args, strict=True)]
            return sum(terms[1:], terms[0])
        places = [self._place.get(term) for term in node.args]  # type: ignore[call-overload]
        terms = casadi.vertcat(*args) if None in places else self._symbols[places]
        return casadi.dot(casadi.SX(casadi.DM(weights)), casadi.SX(terms))


def stacked(rows: Sequence[Mapping[int, float]], width: int) -> sparse.csr_array:
    entries = np.array([entry for row in rows for entry in row.values()], dtype=float)
    columns = np.array([column for row in rows for column in row], dtype=np.int64)
    return sparse.csr_array((entries, columns, np.cumsum([0, *map(len, rows)])), shape=(len(rows), width))


def split(
    nodes: Sequence[Node], place: Mapping[Variable, int], deadline: Deadline | None
) -> tuple[sparse.csr_array, Floats, list[Node]]:
    """Each expression as a row of a matrix times the variables, plus a constant, plus the rest.

    CasADi takes as long to differentiate a dense linear row as any other, so the matrix is kept from it.
    """
    rows: list[dict[int, Number]] = []
    constants, rests = [], []
    for node in nodes:
        require_time(deadline)
        row, constant, rest, waiting, opened = dict[int, Number](), ZERO, [], [(ONE, node)], set()
        while waiting:
            weight, term = waiting.pop()
            if isinstance(term, Variable):
                column = place[term]
                row[column] = row[column] + weight if column in row else weight
            elif term.op == "number":
                constant += weight * term.data
            elif term.op == "sum" and term not in opened:
                opened.add(term)
                waiting += ((weight * factor, part) for factor, part in term.terms)
            else:
                rest.append((weight, term))
        rows.append(row)
        constants.append(_double(constant))
        rests.append(weighted(reversed(rest)))
    matrix = stacked([{column: _double(number) for column, number in row.items()} for row in rows], len(place))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix, np.array(constants, dtype=float), rests


def constant_matrix(matrix: Any) -> Any:
    flat = matrix.tocoo()
    return casadi.DM.triplet(flat.row.tolist(), flat.col.tolist(), casadi.DM(flat.data), *flat.shape)


class Compiled:
    """Gives an expression's nonzeros through fixed buffers, which is some twenty times cheaper than a direct call."""

    def __init__(self, symbols: list[Any], output: Any) -> None:
        self._function, self._sparsity = casadi.Function("f", symbols, [output]), output.sparsity()
        self._buffer, self._run = self._function.buffer()
        self._inputs = [np.zeros(symbol.numel()) for symbol in symbols]
        self._output = np.zeros(output.nnz())
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.data)
        self._buffer.set_res(0, self._output.data)

    @functools.cached_property
    def pattern(self) -> tuple[Ints, Ints]:
        """The row and column of each nonzero."""
        rows, columns = self._sparsity.get_triplet()
        return np.array(rows, dtype=np.int64), np.array(columns, dtype=np.int64)

    def __call__(self, *arguments: Floats | float) -> Floats:
        for array, argument in zip(self._inputs, arguments, strict=True):
            array[:] = argument
        self._run()
        return self._output.copy()
