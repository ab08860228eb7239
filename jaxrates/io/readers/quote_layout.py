"""Which columns of a table name a curve's instruments, and which hold their numbers."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxrates.io.readers.instruments import future_of, instrument_of, kind_of
from jaxrates.io.readers.labels import bid_and_ask, preferred, without_other_keys
from jaxrates.io.readers.publishers import CURRENCIES, index_of, serves, ticker_of
from jaxrates.io.readers.quote_labels import (
    finished_by_header,
    finished_by_labels,
    like_factors,
    stated_index,
)
from jaxrates.io.tables.blocks import Blocks
from jaxrates.io.tables.dates import is_date
from jaxrates.io.tables.layout import Schema, tables_of
from jaxrates.io.tables.numerals import is_gap, is_number, parse_numbers
from jaxrates.io.tables.page import (
    HEAD_ROWS,
    LayoutError,
    Page,
    cellwise,
    column_key,
    spaced,
    words_of,
)
from jaxrates.io.tables.table import Table, what_is_there
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import listed, quoted

_KEY_WORDS = {"instrument", "tenor", "term", "maturity", "contract", "code", "ticker", "symbol"}
_KEY_WORDS |= {"years", "months", "tenors", "maturities", "pillar", "ric", "ttm"}
_VALUE_WORDS = ["mid", "quote", "rate", "price", "settle", "settlement", "last", "close", "value"]
_VALUE_WORDS += ["current"]
_TWO_SIDES = re.compile(r"(-?\d+[.,]\d+) ?/ ?(-?\d+[.,]\d+) ?(%?)")
_WIDEST, _NEAR_ZERO = 0.5, 0.03  # Between the two sides in one cell, in percent or points.
_NOT_QUOTES = re.compile(r"forward|fwd|vol|change|chg|spread|implied|convexity|[dp]v01")
_TIMES = re.compile(r"t|time|days?|years?|(year|time)_?(frac\w*|to_maturity|in_years|years)|yf|dcf")
_MARKET = re.compile(r"(?<![a-z])(par|swaps?|market|ois|quotes?|mid|bid|ask)(?![a-z])")
_QUOTED = re.compile(r"(?<![a-z])market(?![a-z])")
_SECOND_BEST = re.compile(r"shift|prev|prior|yest|hist|\bago|spr|size|freq|high|low|open|t.value")
_OTHER_RATES = re.compile(r"^float|^libor|treas|\bust\b", re.IGNORECASE)
_BASIS = re.compile(
    r"(?<!bond.)basis.?(swap|spread)s?|(tenor|ccy|currency).?basis|[13]m.?(vs?.?)?[36]m.?swaps?"
)
# Words that say what a row is only in a column of types. M is ISDA's money market.
_TYPES = {"m": "deposit", "d": "deposit"} | dict.fromkeys(("treasury", "ust", "govt"), "other")
_ENDS = re.compile(r"matur|(?<![a-z])end|pillar|node|termin|expir|tenor|term")
_NOT_ENDS = re.compile(r"start|effective|settle|value|update|trade|as_?of|curve|quote|fixing")


class QuoteLayout(NamedTuple):
    """The quotes of one table.

    Attributes:
        table: The table.
        keys: The columns that name instruments.
        ends: The column of their maturity dates.
        values: The column of quotes; or a bid and an ask; or rates and then prices; or discount
            factors and then zero rates.
        kind: "quotes", or "zero" or "discount" for a finished curve.
        two_sided: Whether `values` are a bid and an ask.
    """

    table: Table
    keys: list[int]
    ends: int | None
    values: list[int]
    kind: str
    two_sided: bool = False

    @property
    def stated_index(self) -> str | None:
        return stated_index(self.table, self.values[0])


def _name(text: str) -> str:
    found = instrument_of(text) or future_of(text, "SR3")
    return found.name if found else ""


def _head_columns(page: Page, at: int, labels: np.ndarray) -> bool:
    """Whether a row names several instruments. A matrix or a history under them is refused."""
    if len({found.name for x in page.cells[at, labels] if (found := instrument_of(x))}) < 3:
        return False
    below = [next(filter(None, x)) for x in page.cells[at + 1 : at + 5] if any(map(is_number, x))]
    if len(below) > 1 and any(is_date(x) or is_number(x) or instrument_of(x) for x in below):
        raise LayoutError(f"{page.name} has several rows under its tenors. Give one day's quotes.")
    return True


def _says_what(caption: str) -> bool:
    return bool(index_of(caption) or kind_of(caption) or CURRENCIES.keys() & caption.split())


_QUOTES = Schema(_name, runs_across=_head_columns, blocks=Blocks(_KEY_WORDS, _says_what))


def quote_layouts(index: str | None, page: Page) -> list[QuoteLayout]:
    """A page's tables of one curve. `index` chooses, and quotes come before a finished curve."""
    found, refusals, unused = [], [], []
    for table in tables_of(_with_mids(without_other_keys(page, ticker_of)), _QUOTES):
        try:
            found.append(_layout(table, index))
        except LayoutError as error:
            # A table of quotes that is merely unclear must be settled, not passed over.
            if isinstance(error, _Unclear):
                raise
            refusals.append(error)
            unused.append(table)
    if not found:
        raise refusals[0] if refusals else _no_instruments(page)
    best = max(merit(index, [each]) for each in found)
    unused += [each.table for each in found if merit(index, [each]) < best]
    found = [each for each in found if merit(index, [each]) == best]
    if unused:
        where = listed(table.page.lines[table.header] or table.lines[0] for table in unused)
        note = f"other tables are left out, from {page.row_word} {where}."
        found[0] = found[0]._replace(table=found[0].table.noting(note))
    return found


def merit(index: str | None, layouts: list[QuoteLayout]) -> tuple[bool, bool]:
    """How well tables suit: by being of the index wanted, and then by being quotes."""
    return not index or serves(layouts[0].stated_index, index), layouts[0].kind == "quotes"


def _with_mids(page: Page) -> Page:
    """The page with a bid and an ask in one cell, such as 3.99/4.01, written as their mid."""
    cells = page.cells.copy()
    for at, text in enumerate(cells.flat):
        if "/" in text and (found := _TWO_SIDES.fullmatch(text)):
            bid, ask = (float(side.replace(",", ".")) for side in found.groups()[:2])
            if abs(ask - bid) <= min(_WIDEST, max(abs(bid), abs(ask)) / 2 + _NEAR_ZERO):
                cells.flat[at] = f"{(bid + ask) / 2:.12g}{found[3]}"
    if (cells == page.cells).all():
        return page
    return replace(page, cells=cells).noting("cells with a bid and an ask give their mids.")


class _Unclear(LayoutError):
    """The table has instruments and several columns that could be their quotes."""


def _no_instruments(page: Page) -> LayoutError:
    return LayoutError(
        f"{page.name} has no column of tenors such as 3M or 10Y, of maturity dates, or of "
        f"contracts such as SR3M4, with quotes beside it. {what_is_there(page)}"
    )


def _layout(table: Table, index: str | None) -> QuoteLayout:
    table = _with_units_joined(table)
    headers, head = table.columns, table.cells[:HEAD_ROWS]
    if {"notional", "id"} <= {word for header in headers for word in words_of(header)}:
        raise LayoutError(f"{table.name} is a table of trades, not a curve.")
    dated = [at for at in range(len(headers)) if _holds_dates(headers[at], head[:, at])]
    keys, ends = _keys(table, dated), _ends(table, dated)
    if not keys and ends is None:
        raise _no_instruments(table.page)
    rest = [at for at in range(len(headers)) if at not in keys and at not in dated]
    numeric = [at for at in rest if table.has_numbers(at) or _is_quote_header(table, at)]
    if not numeric:
        raise LayoutError(f"{table.name} has no numbers beside its tenors or contracts.")
    numeric = [at for at in numeric if headers[at]] or numeric
    finished = {at: kind for at in numeric if (kind := finished_by_header(headers[at]))}
    if not keys:  # In any language, numbers that fall from 1 date by date are discount factors.
        rates = {"rate", "yield", "mid", "quote"}
        unnamed = [at for at in numeric if not words_of(headers[at]) & rates]
        falling = [at for at in unnamed if like_factors(parse_numbers(head[:, at]).values)]
        finished = dict.fromkeys(falling if len(table) > 3 else (), "discount") | finished
    usable = [at for at in numeric if at not in finished and _may_be_quotes(table, at)]
    market = [at for at in usable if _MARKET.search(spaced(headers[at]))]
    by_date = not keys and not _ENDS.search(headers[ends or 0].lower())
    if finished and (not keys or (ends is not None and len(set(finished.values())) == 1)):
        # By date, a plain "rate" beside a finished curve is no quote.
        usable = [] if by_date else market
    values, two_sided = _values(table, usable, index)
    if values and (kind := finished_by_labels(table, keys, values[0])) and not two_sided:
        # A header outranks a title or a name, which may be about another of the columns.
        quotes = _QUOTED.search(spaced(headers[values[0]]))
        if quotes and not finished:
            table = table.doubting(
                f"{quoted(headers[values[0]])} is taken as a finished curve, by its context. "
                "If it holds swap rates, rename it with `columns=`, as in 'B=par swap rate'."
            )
        if not (kind in finished.values() or (quotes and finished)):
            finished[values[0]] = kind
        values = []
    if values:
        if by_date and values[0] not in market:
            raise LayoutError(
                f"{table.name} has rates by date, as fixings are. If the dates are those on which "
                "swaps end, rename their column with `columns=`, as in 'date=maturity'."
            )
        header = headers[values[0]]
        nodes = ends is not None and column_key(header) == "value"
        unlike = nodes or "forward" in table.title.lower() or set(finished.values()) == {"discount"}
        if (unlike and values[0] not in market) or _SECOND_BEST.search(header.lower()):
            table = table.doubting(
                f"{quoted(header)} is taken as swap rates. If it is not today's, pick another with "
                "`columns=`, or say there what it holds, as in 'B=zero rate'."
            )
        if said := _BASIS.search(spaced(table.page.sheet or table.page.file)):
            table = table.doubting(
                f"its name says {quoted(said[0])}, yet it is taken as swap rates."
            )
        return QuoteLayout(table, keys, ends, values, "quotes", two_sided)
    if not finished:
        raise LayoutError(_no_one_column(table, numeric))
    factors, zeros = (
        _values(table, [at for at in finished if finished[at] == kind], index)
        for kind in ("discount", "zero")
    )
    if factors[0]:
        check = zeros[0] if not (factors[1] or zeros[1]) else []
        return QuoteLayout(table, keys, ends, factors[0] + check, "discount", factors[1])
    return QuoteLayout(table, keys, ends, zeros[0], "zero", zeros[1])


def _may_be_quotes(table: Table, column: int) -> bool:
    header = table.columns[column]
    other = _NOT_QUOTES.search(header.lower()) or _TIMES.fullmatch(column_key(header))
    return not other and not any(is_date(text, True) for text in table.cells[:5, column])


def _values(table: Table, usable: list[int], index: str | None) -> tuple[list[int], bool]:
    """The columns to use among these, and whether they are a bid and an ask."""
    headers = table.columns
    named = {at: index_of(headers[at]) for at in usable}
    if index and len(set(named.values()) - {None}) > 1:
        usable = preferred(usable, lambda at: named[at] and serves(named[at], index))
    usable = preferred(usable, lambda at: not _SECOND_BEST.search(headers[at].lower()))
    ours = [at for at in usable if not _OTHER_RATES.search(headers[at])]
    if any(_MARKET.search(spaced(headers[at])) or "fixed" in headers[at].lower() for at in ours):
        usable = ours
    by_word = {
        word: [at for at in usable if {word, f"{word}s"} & words_of(headers[at])]
        for word in _VALUE_WORDS
    }
    values = next((found for found in by_word.values() if found), usable)
    if len(values) == 1 and values == by_word["rate"] != by_word["price"] != []:
        return values + by_word["price"][:1], False
    values = preferred(values, lambda at: _MARKET.search(spaced(headers[at])))
    sides = bid_and_ask(table, values) or bid_and_ask(table, usable)
    if sides and (len(values) > 1 or values[0] in sides):
        pairs = [at for at in values if "bid" in headers[at].lower()]
        if len(pairs) < 2 or "final" in headers[sides[0]].lower():
            return sides, True
    if len(values) > 1:
        raise _Unclear(_no_one_column(table, usable))
    return values, False


def _no_one_column(table: Table, columns: list[int]) -> str:
    return (
        f"{table.name} has no one column of swap rates or futures prices among "
        f"{listed(quoted(table.columns[at]) for at in columns)}. Pick one with `columns=`, or say "
        "there what it holds, as in 'B=quote' or 'B=zero rate'."
    )


def _keys(table: Table, dated: list[int]) -> list[int]:
    """The columns that name instruments: by their cells, or else bare numbers by their header."""
    headers, head = table.columns, table.cells[:HEAD_ROWS]
    found = {at: set(map(instrument_of, cells)) - {None} for at, cells in enumerate(head.T)}
    named = [
        at for at, text in enumerate(headers) if words_of(text) & _KEY_WORDS and at not in dated
    ]
    keys = [at for at in found if found[at]]
    keys = [at for at in keys if len(found[at]) > 1 or len(set(head[:, at])) > 1] or keys
    if set(keys) & set(named):
        keys = [at for at in keys if at in named or any(each and each.kind for each in found[at])]
    times = [at for at, text in enumerate(headers) if _TIMES.fullmatch(column_key(text))]
    bare = [at for at in (*named, *times) if table.has_numbers(at)][:1]
    if bare and not any(at in named or len(found[at]) > 1 for at in keys):
        keys = []
    months = [
        at for at, cells in enumerate(head.T) if any(future_of(text, "SR3") for text in cells)
    ]
    return sorted({*(keys or bare), *(at for at in months if at not in dated)})


def _holds_dates(header: str, cells: Iterable[str]) -> bool:
    texts = [text for text in cells if not is_gap(text)]
    serial = bool(re.search("date|matur", header.lower()))
    return 2 * sum(is_date(text, serial) for text in texts) > len(texts) and not any(
        map(instrument_of, texts)
    )


def _ends(table: Table, dated: list[int]) -> int | None:
    """The column of maturity dates, which differ from row to row."""
    headers = {at: column_key(table.columns[at]) for at in dated}
    varied = [at for at in dated if 2 * len(set(table.text(at))) > len(table)]
    named = [at for at in varied if _ENDS.search(headers[at])]
    return next(iter(named or [at for at in varied if not _NOT_ENDS.search(headers[at])]), None)


def _is_quote_header(table: Table, column: int) -> bool:
    """Whether a column is meant for quotes, although none of its cells reads as a number."""
    named = column_key(table.columns[column]) in _VALUE_WORDS
    return named and not all(map(is_gap, table.cells[:HEAD_ROWS, column]))


def _with_units_joined(table: Table) -> Table:
    """The table with a count and the unit in the next column, such as 18 and MO, as one tenor."""
    for at in range(1, len(table.columns)):
        counts, units = table.text(at - 1), table.text(at)
        lengths = {text for text in set(units) if text.isalpha() and parse_tenor(f"1{text}", None)}
        rows = np.array([text in lengths for text in units], dtype=bool)
        if 2 * rows.sum() > len(rows) and all(map(is_number, counts[rows])):
            return table.with_text(at - 1, np.where(rows, counts + " " + units, counts))
    return table


def other_times(layout: QuoteLayout) -> list[int]:
    """The columns of dates or tenors that differ from row to row, but label no instrument."""
    table = layout.table
    names = cellwise(table.cells[:HEAD_ROWS], _name)

    def holds_times(at: int) -> bool:
        texts = [text for text in table.cells[:HEAD_ROWS, at] if not is_gap(text)]
        tenors = 2 * sum(parse_tenor(text, None) is not None for text in texts) > len(texts)
        repeats = any((names[:, at] == names[:, key]).all() for key in layout.keys)
        times = (tenors and not repeats) or _holds_dates(table.columns[at], texts)
        return times and len(set(texts)) > 1

    used = (*layout.keys, *layout.values, layout.ends)
    return [at for at in range(len(table.columns)) if at not in used and holds_times(at)]


def row_kinds(layout: QuoteLayout) -> list[str | None]:
    """What a column of types, the caption above it, or else its label's header calls each row."""
    table, keys = layout.table, layout.keys
    headers = [table.columns[at] for at in (*keys, layout.ends) if at is not None]
    said = {kind_of(text) for text in headers if text.isalpha()}
    usual = "future" if "future" in said and not keys else "deposit" if "deposit" in said else None
    if said - {None} == {"fra"} and not any("x" in _name(x) for x in table.cells[:, keys].flat):
        usual = "fra"
    typed = [
        at
        for at, header in enumerate(table.columns)
        if at not in keys and re.search(r"type$|^(kind|instrument|product)$", column_key(header))
    ]

    def kind(text: str) -> str | None:
        word = column_key(text).partition("_")[0]
        return kind_of(text) or (_TYPES.get(word) if layout.kind == "quotes" else None)

    kinds, section = [], None
    for position, row in enumerate([*table.captions[-1:], *table.cells], -len(table.captions[-1:])):
        texts = list(filter(None, row))
        if len(texts) == 1 and not instrument_of(texts[0]):
            words = texts[0].split()
            named = {kind_of(word) for word in words} - {None}
            plain = len(words) <= 3 and (len(named) == 1 or kind_of(texts[0]) == "other")
            section = kind_of(texts[0]) if plain and named != {"future"} else None
        if position >= 0:
            kinds.append(next(filter(None, (kind(row[at]) for at in typed)), section or usual))
    return kinds
