"""The lemmas of docs/proofs/femtocells.md, and the ranges built on them, against 50-digit arithmetic."""

import itertools

import mpmath
import numpy as np
import pytest

from stackelberg.radio.model.utilities.efficiency.kernels import best_paying_power
from stackelberg.radio.model.utilities.efficiency.ranges import (
    harm_range,
    payment_parts,
    response_range,
    response_slope_range,
    stationary_edge,
)
from tests.support import exact_marginal_payment, exact_payment, exact_root, exact_slope, seeds


def best_paying(z):
    return exact_root(lambda x: exact_marginal_payment(x, z), 0, 1)


def exact_harm(x, z):
    return -mpmath.diff(lambda floor: exact_payment(x, floor), mpmath.mpf(z), h=mpmath.mpf(z) * mpmath.mpf(10) ** -20)


def random_floors(rng):
    low = 10 ** rng.uniform(-10, 8)
    high = low * (1 + 10 ** rng.uniform(-13, 4))
    return low, high, [low, high, *np.clip(np.geomspace(low, high, 7)[1:-1], low, high)]


def test_the_best_paying_power_is_the_peak_or_the_cap():
    for z in np.geomspace(1e-14, 1e14, 15):
        peak = float(best_paying(z))
        for cap in (peak / 3, peak * 1.001, 1e3):
            assert best_paying_power(z, cap) == pytest.approx(min(peak, cap), rel=1e-12, abs=0)


def test_the_shape_of_a_links_payment():
    previous = 0
    for z in np.geomspace(1e-12, 1e12, 25):
        peak = best_paying(z)
        assert previous < peak < 1 and peak**2 <= z / 3
        previous = peak
        rising = [exact_marginal_payment(peak * share, z) for share in np.linspace(0, 0.99, 12)]
        assert all(left > right > 0 for left, right in itertools.pairwise(rising))
        for x in np.geomspace(float(peak) * (1 + 1e-9), 1e9, 30):
            assert exact_payment(x, z) < exact_payment(peak, z)
            assert x > 1 or exact_marginal_payment(x, z) < 0


def test_the_parts_lose_far_less_than_the_padding():
    rng = np.random.default_rng(0)
    for x, z in 10 ** rng.uniform([-12, -12], [0, 12], (300, 2)):
        gain, loss, plus, minus = payment_parts(x, z)
        assert abs(mpmath.mpf(gain) - loss - exact_payment(x, z)) < 4e-15 * (gain + loss)
        assert abs(mpmath.mpf(plus) - minus - exact_marginal_payment(x, z)) < 4e-15 * (plus + minus)


@pytest.mark.parametrize("seed", range(60))
def test_no_stationary_point_lies_outside_the_edges(seed):
    rng = np.random.default_rng(seed)
    z_low, z_high, floors = random_floors(rng)
    cost = 10 ** rng.uniform(-8, 0.2) / z_high * (seed % 5 > 0)
    low, high = 0.0, 1.0
    for _ in range(4):  # repeated, so that the edges end up as tight as they can get
        high = max(stationary_edge(low, high, z_low, z_high, cost, True), 0)
        low = stationary_edge(low, high, z_low, z_high, cost, False)
    for z in floors:
        assert high == 1 or exact_marginal_payment(high, z) < cost
        assert low == 0 or exact_marginal_payment(low, z) > cost
    assert z_high > 1.0001 * z_low or high - low < 1e-3 * (high + min(z_low, 1))


@pytest.mark.parametrize("seed", seeds(24, 60))
def test_harm_stays_in_its_range(seed):
    rng = np.random.default_rng(seed)
    z_low, z_high, floors = random_floors(rng)
    high = float(best_paying(z_high)) * 10 ** rng.uniform(-4 * (seed % 2), 0)
    low = high / (1 + 10 ** rng.uniform(-13, 4))
    least, most = harm_range(low, high, z_low, z_high)
    inside = [(x, z) for z in floors for x in np.geomspace(low, high, 7) if exact_marginal_payment(x, z) >= 0]
    assert inside and all(least <= exact_harm(x, z) <= most for x, z in inside)


@pytest.mark.parametrize("seed", seeds(24, 60))
def test_best_responses_and_their_slopes_stay_in_their_ranges(seed):
    rng = np.random.default_rng(seed)
    z_low, z_high, floors = random_floors(rng)
    cost_low = 10 ** rng.uniform(-6, 0.1) / z_high * (seed % 4 > 0)
    cost_high, cap = cost_low * (1 + 10 ** rng.uniform(-13, 1)), 10 ** rng.uniform(-3, 5)
    low, high = response_range(z_low, z_high, cost_low, cost_high, cap)
    least, most = response_slope_range(low, high, z_low, z_high, cost_low, cost_high)
    for z, cost in [(z, cost) for z in floors[:5] for cost in (cost_low, cost_high)]:
        assert low == 0 or exact_slope(low, z) > cost
        assert high == cap or exact_slope(high, z) < cost
    z = mpmath.mpf(floors[4])
    here, there = (exact_root(lambda x, z=z: exact_slope(x, z) - cost_low, 0, cap) for z in (z, z + z * 1e-14))
    assert not 0 < here < 0.999 * cap or least <= (there - here) / (z * 1e-14) <= most
