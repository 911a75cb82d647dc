"""The multipliers of a `bound` step: the duals of a linear program that lets each link mix its sampled points."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from stackelberg.base.types import Bools, Floats
from stackelberg.certificate.box import Box
from stackelberg.certificate.functions import term_of
from stackelberg.certificate.game import COST, Game, Row
from stackelberg.radio.certify.samples import sample, value_of

_PENALTY = 1e4  # for a missed row, so that a box with no mixture gets a low bound


class Rows(NamedTuple):
    """The game's equations and then its limits, as `constants + matrix @ v`. v has each link's x, z and c."""

    matrix: Floats
    constants: Floats
    equations: int
    is_of_cost: Bools


def rows_of(game: Game) -> Rows:
    rows: list[Row] = [*game.equations.values(), *game.limits.values()]
    matrix = np.zeros((len(rows), game.size, 3))
    for number, row in enumerate(rows):
        for factor, link, axis in row.terms:
            matrix[number, link, axis] += factor[0]
    constants = np.array([row.constant[0] for row in rows])
    return Rows(
        matrix.reshape(len(rows), -1), constants, len(game.definitions), np.abs(matrix[:, :, COST]).sum(axis=1) > 0
    )


class Mixture(NamedTuple):
    """`estimate` is the bound that the samples give, and `best` each link's share of it."""

    multipliers: Floats
    estimate: float
    best: Floats
    shortfalls: list[Floats]  # of each sample from its link's best
    samples: list[Floats]
    weights: list[Floats]

    def widths_within(self, excess: float) -> Floats:
        """Of the sampled powers that a bound with this excess over the claim would not cut off."""
        return np.array(
            [np.ptp(own[0, short <= excess]) for own, short in zip(self.samples, self.shortfalls, strict=True)]
        )

    def means(self) -> Floats:
        return np.array([own[:3] @ weights for own, weights in zip(self.samples, self.weights, strict=True)])


def _maximise(matrix: sparse.csc_array, costs: Floats, bounds: Floats, row_bounds: Floats) -> tuple[Floats, Floats]:
    highs, (rows, columns) = highspy.Highs(), matrix.shape
    for name, setting in {"output_flag": False, "presolve": "off", "dual_feasibility_tolerance": 1e-10}.items():
        highs.setOptionValue(name, setting)
    layout = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMaximize), 0.0
    entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
    highs.passModel(
        columns, rows, matrix.nnz, *layout, costs, *bounds, *row_bounds, *entries, np.zeros(columns, np.int32)
    )
    highs.run()
    solution = highs.getSolution()
    if not (solution.value_valid and solution.dual_valid):
        return np.ones(columns), np.zeros(rows)
    return np.array(solution.col_value), np.array(solution.row_dual)


def _samples(box: Box, link: int) -> Floats:
    own = sample(box.pieces(link, box.plane.slopes[link], plainly=True), box.game.has_totals)
    if link and box.game.is_uniform and not box.levels:  # between its limits, a link's cost is its slope
        slopes = value_of(term_of(box.game.links[link].slope), own[:3])
        own[COST] = np.where(own[COST] == 0, np.clip(slopes, *box.cells[link][COST]), own[COST])
    return own[:, np.isfinite(own[COST])]


def best_mixture(box: Box, rows: Rows, least_scale: float) -> Mixture:
    links = len(box.cells)
    samples = [_samples(box, link) for link in range(links)]
    is_barren = [not own.size for own in samples]
    for link in np.flatnonzero(is_barren):  # its ceiling will be low, whatever the multipliers are
        samples[link] = np.array([[*(span[0] for span in box.cells[link]), 0.0]]).T
    counts, table = [own.shape[1] for own in samples], np.concatenate(samples, axis=1)
    owner, starts = np.repeat(np.arange(links), counts), np.cumsum([0, *counts[:-1]])
    low, high = (extreme.reduceat(table, starts, axis=1).T for extreme in (np.minimum, np.maximum))
    width, scale = (high - low)[:, :3], max((high - low)[:, 3].max(), least_scale) or 1.0

    # Each variable runs from 0 to 1, and each row and the objective are of size 1, however small the box is.
    count = len(rows.constants) if box.relaxed_from is None else rows.equations
    matrix, constants = rows.matrix[:count], rows.constants[:count]
    sizes, noise = np.abs(matrix * width.ravel()).max(axis=1), 1e-13 * (np.abs(matrix) @ high[:, :3].ravel())
    levels = -(constants + matrix @ low[:, :3].ravel())
    sizes = np.maximum(sizes, np.where(np.arange(count) < rows.equations, np.abs(levels), levels))
    used = np.flatnonzero((sizes > 100 * noise) & ~(rows.is_of_cost[:count] & (box.cells[0][COST][1] == np.inf)))
    shares = (table[:3].T - low[owner, :3]) / np.where(width > 0, width, 1)[owner]
    places = np.column_stack([links + 3 * owner[:, None] + np.arange(3), owner]).ravel()
    mixing = sparse.csc_array(
        (np.column_stack([shares, np.ones(len(owner))]).ravel(), places, 4 * np.arange(len(owner) + 1)),
        shape=(4 * links + len(used), len(owner)),
    )
    rest = np.zeros((mixing.shape[0], 3 * links + 2 * len(used)))
    rest[links : 4 * links, : 3 * links] = -np.eye(3 * links)
    rest[4 * links :] = np.hstack(
        [matrix[used] * width.ravel() / sizes[used, None], np.eye(len(used)), -np.eye(len(used))]
    )
    costs = np.concatenate(
        [(table[3] - high[owner, 3]) / scale, np.zeros(3 * links), np.full(2 * len(used), -_PENALTY)]
    )
    bounds = np.array([np.zeros(len(costs)), np.full(len(costs), np.inf)])
    bounds[0, len(owner) : len(owner) + 3 * links] = -np.inf
    fixed = np.append(np.ones(links), np.zeros(3 * links))
    least, most = (levels - noise)[used], np.where(used < rows.equations, (levels + noise)[used], np.inf)
    row_bounds = np.array([np.append(fixed, least / sizes[used]), np.append(fixed, most / sizes[used])])
    weights, duals = _maximise(sparse.hstack([mixing, sparse.csc_array(rest)], "csc"), costs, bounds, row_bounds)

    multipliers = np.zeros(count)
    multipliers[used] = -duals[4 * links :] * scale / sizes[used]
    multipliers[rows.equations :] = np.maximum(multipliers[rows.equations :], 0)
    slopes = (multipliers @ matrix).reshape(links, 3)
    terms = table[3] + (slopes[owner] * table[:3].T).sum(axis=1)
    best = np.maximum.reduceat(terms, starts)
    shortfalls = np.split(best[owner] - terms, starts[1:])
    own_weights = [np.maximum(own, 1e-300) for own in np.split(weights[: len(owner)], starts[1:])]
    estimate = box.plane.constant[1] + multipliers @ constants + best.sum()
    best[is_barren] -= _PENALTY * scale
    return Mixture(multipliers, float(estimate), best, shortfalls, samples, [own / own.sum() for own in own_weights])
