"""Which utility a game has."""

from stackelberg.game.result import Result
from stackelberg.game.scenario import Scenario
from stackelberg.game.utilities.efficiency.utility import Efficiency
from stackelberg.game.utilities.interface import Utility


def choose_utility(scenario: Scenario) -> Utility:
    return Efficiency()


def unit_of(result: Result) -> str:
    """The unit of a result's utilities, payments and revenue."""
    return Efficiency().unit
