"""Monte Carlo prices and pathwise Greeks, in chunks that leave no paths behind."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxrates.errors import InputError
from jaxrates.model.component import as_pytree
from jaxrates.model.model import Model, dynamics_parameters
from jaxrates.numerics.arrays import Numbers, is_concrete, promote, require
from jaxrates.progress import shown
from jaxrates.simulation.devices import Devices, as_devices, on_each, placed
from jaxrates.simulation.moments import Estimate, Moments, as_estimate, merged, pooled
from jaxrates.simulation.normals import as_key
from jaxrates.simulation.paths import chunk_that_fits
from jaxrates.simulation.plan import Paths, Plan
from jaxrates.simulation.request import (
    OUTPUTS,
    Request,
    as_choice,
    as_count,
    as_grid,
    as_measure,
    as_request,
)
from jaxrates.simulation.sampling import GROUPS, MAX_PATHS, Sampler

# The chunks that a device computes between two steps of the progress bar.
CHUNKS_A_ROUND = 256


class _Job(NamedTuple):
    request: Request
    fingerprint: Hashable
    names: tuple[str, ...]
    sampling: str
    digits: int
    chunk: int
    chunks: int
    devices: Devices


def monte_carlo(
    payoff: Callable[[Paths], Array],
    model: Model,
    key: Any,
    times: Numbers,
    n_paths: int,
    maturities: Numbers = (),
    *,
    sampling: str = "plain",
    greeks: bool | str | Sequence[str] = False,
    rolling: bool = False,
    measure: Numbers | None = None,
    scheme: str = "auto",
    chunk_size: int | None = None,
    devices: Sequence[Any] | None = None,
    progress: bool = True,
) -> Estimate:
    """The price of any payoff written in JAX, with its standard error and pathwise Greeks.

    A key gives the same answer, to rounding, for any `chunk_size` and `devices`.

    Args:
        payoff: A function from a chunk of `Paths`, with all four outputs, to an array with a row
            for each path. Under the risk-neutral measure it gives cash flows times
            `paths.discount`. Under the τ-forward one it gives the amount paid at τ.
        model, key, times, maturities, rolling, measure, scheme, devices: As in `simulate`.
        n_paths: It is rounded up to a multiple of 2 for antithetic sampling and of 16 for Sobol.
        sampling: `"plain"`, `"antithetic"`, or `"sobol"`, whose standard error comes from 16
            independent scramblings.
        greeks: True for those of the kernels, drivers and correlations, or names from
            `model.parameters`. They are right for a payoff that is continuous in the path.
        chunk_size: The paths that a device holds at once.
        progress: Whether a long run shows a progress bar, in a terminal or a notebook.

    Returns:
        Today's `price` and its `stderr`, and `greeks` and `greek_stderrs` by parameter.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> def call(paths):  # in one year, on the bond that matures in five
        ...     return paths.discount[:, 0] * jnp.maximum(paths.bonds[:, 0, 0] - 0.9, 0)
        >>> result = jxr.monte_carlo(call, model, jax.random.key(0), [1], 100_000, [5])
        >>> print(abs(result.price - jxr.bond_option(model, 1, 5, 0.9)) < 3 * result.stderr)
        True
    """
    grid = as_grid(times, maturities, rolling)
    request = as_request(model, grid, OUTPUTS, scheme, rolling)
    inputs, chosen = (model, grid, as_measure(measure)), as_devices(devices)
    names, key = _parameter_names(model, greeks), placed(chosen, as_key(key))
    group = GROUPS[as_choice("sampling", sampling, list(GROUPS))]
    groups = -(-as_count("n_paths", n_paths, 4 if sampling == "antithetic" else 2) // group)
    if groups * group > MAX_PATHS:
        raise InputError(f"n_paths must be at most {MAX_PATHS:,} for one key, got {n_paths:,}")

    copies = 1 + sum(np.size(model.parameters[name]) for name in names)
    chunk = None if chunk_size is None else min(as_count("chunk_size", chunk_size), groups * group)
    chunk = chunk_that_fits(request, inputs, chosen, chunk=chunk, copies=copies)
    share = -(-groups // len(chosen))
    chunks = -(-share // max(chunk // group, 1))
    rounds = -(-chunks // CHUNKS_A_ROUND)
    chunks = -(-chunks // rounds)
    chunk = group * -(-share // (rounds * chunks))
    digits = groups.bit_length() if sampling == "sobol" else 0
    payoff, dtype = as_pytree(payoff), jnp.result_type(float, *jax.tree.leaves(inputs))
    fingerprint = _fingerprint(payoff, (chunk, *grid.tenors.shape), dtype)
    job = _Job(request, fingerprint, names, sampling, digits, chunk, chunks, chosen)

    total = None
    for done in shown(range(rounds), "Simulating", progress and not jax.process_index()):
        bounds = np.array([done * chunks * chunk * len(chosen), groups * group], np.uint32)
        moments = _round(payoff, inputs, key, bounds, job)
        total = moments if total is None else merged(total, moments)
        if rounds > 1:
            jax.block_until_ready(total)
    estimate = as_estimate(total, {name: model.parameters[name] for name in names}, groups * group)
    require(np.isfinite, "the payoff must be finite on every path", price=estimate.price)
    for name, greek in estimate.greeks.items():
        require(np.isfinite, "the payoff's derivative must be finite", **{name: greek})
    return estimate


def _parameter_names(model: Model, greeks: bool | str | Sequence[str]) -> tuple[str, ...]:
    if isinstance(greeks, bool):
        return tuple(dynamics_parameters(model)) if greeks else ()
    names = [greeks] if isinstance(greeks, str) else list(greeks)
    return tuple(as_choice("a Greek", name, list(model.parameters)) for name in names)


def _fingerprint(payoff: Callable[[Paths], Array], shape: tuple[int, ...], dtype: Any) -> Hashable:
    """What the payoff computes now. A strike that it reads from outside may have changed."""
    times, narrow, wide = (jax.ShapeDtypeStruct(s, dtype) for s in (shape[1:2], shape[:2], shape))
    paths: Any = times, narrow, narrow, wide, wide
    program = jax.make_jaxpr(lambda payoff, paths: payoff(Paths(*paths)))(payoff, paths)
    if not is_concrete(program.consts):
        return object()
    return str(program.jaxpr), tuple(np.asarray(value).tobytes() for value in program.consts)


@functools.partial(jax.jit, static_argnums=4)
def _round(
    payoff: Callable[[Paths], Array], inputs: tuple[Any, ...], key: Array, bounds: Array, job: _Job
) -> Moments:
    """The moments of `job.chunks` chunks on each device, from path bounds[0] and below bounds[1].

    They have the shape (scramblings, *payoff, price and Greeks).
    """
    model, grid, measure = promote(inputs)
    point, unravel = ravel_pytree({name: model.parameters[name] for name in job.names})
    group, dtype = GROUPS[job.sampling], grid.times.dtype

    def prepare(point: Array) -> tuple[Plan, Array]:
        moved = model.replace(**unravel(point))
        numeraire = jnp.ones((), dtype) if measure is None else moved.discount(measure)
        return Plan(moved, grid, measure, job.request), numeraire

    def work(device: Array, shared: Any, slopes: Any, sampler: Sampler, bounds: Array) -> Moments:
        def one(index: Array) -> Moments:
            first = bounds[0] + (device * job.chunks + index) * job.chunk
            paths = first + jnp.arange(job.chunk, dtype=jnp.uint32)

            def value(shared: tuple[Plan, Array]) -> Array:
                plan, numeraire = shared
                outputs = plan(sampler.of(paths, dtype))
                return numeraire * _checked(payoff(Paths(plan.grid.times, **outputs)), job.chunk)

            values, tangents = _with_slopes(value, shared, slopes)
            samples = values[..., None]
            if tangents is not None:
                samples = jnp.concatenate([samples, jnp.moveaxis(tangents, 0, -1)], axis=-1)
            samples = samples.reshape(-1, group, *samples.shape[1:])
            if job.sampling == "antithetic":
                samples = samples.mean(axis=1, keepdims=True)
            wanted = (paths[::group] < bounds[1]).astype(samples.dtype)
            return pooled(Moments(wanted, samples, jnp.zeros_like(samples)))

        indices = jnp.arange(job.chunks, dtype=jnp.uint32)
        moments = pooled(jax.lax.map(jax.checkpoint(one, prevent_cse=False), indices))
        return jax.tree.map(lambda x: x[None], moments)

    directions = jnp.eye(len(point), dtype=point.dtype) if job.names else None
    shared, slopes = _with_slopes(prepare, point, directions)
    sampler = Sampler(key, job.sampling, job.digits)
    return pooled(on_each(job.devices, work, shared, slopes, sampler, bounds, everywhere=True))


def _with_slopes(function: Callable[[Any], Any], point: Any, directions: Any) -> tuple[Any, Any]:
    """A value, and its derivatives along the first axis of `directions` if there are any."""
    if directions is None:
        return function(point), None
    return jax.vmap(lambda way: jax.jvp(function, (point,), (way,)), out_axes=(None, 0))(directions)


def _checked(values: Any, paths: int) -> Array:
    if not isinstance(values, jax.Array) or values.shape[:1] != (paths,):
        found = f"shape {values.shape}" if hasattr(values, "shape") else type(values).__name__
        raise InputError(
            f"the payoff must give a JAX array with a row for each of {paths} paths, got {found}"
        )
    return values
