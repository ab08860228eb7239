"""A table of scenarios: a row for each, and a column of basis points for each quote that moves."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxrates.errors import InputError, Remarks
from jaxrates.io.tables.file import as_file
from jaxrates.io.tables.numerals import is_number
from jaxrates.io.tables.page import LayoutError, Page
from jaxrates.io.tables.sources import Source, find_layout
from jaxrates.io.tables.table import Table, table_under, what_is_there
from jaxrates.io.tables.units import column_unit
from jaxrates.text import listed, quoted

_IN_BASIS_POINTS = {None: 1.0, "bp": 1.0, "percent": 100.0, "decimal": 1e4}
_UNIT = re.compile(r"[(\[].*|[\s_]*(in\s+)?(%|bps?|percent|decimals?)\s*$")
_NAMES = re.compile(r"|#|no\.?|(scenario|name|id|date|number|index|label|unnamed).*")
_SMALL = 0.1  # Basis points. Moves that are all smaller may be decimals.


def read_moves(source: Source, names: Sequence[str], remarks: Remarks) -> pd.DataFrame:
    """Scenarios × `names`. A quote with no column, or with a blank cell, does not move.

    The column `all` adds its move to every quote, and one other may name the scenarios. The table
    may state another unit.
    """
    places: dict[str, int | slice] = {_key(name): at for at, name in enumerate(names)}
    places |= dict.fromkeys(("all", "parallel"), slice(None))

    def layout(page: Page) -> Table:
        for at in page.header_rows():
            if places.keys() & set(map(_key, page.cells[at])):
                return table_under(page, at)
        raise LayoutError(
            f"{page.name} has no header that names a quote: {listed(names)}. {what_is_there(page)}"
        )

    index = pd.Index([])
    if isinstance(source, pd.DataFrame):
        index, source = source.index, source.reset_index(drop=True)
    table = find_layout(as_file(source), layout)
    if not len(table):
        raise InputError(f"{table.name} has a header, but no scenarios.")
    moves, faults, seen = np.zeros((len(table), len(names))), table.faults(), set()
    index = index if len(index) == len(table) else pd.RangeIndex(len(table))
    is_named = stated = False
    for at, header in enumerate(table.columns):
        if (key := _key(header)) in places and key not in seen:
            seen.add(key)
            cells, unit = table.rates(at, faults), column_unit(table, at)
            unknown = np.isnan(cells.values) & ~cells.bad & ~np.isin(table.text(at), ("", "-"))
            faults.add_cells(unknown, at, "is not a number")
            stated |= unit is not None or not np.isnan(cells.scales).all()
            scales = np.nan_to_num(1e4 * cells.scales, nan=_IN_BASIS_POINTS[unit])
            moves.T[places[key]] += np.nan_to_num(cells.values * scales)
        elif not any(table.text(at)) and not header:
            continue
        elif key not in places and not is_named and _holds_names(key, table.text(at)):
            index, is_named = pd.Index(table.text(at), name=header or None), True
        elif key not in places and not any(map(is_number, table.text(at))):
            table = table.noting(f"the column {quoted(header)} is not used.")
        else:
            cause = "is there twice" if key in seen else f"is not one of {listed(names, 40)}"
            raise InputError(f"{table.name}: the column {quoted(header)} {cause}.")
    faults.add(table.short_rows(), None, "it has fewer cells than the other lines")
    faults.raise_if_any()
    if not stated and 0 < np.abs(moves).max() < _SMALL:
        table = table.doubting(
            f"the moves are read as basis points, and all are under {_SMALL}. If they are "
            "decimals, say so in the headers, as in '5Y (decimal)'."
        )
    remarks.keep(table.notes, table.warnings)
    return pd.DataFrame(moves, index.rename(index.name or "scenario"), names)


def _key(header: str) -> str:
    return "".join(_UNIT.sub("", header.casefold()).split())


def _holds_names(key: str, cells: np.ndarray) -> bool:
    """Numbers under any other header are the moves of a quote that the curves lack."""
    return bool(_NAMES.fullmatch(key)) or not all(is_number(text) for text in cells if text)
