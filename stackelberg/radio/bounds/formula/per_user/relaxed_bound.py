"""The bound on the smooth relaxation, as the search takes it."""

import math
from typing import Any

import numpy as np

from stackelberg.base.clock import paused
from stackelberg.base.rounding import PAD, UP
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.common.power_clusters import negligible, restricted
from stackelberg.radio.bounds.common.powers import PowerBound, Separation
from stackelberg.radio.bounds.formula.boxes import Boxes
from stackelberg.radio.bounds.formula.game import HIGH, LOW
from stackelberg.radio.bounds.formula.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.formula.per_user.relaxation import (
    HARM_HIGH,
    HARM_LOW,
    POINT,
    Part,
    fill_harms,
    highest_toll,
    is_quieter_better,
    macro_terms,
)
from stackelberg.radio.bounds.formula.per_user.separable import expand, point_value, reduce_box
from stackelberg.radio.model.formulas.codes import GAIN
from stackelberg.search.frontier import Frontier
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Search
from stackelberg.search.race import Race, Steps
from stackelberg.search.threads import Threads


def _enclosed(*products: tuple[Any, Any], side: int) -> Any:
    """A sum of products, each of weights that are not negative, rounded down (side -1) or up (side 1)."""
    with np.errstate(invalid="ignore"):
        total = sum(np.dot(weights, values + side * PAD * np.abs(values)) for weights, values in products)
    return np.nan_to_num(total, nan=side * math.inf, posinf=math.inf, neginf=-math.inf)


def _jet_length(part: Part) -> int:
    """The steps in f with its derivatives, which the cost of a box goes by."""
    first, last = part.tape.programs[2 * GAIN + 1, :2]
    return max(int(last - first), 8)


def _restrict(whole: Part, box: Floats, slopes: tuple[float, float], links: Ints) -> tuple[Part, Floats]:
    """The part made of these links, and its columns of the box. `slopes` are the macro utility's."""
    (part, own_box, columns), load = restricted(whole, box, links), whole.load[links]
    least = (columns, box[HARM_LOW, :-1]), (load, -slopes[1])
    most = (columns, box[HARM_HIGH, :-1]), (load, -slopes[0])
    return part._replace(
        tape=whole.tape._replace(constants=whole.tape.constants[links]),
        load=load,
        lowest=whole.lowest[links],
        highest=whole.highest[links],
        outside_low=_enclosed((1.0, whole.outside_low[links]), *least, side=-1),
        outside_high=_enclosed((1.0, whole.outside_high[links]), *most, side=1),
        sure_cost=_enclosed((1.0, whole.sure_cost[links]), *least, side=-1),
        is_whole=False,
    ), own_box


class _Kernels:
    nodes_per_pair, narrowed_rows = 30, 2
    frontier: type[Frontier] = Boxes

    def __init__(self, part: Part) -> None:
        self.part = part

    def bound(self, box: Floats, negligible: float) -> tuple[float, Floats]:
        return reduce_box(self.part, box, -math.inf, negligible, True), box[POINT, :-1].copy()

    def expand(self, children: Floats, cutoff: float, negligible: float, point: Floats) -> tuple[Floats, float]:
        return expand(self.part, children, cutoff, negligible, point)

    def value(self, point: Floats) -> float:
        return point_value(self.part, point)


class RelaxedBound(PowerBound):
    """The rows are priced as `tolls` and `offset`. A finite `budget` is kept, and its multiplier is branched on."""

    head_start, climb_share, climb_nodes = 0.5, 0.5, 1000

    def __init__(self, incumbent: Incumbent, tolls: Floats, offset: float, budget: float = math.inf) -> None:
        self.incumbent, self.offset, game, root = incumbent, offset, incumbent.game, incumbent.root
        whole = Part(
            tape=game.tape,
            coupling=game.coupling,
            transposed=game.transposed,
            load=game.load,
            lowest=root[LOW, :-1].copy(),
            highest=root[HIGH, :-1].copy(),
            base_low=game.base,
            base_high=game.base,
            outside_low=tolls,
            outside_high=tolls,
            sure_cost=tolls,
            origin=np.zeros_like(tolls),
            budget=budget,
            is_whole=True,
            quieter_is_better=False,
        )
        self.box = box = np.vstack([root[:2], np.zeros((POINT - 1, root.shape[1]))])
        box[HARM_LOW], box[HARM_HIGH] = -math.inf, math.inf
        box[:, -1] = 0
        fill_harms(whole, box)
        if box[HARM_LOW].min() < 0 and is_quieter_better(whole, box):
            whole = whole._replace(quieter_is_better=True)
            box[HARM_LOW] = np.maximum(box[HARM_LOW], 0)
        if budget < math.inf:
            box[HIGH, -1] = highest_toll(whole, box)
        self.whole, self.kernels = whole, _Kernels(whole)
        self._is_workable = box[HIGH, -1] < math.inf and incumbent.value > -math.inf

    def cutoff(self, goal: Goal) -> float:
        """Once the relaxation itself attains more than would close the gap, it is only worth bounding roughly."""
        attained, best = goal.counted(self.attained + self.offset), goal.counted(self.incumbent.value)
        return max(goal.cutoff(best), attained + 0.2 * (attained - best))

    def is_futile(self, goal: Goal) -> bool:
        return goal.counted(self.attained + self.offset) > goal.cutoff(self.incumbent.value)

    def offer(self, point: Floats) -> None:
        self.incumbent.offer(point)
        if self.whole.load @ point <= self.whole.budget:
            self.attained = max(self.attained, point_value(self.whole, point))

    def reduce(self, search: Search) -> None:
        if self._is_workable:
            search.tighten(reduce_box(self.whole, self.box, search.cutoff, negligible(search, len(self.point)), True))
            if search.in_boxes > search.cutoff:
                self.offer(self.box[POINT, :-1].copy())

    def steps(self, search: Search) -> Steps:
        return super().steps(search) if self._is_workable else iter(())

    def expand(self, children: Floats, search: Search) -> Floats:
        search.set_aside(search.cutoff)
        return super().expand(children, search)

    def separation(self) -> Separation | None:
        whole, box = self.whole, self.box
        if not np.isfinite(box).all():
            return None
        macro, slopes = macro_terms(whole, box)

        def own_kernels(links: Ints) -> tuple[_Kernels, Floats]:
            part, own_box = _restrict(whole, box, slopes, links)
            return _Kernels(part), own_box

        constants = [macro, *(-whole.sure_cost * box[LOW, :-1]).tolist()]
        cancelled = 2 * max(slopes[1], 0) * float(whole.load @ box[LOW, :-1])
        return Separation((box[HARM_HIGH] - box[HARM_LOW])[:-1], own_kernels, constants, cancelled)

    def work(self, nodes: int, links: int | None) -> float:
        return nodes * (links or len(self.point)) * _jet_length(self.whole) ** 2 * 5e-8

    def call_for_help(self, search: Search, race: Race, threads: Threads) -> None:
        """The dense bound has no place for a macro utility."""
        with paused():
            from stackelberg.radio.bounds.formula.dense.terms import Terms, terms_of
        whole = self.whole

        def links_of(box: Floats, members: Ints) -> Terms:
            return terms_of(whole if len(members) == len(whole.load) else _restrict(whole, box, (0.0, 0.0), members)[0])

        if macro_terms(whole, self.box) == (0, (0, 0)):
            self.enter_dense(search, race, threads, links_of, whole.load, whole.budget * UP, _jet_length(whole) / 3)
