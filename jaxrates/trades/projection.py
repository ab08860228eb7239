"""The expected rates of resolved coupons."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.jets import Carried, linear
from jaxrates.pricing.compounded import Fixing, fixing_convexity
from jaxrates.pricing.legs import Curves, period_growth
from jaxrates.trades.coupons import Accruals, Coupons, Days, range_sums
from jaxrates.trades.stages import Stage, in_double

NODES = 20  # For each fixing's convexity.


class Projection(NamedTuple):
    """Each coupon's expected rate, the same without convexity, and its discount factor."""

    rate: Any
    forward: Any
    discount: Any


def day_growth(curves: Curves, days: Days) -> tuple[Array, None]:
    growth, _ = period_growth(curves, days.start, days.end, days.end)
    interest = days.weight * jnp.expm1(growth)
    return jnp.where(days.averaged, interest, jnp.log1p(interest)), None


def day_convexity(dynamics: Dynamics, fixings: Fixing) -> tuple[Array, None]:
    return fixing_convexity(dynamics, fixings, NODES), None


def coupon_values(curves: Curves, rows: tuple[Accruals, Array, Array]) -> tuple[Any, Projection]:
    """Today's values of each coupon's rate and of one unit, and its `Projection`.

    Beside the accruals are the sums of `day_growth` and of `day_convexity` over the coupon's days.
    """
    terms, daily, convexity = rows
    along, discount = period_growth(curves, terms.first, terms.last, terms.payment)
    growth = terms.known + along + daily
    # In an average, each day's convexity multiplies that day's growth alone.
    excess = convexity * (1 + terms.share * (daily + convexity / 2))
    rate = jnp.where(terms.averaged, growth + excess, jnp.expm1(growth + convexity)) / terms.accrual
    forward = jnp.where(terms.averaged, growth, jnp.expm1(growth))
    discount /= 1 + terms.in_advance * forward
    return (rate * discount, discount), Projection(rate, forward / terms.accrual, discount)


def project(curves: Curves, coupons: Coupons, convexity: Array) -> Projection:
    """All coupons at once, for use inside `jit`."""
    daily = range_sums(day_growth(curves, coupons.days)[0], coupons.day_ranges)
    return coupon_values(curves, (coupons.accruals, daily, convexity))[1]


DAYS = Stage(day_growth, 256)
FIXINGS = Stage(day_convexity, 128, jax.jacfwd)
COUPONS = Stage(coupon_values, 256, jax.jacrev)


def log_convexities(dynamics: Dynamics | None, coupons: Coupons) -> Carried:
    """Each coupon's log convexity, which does not depend on the curve."""
    if dynamics is None or not len(coupons.fixing_weights):
        return np.zeros(len(coupons.fixing_ranges))
    terms, _ = FIXINGS(dynamics, coupons.fixings)
    return linear(lambda x: range_sums(coupons.fixing_weights * x, coupons.fixing_ranges), terms)


def value_coupons(
    curves: Curves, dynamics: Dynamics | None, coupons: Coupons
) -> tuple[tuple[Carried, Carried], Projection]:
    """`coupon_values` of any number of coupons."""
    convexity, daily = log_convexities(dynamics, coupons), np.zeros(len(coupons.day_ranges))
    with in_double(curves, convexity):
        if len(coupons.days.weight):
            growth, _ = DAYS(curves, coupons.days)
            daily = linear(lambda x: range_sums(x, coupons.day_ranges), growth)
        return COUPONS(curves, (coupons.accruals, daily, convexity))
