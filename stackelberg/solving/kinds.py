"""The one place where the kind of game is chosen. Its bounds are imported when they are first needed."""

import functools
import importlib

from stackelberg.base.clock import paused
from stackelberg.radio.followers.continuous.followers import ContinuousFollowers
from stackelberg.radio.followers.levels.followers import LevelFollowers
from stackelberg.radio.methods.local.starts import favourite_starts, per_user_starts, uniform_starts
from stackelberg.radio.methods.provers.continuous import ContinuousProver
from stackelberg.radio.methods.provers.levels import LevelProver
from stackelberg.radio.model.constraints import Constraints
from stackelberg.radio.model.pricing import PerUser, Pricing, Uniform
from stackelberg.radio.model.problem import Bounds, Followers, Problem, Prover
from stackelberg.radio.model.scenario import Scenario, payoffs_of, seeks_revenue
from stackelberg.radio.model.utilities.efficiency.utility import Efficiency
from stackelberg.radio.model.utilities.interface import Utility


def _utility(scenario: Scenario, constraints: Constraints) -> tuple[str, Utility]:
    """With its folder in `radio/bounds/`. The paper's lemmas are about revenue, with no constraint but a budget."""
    if scenario.utility == "efficiency" and seeks_revenue(scenario) and constraints.is_only_a_budget:
        return "efficiency", Efficiency()
    with paused():
        from stackelberg.radio.model.utilities.formula.utility import Written  # its many kernels are slow to declare

    return "formula", Written(payoffs_of(scenario))


@functools.cache
def _parts(family: str, has_levels: bool, pricing: str) -> tuple[Followers, Pricing, Bounds, Prover]:
    is_uniform = pricing == "uniform"
    name, starts = ("uniform", uniform_starts) if is_uniform else ("per_user", per_user_starts)
    followers: Followers
    prover: Prover
    if has_levels:
        followers, module, prover = LevelFollowers(), f"levels.{name}", LevelProver(starts)
    else:
        starts = favourite_starts if family == "formula" and not is_uniform else starts
        prover = ContinuousProver(starts, family, first_tolerance=1e-4 if is_uniform else 1e-2)
        followers, module = ContinuousFollowers(), f"{name}.proof"
    with paused():
        bounds = importlib.import_module(f"stackelberg.radio.bounds.{family}.{module}").prove
    return followers, Uniform() if is_uniform else PerUser(), bounds, prover


def pose(scenario: Scenario) -> Problem:
    constraints = Constraints(scenario)
    family, utility = _utility(scenario, constraints)
    return Problem(scenario, constraints, utility, *_parts(family, scenario.power_levels is not None, scenario.pricing))
