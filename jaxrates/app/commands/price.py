"""`jaxrates price`: the value and risk of a table of trades."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from jaxrates.app import forms, options, runtime
from jaxrates.app.request import ARGUMENT, REQUIRED, Value, flag, option
from jaxrates.app.terminal import REPORT_WIDTH, print_notes, print_table, print_text
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.book import Valuation

_MOST_ROWS = 200  # Printed as a table. --out and --json always have them all.
_COLUMNS = {
    "pv": ("value", 1, ",.2f"),
    "rate": ("rate (%)", 100, ".5f"),
    "price": ("price", 1, ".5f"),
    "convexity_bp": ("convexity (bp)", 1, "z.4f"),
    "normal_volatility": ("normal vol (bp)", 1e4, ".2f"),
}


class Price(options.Curves):
    """Price coupons, swaps, FRAs, futures and options, with their convexity and risk."""

    trades: Value = option(
        "A table with a row for each trade.", None, forms.TRADES, ARGUMENT, default=REQUIRED
    )
    date: str = option("The valuation date.", None, forms.DATE, default=REQUIRED)
    curve: options.Curve = option(
        "Swap or futures quotes, zero rates or discount factors.", None, forms.CURVE
    )
    model: Value = option(
        "A saved model, for convexity and options. `curve=` replaces its curve.", None, forms.MODEL
    )
    risk: bool = option("Add deltas to the quotes, and the model's Greeks.", False)
    interpolation: Literal["log-linear", "cubic"] = option(
        "Of the discount curve built from quotes.", "log-linear"
    )
    out: Path | None = flag("Write the trades to CSV or xlsx.", None, forms.TABLE_OUTPUT)
    example: bool = flag("Use the made-up example for what is not given.", False)

    def run(self) -> "Valuation":
        from jaxrates.book import price

        return price(
            self.trades,
            self.curve,
            date=self.date,
            index=self.overnight,
            projection=self.terms,
            model=self.model,
            fixings=self.published,
            risk=self.risk,
            labels=self.labels,
            interpolation=self.interpolation,
            unit=self.unit,
            curve_unit=self.curve_unit,
            fixings_unit=self.fixings_unit,
            date_order=self.date_order,
            compounding=self.compounding,
            day_count=self.day_count,
        )

    def command(self) -> None:
        from jaxrates.io.writing import write_table

        made_up = self._fill_from_example() if self.example else ()
        if not self.trades:
            raise InputError("Give a table of trades, or try `jaxrates price --example --risk`.")
        if not self.date:
            raise InputError("Give the valuation date: --date YYYY-MM-DD.")
        valuation = self.run()
        if self.out:
            write_table(valuation.trades, self.out)
        valuation = replace(valuation, notes=(*made_up, *valuation.notes))
        self.print(valuation, lambda found: _show(found, self.model), self.out)

    def _fill_from_example(self) -> list[str]:
        """Returns a note of what was taken."""
        from jaxrates.data.example import example_book

        taken = {name: x for name, x in example_book().items() if not getattr(self, name)}
        for name, value in taken.items():
            setattr(self, name, [(None, value)] if name == "fixings" else value)
        files = ", the ".join(name for name in taken if name != "date")
        return [f"Taken from the example, and made up: the {files}."] if files else []


def _show(valuation: "Valuation", model: Path | None) -> None:
    import numpy as np

    from jaxrates.io.models import load
    from jaxrates.study.adjustments import bumped

    count, notes = len(valuation.trades), [*valuation.notes, runtime.computed_on_note()]
    trades = valuation.trades.head(_MOST_ROWS).dropna(axis=1, how="all")
    shown = {name: style for name, style in _COLUMNS.items() if name in trades}
    scaled = {label: trades[name] * scale for name, (label, scale, _) in shown.items()}
    print_table(
        trades[["id", "type"]].assign(**scaled),
        title=f"{valuation.index} book on {valuation.date}",
        formats={label: spec for label, _, spec in shown.values()},
    )
    if count > _MOST_ROWS:
        print_text(f"and {count - _MOST_ROWS:,} more, which --out and --json include")
    print_text(f"\nTotal of {count:,} trade{'s' * (count > 1)}: {valuation.total:z,.2f}\n")

    if valuation.deltas is not None:
        deltas = [*valuation.deltas.items(), ("all", valuation.deltas.sum())]
        title = "Deltas: the change in the total when a rate rises by 1 bp"
        print_table(deltas, ["quote", "delta"], title=title, formats="z,.2f")
        print_text()
    if valuation.greeks and model:
        slopes = {name: np.asarray(values)[None] for name, values in valuation.greeks.items()}
        greeks = [(step, change[0]) for step, change in bumped(slopes, load(model)).items()]
        title = "Greeks: the first-order change in the total when a parameter rises"
        print_table(greeks, ["parameter", "change"], title=title, formats="z,.2f")
        print_text()
    print_notes(notes, valuation.warnings, width=REPORT_WIDTH)
