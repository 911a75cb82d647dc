"""Per-user prices: the order in which the bounds are tried."""

import math

import numpy as np

from stackelberg._types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, formula_of, game_of, no_answer, payment_slopes
from stackelberg.radio.bounds.formula.per_user.exact_search import keep_holdable, search_exactly
from stackelberg.radio.bounds.formula.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.formula.per_user.relaxed_search import RelaxedSearch
from stackelberg.radio.model.contract import Outcome, Start
from stackelberg.radio.model.problem import Problem
from stackelberg.search.goal import Goal

_FEW_LINKS = 60


def first_incumbent(problem: Problem) -> tuple[Incumbent, Floats]:
    """With a box that holds the powers of every equilibrium that meets the constraints. Its last column is spare."""
    game = game_of(problem)
    root = np.array([np.zeros(len(game.cap) + 1), [*game.cap, 0]])
    if not keep_holdable(game, root):
        raise no_answer(-math.inf, "a pure equilibrium")
    return Incumbent(problem, game, root), root


def prove_per_user(problem: Problem, goal: Goal, hint: Start | None) -> Outcome:
    game, (incumbent, root) = game_of(problem), first_incumbent(problem)
    incumbent.offer(np.clip(formula_of(problem).favourite, root[LOW, :-1], root[HIGH, :-1]), jump=True)
    if hint is not None:
        incumbent.offer(hint.x)
    bound, nodes = math.inf, 0

    def stage(share: float) -> Goal:
        return goal._replace(
            deadline=goal.deadline.share(share), report=lambda value, own: goal.report(value, min(own, bound))
        )

    def relax(share: float, keep_budget: bool) -> bool:
        """Returns whether it ended before its time was up."""
        nonlocal bound, nodes
        search = RelaxedSearch(game, root, incumbent, stage(share), keep_budget)
        search.run()
        bound, nodes = min(bound, search.bound), nodes + search.nodes
        incumbent.polish()
        return not search.goal.deadline.passed()

    def is_open() -> bool:
        return not goal.closes(bound, incumbent.value) and not goal.deadline.passed()

    # The relaxation charges a link at full power the most that it might bear, so the objective must not mind that.
    if game.leak.all() and payment_slopes(game)[LOW].min() >= 0:
        constrained = game.budget < math.inf or game.min_sinr.any()
        if constrained:
            incumbent.polish()
        for _ in range(4):
            before = incumbent.value
            # Only this stage has clusters, without which a large network makes no headway.
            ended = relax(0.5 if constrained and len(game.cap) <= _FEW_LINKS else 1.0, False)
            if not (ended and constrained and is_open() and incumbent.value > goal.cutoff(before)):
                break
        if is_open() and game.budget < math.inf:
            relax(0.8, True)
    if is_open() or bound == math.inf:
        exact, more = search_exactly(game, root, incumbent, stage(1.0), bound)
        bound, nodes = min(bound, exact), nodes + more
    if incumbent.value == -math.inf:
        raise no_answer(bound, "a pure equilibrium")
    bound = max(bound, incumbent.value + 1e-12 * abs(incumbent.value))
    return Outcome(*incumbent.trail.last_verified(), bound, nodes)
