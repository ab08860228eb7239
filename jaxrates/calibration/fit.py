"""The result of a calibration."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from html import escape
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from jaxrates.calibration.implicit import Implicit
from jaxrates.calibration.minima import Minimum
from jaxrates.calibration.priors import Prior
from jaxrates.calibration.problem import weighted_errors
from jaxrates.calibration.target import Part, Target, parts_of, residuals
from jaxrates.errors import InputError
from jaxrates.model.hurst import meanings
from jaxrates.model.model import Model
from jaxrates.pricing.greeks import greeks


class FittedParameter(NamedTuple):
    """A fitted parameter.

    Attributes:
        value: In the parameter's own unit.
        stderr: Its standard error, which is infinite if any value fits.
        status: Empty, `"on a bound"`, `"not identified"`, or `"held"` between equal bounds.
    """

    value: float
    stderr: float
    status: str


class Interval(NamedTuple):
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A fitted model, with what is known about how well it is fitted.

    Attributes:
        model: The fitted model. Pricing the quotes with it gives `predicted`.
        targets: What it was fitted to.
        parameters: A `FittedParameter` (value, stderr, status) for each parameter that was fitted.
        covariance: Their covariance matrix, in the same order.
        converged: Whether the best search ended at a minimum.
        steps: How many steps that search took.
        warnings: Plain sentences on anything that should temper trust in the fit.
        predicted: The model's values for each target, shaped as its `observed`.
        minimum: The solver's own record, from which refits start.
        rivals: A `Fit` for each other minimum whose `loss` is within 20% of this one's, with
            the cost of any priors counted in both.
        priors: For each parameter with a prior, its `centre` and `distance`, its `cost` in bp,
            and the `share` of the fitted value that it decides.

    Example:
        >>> target, curve = jxr.example_treasury()
        >>> model = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), curve)
        >>> fit = jxr.calibrate(model, target)
        >>> fit.names, round(fit.parameters["H"].value, 2), list(fit.residuals)[-3:]
        (('H', 'sigma'), 0.64, ['observed', 'fitted', 'residual'])
    """

    model: Model
    targets: tuple[Target, ...]
    parameters: dict[str, FittedParameter]
    covariance: np.ndarray
    converged: bool
    steps: int
    warnings: tuple[str, ...]
    predicted: tuple[np.ndarray, ...]
    minimum: Minimum
    rivals: tuple["Fit", ...] = ()
    priors: dict[str, Prior] = dataclasses.field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the model's parameters that were fitted, as `greeks` takes them."""
        return self.minimum.setup.space.names

    @property
    def errors(self) -> dict[str, float]:
        """Each target's unweighted root mean square residual: in bp, or relative as a fraction."""
        errors = [
            _root_mean_square(residuals(target, values)[part.where])
            for target, values in zip(self.targets, self.predicted, strict=True)
            for part in parts_of(target)
        ]
        return dict(zip(_distinct([part.name for part in self.parts]), errors, strict=True))

    @property
    def parts(self) -> tuple[Part, ...]:
        """What each entry in `errors` is the error of, with its unit."""
        return tuple(part for target in self.targets for part in parts_of(target))

    @property
    def loss(self) -> float:
        """The weighted root mean square residual of all targets, in bp. 1% counts as 1 bp.

        Like every error of a fit, it leaves out the cost of priors.
        """
        problem, point = self.minimum.setup.problem, self.minimum.solution.point
        if not np.isfinite(point.loss):
            return float(point.loss)
        errors, pulls, _ = weighted_errors(problem, point.predicted)
        return float(np.sqrt(np.sum((pulls * (2 * errors - pulls))[problem.quotes])))

    @property
    def rmse(self) -> float:
        """The first target's entry in `errors`."""
        return next(iter(self.errors.values()))

    @property
    def residuals(self) -> Any:
        """A DataFrame of each quote's labels, observed and fitted values, and residual."""
        pairs = zip(self.targets, self.predicted, strict=True)
        return self._by_quote(
            observed=np.concatenate([target.observed.ravel() for target in self.targets]),
            fitted=np.concatenate([values.ravel() for values in self.predicted]),
            residual=np.concatenate([residuals(*pair).ravel() for pair in pairs]),
        )

    @property
    def sensitivities(self) -> Any:
        """A DataFrame of each parameter's derivative in each quote, per unit of both.

        They come from the implicit function theorem at the minimum, with no refit. A parameter on
        a bound stays there.
        """
        return self._by_quote(**dict(zip(self.parameters, self._implicit.in_quotes(), strict=True)))

    def quote_risk(self, greeks: Mapping[str, Any]) -> Any:
        """A value's risk to each quote, through the fit.

        Args:
            greeks: The value's derivatives by parameter, from `jaxrates.greeks` or a priced book.

        Returns:
            A DataFrame of each quote's labels, and as `risk` the change for a rise of 1 bp in it.
        """
        return self._by_quote(risk=1e-4 * self._gradient(greeks, ()) @ self._implicit.in_quotes())

    def refit_slopes(self, name: str) -> dict[str, np.ndarray]:
        """How the parameters move when one is moved and the others are refitted to the same quotes.

        A Greek holds the other parameters, and so spoils the fit. The sum of these slopes times a
        value's Greeks is its risk to `name` with the fit kept as good as it can be. They need no
        refit, and a parameter on a bound stays there.

        Args:
            name: One of `parameters`. To hold it in the fit itself, give it equal `bounds`.

        Returns:
            The derivative in it of each of `names`, in that parameter's shape. Its own is 1.

        Example:
            >>> target, curve = jxr.example_treasury()
            >>> model = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), curve)
            >>> slopes = jxr.calibrate(model, target).refit_slopes("H")
            >>> float(slopes["H"]), bool(slopes["sigma"] < 0)
            (1.0, True)
        """
        space, problem = self.minimum.setup.space, self.minimum.setup.problem
        if name not in space.entries:
            raise InputError(f"{name!r} was not fitted: the fit has {', '.join(space.entries)}")
        slopes = self._implicit.in_parameter(space.entries.index(name))
        by_name = space.layout.model(problem.leaves, slopes).parameters
        return {one: np.asarray(by_name[one]) for one in self.names}

    def stderr(self, greeks: Mapping[str, Any]) -> np.ndarray:
        """The standard error of a value, or of an array of them, by the delta method.

        Args:
            greeks: The value's derivatives by parameter, from `jaxrates.greeks` or a priced book.

        Returns:
            An array in the value's shape and unit.
        """
        name = self.names[0]
        shape = np.shape(greeks.get(name, ()))
        gradient = self._gradient(greeks, shape[: len(shape) - self.model.parameters[name].ndim])
        return np.sqrt(np.maximum(np.sum(gradient @ self.covariance * gradient, axis=-1), 0))

    def interval(
        self, function: Callable[..., Any], *args: Any, level: float = 0.95, **kwargs: Any
    ) -> Interval:
        """A value under the fitted model, with its confidence interval by the delta method.

        Args:
            function: It is called as `function(model, *args, **kwargs)`.
            *args, **kwargs: Its other arguments.
            level: The interval's coverage, between 0 and 1.

        Returns:
            The `value`, and the interval's `low` and `high` ends.
        """
        if not 0 < level < 1:
            raise InputError(f"level must be between 0 and 1, got {level}")
        value = np.asarray(function(self.model, *args, **kwargs))
        slopes = greeks(function, self.model, *args, wrt=self.names, **kwargs)
        reach = NormalDist().inv_cdf((1 + level) / 2) * self.stderr(slopes)
        return Interval(value, value - reach, value + reach)

    def __repr__(self) -> str:
        rows = [
            f"  {name} = {value:.5g} ± {stderr:.2g}  {status}".rstrip()
            for name, (value, stderr, status) in self.parameters.items()
        ]
        return "\n".join([self._title(), *rows, *self._remarks()])

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name)}</th><td>{value:.5g}</td><td>{stderr:.2g}</td>"
            f"<td>{status}</td></tr>"
            for name, (value, stderr, status) in self.parameters.items()
        )
        head = "<tr><th></th><th>value</th><th>standard error</th><th></th></tr>"
        remarks = "".join(f"<p>{escape(text)}</p>" for text in self._remarks())
        return f"<p>{escape(self._title())}</p><table>{head}{rows}</table>{remarks}"

    def _remarks(self) -> list[str]:
        priors = [prior.describe(name) for name, prior in self.priors.items()]
        fitted = meanings(self.model) if np.isfinite(self.loss) else []
        return [*fitted, *priors, *(f"Warning: {text}" for text in self.warnings)]

    def _title(self) -> str:
        errors = " and ".join(
            f"{show_error(part, error)} on {name}"
            for part, (name, error) in zip(self.parts, self.errors.items(), strict=True)
        )
        return f"Fit with an error of {errors}" + ("" if self.converged else " (not converged)")

    def _by_quote(self, **columns: np.ndarray) -> Any:
        import pandas as pd

        frames = [
            pd.DataFrame(
                {"target": np.full(target.observed.size, name)}
                | {label: values.ravel() for label, values in target.labels.items()}
            )
            for name, target in zip(
                _distinct([t.name for t in self.targets]), self.targets, strict=True
            )
        ]
        quoted = np.concatenate([np.isfinite(target.observed).ravel() for target in self.targets])
        return pd.concat(frames, ignore_index=True).assign(**columns)[quoted].reset_index(drop=True)

    def _gradient(self, slopes: Mapping[str, Any], shape: tuple[int, ...]) -> np.ndarray:
        parts, known = [], self.model.parameters
        for name in self.names:
            expected = shape + np.shape(known[name])
            if name not in slopes or np.shape(slopes[name]) != expected:
                raise InputError(f"the Greeks must hold {name!r}, with shape {expected}")
            parts.append(np.reshape(slopes[name], (*shape, -1)))
        return np.concatenate(parts, axis=-1)

    @functools.cached_property
    def _implicit(self) -> Implicit:
        return Implicit(self.minimum)


def show_error(of: Part | Target, error: float) -> str:
    """An error with its unit. A target's is that of its first part."""
    unit = (of if isinstance(of, Part) else parts_of(of)[0]).unit
    return {"bp": f"{error:.2f} bp", "relative": f"{error:.1%}", "absolute": f"{error:.3f}"}[unit]


def _distinct(names: list[str]) -> list[str]:
    return [f"{x} {i + 1}" if names.count(x) > 1 else x for i, x in enumerate(names)]


def _root_mean_square(values: np.ndarray) -> float:
    """Gaps are left out, as are values of no weight that the model cannot give."""
    values = values[~np.isnan(values)]
    return float(values @ values / len(values)) ** 0.5 if len(values) else np.nan
