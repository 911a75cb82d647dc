"""A certificate for the reference's answer on each network of a study."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stackelberg.certificate.reading import Refusal, read_certificate
from stackelberg.files.access import write_text
from stackelberg.files.certificates import FOLDER, INDEX
from stackelberg.files.results import result_from
from stackelberg.radio.certify.document import stated_game
from stackelberg.radio.model.result import RESULT_FORMAT, Result
from stackelberg.radio.model.scenario import Scenario
from stackelberg.solving.certifying import certified
from stackelberg.solving.run import make_options
from stackelberg.studies.journal import Journal
from stackelberg.studies.plan import Plan
from stackelberg.studies.pool import in_workers


def _is_current(path: Path, scenario: Scenario, truth: dict[str, Any], gap: float) -> bool:
    try:
        document = read_certificate(path)
    except Refusal:
        return False
    wanted = {"game": stated_game(scenario), "objective": truth.get("objective"), "gap": gap}
    return all(document.get(key) == entry for key, entry in wanted.items())


def _certify(path: Path, scenario: Scenario, truth: dict[str, Any], gap: float, time_limit: float) -> str:
    """Why there is no certificate, if there is none."""
    if _is_current(path, scenario, truth, gap):
        return ""
    path.unlink(missing_ok=True)  # it is of another game
    result = result_from({"format": RESULT_FORMAT, "method": "", **truth})
    assert isinstance(result, Result)
    result = certified(scenario, result, path, make_options(gap, time_limit))
    return "" if result.checked else result.notes[-1]


def write_certificates(
    plan: Plan, journal: Journal, out: Path, workers: int | None, progress: Callable[[int, int], None] | None
) -> str:
    """Those that are there already are kept. Returns a line that says how many there are."""
    paths = [out / FOLDER / f"network-{number}.json" for number in range(len(plan))]
    for path in set((out / FOLDER).glob("network-[0-9]*.json")) - set(paths):  # from when the study was larger
        if path.stem.removeprefix("network-").isdigit():
            path.unlink()
    tasks = (
        (path, plan.scenario(number), journal.truth(plan.key(number)), plan.job.gap, plan.job.time_limit)
        for number, path in enumerate(paths)
    )
    stream, made = io.StringIO(), 0
    index = csv.writer(stream, lineterminator="\n")
    index.writerow(["network", "checked", "file", "note", "format"])
    for number, cause in enumerate(in_workers(_certify, tasks, workers, ordered=True)):
        index.writerow([number, not cause, "" if cause else paths[number].name, cause, 1])
        made += not cause
        if progress:
            progress(number + 1, len(plan))
    write_text(out / FOLDER / INDEX, stream.getvalue(), plan.inputs)
    lacking = f"; {INDEX} there says why the others have none" if made < len(plan) else ""
    return f"{made:,} of {len(plan):,} networks have a certificate in {FOLDER}/{lacking}."
