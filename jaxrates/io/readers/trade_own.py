"""The columns that products declare, each read by its kind."""

import re

import numpy as np

from jaxrates.io.readers.trade_columns import Columns, is_filled
from jaxrates.io.readers.trade_headers import in_full
from jaxrates.io.readers.trade_layout import LONGEST_LAG, OWN
from jaxrates.io.tables.numerals import decimal_marks, parse_numbers
from jaxrates.text import quoted
from jaxrates.trades.declarations import Column, lengths
from jaxrates.trades.trade import NO_DATE


def own_columns(columns: Columns) -> dict[str, np.ndarray]:
    """`Trades.own`, for the columns that the table has."""
    found = {f"{name} words": words for name, words in columns.words.items()}
    for name, column in OWN.items():
        if name in columns and column.kind != "choice":
            found[name] = _read(columns, column)
    return found


def or_first_listed(columns: Columns, name: str, values: np.ndarray) -> np.ndarray:
    """A column's values. An empty cell takes the first entry of a list that `fills` it."""
    for column in reversed(OWN.values()):
        if column.fills == name and column.name in columns:
            lists, values = _lists(columns, column), values.copy()
            for row in np.flatnonzero((lengths(lists) > 0) & ~columns.given(name)):
                entries = np.sort(lists[row]) if column.kind == "dates" else lists[row]
                # A notional that starts at zero is sized by the first that is not.
                values[row] = entries[np.argmax(entries != 0) if column.kind == "amounts" else 0]
    return values


def _read(columns: Columns, column: Column) -> np.ndarray:
    name = column.name
    if column.kind in ("amount", "amounts") and columns.unit_of(name) in ("percent", "bp"):
        rule = "it must be an amount of money, and not a share of the notional"
        columns.report(columns.each(name, is_filled, False), name, rule)
    match column.kind:
        case "rate" | "spread":
            return columns.rates(name)
        case "amount":
            return columns.numbers(name)
        case "number":
            values, scales, _ = columns.written(name)
            return values * np.nan_to_num(
                scales, nan=0.01 if columns.unit_of(name) == "percent" else 1
            )
        case "days":
            return columns.days(name, LONGEST_LAG, -1)
        case "flag":
            return columns.flag(name, 0) > 0
        case "date":
            return columns.dates(name)
        case "text":
            return columns.each(name, str, "")
    return _lists(columns, column)


def _lists(columns: Columns, column: Column) -> np.ndarray:
    name, lists = column.name, column.blanks(len(columns.types))
    if not (rows := np.flatnonzero(columns.given(name))).size:
        return lists
    parts = [re.split(r"\s*[;|]\s*", text.strip("[]; ")) for text in columns.text(name)[rows]]
    texts = np.array([text for part in parts for text in part], dtype=object)
    owner = np.repeat(rows, counts := [*map(len, parts)])
    if column.kind == "dates":
        values = columns.day_numbers(texts, lambda at: (owner[at], name))[0]
        bad = values == NO_DATE
    elif column.kind == "rates":
        written = parse_numbers(texts)
        values, bad = columns.decimals(name, written, owner=owner), np.isnan(written.values)
    else:
        scale, place = columns.scales[name], columns.place(name)
        if scale == 1:
            texts[:] = [in_full(text, place, columns.index) for text in texts]
        marks = decimal_marks(texts) or (
            {"."} if columns.table.page.delimiter in ("", ",") else set()
        )
        values, scales, _ = parse_numbers(texts, marks.pop() if len(marks) == 1 else None)
        values, bad = values * scale, np.isnan(values) | ~np.isnan(scales)
    first = dict(zip(owner[bad][::-1], texts[bad][::-1], strict=True))
    rule = f"is not one of a list of {column.kind} with ; between them"
    columns.report(owner[bad], name, lambda row: f"{quoted(first[row])} {rule}")
    for row, entries in zip(rows, np.split(values, np.cumsum(counts)[:-1]), strict=True):
        lists[row] = entries
    return lists
