"""Each follower's own problem, with the prices and everybody else's powers fixed."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.formulas.evaluation import evaluate
from stackelberg.radio.model.formulas.spans import SPANS, Sloped
from stackelberg.radio.model.formulas.syntax import Node

_FAINT = 1e-30  # of a budget. A slope may be infinite at silence, as that of sqrt(sinr) is, so it is read here.
_BLOCK = 512


def slope_of(found: Any) -> Any:
    return found.slope if isinstance(found, Sloped) else np.float64(0)


class Choice(NamedTuple):
    """Arrays are [row, carrier], where a row is a link, or a copy of one. Powers may have further axes in front.

    The payoff is the sum of `terms`, less `costs` per watt, for powers from `least` that add up to at most `budget`.
    A `coupled` utility has the link's total power in it, and several carriers.
    """

    tree: Node
    coupled: bool
    names: dict[str, Floats]
    floors: Floats
    costs: Floats
    least: Floats
    budget: Floats  # [row, 1]

    def pick(self, rows: Any, carriers: Any = slice(None)) -> "Choice":
        names = {name: values[rows, carriers] for name, values in self.names.items()}
        arrays = (values[rows, carriers] for values in (self.floors, self.costs, self.least))
        budget = self.budget[rows] if isinstance(carriers, slice) else self.budget[rows, 0]
        return Choice(self.tree, self.coupled, names, *arrays, budget)  # type: ignore[call-arg]

    def blocks(self) -> Iterator[slice]:
        """Rows, few enough at a time for grids over their powers to fit in memory."""
        rows, carriers = self.floors.shape
        size = max(_BLOCK // carriers, 1)
        return (slice(first, first + size) for first in range(0, rows, size))

    def formula(self, powers: Any, totals: Any) -> Any:
        """The utility on each carrier as it is written, in any of the check's arithmetics."""
        own = {"power": powers, "sinr": powers / self.floors, "total_power": totals if self.coupled else powers}
        return evaluate(self.tree, own | self.names, SPANS)

    def audible(self, powers: Floats) -> Floats:
        return np.maximum(powers, _FAINT * self.budget)

    def terms(self, powers: Floats, totals: Floats | None = None) -> Floats:
        totals = powers.sum(axis=-1, keepdims=True) if totals is None else totals
        return np.asarray(self.formula(powers, totals) + 0 * powers)

    def payoffs(self, powers: Floats, totals: Floats | None = None) -> Floats:
        return np.asarray((self.terms(powers, totals) - self.costs * powers).sum(axis=-1))

    def slopes(self, powers: Floats, totals: Floats) -> tuple[Floats, Floats]:
        """Each term's derivative in its own power, and the derivative of their sum in the total."""
        powers, totals, one = self.audible(powers), self.audible(totals), np.float64(1)
        own = slope_of(self.formula(Sloped(powers, one), totals)) + 0 * powers
        if not self.coupled:
            return own, 0 * totals
        return own, (slope_of(self.formula(powers, Sloped(totals, one))) + 0 * powers).sum(axis=-1, keepdims=True)

    def bends(self, powers: Floats, totals: Floats) -> tuple[Floats, Floats, Floats]:
        """Second derivatives, by differences: in the power, in the power and the total, and the sum's in the total."""
        own, shared = self.slopes(powers, totals)
        step = 1e-6 * np.where(powers > 0, powers, 1e-3 * np.minimum(self.floors, self.budget))
        in_power = (self.slopes(powers + step, totals)[0] - own) / step
        if not self.coupled:
            return in_power, 0 * own, shared
        step = 1e-6 * np.where(totals > 0, totals, step.min(axis=-1, keepdims=True))
        own_after, shared_after = self.slopes(powers, totals + step)
        return in_power, (own_after - own) / step, (shared_after - shared) / step
