"""Volatilities with a row for each quote or smile, known by headers, tickers or cells."""

import re

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.labels import bid_and_ask, preferred, without_other_keys
from jaxrates.io.readers.publishers import option_of
from jaxrates.io.readers.volatility_layout import (
    STRIKE,
    TENOR,
    Axis,
    VolatilityLayout,
    at_the_money,
    axis_down,
    is_tenor,
    matching,
    matrix_layout,
    offset_of,
    starts_short,
)
from jaxrates.io.tables.dates import is_date
from jaxrates.io.tables.layout import Schema, label_columns, tables_of
from jaxrates.io.tables.numerals import is_number, parse_numbers
from jaxrates.io.tables.page import HEAD_ROWS, LayoutError, Page, cellwise, column_key
from jaxrates.io.tables.table import Table
from jaxrates.market.plausibility import smile_looks_lognormal
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import listed, quoted

_VALUE = re.compile(r"vol(?!ume)|quote|value|mid|sigma")
_RELATIVE = re.compile(r"offset|moneyness|atm.?strike")
_BLACK = re.compile(r"black|log_?normal")
_MATURITY = re.compile(r"(tenor|maturity|life)(_|$)")
_TENORS = Schema(lambda text: parse_tenor(text, None))


def by_headers(
    page: Page, first: re.Pattern[str], second: re.Pattern[str], unit: str | None
) -> VolatilityLayout | None:
    """A table with a row for each quote or each smile, and named columns for its two labels."""

    def is_header(row: list[str]) -> bool:
        one = matching(row, first)
        named = one is not None and matching(row, second, one) is not None
        smile = second is TENOR and 0 in map(offset_of, row)
        labels = [text for text in row if (not smile if is_number(text) else is_tenor(text))]
        return named and sum(map(bool, row)) > 2 and not labels

    if not (tables := tables_of(page, Schema(is_header=is_header))):
        return None
    table = tables[0]
    one = matching(table.columns, first)
    absolute = ["" if _RELATIVE.search(text.lower()) else text for text in table.columns]
    if (two := matching(absolute, second, one)) is None:
        two = matching(table.columns, second, one)
    if one is None or two is None:
        return None
    labels = table.text(one).copy()
    if labels[:1].any() and (merged := (labels == "") & (table.text(two) != "")).any():
        # Merged cells, as a spreadsheet saves them: the second label starts again under each.
        seconds = table.text(two)
        if (seconds[labels != ""] == seconds[0]).all():
            above = np.maximum.accumulate(np.arange(len(table)) * ~merged)
            table = table.with_text(one, labels[above])
    if second is TENOR:
        two = _length_column(table, one, two)
    return _quotes(table, (one, two), unit, second is TENOR)


def _length_column(table: Table, expiry: int, maturity: int) -> int:
    """The column that is the maturity less the expiry in every row, or else the maturity's."""
    years = cellwise(table.cells[:HEAD_ROWS], _years, float)
    found = np.isclose(years, years[:, [maturity]] - years[:, [expiry]], atol=0.005).all(axis=0)
    named = (at for at in np.flatnonzero(found).tolist() if at not in (expiry, maturity))
    return next(named, maturity)


def _years(text: str) -> float:
    return tenor.years if (tenor := parse_tenor(text)) else np.nan


def _quotes(
    table: Table, labels: tuple[int, ...], unit: str | None, sliced: bool
) -> VolatilityLayout:
    """The volatilities beside columns of labels: one column, or a bid and an ask.

    A cube is `sliced` at the money.
    """

    def layout(table: Table, values: list[int]) -> VolatilityLayout:
        axes = axis_down(table, labels[0]), axis_down(table, labels[-1])
        return VolatilityLayout(table, values, *axes, two_sided=len(values) == 2)

    headers = table.columns
    rest = [at for at in range(len(headers)) if at not in labels and table.has_numbers(at)]
    rest = [at for at in rest if not is_date(table.cells[0, at])]
    rest = [at for at in rest if headers[at]] or rest
    strike = matching(headers, STRIKE)
    if sliced and strike is not None and strike not in labels:
        table, rest = at_the_money(table, strike), [at for at in rest if at != strike]
    offsets = sorted((x, at) for at in rest if not np.isnan(x := offset_of(headers[at])))
    if sliced and len(found := [at for x, at in offsets if x == 0]) == 1:
        if len(offsets) > 1:
            table = table.noting(f"a cube, of which only {quoted(headers[found[0]])} is used.")
            return layout(table, found)._replace(skewed=_is_skewed(table, offsets))
        rest = [at for at in rest if _VALUE.search(headers[at].lower())] or found
    black, keys = str(unit).startswith("lognormal"), list(map(column_key, headers))
    values = preferred(
        rest,
        lambda at: _VALUE.search(keys[at]),
        lambda at: bool(_BLACK.search(keys[at])) == black,
        lambda at: not re.search("model|fitted", keys[at]),
        lambda at: re.search("mid|flat", keys[at]),
        lambda at: "vol" in keys[at],
        lambda at: "floor" not in keys[at],
    )
    if len(values) > 1 and (sides := bid_and_ask(table, values)):
        return layout(table.noting("volatilities are the mids of bid and ask."), sides)
    if sliced and len(values) == 1 and values[0] in [at for x, at in offsets if x]:
        table = table.doubting(f"{quoted(headers[values[0]])} is taken to be at the money.")
    if len(values) != 1:
        raise LayoutError(
            f"{table.name} has no one column of volatilities among "
            f"{listed(quoted(headers[at]) for at in rest) or 'its columns'}. Pick one with "
            "`columns=`."
        )
    return layout(table, values)


def _is_skewed(table: Table, offsets: list[tuple[float, int]]) -> bool:
    money = [offset for offset, _ in offsets].index(0)
    if not 0 < money < len(offsets) - 1:
        return False
    distances, columns = zip(*offsets[money - 1 : money + 2], strict=True)
    smiles = parse_numbers(table.cells[:, list(columns)]).values
    return smile_looks_lognormal(distances[-1] - distances[0], smiles)


def by_ticker(page: Page, kind: str, unit: str | None) -> VolatilityLayout | None:
    """A table in which one cell, such as 1Yx5Y or a ticker, has both of a quote's labels."""

    def is_ticker(text: str) -> bool:
        return bool((found := option_of(text)) and found.kind == kind)

    def is_header(row: list[str]) -> bool:
        return sum(map(is_ticker, row)) > 1 and not any(map(is_number, row))

    page, listing = without_other_keys(page, is_ticker), Schema(is_ticker)
    wide, long = (tables_of(page, x) for x in (Schema(is_header=is_header), listing))
    if wide and not (long and long[0].rows[0] <= wide[0].header):
        column, found = None, [at for at, x in enumerate(wide[0].columns) if is_ticker(x)]
        layout = matrix_layout(wide[0], found, None, None)
        codes, texts = np.arange(len(found)), layout.first.texts
    elif long and (found := label_columns(long[0].cells, listing)):
        column = found[0]
        layout = _quotes(long[0], (column,), unit, kind == "swaption")
        codes, texts = pd.factorize(layout.table.text(column))
    else:
        return None
    tickers = [option_of(text) for text in texts]
    for what in ("index", "unit"):
        if len(several := {getattr(each, what) for each in tickers if each}) > 1:
            kinds = listed(sorted(map(str, several)))
            raise InputError(
                f"{page.name} has volatilities of several kinds: {kinds}. Pick one with "
                "`columns=`, by a part of its tickers such as 'RATE_NVOL/EUR'."
            )
    terms = np.array(
        [x.terms if x else (text,) * 2 for x, text in zip(tickers, texts, strict=True)]
    )
    first, second = (Axis(column, labels.tolist()) for labels in terms[codes].T)
    return layout._replace(first=first, second=second, unit=several.pop())


def swaptions_by_cells(page: Page, unit: str | None) -> VolatilityLayout | None:
    """A long table known by its two columns of tenors, with volatilities beside them."""
    for table in tables_of(page, _TENORS):
        if len(labels := label_columns(table.cells, _TENORS)) == 2:
            labels.sort(key=lambda at: "tenor" in table.columns[at].lower())
            labels.sort(key=lambda at: not starts_short(table.text(at)))
            name = table.columns[labels[0]] or f"column {labels[0] + 1}"
            table = table.noting(f"the tenors in {quoted(name)} are taken as the expiries.")
            return _quotes(table, tuple(labels), unit, True)._replace(named=False)
    return None


def caps_by_cells(page: Page, unit: str | None) -> VolatilityLayout | None:
    """A long table with one column of maturities, and one that it calls volatilities."""

    def headed(row: list[str]) -> list[int]:
        return [at for at, text in enumerate(row) if _MATURITY.match(column_key(text))]

    for table in tables_of(page, _TENORS) or tables_of(page, Schema(is_header=headed)):
        if len(labels := label_columns(table.cells, _TENORS) or headed(table.columns)) == 1:
            table = table.noting("with no strikes, the caps are taken to be at the money.")
            layout = _quotes(table, tuple(labels), unit, False)
            header = table.columns[layout.values[0]].lower()
            if "vol" in header or (re.fullmatch("cap.(mid|bid)", header) and "vol" in layout.words):
                return layout._replace(second=Axis(None, ["ATM"]), named=False)
    return None
