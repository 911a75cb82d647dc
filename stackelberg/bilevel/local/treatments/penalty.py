"""The l1 penalty: a >= 0, b >= 0, and sum(a * b) / sqrt(t) joins the objective.

It is exact at a finite weight near a strongly stationary point, so the weight need not grow as fast as 1 / t.
"""

from typing import Any


def relax(products: list[Any], tolerance: Any) -> tuple[Any, list[Any]]:
    return sum(products) / tolerance**0.5, []
