"""Heuristics that answer with powers, and numbers of their own."""

import json

import numpy as np
import pytest
from scipy.io import savemat

import stackelberg as sb

LEVELS = ["0 mW", "0.5 mW", "2 mW", "10 mW"]


@pytest.mark.parametrize("pricing", ["per-user", "uniform"])
@pytest.mark.parametrize("keys", [{}, {"max_power": "0.1 mW"}, {"power_levels": LEVELS}, {"utility": "rate"}])
def test_the_optimal_powers_earn_the_optimum_even_in_single_precision(keys, pricing):
    for seed in range(3):
        scenario = sb.generate(cells=3, seed=seed, pricing=pricing, **keys)
        best = sb.solve(scenario, "branch-and-bound")
        for powers in (best.powers, best.powers.astype(np.float32)):
            held = sb.solve(scenario, lambda _, powers=powers: {"powers": powers})
            assert held.ok, held.message
            assert held.objective == pytest.approx(best.objective, rel=1e-5) and held.objective <= best.upper_bound


@pytest.mark.parametrize("price", [0, 1e12])
def test_powers_that_are_hardly_priced_are_held_by_one_price(price):
    scenario = sb.generate(cells=4, pricing="uniform")
    free = sb.verify(scenario, price)
    held = sb.verify(scenario, {"powers": free.powers.astype(np.float32)})
    assert held.ok and held.powers == pytest.approx(free.powers, rel=1e-5)


@pytest.mark.parametrize(
    ("objective", "price"), [("revenue", 1 / 3), ("utility - payment", 0), ("payment - 4 * payment**2", 1 / 16)]
)
def test_at_full_power_the_best_price_follows_the_objective(objective, price):
    network = sb.Network([[1.0]], noise=1, bandwidth=1, max_power=2, macro_link="none")
    held = sb.verify(sb.Scenario(network, utility="rate", objective=objective), {"powers": [2]})
    assert held.ok and held.prices[0] == pytest.approx(price, abs=1e-7)


@pytest.mark.parametrize(
    ("keys", "powers", "cause"),
    [
        ({}, [0.1, 0.1], "link 1 would send less than 0.1 W even at a price of zero"),
        ({}, [1e-4, 5], "link 2 has 5 W, outside 0 to its max_power"),
        ({"pricing": "uniform"}, [1e-4, 1e-4], "pricing is uniform"),
        ({"power_levels": LEVELS}, [0, 1e-3], "not one of its power_levels"),
        ({"utility": "sinr**2 / (1 + sinr**2)"}, [1e-9, 0], "prefers another power"),
        ({"interference_cap": "-200 dBm"}, [1e-4, 1e-4], "above its -200 dBm cap"),
    ],
)
def test_the_reason_is_given_when_no_prices_hold_the_powers(keys, powers, cause):
    result = sb.verify(sb.generate(cells=2, **keys), {"powers": powers})
    assert result.status == "infeasible" and cause in result.message


def test_files_that_say_powers_are_read_as_powers(tmp_path):
    scenario, powers = sb.generate(cells=3), [1e-4, 2e-4, 3e-4]
    (tmp_path / "column.csv").write_text("link,power\n2,2e-4\n1,1e-4\n3,3e-4\n")
    (tmp_path / "alone.csv").write_text("Power (W)\n1e-4\n2e-4\n3e-4\n")
    (tmp_path / "row.csv").write_text("power,1e-4,2e-4,3e-4\n")
    (tmp_path / "a.json").write_text(json.dumps({"powers": powers}))
    savemat(tmp_path / "a.mat", {"powers": powers})
    np.save(tmp_path / "powers.npy", powers)
    for file in tmp_path.iterdir():
        result = sb.verify(scenario, file)
        assert result.ok and result.powers == pytest.approx(powers), file
    assert "If they are powers" in sb.verify(scenario, powers).notes[-1]
    for text, cause in (("mu,power\n3,0.1\n1,0.2\n2,0.3\n", "choose the column"), ("power_dBm\n1.5\n2\n3\n", "in W")):
        (tmp_path / "b.csv").write_text(text)
        with pytest.raises(sb.InputError, match=cause):
            sb.verify(scenario, tmp_path / "b.csv")


def test_own_numbers_and_queries_go_to_the_details():
    def asking(scenario):
        rounds = sum(sb.play(scenario, price).rounds for price in (1e17, 1e18, 1e19))
        return {"prices": 1e18, "asked": rounds > 0, "loss": np.float32(0.5), "trace": [1, 2]}

    assert sb.solve(None, asking).details == {"asked": True, "loss": 0.5, "queries": 3}


def test_a_plugin_file_is_run_again_after_retraining(tmp_path):
    (tmp_path / "net.py").write_text(
        "import numpy as np\nW = np.load(__file__[:-2] + 'npy')\ndef solve(scenario):\n    return W\n"
    )
    for price in (1e18, 2e18):
        np.save(tmp_path / "net.npy", price)
        assert sb.solve(None, tmp_path / "net.py").prices[0] == price
