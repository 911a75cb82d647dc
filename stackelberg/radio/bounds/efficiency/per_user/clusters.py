"""Cut the interference graph into clusters whose bounds add up to a bound on the whole."""

import numpy as np

from stackelberg._types import Floats, Ints
from stackelberg.base.rounding import DOWN, UP
from stackelberg.radio.bounds.efficiency.per_user.contraction import HARM_HIGH, HARM_LOW, HIGH, LOW, Part
from stackelberg.search.clusters import join_heaviest


def find_clusters(whole: Part, box: Floats, sure: Floats, largest: int, affordable: float) -> list[Ints]:
    costs = whole.coupling * (box[HIGH] - box[LOW])[:-1]
    costs *= (box[HARM_HIGH, :-1] - sure)[:, None]
    return join_heaviest(costs, largest, affordable)


def restrict(whole: Part, box: Floats, sure: Floats, links: Ints) -> tuple[Part, Floats]:
    """The part made of these links, and its columns of the box. `sure` prices what they do to the other links."""
    others = box[:, :-1].copy()
    others[:, links] = 0
    sure_others = sure.copy()
    sure_others[links] = 0
    rows, columns = whole.coupling[links], whole.transposed[links]
    part = Part(
        coupling=rows.take(links, axis=1),
        transposed=columns.take(links, axis=1),
        weight=whole.weight[links],
        cap=whole.cap[links],
        leak=whole.leak[links],
        base_low=whole.base_low[links] + rows @ others[LOW],
        base_high=whole.base_high[links] + rows @ others[HIGH],
        outside_low=whole.outside_low[links] + columns @ others[HARM_LOW],
        outside_high=whole.outside_high[links] + columns @ others[HARM_HIGH],
        sure_cost=whole.sure_cost[links] + columns @ sure_others * DOWN,
        origin=box[LOW, links],
        budget=np.inf,
        budget_error=0.0,
    )
    return part, box.take(np.append(links, -1), axis=1)


def toll_at_origin(whole: Part, box: Floats) -> float:
    """What the whole pays between its own origin and that of its parts, rounded down."""
    return float(whole.sure_cost @ (box[LOW, :-1] - whole.origin)) / UP
