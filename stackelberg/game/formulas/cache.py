"""Keep a formula's programs on disk, so that later runs need not even import SymPy. They are data, not code."""

import contextlib
import functools
import hashlib
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from stackelberg._clock import paused
from stackelberg._jit import cache_root
from stackelberg.game.formulas.shapes import Shape
from stackelberg.game.utilities.formula import codes

_SOURCES = (*map(Path(__file__).with_name, ("algebra.py", "powers.py", "assembly.py")), Path(codes.__file__))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _store(path: Path, text: str) -> None:
    """Whole or not at all, so workers may race. A cache that cannot be written costs only time."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as scratch:
            scratch.write(f"{_digest(text.encode())}\n{text}")
        os.replace(scratch.name, path)


@functools.lru_cache(maxsize=64)
def programs_for(formulas: tuple[Shape, ...], columns: int) -> dict[str, Any]:
    name = _digest(b"".join(source.read_bytes() for source in _SOURCES) + repr((formulas, columns)).encode())
    path = cache_root() / "formulas" / name
    with contextlib.suppress(OSError):
        digest, _, stored = path.read_bytes().partition(b"\n")
        if digest == _digest(stored).encode():
            return dict(json.loads(stored))
    print("Deriving the ranges of a new formula; later runs reuse them.", file=sys.stderr, flush=True)
    with paused():
        from stackelberg.game.formulas.assembly import assemble

        programs = assemble(formulas, columns)
    _store(path, json.dumps(programs))
    return programs
