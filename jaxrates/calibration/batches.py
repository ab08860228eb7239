"""Many small calls of one compiled function, made in the way that suits the device.

A CPU gains nothing from a batch, in which every search would wait for the slowest, so its cores
take one call each. An accelerator gets batches, all of one size, so that no count compiles again.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxrates.cores import usable_cores
from jaxrates.model.component import SMALL_LOOPS

ACCELERATOR_BATCH = 32

# `recall(name, function, *row)` traces `function(*row)`. The command line keeps such traces.
recall: Callable[..., Any] = lambda name, function, *row: function(*row)  # noqa: E731


def batch_size() -> int:
    return 1 if jax.default_backend() == "cpu" else ACCELERATOR_BATCH


def call_each(function: Callable[..., Any], rows: Sequence[tuple], **static: Any) -> list[Any]:
    """`function(*row, **static)` for each row, with the results on the host."""
    if not jax.enable_x64.value:
        rows = jax.tree.map(_single, rows)
    size = batch_size() if len(rows) > 1 else 1
    program = _program(function, size > 1, **static)
    if size == 1:
        if len(rows) > 2:  # fewer small calls are over before a thread has started
            return side_by_side(lambda row: jax.tree.map(np.asarray, program(*row)), rows)
        return jax.tree.map(np.asarray, [program(*row) for row in rows])

    alike, results = defaultdict(list), {}
    for index, row in enumerate(rows):
        alike[_signature(row)].append(index)
    for indices in alike.values():
        for first in range(0, len(indices), size):
            batch = indices[first : first + size]
            padded = [rows[index] for index in batch + batch[-1:] * (size - len(batch))]
            stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *padded)
            found = jax.device_get(program(*stacked))
            for lane, index in enumerate(batch):
                results[index] = jax.tree.map(lambda x, lane=lane: x[lane], found)
    return [results[index] for index in range(len(rows))]


@functools.lru_cache(maxsize=32)
def _program(function: Callable[..., Any], batched: bool, **static: Any) -> Callable[..., Any]:
    def call(*row: Any) -> Any:
        one = functools.partial(function, **static)
        name = function.__module__, function.__name__, batched, static
        return recall(name, jax.vmap(one) if batched else one, *row)

    call.__name__ = function.__name__
    return jax.jit(call, compiler_options=SMALL_LOOPS | getattr(function, "compiler_options", {}))


def _single(leaf: Any) -> Any:
    """JAX would do this, but can reuse its copy of an array from a call in the other precision."""
    is_double = isinstance(leaf, np.ndarray) and leaf.dtype == np.float64
    return leaf.astype(np.float32) if is_double else leaf


def _signature(tree: Any) -> Hashable:
    """What two pytrees have in common if they can share compiled code."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, *((np.shape(leaf), getattr(leaf, "dtype", None)) for leaf in leaves)


def side_by_side(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`map`, on a thread for each core, since one small search keeps only one core busy."""
    threads = min(len(items), usable_cores())
    if threads <= 1:
        return list(map(function, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(with_settings(function), items))


def with_settings(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that keeps this thread's precision and device when another thread calls it."""
    x64, device = jax.enable_x64.value, jax.default_device.value

    def call(*args: Any) -> Any:
        with jax.enable_x64(x64), jax.default_device(device):
            return function(*args)

    return call
