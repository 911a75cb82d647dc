"""Clear away the figures and worst networks of an earlier run, so that none outlives the rows that it shows."""

from collections.abc import Sequence
from pathlib import Path

from stackelberg.solving.watching import digest_of
from stackelberg.studies.journal import Journal


def remove_outdated(journal: Journal, out: Path, written: list[str], inputs: Sequence[Path]) -> None:
    """Only a file that a study wrote, and that nobody has changed since, is removed."""
    kept = {path.resolve() for path in (*inputs, *(out / name for name in written))}
    with journal.connection as database:
        for name, digest in database.execute("SELECT path, digest FROM output").fetchall():
            path = (out / name).resolve()
            if path not in kept and path.is_relative_to(out.resolve()) and digest_of(str(path)) == digest:
                path.unlink()
        database.execute("DELETE FROM output")
        rows = [(name, digest_of(str(out / name))) for name in set(written) if (out / name).is_file()]
        database.executemany("INSERT INTO output VALUES (?, ?)", rows)
