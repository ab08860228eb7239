"""`jaxrates inspect`: what a file is read as. It imports no JAX."""

from typing import Literal

from jaxrates.app import forms, options
from jaxrates.app.request import ARGUMENT, REQUIRED, Report, flag
from jaxrates.app.terminal import REPORT_WIDTH, print_json, print_notes, print_table, print_text
from jaxrates.io.tables.file import File
from jaxrates.text import listed, printable, quoted

Kind = Literal["history", "fixings", "curve", "swaptions", "caps", "swaption-history", "trades"]


class Inspect(options.Yields, Report):
    """Show what a file is read as: its kind, units, dates, columns and first rows."""

    file: File = flag("A market file or a table of trades.", REQUIRED, forms.TABLE, ARGUMENT)
    kind: Kind | None = flag("What to read it as. The default is a guess.")
    rows: int = flag("How many rows to show.", 5, min=0)
    index: str | None = flag("The index wanted, in a file of several.")
    unit: options.VolUnit | None = flag(
        "Unit of the rates or volatilities.", spelling="--unit --vol-unit"
    )

    def command(self) -> None:
        from jaxrates.io.inspection import Settings, inspect_file

        settings = Settings(self.unit, self.date_order, self.quote, self.index)
        read_as, found = inspect_file(self.file, self.kind, settings)
        dates, first = found.dates, found.values.head(self.rows)
        used, left_out = found.columns(used=True), found.columns(used=False)
        if self.json:
            span = {"first": dates[0], "last": dates[-1], "count": len(dates)} if dates else None
            return print_json(
                {
                    "kind": read_as,
                    "description": found.description,
                    "units": found.units,
                    "dates": span,
                    "columns_used": used,
                    "columns_left_out": left_out,
                    "rows": first,
                    "rows_unit": found.shown_in,
                    "notes": list(found.notes),
                    "warnings": list(found.warnings),
                }
            )

        print_text(
            f"{printable(str(self.file.source))} is read as {found.description}.", style="bold"
        )
        several = f"{len(dates):,}, from {dates[0]} to {dates[-1]}" if len(dates) > 1 else ""
        facts = {
            "Kind": read_as,
            "Units in the file": ", ".join(found.units) or "see the notes",
            "Dates": several or listed(dates) or "none for the table as a whole",
            "Columns used": listed(map(quoted, used), 30),
            "Columns left out": listed(map(quoted, left_out), 30) or "none",
        }
        print_notes([f"{name}: {text}" for name, text in facts.items()], width=REPORT_WIDTH)
        if self.rows:
            print_text()
            print_table(first, title=f"The first rows, in {found.shown_in}", width=REPORT_WIDTH)
        print_text()
        print_notes(found.notes, found.warnings, width=REPORT_WIDTH)
