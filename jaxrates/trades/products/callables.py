"""Dated Bermudan swaptions, and the right to cancel a swap, which is a Bermudan on its opposite.

A call date is a date on which both legs start a period. The holder decides a notice period before
it, and so enters or cancels all the periods from that date on.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.market.calendars import DAYS, iso
from jaxrates.market.conventions import DAYS_A_YEAR, ONCE, Market
from jaxrates.market.schedules import Leg, ragged
from jaxrates.numerics.blocks import concatenate, take
from jaxrates.numerics.jets import Carried
from jaxrates.pricing.legs import Swap
from jaxrates.simulation.exercise import exercise_price, padded_shape
from jaxrates.simulation.states import ExerciseRight
from jaxrates.trades.declarations import COUPONS, FIXED_LEG, PAYS_FIXED, Column, TradeType, lengths
from jaxrates.trades.lags import LagConvexity
from jaxrates.trades.options import Option, Values
from jaxrates.trades.product import Pricing
from jaxrates.trades.stages import Stage
from jaxrates.trades.terms import trade_legs
from jaxrates.trades.trade import Report, Trades
from jaxrates.trades.underlyings import dated_swaps, with_dates

MOST_EXERCISES = 120
_SLACK = 10.5 / 365  # Years by which holidays may put off a first exercise.
_MOVED = (
    "The first exercise of {} is over ten days after its 'expiry', as it waits for a period to "
    "start. To decide earlier, give the business days until then as 'notice'."
)
_LONG_NOTICE, _WEEKEND = 50 / 365, 4  # In years, and in days.
_WAITS = (
    "An exercise date of {} is over 50 days before the period that it enters, which is the next "
    "to start on or after it."
)

EXERCISE_DATES = Column("exercise_dates", "dates", "", "exercise_schedule", fills="expiry")
CALL_DATES = Column("call_dates", "dates", "", "call_schedule", fills="expiry")


class Calls(NamedTuple):
    """Trades' swaps, with times from today, and the dates on which each can be entered.

    Attributes:
        exercises, entries: The times of the decisions and of the call dates, (trades, calls).
        real: Which calls are not padding, which repeats the last.
        sign: 1 if the option is to pay the strike, and −1 if to receive it.
        convexities: Those of the swap's payment lags.
    """

    swap: Swap
    exercises: Any
    entries: Any
    real: Any
    sign: Any
    strike: Any = None
    convexities: Any = None

    def coterminals(self) -> Swap:
        """The swap that each call enters, along the axis of swaps."""
        entered = self.swap.offsets[:, None] > self.entries[..., None]
        _, _, notionals, coupons, _, spreads = self.swap
        return self.swap._replace(
            notionals=notionals * entered,
            coupons=coupons * entered,
            spreads=None if spreads is None else spreads * entered,
        )


def bermudan_values(pricing: Pricing, rows: Calls) -> tuple[Array, Values]:
    """Of one row."""

    def entered(base: bool) -> tuple[Any, Array, Array]:
        legs, convexity = rows.coterminals().lagged_legs(*pricing.market(base), rows.convexities)
        flows = legs.payer(rows.strike[:, None] - convexity)
        return legs, convexity, (rows.sign * rows.real)[0, :, None] * flows[0]

    legs, convexity, flows = entered(False)
    right = ExerciseRight(rows.exercises[0], legs.offsets[0], flows, entered(True)[2])
    value = exercise_price(pricing.model.dynamics, right, n_paths=int(pricing.paths))[0][None]
    rate, annuity = (legs.rate() + convexity)[:, 0], legs.annuity[:, 0].sum(axis=-1)
    return value, Values(jnp.zeros_like(value), rate, annuity)


def _regular_calls(market: Market, trades: Trades, starts: Leg, report: Report) -> np.ndarray:
    """Which of the periods that can be entered are called, from `expiry` and `call_frequency`."""
    adjusted, regular = market.calendar.modified_following, ~_is_listed(trades)
    allowed = adjusted(starts.start) >= adjusted(trades.expiry)[starts.owner]
    allowed = np.flatnonzero(allowed & regular[starts.owner])
    offered = np.bincount(starts.owner[allowed], minlength=len(regular))
    last = dict(zip(trades.row[starts.owner], starts.start, strict=True))
    report(
        trades.row[regular & (offered == 0)],
        "expiry",
        lambda row: f"no call date follows it: the last period starts on {iso(last[row])}",
    )
    period = np.maximum(trades.frequency, trades.float_frequency)
    stride, rest = np.divmod(trades.call_frequency, period)
    odd = (rest > 0) & (trades.call_frequency != trades.frequency) & (trades.call_frequency != ONCE)
    report(trades.row[odd], "call_frequency", "it must be a whole number of each leg's periods")
    return allowed[ragged(offered)[1] % np.maximum(stride, 1)[starts.owner[allowed]] == 0]


def _listed_calls(
    market: Market, trades: Trades, starts: Leg, column: Column, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    """The same from a list of dates, and those dates. Each enters the next period to start."""
    lists, adjusted = column.of(trades), market.calendar.modified_following
    owner = np.repeat(np.arange(len(lists)), lengths(lists))
    owner, dates = np.divmod(np.unique(owner * DAYS + np.concatenate(lists)), DAYS)
    keys = starts.owner * DAYS + adjusted(starts.start)
    places = np.searchsorted(keys, owner * DAYS + adjusted(dates))
    late = np.append(starts.owner, -1)[places] != owner
    entries = np.append(starts.start, DAYS - 1)[places]
    apart = (adjusted(dates) != entries) & (market.calendar.following(dates) != entries)
    refused = np.zeros(len(lists), bool)
    for wrong, rule in (
        (late, "no period starts on or after {}"),
        (apart & (dates != entries) & (column is CALL_DATES), "no period starts on {}"),
        (np.diff(places, prepend=-1) == 0, "{} enters the same period as the date before it"),
        (entries < adjusted(trades.expiry)[owner] - _WEEKEND, "{} is before the 'expiry'"),
    ):
        wrong = wrong & ~refused[owner]
        first = dict(zip(trades.row[owner[wrong]][::-1], dates[wrong][::-1], strict=True))
        causes = {row: rule.format(iso(date)) for row, date in first.items()}
        report(np.array([*causes], int), column.name, causes.get)
        refused[owner[wrong]] = True
    return places[~refused[owner]], dates[~refused[owner]]


def _is_listed(trades: Trades) -> np.ndarray:
    return lengths(EXERCISE_DATES.of(trades)) + lengths(CALL_DATES.of(trades)) > 0


def call_dates(
    market: Market, trades: Trades, starts: Leg, report: Report
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the periods that can be entered are called, in order, and the days to decide."""
    called = _regular_calls(market, trades, starts, report)
    called = np.append(called, _listed_calls(market, trades, starts, CALL_DATES, report)[0])
    noticed = market.calendar.retreat(starts.start[called], trades.notice[starts.owner[called]])
    exercised, dates = _listed_calls(market, trades, starts, EXERCISE_DATES, report)
    # With both lists, one has the decisions and the other the periods that they affect.
    both = np.isin(starts.owner, np.intersect1d(starts.owner[called], starts.owner[exercised]))
    odd = np.setxor1d(called, exercised)
    rows = np.unique(trades.row[starts.owner[odd[both[odd]]]])
    report(rows, EXERCISE_DATES.name, f"they must lead to the same periods as '{CALL_DATES.name}'")
    called, first = np.unique(np.append(exercised, called), return_index=True)
    return called, np.append(np.minimum(dates, starts.start[exercised]), noticed)[first]


def resolve_calls(market: Market, trades: Trades, report: Report) -> tuple[Calls, np.ndarray]:
    """The calls that are left, and how many of each trade's have passed."""
    fixed, floating = trade_legs(market, trades)
    count = len(trades.row)
    starts = take(fixed, np.isin(*(leg.owner * DAYS + leg.start for leg in (fixed, floating))))
    plain = (trades.lookback == 0) & (trades.lockout == 0) & (trades.averaged == 0)
    rule = "a swap that can be cancelled must compound, with no lookback or lockout"
    report(trades.row[~plain], None, rule)

    called, decisions = call_dates(market, trades, starts, report)
    owner, dates = starts.owner[called], starts.start[called]
    left = decisions >= market.today
    passed, counts = (np.bincount(owner[which], minlength=count) for which in (~left, left))
    rule = f"it has over {MOST_EXERCISES} call dates to come"
    report(trades.row[counts > MOST_EXERCISES], "call_frequency", rule)

    # A trade with no call left keeps its last period, so that its row stays finite.
    width = max(counts.max(), 1)
    columns = np.minimum(np.arange(width), np.maximum(counts - 1, 0)[:, None])
    places = np.where(counts[:, None] > 0, (np.cumsum(counts) - counts)[:, None] + columns, -1)
    decisions, entries = (np.append(x[left], -1)[places] for x in (decisions, dates))
    last_start = starts.start[np.cumsum(np.bincount(starts.owner)) - 1]
    first = np.where(counts > 0, entries[:, 0], last_start)
    fixed, floating = (take(leg, leg.start >= first[leg.owner]) for leg in (fixed, floating))
    swap = dated_swaps(market, np.full(count, market.today), fixed, floating, trades.spread)

    # Whoever cancels takes the other side of the swap that they hold.
    pays = np.where(trades.type == "bermudan", trades.call, (trades.notional > 0) == trades.sold)
    calls = Calls(
        swap=swap,
        exercises=market.time(decisions),
        entries=np.where(counts[:, None] > 0, market.time(entries), -1.0),
        real=np.arange(width) < counts[:, None],
        sign=np.where(pays, 1.0, -1.0),
    )
    return calls, passed


class Bermudans(Option):
    """Bermudan swaptions, and the option in a cancellable swap, whose swap is a linear trade."""

    types = (
        TradeType(
            "bermudan",
            f"{FIXED_LEG} spread call_frequency notice",
            "notional strike|fixed_rate expiry end|tenor",
            aliases="bermudan_swaption",
            sides=PAYS_FIXED,
            option=True,
            starts="forward",
            fixed_leg=True,
        ),
        TradeType(
            "cancellable",
            f"{FIXED_LEG} {COUPONS} call_frequency notice sold",
            "notional fixed_rate|strike expiry end|tenor",
            aliases="cancellable_swap cancelable cancelable_swap callable_swap",
            sides=PAYS_FIXED,
            fixed_leg=True,
        ),
    )
    reads = (EXERCISE_DATES, CALL_DATES)
    stage = Stage(bermudan_values, 1, scenarios=(8, 8))

    def _resolve(self, market: Market, trades: Trades) -> None:
        self._rows, passed = resolve_calls(market, trades, self._report)
        self._owner, self._live = np.arange(len(self.rows)), self._rows.real[:, 0]
        self._groups = list(by_shape(self._rows))
        self.next_exercise = market.today + np.rint(DAYS_A_YEAR * self._rows.exercises[:, 0])
        wait = self._rows.exercises[:, 0] - market.time(trades.expiry)
        self.doubts = {
            _MOVED: self.rows[self._live & (passed == 0) & (wait > _SLACK) & ~_is_listed(trades)]
        }
        notices = (self._rows.entries - self._rows.exercises) * self._rows.real
        early = (lengths(EXERCISE_DATES.of(trades)) > 0) & (notices.max(axis=1) > _LONG_NOTICE)
        self.doubts[_WAITS] = self.rows[early]
        if count := passed.sum():
            dates = "1 exercise date has" if count == 1 else f"{count:,} exercise dates have"
            self.notes.append(
                f"{dates} passed, and {'is' if count == 1 else 'are'} dropped as not exercised. "
                "Enter an exercised Bermudan as a swap, and remove a swap that was cancelled."
            )

    def value(self, pricing: Pricing, strikes: np.ndarray) -> tuple[Carried, Values]:
        values, details = value_calls(pricing, self._groups, strikes)
        return self._by_trade(values), details

    def _notionals(self) -> np.ndarray:
        trades = self._trades
        held = np.where(trades.sold, -1, 1) * np.abs(trades.notional)
        return np.where(trades.type == "cancellable", held, trades.notional)

    def columns(self, details: Values, strikes: np.ndarray) -> dict[str, np.ndarray]:
        return {"rate": np.where(self._live, details.rate, np.nan)}


def value_calls(
    pricing: Pricing, groups: Sequence[tuple[np.ndarray, Calls, LagConvexity]], strikes: np.ndarray
) -> tuple[Carried, Values]:
    """The rights in the groups of `by_shape`, on a unit notional and in their first order."""
    dynamics, stage = pricing.model.dynamics, Bermudans.stage
    found = [
        stage(pricing, rows._replace(strike=strikes[places], convexities=lags(dynamics)))
        for places, rows, lags in groups
    ]
    order = np.argsort(np.concatenate([places for places, *_ in groups]))
    return take(concatenate(found), order)


def by_shape(rows: Calls) -> Iterator[tuple[np.ndarray, Calls, LagConvexity]]:
    """The trades in groups that are padded to one shape, each with its places."""
    used = (rows.swap.notionals + rows.swap.coupons)[:, 0] != 0
    dates = used.shape[1] - used[:, ::-1].argmax(axis=1)
    shapes = np.array(list(map(padded_shape, rows.real.sum(axis=-1), dates)))
    for count, width in np.unique(shapes, axis=0):
        places = np.flatnonzero((shapes == (count, width)).all(axis=-1))
        part, columns = take(rows, places), np.arange(count)
        exercises, entries, real = (x.take(columns, axis=1, mode="clip") for x in part[1:4])
        real, swap = real & (columns < part.real.shape[1]), with_dates(part.swap, width)
        yield places, Calls(swap, exercises, entries, real, part.sign), LagConvexity(swap)
