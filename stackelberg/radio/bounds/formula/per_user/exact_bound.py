"""The bound with nothing relaxed, as the search takes it."""

import math

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.boxes import Boxes
from stackelberg.radio.bounds.formula.per_user.exact_boxes import HARM, POINT, RIVAL, expand_exactly, reduce_exactly
from stackelberg.radio.bounds.formula.per_user.incumbent import Incumbent
from stackelberg.search.loop import Bound, Search


class ExactBound(Bound):
    """`known` is a bound already proved. The kernels drop what is worth at most the cutoff."""

    incumbent: Incumbent

    def __init__(self, incumbent: Incumbent, known: float) -> None:
        self._game, self.incumbent, self._known, self._next_look = incumbent.game, incumbent, known, 256
        self.box = np.vstack([incumbent.root, np.zeros((4, incumbent.root.shape[1]))])
        self.box[HARM, -1] = incumbent.toll

    def _refine(self, box: Floats, search: Search) -> None:
        if not search.deadline.passed():
            self.incumbent.refine(box[POINT, :-1], box[RIVAL, :-1])
        search.set_aside(search.cutoff)

    def start(self, search: Search) -> None:
        best = self.incumbent
        if best.value > -math.inf:
            best.refine(best.x, 0 * best.x)
        search.tighten(self._known)
        search.tighten(reduce_exactly(self._game, self.box, search.cutoff, best.toll))
        self._refine(self.box.copy(), search)

    def frontier(self, upper: float) -> Boxes:
        return Boxes(self.box, upper)

    def expand(self, children: Floats, search: Search) -> Floats:
        search.set_aside(search.cutoff)
        return expand_exactly(self._game, children, search.cutoff, self.incumbent.toll)

    def follow(self, frontier: Boxes, search: Search) -> None:
        if frontier.nodes > self._next_look:
            self.incumbent.forget_patterns()
            self._next_look *= 4
        if len(frontier):
            self._refine(frontier.best_box(), search)
