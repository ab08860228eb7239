"""The legs of swaps, coupons, futures and FRAs, as weights on coupons that they share.

A book's trades and a curve's instruments are both laid out here, so they cannot disagree.
"""

from typing import NamedTuple

import numpy as np

from jaxrates.market.conventions import Market
from jaxrates.market.schedules import Leg, joined
from jaxrates.numerics.blocks import concatenate, take
from jaxrates.trades.coupons import Coupons, Periods, distinct, missing_fixings, resolve
from jaxrates.trades.term_rates import known_rates, resolve_term, with_payments
from jaxrates.trades.terms import still_counts, trade_legs
from jaxrates.trades.trade import NO_DATE, SWAPS, Trades


class Weights(NamedTuple):
    """A leg's periods: the trade that owns each, its place among the coupons, and its weight."""

    owner: np.ndarray
    place: np.ndarray
    accrual: np.ndarray


class Cashflows:
    """Trades worth Σ floating accrual × discount × rate − strike × Σ fixed accrual × discount.

    The sums are over unpaid periods or, for a trade that has finished, over all of them.

    Attributes:
        periods: The floating coupons. Equal overnight ones are shared.
        floating, fixed: The legs. Places past the periods are the fixed legs' own payments.
        margins: The known amounts that the floating leg's spread and the fixed rate's steps add.
        dates: The periods of `floating` and of `fixed`.
        live: Which trades have a payment after today.
        horizon: Each trade's last date.
    """

    def __init__(self, market: Market, trades: Trades) -> None:
        self._market, swap = market, np.isin(trades.type, SWAPS)
        legs = trade_legs(market, take(trades, swap))
        fixed, floating = legs
        if not swap.all():
            fixed, floating = (leg._replace(owner=np.flatnonzero(swap)[leg.owner]) for leg in legs)
            floating = joined(floating, single_periods(market, take(trades, ~swap), ~swap))
        self.horizon = np.zeros(len(swap), int)
        np.maximum.at(self.horizon, floating.owner, np.maximum(floating.payment, floating.end))
        self.live, counted = still_counts(market, floating.owner, floating.payment)
        floating = floating if counted.all() else take(floating, counted)
        owner, start, end, payment, *_ = floating
        self.dates = floating, floating

        future = trades.type == "future"
        terms = trades.lookback, trades.lockout, trades.shift, trades.averaged, future, swap
        if market.index.is_term:
            self.periods = Periods(start, end, payment, *take(terms, owner))
            place = np.arange(len(owner))
            self._known, self._lacking = known_rates(market, trades, owner, start)
            self._in_advance = (trades.type == "fra")[owner]
        else:
            self.periods, place = distinct((start, end, payment), terms, owner)
        self.floating = self.fixed = Weights(owner, place, floating.weight)
        spread = take(self.floating, np.flatnonzero((trades.spread != 0)[owner]))
        self.margins = spread._replace(accrual=spread.accrual * trades.spread[spread.owner])
        self._payments = np.zeros(0, int)
        if legs[0] is not legs[1]:
            fixed = take(fixed, still_counts(market, fixed.owner, fixed.payment)[1])
            self._payments, place = np.unique(fixed.payment, return_inverse=True)
            own = Weights(fixed.owner, len(self.periods.start) + place, fixed.weight)
            self.fixed = concatenate([own, take(self.floating, ~swap[owner])])
            self.dates = floating, joined(fixed, take(floating, ~swap[owner]))
            if fixed.step is not None:
                steps = own._replace(accrual=-fixed.weight * fixed.step)
                self.margins = concatenate([self.margins, steps])

    def missing_fixings(self) -> tuple[np.ndarray, np.ndarray]:
        """How many past fixings each of `periods` lacks, and the date of the first."""
        if self._market.index.is_term:
            return self._lacking, self._market.fixing_dates(self.periods.start)
        return missing_fixings(self._market, self.periods)

    def accrued(self, rates: np.ndarray) -> np.ndarray:
        """What each of `periods` has earned by today on a unit notional, given its whole rate."""
        market, periods = self._market, self.periods.broadcast()
        until = np.clip(market.today, periods.start, periods.end)
        earned = rates[: len(until)] * market.accrual(periods.start, until)
        running = (periods.start < until) & (until < periods.end)
        if running.any() and not market.index.is_term:
            past = take(periods._replace(end=until, lockout=0 * until), running)
            known = resolve(market, past, convexity=False).accruals.known
            earned[running] = np.where(past.averaged, known, np.expm1(known))
        return earned

    def coupons(self, convexity: bool, sampled: bool = False) -> Coupons:
        """The arrays that price the legs. With `sampled`, a few days stand for all in convexity."""
        market, periods = self._market, self.periods
        if market.index.is_term:
            coupons = resolve_term(market, periods, self._known, self._in_advance, convexity)
        else:
            periods = periods._replace(sampled=~periods.future) if sampled else periods
            coupons = resolve(market, periods, convexity=convexity)
        return with_payments(coupons, market.time(self._payments))


def single_periods(market: Market, trades: Trades, rows: np.ndarray) -> Leg:
    """A future is worth its rate, with no accrual, and a FRA settles as its period starts."""
    future, start, end = trades.type == "future", trades.start, trades.end
    payment = np.select(
        [future, trades.type == "fra", trades.payment == NO_DATE],
        [end, start, market.calendar.advance(end, trades.payment_lag)],
        trades.payment,
    )
    accrual = np.where(future, 1.0, market.accrual(start, end))
    return Leg(np.flatnonzero(rows), start, end, payment, accrual)
