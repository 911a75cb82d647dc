"""How long after its limit of 2 s a run ends, on dense networks. Arguments: the sizes, by default 2000 and 5000."""

import sys

from _common import INTERFERENCE_LIMITED, heading, row

import stackelberg as sb
from stackelberg import _clock
from stackelberg.methods import BUILT_IN

LIMIT = 2
LEVELS = [0, 1e-5, 1e-4, 1e-3, 8e-3]
GAMES = {
    "uniform": {"pricing": "uniform"},
    "levels": {"power_levels": LEVELS},
    "uniform levels": {"pricing": "uniform", "power_levels": LEVELS},
    "per-user": {},
}


def methods_for(cells, game):
    for name, scope in BUILT_IN.items():
        fits = cells <= (scope.most_cells or cells) or (scope.any_size_if_uniform and "pricing" in game)
        repeats = name == "asymptotic" or (name == "branch-and-bound" and cells > BUILT_IN["mpec"].most_cells)
        if fits and not repeats and not (scope.papers_utility_only and "utility" in game):
            yield name


def measure(cells, utility):
    sb.solve()  # imports come before the limit starts
    network = sb.generate(cells=cells, **INTERFERENCE_LIMITED).network
    for name, settings in GAMES.items():
        game = settings | ({"utility": utility} if utility != "efficiency" else {})
        scenario, runs = sb.Scenario(network, **game), {}
        for method in methods_for(cells, game):
            began = _clock.now()  # it stands still during compilation
            result = sb.solve(scenario, method, time_limit=LIMIT)
            runs[method] = max(_clock.now() - began - LIMIT, 0.0), result.ok
        latest = max(runs, key=lambda method: runs[method][0])
        unverified = ", ".join(method for method, (_, ok) in runs.items() if not ok)
        row(cells, utility, name, len(runs), runs[latest][0], latest, unverified or "none")


if __name__ == "__main__":
    heading("K", "utility", "game", "methods", "latest, s over", "by", "no verified point")
    for size in map(int, sys.argv[1:] or (2000, 5000)):
        measure(size, "efficiency")
        measure(size, "rate")
