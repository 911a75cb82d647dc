"""Read Pyomo's expressions into the graph. Constants are worked out, and nothing else is simplified."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pyomo.core import expr as pyomo
from pyomo.core.expr.numvalue import native_types, value

from stackelberg.base.clock import Deadline
from stackelberg.base.errors import InputError, one_line
from stackelberg.bilevel.graph.nodes import FUNCTIONS, FUNCTIONS_OF_EXP, Node, Variable, whole_exponent
from stackelberg.bilevel.graph.numbers import MINUS_ONE, ONE, ZERO, Number, read, shortest
from stackelberg.bilevel.reading.lines import conditional_as_lines

_MOST_BITS = 4096


@contextmanager
def blaming(source: Any) -> Iterator[None]:
    """Turn a failure to evaluate into an error that names the component."""
    try:
        yield
    except ZeroDivisionError:
        raise InputError(f"'{source.name}': division by zero") from None
    except (ValueError, ArithmeticError, TypeError) as error:
        raise InputError(f"'{source.name}': {one_line(error)}") from None


def has_free_variables(expression: Any) -> bool:
    return type(expression) not in native_types and any(
        True for _ in pyomo.identify_variables(expression, include_fixed=False)
    )


def constant(expression: Any) -> Number | float:
    """The value of an expression of parameters and fixed variables. It is a float only if it is infinite."""
    if type(expression) in native_types:
        return float(expression) if math.isinf(expression) else _finite(expression)
    reader = Reader()
    try:
        node = reader.read(expression)
    except _NotFinite:  # a parameter may be infinite, and a limit with it
        if math.isnan(number := float(value(expression))):
            raise
        return number if math.isinf(number) else read(number)
    for variable in reader.variables.values():
        raise InputError(f"it depends on the variable '{variable.name}' where a number is needed")
    return node.data


def as_double(number: Number | float) -> float:
    return number.near if isinstance(number, Number) else number


def _holds(condition: Any) -> bool:
    try:
        return bool(as_double(constant(condition)))
    except TypeError:  # its parameters are words, or other things that are no numbers
        return bool(value(condition))


def _tied(numbers: list[Number]) -> list[float]:
    """As doubles, of which neighbours that differ only by their rounding are equal."""
    doubles = [number.near for number in numbers]
    for place in range(1, len(numbers)):
        if (numbers[place] - numbers[place - 1]).may_be_zero:
            doubles[place] = doubles[place - 1]
    return doubles


class _NotFinite(InputError):
    """A constant is infinite, complex or NaN."""


def _finite(number: Any) -> Number:
    if isinstance(number, complex) or not math.isfinite(number):
        raise _NotFinite(f"a part of it is {number}, which is not a finite real number")
    return read(float(number))


def _refusal(expression: Any) -> InputError:
    name = "a comparison" if isinstance(expression, pyomo.RelationalExpression) else f"'{expression.getname()}'"
    return InputError(
        f"{name} is not a smooth function of the variables; restate it with extra variables and constraints"
    )


class Reader:
    """Parts that are written alike become one node. Of an `Expr_if` on parameters, only the live branch is read.

    `variables` and `fixed` are those met so far, by identity. `masses` has the size of the terms of each constant sum.
    """

    def __init__(self, deadline: Deadline | None = None) -> None:
        self.deadline = deadline
        self.variables: dict[int, Variable] = {}
        self.fixed: dict[int, Any] = {}
        self.masses: dict[Node, float] = {}
        self._alike: dict[Any, Node] = {}
        self._numbers: dict[Any, Number] = {1.0: ONE, -1.0: MINUS_ONE}
        self._done: dict[int, tuple[Any, Node]] = {}  # the expression is kept, so that its identity is not reused

    def __call__(self, source: Any, expression: Any) -> Node:
        if expression is None:
            raise InputError(f"'{source.name}' is empty")
        with blaming(source):
            return self.read(expression)

    def variable(self, source: Any) -> Variable:
        if id(source) not in self.variables:
            initial = None if source.value is None else float(source.value)
            self.variables[id(source)] = Variable(source, not source.is_continuous(), initial)
        return self.variables[id(source)]

    def read(self, root: Any) -> Node:
        """Without recursion, as a stock that is carried through a year is nested deeper than Python allows."""
        waiting = [root]
        while waiting:
            if self._is_ready(expression := waiting[-1]):
                waiting.pop()
            elif unread := [part for part in self._parts(expression) if not self._is_ready(part)]:
                waiting += reversed(unread)
            else:
                self._done[id(expression)] = expression, self._combine(expression)
        return self._node_of(root)

    def _is_ready(self, expression: Any) -> bool:
        return (
            type(expression) in native_types
            or self._is_plain_term(expression)
            or id(expression) in self._done
            or not expression.is_expression_type()
        )

    @staticmethod
    def _is_plain_term(term: Any) -> bool:
        """The bulk of a large model."""
        return (
            type(term) is pyomo.MonomialTermExpression and type(term.args[0]) in (int, float) and not term.args[1].fixed
        )

    def _parts(self, expression: Any) -> Any:
        if expression.is_named_expression_type() and expression.expr is None:
            raise InputError(f"the expression '{expression.name}' is empty")
        if not isinstance(expression, pyomo.Expr_ifExpression):
            return expression.args
        condition, then, otherwise = expression.args
        if not has_free_variables(condition):
            return [then if _holds(condition) else otherwise]
        if not isinstance(condition, pyomo.InequalityExpression):
            raise _refusal(condition)
        return [*condition.args, then, otherwise]

    def _node_of(self, expression: Any) -> Node:
        if type(expression) in native_types:
            return self._number(self._given(expression))
        if self._is_plain_term(expression):
            return self._sum([self._term(expression)])
        if expression.is_expression_type():
            return self._done[id(expression)][1]
        if expression.is_variable_type() and not expression.fixed:
            return self.variable(expression)
        if (number := value(expression, exception=False)) is None:
            raise InputError(f"'{expression}' has no value")
        if expression.is_variable_type():
            self.fixed[id(expression)] = expression
        return self._number(self._given(number))

    def _given(self, number: Any) -> Number:
        if number not in self._numbers:
            self._numbers[number] = _finite(number)
        return self._numbers[number]

    def _derived(self, number: Number) -> Number:
        if math.isinf(number.near) or number.value.height_bits() > _MOST_BITS:
            return _finite(number.near)
        number = shortest(number)
        return self._numbers.setdefault((number.value, number.error), number)

    def _node(self, op: str, args: tuple[Node, ...], data: Any = None) -> Node:
        if (key := (op, args, data)) not in self._alike:
            self._alike[key] = Node(op, args, data)
        return self._alike[key]

    def _number(self, number: Number) -> Node:
        return self._node("number", (), number)

    def _term(self, expression: Any) -> tuple[Number, Node]:
        if self._is_plain_term(expression):
            return self._given(expression.args[0]), self.variable(expression.args[1])
        node = self._node_of(expression)
        return (node.data[0], node.args[0]) if node.op == "sum" and len(node.args) == 1 else (ONE, node)

    def _sum(self, terms: list[tuple[Number, Node]]) -> Node:
        if all(node.op == "number" for _, node in terms):
            parts = [weight * node.data for weight, node in terms]
            number = self._number(self._derived(sum(parts, ZERO)))
            self.masses[number] = max(self.masses.get(number, 0.0), sum(abs(part.near) for part in parts))
            return number
        weights, args = zip(*terms, strict=True)
        return args[0] if weights == (ONE,) else self._node("sum", args, weights)

    def _product(self, first: Node, second: Node) -> Node:
        for factor, rest in ((first, second), (second, first)):
            if factor.op == "number":
                return self._sum([(factor.data, rest)])
        return self._node("product", (first, second))

    def _power(self, base: Node, exponent: Node) -> Node:
        power = self._node("power", (base, exponent))
        if base.op != "number" or exponent.op != "number":
            return power
        if (whole := whole_exponent(power)) is not None and abs(whole) <= 64:
            return self._number(self._derived(base.data**whole))
        return self._number(self._given(base.data.near**exponent.data.near))

    def _largest(self, sign: int, pieces: list[Node], name: str) -> Node:
        """With a sign of -1, the least."""
        turn = ONE if sign > 0 else MINUS_ONE
        largest = self._node("max", tuple(self._sum([(turn, piece)]) for piece in pieces), name)
        return self._sum([(turn, largest)])

    def _combine(self, expression: Any) -> Node:
        if isinstance(expression, pyomo.SumExpression):
            return self._sum(list(map(self._term, expression.args)))
        args = list(map(self._node_of, self._parts(expression)))
        if expression.is_named_expression_type() or (
            isinstance(expression, pyomo.Expr_ifExpression) and len(args) == 1
        ):
            return args[0]
        if isinstance(expression, pyomo.NegationExpression):
            return self._sum([(MINUS_ONE, args[0])])
        if isinstance(expression, pyomo.ProductExpression):
            return self._product(*args)
        if isinstance(expression, pyomo.DivisionExpression):
            return self._product(args[0], self._power(args[1], self._number(MINUS_ONE)))
        if isinstance(expression, pyomo.PowExpression):
            return self._power(*args)
        if isinstance(expression, pyomo.Expr_ifExpression):
            if (lines := conditional_as_lines(args[0] - args[1], *args[2:])) is None:
                raise _refusal(expression)
            return self._largest(*lines, "Expr_if")
        if all(argument.op == "number" for argument in args):
            return self._number(self._given(expression._apply_operation(_tied([argument.data for argument in args]))))
        return self._function(expression, args)

    def _function(self, expression: Any, args: list[Node]) -> Node:
        name = expression.getname()
        if isinstance(expression, pyomo.AbsExpression):
            return self._largest(1, [args[0], self._sum([(MINUS_ONE, args[0])])], name)
        if isinstance(expression, pyomo.MaxExpression | pyomo.MinExpression):
            return self._largest(1 if isinstance(expression, pyomo.MaxExpression) else -1, args, name)
        if isinstance(expression, pyomo.UnaryFunctionExpression):
            if name == "sqrt":
                return self._power(args[0], self._number(self._given(0.5)))
            if name == "log10":
                return self._product(self._node("log", (args[0],)), _OVER_LOG_10)
            if name in FUNCTIONS or name in FUNCTIONS_OF_EXP:
                return self._node(name, (args[0],))
        raise _refusal(expression)


_OVER_LOG_10 = Node("number", (), read(10.0)).through("log") ** -1
