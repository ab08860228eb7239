"""Plots, from the `plot` extra. Each draws on `ax`, or on a new figure, and returns its axes."""

from jaxrates.plot.estimates import adjustments, components, shocks
from jaxrates.plot.fits import correlations, fit, profile, residuals, rolling
from jaxrates.plot.losses import losses
from jaxrates.plot.series import series
from jaxrates.plot.values import bars, convexity, curves, hurst, paths, yields

__all__ = [
    "adjustments",
    "bars",
    "components",
    "convexity",
    "correlations",
    "curves",
    "fit",
    "hurst",
    "losses",
    "paths",
    "profile",
    "residuals",
    "rolling",
    "series",
    "shocks",
    "yields",
]
