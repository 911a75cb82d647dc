"""The centred bound and the clusters of levels, with formulas."""

import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.bounds.common.centred import centred_bound, multipliers_for
from stackelberg.radio.bounds.formula.game import game_of
from stackelberg.radio.bounds.formula.levels.incumbent import BestProfile
from stackelberg.radio.bounds.formula.levels.per_user import ChargeBound, Root
from stackelberg.radio.bounds.formula.uniform.kernels import objective_jets
from stackelberg.radio.model.leader_prices import solo_prices
from stackelberg.solving.kinds import pose
from tests.radio.bounds.profiles import LEVELS, PROFILES, assert_rounds_keep_the_best, network_of
from tests.support import awkward_network, box_round

GAMES = [{"utility": "rate"}, {"utility": "rate", "objective": "welfare"}, {"objective": "welfare"}]


@pytest.mark.parametrize("seed", range(18))
def test_any_multipliers_bound_an_equilibrium_in_any_box(seed):
    rng, problem = np.random.default_rng(seed), pose(sb.Scenario(awkward_network(seed, 3), **GAMES[seed % 3]))
    game, price = game_of(problem), rng.choice(solo_prices(problem.scaled)) * 10 ** rng.uniform(-1, 0.2)
    x = problem.settled_powers(price)
    value, finite = problem.objective(price, problem.watts(x)), 0
    for width in 10 ** rng.uniform(-9, 0, 30):
        box = box_round(rng, problem.scaled, x, price, width)
        jets = objective_jets(game, box)
        found = multipliers_for(game.transposed, box, jets, 12)
        for multipliers in (found, found * rng.normal(1, 0.3, 3), 0 * found):
            bound = centred_bound(game.transposed, game.cap, box, jets, multipliers)
            finite += bound < np.inf
            assert bound >= value
    assert finite


@pytest.mark.parametrize("game", GAMES)
def test_one_price_is_proved_in_few_boxes(game):
    result = sb.solve(sb.generate(pricing="uniform", **game), "branch-and-bound", gap=1e-8)
    assert result.status == "optimal" and result.iterations < 3000


@pytest.mark.parametrize("seed", range(6))
def test_no_profile_beats_the_sum_of_the_clusters(seed):
    problem = pose(sb.Scenario(network_of(seed), power_levels=LEVELS, **GAMES[seed % 3]))
    root = Root(problem)
    root.allowed[:] = True
    bound = ChargeBound(root, BestProfile(problem, 1e-6), np.zeros(0))

    def worth(inside):
        return [bound.appraise(profile)[0] for profile in PROFILES[inside]]

    assert_rounds_keep_the_best(worth, bound, np.random.default_rng(seed), padded=True)
