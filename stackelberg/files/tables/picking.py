"""Which columns the key `columns` picks, where flattened gains stand beside other numbers."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from stackelberg.base.errors import InputError, unknown

Picks = Sequence[range | str]
_NO_GAIN = re.compile(
    r"((max|min|tx)[ _]?)?(power|p_?max|limit|cap|budget|noise|bandwidth|rate|price|seed|weight|target)s?"
    r"([ _](limit|power|max))?[ _\d]*(\(.*\)|dbm?|m?w|hz)?",
    re.IGNORECASE,
)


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


def _is_own_table(headings: list[str]) -> bool:
    """Whether their numbers are every pair of some indices, as in h00, h01, h10, h11."""
    numbers = [re.findall(r"[0-9]+", heading) for heading in headings]
    pairs = {tuple(found[0] if len(found) == 1 else found) for found in numbers}
    indices = {index for pair in pairs for index in pair}
    return set(map(len, pairs)) == {2} and len(headings) == len(pairs) == len(indices) ** 2


def _odd_heading(headings: Sequence[str], links: int) -> str | None:
    """A heading that cannot be a gain's, if all are to be one table."""
    families = defaultdict[str, list[int]](list)
    for at, heading in enumerate(headings):
        families[re.sub(r"[0-9]+", "0", heading)].append(at)
    largest = max(map(len, families.values()))
    for family, places in families.items():
        if "0" in family and 4 <= len(places) < len(headings) and math.isqrt(len(places)) ** 2 == len(places):
            # Beside a link with another kind of name, those of f1, f2, ... are a table within the table.
            among = {link for at in places for link in divmod(at, links)}
            complete = len(places) == largest or _is_own_table([headings[at] for at in places])
            if complete and len(among) ** 2 != len(places):
                return next(heading for at, heading in enumerate(headings) if at not in places)
    others = list(filter(_NO_GAIN.fullmatch, headings))
    return others[0] if others and len(families) > 1 else None


def require_only_gains(headings: Sequence[str]) -> None:
    """Gains and other numbers may add up to a square, as a 2 x 2 table and five more do."""
    links = math.isqrt(len(headings))
    if links > 1 and links**2 == len(headings) and (odd := _odd_heading(headings, links)) is not None:
        raise InputError(
            f"its {len(headings)} entries would be read as a {links} x {links} table, but '{odd}' does not look "
            f'like one of the gains; pick these with columns, or set columns = "0:{len(headings)}" if all are gains'
        )


def runs(places: Sequence[int]) -> list[range]:
    """The same places, with neighbours joined."""
    joined: list[range] = []
    for place in places:
        start = joined.pop().start if joined and joined[-1].stop == place else place
        joined.append(range(start, place + 1))
    return joined
