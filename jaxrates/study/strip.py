"""The strip of futures on an overnight rate, as rates whose convexity a study reports."""

from collections.abc import Sequence
from datetime import date as Date
from typing import TYPE_CHECKING

from jax import Array

from jaxrates.calibration.specifications import RECOMMENDED
from jaxrates.calibration.target import Target
from jaxrates.errors import InputError
from jaxrates.market.calendars import iso
from jaxrates.market.contracts import listed_futures, quoted_contracts
from jaxrates.market.conventions import IndexLike, Market
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model
from jaxrates.study.adjustments import Rates
from jaxrates.study.evidence import from_targets
from jaxrates.study.fits import Study, study
from jaxrates.trades.coupons import Coupons
from jaxrates.trades.futures import project_futures, resolve_futures

if TYPE_CHECKING:
    import pandas as pd

MOST_CONTRACTS = 60


def futures(
    targets: Target | Sequence[Target],
    curve: Curve,
    date: str | Date,
    contracts: int | Sequence[str] = 20,
    *,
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
    market = Market(date, index, fixings)
    rates = strip(market, [contracts] if isinstance(contracts, str) else contracts)
    return study(from_targets(targets, curve, knots), RECOMMENDED, rates=rates, compare=compare)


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


def _bp(model: Model, futures: Coupons) -> Array:
    rates = project_futures(model, futures)
    return 1e4 * (rates.rate - rates.forward)
