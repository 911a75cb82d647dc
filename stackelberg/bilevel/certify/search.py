"""A branch and bound that knows the answer already, and looks for a short proof of it."""

import heapq
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from stackelberg.base.types import Floats
from stackelberg.bilevel.certify.leaves import Leaf, Leaves, narrowed
from stackelberg.bilevel.certify.points import exact_equilibrium
from stackelberg.bilevel.certify.products import Products, degree, short_near
from stackelberg.bilevel.certify.relaxation import Block, Relaxation, Solution
from stackelberg.bilevel.certify.simplex import simplest
from stackelberg.bilevel.certify.statement import written
from stackelberg.bilevel.graph.numbers import nearest
from stackelberg.certificate.own_conditions import Conditions, Fact
from stackelberg.certificate.own_polynomials import Algebra, Polynomial
from stackelberg.certificate.own_tree import pair_cases, split_cases

_SLIGHT = 1e-9  # in units
_MOST_TRIALS = 8
_RELIABLE = 2
_MOST_TANGENT_ROUNDS = 30
_MOST_DEPTH = 400


class Branch(NamedTuple):
    """On a pair if there is no `at`."""

    unknown: int
    at: fmpq | None = None

    def step(self) -> dict[str, Any]:
        if self.at is None:
            return {"rule": "pair", "unknown": self.unknown}
        return {"rule": "split", "unknown": self.unknown, "at": written(self.at)}


@dataclass(eq=False)
class Case:
    """It ends with a `leaf`, or with a `branch` and two `children`."""

    branches: tuple[Fact, ...]
    blocks: tuple[Block, ...]
    solution: Solution
    parent: "Case | None" = None
    leaf: Leaf | None = None
    branch: Branch | None = None
    children: list["Case"] = field(default_factory=list)


class Proof(NamedTuple):
    """`bound` is None if there is no equilibrium."""

    bound: fmpq | None
    steps: list[dict[str, Any]]


class Search:
    """A case is settled once its bound is within `slack` of the cost at `point`, until `aim_at` names another."""

    def __init__(
        self, conditions: Conditions, units: Floats, point: list[fmpq] | None, slack: float, algebra: Algebra
    ) -> None:
        self._conditions, self._units, self._algebra = conditions, units, algebra
        self.aim_at(point, slack)
        self._products, self._leaves = Products(conditions, units, algebra), Leaves(conditions, units, algebra)
        self._relaxation = Relaxation(self._products.monomials, units, conditions.game.leader.cost, algebra)
        self._pairs = {j: pair_cases(conditions, j) for j, limit in conditions.limits.items() if not limit.is_zero}
        lines = self._products.lines
        self._lines = [self._relaxation.scaled(line) for line in lines]
        self._squares = [self._relaxation.scaled(algebra.times(1, line, line)) for line in lines]
        self._factors = np.array(self._products.monomials[conditions.count :], dtype=int).reshape(-1, 2).T
        self._gains: dict[tuple[int, bool], list[float]] = {}
        levels = [fmpq(0) if point is None else algebra.value(line, point) for line in lines]
        tangents = [self._products.tangent(line, simplest(nearest(at))) for line, at in zip(lines, levels, strict=True)]
        blocks = (self._relaxation.block([*self._products.root, *tangents]),)
        self._root = Case((), blocks, self._relaxation.solve(blocks, None))
        self._order = itertools.count()
        self._open = [(-math.inf, next(self._order), self._root)]

    def aim_at(self, point: list[fmpq] | None, slack: float) -> None:
        self._cost, self._slack = math.inf if point is None else nearest(self._conditions.cost_at(point)), slack

    @property
    def open_cases(self) -> int:
        return len(self._open)

    def _is_enough(self, bound: float) -> bool:
        return bound >= self._cost - self._slack

    def _child(self, case: Case, fact: Fact) -> Case:
        self._algebra.tick()
        products = self._products.of_branch(fact, case.branches) if degree(fact.polynomial) <= 2 else []
        blocks = (*case.blocks, self._relaxation.block(products))
        return Case((*case.branches, fact), blocks, self._relaxation.solve(blocks, case.solution.basis), case)

    def _add_tangents(self, case: Case) -> None:
        """While they raise the bound by a fair share of what is missing."""
        for _ in range(_MOST_TANGENT_ROUNDS):
            before, tangents = case.solution, []
            if before.levels is None or self._is_enough(before.bound):
                return
            for exact, line, square in zip(self._products.lines, self._lines, self._squares, strict=True):
                level = float(line.entries @ before.levels[line.columns])
                miss = level**2 - square.entries @ before.levels[square.columns] * square.scale / line.scale**2
                if miss > _SLIGHT:
                    at = short_near(level * line.scale, math.sqrt(miss) / 16 * line.scale)
                    tangents.append(self._products.tangent(exact, at))
            if not tangents:
                return
            self._algebra.tick()
            case.blocks = (*case.blocks, self._relaxation.block(tangents))
            case.solution = self._relaxation.solve(case.blocks, before.basis)
            if case.solution.bound - before.bound < 0.1 * (self._cost - before.bound):
                return

    def _value(self, polynomial: Polynomial, point: Floats) -> float:
        return sum(nearest(c) * math.prod(point[j] for j in term) for term, c in polynomial.items())

    def _undecided_pairs(self, case: Case) -> list[int]:
        taken = set(case.branches)
        return [multiplier for multiplier, cases in self._pairs.items() if taken.isdisjoint(cases)]

    def _broken_choices(self, case: Case, levels: Floats) -> list[tuple[float, Branch]]:
        """Integers that are not whole, and pairs of which neither is zero, each with its miss."""
        point, broken = levels[: len(self._units)] * self._units, []
        for integer in sorted(self._conditions.game.integers):
            if (miss := abs(point[integer] - round(point[integer]))) > 1e-6:
                broken.append((1 + miss, Branch(integer, fmpq(math.floor(point[integer])))))
        for multiplier in self._undecided_pairs(case):
            if levels[multiplier] > _SLIGHT:
                limit = self._conditions.limits[multiplier].polynomial
                slack = self._value(limit, point) / self._relaxation.scaled(limit).scale
                if slack > _SLIGHT:
                    broken.append((min(levels[multiplier] * slack, 1.0), Branch(multiplier)))
        return broken

    def _broken_products(self, case: Case, levels: Floats) -> list[tuple[float, Branch]]:
        """A split for each factor of the game's own products whose column is not the product of its factors."""
        first, second = self._factors
        nonlinear = np.isin(np.arange(len(self._units)), list(self._products.nonlinear))
        errors = np.abs(levels[len(self._units) :] - levels[first] * levels[second])
        errors *= nonlinear[first] & nonlinear[second]
        misses = np.bincount(self._factors.ravel(), np.tile(errors, 2), len(self._units))
        box, broken = narrowed(self._leaves.box, case.branches), []
        for unknown in np.flatnonzero(misses > _SLIGHT).tolist():
            unit, level = float(self._units[unknown]), float(levels[unknown])
            low, high = (nearest(end) / unit for end in box[unknown])
            margin = min((high - low) / 5, max(abs(level), 1.0))
            if margin > _SLIGHT:
                at = short_near(min(max(level, low + margin), high - margin) * unit, margin * unit / 8)
                broken.append((min(misses[unknown], 1.0), Branch(unknown, at)))
        return broken

    def _better_point(self, levels: Floats) -> list[fmpq] | None:
        point = levels[: len(self._units)] * self._units
        if self._is_enough(self._value(self._conditions.game.leader.cost, point)):
            return None
        exact = exact_equilibrium(self._conditions, list(map(simplest, point.tolist())), self._units, self._algebra)
        return None if exact is None or self._is_enough(nearest(self._conditions.cost_at(exact))) else exact

    def _children(self, case: Case, branch: Branch) -> list[Case]:
        unknown, at = branch
        facts = self._pairs[unknown] if at is None else split_cases(self._conditions, unknown, at)
        return [self._child(case, fact) for fact in facts]

    def _gain(self, case: Case, children: list[Case]) -> float:
        """The product of the shares of what is missing that the two children make up."""
        missing = self._cost - case.solution.bound
        shares = [
            1.0 if self._is_enough(bound) else (bound - case.solution.bound) / missing if missing < math.inf else 0.0
            for bound in (child.solution.bound for child in children)
        ]
        if case.solution.bound == -math.inf:
            shares = [
                max(share, 0.5 * (child.solution.bound > -math.inf))
                for share, child in zip(shares, children, strict=True)
            ]
        return math.prod(max(share, 0.0) + 0.01 for share in shares)

    def _branch(self, case: Case, candidates: list[Branch]) -> None:
        """Reliability branching: a candidate is tried out until its usual gain is known."""

        def gains(branch: Branch) -> list[float]:
            return self._gains.setdefault((branch.unknown, branch.at is None), [])

        untried = [branch for branch in candidates if len(gains(branch)) < _RELIABLE]
        known = sorted((b for b in candidates if b not in untried), key=lambda b: -sum(gains(b)) / len(gains(b)))
        best = -1.0
        for branch in [*known[:2], *untried][:_MOST_TRIALS]:
            children = self._children(case, branch)
            gains(branch).append(gain := self._gain(case, children))
            if gain > best:
                best, case.branch, case.children = gain, branch, children
            if gain > 0.5:
                break
        for child in case.children:
            heapq.heappush(self._open, (child.solution.bound, -next(self._order), child))

    def _settle(self, case: Case) -> bool:
        """Doubles must say so first, and then rationals."""
        if not self._is_enough(case.solution.bound) and case.solution.levels is not None:
            return False
        leaf = self._leaves.from_solution(case.solution, case.blocks, case.branches)
        if leaf is None or (leaf.bound is not None and not self._is_enough(nearest(leaf.bound) + 0.5 * self._slack)):
            leaf = self._leaves.from_linear_facts(case.branches)
        case.leaf = leaf
        return leaf is not None

    def advance(self) -> list[fmpq] | None:
        """Settle or divide the case with the least bound, unless it shows a better equilibrium, which is returned."""
        self._algebra.tick()
        entry = heapq.heappop(self._open)
        case, broken = entry[2], []
        self._add_tangents(case)
        if self._settle(case):
            return None
        if (levels := case.solution.levels) is not None:
            broken = self._broken_choices(case, levels)
            if not broken and (better := self._better_point(levels)) is not None:
                heapq.heappush(self._open, entry)
                return better
            broken += self._broken_products(case, levels)
        # If doubles show nothing amiss, any pair will do.
        candidates = [branch for _, branch in sorted(broken, key=lambda miss: -miss[0])]
        candidates = candidates or list(map(Branch, self._undecided_pairs(case)))
        if candidates and len(case.branches) < _MOST_DEPTH:
            self._branch(case, candidates)
        return None

    def _cases(self) -> Iterator[Case]:
        waiting = [self._root]
        while waiting:
            yield (case := waiting.pop())
            waiting += reversed(case.children)

    def proof(self) -> Proof | None:
        """An open case gets the bound that it has, or else its parent's. None if not even the first has one."""
        while unsettled := [case for case in self._cases() if case.branch is None and case.leaf is None]:
            for case in unsettled:
                self._algebra.tick()
                case.leaf = self._leaves.from_solution(case.solution, case.blocks, case.branches)
                if case.leaf is None:
                    if case.parent is None:
                        return None
                    case.parent.branch, case.parent.children = None, []
        steps, bounds = [], []
        for case in self._cases():
            if case.branch is not None:
                steps.append(case.branch.step())
            elif case.leaf is not None:
                steps.append(case.leaf.step)
                bounds += [] if case.leaf.bound is None else [case.leaf.bound]
        return Proof(min(bounds, default=None), steps)
