"""Linear games with integer followers, from MPS and AUX files, beside MibS.

Usage: bilevel_linear.py FOLDER [MIBS]. MIBS is the path of its command. Each solver has 10 s for each instance.
"""

import re
import statistics
import subprocess
import sys
from pathlib import Path

from _common import heading, processor_seconds, row

import stackelberg as sb

LIMIT = 10


def ours(path):
    result = sb.solve_bilevel(path, time_limit=LIMIT)
    return result.objective, result.status == "optimal"


def mibs(path):
    files = ["-Alps_instance", path.with_suffix(".mps"), "-MibS_auxiliaryInfoFile", path]
    limits = ["-Alps_timeLimit", str(LIMIT), "-Alps_clockType", "0"]  # its processor time, so that load cannot hurt it
    text = subprocess.run([sys.argv[2], *files, *limits], capture_output=True, text=True).stdout
    cost = re.search(r"Cost = (\S+)", text)
    return cost and float(cost[1]), "Search completed" in text


solvers = {"stackelberg": ours} | ({"MibS": mibs} if sys.argv[2:] else {})
outcomes = {}
for path in sorted(Path(sys.argv[1]).glob("*.aux")):
    family, proved_values = "interdiction" if "IB" in path.read_text().split() else "general", []
    if (family, "stackelberg") not in outcomes:
        ours(path)  # compiles the kernels
    for name, solver in solvers.items():
        began = processor_seconds()
        objective, proved = solver(path)
        outcomes.setdefault((family, name), []).append((proved, processor_seconds() - began))
        proved_values += [objective] * proved
    if proved_values and max(proved_values) - min(proved_values) > 1e-6:
        print(f"{path.name}: the proved values differ: {proved_values}", file=sys.stderr)

heading("instances", "solver", "proved", "median CPU s", "total CPU s")
for (family, name), runs in outcomes.items():
    proofs, seconds = zip(*runs, strict=True)
    row(family, name, f"{sum(proofs)} of {len(runs)}", statistics.median(seconds), sum(seconds))
