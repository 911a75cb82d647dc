"""Large games with closed forms: the time that they take, and how well a short time limit holds."""

import time

from _common import heading, row

import stackelberg as sb
from tests.bilevel.generated.large import hourly_buyer, households, logarithmic_buyer, rival_firms

heading("game", "size", "time limit", "status", "error", "seconds")
for build, size in ((hourly_buyer, 1000), (logarithmic_buyer, 1000), (households, 300), (rival_firms, 300)):
    for limit in (60, 2):
        model, followers, optimum = build(size)
        began = time.perf_counter()
        result = sb.solve_bilevel(model, followers, time_limit=limit)
        error = abs(result.objective / optimum - 1) if result.ok else "-"
        row(build.__name__, size, limit, result.status, error, time.perf_counter() - began)
