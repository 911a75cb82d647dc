"""Match the entries of an AUX file to the columns and rows of its program."""

from collections.abc import Collection
from typing import NamedTuple

from stackelberg.files.exchange.auxiliary import Auxiliary
from stackelberg.files.exchange.program import Program
from stackelberg.files.exchange.words import WHOLE, Word


class Share(NamedTuple):
    """The follower's columns, each with its cost, and its rows, by name."""

    costs: dict[str, float]
    rows: set[str]


def _distinct(words: list[Word], places: list[int], kind: str) -> list[int]:
    seen: dict[int, Word] = {}
    for word, place in zip(words, places, strict=True):
        if (first := seen.setdefault(place, word)) is not word:
            raise word.error(f"{kind} {word} is already listed on line {first.line}")
    return places


def _named(words: list[Word], names: Collection[str], kind: str, file: str) -> list[int]:
    places = {name: place for place, name in enumerate(names)}
    for word in words:
        if word.text not in places:
            raise word.error(f"{file} has no {kind} {word}")
    return _distinct(words, [places[word.text] for word in words], kind)


def _numbered(words: list[Word], first: int, count: int, kind: str) -> list[int]:
    for word in words:
        if not first <= int(word.text) < first + count:
            span = f"they run from {first} to {first + count - 1}" if count else "there are none"
            raise word.error(f"{kind} position {word.text} is out of range; {span}")
    return _distinct(words, [int(word.text) - first for word in words], kind)


def _uses_positions(auxiliary: Auxiliary, program: Program) -> tuple[bool, bool]:
    """For variables and for rows. Numerals are positions, unless the other list shows that the file uses names."""
    variables = not auxiliary.names_variables and all(WHOLE.fullmatch(word.text) for word in auxiliary.variables)
    rows = not auxiliary.names_rows and all(WHOLE.fullmatch(word.text) for word in auxiliary.rows)
    if variables and rows:
        return True, True
    variables = variables and any(word.text not in program.columns for word in auxiliary.variables)
    return variables, rows and any(word.text not in program.rows for word in auxiliary.rows)


def _general_rows(auxiliary: Auxiliary, program: Program, by_position: bool, file: str) -> list[int]:
    if not by_position:
        return _named(auxiliary.rows, program.rows, "constraint", file)
    if auxiliary.rows and program.skipped_row is not None:
        raise auxiliary.rows[0].error(
            f"it is unclear whether positions count '{program.skipped_row}', a second N row of {file}; "
            "remove that row, or list rows by name"
        )
    return _numbered(auxiliary.rows, 0, len(program.rows), "row")


def _interdicted_rows(auxiliary: Auxiliary, program: Program, by_position: bool, file: str) -> list[int]:
    """Position 0 is the budget. The file's rows follow, then the linking rows, and all of those are the follower's."""
    own, linking, count = len(program.rows), len(program.columns), auxiliary.row_count
    if not auxiliary.names_rows and int(count.text) != own + linking:
        raise count.error(f"M is {count.text}, but must count the {own} rows of {file} and {linking} linking rows")
    if by_position and auxiliary.rows:
        if int(count.text) != len(auxiliary.rows):
            raise count.error(f"M is {count.text}, but the file has {len(auxiliary.rows)} LR entries")
        _numbered(auxiliary.rows, 1, own + linking, "row")
    elif len(_named(auxiliary.rows, program.rows, "constraint", file)) != own:
        raise count.error(f"it lists {len(auxiliary.rows)} of the {own} rows of {file}, which are all the follower's")
    return list(range(own))


def followers_share(auxiliary: Auxiliary, program: Program, file: str) -> Share:
    variables_by_position, rows_by_position = _uses_positions(auxiliary, program)
    size, implied = len(program.columns), 0
    if auxiliary.interdiction is not None:
        implied, count = size, auxiliary.variable_count
        if len(auxiliary.variables) != size:
            raise count.error(f"N is {count.text}, but {file} has {size} variables, which are all the follower's")
    if variables_by_position:
        columns = _numbered(auxiliary.variables, implied, size, "variable")
    else:
        columns = _named(auxiliary.variables, program.columns, "variable", file)
    find_rows = _general_rows if auxiliary.interdiction is None else _interdicted_rows
    rows = find_rows(auxiliary, program, rows_by_position, file)
    column_names, row_names = list(program.columns), list(program.rows)
    costs = {column_names[place]: cost for place, cost in zip(columns, auxiliary.costs, strict=True)}
    return Share(costs, {row_names[place] for place in rows})
