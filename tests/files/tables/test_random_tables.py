"""However a table is dressed, it reads as what was written or is refused."""

import numpy as np
import pytest

import stackelberg as sb
from tests.files.tables.forms import random_gains, random_prices

pytestmark = pytest.mark.parametrize("seeds", [100, pytest.param(300, marks=pytest.mark.sweep)])


def test_gains_read_back_the_same_or_are_refused(tmp_path, seeds):
    read = 0
    for seed in range(seeds):
        path, truth, story = random_gains(seed, tmp_path)
        try:
            gains = sb.load(path).network.gains
        except sb.InputError:
            continue
        np.testing.assert_allclose(10 * np.log10(gains), truth, rtol=1e-9, err_msg=f"{seed}: {story}", strict=True)
        read += 1
    assert read > 0.98 * seeds


def test_prices_read_back_the_same_or_are_refused(tmp_path, seeds):
    read = 0
    for seed in range(seeds):
        labels, (path, truth, story) = random_prices(seed, tmp_path)
        try:
            prices = sb.verify(sb.Network(1e-6 * np.eye(len(labels)) + 1e-12, labels=labels), path).prices
        except sb.InputError:
            continue
        np.testing.assert_allclose(prices, truth, rtol=1e-9, err_msg=f"{seed}: {story}", strict=True)
        read += 1
    assert read > 0.9 * seeds
