"""SCIP bounds the single-level model, and a cut removes each of its points that a follower would leave."""

import math

import numpy as np
from pyomo.common.collections import ComponentMap

from stackelberg._clock import Deadline
from stackelberg.bilevel.local.search import Search
from stackelberg.bilevel.model.kkt import SingleLevel
from stackelberg.bilevel.model.structure import Bilevel
from stackelberg.bilevel.proof.global_bound import NoBound, require_differentiable, solve_globally
from stackelberg.bilevel.referee.replies import Reply, best_reply

_ROUNDS = 40
_FOLLOWER_SECONDS = 2.0
_FOLLOWER_GAP = 1e-6


def certify(search: Search, reply: Reply) -> Reply:
    """Have SCIP solve a follower that is not known to be convex: to prove its choice best, or to find a better one."""
    if reply.convex or search.deadline.passed():
        return reply
    probe, follower, point = search.probe, reply.follower, reply.judged
    own, scales = probe.places(follower.variables), ComponentMap(search.scales.items())
    scales[follower.objective] = 1 / probe.spread(follower, point)
    with probe.holding_all_but(own):
        alone = SingleLevel(Bilevel(follower, []), scales=scales)
    alone.model.objective.expr -= scales[follower.objective] * probe.cost(follower)
    try:
        found = solve_globally(alone, _FOLLOWER_GAP, min(_FOLLOWER_SECONDS, search.deadline.remaining()), search.seed)
    except NoBound:
        return reply
    if found.values is not None:
        reply = best_reply(probe, follower, point, search.seed, hint=found.values)
    return reply._replace(proved=abs(found.bound) <= _FOLLOWER_GAP)


def _always_available(search: Search, reply: Reply) -> bool:
    """A cut is valid only if the follower could make that choice whatever the others do."""
    probe, own = search.probe, search.probe.places(reply.follower.variables)
    rows = [row for row in reply.follower.rows if np.isin(probe.used_by(row), own).any()]
    if not all(np.isin(probe.used_by(row), own).all() for row in rows):
        return False
    return not any(
        size > 1e-10 and any(row is own_row for own_row in rows) for size, row in probe.violations(reply.point)
    )


def prove(search: Search, gap: float, deadline: Deadline) -> tuple[float, str | None]:
    """A lower bound on the leader's cost (+inf if there is no equilibrium), and why there is none, if so."""
    scales, objective = ComponentMap(search.scales.items()), search.bilevel.leader.objective
    scales[objective] = scale = max(scales[objective], 1 / search.gap_unit())
    single = SingleLevel(search.bilevel, scales=scales, fritz_john=True)
    bound, used = -math.inf, 0
    try:
        require_differentiable(search.bilevel, single)
        for turn in range(_ROUNDS):
            cuts = [reply for reply in search.rejections[used:] if _always_available(search, reply)][-10:]
            if deadline.passed() or (turn and not cuts):
                break
            used = len(search.rejections)
            for reply in cuts:
                single.add_cut(reply.follower, reply.point[search.probe.places(reply.follower.variables)])
            relaxed = solve_globally(single, gap, deadline.remaining(), search.seed)
            bound = max(bound, relaxed.bound / scale)
            if relaxed.values is not None and not _closed(search, bound, gap):
                values = np.clip(relaxed.values, *search.walls()) if relaxed.unbounded else relaxed.values
                search.descend_from(values, 1e-6, "SCIP, then IPOPT")
                search.improve()
                if not _closed(search, bound, gap):
                    search.offer(values, None, "SCIP")
                    search.improve()
            if relaxed.values is None or _closed(search, bound, gap):
                break
    except NoBound as reason:
        return -math.inf, str(reason)
    if search.best and bound > search.best.cost + gap * search.gap_unit():
        return -math.inf, "SCIP's bound is beaten by a verified point, so it is not trusted"
    return bound, "SCIP found no finite bound in the time given" if bound == -math.inf else None


def _closed(search: Search, bound: float, gap: float) -> bool:
    return search.best is not None and search.best.cost - bound <= gap * search.gap_unit()
