"""Parse an AUX file, which says what is the follower's. (Windows forbids a file named aux.py.)"""

from collections import defaultdict, deque
from dataclasses import dataclass

from stackelberg._errors import InputError
from stackelberg.files.exchange.words import WHOLE, Word

_SPELLINGS = {"@NUMCONSTR": "@NUMCONSTRS", "@CONSTRBEGIN": "@CONSTRSBEGIN", "@CONSTREND": "@CONSTRSEND"}
_SECTIONS = {"@VARSBEGIN": "@VARSEND", "@CONSTRSBEGIN": "@CONSTRSEND"}
_PHRASES = ("@NAME", "@MPS", "@LP")
_BY_NAME = ("@NUMVARS", "@NUMCONSTRS", "@OBJSENSE", *_SECTIONS, *_SECTIONS.values(), *_PHRASES)
_BY_POSITION = ("N", "M", "LC", "LR", "LO", "OS", "IC", "IB")
_REPEATED = ("LC", "LR", "LO", "IC")
_Entries = defaultdict[str, list[Word]]


@dataclass(frozen=True)
class Interdiction:
    costs: list[float]
    budget: float


@dataclass(frozen=True)
class Auxiliary:
    """`variables` and `rows` are names, or if not `by_name` perhaps positions."""

    by_name: bool
    variable_count: Word
    row_count: Word
    variables: list[Word]
    rows: list[Word]
    costs: list[float]
    maximises: bool
    partner: Word | None = None
    interdiction: Interdiction | None = None


def _words(text: str) -> deque[Word]:
    lines = enumerate(text.split("\n"), 1)
    return deque(Word(word, number) for number, line in lines if not _is_comment(line) for word in line.split())


def _is_comment(line: str) -> bool:
    return line.split(maxsplit=1)[:1] == ["#"]


def _keyword(word: Word) -> str:
    return _SPELLINGS.get(word.text, word.text)


def _until_keyword(words: deque[Word]) -> list[Word]:
    taken = []
    while words and _keyword(words[0]) not in _BY_NAME:
        taken.append(words.popleft())
    return taken


def _values(key: Word, words: deque[Word]) -> list[Word]:
    """Take what belongs to a keyword off the front of `words`."""
    if end := _SECTIONS.get(_keyword(key)):
        inside = _until_keyword(words)
        if not words or _keyword(words.popleft()) != end:
            raise key.error(f"{key.text} is not closed by {end}")
        return inside
    if _keyword(key) in _SECTIONS.values():
        raise key.error(f"{key.text} closes nothing")
    if key.text == "@NAME" and (not words or words[0].text.startswith("@")):
        return []
    if not words or _keyword(words[0]) in _BY_NAME:
        raise key.error(f"{key.text} has no value")
    parts = [words.popleft()]
    while key.text in _PHRASES and words and words[0].line == parts[0].line and not words[0].text.startswith("@"):
        parts.append(words.popleft())
    return [Word(" ".join(part.text for part in parts), parts[0].line)]


def _entries(words: deque[Word], by_name: bool) -> _Entries:
    entries: _Entries = defaultdict(list)
    own, other = (_BY_NAME, _BY_POSITION) if by_name else (_BY_POSITION, _BY_NAME)
    first = words[0]
    while words:
        word = words.popleft()
        key = _keyword(word)
        if key in other:
            raise word.error(f"{word.text} is of another dialect than {first.text} on line {first.line}; keep to one")
        if key not in own:
            raise word.error(f"{word} is not a keyword; expected one of {', '.join(own)}")
        if key in entries and key not in _REPEATED:
            raise word.error(f"{word.text} is given twice")
        entries[key] += _values(word, words)
    return entries


def _count(entries: _Entries, key: str, least: int) -> Word:
    if not entries[key]:
        raise InputError(f"{key} is missing; it counts the follower's {'variables' if least else 'rows'}")
    (word,) = entries[key]
    if not WHOLE.fullmatch(word.text) or int(word.text) < least:
        raise word.error(f"{key} must be a whole number from {least}, not {word}")
    return word


def require_count(key: str, count: Word, found: int, what: str) -> None:
    if int(count.text) != found:
        raise count.error(f"{key} is {count.text}, but the file has {found} {what}")


def _by_name(entries: _Entries) -> Auxiliary:
    variable_count, row_count = _count(entries, "@NUMVARS", 1), _count(entries, "@NUMCONSTRS", 0)
    pairs, rows = entries["@VARSBEGIN"], entries["@CONSTRSBEGIN"]
    costs = [word.number() for word in pairs[1::2]]
    if len(pairs) % 2:
        raise pairs[-1].error(f"{pairs[-1]} has no coefficient")
    require_count("@NUMVARS", variable_count, len(costs), "after @VARSBEGIN")
    require_count("@NUMCONSTRS", row_count, len(rows), "after @CONSTRSBEGIN")
    partners = entries["@MPS"] + entries["@LP"]
    if len(partners) > 1:
        raise partners[1].error("@MPS and @LP are both given; keep one")
    maximises = any(word.maximises() for word in entries["@OBJSENSE"])
    return Auxiliary(True, variable_count, row_count, pairs[::2], rows, costs, maximises, next(iter(partners), None))


def _interdiction(entries: _Entries, variable_count: Word) -> Interdiction | None:
    if not entries["IC"] and not entries["IB"]:
        return None
    require_count("N", variable_count, len(entries["IC"]), "IC entries")
    if not entries["IB"]:
        raise entries["IC"][0].error("IC needs a budget, IB")
    return Interdiction([word.number() for word in entries["IC"]], entries["IB"][0].number())


def _by_position(entries: _Entries) -> Auxiliary:
    variable_count, row_count = _count(entries, "N", 1), _count(entries, "M", 0)
    for key in ("LC", "LO"):
        require_count("N", variable_count, len(entries[key]), f"{key} entries")
    interdiction = _interdiction(entries, variable_count)
    if interdiction is None:  # its linking rows have no names, so they are counted once the rows are known
        require_count("M", row_count, len(entries["LR"]), "LR entries")
    for word in entries["OS"]:
        if abs(word.number()) != 1:
            raise word.error(f"OS must be 1 to minimise or -1 to maximise, not {word}")
    maximises = any(word.number() < 0 for word in entries["OS"])
    costs = [word.number() for word in entries["LO"]]
    return Auxiliary(
        False, variable_count, row_count, entries["LC"], entries["LR"], costs, maximises, interdiction=interdiction
    )


def parse_auxiliary(text: str) -> Auxiliary:
    words = _words(text)
    if not words:
        raise InputError("the file is empty")
    if words[0].text.startswith("@"):
        return _by_name(_entries(words, by_name=True))
    return _by_position(_entries(words, by_name=False))
