"""Where expressions are defined and differentiable, as far as their variables' bounds show."""

from collections.abc import Container

from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Fold, Node, degrees, rebuilt, walk, whole_exponent


def is_root(node: Node) -> bool:
    """A power that is defined only where its base is not negative."""
    return node.op == "power" and node.args[1].op == "number" and whole_exponent(node) is None


def has_kink(*expressions: Node) -> bool:
    return any(node.op == "max" for node in walk(*expressions))


def unsafe_arguments(expression: Node, reach: Fold[Interval]) -> list[Node]:
    """The arguments of logarithms and roots that the bounds do not keep from being negative."""
    arguments = (node.args[0] for node in walk(expression) if node.op == "log" or is_root(node))
    return [argument for argument in arguments if reach(argument).low < 0]


def _reaches_edge(node: Node, reach: Fold[Interval]) -> bool:
    if node.op in ("asin", "acos"):
        return reach(node.args[0]).magnitude >= 1
    if node.op != "power" or whole_exponent(node) is not None or reach(node.args[1]).high <= 0:
        return False
    lowest = reach(node.args[0]).low
    return lowest < 0 or (lowest == 0 and reach(node.args[1]).low < 1)


def has_edge(expression: Node, variables: Container[Node], reach: Fold[Interval]) -> bool:
    """Whether these variables can reach a point where the expression is defined, but has no two-sided derivative."""
    degree = degrees(variables)
    return any(degree(node) and _reaches_edge(node, reach) for node in walk(Fold(in_exponentials)(expression)))


def in_exponentials(node: Node, args: list[Node]) -> Node:
    """A step of a fold that writes the hyperbolic functions in terms of `exp` and `log`."""
    match node.op:
        case "sinh":
            return 0.5 * (args[0].through("exp") - (-args[0]).through("exp"))
        case "cosh":
            return 0.5 * (args[0].through("exp") + (-args[0]).through("exp"))
        case "tanh":
            return 1 - 2 * ((2 * args[0]).through("exp") + 1) ** -1
        case "asinh":
            return (args[0] + (args[0] ** 2 + 1) ** 0.5).through("log")
        case "acosh":
            return (args[0] + (args[0] ** 2 - 1) ** 0.5).through("log")
        case "atanh":
            return 0.5 * ((1 + args[0]) * (1 - args[0]) ** -1).through("log")
    return rebuilt(node, args)
