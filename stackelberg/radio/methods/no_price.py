"""No pricing: the baseline."""

import numpy as np

from stackelberg.radio.model.contract import Options, Proposal
from stackelberg.radio.model.problem import Problem


def propose(problem: Problem, options: Options) -> Proposal:
    return Proposal(np.zeros(problem.charged.shape), iterations=0)
