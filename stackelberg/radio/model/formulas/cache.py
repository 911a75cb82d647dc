"""Keep a formula's programs on disk, so that later runs need not even import SymPy. They are data, not code."""

import functools
import json
import sys
from importlib import import_module, resources
from pathlib import Path
from typing import Any

from stackelberg.base import cache
from stackelberg.base.clock import paused
from stackelberg.radio.model.formulas import codes
from stackelberg.radio.model.formulas.shapes import Shape

_SOURCES = (
    *map(Path(__file__).with_name, ("algebra.py", "powers.py", "functions.py", "assembly.py")),
    Path(codes.__file__),
)


@functools.lru_cache(maxsize=256)
def programs_for(
    formulas: tuple[Shape, ...],
    columns: int,
    derivation: str = "derive",
    module: str = f"{__package__}.algebra",
    **options: Any,
) -> dict[str, Any]:
    """The function `derivation` of `module` lists them, given `options`, in the order of any `codes.py` beside it."""
    package, _, name = module.rpartition(".")
    own = (path for file in (f"{name}.py", "codes.py") if (path := resources.files(package) / file).is_file())
    key = repr(([source.read_bytes() for source in (*_SOURCES, *own)], formulas, columns, derivation, options))
    if stored := cache.fetch(key):
        return dict(json.loads(stored))
    if not options:  # with those it is one function, which is quick
        print("Deriving the ranges of a new formula; later runs reuse them.", file=sys.stderr, flush=True)
    with paused():
        from stackelberg.radio.model.formulas.assembly import assemble

        programs = assemble(formulas, columns, functools.partial(getattr(import_module(module), derivation), **options))
    cache.store(key, json.dumps(programs).encode())
    return programs
