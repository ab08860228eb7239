"""The dated swaps and periods under options, resolved to the instruments of `jaxrates.pricing`."""

from typing import Any

import numpy as np

from jaxrates.market.calendars import DAYS, Dates
from jaxrates.market.conventions import DAYS_A_YEAR, Market
from jaxrates.market.schedules import Leg, add_tenor, parse_tenors, ragged, swap_legs
from jaxrates.numerics.blocks import take
from jaxrates.pricing.legs import Swap
from jaxrates.pricing.options import Caplets
from jaxrates.trades.coupons import Periods, resolve


def expiry_dates(market: Market, expiries: Any) -> Dates:
    """The business days that are these tenors after the valuation date, with no month-end rule."""
    dates = add_tenor(market.calendar, market.today, *parse_tenors(expiries), month_end=False)
    return market.calendar.modified_following(dates)


def maturities(market: Market, start: Dates, months: Dates, days: Dates = 0) -> Dates:
    """The unadjusted ends of the index's standard swaps."""
    return add_tenor(market.calendar, start, months, days, market.index.month_end)


def standard_swaps(market: Market, expiry: Dates, start: Dates, end: Dates) -> Swap:
    return dated_swaps(market, expiry, *swap_legs(market, start, end))


def dated_swaps(market: Market, expiry: Dates, fixed: Leg, floating: Leg, spread: Any = 0) -> Swap:
    """One swap on a unit notional for each expiry, padded with its last date.

    Its dates are the floating leg's, followed by any on which only the fixed leg pays. `spread` is
    what each floating leg pays above its index.
    """
    owner, counts = floating.owner, np.bincount(floating.owner)
    column = fixed_column = ragged(counts)[1] + 1
    if fixed.end is not floating.end:
        ends, fixed_ends = (leg.owner * DAYS + leg.end for leg in (floating, fixed))
        nearest = np.searchsorted(ends, fixed_ends)
        fixed_column, apart = column[nearest], ends[nearest] != fixed_ends
        which, place = ragged(np.bincount(fixed.owner[apart]))
        fixed_column[apart] = counts[which] + 1 + place

    shape = len(counts), max(column.max(), fixed_column.max()) + 1
    dates = np.broadcast_to(floating.end[np.cumsum(counts) - 1, None], shape).copy()
    dates[:, 0] = floating.start[column == 1]
    notionals, coupons, lags = np.zeros((3, *shape))
    for leg, at in ((floating, column), (fixed, fixed_column)):
        dates[leg.owner, at], lags[leg.owner, at] = leg.end, leg.payment - leg.end
    notionals[owner, column] = floating.shares
    coupons[fixed.owner, fixed_column] = fixed.weight
    margins = None
    if np.any(spread) or fixed.step is not None:
        margins = np.zeros(shape)
        margins[owner, column] = np.broadcast_to(spread, counts.shape)[owner] * floating.weight
        if fixed.step is not None:
            margins[fixed.owner, fixed_column] -= fixed.step * fixed.weight
    ahead = np.maximum(dates - np.maximum(expiry, market.today)[:, None], 0)
    return Swap(
        market.time(expiry),
        ahead / DAYS_A_YEAR,
        notionals[:, None],
        coupons[:, None],
        lags / DAYS_A_YEAR if lags.any() else None,
        None if margins is None else margins[:, None],
    )


def on_shared_dates(swaps: Swap, count: int) -> Swap:
    """Each run of `count` swaps of one expiry, on one list of dates.

    The list is the longest swap's. The dates of a swap that does not fit on them follow on.
    """
    table = Swap(*(x if x is None else x.reshape(-1, count, x[0].size) for x in swaps))
    used = (table.notionals != 0) | (table.coupons != 0)
    used[..., 0] = True
    widths = used.sum(axis=-1).max(axis=0)
    longest = widths.argmax()
    odd = ((table.offsets != table.offsets[:, [longest]]) & used).any(axis=(0, 2))
    listed = [longest, *np.flatnonzero(odd)]
    first = np.zeros(count, int)
    first[listed] = np.cumsum(widths[listed]) - widths[listed]

    def by_date(x: np.ndarray) -> np.ndarray:
        return np.concatenate([x[:, swap, : widths[swap]] for swap in listed], axis=-1)

    def by_swap(x: np.ndarray) -> np.ndarray:
        amounts, (swap, column) = np.zeros((len(x), count, widths[listed].sum())), ragged(widths)
        amounts[:, swap, first[swap] + column] = x[:, swap, column]
        return amounts

    return Swap(
        table.expiry[:, 0, 0],
        by_date(table.offsets),
        by_swap(table.notionals),
        by_swap(table.coupons),
        None if table.lags is None else by_date(table.lags),
    )


def with_dates(swap: Swap, width: int) -> Swap:
    """Swaps cut, or padded with their last dates, to `width` dates."""

    def resized(x: Any, mode: Any = "constant") -> Any:
        widths = [(0, 0)] * (np.ndim(x) - 1) + [(0, max(width - swap.offsets.shape[-1], 0))]
        return None if x is None else np.pad(x[..., :width], widths, mode)

    return Swap(swap.expiry, resized(swap.offsets, "edge"), *map(resized, swap[2:]))


def dated_caplets(market: Market, periods: Leg, in_arrears: Any, rates: Any = np.nan) -> Caplets:
    """Caplets on these periods. `rates` has the term rates that have fixed, and NaN for the rest.

    In arrears, past fixings come from the market, and the rest compounds continuously.
    """
    _, start, end, payment, accrual, *_ = periods
    in_arrears = np.broadcast_to(in_arrears, start.shape)
    fixed = ~in_arrears & ~np.isnan(rates)
    known = np.log1p(np.where(fixed, rates, 0.0) * accrual)
    unknown = np.clip(market.fixing_calendar.days[market.projected], start, end)
    if (begun := in_arrears & (unknown > start)).any():
        running = take(Periods(start, end, end).broadcast(), begun)
        known[begun] = resolve(market, running, convexity=False).accruals.known

    first = np.select([in_arrears, fixed], [unknown, end], start)
    fixes = np.where(in_arrears | fixed, first, market.fixing_dates(start))
    fixes, first, end, payment = np.maximum([fixes, first, end, payment], market.today)
    return Caplets(
        start=market.time(first),
        length=(end - first) / DAYS_A_YEAR,
        in_arrears=in_arrears if in_arrears.any() else None,
        known=known,
        notice=(first - fixes) / DAYS_A_YEAR,
        lag=(payment - end) / DAYS_A_YEAR if (payment > end).any() else None,
    )


def quoted_life(caplets: Caplets) -> np.ndarray:
    """The time over which a cap's quoted volatility acts on each caplet.

    It runs to a term rate's fixing and, in arrears, on through a third of the period.
    """
    running = 0.0 if caplets.in_arrears is None else caplets.in_arrears * caplets.length
    return np.asarray(caplets.start - caplets.notice + running / 3)
