"""Bond options, caps and floors. Each is Black's formula with the model's variance."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.errors import InputError
from jaxrates.model.covariance import Period, integrate, period_covariance
from jaxrates.model.curves import Curve
from jaxrates.model.kernel import Kernel
from jaxrates.model.model import Model
from jaxrates.model.tables import compiled_on_tables
from jaxrates.numerics.arrays import (
    Numbers,
    as_finite,
    as_floats,
    as_times,
    nan_unless,
    require_order,
)
from jaxrates.numerics.special import normal_cdf
from jaxrates.pricing.bachelier import option_sign
from jaxrates.pricing.legs import Curves, ModelCurve, delay_convexity, period_growth


class Growth(NamedTuple):
    """The lognormal 1 + accrual·rate of periods, under the measure of their payments."""

    log_mean: Array
    variance: Array
    discount: Array

    def option(self, interest: Array, sign: float | Array) -> Array:
        """Today's value of (sign·(accrual·rate − interest))⁺."""
        return self.discount * black(jnp.exp(self.log_mean), 1 + interest, self.variance, sign)


class Caplets(NamedTuple):
    """The periods of caplets, for use inside `jit`.

    Attributes:
        start, length: The part of the period whose rate is still to come.
        in_arrears: Which rates keep moving until the period's end. None if none does.
        known: The log growth that past fixings have given.
        notice: How long before `start` a term rate fixes.
        lag: The time from the period's end to its payment, if there is any.
    """

    start: Any
    length: Any
    in_arrears: Any = None
    known: Any = 0.0
    notice: Any = 0.0
    lag: Any = None

    def growth(
        self, model: Model, projection: Curve | None = None, nodes: int | None = None
    ) -> Growth:
        start, length, notice = jnp.broadcast_arrays(self.start, self.length, self.notice)
        dynamics, end, period = model.dynamics, start + length, Period(notice, length)
        variance = period_covariance(dynamics, start - notice, period, period, nodes=nodes)
        if self.in_arrears is not None:
            during = integrate(dynamics, _bond_loadings, end, length, start, nodes)
            variance += self.in_arrears * during
        payment, log_mean = end, self.known
        if self.lag is not None:
            in_arrears = False if self.in_arrears is None else self.in_arrears
            payment = end + self.lag
            log_mean += delay_convexity(dynamics, start, length, self.lag, in_arrears)
        curves = Curves(ModelCurve(model), projection)
        forward, discount = period_growth(curves, start, end, payment)
        return Growth(log_mean + forward, variance, discount)


def bond_option(
    model: Model, expiry: Numbers, maturity: Numbers, strike: Numbers, call: Numbers = True
) -> Array:
    """Today's value of (P(expiry, maturity) − strike)⁺ paid at expiry, or of the put.

    Args:
        model: The model.
        expiry: The exercise date in years.
        maturity: When the zero-coupon bond pays 1, in years. It must not be before the expiry.
        strike: The price that is paid for the bond, as a share of its face value.
        call: False for a put.

    Returns:
        The value on a unit face, in the broadcast shape of the arguments.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> round(float(jxr.bond_option(model, 1, 5, 0.88)), 5)
        0.01634
    """
    expiry, maturity = as_times(expiry=expiry, maturity=maturity)
    *_, strike = as_finite(expiry=expiry, maturity=maturity, strike=strike)
    require_order(expiry=expiry, maturity=maturity)
    return _bond_option(model, expiry, maturity - expiry, strike, option_sign(call))


def caplet(
    model: Model,
    start: Numbers,
    end: Numbers,
    strike: Numbers,
    in_arrears: Numbers = False,
    *,
    floor: Numbers = False,
    accrual: Numbers | None = None,
) -> Array:
    """Today's value of accrual·(R − strike)⁺ paid at `end`, on unit notional.

    Args:
        model: The model.
        start, end: The period of the rate R, in years.
        strike: A decimal rate.
        in_arrears: R is the overnight rate compounded (continuously) over the period, and keeps
            moving until its end. Otherwise R is the term rate fixed at `start`.
        floor: Price the floorlet, accrual·(strike − R)⁺.
        accrual: The day-count fraction. The default is end − start.

    Returns:
        The value, in the broadcast shape of the arguments.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> np.round(1e4 * np.asarray(jxr.caplet(model, 1, 1.25, 0.03, [False, True])), 2)
        array([ 9.64, 10.04])
    """
    start, end = as_times(start=start, end=end)
    require_order(start=start, end=end)
    [accrual] = as_times(accrual=end - start if accrual is None else accrual)
    *_, strike = as_finite(start=start, end=end, accrual=accrual, strike=strike)
    moving = None if in_arrears is False else option_sign(in_arrears) > 0
    return _caplet(
        model, Caplets(start, end - start, moving), accrual * strike, -option_sign(floor)
    )


def cap(
    model: Model,
    times: Numbers,
    strike: Numbers,
    in_arrears: bool = False,
    *,
    floor: bool = False,
    accruals: Numbers | None = None,
) -> Array:
    """Today's value of a cap or floor on unit notional: the sum of its `caplet`s.

    Args:
        model: The model.
        times: The first period's start and each period's end in years, along the last axis.
        strike: A decimal rate, which broadcasts with the leading axes of `times`.
        in_arrears: Each rate is the overnight rate compounded over its period, not a term rate.
        floor: Price the floor.
        accruals: The periods' day-count fractions. The default is the gaps between times.

    Returns:
        The value, in the broadcast shape of `strike` and the leading axes of `times`.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        >>> round(float(jxr.cap(model, np.arange(21) / 4, 0.03, in_arrears=True)), 5)
        0.02609
    """
    times, strike = as_floats("times", times), as_floats("strike", strike)
    if np.ndim(times) == 0 or times.shape[-1] < 2:
        raise InputError("a cap needs at least two times: the first period's start and its end")
    strike = strike[..., None] if np.ndim(strike) else strike
    start, end = times[..., :-1], times[..., 1:]
    return caplet(model, start, end, strike, in_arrears, floor=floor, accrual=accruals).sum(axis=-1)


@compiled_on_tables
def _bond_option(model: Model, expiry: Array, length: Array, strike: Array, sign: Array) -> Array:
    growth, variance, bond = Caplets(expiry, length).growth(model)
    value = bond * black(jnp.ones_like(bond), strike * jnp.exp(growth), variance, sign)
    return nan_unless((expiry >= 0) & (length >= 0), value)


@compiled_on_tables
def _caplet(model: Model, caplets: Caplets, interest: Array, sign: Array) -> Array:
    valid = (caplets.start >= 0) & (caplets.length >= 0)
    return nan_unless(valid, caplets.growth(model).option(interest, sign))


def _bond_loadings(kernel: Kernel, age: Array) -> tuple[Array, Array]:
    return (kernel.primitive(age),) * 2


def black(forward: Array, strike: Array, variance: Array, sign: float | Array) -> Array:
    """E[(sign·(X − strike))⁺] for a lognormal X of mean `forward` and log variance `variance`."""
    certain = (variance <= jnp.finfo(variance.dtype).tiny ** 0.5) | (strike <= 0)
    deviation = jnp.sqrt(jnp.where(certain, 1.0, variance))
    d = jnp.log(forward / jnp.where(certain, 1.0, strike)) / deviation + deviation / 2
    value = forward * normal_cdf(sign * d) - strike * normal_cdf(sign * (d - deviation))
    return jnp.maximum(sign * jnp.where(certain, forward - strike, value), 0.0)


def outside(rate: Array, strike: Array | float) -> Array:
    """The sign of the option that is out of the money, whose time value keeps its digits."""
    return jnp.where(strike < rate, -1.0, 1.0)


def in_the_money(rate: Array, strike: Array | float, sign: Array | float) -> Array:
    """What parity adds to the `outside` option to give the one of this sign."""
    return jnp.where(sign == outside(rate, strike), 0.0, sign * (rate - strike))
