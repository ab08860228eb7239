"""Whether a column that is not read says what the trades were read to be, row by row."""

import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.trade_columns import Columns
from jaxrates.io.readers.trade_dates import Schedules
from jaxrates.io.readers.trade_headers import in_full
from jaxrates.io.tables.dates import parse_dates
from jaxrates.io.tables.numerals import parse_number
from jaxrates.io.tables.page import column_key
from jaxrates.market.calendars import EARLIEST, LATEST
from jaxrates.market.conventions import Index, index_key, months_between_payments
from jaxrates.market.day_counts import DAY_COUNTS, as_day_count
from jaxrates.trades.terms import CONVENTION
from jaxrates.trades.trade import NO_DATE, Trades

# FpML's codes, cities and countries. The days of SOFR's fixings count as New York's.
_CENTRES = {
    "New York": "usny|usgs|nyc?|nyb|nyse|fd|fed|gt|usa?|usd|sofr|sifma|united_?states",
    "TARGET": "euta|target_?2?|t2|tgt|te|eur?",
    "London": "gblo|lon|ldn|lnb?|uk|gbp?|united_?kingdom",
    "Zurich": "chzu|zur|zrh|chf?|switzerland",
    "Tokyo": "jpto|tok|tky|tyo|jpy?|japan",
    "Toronto": "cato|tor|cad?|canada",
    "Sydney": "ausy|syd|aud?|australia",
}
_BENCHMARKS = re.compile("[A-Z]IBOR|SOFR|ESTE?R|SONIA|SARON|TONA|CORRA|[AE]ONIA|FED|EFFR|BBSW|CDOR")
_GENERIC = re.compile(r"\d+|OIS|OVERNIGHT|RFR|IBOR|FIXED|FLOAT(ING)?")
_DAILY = r"(p?1_?b?d|1_day|d|daily|o_?n|overnight)"


class Restated:
    """One column beside the terms that are priced. Each method gives the rows that agree."""

    def __init__(self, columns: Columns, at: int, trades: Trades, schedules: Schedules) -> None:
        self._columns, self._trades, self._schedules = columns, trades, schedules
        self._at, self._header = at, column_key(columns.table.columns[at])
        self._codes, self._texts = pd.factorize(columns.as_written.text(at))
        self._term = schedules.usual(lambda market: market.index.is_term)

    def each(self, read: Callable[[str], object], otherwise: object = np.nan) -> np.ndarray:
        """`read` of each cell, or `otherwise` where that is an `InputError`."""
        values = [otherwise] * len(self._texts)
        for at, text in enumerate(self._texts):
            try:
                values[at] = read(text)
            except InputError:
                continue
        return np.array(values)[self._codes]

    @cached_property
    def _keys(self) -> list[str]:
        return [*map(column_key, self._texts)]

    def says(self, words: str) -> np.ndarray:
        pattern = re.compile(words)
        return np.array([bool(pattern.fullmatch(key)) for key in self._keys])[self._codes]

    def notional(self) -> np.ndarray:
        amounts = self.each(lambda text: parse_number(in_full(text, "", None), ".")[0])
        return np.abs(amounts) == np.abs(self._trades.notional)

    def leg(self) -> np.ndarray:
        """Such as "fixed" under "pay leg"."""
        fixed = self._pays_fixed() == self._header.startswith("pay")
        return np.where(fixed, self.says("fix(ed)?(_.*)?"), self.says("(float|flt|ois|var).*"))

    def strike(self) -> np.ndarray:
        return self._is_rate(self._trades.strike)

    def spread(self) -> np.ndarray:
        return self._is_rate(self._trades.spread)

    def own_strike(self) -> np.ndarray:
        """A cap's own strike may stand under "cap rate"."""
        return self.strike() & np.array([x in self._header for x in self._columns.types])

    def gearing(self) -> np.ndarray:
        values, scales = self.each(parse_number).T
        return (values * np.nan_to_num(scales, nan=1) == 1) | self._columns.takes("contract")

    def currency(self) -> np.ndarray:
        return self.each(str.upper) == self._schedules.usual(lambda market: market.index.currency)

    def day_count(self) -> np.ndarray:
        own = self._schedules.usual(lambda market: DAY_COUNTS.index(market.index.day_count))
        given = self.each(lambda text: DAY_COUNTS.index(as_day_count(text)))
        fixed = np.where(self._columns.takes("fixed_frequency"), self._trades.fixed_day_count, own)
        return self._on_its_leg(given == fixed, given == own) | self.says("0(_0+)?")

    def frequency(self) -> np.ndarray:
        given, trades = self.each(months_between_payments), self._trades
        floating = given == trades.float_frequency
        if re.search("reset|fixing|refix|compound|index", self._header):
            return floating | (self.says(_DAILY) & ~self._term)
        return self._on_its_leg(given == trades.frequency, floating)

    def index_tenor(self) -> np.ndarray:
        given, trades = self.each(months_between_payments), self._trades
        own = np.where(
            self._term, self._schedules.usual(lambda m: m.float_months), trades.float_frequency
        )
        return (given == own) | (given == trades.tenor) | (self.says(_DAILY) & ~self._term)

    def index(self) -> np.ndarray:
        """The curve that discounts is the book's, and a curve's name need not be a benchmark's."""
        vague = not re.search("index|benchmark|rate_option|reference_rate", self._header)
        discounts = re.search("disc|csa|collateral", self._header)

        def agrees(index: Index) -> np.ndarray:
            def names(text: str) -> bool:
                key = index_key(text).replace("ESTER", "ESTR")
                stem = re.sub(r"\d+M$", "", index.name)
                if stem not in key:
                    return not _BENCHMARKS.search(key) and (vague or bool(_GENERIC.fullmatch(key)))
                tenors = re.findall(r"\d+M", key)
                return "TERM" not in key and (
                    not index.tenor or not tenors or index.tenor in tenors
                )

            return self.each(names)

        if discounts:
            return agrees(self._schedules.markets[0].index)
        return self._by_index(agrees) | agrees(self._schedules.markets[0].index) * (
            "curve" in self._header
        )

    def calendar(self) -> np.ndarray:
        def agrees(index: Index) -> np.ndarray:
            centres = index.calendar.split("+")
            own = [f"{column_key(x).replace('_', '_?')}|{_CENTRES.get(x, x)}" for x in centres]
            words = "|".join([*own, "and|calendar|settlement|federal_?reserve|government_?bond"])
            return self.says(f"(({words})(_|$))+") & self.says(
                "".join(f"(?=(.*_)?({each})(_|$))" for each in own) + ".*"
            )

        return self._by_index(agrees)

    def adjustment(self) -> np.ndarray:
        """A fixing moves back, and a date that is a business day anyway does not move."""
        if re.search("reset|fixing", self._header):
            return self.says("p|prec(eding)?|previous")
        unmoved = self.says("none|unadj(usted)?|no_adjust(ment)?|f|fol+(owing)?")
        for word, dates in (
            ("start|effective", self._trades.start),
            ("end|matur|termin", self._trades.end),
        ):
            if re.search(f"(^|_)({word})", self._header):
                return unmoved & (self._schedules.adjusted(dates) == dates)
        follows = np.isin(CONVENTION.of(self._trades), ("following", "unadjusted"))
        paid = follows & self.says("f|fol+(owing)?") & ("pay" in self._header)
        return paid | (unmoved & self._columns.takes("contract"))

    def fixing_lag(self) -> np.ndarray:
        lag = self._schedules.usual(lambda market: market.index.spot_lag)
        in_arrears = self._trades.in_arrears & ~self._columns.takes("short_tenor")
        return self._days() == np.where(in_arrears, self._trades.lookback, lag)

    def spot_lag(self) -> np.ndarray:
        usual = self._days() == self._schedules.usual(lambda market: market.index.spot_lag)
        return usual | (self._columns.dates("start") != NO_DATE)

    def lag(self) -> np.ndarray:
        trades, header = self._trades, self._header
        if "shift" in header:
            return np.where(
                trades.shift,
                self.says("true|yes|y") | (self._days() == trades.lookback),
                self.says("false|no|n|0"),
            )
        own = trades.lookback if "back" in header else trades.lockout
        return self._days() == (trades.payment_lag if "pay" in header else own)

    def compounding(self) -> np.ndarray:
        """FpML's flat and straight compounding are between periods, of which a payment has one."""
        averaged = self.says("(simple_|arithmetic_|weighted_)?(averag(ed?|ing)|simple|arithmetic)")
        compounded = self.says(f"(ois_|daily_)?compound(ed|ing)?(_in_arrears)?|ois|{_DAILY}")
        yes, no = self.says("true|yes|y|1"), self.says("false|no|n|0")
        if "averag" in self._header:
            yes, no = no, yes
        averaged, compounded = averaged | no, compounded | yes
        overnight = np.where(self._trades.averaged, averaged, compounded)
        return np.where(self._term, self.says("simple|false|no|n|0"), overnight)

    def timing(self) -> np.ndarray:
        flag = "arrear" in self._header
        late = self.says("(in_?)?arrears?|(period_)?end(_of_period)?" + "|true|yes|y|1" * flag)
        early = self.says("(in_?)?advance|(period_)?(start|begin(ning)?)" + "|false|no|n|0" * flag)
        return late if "pay" in self._header else np.where(self._trades.in_arrears, late, early)

    def settlement(self) -> np.ndarray:
        """Cash is worth what delivery is, except to a type that reads its settlement."""
        cash = self.says("c|cash(_settle(d|ment))?|net|gross")
        # A bare "settlement" or "delivery" may also head a date, or a future's price or month.
        other = self._columns.takes("contract") | (self.dates() != NO_DATE) & self.settlement_date()
        unread = ~self._columns.takes("settlement")
        return ((cash | other) & unread) | self.says("collateral.*|cash_price")

    def exercise(self) -> np.ndarray:
        several = self._columns.takes("call_frequency")
        bermudan = self.says("b|berm(uda|udan)?(_.*)?|callable.*|cancel+able.*|true|yes|y|1")
        return np.where(several, bermudan, self.says("e|euro(pean)?(_.*)?|false|no|n|0"))

    def finished(self) -> np.ndarray:
        today, trades = self._schedules.markets[0].today, self._trades
        lapsed = (
            (trades.expiry != NO_DATE)
            & (trades.expiry < today)
            & ~self._columns.takes("call_frequency")
        )
        return self.says("matured|expired|settled|closed|dead|inactive") & (
            lapsed | (trades.end <= today)
        )

    def paid(self) -> np.ndarray:
        """A fee is no part of the value once a column of its dates shows it to be paid."""
        table, today = self._columns.table, self._schedules.markets[0].today
        paid = np.zeros(len(table), bool)
        for at, header in enumerate(map(column_key, table.columns)):
            if "date" in header and header.split("_")[0] == self._header.split("_")[0]:
                dates = Restated(self._columns, at, self._trades, self._schedules).dates()
                paid |= (dates != NO_DATE) & (dates <= today)
                if at == self._at:  # The amount's own column answers for the others.
                    return paid | True
        return paid

    def settlement_date(self) -> np.ndarray:
        """It matters only where it may be the start that the table lacks."""
        columns = self._columns
        matters = columns.takes("start") & ~columns.takes("expiry") & ~columns.takes("contract")
        return ~matters | columns.given("start") | self._is_date(self._trades.start)

    def date(self) -> np.ndarray:
        trades, header = self._trades, self._header
        if re.search("call|exercise", header):
            return self._is_date(trades.expiry)
        if not (edge := re.search("first|last|penultimate|stub", header)):
            return self._is_date(trades.start if re.search("start|eff", header) else trades.end)
        agrees = []
        for months in (trades.frequency, trades.float_frequency):
            first, last = self._schedules.inner_dates(trades._asdict(), months)
            dates = {"first": [first, trades.start], "stub": [first, last]}.get(
                edge[0], [last, trades.end]
            )
            dates += [
                self._schedules.paid(each, trades.payment_lag) for each in dates if "pay" in header
            ]
            agrees.append(np.any([self._is_date(each) for each in dates], axis=0))
        return self._on_its_leg(*agrees)

    def _on_its_leg(self, fixed: np.ndarray, floating: np.ndarray) -> np.ndarray:
        """The leg that the header names, or else either."""
        pays_fixed = self._pays_fixed()
        for words, agrees in (
            ("fix(ed)?", fixed),
            ("float(ing)?|flt|fl|index", floating),
            ("pay(ing)?_(leg|side|day|dc.?|basis)", np.where(pays_fixed, fixed, floating)),
            ("rec(eive|eiving)?|rcv", np.where(pays_fixed, floating, fixed)),
        ):
            if re.search(f"(^|_)({words})(_|$)", self._header):
                return agrees
        return fixed | floating

    def _pays_fixed(self) -> np.ndarray:
        return np.where(
            self._columns.takes("expiry") & ~self._columns.takes("sold"),
            self._trades.call,
            self._trades.notional > 0,
        )

    def _by_index(self, agrees: Callable[[Index], np.ndarray]) -> np.ndarray:
        each = np.array([agrees(market.index) for market in self._schedules.markets])
        return each[self._trades.market, np.arange(len(self._codes))]

    def _is_rate(self, rates: np.ndarray) -> np.ndarray:
        values, scales = self.each(parse_number).T
        scales = np.where(np.isnan(scales), np.array([[1], [0.01], [1e-4]]), scales)
        return np.isclose(values * scales, rates, rtol=1e-9, atol=0).any(axis=0)

    def _days(self) -> np.ndarray:
        count = r"(?i)^t ?\+|[ _]*(b|business|bus|working)? ?(d|days?)$"
        return np.abs(self.each(lambda text: parse_number(re.sub(count, "", text))[0]))

    def dates(self) -> np.ndarray:
        try:
            days = parse_dates(self._texts, self._columns.date_order, str).values.astype(np.int64)
        except InputError:
            days = np.full(len(self._texts), NO_DATE)
        return np.where((days >= EARLIEST) & (days <= LATEST), days, NO_DATE)[self._codes]

    def _is_date(self, dates: np.ndarray) -> np.ndarray:
        given, adjusted = self.dates(), self._schedules.adjusted
        return (given != NO_DATE) & (adjusted(given) == adjusted(dates))
