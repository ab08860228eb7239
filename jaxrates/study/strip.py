"""The strip of futures on an overnight rate, as rates whose convexity a study reports."""

import dataclasses
import numbers
from collections.abc import Sequence
from datetime import date as Date
from typing import TYPE_CHECKING

import numpy as np
from jax import Array

from jaxrates.calibration.specifications import RECOMMENDED
from jaxrates.calibration.target import Target
from jaxrates.errors import InputError
from jaxrates.market.calendars import iso
from jaxrates.market.contracts import listed_futures, quoted_contracts
from jaxrates.market.conventions import IndexLike, Market
from jaxrates.market.quotes import CurveQuotes, is_future
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model
from jaxrates.study.adjustments import Rates
from jaxrates.study.evidence import Evidence, from_targets
from jaxrates.study.fits import Study
from jaxrates.study.fitting import study
from jaxrates.trades.coupons import Coupons
from jaxrates.trades.futures import project_futures, resolve_futures

if TYPE_CHECKING:
    import pandas as pd

    from jaxrates.io.inputs import QuoteSource

MOST_CONTRACTS = 60
FAR_BP = 10.0  # A price this far from the model's is not explained by any model of convexity.


def futures(
    targets: Target | Sequence[Target],
    curve: Curve,
    date: str | Date,
    contracts: int | Sequence[str] = 20,
    *,
    prices: "QuoteSource | None" = None,
    index: IndexLike = "SOFR",
    fixings: "pd.Series | None" = None,
    knots: Sequence[float] | None = None,
    compare: bool = False,
) -> Study:
    """What `jaxrates futures` reports: each future's convexity under the recommended model.

    Args:
        targets: The day's swaptions or caps, from `jaxrates.targets`.
        curve: The day's discount curve.
        date: That day.
        contracts: How many three-month contracts, or their codes, such as `["SR3Z25"]`.
        prices: The day's futures prices, as a table or a mapping from codes. They are not fitted.
            The table gains each `price`, the curve's `forward`, and the convexity that they imply
            as `market_bp`. Build the curve from swaps alone, with `interpolation="cubic"`.
        index: The futures' index: "SOFR", "ESTR" or "SONIA", or its `Index`.
        fixings: Past rates from `read_fixings`, for contracts that have begun.
        knots: The years at which σ steps.
        compare: Take the range over all the standard models.

    Returns:
        A study as `fit` gives it, whose `table()` has a row for each contract.

    Example:
        >>> quotes = pd.DataFrame([[0.0110, 0.0104], [0.0100, 0.0095]], ["1Y", "5Y"], ["2Y", "5Y"])
        >>> target = jxr.targets.swaptions(quotes, "2025-06-02")
        >>> found = jxr.study.futures(target, jxr.FlatCurve(0.04), "2025-06-02", 2, knots=[2])
        >>> found.table()["contract"].tolist()
        ['SR3M25', 'SR3U25']
    """
    from jaxrates.io.inputs import CurveOptions, read_curve_quotes  # slow to import

    market = Market(date, index, fixings)
    wanted = [contracts] if isinstance(contracts, str) else contracts
    reading = market.index, CurveOptions(), iso(market.today)
    quotes = None if prices is None else read_curve_quotes(prices, *reading)
    return strip_study(from_targets(targets, curve, knots), market, wanted, quotes, compare)


def strip_study(
    evidence: Evidence,
    market: Market,
    wanted: int | Sequence[str],
    prices: CurveQuotes | None,
    compare: bool,
) -> Study:
    """The recommended model's study of a strip, beside the convexity that any prices imply."""
    rates = strip(market, wanted)
    if prices is None:
        return study(evidence, RECOMMENDED, rates=rates, compare=compare)
    codes = [row["contract"] for row in rates.rows]
    quoted, notes = _prices_of(market, codes, prices)
    found = study(evidence, RECOMMENDED, rates=rates, compare=compare)
    forwards = rates._replace(formula=_forward).convexity(found.fit.model)
    implied = 1e4 * (1 - quoted / 100 - forwards)
    rows = [
        row | {"price": price, "forward": forward, "market_bp": bp}
        for row, price, forward, bp in zip(rates.rows, quoted, forwards, implied, strict=True)
    ]

    warnings = [*prices.warnings, *prices.check(market)]
    interpolation = getattr(evidence.curve, "interpolation", None)
    if interpolation == "cubic":
        notes.append("The forward rates are those of a cubic curve.")
    elif interpolation:
        warnings.append(
            "The curve's forward rates are flat between its nodes, which can move a future's "
            'implied convexity by many bp. Build it with `interpolation="cubic"`.'
        )
    gaps = np.abs(implied - found.candidates[found.name].bp)
    if gaps[worst := np.nanargmax(gaps)] > FAR_BP:
        warnings.append(
            f"{codes[worst]}'s price is {gaps[worst]:.0f} bp from the model's, which no convexity "
            "explains. Check that the futures and the swaps are of the same time, and that the "
            "swaps are close enough together."
        )
    evidence = dataclasses.replace(
        evidence, notes=(*evidence.notes, *notes), warnings=(*evidence.warnings, *warnings)
    )
    return dataclasses.replace(found, evidence=evidence, rates=rates._replace(rows=rows))


def _prices_of(
    market: Market, codes: Sequence[str], prices: CurveQuotes
) -> tuple[np.ndarray, list[str]]:
    """Each contract's price or NaN, however its code is spelled, and notes on the prices."""
    for name, price in zip(prices.names, prices.values, strict=True):
        if not (prices.kind == "quotes" and is_future(name)):
            raise InputError(f"the futures' prices must all be of contracts, got {name!r:.60}")
        if not (isinstance(price, numbers.Real) and abs(price - 100) <= 50):
            raise InputError(f"the price of {name} is {price!r:.60}, not one such as 95.25")
    own, given = (quoted_contracts(market, x) for x in (codes, prices.names))
    same = (own.start[:, None] == given.start) & (own.end[:, None] == given.end)
    for k in np.flatnonzero(same.sum(axis=1) > 1)[:1]:
        raise InputError(f"{codes[k]} has more than one price")
    if not same.any():
        raise InputError(
            f"no future has a price among the contracts {codes[0]} to {codes[-1]}: check `date=`, "
            "or name others in `contracts=`"
        )
    notes = list(prices.notes)
    if others := [name for name, used in zip(prices.names, same.any(0), strict=True) if not used]:
        notes.append(f"These prices are of no contract in the strip: {', '.join(others)}.")
    return np.where(same.any(axis=1), same @ np.array(prices.values, float), np.nan), notes


def strip(market: Market, wanted: int | Sequence[str]) -> Rates:
    """The next so many three-month contracts that have not begun, or those with these codes."""
    count = wanted if isinstance(wanted, int) else len(wanted)
    if not 1 <= count <= MOST_CONTRACTS:
        raise InputError(f"`contracts=` takes 1 to {MOST_CONTRACTS} contracts, got {count}")
    codes = listed_futures(market, count) if isinstance(wanted, int) else list(wanted)
    terms = quoted_contracts(market, codes)
    rows = [
        {"contract": code.strip().upper(), "start": iso(start), "end": iso(end)}
        for code, start, end in zip(codes, terms.start, terms.end, strict=True)
    ]
    return Rates("futures", rows, _bp, resolve_futures(market, codes))


def _forward(model: Model, futures: Coupons) -> Array:
    return project_futures(model, futures).forward


def _bp(model: Model, futures: Coupons) -> Array:
    rates = project_futures(model, futures)
    return 1e4 * (rates.rate - rates.forward)
