"""Coupons of a term rate such as Euribor, in the same arrays as overnight coupons.

A period's rate is projected over the period itself, and is published a few days before it starts.
"""

import numpy as np

from jaxrates.market.conventions import DAYS_A_YEAR, Market
from jaxrates.numerics.blocks import concatenate, pad, take
from jaxrates.pricing.compounded import Fixing
from jaxrates.trades.coupons import Accruals, Coupons, Days, Periods, ranges_of
from jaxrates.trades.trade import Trades


def known_rates(
    market: Market, trades: Trades, owner: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each period's published rate or NaN, and which periods lack one that they need.

    A trade's own `fixing` is that of its first period here. A deposit's rate is its own, and never
    the index's.
    """
    dates = market.fixing_dates(start)
    own = np.where(np.diff(owner, prepend=-1) != 0, trades.fixing[owner], np.nan)
    rates = np.where(np.isnan(own), market.fixing_on(dates), own)
    rates[(dates > market.today) | (trades.type == "deposit")[owner]] = np.nan
    return rates, np.isnan(rates) & market.needs_fixing(start)


def resolve_term(
    market: Market, periods: Periods, rates: np.ndarray, in_advance: np.ndarray, convexity: bool
) -> Coupons:
    """The arrays that price these periods, of which those with `rates` have fixed."""
    start, end, payment = periods[:3]
    accrual, projected = market.accrual(start, end), np.isnan(rates)
    zeros = np.zeros(len(start))
    accruals = Accruals(
        known=np.log1p(accrual * np.nan_to_num(rates)),
        first=market.time(start) * projected,
        last=market.time(end) * projected,
        payment=np.where(periods.future, 0.0, market.time(payment)),
        accrual=accrual,
        share=zeros,
        averaged=zeros > 0,
        in_advance=in_advance,
    )
    # Paid as it ends, or discounted to its start at its own rate, a term rate has no convexity.
    convex = projected & (payment != end) & ~in_advance & convexity
    length, wait = (end - start) / DAYS_A_YEAR, (payment - start) / DAYS_A_YEAR
    paid = take(Fixing(market.time(start), length, zeros, wait, zeros > 0), convex)
    # A future is margined until it fixes. The log of its growth is that from the fixing to the end,
    # less that from the fixing to the start.
    fixes = np.maximum(market.fixing_dates(start), market.today)
    margined, notice = projected & periods.future & convexity, (start - fixes) / DAYS_A_YEAR
    to_end = Fixing(market.time(fixes), notice + length, zeros, zeros, margined)
    to_start, early = to_end._replace(length=notice, rest=length), margined & (notice > 0)
    owner = np.concatenate([np.flatnonzero(x) for x in (convex, margined, early)])
    fixings = concatenate([paid, take(to_end, margined), take(to_start, early)])
    weights = np.repeat([1.0, -1.0], [len(owner) - early.sum(), early.sum()])
    fixings, weights = take((fixings, weights), np.argsort(owner, kind="stable"))
    no_days = Days(zeros[:0], zeros[:0], zeros[:0], zeros[:0] > 0)
    day_ranges = np.zeros((len(start), 2, 2), int)
    ranges = ranges_of(np.bincount(owner, minlength=len(start)))
    return Coupons(accruals, no_days, day_ranges, fixings, weights, ranges)


def with_payments(coupons: Coupons, times: np.ndarray) -> Coupons:
    """With more coupons, which have a rate of zero and only serve to discount from these times."""
    if not len(times):
        return coupons
    blank = pad(take(coupons.accruals, slice(0)), len(times))
    rows = concatenate([coupons.accruals, blank._replace(payment=times, accrual=blank.accrual + 1)])
    day_ranges, fixing_ranges = pad((coupons.day_ranges, coupons.fixing_ranges), len(rows.known))
    return coupons._replace(accruals=rows, day_ranges=day_ranges, fixing_ranges=fixing_ranges)
