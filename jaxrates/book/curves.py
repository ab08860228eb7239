"""Curves from their users' quotes: one by itself, or one for each index of a book."""

from __future__ import annotations  # keeps the signatures in help() short

from collections.abc import Callable, Mapping, Sequence
from typing import Any
from warnings import warn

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
from jaxrates.market.calendars import iso
from jaxrates.market.conventions import Index, IndexLike, Market, as_index, index_key
from jaxrates.model.curves import Curve, InterpolatedCurve
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model
from jaxrates.numerics.arrays import is_concrete
from jaxrates.text import quoted
from jaxrates.trades.curves import CurveSource, GivenCurve, VendorCurve
from jaxrates.trades.risk import is_staged, ready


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
    refuse_tracers(quotes, discount, model)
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


class BookCurves(Remarks):
    """A curve for each of a book's indices, with the remarks on them.

    Args:
        named: Gives the ids of the trades on the index at a place in `markets`.
    """

    def __init__(
        self,
        markets: Sequence[Market],
        named: Callable[[int], str],
        curve: QuoteSource | Curve | None,
        projection: Any,
        model: Model | None,
        dynamics: Dynamics | None,
        making: CurveOptions,
    ) -> None:
        super().__init__()
        self.curves: list[CurveSource] = []
        market, *others = markets
        if curve is not None:
            self.curves.append(load_curve(market, curve, dynamics, making, self))
        elif model is not None:
            self.curves.append(GivenCurve(model.curve, dynamics))
            self.notes.append(f"The model's own curve is taken to start on {iso(market.today)}.")
        else:
            raise InputError("Give quotes (`curve=`), or a model that holds a curve (`model=`).")
        keys = projected(projection)
        for at, other in enumerate(others, 1):
            name = other.index.name
            if name not in keys:
                raise InputError(
                    f"There is no curve of {name} for {named(at)}. "
                    f"Give its deposits, FRAs and swaps under that name (`projection=`)."
                )
            key = keys.pop(name)
            if isinstance(key, Index) and key.with_holidays(*other.index.holidays) != other.index:
                raise InputError(
                    f"`projection=` gives {name} other conventions than its trades were read "
                    "with. Give that Index to the Book too (`indices=`)."
                )
            self._add_projection(other, projection[key], dynamics, making)
        self.warnings += _unused_conventions(making, self.curves)
        self.warnings += [
            f"The projection curve of {quoted(name)} was not used. A trade is on it only if its "
            f"column 'index' says so, and is otherwise on {market.index.name}."
            for name in keys
        ]

    def _add_projection(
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


def refuse_tracers(*inputs: Any) -> None:
    given = ([*x.values()] if isinstance(x, Mapping) else x for x in inputs)
    if is_staged() or not is_concrete(*given):
        raise InputError(
            "Reading a market and making tables cannot be traced by jit, vmap or grad. Transform "
            "`value` from `value, quotes = book.function(curve, model=model)` instead."
        )


def projected(projection: Any) -> dict[str, Any]:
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
