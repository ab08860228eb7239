"""Values by row and column key that remember their cells, so that a conflict can be named."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.page import check_size
from jaxrates.io.tables.table import Table
from jaxrates.text import quoted


@dataclass(frozen=True, eq=False)
class Entries:
    """Values from one table, in flat arrays.

    Attributes:
        table: The source.
        row_keys: What each value's row stands for, such as a date.
        column_keys: What its column stands for, such as a maturity.
        values: The numbers.
        rows: Each value's row in the table.
        columns: Its column there.
    """

    table: Table
    row_keys: np.ndarray
    column_keys: np.ndarray
    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def where(self, mask: np.ndarray) -> "Entries":
        if mask.all():
            return self
        arrays = (self.row_keys, self.column_keys, self.values, self.rows, self.columns)
        return Entries(self.table, *(array[mask] for array in arrays))

    def with_values(self, values: np.ndarray) -> "Entries":
        return replace(self, values=values)


def entries_of(
    table: Table, row_keys: np.ndarray, column_keys: np.ndarray, values: np.ndarray, columns: object
) -> Entries:
    """The entries of a block of values, rows × columns, gaps too. The rest broadcast against it."""
    rows = np.arange(len(table))[:, None]
    arrays = (row_keys, column_keys, values, rows, np.asarray(columns))
    return Entries(table, *(np.broadcast_to(array, values.shape).ravel() for array in arrays))


class Panel:
    """Entries from one table or several, as a matrix with sorted keys and NaN for a gap."""

    def __init__(self, parts: Sequence[Entries]) -> None:
        self._parts = [part.where(~np.isnan(part.values)) for part in parts]
        self._flat = np.concatenate([part.values for part in self._parts])
        self.row_keys, self._row = _ranks([part.row_keys for part in self._parts])
        self.column_keys, self._column = _ranks([part.column_keys for part in self._parts])
        check_size(parts[0].table.name, len(self.row_keys), len(self.column_keys))
        self._origin = np.full((len(self.row_keys), len(self.column_keys)), -1)
        self._origin[self._row, self._column] = np.arange(len(self._flat))
        self.values = np.append(self._flat, np.nan)[self._origin]

    def cell(self, row: int, column: int) -> str:
        """Where a value came from and how it is written, as in "a.csv, line 7, ... has '4.3'"."""
        return self._describe(int(self._origin[row, column]))

    def refuse_conflicts(self, label: Callable[[Any, Any], str], remedy: str = "") -> None:
        """Refuse two different values for one pair of keys, which `label` names."""
        kept = self.values[self._row, self._column]
        if (clashes := np.flatnonzero(~np.isclose(self._flat, kept, rtol=1e-7, atol=1e-12))).size:
            at = int(clashes[0])
            what = label(self.row_keys[self._row[at]], self.column_keys[self._column[at]])
            more = f" {clashes.size - 1:,} more values conflict." if clashes.size > 1 else ""
            raise InputError(
                f"Conflicting duplicates for {what}: {self._describe(at)}, but "
                f"{self.cell(self._row[at], self._column[at])}.{more} {remedy}".rstrip()
            )

    def _describe(self, entry: int) -> str:
        for part in self._parts:
            if entry < len(part.values):
                break
            entry -= len(part.values)
        row, column = int(part.rows[entry]), int(part.columns[entry])
        return f"{part.table.place(row, column)} has {quoted(part.table.cells[row, column])}"


def _ranks(keys: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    joined = np.concatenate(keys)
    codes, distinct = pd.factorize(joined, sort=True)
    return np.asarray(distinct, dtype=joined.dtype), codes
