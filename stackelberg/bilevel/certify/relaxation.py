"""The linear program in which each monomial is a column, and each product a row. HiGHS's answers are only hints."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np

from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.certify.products import Product
from stackelberg.bilevel.graph.numbers import nearest
from stackelberg.certificate.own_polynomials import Algebra, Monomial, Polynomial

_STATUS = highspy.HighsModelStatus
_FLOOR = -1e4  # in the size of the cost's terms; it gives an unbounded program a point to branch on
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "simplex_iteration_limit": 1000,
}


class ScaledRow(NamedTuple):
    """A polynomial is `scale` times (entries . columns + constant), with the columns in their units."""

    columns: Ints
    entries: Floats
    constant: float
    scale: float


class Block(NamedTuple):
    """Some products, as rows that HiGHS takes in one call."""

    products: list[Product]
    scales: Floats
    arguments: tuple[Any, ...]


class Solution(NamedTuple):
    """`bound` is infinite for an empty program, and minus that for an unbounded one or a failure.

    `levels` are the columns in their units. `weights` are those of the scaled rows, over `factor`.
    """

    bound: float
    levels: Floats | None = None
    weights: Floats | None = None
    factor: float = 1.0
    basis: Any = None


class Relaxation:
    """Its rows and pivots count as work, which measures time in the same way on every machine."""

    def __init__(self, monomials: list[Monomial], units: Floats, cost: Polynomial, algebra: Algebra) -> None:
        self._places = {monomial: place for place, monomial in enumerate(monomials)}
        self.units = np.array([math.prod(units[unknown] for unknown in monomial) for monomial in monomials])
        self._units, self._algebra = self.units.tolist(), algebra
        self._scaled: dict[int, tuple[Product, ScaledRow]] = {}
        self._cost, self._loaded = self.scaled(cost), list[Block]()
        self._highs = highs = highspy.Highs()
        for name, setting in _OPTIONS.items():
            highs.setOptionValue(name, setting)
        highs.addVars(len(monomials), np.full(len(monomials), -np.inf), np.full(len(monomials), np.inf))
        highs.changeColsCost(len(self._cost.columns), self._cost.columns, self._cost.entries)
        self._floor = _FLOOR * max(float(np.abs(self._cost.entries).sum()), 1.0)
        highs.addRow(self._floor, np.inf, len(self._cost.columns), self._cost.columns, self._cost.entries)

    def scaled(self, polynomial: Polynomial) -> ScaledRow:
        columns = [self._places[monomial] for monomial in polynomial if monomial]
        entries = [nearest(c) * self._units[self._places[monomial]] for monomial, c in polynomial.items() if monomial]
        scale = 2.0 ** math.frexp(max(map(abs, entries), default=0.5))[1]
        constant = nearest(polynomial[()]) / scale if () in polynomial else 0.0
        return ScaledRow(np.array(columns, dtype=np.int32), np.array(entries) / scale, constant, scale)

    def block(self, products: Sequence[Product]) -> Block:
        for product in products:
            if id(product) not in self._scaled:
                self._scaled[id(product)] = product, self.scaled(product.polynomial)
        rows = [self._scaled[id(product)][1] for product in products]
        lower = -np.array([row.constant for row in rows])
        upper = np.where([product.is_zero for product in products], lower, np.inf)
        is_lost = ~(np.abs(lower) < 1e12)
        lower[is_lost], upper[is_lost] = -np.inf, np.inf
        starts = np.cumsum([0, *(len(row.columns) for row in rows)], dtype=np.int32)
        columns = np.concatenate([np.zeros(0, dtype=np.int32), *(row.columns for row in rows)])
        entries = np.concatenate([[], *(row.entries for row in rows)])
        arguments = len(rows), lower, upper, len(columns), starts[:-1], columns, entries
        return Block(list(products), np.array([row.scale for row in rows]), arguments)

    def _load(self, blocks: Sequence[Block]) -> None:
        """Rows that the last program began with too are kept."""
        same = 0
        while same < min(len(blocks), len(self._loaded)) and blocks[same] is self._loaded[same]:
            same += 1
        kept, count = 1 + sum(len(block.products) for block in blocks[:same]), self._highs.getNumRow()
        if kept < count:
            self._highs.deleteRows(count - kept, np.arange(kept, count, dtype=np.int32))
        for block in blocks[same:]:
            self._highs.addRows(*block.arguments)
        self._loaded = list(blocks)

    def _run(self) -> Any:
        """In slices, between which the work is counted and the clock is looked at."""
        highs = self._highs
        for _ in range(1 + (highs.getNumRow() + highs.getNumCol()) // 100):
            highs.run()
            pivots = max(highs.getInfo().simplex_iteration_count, 0)
            self._algebra.spend((highs.getNumRow() + 100) * (40 + pivots) // 50)
            if highs.getModelStatus() != _STATUS.kIterationLimit:
                break
        return highs.getModelStatus()

    def solve(self, blocks: Sequence[Block], basis: Any) -> Solution:
        """`basis`, if there is one, is that of all the blocks but the last."""
        highs = self._highs
        if basis is not None:
            self._load(blocks[:-1])
            highs.setBasis(basis)
        self._load(blocks)
        status = self._run()
        if status == _STATUS.kInfeasible:
            _, has_ray, ray = highs.getDualRay()
            return Solution(math.inf, weights=np.array(ray)[1:] if has_ray else None)
        if status != _STATUS.kOptimal:
            highs.clearSolver()
            return Solution(-math.inf)
        solution, value = highs.getSolution(), highs.getObjectiveValue()
        bound = (value + self._cost.constant) * self._cost.scale if value > 0.99 * self._floor else -math.inf
        weights = np.array(solution.row_dual)[1:]
        return Solution(bound, np.array(solution.col_value), weights, self._cost.scale, highs.getBasis())
