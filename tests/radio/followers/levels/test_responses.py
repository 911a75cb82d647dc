import nashpy
import numpy as np
import pytest

import stackelberg as sb
from stackelberg.radio.followers.levels import check
from stackelberg.solving.kinds import pose
from tests.support import bimatrix

LEVELS = ["0 mW", "0.25 mW", "0.5 mW", "1 mW", "2 mW", "8 mW"]


def crowded(cells, seed=0, **settings):
    return sb.generate(cells=cells, seed=seed, macro_radius=25, power_levels=LEVELS, **settings)


@pytest.mark.parametrize("seed", range(5))
def test_regret_agrees_with_nashpy(seed):
    scenario = crowded(2, seed)
    prices = sb.solve(scenario, "branch-and-bound").prices / 3
    rows, columns = strategies = np.random.default_rng(seed).dirichlet(np.ones(6), 2)
    game, unpriced = nashpy.Game(*bimatrix(scenario, prices)), nashpy.Game(*bimatrix(scenario, 0))
    regrets = []
    for player in range(2):
        deviations = [(pure, columns) if player == 0 else (rows, pure) for pure in np.eye(6)]
        gain = max(game[profile][player] for profile in deviations) - game[rows, columns][player]
        regrets.append(gain / max(unpriced[profile][player] for profile in deviations))
    assert check.appraise(pose(scenario), prices, strategies).regret == pytest.approx(max(regrets), rel=1e-10)


def test_sampled_payoffs_state_their_error(monkeypatch):
    scenario, prices = crowded(5), np.zeros(5)
    strategies = np.random.default_rng(0).dirichlet(np.ones(6), 5)
    listed = check.appraise(pose(scenario), prices, strategies)
    monkeypatch.setattr(check, "_MOST_TERMS", 100_000)
    sampled = check.appraise(pose(scenario), prices, strategies)
    assert listed.error == 0 and 0 < abs(sampled.regret - listed.regret) < 4 * sampled.error < 0.05


def test_a_game_with_no_pure_equilibrium_is_scored_at_a_mixed_one():
    gains = np.full((4, 4), 1e-20)
    gains[:, 0] = 1e-6
    gains[1:, 1:] = 1e-4 * np.array([[1, 4, 0], [0, 1, 4], [4, 0, 1]])  # each link silences the next
    network = sb.Network(gains)
    result = sb.verify(sb.Scenario(network, power_levels=[0, 1e-3]), 1.5e17)
    alone, drowned = network.efficiency([1e-3, 0, 0])[0], network.efficiency([1e-3, 0, 1e-3])[0]
    assert result.status == "feasible" and set(result.replay.values()) == {"unsettled"}
    assert result.powers == pytest.approx([1e-3 * (alone - 1.5e8) / (alone - drowned)] * 3)


def test_learning_is_seeded_and_ends_near_an_equilibrium():
    scenario = crowded(6)
    prices = sb.solve(scenario, "branch-and-bound").prices / 2
    first, again, other = (sb.learn(scenario, prices, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.trace, again.trace) and not np.array_equal(first.trace, other.trace)
    assert first.regret < 0.01 and first.trace[0] == pytest.approx(1 / 6)
    assert first.trace[-1] == pytest.approx(np.array(first.strategies))
    assert first.powers == pytest.approx(np.array(first.strategies) @ scenario.power_levels[0])


@pytest.mark.parametrize("price", [0, 1e150])
def test_the_papers_schedule_freezes_without_overflowing(price):
    learnt = sb.learn(crowded(6), price, schedule="paper", steps=5000)
    assert np.abs(learnt.trace[-1] - learnt.trace[1000]).max() < 1e-3
    assert 0.05 < learnt.regret < np.inf


def test_price_update_says_why_it_stopped():
    quiet = crowded(4, macro_sinr="-100 dB")
    assert sb.solve(quiet, "price-update").details["stop_reason"] == "the macro SINR target is met"
    unpriced, silent = sb.solve(quiet, "no-price").macro_sinr, quiet.network.macro_sinr(np.zeros(4))
    strict = sb.Scenario(quiet.network, macro_sinr=(unpriced + silent) / 2, power_levels=quiet.power_levels)
    result = sb.solve(strict, "price-update")
    assert result.ok and result.iterations > 1 and result.prices.all() and "learning_regret" in result.details
    hopeless = sb.solve(crowded(4, macro_power="-90 dBm"), "price-update")
    assert hopeless.details["stop_reason"] in ("the limit on rounds is reached", "the prices no longer change")
    assert np.isfinite(hopeless.prices).all()


def test_levels_are_normalised_with_a_notice():
    scenario = sb.generate(cells=2, power_levels=[["2 mW", "1 mW", "0 dBm"], ["0 W", "100 mW"]])
    assert [levels.tolist() for levels in scenario.power_levels] == [[0, 1e-3, 2e-3], [0, 0.1]]
    assert "sorted, repeats removed, 0 W added" in sb.solve(scenario, "no-price").notes[0]
    assert not crowded(2).notes


@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        (["-1 mW"], "negative"),
        (["1 W"], "above max_power"),
        (["0 W"], "from 2 to 64 levels"),
        ([f"{level} uW" for level in range(65)], "from 2 to 64 levels"),
        ([["1 mW"]] * 3, "or 6 lists"),
        ("1 mW", "must be a list"),
    ],
)
def test_bad_levels_are_refused(levels, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.generate(power_levels=levels)


@pytest.mark.parametrize("method", ["mpec", "price-search", "price-update"])
def test_a_game_too_large_names_the_method_to_use(method):
    with pytest.raises(sb.InputError, match="use the method branch-and-bound"):
        sb.solve(crowded(401), method)
