"""The expected rates of resolved coupons, and the derivatives of any sum of them."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.model.curves import Curve
from jaxrates.model.dynamics import Dynamics
from jaxrates.pricing.compounded import Fixing, fixing_convexity
from jaxrates.trades.blocks import Stage, add
from jaxrates.trades.coupons import Accruals, Coupons, Days, range_sums, spread_over_ranges

NODES = 20  # For each fixing's convexity.


class Projection(NamedTuple):
    """Each coupon's expected rate, the same without convexity, and its discount factor."""

    rate: Any
    forward: Any
    discount: Any


def day_growth(curve: Curve, days: Days) -> Array:
    ends = curve.log_discount(jnp.stack([days.start, days.end]))
    interest = days.weight * jnp.expm1(ends[0] - ends[1])
    return jnp.where(days.averaged, interest, jnp.log1p(interest))


def day_convexity(dynamics: Dynamics, fixings: Fixing) -> Array:
    return fixing_convexity(dynamics, fixings, NODES)


def coupon_rates(curve: Curve, rows: Accruals, daily: Array, convexity: Array) -> Projection:
    """Rates from the sums of `day_growth` and of `day_convexity` over each coupon's days."""
    first, last, payment = curve.log_discount(jnp.stack([rows.first, rows.last, rows.payment]))
    growth = rows.known + (first - last) + daily
    # In an average, each day's convexity multiplies that day's growth alone.
    excess = convexity * (1 + rows.share * (daily + convexity / 2))
    rate = jnp.where(rows.averaged, growth + excess, jnp.expm1(growth + convexity))
    forward = jnp.where(rows.averaged, growth, jnp.expm1(growth))
    return Projection(rate / rows.accrual, forward / rows.accrual, jnp.exp(payment))


def project(curve: Curve, coupons: Coupons, convexity: Array) -> Projection:
    """All coupons at once, for use inside `jit`."""
    daily = range_sums(day_growth(curve, coupons.days), coupons.day_ranges, jnp)
    return coupon_rates(curve, coupons.accruals, daily, convexity)


DAYS = Stage(day_growth, 4096)
FIXINGS = Stage(day_convexity, 1024)
COUPONS = Stage(coupon_rates, 4096)


def log_convexities(dynamics: Dynamics | None, coupons: Coupons) -> np.ndarray:
    """Each coupon's log convexity, which does not depend on the curve."""
    if dynamics is None or not len(coupons.fixing_weights):
        return np.zeros(len(coupons.fixing_ranges))
    terms = coupons.fixing_weights * FIXINGS.values(dynamics, coupons.fixings)
    return range_sums(terms, coupons.fixing_ranges)


class Projected:
    """Any number of coupons, projected in blocks.

    Attributes:
        values: Their rates and discount factors.
    """

    def __init__(self, curve: Curve, dynamics: Dynamics | None, coupons: Coupons) -> None:
        self._curve, self._dynamics, self._coupons = curve, dynamics, coupons
        daily = np.zeros(len(coupons.day_ranges))
        if len(coupons.days.weight):
            daily = range_sums(DAYS.values(curve, coupons.days), coupons.day_ranges)
        self._sums = daily, log_convexities(dynamics, coupons)
        self.values: Projection = COUPONS.values(curve, coupons.accruals, *self._sums)

    def pull_back(self, to_rate: np.ndarray, to_discount: np.ndarray) -> tuple[Any, Any]:
        """The derivatives of Σ to_rate·rate + to_discount·discount in the curve and dynamics."""
        curve, coupons = self._curve, self._coupons
        weights = Projection(to_rate, np.zeros_like(to_rate), to_discount)
        to_curve, (to_daily, to_convexity) = COUPONS.pull_back(
            weights, curve, coupons.accruals, *self._sums
        )
        if count := len(coupons.days.weight):
            to_days = spread_over_ranges(to_daily, coupons.day_ranges, count)
            to_curve = add(to_curve, DAYS.pull_back(to_days, curve, coupons.days)[0])
        if self._dynamics is None or not (count := len(coupons.fixing_weights)):
            return to_curve, None
        to_fixings = spread_over_ranges(to_convexity, coupons.fixing_ranges, count)
        to_fixings *= coupons.fixing_weights
        return to_curve, FIXINGS.pull_back(to_fixings, self._dynamics, coupons.fixings)[0]
