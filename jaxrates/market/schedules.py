"""The accrual periods and legs of swaps, for many swaps at once."""

from typing import Any, NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import (
    LATEST,
    Calendar,
    Dates,
    day_in,
    day_of_month,
    iso,
    month_of,
    third_wednesday,
)
from jaxrates.market.conventions import Index, Market
from jaxrates.market.day_counts import DAY_COUNTS, year_fraction
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import quoted

# "auto" is a short front stub, unless only the start, or both ends, are on the roll day.
STUBS = ("auto", "short_front", "long_front", "short_back", "long_back")

# A roll is a day of the month from 1 to LAST_DAY, or IMM, the third Wednesday. The other three
# take the day from the end that the periods are counted from, and say when a month's last business
# day stands for LAST_DAY: if both ends are one, if that end is, or never.
LAST_DAY, IMM = 31, 32
AUTO, MONTH_END, NO_MONTH_END = 0, -1, -2

# How a period's dates move off holidays. One that stays is paid on the next business day.
CONVENTIONS = ("modified_following", "following", "unadjusted")


class Schedule(NamedTuple):
    """Accrual periods in order, each with the number of the trade that owns it."""

    owner: np.ndarray
    start: np.ndarray
    end: np.ndarray


class Leg(NamedTuple):
    """A `Schedule` with each period's payment date and year fraction.

    Attributes:
        share: Each period's notional as a share of its trade's, unless all are one.
        step: What each period's fixed rate is above its trade's, unless all are zero.
    """

    owner: np.ndarray
    start: np.ndarray
    end: np.ndarray
    payment: np.ndarray
    accrual: np.ndarray
    share: np.ndarray | None = None
    step: np.ndarray | None = None

    @property
    def shares(self) -> np.ndarray:
        return np.ones(len(self.owner)) if self.share is None else self.share

    @property
    def steps(self) -> np.ndarray:
        return np.zeros(len(self.owner)) if self.step is None else self.step

    @property
    def weight(self) -> np.ndarray:
        """What each period pays at a unit rate, for each unit of its trade's notional."""
        return self.accrual if self.share is None else self.accrual * self.share


def joined(*legs: Leg) -> Leg:
    """The periods of these legs, one after the other."""
    if any(leg.share is not None or leg.step is not None for leg in legs):
        legs = tuple(leg._replace(share=leg.shares, step=leg.steps) for leg in legs)
    return Leg._make(None if x[0] is None else np.concatenate(x) for x in zip(*legs, strict=True))


def months_and_days(text: str) -> tuple[int, int]:
    """A tenor's whole months and its days more. Part of a month counts as that share of 30 days."""
    if tenor := parse_tenor(text, bare=None):
        count = tenor.length * {"Y": 12, "M": 1, "W": 7, "D": 1}[tenor.unit]
        months, days = divmod(round(30 * count), 30) if tenor.unit in "YM" else (0, round(count))
        if months or days:
            return months, days + tenor.days
    raise InputError(f"{quoted(text)} is not a tenor such as 1W, 18M or 10Y, of up to 100 years")


def parse_tenors(texts: Any) -> tuple[np.ndarray, np.ndarray]:
    distinct, places = np.unique(np.asarray(texts, str), return_inverse=True)
    months, days = np.array([months_and_days(text) for text in distinct], int).reshape(-1, 2).T
    return months[places], days[places]


def add_tenor(
    calendar: Calendar, start: Dates, months: Dates, days: Dates, month_end: Dates = True
) -> Dates:
    """Unadjusted maturities.

    With `month_end`, whole months from a month's last business day end on one too.
    """
    if np.any(month_of(start) + months + days // 28 > month_of(LATEST)):
        raise InputError(f"A maturity is after {iso(LATEST)}, where the calendars end.")
    end = day_in(month_of(start) + months, day_of_month(start))
    stays = month_end & (days == 0) & (start >= calendar.month_end(start))
    end = np.where(stays, calendar.month_end(end), end) + days
    # A few days at the turn of a month must not be adjusted back to their start.
    return np.where(calendar.modified_following(end) > start, end, calendar.following(end))


def adjusted(calendar: Calendar, dates: Dates, convention: Dates) -> Dates:
    """Dates moved by the conventions at these places in `CONVENTIONS`."""
    moved = calendar.modified_following(dates), calendar.following(dates), dates
    return np.choose(convention, moved)


def usual_roll(index: Index) -> int:
    return AUTO if index.month_end else NO_MONTH_END


def roll_date(months: Dates, day: Dates) -> Dates:
    """Each month's unadjusted date for a roll day or `IMM`."""
    dates, imm = day_in(months, day), day == IMM
    return np.where(imm, third_wednesday(months), dates) if np.any(imm) else dates


def ragged(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of these lengths laid end to end, each entry's row and its place in that row."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def schedule(
    calendar: Calendar,
    start: Dates,
    end: Dates,
    months: Dates = 12,
    stub: Dates = 0,
    roll: Dates = AUTO,
    convention: Dates = 0,
) -> Schedule:
    """Periods of `months` months between unadjusted dates.

    `stub` is a place in `STUBS`, and `convention` one in `CONVENTIONS`. Whether there is a stub is
    judged by modified following, so a weekend never makes one.
    """
    start, end, months, stub, roll = np.broadcast_arrays(
        np.atleast_1d(start), end, months, stub, roll
    )
    first, last = calendar.modified_following(start), calendar.modified_following(end)
    whole = (month_of(end) - month_of(start)) // months

    def date(month: Dates, day: Dates) -> Dates:
        return calendar.modified_following(roll_date(month, day))

    both = (roll == AUTO) & (first == calendar.month_end(start)) & (last == calendar.month_end(end))

    def roll_day(edge: Dates) -> Dates:
        closes = both | ((roll == MONTH_END) & (edge >= calendar.month_end(edge)))
        return np.where(roll > 0, roll, np.where(closes, LAST_DAY, day_of_month(edge)))

    start_day, end_day = roll_day(start), roll_day(end)
    regular = date(month_of(start) + whole * months, start_day) == last
    from_start = (date(month_of(start), start_day) == first) & (
        regular | (date(month_of(end), end_day) != last)
    )
    kind = np.array(STUBS)
    forward = np.char.endswith(kind, "back")[stub] | ((stub == 0) & from_start)
    anchor, day = month_of(np.where(forward, start, end)), np.where(forward, start_day, end_day)
    furthest = date(anchor + np.where(forward, whole, -whole) * months, day)
    left_over = np.where(forward, last - furthest, furthest - first)
    merged = np.char.startswith(kind, "long")[stub] & (left_over != 0)
    counts = np.maximum(whole + (left_over > 0) - merged, 1)

    owner, place = ragged(counts)
    to_go = counts[owner] - 1 - place
    steps = np.where(forward[owner] & (to_go > 0), place + 1, -to_go)
    rolls = roll_date(anchor[owner] + steps * months[owner], day[owner])
    rolls = np.where(to_go > 0, rolls, end[owner])
    if not np.any(convention):
        ends = calendar.modified_following(rolls)
        return Schedule(owner, np.where(place > 0, np.roll(ends, 1), first[owner]), ends)

    edges = np.array([np.where(place > 0, np.roll(rolls, 1), start[owner]), rolls])
    starts, ends = adjusted(calendar, edges, np.broadcast_to(convention, start.shape)[owner])
    # Following can close a period of a day or two at the turn of a month.
    starts = np.where((starts == ends) & (counts == 1)[owner], first[owner], starts)
    return Schedule(*(x[starts < ends] for x in (owner, starts, ends)))


def swap_legs(
    market: Market,
    start: Dates,
    end: Dates,
    fixed_months: Dates = None,
    float_months: Dates = None,
    stub: Dates = 0,
    roll: Dates = None,
    payment_lag: Dates = None,
    fixed_day_count: Dates = None,
    convention: Dates = 0,
) -> tuple[Leg, Leg]:
    """The fixed and the floating legs of swaps, which are one object if they are alike.

    A term that is None is that of the index's standard swap. `fixed_day_count` is a place in
    `DAY_COUNTS`.
    """
    index, calendar = market.index, market.calendar
    start, end = np.broadcast_arrays(np.atleast_1d(start), end)
    fixed_months, float_months, roll, lag, counts = (
        np.broadcast_to(usual if given is None else given, start.shape)
        for given, usual in (
            (fixed_months, market.fixed_months),
            (float_months, market.float_months),
            (roll, usual_roll(index)),
            (payment_lag, index.payment_lag),
            (fixed_day_count, DAY_COUNTS.index(market.fixed_day_count)),
        )
    )

    def leg(months: Dates) -> Leg:
        periods = schedule(calendar, start, end, months, stub, roll, convention)
        payment = calendar.advance(periods.end, lag[periods.owner])
        return Leg(*periods, payment, market.accrual(periods.start, periods.end))

    floating = leg(float_months)
    fixed = floating if np.array_equal(fixed_months, float_months) else leg(fixed_months)
    for at, name in enumerate(DAY_COUNTS):
        if name != index.day_count and (counts == at).any():
            accrual = year_fraction(name, fixed.start, fixed.end)
            fixed = fixed._replace(
                accrual=np.where(counts[fixed.owner] == at, accrual, fixed.accrual)
            )
    return fixed, floating
