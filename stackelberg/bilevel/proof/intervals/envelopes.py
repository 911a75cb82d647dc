"""Linear rows that enclose each nonlinear term over a box. Their pattern is fixed, so that a basis can be reused."""

import itertools

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.proof.intervals.curves import Curve
from stackelberg.bilevel.proof.intervals.lifted import Box, Curves, Lifted, Rows
from stackelberg.bilevel.proof.intervals.rounding import EPSILON

TOUCHES = 4  # tangents at chosen points, beside those at the ends and the middle
_FAR = 1e9
_NUDGE = 1e-6

# Rows of equal length: their entries, which count as exact, and their limits.
_Block = tuple[Floats, Floats, Floats]


def _mccormick(lifted: Lifted, box: Box) -> _Block:
    """(u - a)(v - b) has a known sign at each corner (a, b)."""
    _, first, second = lifted.products
    a = np.concatenate([box.lower[first], box.upper[first], box.lower[first], box.upper[first]])
    b = np.concatenate([box.lower[second], box.upper[second], box.upper[second], box.lower[second]])
    usable = (np.abs(a) < _FAR * np.tile(lifted.size[first], 4)) & (np.abs(b) < _FAR * np.tile(lifted.size[second], 4))
    level, under = -a * b, np.arange(len(a)) < 2 * len(first)
    margin = EPSILON * np.abs(level)
    entries = np.where(usable, [np.ones(len(a)), -b, -a], 0).T
    lower, upper = np.where(usable & under, level - margin, -np.inf), np.where(usable & ~under, level + margin, np.inf)
    return entries, lower, upper


def _touching_within(curve: Curve, points: Floats, slopes: Floats, low: Floats, high: Floats) -> Floats:
    """How far from its point a line with a rounded slope can come closest to a curve that bends one way."""
    step = _NUDGE * np.maximum(np.abs(points), 1e-100)
    before, after = (curve.slope(points + way * step) - slopes for way in (-1, 1))
    is_clear = np.abs([before, after]).min(axis=0) > 4 * curve.rounding * np.abs(slopes)
    is_between = is_clear & (np.sign(before) == -np.sign(after))
    return np.where(is_between, 2 * step, np.maximum(points - low, high - points))


def _chords_and_tangents(group: Curves, box: Box, size: Floats, touches: Floats) -> _Block:
    """A curve is within bend * width^2 / 8 of its chord, and on one side of its tangents if it bends one way."""
    curve, low, high = group.curve, box.lower[group.argument], box.upper[group.argument]
    least_bend, most_bend = curve.bend(low, high)
    ends, width = np.array([low, high]), high - low
    heights = curve.value(ends)
    chord = np.where(width > 0, (heights[1] - heights[0]) / width, 0)
    crossings = heights - chord * ends
    margin = curve.rounding * (np.abs(heights) + np.abs(chord * ends)).max(axis=0) + 1e-300
    sag = np.where(width > 0, np.maximum([most_bend, -least_bend], 0) * width**2 * 0.12500001, 0)
    floor, ceiling = crossings.min(axis=0) - sag[0] - margin, crossings.max(axis=0) + sag[1] + margin

    nearest = np.clip(0, low, high)
    extent = 4 * np.maximum(size, np.abs(nearest))
    start, end = np.maximum(low, nearest - extent), np.minimum(high, nearest + extent)
    middle = (start + end) / 2
    points = np.clip(np.vstack([start, end, middle, np.where(np.isnan(touches), middle, touches)]), low, high)
    points = np.where(np.isfinite(curve.slope(points)), points, 0.99 * points + 0.01 * middle)
    values, slopes = curve.value(points), curve.slope(points)
    levels = values - slopes * points
    drift = np.where(slopes == 0, 0, np.abs(slopes) * _touching_within(curve, points, slopes, low, high))
    margins = 2 * curve.rounding * (np.abs(values) + np.abs(slopes * points) + drift) + 1e-300
    lower = np.vstack([floor, np.where(least_bend >= 0, levels - margins, -np.inf)]).ravel()
    upper = np.vstack([ceiling, np.where(most_bend <= 0, levels + margins, np.inf)]).ravel()
    slopes = np.vstack([chord, slopes]).ravel()
    usable = np.abs(slopes) < 1e100
    entries = np.where(usable, [np.ones(len(slopes)), -slopes], 0).T
    lower = np.where(usable & (lower < np.inf), lower, -np.inf)
    return entries, lower, np.where(usable & (upper > -np.inf), upper, np.inf)


def _triangles(lifted: Lifted, box: Box) -> _Block:
    """Of a multiplier and its slack one is zero, so their shares of their ranges add up to at most 1."""
    (multiplier, variable, side, *_), limit = lifted.pairs, lifted.pairs.inner
    most = box.upper[multiplier]
    room = np.where(side > 0, box.upper[variable] - limit, limit - box.lower[variable]) * (1 + 2 * EPSILON)
    usable = (most > 0) & (most < _FAR) & (room > 0) & (room < _FAR)
    level = most * (room + side * limit) + 4 * EPSILON * most * (room + np.abs(limit))
    return np.where(usable, [room, side * most], 0).T, np.full(len(most), -np.inf), np.where(usable, level, np.inf)


class Envelopes:
    def __init__(self, lifted: Lifted) -> None:
        self._lifted = lifted
        self.arguments = np.concatenate([np.zeros(0, np.int64), *(group.argument for group in lifted.curves)])
        patterns: list[Ints] = [np.tile(np.transpose(lifted.products), (4, 1))]
        patterns += [np.tile(np.transpose(group[1:]), (4 + TOUCHES, 1)) for group in lifted.curves]
        patterns.append(np.transpose(lifted.pairs[:2]))
        lengths = np.concatenate([np.full(len(pattern), pattern.shape[1]) for pattern in patterns])
        added = len(lifted.rows.lower) + np.repeat(np.arange(len(lengths)), lengths)
        self._row = np.concatenate([lifted.rows.row, added])
        self._column = np.concatenate([lifted.rows.column, *(pattern.ravel() for pattern in patterns)])
        # The column of the term that each row encloses, or -1.
        terms = [pattern[:, 0] for pattern in patterns[:-1]]
        self.term = np.concatenate([np.full(len(lifted.rows.lower), -1), *terms, np.full(len(patterns[-1]), -1)])

    def over(self, box: Box, touches: Floats) -> Rows:
        """The model's rows and the enclosing ones. `touches` has a column of tangent points for each of `arguments`."""
        lifted, blocks = self._lifted, [_mccormick(self._lifted, box)]
        starts = itertools.accumulate((len(group.argument) for group in lifted.curves), initial=0)
        for group, (start, end) in zip(lifted.curves, itertools.pairwise(starts), strict=True):
            blocks.append(_chords_and_tangents(group, box, lifted.size[group.argument], touches[:, start:end]))
        blocks.append(_triangles(lifted, box))
        return Rows(
            self._row,
            self._column,
            np.concatenate([lifted.rows.entry, *(block[0].ravel() for block in blocks)]),
            np.concatenate([lifted.rows.error, np.zeros(len(self._row) - len(lifted.rows.row))]),
            np.concatenate([lifted.rows.lower, *(block[1] for block in blocks)]),
            np.concatenate([lifted.rows.upper, *(block[2] for block in blocks)]),
            lifted.rows.exact,
        )
