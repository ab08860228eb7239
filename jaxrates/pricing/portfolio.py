"""Options on portfolios of bonds, which are sums of correlated lognormal variables.

Under the expiry's forward measure, a portfolio is worth Σ wᵢ exp(Xᵢ − ½Vᵢᵢ), where wᵢ is today's
value of cash flow i and X is Gaussian with covariance V. Along one Gaussian direction the option
is a root and a sum of normal CDFs. That is Jamshidian's price when V has rank one. Otherwise
Gauss-Hermite quadrature adds the next three directions.

These functions are the inside of `jit`. Cash flows lie along the last axis.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxrates.model.covariance import is_markov, shock_nodes, state_covariance
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model
from jaxrates.numerics.arrays import EXACT
from jaxrates.numerics.quadrature import gauss_hermite
from jaxrates.numerics.special import normal_cdf, safe_sqrt

RESIDUAL_NODES = (5, 4, 3)
NODES, QUICK_NODES = 32, 12  # in time, for each stretch of σ
_FARTHEST = 40.0  # standard deviations, beyond which Φ is zero in float64


def portfolio_option(
    model: Model, expiry: Array, offsets: Array, values: Array, *, quick: bool = False
) -> Array:
    """Today's value of the positive part, at expiry, of several portfolios on the same dates.

    Args:
        expiry: Shape (...).
        offsets: Times from expiry to the cash flows, (..., flows).
        values: Today's value of each cash flow, (..., portfolios, flows).
        quick: Use one direction and few nodes, which is enough for a calibration's search.
    """
    dynamics = model.dynamics
    # The boundary is where receipts equal payments, so it is their ratio that gives the direction.
    _, exposure = _log_ratio(values, jnp.zeros_like(values))
    if is_markov(dynamics) and len(dynamics.factors) == 1:
        deviation = safe_sqrt(state_covariance(dynamics, expiry)[..., 0])
        loading = (deviation * dynamics.factors[0].effective.primitive(offsets))[..., None, :]
        loading *= jnp.where(jnp.sum(exposure * loading, axis=-1, keepdims=True) < 0, -1.0, 1.0)
        return _along(values, loading)

    covariance = bond_covariance(dynamics, expiry, offsets, QUICK_NODES if quick else NODES)
    if quick:
        return _along(values, _loading(covariance, exposure))

    # Take the direction normal to the exercise boundary: the others then act at second order only.
    frozen, flows, exposure = jax.lax.stop_gradient((covariance, values, exposure))

    def turn(_: int, exposure: Array) -> Array:
        loading = _loading(frozen, exposure)
        root = _root(flows, loading)[..., None]
        return _log_ratio(flows, loading * (root - loading / 2))[1]

    exposure = jax.lax.fori_loop(0, 2, turn, exposure + jnp.zeros_like(frozen[..., :1, :]))
    first, others = directions(covariance, exposure)
    nodes, weights = (jnp.asarray(x, values.dtype) for x in gauss_hermite(*RESIDUAL_NODES))
    shifted = values[..., None, :] * lognormal(nodes, others)
    return jnp.sum(weights * _along(shifted, first[..., None, :]), axis=-1)


def bond_covariance(dynamics: Dynamics, expiry: Array, offsets: Array, nodes: int = NODES) -> Array:
    """The covariance matrix of log P(expiry, expiry + offsets), on the last two axes."""
    kernels = [factor.effective for factor in dynamics.factors]
    if is_markov(dynamics):
        loadings = jnp.stack([kernel.primitive(offsets) for kernel in kernels], axis=-1)
        mixed = jnp.sum(
            loadings[..., None] * state_covariance(dynamics, expiry)[..., None, :, :], -2
        )
        return jnp.sum(mixed[..., :, None, :] * loadings[..., None, :, :], axis=-1)

    reach = jnp.min(jnp.where(offsets > 0.1, offsets, 0.5), axis=-1)
    ages, weights, sigmas = shock_nodes(dynamics, expiry, reach, nodes=nodes)
    # Cash flows are months apart, so a plain difference of Ψ serves, at half the cost.
    points = ages[..., None, :] + with_zero(offsets)[..., None]
    levels = [
        kernel.primitive(points) * sigma[..., None, :]
        for kernel, sigma in zip(kernels, sigmas, strict=True)
    ]
    parts = [level[..., 1:, :] - level[..., :1, :] for level in levels]
    indices = range(len(parts))
    blends = [sum(dynamics.rho(i, j) * parts[j] for j in indices) for i in indices]
    left = jnp.concatenate([part * weights[..., None, :] for part in parts], axis=-1)
    right = jnp.concatenate(blends, axis=-1)
    return jnp.einsum("...iq,...jq->...ij", left, right, precision=EXACT)


def directions(covariance: Array, exposure: Array) -> tuple[Array, Array]:
    """Loadings of X on independent normals: that of Σ exposureᵢXᵢ, and the largest of the rest.

    The second result is (..., portfolios, directions, flows). The choice of directions is not
    differentiated, as the price does not depend on it, so equal or zero eigenvalues do no harm.
    """
    exposure = jax.lax.stop_gradient(exposure)
    first = _loading(covariance, exposure)
    variances = jnp.diagonal(covariance, axis1=-2, axis2=-1)[..., None, :]
    size = jnp.abs(exposure)

    def peel(rest: Array, _: None) -> tuple[Array, Array]:
        frozen = jax.lax.stop_gradient(rest)
        pivot = jnp.argmax(size * jnp.diagonal(frozen, axis1=-2, axis2=-1), axis=-1)
        mix = size * jnp.take_along_axis(frozen, pivot[..., None, None], axis=-2)[..., 0, :]
        mix /= jnp.maximum(jnp.max(jnp.abs(mix), -1, keepdims=True), jnp.finfo(mix.dtype).tiny)
        noise = 100 * jnp.finfo(mix.dtype).eps * jnp.sum(mix**2 * variances, -1, keepdims=True)
        loading = _loading(rest, mix[..., None, :], noise[..., None])[..., 0, :]
        return rest - loading[..., :, None] * loading[..., None, :], loading

    rest = covariance[..., None, :, :] - first[..., :, None] * first[..., None, :]
    _, others = jax.lax.scan(peel, rest, length=len(RESIDUAL_NODES))
    return first, jnp.moveaxis(others, 0, -2)


def lognormal(nodes: Array, loadings: Array) -> Array:
    """exp(z·b − ½|b|²) for nodes z (points × directions) and b (..., directions, flows)."""
    exponent = jnp.einsum("pk,...ki->...pi", nodes, loadings, precision=EXACT)
    return jnp.exp(exponent - jnp.sum(loadings**2, axis=-2, keepdims=True) / 2)


def with_zero(x: Array) -> Array:
    """`x` after a zero, along the last axis."""
    return jnp.concatenate([jnp.zeros_like(x[..., :1]), x], axis=-1)


def _loading(covariance: Array, mix: Array, noise: Array | float = 0.0) -> Array:
    """Cov(X, Z), for Z the standard normal variable proportional to Σ mixᵢXᵢ."""
    product = jnp.matmul(mix, covariance, precision=EXACT)
    variance = jnp.sum(product * mix, axis=-1, keepdims=True)
    flat = variance <= noise + jnp.finfo(variance.dtype).tiny ** 0.5
    return jnp.where(flat, 0.0, product * jax.lax.rsqrt(jnp.where(flat, 1.0, variance)))


def _along(values: Array, loading: Array) -> Array:
    """E[(Σ wᵢ exp(bᵢZ − ½bᵢ²))⁺] for a sum that rises through zero once."""
    root = _root(*jax.lax.stop_gradient((values, loading)))
    # The price is stationary in the root, so one differentiable step gives three exact derivatives.
    root = _newton(values, loading, root)
    return jnp.maximum(jnp.sum(values * normal_cdf(loading - root[..., None]), axis=-1), 0.0)


def _root(values: Array, loading: Array) -> Array:
    def step(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        z, _, count = carry
        better = _newton(values, loading, z)
        return better, jnp.any(jnp.abs(better - z) > 0.02), count + 1

    start = jnp.zeros(jnp.broadcast_shapes(values.shape, loading.shape)[:-1], values.dtype)
    first = start, jnp.asarray(True), jnp.int32(0)
    return jax.lax.while_loop(lambda carry: carry[1] & (carry[2] < 20), step, first)[0]


def _newton(values: Array, loading: Array, z: Array) -> Array:
    """A step on log(receipts/payments), which is almost linear in z."""
    level, exposure = _log_ratio(values, loading * (z[..., None] - loading / 2))
    slope = jnp.sum(exposure * loading, axis=-1)
    inside = jnp.abs(z * slope - level) < _FARTHEST * slope
    step = z - jnp.where(inside, level, 0.0) / jnp.where(inside, slope, 1.0)
    return jnp.where(inside, step, jnp.where(level > 0, -_FARTHEST, _FARTHEST))


def _log_ratio(values: Array, exponents: Array) -> tuple[Array, Array]:
    """log(receipts/payments) of the flows values·e^exponents, and its gradient in the exponents."""
    values, exponents = jnp.broadcast_arrays(values, exponents)
    sides, lowest = (values > 0, values < 0), -1e30
    # Each side is scaled by its own largest term, so neither can overflow or vanish.
    peaks = [
        jax.lax.stop_gradient(jnp.max(jnp.where(side, exponents, lowest), axis=-1, keepdims=True))
        for side in sides
    ]
    scaled = jnp.where(values == 0, 0.0, exponents - jnp.where(sides[0], peaks[0], peaks[1]))
    terms = values * jnp.exp(scaled)
    up, down = (jnp.sum(jnp.where(side, terms, 0.0), axis=-1, keepdims=True) for side in sides)
    up, down = jnp.where(up > 0, up, 1.0), jnp.where(down < 0, -down, 1.0)
    level = jnp.log(up / down) + (peaks[0] - peaks[1])
    return level[..., 0], terms * jnp.where(sides[0], 1 / up, 1 / down)
