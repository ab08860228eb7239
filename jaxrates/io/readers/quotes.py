"""A curve's file: quotes to build it from, or a vendor's zero rates or discount factors."""

import contextlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError, Remarks
from jaxrates.io.readers import guesses, screening
from jaxrates.io.readers.instruments import Instrument
from jaxrates.io.readers.publishers import CURRENCIES, index_of, serves
from jaxrates.io.readers.quote_labels import (
    like_factors,
    stated_conventions,
    stated_dates,
    suggested_index,
)
from jaxrates.io.readers.quote_layout import merit, quote_layouts
from jaxrates.io.readers.quote_rows import Rows, quote_rows
from jaxrates.io.tables import units
from jaxrates.io.tables.dates import is_date, parse_day
from jaxrates.io.tables.days import read_day
from jaxrates.io.tables.file import Columns, File, as_file
from jaxrates.io.tables.numerals import Numerals, parse_numbers
from jaxrates.io.tables.page import words_of
from jaxrates.io.tables.panel import Entries, Panel, entries_of
from jaxrates.io.tables.sources import Source, find_layout, reader, source_list
from jaxrates.io.tables.table import Reading
from jaxrates.market.quotes import CurveQuotes, is_future
from jaxrates.text import listed, quoted

_HEADERS = {"quotes": "quote", "zero": "zero rate", "discount": "discount factor"}
_COUNTED = {"future": "futures price", "fra": "FRA", "deposit": "deposit"}
_SEVERAL = "If the file holds several curves, pick one with `header_row=`, or with `columns=`, "
_SEVERAL += "which also picks rows by a name or a date that they have."


class _Part(NamedTuple):
    rows: Rows
    values: np.ndarray
    zero_rates: np.ndarray | None
    unit: str | None


@reader
def read_quotes(
    sources: Source | Iterable[Source],
    *,
    unit: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    index: str | None = None,
    date: Any = None,
    header_row: int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a curve's quotes, or a vendor's finished curve, from one table or several.

    Args:
        sources: CSV, TSV or xlsx files, DataFrames or Series. Instruments are named by tenor,
            maturity date, contract or ticker, and a bid and an ask give their mid.
        unit: "percent", "decimal" or "bp", for rates in a file that does not say.
        index: The index wanted, such as "SOFR", where a file has the quotes of several.
        date: The day wanted, where a file has a row, a column or a sheet for each of several.
        sheet, date_order, header_row, columns, encoding: As for `read_history`.

    Returns:
        A row for each instrument, in the order given. The column `instrument` has swaps by tenor
        ("15M") or end date, futures ("SR3M4"), FRAs ("6x12") and deposits. `quote` has a rate as a
        decimal, or a future's price. A finished curve has `zero rate` or `discount factor` in its
        place, and the `compounding` and `day count` that the file states. `attrs` has `notes`,
        `warnings`, and the `date` (ISO text) and `index` that the sources state, or None.

    Raises:
        InputError: If a source is faulty or ambiguous.

    Example:
        >>> table = pd.DataFrame({"term": ["12M", "5Y"], "bid": [3.99, 3.79], "ask": [4.01, 3.81]})
        >>> jxr.read_quotes(table)
          instrument  quote
        0         1Y  0.040
        1         5Y  0.038
    """
    files = [as_file(each, sheet, header_row, columns, encoding) for each in source_list(sources)]
    return as_table(read_curve(files, unit=unit, date_order=date_order, index=index, date=date))


@reader
def read_curve(
    sources: Source | Iterable[Source],
    *,
    unit: str | None = None,
    date_order: str | None = None,
    index: str | None = None,
    date: Any = None,
    compounding: str | None = None,
    day_count: str | None = None,
) -> CurveQuotes:
    """As `read_quotes`, with the result in a type. The conventions given override the file's."""
    read = partial(_curve, index and (index_of(index) or index), unit, date_order)
    files = [*map(as_file, source_list(sources))]
    curve = read_day(read, files, parse_day(date, "`date=`"), date_order)
    return replace(
        curve, compounding=compounding or curve.compounding, day_count=day_count or curve.day_count
    )


def _curve(
    wanted: str | None, unit: str | None, date_order: str | None, files: list[File]
) -> CurveQuotes:
    parts, remarks = list[_Part](), Remarks()
    for file in files:
        layouts = find_layout(
            file, partial(quote_layouts, wanted), lambda _, found: merit(wanted, found)
        )
        tables = [quote_rows(layout, wanted, date_order) for layout in layouts]
        if not any(rows.instruments for rows in tables):
            name = layouts[0].table.name
            raise InputError(f"{name} has no quotes of swaps, futures, FRAs or deposits.")
        for rows in tables:
            remarks.keep([*_summary(rows), *rows.table.notes], rows.table.warnings)
            if rows.instruments:
                parts.append(_convert(rows, tables, unit, remarks))
                file.report(_reading(parts[-1]))
    kinds = {rows.layout.kind: rows.table.name for rows, *_ in parts}
    if len(kinds) > 1:
        held = listed(f"{_HEADERS[kind]}s in {name}" for kind, name in kinds.items())
        raise InputError(f"One curve cannot be made of both {held}. {_SEVERAL}")
    kind, stated = next(iter(kinds)), _index(parts)
    names = _names(parts, "EURIBOR" in f"{stated} {wanted}", remarks)
    entries = [
        _entries(part.rows, own, part.values).where(own != "")
        for part, own in zip(parts, names, strict=True)
    ]
    Panel(entries).refuse_conflicts(lambda instrument, _: instrument, _SEVERAL)
    every = np.concatenate(names)
    first = ~pd.Index(every).duplicated() & (every != "")
    zeros = [part.zero_rates for part in parts if part.zero_rates is not None]
    layout, checked = parts[0].rows.layout, len(zeros) == len(parts)
    conventions: tuple[str | None, ...] = (None, None)
    if kind != "quotes":
        conventions = stated_conventions(layout.table, layout.values[-1], [*layout.keys, -1][0])
    if any(conventions):
        said = listed(filter(None, conventions))
        remarks.keep([f"{layout.table.name}: its zero rates are {said}, as the file says."])
    return CurveQuotes(
        names=tuple(every[first]),
        values=tuple(np.concatenate([part.values for part in parts])[first].tolist()),
        kind=kind,
        compounding=conventions[0],
        day_count=conventions[1],
        date=_date(parts, remarks),
        index=stated,
        zero_rates=tuple(np.concatenate(zeros)[first].tolist()) if checked else None,
        suggested=_suggested(parts, stated, wanted),
        **remarks.fields(),
    )


def as_table(curve: CurveQuotes) -> pd.DataFrame:
    """The table that `read_quotes` returns. Its headers say all that changes a price."""
    table = pd.DataFrame({"instrument": list(curve.names), _HEADERS[curve.kind]: curve.values})
    more = {
        "zero rate": curve.zero_rates,
        "compounding": curve.compounding,
        "day count": curve.day_count,
    }
    table = table.assign(**{name: value for name, value in more.items() if value is not None})
    values = curve.zero_rates or np.compress([not is_future(x) for x in curve.names], curve.values)
    table.attrs = {
        "notes": curve.notes,
        "warnings": curve.warnings,
        "date": curve.date,
        "index": CURRENCIES.get(curve.index or "", curve.index),
        **({"currency": curve.index} if curve.index in CURRENCIES else {}),
        **({"suggested": curve.suggested} if curve.suggested else {}),
        **units.mark_as_decimals(np.array(values)),
    }
    return table


def _entries(rows: Rows, keys: np.ndarray, values: np.ndarray) -> Entries:
    return entries_of(
        rows.table, keys[:, None], np.zeros(1), values[:, None], rows.columns[:, None]
    )


def _reading(part: _Part) -> Reading:
    layout, by_date = part.rows.layout, any(is_date(each.name) for each in part.rows.instruments)
    ends = [layout.ends] if by_date and layout.ends is not None else []
    return Reading(layout.table, [*layout.keys, *ends, *layout.values], part.unit)


def _summary(rows: Rows) -> list[str]:
    layout, table = rows.layout, rows.layout.table
    plain = "swap rate" if layout.kind == "quotes" else _HEADERS[layout.kind]
    counts = Counter(_COUNTED.get(each.kind or "", plain) for each in rows.instruments)
    if not counts:
        return []
    held = listed(f"{count:,} {what}{'s' * (count > 1)}" for what, count in counts.items())
    held += " of a finished curve" * (layout.kind != "quotes")
    headers = [quoted(table.columns[at]) for at in layout.values]
    numeric = {at for at in range(len(table.columns)) if table.has_numbers(at)} - {*layout.keys}
    if layout.two_sided:
        held += f", as the mids of {' and '.join(headers)}"
    elif layout.kind != "quotes" or len(numeric) > len(headers):
        held += f", from {headers[0]}"
    return [f"{table.name}: {held}."]


def _convert(rows: Rows, neighbours: list[Rows], unit: str | None, remarks: Remarks) -> _Part:
    """One table's quotes as decimals, prices and discount factors."""
    layout, table, numbers = rows.layout, rows.table, rows.numbers
    years = np.array([each.years for each in rows.instruments])
    rates = ~np.isnan(years)

    def decimals(written: Numerals, column: int) -> units.Converted:
        return units.to_decimals(
            written,
            name=table.name,
            stated=units.column_unit(table, column, written.values),
            unit=unit,
            guess=partial(_guess, rows, neighbours),
        )

    if layout.kind == "discount":
        factors, zeros = numbers.values * np.nan_to_num(numbers.scales, nan=1.0), None
        if (check := layout.values[1:]) and not layout.two_sided:
            # The zero rates are only a check, so a doubt about their unit need not stop the read.
            with contextlib.suppress(InputError):
                zeros = decimals(parse_numbers(table.text(check[0])), check[0]).values
            if zeros is None or np.isnan(zeros).any():
                zeros = None
                remarks.warnings.append(
                    f"{table.name}: the zero rates have gaps or an unclear unit (`unit=`), so the "
                    "discount factors are not checked against them."
                )
        return _Part(rows, factors, zeros, "decimal")
    values, header = numbers.values.copy(), table.columns[layout.values[0]]
    if not layout.two_sided and len(words_of(header) & {"bid", "ask", "offer"}) == 1:
        remarks.warnings.append(
            f"{table.name}: {quoted(header)} is used alone, so the quotes are not mids."
        )
    if not rates.any():
        return _Part(rows, values, None, "points")
    converted = decimals(numbers.at(rates), layout.values[0])
    values[rates] = converted.values
    remarks.keep(converted.notes, converted.warnings)
    remarks.warnings += screening.check_curve(Panel([_entries(rows, years, values).where(rates)]))
    written = numbers.values[rates][np.argsort(years[rates])]
    bare = np.isnan(numbers.scales).all()
    if bare and like_factors(written) and len(written) > 2 and written[-1] < 0.9:
        remarks.warnings.append(
            f"{table.name}: the rates fall from 1 with maturity, like discount factors. If so, "
            "rename their column with `columns=`, as in 'B=discount factor'."
        )
    return _Part(rows, values, None, converted.unit)


def _guess(rows: Rows, neighbours: list[Rows], values: np.ndarray) -> units.Guess:
    """The unit that a table's rates show, or else all the page's, or else the vendor's habit."""
    years = np.array([each.years for table in neighbours for each in table.instruments])
    every = np.concatenate([table.numbers.values for table in neighbours])[~np.isnan(years)]
    headers = list(filter(None, rows.table.columns))
    ours = headers[0:1] == ["instrument"] and headers[1] in _HEADERS.values()
    vendors = {each.unit for each in rows.instruments} - {None}
    if vendors == {"decimal"} and units.level(values) < guesses.LARGEST_DECIMAL:
        return units.Guess("decimal", "the tickers' vendor quotes so")
    guess = guesses.of_curve(values, np.nanmax([each.years for each in rows.instruments]), ours)
    if not guess.unit and (wider := guesses.of_curve(every, np.nanmax(years), ours)).unit:
        return wider if 0.2 < units.level(values) / units.level(every) < 5 else guess
    if not guess.unit and vendors == {"percent"} and units.level(values) < 1:
        return units.Guess("percent", "the tickers' vendor quotes so")
    return guess


def _names(parts: list[_Part], term: bool, remarks: Remarks) -> list[np.ndarray]:
    """Each table's names. On an overnight rate, a deposit is a swap, and yields to one as long."""
    every = [each for part in parts for each in part.rows.instruments]
    term = term or any(each.kind == "fra" for each in every)
    swaps = {each.name for each in every if each.kind != "deposit"}
    if not term and (twins := [x.name for x in every if x.kind == "deposit" and x.name in swaps]):
        remarks.keep([f"Deposits as long as a swap are left out: {listed(twins)}."])

    def name(each: Instrument) -> str:
        if each.kind != "deposit" or is_date(each.name):
            return each.name
        return f"{each.name} deposit" if term else "" if each.name in swaps else each.name

    return [np.array([*map(name, part.rows.instruments)], dtype=object) for part in parts]


def _index(parts: list[_Part]) -> str | None:
    """The one index that the tables state, or only its currency or family."""
    named = {
        index: rows.table.name
        for rows, *_ in parts
        for index in {rows.layout.stated_index, *(each.index for each in rows.instruments)}
        if index
    }
    narrowest = {
        x: name for x, name in named.items() if not any(x != y and serves(x, y) for y in named)
    }
    if len(narrowest) > 1:
        each = listed(sorted(f"{index} in {name}" for index, name in narrowest.items()))
        raise InputError(f"The quotes are of several indices: {each}. Choose one with `index=`.")
    return next(iter(narrowest), None)


def _suggested(
    parts: list[_Part], stated: str | None, wanted: str | None
) -> tuple[str, str] | None:
    """A sign of the index in a table that does not state one. A sign of another comes first."""
    unstated = [rows for rows, *_ in parts if stated in (None, "EURIBOR", *CURRENCIES)]
    signs = filter(None, (suggested_index(x.table, x.layout.values[0]) for x in unstated))
    return min(signs, key=lambda sign: serves(sign[0], wanted or "SOFR"), default=None)


def _date(parts: list[_Part], remarks: Remarks) -> str | None:
    """The latest date that the tables state, with a warning if they state several."""
    dates: dict[str, str] = {}
    for rows, *_ in parts:
        layout, table = rows.layout, rows.layout.table
        days = [rows.origin] if rows.origin else stated_dates(table, layout.values[0], layout.ends)
        dates |= dict.fromkeys(days, table.name)
    if len(dates) > 1:
        each = listed(f"{day} in {name}" for day, name in dates.items())
        remarks.warnings.append(f"The quotes are of several dates: {each}.")
    return max(dates, default=None)
