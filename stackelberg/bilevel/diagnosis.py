"""Say which component is to blame when there is no answer."""

import numpy as np
from scipy.optimize import least_squares, linprog

from stackelberg._types import Floats
from stackelberg.bilevel.local.search import Search
from stackelberg.bilevel.model.structure import Row, free_variables
from stackelberg.bilevel.referee.probe import Probe, evaluate
from stackelberg.bilevel.referee.replies import best_reply, play_replies


def _names(rows: list[Row]) -> str:
    listed = ", ".join(f"'{row.source.name}'" for row in rows[:4])
    return f"{listed} and {len(rows) - 4} more" if len(rows) > 4 else listed


def linear_conflict(probe: Probe) -> str | None:
    """Linear constraints that cannot hold together, named by the duals of their least violation."""
    rows = [row for player in probe.bilevel.players for row in player.rows if free_variables(row.body)]
    rows = [row for row in rows if row.body.polynomial_degree() == 1]
    probe.load(probe.initial)
    sides = []
    for row in rows:
        normal = np.zeros(len(probe.initial))
        normal[probe.used_by(row)] = probe.slopes(row.body, probe.used_by(row), 0.5)
        size, body = np.abs(normal).max() or 1.0, evaluate(row.body)
        limits = ((sign, limit) for sign, limit in ((1, row.upper), (-1, row.lower)) if np.isfinite(limit))
        sides += [(row, [*(sign * normal / size), -1], sign * (limit - body) / size) for sign, limit in limits]
    if not sides:
        return None
    bounds = [*zip(probe.lower - probe.initial, probe.upper - probe.initial, strict=True), (0, None)]
    owners, matrix, room = zip(*sides, strict=True)
    found = linprog([0] * len(probe.initial) + [1], matrix, room, bounds=bounds)
    if found.status != 0 or found.fun <= 1e-6:
        return None
    culprits = [row for row, dual in zip(owners, found.ineqlin.marginals, strict=True) if dual < -1e-9]
    return f"{_names(culprits)} cannot hold{' together' * (len(culprits) > 1)} within the variables' bounds"


def _least_infeasible(probe: Probe, start: Floats) -> Floats:
    rows = [row for player in probe.bilevel.players for row in player.rows]
    free = probe.lower < probe.upper
    point = np.clip(np.nan_to_num(start), np.maximum(probe.lower, -1e6), np.maximum(probe.upper, probe.lower))

    def excesses(values: Floats) -> Floats:
        point[free] = values
        probe.load(point)
        bodies = np.array([evaluate(row.body) for row in rows])
        limits = np.array([(row.lower, row.upper) for row in rows]).T
        return np.nan_to_num(bodies - np.clip(bodies, *limits), nan=1e6, posinf=1e6, neginf=1e6)

    if rows and free.any():
        point[free] = least_squares(
            excesses, point[free], bounds=(probe.lower[free], probe.upper[free]), max_nfev=100
        ).x
    return point


def explain_failure(search: Search) -> str:
    probe, bilevel = search.probe, search.bilevel
    points = [_least_infeasible(probe, start) for start in (probe.initial, *search.ends[:2])]
    point = min(points, key=lambda point: max((size for size, _ in probe.violations(point)), default=0))
    if broken := [row for size, row in probe.violations(point) if size > 1e-4]:
        return f"no point was found where {_names(broken)} can hold"
    for follower in bilevel.followers:
        reply, own = best_reply(probe, follower, point, search.seed), probe.places(follower.variables)
        moves = (np.abs(reply.point - point) / np.maximum(probe.reach(point), 1e-300))[own]
        if moves.max(initial=0) > 1e5:
            name = follower.variables[moves.argmax()].name
            return f"{follower.name} is unbounded: '{follower.objective.name}' keeps improving as '{name}' runs off"
        probe.load(reply.point)
        if np.isnan(probe.cost(follower)):
            return f"'{follower.objective.name}' cannot be evaluated at any point tried; give bounds or initial values"
    if broken := [row for size, row in probe.violations(play_replies(probe, point, search.seed)) if size > 1e-6]:
        return f"no best response of the followers was found under which {_names(broken)} can hold"
    if np.isnan(probe.cost(bilevel.leader)):
        return (
            f"'{bilevel.leader.objective.name}' cannot be evaluated at any point tried; give bounds or initial values"
        )
    if search.rejections:
        return f"{search.rejections[0].follower.name} would leave every KKT point found"
    return "IPOPT reached no KKT point of the followers; try more starts, initial values, or variables of size near 1"


def explain_unbounded(search: Search) -> str | None:
    """A verified best point against the wall of the vast box that a diverging solve was confined to."""
    assert search.best is not None
    point, (low, high), probe = search.best.point, search.walls(), search.probe
    at_wall = ((point <= 0.999 * low) & np.isinf(probe.lower)) | ((point >= 0.999 * high) & np.isinf(probe.upper))
    if not (search.diverged and at_wall.any()):
        return None
    name, objective = probe.variables[at_wall.argmax()].name, search.bilevel.leader.objective.name
    return (
        f"the problem is unbounded, by all signs: '{objective}' keeps improving as '{name}' runs off; give it a bound"
    )
