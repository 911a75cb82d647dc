"""Derivatives: as new nodes, in reverse mode, and as numbers, in forward mode."""

from collections.abc import Callable, Container, Sequence

from stackelberg.bilevel.graph.intervals import UNITY, Interval, point_at
from stackelberg.bilevel.graph.nodes import NOTHING, UNIT, Fold, Node, Variable, walk, weighted
from stackelberg.bilevel.graph.numbers import ONE, Number
from stackelberg.bilevel.graph.polynomials import combined

Slopes = dict[Variable, Interval]
_SLOPES: dict[str, Callable[[Node], Node]] = {
    "log": lambda x: x**-1,
    "sin": lambda x: x.through("cos"),
    "cos": lambda x: -x.through("sin"),
    "tan": lambda x: x.through("cos") ** -2,
    "asin": lambda x: (1 - x**2) ** -0.5,
    "acos": lambda x: -((1 - x**2) ** -0.5),
    "atan": lambda x: (1 + x**2) ** -1,
    "sinh": lambda x: x.through("cosh"),
    "cosh": lambda x: x.through("sinh"),
    "tanh": lambda x: x.through("cosh") ** -2,
    "asinh": lambda x: (x**2 + 1) ** -0.5,
    "acosh": lambda x: (x**2 - 1) ** -0.5,
    "atanh": lambda x: (1 - x**2) ** -1,
}


def _partial(node: Node, place: int) -> Node:
    """The slope of a smooth node, other than a sum, in one of its arguments."""
    if node.op == "product":
        return node.args[1 - place]
    if node.op == "power":
        base, exponent = node.args
        if place:
            return node * base.through("log")
        if exponent.op != "number":
            return exponent * base ** (exponent - 1)
        return exponent * base ** (exponent.data - ONE) if exponent.data.value else NOTHING
    return node if node.op == "exp" else _SLOPES[node.op](node.args[0])


def gradient(root: Node, variables: Sequence[Variable]) -> list[Node]:
    """A variable that does not appear gets `NOTHING`."""
    depends: set[Node] = set(variables)
    path = []
    for node in walk(root):
        if not depends.isdisjoint(node.args):
            depends.add(node)
            path.append(node)
    parts: dict[Node, list[tuple[Number, Node]]] = {root: [(ONE, UNIT)]}
    for node in reversed(path):
        outer = weighted(parts.pop(node))
        for place, argument in enumerate(node.args):
            if argument in depends:
                part = (node.data[place], outer) if node.op == "sum" else (ONE, outer * _partial(node, place))
                parts.setdefault(argument, []).append(part)
    return [weighted(parts.get(variable, ())) for variable in variables]


def slopes(ranges: Fold[Interval], moving: Container[Node]) -> Fold[Slopes]:
    """Ranges of the slopes in the `moving` variables."""

    def step(node: Node, args: list[Slopes]) -> Slopes:
        if isinstance(node, Variable):
            return {node: UNITY} if node in moving else {}
        return combined(
            (point_at(node.data[place]) if node.op == "sum" else ranges(_partial(node, place)), inner)
            for place, inner in enumerate(args)
            if inner
        )

    return Fold(step)
