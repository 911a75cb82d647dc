"""With a toll on each link's power, the carriers are games of their own. Each has a tree, and all grow in one batch."""

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.wider.per_user.boxes import SPLIT, halve, parts
from stackelberg.radio.bounds.wider.per_user.passes import Scope, batch_size, tighten
from stackelberg.radio.bounds.wider.per_user.pieces import Form
from stackelberg.radio.bounds.wider.per_user.points import Points
from stackelberg.search.frontier import MEMORY_BYTES


class Trees:
    """`estimate` is what `bound` would fall to if no better point were found."""

    def __init__(self, form: Form, box: Floats, tolls: Floats, points: Points) -> None:
        x, z, _ = parts(box)
        self._form, self._points, self._scope = form, points, Scope(tolls, form.spent_from(box[None])[0])
        self._leaves = np.stack([x, z, x], axis=-1).transpose(2, 0, 1, 3).copy()
        self._leaves[:, SPLIT] = np.nan
        self._owners, self._bounds = form.carriers, np.full(len(form.carriers), np.inf)
        self._bests, self._closed = points.bests(box, tolls), -self._bounds
        self._refund = float(tolls @ points.budgets)

    def can_grow(self) -> bool:
        return 0 < self._leaves.nbytes < MEMORY_BYTES / 4 and self.bound > -np.inf

    @property
    def estimate(self) -> float:
        return float(self._bests.sum() + self._refund)

    @property
    def bound(self) -> float:
        each = self._closed.copy()
        np.maximum.at(each, self._owners, self._bounds)
        if (each == -np.inf).any():
            return -np.inf
        return float(each.sum() + self._refund + PAD * (np.abs(each).sum() + self._refund))

    def grow(self, allowed: float, deadline: Deadline) -> int:
        """Work on the leaves furthest above their carrier's best, and count them. The bound gives up `allowed`."""
        count, tolls = len(self._bests), self._scope.tolls
        cutoffs = self._bests + allowed / count
        excess = np.nan_to_num(self._bounds - cutoffs[self._owners], posinf=1e300)
        order, least = np.argsort(-excess), (batch_size(self._form, self._leaves) + 1) // 2
        chosen = np.zeros(len(order), bool)
        chosen[order[: np.clip(np.count_nonzero(excess > excess.max() / 2), least, 4 * least + count)]] = True
        children = self._leaves[chosen].repeat(2, axis=0)
        exists = halve(children)
        parents = np.flatnonzero(chosen).repeat(2)[exists]
        children, carriers, before = children[exists], self._owners[parents], self._bounds[parents]
        found = tighten(self._form, children, carriers[:, None], self._scope, cutoffs[carriers], deadline)
        np.maximum.at(self._closed, carriers, cutoffs[carriers])

        priced = found.worths - found.powers[..., 0] @ tolls
        np.maximum.at(self._bests, carriers, priced)
        self._points.add(carriers, found.powers[..., 0], found.worths)
        owners = np.append(self._owners[~chosen], carriers)
        bounds = np.append(self._bounds[~chosen], np.minimum(found.bounds, before))
        is_open = bounds > (self._bests + allowed / count)[owners]
        np.maximum.at(self._closed, owners[~is_open], bounds[~is_open])
        self._leaves = np.concatenate([self._leaves[~chosen], children])[is_open]
        self._owners, self._bounds = owners[is_open], bounds[is_open]
        return len(children)
