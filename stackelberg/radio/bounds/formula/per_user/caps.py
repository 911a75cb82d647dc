"""Per-user prices under several caps: the multipliers at which a climb just meets them. Nothing here is a proof."""

from typing import NamedTuple

import numpy as np

from stackelberg.base.clock import overrun, paused
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, Game
from stackelberg.radio.bounds.formula.per_user.holding import climb, jets, macro_jet
from stackelberg.radio.model.constraints import Rows
from stackelberg.radio.model.formulas.codes import GAIN, GAIN_X

_MOST_STEPS = 60
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e4


class _Trial(NamedTuple):
    """Each cap has a limit of 1, so `worths` are in the objective's unit."""

    worths: Floats
    x: Floats
    excess: Floats
    dual: float
    size: float

    @property
    def residual(self) -> float:
        return float(np.where(self.worths > 0, np.abs(self.excess), self.excess).max())


def _newton_step(game: Game, limits: Floats, shares: Floats, trial: _Trial, damping: float) -> Floats:
    """The least of the dual's quadratic model, in which each link yields to a toll by its own curvature."""
    with paused():
        from scipy.optimize import nnls
    x, none = trial.x, 0 * trial.x
    bend = -np.nan_to_num(jets(game, GAIN_X, x, none, none)[1])
    moves = (x > limits[LOW]) & (x < limits[HIGH]) & (bend > 0)
    curvature = (shares[:, moves] / bend[moves]) @ shares[:, moves].T
    curvature += damping * np.diag(np.diag(curvature) + (1 + np.abs(trial.excess)) / trial.size)
    units = np.diag(curvature) ** -0.5
    root = np.linalg.cholesky(curvature * units * units[:, None])
    target = root.T @ (trial.worths / units) + np.linalg.solve(root, trial.excess * units)
    return nnls(root.T, target, maxiter=50 * len(units))[0] * units


def climb_under(
    game: Game,
    limits: Floats,
    caps: Rows,
    start: Floats,
    multipliers: Floats,
    precision: float,
    jump: bool,
    grace: float,
) -> tuple[Floats, Floats]:
    """The point and the caps' multipliers, by damped Newton steps on the dual from these. The rest is as in `climb`."""
    shares = caps.normals / caps.limits[:, None]

    def tried(worths: Floats, origin: Floats) -> _Trial:
        x = origin.copy()
        climb(game, limits, worths @ shares, x, precision, jump or not x.any(), grace)
        terms, slopes, _ = jets(game, GAIN, x, 0 * x, 0 * x)
        excess, size = shares @ x - 1, float(np.abs(slopes) @ x + worths.sum() + 1e-3 * np.abs(terms).sum())
        return _Trial(worths, x, excess, float(terms.sum() + macro_jet(game, x)[0] - worths @ excess), size)

    best, damping = tried(multipliers * caps.limits, start), 1e-3
    for _ in range(_MOST_STEPS):
        if (
            not best.residual > 10 * precision
            or not 0 < best.size < np.inf
            or damping > _MOST_DAMPING
            or overrun(grace)
        ):
            break
        try:
            trial = tried(_newton_step(game, limits, shares, best, damping), start if jump else best.x)
        except (np.linalg.LinAlgError, RuntimeError, ValueError):  # a curvature too wild to factor
            break
        # Near its least value the dual is flat to rounding, and only the excess shows progress.
        if trial.dual < best.dual + (1e-12 * best.size if trial.residual < best.residual else 0):
            best, damping = trial, max(damping / 8, _LEAST_DAMPING)
        else:
            damping = max(8 * damping, 0.1)
    return best.x, best.worths / caps.limits
