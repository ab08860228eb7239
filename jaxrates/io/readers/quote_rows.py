"""The instrument and the number in each row of a table of quotes."""

import contextlib
import re
from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.readers.instruments import Instrument, future_of, instrument_of, of_tenor
from jaxrates.io.readers.labels import mids, tenors_of
from jaxrates.io.readers.publishers import CURRENCIES, index_of, serves
from jaxrates.io.readers.quote_layout import QuoteLayout, other_times, row_kinds
from jaxrates.io.tables.dates import AmbiguousDatesError, is_date, parse_dates
from jaxrates.io.tables.numerals import Numerals, is_gap, is_number, parse_numbers
from jaxrates.io.tables.page import cellwise, column_key
from jaxrates.io.tables.table import Faults, Table
from jaxrates.market.contracts import quarterly_symbol
from jaxrates.market.tenors import Tenor, parse_tenor
from jaxrates.text import listed, quoted

_PRICES = (70.0, 110.0)
_LARGEST_FACTOR = 1.5
_ONE_DAY = re.compile(r"[ts]/?n|(tom|spot)[-/ ]?next|0 ?d\w*", re.IGNORECASE)
_STARTS = re.compile(
    r"(^|_)(start|from|begin|effective|forward|fwd)(_|$)|^(settle(ment)?|value)_date$"
)
_LATEST_SPOT = 7  # Days.


class Rows(NamedTuple):
    """The rows of a table that are used.

    Attributes:
        layout: That of the whole table.
        table: The table of those rows, with notes and warnings about the others.
        instruments: What each one is.
        numbers: Its quote as written.
        columns: The column in which that stands.
        origin: The date on which a finished curve's discount factor is 1.
    """

    layout: QuoteLayout
    table: Table
    instruments: list[Instrument]
    numbers: Numerals
    columns: np.ndarray
    origin: str | None


def quote_rows(layout: QuoteLayout, index: str | None, date_order: str | None) -> Rows:
    """The rows of one curve, with every fault among them raised."""
    table, faults = layout.table, layout.table.faults()
    notes, kinds = list[str](), row_kinds(layout)
    found = _instruments(layout, kinds, date_order, faults, notes, index or layout.stated_index)
    numbers, columns = _numbers(layout, found, faults)
    key = [*layout.keys, layout.ends or 0][0]
    labels = table.text(key)
    filled = ~cellwise(table.cells[:, layout.values], is_gap, bool).all(axis=1)
    named = np.array([each is not None for each in found], dtype=bool)
    what = np.array([each and each.kind for each in found], dtype=object)

    other = np.array([kind == "other" for kind in kinds], dtype=bool)
    other |= cellwise(labels, _ONE_DAY.fullmatch, bool)
    if layout.kind == "quotes" and "swap" in what:
        other |= (what == "zero") | (what == "discount")
    indices = [each and each.index for each in found]
    if index and any(each and serves(each, index) for each in indices):
        other |= [not serves(each, index) for each in indices]
    if shown := listed(map(quoted, labels[other & filled]), 4):
        notes.append(f"other instruments are left out: {shown}.")
    # Settings such as "Spot lag, 2" may stand above or below the quotes, but not among them.
    among = np.logical_or.accumulate(named) & np.logical_or.accumulate(named[::-1])[::-1]
    wordy = cellwise(labels, re.compile(r"\D{3,}").fullmatch, bool)
    remark = wordy & ~among & named.any()
    if shown := listed(map(quoted, labels[remark & filled & ~other]), 4):
        table = table.doubting(f"rows that name no instrument are left out: {shown}.")
    origin = (parse_numbers(labels).values == 0) & ~named & (layout.kind != "quotes")
    caption = ((table.cells != "").sum(axis=1) == 1) & np.isnan(numbers.values) & ~named
    used = ~(other | remark | origin | caption)

    unknown = "is not a tenor, a date or a contract. `columns=` can pick rows by a word in them"
    faults.add_cells(~named & filled, key, unknown)
    present = ~np.isnan(numbers.values) & named
    unpriced = present & ((numbers.values <= _PRICES[0]) | (numbers.values >= _PRICES[1]))
    faults.add_cells(
        unpriced & (what == "future"), layout.values[-1], "is not a price such as 94.855"
    )
    if layout.kind == "discount":
        factors = numbers.values * np.nan_to_num(numbers.scales, nan=1.0)
        wrong = (factors <= 0) | (factors > _LARGEST_FACTOR)
        faults.add_cells(wrong, layout.values[0], "is not a discount factor such as 0.96")
    faults.only(used).raise_if_any()
    names = np.array([each.name if each else "" for each in found], dtype=object)
    if missing := listed(names[used & named & ~present]):
        table = table.doubting(f"it has no quote for {missing}, so that is left out.")
    used &= present

    today, days = None, {name: at for at, name in enumerate(names) if used[at] and is_date(name)}
    if layout.kind == "discount" and days and numbers.values[days[min(days)]] == 1:
        today = min(days)
        used[days[today]] = False
    return Rows(
        layout,
        reduce(Table.noting, notes, table.take(used)),
        [each for each, kept in zip(found, used, strict=True) if kept and each],
        numbers.at(used),
        columns[used],
        today,
    )


def _numbers(
    layout: QuoteLayout, found: list[Instrument | None], faults: Faults
) -> tuple[Numerals, np.ndarray]:
    """Each row's quote as written, and its column."""
    table = layout.table
    side = np.zeros(len(table), dtype=int)
    if layout.two_sided:
        bid, ask = layout.values
        return mids(table, bid, ask, faults), side + bid
    parsed = [table.rates(at, faults) for at in layout.values]
    if layout.kind == "quotes":
        side[[bool(each and each.kind == "future") for each in found]] = len(parsed) - 1
    rows = np.arange(len(table))
    numbers = Numerals(*(np.stack(arrays)[side, rows] for arrays in zip(*parsed, strict=True)))
    return numbers, np.array(layout.values)[side]


def _instruments(
    layout: QuoteLayout,
    kinds: list[str | None],
    order: str | None,
    faults: Faults,
    notes: list[str],
    index: str | None,
) -> list[Instrument | None]:
    """Each row's instrument, from whichever of its labels says most."""
    table = layout.table
    found: list[Instrument | None] = [None] * len(table)
    counted = np.zeros(len(table), dtype=bool)  # Rows known only by a time such as 367 days.
    for at in layout.keys:
        texts = table.text(at)
        bare = [x if is_number(x) and not is_date(x, layout.ends == at) else "" for x in texts]
        tenors = tenors_of(table.name, bare, table.columns[at])
        if layout.kind == "quotes":
            tenors = list(map(_in_whole_days, tenors))
        months = _months(texts, quarterly_symbol(index) or "SR3", notes)
        for row, text in enumerate(texts):
            new = instrument_of(text) or months.get(text) or of_tenor(tenors[row])
            old = found[row]
            if not new:
                continue
            if old and {old.kind, new.kind} <= {None, "swap"} and old.name != new.name:
                faults.add(row, at, f"the row has two tenors, {old.name} and {new.name}")
            elif not old or _detail(new) > _detail(old):
                found[row] = new
                tenor = tenors[row]
                counted[row] = bool(tenor and (tenor.unit in "DW" or "." in new.name))

    for at in dict.fromkeys([*layout.keys, *([] if layout.ends is None else [layout.ends])]):
        exact = layout.kind != "quotes"
        wanted = np.array([exact or each is None for each in found], dtype=bool) | counted
        wanted &= [is_date(text, at == layout.ends) for text in table.text(at)]
        if wanted.any():
            cells = np.where(wanted, table.text(at), "")
            dates = parse_dates(cells, order, lambda row, at=at: table.place(row, at))  # type: ignore[misc]
            notes += [f"dates are {dates.note}."] * bool(dates.order)
            known = ~np.isnat(dates.values)
            days = dates.values[known]
            years = (days - np.sort(days)[:1]).astype(int) / 365
            for row, day, reach in zip(np.flatnonzero(known).tolist(), days, years, strict=True):
                found[row] = Instrument(str(day), None, reach)
            order = dates.order or order
    starts = _starts(layout) if layout.kind == "quotes" else []
    for at in starts:
        _refuse_forward_starts(table, at, found, order, faults)
    if others := [
        table.columns[at] or f"column {at + 1}" for at in other_times(layout) if at not in starts
    ]:
        notes.append(f"other dates or tenors are left out: {listed(map(quoted, others))}.")

    beside = _indices_beside(table)
    for row, (each, kind) in enumerate(zip(found, kinds, strict=True)):
        if each:
            kind = each.kind or (None if kind == "deposit" and each.years > 1 else kind)
            if (kind == "future" and not each.kind) or (kind == "fra" and "x" not in each.name):
                example = "6x12" if kind == "fra" else "SR3U25"
                cause = f"{each.name} does not say which {kind} this is: write it as in {example}"
                faults.add(row, None, cause)
            found[row] = each._replace(kind=kind, index=each.index or beside[row])
    return found


def _in_whole_days(tenor: Tenor | None) -> Tenor | None:
    """A swap of 0.019 years is of one week."""
    if tenor and tenor.unit == "Y" and tenor.years < 1 / 12:
        days = min((1, 7, 14, 21), key=lambda days: abs(days - 365 * tenor.years))
        if abs(days - 365 * tenor.years) < 0.5:
            return parse_tenor(f"{days}D")
    return tenor


def _detail(instrument: Instrument) -> int:
    return 2 if instrument.kind in ("future", "fra") else bool(instrument.kind or instrument.index)


def _months(texts: np.ndarray, symbol: str, notes: list[str]) -> dict[str, Instrument]:
    """Labels that give only a month, such as Sep 25, if the last are of the quarterly cycle.

    Three-month futures are also listed for the first few months between, and one-month futures
    for every month.
    """
    found = {x: each for x in set(texts) if not instrument_of(x) and (each := future_of(x, symbol))}
    last = sorted(
        (int(each.name[len(symbol) + 1 :]), each.name[len(symbol)]) for each in found.values()
    )[-3:]
    if not found or any(month not in "HMUZ" for _, month in last):
        return {}
    notes.append(
        f"months such as {quoted(min(found))} are taken as three-month futures that start then."
    )
    return found


def _starts(layout: QuoteLayout) -> list[int]:
    """The columns that may say when instruments start: by their header, or by having none."""
    table, others = layout.table, other_times(layout)
    named = table.find("start", "start_date", "startdate", "effective_date", "effective")
    if named is not None:
        return [named]
    found = [at for at in others if _STARTS.search(column_key(table.columns[at]))]
    unnamed = [at for at in others if not table.columns[at]]
    waits = [at for at in others if column_key(table.columns[at]) in ("", "expiry")]
    found += [at for at in waits if not any(map(is_date, table.text(at)))]
    # Of columns of dates, the last to fall are the ends, and any within a week are payments.
    dated = [at for at in (*unnamed, layout.ends) if at is not None and at not in found]
    if len(dated) > 1:
        cells = table.cells[:, dated]
        try:
            days = parse_dates(cells.ravel(), None, str).values.reshape(cells.shape)
        except InputError:
            return found + unnamed
        early = days + np.timedelta64(_LATEST_SPOT, "D") < np.fmax.reduce(days, axis=1)[:, None]
        found += np.compress(2 * early.sum(axis=0) > len(table), dated).tolist()
    return found


def _refuse_forward_starts(
    table: Table, at: int, found: list[Instrument | None], order: str | None, faults: Faults
) -> None:
    """An instrument that is known by its length or its end alone is taken to start at spot."""
    names = [each.name if each and each.kind not in ("future", "fra") else "" for each in found]
    texts = np.where(np.array(names) != "", table.text(at), "")
    waits = [parse_tenor(text, None) for text in texts]
    late = np.array([bool(wait and wait.years * 365 > _LATEST_SPOT) for wait in waits])
    with contextlib.suppress(AmbiguousDatesError):  # The ends, if they are used, settle the order.
        starts = parse_dates(texts, order, lambda row: table.place(row, at)).values
        late |= starts > np.sort(starts)[:1] + np.timedelta64(_LATEST_SPOT, "D")
    faults.add_cells(late, at, "is a forward start: label the row as in 6x12 or SR3U25")


def _indices_beside(table: Table) -> list[str | None]:
    """Each row's index or currency, where a column gives it."""
    names = ("index", "benchmark", "curve", "currency", "ccy")
    columns = [at for at, header in enumerate(table.columns) if column_key(header) in names]
    rows = [tuple(row) for row in table.cells[:, columns]]
    found = {
        row: next(filter(None, map(index_of, row)), None)
        or next((text.upper() for text in row if text.upper() in CURRENCIES), None)
        for row in set(rows)
    }
    return [found[row] for row in rows]
