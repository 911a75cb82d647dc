"""The Pyomo bilevel model, reformulated by KKT and solved with IPOPT from several starts. A local method."""

from stackelberg.game.contract import Options, Proposal
from stackelberg.game.problem import Problem
from stackelberg.search.ipopt import naming_ipopt
from stackelberg.search.starts import best_local_solve


def propose(problem: Problem, options: Options) -> Proposal:
    return naming_ipopt(best_local_solve(problem, options))
