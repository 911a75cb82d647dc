"""The one place where the kind of game is chosen."""

from stackelberg.continuous.kinds import PerUser, Uniform
from stackelberg.game.problem import Problem
from stackelberg.game.scenario import Scenario
from stackelberg.game.utilities.catalogue import choose_utility
from stackelberg.levels.kinds import PerUserLevels, UniformLevels

_KINDS: dict[tuple[str, str], type[Problem]] = {
    ("continuous", "per-user"): PerUser,
    ("continuous", "uniform"): Uniform,
    ("levels", "per-user"): PerUserLevels,
    ("levels", "uniform"): UniformLevels,
}


def pose(scenario: Scenario) -> Problem:
    powers = "continuous" if scenario.power_levels is None else "levels"
    return _KINDS[powers, scenario.pricing](scenario, choose_utility(scenario))
