"""Fees, upfront payments and premiums: known amounts that any trade may pay on a date."""

from typing import NamedTuple

import numpy as np

from jaxrates.market.conventions import Market
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Carried, Sums
from jaxrates.trades.amounts import NOTHING
from jaxrates.trades.coupons import Accruals
from jaxrates.trades.declarations import EVERY_TYPE, Column
from jaxrates.trades.product import Flows, Pricing, Product
from jaxrates.trades.projection import COUPONS, Projection
from jaxrates.trades.stages import in_double
from jaxrates.trades.trade import NO_DATE, Trades

# The types whose premium is paid by whoever is long.
_BOUGHT = (
    "cap floor swaption straddle bermudan bond_option cms_cap cms_floor cms_spread_cap "
    "cms_spread_floor cap_straddle"
)
_SIDES = {"pay": "paid pays payer p", "receive": "received receives receiver rec rcv r"}
# An amount below both of these, in money and as a share of the notional, may be a quote.
_SMALL, _SMALL_SHARE = 1000, 1e-4


class Fee(NamedTuple):
    amount: Column
    date: Column
    side: Column


def _fee(name: str) -> Fee:
    amounts = f"{name}_amount {name}_fee {name}_payment"
    dates = f"{name}_payment_date {name}_pay_date {name}_fee_date {name}_settlement_date"
    sides = f"{name}_direction {name}_pay_receive {name}_pay_rec"
    return Fee(
        Column(name, "amount", "", amounts, {"none": NOTHING}, EVERY_TYPE),
        Column(f"{name}_date", "date", "", dates, types=EVERY_TYPE),
        Column(f"{name}_side", "choice", "", sides, _SIDES, EVERY_TYPE),
    )


FEES = tuple(map(_fee, ("fee", "upfront", "premium")))


class Fees(Product):
    """They add to their trades' values, and leave their rates as they are."""

    reads = tuple(column for fee in FEES for column in fee)
    needs_model = False

    @classmethod
    def prices(cls, trades: Trades) -> np.ndarray:
        found = np.zeros(len(trades.type), bool)
        for fee in (fee for fee in FEES if fee.amount.is_in(trades)):
            found |= np.nan_to_num(fee.amount.of(trades)) != 0
        return found

    def _resolve(self, market: Market, trades: Trades) -> None:
        received = np.array([self._received(fee) for fee in FEES])
        dates = np.where(received != 0, [fee.date.of(trades) for fee in FEES], market.today)
        self.horizon, (kind, owner) = dates.max(axis=0), np.indices(dates.shape).reshape(2, -1)
        amount, dates = received.ravel(), dates.ravel()
        days, self._places = np.unique(dates, return_inverse=True)
        self._by_trade = Sums(owner, self._places, amount, len(self.rows))
        names, blank = np.array([fee.amount.name for fee in FEES])[kind], np.nan * amount
        self._flows = Flows(
            owner, names, dates, dates, dates, blank, blank, amount, None, 0 * amount
        )
        zeros = np.zeros(len(days))
        times, no = market.time(days), zeros > 0
        self._rows = Accruals(zeros, zeros, zeros, times, zeros + 1, zeros, no, no), zeros, zeros

    def _received(self, fee: Fee) -> np.ndarray:
        """What each trade is still to receive, which is negative if it pays."""
        trades, (name, date_name, side_name) = self._trades, (column.name for column in fee)
        amount, date, side = (column.of(trades) for column in fee)
        amount = np.nan_to_num(amount)
        due = (amount != 0) & (date > self._market.today)
        bought = np.isin(trades.type, _BOUGHT.split()) & (name == "premium")
        sign = np.select(
            [side == "pay", side == "receive", bought, amount < 0],
            [-1, 1, -np.sign(trades.notional), -1],
        )
        for wrong, rule in (
            ((amount != 0) & (date == NO_DATE), f"give the day it is paid as '{date_name}'"),
            (due & (sign == 0), f"say whether you pay or receive it, in '{side_name}'"),
            (due & (sign > 0) & (amount < 0), "it is received, so it must not be negative"),
        ):
            self._report(self.rows[wrong], name, rule)
        if ((amount != 0) & ~due).any():
            self.notes.append(f"Any {name} that was paid by the valuation date is left out.")
        if due.any():
            self.notes.append(f"A trade's value includes any {name} that is still to be paid.")
        small = np.abs(amount) < np.minimum(_SMALL, _SMALL_SHARE * np.abs(trades.notional))
        doubt = f"The {name} of {{}} is very small. It is read as money, not as a rate or a price."
        self.doubts[doubt] = self.rows[due & small]
        return sign * np.abs(amount) * due

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Projection]:
        with in_double(pricing.curves):
            (_, discount), details = COUPONS(pricing.curves, self._rows)
        return self._by_trade(discount), details

    def money(self, details: Projection) -> np.ndarray:
        return np.full(len(self.rows), np.nan)

    def columns(self, details: Projection, strikes: np.ndarray) -> dict[str, np.ndarray]:
        return {}

    def cashflows(self, details: Projection, strikes: np.ndarray) -> list[Flows]:
        flows = self._flows._replace(discount=details.discount[self._places])
        return [take(flows, flows.amount != 0)]
