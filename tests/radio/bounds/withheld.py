"""Run a proof with its best points withheld. A bound is never below the incumbent, which would hide a wrong one."""

import numpy as np
import pytest

from stackelberg.base.clock import Deadline
from stackelberg.radio.model.wider import is_wider
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Search
from stackelberg.solving.kinds import pose

_PRICED_NODES = 500  # a bound with its rows priced may never come near the best


def withheld_bound(scenario, best, share=1e-4, gap=1e-6, nodes=np.inf, near=-np.inf):
    """The bound when no point counts as within `share` of the `best`.

    With a smaller gap no search can close, so each ends after so many `nodes`, or once it is `near` the best.
    """
    problem, is_finished = pose(scenario), Search.is_finished

    def is_spent(search):
        most = min(nodes, _PRICED_NODES) if search._bound.offset else nodes
        return is_finished(search) or search.nodes > most or search.overall() <= best + near * abs(best)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Search, "is_finished", is_spent)
        goal = Goal(gap, Deadline(60), lambda *_: None, ceiling=best - share * abs(best))
        return problem.bounds(problem.game if is_wider(scenario) else problem, goal, None).bound


def cut_a_tenth(boxes):
    """The fault to plant: a box, or each of a stack, loses the top tenth of each range of its first two rows."""
    boxes[..., 1, :] -= 0.1 * np.nan_to_num(boxes[..., 1, :] - boxes[..., 0, :], posinf=0)
