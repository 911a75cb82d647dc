"""The CPU time of a warm `stackelberg solve`. Argument: another version's folder, to run by turns with this one."""

import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path

from _common import heading, row

ROOT = Path(__file__).parent.parent


def cpu_seconds(version, arguments):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command, environment = [sys.executable, "-m", "stackelberg", "solve", *arguments], {"PYTHONPATH": str(version)}
    subprocess.run(command, cwd=ROOT / "models", env=os.environ | environment, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


versions = ROOT, Path(sys.argv[1]).resolve()
heading("scenario", "CPU s", "the other's", "ratio")
for scenario in ("paper", "uniform"):
    runs = [[cpu_seconds(version, [f"{scenario}.toml"]) for version in versions] for _ in range(4)][1:]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    row(scenario, ours, theirs, ours / theirs)
