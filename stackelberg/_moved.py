"""A pickle names the module of each class and function in it, so the modules that releases had must still answer."""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

_MOVED = {
    "game.followers": {"Play": "continuous.followers", "play": "solving.dynamics"},
    "game.layout": {"Drop": "game.layouts.drop"},
    "game.learning": {"Learning": "levels.learning", "learn": "solving.dynamics"},
    "studies.reproduction": {"reproduce": "paper.reproduction"},
}


def _find(old: str, name: str) -> Any:
    if name not in _MOVED[old]:
        raise AttributeError(f"module 'stackelberg.{old}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"stackelberg.{_MOVED[old][name]}"), name)


def keep_old_names() -> None:
    for old in _MOVED:
        module = ModuleType(f"stackelberg.{old}")
        vars(module)["__getattr__"] = partial(_find, old)
        sys.modules[module.__name__] = module
