"""Place the knots and labels, closer together where belief is high. Any that span the box give a bound."""

import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.dense.block import FLOOR_LOW, HIGH, LOW

_FIRST_KNOT = 0.7  # the most that it may be above silence, as an SINR at the least floor
_KNOT_SHIFT, _LABEL_SHIFT = 0.3, 0.6
_LEAST_DENSITY = 0.05


def _placed(old: Floats, density: Floats, low: float, high: float, shift: float, pace: float, size: int) -> Floats:
    """Points from `low` to `high`, whose density in ln(v - low + shift) moves from the old one to that wanted."""
    edges = np.log1p((np.clip(old, low, high) - low) / shift)
    edges[0], edges[-1] = 0.0, np.log1p((high - low) / shift)
    old_widths = np.abs(np.diff(np.log(np.abs(old - min(old[0], low)) + shift)))
    masses = np.diff(edges) * density**pace / (old_widths + 1e-9) ** (1 - pace) + 1e-12
    total = np.concatenate([[0], np.cumsum(masses)])
    points = low + shift * np.expm1(np.interp(np.linspace(0, total[-1], size), total, edges))
    points[0], points[-1] = low, high
    return np.asarray(np.fmax.accumulate(np.where(points > high, high, points)))


def place_grids(old: Floats, falls: Floats, box: Floats, harms: Floats, unit: float, pace: float, size: int) -> Floats:
    """The knots' rows, then the labels'. `falls` are the old states', in units of the error that is aimed for.

    A cell's error is of second order, so its width may grow as the root of its fall.
    """
    low, high, floor = box[[LOW, HIGH, FLOOR_LOW], :-1]
    least, most = harms
    knot_shifts = low + np.maximum(_KNOT_SHIFT * floor, 1e-5 * high)
    label_shifts = np.abs(least) + _LABEL_SHIFT * np.minimum(most - least, unit / (high + floor)) + 1e-300
    densities = _LEAST_DENSITY + 1 / np.sqrt(1 + np.minimum(falls[:, 1:], falls[:, :-1]))
    rows = zip(old, densities, [*low, *least], [*high, *most], [*knot_shifts, *label_shifts], strict=True)
    grids = np.array([_placed(*row, pace, size) for row in rows])
    first = grids[: len(low), 1]
    first[:] = np.where(low < 0.01 * floor, np.minimum(first, _FIRST_KNOT * floor), first)
    return grids


def locate(old: Floats, new: Floats) -> tuple[Ints, Floats]:
    """For each new state, its cell of the old grid, and how far along it lies."""
    cells = np.clip((old[:, None, :] <= new[:, :, None]).sum(axis=2) - 1, 0, old.shape[1] - 2)
    below, above = np.take_along_axis(old, cells, 1), np.take_along_axis(old, cells + 1, 1)
    return cells, np.clip(new - below, 0, above - below) / (above - below + 1e-300)
