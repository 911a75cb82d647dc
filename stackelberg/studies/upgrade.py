"""Refile a journal of format 1, which numbered its networks and held only a digest of the study's settings."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

from stackelberg.base.errors import InputError
from stackelberg.solving.plugins import Plugin
from stackelberg.solving.watching import ABSENT
from stackelberg.studies.entrants.code import Code, digest
from stackelberg.studies.entrants.entries import Entry
from stackelberg.studies.entrants.sandbox import try_out
from stackelberg.studies.journal import Journal
from stackelberg.studies.plan import Plan, grid_points

_MOST_GUESSES = 2000
Points = list[dict[str, Any]]


def _subsets(values: list[Any]) -> Iterator[list[Any]]:
    """The largest first, and at most 50 of each size."""
    for size in range(len(values), 0, -1):
        yield from map(list, itertools.islice(itertools.combinations(values, size), 50))


def _earlier_grids(plan: Plan) -> Iterator[Points]:
    """The grid as it is, and then as it may have been before values were added to its axes."""
    yield plan.points
    for axes in itertools.islice(itertools.product(*map(_subsets, plan.axes.values())), _MOST_GUESSES):
        yield grid_points(dict(zip(plan.axes, axes, strict=True)), plan.base, plan.folder)


def _earlier_study(plan: Plan, settings: str, names: list[str], networks: int) -> tuple[Points, range | list[int]]:
    for points in _earlier_grids(plan):
        count = networks // len(points)
        for seeds in (plan.seeds, range(count), list(plan.seeds[:count])):
            guess = [plan.base, points, str(seeds), names, plan.job.gap, plan.job.time_limit]
            if digest(json.dumps(guess, sort_keys=True, default=str).encode()) == settings:
                return points, seeds
    raise InputError(
        "it holds the rows of a different study, from an earlier release (the study's settings changed); "
        "run that study once as it was, after which it can grow, or use another folder"
    )


def _is_unchanged(plan: Plan, entry: Entry, fingerprint: dict[str, str]) -> bool:
    """Format 1 knew nothing of data files or of powers, so a plug-in that turns out to use either is run again."""
    if not isinstance(code := entry.runs, Code) or not isinstance(plugin := code.body, Plugin):
        return False
    if fingerprint.get(f"the plug-in {plugin.__name__}") != digest(repr((plugin.source, plugin.helpers)).encode()):
        return False
    outcomes, files = try_out(code, plan.samples(), plan.job.time_limit)
    known = tuple(name for name, _ in plugin.helpers)
    answers = [outcome.answer for outcome in outcomes if outcome.answer]
    plain = all(answer.kind == "prices" and len(answer.details) == 1 for answer in answers)
    return plain and all(state == ABSENT or path.endswith(known) for path, state in files)


def upgrade(journal: Journal, plan: Plan) -> None:
    """In one transaction. Rows that this study cannot use are kept too, under stamps that nothing matches."""
    database = journal.connection
    fingerprint = json.loads(database.execute("SELECT fingerprint FROM study").fetchone()[0])
    first, networks = database.execute("SELECT rows, (SELECT max(number) + 1 FROM network) FROM network").fetchone()
    names = [row["method"] for row in json.loads(first)]
    points, seeds = _earlier_study(plan, fingerprint["the study's settings"], names, networks)
    gains = {digest(file.read_bytes()) for file in plan.gain_files}
    for name, before in fingerprint.items():
        if name.startswith("gain file") and before not in gains:
            raise InputError(f"it holds the rows of a different study ({name} changed); use another folder")
    if names[0] != plan.job.entries[0].runs:
        raise InputError("it holds the rows of a different study (the reference changed); use another folder")
    stamps = {name: f"format 1: {name}" if f"the plug-in {name}" in fingerprint else name for name in names}
    for entry in plan.job.entries:
        if entry.identity in stamps and isinstance(entry.runs, Code) and _is_unchanged(plan, entry, fingerprint):
            stamps[entry.identity] = entry.runs.stamp
    digests = {repr(point): own for point, own in zip(plan.points, plan.digests, strict=True)}
    with database:
        database.execute("BEGIN EXCLUSIVE")
        database.execute("ALTER TABLE network RENAME TO numbered")
        journal.lay_out()
        methods = [journal.new_version(stamps[name]) for name in names]
        for number, rows, truth in database.execute("SELECT number, rows, truth FROM numbered"):
            point = repr(points[number // len(seeds)])
            key = digests.get(point, point), seeds[number % len(seeds)]
            journal.add(key, truth, zip(methods, map(json.dumps, json.loads(rows)), strict=True))
        database.execute("DROP TABLE numbered")
