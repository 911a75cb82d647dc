"""Read a file in the LP format of CPLEX, whole or not at all."""

import itertools
import math
from collections.abc import Collection

from stackelberg.base.errors import InputError
from stackelberg.files.exchange.lp_words import (
    Section,
    is_keyword,
    is_name,
    require_plain_name,
    scaled_name,
    split_sections,
)
from stackelberg.files.exchange.program import Program, Row
from stackelberg.files.exchange.words import INFINITY, NUMBER, Word

# The sides of what stands on its left that each comparison limits.
_SIDES = {
    **dict.fromkeys(("<", "<=", "=<"), ("upper",)),
    **dict.fromkeys((">", ">=", "=>"), ("lower",)),
    **dict.fromkeys(("=", "=="), ("lower", "upper")),
}
_OPPOSITE = {"lower": "upper", "upper": "lower"}
_UNSUPPORTED = {"[": "quadratic terms", "^": "quadratic terms", "->": "indicator rows"}


def _listed(names: list[Word]) -> str:
    return ", ".join(map(str, names[:4])) + (f" and {len(names) - 4} more" if len(names) > 4 else "")


class _Words:
    """Those of one section. Past the last comes an empty word."""

    def __init__(self, section: Section) -> None:
        self._words, self._at = section.words, 0
        self._end = Word("", (section.words or [section.keyword])[-1].line)

    def __bool__(self) -> bool:
        return self._at < len(self._words)

    def peek(self, ahead: int = 0) -> Word:
        return self._words[self._at + ahead] if self._at + ahead < len(self._words) else self._end

    def take(self) -> Word:
        self._at += 1
        return self.peek(-1)

    def skip(self, *texts: str) -> bool:
        """Take these words, if they come next."""
        found = all(self.peek(ahead).text == text for ahead, text in enumerate(texts))
        self._at += len(texts) if found else 0
        return found

    def expected(self, wanted: str) -> InputError:
        found = self.peek()
        if found.text in _UNSUPPORTED:
            return found.error(f"{_UNSUPPORTED[found.text]} are not supported")
        return found.error(f"expected {wanted}, but {f'found {found}' if self else 'the section ends'}")

    def label(self) -> Word | None:
        if self.peek(1).text != ":" or not (is_name(self.peek()) or NUMBER.fullmatch(self.peek().text)):
            return None
        self._at += 2
        return self.peek(-2)

    def sign(self) -> float:
        sign = 1.0
        while self.peek().text in ("+", "-"):
            sign *= -1 if self.take().text == "-" else 1
        return sign

    def name(self) -> Word:
        if not is_name(self.peek()):
            raise self.expected("a variable")
        return self.take()

    def at_limit(self) -> bool:
        return bool(NUMBER.fullmatch(self.peek().text) or INFINITY.fullmatch(self.peek().text))

    def limit(self) -> float:
        sign = self.sign()
        if not self.at_limit():
            raise self.expected("a number")
        return 0.0 + sign * self.take().limit()

    def sides(self, wanted: str) -> tuple[str, ...]:
        if self.peek().text not in _SIDES:
            raise self.expected(wanted)
        return _SIDES[self.take().text]

    def end_line(self) -> None:
        """Or `x >= 2 y` would end at the 2, and y start the next row."""
        if self and self.peek().line == self.peek(-1).line:
            raise self.expected("a new line")


class _Reader:
    def __init__(self, known_names: Collection[str]) -> None:
        self.program, self._known_names = Program(), known_names
        self._binaries: list[Word] = []
        self._constants: list[Word] = []
        self._has_objective = False

    def _variable(self, words: _Words) -> str:
        return self.program.column(words.name()).name.text

    def _no_squares(self, words: _Words) -> None:
        """Pass over a quadratic part that is empty or comes to zero."""
        opening, squares = words.take(), dict[frozenset[str], float]()
        while words.peek().text != "]":
            factor = words.sign() * (words.take().number() if NUMBER.fullmatch(words.peek().text) else 1)
            words.skip("*")
            names = {self._variable(words)}
            if words.skip("*"):
                names.add(self._variable(words))
            elif not words.skip("^", "2"):
                raise words.expected("^ 2, or * and a variable")
            squares[frozenset(names)] = squares.get(frozenset(names), 0.0) + factor
        if any(squares.values()):
            raise opening.error("quadratic terms are not supported")
        words.take()
        if not words.skip("/2"):
            words.skip("/", "2")

    def _sum(self, words: _Words) -> tuple[dict[str, float], float]:
        """The coefficients, added up where a variable recurs, and the constant."""
        terms, constant = dict[str, float](), 0.0
        more = bool(words) and words.peek().text not in _SIDES
        while more:
            factor = words.sign()
            number = words.take() if NUMBER.fullmatch(words.peek().text) else None
            factor *= number.number() if number else 1
            if not number and words.peek().text == "[":
                self._no_squares(words)
            elif number and not words.skip("*") and not is_name(words.peek()):
                constant += factor
                self._constants.append(number)
            else:
                name = self._variable(words)
                terms[name] = terms.get(name, 0.0) + factor
            more = words.peek().text in ("+", "-")
        return terms, constant

    def _objective(self, keyword: Word, words: _Words) -> None:
        if self._has_objective:
            raise keyword.error(f"{keyword} opens a second objective; if it is a variable, rename it")
        self._has_objective, self.program.maximises = True, keyword.text.lower().startswith("max")
        words.label()
        self.program.costs, self.program.constant = self._sum(words)
        if words:
            raise words.expected("+, - or a section")

    def _row(self, words: _Words) -> None:
        rows = self.program.rows
        name = words.label() or Word(f"HiGHS_R{len(rows)}", words.peek().line)  # as HiGHS and our users know it
        if name.text in rows:
            raise name.error(f"row {name} is declared twice")
        entries, constant = self._sum(words)
        sides = words.sides("+, - or a comparison")
        if constant and entries:
            raise name.error("the row has a constant on its left, which some programs drop; move it to the right")
        if constant:
            raise name.error("a row has its variables on the left and a number on the right; write a range as two rows")
        side = words.limit()
        words.end_line()
        rows[name.text] = row = Row(name, entries)
        row.limit(side if "lower" in sides else -math.inf, side if "upper" in sides else math.inf)

    def _bound(self, words: _Words) -> None:
        limits: list[tuple[str, float]] = []
        if words.at_limit() or not is_name(words.peek()):
            number = words.limit()
            limits += [(_OPPOSITE[side], number) for side in words.sides("a comparison")]
        column = self.program.column(name := words.name())
        if not limits and words.peek().text.lower() == "free":
            words.take()
            for side, infinity in (("lower", -math.inf), ("upper", math.inf)):
                if side in column.given:
                    limits.append((side, infinity))
                else:  # a later line may still limit it
                    setattr(column, side, infinity)
        elif not limits or words.peek().text in _SIDES:
            sides, number = words.sides("a comparison, or free"), words.limit()
            limits += [(side, number) for side in sides]
        words.end_line()
        for side, number in limits:
            column.bound(side, number, name)

    def take(self, section: Section) -> None:
        words = _Words(section)
        if section.kind == "objective":
            self._objective(section.keyword, words)
        while words:
            if section.kind == "rows":
                self._row(words)
            elif section.kind == "bounds":
                self._bound(words)
            elif section.kind in ("integers", "binaries"):
                self.program.column(name := words.name()).integer = True
                if section.kind == "binaries":
                    self._binaries.append(name)
            else:
                raise section.keyword.error(f"{section.kind} are not supported")

    def _require_one_reading(self, sections: list[Section]) -> None:
        columns = self.program.columns
        doubted = [column for name, column in columns.items() if name not in self._known_names]
        for column in doubted:
            require_plain_name(column.name, columns, column.integer)
        if scaled := [each.name for each in doubted if not each.integer and scaled_name(each.name.text, columns)]:
            self.program.notes.append(f"LP files have no division or powers, so these are names: {_listed(scaled)}.")
        for number in self._constants:
            if (name := number.text.lstrip("0123456789.")) in columns:
                raise number.error(f"{number} may be a number or a multiple of '{name}'; add a space or a sign")
        for before, (_, keyword, _) in itertools.pairwise(sections[:-1]):
            unfinished = before.kind == "objective" and not any(map(is_name, before.words[-1:]))
            if keyword.text in columns and (unfinished or before.kind in ("integers", "binaries")):
                raise keyword.error(f"{keyword} may be the variable or open a section; rename the variable")

    def finish(self, sections: list[Section]) -> Program:
        program = self.program
        self._require_one_reading(sections)
        for name in self._binaries:
            column = program.columns[name.text]
            if column.upper == math.inf:
                column.upper = 1.0
            if column.lower < 0 or column.upper > 1:
                raise name.error(f"{name} is binary, but has the bounds {column.lower:g} and {column.upper:g}")
        used = set(program.costs).union(*(row.entries for row in program.rows.values()))
        unused = [column for name, column in program.columns.items() if name not in used]
        for name in (column.name for column in unused if column.integer and is_keyword(column.name)):
            raise name.error(f"{name} opens a section only at the start of a line; move it there")
        if unused:
            names = _listed([column.name for column in unused])
            program.notes.append(f"No row or objective of the LP file has {names}; check the spelling.")
        return program


def read_lp(text: str, known_names: Collection[str] = ()) -> Program:
    reader, sections = _Reader(known_names), split_sections(text)
    for section in sections:
        reader.take(section)
    return reader.finish(sections)
