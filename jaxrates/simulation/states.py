"""An exercise right, and the Gaussian law of its bonds and of a small state at its dates.

Prices are counted in units of the bond that matures last, under whose measure flow j is worth
valueⱼ·exp(Xⱼ − ½Var Xⱼ) and X is a Gaussian martingale. These functions are the inside of `jit`.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.covariance import shock_nodes
from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.arrays import EXACT, unfused_matmul
from jaxrates.numerics.special import safe_sqrt

# Quadrature nodes in time, for each stretch of σ between two exercise dates.
NODES = 20
# The most values of Ψ that are held at once.
VALUES_AT_ONCE = 2**20
# A direction with less than this share of the leading one's standard deviation fades out, so that
# prices stay smooth where a covariance loses rank. Variances lose about its square.
FAINT = 1e-3
# How fast, over the dates that are left, a swap's weight in each direction falls off. These give
# small dual gaps on rough and humped kernels, with one factor and with two.
FAST, SLOW = 60.0, 3.0
# The second portfolio differs little from the first, so it is held larger, lest that be `FAINT`.
SECOND_SIZE = 10.0


class ExerciseRight(NamedTuple):
    """The right to take one of several portfolios of bonds, each at its own time.

    To pad it, repeat the last exercise or any of the times, with values of zero.

    Attributes:
        exercises: The times of the decisions, which do not decrease, (exercises,).
        times: The times of all cash flows, in any order, (flows,).
        values: Today's value of each flow that an exercise enters, (exercises, flows). It is zero
            for a flow before that exercise.
        reference: The `values` on the base market, if these are a scenario's. All that depends on
            them alone is computed once under `vmap` over `values`.
    """

    exercises: Array
    times: Array
    values: Array
    reference: Array | None = None


class States(NamedTuple):
    """Loadings on the independent normals ε of each period up to an exercise date.

    The state z has one or two directions. They are uncorrelated and of unit variance, and so far
    as a period's normals move them, they move independently.

    Attributes:
        bonds: Of a period's change in X, (periods, normals, flows).
        account: Of the log of the money-market account, (periods, normals).
        state: Of z at each date, (dates, directions, periods, normals).
    """

    bonds: Array
    account: Array
    state: Array

    def exposures(self) -> Array:
        """Cov(z, X) at each date, (dates, directions, flows)."""
        return self.state_under(self.bonds)

    def state_under(self, shocks: Array) -> Array:
        """z for each column of shocks (periods, normals, columns): (dates, directions, columns)."""
        size = self.account.size
        flat = unfused_matmul(self.state.reshape(-1, size), shocks.reshape(size, -1))
        return flat.reshape(*self.state.shape[:2], -1)

    def persistence(self) -> Array:
        """The covariance of z at the next date with z at each, (dates, directions, directions)."""
        following = jnp.concatenate([self.state[1:], jnp.zeros_like(self.state[:1])])
        return jnp.einsum("kapn,kbpn->kab", following, self.state, precision=EXACT)

    def news(self) -> Array:
        """The loadings of z on its own period's normals, (dates, directions, normals)."""
        dates = np.arange(len(self.state))
        return self.state[dates, :, dates]


def states_of(dynamics: Dynamics, right: ExerciseRight, directions: int) -> States:
    bonds, account = _periods(dynamics, right)
    # Each period gets one more normal, which moves no bond. It keeps the second direction's
    # variance at one where the curve has no such direction.
    bonds, account = jnp.pad(bonds, [(0, 0), (0, 1), (0, 0)]), jnp.pad(account, [(0, 0), (0, 1)])
    lags = np.subtract.outer(np.arange(len(bonds)), np.arange(len(bonds)))[..., None]
    mixed = jnp.einsum("akj,pnj->akpn", _mixes(right), bonds, precision=EXACT)
    first, second = jnp.where(lags >= 0, mixed, 0.0)
    scale = _inverse_root(_product(first, first))
    first, second = first * scale, second * scale
    if directions == 1:
        return States(bonds, account, first[:, None])

    idle = (lags == 0) & (np.arange(bonds.shape[1]) == bonds.shape[1] - 1)
    second = jnp.where(idle, FAINT, second - _product(first, second) * first)
    second *= _inverse_root(_product(second, second))
    # Turn the two so that what was known of them a date earlier is uncorrelated, larger part first.
    one, other = (jnp.where(lags > 0, direction, 0.0) for direction in (first, second))
    excess = _product(one, one) - _product(other, other) + FAINT**2
    angle = jnp.arctan2(2 * _product(one, other), excess) / 2
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    state = jnp.stack([cos * first + sin * second, cos * second - sin * first], axis=1)
    return States(bonds, account, state)


def normals_a_period(dynamics: Dynamics) -> int:
    return 5 + 2 * len(dynamics.factors)


def exposure_of(values: Array) -> Array:
    """How the log of receipts over payments moves with X: the direction in which a swap gains."""
    return _shares(jnp.maximum(values, 0.0)) - _shares(jnp.maximum(-values, 0.0))


def _periods(dynamics: Dynamics, right: ExerciseRight) -> tuple[Array, Array]:
    """Each period's shocks, projected on those of a few bonds that span the whole curve."""
    exercises, times, factors = right.exercises, right.times, dynamics.factors
    kernels = [factor.effective for factor in factors]
    last = jnp.maximum(times.max(), exercises[-1])
    shares = np.r_[0, np.geomspace(0.6, 0.005, normals_a_period(dynamics) - 2)].astype(times.dtype)
    root = dynamics.correlation_root() if dynamics.correlations else jnp.ones((1, 1), times.dtype)

    def period(parts: tuple[Array, Array, Array, list[Array]]) -> tuple[Array, Array]:
        end, ages, weights, sigmas = parts
        life = (last - end)[None]
        lives = jnp.concatenate([shares * life, jnp.maximum(times - end, 0.0), life])
        loadings = []
        for kernel, sigma, row in zip(kernels, sigmas, root, strict=True):
            levels = kernel.primitive(lives[:, None] + ages)
            # The money-market account is a bond that has no time left when the shock comes.
            levels = jnp.pad(levels, [(1, 0), (0, 0)])
            loading = (levels[-1] - levels[:-1]) * (sigma * safe_sqrt(weights))
            loadings.append((loading[:, None] * row[:, None]).reshape(len(loading), -1))
        loading = sum(loadings[1:], loadings[0])
        basis = _orthonormal(loading[1 : 1 + len(shares)])
        projected = jnp.matmul(basis, loading.T, precision=EXACT)
        return projected[:, 1 + len(shares) :], projected[:, 0]

    starts = jnp.concatenate([jnp.zeros_like(exercises[:1]), exercises[:-1]])
    parts = exercises, *shock_nodes(dynamics, exercises, 0.5, starts, NODES)
    if parts[1].size * len(times) * len(factors) <= VALUES_AT_ONCE:
        return jax.vmap(period)(parts)
    return jax.lax.map(jax.checkpoint(period, prevent_cse=False), parts)


def _mixes(right: ExerciseRight) -> Array:
    """Two portfolios of X for each date: mostly the next swap to enter, and those after it."""
    waits = right.exercises - right.exercises[:, None]
    progress = jnp.maximum(waits, 0.0) / jnp.where(waits[:, -1:] > 0, waits[:, -1:], 1.0)
    weights = _shares(jnp.triu(jnp.stack([jnp.exp(-FAST * progress), (1 + SLOW * progress) ** -2])))
    # The second has a little of every flow, so that it sees the numeraire too.
    swaps = exposure_of(right.values)
    swaps = jnp.stack([swaps, SECOND_SIZE * swaps + jnp.abs(swaps) / SECOND_SIZE])
    return jnp.matmul(weights, swaps, precision=EXACT)


def _shares(values: Array) -> Array:
    total = values.sum(axis=-1, keepdims=True)
    return values / jnp.where(total > 0, total, 1.0)


def _orthonormal(rows: Array) -> Array:
    """Gram-Schmidt, in which a row that adds only a `FAINT` direction shrinks to nothing."""
    rows = rows * _inverse_root(jnp.sum(rows[0] ** 2))
    padded = jnp.concatenate([rows, FAINT * jnp.eye(len(rows), dtype=rows.dtype)], axis=1)

    def take(rest: Array, index: Array) -> tuple[Array, Array]:
        unit = rest[index] * jax.lax.rsqrt(jnp.sum(rest[index] ** 2))
        return rest - jnp.sum(rest * unit, axis=1, keepdims=True) * unit, unit

    return jax.lax.scan(take, padded, jnp.arange(len(rows)))[1][:, : rows.shape[1]]


def _product(one: Array, other: Array) -> Array:
    """The covariance at each date of two sets of loadings, (dates, periods, normals)."""
    return jnp.sum(one * other, axis=(1, 2), keepdims=True)


def _inverse_root(variance: Array) -> Array:
    return jax.lax.rsqrt(jnp.where(variance > jnp.finfo(variance.dtype).tiny ** 0.5, variance, 1.0))
