"""The open boxes of a search, in a fixed amount of memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stackelberg.base.types import Floats

MEMORY_BYTES = 256 * 2**20
_MOST_BOXES = 2**20


class Frontier:
    """Best bound first; the deepest first once memory is short, which finishes boxes rather than opening more.

    Every box that leaves without being split is remembered in `retired`, so `bound` is valid at all times.
    A split makes `fan` boxes of one, and a step splits at most `batch`, whose bounds are then in `splitting`.
    """

    def __init__(
        self, root: NDArray[Any], bound: float, memory: int | None = None, *, fan: int = 2, batch: int | None = None
    ) -> None:
        self._fan = fan
        self._capacity = min(max((memory or MEMORY_BYTES) // (root.nbytes + 16), fan, 8), _MOST_BOXES)
        self._boxes = root[None].copy()
        self._bounds = np.array([bound])
        self._depths = np.zeros(1, dtype=np.int64)
        self._size = 1
        # About a tenth of a second's work. It is set by size and not by the clock, so that runs repeat exactly.
        self._batch = batch or 1 + int(100_000 / (root.size * (1 + root.size / 400)))
        self.retired = -np.inf
        self.splitting = self._bounds[:0]
        self.nodes = 1

    def __len__(self) -> int:
        return self._size

    @property
    def bound(self) -> float:
        return float(self._bounds[: self._size].max(initial=self.retired))

    def best_box(self) -> NDArray[Any]:
        return np.array(self._boxes[self._bounds[: self._size].argmax()])

    def boxes_above(self, cutoff: float) -> NDArray[Any]:
        return self._boxes[: self._size][self._bounds[: self._size] > cutoff]

    def _remove(self, chosen: NDArray[np.intp]) -> None:
        """Fill the holes from the end, which moves no more boxes than are removed."""
        size = self._size - len(chosen)
        if len(holes := chosen[chosen < size]):
            stays = np.ones(len(chosen), dtype=bool)
            stays[chosen[chosen >= size] - size] = False
            movers = size + stays.nonzero()[0]
            for store in (self._boxes, self._bounds, self._depths):
                store[holes] = store[movers]
        self._size = size

    def _add(self, boxes: NDArray[Any], bounds: Floats, depths: NDArray[np.int64]) -> None:
        size = self._size + len(bounds)
        if size > len(self._bounds):
            room = min(4 * size + 32, self._capacity)
            for name in ("_boxes", "_bounds", "_depths"):
                old = getattr(self, name)
                setattr(self, name, np.empty((room, *old.shape[1:]), old.dtype))
                getattr(self, name)[: self._size] = old[: self._size]
        self._boxes[self._size : size], self._bounds[self._size : size] = boxes, bounds
        self._depths[self._size : size], self._size = depths, size

    def step(self, expand: Callable[[NDArray[Any]], Floats], cutoff: float, enough: float = -np.inf) -> bool:
        """Split a batch of the boxes above `enough`, and drop those at or below `cutoff`. False if none was left.

        `expand` gets each box `fan` times, turns those into its parts in place, and returns their bounds.
        """
        if len(beaten := (self._bounds[: self._size] <= cutoff).nonzero()[0]):
            self.retired = max(self.retired, self._bounds[beaten].max())
            self._remove(beaten)
        chosen = (self._bounds[: self._size] > enough).nonzero()[0]
        if not len(chosen):
            return False
        free = self._capacity - self._size
        count = max(1, min(self._batch, 1 + len(chosen) // 4, free // 64))
        if count < len(chosen):
            merit = self._bounds if free > self._capacity // 4 else self._depths
            chosen = chosen[np.argpartition(merit[chosen], -count)[-count:]]
        if free < self._fan - 1:
            self.retired = max(self.retired, self._bounds[chosen].max())
            self._remove(chosen)
            return True

        copies, self.splitting = chosen.repeat(self._fan), self._bounds[chosen]
        children, depths = self._boxes[copies], self._depths[copies] + 1
        bounds = np.fmin(expand(children), self._bounds[copies])  # fmin: a NaN proves nothing, so the parent's stands
        self._remove(chosen)
        alive = bounds > cutoff
        self.retired = bounds[~alive].max(initial=self.retired)
        self._add(children[alive], bounds[alive], depths[alive])
        self.nodes += len(children)
        return True
