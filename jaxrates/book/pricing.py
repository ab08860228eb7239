"""A table of trades priced in one call."""

from __future__ import annotations  # keeps the signatures in help() short

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from jaxrates.book.book import Book
from jaxrates.book.curves import projected
from jaxrates.book.valuation import Valuation
from jaxrates.io.inputs import Fixings, ModelSource, QuoteSource
from jaxrates.io.tables.file import as_file
from jaxrates.io.tables.sources import Source
from jaxrates.market.conventions import Index, IndexLike
from jaxrates.model.curves import Curve


def price(
    trades: Source,
    curve: QuoteSource | Curve | None = None,
    *,
    date: Any,
    index: IndexLike = "SOFR",
    projection: Mapping[Any, QuoteSource | Curve] | None = None,
    model: ModelSource = None,
    fixings: Fixings = None,
    holidays: Iterable[Any] = (),
    risk: bool | Literal["trade"] = False,
    gamma: bool = False,
    n_paths: int = 0,
    interpolation: str = "log-linear",
    unit: str | None = None,
    curve_unit: str | None = None,
    fixings_unit: str | None = None,
    compounding: str | None = None,
    day_count: str | None = None,
    date_order: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    encoding: str | None = None,
    labels: str | Sequence[str] | None = None,
) -> Valuation:
    """Price a table of trades: `Book(trades, ...).price(curve, ...)` in one call.

    Args:
        trades: A CSV or xlsx file, or a DataFrame, with a row for each trade.
        curve: Quotes as `build_curve` takes them, or a `Curve`. It replaces the model's curve.
        date: The valuation date.
        index: The overnight rate that discounts: a name such as "SOFR" or "ESTR", or an `Index`.
        projection: The curve of each other index of the trades, by its name or its `Index`.
        model: A model or a saved one, for convexity and options.
        risk: Also give the deltas to the curves' quotes, for 1 bp, and the model's Greeks.
            With "trade", give each trade's too.
        fixings, holidays, unit, fixings_unit, date_order: As in `Book`.
        sheet, header_row, columns, encoding, labels: As in `Book`.
        gamma, n_paths, interpolation, curve_unit, compounding, day_count: As in `Book.price`.

    Returns:
        Each trade's value, rate or price, and convexity, in the book's currency and decimals.

    Example:
        >>> swap = {"id": "a", "type": "swap", "index": "EURIBOR6M", "tenor": "5Y"}
        >>> trades = pd.DataFrame([swap]).assign(notional=1e6, fixed_rate="2%")
        >>> market = {"date": "2025-06-10", "index": "ESTR", "curve": {"5Y": 0.02}}
        >>> euribor = {"EURIBOR6M": {"6M": 0.021, "6x12": 0.02, "5Y": 0.023}}
        >>> round(jxr.price(trades, projection=euribor, **market).total)
        14127
    """
    book = Book(
        as_file(trades, sheet=sheet, header_row=header_row, columns=columns, encoding=encoding),
        date=date,
        index=index,
        fixings=fixings,
        holidays=holidays,
        indices=[key for key in projected(projection).values() if isinstance(key, Index)],
        unit=unit,
        fixings_unit=fixings_unit,
        date_order=date_order,
        labels=labels,
    )
    return book.price(
        curve,
        projection=projection,
        model=model,
        risk=risk,
        gamma=gamma,
        n_paths=n_paths,
        interpolation=interpolation,
        curve_unit=curve_unit,
        compounding=compounding,
        day_count=day_count,
    )
