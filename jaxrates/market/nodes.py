"""A vendor's finished curve, of zero rates or discount factors, as nodes in model time."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import iso
from jaxrates.market.conventions import DAYS_A_YEAR, Market, as_day
from jaxrates.market.day_counts import DAY_COUNTS, as_day_count, year_fraction
from jaxrates.market.quotes import CurveQuotes, is_date
from jaxrates.market.schedules import add_tenor, months_and_days
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import quoted

_PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
COMPOUNDINGS = ("continuous", *_PERIODS, "simple")
_LARGEST_RATE = 0.6
# Zero rates and discount factors agree if they are within a basis point, and the rounding of a
# factor to four places.
_RATE_TOLERANCE, _FACTOR_TOLERANCE = 1e-4, 5e-5


class Nodes(NamedTuple):
    """Continuously compounded zero rates at increasing times.

    Attributes:
        rates: The vendor's own zero rates, or the same as `zero_rates` for discount factors.
        years, periods: Each one's length in its own day count, and that of its compounding.
    """

    names: list[str]
    times: np.ndarray
    zero_rates: np.ndarray
    rates: np.ndarray
    years: np.ndarray
    periods: np.ndarray
    notes: list[str]
    warnings: list[str]


def finished_nodes(market: Market, quotes: CurveQuotes) -> Nodes:
    """The nodes after the valuation date. A tenor counts from that date, with no adjustment."""
    today, values = market.today, np.asarray(quotes.values, float)
    dates = np.array([_date(market, name) for name in quotes.names], float)
    _check_dates(today, quotes, dates)
    order = np.argsort(dates)[(dates == today).sum() :]
    dates, values, names = dates[order], values[order], [quotes.names[i] for i in order]
    times, warnings = market.time(dates), []
    with np.errstate(all="ignore"):
        if quotes.kind == "discount":
            growth, what = -np.log(values), "discount factors"
            rates, years, periods = growth / times, times, 0 * times
            if quotes.zero_rates is not None:
                beside = np.asarray(quotes.zero_rates, float)[order]
                warnings += _disagreement(quotes, today, dates, growth, beside)
        else:
            compounding, day_count = _conventions(quotes)[0]
            rates, years = values, _years(day_count, today, dates)
            periods = _periods(compounding, years)
            growth = years * continuous(rates, periods)
            what = f"zero rates ({compounding}, {day_count})"
            unstated = [name for name in ("compounding", "day_count") if not getattr(quotes, name)]
            if unstated:
                warnings.append(
                    f"The curve does not say how its zero rates are quoted, and they are taken as "
                    f"{compounding} on {day_count}. Confirm or change this with "
                    f"{' and '.join(f'`{name}=`' for name in unstated)}."
                )
    for i in np.flatnonzero(~(np.abs(growth / times) <= _LARGEST_RATE)):
        raise InputError(
            f"The curve's {names[i]} is {values[i]:g}, which is not among plausible {what}."
        )
    note = f"The {market.index.name} curve runs through {len(names):,} {what}, as they are given."
    return Nodes(names, times, growth / times, rates, years, periods, [note], warnings)


def _date(market: Market, name: str) -> float:
    """A node's day number, which need not be whole for a time such as 0.2521Y."""
    if is_date(name):
        return as_day(name, "A node's date")
    if (tenor := parse_tenor(name, bare=None)) and tenor.length % 1:
        return market.today + tenor.years * DAYS_A_YEAR
    return add_tenor(market.calendar, market.today, *months_and_days(name), month_end=False)


def _years(day_count: str, today: int, dates: np.ndarray) -> np.ndarray:
    actual = day_count in ("Act/360", "Act/365")
    return year_fraction(day_count, today, dates if actual else dates.round().astype(int))


def _check_dates(today: int, quotes: CurveQuotes, dates: np.ndarray) -> None:
    names, order = quotes.names, np.argsort(dates)
    if not (dates > today).any():
        raise InputError(f"The curve has no node after the valuation date, {iso(today)} (`date=`).")
    for i in np.flatnonzero(np.diff(dates[order]) == 0):
        first, second = names[order[i]], names[order[i + 1]]
        raise InputError(f"The curve's {first} and {second} are one date: keep one of them.")
    # A curve starts with a discount factor of one, on its own date.
    first = order[0]
    starts = quotes.kind == "discount" and quotes.values[first] == 1
    if dates[first] < today or (dates[first] == today and quotes.kind == "discount" and not starts):
        raise InputError(
            f"The curve has a node on {iso(dates[first])}, so it starts before the valuation date, "
            f"{iso(today)}. Give that day's curve, or the curve's own date (`date=`)."
        )


def _conventions(quotes: CurveQuotes) -> list[tuple[str, str]]:
    """Each compounding and day count that the zero rates may have, the most usual first."""
    if quotes.compounding not in (None, *COMPOUNDINGS):
        raise InputError(
            f"`compounding=` must be one of {', '.join(COMPOUNDINGS)}, got "
            f"{quoted(quotes.compounding)}."
        )
    compoundings = [str(quotes.compounding)] if quotes.compounding else COMPOUNDINGS
    day_counts = [as_day_count(quotes.day_count)] if quotes.day_count else ["Act/365", *DAY_COUNTS]
    return list(itertools.product(compoundings, day_counts))


def continuous(rates: Any, periods: Any, xp: Any = np) -> Any:
    """Rates that compound over these periods, or over none, as continuous ones."""
    return xp.where(
        periods > 0, xp.log1p(rates * periods) / xp.where(periods > 0, periods, 1), rates
    )


def _periods(compounding: str, years: np.ndarray) -> np.ndarray:
    if compounding in _PERIODS:
        return np.full_like(years, 1 / _PERIODS[compounding])
    return years * (compounding == "simple")


def _disagreement(
    quotes: CurveQuotes, today: int, dates: np.ndarray, growth: np.ndarray, rates: np.ndarray
) -> list[str]:
    """A warning if the zero rates give the discount factors under no convention that they allow."""
    candidates = []
    for compounding, day_count in _conventions(quotes):
        years = _years(day_count, today, dates)
        gaps = np.nan_to_num(
            np.abs(years * continuous(rates, _periods(compounding, years)) - growth)
        )
        excess = gaps / (_RATE_TOLERANCE * years + _FACTOR_TOLERANCE)
        if excess[worst := excess.argmax()] <= 1:
            return []
        candidates.append((excess.mean(), gaps[worst] / years[worst], dates[worst]))
    _, gap, date = min(candidates)
    return [
        f"The curve's zero rates and discount factors differ by {1e4 * gap:,.1f} bp on "
        f"{iso(date)}. The discount factors were used: check them, and that the curve starts on "
        "the valuation date."
    ]
