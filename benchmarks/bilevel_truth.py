"""Generated games, restated in other units and forms: is anything false or any witness lost, and how many are proved?

Usage: bilevel_truth.py [GAMES] [--smooth] [--bound-alone] [--first SEED]. Faults and misses go to standard error.
"""

import argparse
import dataclasses
import statistics
import sys

from _common import heading, row

from stackelberg.bilevel.options import Options
from stackelberg.bilevel.solve import solve_model
from tests.bilevel.generated.restated import FAMILIES, SMOOTH, Restated
from tests.bilevel.generated.traps import tiny_rows

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("games", type=int, nargs="?", default=2000)
parser.add_argument("--first", type=int, default=0)
parser.add_argument("--smooth", action="store_true", help="only the twelve families with closed forms")
parser.add_argument("--bound-alone", action="store_true", help="no local search, and more witnesses, followed further")
arguments = parser.parse_args()
families = SMOOTH if arguments.smooth else FAMILIES
options = Options(local_search=False, witnesses=6, witness_nodes=12) if arguments.bound_alone else Options()

outcomes = {family.__name__: [] for family in families}
for seed in range(arguments.first, arguments.first + arguments.games):
    game = Restated(seed, families)
    limit = 3 if game.family is tiny_rows else 60  # no search can close those, and each would take all its starts
    result = solve_model(game.model, game.followers, dataclasses.replace(options, time_limit=limit))
    if (faults := game.faults(result)) or not game.reached(result):
        print(f"game {seed}, {game.family.__name__}: {result.status}; {', '.join(faults) or 'missed'}", file=sys.stderr)
    proved, lost = result.status in ("optimal", "infeasible"), sum("was lost" in fault for fault in faults)
    outcomes[game.family.__name__].append((game.reached(result), proved, len(faults) > lost, lost, result.seconds))
outcomes["all"] = [outcome for family in outcomes.values() for outcome in family]
heading("family", "games", "reached", "proved", "false", "witnesses lost", "median s")
for name, family in outcomes.items():
    *counts, seconds = zip(*family, strict=True)
    row(name, len(family), *map(sum, counts), statistics.median(seconds))
