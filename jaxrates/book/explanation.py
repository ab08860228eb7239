"""A book's profit between two dates, by its causes."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.book.holdings import Holdings, MarketArguments
from jaxrates.book.tables import coming_flows
from jaxrates.errors import InputError, Remarks, renamed, with_names
from jaxrates.market.calendars import iso
from jaxrates.market.conventions import as_day
from jaxrates.numerics.jets import Jet
from jaxrates.text import listed
from jaxrates.trades.product import Flows
from jaxrates.trades.risk import Marked, ready


def explain(
    held: Holdings,
    curve: Any,
    market: MarketArguments,
    later_date: Any,
    later_curve: Any,
    later_projection: Any,
    later_model: Any,
) -> tuple[Remarks, pd.DataFrame]:
    today, day = held.book.markets[0].today, as_day(later_date, "`later_date=`")
    if day < today:
        raise InputError(f"`later_date=` is {iso(day)}, before the book's date, {iso(today)}.")
    first, remarks = held.mark(curve, False, **market)
    flows, held, trades = coming_flows(held, first), held.struck(first), held.book.trades
    if first.model is None and later_model is not None:
        raise InputError("`later_model=` needs a model for the first date too (`model=`).")

    def rolled(to: int, rows: np.ndarray) -> Holdings:
        # The column 'fixing' is that of the first unpaid period, and ends with it.
        floating = (flows.leg != "fixed") & (flows.start < flows.end)  # A fee has no period.
        paid = np.isin(trades.row, flows.owner[floating & (flows.payment <= to)])
        return held.on(to, rows, np.where(paid, np.nan, trades.fixing))

    model = first.model if later_model is None else later_model
    market = market | {"projection": later_projection, "model": model}
    later, doubts = renamed(rolled(day, trades.row).mark, **_LATER)(later_curve, False, **market)
    new = [with_names(text, **_LATER) for text in doubts.warnings if text not in remarks.warnings]
    remarks.keep(warnings=[f"On {iso(day)}: {text}" for text in new])
    held.require_finite(end := later.results[0])
    quotes, dynamics = _same_quotes(first, later), ready(first.model)
    move = (later.quotes - quotes)[:, None]
    along = later.values(Jet(quotes, move, 0 * move[:, None]), dynamics)
    moved = later.values(later.quotes, dynamics) if later.model is not first.model else end

    # On the eve of its payment, an amount is known.
    cash = np.zeros(len(end))
    for date in np.unique(flows.payment[flows.payment <= day]):
        rows = np.unique(flows.owner[flows.payment == date])
        eve = rolled(date - 1, rows)
        due = coming_flows(eve, _on_curves_of(later, eve))
        cash[rows] += _paid_on(date, due, len(rows))

    start, lapsed = first.results[0], np.zeros(len(end), bool)
    for product in held.book.products:
        lapsed[product.rows] |= (today <= product.next_exercise) & (product.next_exercise < day)
    remarks.keep(warnings=held.worded({_LAPSED: lapsed}))
    causes = {
        "carry": along.value - start + cash,
        "delta": along.slopes[:, 0],
        "gamma": along.curvature[:, 0, 0] / 2,
        "model": end - moved,
    }
    pnl = end - start + cash
    columns = {"start": start, "end": end, "cash": cash, "pnl": pnl, **causes}
    columns["residual"] = pnl - sum(causes.values())
    held.require_finite(columns["residual"])
    return remarks, pd.DataFrame(columns, pd.Index(held.ids, name="id")) + 0.0


_LATER = {name: f"later_{name}" for name in ("date", "curve", "projection", "model")}
_LAPSED = (
    "An exercise date of {} falls between the two dates. It is taken as not exercised, and what "
    "that gives up is in the carry."
)


def _same_quotes(first: Marked, later: Marked) -> np.ndarray:
    """The first market's quotes, in the order of the later one's."""
    if list(map(type, first.sources)) != list(map(type, later.sources)):
        raise InputError("Both dates need curves of one kind: quotes, zero rates or a Curve.")
    if odd := sorted(set(first.names) ^ set(later.names)):
        raise InputError(f"Both dates need the same quotes, but only one has {listed(odd)}.")
    return first.quotes[[first.names.index(name) for name in later.names]]


def _on_curves_of(marked: Marked, held: Holdings) -> Marked:
    """Any curves serve for amounts that have fixed."""
    return Marked(held.book, marked.sources, marked.model, ready(marked.model), risk=False)


def _paid_on(date: int, flows: Flows, count: int) -> np.ndarray:
    return np.bincount(flows.owner, flows.amount * (flows.payment == date), count)
