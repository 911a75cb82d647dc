"""The search and its multipliers on a problem that has nothing to do with radio."""

import numpy as np
import pytest

from stackelberg.base.clock import Deadline
from stackelberg.search.goal import Goal
from stackelberg.search.loop import Bound, Proof
from stackelberg.search.multipliers import Cut, CuttingPlanes, Secant, price_rows


class Best:
    """Of x (2 - x), with x at most `limit`."""

    def __init__(self, limit):
        self.limit, self.value = limit, 0.0

    def offer(self, x):
        self.value = max(self.value, x * (2 - x) * (x <= self.limit))


class Parabola(Bound):
    """On x from 0 to 2, with the limit priced. `x` is the best point met, within the limit or not."""

    def __init__(self, incumbent, toll=0.0):
        self.incumbent, self.toll, self.offset = incumbent, toll, toll * incumbent.limit
        self.box, self.x = np.array([0.0, 2.0]), 0.0

    def priced(self, x):
        return x * (2 - x - self.toll)

    def cutoff(self, goal):
        return goal.cutoff(self.priced(self.x) + self.offset)

    def start(self, search):
        search.tighten(4.0)

    def expand(self, children, search):
        children[::2, 1] = children[1::2, 0] = children[::2].mean(axis=1)
        for x in children[:, 0]:
            self.incumbent.offer(x)
            self.x = max(self.x, x, key=self.priced)
        return self.priced(children).max(axis=1) + np.diff(children)[:, 0] ** 2 / 4

    def cut(self):
        return Cut(np.array(self.x), self.x * (2 - self.x), np.array([self.x - self.incumbent.limit]))


def goal(seconds=60, report=lambda *_: None):
    return Goal(1e-6, Deadline(seconds), report)


def test_the_bound_falls_to_the_optimum_and_is_reported_on_the_way():
    bounds = []
    proof = Proof(goal(report=lambda _, bound: bounds.append(bound)), Best(2))
    proof.search(Parabola(proof.incumbent))
    assert proof.is_closed() and proof.incumbent.value == 1 <= proof.upper == bounds[-1]
    assert bounds[0] == 4 and bounds == sorted(bounds, reverse=True)


def test_with_no_time_the_first_bound_stands():
    proof = Proof(goal(0), Best(2))
    proof.search(Parabola(proof.incumbent))
    assert (proof.upper, proof.nodes) == (4, 1)


def test_what_is_set_aside_stays_in_the_bound():
    class Dropping(Parabola):
        def follow(self, frontier, search):
            search.set_aside(1.5)

    proof = Proof(goal(), Best(2))
    proof.search(Dropping(proof.incumbent))
    assert proof.upper == 1.5 and not proof.is_closed()


def test_a_search_that_does_not_cover_all_points_gives_no_bound():
    proof = Proof(goal(), Best(2))
    bound = Parabola(proof.incumbent)
    bound.covers_all = False
    proof.search(bound)
    assert proof.upper == np.inf and proof.incumbent.value == 1


@pytest.mark.parametrize("by_secant", [False, True])
def test_multipliers_close_the_gap_of_a_concave_problem(by_secant):
    best = Best(0.375)
    proof = Proof(goal(), best)
    proof.search(free := Parabola(best))
    rule = Secant(free.cut(), Parabola(best).cut()) if by_secant else CuttingPlanes(free.cut(), np.array([best.limit]))
    price_rows(proof, rule, lambda multipliers: Parabola(best, multipliers[0]), proof.goal.deadline, 0.5)
    assert proof.is_closed() and proof.upper >= 0.375 * 1.625 and rule.multipliers == pytest.approx([1.25], rel=1e-2)
