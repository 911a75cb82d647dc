"""Make and check certificates, beside the search that found the answers. Usage: certificates.py [FAMILY ...]"""

import json
import statistics
import sys
import time

from _common import INTERFERENCE_LIMITED, heading, row

import stackelberg as sb
from stackelberg.base.clock import Deadline
from stackelberg.certificate.checker import check
from stackelberg.certificate.reading import Refusal
from stackelberg.radio.certify.document import certificate_of

FAMILIES = {
    "paper-6": (6, 100, {}),
    "paper-20": (20, 100, {}),
    "paper-50": (50, 100, {}),
    "paper-100": (100, 5, {}),
    "dense-6": (6, 5, INTERFERENCE_LIMITED),
    "dense-10": (10, 5, INTERFERENCE_LIMITED),
}
GAP, SECONDS = 1e-6, 60


class ProcessorDeadline(Deadline):
    """So that the counts do not depend on what else the machine is doing."""

    def __init__(self, seconds):
        super().__init__(seconds)
        self.end = time.process_time() + seconds

    def passed(self):
        return time.process_time() > self.end


def timed(call, *arguments, **keywords):
    began = time.process_time()
    return call(*arguments, **keywords), time.process_time() - began


def measure(scenario):
    result, searching = timed(sb.solve, scenario, "branch-and-bound", gap=GAP, workers=1)
    try:
        document, making = timed(certificate_of, scenario, result, result, GAP, ProcessorDeadline(SECONDS))
    except (Refusal, TimeoutError) as cause:
        print(f"none: {cause}", file=sys.stderr)
        return None
    verdict, checking = timed(check, json.loads(text := json.dumps(document)))
    both = making + checking
    return (making, checking, both, both / searching, len(text) / 1e3) if verdict.status == "optimal" else None


heading("networks", "checked", "making s", "checking s", "both", "slowest", "times the search", "kB", "largest")
for name in sys.argv[1:] or FAMILIES:
    cells, drops, keys = FAMILIES[name]
    found = list(filter(None, (measure(sb.generate(cells=cells, seed=seed, **keys)) for seed in range(drops))))
    columns = list(zip(*found, strict=True)) or [[float("nan")]] * 5
    making, checking, both, ratio, size = map(statistics.median, columns)
    row(name, f"{len(found)} of {drops}", making, checking, both, max(columns[2]), ratio, size, max(columns[4]))
