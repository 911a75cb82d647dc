"""Energy efficiency behind the interface that every utility has."""

from typing import Any, NamedTuple

from stackelberg.base.types import Floats
from stackelberg.radio.model.network import Network, energy_efficiency
from stackelberg.radio.model.utilities.efficiency import kernels, ranges
from stackelberg.radio.model.utilities.efficiency.audit import efficiency_deviations
from stackelberg.radio.model.utilities.interface import Range


class Efficiency(NamedTuple):
    """psi = ln(1 + x/z) / (1 + x), in units of W / p_a."""

    def silencing_costs(self, z: Floats) -> Floats:
        return 1.01 / z

    def value(self, k: int, x: float, z: float) -> float:
        return kernels.efficiency(x, z)

    def slope(self, k: int, x: float, z: float) -> float:
        return kernels.slope(x, z)

    def best_response(self, k: int, z: float, cost: float, cap: float) -> float:
        return kernels.best_response(z, cost, cap)

    def response_slope(self, k: int, x: float, z: float, cost: float) -> float:
        return kernels.response_slope(x, z, cost)

    def best_paying_power(self, k: int, z: float, cap: float) -> float:
        return kernels.best_paying_power(z, cap)

    def response_range(
        self, k: int, z_low: float, z_high: float, cost_low: float, cost_high: float, cap: float
    ) -> Range:
        return ranges.response_range(z_low, z_high, cost_low, cost_high, cap)

    def response_slope_range(
        self, k: int, low: float, high: float, z_low: float, z_high: float, cost_low: float, cost_high: float
    ) -> Range:
        return ranges.response_slope_range(low, high, z_low, z_high, cost_low, cost_high)

    def step_slope_range(self, k: int, x: float, below: float, z_low: float, z_high: float) -> Range:
        return ranges.step_slope_range(x, below, z_low, z_high)


class Papers:
    """The paper's `Utility`, with the revenue as the objective."""

    is_revenue, compiled = True, Efficiency()
    prices_off_the_grid: tuple[float, ...] = ()

    def __init__(self, network: Network) -> None:
        self._network, self.weights = network, network.bandwidth / network.circuit_power

    def deviations(self, costs: Floats, powers: Floats, floors: Floats) -> tuple[float, ...]:
        network, per_hertz = self._network, costs / self._network.bandwidth
        return efficiency_deviations(powers, floors, network.circuit_power, per_hertz, network.max_power)

    def convex_gains(self, costs: Floats, powers: Floats) -> Floats:
        from stackelberg.radio.model.utilities.efficiency.convex import payoff_differences  # CVXPY is slow to import

        return payoff_differences(self._network, costs, powers)

    def paper_condition(self, powers: Floats, floors: Floats) -> bool:
        """SINR >= p_a / p on every link."""
        return bool((powers / floors * powers >= self._network.circuit_power).all())

    def in_si(self, powers: Floats, floors: Floats) -> Floats:
        return energy_efficiency(self._network, powers, floors)

    def objective(self, costs: Floats, powers: Floats) -> Any:
        return (costs * powers).sum(axis=-1)
