"""Floors and caps on the coupons of swaps, single coupons and CMS legs.

A coupon pays min(max(gearing × rate + spread, floor), cap). That is the plain coupon, which its own
product values, with |gearing| options on the rate bought at the floor and sold at the cap.
"""

from typing import ClassVar

import numpy as np

from jaxrates.market.conventions import Market
from jaxrates.market.schedules import Leg, joined
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Carried
from jaxrates.trades.cashflows import single_periods
from jaxrates.trades.declarations import Column
from jaxrates.trades.options import Option, Values
from jaxrates.trades.product import Flows, Pricing, Reads
from jaxrates.trades.products.caps import Caps
from jaxrates.trades.products.cms import CmsOptions
from jaxrates.trades.products.linear import GEARING, gearing
from jaxrates.trades.terms import trade_legs
from jaxrates.trades.trade import Report, Trades

FLOOR, CAP = (
    Column(
        x,
        "rate",
        loose=f"{x}_rate rate_{x} coupon_{x} {x}_level {x}_strike float_{x}",
        choices={"no": "n false"},
        types=GEARING.types,
    )
    for x in ("floor", "cap")
)


class _Limit(Option):
    """`held` is 1 for a floor, which whoever receives the coupon owns, and −1 for a cap."""

    held: ClassVar[int]

    @classmethod
    def prices(cls, trades: Trades) -> np.ndarray:
        limited = ~np.isnan((FLOOR if cls.held > 0 else CAP).of(trades))
        return limited & ((trades.type == "cms") == issubclass(cls, CmsOptions))

    def __init__(self, market: Market, trades: Trades, report: Report) -> None:
        column, factor = FLOOR if self.held > 0 else CAP, gearing(trades)
        if self.held < 0:
            report(trades.row[CAP.of(trades) < FLOOR.of(trades)], "cap", "it is below the floor")
            rule = "a cap of 0 may be meant as none: leave it blank, or write 0.0001%"
            report(trades.row[CAP.of(trades) == 0], "cap", rule)
        plain = (trades.lookback == 0) & (trades.lockout == 0) & ~trades.averaged
        rule = "it is priced only on a rate that compounds, with no lookback or lockout"
        report(trades.row[~plain], column.name, rule)
        self._strikes = (column.of(trades) - trades.spread) / factor
        self._options = self.held * np.abs(factor)
        options = trades._replace(call=self.held * factor < 0, from_spot=trades.row < 0)
        in_arrears = np.full(len(factor), not market.index.is_term)  # As the coupon itself is.
        super().__init__(market, options._replace(in_arrears=in_arrears), report)
        self.notes.append(
            f"The column '{column.name}' limits each period's whole rate, with its gearing and "
            "spread. It is in the trade's 'pv', and not in its 'rate'."
        )

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Values]:
        return super().value(pricing, self._strikes)

    def cashflows(self, details: Values, strikes: np.ndarray) -> list[Flows]:
        name, found = "floor" if self.held > 0 else "cap", super().cashflows(details, strikes)
        return [flows._replace(leg=np.full(len(flows.leg), name)) for flows in found]

    def _notionals(self) -> np.ndarray:
        return super()._notionals() * self._options[self._owner]

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        return {}


class CouponFloors(_Limit, Caps):
    reads: ClassVar[Reads] = (FLOOR, CAP)
    types, held = (), 1

    def _all_periods(self) -> Leg:
        market, trades, single = self._market, self._trades, self._trades.type == "coupon"
        legs = trade_legs(market, take(trades, ~single))[1]
        legs = legs._replace(owner=np.flatnonzero(~single)[legs.owner])
        periods = joined(legs, single_periods(market, take(trades, single), single))
        return take(periods, np.argsort(periods.owner, kind="stable"))


class CouponCaps(CouponFloors):
    reads, held = (), -1


class CmsCouponFloors(_Limit, CmsOptions):
    types, held = (), 1


class CmsCouponCaps(CmsCouponFloors):
    held = -1
