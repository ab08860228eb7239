"""Trades' dates and the terms of their schedules, each on the calendar of its own index."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.readers.trade_columns import Columns
from jaxrates.io.readers.trade_own import or_first_listed
from jaxrates.io.tables.page import column_key
from jaxrates.market.calendars import (
    EARLIEST,
    LATEST,
    day_in,
    day_of_month,
    iso,
    month_of,
    third_wednesday,
)
from jaxrates.market.contracts import Contract
from jaxrates.market.conventions import Market, months_between_payments
from jaxrates.market.day_counts import DAY_COUNTS, ICMA, as_day_count, is_icma
from jaxrates.market.schedules import (
    AUTO,
    IMM,
    LAST_DAY,
    MONTH_END,
    NO_MONTH_END,
    STUBS,
    add_tenor,
    roll_date,
    schedule,
    usual_roll,
)
from jaxrates.text import listed, quoted
from jaxrates.trades.trade import NO_DATE

_ROLLS = {"imm": IMM, "third_wednesday": IMM} | dict.fromkeys(("auto", "standard", "std"), AUTO)
_ROLLS |= dict.fromkeys(("eom", "end_of_month", "month_end", "endofmonth", "last"), LAST_DAY)
_ROLLS |= dict.fromkeys(("no_eom", "non_eom", "no_month_end"), NO_MONTH_END)
_ROLLS |= dict.fromkeys(("no", "false", "0", "modified_following", "modfollowing", "mf"), AUTO)
_SHORTEST_SMART_STUB = 7  # Days. A "smart" stub that is shorter joins the period beside it.
_ROLL_DAY = re.compile(r"(?:day_?)?(\d\d?)(?:st|nd|rd|th|_0)?")


class Schedules:
    """The dated terms of a table's rows.

    Args:
        markets: The book's indices.
        on: Which of them each row is on.
    """

    def __init__(self, columns: Columns, markets: Sequence[Market], on: np.ndarray) -> None:
        self._columns, self.markets, self._on = columns, markets, on
        self._term = self.usual(lambda market: market.index.is_term)
        self._two_legs = columns.trait(lambda type_: type_.fixed_leg)
        self._rate = columns.trait(lambda type_: type_.rate)
        self.issued = columns.trait(lambda type_: type_.starts == "issue")

    def usual(self, term: Callable[[Market], Any]) -> np.ndarray:
        """A convention of each row's index."""
        return np.array([term(market) for market in self.markets])[self._on]

    def terms(self, futures: Contract) -> dict[str, np.ndarray]:
        """Fields of `Trades`."""
        columns, roll = self._columns, self._roll()
        terms = self._dates(futures, roll) | self._frequencies()
        terms["stub"] = columns.each("stub", _read_stub, 0)
        if (imm := self._looks_like_imm(terms)).any():
            columns.notes.append(
                f"These trades run from one IMM date to another, and roll on IMM dates unless the "
                f"column 'roll' says otherwise: {listed(map(quoted, columns.ids[imm]))}."
            )
        terms |= {"roll": np.where(imm, IMM, roll), "fixed_day_count": self._day_count()}
        if (smart := columns.each("stub", lambda text: "smart" in text.lower(), False)).any():
            first, last = self.inner_dates(terms, terms["float_frequency"])
            front = terms["stub"] == STUBS.index("short_front")
            days = np.where(front, first - terms["start"], terms["end"] - last)
            terms["stub"] = terms["stub"] + (smart & (days < _SHORTEST_SMART_STUB))
        return terms

    def inner_dates(self, terms: Mapping[str, np.ndarray], months: np.ndarray) -> np.ndarray:
        """The end of each row's first period, and the start of its last."""
        dates = np.full((2, len(self._on)), NO_DATE)
        for at, market in enumerate(self.markets):
            rows = (self._on == at) & (terms["start"] >= EARLIEST) & (terms["end"] > terms["start"])
            start, end, stub, roll = (terms[x][rows] for x in ("start", "end", "stub", "roll"))
            periods = schedule(market.calendar, start, end, months[rows], stub, roll)
            counts = np.bincount(periods.owner)
            last = np.cumsum(counts) - 1
            dates[:, rows] = periods.end[last - counts + 1], periods.start[last]
        return dates

    def paid(self, dates: np.ndarray, lag: np.ndarray) -> np.ndarray:
        return self._each(lambda m, *x: m.calendar.advance(*x), self.adjusted(dates), lag)

    def _each(self, function: Callable[..., Any], *arrays: np.ndarray) -> np.ndarray:
        """`function(market, *arrays)` on the rows of each index."""
        dates = np.empty(len(self._on), int)
        for at, market in enumerate(self.markets):
            rows = self._on == at
            dates[rows] = function(market, *(array[rows] for array in arrays))
        return dates

    def adjusted(self, dates: np.ndarray) -> np.ndarray:
        dates = np.maximum(dates, EARLIEST)
        return self._each(lambda market, x: market.calendar.modified_following(x), dates)

    def _roll(self) -> np.ndarray:
        columns = self._columns
        named, day = (columns.each(name, _read_roll, AUTO) for name in ("roll", "roll_day"))
        differ = (named == LAST_DAY) & (day > 0) & (day < 28)
        differ |= (named > 0) & (named < LAST_DAY) & (day > 0) & (day != named)
        columns.check(differ, "roll_day", "it contradicts 'roll'")
        roll = np.where((named > 0) | (day == AUTO), named, day)
        rule = np.array([NO_MONTH_END, MONTH_END, AUTO])[columns.flag("month_end", 2)]
        contrary = (roll != AUTO) & (roll != LAST_DAY) & (rule == MONTH_END)
        columns.check(contrary, "month_end", "it contradicts the roll")
        roll = np.where(roll == AUTO, rule, roll)
        return np.where(roll == AUTO, self.usual(lambda market: usual_roll(market.index)), roll)

    def _looks_like_imm(self, terms: dict[str, np.ndarray]) -> np.ndarray:
        """Whole periods between two quarterly IMM dates, which no day of the month would give."""
        columns, ends = self._columns, np.maximum([terms["start"], terms["end"]], EARLIEST)
        months = month_of(ends)
        imm = ((months % 3 == 2) & (ends == third_wednesday(months))).all(axis=0)
        if not imm.any():
            return imm
        anniversary = self.adjusted(day_in(months[1], day_of_month(ends[0])))
        imm &= (anniversary != self.adjusted(ends[1])) & columns.takes("roll")
        imm &= (months[1] - months[0]) % terms["float_frequency"] == 0
        imm &= ~columns.given("roll_day") & ~columns.given("tenor") & ~self.issued
        if "roll" in columns:
            imm &= columns.text("roll") == ""
        return imm & (terms["stub"] == 0)

    def _frequencies(self) -> dict[str, np.ndarray]:
        columns, swap = self._columns, self._two_legs

        def months(name: str, otherwise: np.ndarray) -> np.ndarray:
            given = columns.each(name, months_between_payments, 0)
            return np.where(given > 0, given, otherwise)

        own = self.usual(lambda market: market.float_months)
        tied = self._term & (
            self._rate != "constant maturity"
        )  # A term rate is paid once for each fixing.
        usual = np.where(swap | tied, own, columns.trait(lambda type_: type_.months))
        floating = months("float_frequency", np.where(tied & swap, own, months("frequency", usual)))
        for name, rows in (
            ("float_frequency", swap),
            ("frequency", ~swap & columns.takes("frequency")),
        ):
            wrong = rows & tied & (floating != own)
            columns.check(wrong, name, lambda row: f"its index is paid every {own[row]} months")
        usual = np.where(swap, self.usual(lambda market: market.fixed_months), floating)
        fixed = months("fixed_frequency", months("frequency", usual))
        calls = months("call_frequency", fixed)
        return {"frequency": fixed, "float_frequency": floating, "call_frequency": calls}

    def _day_count(self) -> np.ndarray:
        columns = self._columns
        # A fixed-rate bond's Act/Act, which is also its default, is ICMA's.
        bond = self.issued & columns.takes("fixed_rate")
        icma = bond & columns.each("day_count", is_icma, True)
        given = columns.each(
            "day_count", lambda text: DAY_COUNTS.index(as_day_count(text)), -1, ~icma
        )
        own = self.usual(lambda market: DAY_COUNTS.index(market.index.day_count))
        wrong = ~self._two_legs & ~bond & (given >= 0) & (given != own)
        columns.check(wrong, "day_count", lambda row: f"its index's is {DAY_COUNTS[own[row]]}")
        usual = self.usual(lambda market: DAY_COUNTS.index(market.fixed_day_count))
        return np.select([icma, given >= 0], [ICMA, given], usual)

    def _dates(self, futures: Contract, roll: np.ndarray) -> dict[str, np.ndarray]:
        """The start, end, expiry and CMS rates' tenors. A tenor may stand for each date."""
        columns, adjusted = self._columns, self.adjusted
        future, fra, cms = (
            columns.takes("contract"),
            self._rate == "term",
            self._rate == "constant maturity",
        )
        starts = columns.trait(lambda type_: type_.starts)

        today = np.full(len(future), self.markets[0].today)
        expiry = self._dated("expiry", today, np.full(len(today), NO_MONTH_END), adjust=True)
        expiry = or_first_listed(columns, "expiry", expiry)
        forward = (starts != "spot") & ~self.issued & (expiry != NO_DATE)
        traded = np.where(forward, expiry, today)
        usual = np.where(starts == "expiry", traded, self._each(Market.spot, traded))
        start = self._dated("start", usual, roll, adjust=True)
        start = np.where(start == NO_DATE, usual, start)
        end, by_tenor = self._dated("end", start, roll), self._dated("tenor", start, roll)
        both = (end != NO_DATE) & (by_tenor != NO_DATE) & ~cms
        columns.check(both & (adjusted(end) != adjusted(by_tenor)), "tenor", "it contradicts 'end'")
        end = np.where(end == NO_DATE, by_tenor, end)
        if (old := self.issued & ~columns.given("start") & (columns.dates("end") != NO_DATE)).any():
            last = end.clip(EARLIEST)
            years = (month_of(last) - month_of(today)).clip(0) // 12 + 2
            day = np.where(day_of_month(last + 1) == 1, LAST_DAY, day_of_month(last))
            start = np.where(old, day_in(month_of(last) - 12 * years, day), start)
        if fra.any():
            own = self.usual(lambda market: market.float_months) * (fra & self._term)
            end = np.where(end == NO_DATE, self._later(start, own, 0 * own, roll), end)

        tenors = {}
        for name in ("tenor", "short_tenor"):
            tenors[name], odd_days = columns.tenors(name)
            columns.check(cms & (odd_days > 0), name, "a CMS rate's tenor is in months or years")
        for name, own in (("start", futures.start), ("end", futures.end)):
            other = future & columns.given(name) & (columns.dates(name) != own)
            columns.check(other, name, lambda row, own=own: f"the contract's is {iso(own[row])}")
        start = np.select([future, fra], [futures.start, adjusted(start)], start).astype(int)
        end = np.select([future, fra], [futures.end, adjusted(end)], end).astype(int)

        as_given = ~columns.takes("roll")
        first, last = (np.where(as_given, date, adjusted(date)) for date in (start, end))
        columns.check(last <= first, "end", lambda row: f"it must be after {iso(first[row])}")
        early = (starts == "forward") & ~columns.takes("call_frequency") & (first < expiry)
        columns.check(early, "start", "it must not be before the expiry")
        return {"start": start, "end": end, "expiry": expiry, **tenors}

    def _dated(
        self, name: str, since: np.ndarray, roll: np.ndarray, adjust: bool = False
    ) -> np.ndarray:
        """A column of dates, or of tenors that count from `since`."""
        columns = self._columns
        months, days = columns.tenors(name)
        too_far = month_of(since) + months + days // 28 >= month_of(LATEST)
        given = months + days > 0
        columns.report(given & too_far, name, f"it runs past {iso(LATEST)}")
        if not (rows := given & ~too_far).any():
            return columns.dates(name)
        later = self._later(since, months * rows, days * rows, roll)
        return np.where(rows, self.adjusted(later) if adjust else later, columns.dates(name))

    def _later(
        self, since: np.ndarray, months: np.ndarray, days: np.ndarray, roll: np.ndarray
    ) -> np.ndarray:
        """Unadjusted dates. Whole months from a date that is on the roll stay on it."""
        month_end = (roll == AUTO) | (roll == MONTH_END)
        later = self._each(
            lambda m, *terms: add_tenor(m.calendar, *terms), since, months, days, month_end
        )
        if not (stays := (roll > 0) & (days == 0)).any():
            return later
        stays &= self.adjusted(roll_date(month_of(since), roll)) == self.adjusted(since)
        return np.where(stays, roll_date(month_of(since) + months, roll), later)


def _read_stub(text: str) -> int:
    """A place in `STUBS`, from FpML's ShortInitial and LongFinal and their like."""
    key = column_key(text).replace("_", "").replace("stub", "")
    key = re.sub("final|end|last", "back", re.sub("initial|start|first", "front", key))
    for at, name in enumerate(STUBS):
        length, _, side = name.partition("_")
        if key in (length + side, side + length) or (
            length == "short" and key in (side, f"smart{side}")
        ):
            return at
    if key == "no":
        return 0
    raise InputError(f"{quoted(text)} is not one of {', '.join(STUBS)}")


def _read_roll(text: str) -> int:
    key = column_key(text)
    if (day := _ROLL_DAY.fullmatch(key)) and 1 <= int(day[1]) <= LAST_DAY and text[0] != "-":
        return int(day[1])
    if key not in _ROLLS:
        raise InputError(f"{quoted(text)} is not IMM, EOM or a day of the month from 1 to 31")
    return _ROLLS[key]
