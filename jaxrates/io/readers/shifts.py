"""A table of scenarios: a row for each, and a column of basis points for each quote that moves."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.file import as_file
from jaxrates.io.tables.numerals import parse_numbers
from jaxrates.io.tables.page import LayoutError, Page
from jaxrates.io.tables.sources import Source, find_layout
from jaxrates.io.tables.table import Table, table_under, what_is_there
from jaxrates.io.tables.units import stated_unit
from jaxrates.text import listed, quoted

_IN_BASIS_POINTS = {None: 1.0, "bp": 1.0, "percent": 100.0, "decimal": 1e4}


def read_moves(source: Source, names: Sequence[str]) -> pd.DataFrame:
    """Scenarios × `names`. A quote with no column, or with a blank cell, does not move.

    One other column may name the scenarios. A header or a cell may state another unit.
    """
    places = {_key(name): at for at, name in enumerate(names)}

    def layout(page: Page) -> Table:
        for at in page.header_rows():
            if places.keys() & set(map(_key, page.cells[at])):
                return table_under(page, at)
        raise LayoutError(
            f"{page.name} has no header that names a quote: {listed(names)}. {what_is_there(page)}"
        )

    frame = isinstance(source, pd.DataFrame)
    table = find_layout(as_file(source.reset_index(drop=True) if frame else source), layout)
    if not len(table):
        raise InputError(f"{table.name} has a header, but no scenarios.")
    moves, faults, seen = np.zeros((len(table), len(names))), table.faults(), set()
    index = source.index if frame and len(source) == len(table) else pd.RangeIndex(len(table))
    for at, header in enumerate(table.columns):
        if (key := _key(header)) in places and key not in seen:
            seen.add(key)
            cells = parse_numbers(table.text(at))
            faults.add_cells(cells.bad | table.errors(at), at, "is not a number")
            unit = _IN_BASIS_POINTS[stated_unit(header)]
            moves[:, places[key]] = cells.values * np.nan_to_num(1e4 * cells.scales, nan=unit)
        elif not any(table.text(at)) and not header:
            continue
        elif key not in places and at == 0 and not _is_like_a_quote(key):
            index = pd.Index(table.text(at), name=header or None)
        else:
            cause = "is there twice" if key in seen else f"is not one of {listed(names, 40)}"
            raise InputError(f"{table.name}: the column {quoted(header)} {cause}.")
    faults.raise_if_any()
    return pd.DataFrame(np.nan_to_num(moves), index.rename(index.name or "scenario"), names)


def _key(header: str) -> str:
    return "".join(header.partition("(")[0].partition("[bp")[0].casefold().split())


def _is_like_a_quote(key: str) -> bool:
    return any(map(str.isdigit, key)) and not key.startswith("unnamed")
