"""Which cells of a dated table are yields, of which maturity, and whether par or zero."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.fixing_layout import fixings_in
from jaxrates.io.readers.labels import refuse_unclear_months
from jaxrates.io.readers.publishers import (
    BILLS,
    FACTORS,
    FORWARDS,
    OTHER,
    RANGES,
    Series,
    descriptions,
    legend,
    of_other_markets,
    series_of,
)
from jaxrates.io.tables.dated import DatedTable, dated_table
from jaxrates.io.tables.numerals import is_gap, is_number, parse_number
from jaxrates.io.tables.page import HEAD_ROWS, LayoutError, Page, cellwise, spaced
from jaxrates.io.tables.table import POINT, Faults, Table
from jaxrates.market.tenors import bare_unit, find_tenor, is_range, parse_tenor
from jaxrates.text import listed, quoted

_KINDS = {
    kind: re.compile(rf"(?<![a-z])({words})(?![a-z])")
    for kind, words in {
        BILLS: "bank.discount|discount.basis|weeks.coupon.equivalent|bill.rates",
        FORWARDS: "forwards?(?!.(look|fill))|fwds?",
        FACTORS: "discount.factors?",
        OTHER: "spread|breakeven|inflation|change|chg|volume|vol|volatility|price|minus|mortgage",
        "zero": "zeros?(?!.(lower|bound))|spot|zc|zcb",
        "par": "par|constant.maturity|cmt|国債金利情報|^interest rate.*unit : %",
    }.items()
}
_NOT_ZERO = re.compile(r"(near|non|below|above|around|close.to).?zero")
_TREASURY_HEADER = re.compile(r"[\d.,]+\s+(mo|month|yr)", re.IGNORECASE)
_REAL = re.compile(
    r"(?<![a-z])(real(?!.time)|tips|(inflation|index).?(linked|indexed|protected)|indexed|linkers?)(?![a-z])"
)
# The Treasury's real curve has no title, but it alone starts at five years, in capitals.
_TREASURY_REAL = re.compile(r"(5|7|10|20|30) YR")
_METADATA = re.compile(r"(?i)format|^freq|^decimals|multiplier")  # Their P1D or 2 is no maturity.
_TENOR_NAMES = ("tenor", "maturity", "term", "ttm", "variable", "years", "months", "days")
_VALUE_NAMES = ("yield", "rate", "value", "obs_value", "zero_rate", "zero_yield", "par_yield")


@dataclass(frozen=True, eq=False)
class YieldLayout:
    """The yields of one table.

    Attributes:
        dated: The table.
        columns: The columns of yields: one in a long table.
        maturities: Years, to broadcast against rows × columns. NaN marks a row of another series.
        labels: The distinct headers or, in a long table, labels of the maturities.
        kind: "par" or "zero", if the labels say which.
        keys: The column of maturities, in a long table.
    """

    dated: DatedTable
    columns: list[int]
    maturities: np.ndarray
    labels: list[str]
    kind: str | None
    keys: tuple[int, ...] = ()

    @property
    def treasury_style(self) -> bool:
        return all(_TREASURY_HEADER.fullmatch(label) for label in self.labels)

    def quote(self) -> tuple[str | None, str]:
        """The type of the yields, if anything tells it, and what does."""
        table = self.dated.table
        if self.kind:
            return self.kind, f"the header {quoted(self.labels[0])} says so"
        for what, text in _surroundings(table, self.columns):
            kinds = _kinds(text) & {"par", "zero"}
            if len(kinds) == 1:
                return kinds.pop(), f"the {what} says so"
        if self.treasury_style:
            return "par", f"headers such as {quoted(self.labels[0])} are the US Treasury's"
        return None, "nothing in the file tells"


def yield_layout(page: Page, quote: str | None) -> YieldLayout:
    """The layout of a wide or long table. If it has par and zero yields, `quote` chooses."""
    dated = dated_table(page, _header_rank)
    try:
        layout = _long(dated, quote) or _wide(dated, quote)
    except LayoutError:
        if index := fixings_in(page):
            raise LayoutError(
                f"{page.name} is a file of {index} fixings, not a history of curves, which has "
                "yields by date and maturity. Fixings go to `fixings=`, or to read_fixings."
            ) from None
        raise
    for what, text in _surroundings(dated.table, layout.columns):
        kinds = _kinds(text) - {OTHER}
        if layout.kind or quote or kinds & {"par", "zero"}:
            break
        if kinds:
            raise LayoutError(
                f"{page.name}: its {what} says that it holds {min(kinds)}, not a curve of par or "
                "zero yields. If they are yields, pass `quote=` as par or zero."
            )
    return layout


def _surroundings(table: Table, columns: list[int]) -> list[tuple[str, str]]:
    return [
        ("header", table.columns[columns[0]] if len(columns) == 1 else ""),
        ("sheet's name", table.page.sheet),
        ("title", table.title),
        ("file's name", table.page.file),
    ]


def _kinds(text: str) -> set[str]:
    text = _NOT_ZERO.sub("", spaced(text))
    return {kind for kind, pattern in _KINDS.items() if pattern.search(text)}


@lru_cache(maxsize=4096)
def _series(label: str, bare: str | None) -> Series:
    text = re.sub(r"\s*[(\[][^\d]*[)\]]$|\s*%$", "", label.lower())
    if known := series_of(text):
        return known
    if is_range(label):
        return Series(None, RANGES)
    kinds = _kinds(_REAL.sub("", spaced(label)))
    tenor = parse_tenor(text, bare) or find_tenor(label)
    return Series(tenor, next((kind for kind in _KINDS if kind in kinds), None))


def _described(table: Table, column: int, bare: str) -> Series:
    """What a header says or, for an unknown code, what the file's list of series says."""
    header = table.columns[column]
    said = (_series(header, bare), *(_series(text, None) for text in legend(table, column)[::-1]))
    return next((series for series in said if series.tenor or series.kind), said[0])


def doubts_about(layout: YieldLayout) -> list[str]:
    """Warnings of yields that seem to be of inflation-linked bonds, or of several markets."""
    table, labels = layout.dated.table, layout.labels
    title = [text for row in table.captions if (row != "").sum() == 1 for text in row]
    texts = {
        "headers": " ".join([*labels, *descriptions(table, layout.columns[0])]),
        "title": " ".join([*title, table.page.sheet]),
        "name": table.page.file,
    }
    signs = [
        what
        for what, text in texts.items()
        if _REAL.search(text.lower()) and "nominal" not in text.lower()
    ]
    if len(labels) > 2 and all(map(_TREASURY_REAL.fullmatch, labels)):
        signs.insert(0, "headers, which are those of the Treasury's real curve")
    held = "real yields, of inflation-linked bonds, and not nominal ones"
    warnings = [f"{table.name} seems to hold {held}, by its {what}." for what in signs[:1]]
    if mixed := of_other_markets(labels):
        warnings.append(
            f"{table.name}: {listed(map(quoted, mixed))} seem to be of different markets, but are "
            "read as one curve. Pick those of one with `columns=`."
        )
    return warnings


def _header_rank(row: list[str], date_column: int) -> tuple[int, bool, bool]:
    """Rows with more maturities rank higher; then those with worded ones; then labelled ones."""
    if _METADATA.search(row[date_column]):
        return 0, False, False
    texts = [text for at, text in enumerate(row[:200]) if text and at != date_column]
    worded = {_series(text, None).tenor for text in texts if not is_number(text)} - {None}
    counts = [parse_number(text)[0] for text in texts if is_number(text)]
    steps = np.diff(counts)
    ordered = (steps > 0).all() or (steps < 0).all()
    label = row[date_column]
    bare = len(counts) if ordered and not re.search(r"\d", label) else 0
    if bare == 1 and not re.search("date|year|month|matur|tenor", label.lower()):
        bare = 0
    return len(worded) + bare, bool(worded), bool(label) and bare > 0


def _choose(name: str, found: dict[str, Series], quote: str | None) -> tuple[list[str], str | None]:
    """The labels that are yields of one type, and that type if they say it."""
    dated = {label: series.kind for label, series in found.items() if series.tenor}
    kinds = set(dated.values())
    if not kinds & {"par", "zero", None}:
        kind = BILLS if BILLS in kinds else min(map(str, kinds))
        advice = " The Treasury serves them under the same file name." * (kind == BILLS)
        raise LayoutError(
            f"{name} is not a par curve or a zero curve: it holds {kind} "
            f"({listed(map(quoted, dated), 2)}).{advice} If they are yields, rename them with "
            "`columns=`, as in 'B=3M,C=1Y'."
        )
    chosen = next((kind for kind in (quote, "zero", "par") if kind and kind in kinds), None)
    labels = [label for label, kind in dated.items() if kind in (chosen, None)]
    return [label for label in labels if not _REAL.search(label.lower())] or labels, chosen


def _wide(dated: DatedTable, quote: str | None) -> YieldLayout:
    table, numeric = dated.table, dated.number_columns()
    headers = table.columns
    bare = bare_unit(headers[dated.date_column]) or _unit_above(table)
    others = (dated.date_column, *dated.other_dates)
    named = [at for at, header in enumerate(headers) if header and at not in others]
    found = {headers[at]: _described(table, at, bare or "Y") for at in named}
    if len(numeric) == 1 and not any(series.tenor for series in found.values()):
        from_name = _series(table.page.sheet or table.page.file, None)
        if from_name.tenor and headers[numeric[0]]:
            found[headers[numeric[0]]] = from_name
            table = table.noting(f"the maturity, {from_name.tenor}, is taken from the name.")
    if not any(series.tenor for series in found.values()):
        shown = listed(map(quoted, filter(None, headers)), 5) or "numbers"
        raise LayoutError(
            f"{table.name} has no header of maturities, such as 3M, 10 Yr or 0.25, and no column "
            f"of them. It starts with {shown}. {POINT}"
        )
    labels, kind = _choose(table.name, found, quote)
    if bare is None:
        refuse_unclear_months(table.name, found)
    if any(map(is_number, labels)):
        unit = {"D": "days", "W": "weeks", "M": "months", "Y": "years"}[bare or "Y"]
        table = table.noting(f"headers such as {quoted(labels[0])} are taken as {unit}.")
    # A column of flags or remarks may name its maturity too, as in "10Y status".
    columns = [at for at in named if headers[at] in labels]
    columns = [at for at in columns if at in numeric or parse_tenor(headers[at]) is not None]
    if not columns:
        raise LayoutError(f"{table.name} has no numbers under {listed(map(quoted, labels), 3)}.")
    for at in numeric:
        if not headers[at] and dated.date_column < at < named[-1]:
            raise InputError(
                f"{table.name}: column {at + 1} has numbers but no header. Name it with "
                "`columns=`, as in 'C=2Y', or pick the others."
            )
    left_out = [headers[at] for at in numeric if at not in columns and headers[at]]
    unread = [text for text in left_out if not any(found[text]) and re.search(r"\d", text)]
    unread += [text for text in left_out if found[text].tenor and text in labels]
    if left_out:
        table = table.noting(f"columns left out: {listed(map(quoted, left_out), 4)}.")
    if unread:
        table = table.doubting(f"{listed(map(quoted, unread))} could not be read as a maturity.")
    maturities = np.array([[_years(found[headers[at]]) for at in columns]])
    return YieldLayout(replace(dated, table=table), columns, maturities, labels, kind)


def _unit_above(table: Table) -> str | None:
    found = re.search(r"(?:maturit\w+|tenors?|terms?)\W+(?:in )?(\w+)", table.title.lower())
    return bare_unit(found[1]) if found else None


def _long(dated: DatedTable, quote: str | None) -> YieldLayout | None:
    table = dated.table
    key = _tenor_column(dated)
    if key is None:
        return None
    numeric = [at for at in dated.number_columns() if at != key and table.columns[at]]
    typed = [at for at in numeric if quote in _kinds(table.columns[at])]
    value = typed[0] if len(typed) == 1 else numeric[0] if len(numeric) == 1 else None
    if value is None:  # A header that says "zero" outranks a name that says so of a plain "rate".
        value = table.find(*["zero_rate", "zero_yield"] * (quote is None), *_VALUE_NAMES)
    if value is None:
        raise LayoutError(
            f"{table.name} has a row for each date and maturity, but no one column of yields. "
            "Pick it with `columns=`."
        )
    texts = pd.unique(table.text(key))
    bare = bare_unit(table.columns[key])
    if bare is None:
        refuse_unclear_months(table.name, texts)
    found = {text: _series(text, bare or "Y") for text in texts}
    # A name with no digit is another series, such as "Bank rate", and not a mistyped maturity.
    unread = ~cellwise(table.text(key), lambda x: any(found[x]) or re.fullmatch(r"\D+", x), bool)
    unread[unread] = [is_number(text) for text in table.text(value)[unread]]
    faults = Faults(table)
    faults.add_cells(unread, key, "is not a maturity")
    faults.raise_if_any()
    labels, kind = _choose(table.name, found, quote)
    kept = set(labels)
    years = cellwise(table.text(key), lambda x: _years(found[x]) if x in kept else np.nan, float)
    maturities, yields = (quoted(table.columns[at]) for at in (key, value))
    table = table.noting(f"a long table, with maturities in {maturities} and yields in {yields}.")
    if left_out := [text for text in texts if text and text not in kept]:
        table = table.noting(f"series left out: {listed(map(quoted, left_out), 4)}.")
    return YieldLayout(replace(dated, table=table), [value], years[:, None], labels, kind, (key,))


def _tenor_column(dated: DatedTable) -> int | None:
    """The column of a long table that gives each row's maturity."""
    table = dated.table
    named = [at for at, header in enumerate(table.columns) if _names_tenors(header)]
    for at in (*named, *range(min(len(table.columns), 50))):
        if at in (dated.date_column, *dated.other_dates) or _METADATA.search(table.columns[at]):
            continue
        texts = [text for text in table.cells[:30, at] if not is_gap(text)]
        if at in named or not any(map(is_number, texts)):
            # A file may start with many rows of other series, such as a curve's parameters.
            texts += list(pd.unique(table.text(at))[:HEAD_ROWS])
            texts = [x for x in texts if _series(x, None).tenor or not _series(x, None).kind]
            tenors = [_series(text, "D" if at in named else None).tenor for text in texts]
            if 2 * sum(tenor is not None for tenor in tenors) > len(texts):
                return at
    return None


def _names_tenors(header: str) -> bool:
    words = re.findall(r"[a-z]+|\d", spaced(header))
    return bool(words) and words[0] in _TENOR_NAMES and all(map(str.isalpha, words))


def _years(series: Series) -> float:
    return series.tenor.years if series.tenor else np.nan
