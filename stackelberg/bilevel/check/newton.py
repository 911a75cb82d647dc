"""Show that a square system of equations has a solution, by the interval Newton method."""

from collections.abc import Mapping, Sequence

from flint import fmpq

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.check.matrices import solve
from stackelberg.bilevel.graph.elimination import RIGHT, Row
from stackelberg.bilevel.graph.gradients import slopes
from stackelberg.bilevel.graph.intervals import Interval
from stackelberg.bilevel.graph.nodes import Fold, Node, Variable, degrees
from stackelberg.bilevel.graph.ranges import ranges
from stackelberg.bilevel.stopping import require_time

Values = dict[Variable, Interval]
_MOST_STEPS = 14
_MOST_SLOW_STEPS = 4
_NARROW = 1e-40  # in units
_MOST_EXACT = 24
_MOST_INFLATIONS = 3


def _steps(
    residuals: dict[Node, Interval], pivots: Sequence[Variable], reach: Fold[Interval], deadline: Deadline
) -> Values | None:
    """Newton's steps by every slope in the box that `reach` ranges over."""
    slope, rows = slopes(reach, set(pivots)), list[Row]()
    for equation, residual in residuals.items():
        require_time(deadline)
        if not reach(equation).defined:
            return None
        rows.append({**slope(equation), RIGHT: -residual})
    exact = len(rows) <= _MOST_EXACT or max(map(degrees(set(pivots)), residuals)) <= 1
    return solve(rows, pivots, exact, deadline)


def _verified(residuals: dict[Node, Interval], values: Values, steps: Values, deadline: Deadline) -> Values | None:
    """If the steps by every slope in a box lead into that box, then by Brouwer's theorem it holds a solution."""
    radii = dict.fromkeys(steps, fmpq(0))
    for _ in range(_MOST_INFLATIONS):
        radii = {pivot: max(radii[pivot], 4 * step.magnitude) for pivot, step in steps.items()}
        box = values | {pivot: values[pivot] + Interval(-radius, radius) for pivot, radius in radii.items()}
        if (found := _steps(residuals, list(steps), ranges(box), deadline)) is None:
            return None
        steps = {pivot: found[pivot] for pivot in steps}
        if all(step.magnitude <= radii[pivot] for pivot, step in steps.items()):
            return values | {pivot: values[pivot] + step for pivot, step in steps.items()}
    return None


def enclose(
    equations: Sequence[Node],
    pivots: Sequence[Variable],
    start: Values,
    units: Mapping[Variable, float],
    deadline: Deadline,
) -> Values | None:
    """Narrow intervals that hold a solution, in which only the pivots have moved. A rational one is found exactly."""
    values, shortest, slow = start, float("inf"), 0
    for _ in range(_MOST_STEPS):
        here = ranges(values)
        residuals = {equation: here(equation) for equation in equations}
        if not any(residuals.values()):
            return values
        if (found := _steps(residuals, pivots, here, deadline)) is None:
            return None
        steps = {pivot: found[pivot] for pivot in pivots}
        length = max(abs(step.near) / max(units[pivot], abs(values[pivot].near)) for pivot, step in steps.items())
        moved = values | {p: Interval.of((values[p] + step).middle) for p, step in steps.items()}
        moved = moved | {p: Interval.of(moved[p].low) for p in pivots if not moved[p].is_point}
        is_exact = all(step.is_point for step in steps.values())
        # Verifying takes one more step, which squares the width. A small system may yet come out exactly.
        if length < (_NARROW if len(pivots) <= _MOST_EXACT else _NARROW**0.6):
            if is_exact and not any(map(ranges(moved), equations)):
                return moved
            return _verified(residuals, values, steps, deadline)
        if (slow := slow + (length > 1e-2 * shortest)) > _MOST_SLOW_STEPS or not length < 1e6:
            return None
        values, shortest = moved, min(shortest, length)
    return None
