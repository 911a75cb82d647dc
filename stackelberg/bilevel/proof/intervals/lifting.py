"""Break a single-level model into linear rows, products of two columns, and curves of one."""

import math
from collections.abc import Mapping

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, as_node, degrees
from stackelberg.bilevel.graph.numbers import ONE, ZERO, Number, above, below, rational
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.model.mpec import Ends, Mpec
from stackelberg.bilevel.proof.intervals.columns import CONSTANT, Columns, Terms, combined
from stackelberg.bilevel.proof.intervals.curves import Curve, Exp, Sine
from stackelberg.bilevel.proof.intervals.lifted import Box, Curves, Lifted, Pairs, Products, Rows
from stackelberg.bilevel.proof.intervals.rounding import EPSILON, HUGE, TINY
from stackelberg.bilevel.stopping import require_time

_QUARTER_TURN = as_node(1.0).through("asin")


class NoBound(Exception):
    """No bound can be given that is valid for the bilevel problem."""


def _enclosure(number: Number) -> tuple[float, float]:
    error = rational(min(number.error, HUGE))
    return below(number.value - error), above(number.value + error)


class _Lifting:
    def __init__(self, model: Mpec, held: Mapping[Variable, Interval]) -> None:
        self._fixed = ranges(held)
        self.column = {variable: place for place, variable in enumerate(model.bounds)}
        self.columns, self._degree = Columns(list(map(self._span, model.bounds.values()))), degrees(self.column)
        self.terms = Fold(self._step, {variable: {place: ONE} for variable, place in self.column.items()})

    def _span(self, ends: Ends) -> tuple[float, float]:
        lower, upper = (end and _enclosure(end) for end in ends)
        return lower[0] if lower else -math.inf, upper[1] if upper else math.inf

    def _through(self, curve: Curve, argument: Terms) -> Terms:
        return {self.columns.curve(curve, self.columns.column_for(argument)): ONE}

    def _step(self, node: Node, args: list[Terms]) -> Terms:
        columns = self.columns
        if node.op == "number":
            return combined([(node.data, {CONSTANT: ONE})])
        if node.op == "sum":
            return combined(zip(node.data, args, strict=True))
        if not self._degree(node) and not (node.op == "product" and all(a.keys() <= {CONSTANT} for a in args)):
            return columns.constant(self._fixed(node))
        if node.op == "product":
            return columns.multiply(*args)
        if node.op == "power":
            return self._power(*node.args)
        if node.op == "log":
            return columns.log(args[0])
        if node.op in ("exp", "sin"):
            return self._through(Exp() if node.op == "exp" else Sine(), args[0])
        if node.op == "cos":
            turn = columns.constant(self._fixed(_QUARTER_TURN))
            return self._through(Sine(), combined([(ONE, args[0]), (ONE, turn)]))
        if node.op == "tan":
            return self.terms(node.args[0].through("sin") * node.args[0].through("cos") ** -1)
        raise NoBound(f"the proof lacks the function {node.op}")

    def _power(self, base: Node, exponent: Node) -> Terms:
        if not self._degree(exponent) and (fixed := self._fixed(exponent)).is_point:
            return self.columns.power(self.terms(base), fixed.low)
        if self._degree(base):
            raise NoBound("the model has a variable raised to a variable power")
        if self._fixed(base).low <= 0:
            raise NoBound("the model raises a number that is not positive to a variable power")
        return self.terms((exponent * base.through("log")).through("exp"))

    def rows(self) -> Rows:
        stated = self.columns.rows
        entries = [(row, c, number) for row, (terms, _) in enumerate(stated) for c, number in terms.items() if c >= 0]
        row, column = np.array([entry[:2] for entry in entries], dtype=np.int64).reshape(-1, 2).T
        entry, error = np.array([(number.near, number.error) for *_, number in entries]).reshape(-1, 2).T
        if not np.all((np.abs(entry) > TINY) & (np.abs(entry) < HUGE)):
            raise NoBound("a coefficient is too large or too small for doubles")
        lower, upper = np.array([_enclosure(-terms.get(CONSTANT, ZERO)) for terms, _ in stated]).T
        upper[[not equal for _, equal in stated]] = np.inf
        error = error + EPSILON * np.abs(entry)
        return Rows(row, column, entry, error, lower, upper, [number.value for *_, number in entries])

    def curves(self) -> list[Curves]:
        groups: dict[Curve, list[tuple[int, int]]] = {}
        for (curve, argument), result in self.columns.curves.items():
            groups.setdefault(curve, []).append((result, argument))
        return [Curves(curve, *np.array(places, dtype=np.int64).T) for curve, places in groups.items()]

    def pairs(self, model: Mpec) -> Pairs:
        places = [(self.column[pair.multiplier], self.column[pair.variable]) for pair in model.pairs]
        ends = [(pair.side, *_enclosure(model.bounds[pair.variable].at(pair.side))) for pair in model.pairs]
        return Pairs(*np.array(places, dtype=np.int64).reshape(-1, 2).T, *np.array(ends).reshape(-1, 3).T)


def lift(
    model: Mpec,
    deadline: Deadline | None = None,
    held: Mapping[Variable, Interval] | None = None,
) -> Lifted:
    """`held` has the values of variables that are not the model's."""
    lifting, implied = _Lifting(model, held or {}), []
    columns = lifting.columns
    objective = columns.column_for(lifting.terms(model.objective), fresh=True)
    for row in model.rows:
        require_time(deadline)
        columns.rows.append((lifting.terms(row.body), row.equal))
        implied += [len(columns.rows) - 1] * row.implied
    columns.relate_powers()
    integer, redundant = np.zeros(len(columns.size), dtype=bool), np.zeros(len(columns.rows), dtype=bool)
    integer[: len(model.bounds)], redundant[implied] = [variable.integer for variable in model.bounds], True
    products = np.array([(result, *factors) for factors, result in columns.products.items()], dtype=np.int64)
    return Lifted(
        box=Box(*np.array(columns.bounds).T.copy()),
        integer=integer,
        size=np.array(columns.size),
        objective=objective,
        rows=lifting.rows(),
        products=Products(*products.reshape(-1, 3).T),
        curves=lifting.curves(),
        pairs=lifting.pairs(model),
        definitions=columns.definitions,
        constants=list(columns.constants.values()),
        implied=redundant,
    )
