"""Split links into clusters of about equal size, with little strength between them."""

import math

import numpy as np

from stackelberg.base.types import Floats, Ints


def _improved(weights: Floats, side: Floats) -> Floats:
    """Swap one link from each side, for as long as that lightens the cut. `side` is 1 or -1."""
    for _ in side:
        gains = -side * (weights @ side)
        left, right = np.flatnonzero(side > 0), np.flatnonzero(side < 0)
        left, right = left[np.argsort(-gains[left])[:12]], right[np.argsort(-gains[right])[:12]]
        swaps = gains[left, None] + gains[right] - 2 * weights[np.ix_(left, right)]
        if not swaps.max() > 1e-9 * np.abs(gains).max():
            break
        first, second = np.unravel_index(swaps.argmax(), swaps.shape)
        side[left[first]], side[right[second]] = -1, 1
    return side


def _bisect(weights: Floats, sizes: list[int]) -> Floats:
    """The lightest cut, with one of these sizes on the first side, that the smoothest eigenvectors lead to."""
    scale = 1 / np.sqrt(weights.sum(axis=1) + 0.05 * weights.sum(axis=1).mean() + 1e-300)
    vectors = np.linalg.eigh(weights * scale * scale[:, None])[1][:, -4:].T * scale
    ranks = np.argsort(np.argsort(np.vstack([vectors, -vectors]), kind="stable"))
    sides = [_improved(weights, np.where(rank < size, 1.0, -1.0)) for rank in ranks for size in sizes]
    return max(sides, key=lambda side: side @ weights @ side)


def partition(strength: Floats, pieces: int) -> list[Ints]:
    """`pieces` clusters, which may not be more than the links."""
    count = len(strength)
    if pieces == 1:
        return [np.arange(count)]
    first = pieces // 2
    even, play = count * first / pieces, min(1.0, 0.1 * count / pieces)
    wanted = math.floor(even - play), round(even), math.ceil(even + play)
    sizes = {min(max(size, first), count - pieces + first) for size in wanted}
    side = _bisect(strength + strength.T, sorted(sizes))
    halves = (np.flatnonzero(side > 0), first), (np.flatnonzero(side < 0), pieces - first)
    return [half[inner] for half, share in halves for inner in partition(strength[np.ix_(half, half)], share)]
