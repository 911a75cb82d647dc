"""A game's formulas with their numbers taken out, so that changing a parameter derives nothing anew."""

from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.formulas.codes import CIRCUIT
from stackelberg.radio.model.formulas.evaluation import LOG_FACTORS, evaluate
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.formulas.syntax import Node

# (operation, parts...), ("name", variable), ("constant", column) or ("small", column, its exact value)
Shape = tuple[Any, ...]


class Shapes(NamedTuple):
    """`constants` is [link, column]. It opens with the columns that `codes` lists."""

    formulas: tuple[Shape, ...]
    constants: Floats


def shapes_of(payoffs: Payoffs) -> Shapes:
    network = payoffs.network
    names = payoffs.names() | {"macro_power": network.macro_power}
    columns: list[Any] = [
        np.inf,
        0.0,
        network.circuit_power,
        network.gains[0, 0] * network.macro_power,
        network.noise[0],
        names["gain"] * network.circuit_power,
        payoffs.rules.charged * network.circuit_power,
        0.0,
        0.0,
    ]
    return shapes_with(payoffs, names, columns, {"circuit_power": CIRCUIT})


def shapes_with(payoffs: Payoffs, names: dict[str, Any], columns: list[Any], placed: dict[str, int]) -> Shapes:
    """Parts that have only these `names` become constants, after the given columns. Some names are `placed` there."""
    places: dict[Any, int] = {}

    def column(spelling: Any, values: Any) -> int:
        """Parts that are written alike share one, so that they can cancel."""
        if spelling not in places:
            places[spelling] = len(columns)
            columns.append(values)
        return places[spelling]

    def shape(node: Node) -> Shape:
        if node.name in placed:
            return "constant", placed[node.name]
        if (used := node.names()) <= names.keys():
            values = evaluate(node, names)
            small = not used and 0 < abs(values) <= 64 and 4 * values % 1 == 0
            place = column(tuple((part.kind, part.name, part.number) for part in node.walk()), values)
            return ("small", place, float(values)) if small else ("constant", place)
        if node.kind == "name":
            return "name", node.name
        parts = tuple(map(shape, node.parts))
        if node.kind in ("log2", "log10"):
            return "*", ("constant", column(node.kind, LOG_FACTORS[node.kind])), ("log", *parts)
        return node.kind, *parts

    formulas = tuple(map(shape, (payoffs.utility_tree, payoffs.objective_tree, payoffs.macro_tree)))
    return Shapes(formulas, np.column_stack([np.broadcast_to(values, payoffs.network.cells) for values in columns]))
