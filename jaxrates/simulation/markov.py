"""The Gaussian parts of paths for exponential kernels, by their exact recursion."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxrates.model.covariance import shock_nodes
from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.arrays import EXACT
from jaxrates.numerics.special import safe_sqrt
from jaxrates.simulation.request import Grid, Request
from jaxrates.simulation.sampling import Draw
from jaxrates.simulation.shocks import correlation_of, unit_root


class Markov(eqx.Module):
    """Over a step Δ each factor x becomes ψ(Δ)·x and adds Ψ(Δ)·x to ∫r, both with a fresh shock.

    Y(t, T) − Y(t, t) is then Ψ(T − t)·x(t), so one factor moves all bonds together.
    """

    root: Array
    kept: Array
    accrued: Array | None
    durations: Array | None

    def __init__(self, dynamics: Dynamics, grid: Grid, request: Request) -> None:
        kernels = [factor.effective for factor in dynamics.factors]
        ages, weights, sigmas = shock_nodes(dynamics, grid.times, 0.1, grid.starts)
        pairs = list(zip(kernels, sigmas, strict=True))
        responses = jnp.stack(
            [sigma * kernel(ages) for kernel, sigma in pairs]
            + [sigma * kernel.primitive(ages) for kernel, sigma in pairs],
            axis=-1,
        )
        # One rule for every entry keeps the matrix positive semi-definite.
        responses = responses * safe_sqrt(weights)[..., None]
        scale = safe_sqrt(jnp.sum(responses**2, axis=1))
        units = responses / jnp.where(scale > 0, scale, 1.0)[:, None]
        overlap = jnp.einsum("kna,knb->kab", units, units, precision=EXACT)
        self.root = scale[..., None] * unit_root(overlap * correlation_of(dynamics, 2, overlap))

        widths = grid.times - grid.starts
        self.kept = jnp.stack([kernel(widths) for kernel in kernels], axis=1)
        self.accrued = self.durations = None
        if "discount" in request.outputs:
            self.accrued = jnp.stack([kernel.primitive(widths) for kernel in kernels], axis=1)
        if request.needs_bonds:
            self.durations = jnp.stack([kernel.primitive(grid.tenors) for kernel in kernels])

    def __call__(self, draw: Draw) -> dict[str, Array]:
        steps, factors = self.kept.shape
        streams = factors if self.accrued is None else 2 * factors
        normals = jnp.moveaxis(draw(range(steps), streams, order="ksp"), 0, -1)
        terms = [self.root[:, :streams, s, None] * normals[:, None, s] for s in range(streams)]
        shocks = sum(terms[1:], terms[0])

        def step(state: Array, now: tuple[Array, Array, Array | None]) -> tuple[Array, Array]:
            shock, kept, accrued = now
            x = state[:factors]
            moved = kept[:, None] * x
            if accrued is not None:
                moved = jnp.concatenate([moved, state[factors:] + accrued[:, None] * x])
            return (moved + shock,) * 2

        start = jnp.zeros_like(normals[0])
        states = jax.lax.scan(step, start, (shocks, self.kept, self.accrued))[1]
        x, areas = ([states[:, s].T for s in part] for part in _halves(factors, streams))
        parts = {"rate": sum(x[1:], x[0])}
        if areas:
            parts["area"] = sum(areas[1:], areas[0])
        if self.durations is not None:
            moves = [state[..., None] * size for state, size in zip(x, self.durations, strict=True)]
            parts["bonds"] = sum(moves[1:], moves[0])
        return parts


def _halves(factors: int, streams: int) -> tuple[range, range]:
    return range(factors), range(factors, streams)
