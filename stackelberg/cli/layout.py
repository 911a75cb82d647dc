"""Fit tables and text to 80 columns. Words wrap and a wide table is split, but a number is never cut."""

import itertools
import re
import textwrap

from rich.cells import cell_len, chop_cells

WIDTH = 80
_GAP = "  "
_NARROWEST_TEXT = 22
_GLUE = "\N{NO-BREAK SPACE}"


def wrapped(text: str, lead: str = "") -> str:
    indents = {"initial_indent": lead, "subsequent_indent": " " * len(lead)}
    # A setting such as "noise = -90 dBm" stays on one line.
    glued = re.sub(r"\w+ = \S+( dBm?\b)?", lambda setting: setting[0].replace(" ", _GLUE), text)
    filled = textwrap.fill(glued, WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
    return filled.replace(_GLUE, " ") or lead.rstrip()


def _lines(text: str, width: int) -> list[str]:
    pieces = (line for part in text.split("\n") for line in textwrap.wrap(part, width) or [""])
    return [line for piece in pieces for line in chop_cells(piece, width) or [""]]


def _span(widths: list[int], columns: list[int]) -> int:
    return sum(widths[at] for at in columns) + len(_GAP) * (len(columns) - 1)


def _parts(widths: list[int], texts: list[int]) -> list[list[int]]:
    """The columns of each table that this one becomes. Each starts with the first column."""
    least = [min(width, _NARROWEST_TEXT) if at in texts else width for at, width in enumerate(widths)]
    parts = [[0]]
    for at in range(1, len(widths)):
        if _span(least, [*parts[-1], at]) > WIDTH:
            parts.append([0])
        parts[-1].append(at)
    return parts


def _print_row(cells: list[str], widths: list[int], left: list[bool], from_bottom: bool = False) -> None:
    stacks = [_lines(cell, width) for cell, width in zip(cells, widths, strict=True)]
    if from_bottom:
        stacks = [[""] * (max(map(len, stacks)) - len(stack)) + stack for stack in stacks]
    for line in itertools.zip_longest(*stacks, fillvalue=""):
        padded = []
        for cell, width, is_left in zip(line, widths, left, strict=True):
            space = " " * (width - cell_len(cell))
            padded.append(cell + space if is_left else space + cell)
        print(_GAP.join(padded).rstrip())


def print_table(headings: list[str], rows: list[list[str]], text_columns: int) -> None:
    """A row of one cell is a subheading, and a column with no heading holds remarks."""
    rows = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    full = [headings, *(row for row in rows if len(row) == len(headings))]
    natural = [max(1, *(cell_len(line) for row in full for line in row[at].split("\n"))) for at in range(len(headings))]
    texts = [at for at, heading in enumerate(headings) if at < text_columns or not heading]
    squeezed = [min(width, 10) if not heading else width for width, heading in zip(natural, headings, strict=True)]
    for columns in _parts(squeezed, texts):
        widths = natural[:]
        for _ in range(_span(widths, columns) - WIDTH):
            widest = max(set(texts) & set(columns), key=widths.__getitem__)
            widths[widest] = max(widths[widest] - 1, 1)
        shape = [widths[at] for at in columns], [at in texts for at in columns]
        _print_row([headings[at] for at in columns], *shape, from_bottom=True)
        print("-" * _span(widths, columns))
        for row in rows:
            if len(row) == len(headings):
                _print_row([row[at] for at in columns], *shape)
            else:
                print("\n" * (row is not rows[0]) + wrapped(f"{row[0]}:"))
        print()
