"""Split an LP file into sections and words, and tell names from arithmetic that the format lacks."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

from stackelberg.base.errors import InputError
from stackelberg.files.exchange.words import Word

_KEYWORDS = {
    "objective": r"(?:min|max)(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "integers": r"gen|generals?|int|integers?",
    "binaries": r"bin|binary|binaries",
    "semi-continuous variables": r"semi-continuous|semis?",
    "special ordered sets": r"sos",
    "lazy constraints": r"lazy\s+constraints",
    "user cuts": r"user\s+cuts",
    "end": r"end",
}
_IN_NAME = r"[^-+*^<>=:\[\]\s]"
_ANY_KEYWORD = "|".join(f"({words})" for words in _KEYWORDS.values())
# Before a colon, a comparison or "free", a keyword is the name of a row or a variable.
_OPENING = re.compile(rf"\s*(?:{_ANY_KEYWORD})(?!{_IN_NAME}|\[|\s*[:<>=]|\s+free\s*$)", re.IGNORECASE)
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WORD = re.compile(rf"{_NUMBER}|{_IN_NAME}(?:{_IN_NAME}|\[(?:{_IN_NAME}|-)+\])*|[<>]=?|=[<>=]?|->|\S")
_NAME = re.compile(rf"(?!{_NUMBER}){_IN_NAME}")
_BRACKETED = re.compile(r"\([^(){}]*\)|\{[^(){}]*\}")
_SEPARATOR = re.compile(r"[,;/\u00b7](?![^(){}\[\]]*[)}\]])")  # outside brackets
_QUOTIENT = re.compile(rf"([^/]+)/({_NUMBER})")
_RAISED = re.compile(r"(.+?)[\u00b2\u00b3\u00b9\u2070-\u2079]+")
_WRAPPED = re.compile(r"(?:abs|sqrt|exp|log|ln|sin|cos|min|max)\((.*)\)|\(([^,]*)\)|\|(.*)\|", re.IGNORECASE)


class Section(NamedTuple):
    kind: str
    keyword: Word
    words: list[Word]


def is_name(word: Word) -> bool:
    return bool(_NAME.match(word.text))


def is_keyword(word: Word) -> bool:
    return bool(_OPENING.fullmatch(word.text))


def _opening(line: str, sections: list[Section]) -> tuple[str, int] | None:
    """The kind of section that a line opens, and where its keyword ends."""
    if not (opening := _OPENING.match(line)):
        return None
    kind = next(kind for kind, keyword in zip(_KEYWORDS, opening.groups(), strict=True) if keyword)
    # Before a sign, a keyword is a variable, unless it opens the objective or the rows for the first time.
    is_first = kind in ("objective", "rows") and all(section.kind != kind for section in sections)
    return (kind, opening.end()) if is_first or not line[opening.end() :].lstrip().startswith(("+", "-")) else None


def split_sections(text: str) -> list[Section]:
    """A keyword opens a section only at the start of a line. The last section is the end."""
    sections: list[Section] = []
    for number, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line.partition("\\")[0]
        if opening := _opening(line, sections):
            kind, start = opening
            sections.append(Section(kind, Word(line[:start].strip(), number), []))
            line = line[start:]
        words = [Word(word, number) for word in _WORD.findall(line)]
        if words and not sections:
            raise words[0].error(f"expected Minimize or Maximize, with no colon, but found {words[0]}")
        if words:
            sections[-1].words.extend(words)
    end = next((section for section in sections if section.kind == "end"), None)
    if end is None:
        raise InputError("the last line, End, is missing; is the file cut short?")
    if end.words or end is not sections[-1]:
        raise end.keyword.error(f"there is more after {end.keyword}; if that is a variable, rename it")
    return sections


def _is_typeset_arithmetic(character: str, leads: bool) -> bool:
    """Such as a minus sign or an invisible space, pasted from a paper. A prime or a raised 2 may follow a letter."""
    if character.isascii() or unicodedata.category(character).startswith(("L", "M", "Sc", "So")):
        return False
    harmless = "SUBSCRIPT|ARROW" + ("" if leads else "|QUOTATION|PRIME|^MIDDLE DOT|^SUPERSCRIPT (?!MINUS|PLUS)")
    return not re.search(harmless, unicodedata.name(character, ""))


def _is_balanced(text: str) -> bool:
    found = 1
    while found:
        text, found = _BRACKETED.subn("_", text)
    return not set(text) & set("(){}")


def scaled_name(text: str, variables: Collection[str]) -> str | None:
    """The x of a name that may mean x divided or raised. Nobody divides by 1, so beside x/1, x/2 is an index."""
    if (quotient := _QUOTIENT.fullmatch(text)) and f"{quotient[1]}/1" not in variables:
        return quotient[1]
    return raised[1] if (raised := _RAISED.fullmatch(text)) else None


def _is_made_of(text: str, variables: Collection[str]) -> bool:
    """Whether it is other variables, with brackets or signs that the format lets a name hold."""
    inner = wrapped[wrapped.lastindex or 0] if (wrapped := _WRAPPED.fullmatch(text)) else text
    parts = [part for part in _SEPARATOR.split(inner) if part]
    return parts not in ([], [text]) and all(part in variables for part in parts)


def require_plain_name(name: Word, variables: Collection[str], integer: bool) -> None:
    """The format lets names hold brackets, slashes and commas, so `2 (x + y)` would be two new variables."""
    text = name.text
    for at, character in enumerate(text):
        if _is_typeset_arithmetic(character, leads=not at):
            code = f"U+{ord(character):04X} {unicodedata.name(character, '')}"
            raise name.error(f"{name} holds {code}; retype it in ASCII")
    scales = not integer and scaled_name(text, variables) in variables  # no list of integers has arithmetic
    if scales or _SEPARATOR.match(text) or not _is_balanced(text) or _is_made_of(text, variables):
        raise name.error(
            f"{name} would be the name of a variable, as LP files have no brackets, division, powers, functions or "
            "commas; write out each term as a number and a name, or rename it"
        )
