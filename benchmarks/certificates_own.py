"""Certificates of own games: which are made, in what time, and how large they are. Name game files to try those."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from _common import ROOT, heading, row

import stackelberg as sb
from stackelberg.bilevel import solve
from stackelberg.certificate.checker import check
from stackelberg.certificate.reading import read_certificate
from tests.bilevel.generated import large, markets, problems, smooth
from tests.bilevel.generated.restated import Restated

SEEDS, LIMIT = 8, 10
making = []


def timed_certify(*given, certify=solve.certify):
    began = time.process_time()
    certified = certify(*given)
    making.append(time.process_time() - began)
    return certified


def measure(game):
    """The rest of the solve, making with its first check, a second check, steps and kilobytes. None if unchecked."""
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "proof.json"), time.process_time()
        result = sb.solve_bilevel(*game, time_limit=LIMIT, certificate=path)
        solved = time.process_time()
        if not result.checked or result.status == "feasible":
            return None
        check(document := read_certificate(path))
        seconds = solved - began - making[-1], making[-1], time.process_time() - solved
        return *seconds, len(document["steps"]), path.stat().st_size / 1000


def report(name, games):
    found = list(map(measure, games))
    medians = [float(median(column)) for column in zip(*filter(None, found), strict=True)]
    row(name, f"{len(found) - found.count(None)} of {len(found)}", *(medians or ["-"] * 5))


solve.certify = timed_certify
heading("games", "checked", "solve, s", "make, s", "check, s", "steps", "kB")
examples = (
    ROOT / "models" / "games" / f"{name}.py"
    for name in ("bidding", "cournot", "demand_response", "interdiction", "tolls")
)
for file in map(Path, sys.argv[1:] or examples):
    report(file.name, [[file]])
if not sys.argv[1:]:
    for build, size in ((large.hourly_buyer, 300), (large.households, 30), (large.rival_firms, 10)):
        report(f"{build.__name__}, {size}", [build(size)[:2]])
    for family in (problems.linear, problems.quadratic, problems.several, problems.degenerate):
        report(family.__name__, [family(seed).build() for seed in range(SEEDS)])
    families = smooth.taxed, smooth.tolled, smooth.cournot, smooth.planned, smooth.hopeless, smooth.grazing
    for family in (*families, markets.tariff, markets.battery):
        games = [Restated(seed, [family]) for seed in range(SEEDS)]
        report(f"{family.__name__}, restated", [(game.model, game.followers) for game in games])
