"""The compiled branch and reduce on its own: the best point and a valid upper bound, at any time."""

import numpy as np

from stackelberg.radio.model.contract import Options, Proposal
from stackelberg.radio.model.problem import Problem


def propose(problem: Problem, options: Options) -> Proposal:
    if problem.is_trivial:
        return Proposal(np.zeros(problem.network.cells), upper_bound=0.0, iterations=0)
    return problem.prover.prove(problem, options)
