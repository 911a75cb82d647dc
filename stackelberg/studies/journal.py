"""A study's finished rows, in SQLite, filed under what they depend on and not under their place in the study.

A row belongs to a network, which is a grid point's digest and a seed, and to one version of a method: its stamp
and the files that it read. No result is deleted, so a study that returns to an earlier version finds its rows.
"""

import json
import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from stackelberg.base.errors import InputError
from stackelberg.files.access import located, require_format
from stackelberg.solving.watching import WRITTEN, digest_of
from stackelberg.studies.faults import is_fault

JOURNAL_FORMAT = 2
Key = tuple[str, int]
_TABLES = (
    "study (format INTEGER, fingerprint TEXT)",
    "network (point TEXT, seed INTEGER, truth TEXT, PRIMARY KEY (point, seed))",
    "method (id INTEGER PRIMARY KEY, stamp TEXT)",
    "source (method INTEGER, path TEXT, digest TEXT, PRIMARY KEY (method, path, digest))",
    "numbering (owner TEXT PRIMARY KEY, numbering TEXT)",
    "output (path TEXT PRIMARY KEY, digest TEXT)",
    "trial (point TEXT, seed INTEGER, method INTEGER, row TEXT, PRIMARY KEY (point, seed, method))",
)
_IN_STUDY, _IN_WORKING_FOLDER = "study:", "cwd:"


class Journal:
    """`folder` is the study's. Paths are kept relative to it, so that a project can be moved."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self.connection, self._folder = connection, folder.absolute()
        self._execute = connection.execute
        self._filed: set[tuple[int, str, str]] = set()

    def format(self) -> int | None:
        """None if it holds no rows."""
        if not self._execute("SELECT 1 FROM sqlite_master WHERE name = 'study'").fetchone():
            return None
        if stored := self._execute("SELECT format FROM study").fetchone():
            require_format(stored[0], JOURNAL_FORMAT)
        return stored[0] if stored and self._execute("SELECT 1 FROM network").fetchone() else None

    def lay_out(self) -> None:
        for table in _TABLES:
            self._execute(f"DROP TABLE IF EXISTS {table.split()[0]}")
            self._execute(f"CREATE TABLE {table}")
        self._execute("INSERT INTO study VALUES (?, '{}')", (JOURNAL_FORMAT,))

    def _stored(self, path: str) -> str:
        if not os.path.isabs(path):
            return _IN_WORKING_FOLDER + Path(path).as_posix()
        same_drive = Path(path).drive == self._folder.drive
        return _IN_STUDY + Path(os.path.relpath(path, self._folder) if same_drive else path).as_posix()

    def _path(self, stored: str) -> str:
        if stored.startswith(_IN_STUDY):
            return os.path.normpath(self._folder / stored.removeprefix(_IN_STUDY))
        return stored.removeprefix(_IN_WORKING_FOLDER)

    def files(self, method: int) -> dict[str, set[str]]:
        digests = defaultdict(set)
        for path, digest in self._execute("SELECT path, digest FROM source WHERE method = ?", (method,)):
            digests[self._path(path)].add(digest)
        return digests

    def changed_files(self, method: int) -> list[str]:
        return [path for path, seen in self.files(method).items() if WRITTEN not in seen and seen != {digest_of(path)}]

    def versions(self, stamp: str) -> list[int]:
        """Of the method with this stamp, the latest first."""
        return [found for (found,) in self._execute("SELECT id FROM method WHERE stamp = ? ORDER BY id DESC", (stamp,))]

    def new_version(self, stamp: str) -> int:
        return int(self._execute("INSERT INTO method (stamp) VALUES (?)", (stamp,)).lastrowid or 0)

    def current_version(self, stamp: str) -> int:
        """The version whose files are as they are now."""
        unchanged = (version for version in self.versions(stamp) if not self.changed_files(version))
        return next(unchanged, None) or self.new_version(stamp)

    def add_files(self, method: int, files: Iterable[tuple[str, str]]) -> None:
        fresh = {(method, path, digest) for path, digest in files} - self._filed
        self._filed |= fresh
        rows = [(method, self._stored(path), digest) for _, path, digest in fresh]
        self.connection.executemany("INSERT OR IGNORE INTO source VALUES (?, ?, ?)", rows)

    def settle_written_files(self, method: int) -> None:
        """A file that a method itself wrote counts as changed only if it changes from now on."""
        for path, seen in self.files(method).items():
            if WRITTEN in seen:
                self._execute("DELETE FROM source WHERE method = ? AND path = ?", (method, self._stored(path)))
                self._execute("INSERT INTO source VALUES (?, ?, ?)", (method, self._stored(path), digest_of(path)))

    def add(self, key: Key, truth: str | None, rows: Iterable[tuple[int, str]]) -> None:
        if truth is not None:
            self._execute("INSERT OR IGNORE INTO network VALUES (?, ?, ?)", (*key, truth))
        self.connection.executemany("INSERT OR IGNORE INTO trial VALUES (?, ?, ?, ?)", [(*key, *row) for row in rows])

    def faults(self) -> list[tuple[Key, int, str]]:
        """The network, method and message of each row that is no result."""
        failed = self._execute("""SELECT point, seed, method, row FROM trial WHERE row LIKE '%"failed"%'""")
        rows = (((point, seed), method, json.loads(row)) for point, seed, method, row in failed)
        return [(key, method, row["message"]) for key, method, row in rows if is_fault(row)]

    def drop_faults(self) -> None:
        """A network whose reference failed loses its other rows too, as they were scored against no optimum."""
        with self.connection:
            faults = self.faults()
            unsolved = [key for key, _, _ in faults if self.truth(key)["status"] == "failed"]
            rows = [(*key, method) for key, method, _ in faults]
            self.connection.executemany("DELETE FROM trial WHERE point = ? AND seed = ? AND method = ?", rows)
            for table in ("trial", "network"):
                self.connection.executemany(f"DELETE FROM {table} WHERE point = ? AND seed = ?", unsolved)

    def finished(self, point: str) -> Iterator[tuple[int, int]]:
        """The seed and the method of each row at this grid point."""
        return self._execute("SELECT seed, method FROM trial WHERE point = ?", (point,))

    def rows(self, key: Key, methods: list[int]) -> list[dict[str, Any]]:
        found = dict(self._execute("SELECT method, row FROM trial WHERE point = ? AND seed = ?", key))
        return list(json.loads(f"[{','.join(found[method] for method in methods)}]"))

    def own_columns(self, method: int) -> list[str]:
        rows = self._execute("""SELECT row FROM trial WHERE method = ? AND row LIKE '%"own": {"%'""", (method,))
        return list(dict.fromkeys(name for (row,) in rows for name in json.loads(row).get("own", ())))

    def note_export(self, numbering: str) -> None:
        with self.connection:
            self._execute("INSERT OR REPLACE INTO numbering VALUES ('export', ?)", (numbering,))

    def numbering_of(self, answers: str, current: str) -> str:
        """The numbering that the file of answers with this digest was made for: the last exported before it."""
        query = "SELECT numbering FROM numbering WHERE owner IN (?, 'export') ORDER BY owner = 'export'"
        (found,) = self._execute(query, (answers,)).fetchone() or (current,)
        with self.connection:
            self._execute("INSERT OR IGNORE INTO numbering VALUES (?, ?)", (answers, found))
        return str(found)

    def replace_outputs(self, out: Path, written: list[str], inputs: Iterable[Path]) -> None:
        """Remove the figures and worst networks that only an earlier run wrote, unless someone has changed them."""
        kept = {path.resolve() for path in (*inputs, *(out / name for name in written))}
        with self.connection:
            for name, digest in self._execute("SELECT path, digest FROM output").fetchall():
                path = (out / name).resolve()
                if path not in kept and path.is_relative_to(out.resolve()) and digest_of(str(path)) == digest:
                    path.unlink()
            self._execute("DELETE FROM output")
            rows = [(name, digest_of(str(out / name))) for name in set(written) if (out / name).is_file()]
            self.connection.executemany("INSERT INTO output VALUES (?, ?)", rows)

    def truth(self, key: Key) -> dict[str, Any]:
        found = self._execute("SELECT truth FROM network WHERE point = ? AND seed = ?", key).fetchone()
        return dict(json.loads(found[0]))


@contextmanager
def open_journal(path: Path, folder: Path) -> Iterator[Journal]:
    with located(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        # joblib draws tasks, and so stored optima, from a thread of its own.
        with closing(sqlite3.connect(path, timeout=0.5, check_same_thread=False)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # held to the end, which keeps a second run out
            journal = Journal(connection, folder)
            with located(path.parent), connection:
                connection.execute("BEGIN EXCLUSIVE")
                if journal.format() is None:
                    journal.lay_out()
            yield journal
    except sqlite3.Error as error:
        cause = "another run of the study is using it" if "locked" in str(error) else str(error)
        raise InputError(f"{path}: {cause}") from None
