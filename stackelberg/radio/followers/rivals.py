"""What holds a link at a given power against its other powers."""

import math

import numpy as np

from stackelberg.base.types import Floats
from stackelberg.radio.model.contract import Infeasible
from stackelberg.radio.model.formulas.payoffs import Payoffs
from stackelberg.radio.model.problem import Problem

SINGLE_PRECISION = 1e-6


def refusal(problem: Problem, link: int | np.integer, cause: str) -> Infeasible:
    return Infeasible(f"no prices hold these powers: link {problem.network.labels[link + 1]} {cause}")


def costs_against(
    payoffs: Payoffs, powers: Floats, floors: Floats, rivals: Floats, resolution: float | None = None
) -> tuple[Floats, Floats]:
    """The least and the most that a watt may cost each link, for none of the `rivals`, [rival, link], to pay it better.

    A rival whose utility differs by less than the share `resolution` is left out, as rounding would decide its step.
    """
    with np.errstate(all="ignore"):
        own, others = payoffs.utility(powers, floors), payoffs.utility(rivals, floors)
        steps = (others - own) / (rivals - powers)
        distinct = resolution is None or np.abs(others - own) > resolution * np.abs(own)
        low = steps.max(axis=0, where=distinct & (rivals > powers), initial=-math.inf)
        return low, steps.min(axis=0, where=distinct & (rivals < powers), initial=math.inf)
