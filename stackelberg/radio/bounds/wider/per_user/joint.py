"""Branch and reduce on all the carriers at once."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.per_user.boxes import halve
from stackelberg.radio.bounds.wider.per_user.incumbent import Best
from stackelberg.radio.bounds.wider.per_user.passes import Scope, batch_size, tighten
from stackelberg.radio.bounds.wider.per_user.pieces import Form
from stackelberg.search.frontier import Frontier
from stackelberg.search.loop import Bound, Search


class JointBound(Bound):
    incumbent: Best

    def __init__(self, form: Form, incumbent: Best) -> None:
        self._form, self.incumbent, self.box = form, incumbent, form.root.copy()
        self._next_climb = 0

    def _tighten(self, boxes: Floats, search: Search) -> Floats:
        form, best, cutoff = self._form, self.incumbent, search.cutoff
        carriers, scope = np.tile(form.carriers, (len(boxes), 1)), Scope(np.zeros(boxes.shape[2]))
        search.set_aside(cutoff)
        found = tighten(form, boxes, carriers, scope, np.full(len(boxes), cutoff), search.deadline)
        top = found.worths.argmax()
        best.offer(found.powers[top], found.worths[top])
        if search.nodes > self._next_climb and best.value < search.goal.ceiling and found.worths[top] > -np.inf:
            best.climb(found.powers[top], search.goal.gap, search.deadline.share(0.3))
            self._next_climb = 4 * search.nodes + 20
        return found.bounds

    def start(self, search: Search) -> None:
        search.tighten(self._tighten(self.box[None], search)[0])

    def frontier(self, upper: float) -> Frontier:
        return Frontier(self.box, upper, batch=batch_size(self._form, self.box[None]))

    def expand(self, children: Floats, search: Search) -> Floats:
        exists, bounds = halve(children), np.full(len(children), -np.inf)
        boxes = children[exists]
        bounds[exists] = self._tighten(boxes, search)
        children[exists] = boxes
        return bounds
