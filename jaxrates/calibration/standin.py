"""A quick stand-in for a swaption matrix, on which a fit searches.

With its weights w frozen at today's curve, a swap rate is moved by a shock of age v through
g(v) = Σₖ wₖ·(Ψ(v + offsetₖ) − Ψ(v)), so its variance ∫ g(T − s)² σ(s)² ds is a quadratic form.
All swaptions are mapped onto one grid of ages and offsets before the search begins. A step then
takes the effective kernel at 80 points and a few small matrix products, whatever the kernel, σ and
number of factors. Markov factors have a closed form, and need no grid. The option is then priced
along the swap rate's own direction, which is within 0.05 bp of the full formula on market models.

The grids are constants, in units of the matrix's longest expiry or tenor.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxrates.calibration.target import StandIn
from jaxrates.model.covariance import is_markov, state_covariance
from jaxrates.model.dynamics import Dynamics
from jaxrates.model.model import Model
from jaxrates.numerics.arrays import EXACT, unfused_matmul
from jaxrates.numerics.quadrature import gauss_legendre

AGE_EDGES = np.append(0.0, np.geomspace(1e-3, 1, 7))
AGE_NODES = 5  # between two edges
OFFSET_NODES = 16
OFFSET_BEND = 0.01  # the offsets' nodes are spread in log(offset + this)
KERNEL_PIECES, KERNEL_NODES = 10, 8
# Further cuts in time, for a σ that falls quickly from today's value.
EARLY_TIMES = np.array([0.01, 0.04, 0.16])
# Beyond this deviation of a log bond price, far from any market's, volatilities grow in proportion.
LARGEST_DEVIATION = 3.0

_dot = functools.partial(jnp.matmul, precision=EXACT)


class SwaptionStandIn(StandIn):
    """At-the-money normal volatilities of the swaps `matrix.legs(model)`, expiries × tenors."""

    matrix: Any

    def prepared(self, model: Model) -> Callable[[Model], Array]:
        legs = self.matrix.legs(model)
        flows = legs.payer(legs.rate()) / legs.annuity.sum(axis=-1, keepdims=True)
        if is_markov(model.dynamics):
            return functools.partial(_markov_volatilities, legs.expiry, legs.offsets, flows)
        unit = jnp.maximum(legs.expiry.max(), legs.offsets.max())
        shares = _basis(_offset_place(legs.offsets / unit), OFFSET_NODES)
        times, weights = _time_rule(model.dynamics, legs.expiry, unit)
        return _OnGrid(unit, legs.expiry, _dot(flows, shares), times, weights)


def _markov_volatilities(expiry: Array, offsets: Array, flows: Array, model: Model) -> Array:
    state = state_covariance(model.dynamics, expiry)
    bonds = jnp.stack([f.effective.primitive(offsets) for f in model.dynamics.factors], axis=1)
    return _volatilities(expiry, flows, state[..., None], bonds[:, :, None])


@dataclasses.dataclass(frozen=True)
class _OnGrid:
    """The volatilities as a function of the model.

    Attributes:
        flows: Each swap's flows over its annuity, moved to the grid: expiries × tenors × offsets.
        times, weights: For each expiry T, ∫₀ᵀ f(T − s) h(s) ds is h(times) @ weights @ f(ages).
    """

    unit: Array
    expiry: Array
    flows: Array
    times: Array
    weights: Array

    def __call__(self, model: Model) -> Array:
        dynamics, (points, integrals) = model.dynamics, _kernel_rule()
        factors, x = dynamics.factors, self.unit * points.astype(self.unit.dtype)
        kernels = jnp.stack([factor.driver.effective(factor.kernel)(x) for factor in factors])
        bonds = _dot(self.unit * kernels, integrals.astype(x.dtype))

        sigmas = [factor.driver.sigma(self.times) + 0 * self.times for factor in factors]
        count = len(factors)
        pairs = [(i, j) for i in range(count) for j in range(i, count)]
        products = [dynamics.rho(i, j) * sigmas[i] * sigmas[j] for i, j in pairs]
        upper = _dot(jnp.stack(products, axis=1), self.weights)
        order = [pairs.index((min(i, j), max(i, j))) for i, j in np.ndindex(count, count)]
        shocks = jnp.stack([upper[:, k] for k in order], axis=1)
        return _volatilities(
            self.expiry,
            self.flows,
            shocks.reshape(len(shocks), count, count, -1),
            bonds.reshape(count, -1, OFFSET_NODES),
        )


@jax.custom_jvp
def _volatilities(expiry: Array, flows: Array, shocks: Array, bonds: Array) -> Array:
    """`_volatility` by expiry and tenor. The bonds may differ by expiry, or be the same for all."""
    return _for_each(_volatility, bonds)(expiry, flows, shocks, bonds)


@functools.partial(_volatilities.defjvp, symbolic_zeros=True)
def _along(inputs: tuple[Array, ...], changes: tuple[Array, ...]) -> tuple[Array, Array]:
    """One reverse pass gives each volatility's gradient, which serves every parameter."""
    moved = [k for k, change in enumerate(changes) if not isinstance(change, SymbolicZero)]
    values, gradients = _for_each(jax.value_and_grad(_volatility, moved), inputs[-1])(*inputs)
    total = jnp.zeros_like(values)
    for k, gradient in zip(moved, gradients, strict=True):
        by_expiry, by_tenor = ((0, axes[k]) for axes in _axes(inputs[-1]))
        inner = functools.partial(jnp.vdot, precision=EXACT)
        pair = jax.lax.optimization_barrier((gradient, changes[k]))
        total += jax.vmap(jax.vmap(inner, by_tenor), by_expiry)(*pair)
    return values, total


def _axes(bonds: Array) -> tuple[tuple[int | None, ...], ...]:
    """Which of `_volatilities`' arguments vary by expiry, and which by tenor."""
    return (0, 0, 0, 0 if bonds.ndim == 4 else None), (None, 0, None, None)


def _for_each(function: Callable[..., Any], bonds: Array) -> Callable[..., Any]:
    by_expiry, by_tenor = _axes(bonds)
    return jax.vmap(jax.vmap(function, by_tenor), by_expiry)


def _volatility(expiry: Array, flows: Array, shocks: Array, bonds: Array) -> Array:
    """The volatility of Σ wₖ exp(bₖZ − ½bₖ²), where Z is the swap rate's own direction.

    Args:
        shocks: The covariance of the shocks of each age: factors × factors × ages.
        bonds: How each shock moves each log bond: factors × ages × offsets.
    """
    loadings = bonds.reshape(-1, len(flows))
    rate = unfused_matmul(loadings, flows).reshape(bonds.shape[:2])
    covariance = unfused_matmul(jnp.ravel(sum(shocks[i] * x for i, x in enumerate(rate))), loadings)
    variance = jnp.maximum(jnp.sum(flows * covariance), jnp.finfo(covariance.dtype).eps ** 2)
    size = jnp.maximum(jnp.sqrt(variance), jnp.abs(covariance[-1]) / LARGEST_DEVIATION)
    # The price is stationary in the exercise boundary, so its first order serves.
    boundary = jnp.sum(flows * covariance**2) / (2 * variance)
    price = jnp.sum(flows * jax.lax.erf((covariance - boundary) / size * 0.5**0.5))
    return price * size * jax.lax.rsqrt(variance * expiry * (2 / np.pi))


def _time_rule(dynamics: Dynamics, expiry: Array, unit: Array) -> tuple[Array, Array]:
    """Gauss nodes on each stretch where σ is smooth and the age stays between two edges."""
    dtype, last = unit.dtype, expiry[:, None] / unit
    jumps = [factor.driver.sigma.jumps() / unit for factor in dynamics.factors]
    cuts = last - jnp.concatenate([*jumps, EARLY_TIMES.astype(dtype)])
    edges = AGE_EDGES.astype(dtype)
    cuts = jnp.sort(jnp.clip(jnp.concatenate([edges + 0 * last, cuts], axis=1), 0, last))
    start, width = cuts[:, :-1, None], jnp.diff(cuts)[..., None]
    nodes, weights = gauss_legendre(AGE_NODES).astype(dtype).T
    ages = start + width * nodes
    within = (edges[:-1] <= start) & (start < edges[1:])
    left, length = (jnp.sum(within * x, -1, keepdims=True) for x in (edges[:-1], np.diff(edges)))
    shares = _basis((ages - left) / jnp.where(length > 0, length, 1.0), AGE_NODES)
    shares *= (unit * width * weights)[..., None]
    times = (unit * (last[..., None] - ages)).reshape(len(last), -1)
    return times, (within[:, :, None, :, None] * shares[..., None, :]).reshape(*times.shape, -1)


def _offset_place(offset: Array) -> Array:
    return jnp.log1p(offset / OFFSET_BEND) / float(np.log1p(1 / OFFSET_BEND))


def _basis(place: Array, count: int) -> Array:
    """The shares of Gauss nodes on [0, 1] in a polynomial's value at `place`, on a new axis."""
    nodes = gauss_legendre(count)[:, 0]
    own = np.eye(count, dtype=bool)
    gaps = np.where(own, 1.0, nodes[:, None] - nodes).prod(axis=1).astype(place.dtype)
    return jnp.where(own, 1.0, place[..., None, None] - nodes.astype(place.dtype)).prod(-1) / gaps


@functools.cache
def _kernel_rule() -> tuple[np.ndarray, np.ndarray]:
    """Points x, and the matrix from ψ(x) to Ψ(age + offset) − Ψ(age), by age and then offset."""
    ages = AGE_EDGES[:-1, None] + np.diff(AGE_EDGES)[:, None] * gauss_legendre(AGE_NODES)[:, 0]
    offsets = OFFSET_BEND * np.expm1(np.log1p(1 / OFFSET_BEND) * gauss_legendre(OFFSET_NODES)[:, 0])
    edges = np.linspace(np.log(ages.min()), np.log(2), KERNEL_PIECES + 1)
    width, nodes = edges[1] - edges[0], gauss_legendre(KERNEL_NODES)[:, 0]
    points = np.exp(edges[:-1, None] + width * nodes).ravel()
    # On each piece x·ψ is a polynomial in log x, whose integral is known.
    powers, inverse = np.arange(1, KERNEL_NODES + 1), np.linalg.inv(np.vander(nodes, None, True))
    ends = np.log(ages.reshape(-1, 1) + np.append(0, offsets))[..., None]
    covered = np.clip((ends - edges[:-1]) / width, 0, 1)[..., None]
    levels = (width * covered**powers / powers) @ inverse
    return points, ((levels[:, 1:] - levels[:, :1]).reshape(-1, len(points)) * points).T
