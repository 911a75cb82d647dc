"""A single-level program with complementary pairs."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, as_node, rebuilt, total
from stackelberg.bilevel.graph.numbers import ZERO, Number, read_limit
from stackelberg.bilevel.graph.ranges import ranges, spanned
from stackelberg.bilevel.model.structure import Limit


class Ends(NamedTuple):
    lower: Number | None = None
    upper: Number | None = None

    @staticmethod
    def of(lower: float, upper: float) -> "Ends":
        return Ends(read_limit(lower), read_limit(upper))

    def at(self, side: int) -> Number:
        """The lower one for a side of 1, and the upper for -1."""
        end = self[side < 0]
        assert end is not None
        return end

    def sides(self) -> list[tuple[int, Number]]:
        """Each finite end with its side, which is 0 if the two are equal."""
        if self.lower is not None and self.upper is not None and self.lower.value == self.upper.value:
            return [(0, self.lower)]
        return [(side, end) for side, end in ((1, self.lower), (-1, self.upper)) if end is not None]

    def floats(self) -> tuple[float, float]:
        return self.lower.near if self.lower else -math.inf, self.upper.near if self.upper else math.inf


NOT_NEGATIVE = Ends(ZERO, None)


class Constraint(NamedTuple):
    """body >= 0, or body == 0. One that is `implied` follows from the others and the pairs."""

    name: str
    body: Node
    equal: bool = False
    implied: bool = False


class Pair(NamedTuple):
    """The multiplier is 0, or the variable is at its bound on this side. `origin` is the user's limit, if any."""

    multiplier: Variable
    variable: Variable
    side: int = 1
    origin: Limit | None = None


@dataclass(frozen=True, eq=False)
class Mpec:
    """Minimise `objective` over the variables that `bounds` lists."""

    bounds: dict[Variable, Ends]
    objective: Node
    rows: Sequence[Constraint]
    pairs: Sequence[Pair]

    @functools.cached_property
    def ranges(self) -> Fold[Interval]:
        return ranges({variable: spanned(*ends) for variable, ends in self.bounds.items()})


def beyond(body: Node, side: int, limit: Number) -> Node:
    """How far the body is above a lower limit, or below an upper one."""
    return as_node(limit) - body if side < 0 else body - limit


class Blend(NamedTuple):
    """`gaps` is how far the mean lies above each piece. Each must be at least 0, and is 0 if its weight is not."""

    pieces: list[Node]
    weights: list[Variable]
    gaps: list[Node]


class Blending:
    """Writes each largest of some pieces as their weighted mean, with weight only on those that attain it.

    That is an identity, and where the pieces tie the weights pick a subgradient.
    """

    def __init__(self) -> None:
        self.blends: list[Blend] = []
        self.smooth = Fold(self._step)

    def _step(self, node: Node, pieces: list[Node]) -> Node:
        if node.op != "max":
            return rebuilt(node, pieces)
        weights = [Variable("weight") for _ in pieces]
        mean = total(weight * piece for weight, piece in zip(weights, pieces, strict=True))
        self.blends.append(Blend(pieces, weights, [mean - piece for piece in pieces]))
        return mean
