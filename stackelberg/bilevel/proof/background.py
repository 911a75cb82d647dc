"""A script in a process of its own, which prints nothing, can be stopped at once, and ends with this one."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any

from stackelberg.base.children import Child, ScratchFolder


class Background:
    """The script gets the paths of a JSON request and of a file, to which it appends its answers as JSON lines."""

    def __init__(self, script: Path, request: dict[str, Any]) -> None:
        self._folder = ScratchFolder()
        asked, self._answers = Path(self._folder.name, "request.json"), Path(self._folder.name, "answers.json")
        asked.write_text(json.dumps(request), "utf-8")
        self._answers.touch()
        self._read, self.failure = 0, ""
        self._child: Child | None = None
        command, quiet = [sys.executable, "-P", str(script), str(asked), str(self._answers)], subprocess.DEVNULL
        try:
            self._child = Child(command, stdin=quiet, stdout=quiet, stderr=quiet)
        except OSError as error:
            self.failure = f"it could not be started ({error})"

    @property
    def running(self) -> bool:
        """Until `answers` has given the last of them."""
        return self._child is not None

    def answers(self) -> list[Any]:
        """Those that are new."""
        if self._child is None:
            return []
        code = self._child.process.poll()
        with self._answers.open("rb") as stream:
            stream.seek(self._read)
            text = stream.read().rpartition(b"\n")[0]
        self._read += len(text) + bool(text)
        if code is not None:
            self.failure = "it stopped with an error" if code else ""
            self.close()
        return [json.loads(line) for line in text.splitlines()]

    def close(self) -> None:
        if self._child is not None:
            self._child.stop()
            self._child = None
        self._folder.cleanup()
