"""The branch and reduce. A `Bound` supplies the mathematics, and is called once for each batch of boxes."""

import math
from contextlib import closing
from typing import Any, Protocol

from numpy.typing import NDArray

from stackelberg.base.clock import Deadline
from stackelberg.base.rounding import DOWN, UP
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal
from stackelberg.search.race import Race, Steps
from stackelberg.search.threads import Threads


class Incumbent(Protocol):
    """The best point so far. No bound rests on it but through its `value`."""

    value: float


class Bound(Protocol):
    """An upper bound on the objective, less `offset`, in boxes. Only `start` and `expand` must be written.

    Whatever they cut off a box must either hold no maximiser, or be declared with `Search.set_aside`.
    """

    incumbent: Incumbent
    box: NDArray[Any]  # holds a maximiser
    offset: float = 0.0
    covers_all: bool = True  # if not, the search only serves to find points
    ends_with_proof: bool = False  # whether to stop once an earlier search's bound closes the gap
    floor: float = -math.inf  # the bound cannot fall below this, so no box at or below it is split
    head_start: float = math.inf  # about the seconds of work before `call_for_help`

    def start(self, search: "Search") -> None:
        """Shrink `box`, and give `search.tighten` its bound."""

    def expand(self, children: Any, search: "Search") -> Any:
        """Split and bound a batch, as `Frontier.step` asks."""

    def frontier(self, upper: float) -> Any:
        return Frontier(self.box, upper)

    def follow(self, frontier: Any, search: "Search") -> None:
        """After each batch: offer the incumbent what looks promising."""
        return None

    def cutoff(self, goal: Goal) -> float:
        """A bound at or below this, with the offset, ends the search."""
        return goal.cutoff(self.incumbent.value)

    def steps(self, search: "Search") -> Steps:
        return search.branch()

    def work(self, nodes: int, links: int | None) -> float:
        """About the seconds that nodes of so many links, or of all, take. Only a race needs it."""
        return 0.0

    def is_futile(self, goal: Goal) -> bool:
        """Whether it is known that this bound cannot close the gap."""
        return False

    def call_for_help(self, search: "Search", race: Race, threads: Threads) -> None:
        """Enter other searches for the same bound."""
        return None


class Proof:
    """The least bound that any search has given, beside the incumbent of the game itself."""

    def __init__(self, goal: Goal, incumbent: Incumbent) -> None:
        self.goal, self.incumbent, self.upper, self.nodes = goal, incumbent, math.inf, 0

    def is_closed(self) -> bool:
        return self.goal.closes(self.upper, self.incumbent.value)

    def is_open(self) -> bool:
        """Whether there is a gap, and time to work on it."""
        return not self.is_closed() and not self.goal.deadline.passed()

    def search(self, bound: Bound, deadline: Deadline | None = None) -> None:
        search = Search(self, bound, deadline or self.goal.deadline)
        search.run()
        self.upper, self.nodes = search.overall(), self.nodes + search.nodes

    def final_bound(self) -> float:
        """With room for the rounding of the incumbent's value."""
        value = self.goal.counted(self.incumbent.value)
        return max(self.upper, value * (UP if value > 0 else DOWN))


class Search:
    """One bound at work. `upper`, `value` and `cutoff` are all without its offset."""

    def __init__(self, proof: Proof, bound: Bound, deadline: Deadline) -> None:
        self._proof, self._bound, self._race = proof, bound, Race()
        self.goal, self.deadline, self.nodes = proof.goal, deadline, 1
        self.in_boxes, self._aside = math.inf, -math.inf

    @property
    def upper(self) -> float:
        return min(max(self.in_boxes, self._aside), self._race.bound)

    @property
    def value(self) -> float:
        return self.goal.counted(self._bound.incumbent.value) - self._bound.offset

    @property
    def cutoff(self) -> float:
        return self._bound.cutoff(self.goal) - self._bound.offset

    def tighten(self, upper: float) -> None:
        """Take a bound on all that has not been set aside. A NaN proves nothing."""
        if upper < self.in_boxes:
            self.in_boxes = upper

    def set_aside(self, worth: float) -> None:
        """Declare that points worth up to this leave the boxes."""
        self._aside = max(self._aside, worth)

    def overall(self) -> float:
        """The bound on the game, from this search and those before it."""
        return min(self._proof.upper, self.upper + self._bound.offset if self._bound.covers_all else math.inf)

    def is_finished(self) -> bool:
        self.goal.report(self._proof.incumbent.value, self.overall())
        is_needless = self._bound.ends_with_proof and self._proof.is_closed()
        return self.upper <= self.cutoff or self.deadline.passed() or is_needless

    def spent(self, nodes: int, links: int | None = None) -> tuple[float, float]:
        """Count nodes, and give what `Steps` yield."""
        self.nodes += nodes
        return self._bound.work(nodes, links), max(self.in_boxes, self._aside)

    def branch(self) -> Steps:
        bound = self._bound
        frontier, is_open = bound.frontier(self.in_boxes), True
        while is_open:
            before = frontier.nodes
            is_open = frontier.step(lambda children: bound.expand(children, self), max(self.cutoff, bound.floor))
            self.tighten(frontier.bound)
            if is_open:
                bound.follow(frontier, self)
            yield self.spent(frontier.nodes - before)

    def _is_slow(self) -> bool:
        if self._race.work < self._bound.head_start or self._bound.is_futile(self.goal):
            return False
        gap = (self.upper - self.value) / (abs(self.value + self._bound.offset) or 1e-300)
        return self._race.is_slow(gap, self._bound.head_start)

    def run(self) -> None:
        bound = self._bound
        bound.start(self)
        if self.is_finished():
            return
        with closing(self._race) as race:
            race.enter(bound.steps(self))
            while not self._is_slow():
                if not race.turn(self.value) or self.is_finished():
                    return
            with Threads(self.goal.workers) as threads:
                bound.call_for_help(self, race, threads)
                while not self.is_finished() and not bound.is_futile(self.goal) and race.turn(self.value):
                    pass
