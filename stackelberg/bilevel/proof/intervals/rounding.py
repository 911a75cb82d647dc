"""Outward rounding, and the interval arithmetic that tightening needs. Zeros stay exact."""

import numpy as np

from stackelberg.base.types import Floats

EPSILON = 2.0**-52
TINY, HUGE = 1e-150, 1e150

Interval = tuple[Floats, Floats]


def outward(low: Floats, high: Floats, share: Floats | float = 4 * EPSILON) -> Interval:
    return low * (1 - share * np.sign(low)), high * (1 + share * np.sign(high))


def tamed(low: Floats, high: Floats) -> Interval:
    """Widened so that no product of two ends underflows or overflows."""
    ends = np.concatenate([low, -high])
    ends = np.where(np.abs(ends) < TINY, -TINY * (ends < 0), np.minimum(ends, HUGE))
    ends[ends < -HUGE] = -np.inf
    return ends[: len(low)], -ends[len(low) :]


def product(first: Interval, second: Interval) -> Interval:
    corners = np.array(first)[:, None] * np.array(second)
    corners[np.isnan(corners)] = 0  # an infinite end is never reached, so zero times it is zero
    return outward(corners.min(axis=(0, 1)), corners.max(axis=(0, 1)))


def other_factor(whole: Interval, factor: Interval) -> Interval:
    """Where x lies if x * factor is in `whole`."""
    low, high = factor
    divisors = np.array([np.where(low == 0, 0.0, low), np.where(high == 0, -0.0, high)])
    corners = (np.array(whole)[:, None] / divisors).reshape(4, -1)
    unknown = ((low < 0) & (high > 0)) | ((low <= 0) & (high >= 0) & (whole[0] <= 0) & (whole[1] >= 0))
    least, most = outward(np.fmin.reduce(corners), np.fmax.reduce(corners))
    return np.where(unknown, -np.inf, least), np.where(unknown, np.inf, most)
