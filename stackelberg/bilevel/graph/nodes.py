"""Expressions. A node never changes, is equal only to itself, and may be shared by any number of others."""

import itertools
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

from stackelberg.bilevel.graph.numbers import MINUS_ONE, ONE, ZERO, Number, exactly

Value = TypeVar("Value")
FUNCTIONS = ("exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
FUNCTIONS_OF_EXP = ("sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
_serials = itertools.count()


class Node:
    """`op` is "number", "variable", "sum", "product", "power", "max" or the name of a function.

    `data` is a number's `Number`, a sum's weights, or the name under which the user wrote a "max".
    """

    __slots__ = ("args", "data", "op", "serial")

    def __init__(self, op: str, args: tuple["Node", ...] = (), data: Any = None) -> None:
        self.op, self.args, self.data, self.serial = op, args, data, next(_serials)

    def __add__(self, other: "Operand") -> "Node":
        return Node("sum", (self, as_node(other)), (ONE, ONE))

    __radd__ = __add__

    def __sub__(self, other: "Operand") -> "Node":
        return Node("sum", (self, as_node(other)), (ONE, MINUS_ONE))

    def __rsub__(self, other: "Operand") -> "Node":
        return as_node(other) - self

    def __neg__(self) -> "Node":
        return Node("sum", (self,), (MINUS_ONE,))

    def __mul__(self, other: "Operand") -> "Node":
        other = as_node(other)
        for factor, rest in ((self, other), (other, self)):
            if factor.op == "number":
                return rest if factor.data is ONE else Node("sum", (rest,), (factor.data,))
        return Node("product", (self, other))

    __rmul__ = __mul__

    def __pow__(self, exponent: "Operand") -> "Node":
        exponent = as_node(exponent)
        return self if exponent.op == "number" and exponent.data.value == 1 else Node("power", (self, exponent))

    @property
    def terms(self) -> list[tuple[Number, "Node"]]:
        """With their weights. What is no sum is its own only term."""
        return list(zip(self.data, self.args, strict=True)) if self.op == "sum" else [(ONE, self)]

    def through(self, function: str) -> "Node":
        return Node(function, (self,))


Operand = Node | Number | float


class Variable(Node):
    """`source` is the user's variable, or a name for one of our own. `initial` is where a search may start."""

    __slots__ = ("initial", "integer", "source")

    def __init__(self, source: Any, integer: bool = False, initial: float | None = None) -> None:
        super().__init__("variable")
        self.source, self.integer, self.initial = source, integer, initial

    @property
    def name(self) -> str:
        return self.source if isinstance(self.source, str) else self.source.name


NOTHING, UNIT = Node("number", (), ZERO), Node("number", (), ONE)


def as_node(operand: Operand) -> Node:
    if isinstance(operand, Node):
        return operand
    return Node("number", (), operand if isinstance(operand, Number) else exactly(operand))


def weighted(terms: Iterable[tuple[Number, Node]]) -> Node:
    pairs = list(terms)
    if not pairs:
        return NOTHING
    if len(pairs) == 1 and pairs[0][0] is ONE:
        return pairs[0][1]
    weights, args = zip(*pairs, strict=True)
    return Node("sum", args, weights)


def total(terms: Iterable[Node]) -> Node:
    return weighted((ONE, term) for term in terms)


def walk(*roots: Node) -> Iterator[Node]:
    """Each node once, after its arguments."""
    seen: set[Node] = set()
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        for node in stack[-1][1]:
            if node not in seen:
                seen.add(node)
                if node.args:
                    stack.append((node, iter(node.args)))
                    break
                yield node
        else:
            if (parent := stack.pop()[0]) is not None:
                yield parent


def variables_of(*roots: Node) -> list[Variable]:
    """In order of appearance."""
    return [node for node in walk(*roots) if isinstance(node, Variable)]


class Fold(Generic[Value]):
    """Gives each node the value that `step` makes of its arguments' values, and remembers it."""

    def __init__(self, step: Callable[[Node, list[Value]], Value], known: Mapping[Any, Value] | None = None) -> None:
        self._step, self.values = step, dict(known or {})

    def __call__(self, root: Node) -> Value:
        values, step = self.values, self._step
        stack = [] if root in values else [(root, iter(root.args))]
        while stack:
            node, waiting = stack[-1]
            for argument in waiting:
                if argument not in values:
                    stack.append((argument, iter(argument.args)))
                    break
            else:
                values[node] = step(node, [values[argument] for argument in node.args])
                stack.pop()
        return values[root]


def rebuilt(node: Node, args: Sequence[Node]) -> Node:
    """The node itself if its arguments are the same, so that what a substitution leaves alone stays shared."""
    return node if tuple(args) == node.args else Node(node.op, tuple(args), node.data)


def substitution(replacements: Mapping[Any, Node]) -> Fold[Node]:
    return Fold(rebuilt, replacements)


def degrees(counted: Container[Node] | None = None) -> Fold[float]:
    """The degree in these variables, or in all, by form alone. It is infinite for what is no polynomial."""

    def step(node: Node, args: list[float]) -> float:
        if not args:
            return float(node.op == "variable" and (counted is None or node in counted))
        if node.op == "sum" or not any(args):
            return max(args)
        if node.op == "product":
            return sum(args)
        exponent = whole_exponent(node)
        return args[0] * exponent if exponent is not None and exponent > 0 else float("inf")

    return Fold(step)


def whole_exponent(node: Node) -> int | None:
    """Of a power whose exponent is a whole number."""
    if node.op == "power" and node.args[1].op == "number" and (exponent := node.args[1].data.value).q == 1:
        return int(exponent.p)
    return None
