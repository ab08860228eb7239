"""Business days and months as look-up tables, so that whole books are scheduled at once.

A date is a whole number of days since 1970-01-01, as in NumPy's `datetime64[D]`. This is the only
module that uses QuantLib, for its lists of holidays.
"""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from jaxrates.errors import InputError

# One date, or an array of them.
Dates = Any

_MONTH_STARTS = np.arange("1970-01", "2170-02", dtype="datetime64[M]").astype("M8[D]").astype(int)
_MONTHS = np.repeat(np.arange(len(_MONTH_STARTS) - 1), np.diff(_MONTH_STARTS))
_EXCEL_EPOCH = 25569

DAYS = len(_MONTHS)
# Trades keep within these dates, which leaves the tables room for lags on either side.
EARLIEST, LATEST = (int(np.datetime64(day).astype(int)) for day in ("1975-01-01", "2159-12-31"))

# Each financial centre's calendar in QuantLib: its class, and its market if the class has several.
CENTRES = {
    "New York": ("UnitedStates", "FederalReserve"),
    "SOFR": ("UnitedStates", "SOFR"),  # The days of the US government bond market with a fixing.
    "TARGET": ("TARGET",),
    "London": ("UnitedKingdom", "Exchange"),
    "Zurich": ("Switzerland",),
    "Tokyo": ("Japan",),
    "Toronto": ("Canada", "Settlement"),
    "Sydney": ("Australia", "Settlement"),
    "ASX": ("Australia", "ASX"),  # Open on New South Wales's bank holiday and its Labour Day.
    "Wellington": ("NewZealand",),
    "Stockholm": ("Sweden",),
    "Oslo": ("Norway",),
    "Copenhagen": ("Denmark",),
    "Warsaw": ("Poland",),
    "Prague": ("CzechRepublic",),
    "Johannesburg": ("SouthAfrica",),
    "Mexico City": ("Mexico",),
    "weekends": ("WeekendsOnly",),
}
_LONGEST_CLOSURE = 21  # Days. Every month then has a business day for its dates to move to.


def iso(date: Dates) -> str:
    return str(np.datetime64(int(date), "D"))


def month_of(dates: Dates) -> Dates:
    """Months since January 1970."""
    return _MONTHS[dates]


def month_start(months: Dates) -> Dates:
    return _MONTH_STARTS[months]


def day_of_month(dates: Dates) -> Dates:
    return dates - month_start(month_of(dates)) + 1


def day_in(months: Dates, day: Dates) -> Dates:
    """That day of each month, or its last day if it is shorter."""
    return np.minimum(month_start(months) + day, month_start(months + 1)) - 1


def third_wednesday(months: Dates) -> Dates:
    first = month_start(months)
    return first + (6 - first) % 7 + 14  # Day 6, 1970-01-07, was a Wednesday.


class Calendar:
    """The business days of one market.

    Attributes:
        days: Every business day, in order.
    """

    def __init__(self, holidays: Dates) -> None:
        dates = np.arange(DAYS).astype("M8[D]")
        is_open = np.is_busday(dates, holidays=np.asarray(holidays).astype("M8[D]"))
        self.days = np.flatnonzero(is_open)
        if (gaps := np.diff(self.days)).max() > _LONGEST_CLOSURE:
            raise InputError(
                f"The holidays leave no business day in the {_LONGEST_CLOSURE} days after "
                f"{iso(self.days[gaps.argmax()])}."
            )
        self._positions: np.ndarray = np.cumsum(is_open) - is_open

    def position(self, dates: Dates) -> Dates:
        """The place in `days` of the first business day on or after each date."""
        return self._positions[dates]

    def following(self, dates: Dates) -> Dates:
        return self.days[self.position(dates)]

    def preceding(self, dates: Dates) -> Dates:
        return self.days[self.position(dates + 1) - 1]

    def modified_following(self, dates: Dates) -> Dates:
        return np.minimum(self.following(dates), self.month_end(dates))

    def month_end(self, dates: Dates) -> Dates:
        """The last business day of each date's month."""
        return self.preceding(month_start(month_of(dates) + 1) - 1)

    def advance(self, dates: Dates, count: Dates) -> Dates:
        """`count` ≥ 0 business days later, and never a holiday."""
        return np.maximum(self.days[self.position(dates + 1) - 1 + count], self.following(dates))

    def retreat(self, dates: Dates, count: Dates) -> Dates:
        """`count` ≥ 0 business days earlier, and never a holiday."""
        return np.minimum(self.days[self.position(dates) - count], self.preceding(dates))


@lru_cache(maxsize=32)
def calendar(centres: str, holidays: tuple[str, ...] = ()) -> Calendar:
    """The days on which all `centres`, joined by "+", are open, less some more ISO dates."""
    known = [day for centre in centres.split("+") for day in _holidays(centre)]
    return Calendar(np.concatenate([np.array(known, "M8[D]"), np.array(holidays, "M8[D]")]))


@cache
def _holidays(centre: str) -> list[int]:
    """A centre's own holidays. QuantLib shares a program's `addHoliday` with every calendar."""
    import QuantLib as ql

    name, *markets = CENTRES[centre]
    kind = getattr(ql, name)
    source = kind(*(getattr(kind, market) for market in markets))
    listed = source.holidayList(ql.Date(_EXCEL_EPOCH), ql.Date(_EXCEL_EPOCH + DAYS))
    holidays = set(listed)
    if hasattr(source, "addedHolidays"):  # QuantLib 1.40 does not list them.
        holidays = (holidays | {*source.removedHolidays()}) - {*source.addedHolidays()}
    return [day.serialNumber() - _EXCEL_EPOCH for day in holidays]
