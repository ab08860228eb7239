"""An xlsx workbook's sheets as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from contextlib import closing
from decimal import Decimal
from typing import Any

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables import page
from jaxrates.io.tables.page import Page, check_size, rectangle, visible
from jaxrates.text import listed, quoted

_LITERAL = re.compile(r'"[^"]*"|\\.')
# openpyxl streams a sheet's cells, but gives these only with the whole sheet in memory.
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_ROW = re.compile(rb"<(?:\w+:)?row\b([^>]*)>")
_ROW_NUMBER = re.compile(rb"""\sr=["'](\d+)""")
_HIDDEN = re.compile(rb"""hidden=["'](?:1|true)""")


def workbook_pages(data: bytes, name: str, file: str, sheet: str | None) -> list[Page]:
    """The named sheet, or every visible one."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > page.MAX_UNPACKED_BYTES:
                limit = page.MAX_UNPACKED_BYTES // 1_000_000
                raise InputError(f"{name} unpacks to more than the limit of {limit} MB.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles that it does not keep.
            reader = _open(data, results=False)
            with closing(reader.wb) as book:
                parts = {tab.name: part.target for tab, part in reader.parser.find_sheets()}
                return [
                    _sheet_page(data, book[title], reader.archive.read(parts[title]), name, file)
                    for title in _choose(book, name, sheet)
                ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip layers raise.
        raise InputError(
            f"{name} is damaged, or is not an xlsx workbook ({quoted(error)}). "
            "Save it again as xlsx or CSV."
        ) from error


def _open(data: bytes, results: bool) -> Any:
    """openpyxl's reader, which has the workbook and knows where each sheet's XML is."""
    from openpyxl.reader.excel import ExcelReader

    reader = ExcelReader(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    reader.read()
    return reader


def _choose(book: Any, name: str, sheet: str | None) -> list[str]:
    if sheet is None:
        return [tab.title for tab in book.worksheets if tab.sheet_state == "visible"]
    titles = [tab.title for tab in book.worksheets]
    wanted = str(sheet).strip().casefold()
    if found := [title for title in titles if title.strip().casefold() == wanted]:
        return found[:1]
    raise InputError(
        f"{name} has no sheet {quoted(sheet)}. Give `sheet=` one of "
        f"{listed(map(quoted, titles), 20)}."
    )


def _sheet_page(data: bytes, tab: Any, xml: bytes, name: str, file: str) -> Page:
    name = f"{name}, sheet {quoted(tab.title)}"
    tab.reset_dimensions()  # The size that a sheet declares is often wrong.
    rows: dict[int, list[str]] = {}
    formulas: dict[int, list[int]] = {}
    count = 0
    for line, cells in enumerate(tab.iter_rows(), 1):
        count += len(cells)
        check_size(name, line, cells=count)
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        if row:
            rows[line] = row
            if columns := [at for at in range(len(row)) if cells[at].data_type == "f"]:
                formulas[line] = columns
    if formulas:
        _fill_results(data, tab.title, rows, formulas)
    cells, lines = rectangle(name, list(rows.values()), list(rows))
    merged = _fill_merged(xml, cells, lines)
    return Page(name, cells, lines, file=file, sheet=tab.title, merged=merged, hidden=_hidden(xml))


def _fill_merged(xml: bytes, cells: np.ndarray, lines: np.ndarray) -> tuple[tuple[int, int], ...]:
    """Give each merged cell's value to the rows that it covers, and say which cells took one.

    A row with nothing else in it stays empty, so a tall title or trade is not read twice.
    """
    from openpyxl.utils import range_boundaries

    filled = []
    for reference in _MERGED.findall(xml):
        left, top, _, bottom = range_boundaries(reference.decode())
        first, end = np.searchsorted(lines, [top, bottom + 1])
        if end - first > 1 and lines[first] == top and left <= cells.shape[1]:
            cells[first:end, left - 1] = cells[first, left - 1]
            filled += [(line, left - 1) for line in lines[first + 1 : end].tolist()]
    return tuple(filled)


def _hidden(xml: bytes) -> tuple[int, ...]:
    """The rows that a filter or a hand has hidden. A row with no number follows the one before."""
    line, found = 0, []
    for attributes in _ROW.findall(xml) if _HIDDEN.search(xml) else ():
        line = int(number[1]) if (number := _ROW_NUMBER.search(attributes)) else line + 1
        found += [line] * bool(_HIDDEN.search(attributes))
    return tuple(found)


def _fill_results(
    data: bytes, title: str, rows: dict[int, list[str]], formulas: dict[int, list[int]]
) -> None:
    """Put saved results in place of formulas. One never calculated stays as text, not as a gap."""
    with closing(_open(data, results=True).wb) as book:
        book[title].reset_dimensions()
        for line, cells in enumerate(book[title].iter_rows(), 1):
            for column in formulas.get(line, ()):
                if cells[column].value is not None or cells[column].data_type != "n":
                    rows[line][column] = _text(cells[column])


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    if type(value) in (int, float):
        style = cell.number_format or ""
        if "%" in style and "%" in _LITERAL.sub("", style):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        return repr(value).removesuffix(".0")
    return visible(str(value))
