"""Multipliers for a stack of boxes: the duals of a linear program in which each link mixes the nodes of its grids."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, by_carrier, parts
from stackelberg.radio.bounds.wider.per_user.pieces import Form, Table
from stackelberg.radio.bounds.wider.per_user.program import Program


class Multipliers(NamedTuple):
    """On the links' terms [box, link], the rows [box, carrier, row], the totals, and the conditions of each cell."""

    terms: Floats
    rows: Floats
    totals: Floats
    conditions: Floats


class Mixture(NamedTuple):
    """`shares` has the shape of a table's `tops`."""

    multipliers: Multipliers
    shares: Floats
    misses_a_row: bool

    def mean(self, values: Floats) -> Floats:
        """Of values at the nodes, for each cell."""
        return np.asarray(np.where(self.shares > 0, self.shares * values, 0).sum(axis=(-2, -1)))


def _worth_mixing(table: Table) -> Bools:
    """Leave out the nodes below the chord between their neighbours in z."""
    kept = []
    for piece in table.pieces:
        tops, zs, own = piece.tops, piece.zs[:, :, :, None, None], piece.tops > -np.inf
        if not len(piece.conditions):
            share = (zs[..., 1:-1] - zs[..., :-2]) / (zs[..., 2:] - zs[..., :-2])
            own[..., 1:-1] &= tops[..., 1:-1] > (1 - share) * tops[..., :-2] + share * tops[..., 2:]
        if piece.sinr is None:
            own[..., 1:, :] &= (np.diff(piece.xs) > 0)[:, :, :, None, :, None]
        kept.append(own.reshape(*own.shape[:4], -1))
    return np.concatenate(kept, axis=-1)


def best_mixture(form: Form, boxes: Floats, carriers: Ints, table: Table, tolls: Floats, seconds: float) -> Mixture:
    """Each variable runs from 0 to 1 over its box, so that the program is well scaled however small that is."""
    (x, z, total), (count, links, width, depth, _) = parts(boxes), table.tops.shape
    kept, program = _worth_mixing(table), Program()
    box, link, carrier, layer, node = at = np.nonzero(kept)
    cell, finite = at[:3], np.isfinite(table.tops) & (np.abs(table.tops) < 1e280)
    tops = table.tops - tolls[:, None, None, None] * table.x[:, :, :, None]
    highest = np.nan_to_num(tops.max(axis=(3, 4), where=finite, initial=-np.inf), neginf=0)
    spread = np.maximum(highest - tops.min(axis=(3, 4), where=finite, initial=np.inf), 0)
    sizes = np.abs(highest).max(axis=(1, 2))
    scale = np.minimum(spread.max(axis=(1, 2)), np.where(sizes > 0, 10 * sizes, np.inf)) + 1e-9 * sizes + 1e-300
    values = np.clip((tops[at] - highest[cell]) / scale[box], -1e3, 0)

    is_least = form.is_max_min & (link < links - 1)
    shares, layers = program.columns(np.where(is_least, 0, values)), program.columns(np.zeros((count, links, depth)))
    whole = np.ones((count, links, 1))
    program.enter(program.rows(whole, whole), layers, 1.0)
    mixed = program.rows(np.zeros((count, links, width, depth)), 0.0)
    program.enter(mixed, layers[:, :, None], -1.0)
    program.enter(mixed[at[:4]], shares, 1.0)

    low, high = by_carrier(x[:, LOW], z[:, LOW]), by_carrier(x[:, HIGH], z[:, HIGH])
    means, defined = program.columns(np.zeros(low.shape), -np.inf), program.rows(np.zeros(low.shape), 0.0)
    program.enter(defined, means, -1.0)
    for first, grid, ends in ((0, table.x, x), (links, table.z, z)):
        offsets, widths = grid[(*cell, node)] - ends[:, LOW][cell], (ends[:, HIGH] - ends[:, LOW])[cell]
        program.enter(defined[box, carrier, first + link], shares, np.clip(offsets / (widths + 1e-300), 0, 1))
    matrix = form.rows.matrix[carriers]
    levels, noise = (
        form.rows.limits[carriers] - (matrix @ low[..., None])[..., 0],
        (np.abs(matrix) @ high[..., None])[..., 0],
    )
    is_equation = np.arange(levels.shape[-1]) < links
    entries = matrix * (high - low)[:, :, None]
    may_bind = is_equation | (np.maximum(entries, 0).sum(axis=-1) > levels)
    rows = program.rows(
        np.where(is_equation, levels, -np.inf), np.where(may_bind, levels, np.inf), 100 * PAD * noise, soft=True
    )
    program.enter(rows[..., None], means[:, :, None], entries)

    used, most = x[:, LOW].sum(axis=-1), x[:, HIGH].sum(axis=-1)
    floor = np.where((total[:, LOW] > used) & (width > 1), total[:, LOW] - used, -np.inf)[..., None]
    ceiling = np.where((total[:, HIGH] < most) & (width > 1), total[:, HIGH] - used, np.inf)[..., None]
    if form.layers:
        floor = ceiling = np.zeros(layers.shape)
    sums = program.rows(floor, ceiling, 100 * PAD * most[..., None], soft=True)
    program.enter(sums[box, link, layer], shares, table.x[(*cell, node)] - x[:, LOW][cell])
    if form.layers:
        program.enter(sums, layers, used[..., None] - table.totals)

    may_fail = (kept & (table.conditions < 0)).any(axis=(-2, -1))
    conditions = program.rows(np.where(may_fail, 0, -np.inf), np.inf, soft=True)
    program.enter(conditions[:, box, link, carrier], shares, table.conditions[:, box, link, carrier, layer, node])
    if form.is_max_min:
        bests = highest[:, :-1].sum(axis=-1)
        least = program.rows(-np.inf, (bests - bests.min(axis=1, keepdims=True)) / scale[:, None])
        program.enter(least, program.columns(np.ones((count, 1)), -np.inf), 1.0)
        program.enter(least[box[is_least], link[is_least]], shares[is_least], -values[is_least])

    found, duals, misses_a_row = program.solve(seconds)
    weights, on_terms = np.zeros(kept.shape), np.ones((count, links))
    weights[at] = np.maximum(found[shares], 0)
    weights[at] += 1e-200 * (weights.sum(axis=(3, 4)) == 0)[cell]
    if form.is_max_min:
        on_terms[:, :-1] = np.maximum(duals[least], 0) + 1e-200
        on_terms[:, :-1] /= on_terms[:, :-1].sum(axis=1, keepdims=True)
    multipliers = Multipliers(
        on_terms,
        np.maximum(duals[rows], np.where(is_equation, -np.inf, 0)) * scale[:, None, None],
        duals[sums][..., 0] * scale[:, None],
        np.maximum(-duals[conditions], 0) * scale[:, None, None],
    )
    return Mixture(multipliers, weights / (weights.sum(axis=(3, 4), keepdims=True) + 1e-300), misses_a_row)
