"""Values at the nodes of a grid whose multilinear interpolation lies above a function."""

import math

import numpy as np

from stackelberg.base.jit import inner_kernel, kernel
from stackelberg.base.rounding import PAD, UP
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.model.formulas.codes import INPUTS
from stackelberg.radio.model.utilities.formula.tape import Cell, Link, Tape, open_link, plain_range, turn_to

VALUE, BEND_X, BEND_Z, BEND_TOTAL = range(4)  # a function's programs


@inner_kernel
def _sag(link: Link, bend: int, cell: Cell, width: float) -> float:
    """How far the function can rise above a chord of this width in the cell."""
    if width == 0:
        return 0.0
    least = plain_range(link, bend, cell)[0]
    return 0.0 if least >= 0 else -least * width * width / 8 * UP + 1e-300


@kernel
def ceilings_on(
    tape: Tape, owners: Ints, xs: Floats, zs: Floats, totals: Floats, unknowns: Floats, tops: Floats, sags: Floats
) -> None:
    """Raise `tops`, [cell, total, x, z], from minus infinity. `sags` gets each axis's share in their lift.

    A cell takes its constants from the row `owners`, and is skipped if that is negative. The first is a range.
    """
    link = open_link(tape, 0)
    _, depth, width, height = tops.shape
    at, along_x, along_z = np.empty(tops.shape[1:]), np.empty(tops.shape[1:]), np.empty(tops.shape[1:])
    spans = max(depth - 1, 1), max(width - 1, 1), max(height - 1, 1)
    for cell in range(len(owners)):
        if owners[cell] < 0:
            continue
        turn_to(link, tape, owners[cell])
        link.registers[INPUTS, 0], link.registers[INPUTS, 1] = unknowns[cell, 0], unknowns[cell, 1]
        for t in range(depth):
            for i in range(width):
                for j in range(height):
                    total, x, z = totals[cell, t], xs[cell, i], zs[cell, j]
                    right, top = xs[cell, min(i + 1, width - 1)], zs[cell, min(j + 1, height - 1)]
                    at[t, i, j] = plain_range(link, VALUE, Cell(x, x, z, z, total, total, 0.0))[1]
                    along_x[t, i, j] = _sag(link, BEND_X, Cell(x, right, z, z, total, total, 0.0), right - x)
                    if i < spans[1]:
                        along_z[t, i, j] = _sag(link, BEND_Z, Cell(x, right, z, top, total, total, 0.0), top - z)
        for t in range(spans[0]):
            for i in range(spans[1]):
                for j in range(spans[2]):
                    u, k, m = min(t + 1, depth - 1), min(i + 1, width - 1), min(j + 1, height - 1)
                    tile = Cell(
                        xs[cell, i], xs[cell, k], zs[cell, j], zs[cell, m], totals[cell, t], totals[cell, u], 0.0
                    )
                    along_total = _sag(link, BEND_TOTAL, tile, totals[cell, u] - totals[cell, t])
                    # The box's own ends in x, where many links rest, are spared: the tile's other side takes the lift.
                    sides = (1.0, 1.0) if width < 3 or 0 < i < width - 2 else (0.0, 4.0) if i == 0 else (4.0, 0.0)
                    mean, highest, by_x, by_z = 0.0, -math.inf, 0.0, 0.0
                    for corner in range(8):
                        a, b, c = u if corner & 4 else t, k if corner & 2 else i, m if corner & 1 else j
                        mean += (at[a, b, c] + sides[b - i] * along_x[a, i, c] + along_z[a, i, j] + along_total) / 8
                        highest = max(highest, at[a, b, c])
                        by_x, by_z = max(by_x, along_x[a, i, c]), max(by_z, along_z[a, i, j])
                    # At a kink, near silence or on a wide tile, the plain range is the better ceiling.
                    flat = math.inf if -math.inf < mean <= highest < math.inf else plain_range(link, VALUE, tile)[1]
                    is_flat = not -math.inf < mean < flat
                    worst = 0 if by_x >= max(by_z, along_total) else 1 if by_z >= along_total else 2
                    for corner in range(8):
                        a, b, c = u if corner & 4 else t, k if corner & 2 else i, m if corner & 1 else j
                        lifts = sides[b - i] * along_x[a, i, c], along_z[a, i, j], along_total
                        value = max(flat, -1e290) if is_flat else at[a, b, c] + (lifts[0] + lifts[1] + lifts[2])
                        value += PAD * abs(value)
                        if value > tops[cell, a, b, c]:
                            tops[cell, a, b, c] = value
                            for axis in range(3):
                                share = abs(flat - at[a, b, c]) if axis == worst else 0.0
                                sags[cell, a, b, c, axis] = share if is_flat else lifts[axis]
