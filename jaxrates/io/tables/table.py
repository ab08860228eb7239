"""Named columns of text, each row with its line in the file, and the faults found in them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables.dates import is_date
from jaxrates.io.tables.numerals import (
    Numerals,
    decimal_marks,
    is_error,
    is_gap,
    is_number,
    parse_numbers,
)
from jaxrates.io.tables.page import HEAD_ROWS, Page, cellwise, column_key
from jaxrates.text import listed, quoted

Column = int | str  # A position, or the name of a column that is absent.

POINT = "Name the header's line with `header_row=`, or rename columns with `columns=`, as OLD=NEW."

_REMARK = re.compile(r"(sources?|notes?|disclaimer|copyright)\b|[#*©†※]|//|\(\w\) |\[\w\] ", re.I)
_SUMMARY = re.compile(r"(total|sum|average|avg|mean|median|min|max|count|std)[a-z .:]*", re.I)
_UNIT = re.compile(r"[(\[]?(in )?(%|[$€£]|percent|pct|bps?|decimals?|years?|units?:?)[)\]]?", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header.

    Attributes:
        page: The whole source.
        header: The header's row in the page.
        rows: The page's rows that hold data.
        notes: How the source was decoded, and which lines were left out.
        warnings: Doubts about the layout.
    """

    page: Page
    header: int
    rows: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        """The source, as messages name it."""
        return self.page.name

    @cached_property
    def columns(self) -> list[str]:
        """The headers as written. A column with no header has ""."""
        return [re.sub(r"^Unnamed: \d+$", "", text) for text in self.page.cells[self.header]]

    @cached_property
    def cells(self) -> np.ndarray:
        """Trimmed text, rows × columns. An empty cell is ""."""
        return self.page.cells[self.rows]

    @cached_property
    def lines(self) -> np.ndarray:
        """Each row's line in the file, from 1."""
        return self.page.lines[self.rows]

    @cached_property
    def captions(self) -> np.ndarray:
        """The rows above the data, but for the header: titles, descriptions and units."""
        first = self.rows[0] if len(self) else self.header + 1
        return np.delete(self.page.cells[: min(first, HEAD_ROWS + 1)], self.header, axis=0)

    @cached_property
    def title(self) -> str:
        """The text above the data, but for the header, with " | " between cells."""
        return " | ".join(filter(None, self.captions.ravel()))

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that any has. "Rate (%)" is named "rate"."""
        for name in names:
            found = [at for at, header in enumerate(self.columns) if _is_named(header, name)]
            if len(found) > 1:
                raise InputError(f"{self.name} has {len(found)} columns named {quoted(name)}.")
            if found:
                return found[0]
        return None

    def short_rows(self) -> np.ndarray:
        """A mask of the rare lines with fewer cells than the rest, as when a file is cut short."""
        if self.page.widths is None:
            return np.zeros(len(self), dtype=bool)
        last = max((at for at, header in enumerate(self.columns) if header), default=0)
        short = self.page.widths[self.lines] <= last
        return short & (short.sum() <= max(1, len(self) // 100))

    def take(self, rows: np.ndarray) -> "Table":
        """The table of some rows, given by a mask or by positions."""
        return replace(self, rows=self.rows[rows])

    def noting(self, note: str) -> "Table":
        return replace(self, notes=(*self.notes, f"{self.name}: {note}"))

    def doubting(self, warning: str) -> "Table":
        return replace(self, warnings=(*self.warnings, f"{self.name}: {warning}"))

    def with_text(self, column: int, texts: Sequence[str] | np.ndarray) -> "Table":
        """The table with one column written otherwise."""
        cells = self.page.cells.copy()
        cells[self.rows, column] = texts
        return replace(self, page=replace(self.page, cells=cells))

    def place(self, row: int, column: Column | None = None) -> str:
        """Where a cell is, as in "book.csv, line 7, column 'end'"."""
        where = f"{self.name}, {self.page.row_word} {self.lines[row]}"
        if column is None:
            return where
        header = column if isinstance(column, str) else self.columns[column]
        label = quoted(header) if header else int(column) + 1
        return f"{where}, {self.page.column_word} {label}"

    def faults(self) -> "Faults":
        """A collector of bad cells. It starts with the rows that have more values than headers."""
        faults = Faults(self)
        width = max((at + 1 for at, header in enumerate(self.columns) if header), default=None)
        if width is None:
            return faults
        past = (self.cells[:, width:] != "").any(axis=1)
        past[past] = [not all(map(is_gap, row)) for row in self.cells[past, width:]]
        hint = " (is a comma in a number unquoted?)" * (self.page.delimiter == ",")

        def cause(row: int) -> str:
            stray = quoted(next(filter(None, self.cells[row, width:])))
            return f"more values than headers: {stray} is past the last column{hint}"

        faults.add(past, None, cause)
        return faults

    def text(self, column: int) -> np.ndarray:
        """A column as text, exactly as written but for the spaces around it."""
        return self.cells[:, column]

    def errors(self, column: int) -> np.ndarray:
        """A mask of a column's error cells, such as #N/A and #REF!."""
        return cellwise(self.text(column), is_error, bool)

    def has_numbers(self, column: int) -> bool:
        """Whether any of a column's first cells is a number."""
        return any(map(is_number, self.cells[:HEAD_ROWS, column]))

    def numbers(self, column: int, faults: "Faults") -> np.ndarray:
        """A column of amounts or counts, NaN for a gap. Thousands may be separated.

        The table's other numbers show whether 1,234 has a decimal comma.
        """
        cells = self.text(column)
        marks = decimal_marks(cells)
        if not marks and any("," in text or "." in text for text in set(cells)):
            marks = decimal_marks(self.cells)
        if not marks and self.page.delimiter in ("", ","):
            marks = {"."}
        parsed = parse_numbers(cells, marks.pop() if len(marks) == 1 else None)
        signed = ~np.isnan(parsed.scales)

        def cause(row: int) -> str:
            if is_number(cells[row]) and not signed[row]:
                return f"{quoted(cells[row])} may be thousands or decimals: drop the separator"
            return f"{quoted(cells[row])} is not a number"

        faults.add(parsed.bad | signed, column, cause)
        return np.where(signed, np.nan, parsed.values)

    def rates(self, column: int, faults: "Faults") -> Numerals:
        """A column of rates or prices as written, with the scale of any "%" or "bp" beside them.

        A point and a comma are both decimal marks. The module `units` makes decimals of them.
        """
        parsed = parse_numbers(self.text(column))
        faults.add_cells(parsed.bad, column, "is not a number")
        return parsed


class Reading(NamedTuple):
    """What a reader made of a table: the columns that it used, and their unit as written."""

    table: Table
    used: Sequence[int]
    unit: str | None


class Faults:
    """Bad cells of one table, collected so that one error can name them all."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._found: list[tuple[np.ndarray, Column | None, str | Callable[[int], str]]] = []

    def add(
        self,
        rows: int | Sequence[int] | np.ndarray,
        column: Column | None,
        cause: str | Callable[[int], str],
    ) -> None:
        """Record a fault in some rows (positions or a mask). `cause` may depend on the row."""
        positions = np.atleast_1d(rows)
        if positions.dtype == bool:
            positions = np.flatnonzero(positions)
        if positions.size:
            self._found.append((positions, column, cause))

    def add_cells(self, rows: np.ndarray, column: int, cause: str) -> None:
        """The same, with the cell's text before the cause, as in "'abc' is not a number"."""
        cells = self._table.text(column)
        self.add(rows, column, lambda row: f"{quoted(cells[row])} {cause}")

    def only(self, rows: np.ndarray) -> "Faults":
        """The faults in the rows of a mask."""
        kept = Faults(self._table)
        for positions, column, cause in self._found:
            kept.add(positions[rows[positions]], column, cause)
        return kept

    @property
    def rows(self) -> np.ndarray:
        """A mask of the rows with a fault."""
        mask = np.zeros(len(self._table), dtype=bool)
        for positions, _, _ in self._found:
            mask[positions] = True
        return mask

    def raise_if_any(self, limit: int | None = 20) -> None:
        """Raise one `InputError` with a line for each fault, up to `limit` (None for all)."""
        if lines := self.lines(limit):
            raise InputError("\n".join(lines))

    def lines(self, limit: int | None) -> list[str]:
        """A sentence for each of the first faults, and a count of the rest."""
        count = sum(len(positions) for positions, _, _ in self._found)
        first = [
            (int(row), column, cause)
            for positions, column, cause in self._found
            for row in np.sort(positions)[:limit]
        ]
        lines = [
            f"{self._table.place(row, column)}: {cause if isinstance(cause, str) else cause(row)}"
            for row, column, cause in sorted(first, key=lambda fault: fault[0])[:limit]
        ]
        if count > len(lines):
            lines.append(f"and {count - len(lines):,} more faults")
        return [line.removesuffix(".") + "." for line in dict.fromkeys(lines)]


def table_under(page: Page, header: int, first: int | None = None) -> Table:
    """The table with this header, from the row `first` on, without remarks and repeated headers."""
    cells = page.cells
    if first is None:
        first = header + 1 + holds_units(cells[header + 1 : header + 2].ravel())
    rows = np.arange(first, len(cells))
    filled = cells[rows] != ""
    lead = int(np.argmax(cells[header] != ""))
    repeated = cells[rows, lead] == cells[header, lead]
    repeated[repeated] = (cells[rows[repeated]] == cells[header]).all(axis=1)
    remark = filled.sum(axis=1) == 1
    remark[remark] = [_is_remark("".join(cells[row])) for row in rows[remark]]
    width = int((cells[header] != "").sum())
    for at in reversed(range(len(rows))):
        if not (remark[at] or _is_footnote(list(filter(None, cells[rows[at]])), width)):
            break
        remark[at] = True
    notes = page.notes
    if remark.any():
        skipped = listed(page.lines[rows[remark]])
        notes += (f"{page.name}: remarks left out, on {page.row_word} {skipped}.",)
    table = Table(page, header, rows[~(repeated | remark)], notes)
    if hidden := listed(np.intersect1d(table.lines, page.hidden).astype(int)):
        return table.doubting(
            f"rows that are hidden, as by a filter, are read all the same: {hidden}. Delete them "
            "if they are not meant."
        )
    return table


def holds_units(row: np.ndarray) -> bool:
    """Whether a row has only units, such as "%" or "years", and gaps."""
    return all((is_gap(text) and not is_error(text)) or _UNIT.fullmatch(text) for text in row)


def what_is_there(page: Page) -> str:
    """What was found in place of a header, and how to point to one."""
    row = page.cells[page.header or 0]
    lead = "It starts with" if page.header is None else "Its header is"
    return f"{lead} {listed(map(quoted, filter(None, row)), 5)}. {POINT}"


def _is_named(header: str, name: str) -> bool:
    wanted = column_key(name)
    return wanted in (column_key(header), column_key(re.sub(r"[(\[].*[)\]]\s*$", "", header)))


def _is_remark(text: str) -> bool:
    return bool(_REMARK.match(text)) and not is_error(text)


def _is_footnote(texts: list[str], width: int) -> bool:
    """A total below a table, or prose, perhaps split at its commas."""
    if is_date(texts[0]) or is_error(texts[0]):
        return False
    if _SUMMARY.fullmatch(texts[0]) and all(map(is_number, texts[1:])):
        return True
    if len(texts) == 1:
        return " " in texts[0] and len(texts[0]) > 8
    if re.match(r"[^\W\d][\w ]*:( |$)", texts[0]) and len(texts) < max(width, 3):
        return not is_number(texts[1]) or texts[1].isdigit()
    wordy = len(texts[0].split()) > 3 or (bool(_REMARK.match(texts[0])) and " " in texts[0])
    return wordy and len(texts) < max(width, 3) and not any(map(is_number, texts))
