import pickle

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.model.scenario import origin_of
from tests.support import floors

GAINS = [[1e-6, 2e-8, 1e-8], [3e-9, 1e-4, 2e-7], [5e-9, 4e-7, 2e-4]]


def test_measures_follow_their_formulas():
    network = sb.Network(GAINS, bandwidth=2e6, noise=[1e-9, 2e-9, 3e-9], macro_power=0.5, circuit_power=[1e-3, 2e-3])
    powers, prices = [0.01, 0.02], [1e17, 2e17]
    sinr = [1e-4 * 0.01 / (2e-9 + 2e-8 * 0.5 + 4e-7 * 0.02), 2e-4 * 0.02 / (3e-9 + 1e-8 * 0.5 + 2e-7 * 0.01)]
    efficiency = 2e6 * np.log1p(sinr) / [0.011, 0.022]
    assert network.sinr(powers) == pytest.approx(sinr, rel=1e-14)
    assert network.macro_sinr(powers) == pytest.approx(0.5e-6 / (1e-9 + 3e-11 + 1e-10), rel=1e-14)
    assert network.payoffs(prices, powers) == pytest.approx(efficiency - [3e6, 2e7], rel=1e-14)
    assert network.revenue(prices, powers) == pytest.approx(2.3e7, rel=1e-14)


def test_a_network_cannot_be_changed_even_as_a_copy():
    source = np.array(GAINS)
    network = sb.Network(source)
    source[1, 1] = 1
    for instance in (network, pickle.loads(pickle.dumps(network))):
        assert instance.gains[1, 1] == 1e-4
        with pytest.raises(ValueError, match="read-only"):
            instance.gains[0, 0] = 1
        with pytest.raises(AttributeError):
            instance.bandwidth = 1


@pytest.mark.parametrize(
    ("gains", "options", "cause"),
    [
        (np.ones((2, 3)), {}, "square"),
        ([[1, 1], [1]], {}, "different lengths"),
        ([[1]], {}, "at least one femtocell"),
        ([[1, np.nan], [1, 1]], {}, "link 0 to link 1 is NaN"),
        ([[1, 1], [1, 0]], {}, "link 1 to link 1 is a direct gain"),
        ([[1, -1], [1, 1]], {}, "negative"),
        ([[1, np.inf], [1, 1]], {}, "infinite"),
        ([[1, 1j], [1, 1]], {}, "complex"),
        ([[1, 1], [1, 1e-200]], {}, "too extreme"),
        (np.broadcast_to(1.0, (10**5, 10**5)), {}, "the limit is"),
        (GAINS, {"noise": [1e-9, 1e-9]}, "noise needs one value or a list of 3"),
        (GAINS, {"noise": -40}, "noise must be positive"),
        (GAINS, {"max_power": "20 dBm"}, "SI units"),
        (GAINS, {"labels": ["a", "b", "b"]}, "3 different names"),
    ],
)
def test_bad_networks_are_refused_with_the_cause(gains, options, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.Network(gains, **options)


def test_the_layout_is_seeded_and_follows_the_path_loss_law():
    scenario = sb.generate(cells=30, seed=4)
    gains, transmitters, receivers = origin_of(scenario).drop
    assert np.array_equal(gains, sb.generate(cells=30, seed=4).network.gains)
    assert np.array_equal(gains[:7, :7], sb.generate(cells=6, seed=4).network.gains)
    assert np.linalg.norm(receivers, axis=1).max() <= 300
    assert np.linalg.norm(transmitters - receivers, axis=1)[1:].max() <= 15
    assert gains[0, 3] == pytest.approx(np.linalg.norm(transmitters[0] - receivers[3]) ** -2.5, rel=1e-12)
    assert gains[2, 0] == pytest.approx(np.linalg.norm(transmitters[2]) ** -4, rel=1e-12)
    shadowed = sb.generate(cells=30, seed=4, shadowing="8 dB").network.gains
    assert np.std(10 * np.log10(shadowed / gains)) == pytest.approx(8, rel=0.1)


def test_the_sinr_of_a_network_that_is_summed_in_blocks():
    network, powers = sb.generate(cells=600).network, np.random.default_rng(0).random((2, 600))
    assert network.sinr(powers) == pytest.approx(powers / floors(network, powers), rel=1e-12)
