"""Amounts by period: notionals that change, and fixed rates that step.

Each is given for the fixed leg's periods, counted from the trade's start, and ends up on the legs
as `Leg.share` and `Leg.step`. A product that prices those needs to know no more.
"""

import numpy as np

from jaxrates.market.calendars import DAYS, iso
from jaxrates.market.schedules import Leg, ragged
from jaxrates.numerics.blocks import take
from jaxrates.trades.declarations import Column, lengths
from jaxrates.trades.trade import Report, Trades

FIXED_RATE_TYPES = "swap cancellable swaption straddle bermudan"
SCHEDULED_TYPES = (
    f"{FIXED_RATE_TYPES} cap floor cap_straddle cms cms_cap cms_floor cms_spread_cap "
    "cms_spread_floor"
)
NOTHING = "no n false nil not_applicable standard default regular plain vanilla"
_LEVEL = (
    f"{NOTHING} bullet constant level flat fixed at_maturity non_amortising non_amortizing "
    "no_amortisation no_amortization"
)

AMORTISATION = Column(
    "amortisation",
    "amount",
    "amortization",
    "amortisation_amount amortization_amount amortisation_type amortization_type",
    {"none": _LEVEL, "linear": "straight_line"},
    SCHEDULED_TYPES,
)
FINAL_NOTIONAL = Column(
    "final_notional", "amount", "", "end_notional last_notional", types=SCHEDULED_TYPES
)
NOTIONAL_SCHEDULE = Column(
    "notional_schedule", "amounts", "", "notionals", {"none": _LEVEL}, SCHEDULED_TYPES, "notional"
)
STEP_UP = Column("step_up", "spread", "", "rate_step", {"none": NOTHING}, FIXED_RATE_TYPES)
RATE_SCHEDULE = Column(
    "rate_schedule",
    "rates",
    "",
    "fixed_rate_schedule fixed_rates coupon_schedule strike_schedule",
    {"none": NOTHING},
    FIXED_RATE_TYPES,
    "fixed_rate",
)
AMOUNTS = (AMORTISATION, FINAL_NOTIONAL, NOTIONAL_SCHEDULE, STEP_UP, RATE_SCHEDULE)

_ROUNDING = 1e-6  # The share of a notional within which two amounts agree.
_SLIGHT = 1e-3  # An amount up to this share of a notional is probably in another unit.


def has_amounts(trades: Trades) -> np.ndarray:
    """Which trades fill one of these columns."""
    filled = np.zeros(len(trades.type), bool)
    for column in (column for column in AMOUNTS if column.is_in(trades)):
        values = column.of(trades)
        filled |= lengths(values) > 0 if values.dtype == object else np.nan_to_num(values) != 0
        filled |= column.words(trades) == "linear"
    return filled


def without_amounts(trades: Trades) -> Trades:
    """The same trades with a level notional and rate."""
    names = [column.name for column in AMOUNTS]
    return trades._replace(own={k: x for k, x in trades.own.items() if k.split()[0] not in names})


def with_amounts(trades: Trades, fixed: Leg, floating: Leg, report: Report) -> tuple[Leg, Leg]:
    """The legs with their amounts, up to each trade's last period that has a notional."""
    if not has_amounts(trades).any():
        return fixed, floating
    periods = _Periods(trades, fixed, report)
    share, step = periods.shares(), periods.steps()
    last = np.zeros(len(trades.type), int)
    np.maximum.at(last, fixed.owner, fixed.end * (share > 0))

    def scaled(leg: Leg) -> Leg:
        return take(leg, leg.start < last[leg.owner])

    floating = scaled(floating._replace(share=periods.spread_over(floating, share)))
    return scaled(fixed._replace(share=share, step=step if step.any() else None)), floating


def remarks(trades: Trades) -> tuple[list[str], dict[str, np.ndarray]]:
    """Notes on how the amounts are read, and warnings with the rows that they are about."""
    fall, step = (np.nan_to_num(column.of(trades)) for column in (AMORTISATION, STEP_UP))
    notes = {
        "An amortising trade's 'notional' is that of its first period, even if that has passed. "
        "It falls after each fixed period.": (fall != 0) | (AMORTISATION.words(trades) == "linear"),
        "A step-up trade's fixed rate is that of its first period, even if that has passed. It "
        "rises after each fixed period.": step != 0,
    }
    grows = "The notional of {} grows in size, as its 'amortisation' is negative."
    doubts = {grows: trades.row[(fall < 0) & (trades.notional < 0)]}
    return [note for note, rows in notes.items() if rows.any()], doubts


class _Periods:
    """The fixed periods of some trades. One whose amounts are refused keeps level ones."""

    def __init__(self, trades: Trades, fixed: Leg, report: Report) -> None:
        self._trades, self._fixed, self._report = trades, fixed, report
        self._counts = np.bincount(fixed.owner)
        self._owner, self._place = ragged(self._counts)
        self._refused = np.zeros(len(self._counts), bool)

    def shares(self) -> np.ndarray:
        trades, owner, counts = self._trades, self._owner, self._counts
        size, final = np.abs(trades.notional), FINAL_NOTIONAL.of(trades)
        has_list, listed = self._listed(NOTIONAL_SCHEDULE)
        linear, fall = AMORTISATION.words(trades) == "linear", AMORTISATION.of(trades)
        rule = "a linear fall needs a 'final_notional', which is 0 if all is repaid by the end"
        self._refuse(linear & np.isnan(final) & ~has_list, AMORTISATION, rule)
        even = (size - np.abs(final)) / np.where(final == 0, counts, np.maximum(counts - 1, 1))
        fall = np.nan_to_num(np.where(linear, even, fall))
        stepped = size[owner] - self._place * fall[owner]
        amounts = np.where(has_list[owner], np.abs(listed), stepped)

        def differs(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
            return np.abs(first - second) > _ROUNDING * size[owner]

        stated = (fall != 0) | (AMORTISATION.words(trades) == "none")
        contrary = stated & self._any(differs(amounts, stepped))
        self._refuse(contrary, AMORTISATION, "it contradicts 'notional_schedule'")
        crosses = self._any(listed < 0) & (self._any(listed > 0) | (trades.notional > 0))
        self._refuse(crosses, NOTIONAL_SCHEDULE, "the notional must not change sign")
        rule = "the notional must not change sign, as it would within the trade's {} periods"
        self._refuse(self._any((amounts < 0) & differs(amounts, 0)), AMORTISATION, rule, counts)
        rule = "the notional must not change sign"
        self._refuse((final < 0) & (trades.notional > 0), FINAL_NOTIONAL, rule)
        rule = "'notional' must be one of its amounts, or be left empty"
        self._refuse(has_list & ~self._any(~differs(amounts, size[owner])), NOTIONAL_SCHEDULE, rule)
        closes = self._place == counts[owner] - 1
        missed = self._any(closes & differs(amounts, np.abs(final)[owner])) & (final != 0)
        rule = "the last period's is {:,.0f}. For an even fall, write 'linear' as 'amortisation'"
        self._refuse(missed, FINAL_NOTIONAL, rule, amounts[closes])
        rule = "a notional that changes must not be given as 0"
        self._refuse((size == 0) & self._any(amounts != 0), Column("notional", "amount"), rule)
        rule = "it is tiny beside the notional: give it as money, in full or as in 20mm"
        whole = np.abs(fall) * (counts - 1) * ~linear
        for column, amount in ((AMORTISATION, whole), (FINAL_NOTIONAL, np.abs(final) * linear)):
            self._refuse((amount > 0) & (amount <= _SLIGHT * size) & ~has_list, column, rule)

        level = (self._refused | (size == 0))[owner]
        shares = np.where(differs(amounts, 0), amounts, 0.0) / np.where(level, 1.0, size[owner])
        return np.where(level, 1.0, shares)

    def steps(self) -> np.ndarray:
        trades, owner = self._trades, self._owner
        has_list, listed = self._listed(RATE_SCHEDULE)
        rise = np.nan_to_num(STEP_UP.of(trades))
        stepped = self._place * rise[owner]
        steps = np.where(has_list[owner], listed - trades.strike[owner], stepped)
        rule = "the fixed rate must be one of its rates, or be left empty"
        self._refuse(has_list & ~self._any(np.abs(steps) < 1e-12), RATE_SCHEDULE, rule)
        contrary = (rise != 0) & self._any(np.abs(steps - stepped) > 1e-12)
        self._refuse(contrary, STEP_UP, "it contradicts 'rate_schedule'")
        return np.where(self._refused[owner], 0.0, steps)

    def spread_over(self, floating: Leg, shares: np.ndarray) -> np.ndarray:
        """Each floating period's share: that of the fixed periods that it lies in."""
        ends, base = self._owner * DAYS + self._fixed.end, floating.owner * DAYS
        first = np.searchsorted(ends, base + floating.start, side="right")
        changes = np.cumsum(np.diff(shares, prepend=0) != 0)
        split = changes[first] != changes[np.searchsorted(ends, base + floating.end)]
        rows = self._trades.row[floating.owner[split]]
        starts = dict(zip(rows[::-1], floating.start[split][::-1], strict=True))
        rule = "its notional changes within the floating period that starts on {}"
        self._report(np.unique(rows), None, lambda row: rule.format(iso(starts[row])))
        return shares[first]

    def _listed(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """Which trades list an entry for each period, and those entries, with NaN for the rest."""
        lists, counts = column.of(self._trades), self._counts
        sizes = lengths(lists)
        rule = "it lists {}, but needs one for each of the {} periods from the trade's start"
        self._refuse((sizes > 0) & (sizes != counts), column, rule, sizes, counts)
        fits, entries = sizes == counts, np.full(len(self._owner), np.nan)
        entries[fits[self._owner]] = np.concatenate([[], *lists[fits]])
        return fits, entries

    def _any(self, periods: np.ndarray) -> np.ndarray:
        return np.bincount(self._owner, periods) > 0

    def _refuse(self, wrong: np.ndarray, column: Column, rule: str, *figures: np.ndarray) -> None:
        """Report each trade's first fault. `figures` fill the rule, and have one entry a trade."""
        places = np.flatnonzero(wrong & ~self._refused)
        self._refused |= wrong
        at = dict(zip(self._trades.row[places], places, strict=True))
        self._report(
            self._trades.row[places],
            column.name,
            lambda row: rule.format(*(each[at[row]] for each in figures)),
        )
