"""The programs that a book is made of: few, small, and of a shape that no book changes.

On concrete arguments each is compiled once, for all books, and differentiated or batched as its
arguments ask (see `jaxrates.numerics.jets`). On traced arguments it joins the caller's program.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from jax import Array

from jaxrates.model.component import is_valid
from jaxrates.numerics.arrays import is_concrete, is_double, nan_unless, promote
from jaxrates.numerics.blocks import Rows, capacity, concatenate, length, over_blocks, pad, take
from jaxrates.numerics.jets import Jet, carriers, in_batches, numbers_carried, transformed
from jaxrates.numerics.programs import program

# It gives the results that have derivatives, and then any details that need none.
Formula: TypeAlias = Callable[..., tuple[Any, Any]]

# What one call takes on a CPU, where such padding costs little: blocks, and bytes in or out.
_MOST_BLOCKS, _CALL_BYTES = 256, 2**22
_BLOCK_MEMORY = 2**26  # What a CPU's block may work in, with its derivatives.
_ACCELERATOR_MEMORY = 2**33  # Assumed of one that does not say.
_MEMORY_SHARE = 0.25
# The widths of a batch of few scenarios and of many. The model's part is computed once for each.
SCENARIOS = 8, 128
_LEAN = 64  # A block shrinks where each row carries more numbers than this.


class Stage(NamedTuple):
    """A formula of what all rows share and of the rows, and how many a CPU takes at a time.

    An accelerator takes more, unless the size is one: such a row fills a device by itself.
    `jax.jacfwd` differentiates a block at once, and `jax.grad` or `jax.jacrev` each of its rows.
    """

    formula: Formula
    size: int
    derivative: Any = jax.grad
    scenarios: tuple[int, int] = SCENARIOS

    def __call__(self, shared: Any, rows: Rows) -> tuple[Any, Any]:
        """The formula's results, in float64 on the host unless traced. There must be a row."""
        if is_concrete(shared, rows):
            return in_batches(self._in_calls, (shared, rows), self.scenarios)
        size = self.size * self._scale()
        return over_blocks(partial(_checked, self.formula, shared), rows, size)

    def _scale(self) -> int:
        return _scale(_device()) if self.size > 1 else 1

    def _in_calls(self, shared: Any, rows: Rows) -> tuple[Any, Any]:
        total, scale = length(rows), self._scale()
        carried = numbers_carried((shared, rows))
        least = max(1, self.size // -(-carried // _LEAN))
        size = min(capacity(total, least), scale * least)
        row_bytes = sum(x[:1].nbytes for x in jax.tree.leaves(rows))
        fitting = _CALL_BYTES // (least * max(row_bytes, 8 * carried))
        step = size * min(max(1, fitting), _MOST_BLOCKS)
        run = program(
            _by_row, function=self.formula, size=size, derivative=self.derivative.__name__
        )
        parts = [take(rows, slice(start, start + step)) for start in range(0, total, step)]
        filled = (pad(part, length(part) + -length(part) % size, "edge") for part in parts)
        calls = [run(np.int32(length(part)), shared, pad(part, step)) for part in filled]
        used = (slice(length(part)) for part in parts)
        return concatenate(list(map(take, on_host(calls), used)))


def whole(formula: Callable[..., Any], *args: Any, **static: Any) -> Any:
    """A formula with one result and no rows. It is differentiated in forward mode."""
    if not is_concrete(args):
        return formula(*promote(args), **static)
    return in_batches(program(_whole, function=formula, **static), args, SCENARIOS)


def on_host(tree: Any) -> Any:
    return jax.tree.map(lambda x: np.asarray(x, float), tree) if is_concrete(tree) else tree


@contextmanager
def in_double(*args: Any) -> Iterator[None]:
    """If JAX is in float32, work in float64 on the host's CPU, unless an argument is traced.

    A coupon's growth is a small difference of two discount factors, and a bucket delta a small
    difference of many coupons. Float32 would lose both, and they are cheap beside the model.
    """
    try:
        stays = is_double(float) or not is_concrete(args)
        host = None if stays else jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX has no CPU
        host = None
    if host is None:
        yield
    else:
        with jax.enable_x64(True), jax.default_device(host):
            yield


def _by_row(
    count: Array, shared: Any, rows: Rows, *, function: Formula, size: int, derivative: str
) -> Any:
    def one(shared: Any, row: Rows) -> Any:
        return take(_checked(function, shared, take(row, None)), 0)

    def block(rows: Rows) -> Any:
        lifted = partial(transformed, derivative=getattr(jax, derivative))
        if derivative == "jacfwd" or not any(isinstance(x, Jet) for x in carriers((shared, rows))):
            return lifted(partial(_checked, function), shared, rows)
        if size == 1:  # Outside `vmap`, a row's conditions skip work.
            return take(lifted(one, shared, take(rows, 0)), None)
        return jax.vmap(partial(lifted, one, shared))(rows)

    return over_blocks(block, rows, size, count)


def _whole(*args: Any, function: Callable[..., Any], **static: Any) -> Any:
    return transformed(
        lambda *x: (function(*promote(x), **static), None), *args, derivative=jax.jacfwd
    )[0]


def _checked(formula: Formula, shared: Any, rows: Rows) -> Any:
    """In the arguments' common precision, and NaN if a parameter is outside its limits."""
    shared, rows = promote((shared, rows))
    return jax.tree.map(partial(nan_unless, is_valid(shared)), formula(shared, rows))


def _device() -> Any:
    device = jax.default_device.value or jax.default_backend()
    return jax.local_devices(backend=device)[0] if isinstance(device, str) else device


def _scale(device: Any) -> int:
    """How many times larger than a CPU's a block may be on this device."""
    if device.platform == "cpu":
        return 1
    memory = (device.memory_stats() or {}).get("bytes_limit", _ACCELERATOR_MEMORY)
    return max(1, int(_MEMORY_SHARE * memory / _BLOCK_MEMORY))
