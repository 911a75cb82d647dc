"""Ground-truth Stackelberg equilibria. The names in `__all__` are the public API; every submodule is private."""

import importlib
from typing import TYPE_CHECKING, Any

from stackelberg._moved import keep_old_names
from stackelberg._version import __version__ as __version__
from stackelberg.base.display import VIEWS
from stackelberg.base.errors import InputError as InputError

if TYPE_CHECKING:  # `as` tells type checkers that a name is public
    from stackelberg.bilevel.reading.prices import dual_of as dual_of
    from stackelberg.bilevel.result import BilevelResult as BilevelResult
    from stackelberg.files.exchange.loading import load_bilevel as load_bilevel
    from stackelberg.files.results import load_result as load_result
    from stackelberg.files.results import save as save
    from stackelberg.files.scenarios import generate as generate
    from stackelberg.files.scenarios import load as load
    from stackelberg.paper.reproduction import reproduce as reproduce
    from stackelberg.radio.model.network import Network as Network
    from stackelberg.radio.model.result import Result as Result
    from stackelberg.radio.model.scenario import Scenario as Scenario
    from stackelberg.solving.dynamics import learn as learn
    from stackelberg.solving.dynamics import play as play
    from stackelberg.solving.own_games import export_nl as export_nl
    from stackelberg.solving.own_games import solve_bilevel as solve_bilevel
    from stackelberg.solving.run import solve as solve
    from stackelberg.solving.verification import verify as verify
    from stackelberg.studies.comparison import compare as compare
    from stackelberg.studies.sweep import study as study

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
__all__ = sorted(["InputError", "__version__", *_HOMES])

keep_old_names()
VIEWS["frame"] = "stackelberg.reports.frames:frame_of"
VIEWS["html"] = "stackelberg.reports.frames:html_of"
VIEWS["figure"] = "stackelberg.reports.plots:figure_of"


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stackelberg' has no attribute '{name}'")
    globals()[name] = found = getattr(importlib.import_module(f"stackelberg.{_HOMES[name]}"), name)
    return found


def __dir__() -> list[str]:
    return __all__
