"""`estimate`: a model from a history of curves, by the likelihood of its changes."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxrates.calibration.families import DEFAULT, Bounds, Family, Maximum, family, standard
from jaxrates.calibration.findings import VAGUE
from jaxrates.calibration.fit import FittedParameter
from jaxrates.calibration.parameters import Starts
from jaxrates.calibration.sample import (
    BLOCKS,
    DAYS_A_YEAR,
    DEGREES,
    Measured,
    Sample,
    measured,
    tenor_names,
)
from jaxrates.errors import InputError
from jaxrates.market.history import YieldHistory, tenor_name
from jaxrates.model.hurst import meanings
from jaxrates.model.model import Model

if TYPE_CHECKING:
    from pandas import DataFrame

RIVALS = ("G2++", "AFNS", "G3++")
SHORT_YEARS, FEW_CHANGES = 1.95, 200


def estimate(
    history: YieldHistory | Measured,
    model: Model | None = None,
    *,
    fixed: str | Iterable[str] | Mapping[str, float] = (),
    tied: Mapping[str, str] | None = None,
    bounds: Bounds | None = None,
    starts: Starts = None,
    all_maturities: bool = False,
) -> "Estimate":
    """Estimate H, or any model's kernels, by the likelihood of a history's yield changes.

    The default model has three correlated factors: a power law `RiemannLiouville(H_1)` for the
    level, and Nelson and Siegel's slope and curvature, which share the rate `alpha_2`. At H = ½ it
    is the arbitrage-free Nelson-Siegel model. It describes curves: for options, use `calibrate`.

    Args:
        history: From `read_history` or `example_history`. Gaps are allowed.
        model: Other factors, each with a constant σ, and the curve that the result will have. The
            default's is the history's last.
        fixed: Names of parameters that keep the model's values, or a mapping to their values.
            Each σ and ρ is always free.
        tied: A mapping from a parameter to the one whose value it takes. In the default model
            `alpha_3` and `beta_3` take that of `alpha_2`.
        bounds: (lower, upper) by name. The default model's are (0.02, 0.98) for `H_1`, and
            (0.25, 2) for `alpha_2`.
        starts: How many starting points, or a list of mappings from names to values.
        all_maturities: Whether to use every maturity from 3 months on. By default, of more than
            ten only those nearest to 3M, 6M, 1Y, 2Y, 3Y, 5Y, 7Y, 10Y, 20Y and 30Y are used.

    Returns:
        An `Estimate`, whose `model` prices like any other.

    Example:
        >>> found = jxr.estimate(jxr.example_history())
        >>> value, stderr, _ = found.parameters["H_1"]
        >>> print(f"{value:.2f} ± {stderr:.2f}")
        0.40 ± 0.01
    """
    if not isinstance(history, YieldHistory | Measured):
        raise InputError(f"expected the history that read_history gives, got {history!r:.60}")
    chosen = family(model, fixed, tied, bounds, starts)
    data = history if isinstance(history, Measured) else measured(history, all_maturities)
    if not _fittable(chosen, [data.whole]):
        raise InputError(
            f"the model needs at least {chosen.factors + 1} maturities from 3 months on, one more "
            f"than its factors, and the history has {tenor_names(data.whole.maturities) or 'none'}"
        )
    [best] = chosen.maxima([data.whole])
    if not np.isfinite(best.point.loss):
        raise InputError("the model gives no finite likelihood at any start: check its kernels")
    [again] = chosen.jackknives([best])
    parameters, warnings = _judged(best, again)
    return Estimate(
        model=best.model(data.curve if model is None else model.curve),
        parameters=parameters,
        converged=bool(best.converged),
        notes=data.notes,
        warnings=(*data.warnings, *warnings),
        history=data,
        maximum=best,
        jackknife=again,
    )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A model estimated from a history. `periods`, `scores` and `rivals` are fitted on first use.

    Attributes:
        model: The estimated model.
        parameters: A (value, stderr, status) for each. A standard error is from a jackknife over
            12 blocks of time. It does not cover a change of regime: see `periods`.
        converged: Whether the search ended at a maximum.
        notes: How the history was used.
        warnings: Plain sentences on anything that should temper trust in the estimate.
        history, maximum, jackknife: The estimator's own records.

    Example:
        >>> found = jxr.estimate(jxr.example_history())
        >>> found.periods["H_1"].round(1).tolist()
        [0.4, 0.4, 0.4]
        >>> found.scores["parameters"].to_dict()
        {'Power law + Nelson-Siegel': 8, 'G2++': 5, 'AFNS': 7, 'G3++': 9}
    """

    model: Model
    parameters: dict[str, FittedParameter]
    converged: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    history: Measured
    maximum: Maximum
    jackknife: Maximum

    @property
    def name(self) -> str:
        """What `scores` calls the model."""
        return DEFAULT if self.maximum.family.built_in else "Your model"

    @functools.cached_property
    def periods(self) -> "DataFrame":
        """The estimate on separate periods of four years or more, or else on two halves.

        It is laid out as `rolling` is, and empty if the history is too short.
        """
        return self._table(self._on_periods)

    def rolling(self, window: float = 4.0, step: float = 0.25) -> "DataFrame":
        """The estimate on each window of the history, in one batch. `plot.rolling` draws it.

        Args:
            window, step: In years. The last window ends on the last date.

        Returns:
            A DataFrame by each window's last date, with its `start`, each parameter and its
            `_stderr`, `converged` and the `warnings`. Windows with too little data are left out.
        """
        chosen = self.maximum.family
        return self._table(chosen.maxima(_fittable(chosen, self.history.windows(window, step))))

    @functools.cached_property
    def scores(self) -> "DataFrame":
        """How well each model, fitted to one of the `periods`, describes the next.

        A score is the log-likelihood of a change, less that under the earlier period's sample
        covariance, so higher is better. Each covariance is first scaled to the later period. The
        columns are the number of `parameters`, the mean `score`, and each later period's last date.
        """
        import pandas as pd

        families = {self.name: self.maximum.family} | self._rivals
        samples, rows = [one.sample for one in self._on_periods], {}
        for name, chosen in families.items():
            fits = chosen.maxima(_fittable(chosen, samples[:-1]))
            fitted = {id(one.sample): one.covariance for one in fits}
            by_period = {
                str(later.end): score(fitted[id(earlier)], earlier, later)
                for earlier, later in itertools.pairwise(samples)
                if id(earlier) in fitted
                and len(np.intersect1d(earlier.maturities, later.maturities)) > 1
            }
            mean = np.mean(list(by_period.values())) if by_period else np.nan
            rows[name] = {"parameters": chosen.size, "score": mean, **by_period}
        return pd.DataFrame(rows.values(), pd.Index(list(rows), name="model"))

    @functools.cached_property
    def rivals(self) -> dict[str, Model]:
        """G2++, AFNS and G3++, estimated on the whole history. G2++ has a third σ of zero."""
        whole, curve = [self.history.whole], self.model.curve
        return {name: one.maxima(whole)[0].model(curve) for name, one in self._rivals.items()}

    def stderr(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> np.ndarray:
        """The standard error of a value under the model, by the jackknife.

        Args:
            function: It is called as `function(model, *args, **kwargs)`.
            *args, **kwargs: Its other arguments.

        Returns:
            An array in the value's shape and unit.
        """
        models = (self.jackknife.lane(k).model(self.model.curve) for k in range(BLOCKS))
        return _spread([function(model, *args, **kwargs) for model in models], self.history.whole)

    def __repr__(self) -> str:
        rows = [
            f"  {name} = {value:.4g}" + f" ± {stderr:.2g}" * bool(stderr) + f"  {status}".rstrip()
            for name, (value, stderr, status) in self.parameters.items()
        ]
        title = f"Estimate from {self.history.whole.start} to {self.history.whole.end}"
        warnings = [f"Warning: {text}" for text in self.warnings]
        return "\n".join([title, *rows, *meanings(self.model), *warnings])

    @functools.cached_property
    def _on_periods(self) -> list[Maximum]:
        return self.maximum.family.maxima(_fittable(self.maximum.family, self.history.periods))

    @property
    def _rivals(self) -> dict[str, Family]:
        every = {name: standard(name, jax.enable_x64.value) for name in RIVALS}
        return {name: one for name, one in every.items() if _fittable(one, [self.history.whole])}

    def _table(self, maxima: Sequence[Maximum]) -> "DataFrame":
        import pandas as pd

        rows = []
        for best, again in zip(maxima, self.maximum.family.jackknives(maxima), strict=True):
            parameters, warnings = _judged(best, again)
            numbers = [x for one in parameters.values() for x in one[:2]]
            rows.append([best.sample.start, *numbers, best.converged, " ".join(warnings)])
        columns = [name + suffix for name in self.parameters for suffix in ("", "_stderr")]
        ends = pd.DatetimeIndex([one.sample.end for one in maxima], name="end")
        return pd.DataFrame(rows, ends, ["start", *columns, "converged", "warnings"])


def score(covariance: np.ndarray, earlier: Sample, later: Sample) -> float:
    """That of `Estimate.scores`, for a covariance fitted to `earlier`, on the shared maturities."""
    _, first, second = np.intersect1d(earlier.maturities, later.maturities, return_indices=True)
    observed = later.covariance[np.ix_(second, second)]

    def loss(matrix: np.ndarray) -> float:
        ratio = np.linalg.solve(matrix[np.ix_(first, first)], observed)
        return len(ratio) * np.log(ratio.trace()) - np.linalg.slogdet(ratio)[1]

    return float(loss(earlier.covariance) - loss(covariance)) / 2


def _fittable(chosen: Family, samples: Iterable[Sample]) -> list[Sample]:
    return [sample for sample in samples if len(sample.maturities) > chosen.factors]


def _spread(values: Sequence[Any] | np.ndarray, sample: Sample) -> np.ndarray:
    """The jackknife's standard error.

    Leaving out a block does not weight the other changes anew. For Student's t, that would move
    the estimate further by the factor (ν + n + 2)/(ν + n). Nor does it infer the gaps anew, so the
    estimate moves by only about the share that is seen.
    """
    widening = (1 + 2 / (DEGREES + len(sample.maturities))) / sample.seen
    return np.std(values, axis=0) * (len(values) - 1) ** 0.5 * widening


def _least_stderr(best: Maximum, stretch: np.ndarray) -> np.ndarray:
    """From the information. A jackknife cannot move a parameter that is flat or on a bound."""
    chosen, count = best.family, len(best.family.sources)
    problem = chosen.problem(best.sample)
    free = (problem.lower < problem.upper) & (problem.sources == np.arange(len(problem.sources)))
    free[count:] &= best.point.u[count:] > problem.lower[count:] + 1e-6
    information = best.point.information[np.ix_(free, free)] + 1e-9 * np.eye(free.sum())
    variance = np.zeros(len(free))
    variance[free] = 2 * np.abs(np.linalg.inv(information).diagonal()) / best.sample.counts.sum()
    return (np.sqrt(variance[:count]) * stretch)[chosen.sources]


def _judged(best: Maximum, again: Maximum) -> tuple[dict[str, FittedParameter], list[str]]:
    """The parameters with their standard errors, and the warnings."""
    chosen, sample, values = best.family, best.sample, best.values
    space, count = chosen.space, len(chosen.sources)
    stderr, stretch = _spread(again.values, sample), space.stretch(values[:count])
    stderr[:count] = (
        np.maximum(stderr[:count], _least_stderr(best, stretch)) * chosen.free[chosen.sources]
    )
    status, warnings = [""] * len(values), _doubts(chosen, sample)
    if not best.converged:
        warnings.append("The search did not converge. Fix a parameter, or choose fewer factors.")
    for k, (name, source) in enumerate(zip(space.entries, chosen.sources, strict=True)):
        if source != k:
            status[k] = f"tied to {space.entries[source]}"
        elif not chosen.free[k]:
            status[k] = "held"
        elif not space.lower[k] < values[k] < space.upper[k]:
            status[k], side = "on a bound", "lower" if values[k] == space.lower[k] else "upper"
            warnings.append(
                f"{name} is on its {side} bound, {values[k]:g}: the data would take it further, so "
                "the bound decides the other parameters too."
            )
        elif stderr[k] > min(space.kinds[k].vague, VAGUE * stretch[k]):
            status[k] = "not identified"
            warnings.append(f"{name} is not identified: its standard error is {stderr[k]:.2g}.")
    if (rank := best.point.shocks.any(axis=0).sum()) < chosen.factors:
        warnings.append(
            f"The history shows only {rank} of {chosen.factors} independent shocks above its "
            "noise, so a factor's σ is zero or the factors move as one."
        )
    found = map(FittedParameter, values.tolist(), stderr.tolist(), status)
    return dict(zip(chosen.entries, found, strict=True)), warnings


def _doubts(chosen: Family, sample: Sample) -> list[str]:
    count, (first, *_, last) = sample.counts.sum(), sample.maturities
    years, doubts = (sample.end - sample.start).astype(int) / DAYS_A_YEAR, []
    if years < SHORT_YEARS or count < FEW_CHANGES:
        doubts.append(
            f"The sample is short: {count} changes in {years:.1f} years. The estimate may describe "
            "one episode, and its standard error is only a guide. Four years of days are better."
        )
    if first > 0.95:
        doubts.append(
            f"The history has no maturity under a year: its shortest is {tenor_name(first)}. "
            "Without short maturities, H scatters far more from one period to the next."
        )
    if last < 9.5:
        doubts.append(
            f"The longest maturity is {tenor_name(last)}, which says little of a kernel's tail."
        )
    if chosen.shares_noise(sample):
        doubts.append(
            f"With only {len(sample.maturities)} maturities, all are given the same noise, and "
            "little is left over to test the model."
        )
    return doubts
