"""Bring a journal up to date with a study: find the rows that it lacks, and run those alone."""

import dataclasses
import os
import sys
import textwrap
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stackelberg.base import interrupts
from stackelberg.base.types import Bools
from stackelberg.radio.model.answer import Answer
from stackelberg.solving.watching import digest_of
from stackelberg.studies.entrants.answers import AnswerFiles, Networks, match_answers
from stackelberg.studies.entrants.code import Code, digest
from stackelberg.studies.entrants.sandbox import try_out
from stackelberg.studies.entrants.shipping import with_files
from stackelberg.studies.journal import Journal
from stackelberg.studies.outputs.export import export_truth, solved_networks
from stackelberg.studies.plan import Job, Plan
from stackelberg.studies.trial import Batch, Task, sandboxes
from stackelberg.studies.workers import run_locally, run_on_cluster


def say(text: str) -> None:
    print(textwrap.fill(text, 80), file=sys.stderr, flush=True)


@dataclass
class Run:
    """`methods` has each entry's version in the journal, and `reused` how many of its rows were there already."""

    plan: Plan
    journal: Journal
    workers: int | None
    scheduler: str | None
    progress: Callable[[int, int], None] | None
    methods: dict[int, int] = field(default_factory=dict)
    reused: dict[int, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _answers: dict[int, dict[int, Answer]] = field(default_factory=dict)

    @property
    def versions(self) -> list[int]:
        return [self.methods[place] for place in sorted(self.methods)]

    def reuse(self) -> str:
        reused, total = sum(self.reused.values()), len(self.plan) * len(self.plan.job.entries)
        return f"Reused {reused:,} of {total:,} rows; ran {total - reused:,}."

    def complete(self, out: Path, export: Sequence[str]) -> None:
        """The export is written before files of answers are read, as it is the remedy for ones that no longer fit."""
        entries = dict(enumerate(self.plan.job.entries))
        stamps = {at: own.runs.stamp if isinstance(own.runs, Code) else own.runs for at, own in entries.items()}
        runnable = {at: stamp for at, stamp in stamps.items() if isinstance(stamp, str)}
        self._fill(runnable)
        if outdated := self._outdated():
            self._fill({at: runnable[at] for at in outdated})
        for at, path in self._outdated().items():
            self.note(
                f"{entries[at].name} read a version of {path} other than the one here now, so its rows may be mixed. "
                "If it ran on a cluster, list the file under `files`, and open it by a path relative to the plug-in."
            )
        given = {at: files for at, files in stamps.items() if isinstance(files, AnswerFiles)}
        now = self.plan.numbering if given else ""
        paths = [path for files in given.values() for path in files.paths]
        outdated_files = {path for path in paths if self.journal.numbering_of(digest_of(str(path)), now) != now}
        if export:
            export_truth(self.plan, self.journal, self.versions, out, export)
            self.journal.note_export(self.plan.numbering)
        if given:
            self._fill(self._read_answers(given, outdated_files))
        if faults := self.journal.faults():
            self.note(
                f"Stackelberg or the machine failed in {len(faults):,} of the rows ({faults[0][2]}). "
                "They count as failures in these outputs, but are not kept: run the study again to retry them."
            )

    def note(self, text: str) -> None:
        self.notes.append(text)
        say(text)

    def _outdated(self) -> dict[int, str]:
        """The methods whose files changed under them, each with one such file."""
        return {at: files[0] for at, method in self.methods.items() if (files := self.journal.changed_files(method))}

    def _read_answers(self, given: dict[int, AnswerFiles], outdated: set[Path]) -> dict[int, str]:
        plan, stamps = self.plan, {}
        networks = Networks(
            solved_networks(plan, self.journal, self.versions),
            lambda number: plan.scenario(number).network.gains,
            lambda number: self.journal.truth(plan.key(number)),
        )
        for at, files in given.items():
            self._answers[at], notes = match_answers(files, networks, outdated)
            answers = self._answers[at].items()
            held = [(plan.key(number), own.kind, own.values.tolist(), own.details) for number, own in answers]
            macro = [own.macro_power.tolist() for _, own in answers if own.macro_power is not None]
            stamps[at] = digest(repr([*sorted(held, key=lambda row: row[0]), *macro]).encode())
            for note in notes:
                self.note(note)
        return stamps

    def _choose_versions(self, stamps: dict[int, str]) -> None:
        with self.journal.connection:
            for at, stamp in stamps.items():
                earlier = self.journal.versions(stamp)
                self.methods[at] = self.journal.current_version(stamp)
                if earlier and self.methods[at] not in earlier:
                    changed = os.path.basename(self.journal.changed_files(earlier[0])[0])
                    say(f"{changed} has changed, so {self.plan.job.names[at]} is run again.")

    def _missing(self, places: list[int]) -> Bools:
        """For each network and entry, whether the journal lacks its row. Only the entries at `places` count."""
        plan, columns = self.plan, defaultdict(list)
        missing = np.zeros((len(plan), len(plan.job.entries)), dtype=bool)
        missing[:, places] = True
        for at in places:
            columns[self.methods[at]].append(at)
        offsets = {seed: offset for offset, seed in enumerate(plan.seeds)}
        for index, point in enumerate(plan.digests):
            for seed, method in self.journal.finished(point):
                for at in columns.get(method, ()) if seed in offsets else ():
                    missing[index * len(offsets) + offsets[seed], at] = False
        return missing

    def _tasks(self, missing: Bools) -> Iterator[Task]:
        plan = self.plan
        for number in np.flatnonzero(missing.any(axis=1)).tolist():
            places = np.flatnonzero(missing[number]).tolist()
            scenario = plan.document(number) if plan.drawn else plan.scenario(number)
            truth = None if 0 in places else self.journal.truth(plan.key(number))
            answers = {at: own[number] for at, own in self._answers.items() if number in own}
            yield Task(number, plan.seed(number), scenario, places, truth, answers)

    def _job(self, missing: Bools) -> Job:
        """For a cluster, each plug-in is first tried here, to learn which files to send with it."""
        job, entries = self.plan.job, list(self.plan.job.entries)
        for at in np.flatnonzero(missing.any(axis=0)) if self.scheduler else ():
            if isinstance(code := entries[at].runs, Code):
                tried = [path for path, _ in try_out(code, self.plan.samples(), job.time_limit)[1]]
                known = [path for method in self.journal.versions(code.stamp) for path in self.journal.files(method)]
                entries[at] = dataclasses.replace(entries[at], runs=with_files(code, [*tried, *known]))
        return dataclasses.replace(job, entries=tuple(entries), run=uuid.uuid4().hex)

    def _store(self, batch: Batch) -> None:
        interrupts.raise_if_lost()
        with self.journal.connection:
            for at, files in batch.files.items():
                self.journal.add_files(self.methods[at], files)
            for number, rows, truth in batch.records:
                self.journal.add(self.plan.key(number), truth, [(self.methods[at], row) for at, row in rows.items()])

    def _fill(self, stamps: dict[int, str]) -> None:
        self._choose_versions(stamps)
        missing = self._missing(list(stamps))
        self.reused |= {at: int((~missing[:, at]).sum()) for at in stamps}
        done = int((~missing.any(axis=1)).sum())
        if done < len(self.plan):
            job, tasks, address = self._job(missing), self._tasks(missing), self.scheduler
            batches = run_on_cluster(job, tasks, address) if address else run_locally(job, tasks, self.workers)
            try:
                for batch in batches:
                    self._store(batch)
                    done += len(batch.records)
                    if self.progress:
                        self.progress(done, len(self.plan))
            finally:
                batches.close()  # now, as a notebook keeps the traceback, and the workers would go on
                sandboxes.close()
        with self.journal.connection:
            for at in stamps:
                self.journal.settle_written_files(self.methods[at])
