"""The tables on a desk's sheet: side by side, one under another, and among notes."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxrates.io.tables.dates import is_date
from jaxrates.io.tables.numerals import is_number
from jaxrates.io.tables.page import HEAD_ROWS, Page, cellwise, words_of
from jaxrates.io.tables.table import Table, holds_units, table_under


class Blocks(NamedTuple):
    """The words that mark one of several tables on a page.

    Attributes:
        key_words: Those that head a column of labels.
        says_what: Whether a caption says what its table holds, so that the page's title does not.
    """

    key_words: set[str]
    says_what: Callable[[str], bool]

    def names_a_key(self, row: np.ndarray) -> bool:
        return (row != "").sum() > 1 and any(words_of(text) & self.key_words for text in row)


def without_side_notes(page: Page) -> Page:
    """The page without the words that stand to the right of its table, past an empty column."""
    head = page.cells[:HEAD_ROWS]
    empty = (head == "").all(axis=0)
    starts = np.flatnonzero(empty[:-1] & ~empty[1:]) + 1
    for start in starts[np.cumsum(~empty)[starts] > 2]:
        header = np.argmax((head[:, :start] != "").sum(axis=1) > 1)  # A title may have a unit.
        beside = page.unmerged()[header:, start:]
        names = list(filter(None, beside[:, 0]))
        wordy = not any(text[0].isdigit() or is_number(text) or is_date(text) for text in names)
        # Each note starts with a name of its own.
        noted = (beside != "").any(axis=1).sum() == len(set(names))
        if wordy and noted:
            notes = np.zeros(page.cells.shape, dtype=bool)
            notes[header:, start:] = True
            return page.setting_aside(notes).filled()
    return page


def blocks_of(page: Page, names: np.ndarray, words: Blocks) -> list[Table]:
    """Every table on a page. `names` has what each cell names as a label, or else ""."""
    numbers = cellwise(page.cells, is_number, bool)
    strips, aside = _strips(page, names, numbers)
    page = page.setting_aside(np.isin(np.indices(page.cells.shape)[1], aside))
    tables = []
    title = np.logical_and.accumulate((page.cells != "").sum(axis=1) == 1)  # It is every table's.
    for strip in strips:
        inside = np.isin(np.arange(page.cells.shape[1]), strip)
        part = replace(page, cells=np.where(inside | title[:, None], page.cells, "")).filled()
        rows = np.isin(page.lines, part.lines)
        tables += _stacked(part, (names != "")[rows] & inside, numbers[rows] & inside, words)
    return tables


def _strips(
    page: Page, names: np.ndarray, numbers: np.ndarray
) -> tuple[list[list[int]], list[int]]:
    """The columns of each table, and those of the notes beside them. Empty columns part them."""
    filled = page.cells != ""
    used = np.flatnonzero(filled[(filled.sum(axis=1) > 1)].any(axis=0))
    runs = np.split(used, np.flatnonzero(np.diff(used) > 1) + 1)
    groups = [part for run in runs for part in _cut(run, names, numbers)]
    quoted_rows = [
        (names[:, run] != "").any(axis=1) & numbers[:, run].any(axis=1) for run in groups
    ]
    fewest = min(2, max((rows.sum() for rows in quoted_rows), default=0))
    tables = [at for at, rows in enumerate(quoted_rows) if rows.sum() >= fewest > 0]
    if not tables:
        return [list(range(filled.shape[1]))], []
    strips, aside = {at: list(groups[at]) for at in tables}, list[int]()
    for at, run in enumerate(groups):
        if at not in strips:
            owner = max((table for table in tables if table < at), default=tables[0])
            rows = np.flatnonzero(quoted_rows[owner])
            headed = filled[: rows[0], run].all(axis=1).any()
            alongside = 2 * (filled if len(run) == 1 else numbers)[rows, run[0]].sum() > len(rows)
            (strips[owner] if headed and alongside else aside).extend(run)
    titles = np.setdiff1d(np.arange(filled.shape[1]), used)
    strips[tables[0]].extend(titles)
    return list(strips.values()), aside


def _cut(run: np.ndarray, names: np.ndarray, numbers: np.ndarray) -> list[np.ndarray]:
    """Adjoining columns, cut where other labels start after a column of numbers."""
    keys = [at for at in run if len(set(names[:, at]) - {""}) > 1]
    cuts = []
    for left, right in pairwise(keys):
        both = (names[:, left] != "") & (names[:, right] != "")
        other = 2 * (names[both, left] != names[both, right]).sum() > both.sum()
        priced = numbers[both, left:right].any() and numbers[both, right : run[-1] + 1].any()
        if other and priced and len(set(names[both, right])) == both.sum():
            cuts.append(right - run[0])
    return np.split(run, cuts)


def _stacked(page: Page, labels: np.ndarray, numbers: np.ndarray, words: Blocks) -> list[Table]:
    """The tables in one strip of columns, each with the captions between it and the one above."""
    cells, numeric = page.cells, np.asarray(numbers.any(axis=1))
    headers = [page.header] if page.header is not None else _headers(page, labels, numeric, words)
    quotes = numeric & labels.any(axis=1) if headers or labels.any() else numeric
    tables, top = list[Table](), 0
    first = headers[0] if headers else len(cells)
    if page.header is None and quotes[:first].sum() >= (2 if headers else 1):
        bare = page.rows(np.arange(first)).with_blank_header()
        tables.append(table_under(bare, 0, int(np.argmax(quotes)) + 1))
        top = int(np.flatnonzero(numeric[:first])[-1]) + 1
    for header, end in pairwise([*headers, len(cells)]):
        if end < len(cells):
            end = header + 2 + int(np.flatnonzero(numeric[header + 1 : end]).max(initial=-1))
        captioned = words.says_what(" ".join(cells[top:header].ravel()))
        title = np.arange(0 if captioned else min(first, top))
        title = title[~quotes[title]]
        block, at = page.rows(np.append(title, np.arange(top, end))), len(title) + header - top
        width = np.flatnonzero(cells[header] != "").max(initial=-1) + 1
        if width and not numbers[header:end, width : width + 1].any():  # Remarks, not stray values.
            kept = block.cells.copy()
            kept[at:, width:] = ""
            block = replace(block, cells=kept).filled()
        tables.append(table_under(block, at))
        top = end
    return tables


def _headers(page: Page, labels: np.ndarray, numeric: np.ndarray, words: Blocks) -> list[int]:
    """Of the rows of words before each run of numbers, the last, or the last that names a key."""
    cells, found, waiting = page.cells, list[int](), list[tuple[bool, int]]()
    apart = np.diff(page.lines, prepend=-1) > 1
    for at, row in enumerate(cells):
        if numeric[at] or (labels[at].any() and not words.names_a_key(row)):
            if waiting:
                named, header = max(waiting)
                fresh = not found or named or apart[waiting[0][1] : header + 1].any()
                if fresh:
                    found.append(header)
            waiting = []
        elif waiting and holds_units(row):
            continue
        elif (row != "").sum() > 1 or (row[1:].any() and not found):
            waiting.append((words.names_a_key(row), at))
    # Settings above the first table, such as "Curve, USD" over "Spot lag, 2", head no table.
    while len(found) > 1 and not words.names_a_key(cells[found[0]]):
        rows = found[0] + np.flatnonzero(numeric[found[0] : found[1]])
        values = [sum(is_number(text) or is_date(text) for text in row) for row in cells[rows]]
        if labels[rows].any() or max(values, default=0) > 1:
            break
        del found[0]
    return found
