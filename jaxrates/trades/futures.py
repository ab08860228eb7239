"""The model's prices of futures on an overnight rate, as a function that can be traced."""

from collections.abc import Sequence

from jax import Array

from jaxrates.errors import InputError
from jaxrates.market.contracts import quoted_contracts
from jaxrates.market.conventions import Market
from jaxrates.model.component import compiled
from jaxrates.model.model import Model
from jaxrates.pricing.legs import Curves, ModelCurve
from jaxrates.trades.coupons import (
    Coupons,
    Periods,
    describe_missing,
    missing_fixings,
    range_sums,
    resolve,
)
from jaxrates.trades.projection import Projection, day_convexity, project


def futures_periods(market: Market, codes: Sequence[str]) -> Periods:
    """The reference periods of quoted contracts."""
    start, end, averaged, *_ = quoted_contracts(market, codes)
    if market.index.is_term:
        raise InputError(
            f"{market.index.name} futures need a projection curve, so only a book or a curve takes "
            "them. Give futures on the overnight rate"
        )
    return Periods(start, end, end, averaged=averaged, future=True).broadcast()


def resolve_futures(market: Market, codes: Sequence[str]) -> Coupons:
    """The arrays from which `futures_prices` prices these contracts."""
    periods = futures_periods(market, codes)
    for code, count, date in zip(codes, *missing_fixings(market, periods), strict=True):
        if count:
            raise InputError(f"{code} has begun, so {describe_missing(market, count, date)}.")
    return resolve(market, periods)


def project_futures(model: Model, futures: Coupons) -> Projection:
    """The rates of `resolve_futures(...)`, with and without convexity, for use inside `jit`."""
    terms = futures.fixing_weights * day_convexity(model.dynamics, futures.fixings)[0]
    convexity = range_sums(terms, futures.fixing_ranges)
    return project(Curves(ModelCurve(model)), futures, convexity)


@compiled
def futures_prices(model: Model, futures: Coupons) -> Array:
    """The model's prices, in points, of `resolve_futures(...)`."""
    return 100 * (1 - project_futures(model, futures).rate)
