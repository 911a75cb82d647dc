"""Run a study: many networks, many methods, each scored against the proved optimum."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from stackelberg._errors import InputError, require_choice, require_whole
from stackelberg.files.access import PathLike, require_writable
from stackelberg.studies.journal import open_journal
from stackelberg.studies.plan import read_plan
from stackelberg.studies.trial import Task, sandbox
from stackelberg.studies.workers import run_locally, run_on_cluster

if TYPE_CHECKING:
    import pandas as pd


def study(
    path: PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    export: Sequence[str] = (),
    progress: Callable[[int, int], None] | None = None,
) -> "pd.DataFrame":
    """Run or resume the study in a file, write its tables, figures and report to `out`, and return its summary.

    It uses `workers` local processes (default: all cores), or the Dask cluster at `scheduler`. `export` may list "npz"
    and "mat" for the solved networks. `progress(done, total)` is called as networks finish.
    """
    if workers is not None:
        require_whole("workers", workers, 1, 1024)
        if scheduler:
            raise InputError("workers is for local runs; a Dask cluster brings its own")
    export = [export] if isinstance(export, str) else export
    for kind in export:
        require_choice("export format", kind, ("npz", "mat"))
    plan, out = read_plan(Path(path)), Path(out)
    for name in ("journal.sqlite", "results.csv", "summary.csv", "summary.tex", "report.html"):
        require_writable(out / name, plan.inputs)
    with open_journal(out / "journal.sqlite", plan.fingerprint) as journal:
        finished = journal.finished(len(plan))
        done = int(finished.sum())
        tasks = (
            Task(number, plan.seed(number), plan.document(number) if plan.drawn else plan.scenario(number))
            for number in range(len(plan))
            if not finished[number]
        )
        if done < len(plan):
            run = run_on_cluster(plan.job, tasks, scheduler) if scheduler else run_locally(plan.job, tasks, workers)
            try:
                for records in run:
                    journal.add(records)
                    done += len(records)
                    if progress:
                        progress(done, len(plan))
            finally:
                sandbox.close()
        # Imported late: workers import this package too, and need no plotting.
        from stackelberg.studies.study_report import write_outputs

        summary = write_outputs(plan, journal, out)
        if export:
            from stackelberg.studies.export import export_truth

            export_truth(plan, journal, out, export)
    return summary
