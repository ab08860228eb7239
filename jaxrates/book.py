"""Dated trades from Python: tables or paths in, tables out. The command and service call these."""

from __future__ import annotations  # keeps the signatures in help() short

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any
from warnings import warn

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxrates.errors import InputError, renamed, with_names
from jaxrates.io.inputs import (
    CurveOptions,
    Fixings,
    ModelSource,
    QuoteSource,
    Remarks,
    load_curve,
    load_markets,
    load_model,
)
from jaxrates.io.readers.trades import read_trades
from jaxrates.io.tables.file import File, as_file
from jaxrates.io.tables.sources import Source
from jaxrates.market.calendars import iso
from jaxrates.market.conventions import INDICES, Index, IndexLike, Market, as_index, index_key
from jaxrates.model.curves import Curve, InterpolatedCurve
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model
from jaxrates.numerics.arrays import is_concrete, is_double
from jaxrates.numerics.blocks import take
from jaxrates.text import listed, quoted
from jaxrates.trades.curves import CurveSource, GivenCurve, VendorCurve
from jaxrates.trades.risk import Marked, is_staged, ready
from jaxrates.trades.stages import in_double
from jaxrates.trades.terms import doubtful_terms
from jaxrates.trades.trade import Trades
from jaxrates.trades.valuation import Valuation
from jaxrates.trades.value import ResolvedBook

MOST_FAULTS = 1000  # Lines in one error. The rest are counted.
_EXTRAPOLATION = 1 / 12  # Years past the curve's last node that need no warning.


class Book:
    """Trades read and resolved against calendars and fixings once, to be priced many times.

    Args:
        trades: A CSV or xlsx file, or a DataFrame, with the columns `id`, `type` and those that
            each type needs. The column `index` puts a trade on another rate, such as EURIBOR6M.
        date: The valuation date.
        index: The overnight rate that discounts: a name such as "SOFR" or "ESTR", or an `Index`.
        fixings: Past rates: one table, or a mapping of tables by the name of their index. The
            valuation date's own fixing is used if it is there.
        holidays: Unscheduled holidays, as ISO text or dates.
        indices: Indices of your own that the column `index` may name.
        unit, fixings_unit: "percent", "decimal" or "bp", for a table that does not say.
        date_order: "dmy" or "mdy", for dates that do not show it.
        sheet, header_row, columns, encoding: For the trades' file, if they cannot be told: its
            sheet, the header's line from 1, the columns to use or a mapping that renames them,
            and an encoding such as "cp1251".
        labels: Columns that are no terms of the trades, besides known ones such as `desk`.

    Raises:
        InputError: With the line and column of every bad row.

    Example:
        >>> trades = pd.DataFrame([{"id": "a", "type": "swap", "tenor": "2Y"}])
        >>> book = jxr.Book(trades.assign(notional=1e6, fixed_rate="ATM"), date="2025-06-10")
        >>> round(book.price({"1Y": 0.04, "2Y": 0.038}, risk=True).deltas["2Y"])
        192
    """

    def __init__(
        self,
        trades: Source,
        *,
        date: Any,
        index: IndexLike = "SOFR",
        fixings: Fixings = None,
        holidays: Iterable[Any] = (),
        indices: Iterable[IndexLike] = (),
        unit: str | None = None,
        fixings_unit: str | None = None,
        date_order: str | None = None,
        sheet: str | None = None,
        header_row: int | None = None,
        columns: str | Sequence[str] | Mapping[str, str] | None = None,
        encoding: str | None = None,
        labels: str | Sequence[str] = (),
    ) -> None:
        own, self._known = _indices(index, indices, holidays)
        if own.is_term:
            raise InputError(
                f"`index=` is the overnight rate that discounts, which {own.name} is not. Name "
                f"{own.name} in the trades' column 'index', and give its curve (`projection=`)."
            )
        file = as_file(
            trades, sheet=sheet, header_row=header_row, columns=columns, encoding=encoding
        )
        reading = {"unit": unit, "date_order": date_order}
        self._trades, used, table = read_trades(
            file, Market(date, own), self._known, labels=labels, **reading
        )
        self._remarks, self._date_order, self._ids = Remarks(table), date_order, table.ids
        reading["unit"] = fixings_unit
        self._markets = load_markets(date, used, fixings, self._remarks, [*self._known], **reading)
        good = take(self._trades, ~table.faults.rows)
        self._book = ResolvedBook(self._markets, good, table.report)
        # A `File` comes from `price` or a command, where a projection's key defines an index.
        defines = "projection" if isinstance(trades, File) else "indices"
        renamed(table.faults.raise_if_any, projection=defines)(MOST_FAULTS)
        doubts = doubtful_terms(self._markets, self._trades) | self._book.doubts
        for doubt, rows in doubts.items():
            if rows.any():
                self._remarks.warnings.append(doubt.format(self._named(rows)))
        self._labels = {"id": pd.Series(table.ids).array, "type": pd.Series(table.types).array}

    def price(
        self,
        curve: QuoteSource | Curve | None = None,
        *,
        projection: Mapping[Any, QuoteSource | Curve] | None = None,
        model: ModelSource = None,
        risk: bool = False,
        interpolation: str = "log-linear",
        curve_unit: str | None = None,
        compounding: str | None = None,
        day_count: str | None = None,
    ) -> Valuation:
        """Value each trade.

        Args:
            curve: The discount curve: what `build_curve` takes, or a `Curve` whose time zero is
                the valuation date. It replaces the model's curve.
            projection: The same for each other index of the trades, as in `{"EURIBOR6M": file}`.
                Its basis to the discount curve is deterministic.
            model: A model or a saved one. Without it there is no convexity, and no options.
            risk: Also give the book's deltas and Greeks.
            interpolation: "log-linear" or "cubic", for curves that are made here.
            curve_unit: The unit of the curves' rates, for a table that does not say.
            compounding, day_count: Those of a table of zero rates, as in `build_curve`.

        Returns:
            Each trade's value, rate or price, and convexity, in the book's currency and decimals.
        """
        making = CurveOptions(interpolation, curve_unit, self._date_order, compounding, day_count)
        marked, remarks = self._mark(curve, projection, model, making, risk)
        values, columns = marked.results()
        if broken := self._named(~np.isfinite(columns["pv"])):
            raise InputError(
                f"No finite value comes out for {broken}. Check the curve, and that the model's "
                "volatility is a decimal such as 0.01."
            )

        market, used = self._markets[0], [source.curve for source in marked.sources]
        remarks.keep([note for product in self._book.products for note in product.notes])
        deltas = greeks = None
        if risk:
            slopes = values.slopes.sum(axis=0)
            deltas = pd.Series(marked.deltas(slopes), marked.names, name="delta")
            greeks = {k: x if x.ndim else float(x) for k, x in marked.greeks(slopes).items()}
            if any(isinstance(source, GivenCurve) for source in marked.sources):
                remarks.notes.append(
                    "With no quotes, the deltas are to the curve's own parameters."
                )
        labels = {name: column.copy() for name, column in self._labels.items()}
        return Valuation(
            date=iso(market.today),
            index=market.index.name,
            trades=pd.DataFrame(labels | columns, copy=False),
            total=float(columns["pv"].sum()),
            deltas=deltas,
            greeks=greeks,
            curve=used[0],
            notes=tuple(dict.fromkeys(remarks.notes)),
            warnings=tuple(dict.fromkeys(remarks.warnings)),
            projections={m.index.name: x for m, x in zip(self._markets[1:], used[1:], strict=True)},
        )

    def function(
        self,
        curve: QuoteSource | Curve | None = None,
        *,
        projection: Mapping[Any, QuoteSource | Curve] | None = None,
        model: ModelSource = None,
        interpolation: str = "log-linear",
        curve_unit: str | None = None,
        compounding: str | None = None,
        day_count: str | None = None,
    ) -> tuple[Callable[..., Array], Array]:
        """The book as a pure function, for `jit`, `vmap`, `grad`, `jacfwd` and `hessian`.

        Any strike at the money is struck once, on this market.

        Args:
            curve, projection, model: The base market, as in `price`.
            interpolation, curve_unit, compounding, day_count: As in `price`.

        Returns:
            `value` and the base market's `quotes`. `value(quotes, model)` builds the curves and
            gives each trade's value. Quotes are decimals in the order of `deltas`, and a future's
            is its rate. A value is NaN where no curve reprices them.

        Example:
            >>> trades = pd.DataFrame([{"id": "a", "type": "swap", "tenor": "2Y"}])
            >>> book = jxr.Book(trades.assign(notional=1e6, fixed_rate="ATM"), date="2025-06-10")
            >>> value, quotes = book.function({"1Y": 0.04, "2Y": 0.038})
            >>> round(float(value(quotes + 0.01)[0]))
            18894
        """
        making = CurveOptions(interpolation, curve_unit, self._date_order, compounding, day_count)
        marked, remarks = self._mark(curve, projection, model, making)
        for doubt in dict.fromkeys(remarks.warnings):
            warn(doubt, stacklevel=2)
        return marked.function(), jax.device_put(marked.quotes)

    def terms(self, id: str) -> tuple[Market, Trades]:
        """One trade as it was read, for targets that are built on it.

        Args:
            id: The trade's id.

        Returns:
            Its index on the valuation date, and its terms as arrays of one entry.
        """
        if len(rows := np.flatnonzero(self._ids == str(id))) != 1:
            raise InputError(f"The book has {len(rows)} trades with the id {quoted(id)}, not one.")
        return self._markets[self._trades.market[rows[0]]], take(self._trades, rows)

    def _named(self, rows: np.ndarray) -> str:
        return listed(map(quoted, self._ids[rows]))

    def _mark(
        self, curve: Any, projection: Any, model: Any, making: CurveOptions, risk: bool = False
    ) -> tuple[Marked, Remarks]:
        """The book on a market, and what there is to say of both."""
        _refuse_tracers(curve, model, *(projection[x] for x in _projected(projection).values()))
        remarks = Remarks(self._remarks)
        if (model := load_model(model, self._markets[0], remarks)) is None:
            needy = [product.rows for product in self._book.products if product.needs_model]
            if needy:
                options = self._named(np.unique(np.concatenate(needy)))
                raise InputError(f"Options need a model (`model=`): {options}.")
            remarks.notes.append("No model was given, so there is no convexity.")
        dynamics = ready(model, risk)
        found = renamed(self._curves, unit="curve_unit")(curve, projection, model, dynamics, making)
        remarks.keep(found.notes, found.warnings)
        remarks.keep(warnings=self._cautions([source.curve for source in found.curves], model))
        return Marked(self._book, found.curves, model, dynamics, risk), remarks

    def _curves(
        self, curve: Any, projection: Any, model: Any, dynamics: Any, making: CurveOptions
    ) -> _Curves:
        """A curve for each of the book's indices."""
        found, (market, *others) = _Curves(), self._markets
        if curve is not None:
            found.curves.append(load_curve(market, curve, dynamics, making, found))
        elif model is not None:
            found.curves.append(GivenCurve(model.curve, dynamics))
            found.notes.append(f"The model's own curve is taken to start on {iso(market.today)}.")
        else:
            raise InputError("Give quotes (`curve=`), or a model that holds a curve (`model=`).")
        keys = _projected(projection)
        for at, other in enumerate(others, 1):
            name = other.index.name
            if name not in keys:
                raise InputError(
                    f"There is no curve of {name} for {self._named(self._trades.market == at)}. "
                    f"Give its deposits, FRAs and swaps under that name (`projection=`)."
                )
            key = keys.pop(name)
            if isinstance(key, Index) and key.with_holidays(*other.index.holidays) != other.index:
                raise InputError(
                    f"`projection=` gives {name} other conventions than its trades were read "
                    "with. Give that Index to the Book too (`indices=`)."
                )
            found.add_projection(other, projection[key], dynamics, making)
        found.warnings += _unused_conventions(making, found.curves)
        found.warnings += [
            f"The projection curve of {quoted(name)} was not used. A trade is on it only if its "
            f"column 'index' says so, and is otherwise on {market.index.name}."
            for name in keys
        ]
        return found

    def _cautions(self, curves: Sequence[Any], model: Model | None) -> list[str]:
        cautions, horizons = [], self._markets[0].time(self._book.horizons)
        for at, curve in enumerate(curves):
            if isinstance(curve, InterpolatedCurve):
                last = float(np.asarray(curve.times)[-1])
                rows = (horizons > last + _EXTRAPOLATION) & (
                    (self._trades.market == at) | (at == 0)
                )
                if beyond := self._named(rows):
                    name = f"{self._markets[at].index.name} curve" if at else "curve"
                    cautions.append(
                        f"The {name} ends after {last:.3g} years, and its last forward rate is "
                        f"carried on for {beyond}."
                    )
        return cautions + _lost_digits(model)


class _Curves(Remarks):
    def __init__(self) -> None:
        super().__init__()
        self.curves: list[CurveSource] = []

    def add_projection(
        self, market: Market, given: Any, dynamics: Dynamics | None, making: CurveOptions
    ) -> None:
        """A curve on top of the first. Its errors and warnings say which curve they are about."""

        def named(message: Any) -> str:
            return f"{market.index.name}: {with_names(str(message), index='projection')}"

        own = Remarks()
        try:
            self.curves.append(load_curve(market, given, dynamics, making, own, self.curves[0]))
        except InputError as error:
            raise InputError(named(error)) from None
        self.keep(own.notes, list(map(named, own.warnings)))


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
    risk: bool = False,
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
    labels: str | Sequence[str] = (),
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
        fixings, holidays, unit, fixings_unit, date_order: As in `Book`.
        sheet, header_row, columns, encoding, labels: As in `Book`.
        interpolation, curve_unit, compounding, day_count: As in `Book.price`.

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
        indices=[key for key in _projected(projection).values() if isinstance(key, Index)],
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
        interpolation=interpolation,
        curve_unit=curve_unit,
        compounding=compounding,
        day_count=day_count,
    )


def build_curve(
    quotes: QuoteSource,
    *,
    date: Any,
    index: IndexLike = "SOFR",
    discount: Curve | None = None,
    model: ModelSource = None,
    fixings: Fixings = None,
    interpolation: str = "log-linear",
    unit: str | None = None,
    fixings_unit: str | None = None,
    compounding: str | None = None,
    day_count: str | None = None,
    date_order: str | None = None,
) -> InterpolatedCurve:
    """The curve that reprices quotes, or that runs through a vendor's nodes.

    Doubts about the quotes are issued as warnings.

    Args:
        quotes: One or several tables, or a mapping whose rates are decimals. They hold swaps by
            tenor or end date ("5Y", "2030-06-12"), futures prices ("SR3M4"), and for a term rate
            also deposits ("6M") and FRAs ("6x12"). A table may instead hold zero rates or
            discount factors.
        date: The valuation date.
        index: A name such as "SOFR" or "EURIBOR6M", or an `Index`.
        discount: The overnight curve that discounts the swaps of a term rate.
        model: Its convexity is taken out of the futures, and out of the swaps' payment lag.
        fixings: Past rates, for futures that have begun. One that lacks them is left out.
        interpolation: "log-linear" for flat forward rates, or "cubic" for continuous ones.
        unit, fixings_unit: "percent", "decimal" or "bp", for a table that does not say.
        compounding: That of zero rates, if their table does not say: "continuous", "annual",
            "semiannual", "quarterly", "monthly" or "simple".
        day_count: That of zero rates, likewise, such as "Act/365" or "Act/360".
        date_order: "dmy" or "mdy", for dates that do not show it.

    Returns:
        A curve whose times are years of 365 days from `date`.

    Example:
        >>> curve = jxr.build_curve({"1Y": 0.04, "5Y": 0.038}, date="2025-06-10")
        >>> round(float(curve.discount(5.0)), 4)
        0.8279
    """
    _refuse_tracers(quotes, discount, model)
    remarks, reading = Remarks(), {"unit": fixings_unit, "date_order": date_order}
    [market] = load_markets(date, [as_index(index)], fixings, remarks, (), **reading)
    if discount is not None and not isinstance(discount, Curve):
        raise InputError(f"`discount=` must be a Curve, not {type(discount).__name__}.")
    if discount is None and market.index.is_term:
        raise InputError(
            f"{market.index.name} swaps are discounted on the overnight rate: give its curve "
            "(`discount=`)."
        )
    making = CurveOptions(interpolation, unit, date_order, compounding, day_count)
    built = ready(load_model(model, market, remarks))
    discounting = None if discount is None else GivenCurve(discount)
    names = {"projection": "index", "holidays": "index"}  # Here an Index carries both.
    source = renamed(load_curve, **names)(market, quotes, built, making, remarks, discounting)
    for doubt in remarks.warnings + _unused_conventions(making, [source]):
        warn(with_names(doubt, **names), stacklevel=2)
    return source.curve


def _refuse_tracers(*inputs: Any) -> None:
    given = ([*x.values()] if isinstance(x, Mapping) else x for x in inputs)
    if is_staged() or not is_concrete(*given):
        raise InputError(
            "Reading a market and making tables cannot be traced by jit, vmap or grad. Transform "
            "`value` from `value, quotes = book.function(curve, model=model)` instead."
        )


def _projected(projection: Any) -> dict[str, Any]:
    """The keys of `projection` by the name of their index."""
    if projection is None:
        return {}
    if not isinstance(projection, Mapping):
        raise InputError('`projection=` maps an index to its curve, as {"EURIBOR6M": quotes}.')
    keys: dict[str, Any] = {}
    for key in projection:
        if (name := index_key(getattr(key, "name", key))) in keys:
            raise InputError(f"`projection=` names {quoted(name)} in two ways: keep one of them.")
        keys[name] = key
    return keys


def _unused_conventions(making: CurveOptions, curves: Sequence[CurveSource]) -> list[str]:
    if any(isinstance(curve, VendorCurve) for curve in curves):
        return []
    return [
        f"`{name}=` was not used, as it is for zero rates and no curve was read as such. A table "
        "of them says so in its header, as in 'zero rate'."
        for name in ("compounding", "day_count")
        if getattr(making, name)
    ]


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


def _indices(
    index: IndexLike, more: Iterable[IndexLike], holidays: Iterable[Any]
) -> tuple[Index, dict[str, Index]]:
    """The book's index, and all that its trades may name. One calendar has one set of holidays."""
    added = (
        [holidays] if isinstance(holidays, str) or not isinstance(holidays, Iterable) else holidays
    )
    own = as_index(index).with_holidays(*added)
    if isinstance(more, str | Index) or (isinstance(more, Mapping) and "name" in more):
        more = [more]
    known = INDICES | {each.name: each for each in map(as_index, more)}
    return own, {
        name: each.with_holidays(*own.holidays) if each.calendar == own.calendar else each
        for name, each in known.items()
    }
