"""Which utility a game has."""

from stackelberg._clock import paused
from stackelberg.radio.model.scenario import Scenario, payoffs_of, seeks_revenue
from stackelberg.radio.model.utilities.efficiency.utility import Efficiency
from stackelberg.radio.model.utilities.interface import Utility


def choose_utility(scenario: Scenario) -> Utility:
    """The paper's lemmas are about revenue without SINR floors. In any other game its utility is just a formula."""
    as_in_the_paper = scenario.utility == "efficiency" and seeks_revenue(scenario) and scenario.min_sinr is None
    if as_in_the_paper:
        return Efficiency()
    with paused():
        from stackelberg.radio.model.utilities.formula.utility import Written  # its many kernels are slow to declare

    return Written(payoffs_of(scenario))
