"""The bound from a linear program's multipliers, on columns with no finite ends."""

import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import linprog

from stackelberg.base.clock import Deadline
from stackelberg.bilevel.proof.intervals.duals import certify
from stackelberg.bilevel.proof.intervals.lifted import Box, Rows


def rows_of(exact, lower, upper):
    entries = np.array(exact, dtype=object)
    floats = np.array([float(entry) for entry in entries.flat])
    return Rows(
        *np.indices(entries.shape).reshape(2, -1), floats, 2.0**-52 * np.abs(floats), lower, upper, [*entries.flat]
    )


@pytest.mark.parametrize("seed", range(60))
def test_the_bound_is_finite_and_below_the_optimum(seed):
    rng = np.random.default_rng(seed)
    tenths, point = rng.integers(-9, 10, (5, 4)), rng.integers(0, 4, 4)
    tenths[-1] = tenths[0] + tenths[1]
    levels, is_free = tenths @ point / 10, rng.random(4) < 0.5
    weights = rng.integers(0, 3, 5)
    costs = 10.0 * weights @ tenths / 10 + ~is_free * rng.integers(0, 2, 4)
    box = Box(np.where(is_free, -np.inf, 0), np.full(4, np.inf))
    rows = rows_of(
        [[fmpq(int(t), 10) for t in row] for row in tenths], np.nextafter(levels, -np.inf), np.full(5, np.inf)
    )
    found = linprog(costs, -tenths / 10, -levels, bounds=np.transpose(box))
    noisy = -found.ineqlin.marginals * (1 + 1e-12 * rng.normal(size=5))
    with np.errstate(all="ignore"):
        bound = certify(rows, box, np.ones(4), costs, noisy, Deadline(60)).bound
    assert found.fun - 1e-8 <= bound <= found.fun + 1e-12


@pytest.mark.parametrize("digits", [14, 16, 40])
def test_a_reduced_cost_that_nearly_cancels_is_not_zero(digits):
    """With v0 >= (1 + tiny) v1 and both free, v0 - v1 has no least value."""
    rows = rows_of([[fmpq(1), -1 - fmpq(1, 10**digits)]], np.zeros(1), np.full(1, np.inf))
    box = Box(np.full(2, -np.inf), np.full(2, np.inf))
    with np.errstate(all="ignore"):
        assert certify(rows, box, np.ones(2), np.array([1.0, -1.0]), np.ones(1), Deadline(60)).bound == -np.inf
