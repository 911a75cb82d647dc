"""The linear programs against HiGHS."""

import numpy as np
import pytest
from scipy.optimize import linprog

from stackelberg.radio.bounds.wider.few_prices.simplex import shrink
from tests.support import seeds


@pytest.mark.parametrize("seed", seeds(10, 100))
def test_ranges_hold_and_the_first_is_tight(seed):
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(2, 12, 2)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.6)
    matrix /= np.abs(matrix).sum(axis=1, keepdims=True) + 1e-3
    middles, halves = rng.uniform(-0.2, 0.2, rows), 10 ** rng.uniform(-3, 0, rows)
    low, high = np.append(-np.ones(columns), middles - halves), np.append(np.ones(columns), middles + halves)
    program = {"A_ub": np.vstack([matrix, -matrix]), "b_ub": np.append(high[columns:], -low[columns:])}
    peaks = [linprog(costs, **program, bounds=(-1, 1)) for costs in (*np.eye(columns), *-np.eye(columns))]
    assert shrink(matrix, low, high, np.arange(columns), np.zeros(columns), np.zeros(rows)) == peaks[0].success
    if peaks[0].success:
        least, most = np.array([peak.fun for peak in peaks]).reshape(2, -1) * [[1], [-1]]
        assert (low[:columns] <= least + 1e-12).all() and (high[:columns] >= most - 1e-12).all()
        assert high[0] == pytest.approx(most[0], abs=1e-7)
