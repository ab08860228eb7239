"""The Gaussian likelihood of yield changes under any model, and the search for its maximum.

Over a step Δ, a factor moves the yield of maturity m by its loading (Ψ(m + Δ/2) − Ψ(Δ/2))/m. With G
the loadings, Ω the covariance of the factors' shocks and D a noise variance for each maturity, the
changes have the covariance Σ = GΩG′ + D. For a sample covariance S the loss is

    log det Σ + tr(Σ⁻¹S).

Its best Ω has a closed form. With QR = D^(−½)G, and (l, V) the eigenpairs of Q′D^(−½)SD^(−½)Q, it
is R⁻¹V·max(l − 1, 0)·V′R⁻ᵀ. So the search moves only the kernels' parameters and log D.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata

from jaxrates.calibration.parameters import Layout
from jaxrates.model.model import Model
from jaxrates.numerics.arrays import Leaf, is_double, promote
from jaxrates.numerics.matrices import eigenpairs, orthonormal, product, solve_definite

MOST_STEPS = 200
LONGEST_STEP = 1.0
NEAR = 1e-2  # the gain in the loss below which the steps taken say something of the Hessian
FIRST_DAMPING, LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e-6, 1e6


class Likelihood(NamedTuple):
    """A loss in u, which holds asinh(x/scale) for each kernel parameter x, and then log D.

    Attributes:
        leaves: The model's, of which the search replaces some.
        maturities: Zero for an entry that only pads the arrays to a common shape.
        sources: For each entry of u, the entry whose value it takes: itself, unless it is tied.
    """

    leaves: tuple[Leaf, ...]
    scales: Leaf
    maturities: Leaf
    step: Leaf
    sources: Leaf
    lower: Leaf
    upper: Leaf


class Point(NamedTuple):
    """The loss at u.

    Attributes:
        information: The expected Hessian, given that Ω follows u.
        shocks: A square root of Ω.
        common: A square root of GΩG′.
    """

    u: Leaf
    loss: Leaf
    gradient: Leaf
    information: Leaf
    shocks: Leaf
    common: Leaf


def loadings(model: Model, maturities: Array, step: Array) -> Array:
    """G, maturities × factors."""
    ages = step / 2 + jnp.pad(maturities, (1, 0))
    kernels = [factor.driver.effective(factor.kernel) for factor in model.dynamics.factors]
    primitives = jnp.stack([kernel.primitive(ages) for kernel in kernels], axis=1)
    return (primitives[1:] - primitives[0]) / jnp.where(maturities > 0, maturities, 1.0)[:, None]


def search(problem: Likelihood, roots: Array, starts: Array, layout: Layout) -> tuple[Point, Array]:
    """For each square root of an S and its start, the minimum and whether it was reached."""
    problem, roots, starts = promote((problem, roots, starts))
    return jax.lax.map(lambda lane: _minimise(problem, layout, *lane), (roots, starts))


def search_as_one_kernel(*arrays: Any, layout: Layout) -> tuple[Point, Array]:
    """`search`, which a CPU then runs three times as fast, as it schedules no small operations.

    XLA does this by itself only for smaller loops. A user's kernel may hold an operation that
    cannot be compiled so, and the attribute that asks for it is known to work only in JAX 0.10.
    """
    found = jax.jit(search, static_argnames="layout")(*arrays, layout=layout)
    return set_xla_metadata(found, xla_cpu_small_call="true", inlineable="false")


search_as_one_kernel.compiler_options = {"xla_cpu_experimental_ynn_fusion_type": ""}  # type: ignore[attr-defined]


def compiles_as_one_kernel() -> bool:
    return jax.__version_info__[:2] == (0, 10) and jax.default_backend() == "cpu"


def _evaluate(problem: Likelihood, layout: Layout, root: Array, u: Array) -> Point:
    count, u = len(problem.scales), u[problem.sources]
    white = jnp.exp(-u[count:] / 2)[:, None]

    def whitened(kernel: Array) -> tuple[Array, Array]:
        model = layout.model(problem.leaves, problem.scales * jnp.sinh(kernel))
        return (white * loadings(model, problem.maturities, problem.step),) * 2

    slopes, G = jax.jacfwd(whitened, has_aux=True)(u[:count])
    Q, inverse = orthonormal(G)
    Z = white * root
    within = product(Q.T, Z)
    levels, V = eigenpairs(product(within, within.T))
    kept = jnp.maximum(levels, 1)
    loss = (
        u[count:].sum()
        + ((Z - product(Q, within)) ** 2).sum()
        + (jnp.log(kept) + levels / kept).sum()
    )

    # In units of the noise, Σ = I + BB′, and a kernel parameter moves it by XB′ + BX′.
    U, sizes, eye = product(Q, V), jnp.sqrt(kept - 1), np.eye(len(Q), dtype=Q.dtype)
    shocks, B = product(inverse, V * sizes), U * sizes
    X = (slopes[..., None] * shocks[:, None]).sum(axis=1)  # maturities × parameters × factors
    outside, inside = eye - product(U, U.T), product(U / kept, U.T)  # The two sum to Σ⁻¹.
    solved = product(outside + inside, Z)
    miss = outside + inside - product(solved, solved.T)
    gradient = jnp.append(2 * (X * product(miss, B)[:, None]).sum(axis=(0, 2)), (miss * eye).sum(0))

    # Ω takes up any move within the loadings' span, but for directions in which it is singular.
    X = product(outside, X.reshape(len(X), -1)).reshape(X.shape)
    own = 2 * (X[:, None] * X[:, :, None] * (1 - 1 / kept)).sum(axis=(0, 3))
    mixed = 2 * (X * (B / kept)[:, None]).sum(axis=2)
    noises = outside * (outside + 2 * inside) + product(U * (levels <= 1), U.T) ** 2
    information = jnp.block([[own, mixed.T], [mixed, noises]])
    penalty, pull = _overlap(G, Q, inverse)
    loss += penalty
    gradient += jnp.append((pull[..., None] * slopes).sum(axis=(0, 1)), -(pull * G).sum(axis=1) / 2)
    ties = jax.nn.one_hot(problem.sources, len(u), dtype=u.dtype)
    information = product(ties.T, product(information, ties))
    return Point(u, loss, product(gradient, ties), information, shocks, B / white)


def _overlap(G: Array, Q: Array, inverse: Array) -> tuple[Array, Array]:
    """A small multiple of −log det of the loadings' cosines, and its derivative in G.

    Two exponentials imitate x·e^(−λx) ever better as their rates meet, with σ's that grow without
    limit and cancel. This barrier stops them while prices still have their digits.
    """
    weight = 1e-5 if is_double(G) else 1e-3
    lengths, pivots = (G * G).sum(axis=0), (inverse * np.eye(len(inverse), dtype=G.dtype)).sum(0)
    used = pivots != 0
    pull = jnp.where(used, G / lengths, 0.0) - product(Q, inverse.T)
    return weight * jnp.log(jnp.where(used, lengths * pivots**2, 1.0)).sum(), 2 * weight * pull


class _Search(NamedTuple):
    best: Point
    trial: Array
    secant: Array
    damping: Array
    gain: Array
    steps: Array


def _minimise(
    problem: Likelihood, layout: Layout, root: Array, start: Array
) -> tuple[Point, Array]:
    """Damped Fisher scoring within bounds.

    Where the model misses its data, the information is not the Hessian and scoring is slow. The
    steps taken correct it, by a BFGS update.
    """
    finished, converged = (1e-9, 1e-6) if is_double(start) else (1e-6, 1e-3)
    eye = jnp.eye(len(start), dtype=start.dtype)

    def advance(search: _Search) -> _Search:
        before, trial = search.best, _evaluate(problem, layout, root, search.trial)
        better = (trial.loss < before.loss) & jnp.isfinite(trial.information.trace())
        best = jax.tree.map(lambda x, y: jnp.where(better, x, y), trial, before)
        damping = jnp.maximum(search.damping * jnp.where(better, 0.2, 10.0), LEAST_DAMPING)

        step, turn = trial.u - before.u, trial.gradient - before.gradient
        curvature = best.information + search.secant
        bent = product(curvature, step)
        update = jnp.outer(turn, turn) / product(turn, step) - jnp.outer(bent, bent) / product(
            bent, step
        )
        usable = (search.gain < NEAR) & (product(turn, step) > 0) & (product(bent, step) > 0)
        curvature = jnp.where(usable, curvature + update, best.information)

        free = jnp.where(best.gradient > 0, best.u > problem.lower, best.u < problem.upper)
        pull = jnp.where(free, best.gradient, 0.0)
        matrix = jnp.where(free & free[:, None], curvature, 0.0) + damping * eye
        step, definite = solve_definite(matrix, -pull)
        step = jnp.where(definite, step, 0.0)
        gain = jnp.where(definite, -product(pull, step) / 2, jnp.inf)
        step *= LONGEST_STEP / jnp.maximum(jnp.abs(step).max(), LONGEST_STEP)
        moved = jnp.clip(best.u + step, problem.lower, problem.upper)
        return _Search(best, moved, curvature - best.information, damping, gain, search.steps + 1)

    def unfinished(search: _Search) -> Array:
        return (
            (search.gain > finished) & (search.damping < MOST_DAMPING) & (search.steps < MOST_STEPS)
        )

    count = len(layout.model(problem.leaves).dynamics.factors)
    infinite = jnp.full((), jnp.inf, start.dtype)
    shocks, common = (jnp.zeros((size, count), start.dtype) for size in (count, len(root)))
    blank = Point(start, infinite, 0 * start, eye, shocks, common)
    first = _Search(
        blank, start, 0 * eye, jnp.full_like(infinite, FIRST_DAMPING), infinite, jnp.int32(0)
    )
    last = jax.lax.while_loop(unfinished, advance, first)
    return last.best, (last.gain < converged) & (last.best.loss < jnp.inf)
