"""One pass over a stack of boxes: bound them, shrink them, and choose where to split them."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, SPLIT, by_carrier, narrow, parts
from stackelberg.radio.bounds.wider.per_user.dual import cut, dual_of
from stackelberg.radio.bounds.wider.per_user.mixture import Mixture, best_mixture
from stackelberg.radio.bounds.wider.per_user.pieces import COARSE, FINE, POINT, Form, Mesh, Table, knees, total_knees

_CELLS_AT_ONCE = 160  # enough to hide NumPy's overhead; the simplex method slows down with more
_NEAR = 1e-7


class Scope(NamedTuple):
    """What a search of single carriers takes from the whole game: a toll on each link's power, and `spent_from`."""

    tolls: Floats
    spent_from: Floats | None = None


class Sample(NamedTuple):
    """The mixture's mean powers, and an estimate of each cell's term there."""

    table: Table
    mixture: Mixture
    powers: Floats
    terms: Floats


class Found(NamedTuple):
    """For each box: its bound, a point that meets the rows, and an estimate of that point's worth without tolls."""

    bounds: Floats
    powers: Floats
    worths: Floats


def worths_of(form: Form, powers: Floats, carriers: Ints, terms: Floats) -> Floats:
    """The terms as one objective, which is minus infinity for powers that break a row."""
    links, vectors = terms.sum(axis=-1), by_carrier(powers, form.rows.floors(powers, carriers))[..., None]
    worths = links[:, :-1].min(axis=-1) + links[:, -1] if form.is_max_min else links.sum(axis=-1)
    matrix, limits = form.rows.matrix[carriers], form.rows.limits[carriers]
    meets_rows = ((matrix @ vectors)[..., 0] - limits <= 1e-6 * (np.abs(matrix) @ vectors)[..., 0]).all(axis=(1, 2))
    return np.where(meets_rows & np.isfinite(worths), worths, -np.inf)


def _table(form: Form, boxes: Floats, carriers: Ints, scope: Scope, mesh: Mesh) -> Table:
    spent_from = form.spent_from(boxes) if scope.spent_from is None else scope.spent_from[:, carriers].swapaxes(0, 1)
    return form.table(boxes, carriers, spent_from, mesh)


def _point(form: Form, powers: Floats, carriers: Ints) -> Floats:
    return np.concatenate([powers, form.rows.floors(powers, carriers), powers.sum(axis=-1, keepdims=True)], axis=-1)


def terms_at(form: Form, powers: Floats, carriers: Ints, scope: Scope, rates: Floats | float = 1e100) -> Floats:
    """About each cell's term. One that breaks a condition is marked down at these `rates`."""
    boxes = _point(form, powers, carriers)[:, None] * np.array([1 - _NEAR, 1 + _NEAR, np.nan])[:, None, None]
    there = _table(form, boxes, carriers, scope, POINT)
    penalties = np.where(there.conditions < 0, rates * there.conditions, 0).sum(axis=0)
    return np.asarray(np.fmax.reduce(there.tops + penalties, axis=(-2, -1)))


def sample(form: Form, boxes: Floats, carriers: Ints, scope: Scope, mesh: Mesh, deadline: Deadline) -> Sample:
    table, x = _table(form, boxes, carriers, scope, mesh), parts(boxes)[0]
    if mesh == COARSE:  # a local search wants the values themselves
        table = table._replace(tops=table.tops - np.nan_to_num(table.sags.sum(axis=0), posinf=0))
    mixture = best_mixture(form, boxes, carriers, table, scope.tolls, deadline.remaining() / 2)
    powers = np.clip(mixture.mean(table.x[:, :, :, None]), x[:, LOW], x[:, HIGH])

    def extent(values: Floats) -> Floats:
        return np.asarray(np.abs(values).max(axis=(-2, -1), where=np.isfinite(table.tops), initial=1e-300))

    rates = mixture.multipliers.conditions + extent(table.tops) / extent(table.conditions)
    return Sample(table, mixture, powers, terms_at(form, powers, carriers, scope, rates[..., None, None]))


def _errors(form: Form, boxes: Floats, found: Sample, bends: Floats, excess: Floats) -> Floats:
    """How much of the bound's excess over the point's worth is due to each range of the box. Only a guess."""
    table, mixture, knee = found.table, found.mixture, knees(boxes)
    weights = mixture.multipliers.terms[..., None]
    by_x, by_z, by_total = weights * np.minimum(mixture.mean(table.sags), 1e200)
    mixed = weights * np.nan_to_num(mixture.mean(table.tops) - found.terms, posinf=1e200, neginf=0)
    mixed = np.maximum(mixed - by_x - by_z - by_total, 0)

    def scatter(values: Floats) -> Floats:
        logs = np.log(values)
        return np.sqrt(mixture.mean((logs - mixture.mean(logs)[..., None, None]) ** 2))

    is_of_z = scatter(table.z[:, :, :, None]) > 0.1 * scatter((table.x + knee[..., None])[:, :, :, None])
    by_total = by_total.sum(axis=-1, keepdims=True) + bends
    if form.layers:
        of_totals = scatter((table.totals + total_knees(boxes)[..., None])[:, :, None, :, None])
        is_of_total = of_totals > 3 * scatter(table.z[:, :, :, None])
        by_total += (mixed * is_of_total).sum(axis=-1, keepdims=True)
        mixed *= ~is_of_total
    errors = np.concatenate([by_x + mixed * ~is_of_z, by_z + mixed * is_of_z, by_total], axis=-1)
    # Every range gets its turn, whatever the guess misses.
    spans = np.log((boxes[:, HIGH] + _offsets(boxes)) / (boxes[:, LOW] + _offsets(boxes)))
    spans[..., -1] *= form.layers
    shares = spans / (spans.sum(axis=(1, 2), keepdims=True) + 1e-300)
    return np.asarray(
        (errors + 0.05 * np.clip(np.nan_to_num(excess), 1e-200, 1e200)[:, None, None] * shares) * (spans > 1e-9)
    )


def _offsets(boxes: Floats) -> Floats:
    knee = knees(boxes)
    return np.concatenate([knee, 0 * knee, total_knees(boxes)[..., None]], axis=-1)


def _mark_splits(boxes: Floats, before: Floats, errors: Floats, point: Floats) -> None:
    """Near the mixture's mean, which both parts then rule out. A box that shrank well gets another pass instead."""
    left = np.nan_to_num((boxes[:, HIGH] - boxes[:, LOW]) / (before[:, HIGH] - before[:, LOW])) ** 2 * errors
    offsets = _offsets(boxes)
    low, high = boxes[:, LOW] + offsets, boxes[:, HIGH] + offsets
    shares = np.clip(np.nan_to_num(np.log((point + offsets) / low) / np.log(high / low)), 0.3, 0.7)
    places = np.clip(low * (high / low) ** shares - offsets, boxes[:, LOW], boxes[:, HIGH])
    stalled = np.flatnonzero(~(left.sum(axis=(1, 2)) < 0.6 * errors.sum(axis=(1, 2))))
    link, column = np.divmod(left.reshape(len(boxes), -1).argmax(axis=1)[stalled], boxes.shape[-1])
    boxes[stalled, SPLIT, link, column] = places[stalled, link, column]


def _tighten(form: Form, boxes: Floats, carriers: Ints, scope: Scope, cutoffs: Floats, deadline: Deadline) -> Found:
    found, before = sample(form, boxes, carriers, scope, FINE, deadline), boxes.copy()
    table, multipliers, powers = found.table, found.mixture.multipliers, found.powers
    dual = dual_of(form, boxes, carriers, table, scope.tolls, multipliers)
    bounds, worths = dual.bounds, worths_of(form, powers, carriers, found.terms)
    if found.mixture.misses_a_row:  # without the objective, a negative bound shows that no point is left
        bare = multipliers._replace(terms=0 * multipliers.terms)
        bounds = np.where(dual_of(form, boxes, carriers, table, 0 * scope.tolls, bare).bounds < 0, -np.inf, bounds)
    errors = _errors(
        form, boxes, found, dual.bends, bounds - np.fmax(cutoffs, worths - (scope.tolls @ powers).sum(axis=1))
    )
    cut(boxes, table, dual, cutoffs)
    is_left = (boxes[:, LOW] <= boxes[:, HIGH]).all(axis=(1, 2))
    boxes[~is_left] = before[~is_left]
    is_left &= narrow(form.rows, boxes, carriers)
    _mark_splits(boxes, before, errors, _point(form, powers, carriers))
    return Found(np.where(is_left, bounds, np.minimum(bounds, cutoffs)), powers, worths)


def batch_size(form: Form, boxes: Floats) -> int:
    return 1 + _CELLS_AT_ONCE // (parts(boxes)[0][0, 0].size * (FINE.total if form.layers else 1))


def tighten(form: Form, boxes: Floats, carriers: Ints, scope: Scope, cutoffs: Floats, deadline: Deadline) -> Found:
    """Change the boxes in place. The points that they lose are worth at most their cutoffs."""
    found = Found(np.full(len(boxes), -np.inf), parts(boxes)[0][:, LOW].copy(), np.full(len(boxes), -np.inf))
    alive = np.flatnonzero(narrow(form.rows, boxes, carriers))
    found.bounds[alive] = np.inf
    for batch in np.array_split(alive, -(-len(alive) // batch_size(form, boxes))) if len(alive) else ():
        if deadline.passed():
            break
        own = boxes[batch]
        for whole, part in zip(
            found, _tighten(form, own, carriers[batch], scope, cutoffs[batch], deadline), strict=True
        ):
            whole[batch] = part
        boxes[batch] = own
    return found
