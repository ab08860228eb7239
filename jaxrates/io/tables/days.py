"""One day out of a file that has many: in its rows, in its columns, or on a sheet each."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables.choices import narrowed
from jaxrates.io.tables.dated import dated_table
from jaxrates.io.tables.dates import Dates, dates_in, parse_dates, span_of
from jaxrates.io.tables.file import File
from jaxrates.io.tables.numerals import is_number
from jaxrates.io.tables.page import LayoutError, Page, cellwise
from jaxrates.io.tables.sources import Pages, pages_of
from jaxrates.text import printable, quoted

T = TypeVar("T")

_MATURITIES = re.compile(r"matur|(?<![a-z])end|expir|pillar|node", re.IGNORECASE)


def read_day(
    read: Callable[[list[File]], T], files: list[File], day: np.datetime64 | None, order: str | None
) -> T:
    """What `read` makes of the files or, if it refuses a history among them, of that on `day`."""
    if day is None:
        return read(files)
    files = [replace(file, source=pages_of(file)) for file in files]
    try:
        return read(files)
    except InputError:
        days = [_pages_on(file, day, order) for file in files]
        if not any(days):
            raise
    return read(
        [replace(x, source=pages or x.source) for x, pages in zip(files, days, strict=True)]
    )


def dated_sheets(pages: Pages, order: str | None) -> tuple[list[Page], Dates]:
    """The sheets whose names have one date, as "USD 10Jun25" has, and those dates."""
    written = [dates_in(page.sheet) for page in pages]
    sheets = [page for page, texts in zip(pages, written, strict=True) if len(texts) == 1]
    cells = np.array([texts[0] for texts in written if len(texts) == 1], dtype=object)
    dates = parse_dates(cells, order, lambda at: sheets[at].name, past=True)
    for at in np.flatnonzero(dates.bad):
        raise InputError(f"{sheets[at].name}: {quoted(cells[at])} is not a date.")
    return sheets, dates._replace(note=f"the sheets' names, {dates.note}")


def with_dates(file: File, order: str | None) -> list[File]:
    """A file for each sheet that is named by a date, with that date before each row of numbers."""
    sheets, dates = dated_sheets(pages_of(file), order)
    files = []
    for sheet, day in zip(sheets, dates.values, strict=True):
        page = narrowed(sheet, file)
        column = np.where(cellwise(page.cells, is_number, bool).any(axis=1), str(day), "")
        page = replace(page, cells=np.column_stack([column, page.cells]), merged=())
        files.append(File(Pages([page]), report=file.report))
    return files


def _pages_on(file: File, day: np.datetime64, order: str | None) -> Pages | None:
    """The file's pages with that day alone, or None if it is not a history."""
    pages = pages_of(file)
    sheets, dates = dated_sheets(pages, order) if len(pages) > 1 else ([], None)
    if dates and len(sheets) > 1:
        _require(day, dates.values, printable(pages[0].file))
        return Pages(page for page, own in zip(sheets, dates.values, strict=True) if own == day)
    cut = Pages(_page_on(page, file, day, order) for page in pages)
    return None if cut == pages else cut


def _page_on(page: Page, file: File, day: np.datetime64, order: str | None) -> Page:
    """The page without its other days. Maturities are not days: they are not past, nor repeated."""
    try:
        dated = dated_table(narrowed(page, replace(file, columns=None)))
    except LayoutError:
        return page
    table, written = dated.table, dated.table.text(dated.date_column)
    wide = sum(bool(re.search(r"\d", header)) for header in table.columns) > 1
    repeated = len(table) > 1.5 * len(set(written))
    if _MATURITIES.search(table.columns[dated.date_column]) or not (wide or repeated):
        return page
    dates = dated.dates(order).values
    if len(set(written)) == 1 or not (dates <= day).any():
        return page
    _require(day, dates, page.name)
    cells, others = page.cells.copy(), table.lines[dates != day]
    if table.page.row_word == "column":
        cells[:, others - 1] = ""
    else:
        below = np.flatnonzero(
            (page.lines > table.lines[-1]) & (page.lines <= table.page.lines[-1])
        )
        totals = below[cellwise(cells[below], is_number, bool).any(axis=1)]
        cells[np.isin(page.lines, others)] = cells[totals] = ""
        if dated.date_column and not repeated:  # Once the row is turned, it would be among quotes.
            cells[page.lines >= table.page.lines[table.header], dated.date_column] = ""
    # Alone, a date such as 06/10/2025 would read both ways.
    cells[np.isin(cells, list(set(written[dates == day])))] = str(day)
    return replace(page, cells=cells).filled().noting(f"only the quotes of {day} are used.")


def _require(day: np.datetime64, dates: np.ndarray, name: str) -> None:
    if day not in dates:
        raise InputError(f"{name} has no quotes of {day} (`date=`).{span_of(dates)}")
