"""Plots of an estimate, and of what its shocks do."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.calibration.batches import call_each
from jaxrates.calibration.estimator import Estimate
from jaxrates.errors import InputError
from jaxrates.model.model import Model, log_discount
from jaxrates.numerics.arrays import promote
from jaxrates.plot.axes import legend, new_axes, plain, tenor_axis
from jaxrates.pricing.convexity import log_convexity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = ("-", "--", "-.", ":")


def components(estimate: Estimate, *, ax: "Axes | None" = None) -> "Axes":
    """The first three principal components of yield changes: observed as points, fitted as lines.

    Args:
        estimate: The result of `jaxrates.estimate`.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> jxr.plot.components(jxr.estimate(jxr.example_history())).get_title()
        'Principal components of yield changes'
    """
    sample = estimate.history.whole
    observed, fitted = (
        (vectors * np.sqrt(levels.clip(0) / sample.step))[:, :-4:-1].T
        for levels, vectors in map(np.linalg.eigh, (sample.covariance, estimate.maximum.covariance))
    )
    ax = new_axes(ax, "Principal components of yield changes", "maturity", "bp a year")
    for k, (name, points) in enumerate(
        zip(("level", "slope", "curvature"), observed, strict=False)
    ):
        points = points * np.sign(points[-1])
        ax.plot(
            sample.maturities, points, "o", color=f"C{k}", markersize=4, label=f"observed {name}"
        )
        ax.plot(sample.maturities, fitted[k] * np.sign(fitted[k] @ points), color=f"C{k}")
    ax.plot([], [], color="0.3", label=estimate.name)
    tenor_axis(ax)
    return legend(ax)


def shocks(models: Mapping[str, Model], years: float = 30, *, ax: "Axes | None" = None) -> "Axes":
    """How much of today's shocks is left in the short rate later: the forward rates' volatility.

    Args:
        models: By the label of their lines.
        years: How far ahead to draw.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> jxr.plot.shocks({"Hull-White": model}).get_xlabel()
        'years after the shock'
    """
    ax = new_axes(
        ax, "A shock's effect on the short rate", "years after the shock", "bp, of a year's shocks"
    )
    return _lines(ax, models, years, 0)


def adjustments(
    models: Mapping[str, Model], years: float = 30, *, ax: "Axes | None" = None
) -> "Axes":
    """The convexity adjustment of a 3-month rate that is paid at its fixing, by that time.

    Args:
        models: By the label of their lines.
        years: The last fixing to draw.
        ax: The matplotlib axes to draw on. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> jxr.plot.adjustments({"Hull-White": model}).get_ylabel()
        'bp'
    """
    ax = new_axes(ax, "Convexity of a 3M rate paid at its fixing", "years to the fixing", "bp")
    return _lines(ax, models, years, 1)


def _lines(ax: "Axes", models: Mapping[str, Model], years: float, which: int) -> "Axes":
    if not 0.25 < years < np.inf:
        raise InputError(f"`years=` must be more than 0.25, got {years}")
    times = np.linspace(0.25**0.5, years**0.5, 60) ** 2
    found = call_each(_effect_and_convexity, [(model, times) for model in models.values()])
    for k, (label, values) in enumerate(zip(models, found, strict=True)):
        ax.plot(times, values[which], _STYLES[k % len(_STYLES)], label=plain(label))
    ax.set_ylim(bottom=0)
    return legend(ax)


def _effect_and_convexity(model: Model, times: Array) -> tuple[Array, Array]:
    model, t = promote((model, times))
    effects = [x.driver.sigma(0 * t) * x.effective(t) for x in model.dynamics.factors]
    growth = jnp.exp(log_discount(model, t) - log_discount(model, t + 0.25))
    convexity = growth * jnp.expm1(log_convexity(model, t, t, t + 0.25, t)) / 0.25
    return 1e4 * jnp.sqrt(model.dynamics.correlate(effects, effects)), 1e4 * convexity
