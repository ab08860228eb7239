"""What products share in resolving their trades: legs, and checks of the terms and fixings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import Dates, month_of
from jaxrates.market.conventions import DAYS_A_YEAR, Market
from jaxrates.market.schedules import CONVENTIONS, Leg, swap_legs
from jaxrates.trades.amounts import FIXED_RATE_TYPES, SCHEDULED_TYPES, with_amounts
from jaxrates.trades.coupons import Periods, describe_missing, missing_fixings
from jaxrates.trades.declarations import Column
from jaxrates.trades.trade import LINEAR, SWAPS, Report, Trades

MOST_PERIODS = 10_000_000
_FAR = 0.05  # Between a strike and its forward rate.
_UNADJUSTED = CONVENTIONS.index("unadjusted")

_CONVENTIONS = {
    "modified_following": "mf m modified mod_following modfollowing modifiedfollowing modfol "
    "mod_fol modfoll mod_foll modfollow mod_follow modf modified_follow adjusted adj "
    "modified_following_business_day modified_following_adjusted true yes y 1",
    "following": "f fol foll follow following_business_day",
    "unadjusted": "none u unadj no_adjust no_adjustment not_adjusted",
}
CONVENTION = Column(
    "business_day_convention",
    "choice",
    "",
    "bdc bus_day_conv bus_day_convention business_day_adjustment business_day_rule "
    "accrual_convention accrual_adjustment date_adjustment",
    _CONVENTIONS,
    f"{SCHEDULED_TYPES} zero_coupon_swap",
)
FIXED_CONVENTION = Column(
    "fixed_business_day_convention",
    "choice",
    "",
    "fixed_bdc fixed_accrual_convention fixed_accrual_adjustment",
    _CONVENTIONS,
    f"{FIXED_RATE_TYPES} zero_coupon_swap",
)


def trade_legs(market: Market, trades: Trades, report: Report = lambda *_: None) -> tuple[Leg, Leg]:
    """The fixed and floating legs. A cap or a CMS trade has only the floating one's periods."""
    months = np.minimum(trades.frequency, trades.float_frequency)
    count = np.sum((month_of(trades.end) - month_of(trades.start)) // months + 1)
    if count > MOST_PERIODS:
        raise InputError(f"The book has {count:,} periods, past the limit of {MOST_PERIODS:,}.")
    terms = (
        trades.start,
        trades.end,
        trades.frequency,
        trades.float_frequency,
        trades.stub,
        trades.roll,
        trades.payment_lag,
        trades.fixed_day_count,
    )
    convention = conventions(trades)
    fixed, floating = swap_legs(market, *terms, convention)
    if np.any(apart := conventions(trades, FIXED_CONVENTION, convention) != convention):
        unadjusted = swap_legs(market, *terms, np.where(apart, _UNADJUSTED, convention))[0]
        wrong = apart & (FIXED_CONVENTION.of(trades) != "unadjusted")
        wrong |= np.bincount(unadjusted.owner) != np.bincount(fixed.owner)
        rule = f"it must be unadjusted, or the same as '{CONVENTION.name}'"
        report(trades.row[wrong], FIXED_CONVENTION.name, rule)
        fixed = fixed if wrong.any() else fixed._replace(accrual=unadjusted.accrual)
    return with_amounts(trades, fixed, floating, report)


def conventions(trades: Trades, column: Column = CONVENTION, default: Dates = 0) -> Dates:
    """Each trade's place in `CONVENTIONS`."""
    if not column.is_in(trades):
        return default
    words = column.of(trades)
    return np.select([words == name for name in CONVENTIONS], range(len(CONVENTIONS)), default)


def still_counts(market: Market, owner: np.ndarray, payment: Dates) -> tuple[Any, np.ndarray]:
    """Which trades have a payment after today, and which periods a trade's rate is taken over.

    Those are its unpaid periods or, if it has finished, all of them.
    """
    unpaid = payment > market.today
    live = np.bincount(owner, unpaid) > 0
    return live, unpaid | ~live[owner]


def doubtful_terms(markets: Sequence[Market], trades: Trades) -> dict[str, np.ndarray]:
    """Warnings about terms that may not be meant, with {} for the ids, and the trades of each."""
    given, fra = ~np.isnan(trades.fixing), trades.type == "fra"
    if not (given | fra).any():
        return {}
    unused = np.isin(trades.type, ("cap", "floor", "cap_straddle")) & trades.in_arrears
    unused |= np.isin(trades.type, ("swaption", "straddle", "bermudan", "bond_option"))
    odd = np.zeros_like(fra)
    for at, market in enumerate(markets):
        on, start = trades.market == at, market.calendar.modified_following(trades.start)
        unused |= on & (market.fixing_dates(start) > market.today)
        if not market.index.is_term:
            unused |= on & np.isin(trades.type, (*LINEAR, *SWAPS))
        months = (trades.end - start) * 12 / DAYS_A_YEAR
        odd |= on & fra & (np.rint(months) != market.float_months)
    zero = trades.fixing == 0
    return {
        "The column 'fixing' was not used for {}, whose rate is not yet published or is "
        "compounded in arrears.": given & ~zero & unused,
        "The column 'fixing' is 0 for {}, and is taken as a rate that fixed at zero. Leave it "
        "empty if there is none.": zero & ~unused,
        "The period of {} is not the length of its index's rate, and is projected as it stands. "
        "A tenor in 'end' counts from the start, so a 6x12 FRA has 6M in both columns.": odd,
    }


def doubtful_units(inferred: np.ndarray, forwards: np.ndarray) -> dict[str, np.ndarray]:
    """The same for strikes of `inferred` unit: far from the forward, or much nearer in another."""
    gap, *others = (np.abs(scale * inferred - forwards) for scale in (1, 0.01, 100))
    far = (gap > _FAR) | ((gap > _FAR / 5) & (gap > 2 * np.minimum(*others)))
    return {
        "The fixed rate or strike of {} is far from the trade's forward rate, and its unit was "
        "only inferred. Write % in the cells, or give `unit=`.": far
    }


def report_missing(market: Market, periods: Periods, rows: np.ndarray, report: Report) -> None:
    """Name each trade's first missing fixing. `rows` has the trade of each period."""
    report_gaps(market, *missing_fixings(market, periods), rows, report)


def report_gaps(
    market: Market, counts: np.ndarray, dates: Dates, rows: np.ndarray, report: Report
) -> None:
    """The same, from the number of fixings that each period lacks and the date of the first."""
    bad = np.flatnonzero(counts)
    faulty, first, places = np.unique(rows[bad], return_index=True, return_inverse=True)
    totals = np.bincount(places, counts[bad]).astype(int)
    found = dict(zip(faulty, zip(totals, dates[bad[first]], strict=True), strict=True))
    report(faulty, None, lambda row: describe_missing(market, *found[row]))
