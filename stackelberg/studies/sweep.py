"""Run a study: many networks, many methods, each scored against the proved optimum."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stackelberg.base import interrupts
from stackelberg.base.children import ScratchFolder
from stackelberg.base.errors import InputError, require_choice, require_whole
from stackelberg.files.access import PathLike, located, require_writable
from stackelberg.studies.journal import open_journal
from stackelberg.studies.outputs.grid import require_drawable
from stackelberg.studies.plan import read_plan
from stackelberg.studies.running import Run, say
from stackelberg.studies.upgrade import upgrade

if TYPE_CHECKING:
    import pandas as pd


@interrupts.insisting()
def study(
    path: PathLike | Mapping[str, Any],
    out: PathLike | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    export: Sequence[str] = (),
    progress: Callable[[int, int], None] | None = None,
    column: bool = False,
    certificates: bool = False,
) -> "pd.DataFrame":
    """Run, resume or extend a study, write its tables, figures and report to `out`, and return its summary.

    The study is a file, or a dict of the same keys, whose methods may be functions. With no `out`, nothing is kept.
    The summary carries `rows`, a table of every row; `reused`, how many of them were not run again; and
    `figure(y, x)`, which draws a measure against a key of the grid.

    It uses `workers` local processes (default: all cores), or the Dask cluster at `scheduler`. `export` may list "npz"
    and "mat" for the solved networks. `progress(done, total)` is called as networks finish. With `column`, figures
    fit one column of an IEEE paper. With `certificates`, each network's optimum gets one, for `stackelberg check`.
    """
    if workers is not None:
        require_whole("workers", workers, 1, 1024)
        if scheduler:
            raise InputError("workers is for local runs; a Dask cluster brings its own")
    export = [export] if isinstance(export, str) else export
    for kind in export:
        require_choice("export format", kind, ("npz", "mat"))
    if export and out is None:
        raise InputError("export needs a folder; give out")
    plan = read_plan(path if isinstance(path, Mapping) else Path(path))
    require_drawable(plan)
    if (certificates := certificates or plan.certificates) and out is None:
        raise InputError("certificates need a folder; give out")
    with ScratchFolder() if out is None else nullcontext(out) as chosen:
        folder = Path(chosen)
        for name in ("journal.sqlite", "results.csv", "summary.csv", "summary.tex", "report.html"):
            require_writable(folder / name, plan.inputs)
        with open_journal(folder / "journal.sqlite", plan.folder) as journal:
            if journal.format() == 1:
                with located(folder):
                    upgrade(journal, plan)
            run = Run(plan, journal, workers, scheduler, progress)
            journal.drop_faults()
            try:
                run.complete(folder, export)
                say(run.reuse())
                if certificates:
                    from stackelberg.studies.certificates import write_certificates

                    run.note(write_certificates(plan, journal, folder, workers, progress))
                # Imported late, so that a bad study is refused without waiting for pandas and matplotlib.
                from stackelberg.studies.outputs.report import write_outputs

                return write_outputs(run, folder, column or plan.figures.column, with_report=out is not None)
            finally:
                journal.drop_faults()  # those of this run stay only until the outputs are written
