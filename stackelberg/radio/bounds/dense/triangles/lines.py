"""Choose lines in z, at each knot, that should lie above a link's term. This steers the bound, and proves nothing."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.jit import kernel
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import FLOOR_HIGH, FLOOR_LOW, SINR_HIGH, SINR_LOW
from stackelberg.radio.bounds.dense.lanes import WIDTH, load, store
from stackelberg.radio.bounds.dense.links import Links, terms

_SAMPLES = 3 * WIDTH
_FIRST_STEP = 1 / 64  # of the cell that starts at silence


class Lines(NamedTuple):
    """[link, knot, label]. The line is height - label (z - base), and serves up to z = top, from the next label's."""

    heights: Floats
    tops: Floats


@kernel
def _fill_terms(links: Links, x: Floats, z: Floats, out: Floats) -> None:
    rows = z.shape[1] * z.shape[2] // WIDTH
    for row in range(len(z) * rows):
        store(out, row, terms(links, row // rows, load(x, row), load(z, row)))


def _terms_at(links: Links, x: Floats, z: Floats) -> Floats:
    out = np.empty(z.shape)
    _fill_terms(links, np.repeat(x, z.shape[2], axis=2), np.ascontiguousarray(z), out)
    return out


def _signed_root(values: Floats) -> Floats:
    return np.asarray(np.sign(values) * np.sqrt(np.abs(values)))


def _tops(links: Links, knots: Floats, labels: Floats, z_low: Floats, z_high: Floats) -> Floats:
    """Where the harm passes halfway from one label to the next. It is taken to rise as z falls."""
    step = np.log(z_low / z_high) / (_SAMPLES - 1)
    z = z_high * np.exp(step * np.arange(_SAMPLES))
    harms = np.fmax.accumulate(_signed_root(-np.diff(_terms_at(links, knots, z)) / np.diff(z)), axis=2)
    roots = _signed_root(labels)
    halfway = (roots[:, :, 1:] + roots[:, :, :-1]) / 2
    cells = np.clip((harms[:, :, None, :] < halfway[..., None]).sum(axis=3, dtype=np.int8) - 1, 0, _SAMPLES - 3)
    before, after = np.take_along_axis(harms, cells, 2), np.take_along_axis(harms, cells + 1, 2)
    places = np.nan_to_num(cells + 0.5 + (halfway - before) / (after - before))
    return np.concatenate([z_high, z_high * np.exp(step * np.clip(places, 0, _SAMPLES - 1))], axis=2)


def choose_lines(links: Links, base: Floats, box: Floats, knots: Floats, labels: Floats) -> Lines:
    """Chords in z, raised by the term's sag in x on the two cells beside the knot."""
    least, most, sinr_low, sinr_high = box[[FLOOR_LOW, FLOOR_HIGH, SINR_LOW, SINR_HIGH], :-1, None, None]
    x, labels = knots[:, :, None], labels[:, None, :]
    before, after = np.concatenate([x[:, :1], x[:, :-1]], axis=1), np.concatenate([x[:, 1:], x[:, -1:]], axis=1)
    is_silent = knots[:, 0] < 0.01 * least.ravel()

    def needed(z: Floats) -> Floats:
        own, earlier, later = (_terms_at(links, at, z) for at in (x, before, after))
        left = _terms_at(links, (x + before) / 2, z) - (own + earlier) / 2
        right = _terms_at(links, (x + after) / 2, z) - (own + later) / 2
        # Silence is often the best, and must cost nothing: the next knot alone takes up the first cell's sag.
        first = _terms_at(links, before[:, 1:2] + _FIRST_STEP * (x - before)[:, 1:2], z[:, 1:2])[:, 0]
        left[is_silent, 1] = (earlier[:, 1] + (first - earlier[:, 1]) / _FIRST_STEP - own[:, 1])[is_silent]
        right[is_silent, 0] = 0
        return np.asarray(own + np.fmax(np.fmax(left, right), 0))

    z_high = np.clip(np.sqrt(x * after) / np.maximum(sinr_low, 1e-100), least, most)
    z_high[sinr_low.ravel() == 0] = most[sinr_low.ravel() == 0]
    z_low = np.clip(np.sqrt(x * before) / sinr_high, least, z_high * (1 - 1e-6))
    tops = _tops(links, x, labels, z_low, z_high)
    bottoms = np.concatenate([tops[:, :, 1:], z_low], axis=2)
    values = needed(np.concatenate([tops, np.repeat(z_low, WIDTH, axis=2)], axis=2))[:, :, : labels.shape[2] + 1]
    base = base[:, None, None]
    heights = np.maximum(values[:, :, :-1] + labels * (tops - base), values[:, :, 1:] + labels * (bottoms - base))
    is_used = bottoms < tops * (1 - 1e-12)
    is_last = is_used & (np.cumsum(is_used, axis=2) == 1)
    return Lines(heights, np.where(is_last, np.inf, np.where(is_used, tops, -np.inf)))
