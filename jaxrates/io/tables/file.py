"""A source together with what its user says about how to read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:  # The command line imports this module to start, and pandas is slow to load.
    from jaxrates.io.tables.table import Reading

Columns: TypeAlias = str | Sequence[str] | Mapping[str, str]


@dataclass(frozen=True, eq=False)
class File:
    """A path, a DataFrame or a Series, and how to read it. Every reader takes one for a path.

    Attributes:
        source: The path, DataFrame or Series.
        sheet: The sheet of a workbook.
        header_row: The line that holds the header, counted from 1.
        columns: The columns to use, as a list or with commas between them. A mapping, or an entry
            HEADER=NAME, reads a column under another name.
        encoding: The text's encoding.
        name: What messages call a DataFrame or a Series.
        arguments: What messages call a reader's arguments, as in `{"unit": "curve_unit"}`.
        report: Called with a `Reading` of each table that is read.
    """

    source: Any
    sheet: str | None = None
    header_row: int | None = None
    columns: Columns | None = None
    encoding: str | None = None
    name: str | None = None
    arguments: Mapping[str, str] = field(default_factory=dict)
    report: Callable[["Reading"], object] = lambda reading: None


def as_file(
    source: Any,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
) -> File:
    """The source with a reader's arguments. Those that a `File` has already come first."""
    file = source if isinstance(source, File) else File(source)
    given = {"sheet": sheet, "header_row": header_row, "columns": columns, "encoding": encoding}
    kept: dict[str, Any] = {key: x for key, x in given.items() if getattr(file, key) is None}
    return replace(file, **kept)
