"""The one evaluator of ranges. It takes an expression as it is written, and knows where each function is defined."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from flint import arb, fmpq

from stackelberg.bilevel.graph.intervals import BOTTOM, TOP, End, Interval, ball_precision, floor_of, is_finite
from stackelberg.bilevel.graph.nodes import Fold, Node
from stackelberg.bilevel.graph.numbers import Number

_ZERO, _ONE = fmpq(0), fmpq(1)
_MOST_POWER_BITS = 50_000


class _Rising(NamedTuple):
    """A function that rises from `least` to `most` on its domain, whose ends are part of it if `closed`."""

    start: End = BOTTOM
    end: End = TOP
    least: End = BOTTOM
    most: End = TOP
    closed: bool = False


_RISING = {
    "exp": _Rising(least=_ZERO),
    "log": _Rising(start=_ZERO),
    "sinh": _Rising(),
    "asinh": _Rising(),
    "cosh": _Rising(start=_ZERO, least=_ONE, closed=True),
    "tanh": _Rising(least=-_ONE, most=_ONE),
    "atan": _Rising(least=fmpq(-11, 7), most=fmpq(11, 7)),
    "asin": _Rising(-_ONE, _ONE, closed=True),
    "acosh": _Rising(start=_ONE, least=_ZERO, closed=True),
    "atanh": _Rising(-_ONE, _ONE),
}


def _rising(function: Callable[[arb], arb], shape: _Rising, argument: Interval) -> Interval:
    def is_inside(end: End) -> bool:
        return shape.start < end < shape.end or (shape.closed and is_finite(end) and shape.start <= end <= shape.end)

    low, high = max(argument.low, shape.start), min(argument.high, shape.end)
    defined = argument.defined and all(
        is_inside(end) or (not is_finite(end) and end is limit)
        for end, limit in ((argument.low, shape.start), (argument.high, shape.end))
    )
    with ball_precision():
        first = function(arb(low)) if is_inside(low) else None
        last = first if high is low else function(arb(high)) if is_inside(high) else None
        least = shape.least if first is None else max(floor_of(first), shape.least)
        return Interval(least, shape.most if last is None else min(-floor_of(-last), shape.most), defined)


def _passes(argument: Interval, quarters: int, period: int) -> bool:
    """Whether the argument may be this many quarter turns, give or take a multiple of `period` of them."""
    first, last = ((2 * arb(end) / arb.pi() - quarters) / period for end in (argument.low, argument.high))
    low, high = floor_of(first), -floor_of(-last)
    return not (is_finite(low) and is_finite(high)) or low.ceil() <= high


def _periodic(name: str, argument: Interval) -> Interval:
    widest = Interval(BOTTOM, TOP, False) if name == "tan" else Interval(-_ONE, _ONE, argument.defined)
    if not (is_finite(argument.low) and is_finite(argument.high)):
        return widest
    with ball_precision():
        balls = [getattr(arb(end), name)() for end in (argument.low, argument.high)]
        low, high = min(map(floor_of, balls)), max(-floor_of(-ball) for ball in balls)
        if name == "tan":
            return widest if _passes(argument, 1, 2) else Interval(low, high, argument.defined)
        if not argument.is_point:
            peak = int(name == "sin")
            low, high = -_ONE if _passes(argument, peak + 2, 4) else low, _ONE if _passes(argument, peak, 4) else high
        return Interval(max(low, -_ONE), min(high, _ONE), argument.defined)


def function_of(name: str, argument: Interval) -> Interval:
    if name in ("sin", "cos", "tan"):
        return _periodic(name, argument)
    if name == "acos":
        return _rising(lambda ball: (-ball).acos(), _Rising(-_ONE, _ONE, _ZERO, closed=True), -argument)
    return _rising(getattr(arb, name), _RISING[name], abs(argument) if name == "cosh" else argument)


def _power_of_end(end: End, exponent: fmpq) -> Interval:
    """Of an end that is not negative, to a positive power. A root that is rational is found exactly."""
    if end == 0 or end == 1:
        return Interval.of(end)
    if exponent.p * end.height_bits() < _MOST_POWER_BITS and exponent.q <= 8:
        root = fmpq(end.p.root(int(exponent.q)), end.q.root(int(exponent.q))) if exponent.q > 1 else end
        if root ** int(exponent.q) == end:
            return Interval.of(root ** int(exponent.p))
    with ball_precision():
        ball = (arb(end).log() * exponent).exp()
        return Interval(max(floor_of(ball), _ZERO), -floor_of(-ball))


def power_of(base: Interval, exponent: fmpq) -> Interval:
    if base.is_point and base.low and exponent.q == 1 and abs(exponent) <= 2:  # the usual case, in short
        return Interval(power := base.low ** int(exponent.p), power, base.defined)
    if exponent <= 0:
        return power_of(base, -exponent).reciprocal() if exponent else Interval(_ONE, _ONE, base.defined)
    odd = exponent.q == 1 and exponent.p % 2 == 1
    if exponent.q > 1:
        base = Interval(max(base.low, _ZERO), max(base.high, _ZERO), base.defined and base.low >= 0)
    elif not odd:
        base = abs(base)

    def at(end: End) -> Interval:
        return -_power_of_end(-end, exponent) if end < 0 else _power_of_end(end, exponent)

    first = at(base.low) if is_finite(base.low) else None
    last = first if base.is_point else at(base.high) if is_finite(base.high) else None
    return Interval(BOTTOM if first is None else first.low, TOP if last is None else last.high, base.defined)


def _power(base: Interval, exponent: Interval) -> Interval:
    if exponent.is_point:
        power = power_of(base, exponent.low)
        return Interval(power.low, power.high, power.defined and exponent.defined)
    if base.low > 0:
        return function_of("exp", exponent * function_of("log", base))
    return Interval(_ZERO if base.low >= 0 else BOTTOM, TOP, False)


def _sum(weights: list[fmpq], args: list[Interval]) -> Interval:
    exact, low, high, defined = _ZERO, _ZERO, _ZERO, True
    for weight, argument in zip(weights, args, strict=True):
        defined = defined and argument.defined
        if argument.low is argument.high:
            exact += weight * argument.low
        else:
            first, second = (argument.low, argument.high) if weight >= 0 else (argument.high, argument.low)
            low, high = low + weight * first, high + weight * second
    return Interval(low + exact, high + exact, defined)


def ranges(
    box: Mapping[Any, Interval], value: Callable[[Number], fmpq] = lambda number: number.value
) -> Fold[Interval]:
    """`box` has the range of each variable, and of any other node whose range is known."""

    def step(node: Node, args: list[Interval]) -> Interval:
        if node.op == "sum":
            return _sum(list(map(value, node.data)), args)
        if node.op == "number":
            return Interval.of(value(node.data))
        if node.op == "product":
            return power_of(args[0], fmpq(2)) if node.args[0] is node.args[1] else args[0] * args[1]
        if node.op == "power":
            return _power(*args)
        if node.op == "max":
            low, high = max(piece.low for piece in args), max(piece.high for piece in args)
            if node.data == "abs":
                low = max(low, _ZERO)
            return Interval(low, high, all(piece.defined for piece in args))
        return function_of(node.op, args[0])

    return Fold(step, box)


def spanned(lower: Number | None, upper: Number | None) -> Interval:
    return Interval(BOTTOM if lower is None else lower.value, TOP if upper is None else upper.value)
