"""The target of a callable trade's co-terminal swaptions: one European for each exercise date."""

from typing import Any

import equinox as eqx
import numpy as np
from jax import Array

from jaxrates.calibration.target import Target
from jaxrates.calibration.targets.quotes import RESOLUTION, Kind, check_projection, checked_quotes
from jaxrates.calibration.targets.swaptions import swaptions
from jaxrates.errors import InputError
from jaxrates.market.conventions import Market
from jaxrates.market.plausibility import check_volatilities
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model
from jaxrates.numerics.blocks import take
from jaxrates.pricing.legs import Swap, delay_convexity
from jaxrates.pricing.swaptions import legs_volatility
from jaxrates.trades.amounts import has_amounts, without_amounts
from jaxrates.trades.products.callables import resolve_calls
from jaxrates.trades.trade import Trades

_EDGE = 1 / 24  # Years outside the matrix that count as on its edge.


class Coterminals(eqx.Module):
    """The normal volatility of the one swap of each expiry, at a strike or at the money."""

    swap: Swap
    projection: Curve | None
    strike: Any

    def __call__(self, model: Model) -> Array:
        swap, convexities = self.swap, None
        if self.strike is None:
            return legs_volatility(model, swap.legs(model, self.projection))[:, 0]
        if swap.lags is not None:
            convexities = delay_convexity(model.dynamics, *swap.periods(), swap.lags, True)
        legs, convexity = swap.lagged_legs(model, self.projection, convexities)
        return legs_volatility(model, legs, self.strike - convexity)[:, 0]


def coterminal_target(
    market: Market,
    trade: Trades,
    volatilities: Any,
    *,
    at_strike: bool,
    curve: Curve | None,
    projection: Curve | None,
    kind: Kind | None,
) -> Target:
    """The target for one checked trade. `jaxrates.targets.coterminals` has the arguments."""
    check_projection(market.index, projection)
    # A matrix quotes level swaps, so those are what the model must reprice.
    levelled = hasattr(volatilities, "columns") and bool(has_amounts(trade)[0])
    calls, _ = resolve_calls(market, without_amounts(trade) if levelled else trade, lambda *_: None)
    if not (ahead := calls.real[0] & (calls.exercises[0] > 0)).any():
        raise InputError("the trade has no exercise date after the valuation date")
    expiry, (_, times, notionals, coupons, lags, spreads) = calls.exercises[0], calls.coterminals()
    by_call = (x if x is None else x[0, :, None] for x in (notionals, coupons, spreads))
    notionals, coupons, spreads = by_call
    offsets = np.maximum(times - expiry[:, None], 0.0)
    lags = lags if lags is None else np.broadcast_to(lags, offsets.shape)
    swap = take(Swap(expiry, offsets, notionals, coupons, lags, spreads), ahead)
    expiry, tenor = expiry[ahead], times.max() - calls.entries[0, ahead]

    if hasattr(volatilities, "columns"):
        if at_strike:
            raise InputError("a matrix is at the money: `at_strike=True` needs a list of quotes")
        conversion: dict[str, Any] = {"curve": curve, "projection": projection, "kind": kind}
        date = np.datetime64(market.today, "D")
        matrix = swaptions(volatilities, date, index=market.index, **conversion)
        observed, warnings = _interpolated(matrix, expiry, tenor)
        notes = (*matrix.notes[:-1], "Their volatilities are interpolated linearly in the matrix.")
        notes += ("They have a level notional and rate, as the matrix's swaps do.",) * levelled
    else:
        observed, notes = _listed(volatilities, len(expiry), kind), ()
        warnings = tuple(check_volatilities(observed, "swaption"))
    if at_strike and trade.offset[0]:
        raise InputError("`at_strike=True` needs the trade's strike as a rate, not relative to ATM")
    strike = trade.strike[0] if at_strike and not np.isnan(trade.strike[0]) else None
    level = "at the money" if strike is None else f"struck at {strike:.4%}"
    return Target(
        Coterminals(swap, projection, strike),
        observed,
        name="co-terminal swaptions",
        quantity="volatility",
        horizon=expiry[-1],
        labels={"expiry": expiry, "tenor": tenor},
        resolution=RESOLUTION,
        notes=(f"{len(expiry)} co-terminal swaptions on {market.index.name}, {level}.", *notes),
        warnings=warnings,
    )


def _interpolated(
    matrix: Target, expiry: np.ndarray, tenor: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Along each row's quoted tenors and then between rows, and level beyond the edges."""
    quoted = np.isfinite(matrix.observed)
    expiries, tenors = matrix.labels["expiry"][:, 0], matrix.labels["tenor"][0]
    rows, order = [row for row in np.argsort(expiries) if quoted[row].any()], np.argsort(tenors)
    by_row = [
        np.interp(tenor, tenors[kept := order[quoted[row, order]]], matrix.observed[row, kept])
        for row in rows
    ]
    values = [
        np.interp(at, expiries[rows], column)
        for at, column in zip(expiry, np.transpose(by_row), strict=True)
    ]
    beyond = np.zeros(len(expiry), bool)
    for wanted, given in ((expiry, expiries[rows]), (tenor, tenors[quoted.any(axis=0)])):
        beyond |= (wanted < given.min() - _EDGE) | (wanted > given.max() + _EDGE)
    warning = (
        f"{beyond.sum()} of the co-terminal swaptions lie outside the matrix, and take the "
        "volatility at its edge."
    )
    return np.array(values), matrix.warnings + (warning,) * bool(beyond.any())


def _listed(volatilities: Any, count: int, kind: Kind | None) -> np.ndarray:
    if kind == "lognormal":
        raise InputError("a list of volatilities must be normal: only a matrix is converted")
    if np.shape(volatilities) != (count,):
        raise InputError(
            f"the trade has {count} exercise dates to come: give a matrix of volatilities, or a "
            f"list of {count}, got shape {np.shape(volatilities)}"
        )
    labels = [f"exercise {number + 1}" for number in range(count)]
    import pandas as pd  # slow to import

    table = pd.DataFrame({"co-terminal": np.asarray(volatilities)}, labels)
    return checked_quotes(table, "swaption", kind).values[:, 0]
