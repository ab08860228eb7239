"""The covariance of fitted parameters.

It is the sandwich estimate, taken under each kind of error that the data may have: sampling error
measured on blocks of time, independent errors as large as the residuals, and errors shared by the
quotes of one maturity, lag, expiry or tenor. In each direction the largest of them counts.

A prior's centre is one more observation, whose error is its distance. Without that error a value
that only its prior holds would seem exact.
"""

from collections.abc import Sequence

import numpy as np

from jaxrates.calibration.target import Target, loss_scale

# The standard error, in the solver's coordinates, of a direction that the data does not see.
UNSEEN = 1e3
OVERLAPPING_VIEWS = 2  # the independent views that overlapping groups are worth in all


def covariance(
    targets: Sequence[Target],
    priors: np.ndarray,
    jacobian: np.ndarray,
    errors: np.ndarray,
    precision: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The covariance in the solver's coordinates, and each prior's leverage on its own parameter.

    The errors are decimals. They and their Jacobian have a row for each quote and then for each
    prior, whose weight, 1/distance, is in `priors`.
    """
    scale = np.concatenate([loss_scale(target) for target in targets])
    count, root_count = len(scale), max(int(np.count_nonzero(scale)), 1) ** 0.5
    scale = np.append(scale, root_count * priors)
    slopes = np.where(scale[:, None] > 0, scale[:, None] * jacobian, 0.0)
    padding = np.zeros((slopes.shape[1],) * 2)
    left, sizes, right = np.linalg.svd(np.vstack([slopes, padding]), full_matrices=False)
    seen = sizes > sizes[0] * precision**0.5
    scores = left[: len(scale), seen] * scale[:, None]
    leverage = np.sum(left[: len(scale), seen] ** 2, axis=1)

    draws = root_count * left[count : len(scale), seen]
    middle = draws.T @ draws
    ends = np.cumsum([target.observed.size for target in targets])
    for target, end in zip(targets, ends, strict=True):
        rows = np.arange(end - target.observed.size, end)
        used = scale[rows] > 0
        if used.any():
            rows = rows[used]
            middle += _scores_covariance(target, used, scores[rows], errors[rows], leverage[rows])
    root = right[seen].T / sizes[seen]
    return root @ middle @ root.T + UNSEEN**2 * right[~seen].T @ right[~seen], leverage[count:]


def _scores_covariance(
    target: Target, used: np.ndarray, scores: np.ndarray, errors: np.ndarray, leverage: np.ndarray
) -> np.ndarray:
    if target.sampling is not None:
        draws = target.sampling.reshape(len(target.sampling), -1)[:, used] @ scores
        largest = draws.T @ draws
    else:
        variance = np.sum(errors**2) / max(len(errors) - leverage.sum(), 0.5)
        variance = max(variance, target.resolution**2)
        if len(target.labels) == 1:
            variance *= _smoothness(errors, target.resolution)
        largest = variance * scores.T @ scores

    for name in target.labels if target.clusters is None else target.clusters:
        label = target.labels[name].ravel()[used]
        distinct = np.unique(label)
        if 1 < (count := len(distinct)) < len(label):
            draws = (label == distinct[:, None]) @ (scores * errors[:, None])
            widening = count / max(count - len(largest), 1)
            if name in target.overlapping:
                # Memory longer than a block (H above ¾) shows only as disagreement between lags.
                widening *= count / OVERLAPPING_VIEWS
            largest = _envelope(largest, widening * draws.T @ draws)
    return largest


def _smoothness(errors: np.ndarray, resolution: float) -> float:
    """How many neighbours along a curve share one error, from the residuals' autocorrelation."""
    count = len(errors)
    rho = errors[1:] @ errors[:-1] / (errors @ errors + count * resolution**2 + 1e-300)
    return float(np.clip((1 + rho) / (1 - rho), 1, count))


def _envelope(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A covariance at least as large as each of two, in every direction."""
    excess, axes = np.linalg.eigh(other - one)
    return one + (axes * np.maximum(excess, 0)) @ axes.T
