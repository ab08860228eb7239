"""Arrays that carry their derivatives, or their values in many scenarios, between programs.

JAX's transformations act within one traced program, but a book is many programs of fixed shape,
joined by sums on the host. So a `Jet` or a `Batch` takes the place of an array anywhere in a
program's arguments, and `transformed` applies the transformation that it calls for. The extra axes
come last, and a sum over rows acts on them as it does on the values.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.numerics.arrays import EXACT, Leaf, Tree, is_concrete

Carried: TypeAlias = Any  # An array, a tracer, a `Jet` or a `Batch`.


class Jet(NamedTuple):
    """An array with its first, and perhaps second, derivatives in a list of variables.

    It may stop short of the end of that list, and then does not depend on the rest.
    """

    value: Leaf
    slopes: Leaf
    curvature: Leaf = None

    def at(self, x: Array) -> Array:
        """Its Taylor polynomial, for these moves of the variables."""
        x, slopes = x[: self.slopes.shape[-1]], self.slopes
        if self.curvature is not None:
            slopes = slopes + jnp.matmul(self.curvature, x, precision=EXACT) / 2
        return self.value + jnp.matmul(slopes, x, precision=EXACT)


class Batch(NamedTuple):
    """An array's values in several scenarios, along a last axis."""

    values: Leaf


def variables(values: Leaf, first: int, count: int, second: bool = False) -> Jet:
    """An array as the variables from `first` on, in a list of `count`."""
    values = np.asarray(values)
    slopes = np.eye(values.size, count, first).reshape(*values.shape, count)
    return Jet(values, slopes, np.zeros((*slopes.shape, count)) if second else None)


def is_carrier(node: object) -> bool:
    return isinstance(node, Jet | Batch)


def carriers(tree: object) -> list[Any]:
    return list(filter(is_carrier, jax.tree.leaves(tree, is_carrier)))


def without_derivatives(tree: Tree) -> Tree:
    return _unwrapped(lambda jet: jet.value, tree)


def numbers_carried(tree: object) -> int:
    """How many numbers each result of `transformed` on these arguments comes with."""
    jets = [x.slopes.shape[-1] ** (1 + (x.curvature is not None)) for x in _of(Jet, tree)]
    return max([1, *jets, *(x.values.shape[-1] for x in _of(Batch, tree))])


def transformed(function: Callable[..., Any], *args: Any, derivative: Any = jax.grad) -> Any:
    """`function(*args)`, whose first result carries on what the arguments carry.

    The function gives two pytrees. The second is not differentiated, and a batch has none.
    `derivative` is `jax.grad` for one number, and otherwise `jax.jacfwd` or `jax.jacrev`.
    """
    if _of(Batch, args):
        axes = jax.tree.map(lambda x: -1 if is_carrier(x) else None, args, is_leaf=is_carrier)
        batched = jax.vmap(lambda *args: function(*args)[0], axes, -1)
        return jax.tree.map(Batch, batched(*_unwrapped(lambda x: x.values, args))), None
    if not (jets := _of(Jet, args)):
        return function(*args)

    def values(x: Array) -> Any:
        results = function(*_unwrapped(lambda jet: jet.at(x), args))
        return results[0], results

    def slopes(x: Array) -> Any:
        found, results = derivative(values, has_aux=True)(x)
        return found, (results, found)

    zero = jnp.zeros(max(jet.slopes.shape[-1] for jet in jets), jets[0].slopes.dtype)
    if all(jet.curvature is None for jet in jets):
        _, ((value, details), first) = slopes(zero)
        return jax.tree.map(Jet, value, first), details
    second, ((value, details), first) = jax.jacfwd(slopes, has_aux=True)(zero)
    return jax.tree.map(Jet, value, first, second), details


def in_batches(function: Callable[..., Any], args: Any, widths: tuple[int, int]) -> Any:
    """`function(*args)`, with any scenarios cut or padded to the first width or else the second."""
    if not (batches := _of(Batch, args)):
        return function(*args)
    count = batches[0].values.shape[-1]
    width = widths[count > 2 * widths[0]]

    def part(start: int) -> Any:
        chosen = np.minimum(np.arange(start, start + width), count - 1)
        return function(*_unwrapped(lambda x: Batch(x.values[..., chosen]), args))

    if count == width:
        return function(*args)
    parts = map(part, range(0, count, width))
    return jax.tree.map(lambda *xs: np.concatenate(xs, axis=-1)[..., :count], *parts)


def linear(function: Callable[..., Any], *arrays: Carried) -> Carried:
    """A linear function of vectors, applied to all that they carry. It acts on the last axis."""
    return jax.tree.map(lambda *xs: function(*(x.T for x in xs)).T, *arrays)


def namespace(*arrays: Any) -> Any:
    """NumPy, which compiles nothing, unless an array is traced."""
    return np if is_concrete(*arrays) else jnp


class Sums:
    """A sparse matrix: entry k adds weights[k] times the row places[k] to the sum owner[k]."""

    def __init__(self, owner: np.ndarray, places: np.ndarray, weights: Any, count: int) -> None:
        self._entries = owner, places, np.broadcast_to(np.asarray(weights, float), owner.shape)
        self._count, self._width = count, int(places.max(initial=0)) + 1

    def __call__(self, rows: Carried) -> Carried:
        return jax.tree.map(self._of, rows)

    def _of(self, rows: Any) -> Any:
        owner, places, weights = self._entries
        if not is_concrete(rows):
            return jax.ops.segment_sum((rows[places].T * weights).T, owner, self._count)
        sums = self._matrix @ np.asarray(rows)[: self._width].reshape(self._width, -1)
        return sums.reshape(self._count, *rows.shape[1:])

    @cached_property
    def _matrix(self) -> Any:
        from scipy.sparse import csr_array  # slow to import

        owner, places, weights = self._entries
        return csr_array((weights, (owner, places)), (self._count, self._width))


def _of(kind: type, tree: object) -> list[Any]:
    return [node for node in carriers(tree) if isinstance(node, kind)]


def _unwrapped(function: Callable[[Any], Any], tree: Tree) -> Tree:
    return jax.tree.map(lambda x: function(x) if is_carrier(x) else x, tree, is_leaf=is_carrier)
