"""What a proof's terms are chosen from: facts, their products, equalities times unknowns, and squares."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from stackelberg.base.types import Floats
from stackelberg.bilevel.certify.points import size_of
from stackelberg.bilevel.certify.simplex import simplest
from stackelberg.bilevel.certify.statement import written
from stackelberg.bilevel.graph.numbers import nearest
from stackelberg.certificate.own_conditions import Conditions, Fact
from stackelberg.certificate.own_polynomials import Algebra, Monomial, Polynomial, completed_squares

FAR = 1e5  # in units; a limit beyond this is of no use to a linear program in doubles
_MOST_MULTIPLES = 500
_SHORT = 3


class Product(NamedTuple):
    """A term of a proof without its weight. Its factors are facts, or a line; a line alone is squared."""

    factors: tuple[Fact | Polynomial, ...]
    polynomial: Polynomial

    @property
    def is_zero(self) -> bool:
        return isinstance(self.factors[0], Fact) and self.factors[0].is_zero

    def term(self, weight: fmpq, numbers: dict[Fact, int]) -> list[Any]:
        factors = (
            numbers[factor] if isinstance(factor, Fact) else [[written(c), *term] for term, c in sorted(factor.items())]
            for factor in self.factors
        )
        return [written(weight), *factors]


def alone(fact: Fact) -> Product:
    return Product((fact,), fact.polynomial)


def degree(polynomial: Polynomial) -> int:
    return max(map(len, polynomial), default=0)


def unknowns_of(polynomial: Polynomial) -> set[int]:
    return {unknown for monomial in polynomial for unknown in monomial}


def _quadratic_part(polynomial: Polynomial) -> Polynomial:
    return {monomial: c for monomial, c in polynomial.items() if len(monomial) == 2}


class Products:
    """`root` has those that hold everywhere. They fix the `monomials`, and no later product brings a new one.

    `lines` are the directions in which tangents to squares are worth taking.
    """

    def __init__(self, conditions: Conditions, units: Floats, algebra: Algebra) -> None:
        self._conditions, self._units, self._algebra = conditions, units, algebra
        self._known: dict[tuple[Fact, Fact | int], Product] = {}
        self._usable: dict[Fact, set[int]] = {}
        game = conditions.game
        self._forms = [
            game.leader.cost,
            *(f.polynomial for f in conditions.facts if f not in conditions.complementarity),
        ]
        self.nonlinear = Counter(j for form in self._forms for monomial in _quadratic_part(form) for j in monomial)
        self.root = [alone(fact) for fact in conditions.facts if degree(fact.polynomial) <= 2]
        self.root += self._multiples()
        self.lines = self._lines()
        polynomials = [game.leader.cost, *(product.polynomial for product in self.root)]
        polynomials += [algebra.times(1, line, line) for line in self.lines]
        self.monomials: list[Monomial] = [(unknown,) for unknown in range(conditions.count)]
        self.monomials += sorted({monomial for each in polynomials for monomial in each if len(monomial) == 2})
        self._partners: list[set[int]] = [set() for _ in range(conditions.count)]
        for first, second in self.monomials[conditions.count :]:
            self._partners[first].add(second)
            self._partners[second].add(first)
        self._inequalities: dict[int, list[Fact]] = {}  # by their first unknown
        for fact in conditions.facts:
            if not fact.is_zero and self._unknowns_if_usable(fact):
                self._inequalities.setdefault(min(self._usable[fact]), []).append(fact)
                self.root += self._with_inequalities(fact, ())

    def is_far(self, fact: Fact) -> bool:
        return abs(nearest(fact.polynomial.get((), fmpq(0)))) > FAR * size_of(fact.polynomial, self._units)

    def _unknowns_if_usable(self, fact: Fact) -> set[int]:
        """Empty, unless it is linear and may be a factor."""
        if fact not in self._usable:
            is_usable = degree(fact.polynomial) == 1 and not self.is_far(fact)
            self._usable[fact] = unknowns_of(fact.polynomial) if is_usable else set()
        return self._usable[fact]

    def _product(self, fact: Fact, other: Fact | int) -> Product:
        if (fact, other) not in self._known:
            line: Polynomial = other.polynomial if isinstance(other, Fact) else {(other,): fmpq(1)}
            factors = fact, other if isinstance(other, Fact) else line
            self._known[fact, other] = Product(factors, self._algebra.times(1, fact.polynomial, line))
        return self._known[fact, other]

    def _substitutions(self) -> Iterator[tuple[Fact, int]]:
        """Equalities times unknowns, by which an equality is put into the game's products."""
        equalities = [fact for fact in self._conditions.facts if fact.is_zero and degree(fact.polynomial) == 1]
        others = defaultdict[int, list[int]](list)
        for first, second in _quadratic_part(self._conditions.game.leader.cost):
            others[first].append(second)
            others[second].append(first)
        for fact in equalities:
            if len(fact.polynomial) <= _SHORT:  # such as a price's
                yield from ((fact, other) for j in sorted(unknowns_of(fact.polynomial)) for other in others[j])
        # Of too many unknowns, those that are in several products are worth most.
        affordable = _MOST_MULTIPLES // (1 + sum(len(fact.polynomial) for fact in equalities))
        for unknown, count in self.nonlinear.most_common(max(affordable, 1)):
            if count > 2 or len(self.nonlinear) <= affordable:
                yield from ((fact, unknown) for fact in equalities)

    def _multiples(self) -> list[Product]:
        """Strong duality is a sum of the first two kinds, less the pairs' products."""
        pairs = [(fact, variable) for variable, fact in self._conditions.stationarity.items()]
        pairs += [(limit, multiplier) for multiplier, limit in self._conditions.limits.items() if limit.is_zero]
        pairs += self._substitutions()
        return [self._product(*pair) for pair in dict.fromkeys(pairs) if self._unknowns_if_usable(pair[0])]

    def _lines(self) -> list[Polynomial]:
        """Those whose squares make up the game's own forms, and the followers' part of strong duality."""
        game, duality = self._conditions.game, dict[Monomial, fmpq]()
        for variable, fact in self._conditions.stationarity.items():
            own: Polynomial = {
                term: c
                for term, c in fact.polynomial.items()
                if len(term) == 1 and term[0] in self._conditions.stationarity
            }
            self._algebra.add(duality, 1, own, {(variable,): fmpq(1)})
        forms = [*map(_quadratic_part, self._forms), duality]
        for follower in game.followers:
            forms.append({t: c for t, c in _quadratic_part(follower.cost).items() if all(j in follower.own for j in t)})
        lines = [line for form in forms for _, line in completed_squares(form, self._algebra) or ()]
        squared = {term[0] for product in self.root for term in product.polynomial if term[1:] and term[0] == term[1]}
        squared |= {term[0] for form in forms for term in form if term[0] == term[1]}
        lines += [{(unknown,): fmpq(1)} for unknown in sorted(squared)]
        return list({tuple(sorted(line.items())): line for line in lines}.values())

    def _common_partners(self, fact: Fact) -> set[int]:
        unknowns = self._unknowns_if_usable(fact)
        return set.intersection(*(self._partners[unknown] for unknown in unknowns)) if unknowns else set()

    def _with_inequalities(self, fact: Fact, branches: Iterable[Fact]) -> Iterator[Product]:
        """McCormick's rows are those in which both facts are bounds."""
        partners = self._common_partners(fact)
        others = [other for unknown in sorted(partners) for other in self._inequalities.get(unknown, ())]
        for other in (*others, *(branch for branch in branches if not branch.is_zero)):
            if other is not fact and (unknowns := self._unknowns_if_usable(other)) and unknowns <= partners:
                yield self._product(fact, other)

    def of_branch(self, fact: Fact, earlier: Sequence[Fact]) -> list[Product]:
        if fact.is_zero:
            return [alone(fact), *(self._product(fact, unknown) for unknown in sorted(self._common_partners(fact)))]
        return [alone(fact), *self._with_inequalities(fact, earlier)]

    def tangent(self, line: Polynomial, level: fmpq) -> Product:
        shifted = line | {(): -level} if level else line
        return Product((shifted,), self._algebra.times(1, shifted, shifted))


def units_of(conditions: Conditions, variable_units: Floats) -> Floats:
    """Powers of two. A multiplier's unit is its follower's cost over its limit, both in the follower's own terms."""
    units = np.append(variable_units, np.ones(len(conditions.limits)))
    for follower in conditions.game.followers:

        def own_size(polynomial: Polynomial, own: range = follower.own) -> float:
            return size_of({t: c for t, c in polynomial.items() if any(j in own for j in t)}, units)

        cost = own_size(follower.cost) or 1.0
        for variable in follower.own:
            for multiplier in unknowns_of(conditions.stationarity[variable].polynomial) & conditions.limits.keys():
                units[multiplier] = cost / (own_size(conditions.limits[multiplier].polynomial) or 1.0)
    return np.exp2(np.round(np.log2(np.clip(units, 1e-100, 1e100))))


def short_near(value: float, within: float) -> fmpq:
    """A short binary fraction, so that the products of what it enters stay short."""
    step = 2.0 ** math.floor(math.log2(within))
    return simplest(round(value / step) * step)
