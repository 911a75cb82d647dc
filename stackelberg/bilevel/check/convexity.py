"""Show by rules of composition that a function is convex on a box. A stationary point is then its least."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from flint import fmpq

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.check.matrices import is_semidefinite, quadratic_part
from stackelberg.bilevel.graph.intervals import UNITY, Interval, point_at
from stackelberg.bilevel.graph.nodes import Fold, Node
from stackelberg.bilevel.graph.polynomials import Monomial, combined, in_order
from stackelberg.bilevel.graph.ranges import function_of

# A shape is the set of things that a function is known to be. An affine one is both.
CONVEX, CONCAVE = 1, -1
Shape = frozenset[int]
_AFFINE, _UNKNOWN = frozenset({CONVEX, CONCAVE}), frozenset[int]()
_MOST_PRODUCTS, _MOST_SQUARED = 50_000, 12


class _Form(NamedTuple):
    """Terms of degree 1 and 2, a constant, and the shape of all the rest. None stands for a constant alone."""

    terms: dict[Monomial, Interval]
    rest: Shape = _AFFINE

    @property
    def is_affine(self) -> bool:
        return self.rest == _AFFINE and all(len(monomial) < 2 or not entry for monomial, entry in self.terms.items())


def _mixed(parts: Iterable[tuple[Interval, _Form]]) -> _Form:
    kept, rest = [part for part in parts if part[0]], _AFFINE
    for weight, form in kept:
        if form.rest != _AFFINE:
            sign = 1 if weight.low >= 0 else -1 if weight.high <= 0 else 0
            rest &= {sign * side for side in form.rest}
    return _Form(combined((weight, form.terms) for weight, form in kept), rest)


def _product(first: _Form, second: _Form) -> _Form:
    if not (first.is_affine and second.is_affine) or len(first.terms) * len(second.terms) > _MOST_PRODUCTS:
        return _Form({}, _UNKNOWN)
    return _mixed(
        (entry, _Form({in_order(monomial + other): factor for other, factor in second.terms.items() if factor}))
        for monomial, entry in first.terms.items()
    )


class Convexity:
    """In the `own` variables. `reach` ranges over their box, with all other variables at their values."""

    def __init__(self, reach: Fold[Interval], own: Container[Node], deadline: Deadline | None = None) -> None:
        self._reach, self._own, self._deadline = reach, own, deadline
        self._forms: Fold[_Form | None] = Fold(self._step)

    def holds_for(self, terms: Iterable[tuple[Interval, Node]]) -> bool:
        """Whether this weighted sum is convex."""
        return self._has(CONVEX, _mixed((weight, form) for weight, node in terms if (form := self._forms(node))))

    def _has(self, side: int, form: _Form) -> bool:
        terms = form.terms if side == CONVEX else {monomial: -entry for monomial, entry in form.terms.items()}
        return side in form.rest and is_semidefinite(quadratic_part(terms), self._deadline)

    def _composed(self, outer: int, trend: int, inner: _Form) -> _Form:
        """A convex or concave function that rises (1), falls (-1) or does neither (0), of an inner one."""
        holds = inner.is_affine or (trend != 0 and self._has(outer * trend, inner))
        return _Form({}, frozenset({outer}) if holds else _UNKNOWN)

    def _step(self, node: Node, args: list[_Form | None]) -> _Form | None:
        if node in self._own:
            return _Form({(node,): UNITY})
        if not any(args):
            return None
        forms = [form or _Form({(): self._reach(argument)}) for form, argument in zip(args, node.args, strict=True)]
        if node.op == "sum":
            return _mixed(zip(map(point_at, node.data), forms, strict=True))
        if node.op == "product" and not all(args):
            return _mixed([(forms[args.index(None)].terms[()], forms[args[0] is None])])
        if node.op == "product":
            return self._power(node.args[0], forms[0], fmpq(2)) if node.args[0] is node.args[1] else _product(*forms)
        if node.op == "power" and args[1] is None and (exponent := forms[1].terms[()]).is_point:
            return self._power(node.args[0], forms[0], exponent.low)
        if node.op == "power" and args[0] is None and (base := forms[0].terms[()]).low > 0:
            return self._composed(CONVEX, function_of("log", base).sign, forms[1])
        if node.op == "max":
            return _Form({}, frozenset({CONVEX}) if all(self._has(CONVEX, form) for form in forms) else _UNKNOWN)
        if node.op in ("exp", "log"):
            return self._composed(CONVEX if node.op == "exp" else CONCAVE, 1, forms[0])
        return _Form({}, _UNKNOWN)

    def _power(self, base: Node, form: _Form, exponent: fmpq) -> _Form:
        if exponent == 1:
            return form
        if exponent == 2 and form.is_affine and len(form.terms) <= _MOST_SQUARED:
            return _product(form, form)
        reach = self._reach(base)
        if exponent > 0 and exponent.q == 1 and exponent.p % 2 == 0:
            return self._composed(CONVEX, 1 if reach.low >= 0 else -1 if reach.high <= 0 else 0, form)
        if exponent.q == 1 and reach.low < 0:
            return _Form({}, _UNKNOWN)
        return self._composed(CONCAVE if 0 < exponent < 1 else CONVEX, 1 if exponent > 0 else -1, form)
