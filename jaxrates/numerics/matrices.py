"""Linear algebra on matrices of a few rows, for the body of a loop.

At this size a call to LAPACK costs more than its arithmetic, and it keeps XLA from compiling the
loop around it as one kernel.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.numerics.arrays import EXACT

JACOBI_SWEEPS = 5  # converge to rounding for up to six rows


def product(left: Array, right: Array) -> Array:
    """The matrix product, over any leading axes, in full precision on every device."""
    return jnp.matmul(left, right, precision=EXACT)


def orthonormal(columns: Array) -> tuple[Array, Array]:
    """Q and R⁻¹ of a QR decomposition, by modified Gram-Schmidt. A dependent column gives zeros."""
    rows, count = columns.shape
    index, least = np.arange(count), (100 * jnp.finfo(columns.dtype).eps) ** 2 * (columns**2).sum(0)

    def project(k: Array, both: Array) -> Array:
        column = both[:, k, None]
        products = (column[:rows] * both[:rows]).sum(axis=0)
        scale = jnp.where(products[k] > least[k], jax.lax.rsqrt(products[k]), 0.0)
        others = both - column * jnp.where(index > k, products * scale**2, 0.0)
        return jnp.where(index == k, column * scale, others)

    both = jax.lax.fori_loop(
        0, count, project, jnp.vstack([columns, np.eye(count, dtype=columns.dtype)])
    )
    return both[:rows], both[rows:]


def eigenpairs(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of a symmetric matrix, by Jacobi's rotations."""
    eye = np.eye(len(matrix), dtype=matrix.dtype)
    planes = np.reshape(list(itertools.combinations(eye, 2)) * JACOBI_SWEEPS, (-1, 1, 2, len(eye)))
    # In each plane: the identity, a quarter turn, and what gives 2aᵢⱼ and aᵢᵢ − aⱼⱼ.
    forms = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]], [[0, 1], [1, 0]], [[1, 0], [0, -1]]])
    forms = planes.mT @ forms @ planes

    def rotate(state: tuple[Array, Array], pair: Array) -> tuple[tuple[Array, Array], None]:
        (matrix, vectors), (plane, turn, across, apart) = state, pair
        angle = jnp.arctan2((across * matrix).sum(), (apart * matrix).sum()) / 2
        rotation = eye + (jnp.cos(angle) - 1) * plane + jnp.sin(angle) * turn
        return (product(rotation.T, product(matrix, rotation)), product(vectors, rotation)), None

    first = matrix, jnp.asarray(eye)
    (matrix, vectors), _ = jax.lax.scan(rotate, first, jnp.asarray(forms, eye.dtype))
    return (matrix * eye).sum(axis=0), vectors


def solve_definite(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """The solution by Gauss-Jordan elimination, and whether the matrix is positive definite."""
    index = np.arange(len(vector))

    def eliminate(k: Array, system: Array) -> Array:
        return system - system[:, k, None] * jnp.where(index == k, 0.0, system[k] / system[k, k])

    system = jax.lax.fori_loop(0, len(vector), eliminate, jnp.vstack([matrix, vector]))
    pivots = (system[:-1] * (index == index[:, None])).sum(axis=0)
    return system[-1] / pivots, (pivots > 0).all()
