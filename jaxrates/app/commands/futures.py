"""`jaxrates futures`: the convexity of a strip of futures, from one day's option quotes."""

from pathlib import Path
from typing import TYPE_CHECKING

from jaxrates.app import forms, options
from jaxrates.app.request import REQUIRED, Value, flag, option
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.study.fits import Study


class Futures(options.OptionQuotes, options.Indexed):
    """Fit the recommended model, then give each overnight future's convexity, range and Greeks."""

    curve: options.Curve = option("The day's overnight swap rates.", REQUIRED, forms.CURVE)
    date: str = option("That day.", REQUIRED, forms.DATE)
    contracts: int | list[str] = option(
        "How many three-month contracts, by default 20, or codes such as SR3Z25,SR1H26.",
        20,
        forms.CONTRACTS,
    )
    futures: Value = option(
        "The day's futures prices, whose implied convexity is shown beside the model's. They are "
        "not fitted.",
        None,
        forms.FUTURES,
    )
    futures_unit: options.Unit | None = flag("Of futures quoted as rates.", needs="futures")
    out: Path | None = flag("Write the table to CSV or xlsx.", None, forms.TABLE_OUTPUT)

    def run(self) -> "Study":
        from jaxrates.io.inputs import CurveOptions, read_curve_quotes
        from jaxrates.market.conventions import Market
        from jaxrates.study.evidence import combined
        from jaxrates.study.strip import strip_study

        if self.swaptions is None and self.caps is None:
            raise InputError("convexity comes from volatility: give `swaptions=` or `caps=`")
        market = Market(self.date, self.overnight, self.past.get(self.overnight.name))
        reading = CurveOptions(unit=self.futures_unit, date_order=self.date_order)
        prices = self.futures and read_curve_quotes(
            self.futures, self.overnight, reading, self.date
        )
        day = self.market(interpolation="cubic" if prices else "log-linear")
        evidence = combined([day], knots=self.knots)
        return strip_study(evidence, market, self.contracts, prices, self.compare)

    def command(self) -> None:
        from jaxrates.app import report
        from jaxrates.io.writing import write_table

        found = self.run()
        if out := self.out if found.fit.converged else None:
            write_table(found.table(), out)
        self.print(found, report.show_strip, out)
        options.finish_fit(found.fit.converged, self.out)
