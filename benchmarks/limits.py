"""How long after its limit of 2 s a run ends, on dense networks. Arguments: the sizes."""

import sys

from _common import INTERFERENCE_LIMITED, heading, row

import stackelberg as sb
from stackelberg.base import clock
from stackelberg.radio.methods import BUILT_IN

LIMIT = 2
LEVELS = [0, 1e-5, 1e-4, 1e-3, 8e-3]
GAMES = {
    "per-user": {},
    "uniform": {"pricing": "uniform"},
    "levels": {"power_levels": LEVELS},
    "uniform levels": {"pricing": "uniform", "power_levels": LEVELS},
}


VARIANTS = {
    "efficiency": {},
    "rate": {"utility": "rate"},
    "goodput": {"utility": "bandwidth * (1 - exp(-sinr)) ** 20 / (power + circuit_power)"},
}


def methods_for(cells, game):
    for name, scope in BUILT_IN.items():
        fits = cells <= (scope.most_cells or cells) or (scope.counts_prices and "pricing" in game)
        repeats = name == "asymptotic" or (name == "branch-and-bound" and cells > BUILT_IN["mpec"].most_cells)
        if fits and not (repeats or scope.wider_baseline) and not (scope.papers_utility_only and "utility" in game):
            yield name


def lateness(network, game):
    """The most seconds over, and the methods that gave no verified point."""
    scenario, over, unverified = sb.Scenario(network, **game), 0.0, []
    for method in methods_for(network.cells, game):
        began = clock.now()  # it stands still during compilation
        result = sb.solve(scenario, method, time_limit=LIMIT, workers=1)
        over = max(over, clock.now() - began - LIMIT)
        unverified += [method] * (result.status == "failed")
    return over, unverified


def measure(cells):
    network = sb.generate(cells=cells, **INTERFERENCE_LIMITED).network
    target = {"macro_sinr": network.macro_sinr([0.0] * cells) / 2}
    for variant, settings in VARIANTS.items():
        runs = {name: lateness(network, game | settings) for name, game in (GAMES | {"target": target}).items()}
        unverified = "; ".join(f"{name}: {', '.join(failed)}" for name, (_, failed) in runs.items() if failed)
        row(cells, variant, *(round(over, 1) for over, _ in runs.values()), unverified or "none")


if __name__ == "__main__":
    sb.solve()  # imports come before the limit starts
    heading("K", "utility", *GAMES, "target", "no verified point")
    for size in map(int, sys.argv[1:] or (200, 1000, 2000, 5000)):
        measure(size)
