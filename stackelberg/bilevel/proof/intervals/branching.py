"""Choose how to split a box: on a fractional integer, then on a broken pair, then on the term that is most in error."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.bilevel.proof.intervals.lifted import Box, Lifted

_NEGLIGIBLE = 1e-9
_NARROWEST = 1e-12
_FARTHEST = 1e40


class Faults(NamedTuple):
    """How far a relaxed point is from meeting each kind of condition. `terms` is by the column of the result."""

    integers: Floats
    pairs: Floats
    terms: Floats

    def worst(self, size: Floats) -> float:
        return float(max(self.integers.max(), self.pairs.max(initial=0), (self.terms / size).max()))


def faults(lifted: Lifted, point: Floats) -> Faults:
    (multiplier, variable, side, *_), limit = lifted.pairs, lifted.pairs.inner
    terms, (result, first, second) = np.zeros(len(point)), lifted.products
    terms[result] = point[result] - point[first] * point[second]
    for curve, result, argument in lifted.curves:
        terms[result] = point[result] - curve.value(point[argument])
    return Faults(
        np.abs(point - np.round(point)) * lifted.integer,
        np.minimum(point[multiplier], side * (point[variable] - limit)),
        np.nan_to_num(np.abs(terms), nan=1e6, posinf=1e6),
    )


class Brancher:
    def __init__(self, lifted: Lifted, root: Box) -> None:
        self._lifted, (result, first, second) = lifted, lifted.products
        self._result = np.concatenate([result, result, *(group.result for group in lifted.curves)])
        self._argument = np.concatenate([first, second, *(group.argument for group in lifted.curves)])
        self._partner = np.concatenate([second, first, *(group.argument for group in lifted.curves)])
        self._span = np.maximum(np.minimum(root.upper - root.lower, 4 * lifted.size), _NARROWEST * lifted.size)

    def _open_pairs(self, box: Box) -> Bools:
        multiplier, variable, _, low, high = self._lifted.pairs
        return (box.upper[multiplier] > 0) & ((box.lower[variable] < low) | (box.upper[variable] > high))

    def discrete(self, box: Box, point: Floats, found: Faults | None) -> list[Box]:
        """The two halves, the more promising first. With no faults given, any choice that is still open is taken."""
        open_integers = self._lifted.integer & (box.lower < box.upper) & (np.abs(point) < 1e15)
        integers = open_integers * (found.integers if found else 1.0)
        pairs = self._open_pairs(box) * (found.pairs if found else 1.0)
        if integers.max() > 100 * _NEGLIGIBLE and (found or not pairs.any()):
            return self._halves(box, int(integers.argmax()), point[integers.argmax()])
        if pairs.max(initial=0) <= _NEGLIGIBLE:
            return []
        multiplier, variable, side, low, high = (part[pairs.argmax()] for part in self._lifted.pairs)
        halves = [box.narrowed(multiplier, upper=0), box.narrowed(variable, low, high)]
        return halves if point[multiplier] < side * (point[variable] - low) else halves[::-1]

    def ranked_arguments(self, box: Box, errors: Floats) -> Ints:
        """The columns whose narrowing would do most for these errors in the terms, the best first."""
        width, nearest = box.upper - box.lower, np.abs(np.clip(0, *box))
        splittable = (width > _NARROWEST * np.maximum(nearest, 1e-8 * self._lifted.size)) & (nearest < _FARTHEST)
        relative = np.minimum(width / np.maximum(self._span, nearest * (width > self._span)), 1e3) * splittable
        mine, other = relative[self._argument], relative[self._partner]
        scores = np.bincount(self._argument, errors[self._result] * mine / (mine + other + 1e-300), len(width))
        # An argument that is wide comes forward in the end, whatever the errors are.
        is_argument = np.bincount(self._argument, minlength=len(width)) > 0
        scores = scores + 1e-3 * max(scores.max(), 1e-100) * relative * is_argument
        order = np.argsort(-scores, kind="stable")
        return order[scores[order] > 0]

    def spatial(self, box: Box, column: int, at: float) -> list[Box]:
        low, high = box.lower[column], box.upper[column]
        nearest = min(max(0.0, low), high)
        step = max(self._lifted.size[column], abs(nearest))
        if high - low > 100 * step:  # a vast range is cut where its magnitude grows, and not in the middle
            above = high - nearest > nearest - low if at == nearest else at > nearest
            distance = min(max(2 * abs(at - nearest), 2 * step), 30 * step)
            split = nearest + distance if above else nearest - distance
            split = split if low < split < high else nearest + (-distance if above else distance)
        else:
            split = 0.7 * at + 0.3 * (low + high) / 2
            split = 0.0 if low < 0 < high and abs(split) < 0.2 * min(-low, high) else split
        return self._halves(box, column, split)

    def _halves(self, box: Box, column: int, split: float) -> list[Box]:
        if not self._lifted.integer[column]:
            return [box.narrowed(column, upper=split), box.narrowed(column, lower=split)]
        below = np.floor(min(max(split, np.ceil(box.lower[column])), box.upper[column] - 1))
        halves = [box.narrowed(column, upper=below), box.narrowed(column, lower=below + 1)]
        return halves if split - below < 0.5 else halves[::-1]
