"""A page narrowed to the header row and the columns that its user names."""

import csv
import re
from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables.file import File
from jaxrates.io.tables.numerals import is_gap, is_number
from jaxrates.io.tables.page import HEAD_ROWS, LayoutError, Page, cellwise, column_key
from jaxrates.text import listed, quoted

# Headers of numbers that label the rows, and so are kept beside the columns that are named.
_LABELS = re.compile(r"date|time|period|tenors?|term|maturity|expiry|strike|years|months|days")
_EXACT, _PARTLY = 1000, 1  # How well a name matches a header.


def narrowed(page: Page, file: File) -> Page:
    """The page as `header_row` and `columns` have it."""
    if file.header_row is not None:
        page = from_header(page, file.header_row)
    if file.columns is not None:
        page = _with_columns(page, _entries(file.columns))
        if not (page.cells != "").any():
            raise LayoutError(f"{page.name} has nothing in the columns that `columns=` names.")
    return page


def _has_number(row: np.ndarray) -> bool:
    return any(map(is_number, row))


def from_header(page: Page, line: int) -> Page:
    """The one table under this line, with its title, and without the tables above and below."""
    if line not in page.lines[:-1].tolist():
        raise LayoutError(
            f"{page.name} has no header on {page.row_word} {quoted(line)} (`header_row=`). Its "
            f"{page.row_word}s that are not empty run from {page.lines[0]} to {page.lines[-1]}."
        )
    cells, header = page.cells, page.lines.tolist().index(line)
    first = header
    while first and header - first < HEAD_ROWS // 2 and not _has_number(cells[first - 1]):
        first -= 1
    lead = int(np.argmax(cells[header] != ""))
    starts = (np.diff(page.lines, prepend=0) > 1) | (cells[:, lead] == cells[header, lead])
    data = next((at for at in range(header + 1, len(cells)) if _has_number(cells[at])), header)
    later = (at for at in np.flatnonzero(starts) if at > data)
    heads = (at for at in later if not _has_number(cells[at]) or (cells[at] == cells[header]).all())
    end = next(heads, len(cells))
    narrow = replace(page, header=header).rows(np.arange(first, end))
    if end == len(cells):
        return narrow
    return narrow.noting(f"what starts on {page.row_word} {page.lines[end]} is left out.")


def _entries(columns: object) -> dict[str, str | None]:
    """Each name that was given, and what it is to be called."""
    if isinstance(columns, Mapping):
        return {str(name): str(new) for name, new in columns.items()}
    if isinstance(columns, str):
        columns = next(csv.reader([" ".join(columns.splitlines())], skipinitialspace=True))
    if not (isinstance(columns, list | tuple) and any(str(each).strip() for each in columns)):
        raise InputError("`columns=` must name at least one column, as text or in a list.")
    pairs = (re.fullmatch(r"(?s)(.+?)(?:=([^=]+))?", str(each).strip()) for each in columns)
    return {pair[1].strip(): pair[2] and pair[2].strip() for pair in pairs if pair}


def _match(name: str, text: str) -> int:
    if not text or name.casefold() == text.casefold():
        return _EXACT * bool(text)
    if "*" in name:
        return _PARTLY * fnmatchcase(text.casefold(), name.casefold().replace("[", "[[]"))
    wanted, key = column_key(name), column_key(text)
    return _PARTLY * (bool(wanted) and f"_{wanted}_" in f"_{key}_")


def _letter(name: str, width: int) -> int | None:
    """The position of a column that is given as a spreadsheet would, as in D or AB."""
    if not re.fullmatch("[A-Z]{1,2}", name):
        return None
    at = ord(name[-1]) - ord("A") + 26 * (len(name) - 1) * (ord(name[0]) - ord("A") + 1)
    return at if at < width else None


def _find(name: str, row: np.ndarray) -> tuple[int, list[int]]:
    """How well the name matches in a row of headers, and where."""
    scores = np.array([_match(name, text) for text in row])
    if scores.max() < _EXACT and (at := _letter(name, len(row))) is not None:
        return 0, [at]
    found = np.flatnonzero((scores == scores.max()) & (scores > 0)).tolist()
    return int(scores.sum()), found


def _with_columns(page: Page, entries: dict[str, str | None]) -> Page:
    page, entries = _with_series(page, entries)
    if not entries:
        return page
    candidates = page.header_rows()
    scores = [[_find(name, page.cells[at]) for name in entries] for at in candidates]
    merits = [(sum(bool(at) for _, at in row), sum(score for score, _ in row)) for row in scores]
    data = next((at for at, row in enumerate(page.cells[:HEAD_ROWS]) if _has_number(row)), 1)
    if merits and max(merits)[1]:
        header = candidates[merits.index(max(merits))]
    elif page.header is not None or data:
        header = data - 1 if page.header is None else page.header
    else:
        page, header = page.with_blank_header(), 0
    cells, headers = page.cells.copy(), page.cells[header]
    chosen: set[int] = set()
    for name, new in entries.items():
        found = _find(name, headers)[1]
        if not found or (new and len(found) > 1):
            raise LayoutError(
                f"{page.name} has {len(found) or 'no'} columns named {quoted(name)} (`columns=`). "
                f"Its headers are {listed(map(quoted, filter(None, headers)), 12)}."
                + f" Try {quoted(name + '*')}."
                * (not found and bool(_find(name + "*", headers)[1]))
            )
        chosen.update(found)
        if new:
            cells[: header + 1, found[0]] = [*[""] * header, new]
    page = replace(page, cells=cells, header=header)
    # Renaming alone chooses nothing, unless the new names are numbered, as maturities are.
    if all(new and not new[0].isdigit() for new in entries.values()):
        return page
    if all(_holds_numbers(cells[header + 1 :, at]) for at in chosen):
        chosen.update(at for at in range(len(headers)) if _labels_rows(cells[header:, at], at))
    others = [at for at in range(len(headers)) if at not in chosen]
    cells[header:, others] = ""
    return replace(page, left_out=tuple(filter(None, headers[others]))).filled()


def _with_series(page: Page, entries: dict[str, str | None]) -> tuple[Page, dict[str, str | None]]:
    """In a long table a series is not a column, but the rows that have its name in a cell."""
    names = [name for name, new in entries.items() if not new and not is_number(name)]
    names = [name for name in names if _letter(name, page.cells.shape[1]) is None]
    data = next((at for at, row in enumerate(page.cells[:HEAD_ROWS]) if _has_number(row)), 0)
    names = [name for name in names if not any(_find(name, row)[1] for row in page.cells[:data])]
    keep, found = np.arange(len(page.cells)) < data, set()
    for column in page.cells.T if names else ():
        if not _holds_numbers(column[data:]):
            for name in names:
                rows = cellwise(column, partial(_match, name), bool)
                if rows.sum() > 1 and _has_number(page.cells[np.argmax(rows)]):
                    keep |= rows
                    found.add(name)
    rest = {name: new for name, new in entries.items() if name not in found}
    return (page.rows(np.flatnonzero(keep)) if found else page), rest


def _holds_numbers(column: np.ndarray) -> bool:
    texts = [text for text in column[:: len(column) // HEAD_ROWS + 1] if not is_gap(text)]
    return 2 * sum(map(is_number, texts)) >= len(texts)


def _labels_rows(column: np.ndarray, position: int) -> bool:
    """Whether a column, with its header, is of dates, tenors or other labels."""
    words = column_key(column[0]).split("_")
    named = any(map(_LABELS.fullmatch, words)) and not any(map(str.isdigit, words))
    return named or (position == 0 and not column[0]) or not _holds_numbers(column[1:])
