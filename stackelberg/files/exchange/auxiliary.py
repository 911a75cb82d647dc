"""Parse an AUX file, which says what is the follower's. (Windows forbids a file named aux.py.)"""

import itertools
from collections import defaultdict, deque
from dataclasses import dataclass

from stackelberg.base.errors import InputError
from stackelberg.files.exchange.words import WHOLE, Word

_SPELLINGS = {
    "@NUMVARS": "N",
    **dict.fromkeys(("@NUMCONSTRS", "@NUMCONSTR"), "M"),
    **dict.fromkeys(("@CONSTRBEGIN", "@CONSTSBEGIN"), "@CONSTRSBEGIN"),
    **dict.fromkeys(("@CONSTREND", "@CONSTSEND"), "@CONSTRSEND"),
}
# What closes each section, what counts its items, and how many words an item has.
_SECTIONS = {"@VARSBEGIN": ("@VARSEND", "N", 2), "@CONSTRSBEGIN": ("@CONSTRSEND", "M", 1)}
_ENDS = ("@VARSEND", "@CONSTRSEND")
_PHRASES = ("@NAME", "@MPS", "@LP")
_REPEATED = ("LC", "LR", "LO", "IC")
_KEYWORDS = ("N", "M", "OS", *_REPEATED, "IB", "@OBJSENSE", *_SECTIONS, *_ENDS, *_PHRASES)
_ALTERNATIVES = (
    ("@VARSBEGIN", "LC"),
    ("@VARSBEGIN", "LO"),
    ("@CONSTRSBEGIN", "LR"),
    ("@OBJSENSE", "OS"),
    ("@MPS", "@LP"),
)


@dataclass(frozen=True)
class Interdiction:
    costs: list[float]
    budget: float


def _words(text: str) -> deque[Word]:
    lines = ((number, line.split()) for number, line in enumerate(text.split("\n"), 1))
    return deque(Word(word, number) for number, words in lines if words[:1] != ["#"] for word in words)


def _keyword(word: Word) -> str:
    return _SPELLINGS.get(word.text, word.text)


def _is_marked_keyword(word: Word) -> bool:
    """Unlike N or OS, one with an @ cannot be a name."""
    return word.text.startswith("@") and _keyword(word) in _KEYWORDS


def opens_as_auxiliary(text: str) -> bool:
    """Whether it starts with a keyword and soon lists a variable, as no table of numbers does."""
    keywords = list(map(_keyword, _words(text)))
    if not keywords or keywords[0] not in _KEYWORDS:
        return False
    counts_variables = any(key == "N" and WHOLE.fullmatch(count) for key, count in itertools.pairwise(keywords))
    return counts_variables and ("LC" in keywords or "@VARSBEGIN" in keywords)


class _Entries:
    """The words that follow each keyword."""

    def __init__(self, words: deque[Word]) -> None:
        self.keys: dict[str, Word] = {}
        self._values, self._words = defaultdict[str, list[Word]](list), words
        while words:
            key = _keyword(word := words.popleft())
            if key not in _KEYWORDS:
                like = (known for known in (*_KEYWORDS, "@NUMVARS", "@NUMCONSTRS") if ("@" in known) == ("@" in key))
                raise word.error(f"{word} is not a keyword; expected one of {', '.join(like)}")
            if key in self.keys and key not in _REPEATED:
                raise word.error(f"{word.text} repeats {self.keys[key].text} of line {self.keys[key].line}")
            self.keys.setdefault(key, word)
            self._values[key] += self._section(word) if key in _SECTIONS else self._value(word)
        for one, other in _ALTERNATIVES:
            if one in self.keys and other in self.keys:
                raise self.keys[other].error(f"{self.keys[one].text} and {other} are both given; keep one")

    def __getitem__(self, key: str) -> list[Word]:
        return self._values[key]

    def _section(self, key: Word) -> list[Word]:
        """After N or M, as in older files, a section needs no end: the count says where it stops."""
        (end, counter, width), words = _SECTIONS[_keyword(key)], self._words
        length = next((at for at, word in enumerate(words) if _is_marked_keyword(word)), len(words))
        if length < len(words) and _keyword(words[length]) == end:
            del words[length]
        elif counter not in self.keys or self.keys[counter].text != counter:
            raise key.error(f"{key.text} is not closed by {end}")
        elif (counted := width * int(self.count(counter).text)) < length and words[counted].text in _KEYWORDS:
            length = counted
        return [words.popleft() for _ in range(length)]

    def _value(self, key: Word) -> list[Word]:
        words = self._words
        if _keyword(key) in _ENDS:
            raise key.error(f"{key.text} closes nothing")
        if key.text == "@NAME" and (not words or words[0].text.startswith("@")):
            return []
        if not words or _is_marked_keyword(words[0]):
            raise key.error(f"{key.text} has no value")
        parts = [words.popleft()]
        while key.text in _PHRASES and words and words[0].line == parts[0].line and not words[0].text.startswith("@"):
            parts.append(words.popleft())
        return [Word(" ".join(part.text for part in parts), parts[0].line)]

    def count(self, key: str) -> Word:
        least, spelling, counted = (1, "@NUMVARS", "variables") if key == "N" else (0, "@NUMCONSTRS", "rows")
        if not self[key]:
            raise InputError(f"{key} is missing; it, or {spelling}, counts the follower's {counted}")
        (word,) = self[key]
        if not WHOLE.fullmatch(word.text) or int(word.text) < least:
            raise word.error(f"{self.keys[key].text} must be a whole number from {least}, not {word}")
        return word

    def require_count(self, key: str, found: int, what: str) -> None:
        if int((count := self.count(key)).text) != found:
            raise count.error(f"{self.keys[key].text} is {count.text}, but the file has {found} {what}")


def _variables(entries: _Entries) -> tuple[list[Word], list[float]]:
    if "@VARSBEGIN" not in entries.keys:
        for key in ("LC", "LO"):
            entries.require_count("N", len(entries[key]), f"{key} entries")
        return entries["LC"], [word.number() for word in entries["LO"]]
    pairs = entries["@VARSBEGIN"]
    costs = [word.number() for word in pairs[1::2]]
    if len(pairs) % 2:
        raise pairs[-1].error(f"{pairs[-1]} has no coefficient")
    entries.require_count("N", len(costs), "after @VARSBEGIN")
    return pairs[::2], costs


def _interdiction(entries: _Entries) -> Interdiction | None:
    if not entries["IC"] and not entries["IB"]:
        return None
    entries.require_count("N", len(entries["IC"]), "IC entries")
    if not entries["IB"]:
        raise entries["IC"][0].error("IC needs a budget, IB")
    return Interdiction([word.number() for word in entries["IC"]], entries["IB"][0].number())


def _maximises(entries: _Entries) -> bool:
    for word in entries["OS"]:
        if abs(word.number()) != 1:
            raise word.error(f"OS must be 1 to minimise or -1 to maximise, not {word}")
        return word.number() < 0
    return any(word.maximises() for word in entries["@OBJSENSE"])


class Auxiliary:
    """`variables` and `rows` may be positions, unless they come from a section, which names them."""

    def __init__(self, text: str) -> None:
        if not (words := _words(text)):
            raise InputError("the file is empty")
        entries = _Entries(words)
        self.variable_count, self.row_count = entries.count("N"), entries.count("M")
        self.variables, self.costs = _variables(entries)
        self.rows, self.interdiction = entries["@CONSTRSBEGIN"] + entries["LR"], _interdiction(entries)
        self.names_variables, self.names_rows = "@VARSBEGIN" in entries.keys, "@CONSTRSBEGIN" in entries.keys
        if self.names_rows:
            entries.require_count("M", len(self.rows), f"after {entries.keys['@CONSTRSBEGIN'].text}")
        elif self.interdiction is None:  # its linking rows have no names, so they are counted once the rows are known
            entries.require_count("M", len(self.rows), "rows listed")
        self.maximises = _maximises(entries)
        self.partner = next(iter(entries["@MPS"] + entries["@LP"]), None)
