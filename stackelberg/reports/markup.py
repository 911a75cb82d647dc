"""Tables and pages in which users' names stay plain text."""

import base64
import csv
import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from stackelberg._version import __version__
from stackelberg.files.access import writing
from stackelberg.files.results import inert


class Section(NamedTuple):
    """A table is its headings, its rows, and how many leading columns are text. A row of one cell is a subheading."""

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


@functools.cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["base64"] = lambda image: base64.b64encode(image).decode()
    return environment


def html_page(title: str, lead: str, sections: list[Section]) -> str:
    return (
        _templates().get_template("report.html").render(title=title, lead=lead, sections=sections, version=__version__)
    )


def html_fragment(table: tuple[list[str], list[list[str]], int] | None, remarks: list[str]) -> str:
    """For a notebook."""
    return _templates().get_template("table.html").render(table=table, remarks=remarks)
