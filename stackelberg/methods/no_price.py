"""No pricing: the baseline."""

import numpy as np

from stackelberg.game.scenario import Scenario
from stackelberg.methods.contract import Options, Proposal


def propose(scenario: Scenario, options: Options) -> Proposal:
    return Proposal(np.zeros(scenario.network.cells), iterations=0)
