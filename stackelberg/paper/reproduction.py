"""Reproduce the paper."""

import itertools
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from stackelberg.base import interrupts
from stackelberg.files.access import PathLike, require_writable, write_text
from stackelberg.paper.claims import measure_claims
from stackelberg.paper.experiments import outcomes
from stackelberg.paper.figures import draw_all
from stackelberg.reports.drawing import page, save_figure
from stackelberg.reports.markup import write_csv
from stackelberg.studies.plan import STUDY_FORMAT
from stackelberg.studies.pool import in_workers


@interrupts.insisting()
def reproduce(
    out: PathLike, *, quick: bool = False, progress: Callable[[int, int], None] | None = None, column: bool = False
) -> list[tuple[str, str]]:
    """Write the paper's seven figures and their data to `out`, and return its claims as measured.

    With `column`, the figures fit one column of an IEEE paper.
    """
    out = Path(out)
    require_writable(out / "claims.md")
    sizes, drops = ((2, 6, 10), 8) if quick else ((2, 4, 6, 8, 12, 16, 20), 200)
    solved = in_workers(outcomes, itertools.product(sizes, range(drops)), 1 if quick else None, ordered=True)
    records = []
    for done, rows in enumerate(solved, 1):
        interrupts.raise_if_lost()
        records += rows
        if progress:
            progress(done, len(sizes) * drops)
    table = pd.DataFrame(records)
    write_csv(out / "data.csv", table.assign(format=STUDY_FORMAT).to_dict("records"), ())
    with page(column):
        figures = draw_all(table)
    for number, figure in enumerate(figures, 1):
        save_figure(figure, out / f"figure-{number}")
    claims = measure_claims(table, drops)
    lines = [f"Medians and counts over {drops} six-cell drops.", "", "| quantity | measured |", "| --- | --- |"]
    write_text(out / "claims.md", "\n".join([*lines, *(f"| {name} | {value} |" for name, value in claims), ""]))
    return claims
