"""A game at one choice of units: its limits, what counts as a sizeable move, and how much each function varies."""

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.bilevel.model.scales import FAR, Scales, far_limits, likely_bounds
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.referee.functions import Functions

_SAMPLES = np.ones((7, 1))  # each within one reach


class Terrain:
    """`bilevel` is the game less the limits that stand for "none", which are listed in `lifted`.

    `size` is the most that one variable's move changes each row and cost, and `spread` what a lesser one's does.
    """

    def __init__(self, stated: Bilevel, functions: Functions, unit: Floats, centre: Floats | None = None) -> None:
        self.functions, self.unit, self.bilevel = functions, unit, stated
        self.lower, self.upper, self.integer = stated.lower, stated.upper, stated.integer
        lower, upper = likely_bounds(stated)
        is_open = upper - lower > 1e-12 * np.abs(np.clip(0, lower, upper))
        self._likely = np.where(is_open, lower, self.lower), np.where(is_open, upper, self.upper)
        margin = np.minimum(unit, self._likely[1] - self._likely[0]) / 2
        inside = self.rounded(np.clip(0, self._likely[0] + margin, self._likely[1] - margin))
        given = np.array([variable.initial for variable in stated.variables], dtype=float)
        self.initial = self.rounded(np.where(np.isfinite(given), given, inside))
        plausible = np.abs(self.initial) <= 1e3 * np.maximum(unit, np.abs(inside))
        self.centre = np.where(plausible, self.initial, inside) if centre is None else centre
        self.size, self.spread = self.variation(self.centre)
        sources = [*(row.source for row in stated.rows), *(player.objective for player in stated.players)]
        self.scales = Scales(unit, dict(zip(map(id, sources), self.size.tolist(), strict=True)))
        self.lifted = far_limits(stated, self.scales, only_none=True)
        self.bilevel = stated.without(self.lifted)
        self.lower, self.upper = self.bilevel.lower, self.bilevel.upper
        self.row_lower, self.row_upper = np.array([(r.lower, r.upper) for r in self.bilevel.rows]).reshape(-1, 2).T
        self.multiplier_unit = np.ones(functions.rows)
        self.owner_size = np.ones(functions.variables)
        for player in stated.players:
            rows, size = functions.own_rows(player), self.size[functions.cost_index(player)]
            self.multiplier_unit[rows], self.owner_size[functions.own(player)] = size / self.size[rows], size
        # A price's own row counts for little in a fit of multipliers, which it should only choose among.
        self.owner_size[functions.prices] = 1e3 * unit[functions.prices] ** 2

    def rounded(self, point: Floats) -> Floats:
        """Within the bounds, and whole where it must be."""
        return np.clip(np.where(self.integer, np.round(point), point), self.lower, self.upper)

    def reach(self, point: Floats) -> Floats:
        """What counts as a sizeable move for each variable."""
        width = self._likely[1] - self._likely[0]
        return np.minimum(np.maximum(np.abs(point), self.unit), np.where(width > 0, width, np.inf))

    def near(self, point: Floats, factor: Floats | float, generator: np.random.Generator) -> Floats:
        """A random point within `factor` reaches; with an infinite factor, anywhere between bounds that are not far.

        A column of factors gives a point for each.
        """
        width, reach = self.upper - self.lower, self.reach(point)
        radius = np.where(factor < np.inf, factor * reach, np.where(width < FAR * self.unit, width, 10 * reach))
        low, high = np.maximum(point - radius, self.lower), np.minimum(point + radius, self.upper)
        margin = 0.499 * self.integer
        return self.rounded(generator.uniform(low - margin, high + margin))

    def variation(self, point: Floats) -> tuple[Floats, Floats]:
        """Sizes and spreads nearby. Everyone moves, since at the point itself a follower may be indifferent."""
        functions, generator = self.functions, np.random.default_rng(0)
        rows, columns = functions.jacobian_rows, functions.jacobian_columns
        counted = rows < functions.first_slope
        owner = np.zeros(functions.variables + functions.rows, dtype=np.int64)
        for follower in self.bilevel.followers:
            owner[functions.own(follower)] = functions.cost_index(follower)
        counted &= (rows <= functions.rows) | (owner[columns] == rows)  # a follower's cost: in its own variables
        rows, columns = rows[counted], columns[counted]
        samples = map(functions.state, self.near(point, _SAMPLES, generator))
        slopes = np.abs([functions.jacobian(sample)[counted] for sample in samples])
        usable = np.isfinite(slopes) & (slopes > 0)
        middle = np.maximum(usable.sum(axis=0) - 1, 0) // 2
        changes = np.sort(np.where(usable, slopes, np.inf), axis=0)[middle, np.arange(len(rows))]
        changes *= self.reach(point)[columns]
        kept = np.isfinite(changes) & (changes > 1e-250)
        # A big-M on a binary says nothing of how finely its row must hold.
        whole = self.integer[columns] & (rows < functions.rows)
        kept &= ~whole | (np.bincount(rows, kept & ~whole, functions.first_slope)[rows] == 0)
        order = np.lexsort((changes[kept], rows[kept]))
        changes = np.append(changes[kept][order], 1.0)
        counts = np.bincount(rows[kept], minlength=functions.first_slope)
        starts = np.cumsum(counts) - counts
        largest, lesser = (np.where(counts > 0, starts + offset, -1) for offset in (counts - 1, (counts - 1) // 4))
        return changes[largest], changes[lesser]

    def cost_spreads(self, point: Floats) -> Floats:
        """By output. A penalty varies vastly, but vanishes at the point: so the cost's other terms set a ceiling."""
        functions, generator = self.functions, np.random.default_rng(0)
        samples = np.array([functions.terms(sample) for sample in self.near(point, _SAMPLES, generator)])
        samples[~np.isfinite(samples)] = np.nan
        changes, (least, here) = np.fmax.reduce(samples) - np.fmin.reduce(samples), np.zeros((2, functions.first_slope))
        least[:] = np.inf
        np.minimum.at(least, functions.term_owner[changes > 0], changes[changes > 0])
        np.add.at(here, functions.term_owner, np.abs(functions.terms(point)))
        return np.fmin(self.variation(point)[1], np.maximum(here, 10 * least))

    def violations(self, point: Floats) -> Floats:
        """How far each row is broken, over its size."""
        rows = self.functions.values(point)[: self.functions.rows]
        excess = np.maximum(np.maximum(self.row_lower - rows, rows - self.row_upper), 0)
        return np.nan_to_num(excess / self.size[: len(rows)], nan=np.inf, posinf=np.inf)

    def leader_cost(self, point: Floats) -> float:
        return float(self.functions.values(point)[self.functions.rows])
