"""Rows, as pytrees of arrays with one entry a row, and the loop that takes them in blocks."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Rows: TypeAlias = Any


def over_blocks(
    function: Callable[[Rows], Rows], rows: Rows, size: int, count: Array | None = None
) -> Rows:
    """A row-by-row function, on at most `size` rows at a time.

    Memory stays that of a block, in the reverse pass too. Blocks past a traced `count` of rows
    are skipped, which rules out reverse mode around the loop.
    """
    if (total := length(rows)) <= size:
        return function(rows)
    blocks = -(-total // size)
    size, remade = -(-total // blocks), jax.checkpoint(function, prevent_cse=False)

    def block(start: Any) -> Rows:
        return remade(jax.tree.map(lambda x: jax.lax.dynamic_slice_in_dim(x, start, size), rows))

    def fill(number: Array, results: Rows) -> Rows:
        start = jnp.minimum(number * size, total - size)  # the last block overlaps the one before
        return jax.tree.map(
            lambda whole, part: jax.lax.dynamic_update_slice_in_dim(whole, part, start, 0),
            results,
            block(start),
        )

    shapes = jax.eval_shape(lambda: block(0))
    empty = jax.tree.map(lambda x: jnp.zeros((total, *x.shape[1:]), x.dtype), shapes)
    return jax.lax.fori_loop(0, blocks if count is None else -(-count // size), fill, empty)


def length(rows: Rows) -> int:
    return len(jax.tree.leaves(rows)[0])


def capacity(count: int, least: int, growth: int = 4) -> int:
    """The first of `least`, `growth`·`least`, … that holds `count`."""
    return least if count <= least else capacity(count, growth * least, growth)


def pad(rows: Rows, size: int, mode: str = "constant") -> Rows:
    """Rows made up to `size` with zeros or, if `mode` is `"edge"`, with the last row."""

    def padded(x: Any) -> Any:
        if len(x) == size:
            return x
        if isinstance(x, jax.core.Tracer):
            return jnp.pad(x, [(0, size - len(x))] + [(0, 0)] * (x.ndim - 1), mode)
        longer = np.zeros((size, *x.shape[1:]), x.dtype)
        longer[: len(x)] = x
        if mode == "edge":
            longer[len(x) :] = x[-1]
        return longer

    return jax.tree.map(padded, rows)


def take(rows: Rows, which: Any) -> Rows:
    return jax.tree.map(lambda x: x[which], rows)


def concatenate(parts: Sequence[Rows]) -> Rows:
    def joined(*arrays: Any) -> Any:
        traced = any(isinstance(x, jax.core.Tracer) for x in arrays)
        return (jnp if traced else np).concatenate(arrays)

    return jax.tree.map(joined, *parts)
