"""Zero-coupon swaps, whose legs both compound and are paid at the end."""

import numpy as np

from jaxrates.market.conventions import ONCE, Market
from jaxrates.numerics.jets import Carried
from jaxrates.trades.cashflows import Cashflows
from jaxrates.trades.coupons import Coupons
from jaxrates.trades.declarations import FIXED_LEG, PAYS_FIXED, TradeType
from jaxrates.trades.product import Flows, Pricing
from jaxrates.trades.products.linear import Linear, Projected
from jaxrates.trades.term_rates import known_rates
from jaxrates.trades.terms import trade_legs
from jaxrates.trades.trade import Trades


class Compounded(Cashflows):
    """Swaps of one period, over which a term rate's own periods compound.

    Rolling over the rate is a way to invest, so its expected growth is that of its curve.
    """

    def __init__(self, market: Market, trades: Trades) -> None:
        once = np.full(len(trades.row), ONCE)
        super().__init__(market, trades._replace(frequency=once, float_frequency=once))
        if market.index.is_term:
            self._resets = resets = trade_legs(market, trades)[1]
            self._rates, self._gaps = known_rates(market, trades, resets.owner, resets.start)

    def missing_fixings(self) -> tuple[np.ndarray, np.ndarray]:
        if not self._market.index.is_term:
            return super().missing_fixings()
        counts = np.bincount(self._resets.owner, self._gaps).astype(int)
        return counts, self._market.fixing_dates(self._first(self._gaps))

    def coupons(self, convexity: bool, sampled: bool = False) -> Coupons:
        market, coupons = self._market, super().coupons(convexity, sampled)
        if not market.index.is_term:
            return coupons
        count = len(self.live)
        known, first, last = (np.array(x) for x in coupons.accruals[:3])
        known[:count] = self._growth(self._resets.end)
        first[:count], last[:count] = map(
            market.time, (self._first(np.isnan(self._rates)), self.periods.end)
        )
        return coupons._replace(
            accruals=coupons.accruals._replace(known=known, first=first, last=last)
        )

    def accrued(self, rates: np.ndarray) -> np.ndarray:
        if not self._market.index.is_term:
            return super().accrued(rates)
        return np.expm1(self._growth(np.clip(self._market.today, *self._resets[1:3])))

    def _growth(self, until: np.ndarray) -> np.ndarray:
        """The log of what each trade's published rates earn, each up to its date."""
        interest = self._market.accrual(self._resets.start, until) * np.nan_to_num(self._rates)
        return np.bincount(self._resets.owner, np.log1p(interest))

    def _first(self, chosen: np.ndarray) -> np.ndarray:
        """The start of each trade's first such period, or else its end."""
        dates = self.periods.end.copy()
        np.minimum.at(dates, self._resets.owner[chosen], self._resets.start[chosen])
        return dates


class ZeroCouponSwaps(Linear):
    """The fixed leg pays (1 + rate)^years − 1, which is simple interest at another rate."""

    types = (
        TradeType(
            "zero_coupon_swap",
            f"{FIXED_LEG} lookback observation_shift lockout",
            "notional fixed_rate|strike end|tenor",
            aliases="zc_swap zcs zero_swap",
            sides=PAYS_FIXED,
            fixed_leg=True,
        ),
    )
    reads = ()
    layout = Compounded

    @classmethod
    def prices(cls, trades: Trades) -> np.ndarray:
        return trades.type == "zero_coupon_swap"

    def _resolve(self, market: Market, trades: Trades) -> None:
        other = ~np.isin(trades.frequency, (12, ONCE, market.fixed_months))
        self._report(self.rows[other], "frequency", "its fixed rate compounds once a year")
        lagged = (trades.payment_lag > 0) & market.index.is_term
        self._report(self.rows[lagged], "payment_lag", "a compounded term rate is paid as it ends")
        self._trades = trades._replace(type=np.full(len(self.rows), "swap"))
        super()._resolve(market, self._trades)
        # A 30/360 period can count no days, and then pays nothing.
        self._years = np.maximum(self._flows.fixed.accrual, np.finfo(float).eps)

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Projected]:
        return super().value(pricing, self._simple(strikes))

    def money(self, details: Projected) -> np.ndarray:
        return np.expm1(np.log1p(super().money(details) * self._years) / self._years)

    def columns(self, details: Projected, strikes: np.ndarray) -> dict[str, np.ndarray]:
        columns = super().columns(details, strikes)
        columns["convexity_bp"] /= (1 + self.money(details)) ** (self._years - 1)
        return columns

    def cashflows(self, details: Projected, strikes: np.ndarray) -> list[Flows]:
        floating, fixed = super().cashflows(details, self._simple(strikes))
        rate = strikes[fixed.owner]
        years = fixed.accrued / np.where(fixed.notional == 0, 1, fixed.notional * fixed.rate)
        accrued = fixed.notional * ((1 + rate) ** years - 1)
        return [floating, fixed._replace(rate=rate, accrued=accrued)]

    def _simple(self, rates: np.ndarray) -> np.ndarray:
        return ((1 + rates) ** self._years - 1) / self._years
