"""Dated caps, floors and options on zero-coupon bonds."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.market.conventions import DAYS_A_YEAR, Market
from jaxrates.market.schedules import Leg
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Carried, linear
from jaxrates.pricing.legs import Curves
from jaxrates.pricing.options import Caplets, outside
from jaxrates.trades.coupons import Periods
from jaxrates.trades.declarations import PERIODS, TradeType, signs
from jaxrates.trades.options import Option, Options, Values, with_parity
from jaxrates.trades.product import Pricing, Types
from jaxrates.trades.stages import Stage
from jaxrates.trades.terms import report_missing
from jaxrates.trades.trade import Trades
from jaxrates.trades.underlyings import dated_caplets, quoted_life


def caplet_values(pricing: Pricing, rows: Options) -> tuple[Array, Values]:
    growth = rows.underlying.growth(*pricing.market())
    rate = jnp.expm1(growth.log_mean) / rows.accrual
    excess = growth.option(rows.accrual * rows.strike, outside(rate, rows.strike))
    return with_parity(rows, excess, rate, rows.accrual * growth.discount)


_CAP = TradeType(
    "cap",
    f"{PERIODS} fixing in_arrears",
    "notional strike|fixed_rate end|tenor",
    call=True,
    months=3,
)
CAPLETS = Stage(caplet_values, 64)


class Caps(Option):
    """Caps and floors, on term rates or on overnight rates compounded in arrears."""

    types: ClassVar[Types] = (
        _CAP,
        _CAP._replace(name="floor", call=False),
        _CAP._replace(name="cap_straddle", aliases="cap_floor_straddle floor_straddle"),
    )
    stage = CAPLETS

    def _all_periods(self) -> Leg:
        """A term index's cap with no start is the quoted one, which lacks the first caplet."""
        periods, trades = super()._all_periods(), self._trades
        quoted = trades.from_spot & (np.nan_to_num(trades.fixing) == 0) & self._market.index.is_term
        if not quoted.any():
            return periods
        lone = quoted & (np.bincount(periods.owner) == 1)
        rule = "its only period fixes today, and a quoted cap leaves that out: give its start"
        self._report(self.rows[lone], "start", rule)
        self.notes.append(
            f"A cap or floor on {self._market.index.name} with no 'start' is the quoted one, which "
            "leaves out the period that fixes today. Give the spot date as its start to hold that."
        )
        return take(
            periods, (np.diff(periods.owner, prepend=-1) == 0) | (lone | ~quoted)[periods.owner]
        )

    def _resolve(self, market: Market, trades: Trades) -> None:
        periods = self._counted_periods()
        owner, start, end, *_ = periods
        in_arrears, live = trades.in_arrears[owner], self._live[owner]
        fixes = market.fixing_dates(start)
        if market.index.is_term:
            rates = self._known_rates(fixes, market.needs_fixing(start), market.fixing_on(fixes))
        else:
            running = take(Periods(start, end, end).broadcast(), in_arrears & live)
            report_missing(market, running, self.rows[owner[in_arrears & live]], self._report)
            rates = self._known_rates(fixes, ~in_arrears & (start < market.today))
            if (~in_arrears & live & (fixes < market.today) & np.isnan(rates)).any():
                self.notes.append(
                    "A term rate has been published for a caplet that is about to start, but is "
                    "not its trade's 'fixing', so the curve's forward rate stands in for it."
                )
        caplets = dated_caplets(market, periods, in_arrears, rates)
        sign = np.where(trades.call, 1.0, -1.0) * (trades.type != "cap_straddle")
        self._rows = Options(caplets, sign[owner], periods.accrual)
        # Only the share of a period that is still to come moves its rate.
        self._life = (caplets.length * DAYS_A_YEAR / (end - start)) ** 2 * quoted_life(caplets)

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        return self._rate_and_volatility(details, strikes, self._life)


class BondOptions(Option):
    """A call on a zero-coupon bond at the price K is K floorlets at the growth 1/K."""

    types: ClassVar[Types] = (
        TradeType(
            "bond_option",
            "",
            "notional strike expiry end|tenor",
            sides=signs("call c", "put p"),
            option=True,
            strike="face",
            starts="expiry",
        ),
    )
    stage = CAPLETS

    def _resolve(self, market: Market, trades: Trades) -> None:
        self._owner, self._live = np.arange(len(self.rows)), trades.expiry >= market.today
        start, zeros = market.time(trades.expiry), np.zeros(len(self.rows))
        caplets = Caplets(start, market.time(trades.end) - start, known=zeros, notice=zeros)
        self._rows = Options(caplets, np.where(trades.call, -1.0, 1.0), zeros + 1)

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Values]:
        discounting = Pricing(Curves(pricing.curves.discount), pricing.dynamics)
        values, details = super().value(discounting, 1 / np.where(strikes > 0, strikes, 1) - 1)
        return linear(lambda x: strikes * x, values), details

    def money(self, details: Values) -> np.ndarray:
        return 1 / (1 + details.rate)

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        return {"price": np.where(self._live, self.money(details), np.nan)}
