"""Per-user prices in the paper's game: the order in which the bounds are tried."""

import math

from stackelberg.base.types import Floats
from stackelberg.radio.bounds.efficiency.per_user.bound import SeparableBound
from stackelberg.radio.bounds.efficiency.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.efficiency.per_user.parts import whole_part
from stackelberg.radio.model.contract import Proved, Start
from stackelberg.radio.model.leader_prices import holding_prices
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scaled import best_paying_powers
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Proof
from stackelberg.search.multipliers import Stationary, price_rows


def prove(problem: Problem, goal: Goal, hint: Start | None) -> Proved:
    """A budget is first priced, which allows clusters. If a gap is left, the search branches on its multiplier."""
    game, constraints = problem.scaled, problem.constraints
    whole = whole_part(game)
    incumbent = Incumbent(game, whole.transposed, goal.deadline, budget=constraints.budget)
    incumbent.offer(best_paying_powers(game, game.base))
    if hint is not None:
        incumbent.offer(hint.x)

    def priced(multipliers: Floats) -> SeparableBound:
        tolls, offset = constraints.priced(multipliers)
        tolled = Incumbent(game, whole.transposed, goal.deadline, toll=float(multipliers[0]), offset=offset)
        tolled.offer(incumbent.x)
        return SeparableBound(whole._replace(outside_low=tolls, outside_high=tolls, sure_cost=tolls), tolled, offset)

    proof = Proof(goal, incumbent)
    if constraints.budget == math.inf:
        proof.search(SeparableBound(whole, incumbent))
    else:
        incumbent.polish()
        price_rows(proof, Stationary(proof, incumbent, persists=True), priced, goal.deadline, 0.5)
        if proof.is_open():
            kept = whole._replace(budget=constraints.budget, budget_error=constraints.budget_error)
            proof.search(SeparableBound(kept, incumbent))
    incumbent.polish()
    return Proved(holding_prices(game, incumbent.x), incumbent.x, proof.final_bound(), proof.nodes)
