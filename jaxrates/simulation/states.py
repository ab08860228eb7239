"""An exercise right, and the Gaussian law of its bonds and of a small state at its dates.

Prices are counted in units of the bond that matures last, under whose measure flow j is worth
valueⱼ·exp(Xⱼ − ½Var Xⱼ) and X is a Gaussian martingale. These functions are the inside of `jit`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.covariance import is_markov, shock_nodes
from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.arrays import EXACT, unfused_matmul
from jaxrates.numerics.special import safe_sqrt

# Quadrature nodes in time, for each stretch of σ between two exercise dates.
NODES = 20
# The most values of Ψ that are held at once.
VALUES_AT_ONCE = 2**20
# Ridge regularisation, as a share of the leading standard deviation, keeps Greeks smooth where a
# covariance loses rank. Paths need more of it, as the noise in their Greeks goes as its inverse.
NORMALS_RIDGE, STATE_RIDGE, PATHS_STATE_RIDGE = 1e-3, 2e-4, 2e-3
# How fast, over the dates that are left, a swap's weight in each direction falls off. These give
# small dual gaps on rough and humped kernels, with one factor and with two.
FAST_DECAY, SLOW_DECAY = 60.0, 3.0
# The second portfolio has this much of every flow, so that it sees the numeraire too.
NUMERAIRE_SHARE = 0.01


class ExerciseRight(NamedTuple):
    """The right to take one of several portfolios of bonds, each at its own time.

    To pad it, repeat the last exercise or any of the times, with values of zero.

    Attributes:
        exercises: The times of the decisions, which do not decrease, (exercises,).
        times: The times of all cash flows, in any order, (flows,).
        values: Today's value of each flow that an exercise enters, (exercises, flows). It is zero
            for a flow before that exercise.
        reference: The `values` on the base market, if these are a scenario's. They choose the
            state, so `vmap` over `values` then does the model's share of the work once. A row of
            zeros is no exercise, and no derivative goes through them.
    """

    exercises: Array
    times: Array
    values: Array
    reference: Array | None = None


class States(NamedTuple):
    """The law of a state z of one or two directions, and loadings on each period's normals.

    The directions are uncorrelated and of unit variance, and their innovations are uncorrelated.

    Attributes:
        exposures: Cov(z, X) at each date, (dates, directions, flows).
        transitions: Cov(z, z a date earlier), (dates, directions, directions).
        variances: Of the innovations of z, (dates, directions).
        bonds: The loadings of a period's change in X, (periods, normals, flows).
        account: Those of the log of the money-market account, (periods, normals).
        state: Those of z at each date, (dates, directions, periods, normals).
    """

    exposures: Array
    transitions: Array
    variances: Array
    bonds: Array
    account: Array
    state: Array


def states_of(
    dynamics: Dynamics, exercises: Array, times: Array, values: Array, for_paths: bool
) -> States:
    """The state that suits a right with these flows.

    An innovation is what the previous state does not predict, or `for_paths` what the whole past
    does not. Paths also get only a few normals a period.
    """
    # Each period gets one more normal, which moves no bond. It is the second direction's ridge.
    loadings = jnp.pad(_periods(dynamics, exercises, times, for_paths), [(0, 0), (0, 1), (0, 0)])
    dates, normals, _ = loadings.shape
    bonds = loadings[..., :-1].reshape(dates * normals, -1)
    # How many normals before the last one of each date's own period each normal comes.
    lags = (jnp.arange(1, dates + 1)[:, None, None] * normals - 1) - jnp.arange(dates * normals)
    mixed = unfused_matmul(_portfolios(exercises, values).reshape(2 * dates, -1), bonds.T)
    first, second = jnp.where(lags >= 0, mixed.reshape(2, dates, 1, -1), 0.0)
    scale = _inverse_root(_product(first, first))
    state = first * scale
    if not (is_exact(dynamics) and len(dynamics.factors) == 1):
        second = (second - _product(state, second) * state) * scale
        second = jnp.where(lags == 0, PATHS_STATE_RIDGE if for_paths else STATE_RIDGE, second)
        state = jnp.concatenate([state, second * _inverse_root(_product(second, second))], axis=1)

    exposures = unfused_matmul(state.reshape(-1, len(bonds)), bonds).reshape(*state.shape[:2], -1)
    transitions = _covariances(state, a_date_earlier(state))
    known = jnp.where(lags >= normals, state, 0.0) if for_paths else transitions
    turn = _principal_axes(_covariances(known, known))
    exposures, transitions, known, state = (
        jnp.matmul(turn, x, precision=EXACT) for x in (exposures, transitions, known, state)
    )
    return States(
        exposures,
        _covariances(transitions, a_date_earlier(turn)),
        1 - jnp.sum(known**2, axis=2),
        loadings[..., :-1],
        loadings[..., -1],
        state.reshape(dates, -1, dates, normals),
    )


def is_exact(dynamics: Dynamics) -> bool:
    """Whether two directions hold the whole state, as under Hull-White and G2++."""
    return is_markov(dynamics) and len(dynamics.factors) <= 2


def a_date_earlier(values: Array) -> Array:
    """The previous entry along the first axis, and zero for the first."""
    return jnp.concatenate([jnp.zeros_like(values[:1]), values[:-1]])


def normals_a_period(dynamics: Dynamics) -> int:
    return 5 + 2 * len(dynamics.factors)


def exposure_of(values: Array) -> Array:
    """How the log of receipts over payments moves with X: the direction in which a swap gains."""
    return _shares(jnp.maximum(values, 0.0)) - _shares(jnp.maximum(-values, 0.0))


def _periods(dynamics: Dynamics, exercises: Array, times: Array, for_paths: bool) -> Array:
    """The loadings of the bonds, and then of the account, on a normal for each node and factor.

    For paths, or to save memory, they are projected on those of a few bonds that span the curve.
    """
    factors = dynamics.factors
    kernels = [factor.effective for factor in factors]
    last = jnp.maximum(times.max(), exercises[-1])
    parts = exercises, *shock_nodes(dynamics, exercises, 0.5, a_date_earlier(exercises), NODES)
    nodes = parts[1].size * len(factors)
    projected = for_paths or 4 * nodes * len(exercises) > VALUES_AT_ONCE
    spanning = normals_a_period(dynamics) - 1 if projected else 0
    shares = np.r_[0, np.geomspace(0.6, 0.005, normals_a_period(dynamics) - 2)][:spanning]
    root = dynamics.correlation_root() if dynamics.correlations else jnp.ones((1, 1), times.dtype)

    def period(parts: tuple[Array, Array, Array, list[Array]]) -> Array:
        end, ages, weights, sigmas = parts
        life = (last - end)[None]
        lives = [shares.astype(times.dtype) * life, jnp.maximum(times - end, 0.0), life]
        loadings = []
        for kernel, sigma, row in zip(kernels, sigmas, root, strict=True):
            levels = kernel.primitive(jnp.concatenate(lives) + ages[:, None])
            # The last bond becomes the account, which has no time left when the shock comes.
            loading = levels[:, -1:] - levels * (jnp.arange(levels.shape[1]) < levels.shape[1] - 1)
            loading *= (sigma * safe_sqrt(weights))[:, None]
            loadings.append((row[:, None, None] * loading).reshape(-1, loading.shape[1]))
        loading = sum(loadings[1:], loadings[0])
        if projected:
            loading = jnp.matmul(_orthonormal(loading[:, :spanning].T), loading, precision=EXACT)
        return loading[:, spanning:]

    if nodes * len(times) <= VALUES_AT_ONCE:
        return jax.vmap(period)(parts)
    return jax.lax.map(jax.checkpoint(period, prevent_cse=False), parts)


def _portfolios(exercises: Array, values: Array) -> Array:
    """Two portfolios of X for each date: mostly the next swap to enter, and those after it."""
    waits = exercises - exercises[:, None]
    progress = jnp.maximum(waits, 0.0) / jnp.where(waits[:, -1:] > 0, waits[:, -1:], 1.0)
    fast, slow = jnp.exp(-FAST_DECAY * progress), (1 + SLOW_DECAY * progress) ** -2
    weights = jnp.triu(jnp.stack([fast, slow])) * jnp.any(values != 0, axis=1)
    swaps = exposure_of(values)
    swaps = jnp.stack([swaps, swaps + NUMERAIRE_SHARE * jnp.abs(swaps)])
    return jnp.matmul(_shares(weights), swaps, precision=EXACT)


def _covariances(one: Array, other: Array) -> Array:
    return jnp.einsum("kan,kbn->kab", one, other, precision=EXACT)


def _principal_axes(covariances: Array) -> Array:
    """The rotations that make each date's covariance diagonal, with the larger variance first."""
    if covariances.shape[1] == 1:
        return jnp.ones_like(covariances)
    excess = covariances[:, :1, :1] - covariances[:, 1:, 1:] + 1e-6
    angle = jnp.arctan2(2 * covariances[:, :1, 1:], excess) / 2
    phases = np.array([[0, -np.pi / 2], [np.pi / 2, 0]], covariances.dtype)
    return jnp.cos(angle + phases)


def _shares(values: Array) -> Array:
    total = values.sum(axis=-1, keepdims=True)
    return values / jnp.where(total > 0, total, 1.0)


def _orthonormal(rows: Array) -> Array:
    """Gram-Schmidt, in which a row that adds less than the ridge shrinks to nothing."""
    rows = rows * _inverse_root(jnp.sum(rows[0] ** 2))
    padded = jnp.concatenate([rows, NORMALS_RIDGE * jnp.eye(len(rows), dtype=rows.dtype)], axis=1)

    def take(rest: Array, index: Array) -> tuple[Array, Array]:
        unit = rest[index] * jax.lax.rsqrt(jnp.sum(rest[index] ** 2))
        return rest - jnp.sum(rest * unit, axis=1, keepdims=True) * unit, unit

    return jax.lax.scan(take, padded, jnp.arange(len(rows)))[1][:, : rows.shape[1]]


def _product(one: Array, other: Array) -> Array:
    """The covariance at each date of two sets of loadings, (dates, 1, normals)."""
    return jnp.sum(one * other, axis=2, keepdims=True)


def _inverse_root(variance: Array) -> Array:
    return jax.lax.rsqrt(jnp.where(variance > jnp.finfo(variance.dtype).tiny ** 0.5, variance, 1.0))
