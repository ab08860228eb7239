"""The target of cap volatilities. Its caps are the index's standard ones, as in `price`."""

import dataclasses
from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.calibration.target import Target
from jaxrates.calibration.targets.quotes import (
    CONVERTED,
    RESOLUTION,
    Kind,
    check_projection,
    checked_quotes,
    without_volatility,
    years,
)
from jaxrates.errors import InputError
from jaxrates.market.conventions import Index, Market
from jaxrates.market.plausibility import check_volatilities
from jaxrates.market.schedules import Leg, parse_tenors, swap_legs
from jaxrates.model.component import compiled
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model
from jaxrates.numerics.blocks import take
from jaxrates.pricing.bachelier import flat_volatility
from jaxrates.pricing.legs import Curves, period_growth
from jaxrates.pricing.options import Caplets, black, outside
from jaxrates.pricing.portfolio import QUICK_NODES
from jaxrates.text import listed
from jaxrates.trades.underlyings import dated_caplets, maturities, quoted_life

Clock = Literal["average", "last-fixing"]

CLOCKS = {"average": "its start plus a third of its period", "last-fixing": "its last fixing"}
_OVERNIGHT_MONTHS = 3
_NEAR_THE_MONEY = 0.01


class CapTable(eqx.Module):
    """Flat normal volatilities, maturities × strikes, of caps that draw on one list of caplets.

    Attributes:
        life: The time over which a quoted volatility acts on each caplet.
        held: Which caplets each cap has, (maturities, 1, caplets).
    """

    caplets: Caplets
    accrual: Any
    life: Any
    held: Any
    strikes: Any
    projection: Curve | None
    nodes: int | None = eqx.field(default=None, static=True)

    def __call__(self, model: Model) -> Array:
        growth = self.caplets.growth(model, self.projection, self.nodes)
        strikes = self.strikes[..., None]
        rate = jnp.expm1(growth.log_mean) / self.accrual
        time_values = growth.option(self.accrual * strikes, outside(rate, strikes))
        return self.volatilities(time_values, self.accrual * growth.discount, rate - strikes)

    def volatilities(self, time_values: Array, annuity: Array, moneyness: Array) -> Array:
        total = jnp.sum(time_values * self.held, axis=-1)
        return flat_volatility(total, annuity * self.held, moneyness, self.life)


def caps(
    volatilities: Any,
    date: Any,
    curve: Curve,
    *,
    index: str | Index = "SOFR",
    weight: Any = 1.0,
    all_strikes: bool = False,
    projection: Curve | None = None,
    kind: Kind | None = None,
    clock: Clock = "average",
) -> Target:
    """A target of the flat volatilities of caps that start at spot.

    On an overnight index the caplets are quarterly and compound in arrears. On a term index they
    follow its tenor, and the first, which fixes today, is left out. The model has no smile, so
    each maturity gives one quote: its `"ATM"` column, or else the row interpolated at the money.
    If each has only one quote, within 100 bp of the money, that is fitted at its own strike.

    Args:
        volatilities: A DataFrame of decimals a year, with maturities such as `"5Y"` as rows and
            decimal strikes or `"ATM"` as columns. `read_cap_volatilities` gives one.
        date: The valuation date of the quotes and the curves.
        curve: Today's discount curve.
        index: The index of the caps, such as `"SOFR"` or `"EURIBOR6M"`.
        weight: The weight of the squared errors: a number, or one for each quote that is fitted.
        all_strikes: Fit every cell of the table.
        projection: The curve of a term index, from `build_curve(..., discount=curve)`.
        kind: `"normal"` or `"lognormal"`, as for `swaptions`.
        clock: How long a quote acts on a caplet in arrears. `"average"` counts to its start plus
            a third of its period, and `"last-fixing"` to its last fixing. On a term rate, both
            count to the fixing.

    Returns:
        A target for `calibrate`, whose values are flat normal volatilities on that clock.

    Example:
        >>> table = pd.DataFrame({"ATM": [0.0092, 0.0101]}, ["2Y", "5Y"])
        >>> jxr.targets.caps(table, "2025-06-02", jxr.FlatCurve(0.04), clock="last-fixing")
        Target(2 caps)
    """
    quotes = checked_quotes(volatilities, "cap", kind)
    if clock not in CLOCKS:
        raise InputError(f'`clock=` must be "average" or "last-fixing", got {clock!r:.60}')
    market, labels = Market(date, index), np.asarray(volatilities.index, str)
    check_projection(market.index, projection)
    periods, held = _periods(market, labels)
    caplets = dated_caplets(market, periods, not market.index.is_term)
    life, notes = quoted_life(caplets), list(quotes.notes)
    if not market.index.is_term:
        if clock == "last-fixing":
            last = market.fixing_calendar.preceding(periods.end - 1)
            life = market.time(np.maximum(last, market.today + 1))
        notes.append(f"A quoted volatility acts on each caplet until {CLOCKS[clock]} (`clock=`).")

    without_volatility(curve)  # Refuses what is not a curve.
    curves = Curves(curve, projection)
    times: Any = (market.time(dates) for dates in (periods.start, periods.end, periods.payment))
    growth, discount = (np.asarray(x, float) for x in _period_growth(curves, *times))
    forward, annuity = np.expm1(growth) / periods.accrual, periods.accrual * discount
    money = (held @ (annuity * forward)) / (held @ annuity)
    levels = np.array([np.nan if strike == "ATM" else strike for strike in volatilities], float)
    strikes, observed = np.where(np.isnan(levels), money, levels), quotes.values
    table = CapTable(caplets, periods.accrual, life, held, strikes, projection)
    if quotes.lognormal:
        if (np.isfinite(observed) & ((strikes <= 0) | (held @ (forward <= 0)))).any():
            raise InputError(
                "a lognormal volatility has no meaning unless strikes and forwards are positive"
            )
        observed = np.asarray(_from_lognormal(table, observed, forward, annuity), float)
        notes.append(CONVERTED)
    quoted, warnings = np.isfinite(observed), list(quotes.warnings)
    at_own_strikes = (
        quoted.sum(axis=1).max() == 1
        and quoted[:, ~np.isnan(levels)].any()
        and np.abs(strikes - money)[quoted].max() <= _NEAR_THE_MONEY
    )
    if at_own_strikes and not all_strikes:
        notes.append("Each maturity has one quote, which is fitted at its own strike.")
    all_strikes = all_strikes or at_own_strikes
    if not all_strikes:
        rows = zip(money[:, 0], strikes, observed, strict=True)
        observed = np.array([[_at_the_money(*row)] for row in rows])
        if np.isnan(observed).all():
            raise InputError(
                f"no cap has quotes on both sides of its forward rate, which is {money[0, 0]:.2%} "
                f'at {labels[0]}. Add an "ATM" column, or fit every strike (`all_strikes=True`).'
            )
        if len(left_out := labels[np.isnan(observed[:, 0]) & quoted.any(axis=1)]):
            warnings.append(
                f"The caps of {listed(left_out)} are left out, as their strikes are all on one "
                "side of the forward rate. `all_strikes=True` fits every quote."
            )
        table = dataclasses.replace(table, strikes=money)
        notes.append(f"{np.isfinite(observed).sum()} caps at the money, as the model has no smile.")

    return Target(
        table,
        observed,
        name="caps",
        quantity="volatility",
        horizon=years(labels).max(),
        labels={"maturity": years(labels)[:, None]} | ({"strike": strikes} if all_strikes else {}),
        weight=weight,
        resolution=RESOLUTION,
        search=dataclasses.replace(table, nodes=QUICK_NODES),
        notes=tuple(notes),
        warnings=tuple(dict.fromkeys([*warnings, *check_volatilities(observed, "cap")])),
    )


def _periods(market: Market, labels: np.ndarray) -> tuple[Leg, np.ndarray]:
    """The different periods of these caps, and which of them each one holds."""
    spot, term = market.spot(market.today), market.index.is_term
    months = market.float_months if term else _OVERNIGHT_MONTHS
    ends = maturities(market, spot, *parse_tenors(labels))
    _, periods = swap_legs(market, spot, ends, months, months)
    if term:
        periods = take(periods, periods.start > spot)
        for label in np.delete(labels, periods.owner)[:1]:
            raise InputError(f"a {label} cap on {market.index.name} has no caplet left to fix")
    dates = [periods.start, periods.end]
    _, first, place = np.unique(dates, axis=1, return_index=True, return_inverse=True)
    held = np.zeros((len(labels), 1, len(first)), bool)
    held[periods.owner, 0, place] = True
    return take(periods, first), held


_period_growth = compiled(period_growth)


@compiled
def _from_lognormal(table: CapTable, quotes: Any, forward: Array, annuity: Array) -> Array:
    strikes, variance = table.strikes[..., None], quotes[..., None] ** 2 * table.life
    values = black(
        jnp.where(table.held, forward, 1.0), strikes, variance, outside(forward, strikes)
    )
    return table.volatilities(annuity * values, annuity, forward - strikes)


def _at_the_money(money: float, strikes: np.ndarray, quotes: np.ndarray) -> float:
    order = [k for k in np.argsort(strikes) if np.isfinite(quotes[k])]
    return (
        float(np.interp(money, strikes[order], quotes[order], np.nan, np.nan)) if order else np.nan
    )
