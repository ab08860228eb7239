"""Swaption and cap volatilities of one day."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError, Remarks
from jaxrates.io.readers.guesses import to_annual_decimals
from jaxrates.io.readers.screening import check_surface
from jaxrates.io.readers.swaption_history import history_of
from jaxrates.io.readers.volatility_axes import numbers_and_keys, strike_axis, tenor_axis
from jaxrates.io.readers.volatility_layout import VolatilityLayout, says_at_the_money
from jaxrates.io.readers.volatility_matrices import cap_layout, swaption_layout
from jaxrates.io.tables import units
from jaxrates.io.tables.dated import parse_window
from jaxrates.io.tables.dates import parse_day
from jaxrates.io.tables.days import read_day
from jaxrates.io.tables.file import Columns, File, as_file
from jaxrates.io.tables.page import Page
from jaxrates.io.tables.panel import Panel, entries_of
from jaxrates.io.tables.sources import Source, find_layout, reader
from jaxrates.io.tables.table import Reading
from jaxrates.market.plausibility import check_volatilities, lacks_a_wing, looks_lognormal
from jaxrates.market.volatilities import VolatilityHistory
from jaxrates.text import quoted

_NOT_FLAT = re.compile(r"caplet|optionlet|stripped|(fwd|forward).?vol")
_SEVERAL = "If the file holds several tables, pick one with `header_row=` or `columns=`, "
_SEVERAL += "which also picks rows by a name or a date that they have."


@reader
def read_swaption_volatilities(
    source: Source,
    *,
    unit: str | None = None,
    date: Any = None,
    date_order: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read one day's at-the-money swaption volatilities.

    Args:
        source: A CSV, TSV or xlsx file, or a DataFrame. It holds a matrix, a cube with an
            at-the-money slice, or a row for each quote, by expiry and tenor or by ticker.
        unit: "bp" (a year), "percent", "decimal" or "bp-daily" for normal volatilities, and
            "lognormal" (percent) or "lognormal-decimal" for Black's. With none they are normal and
            in basis points a year, and a table that looks otherwise is refused.
        date: The day wanted, where a file has rows or a sheet for each of several.
        date_order, sheet, header_row, columns, encoding: As for `read_history`.

    Returns:
        Decimals a year, with NaN for a gap. The index has expiries and the columns swap tenors, as
        text such as "3M". `attrs` has `notes`, `warnings` and `kind`, "normal" or "lognormal".

    Raises:
        InputError: If the source is faulty or ambiguous.

    Example:
        >>> table = pd.DataFrame({"expiry": ["1Y", "5Y"], "2Y": [104, 97], "10Y": [95, 88]})
        >>> jxr.read_swaption_volatilities(table).loc["5Y"].round(6).to_dict()
        {'2Y': 0.0097, '10Y': 0.0088}
    """
    files = [as_file(source, sheet, header_row, columns, encoding)]
    return read_day(
        partial(_one_day, "swaption", unit), files, parse_day(date, "`date=`"), date_order
    )


@reader
def read_cap_volatilities(
    source: Source,
    *,
    unit: str | None = None,
    date: Any = None,
    date_order: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read one day's flat cap volatilities.

    Args:
        source: A CSV, TSV or xlsx file, or a DataFrame: a matrix of maturities and strikes, or a
            row for each quote.
        unit: As for `read_swaption_volatilities`. With none, a table that falls with the strike as
            Black volatilities do is refused.
        date: The day wanted, where a file has rows or a sheet for each of several.
        date_order, sheet, header_row, columns, encoding: As for `read_history`.

    Returns:
        Decimals a year, with NaN for a gap. The index has maturities as text. The columns are
        strikes as decimals, after "ATM" if there is such a column. `attrs` has `notes`, `warnings`
        and `kind`, "normal" or "lognormal".

    Raises:
        InputError: If the source is faulty or ambiguous.

    Example:
        >>> table = pd.DataFrame({"maturity": ["2Y", "5Y"], "ATM": [98, 96], "3%": [101, 97]})
        >>> jxr.read_cap_volatilities(table).loc["5Y"].round(6).to_dict()
        {'ATM': 0.0096, 0.03: 0.0097}
    """
    files = [as_file(source, sheet, header_row, columns, encoding)]
    return read_day(partial(_one_day, "cap", unit), files, parse_day(date, "`date=`"), date_order)


@reader
def read_swaption_history(
    source: Source,
    *,
    unit: str | None = None,
    date_order: str | None = None,
    start: Any = None,
    end: Any = None,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> VolatilityHistory:
    """Read at-the-money swaption volatilities for many dates.

    A bad cell, date or label spoils nothing else: it becomes a gap, and a warning names it. A date
    is kept even if it has only gaps.

    Args:
        source: A CSV, TSV or xlsx file, or a DataFrame. It is any table that
            `read_swaption_volatilities` reads, with a column of dates, or it has a row for each
            date under headers such as "1Yx10Y", or a sheet for each, named by its date.
        unit: As for `read_swaption_volatilities`.
        date_order, start, end, sheet, header_row, columns, encoding: As for `read_history`.

    Returns:
        `dates`, `expiries`, `tenors`, and `values` in decimals a year, dates × expiries × tenors.

    Raises:
        InputError: If the layout or the unit is unclear, or no volatility is left.

    Example:
        >>> days = ["2024-03-18", "2024-03-19"]
        >>> table = pd.DataFrame({"date": days, "1Yx10Y": [95, 96], "5Yx5Y": [88, 87]})
        >>> jxr.read_swaption_history(table).values[:, 0, 1].round(6)
        array([0.0095, 0.0096])
    """
    file = as_file(source, sheet, header_row, columns, encoding)
    return history_of(file, unit, date_order, parse_window(start, end))


def _merit(page: Page, layout: VolatilityLayout) -> tuple[bool, bool]:
    return layout.named, says_at_the_money(page.sheet)


def _panel(layout: VolatilityLayout, rows: Any, columns: Any, values: np.ndarray) -> Panel:
    places = layout.values[: values.shape[1]]
    return Panel([entries_of(layout.table, rows, columns, values, places)])


def _one_day(what: str, unit: str | None, files: list[File]) -> pd.DataFrame:
    (file,) = files
    layout = find_layout(
        file, partial(cap_layout if what == "cap" else swaption_layout, unit), _merit
    )
    table, faults = layout.table, layout.table.faults()
    names = ("maturity", "strike") if what == "cap" else ("expiry", "tenor")
    numbers, rows, columns = numbers_and_keys(
        layout, strike_axis if what == "cap" else tenor_axis, faults
    )
    if lines := faults.lines(20):
        labels = table.cells[:, [at for at in layout.used if at not in layout.values]]
        repeated = len(set(map(tuple, labels))) < len(table)
        raise InputError("\n".join(lines + [_SEVERAL] * repeated))
    if np.isnan(numbers.values).all():
        raise InputError(f"{table.name} has no volatilities.")
    if what == "cap":
        written = _panel(layout, rows.keys, columns.keys, numbers.values)
        surface = written.column_keys, written.values
        layout = layout._replace(skewed=looks_lognormal(*surface), wingless=lacks_a_wing(*surface))
        if said := _NOT_FLAT.search(layout.words):
            table = table.doubting(f"it says {quoted(said[0])}, yet is taken as flat volatilities.")
    reach = rows.keys if what == "cap" else rows.keys + columns.keys
    converted, kind = to_annual_decimals(numbers, reach, layout, unit)
    panel = _panel(layout, rows.keys, columns.keys, converted.values)
    panel.refuse_conflicts(
        lambda row, column: f"{rows.names[row]} × {columns.names[column]}", _SEVERAL
    )
    frame = pd.DataFrame(
        panel.values,
        pd.Index([rows.names[key] for key in panel.row_keys], name=names[0]),
        pd.Index([columns.names[key] for key in panel.column_keys], name=names[1]),
    )
    summary = (
        f"{table.name}: {frame.count().sum()} volatilities, by {names[0]} from {frame.index[0]} to "
        f"{frame.index[-1]} and by {names[1]} from {frame.columns[0]} to {frame.columns[-1]}."
    )
    remarks = Remarks(table, columns, converted)
    remarks.warnings += check_surface(panel)
    if kind == "normal":
        remarks.warnings += check_volatilities(panel.values, what)
    frame.attrs = {**remarks.fields(summary), "kind": kind, **units.mark_as_decimals(panel.values)}
    file.report(Reading(table, layout.used, converted.unit))
    return frame
