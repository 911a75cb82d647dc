"""Bound one box, starting from the grids and messages of a box like it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import HIGH, KNOTS, LABELS, LOW, Aim, new_work
from stackelberg.radio.bounds.dense.lanes import LAST, WIDTH
from stackelberg.radio.bounds.dense.pairs.nodes import NEARLY_SILENT, bound_box
from stackelberg.radio.bounds.dense.root import Root
from stackelberg.radio.bounds.dense.triangles.graph import Graph
from stackelberg.radio.bounds.dense.triangles.grids import locate, place_grids
from stackelberg.radio.bounds.dense.triangles.messages import Messages, Rest, carry_over, new_rest, no_messages, sweep
from stackelberg.radio.bounds.dense.triangles.model import Model, build_model
from stackelberg.radio.bounds.dense.triangles.parts import held_bounds, set_rest

_BURST = 4  # sweeps between two looks at the clock
_LAST_HEAT, _GRID_HEAT = 0.00075, 0.005  # in units, at a wide gap
_FAINT_SHARE = 0.5  # of the triangles: the lightest, which are swept once in a burst
_WIDE_GAP = 0.035


class Dual(NamedTuple):
    """`falls` says, in units, about how far the bound would fall with a variable held at each of its grid's states."""

    grids: Floats
    falls: Floats
    messages: Messages

    def without_messages(self) -> "Dual":
        return self._replace(messages=Messages(*(part[:0].copy() for part in self.messages)))


class Effort(NamedTuple):
    """How many states each variable gets, how far the grids move, and how the messages cool down."""

    size: int
    pace: float
    sweeps: int
    heat: float


class Solved(NamedTuple):
    """What the box lost lay at or below the cutoff. `closeness` is 1 at a wide gap, and falls with the gap."""

    box: Floats
    bound: float
    dual: Dual
    leanings: Floats
    closeness: float

    @property
    def point(self) -> Floats:
        """The knots that are believed in most."""
        links = np.arange(len(self.leanings))
        return np.asarray(self.dual.grids[links, self.dual.falls[links].argmin(axis=1)])


def first_dual(root: Root, graph: Graph) -> Dual:
    grids = root.dual[KNOTS * root.count : (LABELS + 1) * root.count].copy()
    return Dual(grids, np.zeros_like(grids), no_messages(graph, WIDTH))


def _trim(box: Floats, knots: Floats, held: Floats, cutoff: float) -> None:
    """A power between two knots is bounded by the greater of their held bounds."""
    is_alive, links = held > cutoff, np.arange(len(knots))
    first, last = is_alive.argmax(axis=1), knots.shape[1] - 1 - is_alive[:, ::-1].argmax(axis=1)
    box[LOW, :-1] = knots[links, np.maximum(first - 1, 0)]
    box[HIGH, :-1] = knots[links, np.minimum(last + 1, knots.shape[1] - 1)]


def _leanings(graph: Graph, model: Model, rest: Rest) -> Floats:
    """0 where belief is level between silence and activity, and below 0 by how much it leans."""
    count = len(model.sinrs)
    is_own = graph.ends[:, 1] - graph.ends[:, 0] == count
    beliefs, is_silent = rest.edges[is_own], model.sinrs < NEARLY_SILENT
    silent, active = (np.where(side, beliefs, -1e3).max(axis=(1, 2)) for side in (is_silent, ~is_silent))
    weights = np.bincount(graph.ends.ravel(), np.repeat(graph.edge_weights, 2))[:count]
    return np.asarray(-np.abs(silent - active) * weights / graph.edge_weights[is_own])


def solve_leaf(
    root: Root,
    graph: Graph,
    box: Floats,
    start: Dual,
    known: float,
    aim: Aim,
    effort: Effort,
    is_late: Callable[[], bool],
) -> Solved:
    """`known` is about the box's bound, and sets how finely this one is worked out."""
    block, count, size = root.block, root.count, effort.size
    links, work, box, paired = root.links.for_thread(), new_work(count), box.copy(), root.dual.copy()
    bound = bound_box(block, links, box, paired, root.paired_bound, aim, work)
    if not aim.cutoff < bound < math.inf:
        return Solved(box, bound, start, np.zeros(count), 1.0)
    grain = max(min(known, bound) - aim.attained, 1e-9 * aim.unit) / count
    closeness = min(grain / (_WIDE_GAP * aim.unit), 1.0)
    harms = paired[LABELS * count : (LABELS + 1) * count, [0, LAST]].T
    error = _GRID_HEAT * min((WIDTH / size) ** 2, closeness)
    grids = place_grids(start.grids, start.falls / error, box, harms, aim.unit, effort.pace, size)
    model = build_model(graph, block, links, box, grids, aim, 0.01 * grain * (WIDTH / size), work)
    messages, rest = no_messages(graph, size), new_rest(graph, size)
    carry_over(graph, start.messages, *locate(start.grids, grids), messages, rest.scratch)
    set_rest(graph, model.tables, messages, rest.edges, np.empty((1, size, size)))
    faint = float(np.quantile(graph.triangle_weights, _FAINT_SHARE)) if len(graph.sides) else 0.0
    for heat in [*np.geomspace(effort.heat, _LAST_HEAT, effort.sweeps // _BURST) * closeness, 0.0, 0.0]:
        if not is_late():
            sweep(graph, messages, rest, heat, _BURST, faint)
    held = aim.unit * held_bounds(graph, model.tables, messages)[:count]
    if not np.isfinite(held).all():
        return Solved(box, bound, start, np.zeros(count), 1.0)
    held += model.constant + PAD * (np.abs(held) + abs(model.constant))
    _trim(box, grids[:count], held, aim.cutoff)
    dual = Dual(grids, -rest.beliefs.astype(float), messages)
    return Solved(box, min(bound, float(held.max(axis=1).min())), dual, _leanings(graph, model, rest), closeness)
