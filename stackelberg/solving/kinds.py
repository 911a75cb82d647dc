"""The one place where the kind of game is chosen. Its bounds are imported when they are first needed."""

import functools
import importlib
from typing import TYPE_CHECKING, TypeAlias

from stackelberg.base.clock import paused
from stackelberg.base.types import Floats
from stackelberg.radio.followers.continuous.followers import ContinuousFollowers
from stackelberg.radio.followers.levels.followers import LevelFollowers
from stackelberg.radio.methods.local.starts import favourite_starts, per_user_starts, uniform_starts
from stackelberg.radio.methods.price_search import scan_per_user, scan_uniform
from stackelberg.radio.methods.provers.continuous import ContinuousProver
from stackelberg.radio.methods.provers.levels import LevelProver
from stackelberg.radio.model.constraints import Constraints
from stackelberg.radio.model.formulas.payoffs import UTILITIES
from stackelberg.radio.model.pricing import PerUser, Uniform
from stackelberg.radio.model.problem import Followers, Parts, Problem, Prover
from stackelberg.radio.model.scenario import Scenario, charged_gains, payoffs_of, seeks_revenue
from stackelberg.radio.model.utilities.efficiency.utility import Papers
from stackelberg.radio.model.utilities.interface import Utility
from stackelberg.radio.model.wider import is_wider

if TYPE_CHECKING:
    from stackelberg.radio.followers.wider.problem import WiderProblem

Posed: TypeAlias = "Problem | WiderProblem"
_PER_USER = "per_user", PerUser(), per_user_starts, scan_per_user
_UNIFORM = "uniform", Uniform(), uniform_starts, scan_uniform
_ONLY_PURE = "The bound covers pure equilibria. With this utility, some prices may have none."


def _utility(scenario: Scenario, constraints: Constraints, charged: Floats) -> tuple[str, Utility]:
    """With its folder in `radio/bounds/`. The paper's lemmas are about revenue, under a budget on what is charged."""
    if scenario.utility == "efficiency" and seeks_revenue(scenario) and constraints.limit_only(charged):
        return "efficiency", Papers(scenario.network)
    with paused():
        from stackelberg.radio.model.utilities.formula.utility import Written  # its many kernels are slow to declare

    return "formula", Written(payoffs_of(scenario))


@functools.cache
def _parts(family: str, has_levels: bool, is_uniform: bool, is_named: bool) -> Parts:
    name, pricing, starts, scan = _UNIFORM if is_uniform else _PER_USER
    followers: Followers
    prover: Prover
    if has_levels:
        followers, module, prover = LevelFollowers(), f"levels.{name}", LevelProver(starts)
    else:
        starts = favourite_starts if family == "formula" and not is_uniform else starts
        prover = ContinuousProver(starts, family, name, first_tolerance=1e-4 if is_uniform else 1e-2)
        followers, module = ContinuousFollowers((_ONLY_PURE,) if is_uniform and not is_named else ()), f"{name}.proof"
    with paused():
        bounds = importlib.import_module(f"stackelberg.radio.bounds.{family}.{module}").prove
    return Parts(followers, pricing, bounds, prover, scan)


def _pose_wider(scenario: Scenario) -> "WiderProblem":
    is_per_user, has_one_reply = scenario.pricing == "per-user", scenario.utility == "rate"
    has_one_reply |= scenario.utility == "efficiency" and (scenario.network.carriers or 1) == 1
    with paused():
        from stackelberg.radio.followers.wider.problem import WiderProblem

        folder = "per_user" if is_per_user else "few_prices"
        bounds = importlib.import_module(f"stackelberg.radio.bounds.wider.{folder}.proof").prove
    return WiderProblem(scenario, bounds, () if is_per_user or has_one_reply else (_ONLY_PURE,))


def pose(scenario: Scenario) -> Posed:
    return _pose_wider(scenario) if is_wider(scenario) else pose_plain(scenario)


def pose_plain(scenario: Scenario) -> Problem:
    """For a game that is known not to be a wider one."""
    charged, constraints = charged_gains(scenario), Constraints(scenario)
    family, utility = _utility(scenario, constraints, charged)
    kind = scenario.power_levels is not None, scenario.pricing == "uniform", scenario.utility in UTILITIES
    return Problem(scenario, charged, constraints, utility, _parts(family, *kind))
