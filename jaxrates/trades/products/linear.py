"""Coupons, swaps, futures and FRAs."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from jaxrates.market.calendars import iso
from jaxrates.market.conventions import Market
from jaxrates.market.day_counts import DAY_COUNTS, year_fraction
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Carried, Sums, linear
from jaxrates.trades.amounts import AMOUNTS
from jaxrates.trades.cashflows import Cashflows
from jaxrates.trades.coupons import Coupons, days_to_fix, fixing_count
from jaxrates.trades.declarations import COUPONS, FIXED_LEG, PAYS_FIXED, RECEIVES, Column, TradeType
from jaxrates.trades.product import Flows, Pricing, Product
from jaxrates.trades.projection import Projection, value_coupons
from jaxrates.trades.terms import CONVENTION, FIXED_CONVENTION, report_gaps
from jaxrates.trades.trade import SWAPS, Report, Trades

# Past this many days in all, single coupons sum their convexity over a sample, as swaps do.
MOST_DAILY_TERMS = 1_000_000

GEARING = Column(
    "gearing",
    "number",
    loose="leverage rate_multiplier float_multiplier float_gearing index_multiplier",
    types="coupon swap cms",
)


def gearing(trades: Trades) -> np.ndarray:
    """What multiplies the floating rate, before its spread is added."""
    return np.where(np.nan_to_num(given := GEARING.of(trades)) == 0, 1.0, given)


def check_gearing(trades: Trades, report: Report) -> None:
    given = np.abs(GEARING.of(trades))
    rule = "it must be a factor such as 1.5 or 150%, up to 20 in size, or blank for 1"
    report(trades.row[(given == 0) | (given > 20)], "gearing", rule)


class Projected(NamedTuple):
    coupons: Projection
    has_model: bool


class Linear(Product):
    """Trades worth notional × (floating leg + margins − strike × fixed leg's annuity)."""

    types: ClassVar[Sequence[TradeType]] = (
        TradeType(
            "coupon", f"{COUPONS} payment payment_lag", "notional start end|tenor", sides=RECEIVES
        ),
        TradeType(
            "swap",
            f"{FIXED_LEG} {COUPONS}",
            "notional fixed_rate|strike end|tenor",
            aliases="ois irs ir_swap interest_rate_swap vanilla_swap overnight_index_swap ois_swap "
            "payer receiver payer_swap receiver_swap",
            sides=PAYS_FIXED,
            fixed_leg=True,
            implied=True,
        ),
        TradeType("future", "start quantity price fixing", "contract", aliases="futures"),
        TradeType(
            "fra",
            "tenor payer fixing",
            "notional strike|fixed_rate start",
            aliases="forward_rate_agreement",
            sides=PAYS_FIXED,
            rate="term",
        ),
    )
    reads: ClassVar[Sequence[Column]] = (*AMOUNTS, CONVENTION, FIXED_CONVENTION, GEARING)
    needs_model = False
    layout: ClassVar[type[Cashflows]] = Cashflows

    @classmethod
    def prices(cls, trades: Trades) -> np.ndarray:
        return super().prices(trades) | np.isin(trades.type, SWAPS)

    def _resolve(self, market: Market, trades: Trades) -> None:
        check_gearing(trades, self._report)
        self._gearing = gearing(trades)
        self._future = trades.type == "future"
        self._resolved: dict[bool, Coupons] = {}
        self._flows = flows = self.layout(market, trades)
        self._floating, self._fixed, self._margins = (
            Sums(x.owner, x.place, x.accrual, len(self.rows))
            for x in (flows.floating, flows.fixed, flows.margins)
        )
        self.horizon = flows.horizon
        self._unknown = self._check(self._report)

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Projected]:
        has_model = pricing.dynamics is not None
        (paid, unit), coupons = value_coupons(*pricing[:2], self._coupons(has_model))
        notional = self._trades.notional * self._flows.live
        values = linear(
            lambda rates, margins, annuity: (
                notional * (self._gearing * rates + margins - strikes * annuity)
            ),
            self._floating(paid),
            self._margins(unit),
            self._fixed(unit),
        )
        return values, Projected(coupons, has_model)

    def money(self, details: Projected) -> np.ndarray:
        rate, _, discount = details.coupons
        floating = self._gearing * self._floating(rate * discount) + self._margins(discount)
        return floating / self._fixed(discount)

    def columns(self, details: Projected, strikes: np.ndarray) -> dict[str, np.ndarray]:
        (expected, forward, discount), rate = details.coupons, self.money(details)
        convexity = self._floating((expected - forward) * discount) / self._fixed(discount)
        return {
            "rate": np.where(self._unknown, np.nan, rate),
            "price": np.where(self._future, 100 * (1 - rate), np.nan),
            "convexity_bp": 1e4 * self._gearing * convexity * (1 if details.has_model else np.nan),
        }

    def cashflows(self, details: Projected, strikes: np.ndarray) -> list[Flows]:
        """A future's flows are all its margin, which is taken as paid when it ends."""
        market, trades, flows = self._market, self._trades, self._flows
        (rates, _, discounts), found = details.coupons, []
        legs = {"floating": flows.floating, "fixed": flows.fixed}
        for (name, leg), dates in zip(legs.items(), flows.dates, strict=True):
            (owner, place, _), (start, end, payment, accrual) = leg, dates[1:5]
            notional = trades.notional[owner] * dates.shares
            until = np.clip(market.today, start, end)
            if name == "floating":
                geared = self._gearing[owner]
                rate = geared * rates[place] + trades.spread[owner]
                earned = trades.spread[owner] * market.accrual(start, until)
                earned += geared * flows.accrued(rates)[place]
            else:
                notional, rate = -notional, strikes[owner] + dates.steps
                by_count = [year_fraction(each, start, until) for each in DAY_COUNTS]
                earned = rate * np.choose(trades.fixed_day_count[owner], by_count)
            accrued = notional * earned * np.isin(trades.type[owner], (*SWAPS, "coupon"))
            terms = notional, rate, notional * rate * accrual, discounts[place], accrued
            due = flows.live[owner] & ((rate != 0) | (name == "floating"))
            names = np.full(len(owner), name)
            found.append(take(Flows(owner, names, start, end, payment, *terms), due))
        return found

    def _check(self, report: Report) -> np.ndarray:
        """Report what cannot be priced, and return the finished trades whose rate is not known."""
        market, flows, trades = self._market, self._flows, self._trades
        owner, place, _ = flows.floating
        locked = (flows.periods.lockout >= fixing_count(market, flows.periods))[place]
        rule = "the lockout must be shorter than each period, in business days"
        report(np.unique(self.rows[owner[locked]]), "lockout", rule)

        counts, dates = flows.missing_fixings()
        lacking = (counts > 0)[place] & ~locked
        excused = (np.isin(trades.type, (*SWAPS, "fra")) & ~flows.live)[owner]
        needed = lacking & ~excused
        at = place[needed]
        finished = np.unique(owner[needed & (self._future & ~flows.live)[owner]])
        ends = dict(zip(self.rows[finished], map(iso, self.horizon[finished]), strict=True))
        rule = "it is read as the one that ended on {}. For a later one, write a two-digit year"
        report(self.rows[finished], "contract", lambda row: rule.format(ends[row]))
        report_gaps(market, counts[at], dates[at], self.rows[owner[needed]], report)
        unknown = np.bincount(owner, lacking & excused) > 0
        if unknown.any():
            self.notes.append("Finished swaps whose fixings were not all given show no rate.")
        if np.any(self._future & np.isnan(trades.strike) & flows.live):
            self.notes.append(
                "A future with no traded price has risk but no value: it is margined."
            )
        return unknown

    def _coupons(self, convexity: bool) -> Coupons:
        if convexity not in self._resolved:
            periods, daily = self._flows.periods, 0
            if convexity and not self._market.index.is_term:
                daily = days_to_fix(self._market, periods)[~periods.sampled].sum()
            if sampled := daily > MOST_DAILY_TERMS:
                self.notes.append(
                    f"With {daily:,} fixings to come, coupons sum their convexity over a sample "
                    "of days, as swaps do."
                )
            self._resolved[convexity] = self._flows.coupons(convexity, sampled)
        return self._resolved[convexity]
