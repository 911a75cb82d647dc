"""The words that people and pandas put around a table, and when two labels name the same link."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from stackelberg.files.tables.cells import to_number, unbroken


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE)


_OF_WHAT = r"([ _-]?(id|name|link|index))?"
# These two match the start of a caption, and the rest all of a cell.
TRANSMITTERS = _words(r"tx|transmitter|from\b")
RECEIVERS = _words(r"rx|receiver|to\b")
AXIS_CAPTION = _words(rf"(tx|rx|transmitters?|receivers?|from|to){_OF_WHAT}( [a-z])?( ?\(.*\))?\W*")
TRANSMITTER_HEADING = _words(rf"(tx|transmitter|from|source|src|sender){_OF_WHAT}")
RECEIVER_HEADING = _words(rf"(rx|receiver|to|destination|dest|dst|target){_OF_WHAT}")
COUNTER_HEADING = _words(r"|unnamed: \d+(\.\d+)*|index|level_\d+|#|no\.?|row|\.\.\.1")
LINK_HEADING = _words(
    r"(?!users$|ues$)"  # which are more often counted than named
    r"(link|label|name|(femto|small)?[ _-]?cell|femto|user|node|id|site|station|[fs]?bs|f?ue|k|[tr]x|transmitter"
    r"|receiver|from|to|from[/\\]to|tx[/\\]rx|base[ _-]?station|[fs]?ap|h?e?nb|follower|player)s?"
    r"([ _-]?(id|name|label|no\.?|number|index|#))?"
)
MEASURE_HEADING = _words(r"(price[ _-]?)?rank(ing)?|iterations?|iters?|rounds|steps|count")
NOTES_HEADING = _words(r"(note|comment|remark|description)s?:?")
SUMMARY = _words(r"((grand|row|column) )?(totals?|sum|mean|average|avg|all|summe|gesamt)( ?\(.*\))?:?")
# A link may be called Max, so these count only if the numbers bear them out.
POSSIBLE_SUMMARY = _words(r"(total|sum|mean|average|avg|min|minimum|max|maximum|median|std)([ _].*)?:?")
_WHOLE = re.compile(r"\d{1,15}([.,]0*)?")


def is_whole(cell: str) -> bool:
    return bool(_WHOLE.fullmatch(cell))


def are_ids(cells: Sequence[str]) -> bool:
    """Different whole numbers."""
    return all(map(is_whole, cells)) and len(set(cells)) == len(cells)


def is_count(cells: Sequence[str]) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..., as pandas and spreadsheets number things."""
    first = to_number(cells[0]) if cells else None
    return first in (0, 1) and all(to_number(cell) == number for number, cell in enumerate(cells, int(first == 1)))


def is_shuffled_count(cells: Sequence[str]) -> bool:
    return are_ids(cells) and not is_count(cells) and is_count(sorted(cells, key=lambda cell: int(plain_id(cell))))


def plain_id(label: str) -> str:
    """3.0 as 3: a column of ids becomes one of floats all too easily."""
    number = to_number(label)
    return str(int(number)) if isinstance(number, float) and number.is_integer() else label


def link_name(label: str) -> str:
    """A label without its case, or the tx or rx that tells which end of the link it is."""
    return re.sub(r"^[tr]x[ _.-]?|[ _.-][tr]x$", "", unicodedata.normalize("NFC", label).casefold())


def _as_typed(label: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it as a formula."""
    return re.sub(r"^'\s*(?=[-=+@])", "", unbroken(label).strip())


def positions(wanted: Sequence[str], labels: Sequence[str]) -> list[int] | None:
    """Where each of `wanted` stands in `labels`, if the two name the same links."""
    spellings: tuple[Callable[[str], str], ...] = (str, _as_typed, link_name, plain_id)
    for spelling in spellings if len(wanted) == len(labels) else ():
        names, places = list(map(spelling, wanted)), {spelling(label): at for at, label in enumerate(labels)}
        if len(places) == len(labels) and set(names) == places.keys():
            return [places[name] for name in names]
    return None
