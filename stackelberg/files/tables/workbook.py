"""A sheet of an Excel workbook as rows of cells.

The sheet's XML is read directly: openpyxl shows a formula or its stored value but never both, so it cannot tell a
formula that was never calculated, and it is slower.
"""

import functools
import posixpath
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from stackelberg.base.errors import InputError, unknown
from stackelberg.files.access import reading, require_small_archive
from stackelberg.files.tables.cells import UNCALCULATED, Row, Sheet, make_row, unbroken

_CHUNK_BYTES = 2**14
_SHORTEST_PADDED_NUMBER = 17  # Excel writes 1.1 as 1.1000000000000001
_TRUE = ("1", "true")
_XLSXWRITER_CALC_ID = "124519"


def _text(string: Element) -> str:
    """Plain or formatted text, without its phonetic hints."""
    parts = [*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t")]
    return unbroken("".join(part.text or "" for part in parts).replace("_x000D_", "\r").replace("_x005F_", "_"))


def _awaits_calculation(settings: Element) -> bool:
    """Libraries that cannot calculate store 0 for each formula, and ask for a calculation unless it is manual."""
    manual = settings.get("calcMode") == "manual" and settings.get("calcId") == _XLSXWRITER_CALC_ID
    return manual or settings.get("fullCalcOnLoad") in _TRUE


@functools.cache
def _column_number(letters: str) -> int:
    from openpyxl.utils import column_index_from_string

    return column_index_from_string(letters) - 1


class _Book:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        main = dict(self._parts("").values()).get("officeDocument", "xl/workbook.xml")
        book, parts = self._xml(main), self._parts(main)
        by_kind = dict(parts.values())
        self.sheets = {}
        for sheet in book.iterfind("{*}sheets/{*}sheet"):
            name, link = sheet.attrib["name"], next((at for key, at in sheet.items() if key.endswith("}id")), "")
            if link and link not in parts:  # an old macro module has no link
                raise InputError(f"sheet '{name}' is missing; the workbook is damaged")
            if link and parts[link][0] == "worksheet":
                self.sheets[name] = parts[link][1]
        self._strings = list(map(_text, self._xml(by_kind["sharedStrings"]))) if "sharedStrings" in by_kind else []
        self._date_styles = self._styles_of_dates(self._xml(by_kind["styles"])) if "styles" in by_kind else set()
        self._counts_from_1904 = any(each.get("date1904") in _TRUE for each in book.iterfind("{*}workbookPr"))
        self._awaits_calculation = any(map(_awaits_calculation, book.iterfind("{*}calcPr")))

    def _xml(self, name: str) -> Element:
        return ElementTree.fromstring(self._archive.read(name))

    def _parts(self, owner: str) -> dict[str, tuple[str, str]]:
        """The kind and the place in the archive of each part that `owner` refers to."""
        folder, name = posixpath.split(owner)
        parts: dict[str, tuple[str, str]] = {}
        if (links := posixpath.join(folder, "_rels", f"{name}.rels")) not in self._archive.namelist():
            return parts
        for link in self._xml(links):
            target = posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
            if target in self._archive.namelist():
                parts[link.attrib["Id"]] = (posixpath.basename(link.attrib["Type"]), target)
        return parts

    @staticmethod
    def _styles_of_dates(styles: Element) -> set[str]:
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        codes |= {own.get("numFmtId", ""): own.get("formatCode") for own in styles.iterfind("{*}numFmts/{*}numFmt")}
        formats = (codes.get(style.get("numFmtId", "0")) for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(number) for number, code in enumerate(formats) if is_date_format(code)}

    def _date(self, days: float) -> str:
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        try:
            return str(from_excel(days, MAC_EPOCH if self._counts_from_1904 else WINDOWS_EPOCH))
        except (OverflowError, ValueError):
            return "#VALUE!"

    def _cell(self, cell: Element, namespace: str, line: int) -> str:
        kind, value = cell.get("t", "n"), cell.findtext(namespace + "v") or ""
        is_bare_value = value and len(cell) == 1
        if not is_bare_value and cell.find(namespace + "f") is not None:
            has_no_value = not value and kind not in ("str", "inlineStr")
            if has_no_value or (self._awaits_calculation and value in ("", "0")):
                return UNCALCULATED + cell.get("r", f"in row {line}")
        if kind == "inlineStr":
            return "".join(map(_text, cell.iterfind(namespace + "is")))
        if kind == "n" and value:
            if cell.get("s", "0") in self._date_styles:  # as when a spreadsheet takes a typed 1.5 for the first of May
                return self._date(float(value))
            return repr(float(value)) if len(value) >= _SHORTEST_PADDED_NUMBER and "." in value else value
        if kind == "s" and value:
            return self._strings[int(value)]
        if kind == "d":
            return value.replace("T", " ")
        return str(value in _TRUE) if kind == "b" and value else unbroken(value)

    def _row_elements(self, sheet: str) -> Iterator[Element]:
        """Take whole rows off the tree as it grows, which is much faster than to hear of each element by iterparse."""
        builder = ElementTree.TreeBuilder()
        holder, parser = builder.start("holder", {}), ElementTree.XMLParser(target=builder)
        with self._archive.open(self.sheets[sheet]) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                parser.feed(chunk)
                if (data := holder.find("*/{*}sheetData")) is not None:
                    yield from data[:-1]
                    del data[:-1]
        builder.end("holder")
        parser.close()
        yield from holder.iterfind("*/{*}sheetData/{*}row")

    def rows(self, sheet: str) -> Iterator[Row]:
        line = 0
        for element in self._row_elements(sheet):
            namespace, above, line = element.tag.removesuffix("row"), line, int(float(element.get("r", line + 1)))
            if line <= above:
                raise InputError(f"row {line} is out of order; the workbook is damaged")
            cells: list[str] = []
            for cell in element.findall(namespace + "c"):
                if (place := cell.get("r")) and (gap := _column_number(place.rstrip("0123456789")) - len(cells)):
                    if gap < 0:
                        raise InputError(f"cell {place} is out of order; the workbook is damaged")
                    cells += [""] * gap
                cells.append(self._cell(cell, namespace, line))
            if (row := make_row(line, cells)).cells:
                yield row


def filled_sheets(path: Path) -> list[str]:
    with reading(path, "an Excel workbook"), zipfile.ZipFile(path) as archive:
        require_small_archive(archive)
        book = _Book(archive)
        return [sheet for sheet in book.sheets if next(book.rows(sheet), None)]


def read_workbook(path: Path, sheet: str | None) -> Sheet:
    filled = filled_sheets(path)
    if not filled:
        raise InputError("it is empty")
    if sheet is not None and sheet not in filled:
        raise InputError(unknown("sheet", sheet, filled))
    if sheet is None and len(filled) > 1:
        raise InputError(f"several sheets hold values or formulas; choose one with variable: {', '.join(filled)}")

    def rows() -> Iterator[Row]:
        with reading(path, "an Excel workbook"), zipfile.ZipFile(path) as archive:
            yield from _Book(archive).rows(sheet or filled[0])

    return Sheet(rows(), None, False)
