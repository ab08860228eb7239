"""The price of a right to exercise once, on one of several dates, under any kernel.

A lattice values the right as if one or two directions of the curve were a Markov state. With one
or two exponential kernels they are, and that is the price. Otherwise exact paths correct it. On a
path the holder exercises when the flows are worth more than the lattice's next table is expected
to be, given the whole past. The surprises in the tables make a martingale, which takes nearly all
the noise out of that rule's value, and gives the dual upper bound with no paths within paths.

These functions are the inside of `jit`: they check nothing, and take arrays of one precision.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.covariance import is_markov
from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.arrays import EXACT, nan_unless
from jaxrates.numerics.special import normal_cdf, safe_sqrt
from jaxrates.simulation.devices import Devices, as_devices, on_each, paths_at_once
from jaxrates.simulation.lattice import Table, value_tables
from jaxrates.simulation.moments import Moments, pooled
from jaxrates.simulation.sampling import Sampler
from jaxrates.simulation.states import (
    ExerciseRight,
    States,
    exposure_of,
    normals_a_period,
    states_of,
)

PATHS, FEWEST_AT_ONCE = 2**12, 256
# A decision is spread over this share of the standard deviation of what waiting gives up, which
# makes the price smooth. The rule then exercises at random, so its value is still a lower bound.
HESITATION = 0.01
# The most that a bond's logarithm may change over a cell of the lattice. The lattice is about 0.3%
# out there, and soon far more.
STEEPEST = 0.8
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
    values: Array
    states: States
    tables: Table
    price: Array


def exercise_price(
    dynamics: Dynamics,
    right: ExerciseRight,
    key: Array | None = None,
    n_paths: int = PATHS,
    devices: Devices | None = None,
) -> tuple[Array, Array]:
    """Today's value of the right, in the units of its flows, and the standard error of that."""
    solution, scale = _solved(dynamics, right)
    price, stderr = solution.price, jnp.zeros_like(scale)
    if not lattice_is_exact(dynamics):
        [correction], [stderr] = _simulated(solution, 1, key, n_paths, devices)
        price += correction
    return scale * jnp.maximum(price, 0.0), scale * stderr


def exercise_report(
    dynamics: Dynamics,
    right: ExerciseRight,
    key: Array | None = None,
    n_paths: int = PATHS,
    devices: Devices | None = None,
) -> ExerciseReport:
    """The same price and standard error as `exercise_price`, and more."""
    solution, scale = _solved(dynamics, right)
    means, errors = _simulated(solution, len(_Outcome._fields), key, n_paths, devices)
    (correction, gap), (stderr, gap_stderr) = means[:2], errors[:2]
    if lattice_is_exact(dynamics):
        # The price is then the lattice's, so the bound is measured from that.
        gap, gap_stderr = gap + correction, gap_stderr + stderr
        correction = stderr = jnp.zeros_like(scale)
    amounts = jnp.stack([solution.price + correction, stderr, gap, gap_stderr])
    price, stderr, gap, gap_stderr = scale * jnp.maximum(amounts, 0.0)
    return ExerciseReport(price, stderr, gap, gap_stderr, means[2:], _boundary(solution))


def padded_shape(exercises: int, flows: int) -> tuple[int, int]:
    """The shape to which to pad a right, so that nearly all rights share one compiled program."""
    scale = 1 if exercises <= 32 and flows <= 64 else 4
    return max(exercises, 32 * scale), 64 * scale * -(-flows // (64 * scale))


def lattice_is_exact(dynamics: Dynamics) -> bool:
    """Whether the lattice holds the whole state, as under Hull-White and G2++."""
    return is_markov(dynamics) and len(dynamics.factors) <= 2


def numbers_held(dynamics: Dynamics, dates: int, flows: int) -> int:
    """Roughly the most numbers that a price holds at once, however many paths it takes."""
    return 8 * normals_a_period(dynamics) * dates * (dates + flows)


def _solved(dynamics: Dynamics, right: ExerciseRight) -> tuple[_Solution, Array]:
    """The lattice of the right with its largest flow scaled to one, and that flow.

    The flow is NaN if the dates are out of order, or bonds are too volatile for the lattice.
    """
    largest = jax.lax.stop_gradient(jnp.abs(right.values).max())
    scale = jnp.where(largest > 0, largest, 1.0)
    right = right._replace(values=right.values / scale)

    directions = 1 if is_markov(dynamics) and len(dynamics.factors) == 1 else 2
    states = states_of(dynamics, right, directions)
    tables = value_tables(right.values, states)
    first = jax.tree.map(lambda x: x[0], tables)
    variances = jnp.sum(states.news()[0] ** 2, axis=1)
    price = first.mean(jnp.zeros_like(variances)[:, None], variances)[0]
    steps = jnp.abs(states.exposures()) * tables.cell[..., None] * (right.values != 0)[:, None]
    valid = jnp.all(jnp.diff(right.exercises, prepend=0) >= 0) & (steps.max() <= STEEPEST)
    return _Solution(right.values, states, tables, price), nan_unless(valid, scale)


def _simulated(
    solution: _Solution, rows: int, key: Array | None, n_paths: int, devices: Devices | None
) -> tuple[Array, Array]:
    """The means and standard errors of the first `rows` fields of the outcome, end to end."""
    devices, dtype = as_devices(devices), solution.values.dtype
    dates, normals, flows = solution.states.bonds.shape
    pairs = -(-n_paths // 2)
    share = -(-pairs // len(devices))
    work_a_path = 2 * sum(solution.tables.values.shape[1:]) + dates * (normals + flows // 16)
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
    values, states, tables, _ = solution
    shocks = jnp.moveaxis(normals, 0, -1) + states.account[..., None]
    log_weights = jnp.sum(states.account[..., None] * (states.account[..., None] / 2 - shocks), 1)
    weights = jnp.exp(jnp.cumsum(log_weights, axis=0))
    state = states.state_under(shocks)
    news = states.news()
    expected = state - jnp.einsum("kan,knm->kam", news, shocks, precision=EXACT)
    variances = jnp.sum(news**2, axis=2)
    ahead = jax.tree.map(lambda x: jnp.roll(x, -1, axis=0), (tables, expected, variances))
    given_up = values - jnp.pad(values[1:], [(0, 1), (0, 0)])
    moves = jnp.einsum("kaj,kj->ka", states.exposures(), given_up, precision=EXACT)
    widths = HESITATION * safe_sqrt(jnp.sum(moves**2, axis=1)) + 1e-9

    def step(carry: tuple[Array, ...], date: tuple[Any, ...]) -> tuple[tuple[Array, ...], Any]:
        logs, alive, martingale = carry
        flows, bonds, shock, weight, table, z, (following, centres, variance), width, last = date
        logs += jnp.matmul(shock.T, bonds, precision=EXACT) - jnp.sum(bonds**2, axis=0) / 2
        payoff = jnp.matmul(jnp.exp(logs), flows, precision=EXACT)
        now = table.mean(z, jnp.zeros_like(variance))
        waiting = jnp.where(last, 0.0, following.mean(centres, variance))
        chance = normal_cdf((payoff - jnp.maximum(waiting, 0.0)) / width) * jnp.any(flows != 0)
        correction = alive * weight * (waiting + chance * (payoff - waiting) - now)
        dual = jnp.where(payoff > 0, weight * (payoff - now) - martingale, -jnp.inf)
        carry = logs, alive * (1 - chance), martingale + weight * (now - waiting)
        return carry, (correction, dual, alive * chance)

    ones = jnp.ones_like(weights[0])
    start = jnp.zeros((len(ones), values.shape[1]), ones.dtype), ones, jnp.zeros_like(ones)
    last = np.arange(len(values)) == len(values) - 1
    dates = values, states.bonds, shocks, weights, tables, state, ahead, widths, last
    end, (corrections, duals, chances) = jax.lax.scan(
        jax.checkpoint(step, prevent_cse=False), start, dates
    )
    correction = corrections.sum(axis=0)
    return _Outcome(correction, jnp.maximum(duals.max(axis=0), -end[2]) - correction, chances)


def _boundary(solution: _Solution) -> Array:
    """Where exercise begins, as the curve moves in the likeliest way that raises each swap."""
    values, states, tables, _ = solution
    variances = jnp.roll(jnp.sum(states.news() ** 2, axis=2), -1, axis=0)
    following = jax.tree.map(lambda x: jnp.roll(x, -1, axis=0), tables)
    following = following._replace(values=following.values.at[-1].set(0))
    line = jnp.asarray(LINE, values.dtype)

    def crossing(date: tuple[Any, ...]) -> Array:
        flows, swap, exposure, kept, table, variance = date
        way = jnp.sum(exposure * swap, axis=1)
        way /= jnp.linalg.norm(way)
        slopes, drift = jnp.sum(way[:, None] * exposure, axis=0), jnp.sum(exposure**2, axis=0) / 2
        waiting = table.mean(jnp.sum(kept * way, axis=1)[:, None] * line, variance)
        gain = jnp.sum(flows * jnp.exp(line[:, None] * slopes - drift), 1) - jnp.maximum(waiting, 0)
        past = jnp.argmax(gain > 0)
        place = line[past] - (line[1] - line[0]) * gain[past] / (gain[past] - gain[past - 1])
        return nan_unless(past > 0, jnp.exp(place * slopes - drift))

    dates = values, exposure_of(values), states.exposures(), states.persistence()
    return jax.lax.map(crossing, (*dates, following, variances))
