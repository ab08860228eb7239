"""A curve's instruments by name, as the standard trades that they stand for."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import iso
from jaxrates.market.contracts import quoted_contracts
from jaxrates.market.conventions import Market, as_day
from jaxrates.market.day_counts import DAY_COUNTS
from jaxrates.market.quotes import is_date, is_future
from jaxrates.market.schedules import add_tenor, months_and_days, usual_roll
from jaxrates.trades.cashflows import Cashflows, Weights
from jaxrates.trades.coupons import Coupons, Periods, days_to_fix, describe_missing, missing_fixings
from jaxrates.trades.futures import futures_periods
from jaxrates.trades.trade import NO_DATE, Trades

MOST_QUOTES = 256

_FRA = re.compile(r"(?:fra)? *(\d\d?)m? *[x×] *(\d\d?)m? *(?:fra)?", re.I)
_DEPOSIT = re.compile(r"\b(deposit|depo|cash)\b", re.I)


class Instruments(NamedTuple):
    """A curve's instruments. Each one's rate is its floating leg over its fixed leg's annuity.

    Attributes:
        pillars: The date of each instrument's node.
        floating, fixed: Accruals, with a row for each instrument and a column for each coupon.
        sizes: The `notional` of one futures contract as `Trades` has it, and otherwise one.
    """

    names: list[str]
    future: np.ndarray
    pillars: np.ndarray
    coupons: Coupons
    floating: np.ndarray
    fixed: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray


@lru_cache(maxsize=8)  # A book is often priced again on new quotes for the same instruments.
def resolve_instruments(market: Market, names: tuple[str, ...], convexity: bool) -> Instruments:
    """Instruments named as in `CurveQuotes`."""
    if not 0 < len(names) <= MOST_QUOTES:
        raise InputError(f"A curve needs from 1 to {MOST_QUOTES} quotes, got {len(names):,}.")
    trades = _standard_trades(market, names)
    flows, future = Cashflows(market, trades), trades.type == "future"
    owner, place, _ = flows.floating
    for i in owner[future[owner] & _has_fixed(market, flows.periods)[place]]:
        raise InputError(
            f"The curve's {names[i]} is fully fixed on {iso(market.today)}, so it says nothing "
            "about the curve: remove it."
        )
    counts, dates = (each[place] for each in flows.missing_fixings())
    for i in np.flatnonzero(counts):
        needed = describe_missing(market, counts[i], dates[i])
        raise InputError(f"The curve's {names[owner[i]]} has begun, so {needed}.")

    # A swap's node is at its last payment. Where the two calendars differ, the lag is counted in
    # fixing days, which puts the node where QuantLib's helpers do by default.
    ends = market.calendar.modified_following(trades.end)
    lagged = market.fixing_calendar.advance(ends, trades.payment_lag)
    pillars = np.maximum(flows.horizon, lagged * (trades.type == "swap"))
    order = np.argsort(pillars, kind="stable")
    for i in np.flatnonzero(np.diff(pillars[order]) == 0):
        raise InputError(
            f"The curve's {names[order[i]]} and {names[order[i + 1]]} both end on "
            f"{iso(pillars[order[i]])}: keep one of them."
        )
    coupons = flows.coupons(convexity)

    def matrix(leg: Weights) -> np.ndarray:
        accruals = np.zeros((len(names), len(coupons.day_ranges)))
        np.add.at(accruals, (leg.owner, leg.place), leg.accrual)
        return accruals

    floating, fixed = map(matrix, (flows.floating, flows.fixed))
    sizes = np.ones(len(names))
    sizes[future] = -100 * quoted_contracts(market, np.array(names)[future].tolist()).point_value
    return Instruments(list(names), future, pillars, coupons, floating, fixed, trades.start, sizes)


@lru_cache(maxsize=8)
def unfixed_futures(market: Market, names: tuple[str, ...]) -> dict[str, str]:
    """The running futures among these instruments that lack past fixings, and what each needs."""
    if market.index.is_term or not (codes := [name for name in names if is_future(name)]):
        return {}
    periods = futures_periods(market, codes)
    counts, dates = missing_fixings(market, periods)
    lacking = np.flatnonzero((counts > 0) & (days_to_fix(market, periods) > 0))
    return {codes[i]: describe_missing(market, counts[i], dates[i]) for i in lacking}


def _has_fixed(market: Market, periods: Periods) -> np.ndarray:
    if not market.index.is_term:
        return days_to_fix(market, periods) == 0
    dates = market.fixing_dates(periods.start)
    return (dates < market.today) | ~np.isnan(market.fixing_on(dates))


def _standard_trades(market: Market, names: tuple[str, ...]) -> Trades:
    index, calendar, spot = market.index, market.calendar, market.spot(market.today)
    kinds, *numbers = map(np.array, zip(*(_read(market, name) for name in names), strict=True))
    wait, months, days, date = numbers
    forward = calendar.modified_following(add_tenor(calendar, spot, wait, 0, index.month_end))
    start: Any = np.where(wait > 0, forward, spot)
    by_tenor = add_tenor(calendar, start, months, days, index.month_end)
    end: Any = np.where(date == NO_DATE, by_tenor, date)
    if index.is_term:
        fixing_ends = add_tenor(calendar, spot, market.float_months, 0, index.month_end)
        first, last = calendar.modified_following(end), calendar.modified_following(fixing_ends)
        kinds = np.where((kinds == "swap") & (first <= last), "deposit", kinds)
    swap, future = kinds == "swap", kinds == "future"
    end = np.where(swap, end, calendar.modified_following(end))
    averaged = np.zeros(len(names), bool)
    codes = np.array(names)[future].tolist()
    start[future], end[future], averaged[future], *_ = quoted_contracts(market, codes)
    for i in np.flatnonzero(~future & (calendar.modified_following(end) <= start)):
        raise InputError(f"The curve's {names[i]} must end after it starts, on {iso(start[i])}.")
    terms: dict[str, Any] = dict.fromkeys(Trades._fields, False) | {
        "type": kinds,
        "start": start,
        "end": end,
        "payment": NO_DATE,
        "payment_lag": index.payment_lag * swap,
        "frequency": market.fixed_months,
        "float_frequency": market.float_months,
        "roll": usual_roll(index),
        "fixed_day_count": DAY_COUNTS.index(market.fixed_day_count),
        "averaged": averaged,
        "fixing": np.nan,
    }
    terms |= dict.fromkeys(("stub", "lookback", "lockout"), 0)
    return Trades._make(np.broadcast_arrays(*terms.values()))._replace(own={})


def _read(market: Market, name: str) -> tuple[str, int, int, int, int]:
    """An instrument's type, its months from spot to its start, and its tenor or its end date."""
    index = market.index
    if is_future(name):
        return "future", 0, 0, 0, NO_DATE
    if fra := _FRA.fullmatch(name.strip()):
        wait, months = int(fra[1]), int(fra[2]) - int(fra[1])
        if not index.is_term or months != market.float_months:
            raise InputError(
                f"The curve's {name} is a FRA on a {months}-month rate, which {index.name} is "
                "not. Give a term rate's quotes for its own curve (`projection=`)."
            )
        return "deposit", wait, months, 0, NO_DATE  # Its par rate is a forward deposit's.
    kind, length = "deposit" if _DEPOSIT.search(name) else "swap", _DEPOSIT.sub("", name).strip()
    if is_date(length):
        return kind, 0, 0, 0, as_day(length, "A quote's maturity")
    return kind, 0, *months_and_days(length), NO_DATE
