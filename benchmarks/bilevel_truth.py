"""Generated games, restated in other units and forms: is anything false, and how many reach the optimum?

Usage: bilevel_truth.py [GAMES]. The second table has the local search switched off, so that the bound has no help.
"""

import statistics
import sys

from _common import heading, row
from bilevel_games import FAMILIES, Restated

from stackelberg.bilevel.options import Options
from stackelberg.bilevel.report import solve_model

for local_search in (True, False):
    outcomes = {family.__name__: [] for family in FAMILIES}
    for seed in range(int(sys.argv[1]) if sys.argv[1:] else 1000):
        game = Restated(seed)
        result = solve_model(game.model, game.followers, Options(local_search=local_search))
        if (faults := game.faults(result)) or not game.reached(result):
            print(f"game {seed}: {result.status}; {', '.join(faults) or 'missed'}", file=sys.stderr)
        proved = result.status in ("optimal", "infeasible")
        outcomes[game.family.__name__].append((game.reached(result), proved, bool(faults), result.seconds))
    outcomes["all"] = [outcome for family in outcomes.values() for outcome in family]
    heading("default" if local_search else "no local search", "games", "reached", "proved", "false", "median s")
    for name, family in outcomes.items():
        *counts, seconds = zip(*family, strict=True)
        row(name, len(family), *map(sum, counts), statistics.median(seconds))
