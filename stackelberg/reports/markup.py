"""Tables and pages in which users' names stay plain text."""

import base64
import functools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from stackelberg._version import __version__
from stackelberg.files.access import write_rows
from stackelberg.files.results import inert
from stackelberg.reports.result_tables import TextTable


class Section(NamedTuple):
    title: str
    text: str
    image: bytes | None = None
    table: TextTable | None = None


def write_csv(path: Path, rows: Iterable[dict[str, Any]], inputs: Sequence[Path]) -> None:
    def lines() -> Iterator[list[Any]]:
        for number, row in enumerate(rows):
            if number == 0:
                yield list(row)
            yield [inert(cell) if type(cell) is str else cell for cell in row.values()]

    write_rows(path, lines(), inputs, end="\r\n")


@functools.cache
def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["base64"] = lambda image: base64.b64encode(image).decode()
    return environment.get_template(name)


def html_page(title: str, lead: str, sections: list[Section]) -> str:
    return _template("report.html").render(title=title, lead=lead, sections=sections, version=__version__)


def html_fragment(table: TextTable | None, remarks: list[str]) -> str:
    """For a notebook."""
    return _template("table.html").render(table=table, remarks=remarks)
