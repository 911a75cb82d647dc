"""Look over an MPS file for what HiGHS passes over in silence, and for what readers disagree on."""

import re
from dataclasses import dataclass, field

from stackelberg._errors import InputError
from stackelberg.files.exchange.words import NUMBER, Word

_LINEAR = {"NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"}
_UNSUPPORTED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), "quadratic terms"),
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets"),
    "INDICATORS": "indicator rows",
    "CSECTION": "cones",
}
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_BOUNDS_WITH_VALUE, _BOUNDS_WITHOUT = ("UP", "LO", "FX", "UI", "LI"), ("BV", "MI", "PL", "FR")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


@dataclass
class Outline:
    """What the file declares, to be set against what HiGHS read."""

    maximises: bool = False
    objective: str | None = None
    named_objective: str | None = None
    rows: dict[str, str] = field(default_factory=dict)  # the type of each, N rows too
    columns: dict[str, None] = field(default_factory=dict)
    entries: int = 0
    skipped_row: str | None = None  # an N row, not the objective, that stands before a constraint
    _spare_row: str | None = None
    _sets: dict[str, str] = field(default_factory=dict)
    _negative_uppers: dict[str, int] = field(default_factory=dict)
    _with_lower: set[str] = field(default_factory=set)

    def take(self, section: str, words: list[str], line: int) -> None:
        if section == "COLUMNS":
            self._column(words)
        elif section == "ROWS":
            self._row(words)
        elif section in ("RHS", "RANGES"):
            self._sides(section, words)
        elif section == "BOUNDS":
            self._bound(words, line)
        elif section == "OBJSENSE":
            self.maximises = Word(" ".join(words), line).maximises()
        elif section == "OBJNAME":
            self.named_objective = words[0]
        else:
            raise InputError(f"{Word(words[0], line)} is not a section of an MPS file")

    def finish(self) -> None:
        if self.named_objective not in (None, self.objective):
            raise InputError(f"OBJNAME is '{self.named_objective}'; make that the first N row")
        for name, line in self._negative_uppers.items():
            if name not in self._with_lower:
                raise InputError(f"line {line}: '{name}' has a negative upper bound; give its lower bound, or MI")

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0] not in ("N", "L", "G", "E"):
            raise InputError("expected N, L, G or E and a name without spaces, or a known section")
        kind, name = words
        if name in self.rows:
            raise InputError(f"row '{name}' is declared twice")
        self.rows[name] = kind
        if kind != "N":
            self.skipped_row = self._spare_row
        elif self.objective is None:
            self.objective = name
        else:
            self._spare_row = name

    def _pairs(self, words: list[str], may_be_infinite: bool) -> list[tuple[str, float]]:
        if len(words) not in (2, 4):
            raise InputError("expected one or two rows, each with a number, or a known section")
        for row in words[::2]:
            if row not in self.rows:
                raise InputError(f"unknown row '{row}'")
        return [(row, _number(text, may_be_infinite)) for row, text in zip(words[::2], words[1::2], strict=True)]

    def _column(self, words: list[str]) -> None:
        if words[1:2] == ["'MARKER'"]:
            if words[2:] not in (["'INTORG'"], ["'INTEND'"]):
                raise InputError("only the markers 'INTORG' and 'INTEND' are supported")
            return
        if words[0] in self.columns and words[0] != next(reversed(self.columns)):
            raise InputError(f"the entries of column '{words[0]}' must stand together")
        self.columns[words[0]] = None
        self.entries += sum(self.rows[row] != "N" and value != 0 for row, value in self._pairs(words[1:], False))

    def _one_set(self, section: str, name: str) -> None:
        kind, names = ("column", self.columns) if section == "BOUNDS" else ("row", self.rows)
        if name in names:  # HiGHS would take the line to be about that one
            raise InputError(f"the {section} set is named '{name}', as a {kind} is; rename the set")
        if self._sets.setdefault(section, name) != name:
            raise InputError(f"{section} has a second set, {repr(name) if name else 'with no name'}; keep one")

    def _sides(self, section: str, words: list[str]) -> None:
        self._one_set(section, words[0] if len(words) % 2 else "")
        for row, value in self._pairs(words[len(words) % 2 :], True):
            if self.rows[row] == "N" and value and (section, row) != ("RHS", self.objective):
                raise InputError(f"'{row}' is an N row, and takes no entry in {section}")

    def _bound(self, words: list[str], line: int) -> None:
        kind, *rest = words
        if kind in ("SC", "SI"):
            raise InputError("semi-continuous variables are not supported")
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT or not 1 <= len(rest) <= 3:
            raise InputError("expected a type of bound, a set, a column and a number, or a known section")
        has_value = kind in _BOUNDS_WITH_VALUE or len(rest) == 3
        value = _number(rest.pop(), True) if has_value else 0.0
        name = rest[-1] if rest else ""
        if name not in self.columns:
            raise InputError(f"unknown column '{name}'")
        self._one_set("BOUNDS", rest[0] if len(rest) == 2 else "")
        if kind in ("LO", "LI", "MI", "FR", "FX"):
            self._with_lower.add(name)
        elif kind in ("UP", "UI") and value < 0:
            self._negative_uppers[name] = line


def _number(text: str, may_be_infinite: bool) -> float:
    if NUMBER.fullmatch(text):
        return float(text.lower().replace("d", "e"))
    if may_be_infinite and _INFINITY.fullmatch(text):
        return float(text)
    raise InputError(f"'{text}' is not a number")


def outline_mps(text: str) -> Outline:
    outline, section = Outline(), ""
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not words or line.startswith("*"):
            continue
        try:
            head = words[0].upper()
            may_open = len(words) == 1 or (head in _WITH_ARGUMENT and not (section and line[0].isspace()))
            if section == "ENDATA":
                raise InputError("there is more after ENDATA")
            if may_open and head in _UNSUPPORTED:
                raise InputError(f"{_UNSUPPORTED[head]} are not supported")
            if may_open and head in _LINEAR:
                section, words = head, [] if head == "NAME" else words[1:]
            if words:
                outline.take(section, words, number)
        except InputError as error:
            raise InputError(f"line {number}: {str(error).removeprefix(f'line {number}: ')}") from None
    if section != "ENDATA":
        raise InputError("ENDATA is missing; is the file cut short?")
    outline.finish()
    return outline
