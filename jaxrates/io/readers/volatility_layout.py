"""Where a table's volatilities and their labels are, and the words that mark them."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxrates.io.tables.numerals import parse_number
from jaxrates.io.tables.page import cellwise, column_key, spaced
from jaxrates.io.tables.table import Table
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import quoted

EXPIRY = re.compile(r"expi?r|option|exercise|^exp$")
TENOR = re.compile(r"tenor|swap(?!tion)|term|tail|underlying|maturity|length|(^|_)end$")
STRIKE = re.compile(r"strike|^k$|moneyness|offset|^spread")
_ATM = re.compile(r"atmf?(_(normal_|black_)?vol\w*|_bps?)?|at_the_money")
_NO_LABEL = re.compile(r"rate|date|type|price|premium|\bend$")  # As in "Swap Rate", "Option Type".
_NOT_THE_SLICE = re.compile(r"strike|forward|fwd|rate|spread|premi|atm ?[-+] ?\d")


class Axis(NamedTuple):
    """Where one kind of label is.

    Attributes:
        column: The column that has a label for each row, or None if the headers have them.
        texts: The labels.
        title: Text that may give their unit.
    """

    column: int | None
    texts: list[str]
    title: str = ""


class VolatilityLayout(NamedTuple):
    """The volatilities of one table.

    Attributes:
        table: The table.
        values: The columns of volatilities.
        first: The expiries, or the caps' maturities.
        second: The swaps' tenors, or the strikes.
        two_sided: Whether `values` are a bid and an ask.
        unit: The unit that tickers imply.
        named: Whether headers or tickers say what the labels are.
        skewed: Whether a cube's other slices fall with the strike as Black volatilities do.
        wingless: Whether caps lack the rise at high strikes that normal volatilities have.
    """

    table: Table
    values: list[int]
    first: Axis
    second: Axis
    two_sided: bool = False
    unit: str | None = None
    named: bool = True
    skewed: bool = False
    wingless: bool = False

    @property
    def used(self) -> list[int]:
        labels = {axis.column for axis in (self.first, self.second) if axis.column is not None}
        return sorted({*labels, *self.values})

    @property
    def header(self) -> str:
        """The text that may say what the volatilities are: their header, or a matrix's corner."""
        titles = [axis.title for axis in (self.first, self.second) if axis.column is not None]
        in_corner = len(titles) == 1 and self.second.texts != ["ATM"]
        header = titles[0] if in_corner else self.table.columns[self.values[0]]
        return "" if STRIKE.search(header.lower()) else header  # Its unit is the strikes'.

    @property
    def words(self) -> str:
        """That, with the title, the names and any notes, in lower case."""
        page = self.table.page
        texts = self.header, self.table.title, page.sheet, page.file, page.beside
        return spaced(" | ".join(texts))


def matrix_layout(
    table: Table, values: list[int], first: int | None, second: int | None
) -> VolatilityLayout:
    """A matrix, with one kind of label in a column and the other, given as None, in the headers."""
    across = Axis(None, [table.columns[at] for at in values])
    one, other = (across if at is None else axis_down(table, at) for at in (first, second))
    return VolatilityLayout(table, values, one, other)


def axis_down(table: Table, column: int) -> Axis:
    return Axis(column, list(table.text(column)), table.columns[column])


def is_atm(text: str) -> bool:
    return bool(_ATM.fullmatch(column_key(text)))


def is_tenor(text: str) -> bool:
    return parse_tenor(text) is not None


def matching(row: list[str], pattern: re.Pattern[str], but: int | None = None) -> int | None:
    found = (at for at, text in enumerate(row) if at != but and pattern.search(column_key(text)))
    return min(found, key=lambda at: bool(_NO_LABEL.search(row[at].lower())), default=None)


def offset_of(text: str) -> float:
    """A cube's distance from the money, as in -50bps, ATM+25 or ATM, or else NaN."""
    value, scale = (0, 0) if is_atm(text) else parse_number(re.sub(r"(?i)^atm ?", "", text))
    return value * (1e-4 if np.isnan(scale) else scale)


def says_at_the_money(caption: str) -> bool:
    """Whether a caption or a sheet's name is that of a cube's slice at the money."""
    named = "atm" in column_key(caption).split("_") or "the money" in caption.lower()
    return offset_of(caption) == 0 or (named and not _NOT_THE_SLICE.search(caption.lower()))


def at_the_money(table: Table, strike: int) -> Table:
    """The rows at the money, by a column of strikes or of distances from the money."""
    rows = cellwise(table.text(strike), offset_of, float) == 0
    if rows.all() or re.search(r"atm(?!.*(offset|spread))", table.columns[strike].lower()):
        return table
    if rows.any():
        return table.take(rows).noting("only the rows at the money are used.")
    return table.doubting(
        f"no {quoted(table.columns[strike])} is ATM or 0, yet each is taken to be at the money."
    )


def starts_short(texts: Iterable[str]) -> bool:
    """Expiries start within a year, and swap tenors seldom do."""
    return any((length := parse_tenor(text)) and length.years < 1 for text in set(texts))
