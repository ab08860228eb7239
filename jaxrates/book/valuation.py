"""A priced book, as its user sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.model.curves import Curve
from jaxrates.model.theta import Theta
from jaxrates.text import listed, printable, quoted
from jaxrates.trades.value import COLUMNS

if TYPE_CHECKING:
    from jaxrates.calibration.fit import Fit

RESULTS = ("pv", *COLUMNS)
_MATRICES = ("trade_deltas", "trade_greeks", "gamma")


def entries(greeks: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A column for each number in each parameter."""
    return {
        name + (f"[{i}]" if values.ndim > 1 else ""): column + 0.0
        for name, values in greeks.items()
        for i, column in enumerate(values.reshape(len(values), -1).T)
    }


def summed(table: pd.DataFrame, trades: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """A table with a row for each of the trades, summed by some of their columns, in any case."""
    known = {name.casefold(): name for name in trades} | {name: name for name in trades}
    names = [known.get(label) or known.get(str(label).casefold()) for label in labels]
    if not names or None in names:
        cause = f"no label {quoted(labels[names.index(None)])}" if names else "no label to sum by"
        raise InputError(f"There is {cause}: the trades have {listed(trades, 30)}.")
    keys = [trades[name].astype(object).fillna("").astype(str) for name in dict.fromkeys(names)]
    return table.reset_index(drop=True).groupby(keys).sum()


@dataclass(frozen=True, eq=False, repr=False)
class Valuation:
    """A priced book.

    Attributes:
        date, index: The valuation date, and the name of the index that discounts.
        trades: A row for each trade: `id`, `type`, `pv`, `rate`, `price`, `convexity_bp` and
            `normal_volatility`, then its `start`, `end`, `expiry` and `strike` as resolved, and
            its labels. Rates and volatilities are decimals; NaN does not apply.
        total: The sum of `pv`.
        deltas: With `risk`, the change in the total for a rise of one basis point in each quote's
            rate. For a future that is a fall of 0.01 in its price. A projection curve's quotes
            are named with their index, as in "EURIBOR6M 5Y".
        greeks: With `risk`, the total's derivatives by model parameter, with the quotes held.
        curve: The curve that was used, or the model's θ.
        notes, warnings: How the inputs were read, and what may be wrong with them.
        projections: The projection curves that were used, by the name of their index.
        trade_deltas, trade_greeks: With `risk="trade"`, the same with a row for each id. A
            parameter with several entries has a column for each, such as "sigmas[0]".
        gamma: With `gamma`, the change in each delta for a rise of one basis point in each quote.

    Example:
        >>> trades = pd.DataFrame([{"id": "a", "type": "swap", "tenor": "2Y"}])
        >>> trades = trades.assign(notional=1e6, fixed_rate="3%")
        >>> valuation = jxr.price(trades, {"2Y": 0.04}, date="2025-06-10")
        >>> round(valuation.total), round(valuation.to_dict()["trades"][0]["rate"], 6)
        (19147, 0.04)
    """

    date: str
    index: str
    trades: pd.DataFrame
    total: float
    deltas: pd.Series | None
    greeks: dict[str, Any] | None
    curve: Curve | Theta
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    projections: dict[str, Curve] = field(default_factory=dict)
    trade_deltas: pd.DataFrame | None = None
    trade_greeks: pd.DataFrame | None = None
    gamma: pd.DataFrame | None = None

    def by(self, *labels: str) -> pd.DataFrame:
        """The trades' values and, with `risk="trade"`, their deltas and Greeks, summed by label.

        Args:
            labels: Columns of `trades`, such as "counterparty" or "type". A blank is a label too.

        Returns:
            A row for each, with `pv` and then the columns of `trade_deltas` and `trade_greeks`.
        """
        tables = self.trades[["pv"]], self.trade_deltas, self.trade_greeks
        results = pd.concat([x.reset_index(drop=True) for x in tables if x is not None], axis=1)
        return summed(results, self.trades.drop(columns=[*RESULTS]), labels)

    def parameter_risk(self, fit: "Fit", name: str = "H", step: float = 0.01) -> pd.Series:
        """The change in the total for a rise in one parameter, with the others held and refitted.

        Held, they no longer fit their quotes, so most of that figure is plain vega. Refitted to the
        same quotes, they leave only what those quotes do not hedge.

        Args:
            fit: The fit whose model the book was priced with, with `risk`.
            name: One of the fitted parameters.
            step: Its rise.

        Returns:
            The changes, to first order, under the names "held" and "refitted".
        """
        if not self.greeks:
            raise InputError("Price the book with the fit's model and with `risk=True` first.")
        slopes = fit.refit_slopes(name)
        if missing := slopes.keys() - self.greeks.keys():
            raise InputError(
                f"The book was priced with another model: it has no {listed(missing)}."
            )
        alone = {one: slope for one, slope in slopes.items() if one == name}
        risks = [
            sum(np.sum(self.greeks[k] * x) for k, x in each.items()) for each in (alone, slopes)
        ]
        return step * pd.Series(risks, ["held", "refitted"], name=name)

    def tables(self) -> dict[str, pd.DataFrame]:
        """What `jaxrates price --tables` writes.

        Returns:
            The trades, and each result that was asked for, as a table under its attribute's name.
        """
        found: dict[str, Any] = {"trades": self.trades}
        if self.deltas is not None:
            found["deltas"] = self.deltas.rename_axis("quote").to_frame()
            greeks = entries({name: np.asarray(x)[None] for name, x in (self.greeks or {}).items()})
            found["greeks"] = pd.DataFrame(greeks, ["derivative"]).T.rename_axis("parameter")
        found |= {name: getattr(self, name) for name in _MATRICES}
        return {name: table for name, table in found.items() if table is not None}

    def to_dict(self) -> dict[str, Any]:
        """What `jaxrates price --json` prints.

        Returns:
            Plain values, with None where one does not apply.
        """
        cells = self.trades.astype(object).where(self.trades.notna(), None)
        document = {"date": self.date, "index": self.index, "total": self.total}
        document["trades"] = cells.to_dict("records")
        if self.deltas is not None and self.greeks is not None:
            document["deltas"] = self.deltas.to_dict()
            document["greeks"] = {name: np.asarray(x).tolist() for name, x in self.greeks.items()}
        for name in _MATRICES:
            if (table := getattr(self, name)) is not None:
                document[name] = table.to_dict("split")
        return document | {"notes": list(self.notes), "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        table = self.trades.dropna(axis=1, how="all").to_string(
            max_rows=40, na_rep="-", index=False
        )
        return "\n".join(map(printable, [*table.split("\n"), *self._summary()]))

    def _repr_html_(self) -> str:
        table = self.trades.dropna(axis=1, how="all").to_html(max_rows=40, na_rep="", index=False)
        return table + "".join(f"<p>{escape(line)}</p>" for line in self._summary())

    def _summary(self) -> list[str]:
        warnings = (f"Warning: {warning}" for warning in self.warnings)
        return [f"Total on {self.date}: {self.total:,.2f}", *self.notes, *warnings]
