"""The dense searches: one tree over all links, and rounds of smaller trees over clusters."""

import math

import numpy as np

from stackelberg.base.rounding import PAD
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.block import HIGH, LOW, UNLIMITED, Block
from stackelberg.radio.bounds.dense.lanes import WIDTH
from stackelberg.radio.bounds.dense.pairs.tree import Tree
from stackelberg.radio.bounds.dense.root import Root
from stackelberg.radio.bounds.dense.rounds import search_clusters
from stackelberg.radio.bounds.dense.triangles.tree import Triangles
from stackelberg.search.race import Race, Steps

MOST_LINKS = 1000  # a dual takes 128 bytes for each pair
_MOST_IN_ONE_TREE = 100
_FEWEST_TO_CLUSTER = 24
_MOST_FOR_TRIANGLES = 200
_TRIANGLES_WAIT = 0.3  # about the seconds that each of the others works first


def whole_block(coupling: Floats, base: Floats, box: Floats, tolls: Floats, load: Floats, budget: float) -> Block:
    """All links. Each pays its toll per unit of power."""
    knots = np.linspace(box[LOW, :-1], box[HIGH, :-1], WIDTH, axis=1).copy()
    gains, labels = -tolls[:, None] * knots, np.tile(np.linspace(-UNLIMITED, UNLIMITED, WIDTH), (len(base), 1))
    return Block(coupling, base, base, base, knots, gains + PAD * np.abs(gains), labels, 0 * labels, load, budget)


def _search_whole(root: Root) -> Steps:
    """Starts afresh when another search has overtaken it and shrunk the box."""
    while root.is_open():
        breadth = root.breadth()
        tree = Tree(root, root.block, root.links, root.box, root.dual.copy(), root.paired_bound)
        while root.is_open() and (root.breadth() >= 0.85 * breadth or tree.bound <= root.bound):
            step = tree.step()
            for point in step.points[:3]:
                root.offer(point)
            root.bound = min(root.bound, tree.bound)
            yield step.work, tree.bound
            if not len(tree):
                return


def _search_triangles(root: Root) -> Steps:
    """It is slow to start, and to compile, so the others get a chance to finish first."""
    for _ in range(int(_TRIANGLES_WAIT / 0.05)):
        yield 0.05 / root.effort, root.bound
    yield from Triangles(root).search()


def _reported(search: Steps, root: Root) -> Steps:
    """The box has lost what lay at or below the cutoff, so no bound may be under it. Threads share the work."""
    yield 0.0, max(root.bound, root.cutoff)
    for work, bound in search:
        yield work * root.effort / root.threads.count, max(bound, root.cutoff)


def enter_dense_searches(race: Race, root: Root) -> None:
    """The root's box holds a maximiser, if any beats its cutoff, and its bound must be finite."""
    root.solve(6)
    race.enter(_reported(iter(()), root))
    if root.count >= _FEWEST_TO_CLUSTER and root.block.budget == math.inf:
        race.enter(_reported(search_clusters(root), root))
        if root.count <= _MOST_FOR_TRIANGLES:
            race.enter(_reported(_search_triangles(root), root), 1 / 4)
    if root.count <= _MOST_IN_ONE_TREE:
        # Clusters lead early, but only the whole tree is sure to finish. It doubles for each half unit or so of gap.
        doublings = 2 * (root.bound - root.search.value) / root.unit
        race.enter(_reported(_search_whole(root), root), max(root.effort**-2 if doublings < 14 else 0, 1 / 20))
