"""Per-user prices: the order in which the bounds are tried."""

import math
from functools import partial

import numpy as np

from stackelberg.base.clock import Deadline
from stackelberg.base.types import Floats
from stackelberg.radio.bounds.formula.game import HIGH, LOW, formula_of, no_answer, payment_slopes
from stackelberg.radio.bounds.formula.per_user.exact_bound import ExactBound
from stackelberg.radio.bounds.formula.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.formula.per_user.relaxed_bound import RelaxedBound
from stackelberg.radio.bounds.formula.sinr.scouts import PerUserScout
from stackelberg.radio.bounds.formula.sinr.turns import search_in_turn
from stackelberg.radio.model.contract import Proved, Start
from stackelberg.radio.model.problem import Problem
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof
from stackelberg.search.multipliers import Stationary, price_rows

_FEW_LINKS = 60


def _search_in_power(problem: Problem, proof: Proof, incumbent: Incumbent, deadline: Deadline) -> None:
    game, constraints = incumbent.game, problem.constraints

    def priced(multipliers: Floats, budget: float = math.inf) -> RelaxedBound:
        return RelaxedBound(incumbent, *constraints.priced(multipliers), budget)

    # The relaxation charges a link at full power the most that it might bear, so the objective must not mind that.
    if game.leak.all() and payment_slopes(game)[LOW].min() >= 0:
        if len(game.limits):
            incumbent.polish()
        # Only this stage has clusters, without which a large network makes no headway.
        share = 0.5 if len(game.limits) and len(game.cap) <= _FEW_LINKS else 1.0
        price_rows(proof, Stationary(proof, incumbent, persists=False), priced, deadline, share)
        if proof.is_open() and game.budget < math.inf:
            proof.search(priced(np.append(incumbent.multipliers()[:-1], 0), game.budget), deadline.share(0.8))
            incumbent.polish()
    if proof.is_open() or proof.upper == math.inf:
        proof.search(ExactBound(incumbent, proof.upper), deadline)


def prove(problem: Problem, goal: Goal, hint: Start | None) -> Proved:
    incumbent = Incumbent(problem)
    root, proof = incumbent.root, Proof(goal, incumbent)
    incumbent.offer(np.clip(formula_of(problem).favourite, root[LOW, :-1], root[HIGH, :-1]), jump=True)
    if hint is not None:
        incumbent.offer(hint.x)
    search_in_turn(problem, proof, PerUserScout(incumbent), partial(_search_in_power, problem, proof, incumbent))
    if incumbent.value == -math.inf:
        raise no_answer(proof.upper, "a pure equilibrium", problem)
    return Proved(*incumbent.trail[-1], proof.final_bound(), proof.nodes, incumbent.trail)
