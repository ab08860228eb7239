import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from jaxrates import InputError
from jaxrates.market.calendars import iso
from jaxrates.market.contracts import contract
from jaxrates.market.conventions import Market, as_day
from jaxrates.market.day_counts import DAY_COUNTS, year_fraction
from jaxrates.market.schedules import (
    IMM,
    MONTH_END,
    NO_MONTH_END,
    STUBS,
    add_tenor,
    months_and_days,
    schedule,
)
from tests.trades.peers import INDICES, TODAY, day, swap_calendar

MARKET = Market(TODAY)


def dates(start, end, months=12, stub="auto"):
    periods = schedule(MARKET.calendar, as_day(start), as_day(end), months, STUBS.index(stub))
    return [iso(date) for date in (periods.start[0], *periods.end)]


@pytest.mark.parametrize("index", INDICES)
@pytest.mark.parametrize("tenor", ["1W", "1M", "9M", "15M", "2Y", "7Y"])
def test_standard_swaps_from_every_day_of_a_year_match_quantlib(index, tenor):
    calendar, peer = Market(TODAY, index).calendar, swap_calendar(index)
    starts = calendar.days[calendar.position(as_day("2024-01-01")) :][:255]
    months, days = months_and_days(tenor)
    ours = schedule(calendar, starts, add_tenor(calendar, starts, months, days))
    for number, start in enumerate(day(iso(start)) for start in starts):
        month_end, roll = peer.isEndOfMonth(start) and months > 0, ql.ModifiedFollowing
        end = peer.endOfMonth(start + ql.Period(tenor)) if month_end else start + ql.Period(tenor)
        backward = ql.DateGeneration.Backward
        theirs = ql.Schedule(start, end, ql.Period("1Y"), peer, roll, roll, backward, month_end)
        assert [iso(d) for d in ours.end[ours.owner == number]] == [d.ISO() for d in theirs][1:]


@pytest.mark.parametrize(
    ("stub", "between"),
    [
        ("auto", ["2024-07-15", "2025-07-15"]),
        ("long_front", ["2025-07-15"]),
        ("short_back", ["2025-04-15", "2026-04-15"]),
        ("long_back", ["2025-04-15"]),
    ],
)
def test_stubs(stub, between):
    assert dates("2024-04-15", "2026-07-15", stub=stub) == ["2024-04-15", *between, "2026-07-15"]


@pytest.mark.parametrize("index", INDICES)
def test_seeded_schedules_match_quantlib(index):
    """Stubs at either end, month ends on and off, and IMM rolls: 600 swaps for each index."""
    random, count = np.random.default_rng(len(index) + ord(index[1])), 600
    calendar, peer = Market(TODAY, index).calendar, swap_calendar(index)
    starts = as_day("2020-01-01") + random.integers(0, 4000, count)
    ends = starts + random.integers(40, 4000, count)
    roll = random.choice([MONTH_END, NO_MONTH_END, IMM], count)
    months, forward = random.choice([1, 3, 6, 12], count), random.random(count) < 0.5
    for edges in (starts, ends):
        closing = random.random(count) < 0.4
        edges[closing] = calendar.month_end(edges[closing])
    for at in np.flatnonzero(roll == IMM):
        first = pd.Timestamp(iso(starts[at])).replace(day=1)
        last = first + pd.DateOffset(months=int(months[at] * random.integers(1, 9)))
        starts[at], ends[at] = (
            as_day(x + pd.offsets.WeekOfMonth(1, week=2, weekday=2)) for x in (first, last)
        )
    stubs = np.where(forward, STUBS.index("short_back"), STUBS.index("short_front"))
    ours = schedule(calendar, starts, ends, months, stubs, roll)
    for at in range(count):
        rule = ql.DateGeneration.Forward if forward[at] else ql.DateGeneration.Backward
        rule = ql.DateGeneration.ThirdWednesday if roll[at] == IMM else rule
        edges, moved = (day(iso(x[at])) for x in (starts, ends)), [ql.ModifiedFollowing] * 2
        period, month_end = ql.Period(int(months[at]), ql.Months), bool(roll[at] == MONTH_END)
        theirs = ql.Schedule(*edges, period, peer, *moved, rule, month_end)
        own = ours.owner == at
        assert [iso(d) for d in (ours.start[own][0], *ours.end[own])] == [d.ISO() for d in theirs]


def test_day_counts_match_quantlib():
    random = np.random.default_rng(0)
    starts = as_day("2023-12-25") + random.integers(0, 100, 500)
    ends = starts + random.integers(1, 800, 500)
    peers = [ql.Actual360(), ql.Actual365Fixed(), ql.Thirty360(ql.Thirty360.BondBasis)]
    peers += [ql.Thirty360(ql.Thirty360.European), ql.ActualActual(ql.ActualActual.ISDA)]
    peers += [ql.Thirty360(ql.Thirty360.USA)]
    pairs = [(day(iso(start)), day(iso(end))) for start, end in zip(starts, ends, strict=True)]
    for name, peer in zip(DAY_COUNTS, peers, strict=True):
        theirs = [peer.yearFraction(*pair) for pair in pairs]
        np.testing.assert_allclose(year_fraction(name, starts, ends), theirs, rtol=0, atol=1e-13)


def test_an_adjusted_anniversary_makes_no_stub():
    assert dates("2024-03-21", "2026-03-23") == ["2024-03-21", "2025-03-21", "2026-03-23"]
    assert dates("2024-03-21", "2026-03-23", stub="short_front")[1] == "2024-03-25"


@given(
    st.integers(18000, 25000),
    st.integers(8, 5000),
    st.sampled_from([1, 3, 6, 12]),
    st.integers(0, len(STUBS) - 1),
)
def test_periods_tile_the_swap(start, length, months, stub):
    calendar = MARKET.calendar
    _, starts, ends = schedule(calendar, start, start + length, months, stub)
    assert (starts[0], ends[-1]) == tuple(
        calendar.modified_following(start + np.array([0, length]))
    )
    assert (starts[1:] == ends[:-1]).all()
    assert ((ends > starts) & (ends - starts < 62 * months + 8)).all()
    assert np.isin(ends, calendar.days).all()


@pytest.mark.parametrize(
    ("code", "start", "end"),
    [
        ("SR3M4", "2024-06-19", "2024-09-18"),
        ("sr3m24", "2024-06-19", "2024-09-18"),
        ("SR3Z3", "2023-12-20", "2024-03-20"),
        ("SR3H0", "2020-03-18", "2020-06-17"),
        ("SR3Z8", "2028-12-20", "2029-03-21"),
        ("SR3H30", "2030-03-20", "2030-06-19"),
        ("SR1G4", "2024-02-01", "2024-03-01"),
    ],
)
def test_contract_codes(code, start, end):
    assert tuple(map(iso, contract(MARKET, code)[:2])) == (start, end)


def test_part_of_a_month_is_counted_in_days():
    lengths = [months_and_days(text) for text in ("1.5 Month", "0.5M", "1.1Y", "1M2W", "1.999M")]
    assert lengths == [(1, 15), (0, 15), (13, 6), (1, 14), (2, 0)]


@pytest.mark.parametrize("text", ["", "Y", "0M", "0.1D", "-1Y", "500Y", "1Y2"])
def test_bad_tenors(text):
    with pytest.raises(InputError, match="not a tenor"):
        months_and_days(text)
