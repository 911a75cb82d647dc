"""Replay a tree of cases, to show that no solution of the conditions costs the leader less than a bound."""

import math
from typing import Any

from flint import fmpq

from stackelberg.certificate.own_conditions import Conditions, Fact
from stackelberg.certificate.own_polynomials import Algebra, Extent, Polynomial, endpoint_order
from stackelberg.certificate.reading import Refusal, position, rational, require, sized, table, typed


def extent_given(fact: Fact, box: list[Extent]) -> tuple[int, Extent] | None:
    """If the fact is a * x + b for one unknown x: that unknown, and what the fact leaves of its extent."""
    monomials = [monomial for monomial in fact.polynomial if monomial]
    if len(monomials) != 1 or len(monomials[0]) != 1:
        return None
    slope, (low, high) = fact.polynomial[monomials[0]], box[monomials[0][0]]
    root = -fact.polynomial.get((), 0) / slope
    if fact.is_zero or slope > 0:
        low = max(low, root, key=endpoint_order)
    if fact.is_zero or slope < 0:
        high = min(high, root, key=endpoint_order)
    return monomials[0][0], (low, high)


def split_cases(conditions: Conditions, unknown: int, at: fmpq) -> tuple[Fact, Fact]:
    """It is at most `at`, or at least that. An integer is at most its floor, or at least one more."""
    below, above = (fmpq(at.floor()), fmpq(at.floor() + 1)) if unknown in conditions.game.integers else (at, at)
    lines = {(unknown,): fmpq(-1), (): below}, {(unknown,): fmpq(1), (): -above}
    first, second = (Fact({term: c for term, c in line.items() if c}, False) for line in lines)
    return first, second


def pair_cases(conditions: Conditions, multiplier: int) -> tuple[Fact, Fact]:
    """The multiplier is zero, or its limit binds."""
    require(multiplier in conditions.limits, f"unknown {multiplier} is not a multiplier")
    return Fact({(multiplier,): fmpq(1)}, True), Fact(conditions.limits[multiplier].polynomial, True)


def _require_whole_tree(steps: list[Any]) -> None:
    open_cases = 1
    for number, step in enumerate(steps):
        require(open_cases, f"step {number} comes after the end of the proof")
        rule = typed(step, dict, f"step {number}").get("rule")
        require(rule in ("split", "pair", "bound", "empty"), f"step {number}: there is no rule {rule!r:.40}")
        open_cases += 1 if rule in ("split", "pair") else -1
    require(not open_cases, "the steps end before every case is settled")


class TreeReplay:
    """`_facts` are those of the case at hand: the conditions, and one for each branch that led to it."""

    def __init__(self, conditions: Conditions, algebra: Algebra) -> None:
        self._conditions, self._algebra = conditions, algebra
        self._facts: list[Fact] = []
        self._box: list[Extent] = [(-math.inf, math.inf)] * conditions.count
        self._before: list[tuple[int, Extent] | None] = []  # for each fact, the extent that it narrowed
        for fact in conditions.facts:
            self._assume(fact)

    def _assume(self, fact: Fact) -> None:
        self._algebra.spend(len(fact.polynomial))
        narrowed = extent_given(fact, self._box)
        self._facts.append(fact)
        self._before.append(None if narrowed is None else (narrowed[0], self._box[narrowed[0]]))
        if narrowed is not None:
            self._box[narrowed[0]] = narrowed[1]

    def _keep_only(self, count: int) -> None:
        while len(self._facts) > count:
            self._facts.pop()
            if (before := self._before.pop()) is not None:
                self._box[before[0]] = before[1]

    def _fact(self, number: Any) -> Fact:
        return self._facts[position(number, len(self._facts), "a fact's number")]

    def _line(self, terms: Any) -> Polynomial:
        """Each term is a coefficient, followed by the number of an unknown unless it is the constant."""
        line: Polynomial = {}
        for term in typed(terms, list, "a line"):
            require(1 <= len(typed(term, list, "a line's term")) <= 2, "a line's term must have 1 or 2 entries")
            monomial = tuple(position(unknown, len(self._box), "an unknown's number") for unknown in term[1:])
            self._algebra.add(line, rational(term[0], "a coefficient"), {monomial: fmpq(1)})
        return line

    def _term(self, term: Any) -> tuple[fmpq, Polynomial, Polynomial | None]:
        """A weight and its factors, whose product is at least zero wherever the facts hold."""
        require(2 <= len(typed(term, list, "a term")) <= 3, "a term must have 2 or 3 entries")
        weight = rational(term[0], "a weight")
        if type(term[1]) is list:
            line = self._line(sized(term, 2, "a square")[1])
            require(weight >= 0, "a square has a negative weight")
            return weight, line, line
        fact = self._fact(term[1])
        if len(term) == 3 and type(term[2]) is list:
            require(fact.is_zero, "only an equality may be multiplied by a line")
            return weight, fact.polynomial, self._line(term[2])
        other = self._fact(term[2]) if len(term) == 3 else None
        require(weight >= 0 or fact.is_zero, "an inequality has a negative weight")
        return weight, fact.polynomial, None if other is None else other.polynomial

    def _least_less_terms(self, start: Polynomial, terms: Any) -> fmpq:
        """No solution in this case takes `start` below the result."""
        rest = self._algebra.times(1, start)
        for term in typed(terms, list, "'terms'"):
            weight, first, second = self._term(term)
            self._algebra.add(rest, -weight, first, second)
        least = self._algebra.least(rest, self._box)
        require(least is not None, "its terms leave something that has no least value")
        return least

    def _cases_after(self, step: Any, bound: fmpq | None) -> tuple[Fact, Fact] | None:
        """The two cases of a branch, or None if the step settles the case at hand."""
        rule, conditions = step["rule"], self._conditions
        if rule == "split":
            unknown = position(table(step, "it", "rule unknown at")["unknown"], conditions.count, "'unknown'")
            return split_cases(conditions, unknown, rational(step["at"], "'at'"))
        if rule == "pair":
            unknown = position(table(step, "it", "rule unknown")["unknown"], conditions.count, "'unknown'")
            return pair_cases(conditions, unknown)
        terms = table(step, "it", "rule terms")["terms"]
        if rule == "empty":
            require(self._least_less_terms({}, terms) > 0, "its terms do not show that the case is empty")
        else:
            require(bound is not None, "a claim of infeasibility has no bound")
            least = self._least_less_terms(conditions.game.leader.cost, terms)
            require(least >= bound, "its terms do not reach the bound")
        return None

    def run(self, steps: list[Any], bound: fmpq | None) -> None:
        """With no bound, every case must be empty. A branch is followed by all of its first case, then its second."""
        _require_whole_tree(steps)
        waiting: list[tuple[int, Fact | None]] = [(len(self._facts), None)]
        for number, step in enumerate(steps):
            self._algebra.tick()
            count, assumption = waiting.pop()
            self._keep_only(count)
            if assumption is not None:
                self._assume(assumption)
            try:
                cases = self._cases_after(step, bound)
            except Refusal as refusal:
                raise Refusal(f"step {number}: {refusal}") from None
            waiting += [(len(self._facts), case) for case in reversed(cases or ())]
