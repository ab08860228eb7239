"""CMS rates, and options on one of them or on the spread between two.

A swap rate is a ratio of two portfolios of lognormal bonds. Its mean is a Gauss-Hermite sum over
the rate's own Gaussian direction and the next three.
"""

from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.model import Model, log_discount
from jaxrates.model.tables import compiled_on_tables
from jaxrates.numerics.arrays import EXACT, Numbers, nan_unless, require_order
from jaxrates.numerics.quadrature import gauss_hermite
from jaxrates.pricing.bachelier import option_sign
from jaxrates.pricing.legs import Legs, Swap, plain_swap
from jaxrates.pricing.options import in_the_money, outside
from jaxrates.pricing.portfolio import bond_covariance, directions, lognormal
from jaxrates.pricing.swaptions import checked_swap

CMS_NODES = (20, 5, 3, 3)
SPREAD_NODES = (14, 5, 3, 3)
_GRID = np.linspace(-6.4, 6.4, 129)  # Standard deviations along the spread's own direction.
_STEP = float(_GRID[1] - _GRID[0])
_LEVEL_SHARE = 0.01  # Of one rate's direction, so that a spread which hardly moves still has one.


def cms_rate(
    model: Model,
    fixing: Numbers,
    payment_times: Numbers,
    payment: Numbers,
    *,
    accruals: Numbers | None = None,
) -> Array:
    """The expected swap rate at `fixing`, under the forward measure of the date `payment`.

    The swap starts at the fixing. The CMS convexity is this rate less `swap_rate`.

    Args:
        model: The model.
        fixing: When the rate is set, in years.
        payment_times: The dates of the swap's fixed leg in years, along the last axis.
        payment: When the rate is paid, in years. It must not be before the fixing.
        accruals: The fixed leg's day-count fractions. The default is the gaps between dates.

    Returns:
        The rate as a decimal, in the broadcast shape of the leading axes.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> payments = 5 + np.arange(1, 11)
        >>> convexity = jxr.cms_rate(model, 5, payments, 6) - jxr.swap_rate(model, 5, payments)
        >>> round(1e4 * float(convexity), 1)
        14.6
    """
    fixing, offsets, accruals, payment = checked_swap(
        "fixing", fixing, payment_times, accruals, payment=payment
    )
    require_order(fixing=fixing, payment=payment)
    return _cms_rate(model, fixing, offsets, accruals, payment - fixing)


def cms_spread_option(
    model: Model,
    fixing: Numbers,
    long_times: Numbers,
    short_times: Numbers,
    payment: Numbers,
    strike: Numbers,
    *,
    floor: Numbers = False,
) -> Array:
    """Today's value of (long swap rate − short swap rate − strike)⁺, paid at `payment`.

    Both swaps start at the fixing, and accrue over the gaps between their dates. For a caplet,
    multiply by its notional and accrual. No Monte Carlo is used.

    Args:
        model: The model. With one factor the two rates move almost as one, so use two.
        fixing: When both rates are set, in years.
        long_times: The payment times of the first swap in years, along the last axis.
        short_times: Those of the swap whose rate is subtracted.
        payment: When the option pays, in years. It must not be before the fixing.
        strike: A decimal, which may be zero or negative.
        floor: Price (strike − spread)⁺ instead.

    Returns:
        The value on a unit notional and accrual, in the broadcast shape of the leading axes.

    Example:
        >>> factors = [(jxr.Exponential(a), jxr.Brownian(0.01)) for a in (0.5, 0.03)]
        >>> model = jxr.Model.multifactor(factors, [[1, -0.7], [-0.7, 1]], jxr.FlatCurve(0.03))
        >>> value = jxr.cms_spread_option(model, 5, 5 + np.arange(1, 11), [6, 7], 6, 0.0)
        >>> round(1e4 * float(value), 1)
        16.9
    """
    short = checked_swap("fixing", fixing, short_times, None, times_name="short_times")[1]
    fixing, long, _, payment, strike = checked_swap(
        "fixing", fixing, long_times, None, times_name="long_times", payment=payment, strike=strike
    )
    require_order(fixing=fixing, payment=payment)
    return _spread_option(model, fixing, long, short, payment - fixing, strike, -option_sign(floor))


def legs_cms_rate(model: Model, legs: Legs, delay: Array, base: Legs | None = None) -> Array:
    """Expected swap rates, (..., swaps), when paid `delay` (...) after the expiry.

    The quadrature's directions are those of `base`, the same swaps on other curves, if it is given.
    """
    covariance, tilt = _under_payment(model, legs, delay)
    base = base or legs
    bonds, weights = _bonds(covariance, base.payer(base.rate()), CMS_NODES)
    return legs.rate() + jnp.sum(weights * _moves(legs, bonds * tilt[..., None, None, :]), axis=-1)


def legs_rate_option(
    model: Model,
    legs: Legs,
    delay: Array,
    payoff: Callable[[Array], Array],
    base: Legs | None = None,
) -> tuple[Array, Array, Array]:
    """An option on one swap's rate, or on that less a second's, paid `delay` after the expiry.

    Args:
        payoff: A smooth function of the rate, along a last axis. A call pays its positive part.

    Returns:
        The means of the rate, of the payoff, and of the option that is out of the money.
    """
    covariance, tilt = _under_payment(model, legs, delay)
    forward, base = legs.rate(), base or legs
    slopes = base.payer(base.rate()) / base.annuity.sum(axis=-1, keepdims=True)
    level = exposure = slopes[..., :1, :]
    if slopes.shape[-2] > 1:
        exposure = level - slopes[..., 1:, :]
        along = jnp.matmul(level, covariance, precision=EXACT) * exposure
        exposure += jnp.where(along.sum(-1, keepdims=True) < 0, -_LEVEL_SHARE, _LEVEL_SHARE) * level
    bonds, weights = _bonds(covariance, exposure, SPREAD_NODES)
    rates = forward[..., None] + _moves(legs, bonds * tilt[..., None, None, :])
    rate = rates[..., 0, :] - rates[..., 1:, :].sum(axis=-2)
    centre = jnp.sum(weights * rate, axis=-1)
    paid = payoff(rate)
    mean = jnp.sum(weights * paid, axis=-1)

    # The payoff is smooth along the rate's direction, so a polynomial carries it to a fine grid.
    lines = (paid - mean[..., None]).reshape(*mean.shape, SPREAD_NODES[0], -1)
    to_grid = jnp.asarray(_interpolation(), mean.dtype)
    moves = jax.lax.platform_dependent(
        lines,
        # CUDA's compiler finds no tiling for this product once it is batched.
        cuda=lambda x: jnp.sum(x[..., None] * to_grid.T[:, None], axis=-3),
        default=lambda x: jnp.einsum("gn,...nl->...lg", to_grid, x, precision=EXACT),
    )
    sign = outside(mean, 0.0)[..., None, None]
    payoffs = _mean_positive_part(sign * (moves + mean[..., None, None]))
    line_weights = weights.reshape(SPREAD_NODES[0], -1).sum(axis=0)
    return centre, mean, jnp.sum(line_weights * payoffs, axis=-1)


def _under_payment(model: Model, legs: Legs, delay: Array) -> tuple[Array, Array]:
    """The bonds' covariance, and what the payment date's measure multiplies their means by."""
    batch = jnp.broadcast_shapes(legs.offsets.shape[:-1], delay.shape)
    offsets = jnp.broadcast_to(legs.offsets, batch + legs.offsets.shape[-1:])
    offsets = jnp.concatenate([offsets, jnp.broadcast_to(delay, batch)[..., None]], axis=-1)
    joint = bond_covariance(model.dynamics, legs.expiry, offsets)
    return joint[..., :-1, :-1], jnp.exp(joint[..., -1, :-1])


def _bonds(covariance: Array, exposure: Array, counts: tuple[int, ...]) -> tuple[Array, Array]:
    """Bonds over their means at Gauss-Hermite nodes, (..., swaps, nodes, flows), and weights."""
    first, others = directions(covariance, exposure)
    nodes, weights = (jnp.asarray(x, exposure.dtype) for x in gauss_hermite(*counts))
    return lognormal(nodes, jnp.concatenate([first[..., None, :], others], axis=-2)), weights


def _moves(legs: Legs, bonds: Array) -> Array:
    """Swap rates less their forwards, (..., swaps, nodes)."""
    flows = jnp.stack([legs.payer(legs.rate()), legs.annuity], axis=-2)
    sums = jnp.einsum("...ki,...pi->...kp", flows, bonds, precision=EXACT)
    return sums[..., 0, :] / sums[..., 1, :]


@cache
def _interpolation() -> np.ndarray:
    """The matrix that takes a polynomial's values at the first direction's nodes to the grid."""
    count, basis = SPREAD_NODES[0], np.polynomial.hermite_e.hermevander
    nodes = gauss_hermite(count)[0][:, 0]
    return np.linalg.solve(basis(nodes, count - 1).T, basis(_GRID, count - 1).T).T


def _mean_positive_part(values: Array) -> Array:
    """E[f(Z)⁺] from f on the grid, for any number of roots.

    It is the trapezoid rule with the Euler-Maclaurin terms of each kink, to fourth order. In a cell
    with a root, f is taken as straight and the normal density as its tangent.
    """
    density = jnp.asarray(np.exp(-(_GRID**2) / 2) / np.sqrt(2 * np.pi), values.dtype)
    left, right = values[..., :-1], values[..., 1:]
    crosses = (left > 0) != (right > 0)
    rise = jnp.where(crosses, right - left, 1.0)
    x = jnp.where(crosses, -left / rise, 0.0)
    root = jnp.asarray(_GRID[:-1], values.dtype) + _STEP * x
    second, third = x * (x - 1) + 1 / 6, x * (x - 1) * (x - 1 / 2)  # Bernoulli's polynomials
    kinks = jnp.abs(rise) * (second / 2 + _STEP * root * third / 3) * jnp.exp(-(root**2) / 2)
    kinks = jnp.sum(jnp.where(crosses, kinks, 0.0), axis=-1) / np.sqrt(2 * np.pi).item()
    return _STEP * (jnp.sum(jnp.where(values > 0, values, 0.0) * density, axis=-1) + kinks)


@compiled_on_tables
def _cms_rate(
    model: Model, fixing: Array, offsets: Array, accruals: Array | None, delay: Array
) -> Array:
    legs = plain_swap(fixing, offsets, accruals).legs(model)
    return nan_unless(delay >= 0, legs_cms_rate(model, legs, delay)[..., 0])


@compiled_on_tables
def _spread_option(
    model: Model, fixing: Array, long: Array, short: Array, delay: Array, strike: Array, sign: Array
) -> Array:
    batch = jnp.broadcast_shapes(long.shape[:-1], short.shape[:-1])
    one, other = (
        plain_swap(fixing, jnp.broadcast_to(x, batch + x.shape[-1:])) for x in (long, short)
    )

    def side_by_side(first: Array, second: Array) -> Array:
        rows = (first, jnp.zeros_like(second)), (jnp.zeros_like(first), second)
        return jnp.concatenate([jnp.concatenate(row, axis=-1) for row in rows], axis=-2)

    offsets = jnp.concatenate([one.offsets, other.offsets], axis=-1)
    both = Swap(fixing, offsets, *map(side_by_side, one[2:4], other[2:4]))
    _, forward, time_value = legs_rate_option(
        model, both.legs(model), delay, lambda x: x - strike[..., None]
    )
    value = time_value + in_the_money(forward, 0.0, sign)
    return nan_unless(delay >= 0, value * jnp.exp(log_discount(model, fixing + delay)))
