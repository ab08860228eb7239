"""`jaxrates explain`: a book's profit between two dates, by its causes."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from jaxrates.app import forms, options
from jaxrates.app.books import Booked, Results, matrices, print_amounts, remarks
from jaxrates.app.request import REQUIRED, Value, option
from jaxrates.app.terminal import print_table, print_text

if TYPE_CHECKING:
    from jaxrates.market.conventions import Index

_MEANINGS = {
    "start": "the value on {date}",
    "end": "the value on {later_date}",
    "cash": "received in between",
    "pnl": "end − start + cash, which is the sum of:",
    "carry": "time passes, on the first quotes",
    "delta": "the quotes move",
    "gamma": "the same, to second order",
    "model": "the model changes",
    "residual": "the rest",
}


class Explain(Booked):
    """Explain a book's profit from one date to a later one: carry, delta, gamma and model."""

    later_date: str = option("The second date. `fixings=` must reach it.", REQUIRED, forms.DATE)
    later_curve: options.Curve = option(
        "That day's quotes of the same instruments.", None, forms.CURVE._replace(role="curve")
    )
    later_projection: "Mapping[Index, options.Curve]" = option(
        "The same for `projection=`.", {}, forms.PROJECTION._replace(role="projection")
    )
    later_model: Value = option("That day's model, if it has changed.", None, forms.MODEL)

    def run(self) -> Results:
        book = self.holdings()
        table = book.explain(
            self.curve,
            self.later_curve,
            later_date=self.later_date,
            later_model=self.later_model,
            later_projection={self.with_holidays(k): x for k, x in self.later_projection.items()},
            **self.market,
        )
        groups = {"by": book.by(table, *self.by)} if self.by else {}
        document = {"date": self.date, "later_date": self.later_date}
        rows = {"total": table.sum().to_dict(), "trades": table.reset_index().to_dict("records")}
        reply = document | rows | matrices(groups) | remarks(table)
        return Results(reply, {"trades": table} | groups)

    def command(self) -> None:
        self.finish(self.run(), _show)


def _show(found: Results) -> None:
    total = found.document["total"]
    rows = [(name, total[name], text.format(**found.document)) for name, text in _MEANINGS.items()]
    print_table(rows, title="The book's profit", formats="z,.0f")
    print_text()
    name, title = ("by", "By label") if "by" in found.tables else ("trades", "By trade")
    table = found.tables[name].drop(columns=["start", "end"])
    print_amounts(table, title, -table["pnl"].abs())
