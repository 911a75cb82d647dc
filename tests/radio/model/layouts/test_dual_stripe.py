import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.model.layouts.dual_stripe import DualStripeLayout
from stackelberg.radio.model.scenario import origin_of


def free(metres):
    return 38.46 + 20 * np.log10(metres)


def outdoor(metres):
    return 15.3 + 37.6 * np.log10(metres)


def test_each_kind_of_path_has_its_loss():
    # The stripes span y = 125 to 145 and y = 155 to 175.
    transmitters = np.array([[5.0, 100], [2, 130], [25, 130], [5, 160], [5, 133]])
    receivers = np.array([[0.0, 0], [5, 130], [28, 130], [5, 163], [5, 136]])
    loss = DualStripeLayout().path_loss(transmitters, receivers, np.array([0.0, 0, 0, 0, 1]))
    assert loss[0, 0] == pytest.approx(outdoor(np.hypot(5, 100)))
    assert loss[1, 0] == pytest.approx(outdoor(np.hypot(2, 130)) + 20)
    assert loss[1, 1] == pytest.approx(free(3) + 0.7 * 3)
    assert loss[2, 1] == pytest.approx(free(20) + 0.7 * 20 + 2 * 5)
    assert loss[0, 1] == pytest.approx(max(outdoor(30), free(30)) + 0.7 * 5 + 20)
    assert loss[3, 1] == pytest.approx(max(outdoor(30), free(30)) + 0.7 * 20 + 5 + 40)
    assert loss[4, 1] == pytest.approx(free(np.hypot(3, 3)) + 0.7 * 3 + 18.3)


def test_each_cell_has_a_flat_of_its_own():
    _, users, stations = origin_of(sb.generate(model="dual-stripe", cells=40, seed=1)).drop
    flats = (stations[1:] - [0, 5]) // 10
    assert len(np.unique(flats, axis=0)) == 40 and np.array_equal(flats, (users[1:] - [0, 5]) // 10)
    with pytest.raises(sb.InputError, match="floors = 1"):
        sb.generate(model="dual-stripe", cells=41)
    with pytest.raises(sb.InputError, match="floors does not apply to the disc model"):
        sb.generate(floors=2)
