"""Swaption matrices for many dates, in which a bad cell spoils nothing else."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxrates.errors import InputError, Remarks
from jaxrates.io.readers.guesses import to_annual_decimals
from jaxrates.io.readers.screening import SLIP
from jaxrates.io.readers.volatility_axes import Keys, numbers_and_keys, tenor_axis
from jaxrates.io.readers.volatility_layout import VolatilityLayout
from jaxrates.io.readers.volatility_matrices import swaption_layout
from jaxrates.io.tables.choices import narrowed
from jaxrates.io.tables.dated import DATES, Window
from jaxrates.io.tables.dates import Dates, parse_dates, span_of
from jaxrates.io.tables.days import dated_sheets
from jaxrates.io.tables.file import File
from jaxrates.io.tables.layout import label_columns
from jaxrates.io.tables.numerals import Numerals
from jaxrates.io.tables.page import LayoutError, Page, check_size
from jaxrates.io.tables.sources import find_layout, pages_of
from jaxrates.io.tables.table import Faults, Reading
from jaxrates.market.plausibility import check_volatilities
from jaxrates.market.volatilities import VolatilityHistory
from jaxrates.text import listed, quoted


def history_of(
    file: File, unit: str | None, date_order: str | None, window: Window
) -> VolatilityHistory:
    """The result of `read_swaption_history`."""
    parts = [_dated(*pair, window) for pair in _dated_layouts(file, unit, date_order)]
    first = parts[0]
    name = first.layout.table.name.removesuffix(
        f", sheet {quoted(first.layout.table.page.sheet)}" * (len(parts) > 1)
    )
    dates, values, scales, expiries, tenors = map(
        np.concatenate, zip(*(x.flat for x in parts), strict=True)
    )
    if np.isnan(values).all():
        if lines := first.faults.only(window.holds(first.dates.values)).lines(3):
            raise InputError("\n".join([*lines, "Pick the columns wanted with `columns=`."]))
        raise InputError(f"{name} has no volatilities on the dates wanted.{span_of(dates)}")

    _drop_slips(values, np.isnan(scales), parts)  # so that they do not decide the unit
    numbers = Numerals(values, scales, np.isnan(values))
    converted, kind = to_annual_decimals(numbers, expiries + tenors, first.layout, unit)
    _drop_slips(values := converted.values, True, parts)

    known, days = ~np.isnan(values), np.unique(dates[window.holds(dates)])
    axes = days, np.unique(expiries[known]), np.unique(tenors[known])
    check_size(name, len(days), cells=math.prod(map(len, axes)))
    at = tuple(
        np.searchsorted(x, keys[known])
        for x, keys in zip(axes, (dates, expiries, tenors), strict=True)
    )
    cube = np.full([*map(len, axes)], np.nan)
    cube[at] = values[known]
    conflicts = ~np.isclose(values[known], cube[at], rtol=1e-7, atol=1e-12)
    cube[tuple(each[conflicts] for each in at)] = np.nan

    remarks = Remarks()
    for part in parts:
        wanted = window.holds(part.dates.values) | np.isnat(part.dates.values)
        remarks.warnings += [f"Left out: {line}" for line in part.faults.only(wanted).lines(10)]
        file.report(Reading(part.layout.table, [*part.columns, *part.layout.used], converted.unit))
    if where := listed(np.unique(dates[known][conflicts])):
        remarks.warnings.append(
            f"{name}: quotes that have two different values are left out, on {where}."
        )
    remarks = Remarks(
        remarks, *(x.layout.table for x in parts), *(x.tenors for x in parts), converted
    )
    if kind == "normal":
        remarks.warnings += check_volatilities(cube.reshape(len(days), -1), "swaption")
    summary = (
        f"{name}: {len(days):,} dates from {days[0]} to {days[-1]}, with {len(axes[1])} "
        f"expiries and {len(axes[2])} tenors. Dates are {first.dates.note}."
    )
    names = {
        key: str(x)
        for part in parts
        for key, x in (part.expiries.names | part.tenors.names).items()
    }
    down, across = (tuple(names[key] for key in keys) for keys in axes[1:])
    return VolatilityHistory(days, down, across, cube, kind, **remarks.fields(summary))


class _Dated(NamedTuple):
    """A table of a history, the date of each row, and any column that those are from."""

    layout: VolatilityLayout
    dates: Dates
    columns: list[int]
    faults: Faults
    numbers: Numerals
    expiries: Keys
    tenors: Keys

    @property
    def flat(self) -> list[np.ndarray]:
        """Each cell's date, value, scale, expiry and tenor."""
        fields = self.dates.values[:, None], *self.numbers[:2], self.expiries.keys, self.tenors.keys
        return [field.ravel() for field in np.broadcast_arrays(*fields)]


def _dated_layouts(
    file: File, unit: str | None, order: str | None
) -> list[tuple[VolatilityLayout, Dates, list[int]]]:
    """The one table with a column of dates, or else that of each sheet that is named by a date."""
    file = replace(file, source=pages_of(file))
    try:
        layout, at = find_layout(file, partial(_dated_layout, unit))
    except LayoutError:
        sheets, dates = dated_sheets(file.source, order)
        if not sheets:
            raise
        layouts = [swaption_layout(unit, narrowed(sheet, file)) for sheet in sheets]
        return [
            (layout, dates._replace(values=np.full(len(layout.table), day)), [])
            for layout, day in zip(layouts, dates.values, strict=True)
        ]
    place = partial(layout.table.place, column=at)
    return [(layout, parse_dates(layout.table.text(at), order, place, past=True), [at])]


def _dated(layout: VolatilityLayout, dates: Dates, columns: list[int], window: Window) -> _Dated:
    faults = layout.table.faults()
    # A row with too many values may have them in the wrong columns.
    unusable = faults.rows | ~window.holds(dates.values)
    for at in columns:
        faults.add_cells(np.isnat(dates.values), at, "is not a date")
    numbers, expiries, tenors = numbers_and_keys(layout, tenor_axis, faults)
    labelled = ~np.isnan(expiries.keys + tenors.keys)
    numbers.values[unusable[:, None] | ~labelled | (numbers.values <= 0)] = np.nan
    return _Dated(layout, dates, columns, faults, numbers, expiries, tenors)


def _drop_slips(values: np.ndarray, alike: np.ndarray | bool, parts: list[_Dated]) -> None:
    """Make gaps of the values that are in another unit than most of those that are `alike`."""
    if (known := alike & ~np.isnan(values)).any():
        slips = known & (np.abs(np.log(values / np.median(values[known]))) > np.log(SLIP))
        values[slips] = np.nan
        ends = np.cumsum([part.numbers.values.size for part in parts])
        for part, own in zip(parts, np.split(slips, ends), strict=False):
            by_column = own.reshape(part.numbers.values.shape).T
            for column, rows in zip(part.layout.values, by_column, strict=False):
                part.faults.add_cells(rows, column, "is about 100 times off the other volatilities")


def _dated_layout(unit: str | None, page: Page) -> tuple[VolatilityLayout, int]:
    layout = swaption_layout(unit, page)
    found = [at for at in label_columns(layout.table.cells, DATES) if at not in layout.used]
    if not found:
        raise LayoutError(f"{page.name} has no column of dates beside its volatilities.")
    return layout, found[0]
