"""A marked book's results as labelled tables."""

from typing import Any

import numpy as np
import pandas as pd

from jaxrates.book.holdings import Holdings
from jaxrates.book.valuation import Valuation, entries
from jaxrates.errors import InputError
from jaxrates.io.inputs import Remarks
from jaxrates.market.calendars import iso
from jaxrates.numerics.blocks import concatenate, take
from jaxrates.numerics.jets import without_derivatives
from jaxrates.trades.curves import BuiltCurve, GivenCurve
from jaxrates.trades.product import Flows
from jaxrates.trades.risk import BASIS_POINT, Marked
from jaxrates.trades.terms import doubtful_units
from jaxrates.trades.trade import NO_DATE


def valuation(
    held: Holdings, marked: Marked, remarks: Remarks, risk: bool | str, gamma: bool
) -> Valuation:
    book, (values, details) = held.book, marked.results
    held.require_finite(pv := without_derivatives(values) + 0.0)  # No negative zeros.
    columns = {"pv": pv} | book.columns(details, marked.strikes)
    columns |= {name: _dates(days) for name, days in book.dates.items()}
    columns["strike"] = np.where(book.has_strike, marked.strikes, np.nan)

    found: dict[str, Any] = {"deltas": None, "greeks": None}
    if risk:
        held.require_finite(values.slopes)
        total = values.slopes.sum(axis=0)
        found["deltas"] = pd.Series(marked.deltas(total), marked.names, name="delta")
        found["greeks"] = {k: x if x.ndim else float(x) for k, x in marked.greeks(total).items()}
    if risk == "trade":
        ids = pd.Index(held.ids, name="id")
        found["trade_deltas"] = pd.DataFrame(marked.deltas(values.slopes), ids, marked.names)
        found["trade_greeks"] = pd.DataFrame(entries(marked.greeks(values.slopes)), ids)
    if gamma:
        found["gamma"] = pd.DataFrame(marked.gamma(), marked.names, marked.names)
        if not np.isfinite(found["gamma"]).all(axis=None):
            raise InputError("No finite gamma comes out. Price the trades apart, to find which.")

    remarks.keep(warnings=held.worded(doubtful_units(held.inferred, columns["rate"])))
    remarks.keep([note for product in book.products for note in product.notes])
    if (risk or gamma) and any(isinstance(source, GivenCurve) for source in marked.sources):
        remarks.keep(["With no quotes, the deltas are to the curve's own parameters."])
    (market, *others), (curve, *rest) = book.markets, (source.curve for source in marked.sources)
    return Valuation(
        date=iso(market.today),
        index=market.index.name,
        trades=held.described(**columns),
        total=float(pv.sum()),
        curve=curve,
        projections={each.index.name: x for each, x in zip(others, rest, strict=True)},
        **found,
        **remarks.fields(),
    )


def coming_flows(held: Holdings, marked: Marked) -> Flows:
    """By trade and then by date. Their owners are places in the book."""
    values, details = marked.results
    held.require_finite(without_derivatives(values))
    found = [Flows(*np.zeros((len(Flows._fields), 0), int))._replace(leg=np.zeros(0, str))]
    for product, own in zip(held.book.products, details, strict=True):
        each = product.cashflows(own, marked.strikes[product.rows])
        found += [flows._replace(owner=product.rows[flows.owner]) for flows in each]
    flows = concatenate(found)
    return take(flows, np.lexsort([flows.payment, flows.owner]))


def cashflows(held: Holdings, marked: Marked) -> pd.DataFrame:
    flows = coming_flows(held, marked)
    table = pd.DataFrame({"id": held.ids[flows.owner]} | flows._asdict()).drop(columns="owner")
    table.insert(table.shape[1] - 1, "pv", flows.amount * flows.discount)
    dates = {name: _dates(getattr(flows, name)) for name in ("start", "end", "payment")}
    return table.assign(**dates, accrued=flows.accrued + 0.0)


def hedge(held: Holdings, marked: Marked) -> pd.DataFrame:
    built = [source for source in marked.sources if isinstance(source, BuiltCurve)]
    if len(built) < len(marked.sources):
        raise InputError("A hedge needs curves that are built from quoted instruments (`curve=`).")
    held.require_finite((values := marked.results[0]).value, values.slopes)
    deltas = marked.deltas(values.slopes.sum(axis=0))
    slopes, future = concatenate([source.unit_deltas() for source in built])
    amounts = -deltas / (BASIS_POINT * slopes) + 0.0
    columns = {
        "notional": np.where(future, np.nan, amounts),
        "contracts": np.where(future, amounts, np.nan),
    }
    return pd.DataFrame({"delta": deltas} | columns, pd.Index(marked.names, name="quote"))


def _dates(days: np.ndarray) -> np.ndarray:
    distinct, places = np.unique(days, return_inverse=True)
    return np.where(distinct == NO_DATE, None, distinct.astype("M8[D]").astype(str))[places]  # type: ignore[call-overload]
