"""Swaptions that are settled in cash by the par yield curve method.

On the swap's start date a payer gets A(S)·(S − K)⁺, where A(S) is the fixed leg's annuity at a flat
yield of the swap rate S. That is not the swap's value, so it is an option on S alone.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.market.conventions import Market
from jaxrates.market.schedules import ragged
from jaxrates.model.model import log_discount
from jaxrates.pricing.cms import legs_rate_option
from jaxrates.trades.amounts import has_amounts
from jaxrates.trades.options import Options, Values, parity
from jaxrates.trades.product import Pricing
from jaxrates.trades.products.swaptions import Swaptions, at_par_yield
from jaxrates.trades.stages import Stage
from jaxrates.trades.terms import trade_legs
from jaxrates.trades.trade import Trades

_LEAST_GROWTH = 0.1  # In a period. It keeps the annuity finite at absurdly negative rates.


class CashAnnuity(NamedTuple):
    """A fixed leg's accruals, padded with zeros, its payments a year, and when cash is paid."""

    accruals: Any
    frequency: Any
    delay: Any

    def at(self, rates: Array) -> Array:
        """For yields along a last axis."""
        frequency, accruals = self.frequency[:, None, None], self.accruals[:, None]
        growth = jnp.maximum(1 + rates[..., None] / frequency, _LEAST_GROWTH)
        periods = frequency * jnp.cumsum(accruals, axis=-1)
        return jnp.sum(accruals * jnp.exp(-periods * jnp.log(growth)), axis=-1)


def par_yield_values(pricing: Pricing, rows: Options) -> tuple[Array, Values]:
    swap, cash, strike = rows.underlying, rows.accrual, rows.strike
    legs, convexity = swap.lagged_legs(*pricing.market(), rows.convexities)

    def payoff(rates: Array) -> Array:
        return cash.at(rates + convexity) * (rates + convexity - strike[:, None])

    base = swap.legs(*pricing.market(True))
    _, forward, outside = legs_rate_option(pricing.model, legs, cash.delay, payoff, base)
    discount = jnp.exp(log_discount(pricing.model, swap.expiry + cash.delay))
    value = discount * parity(outside, forward, rows.sign)

    # The market quotes it as an option on the forward swap rate, with the annuity at that yield.
    rate = legs.rate() + convexity
    rate, annuity = rate[:, 0], discount * cash.at(rate)[:, 0]
    excess = value - annuity * parity(0.0, rate - strike, rows.sign)
    return value, Values(excess / (2 - jnp.abs(rows.sign)), rate, annuity)


class ParYieldSwaptions(Swaptions):
    types, reads = (), ()
    stage = Stage(par_yield_values, 4)

    @classmethod
    def prices(cls, trades: Trades) -> np.ndarray:
        return at_par_yield(trades)

    def _resolve(self, market: Market, trades: Trades) -> None:
        super()._resolve(market, trades)
        rule = "settlement at the par yield is priced only for a level notional and rate"
        self._report(self.rows[has_amounts(trades)], "settlement", rule)
        fixed, _ = trade_legs(market, trades)
        counts, accruals = np.bincount(fixed.owner), np.zeros(self._rows.underlying.offsets.shape)
        accruals[ragged(counts)] = fixed.accrual
        frequency = np.where(
            counts > 1, 12 / trades.frequency, np.maximum(12 / trades.frequency, 1)
        )
        start = market.calendar.modified_following(trades.start)
        delay = market.time(start) - market.time(trades.expiry)
        self._rows = self._rows._replace(accrual=CashAnnuity(accruals, frequency, delay))
