"""The paper's claims as numbers, on six-cell drops."""

import numpy as np
import pandas as pd

from stackelberg.paper.experiments import EXACT, measures, paper_scenario, price_sweep
from stackelberg.radio.followers.levels.learning import SCHEDULES
from stackelberg.solving.dynamics import learn
from stackelberg.solving.run import solve


def _plateau(seed: int) -> dict[str, float]:
    scenario = paper_scenario(6, seed, pricing="uniform")
    best = solve(scenario, EXACT, gap=1e-3)
    assert best.prices is not None
    sweep = price_sweep(scenario, np.append(0, best.prices[0] * np.geomspace(1e-6, 1, 121)))
    kept = sweep[sweep.efficiency >= 0.95 * sweep.efficiency[0]]
    return {
        "revenue": kept.revenue.max() / best.revenue,
        "efficiency": measures(best)["efficiency"] / sweep.efficiency[0],
    }


def _learning(seed: int, schedule: str) -> dict[str, bool]:
    scenario = paper_scenario(6, seed, discrete=True)
    early, late = (learn(scenario, 0, schedule=schedule, steps=steps, seed=seed) for steps in (600, 5000))
    return {"still": bool(np.abs(late.trace[-1] - early.trace[-1]).max() < 0.01), "good": early.regret <= 0.01}


def measure_claims(rows: pd.DataFrame, drops: int) -> list[tuple[str, str]]:
    """Each quantity with its value: the median over drops, or a count of drops."""
    table = rows[rows.cells == 6].pivot(index="seed", columns=["discrete", "method"])

    def ratio(column: str, top: tuple[bool, str], bottom: tuple[bool, str]) -> str:
        return f"{100 * (table[column][top] / table[column][bottom]).median():.3g}%"

    def count(hits: pd.Series) -> str:
        return f"{hits.sum()} of {drops}"

    plateau = pd.DataFrame(map(_plateau, range(drops))).median()
    optimal, unpriced = (False, EXACT), (False, "no-price")
    claims = [
        ("Uniform price: share of the best revenue within 95% of the unpriced efficiency", f"{plateau.revenue:.1%}"),
        ("Uniform price: efficiency at the best price, of the unpriced", f"{plateau.efficiency:.1%}"),
    ]
    for method in ("asymptotic", "asymptotic-corrected"):
        own = (False, method)
        sinr_gain = (table["macro_sinr"][own] - table["macro_sinr"][optimal]).median()
        claims += [
            (f"{method}: revenue, of the optimum", ratio("revenue", own, optimal)),
            (f"{method}: efficiency, of that at the optimum", ratio("efficiency", own, optimal)),
            (f"{method}: efficiency, of the unpriced", ratio("efficiency", own, unpriced)),
            (f"{method}: macro SINR against that at the optimum", f"{sinr_gain:+.2f} dB"),
        ]
    update, free = (True, "price-update"), (True, "no-price")
    claims += [
        ("Discrete efficiency, of the continuous, unpriced", ratio("efficiency", free, unpriced)),
        ("Discrete efficiency, of the continuous, at optimal prices", ratio("efficiency", (True, EXACT), optimal)),
        ("Algorithm 2 stops at price zero", count(table["rounds"][update] == 1)),
        ("Algorithm 2 beats no price in efficiency", count(table["efficiency"][update] > table["efficiency"][free])),
    ]
    for schedule in SCHEDULES:
        runs = pd.DataFrame(_learning(seed, schedule) for seed in range(drops))
        claims += [
            (f"{schedule} schedule: no probability moves by 0.01 from step 600 to 5,000", count(runs.still)),
            (f"{schedule} schedule: regret within 1% at step 600", count(runs.good)),
        ]
    missing = int((~rows.verified).sum())
    return [*claims, ("Runs with no verified equilibrium, left out of the means", f"{missing} of {len(rows)}")]
