"""`jaxrates scenarios`: a book's profit under a table of moves, or under a history's."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING

from jaxrates.app import forms, options
from jaxrates.app.books import Booked, Results, matrices, print_amounts, remarks
from jaxrates.app.request import Document, Value, flag, option
from jaxrates.app.terminal import print_text
from jaxrates.errors import InputError

if TYPE_CHECKING:
    from jaxrates.market.history import YieldHistory

_WORST = 5  # Past moves in a report.


class Scenarios(Booked, options.History):
    """Reprice a book under moves of its quotes, or find its historical value at risk."""

    shifts: Value = option(
        "Moves in bp: a row for each scenario, and a column for each quote that moves, or 'all'.",
        None,
        forms.SHIFTS,
    )
    history: "YieldHistory | None" = option(
        "Past yields by date and maturity. Each change is a scenario.",
        None,
        forms.HISTORY._replace(role="history"),
    )
    history_unit: options.Unit | None = flag("Unit of those yields.", needs="history")
    level: float = option("The confidence of the value at risk.", 0.99, needs="history")
    horizon: int = option("The rows of the history that a change spans.", 1, needs="history")
    plot: Path | None = flag(
        "Draw the profits to a PNG, SVG or PDF file.", None, forms.PLOT, needs="history"
    )
    progress = False

    def run(self) -> Results:
        if (self.shifts is None) == (self.history is None):
            raise InputError("Give either moves (`shifts=`) or past curves (`history=`).")
        book = self.holdings()
        market: Document = self.market | {"progress": self.progress}
        if self.history is None:
            pnl = book.scenarios(self.curve, self.shifts, **market)
            figures, tables = remarks(pnl), {"pnl": pnl}
        else:
            market |= {"level": self.level, "horizon": self.horizon}
            self._risk = risk = book.value_at_risk(self.curve, self.history, **market)
            names = "level", "horizon", "var", "shortfall"
            figures = {name: getattr(risk, name) for name in names} | remarks(risk)
            dates = risk.pnl.index.astype(str)
            tables = {"pnl": risk.pnl.set_axis(dates), "shifts": risk.shifts.set_axis(dates)}
            tables |= {"var_by": risk.by(*self.by)} if self.by else {}
        tables |= {"by": book.by(tables["pnl"].T, *self.by)} if self.by else {}
        totals = tables["pnl"].sum(axis=1).rename("pnl")
        document = {"date": self.date, "totals": totals.tolist()} | matrices(tables) | figures
        return Results(document, tables | {"totals": totals.to_frame()})

    def command(self) -> None:
        self.progress = True
        found = self.run()
        if self.plot:
            from jaxrates import plot
            from jaxrates.app.figures import draw

            draw(self.plot, [functools.partial(plot.losses, self._risk)])
        self.finish(found, _show_moves if self.history is None else _show_history, self.plot)


def _show_moves(found: Results) -> None:
    totals = found.tables["totals"]
    print_amounts(totals, f"Profit of the book on {found.document['date']}", totals["pnl"])
    if (groups := found.tables.get("by")) is not None:
        worst = totals["pnl"].argsort().to_numpy()[:_WORST]
        title = f"By label, in the {len(worst)} worst scenarios" if len(totals) > _WORST else ""
        groups = groups.iloc[:, worst] if title else groups
        print_amounts(groups, title or "By label", groups.min(axis=1))


def _show_history(found: Results) -> None:
    figures, tables = found
    print_text(f"Losses on {figures['date']}, at {100 * figures['level']:g}%", style="bold")
    print_text(f"Value at risk: {figures['var']:z,.0f}")
    print_text(f"Expected shortfall: {figures['shortfall']:z,.0f}\n")
    worst = tables["totals"].nsmallest(_WORST, "pnl")
    moves = tables["shifts"].loc[worst.index]
    extremes = {"lowest move (bp)": moves.min(axis=1), "highest move (bp)": moves.max(axis=1)}
    print_amounts(worst.assign(**extremes), "The worst past moves")
    if (groups := tables.get("var_by")) is not None:
        print_amounts(groups, "Each label's own losses", -groups["var"])
