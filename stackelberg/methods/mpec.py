"""The Pyomo bilevel model, reformulated by KKT and solved with IPOPT from several starts. A local method."""

from stackelberg.game.contract import MethodFailure, Options, Proposal
from stackelberg.game.problem import Problem
from stackelberg.search.ipopt import naming_ipopt
from stackelberg.search.starts import best_local_solve


def propose(problem: Problem, options: Options) -> Proposal:
    try:
        return naming_ipopt(best_local_solve(problem, options))
    except MethodFailure:
        if not options.deadline.passed():
            raise
    note = "Time ran out before IPOPT had reached an equilibrium. These prices only keep every link silent."
    return Proposal(problem.silencing_prices(), iterations=0, notes=(note,))
