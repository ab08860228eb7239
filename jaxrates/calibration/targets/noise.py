"""The measurement error in a history's yields.

It adds the same amount to every squared change, which flattens the volatility across maturities
and, if ignored, pulls H towards ½.
"""

import numpy as np


def measurement_noise(maturities: np.ndarray, yields: np.ndarray) -> float:
    """The standard deviation of one yield's error: its rounding, or more if the data shows more.

    The part of a long yield's change that its neighbours do not explain is mostly error, which is
    undone on the next date. The median over maturities of that reversal is the estimate.
    """
    rounding = tick(yields) ** 2 / 12
    changes, estimates = np.diff(yields, axis=0), []
    for k in np.flatnonzero(maturities[1:-1] >= 1) + 1:
        three = changes[:, k - 1 : k + 2]
        whole = three[np.isfinite(three).all(axis=1)]
        weights = np.linalg.lstsq(whole[:, ::2], whole[:, 1])[0]
        own = three[:, 1] - three[:, ::2] @ weights
        reversals = -own[1:] * own[:-1] / (1 + weights @ weights)
        reversals = reversals[np.isfinite(reversals)]
        clear = len(reversals) > 30 and (
            reversals.mean() - rounding > 3 * reversals.std() / len(reversals) ** 0.5
        )
        estimates.append(reversals.mean() if clear else rounding)
    return float(np.median(estimates or [rounding])) ** 0.5


def tick(yields: np.ndarray) -> float:
    """The step to which the yields are rounded, or zero if it is finer than 0.1 bp."""
    quoted = yields[np.isfinite(yields)]
    for step in (1e-3, 1e-4, 1e-5):
        if np.mean(np.abs(quoted / step - np.round(quoted / step)) < 1e-3) > 0.99:
            return step
    return 0.0
