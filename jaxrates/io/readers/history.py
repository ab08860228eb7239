"""Histories of yield curves, from one table or several."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from jaxrates.errors import InputError, Remarks
from jaxrates.io.readers import guesses, screening
from jaxrates.io.readers.yield_layout import YieldLayout, doubts_about, yield_layout
from jaxrates.io.tables import units
from jaxrates.io.tables.dated import Window, parse_window
from jaxrates.io.tables.dates import AmbiguousDatesError, Dates, span_of
from jaxrates.io.tables.days import with_dates
from jaxrates.io.tables.file import Columns, File, as_file
from jaxrates.io.tables.page import LayoutError, Page
from jaxrates.io.tables.panel import Entries, Panel, entries_of
from jaxrates.io.tables.sources import Source, find_layout, pages_of, reader, source_list
from jaxrates.io.tables.table import Reading
from jaxrates.market.history import YieldHistory
from jaxrates.market.plausibility import check_history
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import listed, quoted

_QUOTE = "`quote=` as par or zero"
_SEVERAL = "If these are different series, pick those wanted with `columns=`."
_MEANING = {"par": "semi-annual par yields", "zero": "continuously compounded zero yields"}


@reader
def read_history(
    sources: Source | Iterable[Source],
    *,
    quote: str | None = None,
    unit: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    start: Any = None,
    end: Any = None,
    header_row: int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> YieldHistory:
    """Read yields by date and maturity, as decimals, with NaN for a gap.

    Par yields stay par yields.

    Args:
        sources: CSV, TSV or xlsx files, DataFrames or Series, wide or long. Several are joined by
            date and by maturity.
        quote: "par" or "zero". It overrides what the file says or suggests.
        unit: "percent", "decimal" or "bp", for a file that does not say.
        date_order: "dmy" or "mdy", for dates such as 01/02/2024.
        sheet: The sheet of a workbook.
        start: The first date wanted. Faults on earlier dates do not matter.
        end: The last date wanted, likewise.
        header_row: The line that holds the header, counted from 1.
        columns: The columns to use, as a list or as text with commas. Each is a header, a word or
            a pattern such as "BD.*" that headers have, or a letter such as "C". "OLD=NEW", or a
            mapping, reads a column as if its header were another.
        encoding: That of a text file, such as "cp1251", if it is not UTF-8.

    Returns:
        A `YieldHistory`. Its `notes` say how everything was read, and its `warnings` hold doubts.

    Raises:
        InputError: If a source is faulty or ambiguous. The message names the place and the remedy.

    Example:
        >>> days = ["2024-03-18", "2024-03-19"]
        >>> table = pd.DataFrame({"Date": days, "3 Mo": [5.48, 5.47], "10 Yr": [4.34, 4.30]})
        >>> jxr.read_history(table)
        YieldHistory(2 dates, 2024-03-18 to 2024-03-19; par yields at 3M 10Y)
    """
    files = [as_file(each, sheet, header_row, columns, encoding) for each in source_list(sources)]
    if quote not in (None, "par", "zero"):
        raise InputError(f"The quote type is {quoted(quote)}: pass {_QUOTE}.")
    window = parse_window(start, end)
    found = [pair for file in files for pair in _layouts(file, quote, date_order)]
    layouts = [layout for _, layout in found]
    remarks = Remarks()
    kind, quote_note = _quote_type(layouts, quote, remarks)
    dates = _dates(layouts, date_order)
    tables = zip(found, dates, strict=True)
    panel = Panel([_read(*pair, days, unit, window, remarks) for pair, days in tables])
    if not panel.values.size:
        span = span_of(np.concatenate([each.values for each in dates]))
        asked = " in the range asked for" if start is not None or end is not None else ""
        raise InputError(f"{_names(layouts)} has no yields{asked}.{span}")
    labels = [_label(years) for years in panel.column_keys]
    panel.refuse_conflicts(lambda date, years: f"{_label(years)} on {date}", _SEVERAL)
    remarks.warnings += screening.check_jumps(panel) + screening.check_column_scales(panel, labels)
    days = panel.row_keys
    summary = (
        f"{_names(layouts)}: {len(days):,} dates from {days[0]} to {days[-1]}, at "
        f"{listed(labels, 15)}. Gaps: {np.isnan(panel.values).sum():,}."
    )
    notes = (summary, *_merged(remarks.notes, layouts), quote_note)
    history = YieldHistory(days, panel.column_keys, panel.values, kind, notes)
    return replace(history, warnings=(*remarks.warnings, *check_history(history)))


def _layouts(file: File, quote: str | None, order: str | None) -> list[tuple[File, YieldLayout]]:
    """The file's one dated table, or else that of each sheet that is named by a date."""
    file, layout = replace(file, source=pages_of(file)), partial(yield_layout, quote=quote)
    try:
        return [(file, find_layout(file, layout, _is_spot_curve))]
    except LayoutError:
        if not (sheets := with_dates(file, order)):
            raise
    return [(sheet, find_layout(sheet, layout)) for sheet in sheets]


def _is_spot_curve(page: Page, layout: YieldLayout) -> bool:
    """The Bank of England's workbooks repeat the short end on a sheet of its own."""
    return page.sheet.lower().endswith("spot curve")


def _label(years: float) -> str:
    days = round(years * 365)
    whole_days = abs(years * 365 - days) < 1e-6 and days < 365
    return str(parse_tenor(f"{days}D" if whole_days else f"{years * 12:.6f}M"))


def _names(layouts: Sequence[YieldLayout]) -> str:
    return listed((layout.dated.table.name for layout in layouts), 4)


def _merged(notes: list[str], layouts: Sequence[YieldLayout]) -> list[str]:
    """The notes, with those that hold for every source given once and without its name."""
    sources: dict[str, list[str]] = {}
    names = [layout.dated.table.name for layout in layouts]
    for note in notes:
        name = next((name for name in names if note.startswith(f"{name}: ")), "")
        sources.setdefault(note.removeprefix(f"{name}: "), []).append(name)
    return [
        text[0].upper() + text[1:]
        if len(found) == len(names) or not found[0]
        else f"{listed(found, 3)}: {text}"
        for text, found in sources.items()
    ]


def _quote_type(
    layouts: Sequence[YieldLayout], quote: str | None, remarks: Remarks
) -> tuple[Literal["par", "zero"], str]:
    told: dict[str, tuple[str, str]] = {}
    for layout in layouts:
        kind, reason = layout.quote()
        if kind:
            told.setdefault(kind, (layout.dated.table.name, reason))
    if quote is None and len(told) == 2:
        raise InputError(
            f"{told['par'][0]} has par yields ({told['par'][1]}), but {told['zero'][0]} has zero "
            f"yields ({told['zero'][1]}). If they are of one type, pass {_QUOTE}."
        )
    chosen: Literal["par", "zero"] = "par" if (quote or next(iter(told), "")) == "par" else "zero"
    other = "zero" if chosen == "par" else "par"
    if quote:
        how = "as told"
        if other in told:
            name, reason = told[other]
            remarks.warnings.append(
                f"{name} seems to have {other} yields ({reason}), not {chosen} yields."
            )
    else:
        why = f"because {told[chosen][1]}" if told else "by assumption, as nothing tells the type"
        how = f'{why}; `quote="{other}"` overrides this'
    return chosen, f"Taken as {_MEANING[chosen]}, {how}."


def _dates(layouts: Sequence[YieldLayout], order: str | None) -> list[Dates]:
    """Each table's dates. A few days that show no order, as in early January, follow the rest."""
    found: dict[int, Dates] = {}
    unclear: dict[int, AmbiguousDatesError] = {}
    for at, layout in enumerate(layouts):
        try:
            found[at] = layout.dated.dates(order)
        except AmbiguousDatesError as error:
            unclear[at] = error
    orders = {dates.order for dates in found.values()} - {None}
    for at, problem in unclear.items():
        readings = [layouts[at].dated.dates(each) for each in ("dmy", "mdy")]
        spans = [np.nanmax(each.values) - np.nanmin(each.values) for each in readings]
        fitting = [
            each
            for each, span in zip(readings, spans, strict=True)
            if {each.order} == orders and span == min(spans)
        ]
        if not fitting:
            raise problem
        note = fitting[0].note.replace("as told", "as in the other files")
        found[at] = fitting[0]._replace(note=note)
    return [found[at] for at in range(len(layouts))]


def _read(
    file: File,
    layout: YieldLayout,
    dates: Dates,
    unit: str | None,
    window: Window,
    remarks: Remarks,
) -> Entries:
    table = layout.dated.table
    remarks.keep(table.notes, [*table.warnings, *doubts_about(layout)])
    numbers = layout.dated.values(layout.columns, dates, window, remarks)
    remarks.keep([f"{table.name}: dates are {dates.note}."])
    numbers.values[np.broadcast_to(np.isnan(layout.maturities), numbers.values.shape)] = np.nan
    written = entries_of(
        table, dates.values[:, None], layout.maturities, numbers.values, layout.columns
    )
    inside = window.holds(written.row_keys)
    quoted_rows = window.holds(dates.values) & ~np.isnan(numbers.values).all(axis=1)
    if (short := table.short_rows() & quoted_rows).any():
        remarks.warnings.append(
            f"{table.name}, line {listed(table.lines[short])}: fewer values than headers. Is a "
            "cell missing, or the file cut short?"
        )
    if layout.maturities.shape[1] > 1:
        headers = [table.columns[at] for at in layout.columns]
        remarks.warnings += screening.check_alignment(
            table.name, headers, dates.values, numbers.values, window
        )
    stated = {at: units.column_unit(table, at) for at in layout.columns}
    published = layout.treasury_style or layout.kind == "par"
    values, found = np.full(len(written.values), np.nan), None
    for each in dict.fromkeys(stated.values()):
        group = np.isin(written.columns, [at for at in stated if stated[at] == each])
        used = group & inside & ~np.isnan(written.values)
        if used.any():
            converted = units.to_decimals(
                numbers.at(used.reshape(numbers.values.shape)),
                name=table.name,
                stated=each,
                unit=unit,
                guess=partial(
                    guesses.of_history, written.where(used), written.where(group), published
                ),
            )
            values[used], found = converted.values, converted.unit
            remarks.keep(converted.notes, converted.warnings)
    file.report(Reading(table, [layout.dated.date_column, *layout.keys, *layout.columns], found))
    return written.with_values(values)
