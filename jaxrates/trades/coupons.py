"""Dated overnight coupons resolved to arrays: past fixings summed, and the rest laid out.

A coupon's growth is a sum over its business days, of log(1 + τF) if it compounds and of τF if it
averages. Whole days that follow the curve telescope into two discount factors. Days under a
lookback or in an average are ranges of a table that all such coupons share. Only a broken day at
either end and the days of a lockout are listed for each coupon.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jaxrates.market.calendars import DAYS, iso
from jaxrates.market.conventions import DAYS_A_YEAR, Market
from jaxrates.market.schedules import ragged
from jaxrates.numerics.blocks import concatenate, take
from jaxrates.numerics.jets import namespace
from jaxrates.pricing.compounded import Fixing
from jaxrates.trades.trade import MOST_DAYS

# A swap's period sums its convexity over days with this Gauss rule, if it has more days than this.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_FEW_DAYS = 24


class Periods(NamedTuple):
    """Accrual periods and their terms: dates, counts of business days, and flags.

    Attributes:
        shift: Whether the days are weighted as in the period that the lookback observes.
        future: Whether the rate is margined daily instead of paid.
        sampled: Whether the convexity may be summed over a sample of the days.
    """

    start: Any
    end: Any
    payment: Any
    lookback: Any = 0
    lockout: Any = 0
    shift: Any = False
    averaged: Any = False
    future: Any = False
    sampled: Any = False

    def broadcast(self) -> "Periods":
        return Periods(*np.broadcast_arrays(*self))


class Accruals(NamedTuple):
    """One row a coupon.

    Attributes:
        known: The growth from past fixings.
        first, last: The times between which the growth is that of the curve.
        payment: The time to discount from: zero for a future, or if paid.
        accrual: The year fraction over which growth is turned into a rate.
        share: A typical day's share of the days that are left.
        in_advance: Whether it is paid as it starts, discounted at its own rate, as a FRA is.
    """

    known: Any
    first: Any
    last: Any
    payment: Any
    accrual: Any
    share: Any
    averaged: Any
    in_advance: Any


class Days(NamedTuple):
    """Projected fixings, each accrued for `weight` times its own length."""

    start: Any
    end: Any
    weight: Any
    averaged: Any


class Coupons(NamedTuple):
    """Coupons as a pytree of arrays. Ranges have the shape (coupons, ranges, from and to)."""

    accruals: Accruals
    days: Days
    day_ranges: Any
    fixings: Fixing
    fixing_weights: Any
    fixing_ranges: Any


def distinct(dates: Any, terms: Any, owner: np.ndarray) -> tuple[Periods, np.ndarray]:
    """The different periods, and which of them each given one is.

    `dates` has the first three fields of `Periods` by period, and `terms` the rest by owner.
    """
    import pandas as pd  # slow to import

    sizes = (MOST_DAYS + 1,) * 2 + (2,) * 4
    kinds, shape = np.ravel_multi_index(terms, sizes), (DAYS, DAYS, DAYS, math.prod(sizes))
    places, keys = pd.factorize(np.ravel_multi_index((*dates, kinds[owner]), shape), sort=True)
    start, end, payment, kinds = np.unravel_index(keys, shape)
    lookback, lockout, *flags = np.unravel_index(kinds, sizes)
    return Periods(start, end, payment, lookback, lockout, *(flag > 0 for flag in flags)), places


def range_sums(values: Any, ranges: Any) -> Any:
    """The sum of `values`, along their last axis, over each row's ranges."""
    xp = namespace(values, ranges)
    zero = xp.zeros((*values.shape[:-1], 1), values.dtype)
    running = xp.concatenate([zero, xp.cumsum(values, axis=-1)], axis=-1)
    return (running[..., ranges[..., 1]] - running[..., ranges[..., 0]]).sum(axis=-1)


def fixing_count(market: Market, periods: Periods) -> np.ndarray:
    window = _Window(market, periods)
    return window.stop - window.first


def days_to_fix(market: Market, periods: Periods) -> np.ndarray:
    """The business days of each period whose rate is still to be projected."""
    window = _Window(market, periods)
    return window.stop - window.projected


def missing_fixings(market: Market, periods: Periods) -> tuple[np.ndarray, np.ndarray]:
    """How many past fixings each period lacks, and the date of the first."""
    window = _Window(market, periods)
    gaps = np.append(np.flatnonzero(np.isnan(market.fixings[: market.projected])), DAYS)
    first = np.searchsorted(gaps, window.first - window.lookback)
    count = np.searchsorted(gaps, window.last_fixing, side="right") - first
    return count, market.fixing_calendar.days.take(gaps[first], mode="clip")


def describe_missing(market: Market, count: int, date: int) -> str:
    more = f" and {count - 1:,} later" if count > 1 else ""
    missing = f"the {market.index.name} fixing of {iso(date)}{more} must be given"
    if market.index.is_term:
        return f"{missing} (`fixings=` under that index's name, or the column 'fixing')"
    if np.isfinite(market.fixing_on(date + np.array([-4, 1]))).any():
        return f"{missing} (`fixings=`), or that day added as a holiday (`holidays=`)"
    return f"{missing} (`fixings=`)"


def resolve(market: Market, periods: Periods, *, convexity: bool = True) -> Coupons:
    """The arrays that price these periods. A missing fixing counts as zero: check for it first."""
    periods = periods.broadcast()
    window, days = _Window(market, periods), market.fixing_calendar.days
    averaged = periods.averaged.astype(bool)

    head = days[window.first] < window.start
    tail = np.maximum(periods.lockout, days[window.stop] > window.end)
    whole_stop = window.stop - tail
    whole_first = np.minimum(window.first + head, whole_stop)
    split = np.clip(window.projected, whole_first, whole_stop)

    owner, place = ragged(whole_first - window.first + tail)
    in_tail = place - (whole_first - window.first)[owner]
    odd_day = np.where(in_tail < 0, window.first[owner], whole_stop[owner] + in_tail)
    odd = _Terms(*window.fixing_and_days(owner, odd_day), averaged[owner])
    past = odd.fixing < market.projected

    table, ranges = _shared_days(days, whole_first, split, window.lookback, averaged)
    known = range_sums(_past_growth(market, table), ranges)
    known += np.bincount(owner[past], _past_growth(market, take(odd, past)), len(known))

    telescopes = (window.lookback == 0) & ~averaged
    table, ranges = _shared_days(
        days, np.where(telescopes, whole_stop, split), whole_stop, window.lookback, averaged
    )
    own_ranges = ranges_of(np.bincount(owner[~past], minlength=len(known))) + len(table.fixing)
    terms = concatenate([table, take(odd, ~past)])
    fixed, until = days[terms.fixing], days[terms.fixing + 1]

    span, typical = window.days_left()
    accruals = Accruals(
        known=known,
        first=market.time(days[np.where(telescopes, split, whole_stop)]),
        last=market.time(days[whole_stop]),
        payment=np.where(periods.future, 0.0, market.time(periods.payment)),
        accrual=market.accrual(window.start, window.end),
        share=typical / span,
        averaged=averaged,
        in_advance=np.zeros_like(averaged),
    )
    # Compounded along the curve and paid as it ends, a coupon has no convexity at all.
    natural = telescopes & (tail == 0) & (periods.payment == window.end) & ~periods.future
    return Coupons(
        accruals,
        Days(market.time(fixed), market.time(until), terms.days / (until - fixed), terms.averaged),
        np.concatenate([ranges, own_ranges], axis=1),
        *_convexity_terms(market, periods, window, ~natural & convexity),
    )


class _Terms(NamedTuple):
    fixing: np.ndarray  # A place in the calendar's business days.
    days: np.ndarray
    averaged: np.ndarray


class _Window:
    """The business days that weight each period, as places in the calendar: `first` to `stop`.

    An observation shift moves the window itself, which leaves no lookback within it.
    """

    def __init__(self, market: Market, periods: Periods) -> None:
        calendar, self.days = market.fixing_calendar, market.fixing_calendar.days
        periods = periods.broadcast()
        shifted = periods.shift & (periods.lookback > 0)
        self.start, self.end = (
            np.where(shifted, self.days[calendar.position(date) - periods.lookback], date)
            for date in (periods.start, periods.end)
        )
        self.lookback = np.where(shifted, 0, periods.lookback)
        # A period that starts on a holiday accrues the fixing before it.
        self.first = calendar.position(self.start + 1) - 1
        self.stop = calendar.position(self.end)
        self.last_fixing = self.stop - 1 - periods.lockout - self.lookback
        first_unknown = np.maximum(market.projected + self.lookback, self.first)
        self.projected = np.where(self.last_fixing < market.projected, self.stop, first_unknown)

    def fixing_and_days(self, owner: np.ndarray, day: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fixing that a period uses on one of its days, and for how many calendar days."""
        fixing = np.minimum(day - self.lookback[owner], self.last_fixing[owner])
        until = np.minimum(self.days[day + 1], self.end[owner])
        return fixing, until - np.maximum(self.days[day], self.start[owner])

    def days_left(self) -> tuple[np.ndarray, np.ndarray]:
        """The calendar days still to fix, and the mean length of the fixing that one falls in."""
        first = np.minimum(self.projected, self.stop - 1)
        span = self.days[self.stop] - self.days[first]
        low = first.min(initial=len(self.days))
        squares = np.diff(self.days[low : self.stop.max(initial=0) + 1]) ** 2
        return span, range_sums(squares, np.stack([first, self.stop], -1)[:, None] - low) / span


def ranges_of(counts: np.ndarray) -> np.ndarray:
    """One range a row, for rows of these lengths laid end to end."""
    stops = np.cumsum(counts)
    return np.stack([stops - counts, stops], axis=-1)[:, None]


def _shared_days(
    days: np.ndarray, first: np.ndarray, stop: np.ndarray, lookback: Any, averaged: Any
) -> tuple[_Terms, np.ndarray]:
    """One run of whole days for each lookback and way of averaging, and each period's range."""
    used, kind = stop > first, 2 * lookback + averaged
    low, high = np.full(2 * MOST_DAYS + 2, DAYS), np.zeros(2 * MOST_DAYS + 2, int)
    np.minimum.at(low, kind[used], first[used])
    np.maximum.at(high, kind[used], stop[used])
    counts = np.maximum(high - low, 0)
    kinds, place = ragged(counts)
    day = low[kinds] + place
    offset = (np.cumsum(counts) - counts - low)[kind]
    ranges = np.stack([first + offset, stop + offset], axis=-1) * used[:, None]
    return _Terms(day - kinds // 2, days[day + 1] - days[day], kinds % 2 == 1), ranges[:, None]


def _past_growth(market: Market, terms: _Terms) -> np.ndarray:
    interest = np.nan_to_num(market.fixings[terms.fixing]) * terms.days / market.index.basis
    return np.where(terms.averaged, interest, np.log1p(interest))


def _convexity_terms(
    market: Market, periods: Periods, window: _Window, wanted: np.ndarray
) -> tuple[Fixing, np.ndarray, np.ndarray]:
    """Each period's projected fixings, or a few made-up ones that stand for them, with weights."""
    days = market.fixing_calendar.days
    counts = (window.stop - window.projected) * wanted
    sampled = periods.sampled & (counts > _FEW_DAYS + periods.lockout)
    counts = np.where(sampled, len(_NODES), counts)
    owner, place = ragged(counts)

    day = window.projected[owner] + place
    fixing, accrued = window.fixing_and_days(owner, day)
    fixed, length = days[fixing] * 1.0, np.diff(days)[fixing] * 1.0
    rest = np.maximum(window.end[owner] - days[day + 1], 0.0)

    # The days are a midpoint rule for an integral over the period, which Gauss's rule also gives.
    some = np.flatnonzero(sampled[owner])
    of, node = owner[some], place[some]
    span, typical = (value[of] for value in window.days_left())
    opens, closes = (days[(edge - window.lookback)[of]] for edge in (window.projected, window.stop))
    along = (1 + _NODES[node]) / 2
    fixed[some] = np.maximum(opens + along * (closes - opens) - typical / 2, opens)
    rest[some] = np.maximum((1 - along) * span - typical / 2, 0.0)
    length[some] = typical
    accrued = accrued * 1.0
    accrued[some] = span * _WEIGHTS[node] / 2

    fixings = Fixing(
        time=market.time(fixed),
        length=length / DAYS_A_YEAR,
        rest=np.where(periods.averaged[owner], 0.0, rest / DAYS_A_YEAR),
        wait=(periods.payment[owner] - fixed) / DAYS_A_YEAR,
        future=periods.future[owner],
    )
    return fixings, accrued / length, ranges_of(counts)
