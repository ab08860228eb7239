"""Dated CMS coupons, and caps and floors on a CMS rate or on the spread between two.

A CMS rate is that of the index's standard swap. The swap starts with the period, and its rate
fixes the index's spot lag before.
"""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.market.conventions import Market
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import log_discount
from jaxrates.pricing.cms import legs_cms_rate, legs_rate_option
from jaxrates.pricing.legs import Swap
from jaxrates.trades.declarations import PERIODS, RECEIVES, TradeType
from jaxrates.trades.options import Option, Values, padded_swaps, parity
from jaxrates.trades.product import Pricing, Types
from jaxrates.trades.products.linear import check_gearing, gearing
from jaxrates.trades.stages import Stage
from jaxrates.trades.trade import Trades
from jaxrates.trades.underlyings import maturities, on_shared_dates, standard_swaps

_ONE_FACTOR = (
    "With one factor, two swap rates move almost as one, so the spread's volatility is far too low "
    "and the time value of {} with it. Price CMS spread options with two factors or more."
)
_CAP = TradeType(
    "cms_cap",
    f"{PERIODS} fixing",
    "notional strike end tenor",
    call=True,
    months=3,
    rate="constant maturity",
)
_SPREAD_CAP = _CAP._replace(name="cms_spread_cap", needs=f"{_CAP.needs} short_tenor")


class CmsPeriods(NamedTuple):
    """Periods that pay on the rates of swaps, `delay` after these fix.

    Attributes:
        fixed, fixing: Whether the rate, or the spread between two, is known, and its value.
        sign, strike: Of an option. A coupon pays sign × rate − strike: the sign is its gearing.
    """

    swap: Swap
    delay: Any
    accrual: Any
    fixed: Any
    fixing: Any
    sign: Any
    strike: Any = None


def cms_values(pricing: Pricing, rows: CmsPeriods) -> tuple[Array, Values]:
    legs, base = (rows.swap.legs(*pricing.market(base)) for base in (False, True))
    expected = legs_cms_rate(pricing.model, legs, rows.delay, base)[:, 0]
    rate = rows.sign * jnp.where(rows.fixed, rows.fixing, expected) - rows.strike
    convexity = rows.sign * jnp.where(rows.fixed, 0.0, expected - legs.rate()[:, 0])
    annuity = _annuity(pricing, rows)
    return annuity * rate, Values(annuity * convexity, rate, annuity)


def option_values(pricing: Pricing, rows: CmsPeriods) -> tuple[Array, Values]:
    legs, base = (rows.swap.legs(*pricing.market(base)) for base in (False, True))
    expected, forward, time_value = legs_rate_option(
        pricing.model, legs, rows.delay, lambda rate: rate - rows.strike[:, None], base
    )
    annuity, time_value = _annuity(pricing, rows), jnp.where(rows.fixed, 0.0, time_value)
    forward = jnp.where(rows.fixed, rows.fixing - rows.strike, forward)
    rate = jnp.where(rows.fixed, rows.fixing, expected)
    return annuity * parity(time_value, forward, rows.sign), Values(
        annuity * time_value, rate, annuity
    )


def _annuity(pricing: Pricing, rows: CmsPeriods) -> Any:
    return rows.accrual * jnp.exp(log_discount(pricing.model, rows.swap.expiry + rows.delay))


class _OnSwapRates(Option):
    def _lay_out(self, *tenors: np.ndarray) -> CmsPeriods:
        market = self._market
        owner, start, _, payment, accrual, *_ = self._counted_periods()
        fixes = market.fixing_dates(start)
        ends = maturities(market, start[:, None], np.stack(tenors, axis=-1)[owner])
        np.maximum.at(self.horizon, owner, ends.max(axis=-1))
        expiries, starts = np.repeat([fixes, start], len(tenors), axis=-1)
        swap = on_shared_dates(standard_swaps(market, expiries, starts, ends.ravel()), len(tenors))
        rates = self._known_rates(fixes, fixes < market.today)
        return CmsPeriods(
            swap=padded_swaps(swap),
            delay=market.time(payment) - market.time(fixes),
            accrual=accrual,
            fixed=~np.isnan(rates),
            fixing=np.nan_to_num(rates),
            sign=np.where(self._trades.call, 1.0, -1.0)[owner],
        )


class CmsCoupons(_OnSwapRates):
    types: ClassVar[Types] = (
        TradeType(
            "cms",
            f"{PERIODS} spread fixing",
            "notional start end tenor",
            sides=RECEIVES,
            rate="constant maturity",
        ),
    )
    stage = Stage(cms_values, 2)

    def _resolve(self, market: Market, trades: Trades) -> None:
        check_gearing(trades, self._report)
        self._rows, self._gearing = self._lay_out(trades.tenor), gearing(trades)

    def _struck(self, pricing: Pricing, strikes: np.ndarray) -> CmsPeriods:
        rows = super()._struck(pricing, -self._trades.spread)
        return rows._replace(sign=self._gearing[self._owner])

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        known = self._live | (np.bincount(self._owner, ~self._rows.fixed) == 0)
        return {
            "rate": np.where(known, self.money(details), np.nan),
            "convexity_bp": 1e4 * self._mean(details, details.excess),
        }


class CmsOptions(_OnSwapRates):
    """Caps and floors on the rate of `tenor`."""

    types: ClassVar[Types] = (_CAP, _CAP._replace(name="cms_floor", call=False))
    stage = Stage(option_values, 2)

    def _resolve(self, market: Market, trades: Trades) -> None:
        self._rows = self._lay_out(trades.tenor)

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        life = self._rows.swap.expiry * ~self._rows.fixed
        return self._rate_and_volatility(details, strikes, life)


class CmsSpreads(CmsOptions):
    """Caps and floors on the rate of `tenor` less that of `short_tenor`."""

    types: ClassVar[Types] = (
        _SPREAD_CAP,
        _SPREAD_CAP._replace(name="cms_spread_floor", call=False),
    )

    def _resolve(self, market: Market, trades: Trades) -> None:
        same = trades.tenor == trades.short_tenor
        self._report(self.rows[same], "short_tenor", "it must differ from 'tenor'")
        self._rows = self._lay_out(trades.tenor, trades.short_tenor)

    def cautions(self, dynamics: Dynamics | None) -> dict[str, np.ndarray]:
        alone = dynamics is not None and len(dynamics.factors) == 1
        return {_ONE_FACTOR: self.rows[self._live & alone]}
