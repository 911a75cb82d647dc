"""A study's finished networks, in SQLite: a network's rows are stored all at once or not at all."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from stackelberg._errors import InputError
from stackelberg._types import Bools
from stackelberg.files.access import located, require_format
from stackelberg.studies.plan import STUDY_FORMAT
from stackelberg.studies.trial import Record


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def __len__(self) -> int:
        return int(self._connection.execute("SELECT count(*) FROM network").fetchone()[0])

    def finished(self, networks: int) -> Bools:
        flags = np.zeros(networks, dtype=bool)
        for (number,) in self._connection.execute("SELECT number FROM network"):
            flags[number] = True
        return flags

    def add(self, records: list[Record]) -> None:
        with self._connection:
            self._connection.executemany("INSERT OR IGNORE INTO network VALUES (?, ?, ?)", records)

    def rows(self) -> Iterator[tuple[int, list[dict[str, Any]]]]:
        for number, rows in self._connection.execute("SELECT number, rows FROM network ORDER BY number"):
            yield number, json.loads(rows)

    def truth(self, number: int) -> dict[str, Any]:
        found = self._connection.execute("SELECT truth FROM network WHERE number = ?", (number,)).fetchone()
        return dict(json.loads(found[0]))

    def adopt(self, fingerprint: dict[str, str]) -> None:
        """Start on this study, or make sure that it is the one already begun."""
        with self._connection as connection:
            connection.execute("BEGIN EXCLUSIVE")
            connection.execute("CREATE TABLE IF NOT EXISTS study (format INTEGER, fingerprint TEXT)")
            connection.execute("CREATE TABLE IF NOT EXISTS network (number INTEGER PRIMARY KEY, rows TEXT, truth TEXT)")
            stored = connection.execute("SELECT format, fingerprint FROM study").fetchone()
            if stored is None or not len(self):
                connection.execute("DELETE FROM study")
                connection.execute("INSERT INTO study VALUES (?, ?)", (STUDY_FORMAT, json.dumps(fingerprint)))
                return
        require_format(stored[0], STUDY_FORMAT)
        before = json.loads(stored[1])
        changed = sorted(key for key in before.keys() | fingerprint.keys() if before.get(key) != fingerprint.get(key))
        if changed:
            raise InputError(f"it holds the rows of a different study ({changed[0]} changed); use another folder")


@contextmanager
def open_journal(path: Path, fingerprint: dict[str, str]) -> Iterator[Journal]:
    with located(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(path, timeout=0.5)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # held to the end, which keeps a second run out
            journal = Journal(connection)
            with located(path.parent):
                journal.adopt(fingerprint)
            yield journal
    except sqlite3.Error as error:
        cause = "another run of the study is using it" if "locked" in str(error) else str(error)
        raise InputError(f"{path}: {cause}") from None
