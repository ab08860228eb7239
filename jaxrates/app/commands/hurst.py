"""`jaxrates hurst`: the paper's regression by maturity."""

from jaxrates.app import forms, options
from jaxrates.app.request import ARGUMENT, REQUIRED, Report, Value, flag
from jaxrates.app.terminal import print_json, print_notes, print_table, print_text


class Hurst(options.History, options.Rates, options.Plotted, Report):
    """Regress the log mean squared change of each yield on the log lag, as the paper does."""

    history: Value = flag("Yields by date and maturity.", REQUIRED, forms.HISTORY, ARGUMENT)
    max_lag: int = flag("The largest lag, in rows.", 20)

    def command(self) -> None:
        import jaxrates as jxr
        from jaxrates.market.history import tenor_name

        yields = self.history
        found = jxr.hurst(yields, max_lag=self.max_lag)
        notes = [*yields.notes, f"Lags of 1 to {self.max_lag} rows, on the yields as quoted."]
        if left_out := [years for years in yields.maturities if years not in found.index]:
            notes.append(f"Too few changes at {', '.join(map(tenor_name, left_out))}.")
        if self.plot:
            from jaxrates.app.figures import draw

            draw(self.plot, [lambda ax: jxr.plot.hurst(found, ax=ax)])
        if self.json:
            table = {"maturities": found.index.tolist(), "H": found.tolist()}
            return print_json(table | {"notes": notes, "warnings": yields.warnings})

        print_notes(notes, yields.warnings)
        print_text()
        rows = [(tenor_name(maturity), value) for maturity, value in found.items()]
        print_table(rows, ["maturity", "H"], formats=".4f")
        print_text(
            "\nThis is a diagnostic, not the kernel's H: a long yield moves like Brownian motion"
            "\nover short lags, whatever the kernel. `jaxrates estimate` finds the kernel's."
        )
