"""Read an MPS file, whole or not at all."""

import math
import re

from stackelberg.base.errors import InputError
from stackelberg.files.exchange.program import Column, Program, Row, as_limit
from stackelberg.files.exchange.words import NUMBER, Word

_LINEAR = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "INDICATORS": "indicator rows",
    "CSECTION": "cones",
}
# What each type of bound sets. None stands for the number on its line.
_BOUNDS: dict[str, dict[str, float | None]] = {
    "UP": {"upper": None},
    "UI": {"upper": None},
    "LO": {"lower": None},
    "LI": {"lower": None},
    "FX": {"lower": None, "upper": None},
    "BV": {"lower": 0.0, "upper": 1.0},
    "MI": {"lower": -math.inf},
    "PL": {"upper": math.inf},
    "FR": {"lower": -math.inf, "upper": math.inf},
}
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(MAX|MIN)\w*", re.IGNORECASE)
_PULP_MAXIMISES = "*SENSE:Maximize"


def _limits(kind: str, side: float, width: float | None) -> tuple[float, float]:
    if kind == "E":
        other = side + (width or 0.0)
        return min(side, other), max(side, other)
    reach = math.inf if width is None else abs(as_limit(width))
    if kind == "L":
        return -math.inf if reach == math.inf else side - reach, side
    return side, math.inf if reach == math.inf else side + reach


class _Reader:
    """Sides and ranges are gathered and put together at the end, so that their order does not matter."""

    def __init__(self) -> None:
        self.program, self.section = Program(), ""
        self._rows: dict[str, Row] = {}  # the N rows too
        self._kinds: dict[str, str] = {}
        self._numbers: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._sets: dict[str, str] = {}
        self._marked: dict[str, bool] = {}
        self._between_markers = False
        self._objective: str | None = None
        self._spare_row: str | None = None
        self._named_objective: Word | None = None
        self._sense: Word | None = None

    def _opens_section(self, head: str, words: list[Word], indented: bool) -> bool:
        """A column or a set may have a section's name, and lines of data need not be indented."""
        if len(words) == 1:
            return head in _LINEAR or head in _UNSUPPORTED
        if head in ("NAME", "OBJSENSE", "OBJNAME") and not self._rows:
            return True
        if head in ("OBJSENSE", "OBJNAME"):
            return len(words) == 2 and not NUMBER.fullmatch(words[1].text)
        return head in ("QSECTION", "QCMATRIX", "CSECTION") and not indented

    def take(self, words: list[Word], indented: bool) -> None:
        first, head = words[0], words[0].text.upper()
        if self.section == "ENDATA":
            raise first.error("there is more after ENDATA")
        if self._opens_section(head, words, indented):
            if head in _UNSUPPORTED:
                raise first.error(f"{_UNSUPPORTED[head]} are not supported")
            self.section, words = head, words[1:]
            if head == "NAME" or not words:
                return
        if self.section == "COLUMNS":
            self._column(words)
        elif self.section == "ROWS":
            self._row(words)
        elif self.section in self._numbers:
            self._sides(words)
        elif self.section == "BOUNDS":
            self._bound(words)
        elif self.section == "OBJSENSE":
            sense = Word(" ".join(word.text for word in words), first.line)
            if sense.maximises() != (self._sense or sense).maximises():
                raise sense.error("OBJSENSE is both MIN and MAX; keep one")
            self._sense = sense
        elif self.section == "OBJNAME":
            self._named_objective = words[0]
        else:
            raise first.error(f"{first} is not a section of an MPS file")

    def _row(self, words: list[Word]) -> None:
        if len(words) != 2 or words[0].text not in ("N", "L", "G", "E"):
            raise words[0].error("expected N, L, G or E and a name without spaces, or a known section")
        kind, name = words[0].text, words[1]
        if name.text in self._rows:
            raise name.error(f"row {name} is declared twice")
        self._rows[name.text], self._kinds[name.text] = Row(name), kind
        if kind != "N":
            self.program.skipped_row = self._spare_row
        elif self._objective is None:
            self._objective = name.text
        else:
            self._spare_row = name.text

    def _pairs(self, first: Word, words: list[Word]) -> list[tuple[Word, Word]]:
        if len(words) not in (2, 4):
            raise first.error("expected one or two rows, each with a number, or a known section")
        for row in words[::2]:
            if row.text not in self._rows:
                raise row.error(f"unknown row {row}")
        return list(zip(words[::2], words[1::2], strict=True))

    def _column(self, words: list[Word]) -> None:
        name, *rest = words
        if rest and rest[0].text == "'MARKER'":
            expected = "'INTEND'" if self._between_markers else "'INTORG'"
            if [word.text for word in rest[1:]] != [expected]:
                raise name.error(f"expected the marker {expected}")
            self._between_markers = not self._between_markers
            return
        column = self.program.column(name)
        if self._marked.setdefault(name.text, self._between_markers) != self._between_markers:
            raise name.error(f"column {name} stands both between integer markers and outside them; keep to one side")
        column.integer |= self._between_markers
        for row, value in self._pairs(name, rest):
            if number := value.number():
                if name.text in (entries := self._rows[row.text].entries):
                    raise name.error(f"column {name} has a second entry in row {row}; keep one, or add them up")
                entries[name.text] = number

    def _require_one_set(self, name: Word) -> None:
        if self._sets.setdefault(self.section, name.text) != name.text:
            raise name.error(f"{self.section} has a second set, {name if name.text else 'with no name'}; keep one")

    def _sides(self, words: list[Word]) -> None:
        has_set, numbers = len(words) % 2, self._numbers[self.section]
        pairs = self._pairs(words[0], words[has_set:])
        self._require_one_set(words[0] if has_set else Word("", words[0].line))
        for row, value in pairs:
            if row.text in numbers:
                raise row.error(f"row {row} has a second entry in {self.section}; keep one")
            numbers[row.text] = number = value.limit()
            if self._kinds[row.text] == "N" and number and (self.section, row.text) != ("RHS", self._objective):
                raise row.error(f"{row} is an N row, and takes no entry in {self.section}")

    def _bounded(self, names: list[Word]) -> Column:
        """From a column's name, perhaps after that of the set."""
        *in_set, name = names
        if name.text not in self.program.columns:
            raise name.error(f"unknown column {name}")
        self._require_one_set(in_set[0] if in_set else Word("", name.line))
        return self.program.columns[name.text]

    def _bound(self, words: list[Word]) -> None:
        kind, *rest = words
        if kind.text in ("SC", "SI"):
            raise kind.error("semi-continuous variables are not supported")
        sides = _BOUNDS.get(kind.text, {})
        needs_number = None in sides.values()
        if not sides or not 1 + needs_number <= len(rest) <= 3:
            raise kind.error("expected a type of bound, a set, a column and a number, or a known section")
        may_end_in_number = not needs_number and len(rest) == 2 and NUMBER.fullmatch(rest[1].text)
        if may_end_in_number and rest[0].text in self.program.columns:
            raise kind.error(f"{rest[0]} may be the set or the column; put a set of another name before the column")
        number = rest.pop().limit() if needs_number or len(rest) == 3 else 0.0
        column = self._bounded(rest)
        column.integer |= kind.text in ("BV", "LI", "UI")
        for side, fixed in sides.items():
            column.bound(side, number if fixed is None else fixed, rest[-1])

    def finish(self) -> Program:
        program, sides, widths = self.program, self._numbers["RHS"], self._numbers["RANGES"]
        if self.section != "ENDATA":
            raise InputError("ENDATA is missing; is the file cut short?")
        if (named := self._named_objective) and named.text != self._objective:
            raise named.error(f"OBJNAME is {named}; make that the first N row")
        for name, row in self._rows.items():
            if name == self._objective:
                program.costs, program.constant = row.entries, 0.0 - sides.get(name, 0.0)
            elif self._kinds[name] != "N":
                row.limit(*_limits(self._kinds[name], as_limit(sides.get(name, 0.0)), widths.get(name)))
                program.rows[name] = row
        for column in program.columns.values():
            if column.integer and not column.given:
                column.upper = 1.0
        program.maximises = self._sense is not None and self._sense.maximises()
        return program

    def heed(self, comment: Word, says_max: bool) -> None:
        """PuLP gives the sense only in a comment. One in any other words may describe a program since negated."""
        program, place = self.program, f"{comment} on line {comment.line}"
        if says_max == program.maximises:
            return
        if self._sense:
            program.sense_note = f"The leader's sense is that of OBJSENSE, and not that of the comment {place}."
        elif comment.text == _PULP_MAXIMISES:
            program.maximises = True
            program.sense_note = (
                f"The leader maximises, as PuLP means by {place}. MibS takes that for a comment and minimises; "
                "add the line OBJSENSE MIN before ROWS to do the same."
            )
        else:
            program.sense_note = f"The leader minimises, as {place} is a comment; add OBJSENSE MAX to maximise."


def read_mps(text: str) -> Program:
    reader, sense_comments = _Reader(), []
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("*"):
            if said := _SENSE_COMMENT.match(line):
                sense_comments.append((Word(line.strip(), number), said[1].upper() == "MAX"))
        elif words := [Word(word, number) for word in line.split()]:
            reader.take(words, line[0].isspace())
    program = reader.finish()
    if sense_comments:
        reader.heed(*min(sense_comments, key=lambda said: said[0].text != _PULP_MAXIMISES))
    return program
