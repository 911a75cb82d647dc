"""Attempts to find an equilibrium above the centred bound on a uniform price."""

import mpmath
import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.common.centred import centre_of, centred_bound, multipliers_for
from stackelberg.radio.bounds.efficiency.uniform.kernels import revenue_jets
from stackelberg.radio.followers.continuous.enclosure import HIGH, LOW
from stackelberg.radio.followers.continuous.responses import equilibrium
from stackelberg.radio.model.leader_prices import solo_prices
from stackelberg.solving.kinds import pose
from tests.radio.bounds.withheld import withheld_bound
from tests.support import INTERFERENCE_LIMITED, awkward_network, box_round, seeds


def exact_condition(x, z, cost):
    return 1 + x - (z + x) * (mpmath.log1p(x / z) + cost * (1 + x) ** 2)


def game_at_rest(seed):
    rng, game = np.random.default_rng(seed), pose(sb.Scenario(awkward_network(seed, 3))).scaled
    price = rng.choice(solo_prices(game)) * 10 ** rng.uniform(-1.5, 0.2)
    return rng, game, price, equilibrium(game, game.costs(price), rng.random(3) * game.cap)


@pytest.mark.parametrize("seed", range(20))
def test_the_ranges_hold_the_conditions_derivatives_in_high_precision(seed):
    rng, game, price, x = game_at_rest(seed)
    box = box_round(rng, game, x, price, 10 ** rng.uniform(-13, 0))
    jets, centre = revenue_jets(game, box), centre_of(box)
    for point in (centre, box[LOW], box[HIGH], *(np.choose(rng.integers(0, 2, 4), box) for _ in range(3))):
        for k in np.flatnonzero(box[HIGH, :-1]):
            z = game.base[k] + mpmath.fdot(game.coupling[k], point[:-1])
            at, rate = (mpmath.mpf(point[k]), z, mpmath.mpf(point[-1])), mpmath.mpf(game.leak[k]) / game.weight[k]
            for part, orders in enumerate([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]):
                exact = mpmath.diff(lambda x, z, price, rate=rate: exact_condition(x, z, price * rate), at, orders)
                assert (part == 0 and point is not centre) or jets[4 + part, k, 0] <= exact <= jets[4 + part, k, 1]


@pytest.mark.parametrize("seed", seeds(20, 60))
def test_any_multipliers_bound_an_equilibrium_in_any_box(seed):
    rng, game, price, x = game_at_rest(seed)
    transposed, revenue = np.ascontiguousarray(game.coupling.T), price * game.leak @ x
    for width in 10 ** rng.uniform(-9, 0, 30):
        box = box_round(rng, game, x, price, width)
        jets = revenue_jets(game, box)
        found = multipliers_for(transposed, box, jets, int(rng.choice([0, 12])))
        for multipliers in (found, found * rng.normal(1, 0.3, 3), revenue * rng.normal(size=3), found * np.nan):
            assert centred_bound(transposed, game.cap, box, jets, multipliers) >= revenue


@pytest.mark.parametrize("sweeps", [0, 12], ids=["elimination", "sweeps"])
def test_the_bound_is_of_second_order(sweeps):
    scenario = sb.generate(seed=1, pricing="uniform")
    game, best = pose(scenario).scaled, sb.solve(scenario, "branch-and-bound", gap=1e-9)
    point, transposed = np.append(best.powers / scenario.network.circuit_power, best.prices[0]), game.coupling.T.copy()
    assert best.status == "optimal"
    for width in (1e-2, 1e-3, 1e-4):
        box = np.outer([1 - width, 1 + width], point)
        jets = revenue_jets(game, box)
        bound = centred_bound(transposed, game.cap, box, jets, multipliers_for(transposed, box, jets, sweeps))
        assert 0 < bound / best.revenue - 1 < 20 * width**2


@pytest.mark.parametrize("seed", seeds(15, 30))
def test_a_search_that_never_learns_the_best_price_still_bounds_it(seed):
    network = (
        awkward_network(seed, 2 + seed % 3) if seed % 3 else sb.generate(seed=seed, **INTERFERENCE_LIMITED).network
    )
    scenario = sb.Scenario(network, pricing="uniform")
    best = sb.solve(scenario, "branch-and-bound")
    assert best.status == "optimal" and best.iterations < 20_000
    assert withheld_bound(scenario, best.revenue, share=1e-5, gap=1.3e-5) >= best.revenue
