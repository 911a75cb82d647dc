"""Quantities that carry their unit, such as "20 dBm", to and from SI."""

import math
import re
import unicodedata
from collections.abc import Callable

from stackelberg.base.errors import InputError, unknown

_QUANTITY = re.compile(r"([-+]?(?:[\d.,]+(?:e[-+]?\d+)?|inf(?:inity)?))\s*(\D*)", re.IGNORECASE)
_MINUSES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"))
THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _times(factor: float, divisor: float = 1) -> Callable[[float], float]:
    """Dividing by 1000 rounds once, where multiplying by 0.001 would round twice."""
    return lambda number: number * factor / divisor


def _decibels(offset: float) -> Callable[[float], float]:
    return lambda number: 10 ** ((number + offset) / 10)


_UNITS: dict[str, dict[str, Callable[[float], float]]] = {
    "power": {
        "dBm": _decibels(-30),
        "dBW": _decibels(0),
        **{f"{prefix}W": _times(1, 1000**step) for step, prefix in enumerate(("", "m", "u", "n", "p", "f"))},
    },
    "frequency": {"Hz": _times(1), "kHz": _times(1e3), "MHz": _times(1e6), "GHz": _times(1e9)},
    "ratio": {"dB": _decibels(0), "linear": _times(1)},
    "length": {"m": _times(1), "km": _times(1e3)},
    "spread": {"dB": _times(1)},
}
# Case is forgiven except where it changes the meaning by nine orders of magnitude or more.
_AMBIGUOUS = {"MW": "mW", "Mw": "mW", "PW": "pW", "Pw": "pW", "mHz": "MHz"}


def plain_text(text: str) -> str:
    """Typographic minus signs, spaces and digits as their ASCII forms."""
    if text.isascii():
        return text
    kept = "\u00b9\u00b2\u00b3\u2070\u2074\u2075\u2076\u2077\u2078\u2079"  # 10 to a raised 3 is not 103
    return "".join(c if c in kept else unicodedata.normalize("NFKC", c) for c in text).translate(_MINUSES)


def is_quantity(text: str) -> bool:
    match = _QUANTITY.fullmatch(text.strip())
    return bool(match and (not match[2] or match[2].isalpha()))


def parse_quantity(entry: object, kind: str) -> float:
    units = _UNITS[kind]
    if not isinstance(entry, str):
        example = entry if isinstance(entry, int | float) and not isinstance(entry, bool) else 1
        raise InputError(f'{entry!r} needs a unit, in quotes, such as "{example} {next(iter(units))}"')
    match = _QUANTITY.fullmatch(plain_text(entry).replace("\u03bc", "u").strip())
    if not match:
        raise InputError(f"'{entry}' is not a number followed by a unit ({', '.join(units)})")
    digits, unit = match.groups()
    if not unit:
        raise InputError(f"'{entry}' needs a unit: {', '.join(units)}")
    if _AMBIGUOUS.get(unit) in units:
        raise InputError(f"'{entry}' is ambiguous, as the case of a prefix changes its size; write {_AMBIGUOUS[unit]}")
    convert = {name.lower(): convert for name, convert in units.items()}.get(unit.lower())
    if convert is None:
        raise InputError(unknown("unit", unit, units))
    if "," in digits and THOUSANDS_OR_DECIMAL.fullmatch(digits):
        raise InputError(f"'{entry}' is ambiguous; write {digits.replace(',', '')} or {digits.replace(',', '.')}")
    try:
        return convert(float(digits.replace(",", ".")))
    except (ValueError, OverflowError):
        raise InputError(f"'{digits}' in '{entry}' is not a usable number") from None


def format_quantity(number: float, kind: str) -> str:
    """The most readable text that reads back as exactly this number."""
    exact = []
    for unit, convert in _UNITS[kind].items():
        if not unit.startswith("dB"):
            texts = [f"{number / convert(1):g} {unit}", f"{float(number / convert(1))!r} {unit}"]
        else:
            texts = [f"{10 * math.log10(number / convert(0)):g} {unit}"] if number > 0 else []
        exact += [text for text in texts if parse_quantity(text, kind) == number]
    return min(exact, key=lambda text: ("dBm" not in text, len(text)))


def split_quantity(text: str) -> tuple[float, str] | None:
    """A quantity's number and its unit, if it is one."""
    match = _QUANTITY.fullmatch(plain_text(text).replace("\u03bc", "u").strip())
    units = {unit.lower(): unit for known in _UNITS.values() for unit in known}
    return (float(match[1].replace(",", ".")), units[match[2].lower()]) if match and match[2].lower() in units else None


def in_unit(quantity: str | float, unit: str) -> float:
    """A quantity as a number of these units. A bare number is in SI units, or in dB where those are wanted."""
    if isinstance(quantity, str) and (parts := split_quantity(quantity)) and parts[1] == unit:
        return parts[0]
    if unit == "dB" and not isinstance(quantity, str):
        return quantity
    kind = next(kind for kind, known in _UNITS.items() if unit in known)
    number, convert = parse_quantity(quantity, kind) if isinstance(quantity, str) else quantity, _UNITS[kind][unit]
    if unit.startswith("dB"):
        return round(10 * math.log10(number / convert(0)), 10) if number > 0 else -math.inf
    return float(f"{number / convert(1):.12g}")
