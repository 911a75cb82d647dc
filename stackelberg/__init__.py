"""Ground-truth Stackelberg equilibria. The names in `__all__` are the public API; every submodule is private."""

import importlib
from typing import TYPE_CHECKING, Any

from stackelberg._moved import keep_old_names
from stackelberg._version import __version__
from stackelberg.base.display import show_with
from stackelberg.base.errors import InputError
from stackelberg.reports import views

if TYPE_CHECKING:
    from stackelberg.bilevel.reading.prices import dual_of
    from stackelberg.bilevel.result import BilevelResult
    from stackelberg.files.exchange.loading import load_bilevel
    from stackelberg.files.results import load_result, save
    from stackelberg.files.scenarios import generate, load
    from stackelberg.paper.reproduction import reproduce
    from stackelberg.radio.model.network import Network
    from stackelberg.radio.model.result import Result
    from stackelberg.radio.model.scenario import Scenario
    from stackelberg.solving.dynamics import learn, play
    from stackelberg.solving.own_games import export_nl, solve_bilevel
    from stackelberg.solving.run import solve
    from stackelberg.solving.verification import verify
    from stackelberg.studies.comparison import compare
    from stackelberg.studies.sweep import study

# Imported on first use, so that `--help` does not wait for the solvers.
_HOMES = {
    "BilevelResult": "bilevel.result",
    "Network": "radio.model.network",
    "Result": "radio.model.result",
    "Scenario": "radio.model.scenario",
    "compare": "studies.comparison",
    "dual_of": "bilevel.reading.prices",
    "export_nl": "solving.own_games",
    "generate": "files.scenarios",
    "learn": "solving.dynamics",
    "load": "files.scenarios",
    "load_bilevel": "files.exchange.loading",
    "load_result": "files.results",
    "play": "solving.dynamics",
    "reproduce": "paper.reproduction",
    "save": "files.results",
    "solve": "solving.run",
    "solve_bilevel": "solving.own_games",
    "study": "studies.sweep",
    "verify": "solving.verification",
}
__all__ = [
    "BilevelResult",
    "InputError",
    "Network",
    "Result",
    "Scenario",
    "__version__",
    "compare",
    "dual_of",
    "export_nl",
    "generate",
    "learn",
    "load",
    "load_bilevel",
    "load_result",
    "play",
    "reproduce",
    "save",
    "solve",
    "solve_bilevel",
    "study",
    "verify",
]

keep_old_names()
show_with(views)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stackelberg' has no attribute '{name}'")
    globals()[name] = found = getattr(importlib.import_module(f"stackelberg.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return __all__
