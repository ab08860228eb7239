"""A valuation's curves, fixings and model, from whatever form their user has them in."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, Union

import numpy as np

from jaxrates.errors import InputError, Remarks, renamed
from jaxrates.io.readers.fixings import read_fixings
from jaxrates.io.readers.quotes import read_curve
from jaxrates.io.tables.sources import Source
from jaxrates.market.calendars import iso
from jaxrates.market.conventions import Index, Market, index_key
from jaxrates.market.plausibility import check_fixings
from jaxrates.market.quotes import CurveQuotes
from jaxrates.model.curves import Curve, InterpolatedCurve
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model
from jaxrates.text import listed, quoted
from jaxrates.trades.curves import CurveSource, GivenCurve, curve_from_quotes

if TYPE_CHECKING:
    from jaxrates.io.models import SavedModel

QuoteSource: TypeAlias = Source | Sequence[Source] | Mapping[str, float]
ModelSource: TypeAlias = Union[Model, "SavedModel", str, os.PathLike[str], None]
Fixings: TypeAlias = Source | Mapping[str, Source] | Sequence[tuple[str | None, Source]] | None

_RECENT = 20  # Fixings that the curve's first rate is compared with.


class CurveOptions(NamedTuple):
    """How to read a curve's table, and how to join its nodes."""

    interpolation: str = "log-linear"
    unit: str | None = None
    date_order: str | None = None
    compounding: str | None = None
    day_count: str | None = None


def load_model(model: ModelSource, market: Market, remarks: Remarks) -> Model | None:
    """The model, with a warning if it was saved for another date or index."""
    if model is None or isinstance(model, Model):
        return model
    from jaxrates.io.models import SavedModel, read_saved  # Pydantic is slow to import.

    if isinstance(model, str | os.PathLike):
        model = read_saved(model)
    if not isinstance(model, SavedModel):
        raise InputError(
            f"`model=` must be a Model or a saved one's path, not {type(model).__name__}."
        )
    index = None if market.index.is_term else market.index  # A model is of the discount curve.
    remarks.keep(warnings=model.mismatches(iso(market.today), index))
    return model.build()


def load_curve(
    market: Market,
    given: QuoteSource | CurveQuotes | Curve,
    dynamics: Dynamics | None,
    options: CurveOptions,
    remarks: Remarks,
    discount: CurveSource | None = None,
) -> CurveSource:
    """The market's curve, which only projects if another is given to `discount`."""
    source: CurveSource
    if isinstance(given, Curve):
        source = GivenCurve(given)
    else:
        quotes = read_curve_quotes(given, market.index, options, iso(market.today))
        source = curve_from_quotes(market, quotes, dynamics, options.interpolation, discount)
    remarks.keep(source.notes, source.warnings)
    recent = market.fixings[: market.projected][-_RECENT:]
    if np.isfinite(recent).any():
        remarks.keep(warnings=check_fixings(recent, _short_rate(source.curve)))
    return source


def load_markets(
    date: Any,
    indices: Sequence[Index],
    fixings: Fixings,
    remarks: Remarks,
    known: Sequence[str] = (),
    **reading: str | None,
) -> list[Market]:
    """A market for each index, with its fixings from `load_fixings`."""
    found = load_fixings([index.name for index in indices], fixings, known, **reading)
    return markets_of(date, indices, found, remarks)


def markets_of(
    date: Any, indices: Sequence[Index], found: Mapping[str, Any], remarks: Remarks
) -> list[Market]:
    """The same, from fixings that have been read."""
    for rates in found.values():
        remarks.keep(rates.attrs["notes"], rates.attrs["warnings"])
    markets = [Market(date, index, found.get(index.name)) for index in indices]
    for market in markets:
        if days := listed(map(iso, market.unused_fixings[::-1]), 4):
            note = f"{market.index.name} is not published on {days}: those fixings are not used."
            remarks.keep([note])
    return markets


def load_fixings(
    names: Sequence[str], fixings: Fixings, known: Sequence[str] = (), **reading: str | None
) -> dict[str, Any]:
    """The fixings of these indices, by name. Those of another `known` index are not read.

    A table that is not given under a name serves each index that it names, or else the first.
    """
    if isinstance(fixings, Mapping):
        fixings = list(fixings.items())
    elif not isinstance(fixings, list | tuple):
        fixings = [] if fixings is None else [(None, fixings)]
    found: dict[str, Any] = {}
    for entry in fixings:
        name, source = entry if isinstance(entry, tuple) else (None, entry)
        if name is not None and (name := index_key(name)) not in (*names, *known):
            raise InputError(f"`fixings=` names {quoted(name)}, which is not {listed(names)}.")
        read = _fixings_of if name is None else renamed(_fixings_of, index="fixings")
        wanted = [each for each in names if name in (None, each)]
        for each, rates in read(source, wanted, reading).items():
            if found.setdefault(each, rates) is not rates:
                raise InputError(f"`fixings=` has two tables of {each}: join them, or keep one.")
    return found


def _fixings_of(source: Source, names: list[str], reading: Mapping[str, Any]) -> dict[str, Any]:
    found, refusals = {}, []
    for name in names:
        try:
            rates = renamed(read_fixings, unit="fixings_unit")(source, index=name, **reading)
        except InputError as error:
            refusals.append(str(error))
        else:
            if name in (names[0], rates.attrs["index"]):
                found[name] = rates
            else:
                refusals.append(f"If they are {name}'s, give them under that name (`fixings=`).")
    if refusals and not found:
        raise InputError("\n".join(dict.fromkeys(refusals)))
    return found


def read_curve_quotes(
    given: QuoteSource | CurveQuotes, index: Index, options: CurveOptions, date: str | None = None
) -> CurveQuotes:
    """The quotes of an index. `date` picks them from a file of several days."""
    if isinstance(given, CurveQuotes):
        return given
    if not isinstance(given, Mapping):
        return read_curve(
            given,
            unit=options.unit,
            date_order=options.date_order,
            index=index.name,
            date=date,
            compounding=options.compounding,
            day_count=options.day_count,
        )
    if options.unit not in (None, "decimal"):
        raise InputError("A mapping of quotes has decimal rates: it takes no other unit.")
    return CurveQuotes(tuple(map(str, given)), tuple(given.values()))


def _short_rate(curve: Curve) -> float:
    if type(curve) is InterpolatedCurve:  # With nothing to compile.
        return float(np.asarray(curve.zero_rates)[0])
    return float(curve.forward_rate(0.0))
