"""What the benchmarks share."""

import os
import platform
import sys
import time
from pathlib import Path

import stackelberg as sb

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT))  # for the games that the tests generate
SOLVERS = ROOT / "solvers"
INTERFERENCE_LIMITED = {"macro_radius": "60 m", "noise": "-100 dBm", "macro_power": "-30 dBm"}


def peak_megabytes():
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def processor_seconds():
    """Those of child processes too."""
    return time.process_time() + sum(os.times()[2:4])


def heading(*columns):
    print(f"\nstackelberg {sb.__version__}, Python {platform.python_version()}, {platform.machine()}\n")
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )
