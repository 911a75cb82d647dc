"""The bound that any multipliers give on a box, and the part of the box that can beat a cutoff."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.rounding import DOWN, PAD, UP
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, by_carrier, by_link, parts
from stackelberg.radio.bounds.wider.per_user.mixture import Multipliers
from stackelberg.radio.bounds.wider.per_user.pieces import Form, Table


class Dual(NamedTuple):
    """A slice is a range of a link's totals. Its two `ends` are on the last axis of [box, link, slice, end].

    `at_nodes` and `at_ends` are the bounds that hold if the link is there.
    """

    bounds: Floats
    at_nodes: Floats
    ends: Floats
    at_ends: Floats
    bends: Floats  # what the width of its best slice adds to each link's bound


def _toll_for_each_total(values: Floats, x: Floats, totals: Floats) -> Floats:
    """The multiplier on x's sum that gives the least bound at each total, by bisection over many decades."""
    sizes = np.abs(values).max(axis=(2, 4), where=np.isfinite(values), initial=0).max(axis=-1, keepdims=True)
    unit, x = 1e-4 * sizes / (totals[..., -1:] + 1e-300), np.broadcast_to(x, values.shape)
    # At the least and the greatest total many multipliers are as good, and the mildest is wanted.
    wanted, place, step = totals * (1 + np.linspace(1e-9, -1e-9, totals.shape[-1])), np.zeros(totals.shape), 12.0
    for _ in range(26):
        best = (values - (unit * np.sinh(place))[:, :, None, :, None] * x).argmax(axis=-1)[..., None]
        place += np.where(np.take_along_axis(x, best, axis=-1).sum(axis=(2, 4)) > wanted, step, -step)
        step /= 2
    return np.asarray(unit * np.sinh(place))


def _slices(values: Floats, x: Floats, ends: Floats, tolls: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """A multiplier, paid on x's sum less the total, runs linearly between the `tolls` at a slice's ends.

    Gives the nodes' values, each cell's greatest, the bound at each end, and what it has for the bend between them.
    """
    values = values - tolls[:, :, None, :, :, None] * x[:, :, :, None, None]
    cells, most = values.max(axis=-1), x.max(axis=-1).sum(axis=-1)[..., None, None]
    bends = np.maximum(-np.diff(tolls) * np.diff(ends), 0) / 4
    sizes = np.abs(tolls).max(axis=-1, keepdims=True) * (ends[..., 1:] + most)
    sizes = sizes + np.abs(cells).sum(axis=2, where=np.isfinite(cells))
    bounds = cells.sum(axis=2) + tolls * ends + bends + PAD * sizes
    return values, cells, np.where((cells == -np.inf).any(axis=2), -np.inf, bounds), bends


def _paired(values: Floats, axis: int) -> Floats:
    """Each entry along this axis beside the next, on a new axis after it."""
    places = np.arange(values.shape[axis] - 1)[:, None] + np.arange(2)
    return values.take(places, axis=axis)


def dual_of(form: Form, boxes: Floats, carriers: Ints, table: Table, tolls: Floats, given: Multipliers) -> Dual:
    (x, z, total), matrix, limits = parts(boxes), form.rows.matrix[carriers], form.rows.limits[carriers]
    on_x, on_z = by_link((given.rows[:, :, None] @ matrix)[:, :, 0])
    is_out = table.tops == -np.inf
    values = np.where(given.terms[..., None, None, None] > 0, given.terms[..., None, None, None] * table.tops, 0)
    values += (given.conditions[..., None, None] * table.conditions).sum(axis=0)
    values -= ((on_x + tolls[:, None])[..., None] * table.x + on_z[..., None] * table.z)[:, :, :, None]
    values = np.where(is_out, -np.inf, np.where(np.isnan(values), np.inf, values))

    if form.layers:
        ends, own = (
            _paired(table.totals, 2),
            _paired(_toll_for_each_total(values, table.x[:, :, :, None], table.totals), 2),
        )
        values, choices = _paired(values, 3), np.array([own, own[..., [0, 0]], own[..., [1, 1]]])
        best = np.argmin([_slices(values, table.x, ends, choice)[2].max(axis=-1) for choice in choices], axis=0)
        on_totals = np.take_along_axis(choices, best[None, ..., None], axis=0)[0]
    else:
        ends, values = total[:, [LOW, HIGH]].transpose(0, 2, 1)[:, :, None], values[:, :, :, None]
        on_totals = given.totals[..., None, None].repeat(2, axis=-1)
    values, cells, slices, bends = _slices(values, table.x, ends, on_totals)
    links = slices.max(axis=(2, 3))

    reach = np.abs(limits) + (np.abs(matrix) @ by_carrier(x[:, HIGH], z[:, HIGH])[..., None])[..., 0]
    sizes = (np.abs(given.rows) * reach).sum(axis=(1, 2)) + (np.abs(tolls) @ x[:, HIGH]).sum(axis=1)
    bounds = links.sum(axis=1) + (given.rows * limits).sum(axis=(1, 2)) + PAD * (sizes + np.abs(links).sum(axis=1))
    bounds = np.where((links == -np.inf).any(axis=1), -np.inf, np.where(np.isnan(bounds), np.inf, bounds))

    def known(found: Floats, own: Floats) -> Floats:
        return np.where(own == -np.inf, -np.inf, np.where(np.isnan(found), np.inf, found))

    at_ends = known(slices + (bounds[:, None] - links)[..., None, None], slices)
    at_nodes = known(values + known(at_ends[:, :, None] - cells, at_ends[:, :, None])[..., None], values)
    bend = np.take_along_axis(bends[..., 0], slices.max(axis=-1).argmax(axis=-1)[..., None], axis=-1)
    return Dual(bounds, at_nodes.max(axis=(3, 4)), ends, at_ends, bend)


def _trim(grid: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """The range in which the interpolated margins are positive, from infinity to minus infinity if there is none."""
    inside = margins > 0
    share = margins[..., :-1] / (margins[..., :-1] - margins[..., 1:])
    share = np.where(
        margins[..., :-1] == -np.inf, 1, np.where(margins[..., :-1] == np.inf, 1 - (margins[..., 1:] == -np.inf), share)
    )
    crossings = grid[..., :-1] + np.clip(share, 0, 1) * np.diff(grid)
    points = np.concatenate([np.broadcast_to(grid, margins.shape), crossings], axis=-1)
    counts = np.concatenate([inside, inside[..., :-1] != inside[..., 1:]], axis=-1)
    return points.min(axis=-1, where=counts, initial=np.inf) * DOWN, points.max(
        axis=-1, where=counts, initial=-np.inf
    ) * UP


def cut(boxes: Floats, table: Table, dual: Dual, cutoffs: Floats) -> None:
    """Take from each box what is worth no more than its cutoff. A box that is left empty has a low above a high."""
    cutoffs = np.maximum(cutoffs - PAD * np.abs(cutoffs), -1e300)[:, None, None, None]
    (x, z, total), first, ranges = parts(boxes), 0, []
    for piece in table.pieces:
        shape = piece.tops.shape[-2:]
        margins = dual.at_nodes[..., first : first + shape[0] * shape[1]] - cutoffs
        margins, first = margins.reshape(*margins.shape[:3], *shape), first + shape[0] * shape[1]
        low, high = _trim(piece.zs, margins.max(axis=-2))
        if piece.sinr is None:
            ranges.append((*_trim(piece.xs, margins.max(axis=-1)), low, high))
        else:
            ranges.append((piece.sinr * low * DOWN, piece.sinr * high * UP, low, high))
    found = np.array(ranges)
    flat = *dual.ends.shape[:2], -1
    for own, low, high in (
        (x, np.fmin.reduce(found[:, 0]), np.fmax.reduce(found[:, 1])),
        (z, found[:, 2].min(axis=0), found[:, 3].max(axis=0)),
        (total, *_trim(dual.ends.reshape(flat), (dual.at_ends - cutoffs).reshape(flat))),
    ):
        own[:, LOW], own[:, HIGH] = np.maximum(own[:, LOW], low), np.minimum(own[:, HIGH], high)
