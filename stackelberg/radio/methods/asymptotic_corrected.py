"""The asymptotic price times h[k,k] / h[k,0]: the paper's derivation has the direct gain for the charged one."""

import numpy as np

from stackelberg.radio.methods.asymptotic import intersect_asymptotes
from stackelberg.radio.model.contract import Options, Proposal
from stackelberg.radio.model.problem import Problem


def propose(problem: Problem, options: Options) -> Proposal:
    direct, leak = np.diag(problem.network.gains)[1:], problem.charged
    return intersect_asymptotes(problem, np.divide(direct, leak, out=np.zeros_like(leak), where=leak > 0))
