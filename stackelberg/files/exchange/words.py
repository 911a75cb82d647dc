"""A word of a file, which knows its line."""

import math
import re
from typing import NamedTuple

from stackelberg.base.errors import InputError

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
_SENSES = ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE")


class Word(NamedTuple):
    text: str
    line: int

    def __str__(self) -> str:
        return repr(self.text if len(self.text) <= 60 else f"{self.text[:57]}...")

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def number(self) -> float:
        if NUMBER.fullmatch(self.text) and math.isfinite(number := self.limit()):
            return number
        raise self.error(f"{self} is not a finite number")

    def limit(self) -> float:
        """A number, which may be infinite."""
        if NUMBER.fullmatch(self.text) or INFINITY.fullmatch(self.text):
            return float(self.text.lower().replace("d", "e"))
        raise self.error(f"{self} is not a number")

    def maximises(self) -> bool:
        if self.text.upper() not in _SENSES:
            raise self.error(f"the sense must be MIN or MAX, not {self}")
        return self.text.upper().startswith("MAX")
