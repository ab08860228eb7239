"""Fixed quadrature rules for integrands with a power singularity at one end."""

import itertools
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.numerics.blocks import over_blocks
from jaxrates.numerics.elementary import expm1

# The evaluations of an integrand that are taken at once, and the numbers in a block. A CPU wants
# them in its cache. An accelerator wants few, large steps, which here take about a gigabyte.
AT_ONCE = {"cpu": 2**16, "accelerator": 2**24}
BLOCK = {"cpu": 2**17, "accelerator": 2**23}


def device_kind() -> str:
    """Where JAX computes by default: "cpu" or "accelerator"."""
    device = jax.default_device.value or jax.default_backend()
    return "cpu" if getattr(device, "platform", device) == "cpu" else "accelerator"


@cache
def gauss_legendre(count: int) -> np.ndarray:
    """Rows of (node, weight) on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return np.stack([(nodes + 1) / 2, weights / 2], axis=1)


@cache
def graded_gauss(count: int) -> np.ndarray:
    """Rows of (node, weight) on [0, 1], packed like u⁴ at zero and little thinned elsewhere."""
    u, weights = gauss_legendre(count).T
    bend = min(0.5, 300 / count**2)  # the singularity needs only so many nodes
    nodes = u**4 * ((1 + bend) / (u + bend)) ** 3
    return np.stack([nodes, weights * nodes * (4 / u - 3 / (u + bend))], axis=1)


@cache
def tanh_sinh(double: bool) -> np.ndarray:
    """Rows of (node, 1 − node, weight) on [0, 1], for any power above −½ at zero."""
    step, left, right = (1 / 16, 3.7, 3.2) if double else (1 / 8, 3.0, 2.6)
    x = np.arange(-left, right, step)
    nodes, rest = 1 / (1 + np.exp(-np.pi * np.sinh(x))), 1 / (1 + np.exp(np.pi * np.sinh(x)))
    return np.stack([nodes, rest, step * np.pi * np.cosh(x) * nodes * rest], axis=1)


def logarithmic_map(length: Array, near: Array) -> Callable[[Array], tuple[Array, Array]]:
    """The map of a rule's row to a node v and its weight on [0, length], even in log(v + near).

    A singularity at v = −near is then a fixed distance away, however short `near` is.
    """
    near = jax.lax.stop_gradient(near)
    span = jnp.log1p(length / near)

    def place(row: Array) -> tuple[Array, Array]:
        v = near * expm1(span * row[0])
        return v, (v + near) * span * row[1]

    return place


def sum_over_nodes(term: Callable[[Array], Array], rule: np.ndarray, *like: Any) -> Array:
    """Σ term(row) over a rule's rows, where a term has the broadcast shape of `like`.

    Memory stays proportional to the result, in the reverse pass too.
    """
    shape = jnp.broadcast_shapes(*map(jnp.shape, like))
    rows = jnp.asarray(rule, jnp.result_type(*like))
    if np.prod(shape) * len(rule) <= AT_ONCE[device_kind()]:
        return jax.vmap(term)(rows).sum(axis=0)
    remade = jax.checkpoint(term, prevent_cse=False)
    total, _ = jax.lax.scan(
        lambda total, row: (total + remade(row), None), jnp.zeros(shape, rows.dtype), rows
    )
    return total


def in_blocks(function: Callable[..., Array], *arrays: Array, width: int = 1) -> Array:
    """An elementwise function that works on `width` numbers a point, one block at a time."""
    shape = jnp.broadcast_shapes(*map(jnp.shape, arrays))
    size = max(BLOCK[device_kind()] // width, 1)
    if math.prod(shape) <= size:
        return function(*arrays)
    flat = [jnp.broadcast_to(x, shape).ravel() for x in arrays]
    return over_blocks(lambda block: function(*block), flat, size).reshape(shape)


@cache
def gauss_hermite(*counts: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes (points × dimensions) and weights for independent standard normal variables."""
    rules = [np.polynomial.hermite_e.hermegauss(count) for count in counts]
    nodes = np.array(list(itertools.product(*(rule[0] for rule in rules))))
    weights = np.prod(list(itertools.product(*(rule[1] for rule in rules))), axis=1)
    return nodes, weights / weights.sum()
