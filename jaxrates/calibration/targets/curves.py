"""Targets from convexity alone: futures against the swap curve, and the bend of one curve.

Both are a few basis points on top of rates known to about one, so they hardly identify a kernel.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxrates.calibration.target import Target
from jaxrates.errors import InputError
from jaxrates.market.contracts import index_of_contract
from jaxrates.market.conventions import Market
from jaxrates.model.model import Model, log_discount
from jaxrates.numerics.arrays import Numbers, as_times, require, require_increasing
from jaxrates.numerics.blocks import take
from jaxrates.trades.coupons import Coupons, days_to_fix, missing_fixings, resolve
from jaxrates.trades.futures import futures_periods, futures_prices, resolve_futures


def futures(
    codes: Sequence[str], prices: Numbers, date: Any, *, fixings: Any = None, weight: Any = 1.0
) -> Target:
    """A target of SOFR, €STR or SONIA futures, for a model whose curve was built from swaps.

    What is fitted is each future's convexity: its rate less the curve's forward rate.

    Args:
        codes: Contracts on one index, such as `"SR3M5"`, `"SR1U25"` or `"SO3Z5"`. A one-digit year
            is the live contract's.
        prices: One for each, in points, such as 95.895.
        date: The valuation date of the prices, and of the curve in the model to be fitted.
        fixings: Past rates from `read_fixings`. A contract that has begun is left out, with a
            note, unless they cover it.
        weight: The weight of the squared errors: a number, or one for each contract.

    Returns:
        A target for `calibrate`, whose values are the futures' rates as decimals.

    Example:
        >>> jxr.targets.futures(["SR3Z5", "SR3Z6"], [96.1, 96.6], "2025-06-02").observed
        array([0.039, 0.034])
    """
    names, prices = np.asarray(codes, str), np.asarray(prices, float)
    if names.ndim != 1 or names.shape != prices.shape:
        raise InputError(f"there are {names.size} contract codes for {prices.size} prices")
    market = Market(date, index_of_contract(names[0]) if names.size else "SOFR", fixings)
    rule = "a future's price is 100 less its rate in percent"
    require(lambda price: ~(abs(price - 100) > 50), rule, price=prices)
    periods = futures_periods(market, names.tolist())
    usable = (missing_fixings(market, periods)[0] == 0) & (days_to_fix(market, periods) > 0)
    if not usable.any():
        raise InputError("every future has begun: give the fixings, or later contracts")
    order = [k for k in np.argsort(periods.end, kind="stable") if usable[k]]
    sampled = periods._replace(sampled=True).broadcast()  # a few days stand for all
    notes = [f"{len(order)} futures against the swap curve."]
    if not usable.all():
        notes.append(f"Left out {', '.join(names[~usable])}: fixed, or begun and without fixings.")
    return Target(
        Partial(_futures_rates, resolve_futures(market, names[order].tolist())),
        1 - prices[order] / 100,
        name="futures",
        labels={"contract": names[order]},
        weight=np.asarray(weight)[order] if np.shape(weight) == prices.shape else weight,
        resolution=0.5e-4,  # a tick
        search=Partial(_futures_rates, resolve(market, take(sampled, order))),
        notes=tuple(notes),
    )


def _futures_rates(coupons: Coupons, model: Model) -> Array:
    return 1 - futures_prices(model, coupons) / 100


def yields(maturities: Numbers, zero_rates: Numbers, *, weight: Any = 1.0) -> Target:
    """A target of one day's zero rates, for a model made by `Model.from_theta`.

    θ's parameters are fitted too. A model that takes its θ from the curve fits it for every H.

    Args:
        maturities: Increasing, positive times in years.
        zero_rates: A continuously compounded decimal rate for each.
        weight: The weight of the squared errors: a number, or one for each maturity.

    Returns:
        A target for `calibrate`, whose values are zero rates.

    Example:
        >>> jxr.targets.yields([1, 5, 10, 30], [0.039, 0.04, 0.042, 0.041])
        Target(4 zero yields)
    """
    times, rates = np.asarray(as_times(maturities=maturities)[0]), np.asarray(zero_rates, float)
    if times.ndim != 1 or times.shape != rates.shape:
        raise InputError(f"there are {times.size} maturities for {rates.size} zero rates")
    require(lambda time: time > 0, "maturities must be positive", maturity=times)
    require_increasing("maturities", times)
    require(lambda rate: ~(abs(rate) > 1), "zero rates are decimals", zero_rate=rates)
    return Target(
        Partial(_zero_rates, times),
        rates,
        name="zero yields",
        labels={"maturity": times},
        weight=weight,
        resolution=1e-4,
        fits_theta=True,
        notes=(f"One curve of {len(times)} zero yields, whose bend is read as convexity.",),
    )


def _zero_rates(maturities: Array, model: Model) -> Array:
    return -log_discount(model, maturities) / maturities
