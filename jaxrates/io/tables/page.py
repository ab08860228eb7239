"""A file or sheet as a rectangle of text, and the limits on its size."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.text import listed, quoted

MAX_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 400_000_000
MAX_ROWS = 2_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 10_000_000

HEAD_ROWS = 200  # A header is looked for in this many rows.

_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


class LayoutError(InputError):
    """The source is not the kind of table wanted. In a workbook, another sheet may be."""


def column_key(name: str) -> str:
    """A header in lower case with underscores, so "Fixed Rate " and "fixedRate" are one."""
    return "_".join(re.findall(r"[^\W_]+", spaced(name)))


def words_of(header: str) -> set[str]:
    return set(column_key(header).split("_"))


def cellwise(cells: np.ndarray, read: Callable[[str], object], dtype: type = object) -> np.ndarray:
    """What `read` makes of each cell. It sees each distinct text once."""
    codes, texts = pd.factorize(cells.ravel())
    found = np.fromiter(map(read, texts), object, len(texts))
    return found.astype(dtype)[codes].reshape(cells.shape)


def spaced(text: str) -> str:
    """Text in lower case, with a space wherever a capital started a word, as in "zeroRate"."""
    return _HUMP.sub(" ", text).casefold()


@dataclass(frozen=True, eq=False)
class Page:
    """Cells as trimmed text, without the rows that are empty.

    Attributes:
        name: The source, as messages name it.
        cells: Strings, rows × columns.
        lines: Each row's line in the file, row in the sheet, or row in the DataFrame, from 1.
        row_word: What messages call a row: "line" or "row".
        column_word: What they call a column. The two swap when a page is transposed.
        file: The file's name without its folder and extension.
        sheet: The sheet's name.
        delimiter: What separates cells, in a text file.
        widths: How many cells each line of a text file has, by line.
        notes: How the source was decoded.
        attrs: A DataFrame's `attrs`.
        header: The header's row, if the user has named it.
        left_out: The headers of columns that the user has not chosen, which are now empty.
        beside: The text of notes that stood beside the table, and are now empty.
        merged: The line and column of each cell that has its value from a merged cell above.
        hidden: The lines that a sheet hides.
    """

    name: str
    cells: np.ndarray
    lines: np.ndarray
    row_word: str = "row"
    column_word: str = "column"
    file: str = ""
    sheet: str = ""
    delimiter: str = ""
    widths: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    header: int | None = None
    left_out: tuple[str, ...] = ()
    beside: str = ""
    merged: tuple[tuple[int, int], ...] = ()
    hidden: tuple[int, ...] = ()

    def unmerged(self) -> np.ndarray:
        """The cells, with a merged cell's value in its first row only."""
        cells = self.cells.copy() if self.merged else self.cells
        rows = {line: at for at, line in enumerate(self.lines.tolist())} if self.merged else {}
        for line, column in self.merged:
            if line in rows:
                cells[rows[line], column] = ""
        return cells

    def header_rows(self) -> Sequence[int]:
        """The rows in which a header is looked for."""
        return range(min(HEAD_ROWS, len(self.cells))) if self.header is None else [self.header]

    def rows(self, rows: np.ndarray) -> "Page":
        """The page with only the rows at these increasing positions."""
        header = None if self.header is None else int(np.searchsorted(rows, self.header))
        return replace(self, cells=self.cells[rows], lines=self.lines[rows], header=header)

    def noting(self, note: str) -> "Page":
        return replace(self, notes=(*self.notes, f"{self.name}: {note}"))

    def setting_aside(self, notes: np.ndarray) -> "Page":
        """The page with the cells of a mask emptied, as notes that stand beside its table."""
        if not (texts := list(filter(None, self.cells[notes]))):
            return self
        page = replace(self, cells=np.where(notes, "", self.cells), beside=" ".join(texts))
        return page.noting(
            f"what stands beside the table is left out: {listed(map(quoted, texts), 4)}."
        )

    def filled(self) -> "Page":
        """The page without the rows that have become empty."""
        kept = (self.cells != "").any(axis=1) | (np.arange(len(self.cells)) == self.header)
        return self.rows(np.flatnonzero(kept))

    def with_blank_header(self) -> "Page":
        """The page under an empty row, for a table that has no header."""
        cells = np.vstack([np.full(self.cells.shape[1], "", dtype=object), self.cells])
        return replace(self, cells=cells, lines=np.concatenate([[0], self.lines]))

    def transposed(self, header: int) -> "Page":
        """The rows from `header` on as columns, under one row with the text that was above them."""
        cells = self.cells[header:].T
        title = np.full(cells.shape[1], "", dtype=object)
        title[0] = " ".join(filter(None, self.cells[:header].ravel()))
        used = np.concatenate([[bool(title[0])], (cells != "").any(axis=1)])
        return replace(
            self,
            cells=np.vstack([title, cells])[used],
            lines=np.flatnonzero(used),
            row_word="column",
            column_word="row",
            widths=None,
            header=None,
            merged=(),
            hidden=(),
        )


def check_size(name: str, rows: int, columns: int = 0, cells: int = 0) -> None:
    """Refuse a table past the limits."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (max(cells, rows * columns), MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{name} is past the limit of {limit:,} {what}.")


def rectangle(
    name: str, rows: Sequence[Sequence[str]], lines: Sequence[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Trimmed cells, padded to one width, and the lines of the rows that hold any."""
    width = max(map(len, rows), default=0)
    check_size(name, len(rows), width)
    flat: list[str] = []
    for row in rows:
        flat.extend(map(str.strip, row))
        if len(row) < width:
            flat.extend([""] * (width - len(row)))
    cells = np.array(flat, dtype=object).reshape(len(rows), width)
    used = (cells != "").any(axis=1)
    return cells[used], np.array(lines, dtype=np.int64)[used]


def visible(text: str) -> str:
    """The text without byte-order marks and other characters of no width."""
    return text if text.isascii() else _INVISIBLE.sub("", text)
