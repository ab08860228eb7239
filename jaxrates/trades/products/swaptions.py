"""Dated European swaptions."""

from typing import ClassVar

import numpy as np
from jax import Array

from jaxrates.market.conventions import Market
from jaxrates.pricing.options import outside
from jaxrates.pricing.portfolio import portfolio_option
from jaxrates.trades.declarations import FIXED_LEG, PAYS_FIXED, Column, TradeType
from jaxrates.trades.lags import LagConvexity
from jaxrates.trades.options import Option, Options, Values, padded_swaps, with_parity
from jaxrates.trades.product import Pricing, Reads, Types
from jaxrates.trades.stages import Stage
from jaxrates.trades.terms import trade_legs
from jaxrates.trades.trade import Trades
from jaxrates.trades.underlyings import dated_swaps

_SWAPTION = TradeType(
    "swaption",
    FIXED_LEG,
    "notional strike|fixed_rate expiry end|tenor",
    aliases="european_swaption payer_swaption receiver_swaption",
    sides=PAYS_FIXED,
    option=True,
    starts="forward",
    fixed_leg=True,
    implied=True,
)
_STRADDLE = _SWAPTION._replace(
    name="straddle",
    takes=FIXED_LEG.replace(" payer", ""),
    aliases="swaption_straddle straddle_swaption",
    sides={},
    implied=False,
)
_SETTLED = {
    "physical": "p phys swap delivery deliverable physically_settled physical_settlement "
    "physical_otc physical_cleared cleared_physical cleared",
    "cash": "c cash_settled cash_settlement",
    "collateralised": "collateralized cash_price collateralised_cash_price "
    "collateralized_cash_price ccp",
    "par_yield": "par_yield_curve par_yield_curve_unadjusted cash_par_yield irr cash_irr",
}
SETTLEMENT = Column(
    "settlement",
    "choice",
    loose="settlement_type settlement_style settle_type delivery",
    choices=_SETTLED,
)
METHOD = Column("settlement_method", "choice", loose="cash_settlement_method", choices=_SETTLED)
_UNSAID = (
    "The cash settlement of {} is taken to be at the collateralised price, which is worth what "
    "physical settlement is. Say 'collateralised' or 'par_yield' in the column 'settlement'."
)


def swaption_values(pricing: Pricing, rows: Options) -> tuple[Array, Values]:
    legs, convexity = rows.underlying.lagged_legs(*pricing.market(), rows.convexities)
    rate = (legs.rate() + convexity)[:, 0]
    flows = outside(rate, rows.strike)[:, None, None] * legs.payer(rows.strike[:, None] - convexity)
    excess = portfolio_option(pricing.model, legs.expiry, legs.offsets, flows)[:, 0]
    return with_parity(rows, excess, rate, legs.annuity.sum(axis=(1, 2)))


def at_par_yield(trades: Trades) -> np.ndarray:
    return (SETTLEMENT.of(trades) == "par_yield") | (METHOD.of(trades) == "par_yield")


class Swaptions(Option):
    """Settled by a swap, or in cash at the collateralised price, which is that swap's value."""

    types: ClassVar[Types] = (_SWAPTION, _STRADDLE)
    reads: ClassVar[Reads] = (SETTLEMENT, METHOD)
    stage = Stage(swaption_values, 8)

    @classmethod
    def prices(cls, trades: Trades) -> np.ndarray:
        return super().prices(trades) & ~at_par_yield(trades)

    def _resolve(self, market: Market, trades: Trades) -> None:
        self._owner, self._live = np.arange(len(self.rows)), trades.expiry >= market.today
        swap = padded_swaps(dated_swaps(market, trades.expiry, *trade_legs(market, trades)))
        self._rows = Options(swap, np.where(trades.call, 1.0, -1.0) * (trades.type != "straddle"))
        self._lags = LagConvexity(swap)
        said = np.array([SETTLEMENT.of(trades), METHOD.of(trades)])
        contrary = at_par_yield(trades) & np.isin(said, ("physical", "collateralised")).any(axis=0)
        self._report(self.rows[contrary], "settlement_method", "it contradicts 'settlement'")
        self.doubts[_UNSAID] = self.rows[
            (said == "cash").any(0) & np.isin(said, ("cash", "")).all(0)
        ]
        if not self._live.all():
            self.notes.append("An expired swaption has no value: enter an exercised one as a swap.")

    def _struck(self, pricing: Pricing, strikes: np.ndarray) -> Options:
        return self._rows._replace(strike=strikes, convexities=self._lags(pricing.model.dynamics))

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        return self._rate_and_volatility(details, strikes, self._rows.underlying.expiry)
