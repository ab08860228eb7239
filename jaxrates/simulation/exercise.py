"""The price of a right to exercise once, on one of several dates, under any kernel.

A lattice values the right in one or two directions of the curve. With one or two exponential
kernels they are a Markov state. Otherwise either the lattice corrects itself to first order, or
exact paths correct it. On a path the holder exercises when the flows are worth more than the
lattice's next table is expected to be, given the whole past. The tables' innovations make a
martingale, which takes nearly all the noise out of that rule's value, and gives the dual upper
bound with no nested simulation.

These functions are the inside of `jit`: they check nothing, and take arrays of one precision.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.arrays import EXACT, Tree, nan_unless, unfused_matmul
from jaxrates.numerics.special import safe_sqrt
from jaxrates.simulation.devices import Devices, as_devices, on_each, paths_at_once
from jaxrates.simulation.lattice import Grid, Induction, induction, smooth_exercise
from jaxrates.simulation.moments import Moments, pooled
from jaxrates.simulation.sampling import Sampler
from jaxrates.simulation.states import (
    ExerciseRight,
    States,
    exposure_of,
    is_exact,
    normals_a_period,
    states_of,
)

PATHS, FEWEST_AT_ONCE = 2**12, 256
# The boundary is looked for at these numbers of standard deviations from the forward curve.
LINE = np.linspace(-5, 5, 201)


class ExerciseReport(NamedTuple):
    """A price, and what else the paths tell.

    Attributes:
        gap: The dual upper bound, less the price.
        probabilities: The risk-neutral chance of exercise at each date.
        boundary: The factor on each flow's value, up to a common one for each date, when the
            curve has moved just far enough for exercise, (exercises, flows). NaN if that is
            nowhere on the `LINE`.
    """

    price: Array
    stderr: Array
    gap: Array
    gap_stderr: Array
    probabilities: Array
    boundary: Array


class _Outcome(NamedTuple):
    """The rule's value less the lattice's, the upper bound less that value, and when it stops."""

    correction: Array
    gap: Array
    probabilities: Array


class _Solution(NamedTuple):
    """The lattice of a right whose flows were divided by `scale`, the largest of them.

    The scale is NaN if the dates are out of order, or bonds are too volatile for the lattice.
    """

    values: Array
    live: Array
    states: States
    lattice: Induction
    scale: Array


def exercise_price(
    dynamics: Dynamics,
    right: ExerciseRight,
    key: Array | None = None,
    n_paths: int = PATHS,
    devices: Devices | None = None,
) -> tuple[Array, Array]:
    """Today's value of the right, in the units of its flows, and the standard error of that.

    With `n_paths` of zero the lattice alone gives it, as it always does under Hull-White and G2++.
    """
    for_paths = n_paths > 0 and not is_exact(dynamics)
    solution = _solved(dynamics, right, for_paths)
    price, stderr = solution.lattice.price, jnp.zeros_like(solution.scale)
    if for_paths:
        [correction], [stderr] = _simulated(solution, 1, key, n_paths, devices)
        price += correction
    return solution.scale * jnp.maximum(price, 0.0), solution.scale * stderr


def exercise_report(
    dynamics: Dynamics,
    right: ExerciseRight,
    key: Array | None = None,
    n_paths: int = PATHS,
    devices: Devices | None = None,
) -> ExerciseReport:
    """The same price and standard error as `exercise_price`, and more. It needs paths."""
    solution = _solved(dynamics, right, for_paths=True)
    means, errors = _simulated(solution, len(_Outcome._fields), key, n_paths, devices)
    (correction, gap), (stderr, gap_stderr) = means[:2], errors[:2]
    price = solution.lattice.price + correction
    if is_exact(dynamics):
        # The price is then the lattice's alone, so the bound is measured from that.
        bound, price = price + gap, _solved(dynamics, right, for_paths=False).lattice.price
        gap, gap_stderr, stderr = bound - price, gap_stderr + stderr, jnp.zeros_like(stderr)
    amounts = solution.scale * jnp.maximum(jnp.stack([price, stderr, gap, gap_stderr]), 0.0)
    price, stderr, gap, gap_stderr = amounts
    return ExerciseReport(price, stderr, gap, gap_stderr, means[2:], _boundary(solution))


def padded_shape(exercises: int, flows: int) -> tuple[int, int]:
    """The shape to which to pad a right, so that nearly all rights share one compiled program."""
    scale = 1 if exercises <= 32 and flows <= 64 else 4
    return max(exercises, 32 * scale), 64 * scale * -(-flows // (64 * scale))


def numbers_held(dynamics: Dynamics, dates: int, flows: int) -> int:
    """Roughly the most numbers that a price holds at once, however many paths it takes."""
    return 8 * normals_a_period(dynamics) * dates * (dates + flows)


def _solved(dynamics: Dynamics, right: ExerciseRight, for_paths: bool) -> _Solution:
    exercises, times, values, reference = right
    reference = jax.lax.stop_gradient(values if reference is None else reference)
    largest = jnp.abs(reference).max()
    scale = jnp.where(largest > 0, largest, 1.0)
    values, reference = values / scale, reference / scale

    states = states_of(dynamics, exercises, times, reference, for_paths)
    markov = for_paths or states.variances.shape[1] == 1
    lattice = induction(values, reference, times >= exercises[:, None], states, markov)
    valid = jnp.all(jnp.diff(exercises, prepend=0) >= 0) & lattice.resolved
    live = jnp.any(reference != 0, axis=1)
    return _Solution(values, live, states, lattice, nan_unless(valid, scale))


def _simulated(
    solution: _Solution, rows: int, key: Array | None, n_paths: int, devices: Devices | None
) -> tuple[Array, Array]:
    """The means and standard errors of the first `rows` fields of the outcome, end to end."""
    devices, dtype = as_devices(devices), solution.values.dtype
    dates, normals, flows = solution.states.bonds.shape
    pairs = -(-n_paths // 2)
    share = -(-pairs // len(devices))
    work_a_path = 2 * sum(solution.lattice.tables.shape[1:]) + dates * (normals + flows // 16)
    chunks = -(-2 * share // max(paths_at_once(devices, work_a_path, 0), FEWEST_AT_ONCE))
    chunk = -(-share // chunks)

    def work(device: Array, solution: _Solution, sampler: Sampler) -> Moments:
        def part(index: Array) -> Moments:
            paths = (device * chunks + index) * 2 * chunk + jnp.arange(2 * chunk, dtype=jnp.uint32)
            outcome = _outcome(solution, sampler.of(paths, dtype)(range(dates), normals))
            samples = jnp.vstack(outcome[:rows]).T.reshape(chunk, 2, -1).mean(axis=1)
            wanted = (paths[::2] < 2 * pairs).astype(dtype)
            return pooled(Moments(wanted, samples, jnp.zeros_like(samples)))

        indices = jnp.arange(chunks, dtype=jnp.uint32)
        return jax.lax.map(jax.checkpoint(part, prevent_cse=False), indices)

    sampler = Sampler(jax.random.key(0) if key is None else key, "antithetic")
    total = pooled(on_each(devices, work, solution, sampler, everywhere=True))
    return total.mean, safe_sqrt(total.squares / (pairs - 1) / pairs)


def _outcome(solution: _Solution, normals: Array) -> _Outcome:
    """The outcome on each path, along the last axis, from normals (paths, periods, normals).

    Paths are drawn under the measure of the money-market account, and weighted back.
    """
    values, live, states, lattice, _ = solution
    shocks = jnp.moveaxis(normals, 0, -1) + states.account[..., None]
    log_weights = jnp.sum(states.account[..., None] * (states.account[..., None] / 2 - shocks), 1)
    weights = jnp.exp(jnp.cumsum(log_weights, axis=0))
    count, paths = states.account.size, len(normals)
    state = unfused_matmul(states.state.reshape(-1, count), shocks.reshape(count, paths))
    state = state.reshape(len(values), -1, paths)
    own = states.state[np.arange(len(values)), :, np.arange(len(values))]
    expected = state - jnp.matmul(own, shocks, precision=EXACT)
    tables, widths = (lattice.grids, lattice.tables), lattice.boundary_widths()
    ahead = _a_date_later((*tables, expected, jnp.sum(own**2, axis=2)))

    def step(carry: tuple[Array, ...], date: tuple[Any, ...]) -> tuple[tuple[Array, ...], Any]:
        """The price smooths the decision, for its Greeks. The bound and the chances do not."""
        logs, smoothly_alive, alive, martingale = carry
        flows, bonds, shock, weight, (grid, table), z, following, width, live, last = date
        logs += jnp.matmul(shock.T, bonds, precision=EXACT) - jnp.sum(bonds**2, axis=0) / 2
        payoff = jnp.matmul(jnp.exp(logs), flows, precision=EXACT)
        now = grid.mean(table, z, jnp.zeros_like(grid.cell))
        waiting = jnp.where(last, 0.0, Grid.mean(*following))
        ramp, chance = (live * x for x in smooth_exercise(payoff - waiting, width))
        correction = smoothly_alive * weight * (waiting + ramp - now)
        stops = payoff > jnp.maximum(waiting, 0.0)
        earned = alive * weight * (jnp.where(stops, payoff, waiting) - now)
        dual = jnp.where(payoff > 0, weight * (payoff - now) - martingale, -jnp.inf)
        martingale += weight * (now - waiting)
        carry = logs, smoothly_alive * (1 - chance), alive * ~stops, martingale
        return carry, (correction, earned, dual, alive * stops)

    ones = jnp.ones_like(weights[0])
    start = jnp.zeros((len(ones), values.shape[1]), ones.dtype), ones, ones, jnp.zeros_like(ones)
    last = np.arange(len(values)) == len(values) - 1
    dates = values, states.bonds, shocks, weights, tables, state, ahead, widths, live, last
    end, (corrections, earnings, duals, chances) = jax.lax.scan(
        jax.checkpoint(step, prevent_cse=False), start, dates
    )
    gap = jnp.maximum(duals.max(axis=0), -end[-1]) - earnings.sum(axis=0)
    return _Outcome(corrections.sum(axis=0), gap, chances)


def _boundary(solution: _Solution) -> Array:
    """Where exercise begins, as the curve moves in the likeliest way that raises each swap."""
    values, _, states, lattice, _ = solution
    *ahead, tables = _a_date_later(
        (states.transitions, states.variances, lattice.grids, lattice.tables)
    )
    line = jnp.asarray(LINE, values.dtype)

    def crossing(date: tuple[Any, ...]) -> Array:
        flows, swap, exposure, transition, variance, grid, table = date
        way = jnp.sum(exposure * swap, axis=1)
        way /= jnp.linalg.norm(way)
        slopes, drift = jnp.sum(way[:, None] * exposure, axis=0), jnp.sum(exposure**2, axis=0) / 2
        waiting = grid.mean(table, jnp.sum(transition * way, axis=1)[:, None] * line, variance)
        gain = jnp.sum(flows * jnp.exp(line[:, None] * slopes - drift), 1) - jnp.maximum(waiting, 0)
        past = jnp.argmax(gain > 0)
        place = line[past] - (line[1] - line[0]) * gain[past] / (gain[past] - gain[past - 1])
        return nan_unless(past > 0, jnp.exp(place * slopes - drift))

    dates = values, exposure_of(values), states.exposures, *ahead, tables.at[-1].set(0)
    return jax.lax.map(crossing, dates)


def _a_date_later(tree: Tree) -> Tree:
    return jax.tree.map(lambda x: jnp.roll(x, -1, axis=0), tree)
