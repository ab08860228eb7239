"""Dated European swaptions."""

import numpy as np
from jax import Array

from jaxrates.market.conventions import Market
from jaxrates.pricing.options import outside
from jaxrates.pricing.portfolio import portfolio_option
from jaxrates.trades.declarations import FIXED_LEG, PAYS_FIXED, TradeType
from jaxrates.trades.lags import LagConvexity
from jaxrates.trades.options import Option, Options, Values, padded_swaps, with_parity
from jaxrates.trades.product import Pricing
from jaxrates.trades.stages import Stage
from jaxrates.trades.terms import trade_legs
from jaxrates.trades.trade import Trades
from jaxrates.trades.underlyings import dated_swaps


def swaption_values(pricing: Pricing, rows: Options) -> tuple[Array, Values]:
    legs, convexity = rows.underlying.lagged_legs(*pricing.market(), rows.convexities)
    rate = (legs.rate() + convexity)[:, 0]
    flows = outside(rate, rows.strike)[:, None, None] * legs.payer(rows.strike[:, None] - convexity)
    excess = portfolio_option(pricing.model, legs.expiry, legs.offsets, flows)[:, 0]
    return with_parity(rows, excess, rate, legs.annuity.sum(axis=(1, 2)))


class Swaptions(Option):
    types = (
        TradeType(
            "swaption",
            FIXED_LEG,
            "notional strike|fixed_rate expiry end|tenor",
            aliases="european_swaption payer_swaption receiver_swaption",
            sides=PAYS_FIXED,
            option=True,
            starts="forward",
            fixed_leg=True,
            implied=True,
        ),
    )
    stage = Stage(swaption_values, 8)

    def _resolve(self, market: Market, trades: Trades) -> None:
        self._owner, self._live = np.arange(len(self.rows)), trades.expiry >= market.today
        swap = padded_swaps(dated_swaps(market, trades.expiry, *trade_legs(market, trades)))
        self._rows = Options(swap, np.where(trades.call, 1.0, -1.0))
        self._lags = LagConvexity(swap)
        if not self._live.all():
            self.notes.append("An expired swaption has no value: enter an exercised one as a swap.")

    def _struck(self, pricing: Pricing, strikes: np.ndarray) -> Options:
        return self._rows._replace(strike=strikes, convexities=self._lags(pricing.model.dynamics))

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        return self._rate_and_volatility(details, strikes, self._rows.underlying.expiry)
