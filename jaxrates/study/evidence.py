"""What a study fits a model to: targets, and the curve that it is given."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrates.calibration.sample import last_curve
from jaxrates.calibration.specifications import Specification, horizon, listed_targets
from jaxrates.calibration.target import Target
from jaxrates.calibration.targets.history import HistoryTarget, MomentsName
from jaxrates.calibration.targets.history import history as history_target
from jaxrates.data.treasury import example_treasury
from jaxrates.errors import InputError, renamed
from jaxrates.market.calendars import EARLIEST, LATEST, iso
from jaxrates.market.contracts import index_of_contract
from jaxrates.market.conventions import IndexLike, Market
from jaxrates.market.history import YieldHistory
from jaxrates.market.quotes import CurveQuotes, is_future
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model
from jaxrates.model.theta import ConstantTheta, Theta, Vasicek


@dataclasses.dataclass(frozen=True)
class Evidence:
    """What a model is fitted to, and the curve or θ that it is given.

    Attributes:
        sources: The targets, by the name that a weight is given for: history, swaptions, caps,
            futures or curve. A history comes first.
        date, index: Those of the curve, as far as they are known.
        projection: The curves of term indices, by name. The options are on the first.
        knots: The steps of any piecewise σ, if they are not the usual ones.
    """

    sources: dict[str, Target]
    curve: Curve | Theta
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    date: str | None = None
    index: str | None = None
    projection: Mapping[str, Curve] = dataclasses.field(default_factory=dict)
    knots: Sequence[float] | None = None

    @property
    def history(self) -> HistoryTarget | None:
        return next((one for one in self.targets if isinstance(one, HistoryTarget)), None)

    @property
    def targets(self) -> tuple[Target, ...]:
        return tuple(self.sources.values())

    def weighted(self, weights: Mapping[str, float]) -> "Evidence":
        sources = dict(self.sources)
        for name, weight in weights.items():
            if name not in sources:
                raise InputError(f"cannot weight {name!r}: the targets are {', '.join(sources)}")
            sources[name] = dataclasses.replace(sources[name], weight=weight * sources[name].weight)
        return dataclasses.replace(self, sources=sources)

    def model(self, specification: Specification) -> Model:
        return specification.model(self.curve, horizon(self.targets), self.knots)


def combined(
    parts: Sequence[Evidence],
    moments: MomentsName = "variance",
    knots: Sequence[float] | None = None,
) -> Evidence:
    """All the targets, on the last curve. With none, these moments of the package's Treasuries."""
    if not parts:
        target, curve = example_treasury(moments)
        parts = [Evidence({"history": target}, curve, date=str(target.changes.spans[-1, 1]))]
    return dataclasses.replace(
        parts[-1],
        knots=knots,
        sources={name: target for part in parts for name, target in part.sources.items()},
        warnings=tuple(text for part in parts for text in part.warnings),
    )


def from_targets(
    targets: Target | Sequence[Target], curve: Curve | Theta, knots: Sequence[float] | None
) -> Evidence:
    ordered = sorted(listed_targets(targets), key=lambda one: not isinstance(one, HistoryTarget))
    if not ordered:
        raise InputError("`targets=` is empty: give at least one from jaxrates.targets")
    sources = {
        "history" if not k and isinstance(one, HistoryTarget) else f"target {k + 1}": one
        for k, one in enumerate(ordered)
    }
    return Evidence(sources, curve, knots=knots)


def from_history(history: YieldHistory, **options: Any) -> Evidence:
    """A history with the options of `targets.history`, on its last curve."""
    target = history_target(history, **options)
    curve, date = last_curve(history)
    dated = EARLIEST <= date.astype(int) <= LATEST  # No calendar could price on another date.
    note = f"The model's curve is the zero curve of {date}."
    return Evidence({"history": target}, curve, (note,), date=str(date) if dated else None)


def from_market(
    quotes: CurveQuotes,
    date: Any,
    index: IndexLike = "SOFR",
    *,
    projection: Mapping[Any, CurveQuotes] | None = None,
    swaptions: Any = None,
    caps: Any = None,
    futures: CurveQuotes | None = None,
    fixings: Any = None,
    theta: str | None = None,
    cap_clock: Any = "average",
    all_strikes: bool = False,
    interpolation: str = "log-linear",
) -> Evidence:
    """One day's quotes, as the readers give them. With `theta`, the curve is a target too.

    `projection` maps term indices to their curves' quotes. The options are on the first.
    """
    # The readers import pandas, which a fit to the package's own table does without.
    from jaxrates.calibration.targets import curves
    from jaxrates.calibration.targets.caps import caps as caps_target
    from jaxrates.calibration.targets.swaptions import swaptions as swaptions_target
    from jaxrates.io.inputs import Remarks

    market, remarks = Market(date, index, fixings), Remarks()
    if market.index.is_term:
        raise InputError(
            f"{market.index.name} is a term rate: give the overnight rate as `index=`, and its own "
            "quotes as `projection=`"
        )
    built = _curve(market, quotes, remarks, interpolation)
    curve, found, projected = built.curve, {}, {}
    underlying: dict[str, Any] = {"index": market.index}
    if projection and swaptions is None and caps is None:
        raise InputError("`projection=` takes the index that the swaptions or caps are on")
    for name, table in (projection or {}).items():
        term = Market(date, name)
        if term.index.currency != market.index.currency:
            raise InputError(
                f"`projection=` is in {term.index.currency}, but {market.index.name} (`index=`) "
                f"is in {market.index.currency}"
            )
        projected[term.index.name] = _curve(term, table, remarks, interpolation, built).curve
        if len(projected) == 1:
            underlying = {"index": term.index, "projection": projected[term.index.name]}
    if len(projected) > 1:
        first = f"{underlying['index'].name}, which is the first in `projection=`"
        remarks.keep(warnings=[f"The quoted options are taken to be on {first}."])

    if swaptions is not None:
        found["swaptions"] = swaptions_target(swaptions, date, curve=curve, **underlying)
    if caps is not None:
        of_caps = renamed(caps_target, clock="cap_clock")
        found["caps"] = of_caps(
            caps, date, curve, clock=cap_clock, all_strikes=all_strikes, **underlying
        )
    if futures is not None:
        name = market.index.name
        if not all(is_future(x) and index_of_contract(x) == name for x in futures.names):
            raise InputError(f"the futures must all be {name} contracts, as the curve is of {name}")
        found["futures"] = curves.futures(futures.names, futures.values, date, fixings=fixings)
        remarks.keep(futures.notes, [*futures.warnings, *futures.check(market)])
    if fixings is not None:
        remarks.keep(fixings.attrs.get("notes", ()), fixings.attrs.get("warnings", ()))

    given: Curve | Theta = curve
    if theta is not None:
        rates = np.asarray(curve.zero_rates)
        found["curve"] = curves.yields(np.asarray(curve.times), rates)
        given = (
            ConstantTheta(rates.mean())
            if theta == "constant"
            else Vasicek(rates[0], rates[-1], 0.5)
        )
    notes, warnings = tuple(remarks.notes), tuple(remarks.warnings)
    return Evidence(found, given, notes, warnings, iso(market.today), market.index.name, projected)


def _curve(
    market: Market, quotes: CurveQuotes, remarks: Any, interpolation: str, discount: Any = None
) -> Any:
    from jaxrates.io.inputs import CurveOptions, load_curve

    if quotes.has_futures:
        raise InputError(
            "a calibration's curve is built from swaps alone, as a future's convexity depends on "
            "the model being fitted: give the futures as a target (`futures=`)"
        )
    built = load_curve(market, quotes, None, CurveOptions(interpolation), remarks, discount)
    what = "reprices its {} swaps" if quotes.kind == "quotes" else "goes through its {} nodes"
    name, day = market.index.name, iso(market.today)
    remarks.keep([f"The {name} curve of {day} {what.format(len(quotes.names))}."])
    return built
