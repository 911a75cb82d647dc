"""The one place where the kind of game is chosen. Each is imported when it is first met."""

import functools
import importlib

from stackelberg._clock import paused
from stackelberg.radio.model.problem import Problem
from stackelberg.radio.model.scenario import Scenario
from stackelberg.radio.model.utilities.catalogue import choose_utility
from stackelberg.radio.model.utilities.efficiency.utility import Efficiency

# The paper's game, in the package named after its powers, and any other, in `general`.
_KINDS = {
    ("continuous", "per-user"): ("PerUser", "GeneralPerUser"),
    ("continuous", "uniform"): ("Uniform", "GeneralUniform"),
    ("levels", "per-user"): ("PerUserLevels", "GeneralPerUserLevels"),
    ("levels", "uniform"): ("UniformLevels", "GeneralUniformLevels"),
}


@functools.cache
def _kind(package: str, name: str) -> type[Problem]:
    with paused():
        kind: type[Problem] = getattr(importlib.import_module(f"stackelberg.radio.methods.provers.{package}"), name)
    return kind


def pose(scenario: Scenario) -> Problem:
    powers = "continuous" if scenario.power_levels is None else "levels"
    (tuned, general), utility = _KINDS[powers, scenario.pricing], choose_utility(scenario)
    package, name = (powers, tuned) if isinstance(utility, Efficiency) else ("formula", general)
    return _kind(package, name)(scenario, utility)
