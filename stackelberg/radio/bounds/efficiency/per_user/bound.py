"""The separable bound on the paper's revenue, as the search takes it."""

import functools

import numpy as np

from stackelberg.base.clock import paused
from stackelberg.base.types import Floats, Ints
from stackelberg.radio.bounds.common.power_clusters import negligible
from stackelberg.radio.bounds.common.powers import PowerBound, Separation
from stackelberg.radio.bounds.efficiency.per_user import separable
from stackelberg.radio.bounds.efficiency.per_user.contraction import HARM_HIGH, Part
from stackelberg.radio.bounds.efficiency.per_user.incumbent import Incumbent
from stackelberg.radio.bounds.efficiency.per_user.parts import restrict, root_box, toll_at_origin
from stackelberg.search.frontier import Frontier
from stackelberg.search.loop import Search
from stackelberg.search.race import Race
from stackelberg.search.threads import Threads


class _Kernels:
    """`sure` is a harm that each link suffers throughout the whole box."""

    nodes_per_pair, narrowed_rows, frontier = 50, 4, Frontier

    def __init__(self, part: Part, sure: Floats) -> None:
        self.part, self.sure = part, sure

    def bound(self, box: Floats, negligible: float) -> tuple[float, Floats]:
        point = np.empty_like(self.sure)
        return separable.box_bound(self.part, box, self.sure, point), point

    def expand(self, children: Floats, cutoff: float, negligible: float, point: Floats) -> tuple[Floats, float]:
        return separable.expand(self.part, self.sure, children, cutoff, negligible, point)

    def value(self, point: Floats) -> float:
        return separable.point_value(self.part, point)


class SeparableBound(PowerBound):
    """Bounds the value that `incumbent` maximises."""

    incumbent: Incumbent
    kernels: _Kernels
    head_start, climb_share, climb_nodes = 0.02, 0.25, 500

    def __init__(self, whole: Part, incumbent: Incumbent, offset: float = 0.0) -> None:
        self.whole, self.incumbent, self.offset = whole, incumbent, offset
        self.box, self.kernels = root_box(whole), _Kernels(whole, np.zeros(len(whole.weight)))

    def values_are_exact(self) -> bool:
        return bool(super().values_are_exact() and self.whole.leak.all())

    def reduce(self, search: Search) -> None:
        point, cutoff, value = self.point.copy(), search.cutoff, search.value
        may_be_cut_short, least = 100 * len(point) ** 2 > separable.PAIRS_IN_A_MOMENT, negligible(search, len(point))
        while True:
            excess = search.in_boxes - value
            search.tighten(separable.reduce_box(self.whole, self.box, self.kernels.sure, cutoff, least, point))
            if not (may_be_cut_short and search.in_boxes - value < 0.9 * excess) or search.is_finished():
                break
        if search.in_boxes > cutoff:
            self.offer(point)

    def separation(self) -> Separation:
        whole, box, sure = self.whole, self.box, np.empty_like(self.point)
        separable.sure_harm(whole, box, self.kernels.sure, sure)

        def restricted(links: Ints) -> tuple[_Kernels, Floats]:
            part, own_box = restrict(whole, box, sure, links)
            return _Kernels(part, sure[links]), own_box

        return Separation(box[HARM_HIGH, :-1] - sure, restricted, [-toll_at_origin(whole, box)])

    def work(self, nodes: int, links: int | None) -> float:
        links = links or len(self.point)
        return nodes * links * (1 + links / 100) * 1e-6

    def call_for_help(self, search: Search, race: Race, threads: Threads) -> None:
        """Look harder for a good point, and then enter the dense bound in the race."""
        with paused():
            from stackelberg.radio.bounds.efficiency.per_user.dense import explore, payments_of
        whole, explorer, deadline = self.whole, explore(self.incumbent), search.deadline.share(0.3)
        for _ in range(len(whole.weight) // 5):
            if deadline.passed() or search.is_finished() or next(explorer, None) is None:
                break
        race.enter(explorer)
        if not search.is_finished():
            links_of, budget = functools.partial(payments_of, whole), whole.budget + whole.budget_error
            self.enter_dense(search, race, threads, links_of, whole.leak, budget, effort=1.0)
