"""The pieces of the dense bound that concern one link, against 50 digits."""

import mpmath
import numba
import numpy as np
import pytest

from stackelberg.radio.bounds.dense.lanes import WIDTH, load, log1p, store
from stackelberg.radio.bounds.efficiency.per_user.payments import payment_ceilings
from tests.support import exact_payment


@numba.njit
def evaluate(table):
    """Rows 0 to 5 are rectangles and tilts. Row 6 gets their ceilings, and row 7 is replaced by its log1p."""
    rectangles = load(table, 0), load(table, 1), load(table, 2), load(table, 3)
    store(table, 6, payment_ceilings(*rectangles, load(table, 4), load(table, 5))[0])
    store(table, 7, log1p(load(table, 7)))


def test_the_logarithm_is_good_to_a_few_units_in_the_last_place():
    rng, table = np.random.default_rng(0), np.ones((8, WIDTH))
    seams = np.outer(2.0 ** np.arange(0.5, 8, 0.5), 1 + 2.0**-52 * np.arange(-8, 8)) - 1
    for numbers in [*10 ** rng.uniform(-70, 70, (30, WIDTH)), *rng.uniform(0, 3, (60, WIDTH)), *seams, np.zeros(WIDTH)]:
        table[7] = numbers
        evaluate(table)
        for number, found in zip(numbers, table[7], strict=True):
            assert abs(found - mpmath.log1p(number)) <= 1e-15 * mpmath.log1p(number)


def rectangles(rng, widest):
    """Tilted so that the term is about level somewhere inside, where a ceiling is hardest to get right."""
    z = 10 ** rng.uniform(*((-28, 20) if rng.random() < 0.3 else (-5, 1)), WIDTH)
    x = np.minimum(np.sqrt(z / 3), 1) * 10 ** -rng.exponential(rng.choice([0.2, 2]), WIDTH)
    spans = 10 ** rng.uniform(widest - 3, widest, (4, WIDTH))
    low, high = x * np.maximum(1 - spans[0], 0), np.minimum(x * (1 + spans[1]), 1)
    x_tilt = [-mpmath.diff(lambda v, b=b: exact_payment(v, b), a, h=a * 1e-15) for a, b in zip(x, z, strict=True)]
    z_tilt = x * (1 - x * x / z) / ((z + x) * (1 + x)) ** 2
    table = np.array([low, high, z / (1 + spans[2]), z * (1 + spans[3]), x_tilt, z_tilt, x, z], dtype=float)
    return table, x, z


def tilted(column, x, z):
    low, _, z_low, _, x_tilt, z_tilt = map(mpmath.mpf, column[:6])
    return exact_payment(x, z) + x_tilt * (x - low) + z_tilt * (z - z_low)


@pytest.mark.parametrize("widest", [-12, -6, -1, 0, 1, 3])
def test_a_ceiling_covers_its_rectangle(widest):
    rng = np.random.default_rng(widest + 12)
    for _ in range(8):
        table, level_x, level_z = rectangles(rng, widest)
        evaluate(table)
        for column, *level in zip(table.T, level_x, level_z, strict=True):
            low, high, z_low, z_high = column[:4]
            powers = low, high, level[0], rng.uniform(low, high)
            values = [
                tilted(column, x, z)
                for x in powers
                for z in (z_low, z_high, level[1], np.clip(3.0001 * x * x, z_low, z_high))
                if 3 * x * x <= z
            ]
            assert max(values) <= column[6]
            if widest <= -6:  # and it is of second order
                assert column[6] - max(values) <= 1e-9 * level[0] / (level[0] + level[1]) * (
                    1 + np.log1p(level[0] / level[1])
                )
