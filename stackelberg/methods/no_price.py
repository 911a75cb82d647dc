"""No pricing: the baseline."""

import numpy as np

from stackelberg.game.contract import Options, Proposal
from stackelberg.game.problem import Problem


def propose(problem: Problem, options: Options) -> Proposal:
    return Proposal(np.zeros(problem.network.cells), iterations=0)
