"""The zero rates on which every quote reprices: Newton's method, and its implicit derivative."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.component import unchecked
from jaxrates.model.curves import Curve, InterpolatedCurve, interpolate
from jaxrates.numerics.arrays import EXACT, is_double
from jaxrates.numerics.blocks import capacity, pad
from jaxrates.pricing.legs import Curves
from jaxrates.trades.coupons import Coupons
from jaxrates.trades.projection import project

_FEWEST_NODES = 32
_MOST_STEPS = 40
_ROUNDING = 50  # An error within this many tolerances that no step reduces is rounding.


class PaddedCurve(Curve):
    """An `InterpolatedCurve` whose shape does not depend on how many nodes it has."""

    times: Any
    zero_rates: Any
    count: Any
    interpolation: str = eqx.field(static=True)

    def log_discount(self, T: Array) -> Array:
        times, count = jax.lax.stop_gradient((self.times, self.count))
        return interpolate(times, self.zero_rates, count.astype(int), self.interpolation, T)

    def through(self, zero_rates: Any) -> "PaddedCurve":
        return unchecked(PaddedCurve, **vars(self) | {"zero_rates": zero_rates})


def room_for(count: int) -> int:
    """The length to which a curve's nodes, or its quotes, are padded."""
    return capacity(count, _FEWEST_NODES, 2)


def padded_curve(times: Any, zero_rates: Any, interpolation: str) -> PaddedCurve:
    count, size, times = len(times), room_for(len(times)), np.asarray(times, float)
    return unchecked(
        PaddedCurve,
        times=np.concatenate([times, times[-1] + np.arange(1.0, size - count + 1)]),
        zero_rates=pad(np.asarray(zero_rates, float), size),
        count=np.asarray(float(count)),
        interpolation=interpolation if count > 1 else "log-linear",
    )


def with_fixed_shape(curve: Curve) -> Curve:
    if type(curve) is InterpolatedCurve:  # A subclass may discount in its own way.
        return padded_curve(curve.times, curve.zero_rates, curve.interpolation)
    return curve


class Equations(NamedTuple):
    """Instruments in the order of their nodes, padded as the curve is.

    Attributes:
        convexity: Each coupon's log convexity.
        floating, fixed: Accruals, with a row for each instrument and a column for each coupon.
    """

    coupons: Coupons
    convexity: Any
    floating: Any
    fixed: Any
    quotes: Any


def bootstrap(
    guess: PaddedCurve, discount: Curve | None, equations: Equations, *, solved: bool = False
) -> Array:
    """The zero rates, or NaN if none are found. If `solved`, they are those of the guess.

    The curve also discounts, unless `discount` is given.
    """

    def misses(zero_rates: Array) -> Array:
        """Each instrument's par rate less its quote."""
        curve = guess.through(zero_rates)
        curves = Curves(curve) if discount is None else Curves(discount, curve)
        rate, _, factor = project(curves, equations.coupons, equations.convexity)
        floating = jnp.matmul(equations.floating, rate * factor, precision=EXACT)
        annuity = jnp.matmul(equations.fixed, factor, precision=EXACT)
        used = jnp.arange(len(annuity)) < curve.count
        return jnp.where(used, floating / annuity - equations.quotes, zero_rates)

    def tangent(linear: Callable[[Array], Array], right: Array) -> Array:
        return _solve(jax.jacfwd(linear)(jnp.zeros_like(right)), right)

    root = (lambda _, zero_rates: zero_rates) if solved else _newton
    return jax.lax.custom_root(misses, guess.zero_rates, root, tangent)


class _State(NamedTuple):
    zero_rates: Array
    error: Array
    step: Array
    steps: Array
    done: Array


def _newton(misses: Callable[[Array], Array], guess: Array) -> Array:
    """A step that does not help is halved."""
    tolerance = 1e-13 if is_double(guess) else 2e-6

    def advance(state: _State) -> _State:
        trial = state.zero_rates - state.step
        jacobian, found = jax.jacfwd(lambda x: (misses(x),) * 2, has_aux=True)(trial)
        error = jnp.abs(found).max()
        taken = _State(trial, error, _solve(jacobian, found), state.steps + 1, error < tolerance)
        halved = state._replace(
            step=state.step / 2, steps=taken.steps, done=state.error < _ROUNDING * tolerance
        )
        return jax.tree.map(lambda a, b: jnp.where(error < state.error, a, b), taken, halved)

    unknown = jnp.asarray(jnp.inf, guess.dtype)
    start = _State(guess, unknown, 0 * guess, jnp.int32(0), jnp.asarray(False))
    end = jax.lax.while_loop(lambda s: ~s.done & (s.steps < _MOST_STEPS), advance, start)
    return jnp.where(end.error < _ROUNDING * tolerance, end.zero_rates, jnp.nan)


def _solve(matrix: Array, right: Array) -> Array:
    """By Gauss-Jordan inversion in place, which runs on any device.

    A quote moves with its own node and hardly with later ones, so no pivoting is needed.
    """

    def clear(rows: Array, k: Array) -> tuple[Array, None]:
        own = jnp.arange(len(rows)) == k
        pivot = jnp.where(own, 1.0, rows[k]) / rows[k, k]
        others = jnp.where(own, 0.0, rows) - rows[:, k, None] * pivot
        return jnp.where(own[:, None], pivot, others), None

    inverse, _ = jax.lax.scan(clear, matrix, jnp.arange(len(matrix)))
    return jnp.matmul(inverse, right, precision=EXACT)
