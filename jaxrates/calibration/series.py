"""A fit to the swaption matrix of each date, on that date's curve."""

import contextlib
import dataclasses
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from jaxrates.calibration.fit import Fit, FittedParameter
from jaxrates.calibration.minima import Method
from jaxrates.calibration.parameters import free_space, is_volatility
from jaxrates.calibration.priors import Prior, Priors, prior_rows
from jaxrates.calibration.problem import Setup, huber_cutoff, set_up
from jaxrates.calibration.search import fit_in_turn
from jaxrates.calibration.specifications import RECOMMENDED
from jaxrates.calibration.target import residuals
from jaxrates.calibration.targets.quotes import years
from jaxrates.calibration.targets.swaptions import swaptions as swaption_target
from jaxrates.errors import InputError
from jaxrates.market.conventions import Index, as_day, as_index
from jaxrates.market.history import YieldHistory
from jaxrates.market.volatilities import VolatilityHistory
from jaxrates.model.curves import Curve, FlatCurve, InterpolatedCurve
from jaxrates.model.model import Model

Curves = YieldHistory | Mapping[Any, Curve]
Status = Literal["ok", "outliers", "not converged", "no curve", "bad quotes", "interrupted"]

# An outlier misses the fit by this many times the date's median miss, kept within these bp.
OUTLIER_MEDIANS, OUTLIER_BP = 10.0, (15.0, 30.0)
NAMED_OUTLIERS = 10  # in a table's cell


class Outlier(NamedTuple):
    """A quote far from the fit. Volatilities are normal, in bp a year."""

    expiry: str
    tenor: str
    quoted: float
    fitted: float

    def __str__(self) -> str:
        return f"{self.expiry} into {self.tenor} at {self.quoted:.1f}, fitted {self.fitted:.1f}"


class Rival(NamedTuple):
    """Another minimum that fits about as well."""

    parameters: Mapping[str, FittedParameter]
    rmse: float


@dataclasses.dataclass(frozen=True)
class Day:
    """What is kept of one date's fit. Without a fit, its numbers are NaN."""

    date: np.datetime64
    status: Status
    parameters: Mapping[str, FittedParameter]
    rmse: float = np.nan
    outliers: tuple[Outlier, ...] = ()
    rivals: tuple[Rival, ...] = ()
    warnings: tuple[str, ...] = ()
    priors: Mapping[str, Prior] = dataclasses.field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.status in ("ok", "outliers")

    @property
    def shape(self) -> list[str]:
        """The names of the parameters other than σ."""
        return [name for name in self.parameters if not is_volatility(name)]

    def to_dict(self) -> dict[str, Any]:
        """An entry of `days` in `jaxrates series --json`."""
        return {
            "date": str(self.date),
            "parameters": _as_dicts(self.parameters),
            "rmse": self.rmse,
            "converged": self.converged,
            "status": self.status,
            "outliers": [outlier._asdict() for outlier in self.outliers],
            "rivals": [{"parameters": _as_dicts(x), "rmse": rmse} for x, rmse in self.rivals],
            "warnings": list(self.warnings),
            "priors": _as_dicts(self.priors),
        }


def _as_dicts(parameters: Mapping[str, FittedParameter | Prior]) -> dict[str, dict[str, Any]]:
    return {name: found._asdict() for name, found in parameters.items()}


def series(
    swaptions: VolatilityHistory,
    curves: Curves,
    model: Model | None = None,
    *,
    index: str | Index = "SOFR",
    fixed: str | Sequence[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    robust: bool | float = False,
    priors: Priors | None = None,
    progress: Callable[[int, int], Any] | None = None,
) -> Any:
    """Fit a model to the swaption matrix of each date, on the curve of that date.

    A date that cannot be fitted stops nothing. If you interrupt the call, it warns and returns
    what it has finished.

    Args:
        swaptions: At-the-money volatilities by date, from `read_swaption_history`.
        curves: A history from `read_history`, or a `Curve` for each date by date.
        model: The model to start from, whose own curve is not used. The default is
            `recommended_model`.
        index: The overnight index of the swaps.
        fixed, bounds, robust, priors: As in `calibrate`.
        progress: Called with the number of dates done, and the number in all.

    Returns:
        A DataFrame by date, with each parameter and its `_stderr`, the `rmse` in bp, `converged`,
        the quotes that are `outliers`, the `warnings`, and a `status`. That is "ok", "outliers",
        "not converged", "no curve", "bad quotes" or "interrupted". Where another minimum fits
        about as well, it is in `rival_H` and the like, with its `rival_rmse`. A parameter with
        a prior has the share of it that the prior decides, as `H_prior_share`.

    Example:
        >>> quotes = pd.DataFrame({"date": ["2025-06-02", "2025-06-03"], "1Yx2Y": [118, 120]})
        >>> quotes[["1Yx10Y", "5Yx2Y", "5Yx10Y"]] = [[97, 102, 90], [98, 103, 91]]
        >>> curves = {"2025-06-02": jxr.FlatCurve(0.04)}
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.04))
        >>> jxr.series(jxr.read_swaption_history(quotes), curves, model).status.tolist()
        ['ok', 'no curve']
    """
    run = Series(swaptions, curves, model, index, fixed, bounds, robust, priors)
    days: list[Day] = []
    try:
        for day in run.days():
            days.append(day)
            if progress:
                progress(len(days), len(swaptions.dates))
    except KeyboardInterrupt:
        warnings.warn(f"Interrupted after {len(days)} dates, which are kept.", stacklevel=2)
        days += [run.unfitted(date, "interrupted") for date in swaptions.dates[len(days) :]]
    return as_frame(days)


class Series:
    """The arguments of `series`, checked, from which the dates are fitted one after another."""

    def __init__(
        self,
        swaptions: VolatilityHistory,
        curves: Curves,
        model: Model | None = None,
        index: str | Index = "SOFR",
        fixed: str | Sequence[str] = (),
        bounds: Mapping[str, tuple[float, float]] | None = None,
        robust: bool | float = False,
        priors: Priors | None = None,
    ) -> None:
        if not isinstance(swaptions, VolatilityHistory):
            raise InputError(f"expected what read_swaption_history gives, got {swaptions!r:.60}")
        if model is None:
            model = RECOMMENDED.model(FlatCurve(0.0), last_expiry(swaptions))
        if not isinstance(model, Model):
            raise InputError(f"expected a Model to start from, got {model!r:.60}")
        huber_cutoff(robust)
        self.swaptions, self.model, self.index = swaptions, model, as_index(index)
        if self.index.tenor:
            raise InputError(
                f"a series has one curve for each date, so `index=` must be an overnight one, "
                f"not {self.index.name}"
            )
        self.options = fixed, bounds, robust, priors
        space = free_space(model, fixed, bounds or {}, fits_theta=False)
        prior_rows(space, priors)
        self.entries = space.entries
        self.curve_on = _curve_finder(curves, swaptions.dates)
        self.sources: list[VolatilityHistory | YieldHistory] = [swaptions]
        self.sources += [curves] if isinstance(curves, YieldHistory) else []

    def days(self) -> Iterator[Day]:
        """Every date in order, as soon as its block is fitted."""
        waiting: deque[Day | np.datetime64] = deque()

        def setups() -> Iterator[Setup]:
            for position, date in enumerate(self.swaptions.dates):
                found = self.setup(position)
                waiting.append(found if isinstance(found, Day) else date)
                if not isinstance(found, Day):
                    yield found

        for fit in fit_in_turn(setups(), None, Method()):
            while isinstance(first := waiting.popleft(), Day):
                yield first
            yield self._day(first, fit)
        yield from (day for day in waiting if isinstance(day, Day))

    def to_dict(self, days: Sequence[Day]) -> dict[str, Any]:
        """The report of these dates, as `jaxrates series --json` has it."""
        return {
            "rmse_unit": "bp",
            "notes": [text for source in self.sources for text in source.notes],
            "warnings": [text for source in self.sources for text in source.warnings],
            "finished": len(days) == len(self.swaptions.dates),
            "days": [day.to_dict() for day in days],
        }

    def setup(self, position: int) -> Setup | Day:
        """One date's problem, or the reason that it has none."""
        date = self.swaptions.dates[position]
        try:
            curve = self.curve_on(date)
        except InputError as error:
            return self.unfitted(date, "no curve", str(error))
        count = np.isfinite(self.swaptions.values[position]).sum()
        if count < len(self.entries):
            reason = f"There are {count} quotes for {len(self.entries)} parameters."
            return self.unfitted(date, "bad quotes", reason)
        try:
            table, kind = self.swaptions.on(position), self.swaptions.kind
            target = swaption_target(table, date, index=self.index, curve=curve, kind=kind)
        except InputError as error:
            return self.unfitted(date, "bad quotes", str(error))
        return set_up(self.model.with_curve(curve), target, *self.options)

    def unfitted(self, date: np.datetime64, status: Status, *reasons: str) -> Day:
        unknown = dict.fromkeys(self.entries, FittedParameter(np.nan, np.nan, ""))
        return Day(date, status, unknown, warnings=reasons)

    def _day(self, date: np.datetime64, fit: Fit) -> Day:
        day = Day(date, "not converged", fit.parameters, fit.rmse, (), (), fit.warnings, fit.priors)
        if not fit.converged:
            return day
        [target], [fitted] = fit.targets, fit.predicted
        misses = np.abs(residuals(target, fitted))
        limit = np.clip(OUTLIER_MEDIANS * np.median(misses[np.isfinite(misses)]), *OUTLIER_BP)
        expiries, tenors = self.swaptions.expiries, self.swaptions.tenors
        outliers = tuple(
            Outlier(expiries[i], tenors[j], 1e4 * target.observed[i, j], 1e4 * fitted[i, j])
            for i, j in sorted(np.argwhere(misses > limit), key=lambda cell: -misses[*cell])
        )
        status: Status = "outliers" if outliers else "ok"
        rivals = tuple(Rival(rival.parameters, rival.rmse) for rival in fit.rivals)
        return dataclasses.replace(day, status=status, outliers=outliers, rivals=rivals)


def last_expiry(swaptions: VolatilityHistory) -> float:
    return float(years(np.array(swaptions.expiries)).max())


def as_frame(days: Sequence[Day]) -> Any:
    """The table that `series` returns."""
    import pandas as pd

    with_priors = dict.fromkeys(name for day in days for name in day.priors)
    rows = [
        parameter_columns(day.parameters)
        | {f"{x}_prior_share": day.priors[x].share if day.priors else np.nan for x in with_priors}
        | {"rmse": day.rmse, "converged": day.converged, "status": day.status}
        | _rival_columns(day)
        | {"outliers": listed(day.outliers, NAMED_OUTLIERS), "warnings": " ".join(day.warnings)}
        for day in days
    ]
    return pd.DataFrame(rows, pd.DatetimeIndex([day.date for day in days], name="date"))


def _rival_columns(day: Day) -> dict[str, float]:
    parameters, rmse = day.rivals[0] if day.rivals else (None, np.nan)
    values = {f"rival_{x}": parameters[x].value if parameters else np.nan for x in day.shape}
    return values | {"rival_rmse": rmse}


def parameter_columns(parameters: Mapping[str, FittedParameter]) -> dict[str, float]:
    return {
        name + suffix: number
        for name, found in parameters.items()
        for suffix, number in [("", found.value), ("_stderr", found.stderr)]
    }


def listed(outliers: Sequence[Outlier], most: int) -> str:
    """The first few outliers, and how many more there are."""
    more = f"; and {len(outliers) - most} more" if len(outliers) > most else ""
    return "; ".join(map(str, outliers[:most])) + more


def _curve_finder(curves: Curves, dates: np.ndarray) -> Callable[[np.datetime64], Curve]:
    """A function from a date to its curve, which raises `InputError` if it has none."""
    if isinstance(curves, YieldHistory):
        used = np.isin(curves.dates, dates)
        known = dataclasses.replace(curves, dates=curves.dates[used], yields=curves.yields[used])
        with contextlib.suppress(InputError):  # a bad par yield then spoils only its own date
            known = known.to_zero()
        makers = {day: lambda day=day: _zero_curve(known, day) for day in known.dates}
    elif isinstance(curves, Mapping) and all(isinstance(x, Curve) for x in curves.values()):
        makers = {np.datetime64(as_day(day), "D"): lambda x=x: x for day, x in curves.items()}
    else:
        raise InputError(f"expected a yield history, or curves by date, got {curves!r:.60}")
    if not any(date in makers for date in dates):
        span = f", {dates[0]} to {dates[-1]}" if len(dates) else ""
        raise InputError(f"there is no curve for any date of the swaptions{span}")

    def curve_on(date: np.datetime64) -> Curve:
        if date not in makers:
            raise InputError("The curves do not have this date.")
        return makers[date]()

    return curve_on


def _zero_curve(history: YieldHistory, date: np.datetime64) -> Curve:
    """A date's curve on all the history's maturities, so that every date's has one shape."""
    [rates], times = history.between(date, date).to_zero().yields, history.maturities
    quoted = np.isfinite(rates)
    if 2 * quoted.sum() < max(np.isfinite(history.yields).sum(axis=1).max(), 1):
        raise InputError(f"The curve has only {quoted.sum()} yields on this date.")
    knots, logs = np.append(0, times[quoted]), np.append(0, (times * rates)[quoted])
    forward = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
    filled = np.interp(times, knots, logs) + forward * np.maximum(times - knots[-1], 0)
    return InterpolatedCurve(times, filled / times)
