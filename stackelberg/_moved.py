"""A pickle names the module of each class and function in it, so the modules that releases had must still answer."""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

_MOVED = {
    "_display": {"Comparison": "studies.comparison"},
    "_errors": {"InputError": "base.errors"},
    "continuous.followers": {"Play": "radio.followers.continuous.responses"},
    "game.followers": {"Play": "radio.followers.continuous.responses", "play": "solving.dynamics"},
    "game.layout": {"Drop": "radio.model.layouts.drop"},
    "game.layouts.drop": {"Drop": "radio.model.layouts.drop"},
    "game.learning": {"Learning": "radio.followers.levels.learning", "learn": "solving.dynamics"},
    "game.network": {"Network": "radio.model.network"},
    "game.result": {"Result": "radio.model.result"},
    "game.scenario": {"Scenario": "radio.model.scenario", "Levels": "radio.model.scaled"},
    "levels.learning": {"Learning": "radio.followers.levels.learning"},
    "studies.reproduction": {"reproduce": "paper.reproduction"},
}
_FORMER_PACKAGES = ("continuous", "game", "game.layouts", "levels")  # Python imports a module's parents first


def _find(old: str, name: str) -> Any:
    if name not in _MOVED.get(old, ()):
        raise AttributeError(f"module 'stackelberg.{old}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"stackelberg.{_MOVED[old][name]}"), name)


def keep_old_names() -> None:
    for old in (*_FORMER_PACKAGES, *_MOVED):
        module = ModuleType(f"stackelberg.{old}")
        vars(module)["__getattr__"] = partial(_find, old)
        sys.modules[module.__name__] = module
