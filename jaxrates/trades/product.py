"""What every product is: resolved against calendars once, and then valued by a pure function."""

from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, TypeAlias

import jax
import numpy as np

from jaxrates.market.conventions import Market
from jaxrates.market.schedules import adjusted
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model, assemble
from jaxrates.numerics.blocks import take
from jaxrates.numerics.jets import Carried
from jaxrates.pricing.legs import Curves
from jaxrates.trades.amounts import has_amounts, remarks
from jaxrates.trades.declarations import Column, TradeType
from jaxrates.trades.terms import FIXED_CONVENTION, conventions, trade_legs
from jaxrates.trades.trade import Report, Trades

Types: TypeAlias = Sequence[TradeType]
Reads: TypeAlias = Sequence[Column]
Details: TypeAlias = Any  # What a product's own `columns` and `money` read.


@jax.tree_util.register_static
class PathCount(int):
    """A number of paths, which is part of a compiled program's shape."""


class Pricing(NamedTuple):
    """What a trade is valued on. Any of its arrays may carry derivatives or scenarios.

    Attributes:
        base: In a scenario, the curves of the base market. A quadrature's directions are set on
            them, so that what depends on the model alone is computed once for all scenarios.
        paths: Those that refine the price of an early exercise, if any.
    """

    curves: Curves
    dynamics: Dynamics | None
    base: Curves | None = None
    paths: PathCount = PathCount()

    @property
    def model(self) -> Model:
        return self.market()[0]

    def market(self, base: bool = False) -> tuple[Model, Any]:
        """The model on the discount curve, and the projection curve: those of `base` if asked."""
        assert self.dynamics is not None
        curves = self.base if base and self.base else self.curves
        return assemble(self.dynamics, curves.discount), curves.projection


class Flows(NamedTuple):
    """Payments after today, with an entry for each. Amounts are signed, and dates day numbers.

    Attributes:
        owner: The trade's place in its product.
        leg: Such as "fixed" or "floating".
        rate, amount: What is expected under the measure of the payment date.
        accrued: The part of the amount that has been earned by today.
    """

    owner: Any
    leg: Any
    start: Any
    end: Any
    payment: Any
    notional: Any
    rate: Any
    amount: Any
    discount: Any
    accrued: Any


class Product:
    """Trades of some types, on one index.

    Attributes:
        types, reads: The types and the columns that it adds to the trades table.
        rows: The trades' places in their source.
        horizon: The last date on which each needs its curves.
        next_exercise: The first date on which each may still be exercised, or an earlier one.
        notes, doubts: How they were read, and warnings with {} for the ids of these rows.
    """

    types: ClassVar[Types] = ()
    reads: ClassVar[Reads] = ()
    needs_model: ClassVar[bool] = True

    def __init__(self, market: Market, trades: Trades, report: Report) -> None:
        self._market, self._trades, self._report = market, trades, report
        self.rows, self.horizon, self.next_exercise = trades.row, trades.end, trades.expiry
        self.notes: list[str] = []
        self.doubts: dict[str, np.ndarray] = {}
        self._resolve(market, trades)
        if trades.own and (own := has_amounts(trades) | (FIXED_CONVENTION.of(trades) != "")).any():
            trade_legs(market, take(trades, own), report)
            notes, doubts = remarks(trades)
            self.notes, self.doubts = self.notes + notes, self.doubts | doubts

    @classmethod
    def prices(cls, trades: Trades) -> np.ndarray:
        """Which trades are its own.

        A trade in two products is worth their sum, and has its strike at the money and its other
        results from the first.
        """
        return np.isin(trades.type, [each.name for each in cls.types])

    def _resolve(self, market: Market, trades: Trades) -> None:
        """Lay out the trades as arrays, and report any that cannot be priced."""
        raise NotImplementedError

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Details]:
        """Each trade's value: stages of `pricing`, joined only by linear functions."""
        raise NotImplementedError

    def money(self, details: Details) -> np.ndarray:
        """Each trade's strike at the money, from the details of its value at any strike."""
        raise NotImplementedError

    def columns(self, details: Details, strikes: np.ndarray) -> dict[str, np.ndarray]:
        """Results to show beside the value, such as `rate`."""
        raise NotImplementedError

    def dates(self) -> np.ndarray:
        """Each trade's start and end. Those of a schedule are moved to business days."""
        trades = self._trades
        dates = np.stack([trades.start, trades.end])
        as_given = np.isin(trades.type, [x.name for x in self.types if "roll" not in x.takes])
        return np.where(
            as_given, dates, adjusted(self._market.calendar, dates, conventions(trades))
        )

    def cashflows(self, details: Details, strikes: np.ndarray) -> list[Flows]:
        """The scheduled payments, whose discounted sum is the value. An exercise right has none."""
        return []

    def cautions(self, dynamics: Dynamics | None) -> dict[str, np.ndarray]:
        """`doubts` about pricing these trades with this model."""
        return {}
