"""What kind of market file a source is, and what its reader makes of it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.fixings import read_fixings
from jaxrates.io.readers.history import read_history
from jaxrates.io.readers.quotes import as_table, read_curve
from jaxrates.io.readers.volatilities import (
    read_cap_volatilities,
    read_swaption_history,
    read_swaption_volatilities,
)
from jaxrates.io.tables.dated import dated_table
from jaxrates.io.tables.file import File
from jaxrates.io.tables.page import LayoutError
from jaxrates.io.tables.sources import Pages, pages_of
from jaxrates.io.tables.table import Reading
from jaxrates.market.history import tenor_name
from jaxrates.market.quotes import is_future

_LONGEST_STEP = 31  # Days between the rows of a history. A curve's maturities are further apart.
_AMOUNTS = re.compile("notional|nominal|principal|amount|face|par.?val|quantity|lots|qty", re.I)
_CURVES = {"quotes": "a curve's quotes", "zero": "a curve of zero rates"}
_CURVES["discount"] = "a curve of discount factors"
_SCALES = {"normal": (1e4, "basis points a year"), "lognormal": (100.0, "percent a year")}


class Settings(NamedTuple):
    """The readers' arguments that are not about a file's layout."""

    unit: str | None = None
    date_order: str | None = None
    quote: str | None = None
    index: str | None = None  # type: ignore[assignment]


class Inspection(NamedTuple):
    """A file as it was read.

    Attributes:
        description: What it holds, in words.
        values: The numbers, in `shown_in`.
        shown_in: Their unit.
        dates: The dates of the data, if it has any.
        readings: How each of its tables was read.
    """

    description: str
    values: pd.DataFrame
    shown_in: str
    dates: Sequence[Any]
    notes: Sequence[str]
    warnings: Sequence[str]
    readings: Sequence[Reading] = ()

    @property
    def units(self) -> list[str]:
        """The units in which the file has its numbers."""
        return list(dict.fromkeys(str(each.unit) for each in self.readings if each.unit))

    def columns(self, used: bool) -> list[str]:
        """The headers of the columns that were used, or of those that were left out."""
        found: list[str] = []
        for table, positions, _ in self.readings:
            filled = np.flatnonzero((table.cells != "").any(axis=0) | np.array(table.columns, bool))
            kept = [at for at in filled if (at in positions) == used]
            found += [table.columns[at] or f"column {at + 1}" for at in kept]
            found += () if used else table.page.left_out
        return list(dict.fromkeys(found))


def inspect_file(file: File, kind: str | None, settings: Settings) -> tuple[str, Inspection]:
    """The file as read by the reader of `kind`, or else by the first that accepts it."""
    pages = pages_of(file)
    file = replace(file, source=pages)
    if kind is not None:
        return kind, _read(kind, file, settings)
    by_date, by_tenor = ["swaption-history", "history", "fixings"], ["swaptions", "caps", "curve"]
    daily, faults, refusals = _is_daily(pages), list[str](), {}
    kinds = by_date + by_tenor if daily else by_tenor + by_date
    for each in ["trades"] * _may_be_trades(file, pages) + kinds:
        try:
            found = _read(each, file, settings)
            if not (faults and each == "history" and _is_one_curve(found.values)):
                return each, found
            break
        except LayoutError as error:
            refusals[each] = f'With `kind="{each}"`: {error}'
        except InputError as error:
            faults.append(f'{error}\nIt was read with `kind="{each}"`, which is a guess.')
            if each == "history" and daily:  # One of its columns must not pass as fixings.
                break
    if faults:
        raise InputError(faults[0])
    likeliest = [refusals[each] for each in (("history", "fixings") if daily else ("curve",))]
    raise InputError(
        "\n".join(["No reader accepts the file. `kind=` shows any one's reason.", *likeliest])
    )


def _read(kind: str, file: File, settings: Settings) -> Inspection:
    readings: list[Reading] = []
    found = _READERS[kind](replace(file, report=readings.append), settings)
    return found._replace(readings=readings)


def _may_be_trades(file: File, pages: Pages) -> bool:
    """A curve too may have types, maturities and rates, but it has no amounts."""
    heads = (" ".join(page.cells[page.header_rows()].ravel()) for page in pages)
    if not (file.columns or file.header_row or any(map(_AMOUNTS.search, heads))):
        return False
    from jaxrates.io.readers.trade_layout import find_trades  # The products import JAX.

    try:
        return bool({"notional", "quantity"} & find_trades(file).places.keys())
    except InputError as error:
        return not isinstance(error, LayoutError)


def _is_one_curve(history: pd.DataFrame) -> bool:
    """Whether a history has one date, or has several maturities and never two on a date."""
    yields = history.iloc[:, 1:]
    return len(yields) == 1 or yields.count(axis=1).max() == 1 < yields.shape[1]


def _is_daily(pages: Pages) -> bool:
    """Whether any page has rows for dates that follow each other closely."""
    for page in pages:
        try:
            dated = dated_table(page)
        except InputError:
            continue
        headers = " ".join(dated.table.columns).lower().replace("bank discount", "")
        if "matur" in dated.table.columns[dated.date_column].lower() or "discount" in headers:
            continue
        for order in ("dmy", "mdy"):
            try:
                days = np.unique(dated.dates(order).values)
            except InputError:
                return True
            steps = np.diff(days[~np.isnat(days)]).astype(int)
            if steps.size and np.median(steps) <= _LONGEST_STEP:
                return True
    return False


def _history(file: File, told: Settings) -> Inspection:
    found = read_history(file, quote=told.quote, unit=told.unit, date_order=told.date_order)
    values = (100 * found.to_frame()).rename(columns=tenor_name).reset_index()
    description = f"a history of {found.quote} yields"
    return Inspection(description, values, "percent", found.dates.tolist(), *_remarks(found))


def _fixings(file: File, told: Settings) -> Inspection:
    found = read_fixings(file, unit=told.unit, date_order=told.date_order, index=told.index)
    description = f"fixings of {found.attrs['index'] or 'an index that it does not name'}"
    values = (100 * found).reset_index()
    return Inspection(description, values, "percent", found.index.date.tolist(), *_remarks(found))


def _curve(file: File, told: Settings) -> Inspection:
    found = read_curve(file, unit=told.unit, date_order=told.date_order, index=told.index)
    values = as_table(found)
    for name in {"quote", "zero rate"} & set(values):
        values[name] *= [1 if is_future(each) else 100 for each in found.names]
    description = _CURVES[found.kind] + f", for {found.index}" * bool(found.index)
    dates = [found.date] * bool(found.date)
    return Inspection(description, values, "percent for rates", dates, *_remarks(found))


def _volatilities(what: str, file: File, told: Settings) -> Inspection:
    read = read_cap_volatilities if what == "cap" else read_swaption_volatilities
    found = read(file, unit=told.unit)
    scale, unit = _SCALES[found.attrs["kind"]]
    values = (scale * found).rename(columns=lambda x: x if isinstance(x, str) else f"{100 * x:g}%")
    description = f"{found.attrs['kind']} {what} volatilities"
    return Inspection(description, values.reset_index(), unit, [], *_remarks(found))


def _swaption_history(file: File, told: Settings) -> Inspection:
    found = read_swaption_history(file, unit=told.unit, date_order=told.date_order)
    scale, unit = _SCALES[found.kind]
    values = (scale * found.on(0)).reset_index()
    values.insert(0, "date", found.dates[0].item())
    description = f"a history of {found.kind} swaption volatilities"
    return Inspection(description, values, unit, found.dates.tolist(), *_remarks(found))


def _trades(file: File, told: Settings) -> Inspection:
    from jaxrates.io.readers.trades import describe_trades

    table, places, notes, warnings = describe_trades(
        file, unit=told.unit, date_order=told.date_order
    )
    values = pd.DataFrame({name: table.text(at) for name, at in places.items()})
    file.report(Reading(table, list(places.values()), None))
    return Inspection("a table of trades", values, "the file's own units", [], notes, warnings)


def _remarks(found: Any) -> tuple[Sequence[str], Sequence[str]]:
    fields = getattr(found, "attrs", vars(found))
    return fields["notes"], fields["warnings"]


_READERS: dict[str, Callable[[File, Settings], Inspection]] = {
    "history": _history,
    "fixings": _fixings,
    "curve": _curve,
    "swaptions": partial(_volatilities, "swaption"),
    "caps": partial(_volatilities, "cap"),
    "swaption-history": _swaption_history,
    "trades": _trades,
}
