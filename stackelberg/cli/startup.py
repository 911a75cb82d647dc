"""Import what a built-in method needs, and little else. No code of the user's runs in such a process."""

import gc
import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

_WITH_IPOPT = ("exact", "mpec")


@contextmanager
def _left_out(*names: str) -> Iterator[None]:
    """Let a library believe that it has imported these modules. A later import gets the real ones."""
    stand_ins = {name: ModuleType(name) for name in names if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        yield
    finally:
        for name in stand_ins:
            del sys.modules[name]


def load_solvers(method: str) -> None:
    gc.disable()  # modules live as long as the process, so collecting garbage among them, now or at exit, is wasted
    try:
        importlib.import_module("stackelberg.solving.run")
        if method in _WITH_IPOPT:
            # Pyomo imports these with SciPy in case they are used, and SciPy itself loads them if they are.
            importlib.import_module("scipy")
            with _left_out("scipy.stats", "scipy.integrate", "scipy.spatial"):
                importlib.import_module("pyomo.common.dependencies")
            importlib.import_module("stackelberg.radio.methods.local.ipopt").ipopt_name()  # which imports IPOPT
            importlib.import_module(f"stackelberg.radio.methods.{method}")
    finally:
        gc.freeze()
        gc.enable()
