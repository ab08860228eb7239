"""Compiled programs that the host calls, and the threads that it calls them from."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax

from jaxrates.cores import usable_cores

# Fits and books are hundreds of small loops, which XLA's older emitters for CPUs compile sooner.
# XLA refuses an option that it does not know, so later versions go without.
_SMALL_LOOPS = {"xla_cpu_use_fusion_emitters": False} if jax.__version_info__ < (0, 11) else {}
_BRIEF = {"xla_backend_optimization_level": 1, "xla_llvm_disable_expensive_passes": True}
# CUDA's own tiling can fail on a batched matrix product, which its library takes in any shape.
_ON_CUDA = {"xla_gpu_enable_triton_gemm": False}

# `recall(name, function, *args)` traces `function(*args)`. The command line keeps such traces.
recall: Callable[..., Any] = lambda name, function, *args: function(*args)  # noqa: E731


@functools.lru_cache(maxsize=64)
def program(
    function: Callable[..., Any], /, batched: bool = False, brief: bool = True, **static: Any
) -> Any:
    """`function(*args, **static)` compiled, or its `vmap`. No other `jit` may call it.

    A `brief` one, which runs for less long than a fit, is optimised less on a CPU.
    """

    def call(*args: Any) -> Any:
        one = functools.partial(function, **static)
        name = function.__module__, function.__name__, batched, static
        return recall(name, jax.vmap(one) if batched else one, *args)

    call.__name__ = static.get("function", function).__name__
    brief &= jax.default_backend() == "cpu"
    brief &= not jax.config.values.get("jax_disable_most_optimizations")
    options = _SMALL_LOOPS | (_BRIEF if brief and _SMALL_LOOPS else {})
    options |= _ON_CUDA if jax.default_backend() == "gpu" and _SMALL_LOOPS else {}
    return jax.jit(call, compiler_options=options | getattr(function, "compiler_options", {}))


def side_by_side(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """`map`, on a thread for each core, since one small program keeps only one core busy."""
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
