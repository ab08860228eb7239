"""What dated options share: each is a sum of rows that one stage values."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jax import Array

from jaxrates.market.calendars import Dates, iso
from jaxrates.market.schedules import Leg
from jaxrates.numerics.blocks import Rows, capacity, take
from jaxrates.numerics.jets import Carried, Sums, without_derivatives
from jaxrates.pricing.legs import Swap
from jaxrates.pricing.options import in_the_money
from jaxrates.trades.product import Flows, Pricing, Product
from jaxrates.trades.stages import Stage
from jaxrates.trades.terms import still_counts, trade_legs
from jaxrates.trades.underlyings import with_dates

# Swaps are padded to this many dates, or a doubling of it, so that books share compiled code.
# Only a great many short ones repay a narrower program of their own.
_WIDTH, _NARROW, _MANY = 32, 12, 1000
_MOST_STEPS = 60


class Options(NamedTuple):
    """Calls (`sign` 1), puts (−1) or both (0) on swaps' rates, or on caplets of these accruals.

    Attributes:
        convexities: Those of the swaps' payment lags.
    """

    underlying: Any
    sign: Any
    accrual: Any = None
    strike: Any = None
    convexities: Any = None


class Values(NamedTuple):
    """A row's underlying rate and that rate's annuity, on unit notional.

    Attributes:
        excess: What volatility adds to the value: time value, or a CMS coupon's convexity.
        value: The row's value, which `Option.value` fills in.
    """

    excess: Any
    rate: Any
    annuity: Any
    value: Any = None


def parity(outside: Array | float, forward: Array, sign: Array) -> Array:
    """An option's value, from that of the one that is out of the money and of call less put."""
    call, put = (outside + in_the_money(forward, 0.0, each) for each in (1.0, -1.0))
    return (sign >= 0) * call + (sign <= 0) * put


def with_parity(rows: Rows, excess: Array, rate: Array, annuity: Array) -> tuple[Array, Values]:
    """The rows' values, from those of the options that are out of the money."""
    return parity(excess, annuity * (rate - rows.strike), rows.sign), Values(excess, rate, annuity)


def padded_swaps(swap: Swap) -> Swap:
    count, dates = swap.offsets.shape
    narrow = count > _MANY and dates <= _NARROW
    return with_dates(swap, _NARROW if narrow else capacity(dates, _WIDTH, 2))


class Option(Product):
    """A subclass lays out the rows of its stage, the trade that owns each, and which are live."""

    stage: ClassVar[Stage]
    _rows: Rows
    _owner: np.ndarray
    _live: np.ndarray
    _shares: np.ndarray | float = 1.0  # Of its trade's notional, for each row.
    _periods: Leg | None = None  # Those of the rows, if each is a coupon.

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Values]:
        values, details = self.stage(pricing, self._struck(pricing, strikes))
        details = details and details._replace(value=without_derivatives(values))
        return self._by_trade(values), details

    def cashflows(self, details: Values, strikes: np.ndarray) -> list[Flows]:
        if self._periods is None:
            return []
        owner, start, end, payment, accrual, *_ = self._periods
        notional, discount = self._notionals() * self._shares, details.annuity / accrual
        amount = notional * details.value / discount
        earned = np.clip((self._market.today - start) / (end - start), 0, 1)
        legs, rate = self._trades.type[owner], details.value / details.annuity
        terms = notional, rate, amount, discount, earned * amount
        return [take(Flows(owner, legs, start, end, payment, *terms), self._live[owner])]

    def money(self, details: Values) -> np.ndarray:
        return self._mean(details, details.annuity * details.rate)

    def _struck(self, pricing: Pricing, strikes: np.ndarray) -> Rows:
        """The rows with their strikes, and with anything that earlier stages give them."""
        return self._rows._replace(strike=strikes[self._owner])

    def _notionals(self) -> np.ndarray:
        """That of each row."""
        return self._trades.notional[self._owner]

    @cached_property
    def _by_trade(self) -> Sums:
        owner, weights = self._owner, self._notionals() * self._shares * self._live[self._owner]
        return Sums(owner, np.arange(len(owner)), weights, len(self.rows))

    def _total(self, amounts: np.ndarray) -> np.ndarray:
        """Each trade's sum of its rows' amounts, on a unit of its own notional."""
        return np.bincount(self._owner, self._shares * amounts)

    def _mean(self, values: Values, amounts: np.ndarray) -> np.ndarray:
        return self._total(amounts) / self._total(values.annuity)

    def _rate_and_volatility(
        self, values: Values, strikes: np.ndarray, life: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Each live trade's rate, and the one normal volatility that gives its time value."""
        owner, time_value = self._owner, self._total(values.excess)
        life = np.where(self._shares > 0, life, 0.0)
        solved = self._live & (time_value > 0) & (np.bincount(owner, life) > 0)
        strips = owner, self._shares * values.annuity, values.rate - strikes[owner], life
        volatility = np.full(len(solved), np.nan)
        if solved.any():
            held = take(strips, solved[owner] & (life > 0))
            volatility[solved] = strip_volatilities(time_value[solved], *held)
        rate = np.where(self._live, self.money(values), np.nan)
        return {"rate": rate, "normal_volatility": volatility}

    def _all_periods(self) -> Leg:
        return trade_legs(self._market, self._trades)[1]

    def _counted_periods(self) -> Leg:
        periods = self._all_periods()
        self._live, counted = still_counts(self._market, periods.owner, periods.payment)
        self._owner = periods.owner[counted]
        self.horizon = periods.payment[np.cumsum(np.bincount(periods.owner)) - 1]
        self._periods = Leg(*take(periods, counted))
        self._shares = 1.0 if periods.share is None else periods.share[counted]
        return self._periods

    def _known_rates(self, fixes: Dates, needed: np.ndarray, published: Any = np.nan) -> np.ndarray:
        """Each row's term or swap rate if it is known, and otherwise NaN.

        The column `fixing` gives that of a trade's first unpaid period, and `published` others.
        """
        owner, rows = self._owner, self.rows[self._owner]
        first = np.diff(owner, prepend=-1) > 0
        given = np.where(first & (fixes <= self._market.today), self._trades.fixing[owner], np.nan)
        rates = np.where(np.isnan(given), published, given)
        lacking = needed & self._live[owner] & np.isnan(rates)
        when = dict(zip(rows[lacking][::-1], fixes[lacking][::-1], strict=True))
        self._report(
            rows[lacking & first],
            "fixing",
            lambda row: f"the rate that fixed on {iso(when[row])} must be given",
        )
        twice = np.unique(rows[lacking & ~first])
        self._report(twice, "fixing", "two unpaid periods have fixed: give each a row")
        return rates


def strip_volatilities(
    time_value: np.ndarray,
    owner: np.ndarray,
    annuity: np.ndarray,
    moneyness: np.ndarray,
    life: np.ndarray,
) -> np.ndarray:
    """`flat_volatility` of strips of any lengths, laid end to end, with nothing to compile.

    It is Newton's method on the log of the time value, in the log of the volatility.
    """
    from scipy.special import erfcx  # slow to import

    _, first, owner = np.unique(owner, return_index=True, return_inverse=True)
    distance, scale = np.abs(moneyness) / np.sqrt(life), annuity * np.sqrt(life / (2 * np.pi))
    volatility = time_value / np.bincount(owner, scale) + np.minimum.reduceat(distance, first) / 2
    for _ in range(_MOST_STEPS):
        d = np.minimum(distance / volatility[owner], 1e3)
        log_vegas = np.log(scale * volatility[owner]) - d**2 / 2
        log_values = log_vegas + np.log1p(-d * np.sqrt(np.pi / 2) * erfcx(d / np.sqrt(2)))
        log_value, log_vega = (np.logaddexp.reduceat(x, first) for x in (log_values, log_vegas))
        step = (log_value - np.log(time_value)) * np.exp(log_value - log_vega)
        volatility *= np.exp(-step.clip(-1, 1))
        if np.abs(step).max() < 1e-9:
            break
    return volatility
