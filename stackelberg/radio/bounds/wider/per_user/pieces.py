"""The ways in which a price can hold a link on a carrier, each as a grid of ceilings on the link's term."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.rounding import DOWN, UP
from stackelberg.base.types import Bools, Floats, Ints
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, box_of, narrow, parts, rows_of
from stackelberg.radio.bounds.wider.per_user.terms import Grid, Terms
from stackelberg.radio.model.wider import WiderGame


class Mesh(NamedTuple):
    """How many nodes a grid has along each axis."""

    x: int
    z: int
    total: int


FINE, COARSE, POINT = Mesh(13, 3, 9), Mesh(5, 2, 3), Mesh(1, 1, 1)


class Piece(NamedTuple):
    """`tops` is [box, link, carrier, total, x, z], and minus infinity where the link cannot be held in this way.

    `conditions` has more such ceilings, on functions that are not negative where it can. A `sinr` sets x by z.
    """

    xs: Floats
    zs: Floats
    tops: Floats
    sags: Floats
    conditions: Floats
    sinr: Floats | None = None


class Table(NamedTuple):
    """The nodes of all the pieces, along one last axis. `totals` is [box, link, total]."""

    pieces: list[Piece]
    totals: Floats
    x: Floats
    z: Floats
    tops: Floats
    sags: Floats
    conditions: Floats


def nodes(low: Floats, high: Floats, offset: Floats | float, count: int, ends: float = 1.0) -> Floats:
    """Even in the logarithm of the value plus `offset`, but that the `ends` may be shorter. One node is the middle."""
    if count == 1:
        return np.asarray((low + high)[..., None] / 2)
    start, low, high = (low + offset)[..., None], low[..., None], high[..., None]
    steps = np.clip(np.arange(count) - 1 + ends, 0, None) / (count - 3 + 2 * ends)
    found = np.minimum(low + start * np.expm1(np.log1p((high - low) / start) * steps), high)
    found[..., -1:] = high
    return np.asarray(np.maximum.accumulate(found, axis=-1))


def knees(boxes: Floats) -> Floats:
    """Below about this power, grids and splits are even, and above it they are geometric."""
    x, z, _ = parts(boxes)
    return np.asarray(np.minimum(z[:, LOW], x[:, HIGH] / 20) + 1e-300)


def total_knees(boxes: Floats) -> Floats:
    _, z, total = parts(boxes)
    return np.asarray(np.minimum(10 * z[:, LOW].min(axis=-1), total[:, HIGH] / 50) + 1e-300)


def _with_neighbours(marked: Bools) -> Bools:
    """All the corners of each tile that has a marked corner."""
    for axis in (-3, -2, -1):
        before = marked.swapaxes(axis, -1)
        after = before.copy()
        after[..., 1:] |= before[..., :-1]
        after[..., :-1] |= before[..., 1:]
        marked = after.swapaxes(axis, -1)
    return marked


class Form:
    """A game without its prices. A link has `layers` if its term depends on a total over several carriers."""

    def __init__(self, game: WiderGame) -> None:
        self.game, self.rows, self.terms = game, rows_of(game), Terms(game)
        self.carriers = np.arange(game.direct.shape[1])
        self.layers, self.is_max_min = self.terms.has_totals, game.combine == "min"
        self._sinrs = np.append(game.own_min_sinr, 0)[:, None]
        self._is_follower = (np.arange(len(self._sinrs)) < len(game.direct))[:, None]
        self._has_limits = bool(game.min_power.any() or game.own_min_sinr.any())
        self._has_ceiling = bool((self.terms.most_costs[:-1] < np.inf).any())
        none = np.zeros((len(self._sinrs), len(self.carriers)))
        self.root = box_of(self.rows, none, none + np.inf)
        self.is_empty = not narrow(self.rows, self.root[None], self.carriers[None])[0]
        if not self.is_empty:
            self._survey()

    def _survey(self) -> None:
        """Learn whether a higher price always serves the leader, and which conditions on prices may bind."""
        terms, grid = self.terms, self._grid(self.root[None], self.carriers[None], FINE)
        where = self._is_follower & (grid.xs[..., 0] >= 0)
        self.is_rising = bool(terms.tops("loss", grid, where, 0.0, terms.most_costs[None])[0].max() <= 0)
        self._by_totals = (
            self.layers and self.is_rising and terms.is_linear and not (self._has_limits or self._has_ceiling)
        )
        self._conditions = ["room"] if self._has_ceiling else []
        if not self._by_totals:
            shifts = self._shifts(grid, where)

            def sampled(name: str) -> Floats:
                tops, sags = terms.tops(name, grid, where, *shifts)
                return np.asarray((tops - sags.sum(axis=-1))[where])

            if ((slopes := sampled("slope")) < 0).any():
                self._conditions.append("slope")
            if not (self.layers or self._has_limits or terms.is_named) and (sampled("surplus")[slopes > 0] < 0).any():
                self._conditions.append("surplus")

    def _grid(self, boxes: Floats, carriers: Ints, mesh: Mesh) -> Grid:
        (x, z, total), knee = parts(boxes), knees(boxes)
        totals = nodes(total[:, LOW], total[:, HIGH], total_knees(boxes), mesh.total if self.layers else 1)
        return Grid(
            carriers, nodes(x[:, LOW], x[:, HIGH], knee, mesh.x, 0.5), nodes(z[:, LOW], z[:, HIGH], 0, mesh.z), totals
        )

    def _shifts(self, grid: Grid, where: Bools) -> tuple[Floats | float, Floats | float]:
        """The range of what a link's total adds to its marginal utility on every carrier."""
        if not self.layers or self._by_totals:
            return 0.0, 0.0
        fall, rise = (self.terms.tops(name, grid, where)[0].max(axis=(3, 4, 5)) for name in ("fall", "rise"))
        return -fall.sum(axis=-1, keepdims=True), rise.sum(axis=-1, keepdims=True)

    def spent_from(self, boxes: Floats) -> Floats:
        """In boxes of all the carriers, the least power on each at which a link's budget may be spent."""
        x, _, total = parts(boxes)
        budgets, others = self.rows.budgets[:, None] * DOWN, x[:, HIGH].sum(axis=-1, keepdims=True) * UP - x[:, HIGH]
        return np.where(total[:, HIGH, :, None] >= budgets, budgets - others, np.inf)

    def table(self, boxes: Floats, carriers: Ints, spent_from: Floats, mesh: Mesh) -> Table:
        terms, (x, z, _), grid = self.terms, parts(boxes), self._grid(boxes, carriers, mesh)
        followers = np.broadcast_to(self._is_follower, spent_from.shape)
        shifts, costs = self._shifts(grid, followers), terms.most_costs[:, carriers].swapaxes(0, 1)
        may_spend = followers & (x[:, HIGH] >= spent_from)

        def piece(name: str, on: Grid, where: Bools, unknown: tuple[Floats | float, ...], **tested: Bools) -> Piece:
            tops, sags = terms.tops(name, on, where, *unknown)
            conditions = np.zeros((len(self._conditions), *tops.shape))
            for condition, applies in tested.items():
                found = terms.tops(condition, on, applies, *shifts)[0]
                found[~(applies & np.isfinite(found).all(axis=(3, 4, 5)))] = 0
                if mesh != POINT:
                    tops[~_with_neighbours(found >= 0)] = -np.inf
                conditions[self._conditions.index("room" if condition == "excess" else condition)] = found
            return Piece(on.xs, on.zs, tops, sags, conditions)

        inner = "totalled" if self._by_totals else "stationary"
        pieces = [piece(inner, grid, followers, shifts, **dict.fromkeys(self._conditions, followers))]
        pieces[0].tops[:, -1], pieces[0].sags[:, -1] = (own[:, -1] for own in terms.tops("macro", grid, ~followers))
        if self.layers:  # no power is above the total
            beyond = (
                grid.xs[:, :, :, None, :-1]
                > grid.totals[:, :, None, np.minimum(np.arange(mesh.total) + 1, mesh.total - 1), None]
            )
            pieces[0].tops[..., 1:, :][beyond] = -np.inf
        if self._by_totals:
            return _joined(pieces, grid.totals)

        def at_limit(on: Grid, where: Bools, most: Floats) -> Piece:
            """Any price from the marginal utility up holds the link there."""
            tested, least = {"room": where & ~may_spend} if self._has_ceiling else {}, 0 * self._sinrs
            if not self.is_rising:
                least = np.clip(-terms.tops("drop", on, where, *shifts)[0].max(axis=(3, 4, 5)), 0, most)
            return piece("charged", on, where, (np.where(may_spend, 0, least), most), **tested)

        least = np.broadcast_to(self.rows.least[:, None], costs.shape)
        if (where := followers & (x[:, LOW] <= least)).any():
            # Nothing is paid at silence, which infinity times 0 would not show.
            most = np.where(least > 0, costs, np.minimum(costs, np.finfo(float).max) * terms.has_price)
            pieces.append(at_limit(grid._replace(xs=least[..., None]), where, most))
        if self._sinrs.any():
            low = np.fmax(z[:, LOW], x[:, LOW] / self._sinrs * DOWN)
            high = np.fmin(z[:, HIGH], x[:, HIGH] / self._sinrs * UP)
            where = (self._sinrs > 0) & (low <= high)
            zs = nodes(np.where(where, low, z[:, LOW]), np.where(where, high, z[:, LOW]), 0, (mesh.x + 1) // 2)
            line = grid._replace(xs=grid.xs[..., :1], zs=zs, at_sinr=True)
            pieces.append(at_limit(line, where, costs)._replace(sinr=self._sinrs))
        if may_spend.any() and (self._has_ceiling or not self.is_rising or "surplus" in self._conditions):
            # A link that spends its budget is also held by any price below its marginal utility.
            low = np.clip(spent_from, x[:, LOW], x[:, HIGH])
            on = grid._replace(xs=nodes(low, x[:, HIGH], knees(boxes), mesh.x, 0.5))
            if not self.is_rising:
                slopes = terms.tops("slope", on, may_spend, *shifts)[0].max(axis=(3, 4, 5))
                pieces.append(piece("charged", on, may_spend & (slopes >= 0), (0.0, np.clip(slopes, 0, costs))))
            elif self._has_ceiling:
                where = may_spend & (costs < np.inf)
                pieces.append(piece("charged", on, where, (0.0, costs), excess=where))
            if self.is_rising and "surplus" in self._conditions:
                tested = {name: may_spend for name in self._conditions if name != "surplus"}
                pieces.append(piece(inner, on, may_spend, shifts, **tested))
        return _joined(pieces, grid.totals)


def _joined(pieces: list[Piece], totals: Floats) -> Table:
    def flat(values: Floats) -> Floats:
        return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])

    x, z = list[Floats](), list[Floats]()
    for own in pieces:
        powers = own.xs[..., None] if own.sinr is None else (own.sinr[..., None] * own.zs)[..., None, :]
        for listed, values in zip((x, z), np.broadcast_arrays(powers, own.zs[..., None, :]), strict=True):
            listed.append(flat(values))
    tops, conditions = [flat(own.tops) for own in pieces], [flat(own.conditions) for own in pieces]
    sags = [flat(np.moveaxis(own.sags, -1, 0)) for own in pieces]
    return Table(pieces, totals, *(np.concatenate(listed, axis=-1) for listed in (x, z, tops, sags, conditions)))
