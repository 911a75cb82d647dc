"""Six-cell drops with the proved optimum and both asymptotic prices, on one worker and on two; best of a few runs.

"Solving" runs from the first finished network to the last. "Whole" adds start-up, the tables, figures and report.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from _common import heading, peak_megabytes, row

import stackelberg as sb


def one_run(drops, workers):
    moments = []
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(f'methods = ["asymptotic", "asymptotic-corrected"]\nseeds = {drops}\n')
        sb.study(study, folder, workers=workers, progress=lambda *_: moments.append(time.perf_counter()))
    print(json.dumps([moments[-1] - moments[0], peak_megabytes()]))


def timed(drops, workers):
    began = time.perf_counter()
    output = subprocess.check_output([sys.executable, __file__, str(drops), str(workers)])
    return time.perf_counter() - began, *json.loads(output)


if __name__ == "__main__" and sys.argv[1:]:
    one_run(*map(int, sys.argv[1:]))
elif __name__ == "__main__":
    timed(100, 1)
    heading("drops", "whole s, one", "two", "speed-up", "solving s, one", "two", "speed-up", "peak MB, one worker")
    for drops, repeats in ((10_000, 3), (40_000, 1)):
        one, two = np.min([(timed(drops, 1), timed(drops, 2)) for _ in range(repeats)], axis=0)
        row(f"{drops:,}", one[0], two[0], one[0] / two[0], one[1], two[1], one[1] / two[1], round(one[2]))
