import numpy as np
import pytest
from flint import fmpq
from scipy.optimize import linprog

from stackelberg.bilevel.certify.simplex import FREE, NOT_NEGATIVE, LinearLimit, Unknown, simplest, within_limits
from stackelberg.certificate.own_polynomials import Algebra


def test_it_finds_a_point_exactly_where_a_linear_program_does():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        matrix, levels = rng.integers(-2, 3, (7, 5)), rng.integers(-3, 4, 7)
        is_equal, is_free = rng.random(7) < 0.3, rng.random(5) < 0.4
        unknowns = [Unknown(fmpq(0), FREE if free else NOT_NEGATIVE, 1.0) for free in is_free]
        limits = [
            LinearLimit({j: fmpq(a) for j, a in enumerate(entries) if a}, (fmpq(level) if equal else None, fmpq(level)))
            for entries, level, equal in zip(matrix.tolist(), levels.tolist(), is_equal, strict=True)
        ]
        found = within_limits(unknowns, limits, Algebra(lambda: None))
        bounds = [(None if free else 0, None) for free in is_free]
        peer = linprog(np.zeros(5), matrix, levels, matrix[is_equal], levels[is_equal], bounds=bounds)
        assert (found is not None) == peer.success
        outcomes.add(peer.success)
        if found is not None:
            assert all(free or value >= 0 for free, value in zip(is_free, found, strict=True))
            for entries, (low, high) in limits:
                level = sum(entry * found[j] for j, entry in entries.items())
                assert level <= high and (low is None or level == low)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("number", "meant"), [(0.1 + 0.2, fmpq(3, 10)), (-22 / 7, fmpq(-22, 7)), (0.0, 0), (2.0**70, 2**70)]
)
def test_a_short_fraction_is_recovered(number, meant):
    assert simplest(number) == meant
