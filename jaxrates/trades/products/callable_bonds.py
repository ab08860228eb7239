"""Callable and puttable bonds. The right is a Bermudan, and the spread is option-adjusted."""

from operator import add

import numpy as np

from jaxrates.market.calendars import DAYS, Dates, day_in, day_of_month, month_of
from jaxrates.market.conventions import Market
from jaxrates.market.schedules import ragged
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Sums, linear
from jaxrates.pricing.legs import Swap
from jaxrates.trades.declarations import Column, lengths
from jaxrates.trades.product import Pricing
from jaxrates.trades.products.bonds import BOND, PRICES, Bonds, Valued
from jaxrates.trades.products.callables import (
    CALL_DATES,
    MOST_EXERCISES,
    Calls,
    by_shape,
    value_calls,
)
from jaxrates.trades.trade import Trades

CALL_PRICES = Column("call_price", "amounts", loose="call_prices")
PUT_PRICES = Column("put_price", "amounts", loose="put_prices", types="puttable_bond")

_NEAR = 4  # Days from a coupon date within which a call is on that date.
_TINY = 1e-12  # On each date of a right's fixed leg, so that its annuity is never zero.


class CallableBonds(Bonds):
    """Fixed-rate bonds, less the issuer's right to repay them early or plus the holder's."""

    types = tuple(
        BOND._replace(
            name=name,
            takes=f"{BOND.takes} call_frequency notice",
            needs=f"{BOND.needs} expiry",
            aliases=aliases,
        )
        for name, aliases in (("callable_bond", ""), ("puttable_bond", "putable_bond"))
    )
    reads = (*Bonds.reads, CALL_DATES, CALL_PRICES, PUT_PRICES)
    needs_model = True

    def _resolve(self, market: Market, trades: Trades) -> None:
        super()._resolve(market, trades)
        due, calendar = self._due, market.calendar
        owner, dates, prices = self._call_schedule()
        # A call is on a coupon date if one is near, and otherwise pays the accrued interest too.
        period = np.searchsorted(due.owner * DAYS + due.end, owner * DAYS + dates - _NEAR)
        ends = np.r_[due.end, 0][period]
        dates = np.where(np.abs(ends - dates) <= _NEAR, ends, dates)
        paid = self._payment(owner, dates)
        decided = calendar.retreat(paid, trades.notice[owner])
        left = (decided >= market.today) & (paid > self._settles[owner])
        left &= (paid < self.horizon[owner]) & (np.diff(owner * DAYS + paid, prepend=0) > 0)
        calls = owner, dates, prices, period, paid, decided
        owner, dates, prices, period, paid, decided = take(calls, left)
        accrued = self._fixed_rate[owner] * self._fraction(owner, due.start[period], dates)
        self._calls = owner, decided, paid, prices / 100 + accrued * (paid < due.payment[period])
        self.next_exercise = np.full(len(self.rows), DAYS)
        np.minimum.at(self.next_exercise, owner, decided)
        many = np.bincount(owner, minlength=len(self.rows)) > MOST_EXERCISES
        rule = f"it has over {MOST_EXERCISES} call dates to come"
        self._report(self.rows[many], "call_frequency", rule)

    def _call_schedule(self) -> tuple[np.ndarray, Dates, np.ndarray]:
        """Each call's bond, date and clean price. A bond's last price serves its later calls."""
        trades = self._trades
        lists, puts = CALL_DATES.of(trades), PUT_PRICES.of(trades)
        prices = np.where(lengths(puts) > 0, puts, CALL_PRICES.of(trades))
        listed, quoted = lengths(lists), lengths(prices)
        first = trades.expiry
        whole = (month_of(trades.end) - month_of(first)).clip(0) // trades.call_frequency
        counts = np.where(listed > 0, listed, whole + 1)
        owner, place = ragged(counts)
        months = (
            month_of(first)[owner] + place * trades.call_frequency[owner] * (listed == 0)[owner]
        )
        dates = day_in(months, day_of_month(first)[owner])
        dates[listed[owner] > 0] = np.concatenate(lists)
        padded = [x if len(x) else [100.0] for x in prices]
        clean = np.array(
            [padded[i][min(k, len(padded[i]) - 1)] for i, k in zip(owner, place, strict=True)]
        )

        def refuse(wrong: np.ndarray, column: str, rule: str) -> None:
            self._report(self.rows[np.unique(owner[wrong])], column, rule)

        own, early = listed[owner] > 0, (place > 0) & (np.diff(dates, prepend=0) <= 0)
        rule = "they must be in order, and none after the end"
        refuse(own & (early | (dates > trades.end[owner])), CALL_DATES.name, rule)
        refuse(~own & (first >= trades.end)[owner], "expiry", "it must be before the end")
        other = (place == 0) & (trades.expiry[owner] > dates)
        other |= (trades.call_frequency != trades.frequency)[owner]
        refuse(own & other, CALL_DATES.name, "give these, or else 'expiry' and 'call_frequency'")
        uneven = (quoted > counts) | ((quoted > 1) & (quoted < listed))
        refuse(uneven[owner], CALL_PRICES.name, "give one price, or one for each call date")
        rule = "it is a clean price for a face value of 100, such as 101"
        refuse((clean < PRICES[0]) | (clean > PRICES[1]), CALL_PRICES.name, rule)
        return owner, dates, clean

    def _valued(self, pricing: Pricing, spreads: np.ndarray) -> Valued:
        straight = super()._valued(pricing, spreads)
        if not len(live := np.unique(self._calls[0])):
            return straight
        rights = self._rights(live, spreads)
        options, _ = value_calls(pricing, list(by_shape(rights)), np.ones(len(live)))
        held = Sums(live, np.arange(len(live)), rights.sign, len(self.rows))(options)
        return straight._replace(values=linear(add, straight.values, held))

    def _rights(self, live: np.ndarray, spreads: np.ndarray) -> Calls:
        """The exchange of a call's price for the later payments, as a Bermudan with a strike of 1.

        A floating period is worth its notional at its start less the same at its end. So the period
        after each call has that call's price as its notional, and the fixed leg pays the bond's
        payments and undoes all the floating leg's flows but the first.
        """
        (owner, decided, paid, prices), time = self._calls, self._market.time
        bond, call = ragged(counts := np.bincount(owner)[live])
        first = np.full(len(self.rows), DAYS)
        first[live] = paid[call == 0]
        later = self._paid > first[self._owner]
        keys = np.r_[owner * DAYS + paid, (self._owner * DAYS + self._paid)[later]]
        keys, places = np.unique(keys, return_inverse=True)
        widths = np.bincount(keys // DAYS)[live]
        (row, column), dates = ragged(widths), keys % DAYS
        amounts = np.r_[prices, self._amounts(0.0)[later]]
        amounts *= self._credit(spreads[live][row], dates)[places]

        notionals, coupons = np.zeros((2, len(live), widths.max()))
        notionals[bond, column[places[: len(bond)]] + 1] = amounts[: len(bond)]
        coupons[row, column] = np.bincount(places[len(bond) :], amounts[len(bond) :], len(keys))
        coupons += np.roll(notionals, -1, axis=1) - notionals
        coupons[row, column] += _TINY
        coupons[:, 0] = 0.0
        offsets = time(_padded(dates, widths))
        # Lags of zero share the compiled program of Bermudans on this index.
        lags = np.zeros_like(offsets) if self._market.index.payment_lag else None
        return Calls(
            swap=Swap(np.zeros(len(live)), offsets, notionals[:, None], coupons[:, None], lags),
            exercises=time(_padded(decided, counts)),
            entries=time(_padded(paid, counts)),
            real=np.arange(counts.max()) < counts[:, None],
            sign=np.where(self._trades.type[live] == "puttable_bond", 1.0, -1.0),
        )


def _padded(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Runs of these lengths as rows, each padded with its last value."""
    stops = np.cumsum(counts)[:, None]
    return values[np.minimum(stops - counts[:, None] + np.arange(counts.max()), stops - 1)]
