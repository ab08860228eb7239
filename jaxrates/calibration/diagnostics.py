"""Refits that test a calibration: a parameter's profile, left-out quotes, rival models, time."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxrates.calibration.fit import Fit
from jaxrates.calibration.minima import Method
from jaxrates.calibration.problem import Point, Targets
from jaxrates.calibration.search import calibrate, calibrate_many
from jaxrates.calibration.specifications import standard_models
from jaxrates.calibration.target import Target, parts_of
from jaxrates.calibration.targets.history import MomentsName
from jaxrates.calibration.targets.history import history as history_target
from jaxrates.errors import InputError
from jaxrates.market.history import YieldHistory
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model
from jaxrates.model.theta import Theta
from jaxrates.numerics.programs import side_by_side

FOLDS = 4


def profile(fit: Fit, name: str = "H", values: Sequence[float] | None = None) -> Any:
    """A pandas Series of the fit's `rmse` with one parameter held at each value, the rest refitted.

    A flat profile means that the data does not identify the parameter. The default values are
    the fitted one and 21 across its bounds.

    Args:
        fit: The result of `calibrate`.
        name: One of its `parameters`.
        values: The values at which to hold it.

    Returns:
        The first target's error by value: in bp, or as a fraction for a history.

    Example:
        >>> target, curve = jxr.example_treasury()
        >>> model = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), curve)
        >>> jxr.profile(jxr.calibrate(model, target), "H", [0.4, 0.6, 0.8]).idxmin().item()
        0.6
    """
    import pandas as pd

    if name not in fit.parameters:
        raise InputError(f"{name!r} was not fitted: the fit has {', '.join(fit.parameters)}")
    k, (_, space, problem) = list(fit.parameters).index(name), fit.minimum.setup
    best = fit.minimum.solution.point.u
    if values is None:
        if not np.isfinite(space.upper[k] - space.lower[k]):
            raise InputError(f"{name} has no bounds, so give the values of its profile")
        across = np.linspace(float(problem.lower[k]), float(problem.upper[k]), 21)
        held = np.union1d(across, best[k])
    else:
        held = np.sort(np.arcsinh(np.asarray(values, float) / space.scales[k]))

    def walk(path: np.ndarray) -> list[float]:
        errors, u = [], best
        for value in path:
            u, lower, upper = (np.array(x) for x in (u, problem.lower, problem.upper))
            u[k] = lower[k] = upper[k] = value
            point = _refit(fit, u, lower=lower, upper=upper)
            if not np.isfinite(point.loss):
                at = space.scales[k] * np.sinh(value)
                raise InputError(f"the model gives no finite value at {name} = {at:g}")
            errors.append(_rms(fit.targets[0], point.predicted - problem.observed))
            u = point.u
        return errors

    down, up = side_by_side(walk, [held[held < best[k]][::-1], held[held >= best[k]]])
    index = pd.Index((space.scales[k] * np.sinh(held)).round(12), name=name)
    errors = pd.Series(down[::-1] + up, index, name="rmse")
    errors.attrs["relative"] = fit.targets[0].relative
    return errors


def left_out_error(fit: Fit) -> float:
    """The first target's error on quotes that were left out of the fit.

    Each of four refits leaves out every fourth expiry or maturity, whole.
    """
    target, problem = fit.targets[0], fit.minimum.setup.problem
    label = next(iter(target.labels.values()), np.arange(target.observed.size)).ravel()
    quoted = np.isfinite(target.observed).ravel()
    groups = np.searchsorted(np.unique(label[quoted]), label)
    if groups[quoted].max() == 0:
        return np.nan
    fold = np.full(len(problem.weights), -1)
    fold[: len(groups)] = groups % FOLDS

    def errors(k: int) -> np.ndarray:
        point = _refit(fit, fit.minimum.solution.point.u, weights=problem.weights * (fold != k))
        return np.where(fold == k, point.predicted - problem.observed, 0.0)

    return _rms(target, np.sum(side_by_side(errors, range(FOLDS)), axis=0))


def compare(
    models: Curve | Mapping[str, Model],
    targets: Targets,
    *,
    recommended: bool = False,
    knots: Sequence[float] | None = None,
) -> Any:
    """Fit rival models to the same targets.

    Args:
        models: Models by name, or today's curve for the standard ones. For option quotes these
            include Hull-White and G2++ with the same time-dependent volatility as the others.
        targets: One `Target` or several, as in `calibrate`.
        recommended: Given a curve, fit only the recommended model, and Hull-White, the plain power
            law and G2++ with the same kind of σ.
        knots: Given a curve, the times in years at which a piecewise σ steps.

    Returns:
        A DataFrame by model, with the number of `parameters`, the first target's `rmse`, its
        `left_out_rmse` when every fourth expiry or maturity is left out in turn, whether the fit
        `converged`, and the `values` of the parameters.

    Example:
        >>> target, curve = jxr.example_treasury()
        >>> kernels = {"Hull-White": jxr.Exponential(0.03), "power law": jxr.RiemannLiouville(0.5)}
        >>> models = {name: jxr.Model(x, jxr.Brownian(0.01), curve) for name, x in kernels.items()}
        >>> jxr.compare(models, target).rmse.round(2).to_dict()
        {'Hull-White': 0.21, 'power law': 0.14}
    """
    import pandas as pd

    if isinstance(models, Curve | Theta):
        models = standard_models(models, targets, recommended=recommended, knots=knots)
    elif not isinstance(models, Mapping):
        raise InputError(f"expected models by name, or today's curve, got {models!r:.60}")
    elif recommended or knots is not None:
        raise InputError("`recommended=` and `knots=` choose the models: give a curve, not models")
    rows = [comparison_row(calibrate(model, targets)) for model in models.values()]
    return pd.DataFrame(rows, pd.Index(list(models), name="model"))


def comparison_row(fit: Fit) -> dict[str, Any]:
    return {
        "parameters": len(fit.parameters),
        "rmse": fit.rmse,
        "left_out_rmse": left_out_error(fit),
        "converged": fit.converged,
        "values": {name: estimate.value for name, estimate in fit.parameters.items()},
    }


def rolling(
    model: Model,
    history: YieldHistory,
    *,
    window: float = 2.0,
    step: float = 0.25,
    lags: Sequence[int] | None = None,
    noise: float | None = None,
    moments: MomentsName = "variance",
    all_maturities: bool = False,
    **options: Any,
) -> Any:
    """Fit each window of a history, in one batched call.

    Args:
        model: The model to fit, as in `calibrate`.
        history: From `read_history`.
        window, step: In years. The last window ends on the last date.
        lags, noise, moments, all_maturities: As in `targets.history`.
        **options: Passed to `calibrate_many`.

    Returns:
        A DataFrame by each window's last date, with each parameter, its `_stderr`, the `rmse`,
        `converged` and the `warnings`. A window with too few dates has NaN, and says so.

    Example:
        >>> walk = 0.03 + np.random.default_rng(0).normal(0, 5e-4, (800, 1)).cumsum(axis=0)
        >>> dates = pd.bdate_range("2020-01-02", periods=800)
        >>> history = jxr.YieldHistory(dates, [1, 5, 10], walk.repeat(3, axis=1), "zero")
        >>> model = jxr.Model(jxr.RiemannLiouville(0.3), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> jxr.rolling(model, history, window=2, step=0.5).H.round(2).tolist()
        [0.5, 0.5, 0.5]
    """
    import pandas as pd

    if not (window > 0 and step >= 1 / 365):
        raise InputError(f"window and step must be positive years, got {window} and {step}")
    day = np.timedelta64(1, "D")
    length, stride = (round(365.25 * years) * day for years in (window, step))
    if not len(history.dates) or history.dates[-1] - history.dates[0] < length:
        raise InputError(f"the history is too short for a window of {window:g} years")
    ends = np.arange(history.dates[-1], history.dates[0] + length - day, -stride)[::-1]
    targets, rows = {}, {}
    for end in ends:
        try:
            part = dataclasses.replace(history.between(end - length, end), warnings=())
            targets[end] = history_target(
                part, lags=lags, noise=noise, moments=moments, all_maturities=all_maturities
            )
        except InputError as error:
            rows[end] = {"converged": False, "warnings": str(error)}
    if not targets:
        raise InputError(f"in every window, {rows[ends[-1]]['warnings']}")
    for end, fit in zip(
        targets, calibrate_many(model, list(targets.values()), **options), strict=True
    ):
        rows[end] = {
            name + suffix: number
            for name, estimate in fit.parameters.items()
            for suffix, number in [("", estimate.value), ("_stderr", estimate.stderr)]
        } | {"rmse": fit.rmse, "converged": fit.converged, "warnings": " ".join(fit.warnings)}
    columns = list(rows[next(iter(targets))])
    return pd.DataFrame([rows[end] for end in ends], pd.DatetimeIndex(ends, name="end"), columns)


def _refit(fit: Fit, start: np.ndarray, **changes: Any) -> Point:
    """Bounds and weights are data to the solver, so this compiles nothing."""
    problem = dataclasses.replace(fit.minimum.setup.problem, **changes)
    return Method().run([(problem, start)])[0].point


def _rms(target: Target, errors: np.ndarray) -> float:
    part = parts_of(target)[0]
    quoted = errors[: target.observed.size][(np.isfinite(target.observed) & part.where).ravel()]
    return float(np.sqrt(np.mean(quoted**2))) * (1e4 if part.unit == "bp" else 1)
