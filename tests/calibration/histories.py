"""Yield histories from a moving average written in NumPy, apart from the package's simulation."""

import numpy as np
from scipy.signal import fftconvolve

import jaxrates as jxr

MATURITIES = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])


def generated(H, days=3393, sigma=0.008, noise=0.0, seed=0, substeps=8):
    random, a, step = np.random.default_rng(seed), H + 0.5, 1.4 / 365.25 / substeps
    edges, m = step * np.arange(days * substeps + 1)[:, None], MATURITIES
    loadings = np.diff((edges + m) ** (a + 1) - edges ** (a + 1), axis=0) / (a * (a + 1) * m * step)
    shocks = sigma * step**0.5 * random.standard_normal((days * substeps, 1))
    yields = 0.04 + fftconvolve(shocks, loadings, axes=0)[: days * substeps : substeps]
    yields += noise * random.standard_normal(yields.shape)
    return jxr.YieldHistory(
        np.busday_offset("2010-01-04", np.arange(days)), m, yields.round(4), "zero"
    )
