"""Move parts of the edges' tables to their ends and triangles, so that the parts' greatest entries add up to less.

This steers the bound, in single precision, and proves nothing.
"""

from typing import NamedTuple

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.dense.lanes import WIDTH, entry, load, store
from stackelberg.radio.bounds.dense.triangles.graph import Graph
from stackelberg.radio.bounds.dense.triangles.squares import Squares, aligned, column_tops, flip, product, rows_in

_FAINT_EDGE = 0.006


class Messages(NamedTuple):
    """What has been taken from the edges: a row by each end, and a table by each side of a triangle."""

    ends: Squares
    sides: Squares

    @property
    def nbytes(self) -> int:
        return self.ends.nbytes + self.sides.nbytes


class Rest(NamedTuple):
    """What is left on each edge. A belief is about how far the bound would fall if the variable were held there."""

    edges: Squares
    beliefs: Squares
    tops: Squares  # scratch, with a row for each end of one variable
    scratch: Squares


def no_messages(graph: Graph, size: int) -> Messages:
    return Messages(aligned(graph.ends.size, size), aligned(graph.sides.size, size, size))


def new_rest(graph: Graph, size: int) -> Rest:
    count = len(graph.variable_starts) - 1
    return Rest(
        aligned(len(graph.ends), size, size), aligned(count, size), aligned(count, size), aligned(2, size, size)
    )


@inner_kernel
def _visit_edge(graph: Graph, edge: int, sides: Squares, rest: Rest, heat: float, faint: float) -> None:
    """Gather all that the edge's triangles know of it, and share that out again."""
    edges, scratch, rows, weight = rest.edges, rest.scratch, rows_in(sides), graph.edge_weights[edge]
    for place in range(graph.edge_starts[edge], graph.edge_starts[edge + 1]):
        side = graph.edge_sides[place]
        first, share = side - side % 3, graph.triangle_weights[side // 3]
        if share <= faint:
            continue
        if side == first:
            flip(sides, first + 2, scratch, 1)
            product(sides, first + 1, False, scratch, 1, heat * share, scratch)
        else:
            product(sides, first, side == first + 2, sides, 2 * first + 3 - side, heat * share, scratch)
        for row in range(rows):
            others = load(scratch, row)
            store(edges, edge * rows + row, load(edges, edge * rows + row) + (load(sides, side * rows + row) + others))
            store(sides, side * rows + row, 0.0 - others)
        weight += share
    for place in range(graph.edge_starts[edge], graph.edge_starts[edge + 1]):
        side = graph.edge_sides[place]
        share = graph.triangle_weights[side // 3] / weight
        for row in range(rows if graph.triangle_weights[side // 3] > faint else 0):
            store(sides, side * rows + row, load(sides, side * rows + row) + load(edges, edge * rows + row) * share)
    for row in range(rows if weight > graph.edge_weights[edge] else 0):
        store(edges, edge * rows + row, load(edges, edge * rows + row) * (graph.edge_weights[edge] / weight))


@inner_kernel
def _visit_variable(graph: Graph, variable: int, ends: Squares, rest: Rest, heat: float, faint: float) -> None:
    """The same for a variable and its edges."""
    edges, beliefs, tops, size = rest.edges, rest.beliefs, rest.tops, ends.shape[1]
    blocks, start, stop = size // WIDTH, graph.variable_starts[variable], graph.variable_starts[variable + 1]
    own, weight = variable * blocks, 0.0
    for state in range(size):
        beliefs[variable, state] = 0
    for place in range(start, stop):
        end = graph.variable_ends[place]
        share, stack, table = graph.edge_weights[end // 2], edges, end // 2
        if share > faint and end % 2 == 0:
            flip(edges, table, rest.scratch, 0)
            stack, table = rest.scratch, 0
        for block in range(blocks):
            taken = load(ends, end * blocks + block)
            if share > faint:
                top = column_tops(stack, table, block, heat * share)
                store(tops, (place - start) * blocks + block, top)
                taken += top
            store(beliefs, own + block, load(beliefs, own + block) + taken)
        weight += share if share > faint else 0.0
    best = beliefs[variable, 0]
    for state in range(size):
        best = max(best, beliefs[variable, state])
    for block in range(blocks):
        store(beliefs, own + block, load(beliefs, own + block) - best)
    for place in range(start, stop):
        end, moved = graph.variable_ends[place], (place - start) * blocks
        share, first_row = graph.edge_weights[end // 2], end // 2 * rows_in(edges)
        for block in range(blocks if share > faint else 0):
            change = load(tops, moved + block) - load(beliefs, own + block) * (share / weight)
            store(ends, end * blocks + block, load(ends, end * blocks + block) + change)
            store(tops, moved + block, change)
        for state in range(size if share > faint else 0):
            for block in range(blocks):
                row = first_row + state * blocks + block
                change = load(tops, moved + block) if end % 2 else entry(tops, moved * WIDTH + state)
                store(edges, row, load(edges, row) - change)


@kernel
def sweep(graph: Graph, messages: Messages, rest: Rest, heat: float, times: int, faintest: float) -> None:
    """Triangles that weigh no more than `faintest`, and faint edges, take part in the last sweep only."""
    for turn in range(times):
        faint = faintest if turn < times - 1 else 0.0
        for edge in range(len(graph.ends)):
            if graph.edge_starts[edge] < graph.edge_starts[edge + 1]:
                _visit_edge(graph, edge, messages.sides, rest, heat, faint)
        for variable in range(len(rest.beliefs)):
            _visit_variable(graph, variable, messages.ends, rest, heat, min(faint, _FAINT_EDGE))


@inner_kernel
def _blend_rows(stack: Squares, table: int, cells: Ints, shares: Floats, variable: int, out: Squares) -> None:
    """Fill out[0] with rows at the variable's new states. The old table may be the smaller."""
    size, blocks = stack.shape[1], stack.shape[1] // WIDTH
    for state in range(out.shape[1]):
        row, share = (table * size + cells[variable, state]) * blocks, shares[variable, state]
        for block in range(blocks):
            below, above = load(stack, row + block), load(stack, row + blocks + block)
            store(out, state * out.shape[1] // WIDTH + block, below + (above - below) * share)


@kernel
def carry_over(graph: Graph, old: Messages, cells: Ints, shares: Floats, new: Messages, scratch: Squares) -> None:
    """Interpolate onto grids that are no smaller. `cells` and `shares` place each new state on the old grid."""
    for end in range(len(old.ends)):
        variable = graph.ends[end // 2, end % 2]
        for state in range(new.ends.shape[1]):
            below, above = old.ends[end, cells[variable, state]], old.ends[end, cells[variable, state] + 1]
            new.ends[end, state] = below + (above - below) * shares[variable, state]
    for side in range(len(old.sides)):
        edge = graph.sides[side // 3, side % 3]
        _blend_rows(old.sides, side, cells, shares, graph.ends[edge, 0], scratch)
        flip(scratch, 0, scratch, 1)
        _blend_rows(scratch, 1, cells, shares, graph.ends[edge, 1], scratch)
        flip(scratch, 0, new.sides, side)
