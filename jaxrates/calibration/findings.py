"""From a search's minima to a `Fit`: standard errors, rivals, and what to warn of."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np

from jaxrates.calibration.fit import Fit, FittedParameter
from jaxrates.calibration.minima import SAME_PLACE, Minimum
from jaxrates.calibration.priors import Prior
from jaxrates.calibration.problem import weighted_errors
from jaxrates.calibration.target import parts_of
from jaxrates.calibration.uncertainty import UNSEEN, covariance
from jaxrates.market.plausibility import check_fit
from jaxrates.model.model import Model

# A parameter is not identified if its standard error in u, which is relative, is larger than this.
VAGUE = 0.5
RIVAL_DISTANCE = 3  # standard errors
DECISIVE = 0.5  # A prior that decides more of its parameter than this gets a warning.


def make_fit(minima: Sequence[Minimum]) -> Fit:
    """The fit at the lowest of some minima, with the others that it cannot account for."""
    lowest, *others = sorted(minima, key=lambda minimum: minimum.solution.point.loss)
    problem = lowest.setup.problem
    if not problem.weights[problem.quotes].any():
        return _failure(lowest, "Every weight is zero, so there is nothing to fit.")
    if not np.isfinite(lowest.solution.point.loss):
        return _failure(lowest, "The model gives no finite value for these targets at any start.")
    best = _fit_at(lowest)
    rivals: list[Fit] = []
    warnings = list(best.warnings)
    for other in others:
        apart = [_apart(fit, other) for fit in (best, *rivals)]
        if other.solution.converged and all(apart):
            rivals.append(rival := _fit_at(other))
            place = ", ".join(f"{x} = {rival.parameters[x].value:.3g}" for x in apart[0][:3])
            excess = (other.solution.point.loss / lowest.solution.point.loss) ** 0.5 - 1
            counted = ", with the priors' cost" if best.priors else ""
            warnings.append(
                f"Another minimum, at {place}, has an error only {excess:.1%} larger{counted}. "
                "The standard errors do not reach it."
            )
    return dataclasses.replace(best, warnings=tuple(warnings), rivals=tuple(rivals))


@jax.jit
def on_device(model: Model) -> Model:
    """As `jax.device_put`, in one transfer."""
    return model


def _fit_at(minimum: Minimum) -> Fit:
    (targets, space, problem), (point, steps, converged) = minimum.setup, minimum.solution
    values = space.from_solver(point.u)
    stretch = space.stretch(values)
    # Under a robust loss, a value counts for less the further it is beyond the cutoff.
    errors, pulls, _ = weighted_errors(problem, point.predicted)
    shares = np.sqrt(np.divide(pulls, errors, out=np.ones(len(errors)), where=pulls != errors))
    misses = shares * (point.predicted - problem.observed)
    free = space.lower < space.upper
    centres, tightness = problem.observed[problem.priors], problem.weights[problem.priors]
    spread, leverage = np.zeros((len(free),) * 2), np.zeros(len(free))
    if free.any():
        slopes, eps = (shares * point.jacobian[free]).T, np.finfo(point.u.dtype).eps
        spread[np.ix_(free, free)], leverage = covariance(targets, tightness, slopes, misses, eps)
    priors = {}
    for k in map(int, np.flatnonzero(tightness)):
        share = leverage[k] if space.lower[k] < values[k] < space.upper[k] else 0.0
        figures = centres[k], 1 / tightness[k], abs(errors[problem.priors][k]), share
        priors[space.entries[k]] = Prior(*map(float, figures))

    parameters, warnings = {}, [text for target in targets for text in target.warnings]
    if not converged:
        warnings.append(
            f"The fit did not converge in {steps} steps. Allow more steps, "
            "fix a parameter, or choose a simpler model."
        )
    for target, predicted in zip(targets, minimum.predicted, strict=True):
        for part in parts_of(target):
            warnings += check_fit(predicted[part.where], target.observed[part.where], part.name)
    for k, name in enumerate(space.entries):
        relative = max(spread[k, k], 0.0) ** 0.5
        stderr = relative * stretch[k] if relative < UNSEEN / 100 else np.inf
        status = "" if free[k] else "held"
        if free[k] and not space.lower[k] < values[k] < space.upper[k]:
            status = "on a bound"
            side = "lower" if values[k] == space.lower[k] else "upper"
            warnings.append(
                f"{name} is on its {side} bound, {values[k]:g}: the data would take it further, "
                "and its standard error is only a guide."
            )
        if relative > VAGUE or stderr > space.kinds[k].vague:
            status = "not identified"
            size = (
                f"its standard error is {stderr:.2g}" if np.isfinite(stderr) else "any value fits"
            )
            warnings.append(f"{name} is not identified by this data: {size}.")
        parameters[name] = FittedParameter(float(values[k]), float(stderr), status)
    warnings += [
        f"{name} owes more to its prior than to this data: the prior decides {prior.share:.0%}."
        for name, prior in priors.items()
        if prior.share > DECISIVE
    ]

    return Fit(
        model=on_device(minimum.model),
        targets=targets,
        parameters=parameters,
        covariance=spread * np.outer(stretch, stretch),
        converged=bool(converged),
        steps=int(steps),
        warnings=tuple(dict.fromkeys(warnings)),
        predicted=minimum.predicted,
        minimum=minimum,
        priors=priors,
    )


def _failure(minimum: Minimum, reason: str) -> Fit:
    """A fit with NaN for every result, and the model that it began with."""
    (targets, space, problem), solution = minimum.setup, minimum.solution
    point = solution.point._replace(loss=np.nan, predicted=np.full(len(problem.weights), np.nan))
    lost = solution._replace(point=point, converged=False)
    return Fit(
        model=on_device(problem.model),
        targets=targets,
        parameters=dict.fromkeys(space.entries, FittedParameter(np.nan, np.nan, "not identified")),
        covariance=np.full((len(space.entries),) * 2, np.nan),
        converged=False,
        steps=int(solution.steps),
        warnings=(*(text for target in targets for text in target.warnings), reason),
        predicted=tuple(np.full(target.observed.shape, np.nan) for target in targets),
        minimum=minimum._replace(solution=lost),
    )


def _apart(fit: Fit, other: Minimum) -> list[str]:
    """The parameters in which another minimum lies outside a fit's standard errors."""
    space, u = fit.minimum.setup.space, fit.minimum.solution.point.u
    stderr = np.sqrt(np.abs(np.diag(fit.covariance))) / space.stretch(space.from_solver(u))
    far = np.abs(other.solution.point.u - u) > RIVAL_DISTANCE * stderr + SAME_PLACE
    return [space.entries[k] for k in np.flatnonzero(far)]
