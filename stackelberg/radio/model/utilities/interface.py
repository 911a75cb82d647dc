"""What the rest of the package may ask of a follower's utility.

A compiled utility is a NamedTuple, so that kernels can take it. A method whose first argument is the link,
`k`, is compiled into them, and must keep to what Numba supports. They call `utility.value(k, x, z)` as
`value(utility, k, x, z)`, at no cost: Numba picks the method by the tuple's class, which needs a name of its own.
"""

import functools
from typing import Any, Protocol, cast

from numba.extending import overload

from stackelberg.base.jit import Function
from stackelberg.base.types import Floats

Range = tuple[float, float]


class Utility(Protocol):
    """A follower's utility, as Python code sees it. Powers and floors are in W, and `costs` are per watt sent."""

    is_revenue: bool  # whether the objective is known to be the revenue, which mean powers fix
    prices_off_the_grid: tuple[float, ...]  # those that may serve the leader best, though no geometric grid has them
    weights: Floats  # what one unit of u is worth to each link, in SI units

    @property
    def compiled(self) -> "Compiled": ...

    def deviations(self, costs: Floats, powers: Floats, floors: Floats) -> tuple[float, ...]:
        """The numbers of the check's `Deviations`, from code that no method shares."""

    def convex_gains(self, costs: Floats, powers: Floats) -> Floats | None:
        """What each link gains, as a share, by a best response from CVXPY. None if the utility has no convex form."""

    def paper_condition(self, powers: Floats, floors: Floats) -> bool | None:
        """Whether the condition of the paper's Theorem 2 holds. None where that theorem does not apply."""

    def in_si(self, powers: Floats, floors: Floats) -> Floats:
        """The utility itself. The last axis is the links'."""

    def objective(self, costs: Floats, powers: Floats) -> Any:
        """The leader's, for one profile of powers or for a stack of them."""


class Compiled(Protocol):
    """u(x, z) in scaled units: power x, noise and interference z. Ranges are valid in floating point."""

    def silencing_costs(self, z: Floats) -> Floats:
        """Costs at which each link is firmly silent, at this z and at any higher one."""

    def value(self, k: int, x: float, z: float) -> float:
        """u(x, z)."""

    def slope(self, k: int, x: float, z: float) -> float:
        """du/dx, which is also the cost at which x is the best response."""

    def best_response(self, k: int, z: float, cost: float, cap: float) -> float:
        """The x from 0 to `cap` that maximises u - cost x."""

    def response_slope(self, k: int, x: float, z: float, cost: float) -> float:
        """dx/dz along an interior best response."""

    def best_paying_power(self, k: int, z: float, cap: float) -> float:
        """The x from 0 to `cap` at which the payment x du/dx peaks."""

    def response_range(
        self, k: int, z_low: float, z_high: float, cost_low: float, cost_high: float, cap: float
    ) -> Range:
        """Every best response."""

    def response_slope_range(
        self, k: int, low: float, high: float, z_low: float, z_high: float, cost_low: float, cost_high: float
    ) -> Range:
        """dx/dz along interior best responses from `low` to `high`."""

    def step_slope_range(self, k: int, x: float, below: float, z_low: float, z_high: float) -> Range:
        """(u(x, z) - u(below, z)) / (x - below)."""


def compiled(method: Function) -> Function:
    """A protocol's method as a function. In a kernel too, it calls its first argument's method of that name."""

    @functools.wraps(method)
    def call(owner: Any, *arguments: Any) -> Any:
        return getattr(owner, method.__name__)(*arguments)

    def implementation(*types: Any) -> Any:
        return getattr(types[0].instance_class, method.__name__)

    overload(call, strict=False, jit_options={"error_model": "numpy"})(implementation)
    return cast(Function, call)


value = compiled(Compiled.value)
slope = compiled(Compiled.slope)
best_response = compiled(Compiled.best_response)
response_slope = compiled(Compiled.response_slope)
best_paying_power = compiled(Compiled.best_paying_power)
response_range = compiled(Compiled.response_range)
response_slope_range = compiled(Compiled.response_slope_range)
step_slope_range = compiled(Compiled.step_slope_range)
