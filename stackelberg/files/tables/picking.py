"""Which columns the key `columns` picks, where flattened gains stand beside other numbers."""

import re
from collections.abc import Mapping, Sequence

from stackelberg._errors import InputError, unknown

Picks = Sequence[range | str]


def _count_up(headings: list[str]) -> bool:
    """By their first number or by their last, which may be one digit each, as in h10, h20, h01."""
    numbers = [list(map(int, re.findall(r"[0-9]{1,9}", heading))) for heading in headings]
    digits = [list(map(int, re.findall(r"[0-9]", heading))) for heading in headings]
    from_the_end = [each[::-1] for each in (digits if set(map(len, digits)) == {2} else numbers)]
    return numbers == sorted(numbers) or from_the_end == sorted(from_the_end)


def _headed(pick: str, headings: Mapping[int, str]) -> list[int]:
    if not headings:
        raise InputError(f"columns names '{pick}', but there are no headings; give positions from 0, as in \"0:4\"")
    pattern = re.compile(".*".join(map(re.escape, pick.split("*"))))
    found = [at for at, heading in headings.items() if pattern.fullmatch(heading)]
    if not found:
        raise InputError(f"columns: {unknown('heading', pick, list(headings.values())[:200])}")
    if len(found) > 1 and "*" not in pick:
        raise InputError(f"columns names '{pick}', which heads {len(found)} columns; give positions")
    if not _count_up([headings[at] for at in found]):
        raise InputError(
            f"the headings that match '{pick}' are not in the order of their numbers; list them in columns"
        )
    return found


def picked(picks: Picks, counted: range, headings: Mapping[int, str]) -> list[int]:
    """Places in the order asked for. Positions are those within `counted`."""
    places: list[int] = []
    for pick in picks:
        if isinstance(pick, str):
            places += _headed(pick, headings)
        elif pick.stop > len(counted):
            raise InputError(f"columns picks position {pick.stop - 1}, but they run from 0 to {len(counted) - 1}")
        else:
            places += counted[pick.start : pick.stop]
    if len(set(places)) < len(places):
        raise InputError("columns picks a column twice")
    return places


def runs(places: Sequence[int]) -> list[range]:
    """The same places, with neighbours joined."""
    joined: list[range] = []
    for place in places:
        start = joined.pop().start if joined and joined[-1].stop == place else place
        joined.append(range(start, place + 1))
    return joined
