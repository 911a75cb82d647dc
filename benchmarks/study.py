"""Six-cell drops with the proved optimum and both asymptotic prices: whole commands, report included; best of a few."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from _common import heading, row


def timed(drops, workers):
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(f'methods = ["asymptotic", "asymptotic-corrected"]\nseeds = {drops}\n')
        command = [sys.executable, "-m", "stackelberg", "study", study, "--out", folder, "--workers", str(workers)]
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError("the study failed")
        return time.perf_counter() - began, round(usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


timed(100, 1)
heading("drops", "one worker s", "two workers s", "speed-up", "peak MB, two workers")
for drops, repeats in ((10_000, 3), (40_000, 1)):
    (one, _), (two, memory) = map(min, zip(*((timed(drops, 1), timed(drops, 2)) for _ in range(repeats)), strict=True))
    row(f"{drops:,}", one, two, one / two, memory)
