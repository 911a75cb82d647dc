"""Games with formulas: rate under a cap, beside SCIP; the general proof beside the tuned one; and sum rate.

Name the parts to run, or none for all: cap, scip, agreement, sum-rate, printed.
Times are CPU times, and include the check.
"""

import dataclasses
import itertools
import sys
import time
from pathlib import Path

import numpy as np
import pyscipopt
from _common import INTERFERENCE_LIMITED, heading, row

import stackelberg as sb

EFFICIENCY = "bandwidth * log(1 + sinr) / (power + circuit_power)"
SCIP_LIMIT = 10
MODELS = Path(__file__).parents[1] / "models" / "formulas"
S_SHAPED = (
    "(1 - exp(-sinr / 2))^80 / power",
    "(1 - exp(-sinr / 2))^80 / (power + 1e-9)",
    "exp(-2 / sinr)",
    "exp(-2 / (sinr + 1e-9))",
)


def timed(scenario, **options):
    began = time.process_time()
    return sb.solve(scenario, "branch-and-bound", workers=1, **options), time.process_time() - began


def rate_under_a_cap(cells, seed, share=0.003):
    """The cap admits this share of the interference at full power."""
    network = sb.generate(cells=cells, seed=seed).network
    return sb.Scenario(network, utility="rate", interference_cap=share * network.gains[1:, 0] @ network.max_power)


def cap():
    heading("cap", "K", "gap asked", "closed", "median ms", "slowest ms", "worst gap")
    sizes = (6, 100, 1e-6), (20, 100, 1e-6), (50, 100, 1e-6), (200, 3, 1e-3)
    for share, (cells, drops, gap) in itertools.product((0.003, 0.1), sizes):
        scenarios = (rate_under_a_cap(cells, seed, share) for seed in range(drops))
        results, seconds = zip(*(timed(scenario, gap=gap) for scenario in scenarios), strict=True)
        closed = f"{sum(result.status == 'optimal' for result in results)} of {drops}"
        row(
            share,
            cells,
            gap,
            closed,
            round(1e3 * np.median(seconds)),
            round(1e3 * max(seconds)),
            max(r.gap for r in results),
        )


def by_scip(scenario):
    """The price-free form, in which a link pays q = p / (p + floor). Returns the gap and the seconds."""
    network, model = scenario.network, pyscipopt.Model()
    gains, cells = network.gains, range(network.cells)
    heard = gains[1:, 1:] * network.max_power[:, None] / (network.noise[1:] + gains[0, 1:] * network.macro_power)
    model.hideOutput()
    model.setParams({"limits/gap": 1e-6, "limits/time": SCIP_LIMIT, "timing/clocktype": 1})
    powers, payments = ([model.addVar(ub=1) for _ in cells] for _ in range(2))
    for k in cells:
        total = model.addVar(lb=1, ub=1 + heard[:, k].sum())
        model.addCons(total == 1 + pyscipopt.quicksum(heard[j, k] * powers[j] for j in cells))
        model.addCons(payments[k] * total <= heard[k, k] * powers[k])
    shares = gains[1:, 0] * network.max_power / scenario.interference_cap
    model.addCons(pyscipopt.quicksum(share * power for share, power in zip(shares, powers, strict=True)) <= 1)
    model.setObjective(pyscipopt.quicksum(payments), "maximize")
    model.optimize()
    return model.getGap(), model.getSolvingTime()


def scip():
    heading("K", "SCIP closed 1e-6", "SCIP median s", "SCIP median gap", "times faster, median", "least")
    scenarios = [rate_under_a_cap(10, seed) for seed in range(5)]
    ours = np.array([timed(scenario)[1] for scenario in scenarios])
    gaps, seconds = np.array([by_scip(scenario) for scenario in scenarios]).T
    ratios = seconds / ours
    row(
        10,
        f"{sum(gaps <= 1e-6)} of 5",
        np.median(seconds),
        np.median(gaps),
        round(np.median(ratios)),
        round(min(ratios)),
    )


def agreement():
    heading("network", "K", "both closed", "bounds cover each other", "general median ms", "times the tuned, median")
    for name, cells, drops, settings in (
        ("paper", 6, 300, {}),
        ("paper", 20, 300, {}),
        ("paper", 50, 100, {}),
        ("paper, with a cap", 10, 100, {"interference_cap": "-100 dBm"}),
        ("interference-limited", 5, 200, INTERFERENCE_LIMITED),
    ):
        closed, covered, seconds = 0, 0, []
        for seed in range(drops):
            scenario = sb.generate(cells=cells, seed=seed, **settings)
            (tuned, quick), (general, slow) = timed(scenario), timed(dataclasses.replace(scenario, utility=EFFICIENCY))
            closed += tuned.status == general.status == "optimal"
            covered += tuned.objective <= general.upper_bound and general.objective <= tuned.upper_bound
            seconds.append((slow, slow / quick))
        slow, ratio = np.median(seconds, axis=0)
        row(name, cells, f"{closed} of {drops}", f"{covered} of {drops}", 1e3 * slow, ratio)


def printed():
    """Nine links: one CDMA cell, and drops of the paper's layout."""
    networks = [
        sb.load(MODELS / "bits-per-joule.toml").network,
        *(sb.generate(cells=9, seed=seed).network for seed in range(2)),
    ]
    heading("utility", "pricing", "closed", "median s", "slowest s")
    for utility, pricing in itertools.product(S_SHAPED, ("per-user", "uniform")):
        scenarios = [sb.Scenario(network, utility=utility, pricing=pricing) for network in networks]
        timed(scenarios[1], gap=1e-4)  # this derives the formula
        results, seconds = zip(*(timed(scenario, gap=1e-4, time_limit=60) for scenario in scenarios), strict=True)
        closed = f"{sum(result.status == 'optimal' for result in results)} of {len(results)}"
        row(utility, pricing, closed, np.median(seconds), max(seconds))


def rayleigh_gains(cells, seed, cross):
    gains = np.random.default_rng(seed).exponential(size=(cells, cells))
    return gains * np.where(np.eye(cells), 1, cross)


def prove_sum_rate(gains, time_limit=60):
    """To 0.01 bit. The gap is relative, so a first look sets it, and is timed too."""
    network = sb.Network(gains, macro_link="none", noise=0.01, circuit_power=1, max_power=1)
    scenario = sb.Scenario(network, utility="log2(1 + sinr)", objective="welfare")
    first, glance = timed(scenario, gap=0.5, time_limit=0.1)
    result, seconds = timed(scenario, gap=0.01 / first.objective / 1.1, time_limit=time_limit)
    return result, glance + seconds


def sum_rate():
    heading("cross gains", "K", "within 0.01 bit", "median s", "worst gap, bit")
    for cross, cells in ((1, 8), (1, 12), (1, 16), (1, 20), (0.01, 8), (0.01, 12), (0.01, 16), (0.01, 20)):
        results, seconds = zip(*(prove_sum_rate(rayleigh_gains(cells, seed, cross)) for seed in range(3)), strict=True)
        gaps = [result.upper_bound - result.objective for result in results]
        row(cross, cells, f"{sum(gap <= 0.01 for gap in gaps)} of 3", np.median(seconds), max(gaps))


if __name__ == "__main__":
    for warming in (rate_under_a_cap(50, 0), sb.generate(cells=100), sb.generate(cells=100, utility=EFFICIENCY)):
        timed(warming)
    prove_sum_rate(rayleigh_gains(4, 0, 1))
    for part in (cap, scip, agreement, sum_rate, printed):
        if part.__name__.replace("_", "-") in sys.argv[1:] or not sys.argv[1:]:
            part()
