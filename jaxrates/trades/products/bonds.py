"""Fixed-rate bonds and floating-rate notes.

A bond's payments are discounted on the curve plus a constant spread, which is its strike in the
book: found once on the base market, from its price if it has one, and then held for risk.
"""

from collections.abc import Callable, Sequence
from operator import add
from typing import ClassVar, NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import Dates, day_of_month, iso, month_of
from jaxrates.market.conventions import ONCE, Market
from jaxrates.market.day_counts import DAY_COUNTS, year_fraction
from jaxrates.market.schedules import AUTO, LAST_DAY, NO_MONTH_END, STUBS, Leg, ragged, roll_date
from jaxrates.numerics.arrays import is_double
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Carried, Sums, linear, without_derivatives
from jaxrates.trades.cashflows import Cashflows
from jaxrates.trades.coupons import Coupons, Periods, fixing_count, resolve
from jaxrates.trades.declarations import COUPONS, Column, TradeType
from jaxrates.trades.product import Flows, Pricing, Product
from jaxrates.trades.projection import Projection, value_coupons
from jaxrates.trades.term_rates import resolve_term, with_payments
from jaxrates.trades.terms import CONVENTION, MOST_PERIODS, report_gaps
from jaxrates.trades.trade import NO_DATE, Trades

COUPON, PRICE = Column("fixed_rate", "rate"), Column("price", "number")
YIELD = Column("yield", "rate", loose="ytm yield_to_maturity", result=True)
SPREAD = Column("z_spread", "spread", loose="oas option_adjusted_spread", result=True)
SETTLEMENT = Column("settlement_days", "days", loose="settlement_lag settle_days")
FIRST_COUPON = Column("first_coupon_date", "date", loose="first_coupon")
_OF_ALL = YIELD, SPREAD, SETTLEMENT, CONVENTION._replace(types="")

BOND = TradeType(
    "bond",
    "start tenor frequency stub roll roll_day month_end price",
    "notional fixed_rate frequency end|tenor",
    "fixed_bond fixed_rate_bond",
    strike="spread",
    starts="issue",
)
PRICES = 2.0, 1000.0  # One outside these is not per 100 of face value.
_MOST_STEPS, _HIGH_COUPON = 40, 0.1
_TWICE = "Of 'price', 'yield' and 'z_spread', only the first that is given is used for {}."
_HIGH = (
    "The coupon of {} is read as 10% or more, and its unit was only inferred. Write % in the "
    "cells, or give `unit=`."
)


class Valued(NamedTuple):
    """The market, the coupons and discount factors on it, and each value on a unit notional."""

    pricing: Pricing
    projection: Projection
    values: Carried


class CouponDates(NamedTuple):
    """Each bond's regular coupon dates, unadjusted and without end: every `months` from `month`."""

    month: np.ndarray
    months: np.ndarray
    day: np.ndarray

    @classmethod
    def of(cls, trades: Trades) -> "CouponDates":
        """Back from maturity, or on from the start if the odd period is the last."""
        back, first = np.char.endswith(STUBS, "back")[trades.stub], FIRST_COUPON.of(trades)
        start = np.where(first == NO_DATE, trades.start, first)
        anchor, other = np.where(back, [start, trades.end], [trades.end, start])
        months = np.where(trades.frequency == ONCE, 12, trades.frequency)
        day, other_day = day_of_month(anchor), day_of_month(other)
        # A month's last day stands for all of them, unless the other end shows an earlier day.
        shown = ((month_of(anchor) - month_of(other)) % months == 0) & (trades.roll == AUTO)
        shown &= (other_day >= day) & (day_of_month(other + 1) > 1)
        closes = (day_of_month(anchor + 1) == 1) & (trades.roll != NO_MONTH_END)
        day = np.select([trades.roll > 0, ~closes, shown], [trades.roll, day, other_day], LAST_DAY)
        return cls(month_of(anchor), months, day)

    def date(self, count: np.ndarray) -> Dates:
        return roll_date(self.month + count * self.months, self.day)

    def position(self, dates: Dates) -> np.ndarray:
        """The inverse of `date`, with part of a period as its share of that period's days."""
        count = (month_of(dates) - self.month) // self.months
        count -= self.date(count) > dates
        opens, closes = self.date(count), self.date(count + 1)
        return count + (dates - opens) / (closes - opens)


class Bonds(Product):
    """Fixed-rate bonds, whose periods are unadjusted and paid on the following business day."""

    types: ClassVar[Sequence[TradeType]] = (BOND,)
    reads: ClassVar[Sequence[Column]] = (FIRST_COUPON, *_OF_ALL)
    needs_model = False
    _leg = "fixed"

    def _resolve(self, market: Market, trades: Trades) -> None:
        calendar, count = market.calendar, len(self.rows)
        self._fixed_rate, self._coupons = np.nan_to_num(COUPON.of(trades)), dict[bool, Coupons]()
        settles = calendar.advance(market.today, SETTLEMENT.of(trades).clip(0))
        self._settles = np.maximum(settles, calendar.following(trades.start))
        periods = self._periods()
        self.horizon = periods.payment[np.cumsum(np.bincount(periods.owner)) - 1]
        self._tradable = self.horizon > self._settles
        self._due = due = take(periods, periods.payment > market.today)

        # The payments are the coupons, and then the principals.
        repaid = np.flatnonzero(self.horizon > market.today)
        self._owner, self._paid = np.r_[due.owner, repaid], np.r_[due.payment, self.horizon[repaid]]
        self._bought = self._paid > self._settles[self._owner]
        self._dates, places = np.unique(np.r_[self._paid, self._settles], return_inverse=True)
        places += len(self._index_coupons(False).day_ranges)
        self._places, self._settlement_places = places[:-count], places[-count:]

        price, given = PRICE.of(trades), ~np.isnan([x.of(trades) for x in (PRICE, YIELD, SPREAD)])
        rule = "a bond's is its clean price for a face value of 100, such as 98.5"
        self._report(self.rows[(price < PRICES[0]) | (price > PRICES[1])], "price", rule)
        self._report(
            self.rows[np.isnan(COUPON.of(trades))], "fixed_rate", "a bond needs its coupon"
        )
        high = trades.own["unit inferred"] & (COUPON.of(trades) >= _HIGH_COUPON)
        self.doubts = {_TWICE: self.rows[given.sum(axis=0) > 1], _HIGH: self.rows[high]}
        if given[:2].any():
            self.notes.append("A bond is worth its given price or yield. Risk holds its spread.")
        if not given.any(axis=0).all():
            self.notes.append("A bond with no price, yield or spread is discounted on the curve.")

    def _periods(self) -> Leg:
        trades = self._trades
        self._regular = regular = CouponDates.of(trades)
        opens, closes = regular.position(trades.start), regular.position(trades.end)
        stub, once = np.array(STUBS)[trades.stub], trades.frequency == ONCE
        first = np.floor(opens) + 1 + ((stub == "long_front") & (opens % 1 > 0))
        last = np.ceil(closes) - 1 - ((stub == "long_back") & (closes % 1 > 0))
        given = FIRST_COUPON.of(trades) != NO_DATE
        stated = regular.position(np.where(given, FIRST_COUPON.of(trades), trades.end))
        odd = given & ((stated % 1 > 0) | (stated <= opens) | (stated > closes))
        rule = "it must be after the start, and a whole number of periods before the end"
        self._report(
            self.rows[odd & ~(trades.from_spot & (stated <= opens))], "first_coupon_date", rule
        )
        undated = trades.from_spot & (trades.tenor == 0) & (trades.frequency > 12)
        rule = "a bond that pays less often than once a year needs it"
        self._report(self.rows[undated & (self._fixed_rate != 0)], "start", rule)

        first = np.where(given & ~odd, stated, first).astype(int)
        counts = (np.maximum(last - first + 1, 0) * ~once).astype(int) + 1
        if counts.sum() > MOST_PERIODS:
            raise InputError(f"The bonds have over {MOST_PERIODS:,} periods, which is the limit.")
        owner, place = ragged(counts)
        inner = take(regular, owner).date(first[owner] + place)
        end = np.where(place < counts[owner] - 1, inner, trades.end[owner])
        start = np.where(place > 0, np.roll(end, 1), trades.start[owner])
        payment = self._payment(owner, end)
        return Leg(owner, start, end, payment, self._fraction(owner, start, end))

    def _payment(self, owner: np.ndarray, dates: Dates) -> Dates:
        calendar, modified = (
            self._market.calendar,
            CONVENTION.of(self._trades) == "modified_following",
        )
        return np.where(
            modified[owner], calendar.modified_following(dates), calendar.following(dates)
        )

    def _fraction(self, owner: np.ndarray, start: Dates, end: Dates) -> np.ndarray:
        """By each bond's day count. ICMA's, which counts regular periods, follows `DAY_COUNTS`."""
        regular = take(self._regular, owner)
        icma = (regular.position(end) - regular.position(start)) * regular.months / 12
        others = (year_fraction(each, start, end) for each in DAY_COUNTS)
        return np.choose(self._trades.fixed_day_count[owner], [*others, icma])

    def _index_coupons(self, convexity: bool) -> Coupons:
        none = np.zeros(0, int)
        return resolve_term(self._market, Periods(*[none] * 3).broadcast(), none, none > 0, False)

    def _index_places(self) -> np.ndarray:
        """Each coupon's place among the rates. A payment date's own rate is zero."""
        return self._places[: len(self._due.owner)]

    def _earned(self, details: Valued, dates: Dates) -> np.ndarray:
        """What each coupon has accrued by these dates, which are within its period."""
        due = self._due
        return self._fixed_rate[due.owner] * self._fraction(due.owner, due.start, dates)

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Valued]:
        details = self._valued(pricing, strikes)
        return linear(lambda values: self._trades.notional * values, details.values), details

    def _valued(self, pricing: Pricing, spreads: np.ndarray) -> Valued:
        if (convexity := pricing.dynamics is not None) not in self._coupons:
            times = self._market.time(self._dates)
            self._coupons[convexity] = with_payments(self._index_coupons(convexity), times)
        (rates, units), projection = value_coupons(*pricing[:2], self._coupons[convexity])
        due, count = self._due, len(self.rows)
        credit = self._credit(spreads[self._owner], self._paid)
        fixed = Sums(self._owner, self._places, credit * self._amounts(0.0), count)
        weights = credit[: len(due.owner)] * due.accrual
        floating = Sums(due.owner, self._index_places(), weights, count)
        return Valued(pricing, projection, linear(add, fixed(units), floating(rates)))

    def _credit(self, spreads: np.ndarray, dates: Dates) -> np.ndarray:
        return np.exp(-spreads * self._market.time(dates))

    def _amounts(self, rates: np.ndarray | float) -> np.ndarray:
        """Each payment on a unit notional, given the index's rate for each coupon."""
        coupons = (self._fixed_rate[self._due.owner] + rates) * self._due.accrual
        return np.r_[coupons, np.ones(len(self._owner) - len(coupons))]

    def _payments(self, details: Valued, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each one's expected amount, and its discount factor with the spread."""
        rate, _, discount = details.projection
        credit = self._credit(spreads[self._owner], self._paid)
        return self._amounts(rate[self._index_places()]), discount[self._places] * credit

    def _by_bond(self, amounts: np.ndarray) -> np.ndarray:
        """Sums over the payments that follow settlement, or over the coupons among them."""
        owner, bought = self._owner[: len(amounts)], self._bought[: len(amounts)]
        return np.bincount(owner[bought], amounts[bought], len(self.rows))

    def _accrued(self, details: Valued) -> np.ndarray:
        due = self._due
        return self._by_bond(self._earned(details, self._settles[due.owner].clip(*due[1:3])))

    def _dirty(self, details: Valued, spreads: np.ndarray) -> np.ndarray:
        """The value on the day of settlement of what a buyer gets."""
        amounts, discounts = self._payments(details, spreads)
        kept = np.bincount(self._owner, amounts * discounts * ~self._bought, len(self.rows))
        settled = details.projection.discount[self._settlement_places]
        value = without_derivatives(details.values) - kept
        return value / (settled * self._credit(spreads, self._settles))

    def _at_yield(self, details: Valued) -> Callable[[np.ndarray], np.ndarray]:
        """Dirty prices, as a function of the continuous rate of the yield to maturity."""
        (owner, start, end, _, accrual, *_), bought = (
            self._due,
            self._bought[: len(self._due.owner)],
        )
        settles = self._settles[owner].clip(start, end)
        left = (accrual - self._fraction(owner, start, settles)) * bought
        whole = self._by_bond(left)
        times = np.cumsum(left) - (np.cumsum(whole) - whole)[owner]
        times = np.r_[times, whole[self._owner[len(owner) :]]]
        amounts = self._amounts(details.projection.rate[self._index_places()])
        return lambda rates: self._by_bond(amounts * np.exp(-rates[self._owner] * times))

    @property
    def _per_year(self) -> np.ndarray:
        return 12 / np.minimum(self._trades.frequency, 12)

    def money(self, details: Valued) -> np.ndarray:
        """Each bond's spread: the one that meets its price or yield, or else the one given."""
        trades, spreads = self._trades, np.nan_to_num(SPREAD.of(self._trades))
        price, yields = PRICE.of(trades) / 100, YIELD.of(trades)
        if not (priced := self._tradable & ~(np.isnan(price) & np.isnan(yields))).any():
            return spreads
        pricing, _, values = details = without_derivatives(details)
        by_yield = self._at_yield(details)(self._per_year * np.log1p(yields / self._per_year))
        dirty = np.where(np.isnan(price), by_yield, price + self._accrued(details))
        found = _solve(lambda x: self._dirty(self._valued(pricing, x), x), dirty, priced)
        for at in np.flatnonzero(priced & np.isnan(found) & np.isfinite(values)):
            raise InputError(
                f"No spread gives the {trades.type[at]} that ends on {iso(trades.end[at])} its "
                f"dirty price of {100 * dirty[at]:.6g}. Check its 'price' or 'yield'."
            )
        return np.where(priced, found, spreads)

    def columns(self, details: Valued, strikes: np.ndarray) -> dict[str, np.ndarray]:
        dirty, accrued = self._dirty(details, strikes), self._accrued(details)
        rates = _solve(self._at_yield(details), dirty, self._tradable)
        found = {
            "price": 100 * (dirty - accrued),
            "accrued_interest": 100 * accrued,
            "dirty_price": 100 * dirty,
            "yield": self._per_year * np.expm1(rates / self._per_year),
            "z_spread": strikes,
        }
        return {name: np.where(self._tradable, x, np.nan) for name, x in found.items()}

    def dates(self) -> np.ndarray:
        trades = self._trades
        unknown = trades.from_spot & (trades.start < self._market.today)
        return np.stack([np.where(unknown, NO_DATE, trades.start), trades.end])

    def cashflows(self, details: Valued, strikes: np.ndarray) -> list[Flows]:
        """The discount factors have the bond's spread in them."""
        due, count = self._due, len(self._due.owner)
        amounts, discounts = self._payments(details, strikes)
        notional, ends = self._trades.notional[self._owner], self._paid[count:]
        legs = np.repeat([self._leg, "principal"], [count, len(ends)])
        dates = np.r_[due.start, ends], np.r_[due.end, ends], self._paid
        rates = self._fixed_rate[due.owner] + details.projection.rate[self._index_places()]
        earned = self._earned(details, np.clip(self._market.today, due.start, due.end))
        rates, earned = np.r_[rates, np.nan * ends], np.r_[earned, 0 * ends]
        terms = notional, rates, notional * amounts, discounts, notional * earned
        return [take(Flows(self._owner, legs, *dates, *terms), amounts != 0)]


class FloatingBonds(Bonds):
    """Floating-rate notes, whose coupons are those of a swap's floating leg."""

    types = (
        BOND._replace(
            name="frn",
            takes=f"{BOND.takes} {COUPONS} payment_lag",
            needs="notional end|tenor",
            aliases="floater floating_bond floating_rate_bond floating_rate_note",
            months=3,
        ),
    )
    reads = _OF_ALL
    _leg = "floating"

    def _periods(self) -> Leg:
        market, trades = self._market, self._trades
        self._fixed_rate = trades.spread
        self._flows = flows = Cashflows(
            market, trades._replace(type=np.full(len(self.rows), "swap"))
        )
        periods = flows.dates[0]
        due = periods.payment > market.today
        self._coupon_places = place = flows.floating.place[due]
        rows, (counts, dates) = self.rows[periods.owner[due]], flows.missing_fixings()
        locked = (flows.periods.lockout >= fixing_count(market, flows.periods))[place]
        rule = "the lockout must be shorter than each period, in business days"
        self._report(np.unique(rows[locked]), "lockout", rule)
        report_gaps(market, counts[place] * ~locked, dates[place], rows, self._report)
        return periods

    def _fraction(self, owner: np.ndarray, start: Dates, end: Dates) -> np.ndarray:
        return self._market.accrual(start, end)

    def _index_coupons(self, convexity: bool) -> Coupons:
        return self._flows.coupons(convexity)

    def _index_places(self) -> np.ndarray:
        return self._coupon_places

    def _earned(self, details: Valued, dates: Dates) -> np.ndarray:
        """An overnight rate accrues as a period that ends on that date would, with no lockout."""
        market, due, places = self._market, self._due, self._coupon_places
        rates, running = details.projection.rate[places], (due.start < dates) & (dates < due.end)
        if running.any() and not market.index.is_term:
            periods = take(self._flows.periods.broadcast(), places)._replace(end=dates, lockout=0)
            so_far = resolve(market, take(periods.broadcast(), running), convexity=False)
            curves = without_derivatives(details.pricing.curves)
            rates[running] = value_coupons(curves, None, so_far)[1].rate
        return (rates + self._fixed_rate[due.owner]) * market.accrual(due.start, dates)


def _solve(
    price: Callable[[np.ndarray], np.ndarray], target: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The rates that give these prices, or NaN: the secant method on the price's log."""
    tolerance = 1e-13 if is_double(float) else 1e-6
    rates, step = np.zeros(len(target)), 0.01 * wanted
    with np.errstate(all="ignore"):
        miss = np.log(price(rates) / target)
        for _ in range(_MOST_STEPS):
            rates, before = rates + step, miss
            miss = np.log(price(rates) / target)
            step = np.nan_to_num(step * miss / (before - miss) * (np.abs(miss) > tolerance)).clip(
                -1, 1
            )
            if not step.any():
                break
    return np.where(wanted & (np.abs(miss) < 100 * tolerance), rates, np.nan)
