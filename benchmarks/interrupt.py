"""How soon `stackelberg solve` answers Ctrl-C, and ends, on dense networks. Arguments: the sizes."""

import json
import signal
import subprocess
import sys
import time

from _common import INTERFERENCE_LIMITED, heading, row

LAYOUT = [word for key, value in INTERFERENCE_LIMITED.items() for word in ("--set", f"{key}={value}")]


def interrupted(cells, utility):
    """The signal comes half a second after the first line of progress, and so at no special moment."""
    game = ["--set", f"cells={cells}", "--set", f"utility={utility}", "--method", "branch-and-bound", "--workers", "1"]
    command = [sys.executable, "-m", "stackelberg", "solve", "--json", *game, *LAYOUT]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        next(line for line in child.stderr if "Ctrl-C ends" in line)
        time.sleep(0.5)
        sent = time.perf_counter()
        child.send_signal(signal.SIGINT)
        next(line for line in child.stderr if line.startswith("Stopping"))
        answered = time.perf_counter() - sent
        result = json.loads(child.stdout.read())
    assert result["interrupted"]
    return answered, time.perf_counter() - sent, result["status"]


if __name__ == "__main__":
    heading("K", "utility", "s to answer", "s to end", "status")
    for size in map(int, sys.argv[1:] or (300, 1000, 2000, 5000)):
        for name in ("efficiency", "rate"):
            row(size, name, *interrupted(size, name))
