"""Tables with a row for each date: where they start, and which rows fall in a window."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import filterfalse, islice
from typing import Any, NamedTuple

import numpy as np

from jaxrates.errors import InputError, Remarks
from jaxrates.io.tables.blocks import without_side_notes
from jaxrates.io.tables.dates import Dates, is_date, parse_dates, parse_day
from jaxrates.io.tables.layout import Schema, label_columns, tables_of
from jaxrates.io.tables.numerals import Numerals, is_gap, is_number, parse_numbers
from jaxrates.io.tables.page import LayoutError, Page
from jaxrates.io.tables.table import Faults, Table, what_is_there
from jaxrates.text import listed, quoted

_DATE_HEADER = re.compile(
    r"((effective|observation|trade|value|fixing|curve|new|as.?of).?)?(date|datum|day)|time.period"
    "|基準日|日付",
    re.IGNORECASE,
)


class Window(NamedTuple):
    """The first and last dates wanted. None leaves an end open."""

    start: np.datetime64 | None
    end: np.datetime64 | None

    def holds(self, dates: np.ndarray) -> np.ndarray:
        inside = ~np.isnat(dates)
        if self.start is not None:
            inside &= dates >= self.start
        if self.end is not None:
            inside &= dates <= self.end
        return inside


ALL_DATES = Window(None, None)


def parse_window(start: Any, end: Any) -> Window:
    """The window between two arguments, each a date, its text, or None."""
    first, last = parse_day(start, "`start=`"), parse_day(end, "`end=`")
    if first is not None and last is not None and first > last:
        raise InputError(f"`start=` is {first}, which is after `end=`, {last}.")
    return Window(first, last)


@dataclass(frozen=True, eq=False)
class DatedTable:
    """A table, the position of its dates, and those of any other columns of dates."""

    table: Table
    date_column: int
    other_dates: tuple[int, ...] = ()

    def dates(self, order: str | None) -> Dates:
        """The date of each row."""
        table, at = self.table, self.date_column
        return parse_dates(table.text(at), order, lambda row: table.place(row, at), past=True)

    def number_columns(self) -> list[int]:
        """The columns that hold numbers, and not text or dates."""
        found = []
        for at in range(len(self.table.columns)):
            if at != self.date_column and at not in self.other_dates:
                filled = filter(None, self.table.cells[:, at].tolist())
                texts = list(islice(filterfalse(is_gap, filled), 20))
                if 2 * sum(map(is_number, texts)) >= len(texts) > 0:
                    found.append(at)
        return found

    def values(
        self, columns: Sequence[int], dates: Dates, window: Window, remarks: Remarks
    ) -> Numerals:
        """The numbers in some columns. Faults in the window raise `InputError`."""
        table, columns = self.table, list(columns)
        numbers = parse_numbers(table.cells[:, columns])
        faults = table.faults()
        undated = np.isnat(dates.values)
        numeric = ~np.isnan(numbers.values).all(axis=1)
        labels = table.text(self.date_column)
        remark = np.zeros(len(table), dtype=bool)
        for row in np.flatnonzero(undated).tolist():
            remark[row] = not (
                numeric[row] or is_date(labels[row]) or self._is_header(row, columns)
            )
        faults.add(undated, self.date_column, lambda row: self._undated_cause(row, columns, dates))
        for column, bad in zip(columns, numbers.bad.T, strict=True):
            faults.add_cells(bad & ~undated, column, "is not a number")
        self._check_other_dates(columns, faults)
        numbers.values[faults.rows] = np.nan
        faults.only(_may_be_inside(dates.values, window) & ~remark).raise_if_any()
        if lines := listed(table.lines[remark]):
            where = f"{table.page.row_word} {lines}"
            remarks.keep([f"{table.name}: rows with no date left out, on {where}."])
        return numbers

    def _is_header(self, row: int, columns: list[int]) -> bool:
        """Whether a row of words heads more data, as where files were pasted together."""
        texts = [text for text in self.table.cells[row, columns] if not is_gap(text)]
        below = self.table.text(self.date_column)[row + 1 : row + 4]
        return 2 * len(texts) > len(columns) and any(is_date(text, True) for text in below)

    def _undated_cause(self, row: int, columns: list[int], dates: Dates) -> str:
        text = self.table.text(self.date_column)[row]
        if _DATE_HEADER.fullmatch(text) and self._is_header(row, columns):
            return "a second, different header starts here: choose one table with `header_row=`"
        order = f" with the {'day' if dates.order == 'dmy' else 'month'} first" * bool(dates.order)
        return f"{quoted(text)} is not a date{order}" if text else "the row has no date"

    def _check_other_dates(self, columns: list[int], faults: Faults) -> None:
        """Refuse series side by side that each have their own dates."""
        table = self.table
        for at in self.other_dates:
            first, last = sorted((at, self.date_column))
            differ = table.text(at) != table.text(self.date_column)
            if any(first < column < last for column in columns) and max(columns) > last:
                cause = "is not the row's date: pick one series with `columns=`"
                faults.add_cells(differ, at, cause)


def dated_table(page: Page, rank: Callable[[list[str], int], object] | None = None) -> DatedTable:
    """The dated table in a page. `rank` comes before a header's own word for its dates."""

    def merit(row: list[str], column: int) -> tuple[object, ...]:
        return rank and rank(row, column), any(map(_DATE_HEADER.fullmatch, row))

    page = without_side_notes(page)
    for table in tables_of(page, DATES._replace(rank=merit)):
        if columns := label_columns(table.cells, DATES):
            chosen = min(columns, key=lambda at: not _DATE_HEADER.fullmatch(table.columns[at]))
            return DatedTable(table, chosen, tuple(at for at in columns if at != chosen))
    raise LayoutError(
        f"{page.name} has no column of dates with numbers beside them. " + what_is_there(page)
    )


def _head_columns(page: Page, at: int, dates: np.ndarray) -> bool:
    """Whether a row has several dates, with numbers under them and no date."""
    below = page.cells[at + 1 : at + 2]
    numbers = any(map(is_number, below[:, dates].flat))
    return dates.sum() > 1 and numbers and not any(map(is_date, below.flat))


DATES = Schema(is_date, partial(is_date, serial=True), runs_across=_head_columns)


def _may_be_inside(dates: np.ndarray, window: Window) -> np.ndarray:
    """Rows in the window, and undated rows unless both their neighbours are on one side of it."""
    dated = np.flatnonzero(~np.isnat(dates))
    if not dated.size:
        return np.ones(len(dates), dtype=bool)
    after = np.searchsorted(dated, np.arange(len(dates)))
    one, other = (dates[dated[np.clip(at, 0, len(dated) - 1)]] for at in (after - 1, after))
    near = Window(window.start, None).holds(np.maximum(one, other))
    near &= Window(None, window.end).holds(np.minimum(one, other))
    return np.where(np.isnat(dates), near, window.holds(dates))
