"""Reading a certificate. Nothing in the file is believed, so each entry is checked as it is taken."""

import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from flint import fmpq

CERTIFICATE_FORMAT = 1
MAX_BYTES = 64 * 2**20
_FRACTION = re.compile(r"(-?[0-9]{1,4000})/([1-9][0-9]{0,3999})")
Entry = TypeVar("Entry")


class Refusal(Exception):
    """The file does not prove what it claims. That says nothing of whether the claim is true."""


class Verdict(NamedTuple):
    """What was proved: `optimal`, `feasible` or `infeasible`, any relative gap, and the same in words."""

    status: str
    gap: float | None
    sentences: list[str]


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Refusal(otherwise)


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """With a key twice, a reader might see another game than the one that is checked."""
    table = dict(pairs)
    require(len(table) == len(pairs), "a key is given twice")
    return table


def read_certificate(path: str | Path) -> dict[str, Any]:
    try:
        require(Path(path).is_file(), "there is no such file")
        with Path(path).open("rb") as stream:
            return parse_certificate(stream.read(MAX_BYTES + 1))
    except OSError as error:
        raise Refusal(f"it cannot be read: {error.strerror}") from None


def parse_certificate(text: bytes) -> dict[str, Any]:
    require(len(text) <= MAX_BYTES, f"it is larger than the limit of {MAX_BYTES >> 20} MB")
    try:
        document = json.loads(text, object_pairs_hook=_once_each)
    except (ValueError, RecursionError) as error:
        raise Refusal(f"it is damaged, cut short or not JSON: {error}") from None
    require(isinstance(document, dict) and "steps" in document, "it has no 'steps', so it is not a certificate")
    return document


def typed(value: Any, kind: type[Entry], place: str) -> Entry:
    names = {dict: "a table", list: "a list", str: "text", int: "a whole number", bool: "true or false"}
    require(type(value) is kind, f"{place} must be {names[kind]}, not {value!r:.40}")
    return value


def table(value: Any, place: str, keys: str, optional: str = "") -> dict[str, Any]:
    """A table with these keys and no others, as an unknown one might be a rule of the game."""
    for key in sorted(set(keys.split()) - set(typed(value, dict, place))):
        raise Refusal(f"{place} has no '{key}'")
    for key in sorted(set(value) - set(f"{keys} {optional}".split())):
        raise Refusal(f"{place} has an unknown key, {key!r:.40}")
    return value


def sized(value: Any, count: int, place: str) -> list[Any]:
    require(len(typed(value, list, place)) == count, f"{place} must have {count} entries, not {len(value)}")
    return value


def position(value: Any, count: int, place: str) -> int:
    require(0 <= typed(value, int, place) < count, f"{place} must be from 0 to {count - 1}, not {value!r:.40}")
    return value


def double(value: Any, place: str) -> float:
    """A JSON number stands for the nearest double."""
    is_number = (type(value) is float and math.isfinite(value)) or (type(value) is int and abs(value) < 1e308)
    require(is_number, f"{place} must be a finite number, not {value!r:.40}")
    return float(value)


def doubles(value: Any, count: int, place: str) -> list[float]:
    return [double(each, f"each of {place}") for each in sized(value, count, place)]


def rational(value: Any, place: str) -> fmpq:
    """A number, or text such as "1/3" for one that no double equals."""
    if type(value) is str and (parts := _FRACTION.fullmatch(value)):
        return fmpq(int(parts[1]), int(parts[2]))
    return fmpq(*double(value, place).as_integer_ratio())
