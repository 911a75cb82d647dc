"""Any equilibrium, good or bad, must survive every rewrite. So some are made at random, to try each one on."""

import contextlib
import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import milp

from stackelberg.base import clock
from stackelberg.base.clock import Deadline
from stackelberg.base.types import Bools, Floats
from stackelberg.bilevel.check.newton import Values
from stackelberg.bilevel.graph.gradients import slopes
from stackelberg.bilevel.graph.intervals import NOUGHT, Interval
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.highs import Entries, least_misses
from stackelberg.bilevel.kkt.single_level import SingleLevel
from stackelberg.bilevel.options import Options
from stackelberg.bilevel.proof.relaxation import Relaxation
from stackelberg.bilevel.reading.kinks import with_kinks
from stackelberg.bilevel.record import Record
from stackelberg.bilevel.referee.newton import settle
from stackelberg.bilevel.referee.pieces import feasible_piece
from stackelberg.bilevel.referee.terrain import Terrain
from stackelberg.bilevel.referee.verdict import Equilibrium, Referee
from stackelberg.bilevel.stopping import OutOfTime, require_time

# A witness's multipliers are found in doubles. A step is blamed for a clear miss, and a near one is not carried on.
_MET, _MISSED = 1e-10, 1e-6
_DRAWS_FOR_EACH = 3
_SECONDS_A_WITNESS, _SHARE_A_WITNESS = 0.5, 0.1


class Lost(Exception):
    """The step with this name has lost a known equilibrium, so no bound that rests on it can be believed."""

    def __str__(self) -> str:
        return f"a known equilibrium was lost by {self.args[0]}, so the search is not trusted"


def _leaders_choice(terrain: Terrain, spread: float, generator: np.random.Generator) -> Floats:
    """Random integers seldom meet the leader's rows on them, so those are solved for, in a random direction."""
    point, functions = terrain.near(terrain.centre, spread, generator), terrain.functions
    whole = terrain.integer & (np.arange(len(point)) < len(terrain.bilevel.leader.variables))
    if not (whole.any() and len(rows := functions.own_rows(terrain.bilevel.leader))):
        return point
    rows = rows[(abs(functions.linear[rows]) @ ~whole == 0) & (abs(functions.linear[rows]) @ whole > 0)]
    if not np.any(terrain.violations(point)[rows] > _MET):
        return point
    matrix = (functions.linear[rows][:, whole] / terrain.size[rows, None]).tocoo()
    limits = np.array([terrain.row_lower, terrain.row_upper])[:, rows] - functions.values(point)[rows]
    room = np.clip(np.array([terrain.lower, terrain.upper]) - point, -100, 100)[:, whole]
    direction = generator.normal(size=whole.sum())
    constraints = matrix, *limits / terrain.size[rows]
    move = milp(direction, integrality=1, bounds=tuple(room), constraints=constraints, options={"time_limit": 0.1}).x
    point[whole] += 0 if move is None else np.round(move)
    return point


def _draw(referee: Referee, count: int, generator: np.random.Generator, deadline: Deadline) -> list[Equilibrium]:
    terrain, leader, found = referee.terrain, referee.terrain.bilevel.leader, list[Equilibrium]()
    with contextlib.suppress(OutOfTime):
        for draw in range(_DRAWS_FOR_EACH * count):
            if len(found) == count or deadline.passed():
                break
            point = _leaders_choice(terrain, (math.inf, 1)[draw % 2], generator)
            if leader.rows and (allowed := settle(terrain, feasible_piece(terrain, point, [leader]), deadline)):
                point = allowed.piece.state[: len(point)]
            exact = {v: Interval.at(n) for v, n in zip(terrain.bilevel.variables, point.tolist(), strict=True)}
            point = np.array([value.near for value in with_kinks(terrain.bilevel, exact).values()])
            if not np.isfinite(point).all():
                continue
            point = referee.play(point)
            if not (terrain.integer.all() and terrain.violations(point).max(initial=0) > _MISSED):  # past mending
                witness = referee.judge(point, as_witness=True).equilibrium
                found += [witness] if witness and not witness.tested else []
    return found


class Witnesses:
    """Proved equilibria at random choices of the leader's. The searches are not told of them."""

    def __init__(self, record: Record, options: Options, deadline: Deadline) -> None:
        self._record, self._wanted, self._deadline, self._began = record, options.witnesses, deadline, clock.now()
        self._found: list[Equilibrium] = []
        self._generator = np.random.default_rng([options.seed, 1])

    def gathered(self) -> list[Equilibrium]:
        """As many as are wanted, as far as they can be made in a small share of the time."""
        if (count := self._wanted - len(self._found)) > 0:
            seconds = count * max(_SECONDS_A_WITNESS, _SHARE_A_WITNESS * (clock.now() - self._began))
            allowed = Deadline(seconds, self._deadline.share(min(_SHARE_A_WITNESS * count, 0.5)))
            self._found += _draw(self._record.referee.within(allowed), count, self._generator, allowed)
            self._record.compare_with(self._found)
            self._wanted = len(self._found) if allowed.passed() else self._wanted
        return self._found


def require_kept_by_smoothing(terrain: Terrain, witness: Equilibrium) -> None:
    game, values = terrain.bilevel, with_kinks(terrain.bilevel, witness.values)
    here = ranges(values)
    levels = np.array([*(value.near for value in values.values()), *(here(row.body).near for row in game.rows)])
    lower, upper = np.append(terrain.lower, terrain.row_lower), np.append(terrain.upper, terrain.row_upper)
    slack = _MISSED * (np.append(terrain.unit, terrain.size[: len(game.rows)]) + 1e-6 * np.abs(levels))
    cost = game.leader.sign * here(game.leader.expression).near
    costs_the_same = math.isclose(cost, witness.cost, abs_tol=witness.uncertainty + 1e-300)
    if np.any((levels < lower - slack) | (levels > upper + slack)) or not costs_the_same:
        raise Lost("restating the kinks")


class _Completion(NamedTuple):
    values: Floats
    miss: float


def _completed(single: SingleLevel, point: Values, deadline: Deadline) -> _Completion | None:
    """With the multipliers that best meet the rows, which are linear in them. None if that cannot be told."""
    known = single.scaled_exactly(point)
    here = ranges(known)
    for slack, least in single.slacks.items():
        known[slack] = here(least) if here(least).low > 0 else NOUGHT
    free = {variable: place for place, variable in enumerate(v for v in single.bounds if v not in known)}
    bounds = np.array([single.bounds[multiplier].floats() for multiplier in free]).reshape(-1, 2)
    costs = np.zeros(len(free))
    for multiplier, variable, side, _ in single.pairs:
        if variable in free:  # two parts of one multiplier, which should not both be used
            costs[[free[multiplier], free[variable]]] = 1
        elif abs((known[variable] - Interval.of(single.bounds[variable].at(side).value)).near) > _MET:
            bounds[free[multiplier], 1] = 0
    here = ranges(known | dict.fromkeys(free, NOUGHT))
    slope, entries, levels = slopes(here, single.bounds), [], []
    for number, row in enumerate(single.rows):
        require_time(deadline)
        normal = {variable: entry.near for variable, entry in slope(row.body).items() if entry.is_finite}
        size = max([1e-3, *(abs(entry) * max(1, abs(here(variable).near)) for variable, entry in normal.items())])
        entries += [(number, free[variable], entry / size) for variable, entry in normal.items() if variable in free]
        levels.append(here(row.body).near / size)
    rows, columns, weights = np.array(entries).reshape(-1, 3).T
    matrix = Entries(rows.astype(int), columns.astype(int), weights)
    equal = np.array([row.equal for row in single.rows])
    if (fitted := _fit(matrix, np.array(levels), equal, bounds.T, costs, deadline)) is None:
        return None
    values = np.array([fitted.values[free[v]] if v in free else known[v].near for v in single.bounds])
    return _Completion(values, fitted.miss)


def _fit(
    matrix: Entries, levels: Floats, equal: Bools, bounds: Floats, costs: Floats, deadline: Deadline
) -> _Completion | None:
    """The multipliers that bring matrix @ multipliers + levels closest to 0, or to at least 0."""
    if not np.isfinite(levels).all():
        return None
    if not len(levels):
        return _Completion(np.clip(0, *bounds), 0.0)
    size = np.full(len(costs), 1e-12)
    np.maximum.at(size, matrix.column, np.abs(matrix.value))
    scaled = matrix._replace(value=matrix.value / size[matrix.column])
    miss_costs = np.append(np.ones(len(levels)), equal).astype(float)
    if (found := least_misses(scaled, -levels, bounds * size, 1e-6 * costs, miss_costs, deadline.remaining())) is None:
        return None
    terms = scaled.value * found[matrix.column]
    rows = levels + np.bincount(matrix.row, terms, len(levels))
    mass = np.bincount(matrix.row, np.abs(terms), len(levels))
    return _Completion(found / size, float((np.where(equal, np.abs(rows), -rows) / np.maximum(1, mass)).max()))


def in_relaxation(relaxation: Relaxation, witness: Equilibrium, deadline: Deadline) -> Floats | None:
    """The witness as a solution of the relaxation, if that could be worked out closely enough to carry on."""
    steps, models = list(relaxation.stages), list(relaxation.stages.values())
    point = with_kinks(relaxation.model.bilevel, witness.values)
    # A max-min model has dropped its pairs, but its objective is the leader's only where they hold.
    pairs = [*relaxation.model.pairs, *(models[0].pairs if relaxation.max_min else ())]
    if (found := _completed(dataclasses.replace(relaxation.model, pairs=pairs), point, deadline)) is None:
        return None
    if found.miss > _MISSED:
        earlier = ((step, _completed(model, point, deadline)) for step, model in zip(steps, models[:-1], strict=False))
        raise Lost(next((step for step, was in earlier if was and was.miss > _MISSED), steps[-1]))
    at = dict(zip(relaxation.model.bounds, found.values, strict=True))
    both = (min(at[pair.multiplier], at[pair.variable]) for pair in relaxation.model.pairs if pair.origin is None)
    return found.values if found.miss <= _MET and max(both, default=0.0) <= _MET else None
