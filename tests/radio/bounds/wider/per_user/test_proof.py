import numpy as np
import pytest

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.radio.bounds.wider.per_user import proof
from stackelberg.radio.bounds.wider.per_user.boxes import HIGH, LOW, box_of, parts
from stackelberg.radio.bounds.wider.per_user.passes import Scope, tighten
from stackelberg.radio.bounds.wider.per_user.pieces import Form
from stackelberg.radio.model.wider import wider_game
from tests.radio.bounds.wider.per_user.reference import equilibria, random_scenario
from tests.radio.bounds.withheld import withheld_bound
from tests.support import seeds


def require_kept(scenario, found):
    """In boxes of any size round each equilibrium, a pass must neither bound it too low nor cut it off."""
    form, rng = Form(wider_game(scenario)), np.random.default_rng(0)
    values = np.array([value for value, _ in found])
    points = np.array([np.vstack([play.powers, play.macro]) for _, play in found])
    reach = 10 ** rng.uniform(-3, 0, (len(points), 1, 1)) * rng.random((2, *points.shape)) + 1e-12
    boxes = np.array([box_of(form.rows, *ends) for ends in zip(points - reach[0], points + reach[1], strict=True)])
    carriers, scope = np.tile(form.carriers, (len(boxes), 1)), Scope(np.zeros(points.shape[1]))
    assert (tighten(form, boxes, carriers, scope, values - 1e-9, Deadline(60)).bounds >= values - 1e-12).all()
    for ranges, own in zip(parts(boxes), (points, form.rows.floors(points), points.sum(axis=-1)), strict=True):
        assert (ranges[:, LOW] <= own + 1e-12).all() and (own - 1e-12 <= ranges[:, HIGH]).all()


@pytest.mark.parametrize("seed", seeds(20, 600))
def test_the_bound_alone_is_above_brute_force(seed, monkeypatch):
    """By turns with one tree, and with one for each carrier."""
    scenario = random_scenario(seed)
    if not (found := equilibria(scenario, 4)):
        pytest.skip("brute force finds no equilibrium within the constraints")
    with np.errstate(all="ignore"):
        require_kept(scenario, found)
    best = max(value for value, _ in found)
    monkeypatch.setattr(proof, "_FEW_POWERS", 0 if seed % 3 else 12)
    assert withheld_bound(scenario, best, 1e-3, nodes=12, near=1e-5) >= best - 1e-12


@pytest.mark.parametrize("seed", seeds(2, 12))
def test_a_kink_in_the_objective_is_covered(seed):
    scenario = random_scenario(seed, (2, 2), ("rate", "min(payment, 0.6) - power / 10"), share=0)
    found = equilibria(scenario, 8)
    with np.errstate(all="ignore"):
        require_kept(scenario, found)
    assert found[0][0] <= withheld_bound(scenario, found[0][0], 1e-3, nodes=12) < 1.2 * found[0][0]


def test_welfare_of_a_lone_link_is_water_filling():
    gains = np.tile([[1, 1e-30], [0.1, 1]], (16, 1, 1))
    gains[:, 1, 1] = np.arange(1, 17)
    network = sb.Network(gains, carriers=16, bandwidth=1, noise=1, max_power=1)
    floors = 1 / np.arange(16, 0, -1)
    level = ((1 + np.cumsum(floors)) / np.arange(1, 17)).min()
    result = sb.solve(sb.Scenario(network, utility="rate", objective="welfare"), "branch-and-bound")
    truth = np.log(np.maximum(level / floors, 1)).sum()
    assert result.status == "optimal" and truth * (1 - 1e-6) <= result.objective <= result.upper_bound >= truth


def test_the_greatest_least_sinr_is_that_of_power_control():
    network = random_scenario(0, (3, 1), share=0).network
    game, low, high = wider_game(sb.Scenario(network)), 0.0, 100.0
    coupling, quiet = game.cross[0].T / game.direct, game.floors(0 * game.direct, np.array([0.5]))[:, 0]
    for _ in range(60):
        powers = np.linalg.solve(np.eye(3) - (low + high) / 2 * coupling, (low + high) / 2 * quiet)
        fits = ((powers > 0) & (powers <= game.max_power)).all()
        low, high = ((low + high) / 2, high) if fits else (low, (low + high) / 2)
    result = sb.solve(sb.Scenario(network, utility="rate", objective="utility", combine="min"), "branch-and-bound")
    assert result.status == "optimal" and result.objective == pytest.approx(np.log1p(low), rel=1e-6)
    assert result.upper_bound >= np.log1p(low)


def test_a_ceiling_too_low_to_keep_a_cap_is_proved_infeasible():
    network = random_scenario(0, (2, 2), share=0).network
    scenario = sb.Scenario(network, utility="rate", interference_cap=1e-3, max_price=1e-2)
    assert sb.solve(scenario, "branch-and-bound").status == "infeasible"
