"""A resolved book's values, as one function of the curves' quotes and the model."""

import copy
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxrates.market.conventions import Market
from jaxrates.model.curves import Curve
from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.arrays import is_concrete
from jaxrates.numerics.blocks import concatenate, take
from jaxrates.numerics.jets import Carried, Sums
from jaxrates.numerics.programs import side_by_side
from jaxrates.pricing.legs import Curves
from jaxrates.trades.product import Details, PathCount, Pricing, Product
from jaxrates.trades.products import PRODUCTS, TYPES
from jaxrates.trades.trade import Report, Trades

COLUMNS = ("rate", "price", "convexity_bp", "normal_volatility")


class State(NamedTuple):
    """A curve for each of the book's indices, and the model's factors with their tables built.

    Attributes:
        base: In a scenario, the base market's curves.
    """

    curves: Sequence[Curve]
    dynamics: Dynamics | None
    base: Sequence[Curve] | None = None
    paths: int = 0

    def of(self, index: int) -> Pricing:
        def pair(curves: Sequence[Curve]) -> Curves:
            return Curves(curves[0], curves[index] if index else None)

        base = pair(self.base) if self.base else None
        return Pricing(pair(self.curves), self.dynamics, base, PathCount(self.paths))


class ResolvedBook:
    """Trades resolved against calendars and fixings once, to be valued on any curves and model.

    A trade that cannot be priced goes to `report`, after which the book must not be priced.
    """

    def __init__(self, markets: Sequence[Market], trades: Trades, report: Report) -> None:
        self.markets, self.trades, count = markets, trades, len(trades.row)
        self._products = [
            (at, product(market, take(trades, chosen), report))
            for product in PRODUCTS
            if (typed := product.prices(trades)).any()
            for at, market in enumerate(markets)
            if (chosen := typed & (trades.market == at)).any()
        ]
        self.products = [product for _, product in self._products]
        owner = np.concatenate([np.zeros(0, int), *(product.rows for product in self.products)])
        self._by_trade = Sums(owner, np.arange(len(owner)), 1.0, count)

    def values(self, state: State, strikes: np.ndarray) -> tuple[Carried, list[Details]]:
        """Each trade's value, with all that the state's arrays carry, and the products' details."""

        def value(entry: tuple[int, Product]) -> tuple[Carried, Details]:
            at, product = entry
            return product.value(state.of(at), strikes[product.rows])

        # The slowest to compile and to run come last in the list, and should start first.
        each = side_by_side if is_concrete(state) else map
        values, details = zip(*list(each(value, self._products[::-1]))[::-1], strict=True)
        return self._by_trade(concatenate(values)), list(details)

    def strikes(self, state: State) -> np.ndarray:
        """Each trade's strike, with those at the money struck on this market."""
        strikes = self.trades.strike.copy()
        for at, product in self._products:
            if np.isnan(own := strikes[product.rows]).any():
                money = product.money(product.value(state.of(at), np.nan_to_num(own))[1])
                strikes[product.rows] = np.where(
                    np.isnan(own), money + self.trades.offset[product.rows], own
                )
        return strikes

    def with_strikes(self, strikes: np.ndarray) -> "ResolvedBook":
        struck = copy.copy(self)
        struck.trades = self.trades._replace(strike=strikes)
        return struck

    def parts(self, size: int) -> Iterator[tuple[slice, "ResolvedBook"]]:
        """The trades as books of at most `size`, each with its places."""
        if (count := len(self.trades.row)) <= size:
            yield slice(count), self
            return
        for start in range(0, count, size):
            trades = take(self.trades, rows := slice(start, start + size))
            yield (
                rows,
                ResolvedBook(
                    self.markets, trades._replace(row=trades.row - start), lambda *_: None
                ),
            )

    def columns(self, details: Sequence[Details], strikes: np.ndarray) -> dict[str, np.ndarray]:
        """The results beside each trade's value, which are NaN where one does not apply."""
        columns = {name: np.full(len(strikes), np.nan) for name in COLUMNS}
        for product, own in reversed(list(zip(self.products, details, strict=True))):
            for name, values in product.columns(own, strikes[product.rows]).items():
                column = columns.setdefault(name, np.full(len(strikes), np.nan))
                given = ~np.isnan(values)
                column[product.rows[given]] = values[given] + 0.0
        return columns

    @property
    def doubts(self) -> dict[str, np.ndarray]:
        """Warnings, with {} for the ids, and which trades each is about."""
        return self._gathered(lambda product: product.doubts)

    def cautions(self, dynamics: Dynamics | None) -> dict[str, np.ndarray]:
        """The same, about pricing with this model."""
        return self._gathered(lambda product: product.cautions(dynamics))

    def _gathered(self, of: Callable[[Product], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        found: dict[str, np.ndarray] = {}
        for product in self.products:
            for text, rows in of(product).items():
                found.setdefault(text, np.zeros(len(self.trades.row), bool))[rows] = True
        return found

    @cached_property
    def dates(self) -> dict[str, np.ndarray]:
        """Each trade's start, end and expiry, from the first product that it is in."""
        dates = np.stack([self.trades.start, self.trades.end])
        for product in reversed(self.products):
            dates[:, product.rows] = product.dates()
        return {"start": dates[0], "end": dates[1], "expiry": self.trades.expiry}

    @cached_property
    def has_strike(self) -> np.ndarray:
        struck = [name for name, kind in TYPES.items() if "strike" in kind.takes + kind.needs]
        return np.isin(self.trades.type, struck)

    @property
    def horizons(self) -> np.ndarray:
        """The last date on which each trade needs its curves."""
        dates = np.zeros(len(self.trades.row), int)
        for product in self.products:
            dates[product.rows] = np.maximum(dates[product.rows], product.horizon)
        return dates
