"""A book's trades with their names and labels, and how they are put on a market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from jaxrates.book.curves import BookCurves, projected, refuse_tracers
from jaxrates.errors import InputError, renamed
from jaxrates.io.inputs import CurveOptions, ModelSource, QuoteSource, Remarks, load_model
from jaxrates.market.calendars import iso
from jaxrates.market.conventions import Market
from jaxrates.model.curves import Curve, InterpolatedCurve
from jaxrates.model.model import Model
from jaxrates.numerics.arrays import is_double
from jaxrates.numerics.blocks import take
from jaxrates.text import listed, quoted
from jaxrates.trades.risk import Marked, ready
from jaxrates.trades.stages import in_double
from jaxrates.trades.value import ResolvedBook

_EXTRAPOLATION = 1 / 12  # Years past the curve's last node that need no warning.


class MarketArguments(TypedDict, total=False):
    """The arguments of `Book.price` that describe a market, beside its discount curve."""

    projection: Mapping[Any, QuoteSource | Curve] | None
    model: ModelSource
    interpolation: str
    curve_unit: str | None
    compounding: str | None
    day_count: str | None
    n_paths: int


@dataclass(frozen=True)
class Holdings:
    """Resolved trades, and what their user knows them by.

    Attributes:
        labels: Columns of text, by header.
        inferred: The strikes whose unit was inferred, and NaN for the rest.
        remarks: On the trades and the fixings.
        fixings: All that were given, later ones too, by the name of their index.
    """

    book: ResolvedBook
    ids: np.ndarray
    labels: Mapping[str, np.ndarray]
    inferred: np.ndarray
    remarks: Remarks
    date_order: str | None
    fixings: Mapping[str, pd.Series]

    def described(self, **results: np.ndarray) -> pd.DataFrame:
        """Each trade's id, type, any results and labels. A label gives way to another's name."""
        columns = {"id": self.ids, "type": self.book.trades.type, **results}
        labels = {f"{x} (given)" if x in columns else x: text for x, text in self.labels.items()}
        return pd.DataFrame(columns | labels)

    def named(self, rows: np.ndarray) -> str:
        return listed(map(quoted, self.ids[rows]))

    def worded(self, doubts: Mapping[str, np.ndarray]) -> list[str]:
        return [text.format(names) for text, rows in doubts.items() if (names := self.named(rows))]

    def mark(
        self,
        curve: QuoteSource | Curve | None,
        risk: bool = False,
        *,
        projection: Mapping[Any, QuoteSource | Curve] | None = None,
        model: ModelSource = None,
        interpolation: str = "log-linear",
        curve_unit: str | None = None,
        compounding: str | None = None,
        day_count: str | None = None,
        n_paths: int = 0,
    ) -> tuple[Marked, Remarks]:
        """The book on a market, and what there is to say of both."""
        keys = projected(projection).values()
        refuse_tracers(curve, model, *((projection or {})[key] for key in keys))
        if not isinstance(n_paths, int | np.integer) or not (n_paths == 0 or n_paths >= 4):
            raise InputError(f"`n_paths=` must be 0 or a whole number from 4, got {n_paths!r}.")
        book, remarks = self.book, Remarks(self.remarks)
        if (built := load_model(model, book.markets[0], remarks)) is None:
            if needy := [product.rows for product in book.products if product.needs_model]:
                options = self.named(np.unique(np.concatenate(needy)))
                limits = listed(map(quoted, sorted({"floor", "cap"} & book.trades.own.keys())))
                also = f" A coupon's {limits} is an option too." * bool(limits)
                raise InputError(f"Options need a model (`model=`): {options}.{also}")
            remarks.notes.append("No model was given, so there is no convexity.")
        making = CurveOptions(interpolation, curve_unit, self.date_order, compounding, day_count)
        dynamics = ready(built, risk)
        found = renamed(BookCurves, unit="curve_unit")(
            book.markets,
            lambda at: self.named(book.trades.market == at),
            curve,
            projection,
            built,
            dynamics,
            making,
        )
        remarks.keep(found.notes, found.warnings)
        remarks.keep(warnings=self._extrapolated([source.curve for source in found.curves]))
        remarks.keep(warnings=self.worded(book.cautions(dynamics)) + _lost_digits(built))
        return Marked(book, found.curves, built, dynamics, risk, int(n_paths)), remarks

    def require_finite(self, *results: Any) -> None:
        """Each result has a row for each trade."""
        bad = [~np.isfinite(x).reshape(len(self.ids), -1).all(axis=1) for x in results]
        if broken := self.named(np.any(bad, axis=0)):
            raise InputError(
                f"No finite value comes out for {broken}. Check the curve, and that the model's "
                "volatility is a decimal such as 0.01."
            )

    def struck(self, marked: Marked) -> "Holdings":
        return replace(self, book=self.book.with_strikes(marked.strikes))

    def on(self, day: int, rows: np.ndarray, fixing: np.ndarray) -> "Holdings":
        """Some of the trades on another day, with their column `fixing` for that day."""
        trades = take(self.book.trades._replace(fixing=fixing), rows)
        ids, faults = self.ids[rows], list[str]()

        def report(bad: Any, _: str | None, cause: Any) -> None:
            for row in np.arange(len(ids))[bad]:
                faults.append(
                    f"{quoted(ids[row])}: {cause if isinstance(cause, str) else cause(row)}."
                )

        indices = (market.index for market in self.book.markets)
        markets = [Market(iso(day), index, self.fixings.get(index.name)) for index in indices]
        book = ResolvedBook(markets, trades._replace(row=np.arange(len(ids))), report)
        if faults:
            raise InputError("\n".join([f"The book cannot be priced on {iso(day)}.", *faults[:20]]))
        labels, inferred = take((dict(self.labels), self.inferred), rows)
        return replace(self, book=book, ids=ids, labels=labels, inferred=inferred)

    def _extrapolated(self, curves: Sequence[Any]) -> list[str]:
        markets, on = self.book.markets, self.book.trades.market
        cautions, horizons = [], markets[0].time(self.book.horizons)
        for at, curve in enumerate(curves):
            if isinstance(curve, InterpolatedCurve):
                last = float(np.asarray(curve.times)[-1])
                rows = (horizons > last + _EXTRAPOLATION) & ((on == at) | (at == 0))
                if beyond := self.named(rows):
                    name = f"{markets[at].index.name} curve" if at else "curve"
                    cautions.append(
                        f"The {name} ends after {last:.3g} years, and its last forward rate is "
                        f"carried on for {beyond}."
                    )
        return cautions


def _lost_digits(model: Model | None) -> list[str]:
    with in_double():
        if not is_double(float):
            return [
                "JAX is in float32 and has no CPU to work in float64 on, so values keep only about "
                "four digits and a small delta may have the wrong sign. Add cpu to JAX_PLATFORMS."
            ]
    if is_double(float) or model is None:
        return []
    return [
        "JAX is in float32, so convexity, Greeks and options' values keep only about four digits, "
        "and options' deltas three of the largest one. For money, compute in float64."
    ]
