"""The one place where the kind of game is chosen."""

from stackelberg.continuous.kinds import PerUser, Uniform
from stackelberg.game.problem import Problem
from stackelberg.game.scenario import Scenario
from stackelberg.game.utilities.catalogue import choose_utility
from stackelberg.game.utilities.formula.utility import Written
from stackelberg.general.kinds import GeneralPerUser, GeneralPerUserLevels, GeneralUniform, GeneralUniformLevels
from stackelberg.levels.kinds import PerUserLevels, UniformLevels

# The paper's game, and any other.
_KINDS: dict[tuple[str, str], tuple[type[Problem], type[Problem]]] = {
    ("continuous", "per-user"): (PerUser, GeneralPerUser),
    ("continuous", "uniform"): (Uniform, GeneralUniform),
    ("levels", "per-user"): (PerUserLevels, GeneralPerUserLevels),
    ("levels", "uniform"): (UniformLevels, GeneralUniformLevels),
}


def pose(scenario: Scenario) -> Problem:
    powers = "continuous" if scenario.power_levels is None else "levels"
    (tuned, general), utility = _KINDS[powers, scenario.pricing], choose_utility(scenario)
    return (general if isinstance(utility, Written) else tuned)(scenario, utility)
