"""A word of a file, which knows its line."""

import math
import re
from typing import NamedTuple

from stackelberg._errors import InputError

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?", re.ASCII)
WHOLE = re.compile(r"[+-]?\d{1,18}", re.ASCII)
MAXIMISES = dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True) | dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False)


class Word(NamedTuple):
    text: str
    line: int

    def __str__(self) -> str:
        return repr(self.text if len(self.text) <= 60 else f"{self.text[:57]}...")

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def number(self) -> float:
        if NUMBER.fullmatch(self.text) and math.isfinite(number := float(self.text.lower().replace("d", "e"))):
            return number
        raise self.error(f"{self} is not a finite number")

    def maximises(self) -> bool:
        if self.text.upper() not in MAXIMISES:
            raise self.error(f"the sense must be MIN or MAX, not {self}")
        return MAXIMISES[self.text.upper()]
