"""A game as the solvers see it: one leader and its followers, each with variables, an objective and rows."""

import dataclasses
import functools
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import NOTHING, Node, Variable
from stackelberg.bilevel.graph.numbers import read_limit
from stackelberg.bilevel.graph.ranges import spanned

Limit = tuple[int, int]  # the identity of a variable or a constraint, and 1 for its lower end or -1 for its upper


@dataclass(frozen=True, eq=False)
class Row:
    """lower <= body <= upper, with infinities for missing sides."""

    source: Any
    lower: float
    body: Node
    upper: float


@dataclass(frozen=True, eq=False)
class Player:
    """Every player minimises `sign * expression`, which is its objective's, or a smooth restatement of that.

    `aside` holds the terms of a follower's objective that it cannot change, which need only be defined.
    """

    block: str
    name: str
    variables: list[Variable]
    objective: Any
    expression: Node
    rows: list[Row]
    aside: Node = NOTHING

    @property
    def sign(self) -> int:
        return 1 if self.objective.is_minimizing() else -1


class Price(NamedTuple):
    """A variable of the leader's that equals the multiplier of a constraint of the follower with this name."""

    variable: Variable
    source: Any
    follower: str


class Kink(NamedTuple):
    """A variable that stands for the largest of some pieces, and the binaries, if any, that say which that is."""

    variable: Variable
    pieces: list[Node]
    picks: list[Variable]


@dataclass(frozen=True, eq=False)
class Bilevel:
    """A point is an array over `variables`. `conflicts` are plain reasons why there is none.

    A game that was restated without kinks lists them in `kinks`, the innermost first.
    """

    leader: Player
    followers: list[Player]
    lower: Floats
    upper: Floats
    notes: tuple[str, ...] = ()
    conflicts: tuple[str, ...] = ()
    prices: tuple[Price, ...] = ()
    kinks: tuple[Kink, ...] = ()

    @property
    def players(self) -> list[Player]:
        return [self.leader, *self.followers]

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return [variable for player in self.players for variable in player.variables]

    @functools.cached_property
    def rows(self) -> list[Row]:
        return [row for player in self.players for row in player.rows]

    @functools.cached_property
    def integer(self) -> Bools:
        return np.array([variable.integer for variable in self.variables], dtype=bool)

    @functools.cached_property
    def place(self) -> dict[Variable, int]:
        return {variable: place for place, variable in enumerate(self.variables)}

    @functools.cached_property
    def box(self) -> dict[Variable, Interval]:
        ends = zip(self.variables, map(read_limit, self.lower), map(read_limit, self.upper), strict=True)
        return {variable: spanned(lower, upper) for variable, lower, upper in ends}

    @functools.cached_property
    def row_place(self) -> dict[int, int]:
        """By the identity of each row's source."""
        return {id(row.source): place for place, row in enumerate(self.rows)}

    @property
    def has_integer_followers(self) -> bool:
        return bool(self.integer[len(self.leader.variables) :].any())

    def places(self, variables: Iterable[Variable]) -> Ints:
        return np.array([self.place[variable] for variable in variables], dtype=np.int64)

    def without(self, lifted: Collection[Limit]) -> "Bilevel":
        """The same game with these limits lifted."""
        if not lifted:
            return self

        def ends(source: Any, lower: float, upper: float) -> tuple[float, float]:
            return -math.inf if (id(source), 1) in lifted else lower, math.inf if (id(source), -1) in lifted else upper

        def loosened(player: Player) -> Player:
            spans = [ends(row.source, row.lower, row.upper) for row in player.rows]
            rows = [Row(row.source, low, row.body, high) for row, (low, high) in zip(player.rows, spans, strict=True)]
            return dataclasses.replace(player, rows=rows)

        lower, upper = np.array(list(map(ends, self.variables, self.lower, self.upper))).reshape(-1, 2).T
        followers = list(map(loosened, self.followers))
        return dataclasses.replace(self, leader=loosened(self.leader), followers=followers, lower=lower, upper=upper)


def listed(sources: Iterable[Any]) -> str:
    """The first few names of some components."""
    names = list(dict.fromkeys(f"'{source.name}'" for source in sources))
    return f"{', '.join(names[:4])} and {len(names) - 4} more" if len(names) > 4 else ", ".join(names)
