"""Energy efficiency as the check computes it: in watts, and sharing no code with any method."""

import math
from typing import NamedTuple


class EfficiencyAudit(NamedTuple):
    def audited_value(self, k: int, power: float, floor: float, circuit: float) -> float:
        return math.log1p(power / floor) / (power + circuit)

    def audited_slope(self, k: int, power: float, floor: float, circuit: float) -> float:
        return (1 / (floor + power) - math.log1p(power / floor) / (power + circuit)) / (power + circuit)

    def relative_slope(self, k: int, slope: float, power: float, floor: float, circuit: float) -> float:
        return slope * (floor + power) * (power + circuit)
