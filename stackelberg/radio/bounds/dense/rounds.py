"""Rounds over clusters. Each gives a bound, shrinks the box, and improves the prices on the pairs that are cut."""

import math

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.dense.block import HIGH, KNOTS, LABELS, LOW, PAIRS, Block, new_work
from stackelberg.radio.bounds.dense.lanes import LAST, WIDTH
from stackelberg.radio.bounds.dense.pairs.cuts import price_cut, reprice
from stackelberg.radio.bounds.dense.pairs.nodes import bound_box
from stackelberg.radio.bounds.dense.pairs.tree import Tree
from stackelberg.radio.bounds.dense.partition import partition
from stackelberg.radio.bounds.dense.root import Root, node_cost
from stackelberg.search.race import Steps

_FIRST_SIZE, _LARGEST = 11, 60
_GROWTH = 1.35
_SLOW_ROUND, _SLOW_TREE = 0.03, 0.03  # shares of the gap
_FIRST_STEP = 1.5


def _cluster(root: Root, members: Ints) -> tuple[Block, Floats, Floats]:
    """Its block, box and dual. The root's work holds the prices of the cut."""
    whole, count = root.block, root.count
    outside = root.box[: HIGH + 1, :-1].copy()
    outside[:, members] = 0
    rows, base = whole.coupling[members], whole.base[members]
    block = Block(
        coupling=np.ascontiguousarray(rows[:, members]),
        base=base,
        base_low=base + rows @ outside[LOW],
        base_high=base + rows @ outside[HIGH],
        outer_knots=root.dual[KNOTS * count + members],
        outer_gains=root.work.gains[members],
        outer_labels=root.dual[LABELS * count + members],
        outer_offsets=root.work.offsets[members],
        load=whole.load[members],
        budget=math.inf,
    )
    starts = np.concatenate([np.arange(PAIRS), PAIRS + members]) * count
    dual = root.dual[np.append((starts[:, None] + members).ravel(), -1)]
    return block, np.ascontiguousarray(root.box[:, np.append(members, -1)]), dual


def _sum_above(terms: Floats) -> float:
    return float(terms.sum() + PAD * np.abs(terms).sum()) if terms.min(initial=0) > -math.inf else -math.inf


class Round:
    """`bounds` has each cluster's bound, and `profiles` each link's, as `Tree.profile` gives them."""

    def __init__(self, root: Root, clusters: list[Ints]) -> None:
        self._root, self._clusters = root, clusters
        self._groups = np.empty(root.count, np.int64)
        for number, members in enumerate(clusters):
            self._groups[members] = number
        self.bounds, self._profiles = np.full(len(clusters), math.inf), np.empty((3, root.count, WIDTH))
        self._point = root.box[LOW, :-1].copy()

    def _others(self, number: int) -> float:
        return _sum_above(np.delete(self.bounds, number))

    def search(self, most_nodes: float) -> Steps:
        root, starts = self._root, []
        price_cut(root.block, root.box, root.dual, self._groups, root.work)
        aim = root.aim()._replace(cutoff=-math.inf)
        for number, members in enumerate(self._clusters):
            block, box, dual = _cluster(root, members)
            links = root.links_of(root.box, members)
            self.bounds[number] = bound_box(block, links, box, dual, root.paired_bound, aim, new_work(len(members)))
            starts.append((block, links, box, dual))
            yield node_cost(len(members)), _sum_above(self.bounds)
        for number, (block, links, box, dual) in enumerate(starts):
            tree = Tree(root, block, links, box, dual, self.bounds[number], profiled=True)
            yield from self._search_tree(number, tree, most_nodes)
        root.offer(self._point)

    def _search_tree(self, number: int, tree: Tree, most_nodes: float) -> Steps:
        """Until its nodes are spent, or tripling them has gained little."""
        root, members, others = self._root, self._clusters[number], self._others(number)
        nodes, checked_nodes, checked_bound = 0, 0, math.inf
        while nodes < most_nodes:
            step = tree.step(others)
            nodes, self.bounds[number] = nodes + step.nodes, tree.bound
            for point in step.points[:1]:
                self._point[members] = point
            yield step.work, root.cutoff if tree.is_closed else _sum_above(self.bounds)
            if not step.nodes:
                break
            if nodes >= 3 * checked_nodes + 16:
                gap = min(root.bound, tree.bound + others) - root.search.value
                if checked_bound - tree.bound < _SLOW_TREE * gap / len(self._clusters):
                    break
                checked_nodes, checked_bound = nodes, tree.bound
        self._profiles[:, members] = tree.profile()

    def trim(self) -> None:
        """Cut off the end cells at which a link's cluster, with the bounds of the others, cannot beat the cutoff."""
        root = self._root
        for number, members in enumerate(self._clusters):
            alive = self._profiles[2, members] > root.aim(self._others(number)).cutoff
            first, last = alive.argmax(axis=1), np.minimum(WIDTH - alive[:, ::-1].argmax(axis=1), LAST)
            root.box[LOW, members] = np.maximum(root.box[LOW, members], root.dual[KNOTS * root.count + members, first])
            root.box[HIGH, members] = np.minimum(root.box[HIGH, members], root.dual[KNOTS * root.count + members, last])

    def reprice(self, step: float) -> None:
        root = self._root
        beliefs = self._profiles[:2] - self._profiles[:2].max(axis=2, keepdims=True)
        cut = root.work.strength * (self._groups[:, None] != self._groups)
        sent = step * np.fmax(beliefs, -2 * root.unit) / (cut.sum(axis=0) + cut.sum(axis=1) + 1e-100)[:, None]
        reprice(root.block, root.dual, self._groups, sent[0], sent[1], root.work)


def search_clusters(root: Root) -> Steps:
    """The clusters grow whenever rounds stop paying."""
    size, best, breadth = float(_FIRST_SIZE), root.bound, root.breadth()
    while root.is_open():
        pieces = max(2, round(root.count / min(size, _LARGEST)))
        clusters, previous = partition(root.work.strength, pieces), math.inf
        for number in range(1000):
            this = Round(root, clusters)
            for work, bound in this.search(2 ** (min(0.4 * size, 40) + 3.5)):
                best, root.bound = min(best, bound), min(root.bound, bound)
                yield work, best
                if not root.is_open():
                    return
            this.trim()
            gap = _sum_above(this.bounds) - root.search.value
            if root.breadth() < 0.85 * breadth:
                work, breadth = root.solve(3), root.breadth()
                yield work, (best := min(best, root.paired_bound))
                break
            this.reprice(_FIRST_STEP / (1 + number / 3))
            if gap > (1 - _SLOW_ROUND) * previous:
                size *= _GROWTH
                break
            previous = gap
