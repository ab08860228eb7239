"""The value of an exercise right on a lattice of its state, by backward induction.

A table of values stands for a sum of Gaussian bumps, one at each point. The mean of such a sum
over a Gaussian step is again a sum of bumps, so one formula interpolates a table and takes its
conditional expectation, however short the step. Each bump is sharpened by three Hermite terms,
which makes the interpolation of the eighth order.

Where the state is not Markov, a bond's projection on it drifts on the lattice, though the bond is
a martingale. To first order, the price is then out by what the option's hedge earns from that
drift. The induction carries the hedge along and takes those earnings off.

These functions are the inside of `jit`.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jaxrates.numerics.arrays import EXACT, Tree, unfused_matmul
from jaxrates.numerics.special import normal_cdf, normal_pdf
from jaxrates.simulation.states import States, a_date_earlier

# For one direction and for two: the points along each, and the standard deviations that the lattice
# reaches beyond the centre of each flow's weight.
SHAPES, REACH = {1: (128,), 2: (64, 28)}, {1: 5.5, 2: 4.5}
# The variances, in squared cells, of a bump and of the smoothing of the kink at the boundary. With
# less of the second, gamma would ripple as the boundary passes the points.
BUMP, KINK = 1.0, 0.75**2
# Even Hermite polynomials He₂ₙ(x), in rising powers of x². A Gaussian blur is undone, to the eighth
# order, by their sum with the weights (−½)ⁿ/n!.
HERMITE = np.array([[1, 0, 0, 0], [-1, 1, 0, 0], [3, -6, 1, 0], [-15, 45, -15, 1]])
SHARPENING = np.array([1, -1 / 2, 1 / 8, -1 / 48])
# The hedge holds each later swap by its chance of being entered. It is carried as a few sums over
# those swaps, in which each date's weight is one of these times that of the date before.
HEDGE_DECAYS = np.array([1.0, 0.88, 0.4])
# The most that a bond's logarithm may change over a cell, relative to the middle bond's.
STEEPEST = 0.5


class Grid(NamedTuple):
    """Evenly spaced states. Each field has an entry for each direction."""

    centre: Array
    cell: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return SHAPES[len(self.cell)]

    def axes(self) -> list[Array]:
        return [
            self.centre[a] + self.cell[a] * _offsets(n, self.cell) for a, n in enumerate(self.shape)
        ]

    def points(self) -> Array:
        """The state at each point, (directions, points)."""
        return jnp.stack(jnp.meshgrid(*self.axes(), indexing="ij")).reshape(len(self.cell), -1)

    def mean(self, table: Array, states: Array, variances: Array) -> Array:
        """A table's mean at independent normal states about `states`, (directions, points).

        The table has a last axis for each direction. Bonds grow about as exp(centre·z), so the
        mean of that factor is taken exactly.
        """
        shape, tilt, spread = self.shape, self.centre[:, None], variances[:, None]
        table *= jnp.exp(-jnp.sum(tilt * self.points(), axis=0)).reshape(shape)
        places = (states + tilt * (spread - 1)) / self.cell[:, None]
        first, *second = map(_weights, places, variances / self.cell**2, shape)
        lines = jnp.moveaxis(table, -len(shape), -1)
        sums = unfused_matmul(lines.reshape(-1, shape[0]), first).reshape(*lines.shape[:-1], -1)
        # The weights fall short of their usual sum at an edge.
        total = first.sum(axis=0)
        if second:
            # One table at a time, as XLA is very slow to sum the derivatives over a short axis.
            each = [jnp.sum(x * second[0], axis=0) for x in sums.reshape(-1, *second[0].shape)]
            sums = jnp.stack(each).reshape(*sums.shape[:-2], -1)
            total *= second[0].sum(axis=0)
        return sums * (jnp.exp(jnp.sum(tilt * (states + tilt * spread / 2), axis=0)) / total)


class Induction(NamedTuple):
    """The lattice's price, and its tables at each date.

    Attributes:
        resolved: Whether the cells are fine enough for the bonds' volatility.
        tables: The value of the right before the decision.
        gains: The value of exercise less that of waiting.
        widths: The standard deviation of the gain over which the decision is smoothed.
    """

    price: Array
    resolved: Array
    grids: Grid
    tables: Array
    gains: Array
    widths: Array

    def boundary_widths(self) -> Array:
        """The mean of each date's `widths` along the boundary."""
        density = jnp.exp(-jnp.sum(jax.vmap(Grid.points)(self.grids) ** 2, axis=1) / 2)
        gains, widths = (x.reshape(density.shape) for x in (self.gains, self.widths))
        near = density * (normal_pdf(jax.lax.stop_gradient(gains) / widths) + 1e-6)
        return jnp.sum(near * widths, axis=1) / near.sum(axis=1)


def induction(
    values: Array, reference: Array, pending: Array, states: States, markov: bool
) -> Induction:
    """The value of the right to `values`. `pending` marks the flows that are to come at each date.

    If the state is to be taken as `markov`, no correction is made for its drift.
    """
    shape, dtype = SHAPES[states.variances.shape[1]], values.dtype
    frozen = jax.lax.stop_gradient(states.exposures) * pending[:, None]
    low, high = frozen.min(axis=2, initial=0), frozen.max(axis=2, initial=0)
    cells = (high - low + 2 * REACH[len(shape)]) / (np.array(shape, dtype) - 1)
    grids, sizes = Grid((low + high) / 2, cells), jnp.abs(reference)
    live = sizes.sum(axis=1) != 0
    # The count of exercises from each date on. Where it is zero, the date is padding.
    left = jnp.sum(live & (jnp.arange(len(live)) >= jnp.arange(len(live))[:, None]), axis=1)
    decays = np.r_[1, [] if markov else HEDGE_DECAYS].astype(dtype)
    nothing = jnp.zeros((len(decays), *shape), dtype)

    # What is constant, what moves with the model, and what with the flows, each in one array: XLA
    # compiles a copy for each array that enters a branch, and another for its derivative.
    earlier_grids = Grid(*(jnp.roll(x, 1, axis=0) for x in grids))
    packed: tuple[tuple[Array, Callable[[Array], tuple]], ...] = (
        _packed((grids, earlier_grids, sizes, jnp.where(live[:, None], decays, 1))),
        _packed(states[:3]),
        _packed((values, None if markov else _drifts(values, sizes, left, states))),
    )
    rows, unpacks = [each[0] for each in packed], [each[1] for each in packed]

    def step(waiting: Array, rows: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        fields = (x for unpack, row in zip(unpacks, rows, strict=True) for x in unpack(row))
        return _step(waiting, *fields)

    def skip(waiting: Array, _: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        return waiting, (waiting[0], waiting[0], jnp.ones_like(waiting[0]))

    def earlier(waiting: Array, date: tuple[Array, ...]) -> tuple[Array, tuple[Array, ...]]:
        work = jax.checkpoint(step, prevent_cse=False)
        return jax.lax.cond(date[0], work, skip, waiting, date[1:])

    today, tables = jax.lax.scan(earlier, nothing, (left > 0, *rows), reverse=True)
    resolved = jnp.all(((high - low) / 2 * cells <= STEEPEST) | (left == 0)[:, None])
    return Induction(today.ravel()[0], resolved, grids, *tables)


def smooth_exercise(gain: Array, width: Array) -> tuple[Array, Array]:
    """max(gain, 0) and its slope, smoothed over a standard deviation in a way that keeps moments.

    Bachelier's formula is the kink under a Gaussian blur. It is sharpened as a bump is.
    """
    x = jnp.clip(gain / width, -9.0, 9.0)
    chance, density = normal_cdf(x), normal_pdf(x)
    terms = HERMITE[0] + SHARPENING[1:] @ HERMITE[:-1]
    ramp = gain * chance + width * density * _polynomial(terms[:3].tolist(), x**2)
    return ramp, chance + x * density / 2


def _step(
    waiting: Array,
    grid: Grid,
    earlier_grid: Grid,
    sizes: Array,
    decays: Array,
    exposure: Array,
    transition: Array,
    variance: Array,
    flows: Array,
    drift: Array | None,
) -> tuple[Array, tuple[Array, ...]]:
    """From the value of waiting at a date, stacked on the sums of its hedge, to a date earlier."""
    shape, limits = waiting.shape[1:], jnp.finfo(waiting.dtype)
    first, *second = (
        jnp.exp(b * (z[:, None] - b / 2)) for z, b in zip(grid.axes(), exposure, strict=True)
    )
    amounts = jnp.stack([flows, sizes])[:, None] * first
    sums = (
        unfused_matmul(amounts.reshape(-1, len(flows)), second[0].T) if second else amounts.sum(2)
    )
    payoff, gross = sums.reshape(2, *shape)
    gain = payoff - waiting[0]
    # The width is the gain's change over a cell. It is taken of the gain's share in all that is at
    # stake, which levels off far from the boundary, where the gain itself may grow very fast.
    stake = jax.lax.stop_gradient(gross + jnp.abs(waiting[0]) + limits.tiny**0.25)
    share = jax.lax.stop_gradient(gain) / stake
    squares = sum(_slope(share, axis) ** 2 for axis in range(len(shape)))
    width = stake * jnp.sqrt(KINK * squares + limits.eps**1.5)
    ramp, chance = smooth_exercise(gain, width)
    later = (waiting.T * decays).T
    change = jnp.concatenate([ramp[None], chance * (gross - later[1:])])
    tables = jnp.where(gross != 0, later + change, later)

    points = earlier_grid.points()
    means = grid.mean(tables, unfused_matmul(transition, points), variance)
    means = means.reshape(waiting.shape)
    if drift is not None:
        # By Stein's lemma, a drift in proportion to z earns (z − ∂/∂z) of the hedge's exposure.
        rates = unfused_matmul(drift, means[1:].reshape(len(means) - 1, -1)).reshape(-1, *shape)
        earned = sum(
            rate * points[axis].reshape(shape) - _slope(rate, axis) / earlier_grid.cell[axis]
            for axis, rate in enumerate(rates)
        )
        means += earned * (jnp.arange(len(means)) == 0)[:, None, None]
    return means, (tables[0], gain, width)


def _packed(tree: Tree) -> tuple[Array, Callable[[Array], Tree]]:
    """A row for each entry along the leaves' first axis, and the way from a row to its tree."""
    rows = jnp.hstack([x.reshape(len(x), -1) for x in jax.tree.leaves(tree)])
    return rows, ravel_pytree(jax.tree.map(lambda x: np.zeros(x.shape[1:], x.dtype), tree))[1]


def _drifts(values: Array, sizes: Array, left: Array, states: States) -> Array:
    """What each sum of the hedge loses in the step to each date: (dates, directions, sums)."""
    predicted = jnp.einsum("kab,kaj->kbj", states.transitions, states.exposures, precision=EXACT)
    missed = a_date_earlier(states.exposures) - predicted
    gross = sizes.sum(axis=1, keepdims=True)
    swaps = values / jnp.where(gross > 0, gross, jnp.inf)
    lags = left[:, None] - left
    fits = jnp.asarray(_hedge_fits(len(values)), values.dtype)[left[:, None], jnp.maximum(lags, 0)]
    of_swaps = jnp.einsum("kbj,lj->kbl", missed, swaps, precision=EXACT) * (lags >= 0)[:, None]
    return jnp.matmul(of_swaps, fits, precision=EXACT)


@cache
def _hedge_fits(dates: int) -> np.ndarray:
    """Least squares from a number for each later swap to the `HEDGE_DECAYS`' coefficients.

    The axes are the count of those swaps, the swap, and the decay. Nearer swaps weigh more.
    """
    fits = np.zeros((dates + 1, dates + 1, len(HEDGE_DECAYS)))
    for count in range(1, dates + 1):
        lags = np.arange(count)[:, None]
        powers = HEDGE_DECAYS**lags
        weighted = powers / (1 + lags)
        normal = powers.T @ weighted + 1e-6 * np.eye(len(HEDGE_DECAYS))
        fits[count, :count] = np.linalg.solve(normal, weighted.T).T
    return fits


def _weights(places: Array, variance: Array, count: int) -> Array:
    """The weights of `count` points in a mean about each place, up to a factor. Units are cells."""
    places = jnp.clip(places, (1 - count) / 2, (count - 1) / 2)
    return _bump(places - _offsets(count, places)[:, None], variance + BUMP)


def _plain_bump(distances: Array, variance: Array) -> Array:
    """A Gaussian of this variance, from which the `BUMP`'s share of the blur is taken again."""
    squares = distances**2 * (1 / variance)
    terms = [_polynomial(row, BUMP / variance) for row in (SHARPENING * HERMITE.T).tolist()]
    return jnp.exp(-squares / 2) * _polynomial(terms, squares)


_bump = jax.custom_jvp(_plain_bump)


@_bump.defjvp
def _bump_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    """The same derivative, from two slopes, so that reverse mode stores no step of the formula."""
    distances, variance = primals
    value, by_distance = jax.jvp(
        lambda x: _plain_bump(x, variance), (distances,), (jnp.ones_like(distances),)
    )
    _, by_variance = jax.jvp(
        partial(_plain_bump, distances), (variance,), (jnp.ones_like(variance),)
    )
    return value, by_distance * tangents[0] + by_variance * tangents[1]


def _polynomial(coefficients: Sequence[float | Array], x: Array) -> Array:
    """Horner's rule, for coefficients in rising powers."""
    *rest, total = coefficients
    for coefficient in reversed(rest):
        total = total * x + coefficient
    return jnp.asarray(total)


def _offsets(count: int, like: Array) -> Array:
    return jax.lax.iota(like.dtype, count) - (count - 1) / 2


def _slope(table: Array, axis: int) -> Array:
    """Central differences along an axis, and zero at its ends."""
    count = table.shape[axis]
    ahead, behind = (jax.lax.slice_in_dim(table, i, count - 2 + i, axis=axis) for i in (2, 0))
    padding = [(int(each == axis),) * 2 + (0,) for each in range(table.ndim)]
    return jax.lax.pad((ahead - behind) / 2, table.dtype.type(0), padding)
