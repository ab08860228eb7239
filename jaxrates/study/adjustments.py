"""Convexity adjustments in basis points with their Greeks."""

import itertools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxrates.calibration.batches import call_each
from jaxrates.errors import InputError
from jaxrates.model.component import compiled
from jaxrates.model.curves import Curve, FlatCurve
from jaxrates.model.model import Model, dynamics_parameters, log_discount, substitute
from jaxrates.model.volatility import Piecewise
from jaxrates.numerics.arrays import promote
from jaxrates.pricing.convexity import checked_times, log_convexity
from jaxrates.pricing.greeks import greeks
from jaxrates.trades.bootstrap import padded_curve, with_fixed_shape

if TYPE_CHECKING:
    import pandas as pd

STANDARD_PERIODS = {
    "3M rate in 1Y, paid at its fixing": (1, 1, 1.25, 1),
    "3M rate in 5Y, paid at its fixing": (5, 5, 5.25, 5),
    "3M rate in 10Y, paid at its fixing": (10, 10, 10.25, 10),
    "1Y rate in 10Y, paid at its fixing": (10, 10, 11, 10),
    "1Y rate in 10Y, paid a year late": (10, 10, 11, 12),
}
BLOCKS = (16, 256, 4096)  # Grids go through in blocks of these sizes, so few shapes compile.


class Adjustments(NamedTuple):
    """The log convexity, and what it adds to the simple rate from t1 to t2, with their Greeks."""

    times: Any
    log_convexity: Any
    bp: Any
    log_convexity_greeks: dict[str, Any]
    bp_greeks: dict[str, Any]

    def columns(self) -> dict[str, Any]:
        return dict(zip(("t", "t1", "t2", "tau"), self.times.T, strict=True)) | {
            "log_convexity": self.log_convexity,
            "convexity": np.exp(self.log_convexity),
            "convexity_bp": self.bp,
        }

    def to_dict(self) -> dict[str, Any]:
        return self.columns() | {"greeks": self.log_convexity_greeks, "greeks_bp": self.bp_greeks}


def convexity(
    model: Model, t: ArrayLike, t1: ArrayLike, t2: ArrayLike, tau: ArrayLike
) -> "pd.DataFrame":
    """What `jaxrates convexity` reports: the adjustment of a simple rate in bp, with its Greeks.

    Args:
        model: The model.
        t, t1, t2, tau: In years, as for `jaxrates.convexity`: the rate from t1 to t2 is seen at t
            and paid at tau. They broadcast.

    Returns:
        A row for each point, with `log_convexity`, `convexity` and `convexity_bp`. The other
        columns are the change in bp when σ rises by 1 bp, or another parameter by 0.01.

    Example:
        >>> model = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), jxr.FlatCurve(0.0))
        >>> jxr.study.convexity(model, 5, 5, 6, 5)["convexity_bp"].round(3).tolist()
        [5.001]
    """
    import pandas as pd

    found = adjustments(model, t, t1, t2, tau)
    return pd.DataFrame(found.columns() | bumped(found.bp_greeks, model))


def adjustments(
    model: Model, t: Any, t1: Any, t2: Any, tau: Any, wrt: Sequence[str] | None = None
) -> Adjustments:
    """The adjustments at a flat list of points, as NumPy arrays."""
    times = np.array(np.broadcast_arrays(*checked_times(t, t1, t2, tau)), float).reshape(4, -1)
    count = times.shape[1]
    size = next((size for size in BLOCKS if count <= size), BLOCKS[-1])
    padded = np.pad(times, [(0, 0), (0, -count % size)])
    names = tuple(dynamics_parameters(model) if wrt is None else wrt)
    model = _of_one_shape(model, names)
    blocks = [
        _adjustments(model, *padded[:, start : start + size], wrt=names)
        for start in range(0, count, size)
    ]
    found = jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *blocks)
    for values in jax.tree.leaves(found):
        for point in np.argwhere(~np.isfinite(values))[:1, 0]:
            raise _overflow(f"at (t, t1, t2, tau) = {tuple(times[:, point].tolist())}")
    in_order = ({name: slopes[name] for name in names} for slopes in found[2:])
    return Adjustments(times.T, *found[:2], *in_order)


def _overflow(which: str) -> InputError:
    return InputError(
        f"the adjustment {which} overflows: check that sigma is a decimal, such as 0.01"
    )


def _of_one_shape(model: Model, wrt: Sequence[str]) -> Model:
    """The model on a padded curve, so that other curves share its compiled code."""
    curve = model.curve
    if not isinstance(curve, Curve) or set(wrt) - set(dynamics_parameters(model)):
        return model
    if type(curve) is FlatCurve:
        return model.with_curve(padded_curve([1.0], [curve.rate], "log-linear"))
    return model.with_curve(with_fixed_shape(curve))


def _log_and_bp(model: Model, times: Sequence[Array]) -> tuple[Array, Array]:
    _, t1, t2, _ = times
    exponent = log_convexity(model, *times)
    logs = log_discount(model, jnp.stack([t1, t2]))
    accrual = jnp.where(t1 == t2, 1.0, t2 - t1)
    return exponent, 1e4 * jnp.exp(logs[0] - logs[1]) * jnp.expm1(exponent) / accrual


@compiled
def _adjustments(model: Model, *times: Array, wrt: tuple[str, ...]) -> tuple[Any, ...]:
    slopes = greeks(_log_and_bp, model, times, wrt=wrt)
    return *_log_and_bp(model, times), *({name: slopes[name][k] for name in wrt} for k in (0, 1))


class Rates(NamedTuple):
    """A few rates whose convexity a study reports.

    Compiling takes far longer than so few prices do. So one small program gives the derivative in
    any one direction, and it is run once for each parameter.

    Attributes:
        key: What the JSON report calls their list.
        rows: What identifies each rate, with its name first.
        formula: `formula(model, terms)` gives their adjustments in bp, and can be traced.
    """

    key: str
    rows: list[dict[str, Any]]
    formula: Callable[[Model, Any], Array]
    terms: Any

    def convexity(self, model: Model, wrt: Sequence[str] = ()) -> np.ndarray:
        """The adjustments in bp, from the program that gives the Greeks in `wrt`."""
        return self._finite(self._along(model, _still(model, wrt))[0])

    def greeks(self, model: Model, wrt: Sequence[str]) -> dict[str, np.ndarray]:
        """Their derivatives by parameter, shaped as `jaxrates.greeks` gives them."""
        still, found = _still(model, wrt), {}
        for name, zero in still.items():
            units = np.eye(zero.size).reshape(-1, *zero.shape)
            slopes = [self._along(model, still | {name: np.asarray(x)})[1] for x in units]
            found[name] = np.stack([*map(self._finite, slopes)], axis=-1).reshape(-1, *zero.shape)
        return found

    def _along(self, model: Model, direction: dict[str, np.ndarray]) -> tuple[np.ndarray, ...]:
        row = _of_one_shape(model, list(direction)), self.terms, direction
        return call_each(_with_slope, [row], formula=self.formula)[0]

    def _finite(self, values: np.ndarray) -> np.ndarray:
        for k in np.flatnonzero(~np.isfinite(values))[:1]:
            raise _overflow(f"of {next(iter(self.rows[k].values()))!r}")
        return values


def _still(model: Model, wrt: Sequence[str]) -> dict[str, np.ndarray]:
    return {name: np.zeros(np.shape(model.parameters[name])) for name in wrt}


def _with_slope(model: Model, terms: Any, direction: Any, formula: Callable[..., Array]) -> Any:
    model, terms, direction = promote((model, terms, direction))
    point = {name: model.parameters[name] for name in direction}
    return jax.jvp(lambda x: formula(substitute(model, x), terms), (point,), (direction,))


def _bp(model: Model, times: Sequence[Array]) -> Array:
    return _log_and_bp(model, times)[1]


STANDARD_RATES = Rates(
    "convexity",
    [
        dict(zip(("period", "t", "t1", "t2", "tau"), (name, *times), strict=True))
        for name, times in STANDARD_PERIODS.items()
    ],
    _bp,
    tuple(np.array(list(STANDARD_PERIODS.values()), float).T),
)


def step_names(model: Model) -> dict[str, str]:
    """Each step of a piecewise σ by its years: `sigmas[1]` may be `sigma 0.25-2y`."""
    names: dict[str, str] = {}
    factors = model.dynamics.factors
    for number, factor in enumerate(factors, start=1):
        if isinstance(factor.driver.sigma, Piecewise):
            suffix = f"_{number}" if len(factors) > 1 else ""
            edges = ["0", *(f"{time:.4g}" for time in np.asarray(factor.driver.sigma.times))]
            spans = [*(f"{a}-{b}y" for a, b in itertools.pairwise(edges)), f"{edges[-1]}y+"]
            names |= {f"sigmas{suffix}[{k}]": f"sigma{suffix} {x}" for k, x in enumerate(spans)}
    return names


def bumped(slopes: dict[str, np.ndarray], model: Model | None = None) -> dict[str, np.ndarray]:
    """Greeks as table columns: the change for a rise of 1 bp in σ, and of 0.01 in the others.

    Given the model, the steps of σ are labelled by their years.
    """
    columns, steps = {}, {} if model is None else step_names(model)
    for name, values in slopes.items():
        size, label = (1e-4, "1bp") if name.startswith("sigma") else (0.01, "0.01")
        for k, column in enumerate(values.reshape(len(values), -1).T):
            entry = f"{name}[{k}]" if values.ndim > 1 else name
            columns[f"{steps.get(entry, entry)} +{label}"] = size * column
    return columns
