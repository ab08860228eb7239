"""Many small calls of one compiled function, made in the way that suits the device.

A CPU gains nothing from a batch, in which every search would wait for the slowest, so its cores
take one call each. An accelerator gets batches, all of one size, so that no count compiles again.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxrates.numerics.programs import program, side_by_side

ACCELERATOR_BATCH = 32


def batch_size() -> int:
    return 1 if jax.default_backend() == "cpu" else ACCELERATOR_BATCH


def call_each(function: Callable[..., Any], rows: Sequence[tuple], **static: Any) -> list[Any]:
    """`function(*row, **static)` for each row, with the results on the host."""
    if not jax.enable_x64.value:
        rows = jax.tree.map(_single, rows)
    size = batch_size() if len(rows) > 1 else 1
    run = program(function, size > 1, brief=False, **static)
    if size == 1:
        if len(rows) > 2:  # fewer small calls are over before a thread has started
            return side_by_side(lambda row: jax.tree.map(np.asarray, run(*row)), rows)
        return jax.tree.map(np.asarray, [run(*row) for row in rows])

    alike, results = defaultdict(list), {}
    for index, row in enumerate(rows):
        alike[_signature(row)].append(index)
    for indices in alike.values():
        for first in range(0, len(indices), size):
            batch = indices[first : first + size]
            padded = [rows[index] for index in batch + batch[-1:] * (size - len(batch))]
            stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
            found = jax.device_get(run(*stacked))
            for lane, index in enumerate(batch):
                results[index] = jax.tree.map(lambda x, lane=lane: x[lane], found)
    return [results[index] for index in range(len(rows))]


def _single(leaf: Any) -> Any:
    """JAX would do this, but can reuse its copy of an array from a call in the other precision."""
    is_double = isinstance(leaf, np.ndarray) and leaf.dtype == np.float64
    return leaf.astype(np.float32) if is_double else leaf


def _signature(tree: Any) -> Hashable:
    """What two pytrees have in common if they can share compiled code."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, *((np.shape(leaf), getattr(leaf, "dtype", None)) for leaf in leaves)
