"""Say which component is to blame when there is no answer."""

import dataclasses

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares, linprog

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.bilevel.graph.nodes import NOTHING, degrees
from stackelberg.bilevel.kkt.single_level import single_level
from stackelberg.bilevel.model.structure import Bilevel, Row, listed
from stackelberg.bilevel.proof.intervals.lifting import NoBound, lift
from stackelberg.bilevel.proof.intervals.tree import Tree
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.stopping import require_time


def _normals(terrain: Terrain, point: Floats) -> sparse.csr_array:
    """The rows' slopes, in sizes per unit."""
    functions = terrain.functions
    rows, columns, slopes = functions.slopes(functions.state(point)).where(functions.jacobian_rows < functions.rows)
    entries = np.nan_to_num(slopes * terrain.unit[columns] / terrain.size[rows], posinf=1e6, neginf=-1e6)
    return sparse.csr_array((entries, (rows, columns)), shape=(functions.rows, len(point)))


def _suspects(terrain: Terrain) -> list[Row]:
    """Linear rows that seem unable to hold together, by the duals of their least violation."""
    rows, point = terrain.bilevel.rows, terrain.centre
    linear = np.array(list(map(degrees(), (row.body for row in rows)))) == 1
    levels, normals = terrain.functions.values(point)[: len(rows)], _normals(terrain, point)
    room = (np.array([terrain.row_upper - levels, levels - terrain.row_lower]) / terrain.size[: len(rows)]).ravel()
    if not len(sides := np.flatnonzero(np.tile(linear, 2) & (room < 1e15))):
        return []
    matrix = sparse.hstack([sparse.vstack([normals, -normals], format="csr")[sides], -np.ones((len(sides), 1))])
    bounds = [*((np.array([terrain.lower, terrain.upper]) - point) / terrain.unit).T, (0, None)]
    found = linprog([0] * len(point) + [1], matrix, room[sides], bounds=bounds, options={"time_limit": 0.3})
    if found.status != 0 or found.fun <= 1e-9:
        return []
    return [rows[row] for row in sorted(set(sides[found.ineqlin.marginals < -1e-9] % len(rows)))]


def linear_conflict(stated: Bilevel, terrain: Terrain, deadline: Deadline) -> str | None:
    """Linear constraints that are proved, by the interval search, not to hold together."""
    if not (culprits := _suspects(terrain)):
        return None
    sources = {id(row.source) for row in culprits}
    rows = [row for row in stated.rows if id(row.source) in sources]
    everyone = dataclasses.replace(stated.leader, variables=stated.variables, expression=NOTHING, rows=rows)
    single = single_level(Bilevel(everyone, [], stated.lower, stated.upper), terrain.scales, deadline, for_bound=True)
    try:
        tree = Tree(lift(single, deadline))
    except NoBound:
        return None
    if not tree.finished:
        tree.step(deadline)
    if tree.bound < np.inf:
        return None
    names = listed(row.source for row in rows)
    return f"{names} cannot hold{' together' * (len(rows) > 1)} within the variables' bounds"


def _least_infeasible(terrain: Terrain, start: Floats, deadline: Deadline) -> Floats:
    free, unit, count = terrain.lower < terrain.upper, terrain.unit, terrain.functions.rows
    point = terrain.rounded(np.clip(np.nan_to_num(start), -1e6 * unit, 1e6 * unit))

    def excesses(values: Floats) -> Floats:
        require_time(deadline)
        point[free] = values * unit[free]
        bodies = terrain.functions.values(point)[:count]
        excess = (bodies - np.clip(bodies, terrain.row_lower, terrain.row_upper)) / terrain.size[:count]
        return np.nan_to_num(excess, nan=1e6, posinf=1e6, neginf=1e6)

    def slopes(values: Floats) -> Floats:
        return (excesses(values) != 0)[:, None] * _normals(terrain, point)[:, free].toarray()

    if 0 < count * free.sum() <= 100_000:
        bounds = (terrain.lower / unit)[free], (terrain.upper / unit)[free]
        excesses(least_squares(excesses, (point / unit)[free], slopes, bounds, max_nfev=100).x)
    return point


def _broken(terrain: Terrain, point: Floats, tolerance: float) -> str:
    violations = terrain.violations(point)
    return listed(terrain.bilevel.rows[row].source for row in np.argsort(-violations) if violations[row] > tolerance)


def explain_failure(record: Record, ends: list[Floats], deadline: Deadline) -> str:
    terrain, referee = record.terrain, record.referee
    bilevel, functions = terrain.bilevel, terrain.functions
    points = [_least_infeasible(terrain, start, deadline) for start in (terrain.centre, *ends[:2])]
    point = min(points, key=lambda point: terrain.violations(point).max(initial=0))
    if broken := _broken(terrain, point, 1e-4):
        return f"no point was found where {broken} can hold"
    undefined = "cannot be evaluated at any point tried; give bounds or initial values"
    for follower in (follower for follower in bilevel.followers if follower.variables):
        reply, own = referee.reply(follower, point, thorough=True), functions.own(follower)
        moves = (np.abs(reply - point) / terrain.reach(point))[own]
        if moves.max() > 1e5 and np.isinf([terrain.lower, terrain.upper])[:, own[moves.argmax()]].any():
            name = follower.variables[moves.argmax()].name
            return f"{follower.name} is unbounded: '{follower.objective.name}' keeps improving as '{name}' runs off"
        if np.isnan(functions.values(reply)[functions.cost_index(follower)]):
            return f"'{follower.objective.name}' {undefined}"
    played = referee.play(point)
    if broken := _broken(terrain, played, 1e-6):
        return f"no best response of the followers was found under which {broken} can hold"
    if np.isnan(terrain.leader_cost(played)):
        return f"'{bilevel.leader.objective.name}' {undefined}"
    if record.rivals:
        return f"{record.rivals[0].follower.name} would leave every KKT point found"
    return "no KKT point of the followers was reached; try more starts, or initial values"
