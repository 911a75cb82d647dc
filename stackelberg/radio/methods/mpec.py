"""The Pyomo bilevel model, reformulated by KKT and solved with IPOPT from several starts. A local method."""

from stackelberg.radio.methods.local.ipopt import naming_ipopt
from stackelberg.radio.methods.local.starts import best_local_solve
from stackelberg.radio.model.contract import MethodFailure, Options, Proposal
from stackelberg.radio.model.problem import Problem


def propose(problem: Problem, options: Options) -> Proposal:
    try:
        return naming_ipopt(best_local_solve(problem, options))
    except MethodFailure:
        if not options.deadline.passed():
            raise
    note = "Time ran out before IPOPT had reached an equilibrium. These prices only keep every link silent."
    return Proposal(problem.silencing_prices(), iterations=0, notes=(note,))
