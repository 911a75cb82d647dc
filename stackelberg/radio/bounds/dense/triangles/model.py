"""A sum of tables whose greatest value bounds the objective on a box (docs/proofs/femtocells.md, "Triangles")."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import FLOOR_HIGH, Aim, Block, Work
from stackelberg.radio.bounds.dense.links import Links
from stackelberg.radio.bounds.dense.triangles.graph import Graph
from stackelberg.radio.bounds.dense.triangles.lifts import find_lifts
from stackelberg.radio.bounds.dense.triangles.lines import choose_lines
from stackelberg.radio.bounds.dense.triangles.squares import Squares, aligned

# In units. Raising an entry keeps the bound, and entries far down would only cost precision.
_UNUSED, _DEEPEST_COST = 2.5, 20.0
_SINGLE_PAD = 2e-7


class Model(NamedTuple):
    """The objective is at most `constant` plus the unit times the greatest sum. `sinrs` is [link, knot, label]."""

    tables: Squares
    constant: float
    sinrs: Floats


@kernel
def _fill_tables(graph: Graph, coupling: Floats, grids: Floats, own: Floats, depths: Floats, tables: Squares) -> None:
    """Rounded up to single precision. An edge between two knots keeps its zeros."""
    count, size = len(coupling), grids.shape[1]
    for edge in range(len(tables)):
        source, victim = graph.ends[edge, 0], graph.ends[edge, 1] - count
        for knot in range(size if victim >= 0 else 0):
            load, floor = coupling[victim, source] * grids[source, knot], -depths[victim]
            for label in range(size):
                value = own[victim, knot, label] if source == victim else -load * grids[count + victim, label]
                value = floor if value < floor else value
                tables[edge, knot, label] = value + _SINGLE_PAD * abs(value) + 1e-30


def _own_tables(
    block: Block, links: Links, box: Floats, grids: Floats, slack: float, work: Work
) -> tuple[Floats, Floats]:
    """Each link's lines, less its toll, with -inf for those not needed; and the SINR at the top of each."""
    knots, labels = np.split(grids, 2)
    lines = choose_lines(links, block.base, box, knots, labels)
    lifts = np.full(lines.heights.shape, -np.inf)
    find_lifts(links, block.base, box, grids, lines, slack, work, lifts)
    gains = np.array([np.interp(*line) for line in zip(knots, block.outer_knots, block.outer_gains, strict=True)])
    heights = lines.heights + gains[:, :, None] + lifts
    heights += PAD * (np.abs(lines.heights) + np.abs(gains)[:, :, None] + np.abs(lifts))
    sinrs = knots[:, :, None] / np.minimum(np.abs(lines.tops), box[FLOOR_HIGH, :-1, None, None])
    return np.where(lifts > -1e299, heights, -np.inf), sinrs


def build_model(
    graph: Graph, block: Block, links: Links, box: Floats, grids: Floats, aim: Aim, slack: float, work: Work
) -> Model:
    """Where a term has no finite ceiling, the tables are not finite either."""
    count, size = len(block.base), grids.shape[1]
    with np.errstate(all="ignore"):
        own, sinrs = _own_tables(block, links, box, grids, slack, work)
        is_unused = own == -np.inf
        lowest = np.where(is_unused, np.inf, own).min(axis=(1, 2))
        lowest = np.where(lowest < np.inf, lowest, 0.0)
        own = (own - lowest[:, None, None]) / aim.unit
        scaled = np.vstack([grids[:count], grids[count:] / aim.unit])
        rewards = np.maximum(-scaled[count:], 0) * (box[FLOOR_HIGH, :-1] - block.base)[:, None]
        own = np.where(is_unused, -_UNUSED - rewards[:, None, :], own)
        depths = _DEEPEST_COST + np.abs(own).max(axis=(1, 2))
    tables = aligned(len(graph.ends), size, size)
    _fill_tables(graph, block.coupling, scaled, own, depths, tables)
    return Model(tables, float(lowest.sum() + PAD * np.abs(lowest).sum()), sinrs)
