"""The default method."""

from stackelberg.game.scenario import Scenario
from stackelberg.methods import mpec
from stackelberg.methods.contract import Options, Proposal


def propose(scenario: Scenario, options: Options) -> Proposal:
    return mpec.propose(scenario, options)
