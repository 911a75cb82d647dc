"""The one exception that users are meant to catch, and helpers to word it."""

import difflib
import math
import numbers
from collections.abc import Collection


class InputError(ValueError):
    """Bad input. The message is one line that names the place and the cause."""


def unknown(kind: str, name: object, known: Collection[str]) -> str:
    """Word the refusal of a name, suggesting the nearest known one."""
    by_lower = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f"did you mean '{by_lower[close[0]]}'?" if close else f"choose from {', '.join(known)}"
    return f"unknown {kind} '{name}'; {hint}"


def one_line(error: BaseException) -> str:
    """Describe an exception from code that is not ours."""
    text = " ".join(str(error).split())
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}".removesuffix(": ")


def require_choice(kind: str, name: object, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise InputError(unknown(kind, name, known))


def require_whole(name: str, value: object, least: int, most: int = 2**32 - 1) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def require_number(name: str, value: object, least: float, most: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be a number {span}, not {value!r}")
