"""Indices as data, and what is known of one on a valuation date."""

import datetime
import re
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, TypeAlias

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import CENTRES, EARLIEST, LATEST, Dates, calendar, iso
from jaxrates.market.day_counts import as_day_count, year_fraction
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import quoted

DAYS_A_YEAR = 365  # Model time is Act/365 fixed from the valuation date.
ONCE = 12_000  # A frequency in months that gives one period.

_LONGEST_LAG = 10
_FREQUENCIES = {
    word: months
    for months, words in {
        1: "m monthly",
        3: "q quarterly",
        6: "s sa semi semiannual semiannually",
        12: "a annual annually yearly",
        ONCE: "once zero term t 1t atmaturity",
    }.items()
    for word in words.split()
}

# ISDA's floating rate options and vendors' tickers, without their punctuation.
_ALIASES = {"ESTER": "ESTR", "EUROSTR": "ESTR", "TONAR": "TONA", "MUTKCALM": "TONA"}
_ALIASES |= {"SOFRRATE": "SOFR", "SONIO/N": "SONIA", "RBACOR": "AONIA"}
_OVERNIGHT = re.compile(
    rf"(?:WMBA)?(SOFR|ESTR|SONIA|SARON|TONA|CORRA|AONIA|{'|'.join(_ALIASES)})"
    r"(?:OIS|COMPOUND(?:ED)?|SWAPMARKER|O/?N|1D|(?<=RATE|CALM|ACOR|TRON|IO/N)INDEX)*"
)
_SOURCES = "^EUR(?=EURIBOR)|REUTERS|TELERATE|BLOOMBERG|REFINITIV|EMMI"
_EURIBOR = re.compile(r"EURIBOR(\d+)(?:MD=|M|MONTHS?)|(\d+)MONTHS?EURIBOR|EUR(0\d\d)M(?:INDEX)?")


def as_day(date: Any, what: str = "The valuation date") -> int:
    """The day number of ISO text, a date, a timestamp or a `datetime64`."""
    try:
        text = date.strip() if isinstance(date, str) else date.isoformat()[:10]
    except AttributeError:
        text = str(date)[:10] if isinstance(date, np.datetime64) else ""
    try:
        day = (datetime.date.fromisoformat(text) - datetime.date(1970, 1, 1)).days
    except ValueError:
        raise InputError(f"{what} must be YYYY-MM-DD, got {date!r:.60}.") from None
    if not EARLIEST <= day <= LATEST:
        raise InputError(f"{what} must be from {iso(EARLIEST)} to {iso(LATEST)}.")
    return day


def months_between_payments(frequency: Any) -> int:
    """The months of a frequency such as "6M", "quarterly" or "once"."""
    text = str(frequency)
    if months := _FREQUENCIES.get(re.sub("[-_ /]", "", text.lower())):
        return months
    tenor = parse_tenor(text, bare=None)
    if tenor is None or tenor.unit not in "MY" or round(12 * tenor.years, 9) % 1:
        raise InputError(f"{quoted(text)} is not a frequency such as 1Y, 6M, 3M, 1M or once")
    return round(12 * tenor.years)


@dataclass(frozen=True)
class Index:
    """An interest rate index and the conventions of its standard swap.

    Every `index=` argument takes one of these, or the name of one that is built in: SOFR, ESTR,
    SONIA, SARON, TONA, CORRA, AONIA, EURIBOR3M or EURIBOR6M. Dates move by modified following.

    Args:
        name: What trades and fixings files call it.
        currency: A three-letter code.
        calendar: The business days of schedules and payments: a centre such as "New York",
            "TARGET", "London" or "Stockholm", several joined by "+", or "weekends".
        fixing_calendar: The days on which the rate is published, if they are others.
        day_count: That of the rate, "Act/360" or "Act/365".
        fixed_day_count: That of the fixed leg, if it is another: also "30/360" (bond basis),
            "30E/360", "30U/360" or "Act/Act" (ISDA).
        spot_lag: Business days from a trade, or a term rate's fixing, to its start.
        payment_lag: Business days from the end of a swap's period to its payment.
        frequency: The time between the fixed leg's payments, such as "1Y" or "6M".
        float_frequency: That of the floating leg, if it is another.
        tenor: The length of a term rate, such as "6M", which is also its floating leg's
            frequency. An overnight rate has none.
        month_end: Whether a swap from the last business day of a month rolls on month ends.
        holidays: More dates on which both calendars are closed.
        fixing_holidays: More dates on which only the rate is not published.

    Example:
        >>> swestr = jxr.Index("SWESTR", "SEK", "Stockholm", payment_lag=1)
        >>> curve = jxr.build_curve({"1Y": 0.02}, date="2025-06-10", index=swestr)
        >>> round(float(curve.discount(1.0)), 4)
        0.9801
        >>> jxr.Index.named("SOFR").with_holidays("2026-02-11").holidays
        ('2026-02-11',)
    """

    name: str
    currency: str
    calendar: str
    _: KW_ONLY
    fixing_calendar: str | None = None
    day_count: str = "Act/360"
    fixed_day_count: str | None = None
    spot_lag: int = 2
    payment_lag: int = 0
    frequency: str = "1Y"
    float_frequency: str | None = None
    tenor: str | None = None
    month_end: bool = True
    holidays: tuple[str, ...] = ()
    fixing_holidays: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field, check in _CHECKS.items():
            if (value := getattr(self, field)) is not None or field not in _OPTIONAL:
                try:
                    object.__setattr__(self, field, check(value))
                except InputError as error:
                    raise InputError(f"The index's {field}: {str(error).rstrip('.')}.") from None
        if self.tenor and self.float_frequency not in (None, self.tenor):
            raise InputError("A term index's floating leg follows its tenor: drop float_frequency.")

    @staticmethod
    def named(name: str) -> "Index":
        """A built-in index.

        Args:
            name: Such as "SOFR" or "EURIBOR6M".

        Returns:
            Its conventions, which `dataclasses.replace` can vary.
        """
        return as_index(name)

    def with_holidays(self, *dates: Any) -> "Index":
        """Add unscheduled holidays.

        Args:
            dates: ISO text or dates, which close for fixings, schedules and payments.

        Returns:
            The same index with those holidays.
        """
        return replace(self, holidays=(*self.holidays, *dates)) if dates else self

    @property
    def is_term(self) -> bool:
        """Whether the rate is fixed in advance for its tenor, and is not an overnight rate."""
        return self.tenor is not None

    @property
    def basis(self) -> int:
        """The 360 of Act/360."""
        return int(self.day_count[-3:])


IndexLike: TypeAlias = str | Index | Mapping[str, Any]


def index_key(name: Any) -> str:
    """One spelling for an index's name: "€STR" is ESTR, and "EUR-EURIBOR-Reuters 6M" EURIBOR6M."""
    text = str(name).strip().upper().replace("€", "E")
    text = re.sub(r"^(USD|EUR|GBP|CHF|JPY|CAD|AUD)[-_ ]|[-_ ](OIS|COMPOUND)\b", "", text)
    key = re.sub(r"^(\d+M)(?!ONTH)(.+)", r"\2\1", re.sub("[-_ ]", "", text))
    if term := _EURIBOR.fullmatch(re.sub(_SOURCES, "", key)):
        return f"EURIBOR{int(term[1] or term[2] or term[3])}M"
    overnight = _OVERNIGHT.fullmatch(key)
    return _ALIASES.get(overnight[1], overnight[1]) if overnight else key


def _name(name: Any) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Z][A-Z0-9]{1,29}", index_key(name)):
        raise InputError(f"{quoted(name)} is not a name of 2 to 30 letters and digits")
    return index_key(name)


def _currency(code: Any) -> str:
    if not re.fullmatch("[A-Za-z]{3}", str(code)):
        raise InputError(f"{quoted(code)} is not a code such as USD")
    return str(code).upper()


def _centres(text: Any) -> str:
    known = {centre.lower(): centre for centre in CENTRES}
    names = [name.strip().lower() for name in str(text).split("+")]
    for name in names:
        if name not in known:
            raise InputError(f"{quoted(name)} is not one of {', '.join(CENTRES)}")
    return "+".join(dict.fromkeys(known[name] for name in names))


def _money_market(text: Any) -> str:
    if (day_count := as_day_count(text)) not in ("Act/360", "Act/365"):
        raise InputError(f"a floating rate accrues on Act/360 or Act/365, not on {day_count}")
    return day_count


def _lag(days: Any) -> int:
    if isinstance(days, bool) or days not in range(_LONGEST_LAG + 1):
        raise InputError(f"{days!r:.60} is not a count of business days from 0 to {_LONGEST_LAG}")
    return int(days)


def _frequency(text: Any) -> str:
    months = months_between_payments(text)
    return "once" if months == ONCE else str(parse_tenor(f"{months}M"))


def _tenor(text: Any) -> str:
    if months_between_payments(text) > 12:
        raise InputError(f"{quoted(text)} is not a term from 1M to 1Y")
    return _frequency(text)


def _flag(value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{value!r:.60} is not true or false")
    return bool(value)


def _dates(dates: Any) -> tuple[str, ...]:
    several = isinstance(dates, Iterable) and not isinstance(dates, str)
    return tuple(sorted({iso(as_day(day, "a holiday")) for day in (dates if several else [dates])}))


_OPTIONAL = ("fixing_calendar", "fixed_day_count", "float_frequency", "tenor")
_CHECKS = {
    "name": _name,
    "currency": _currency,
    "calendar": _centres,
    "fixing_calendar": _centres,
    "day_count": _money_market,
    "fixed_day_count": as_day_count,
    "spot_lag": _lag,
    "payment_lag": _lag,
    "frequency": _frequency,
    "float_frequency": _frequency,
    "tenor": _tenor,
    "month_end": _flag,
    "holidays": _dates,
    "fixing_holidays": _dates,
}

# docs/conventions.md gives the source of each.
INDICES = {
    index.name: index
    for index in (
        Index("SOFR", "USD", "New York", fixing_calendar="SOFR", payment_lag=2),
        Index("ESTR", "EUR", "TARGET", payment_lag=1),
        Index("SONIA", "GBP", "London", day_count="Act/365", spot_lag=0),
        Index("SARON", "CHF", "Zurich", payment_lag=2),
        Index("TONA", "JPY", "Tokyo", day_count="Act/365", payment_lag=2),
        Index("CORRA", "CAD", "Toronto", day_count="Act/365", spot_lag=1, payment_lag=1),
        Index(
            "AONIA",
            "AUD",
            "Sydney",
            fixing_calendar="ASX",
            day_count="Act/365",
            spot_lag=1,
            payment_lag=2,
        ),
        Index("EURIBOR3M", "EUR", "TARGET", tenor="3M", fixed_day_count="30/360"),
        Index("EURIBOR6M", "EUR", "TARGET", tenor="6M", fixed_day_count="30/360"),
    )
}


def as_index(index: IndexLike) -> Index:
    """An index from its name, or from a mapping of its fields.

    A mapping that names a built-in index needs only the fields that it changes.
    """
    if isinstance(index, Index):
        return index
    if isinstance(index, Mapping):
        names = [field.name for field in fields(Index)]
        for key in index.keys() - set(names):
            raise InputError(f"An index has no {quoted(key)}. Its fields are {', '.join(names)}.")
        if usual := INDICES.get(index_key(index.get("name"))):
            return replace(usual, **index)
        if lacking := [name for name in names[:3] if name not in index]:
            raise InputError(f"An index of your own needs its {' and '.join(lacking)}.")
        return Index(**index)
    if (key := index_key(index)) not in INDICES:
        raise InputError(f"The index must be one of {', '.join(INDICES)}, got {index!r:.60}.")
    return INDICES[key]


def _fixing_centres(index: Index, dates: np.ndarray) -> str:
    """The calendar of fixings. QuantLib keeps AONIA's on Sydney's days, so its users' may be."""
    if index.fixing_calendar == "ASX" and dates.size:
        extra = np.setdiff1d(calendar("ASX").days, calendar("Sydney").days)
        spanned = extra[(extra > dates.min()) & (extra < dates.max())]
        if spanned.size and not np.isin(extra, dates).any():
            return "Sydney"
    return index.fixing_calendar or index.calendar


class Market:
    """An index on a valuation date, with its past fixings.

    Args:
        fixings: A pandas Series of decimal rates by date. Those after the valuation date are not
            used. Its own fixing is used if it is there, and projected if not.

    Attributes:
        today: The valuation date as a day number.
        calendar: The business days of schedules and payments.
        fixed_months, float_months, fixed_day_count: The standard swap's.
        fixings: The rate of each of `fixing_calendar.days`, NaN where there is none.
        projected: The place in `fixing_calendar.days` of the first fixing that is not yet known.
        unused_fixings: The past dates that were given a fixing, but on which none is published.
    """

    def __init__(self, date: Any, index: IndexLike = "SOFR", fixings: Any = None) -> None:
        self.today = as_day(date)
        self.index = index = as_index(index)
        self.calendar = calendar(index.calendar, index.holidays)
        dates = np.asarray([] if fixings is None else fixings.index, "M8[D]").astype(int)
        self.fixing_calendar = published = calendar(
            _fixing_centres(index, dates), index.holidays + index.fixing_holidays
        )
        self.fixed_months = months_between_payments(index.frequency)
        self.float_months = months_between_payments(
            index.tenor or index.float_frequency or index.frequency
        )
        self.fixed_day_count = index.fixed_day_count or index.day_count
        self.fixings = np.full(len(published.days), np.nan)
        used = (dates <= self.today) & np.isin(dates, published.days)
        self.unused_fixings = dates[(dates <= self.today) & (dates >= EARLIEST) & ~used]
        if fixings is not None:
            self.fixings[published.position(dates[used])] = np.asarray(fixings, float)[used]
        first = int(published.position(self.today))
        self.projected = first + int(np.isfinite(self.fixings[first]))

    def time(self, dates: Dates) -> np.ndarray:
        """Model time in years, and zero for the past."""
        return np.maximum(dates - self.today, 0) / DAYS_A_YEAR

    def accrual(self, start: Dates, end: Dates) -> np.ndarray:
        return year_fraction(self.index.day_count, start, end)

    def spot(self, dates: Dates) -> Dates:
        """The start of a swap that is traded on each date, which need not be a business day."""
        return self.calendar.advance(dates, self.index.spot_lag)

    def fixing_dates(self, starts: Dates) -> Dates:
        """When the term or swap rates that run from these dates are published."""
        return self.fixing_calendar.retreat(starts, self.index.spot_lag)

    def needs_fixing(self, starts: Dates) -> np.ndarray:
        """Which term rates from these dates must be given. One from spot may be projected."""
        return (self.fixing_dates(starts) < self.today) & (starts < self.spot(self.today))

    def fixing_on(self, dates: Dates) -> np.ndarray:
        """The rates that were published on these fixing dates, and NaN where none is given."""
        return self.fixings[self.fixing_calendar.position(dates)]
