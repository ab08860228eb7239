"""What the jobs on a book of trades share: their options, and the tables that they give."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from jaxrates.app import forms, options, runtime
from jaxrates.app.request import ARGUMENT, REQUIRED, Document, Value, flag, option
from jaxrates.app.terminal import REPORT_WIDTH, print_notes, print_table, print_text

if TYPE_CHECKING:
    import pandas as pd

    from jaxrates.book import Book

MOST_ROWS = 20  # Of a table in a report.
PATHS = "Paths that refine the lattice of a Bermudan or a cancellable swap."


class Results(NamedTuple):
    """A job's reply, and its tables by name. The first table is the one that `out=` writes."""

    document: Document
    tables: "dict[str, pd.DataFrame]"


class Booked(options.Curves):
    """A book on one day's market."""

    trades: Value = option("A table with a row for each trade.", REQUIRED, forms.TRADES, ARGUMENT)
    date: str = option("The valuation date.", REQUIRED, forms.DATE)
    curve: options.Curve = option(
        "Swap or futures quotes, zero rates or discount factors.", None, forms.CURVE
    )
    model: Value = option(
        "A saved model, for convexity and options. `curve=` replaces its curve.", None, forms.MODEL
    )
    interpolation: Literal["log-linear", "cubic"] = option(
        "Of the discount curve built from quotes.", "log-linear"
    )
    n_paths: int = flag(PATHS, 0, spelling="--paths", metavar="N")
    by: Sequence[str] = option("Add the results by these labels, or by type.", (), forms.NAMES)
    out: Path | None = flag("Write each trade's results to CSV or xlsx.", None, forms.TABLE_OUTPUT)
    tables: Path | None = flag(
        "Write every table: to the sheets of an xlsx file or, for NAME.csv, to NAME-TABLE.csv.",
        None,
        forms.TABLES,
    )

    def holdings(self) -> "Book":
        from jaxrates.book.book import QuietBook

        return QuietBook(
            self.trades,
            date=self.date,
            index=self.overnight,
            indices=self.terms,
            fixings=self.published,
            unit=self.unit,
            fixings_unit=self.fixings_unit,
            date_order=self.date_order,
            labels=self.labels,
        )

    @property
    def market(self) -> dict[str, Any]:
        """What a book's methods take beside the curve."""
        names = "model", "interpolation", "curve_unit", "compounding", "day_count", "n_paths"
        return {"projection": self.terms} | {name: getattr(self, name) for name in names}

    def document(self, result: Results) -> Document:
        return result.document

    def finish(self, found: Results, show: Callable[[Results], None], *drawn: Path | None) -> None:
        """Write the tables, and then print."""
        from jaxrates.io.writing import write_table, write_tables

        def report(_: Results) -> None:
            show(found)
            notes = [*found.document["notes"], runtime.computed_on_note()]
            print_notes(notes, found.document["warnings"], width=REPORT_WIDTH)

        if self.out:
            write_table(next(iter(found.tables.values())), self.out)
        written = write_tables(found.tables, self.tables) if self.tables else []
        self.print(found, report, self.out, *written, *drawn)


def matrices(tables: "dict[str, pd.DataFrame]") -> Document:
    """Each as its `index`, `columns` and `data`, since users' names may repeat."""
    return {
        name: {"index": list(x.index), "columns": list(x.columns), "data": x.to_numpy().tolist()}
        for name, x in tables.items()
    }


def remarks(*results: Any) -> dict[str, list[str]]:
    """The notes and warnings of these results, tables among them, each said once."""

    def of(name: str) -> Iterable[str]:
        return (text for one in results for text in getattr(one, "attrs", vars(one))[name])

    return {name: list(dict.fromkeys(of(name))) for name in ("notes", "warnings")}


def print_amounts(table: "pd.DataFrame", title: str, rank: Any = None, spec: Any = "z,.0f") -> None:
    """A table of money. If it is long, only its first rows, or those of the lowest `rank`."""
    import numpy as np

    left = len(table) - MOST_ROWS
    if left > 0 and rank is not None:
        table = table.iloc[np.argsort(np.asarray(rank), kind="stable")]
    print_table(table.head(MOST_ROWS), title=title, formats=spec, width=REPORT_WIDTH)
    print_text(f"and {left:,} more, which --tables and --json include\n" if left > 0 else "")
