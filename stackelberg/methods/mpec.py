"""The Pyomo bilevel model, reformulated by KKT and solved with IPOPT from several starts. A local method."""

from stackelberg.game.contract import Options, Proposal
from stackelberg.game.problem import Problem
from stackelberg.search.starts import best_local_solve


def propose(problem: Problem, options: Options) -> Proposal:
    return best_local_solve(problem, options)
