"""Swaption and cap volatilities: one day's table, or a history of swaption matrices."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError, Remarks
from jaxrates.io.readers.guesses import of_strikes, to_annual_decimals
from jaxrates.io.readers.labels import mids, tenors_of
from jaxrates.io.readers.screening import SLIP, check_surface
from jaxrates.io.readers.volatility_layout import VolatilityLayout, is_atm, says_at_the_money
from jaxrates.io.readers.volatility_matrices import cap_layout, swaption_layout
from jaxrates.io.tables import units
from jaxrates.io.tables.dated import DATES, parse_window
from jaxrates.io.tables.dates import parse_dates, span_of
from jaxrates.io.tables.file import Columns, File, as_file
from jaxrates.io.tables.layout import label_columns
from jaxrates.io.tables.numerals import Numerals, parse_numbers
from jaxrates.io.tables.page import LayoutError, Page, check_size
from jaxrates.io.tables.panel import Panel, entries_of
from jaxrates.io.tables.sources import Source, find_layout, reader
from jaxrates.io.tables.table import Faults, Reading
from jaxrates.market.plausibility import check_volatilities, lacks_a_wing, looks_lognormal
from jaxrates.market.volatilities import VolatilityHistory
from jaxrates.text import listed, quoted

_ATM_KEY = -np.inf  # It sorts before every strike.
_NOT_FLAT = re.compile(r"caplet|optionlet|stripped|(fwd|forward).?vol")
_SEVERAL = "If the file holds several tables, pick one with `header_row=` or `columns=`, "
_SEVERAL += "which also picks rows by a name or a date that they have."


@reader
def read_swaption_volatilities(
    source: Source,
    *,
    unit: str | None = None,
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
        sheet, header_row, columns, encoding: As for `read_history`.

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
    return _one_day(as_file(source, sheet, header_row, columns, encoding), unit, "swaption")


@reader
def read_cap_volatilities(
    source: Source,
    *,
    unit: str | None = None,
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
        sheet, header_row, columns, encoding: As for `read_history`.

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
    return _one_day(as_file(source, sheet, header_row, columns, encoding), unit, "cap")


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
            date under headers such as "1Yx10Y".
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
    window = parse_window(start, end)
    layout, at = find_layout(file, partial(_dated_layout, unit))
    table, faults = layout.table, layout.table.faults()
    dates = parse_dates(table.text(at), date_order, lambda row: table.place(row, at), past=True)
    inside, undated = window.holds(dates.values), np.isnat(dates.values)
    unusable = faults.rows | ~inside  # A row with too many values may have them in wrong columns.
    faults.add_cells(undated, at, "is not a date")
    numbers, expiries, tenors = _parse(layout, _tenor_axis, faults)
    labelled = ~np.isnan(expiries.keys + tenors.keys)
    numbers.values[unusable[:, None] | ~labelled | (numbers.values <= 0)] = np.nan
    if np.isnan(numbers.values).all():
        if lines := faults.only(inside).lines(3):
            raise InputError("\n".join([*lines, "Pick the columns wanted with `columns=`."]))
        span = span_of(dates.values)
        raise InputError(f"{table.name} has no volatilities on the dates wanted.{span}")

    def drop_slips(values: np.ndarray, alike: Any) -> None:
        if (known := alike & ~np.isnan(values)).any():
            slips = known & (np.abs(np.log(values / np.median(values[known]))) > np.log(SLIP))
            for column, rows in zip(layout.values, slips.T, strict=False):
                faults.add_cells(rows, column, "is about 100 times off the other volatilities")
            values[slips] = np.nan

    drop_slips(numbers.values, np.isnan(numbers.scales))  # so that they do not decide the unit
    converted, kind = to_annual_decimals(numbers, expiries.keys + tenors.keys, layout, unit)
    drop_slips(values := converted.values, True)

    rows, tails = (
        np.unique(np.broadcast_to(axis.keys, values.shape)[~np.isnan(values)])
        for axis in (expiries, tenors)
    )
    down, across = np.searchsorted(rows, expiries.keys), np.searchsorted(tails, tenors.keys)
    panel = _panel(layout, dates.values[:, None], down * len(tails) + across, values)
    days, size = np.unique(dates.values[inside & ~undated]), len(rows) * len(tails)
    check_size(table.name, len(days), cells=len(days) * size)
    conflicts = panel.conflicts()
    cube = np.full((len(days), size), np.nan)
    quoted_days = np.searchsorted(days, panel.row_keys)[:, None]
    cube[quoted_days, panel.column_keys] = np.where(conflicts, np.nan, panel.values)
    warnings = [f"Left out: {line}" for line in faults.only(inside | undated).lines(10)]
    if conflicts.any():
        where = listed(panel.row_keys[conflicts.any(axis=1)])
        warnings.append(
            f"{table.name}: quotes that have two different values are left out, on {where}."
        )
    doubts = check_volatilities(cube, "swaption") if kind == "normal" else []
    summary = (
        f"{table.name}: {len(days):,} dates from {days[0]} to {days[-1]}, with {len(rows)} "
        f"expiries and {len(tails)} tenors. Dates are {dates.note}."
    )
    file.report(Reading(table, [at, *layout.used], converted.unit))
    return VolatilityHistory(
        days,
        tuple(str(expiries.names[key]) for key in rows),
        tuple(str(tenors.names[key]) for key in tails),
        cube.reshape(len(days), len(rows), len(tails)),
        kind,
        (summary, *table.notes, converted.note),
        (*warnings, *table.warnings, *converted.warnings, *doubts),
    )


def _merit(page: Page, layout: VolatilityLayout) -> tuple[bool, bool]:
    return layout.named, says_at_the_money(page.sheet)


def _dated_layout(unit: str | None, page: Page) -> tuple[VolatilityLayout, int]:
    layout = swaption_layout(unit, page)
    found = [at for at in label_columns(layout.table.cells, DATES) if at not in layout.used]
    if not found:
        raise LayoutError(f"{page.name} has no column of dates beside its volatilities.")
    return layout, found[0]


class _Keys(NamedTuple):
    """A sort key for each label, NaN if it is bad, and what the result calls each key."""

    keys: np.ndarray
    names: dict[float, str | float]
    what: str
    notes: tuple[str, ...] = ()


def _tenor_axis(name: str, texts: list[str], label: str) -> _Keys:
    tenors = tenors_of(name, texts, label)
    keys = np.array([tenor.years if tenor else np.nan for tenor in tenors])
    return _Keys(keys, {tenor.years: str(tenor) for tenor in tenors if tenor}, "a tenor such as 5Y")


def _strike_axis(name: str, texts: list[str], label: str) -> _Keys:
    written = parse_numbers(np.array(texts, dtype=object))
    unit = units.stated_unit(label) or of_strikes(written)
    relative = any(text.startswith("+") for text in texts) or (written.scales == 1e-4).any()
    strikes = set(written.values[~np.isnan(written.values)])  # As in -1%, ATM and 1%.
    relative |= any(map(is_atm, texts)) and strikes == {-x for x in strikes if x} != set()
    if relative or unit is None:
        raise InputError(
            f"{name}: the strikes {listed(dict.fromkeys(texts), 5)} look like distances from the "
            "money. Give absolute strikes, such as 2.5%."
        )
    scales = np.where(np.isnan(written.scales), 1 / units.DIVISORS[unit], written.scales)
    keys = np.round(written.values * scales, 12) + 0.0
    keys[[is_atm(text) for text in texts]] = _ATM_KEY
    names: dict[float, str | float] = {key: key for key in keys.tolist()}
    bare = np.isnan(written.scales) & ~np.isnan(written.values)
    notes = (f"{name}: strikes with no sign are taken as {unit}.",) if bare.any() else ()
    return _Keys(keys, names | {_ATM_KEY: "ATM"}, "a strike such as 2.5%, or ATM", notes)


def _parse(
    layout: VolatilityLayout, second_axis: Callable[[str, list[str], str], _Keys], faults: Faults
) -> tuple[Numerals, _Keys, _Keys]:
    """The numbers as written, and the keys of both labels, shaped to broadcast against them."""
    table = layout.table
    if layout.two_sided:
        bid, ask = layout.values
        numbers = mids(table, bid, ask, faults).at(slice(None), None)
    else:
        numbers = parse_numbers(table.cells[:, layout.values])
    for at, values, bad in zip(layout.values, numbers.values.T, numbers.bad.T, strict=False):
        faults.add_cells(bad & (not layout.two_sided), at, "is not a number")
        faults.add_cells(values <= 0, at, "is not a positive volatility: leave a gap empty")
    known, found = ~np.isnan(numbers.values), []
    for axis, read in ((layout.first, _tenor_axis), (layout.second, second_axis)):
        keys = read(table.name, axis.texts, axis.title)
        bad = np.isnan(keys.keys) & known.any(axis=0 if axis.column is None else 1)
        if axis.column is not None:
            faults.add_cells(bad, axis.column, f"is not {keys.what}")
            keys = keys._replace(keys=keys.keys[:, None])
        elif bad.any():
            raise InputError(
                f"{table.name}: the header {quoted(axis.texts[int(np.argmax(bad))])} is not "
                f"{keys.what}. To leave it out, name the others in `columns=`."
            )
        found.append(keys)
    return numbers, found[0], found[1]


def _panel(layout: VolatilityLayout, rows: Any, columns: Any, values: np.ndarray) -> Panel:
    places = layout.values[: values.shape[1]]
    return Panel([entries_of(layout.table, rows, columns, values, places)])


def _one_day(file: File, unit: str | None, what: str) -> pd.DataFrame:
    layout = find_layout(
        file, partial(cap_layout if what == "cap" else swaption_layout, unit), _merit
    )
    table, faults = layout.table, layout.table.faults()
    names = ("maturity", "strike") if what == "cap" else ("expiry", "tenor")
    numbers, rows, columns = _parse(layout, _strike_axis if what == "cap" else _tenor_axis, faults)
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
    remarks = Remarks(table)
    remarks.keep([*columns.notes, converted.note], [*converted.warnings, *check_surface(panel)])
    if kind == "normal":
        remarks.warnings += check_volatilities(panel.values, what)
    frame.attrs = {**remarks.fields(summary), "kind": kind, **units.mark_as_decimals(panel.values)}
    file.report(Reading(table, layout.used, converted.unit))
    return frame
