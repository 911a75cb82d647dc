"""Take a plug-in's files to a worker that lacks them, and lay them out there as they are at home."""

import dataclasses
import os
from collections.abc import Iterable
from pathlib import Path

from stackelberg.base.children import ScratchFolder
from stackelberg.solving.plugins import Plugin
from stackelberg.solving.watching import digest_of, is_pattern
from stackelberg.studies.entrants.code import Code, digest

_MOST_BYTES = 2**30  # a larger file must be on a disk that the workers share


def with_files(code: Code, paths: Iterable[str]) -> Code:
    files = {os.path.abspath(path) for path in (*paths, *code.named)}
    if isinstance(code.body, Plugin):
        files |= {code.body.path, *(str(Path(code.body.path).with_name(name)) for name, _ in code.body.helpers)}
    present = sorted(path for path in files if os.path.isfile(path) and os.path.getsize(path) <= _MOST_BYTES)
    return dataclasses.replace(code, shipped=tuple((path, Path(path).read_bytes()) for path in present))


class Site:
    """Where code runs on this machine: among its own files if they are here, and otherwise in a copy of them."""

    def __init__(self, code: Code) -> None:
        self._root = ""
        if not os.path.isdir(code.folder) or any(digest_of(path) != digest(held) for path, held in code.shipped):
            self._copy = ScratchFolder()
            self._root = os.path.realpath(self._copy.name)
            os.makedirs(self.here(code.folder), exist_ok=True)
        self._laid: set[str] = set()

    def here(self, path: str) -> str:
        return self._root + os.path.splitdrive(path)[1] if self._root and os.path.isabs(path) else path

    def at_home(self, read: dict[str, str]) -> list[tuple[str, str]]:
        """Files that were read here, with their digests. A copy's listings of folders say nothing of those at home."""
        return [(path.removeprefix(self._root), read[path]) for path in read if not (self._root and is_pattern(path))]

    def settle(self, code: Code) -> Code:
        """The code with this machine's paths, and without the shipped files."""
        for path, held in code.shipped if self._root else ():
            if path not in self._laid:
                self._laid.add(path)
                Path(self.here(path)).parent.mkdir(parents=True, exist_ok=True)
                Path(self.here(path)).write_bytes(held)
        body = code.body
        if isinstance(body, Plugin):
            body = dataclasses.replace(body, path=self.here(body.path))
        named = tuple(map(self.here, code.named))
        return dataclasses.replace(code, body=body, named=named, folder=self.here(code.folder), shipped=())

    def clear(self) -> None:
        if self._root:
            self._copy.cleanup()
