"""The bound on a sum of tables: the greatest entry of each part, added up. Any messages give one."""

import math

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.lanes import WIDTH, larger, largest, load, repeated, store
from stackelberg.radio.bounds.dense.triangles.graph import Graph
from stackelberg.radio.bounds.dense.triangles.messages import Messages
from stackelberg.radio.bounds.dense.triangles.squares import Squares, column_tops, flip, product, rows_in


@inner_kernel
def _left_on_edge(graph: Graph, edge: int, tables: Squares, messages: Messages, out: Floats) -> None:
    ends, sides, size = messages.ends, messages.sides, tables.shape[1]
    for row in range(size):
        for column in range(size):
            out[0, row, column] = (
                np.float64(tables[edge, row, column]) - ends[2 * edge, row] - ends[2 * edge + 1, column]
            )
    for place in range(graph.edge_starts[edge], graph.edge_starts[edge + 1]):
        side = graph.edge_sides[place]
        for row in range(size):
            for column in range(size):
                out[0, row, column] -= sides[side, row, column]


@kernel
def set_rest(graph: Graph, tables: Squares, messages: Messages, edges: Squares, scratch: Floats) -> None:
    """Set `edges` to what the messages leave of the tables. The scratch is one table of doubles."""
    for edge in range(len(tables)):
        _left_on_edge(graph, edge, tables, messages, scratch)
        for row in range(tables.shape[1]):
            for column in range(tables.shape[1]):
                edges[edge, row, column] = scratch[0, row, column]


@inner_kernel
def _note_part(scratch: Floats, variable: int, by_rows: bool, falls: Floats) -> float:
    """The greatest entry of scratch[0]. Adds to the variable's falls how far each column, or row, is from it."""
    blocks, best = scratch.shape[1] // WIDTH, repeated(-math.inf)
    if by_rows:
        flip(scratch, 0, scratch, 1)
    for block in range(blocks):
        best = larger(column_tops(scratch, int(by_rows), block, 0.0), best)
    for block in range(blocks):
        row = variable * blocks + block
        store(falls, row, load(falls, row) + (largest(best) - column_tops(scratch, int(by_rows), block, 0.0)))
    return float(largest(best))


@kernel
def _add_parts(graph: Graph, tables: Squares, messages: Messages, falls: Floats, scratch: Floats) -> float:
    size, rows, total = tables.shape[1], rows_in(tables), 0.0
    for edge in range(len(tables)):
        _left_on_edge(graph, edge, tables, messages, scratch)
        _note_part(scratch, graph.ends[edge, 0], True, falls)
        total += _note_part(scratch, graph.ends[edge, 1], False, falls)
    for triangle in range(len(graph.sides)):
        for side in range(3):
            for row in range(size):
                for column in range(size):
                    scratch[2 + side, row, column] = messages.sides[3 * triangle + side, row, column]
        for side in (1, 2):
            product(scratch, 2, side == 2, scratch, 5 - side, 0.0, scratch)
            for row in range(rows):
                store(scratch, row, load(scratch, row) + load(scratch, (2 + side) * rows + row))
            _note_part(scratch, graph.ends[graph.sides[triangle, side], 0], True, falls)
        total += _note_part(scratch, graph.ends[graph.sides[triangle, 2], 1], False, falls)
    return total


def _magnitude(stack: Squares) -> float:
    return len(stack) * (float(stack.max(initial=0)) - float(stack.min(initial=0)))


def held_bounds(graph: Graph, tables: Squares, messages: Messages) -> Floats:
    """[variable, state]: at least the greatest sum of the tables with the variable in that state."""
    count, size = len(graph.variable_starts) - 1, tables.shape[1]
    sizes = _magnitude(tables) + 2 * _magnitude(messages.ends) + 2 * _magnitude(messages.sides)
    if not sizes < 1e29:  # also after a NaN, which the kernel would pass over
        return np.full((count, size), math.inf)
    own = np.zeros((count, size))
    np.add.at(own, graph.ends.ravel(), messages.ends.astype(float))
    tops = own.max(axis=1, keepdims=True)
    falls = tops - own
    total = _add_parts(graph, tables, messages, falls, np.empty((5, size, size))) + float(tops.sum())
    return np.asarray(total - falls + 20 * PAD * sizes)
