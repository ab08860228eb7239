"""Matrices of volatilities and which way up they are. A page is first tried as a list."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.readers.volatility_layout import (
    EXPIRY,
    STRIKE,
    TENOR,
    VolatilityLayout,
    at_the_money,
    is_atm,
    is_tenor,
    matching,
    matrix_layout,
    says_at_the_money,
    starts_short,
)
from jaxrates.io.readers.volatility_lists import (
    by_headers,
    by_ticker,
    caps_by_cells,
    swaptions_by_cells,
)
from jaxrates.io.tables.blocks import without_side_notes
from jaxrates.io.tables.choices import from_header
from jaxrates.io.tables.layout import Schema, tables_of
from jaxrates.io.tables.numerals import is_gap, is_number, parse_number, parse_numbers
from jaxrates.io.tables.page import LayoutError, Page, cellwise, column_key
from jaxrates.io.tables.table import Table, what_is_there
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import quoted

_OTHER_COLUMN = re.compile(r"strike|stk|forward|fwd|rate|date|^(index|row|id|no)$")
_OFF_THE_MONEY = re.compile(r"(atm ?[-+]|plus|minus) ?(25|50|75|1[05]0|200)(?![\d-])")
_DESCRIBES = re.compile(r"^(expiry|date|strike)$")
_STRIKE_ROW = re.compile(r"(?i)(atm )?(strikes?|fwd|forwards?)( rates?)?( ?\(%\))?")
_LARGEST_STRIKE = 15.0


def _is_strike(text: str) -> bool:
    return is_number(text) or is_atm(text)


def _surely_strikes(texts: Sequence[str]) -> bool:
    """Whether labels have ATM, a percentage or a number that is not positive, or are decimals."""
    counts = [0 if is_atm(text) or "%" in text else parse_number(text)[0] for text in texts]
    return any(count <= 0 for count in counts) or all(count < 0.25 for count in counts)


def _like_strikes(texts: Sequence[str]) -> bool:
    """Or whether they have a number such as 2.5, and none that suits only years: 0.083 or 20."""
    counts = [parse_number(text)[0] for text in texts]
    years = any(x > _LARGEST_STRIKE or (x < 0.24 and round(40 * x, 9) % 1) for x in counts)
    return _surely_strikes(texts) or (
        not years and any(x > 2 and 0.1 < x % 1 < 0.9 for x in counts)
    )


def _is_data(texts: list[str]) -> bool:
    """Whether a row's plain numbers stand beside a tenor, or are out of order."""
    counts = [parse_number(text)[0] for text in texts if is_number(text) and "%" not in text]
    ordered = counts in (sorted(set(counts)), sorted(set(counts), reverse=True))
    return bool(counts) and (not ordered or any(parse_tenor(text, None) for text in texts))


def _without_strikes(page: Page) -> Page:
    """The page without side notes, nor the row of strikes that a screen has under each row."""
    page = without_side_notes(page)
    strikes = cellwise(page.cells[:, :3], _STRIKE_ROW.fullmatch, bool).any(axis=1)
    if not strikes.any():  # They may have no label, and then hold only numbers as small as rates.
        cells = page.unmerged()
        strikes = (cells[:, 0] == "") & (np.arange(len(cells)) > 1)
        numbers = parse_numbers(cells[strikes])
        strikes &= not (numbers.bad.any() or (numbers.values > _LARGEST_STRIKE).any())
    rows = np.flatnonzero(strikes)
    if len(rows) < 2 or rows[0] < 2 or (np.diff(rows) != 2).any():
        return page
    return page.rows(np.flatnonzero(~strikes)).noting("the rows of strikes are left out.")


def _wide(
    page: Page, across: Callable[[str], bool], down: Callable[[str], bool]
) -> tuple[Table, list[int], int] | None:
    """A matrix: its table, its columns of values, and its column of labels."""

    def is_header(row: list[str]) -> bool:
        texts = list(filter(None, row))
        labels = sum(map(across, texts))
        others = [text for text in texts if not _DESCRIBES.search(text.lower())]
        return labels > 0 and 2 * labels >= len(others) and any(row[1:]) and not _is_data(texts)

    if not (table := next(iter(tables_of(page, Schema(is_header=is_header))), None)):
        return None
    headers = table.columns
    labelled = [at for at, header in enumerate(headers) if across(header)]
    heads = {
        at: [text for text in table.cells[:50, at] if not is_gap(text)]
        for at in range(len(headers))
        if at not in labelled
    }
    keys = [at for at, head in heads.items() if 2 * sum(map(down, head)) > len(head)]
    if not keys:
        return None
    worded = [at for at in keys if not all(map(is_number, heads[at]))]
    leading = [at for at in keys if at < labelled[0]]
    key = (worded or [at for at in leading if headers[at]] or leading[-1:] or keys)[0]
    # A column of numbers under a bad header is kept, to be named, unless it is known to be other.
    stray = [
        at
        for at in heads
        if at != key
        and (headers[at] or labelled[0] < at < labelled[-1])
        and table.has_numbers(at)
        and not _OTHER_COLUMN.search(headers[at].lower())
    ]
    return table, sorted(labelled + stray), key


def swaption_layout(unit: str | None, page: Page) -> VolatilityLayout:
    """The layout of a matrix, a cube, or a long table. `unit` chooses between normal and Black."""
    page = _without_strikes(page)
    if layout := by_headers(page, EXPIRY, TENOR, unit) or by_ticker(page, "swaption", unit):
        return layout
    found = _wide(page, lambda text: "%" not in text and is_tenor(text), is_tenor)
    if found is None:
        if layout := swaptions_by_cells(page, unit):
            return layout
        raise _no_matrix(page, "expiries down and swap tenors across", "expiry, tenor and vol")
    table, values, key = found
    if page.header is None and (line := _slice_at_the_money(table, values, key)):
        note = f"only the slice at the money, from {page.row_word} {line}, is used."
        return swaption_layout(unit, from_header(page, line).noting(note))
    if (strike := matching(table.columns, STRIKE, key)) is not None:
        table, values = at_the_money(table, strike), [at for at in values if at != strike]
    if off := _OFF_THE_MONEY.search(f"{table.title} | {page.sheet or page.file}".lower()):
        table = table.doubting(f"it says {quoted(off[0])}, yet is taken to be at the money.")
    corner = column_key(table.columns[key])
    expiry, tenor = EXPIRY.search(corner), TENOR.search(corner)
    down, across = list(table.text(key)), [table.columns[at] for at in values]
    strikes = corner.startswith("strike") and is_number(down[0])
    if is_number(down[-1]) and not any(map(is_number, across)):
        strikes |= _surely_strikes(down) if expiry else _like_strikes(down)
    elif is_number(across[-1]) and not any(map(is_number, down)):
        strikes |= _like_strikes(across)
    if strikes and not (expiry and tenor):
        raise LayoutError(
            f"{page.name} seems to be by strike, as caps are. If it is by expiry and swap tenor, "
            + _rename_corner(table, "'A=expiry/tenor' or 'A=tenor/expiry'")
        )
    short_down, short_across = starts_short(down), starts_short(across)
    if expiry and not (tenor and tenor.start() < expiry.start()):
        return matrix_layout(table, values, key, None)
    if short_across and not short_down:
        return matrix_layout(table, values, None, key)
    if tenor and short_down == short_across:
        if expiry:
            return matrix_layout(table, values, None, key)
        raise InputError(
            f"{page.name}: with {quoted(table.columns[key])} in the corner, the rows may be "
            "expiries or swap tenors. Write 'expiry/tenor' there, or 'tenor/expiry' if the rows "
            "are swap tenors, or rename it so with `columns=`, as in 'Tenor=expiry/tenor'."
        )
    return matrix_layout(table, values, key, None)


def _rename_corner(table: Table, example: str) -> str:
    """The remedy. A header of numbers must be pointed to, or it is taken for data."""
    line = table.page.lines[table.header]
    return f"give {line} as `header_row=` and rename the corner with `columns=`, as in {example}."


def _slice_at_the_money(table: Table, values: list[int], key: int) -> int | None:
    """Of several matrices, one under another, the header's line of the one that is at the money."""
    cells = table.page.cells
    headers = np.flatnonzero((cells[:, values] == cells[table.header, values]).all(axis=1))
    found = []
    for at in headers if len(headers) > 1 else ():
        above = list(filter(None, cells[at - 1])) if at else []
        if any(map(says_at_the_money, [cells[at, key], *above * (len(above) == 1)])):
            found.append(int(table.page.lines[at]))
    return found[0] if len(found) == 1 else None


def cap_layout(unit: str | None, page: Page) -> VolatilityLayout:
    """The layout of a matrix or a long table. `unit` chooses between normal and Black."""
    page, maturity = _without_strikes(page), re.compile(f"{TENOR.pattern}|expir")
    if layout := by_headers(page, maturity, STRIKE, unit) or by_ticker(page, "cap", unit):
        return layout
    worded = partial(parse_tenor, bare=None)
    if found := _wide(page, lambda text: bool(worded(text)), _is_strike):
        if not any(map(worded, found[0].text(found[2]))):
            return matrix_layout(found[0], found[1], None, found[2])
    elif found := _wide(page, _is_strike, is_tenor):
        return _either_way_up(*found)
    elif layout := caps_by_cells(page, unit):
        return layout
    raise _no_matrix(page, "maturities down and strikes across", "maturity, strike and vol")


def _either_way_up(table: Table, values: list[int], key: int) -> VolatilityLayout:
    """Caps under numbers, which are strikes unless the corner or the rows show otherwise."""
    corner, down = column_key(table.columns[key]), list(filter(is_number, table.text(key)))
    small = 2 * len(down) > len(table) and max(parse_number(x)[0] for x in down) <= _LARGEST_STRIKE
    if small and not _like_strikes([table.columns[at] for at in values]):
        named, both = corner.startswith("strike"), re.search(f"{TENOR.pattern}|expir", corner)
        decimals = all(parse_number(text)[0] < 0.25 for text in down)
        if decimals or (named and (both or _like_strikes(down))):
            return matrix_layout(table.noting("the rows are taken as strikes."), values, None, key)
        if named or (not both and _like_strikes(down)):
            table = table.doubting(
                "the rows are taken as maturities. If they are strikes, "
                + _rename_corner(table, "'A=strike/maturity'")
            )
    return matrix_layout(table, values, key, None)


def _no_matrix(page: Page, wide: str, long: str) -> LayoutError:
    return LayoutError(
        f"{page.name} has neither a matrix with {wide}, nor the columns {long}. "
        + what_is_there(page)
    )
