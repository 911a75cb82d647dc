"""A first run with an empty cache, beside the second."""

import os
import subprocess
import sys
import tempfile
import time

from _common import SOLVERS, heading, row

heading("scenario", "first run s", "second run s")
for name in ("interference-limited", "uniform", "discrete"):
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "stackelberg", "solve", SOLVERS.parent / "models" / f"{name}.toml"]
        seconds = []
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run(command, env={**os.environ, "NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
            seconds.append(time.perf_counter() - began)
        row(name, *seconds)
