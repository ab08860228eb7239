"""The one pass that finds the tables on a page: their orientation, blocks, header and labels.

A reader describes its kind of table in a `Schema`, and then says what the columns found mean.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrates.io.tables.blocks import Blocks, blocks_of, without_side_notes
from jaxrates.io.tables.numerals import is_gap, is_number
from jaxrates.io.tables.page import HEAD_ROWS, Page, cellwise
from jaxrates.io.tables.table import Table, table_under

_SEARCHED_COLUMNS = 50


class Schema(NamedTuple):
    """How one kind of table is known: by the labels of its rows, or else by its header.

    Attributes:
        label: What a cell names, such as a date or an instrument, if it can label a row.
        serial: Whether a cell is a label that may also be a number, as Excel's dates are.
        is_header: Whether a row is the header. Without this, the header is above the first label.
        rank: How good a header a row would be, given the column of labels. A kind that has this
            may have several rows of headers, such as a publisher's codes and multipliers.
        runs_across: Whether the labels that a mask marks in this row of a page head columns.
        blocks: How several tables on a page are told apart, if it may have several.
    """

    label: Callable[[str], object] = bool
    serial: Callable[[str], bool] | None = None
    is_header: Callable[[list[str]], object] | None = None
    rank: Callable[[list[str], int], tuple[object, ...]] | None = None
    runs_across: Callable[[Page, int, np.ndarray], bool] | None = None
    blocks: Blocks | None = None


def tables_of(page: Page, schema: Schema) -> list[Table]:
    """The page's tables of this kind, each with its labels down the side."""
    if schema.blocks:
        page = _upright(page, schema)
        return blocks_of(page, cellwise(page.cells, schema.label), schema.blocks)
    page = _upright(without_side_notes(page), schema)
    table = find_header(page, schema.is_header) if schema.is_header else _above_labels(page, schema)
    return [] if table is None else [table]


def find_header(page: Page, is_header: Callable[[list[str]], object]) -> Table | None:
    """The table under the first row that passes the test, or under a comment if no other does."""
    rows = (at for at in page.header_rows() if at < len(page.cells) - 1)
    passing = (at for at in rows if is_header(list(page.cells[at])))
    at = next(passing, None)
    while at is not None and page.cells[at, 0].startswith("#"):
        later = next(passing, None)
        if later is None or not all(text.startswith("#") for text in page.cells[at:later, 0]):
            break
        at = later
    return None if at is None else table_under(page, at)


def label_columns(cells: np.ndarray, schema: Schema) -> list[int]:
    """Columns that are mostly labels. Serial numbers count only if there are no others."""
    rows = np.unique(np.linspace(0, len(cells) - 1, min(21, len(cells))).astype(int))
    sample = cells[rows, :_SEARCHED_COLUMNS]
    plain, any_kind = (
        cellwise(sample, test, bool).sum(axis=0)
        for test in (schema.label, schema.serial or schema.label)
    )
    mostly = 2 * any_kind > any_kind.max()
    written = mostly & (2 * plain > any_kind)
    return np.flatnonzero(written).tolist() or np.flatnonzero(mostly)[:1].tolist()


def _upright(page: Page, schema: Schema) -> Page:
    """The page turned, if a row of labels with no numbers comes before any row that has both."""
    for at in page.header_rows() if schema.runs_across else ():
        row = page.cells[at]
        if (labels := cellwise(row, schema.label, bool)).any():
            if any(map(is_number, row[~labels])):
                break
            if schema.runs_across and schema.runs_across(page, at, labels):
                return page.transposed(at)
    return page


def _above_labels(page: Page, schema: Schema) -> Table | None:
    """The table that starts at the first label, under the best of the rows above that."""
    columns = label_columns(page.cells, schema)
    first = _first_label(page, columns[0], schema.serial or schema.label) if columns else None
    if first is None:
        return None
    column, header = columns[0], page.header
    if header is None:
        rows = _possible_headers(page.cells, first)
        if not rows:
            page, rows, first = page.with_blank_header(), [0], first + 1

        def merit(at: int) -> tuple[object, ...]:
            row = list(page.cells[at])
            words = sum(bool(text) and not is_number(text) for text in row)
            return schema.rank and schema.rank(row, column), words, at

        header = max(rows, key=merit)
    while first - 1 > header and _is_data(page.cells[first - 1], column, schema):
        first -= 1
    return table_under(page, header, first)


def _first_label(page: Page, column: int, is_label: Callable[[str], object]) -> int | None:
    """The first row whose label has a number beside it, or another label under it."""
    cells, start = page.cells, 0 if page.header is None else page.header + 1
    for at, row in enumerate(cells[start : start + HEAD_ROWS], start):
        if is_label(row[column]) and (
            any(map(is_number, np.delete(row, column)))
            or any(map(is_label, cells[at + 1 : at + 2, column]))
        ):
            return at
    return None


def _possible_headers(cells: np.ndarray, first: int) -> list[int]:
    """The fuller rows above the data, but for a title, and a list that explains each header."""
    filled, lead = cells[:first] != "", np.argmax(cells[first] != "")
    counts = filled.sum(axis=1) * filled[:, lead + 1 :].any(axis=1)
    codes = set(cells[first - 1, 1:]) - {""}
    full = np.flatnonzero(2 * counts >= counts.max(initial=1)).tolist()
    return [at for at in full if cells[at, 0] not in codes] or full[-1:]


def _is_data(row: np.ndarray, column: int, schema: Schema) -> bool:
    """Whether a row above the first label is data whose own label is missing or mistyped."""
    label = row[column]
    may_be_header = schema.rank and not (is_gap(label) or re.search(r"\d", label))
    return any(map(is_number, row)) and not may_be_header
