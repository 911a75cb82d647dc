"""The branch and bound on triangles. It has few nodes, and gives a leaf finer grids when they are what it lacks."""

import functools
import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.dense.lanes import WIDTH
from stackelberg.radio.bounds.dense.root import Root
from stackelberg.radio.bounds.dense.triangles.branching import Brancher
from stackelberg.radio.bounds.dense.triangles.graph import link_graph
from stackelberg.radio.bounds.dense.triangles.leaves import Dual, Effort, Solved, first_dual, solve_leaf
from stackelberg.search.race import Steps

_FINE = 2 * WIDTH
_FIRST = Effort(WIDTH, pace=0.3, sweeps=80, heat=0.0075)
_REFINED = Effort(_FINE, pace=0.3, sweeps=32, heat=0.0025)
_HALVED = {
    WIDTH: Effort(WIDTH, pace=0.45, sweeps=64, heat=0.0025),
    _FINE: Effort(_FINE, pace=0.2, sweeps=32, heat=0.0025),
}
_KEPT_BYTES, _WORKING_BYTES = 2**28, 2**29
_SLOW = 0.12  # share of the gap
_MOSTLY_GRID = 2.6  # a gap is mostly the grid's when it is below so many times what a finer grid gains


@dataclass(eq=False)
class _Leaf:
    """`path` has a letter for each split above it. `bound` is the least known, and `solved.bound` its own last."""

    solved: Solved
    bound: float
    path: str
    has_messages: bool = True

    @property
    def size(self) -> int:
        return int(self.solved.dual.grids.shape[1])


def _kinship(one: _Leaf, other: _Leaf) -> int:
    """How many splits the two have in common."""
    return next((depth for depth, (a, b) in enumerate(zip(one.path, other.path, strict=False)) if a != b), 0)


class _Task(NamedTuple):
    parent: _Leaf
    box: Floats
    effort: Effort
    step: str = ""


class Triangles:
    """The maximiser is in a leaf's box, or else at or below the root's cutoff."""

    def __init__(self, root: Root) -> None:
        self._root, self._graph = root, link_graph(root.block.coupling, root.work.strength)
        self._brancher = Brancher(root.block.coupling, root.unit)
        first = Solved(root.box.copy(), root.paired_bound, first_dual(root, self._graph), np.zeros(root.count), 1.0)
        self._leaves = [_Leaf(first, root.bound, "")]
        self._refining_gains: list[float] = []

    @property
    def bound(self) -> float:
        return max((leaf.bound for leaf in self._leaves), default=-math.inf)

    def _bytes(self, size: int) -> int:
        return 8 * size * size * (len(self._graph.ends) + self._graph.sides.size)

    def _cost(self, effort: Effort) -> float:
        """About the seconds that a node takes."""
        visits = self._graph.sides.size + 0.3 * len(self._graph.ends)
        seconds = (effort.sweeps + 8) * visits * 5e-7 * (effort.size / WIDTH) ** 2.2
        return float(seconds / self._root.effort + 4e-4 * self._root.count * effort.size / WIDTH)

    def _start(self, task: _Task) -> tuple[Dual, Effort]:
        """A leaf that has lost its messages borrows those of its nearest relative, and sweeps for longer."""
        if task.parent.has_messages:
            return task.parent.solved.dual, task.effort
        donors = [leaf for leaf in self._leaves if leaf.has_messages and leaf.size <= task.effort.size]
        donor = max(donors, key=lambda leaf: _kinship(leaf, task.parent), default=None)
        dual = donor.solved.dual if donor else first_dual(self._root, self._graph)
        return dual, task.effort._replace(sweeps=3 * task.effort.sweeps // 2)

    def _run(self, tasks: list[_Task]) -> Generator[tuple[float, float], None, list[_Leaf]]:
        """A leaf for each task. One that the deadline forestalls has its parent's bound."""
        root, aim, starts = self._root, self._root.aim(), [self._start(task) for task in tasks]
        is_late = functools.partial(root.threads.is_late, root.deadline)

        def solve(index: int) -> Solved:
            (dual, effort), task = starts[index], tasks[index]
            return solve_leaf(root, self._graph, task.box, dual, task.parent.solved.bound, aim, effort, is_late)

        solved = root.threads.run(solve, len(tasks), root.deadline)
        root.search.nodes += len(solved)
        for best in sorted(solved, key=lambda outcome: outcome.bound)[-1:]:
            root.offer(best.point)
        solved += [task.parent.solved._replace(box=task.box) for task in tasks[len(solved) :]]
        yield sum(self._cost(effort) for _, effort in starts), math.inf
        pairs = zip(tasks, solved, strict=True)
        return [_Leaf(new, min(new.bound, task.parent.bound), task.parent.path + task.step) for task, new in pairs]

    def _replace(self, old: list[_Leaf], new: list[_Leaf]) -> None:
        """The leaves that will be split last give up their messages when memory is short."""
        leaves = [leaf for leaf in self._leaves if leaf not in old] + new
        self._leaves = [leaf for leaf in leaves if leaf.bound > self._root.cutoff]
        self._leaves.sort(key=lambda leaf: -leaf.solved.bound)
        room = _KEPT_BYTES
        for leaf in self._leaves:
            dual = leaf.solved.dual
            room -= dual.messages.nbytes if leaf.has_messages else 0
            if room < 0 and leaf.has_messages:
                leaf.solved, leaf.has_messages = leaf.solved._replace(dual=dual.without_messages()), False
        self._root.bound = min(self._root.bound, max(self.bound, self._root.cutoff))
        self._root.shrink_to([leaf.solved.box for leaf in self._leaves])

    def _gap(self, leaf: _Leaf) -> float:
        return leaf.solved.bound - self._root.search.value

    def _lacks_finer_grids(self, leaf: _Leaf) -> bool:
        if leaf.size == _FINE or not self._refining_gains:
            return False
        gain = float(np.mean(self._refining_gains[-8:]))
        return self._gap(leaf) < _MOSTLY_GRID * gain or leaf.solved.bound - gain < self._root.cutoff

    def _settle(self, leaf: _Leaf, effort: Effort) -> Generator[tuple[float, float], None, _Leaf]:
        """Solve the only leaf again for as long as that pays."""
        for _ in range(8):
            (new,) = yield from self._run([_Task(leaf, leaf.solved.box, effort)])
            self._replace([leaf], [new])
            yield 0.0, self.bound
            is_slow, leaf = not self._gap(new) < (1 - _SLOW) * self._gap(leaf), new
            if is_slow or not self._leaves:
                break
        return leaf

    def _begin(self) -> Steps:
        coarse = yield from self._settle(self._leaves[0], _FIRST)
        if not self._leaves or self._bytes(_FINE) > _WORKING_BYTES:
            return
        fine = yield from self._settle(coarse, _REFINED)
        self._refining_gains.append(coarse.solved.bound - fine.solved.bound)
        if self._leaves and not self._lacks_finer_grids(coarse):
            self._replace([fine], [_Leaf(coarse.solved._replace(box=fine.solved.box), fine.bound, "")])

    def _step(self) -> Steps:
        """Work on the best few leaves, so that each thread has a task or two."""
        tasks, parents, cuts, room = list[_Task](), [], {}, _WORKING_BYTES
        for leaf in self._leaves:
            if tasks and (room <= 0 or (len(tasks) >= self._root.threads.count and len(tasks) % 2 == 0)):
                break
            parents.append(leaf)
            if self._lacks_finer_grids(leaf):
                tasks.append(_Task(leaf, leaf.solved.box, _REFINED))
            else:
                cuts[leaf], below, above = self._brancher.split(leaf.solved)
                tasks += [_Task(leaf, below, _HALVED[leaf.size], "0"), _Task(leaf, above, _HALVED[leaf.size], "1")]
            room -= 2 * self._bytes(tasks[-1].effort.size)
        children = yield from self._run(tasks)
        for parent in parents:
            own = [child for task, child in zip(tasks, children, strict=True) if task.parent is parent]
            falls = [min(parent.solved.bound - child.solved.bound, self._gap(parent)) for child in own]
            if parent in cuts:
                self._brancher.learn(cuts[parent], [fall / self._gap(parent) for fall in falls])
            else:
                self._refining_gains.append(max(falls[0], 0.0))
        self._replace(parents, children)
        yield 0.0, self.bound

    def search(self) -> Steps:
        yield from self._begin()
        while self._leaves and self._root.is_open():
            yield from self._step()
