"""Tables and pages in which users' names stay plain text."""

import base64
import csv
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from stackelberg._version import __version__
from stackelberg.files.access import writing
from stackelberg.files.results import inert

_LATEX = str.maketrans(
    {letter: f"\\{letter}" for letter in "&%$#_{}"}
    | {letter: f"{{{letter}}}" for letter in "[]*"}  # after a line break, [ and * would be read as its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "\n": " ", "\r": " "}
)


class Section(NamedTuple):
    """A table is its headings, its rows, and how many leading columns are text."""

    title: str
    text: str
    image: bytes | None = None
    table: tuple[list[str], list[list[str]], int] | None = None


def write_csv(path: Path, rows: Iterable[dict[str, Any]], inputs: Sequence[Path]) -> None:
    with writing(path, inputs) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream)
        for number, row in enumerate(rows):
            if number == 0:
                writer.writerow(row)
            writer.writerow([inert(cell) if type(cell) is str else cell for cell in row.values()])


def latex_table(headings: list[str], rows: list[list[str]], text_columns: int) -> str:
    head, *body = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in (headings, *rows))
    columns = "l" * text_columns + "r" * (len(headings) - text_columns)
    lines = [f"% stackelberg {__version__}; needs the booktabs package", rf"\begin{{tabular}}{{{columns}}}"]
    return "\n".join([*lines, r"\toprule", head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def html_page(title: str, lead: str, sections: list[Section]) -> str:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["base64"] = lambda image: base64.b64encode(image).decode()
    return environment.get_template("report.html").render(
        title=title, lead=lead, sections=sections, version=__version__
    )
