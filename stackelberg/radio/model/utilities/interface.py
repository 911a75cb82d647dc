"""What the rest of the package may ask of a follower's utility.

A compiled utility is a NamedTuple, so that kernels can take it. A method whose first argument is the link,
`k`, is compiled into them, and must keep to what Numba supports. They call `utility.value(k, x, z)` as
`value(utility, k, x, z)`, at no cost: Numba picks the method by the tuple's class, which needs a name of its own.
"""

from typing import Any, Protocol

from numba.extending import overload

from stackelberg.base.jit import Function
from stackelberg.base.types import Floats
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.network import Network

Range = tuple[float, float]


class Audit(Protocol):
    """The utility written out again for the check, per hertz and with powers in W. No method shares its code."""

    def audited_value(self, k: int, power: float, floor: float, circuit: float) -> float:
        """The utility."""

    def audited_slope(self, k: int, power: float, floor: float, circuit: float) -> float:
        """Its derivative in the power."""

    def relative_slope(self, k: int, slope: float, power: float, floor: float, circuit: float) -> float:
        """`slope` as a share of the derivative's largest term."""


class Utility(Protocol):
    """A follower's utility, as Python code sees it."""

    @property
    def compiled(self) -> "Compiled": ...

    @property
    def audit(self) -> "Audit | Payoffs":
        """An `Audit` is for a utility that is 0 at silence, and concave wherever it rises."""

    def weights(self, network: Network) -> Floats:
        """What one unit of u is worth to each link, in SI units."""

    def in_si(self, network: Network, powers: Floats, floors: Floats) -> Floats:
        """The utility at these powers and floors, in W. The last axis is the links'."""

    def objective(self, network: Network, prices: Floats | float, powers: Floats) -> Any:
        """The leader's, for one profile of powers in W or for a stack of them."""


class Compiled(Protocol):
    """u(x, z) in scaled units: power x, noise and interference z."""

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


class Ranges(Protocol):
    """Enclosures, valid in floating point. Without them, no equilibrium of a utility is proved unique."""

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


def has_ranges(utility: Compiled) -> bool:
    return hasattr(utility, "response_range")


def _compiled(call: Function) -> Function:
    """In a kernel, the call becomes its first argument's method of the same name."""

    def method(*types: Any) -> Any:
        return getattr(types[0].instance_class, call.__name__)

    overload(call, strict=False, jit_options={"error_model": "numpy"})(method)
    return call


@_compiled
def value(utility: Compiled, k: int, x: float, z: float) -> float:
    return utility.value(k, x, z)


@_compiled
def slope(utility: Compiled, k: int, x: float, z: float) -> float:
    return utility.slope(k, x, z)


@_compiled
def best_response(utility: Compiled, k: int, z: float, cost: float, cap: float) -> float:
    return utility.best_response(k, z, cost, cap)


@_compiled
def response_slope(utility: Compiled, k: int, x: float, z: float, cost: float) -> float:
    return utility.response_slope(k, x, z, cost)


@_compiled
def best_paying_power(utility: Compiled, k: int, z: float, cap: float) -> float:
    return utility.best_paying_power(k, z, cap)


@_compiled
def response_range(
    utility: Any, k: int, z_low: float, z_high: float, cost_low: float, cost_high: float, cap: float
) -> Range:
    return utility.response_range(k, z_low, z_high, cost_low, cost_high, cap)


@_compiled
def response_slope_range(
    utility: Any, k: int, low: float, high: float, z_low: float, z_high: float, cost_low: float, cost_high: float
) -> Range:
    return utility.response_slope_range(k, low, high, z_low, z_high, cost_low, cost_high)


@_compiled
def step_slope_range(utility: Any, k: int, x: float, below: float, z_low: float, z_high: float) -> Range:
    return utility.step_slope_range(k, x, below, z_low, z_high)


@_compiled
def audited_value(audit: Audit, k: int, power: float, floor: float, circuit: float) -> float:
    return audit.audited_value(k, power, floor, circuit)


@_compiled
def audited_slope(audit: Audit, k: int, power: float, floor: float, circuit: float) -> float:
    return audit.audited_slope(k, power, floor, circuit)


@_compiled
def relative_slope(audit: Audit, k: int, slope: float, power: float, floor: float, circuit: float) -> float:
    return audit.relative_slope(k, slope, power, floor, circuit)
