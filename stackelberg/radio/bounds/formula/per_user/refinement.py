"""Per-user prices: a local solve in which each link stays a follower's best response. It only proposes a point."""

import functools
import math
import warnings
from typing import Any

import numpy as np

from stackelberg.base.clock import paused
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import Game
from stackelberg.radio.bounds.formula.per_user.holding import jets, macro_jet
from stackelberg.radio.model.formulas.codes import BY_PAYMENT, OBJECTIVE, SLOPE, STEP, SURPLUS

_MOST_LINKS = 150
_MARGIN = 1e-10


class _Local:
    """Silent links stay silent. One at full power stays there, and its unknown is its payment and not its power.

    In a max-min game, a last unknown stands for the least term.
    """

    def __init__(self, game: Game, limits: Floats, start: Floats, rivals: Floats, is_max_min: bool) -> None:
        self.game, self.limits, self.start, self.rivals = game, limits, start, rivals
        self.on, self.full, self.charged = start > 0, start >= game.cap, game.leak > 0
        self.inside = self.on & ~self.full
        self.is_max_min, extra = is_max_min, ((0, 0), (0, int(is_max_min)))
        self.moves = np.pad(np.diag(self.inside * 1.0)[:, self.on], extra)
        self.z_moves = game.coupling @ self.moves
        self.pays = np.pad(np.diag(self.full * 1.0)[:, self.on], extra)
        steps = jets(game, STEP, start, 0 * start, 0 * start)[0]
        self.may_fall_silent = steps < math.inf
        steps = np.where(self.may_fall_silent, steps, self._jet(SLOPE, start, 0 * start, 0 * start)[0])
        payments = np.abs(np.nan_to_num(steps)) * start + 1e-300
        self.units = np.where(self.full, payments, start)[self.on]
        if is_max_min:
            self.units = np.append(self.units, np.abs(self._jet(OBJECTIVE, start, payments, 0 * start)[0]).min() or 1.0)

    def _jet(self, function: int, x: Floats, payments: Floats, rivals: Floats) -> tuple[Floats, Floats]:
        value, by_x, by_z = np.nan_to_num(jets(self.game, function, x, payments, rivals), posinf=0, neginf=0)
        return value, by_x[:, None] * self.moves + by_z[:, None] * self.z_moves

    def powers(self, unknowns: Floats) -> Floats:
        return self.start * self.full + self.moves @ (unknowns * self.units)

    def rows(self, unknowns: Floats) -> Floats:
        """The objective, then the leader's rows and what else may not be negative: each with its gradient after it."""
        game, x, none = self.game, self.powers(unknowns), 0 * self.start
        slope, slope_moves = self._jet(SLOPE, x, none, none)
        paying = self.charged * self.inside
        payments = paying * x * slope + self.charged * (self.pays @ (unknowns * self.units))
        payment_moves = paying[:, None] * (x[:, None] * slope_moves + slope[:, None] * self.moves)
        payment_moves += self.charged[:, None] * self.pays
        terms, term_moves = self._jet(OBJECTIVE, x, payments, none)
        term_moves += np.nan_to_num(jets(game, BY_PAYMENT, x, payments, none)[1])[:, None] * payment_moves
        (macro, macro_slope, _), load_moves = macro_jet(game, x), game.load @ self.moves
        blocks = [(paying, slope, slope_moves)]
        limits = [(self.full, slope, slope_moves)]
        for links, rivals in ((self.on & self.may_fall_silent, none), (self.on & (self.rivals > 0), self.rivals)):
            blocks.append((links & self.inside, *self._jet(SURPLUS, x, none, rivals)))
            limits.append((links & self.full, *self._jet(STEP, x, none, rivals)))
        blocks += [(links, x * cost - payments, x[:, None] * moves - payment_moves) for links, cost, moves in limits]
        total, total_moves = terms.sum(), term_moves.sum(axis=0)
        if self.is_max_min:
            total, total_moves = unknowns[-1] * self.units[-1], np.eye(len(unknowns))[-1]
            blocks.append((x >= 0, terms - total, term_moves - total_moves))
        blocks.append((self.inside & ~self.charged, slope, slope_moves))
        table = np.vstack(
            [
                np.append(total + macro, total_moves + macro_slope * load_moves),
                np.column_stack([self.limits - game.normals @ x, -game.normals @ self.moves]),
                *(np.column_stack([values, moves])[links] for links, values, moves in blocks),
            ]
        )
        table[:, 1:] *= self.units
        return table


def refine(game: Game, limits: Floats, start: Floats, rivals: Floats, is_max_min: bool) -> tuple[Floats, float]:
    """The powers that SLSQP reaches, and a rough multiplier of the budget. `rivals` are powers that tempt each link."""
    if not 0 < np.count_nonzero(start) <= _MOST_LINKS:
        return start, 0.0
    with paused():
        from scipy.optimize import minimize, nnls
    local = _Local(game, limits, start, rivals, is_max_min)
    first, equations = np.where(local.full, 0.5, 1.0)[local.on], int(np.sum(local.inside & ~local.charged))
    first = np.append(first, [0.0] * is_max_min)
    opening = local.rows(first)
    sizes = np.abs(opening).sum(axis=1, keepdims=True) + 1e-300
    last = len(sizes) - equations

    @functools.lru_cache(maxsize=1)
    def table(unknowns: bytes) -> Floats:
        return local.rows(np.frombuffer(unknowns)) / sizes

    def condition(kind: str, rows: slice, margin: float) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda at: table(at.tobytes())[rows, 0] - margin,
            "jac": lambda at: table(at.tobytes())[rows, 1:].copy(),
        }

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # a bad point is simply not kept
        found = minimize(
            lambda at: (-table(at.tobytes())[0, 0], -table(at.tobytes())[0, 1:]),
            first,
            jac=True,
            method="SLSQP",
            bounds=[(0, 2) if local.full[k] else (1e-9, game.cap[k] / start[k]) for k in np.flatnonzero(start)]
            + [(None, None)] * is_max_min,
            constraints=[
                condition("ineq", slice(1, last), _MARGIN),
                *[condition("eq", slice(last, None), 0.0)][:equations],
            ],
            options={"maxiter": 60, "ftol": 1e-14},
        ).x
        ended = table(found.tobytes())
        if not np.isfinite(ended).all():
            return start, 0.0
        tight, toll, row = ended[1:, 0] < 1e-7, 0.0, len(limits) - 1
        if game.budget < math.inf and tight[row]:
            multipliers = nnls(-ended[1:, 1:][tight].T, ended[0, 1:], maxiter=10_000)[0]
            toll = multipliers[np.count_nonzero(tight[:row])] * sizes[0, 0] / sizes[1 + row, 0]
    return local.powers(found), float(toll)
