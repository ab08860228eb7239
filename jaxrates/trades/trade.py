"""A book's trades as columns of plain data."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

SWAPS = ("swap", "cancellable")
LINEAR = ("coupon", "swap", "future", "fra")
NO_DATE = -1
MOST_DAYS = 30  # The longest lookback and lockout, in business days.

# Records a fault: the rows of the source, the column if it is one column's, and the cause by row.
Report = Callable[[np.ndarray, str | None, Any], None]


class Trades(NamedTuple):
    """One entry a trade, with defaults filled in. Rates are decimals and dates are day numbers.

    Attributes:
        row: The trade's place in its source.
        market: Which of the book's indices it is on. The first discounts them all.
        notional: Signed. For a future, minus the dollars that a unit rise in its rate costs.
        strike: The fixed rate or strike, or the rate that a future was traded at. NaN is at the
            money: the forward rate, held fixed for risk.
        call: A payer swaption, a cap or a call, rather than their opposites.
        expiry: An option's first or only exercise date, or `NO_DATE`.
        payment: A coupon's own payment date, or `NO_DATE`.
        tenor, short_tenor: The months of a CMS rate's swap, and of the one that a spread deducts.
        frequency, float_frequency: Months between the payments of the fixed and floating legs.
        stub, roll: As `schedule` takes them.
        fixed_day_count: A place in `DAY_COUNTS`.
        fixing: The term or swap rate of a period that has already fixed, or NaN.
        call_frequency: Months between exercise dates.
        notice: Business days from an exercise to the start of the period that it enters or ends.
        sold: Whether it is the counterparty who may cancel.
        offset: What is added to a strike at the money.
        from_spot: Whether the start is the default one.
        own: The columns that products declare, which `Column.of` reads.
    """

    row: Any
    market: Any
    type: Any
    notional: Any
    strike: Any
    spread: Any
    call: Any
    start: Any
    end: Any
    expiry: Any
    payment: Any
    payment_lag: Any
    tenor: Any
    short_tenor: Any
    frequency: Any
    float_frequency: Any
    stub: Any
    roll: Any
    fixed_day_count: Any
    lookback: Any
    lockout: Any
    shift: Any
    averaged: Any
    in_arrears: Any
    fixing: Any
    call_frequency: Any
    notice: Any
    sold: Any
    offset: Any = None
    from_spot: Any = None
    own: Mapping[str, np.ndarray] = {}
