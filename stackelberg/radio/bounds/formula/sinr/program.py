"""A linear program that mixes each link's corners. It only suggests multipliers; `lagrangian` bounds with any."""

import math
from typing import NamedTuple

import highspy
import numpy as np

from stackelberg.base.rounding import DOWN, PAD
from stackelberg.base.types import Floats, Ints
from stackelberg.bilevel.highs import Entries, load, quiet_highs
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game
from stackelberg.radio.bounds.formula.sinr.conditions import FULL, INSIDE
from stackelberg.radio.bounds.formula.sinr.pieces import CHEAPEST, DEAREST, FIRST_LOW, KIND, LINK, WORTH, Z_LOW

_MISS = 1e4  # what it costs to miss a row, so that there always are multipliers
_LARGEST = 1e7  # of a scaled value
_POWER, _FLOOR, _COST, _WORTH = range(4)


class Corners(NamedTuple):
    """Each array is [piece, corner]. With one price each corner comes twice, with its least and its greatest cost."""

    link: Ints
    x: Floats
    z: Floats
    cost: Floats
    worth: Floats


class Multipliers(NamedTuple):
    """`of_links` is [power, floor, cost or term; link], and `of_rows` are those of the leader's constraints."""

    of_links: Floats
    of_rows: Floats


class Solution(NamedTuple):
    multipliers: Multipliers
    shares: Floats  # of each corner
    price: float
    misses: bool


def corners_of(game: Game, pieces: Floats, with_costs: bool) -> Corners:
    link, kind, order = pieces[:, LINK, None].astype(np.int64), pieces[:, KIND, None], np.arange(4 + 4 * with_costs) % 4
    z = pieces[:, Z_LOW + order % 2]
    x = np.where(kind == INSIDE, pieces[:, FIRST_LOW + order // 2] * z, (kind == FULL) * game.cap[link])
    cost = pieces[:, CHEAPEST : DEAREST + 4] if with_costs else 0 * z
    return Corners(link + 0 * order, x, z, cost, pieces[:, WORTH + order])


def lagrangian(
    game: Game, box: Floats, corners: Corners, multipliers: Multipliers, macro_slope: float
) -> tuple[float, Floats]:
    """A bound on the weighted terms and the macro utility's rise; and how far each piece is below its link's top."""
    (on_x, on_z, on_cost, weight), on_rows = multipliers
    link, (low, high) = corners.link[:, 0], box[:, :-1]
    worth = np.where(weight[link, None] > 0, weight[link, None] * corners.worth, 0)
    parts = worth, on_x[link, None] * corners.x, on_z[link, None] * corners.z, on_cost[link, None] * corners.cost
    tilted = sum(part + PAD * np.abs(part) for part in parts).max(axis=1)  # type: ignore[union-attr]
    tops = np.full(len(weight), -math.inf)
    np.maximum.at(tops, link, tilted := np.nan_to_num(tilted, nan=math.inf, posinf=math.inf))
    slopes = macro_slope * game.load - on_x - on_z @ game.coupling - on_rows @ game.normals
    sizes = abs(macro_slope) * game.load + abs(on_x) + abs(on_z) @ game.coupling + on_rows @ abs(game.normals)
    reached, by_price = np.where(slopes > -PAD * sizes, high, low), -float(on_cost @ game.leak)
    rest = np.array(
        [
            *tops,
            slopes @ reached + PAD * sizes @ reached,
            -macro_slope * (game.load @ low) * DOWN,
            *(-on_z * game.base),
            *(on_rows * game.limits),
            by_price * box[HIGH if by_price > 0 else LOW, -1] if by_price else 0.0,
            PAD * (abs(on_cost) @ game.leak) * box[HIGH, -1] if on_cost.any() else 0.0,
        ]
    )
    bound = float(rest.sum() + 2 * PAD * np.abs(rest).sum())
    return math.inf if math.isnan(bound) else bound, np.where(tilted == tops[link], 0, tops[link] - tilted)


class Program:
    """Its columns are the corners' shares, the powers, the price, the least term, and what each row is missed by."""

    def __init__(self, game: Game, with_costs: bool, is_max_min: bool) -> None:
        self._game, self._is_max_min = game, is_max_min
        self._tied = [_POWER, _FLOOR, *[_COST] * with_costs, *[_WORTH] * is_max_min]
        self._highs = quiet_highs(presolve="off", primal_feasibility_tolerance=1e-9, dual_feasibility_tolerance=1e-9)
        self._highs.setOptionValue("simplex_iteration_limit", 1000 + 100 * len(game.cap))

    def plain(self) -> Multipliers:
        cells = len(self._game.cap)
        weights = np.full(cells, 1 / cells if self._is_max_min else 1.0)
        return Multipliers(np.vstack([np.zeros((3, cells)), weights]), np.zeros(len(self._game.limits)))

    def _units(self, box: Floats, size: float) -> Floats:
        """[power, floor, cost or term; link]."""
        game = self._game
        floors, costs = game.base + game.coupling @ box[LOW, :-1], game.leak * min(box[HIGH, -1], 1e250)
        powers = np.maximum(np.minimum(box[HIGH, :-1], floors), box[LOW, :-1])
        return np.array([np.where(powers > 0, powers, 1), floors, np.where(costs > 0, costs, 1), size + 0 * floors])

    def _ties(self, units: Floats, price_unit: float) -> tuple[Floats, Floats, Floats]:
        """Rows on the powers, the price and the least term, with their limits, and the sizes of the leader's own."""
        game, cells = self._game, len(self._game.cap)
        ties, levels = np.zeros((4, cells, cells + 2)), np.zeros((4, cells))
        ties[_POWER, :, :cells] = -np.eye(cells)
        ties[_FLOOR, :, :cells] = -game.coupling * units[_POWER] / units[_FLOOR, :, None]
        ties[_COST, :, cells], ties[_WORTH, :, cells + 1] = -game.leak * price_unit / units[_COST], -1
        levels[_FLOOR] = game.base / units[_FLOOR]
        normals = game.normals * units[_POWER]
        sizes = np.maximum(np.abs(game.limits), np.abs(normals).max(axis=1, initial=1e-300))
        rows = np.vstack([*ties[self._tied], -np.pad(normals / sizes[:, None], ((0, 0), (0, 2)))])
        return rows, np.append(levels[self._tied], -game.limits / sizes), sizes

    def solve(self, box: Floats, corners: Corners, macro_slope: float, size: float) -> Solution | None:
        """`size` is about that of the objective."""
        game, cells, count, tied = self._game, len(self._game.cap), corners.x.size, self._tied
        units, price_unit, link = self._units(box, size), min(box[HIGH, -1], 1e250) or 1.0, corners.link.ravel()
        values = np.reshape(corners[1:], (4, -1)) / units[:, link]
        values[_COST:] = np.clip(values[_COST:], -_LARGEST, _LARGEST)
        ties, levels, sizes = self._ties(units, price_unit)
        rows, equations = len(ties), cells * (len(tied) - self._is_max_min)
        (tie_row, tie_column), missed = np.nonzero(ties), np.append(np.arange(rows), np.arange(equations))
        matrix = Entries(
            np.concatenate([*(cells * at + link for at in range(len(tied))), rows + link, tie_row, missed]),
            np.concatenate(
                [*[np.arange(count)] * (len(tied) + 1), count + tie_column, count + cells + 2 + np.arange(len(missed))]
            ),
            np.concatenate(
                [
                    *np.clip(values[tied], -1e13, 1e13),
                    np.ones(count),
                    ties[ties != 0],
                    np.ones(rows),
                    -np.ones(equations),
                ]
            ),
        )
        gains = np.concatenate(
            [
                values[_WORTH] * (not self._is_max_min),
                macro_slope * game.load * units[_POWER] / size,
                [0, self._is_max_min],
                np.full(len(missed), -_MISS),
            ]
        )
        ends = np.minimum(box / np.append(units[_POWER], price_unit), 1e15)
        lower = np.concatenate([np.zeros(count), ends[LOW], [-2 * _LARGEST], np.zeros(len(missed))])
        upper = np.concatenate([np.full(count, np.inf), ends[HIGH], [2 * _LARGEST], np.full(len(missed), np.inf)])
        limits = (
            np.append(levels, np.ones(cells)),
            np.append(np.where(np.arange(rows) < equations, levels, np.inf), np.ones(cells)),
        )
        load(self._highs, -gains, (lower, upper), matrix, limits)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        duals, found, of_links = size * np.array(solution.row_dual), np.array(solution.col_value), self.plain().of_links
        of_links[tied] = duals[: cells * len(tied)].reshape(-1, cells) / units[tied]
        if self._is_max_min:
            weights = np.maximum(of_links[_WORTH], 0) + 1e-300
            of_links[_WORTH] = weights / weights.sum()
        multipliers = Multipliers(of_links, np.maximum(duals[cells * len(tied) : rows], 0) / sizes)
        shares, misses = np.maximum(found[:count], 0).reshape(corners.x.shape), found[count + cells + 2 :].max() > 1e-8
        return Solution(multipliers, shares, found[count + cells] * price_unit, bool(misses))
