"""The branch and bound on one block of links."""

import itertools
import queue
from typing import NamedTuple

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import BOX_ROWS, FLOOR_LOW, Aim, Block, Work, new_work
from stackelberg.radio.bounds.dense.lanes import WIDTH
from stackelberg.radio.bounds.dense.links import Links
from stackelberg.radio.bounds.dense.pairs.cuts import project
from stackelberg.radio.bounds.dense.pairs.nodes import Family, grow
from stackelberg.radio.bounds.dense.root import Root, node_cost
from stackelberg.search.frontier import Frontier

_LEAVES = 8
_BATCH = 16  # leaves for each thread, between two waits for all
_FAMILY_BYTES, _KEPT_BYTES = 2**24, 2**27
_KEY = FLOOR_LOW, -1  # a spare place in a box, for the number under which its dual is kept
_WARM_DESCENT, _COLD_DESCENT = 0.1, 1.0  # in units: how far a leaf is grown down at one go


class Step(NamedTuple):
    """`points` has the best leaf's point from each box that was split."""

    nodes: int
    work: float
    points: list[Floats]


class _Grown(NamedTuple):
    nodes: int
    point: Floats | None
    duals: dict[int, Floats]


class Tree:
    """Leaves keep their duals while memory lasts. After that each is grown further, to pay for starting afresh.

    Those without their own start from `dual`. With `profiled`, they also keep what `cuts.project` makes of them.
    """

    def __init__(
        self, root: Root, block: Block, links: Links, box: Floats, dual: Floats, bound: float, profiled: bool = False
    ) -> None:
        self._root, self._block, self._links = root, block, links
        self._dual, self._profiled, self._cost = dual, profiled, node_cost(len(block.base))
        self._leaves = min(max(_FAMILY_BYTES // dual.nbytes, 2), _LEAVES)
        first = np.vstack([box, np.full((3 * WIDTH * profiled, box.shape[1]), bound)])
        self._frontier = Frontier(first, bound, fan=self._leaves, batch=_BATCH * root.threads.count)
        self._most_nodes = min(max(int(0.05 / (root.effort * self._cost)), 4), 64)
        self._kept: dict[int, Floats] = {}
        self._keys = itertools.count(1)
        self._idle: queue.SimpleQueue[tuple[Floats, Work, Links]] = queue.SimpleQueue()
        self._dropped = -np.inf

    def __len__(self) -> int:
        return len(self._frontier)

    @property
    def is_closed(self) -> bool:
        """Whether all of it fell to a cutoff."""
        return self._frontier.bound <= self._dropped

    @property
    def bound(self) -> float:
        return max(self._frontier.bound, self._dropped)

    def profile(self) -> Floats:
        """[part, link, place]: the greatest over all leaves."""
        leaves = self._frontier.boxes_above(-np.inf)[:, BOX_ROWS:, :-1]
        most = leaves.max(axis=0, initial=max(self._frontier.retired, self._dropped))
        return most.reshape(3, WIDTH, -1).transpose(0, 2, 1)

    def _grow(self, boxes: Floats, bounds: Floats, aim: Aim, keep: bool) -> _Grown:
        count, own = len(self._block.base), self._kept.pop(int(boxes[0][_KEY]), None)
        try:
            duals, work, links = self._idle.get_nowait()
        except queue.Empty:
            duals = np.empty((self._leaves, *self._dual.shape))
            work, links = new_work(count), self._links.for_thread()
        duals[0] = self._dual if own is None else own
        family = Family(boxes, duals, bounds, np.empty((self._leaves, count)))
        level = max(bounds[0] - aim.unit * (_WARM_DESCENT if keep else _COLD_DESCENT), aim.cutoff)
        nodes = grow(self._block, links, family, aim, own is not None, level, self._most_nodes, work)
        if self._profiled:
            project(self._block, duals, bounds, boxes[:, BOX_ROWS:].reshape(self._leaves, 3, WIDTH, -1))
        leaves = np.flatnonzero(bounds > -np.inf).tolist()
        kept = {leaf: duals[leaf].copy() for leaf in leaves} if keep else {}
        self._idle.put((duals, work, links))
        return _Grown(nodes, family.points[bounds.argmax()] if leaves else None, kept)

    def step(self, others: float = 0.0) -> Step:
        """Grow a small tree below each of the best few leaves. For a cluster, `others` bounds all the rest."""
        aim, threads, deadline = self._root.aim(others), self._root.threads, self._root.deadline
        self._dropped = max(self._dropped, aim.cutoff)
        grown: list[_Grown] = []

        def expand(children: Floats) -> Floats:
            boxes = children.reshape(-1, self._leaves, *children.shape[1:])
            bounds = np.full(boxes.shape[:2], -np.inf)
            bounds[:, 0] = self._frontier.splitting
            keep = (len(self._kept) + len(children)) * self._dual.nbytes <= _KEPT_BYTES
            grown.extend(threads.run(lambda i: self._grow(boxes[i], bounds[i], aim, keep), len(boxes), deadline))
            for family, outcome in zip(boxes, grown, strict=False):
                for leaf, dual in outcome.duals.items():
                    family[leaf][_KEY] = key = next(self._keys)
                    self._kept[key] = dual
            return bounds.ravel()

        before = self._frontier.retired
        self._frontier.step(expand, aim.cutoff)
        if self._frontier.retired > before:  # leaves have left without being split
            keys = self._frontier.boxes_above(-np.inf)[:, _KEY[0], _KEY[1]].astype(int).tolist()
            self._kept = {key: self._kept[key] for key in self._kept.keys() & keys}
        nodes = sum(outcome.nodes for outcome in grown)
        self._root.search.nodes += nodes
        return Step(nodes, nodes * self._cost, [outcome.point for outcome in grown if outcome.point is not None])
