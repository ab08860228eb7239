"""An index's fixings, and the official indices and averages that are published beside them."""

import re
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError, Remarks
from jaxrates.io.readers import guesses, screening
from jaxrates.io.readers.fixing_layout import FIXINGS, doubts_about, fixing_layout
from jaxrates.io.readers.publishers import index_of, serves
from jaxrates.io.tables import units
from jaxrates.io.tables.dated import parse_window
from jaxrates.io.tables.file import Columns, as_file
from jaxrates.io.tables.panel import Panel, entries_of
from jaxrates.io.tables.sources import Source, find_layout, reader
from jaxrates.io.tables.table import Reading
from jaxrates.market.plausibility import check_daily
from jaxrates.text import quoted


@reader
def read_fixings(
    source: Source,
    *,
    unit: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    column: str | None = None,
    index: str | None = None,
    start: Any = None,
    end: Any = None,
    header_row: int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """Read an index's fixings, from a plain table or its administrator's own file.

    A policy rate, an average or a compounded index is refused where its header or its series code
    says what it is, and an unknown code gets a warning.

    Args:
        source: A CSV, TSV or xlsx file, a DataFrame or a Series.
        unit: "percent", "decimal" or "bp", for a file that does not say.
        column: A header, or words that only one header has. Averages, policy rates and compounded
            indices are read only when named here. An index is a level, and is not scaled.
        index: The rate wanted, such as "SOFR", "TONA" or "EURIBOR6M". It chooses among several,
            and a file of another is refused.
        date_order, sheet, start, end, header_row, columns, encoding: As for `read_history`.

    Returns:
        Decimals by increasing date, without the days that have none. `attrs` has `notes`,
        `warnings`, `index` (None if the file does not say) and `kind`: "overnight", "term",
        "average", "index", "policy" or "statistic".

    Raises:
        InputError: If the source is faulty or ambiguous.

    Example:
        >>> table = pd.DataFrame({"DATE": ["18 Mar 2024", "19 Mar 2024"], "IUDSOIA": [5.19, 5.18]})
        >>> fixings = jxr.read_fixings(table)
        >>> fixings.name, fixings.round(6).tolist()
        ('SONIA', [0.0519, 0.0518])
    """
    file = as_file(source, sheet, header_row, columns, encoding)
    window = parse_window(start, end)
    wanted = None if index is None else index_of(str(index)) or str(index).upper()
    layout = find_layout(file, partial(fixing_layout, column, wanted))
    dated, at, label, (kind, named, coded) = layout
    table = dated.table
    named = named or index_of(table.title)
    if wanted and not serves(named, wanted):
        raise InputError(f"{table.name} has fixings of {named}, not of {wanted} (`index=`).")
    dates, remarks = dated.dates(date_order), Remarks(table)
    numbers = dated.values([at], dates, window, remarks)
    written = entries_of(table, dates.values[:, None], np.zeros(1), numbers.values, [at])
    used = window.holds(dates.values) & ~np.isnan(written.values)
    if not used.any():
        raise InputError(f"{table.name} has no values under {quoted(label)} on the dates wanted.")
    whole = Panel([written])
    if column is None and _is_compounded(whole.values[:, 0]):
        raise InputError(
            f"{table.name}: {quoted(label)} grows a little every day, like a compounded index and "
            "unlike overnight fixings. To read it all the same, name it in column=."
        )
    if kind == "index":
        converted = units.Converted(written.values[used], f"{table.name}: levels, not scaled.")
    else:
        converted = units.to_decimals(
            numbers.at(used, 0),
            name=table.name,
            stated=units.column_unit(table, at, written.values),
            unit=unit,
            guess=partial(guesses.of_fixings, whole, named or wanted, coded),
        )
    panel = Panel([written.where(used).with_values(converted.values)])
    panel.refuse_conflicts(lambda date, _: str(date))
    remarks.keep(converted.notes, converted.warnings)
    if column is None:
        remarks.warnings += doubts_about(layout)
        remarks.warnings += check_daily(panel.row_keys, panel.values[:, 0], named or wanted)
    if kind != "index":
        remarks.warnings += screening.check_jumps(
            panel, (named or wanted) in guesses.LONG_NEAR_ZERO
        )
    days = panel.row_keys
    name = (named or "rate") if kind in FIXINGS else re.sub(r" ?\(.*", "", label)
    fixings = pd.Series(panel.values[:, 0], pd.DatetimeIndex(days, name="date"), name=name)
    summary = (
        f"{table.name}: {len(days):,} values of {quoted(label or 'rate')} from {days[0]} to "
        f"{days[-1]}. Dates are {dates.note}."
    )
    fixings.attrs = {**remarks.fields(summary), "index": named, "kind": kind}
    if kind != "index":
        fixings.attrs |= units.mark_as_decimals(converted.values)
    file.report(Reading(table, [dated.date_column, at], converted.unit))
    return fixings


def _is_compounded(values: np.ndarray) -> bool:
    """Whether values grow as an index from 1 or 100 does: always, and by a few days' interest."""
    if len(values) < 10 or not (0.9 < values.min() < 2 or 90 < values.min() < 200):
        return False
    growth = np.diff(values) / values[:-1]
    return bool((growth > 0).mean() > 0.97 and growth.max() < 0.002 and not units.rounding(values))
