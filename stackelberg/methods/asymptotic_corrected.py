"""The asymptotic price times h[k,k] / h[k,0]: the paper's derivation has the direct gain for the charged one."""

import numpy as np

from stackelberg.game.scenario import Scenario
from stackelberg.methods.asymptotic import intersect_asymptotes
from stackelberg.methods.contract import Options, Proposal


def propose(scenario: Scenario, options: Options) -> Proposal:
    gains = scenario.network.gains
    direct, leak = np.diag(gains)[1:], gains[1:, 0]
    return intersect_asymptotes(scenario, np.divide(direct, leak, out=np.zeros_like(leak), where=leak > 0))
