import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jxr
from calibration.compounding import daily_terms, monte_carlo
from jaxrates.book import price
from jaxrates.market.calendars import iso
from jaxrates.market.conventions import Market, as_day
from jaxrates.pricing.compounded import average_rate, compounded_rate
from jaxrates.trades.products import linear
from tests.trades.peers import TODAY, day, made_up_fixings, quantlib, quotes, rough, trades

FLAT = jxr.InterpolatedCurve([60.0], [0.04])
FIXINGS = made_up_fixings()
SOFR = ql.Sofr().fixingCalendar()


def rates(book, date=TODAY, fixings=FIXINGS, curve=FLAT, **more):
    book = book.assign(type="coupon", notional=1e6) if "type" not in book else book
    return price(book, curve, date=date, fixings=fixings, **more).trades["rate"].to_numpy()


def fixing(date):
    return FIXINGS[date] / 100


def day_by_day(start, end, lookback, observation_shift, lockout, averaging):
    """The definition, with QuantLib's calendar and the flat curve."""
    start, end = day(start), day(end)
    if observation_shift and lookback:
        start, end = (SOFR.advance(date, -lookback, ql.Days) for date in (start, end))
        lookback = 0
    days = SOFR.businessDayList(SOFR.adjust(start, ql.Preceding), end - 1)
    accruals = np.diff([date.serialNumber() for date in (start, *days[1:], end)]) / 360
    observed = [SOFR.advance(date, -lookback, ql.Days) for date in days]
    observed[len(days) - lockout :] = [observed[-1 - lockout]] * lockout

    def rate(date):
        nights = SOFR.advance(date, 1, ql.Days) - date
        projected = np.expm1(0.04 * nights / 365) * 360 / nights
        return fixing(date.ISO()) if date < day(TODAY) else projected

    interest = accruals * [rate(date) for date in observed]
    return (interest.sum() if averaging == "averaged" else np.prod(1 + interest) - 1) / sum(
        accruals
    )


def test_every_convention_against_the_definition():
    random, today = np.random.default_rng(1), datetime.date.fromisoformat(TODAY)
    rows = []
    for terms in itertools.product((0, 2, 5), (False, True), (0, 3), ("compounded", "averaged")):
        for _ in range(25):
            start = today + datetime.timedelta(int(random.integers(-45, 15)))
            end = start + datetime.timedelta(int(random.integers(9, 50)))
            rows.append((str(start), str(end), *terms))
    rows += [("2024-03-23", end, 0, False, 0, "compounded") for end in ("2024-03-24", "2024-03-26")]
    names = ["start", "end", "lookback", "observation_shift", "lockout", "averaging"]
    ours = rates(pd.DataFrame(rows, columns=names).rename_axis("id"))
    np.testing.assert_allclose(ours, [day_by_day(*row) for row in rows], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("start", "end"), [("2024-01-16", "2024-04-16"), ("2026-01-16", "2027-01-15")]
)
def test_coupons_against_quantlib(start, end):
    terms = [(0, 0, False), (5, 0, False), (0, 3, False), (5, 2, False)]
    rows = [{"lookback": a, "lockout": b, "observation_shift": c} for a, b, c in terms]
    ours = rates(trades(*rows, start=start, end=end, spread="10bp"), curve=quotes())
    with quantlib(fixings=FIXINGS) as index:
        dated = day(end), 1.0, day(start), day(end), index, 1.0, 0.001, ql.Date(), ql.Date()
        usual = ql.Actual360(), False, ql.RateAveraging.Compound
        theirs = [ql.OvernightIndexedCoupon(*dated, *usual, *each).rate() for each in terms]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-11)


def test_a_holiday_start_accrues_the_fixing_before_it():
    growth = (1 + fixing("2023-06-16") / 360) * (1 + fixing("2023-06-20") / 360)
    ours = rates(trades({"start": "2023-06-19", "end": "2023-06-21"}))
    assert ours == pytest.approx((growth - 1) * 180, abs=1e-13)


def test_accrual_stops_at_a_holiday_end():
    growth = (1 + fixing("2023-06-15") / 360) * (1 + 3 * fixing("2023-06-16") / 360)
    ours = rates(trades({"start": "2023-06-15", "end": "2023-06-19"}))
    assert ours == pytest.approx((growth - 1) * 90, abs=1e-13)


def test_there_is_no_sofr_on_good_friday():
    # In 2023 the bond market opened that day, and a file may have a value filled in for it.
    filled = pd.concat([FIXINGS, pd.Series({pd.Timestamp("2023-04-07"): 4.9})]).sort_index()
    ours = rates(trades({"start": "2023-04-06", "end": "2023-04-10"}), fixings=filled)
    assert ours == pytest.approx(fixing("2023-04-06"), abs=1e-13)


def test_lockout_counts_back_from_the_end():
    book = trades({"start": "2023-05-08", "end": "2023-05-12", "lockout": 2, "averaging": "simple"})
    assert rates(book) == pytest.approx((fixing("2023-05-08") + 3 * fixing("2023-05-09")) / 4)


def test_sr1_averages_the_calendar_month_and_is_worth_nothing_once_finished():
    book = trades({"type": "future", "contract": "SR1F3", "price": 95.0})
    (row,) = price(book, FLAT, date=TODAY, fixings=FIXINGS).trades.itertuples()
    daily = FIXINGS.resample("D").ffill()["2023-01"]
    assert (daily.iloc[:2] == FIXINGS["2022-12-30"]).all()
    assert (row.price, row.pv) == (pytest.approx(100 - daily.mean(), abs=1e-11), 0)


def test_sr3m4_starts_on_juneteenth():
    fixings = made_up_fixings(until="2024-09-30")
    period = fixings["2024-06-18":"2024-09-17"]
    edges = [pd.Timestamp("2024-06-19"), *period.index[1:], pd.Timestamp("2024-09-18")]
    growth = np.prod(1 + period / 100 * pd.Series(edges).diff().dt.days[1:].to_numpy() / 360)
    ours = rates(trades({"type": "future", "contract": "SR3M4"}), "2024-10-01", fixings)
    assert ours == pytest.approx((growth - 1) * 360 / 91, abs=1e-13)


def test_todays_fixing_is_used_if_given_and_later_ones_never():
    book = trades(*({"start": f"2024-03-{d}", "end": f"2024-03-{d + 1}"} for d in (19, 20)))
    longer, projected = made_up_fixings(until="2024-03-28"), np.expm1(0.04 / 365) * 360
    assert rates(book) == pytest.approx([projected, projected], abs=1e-12)
    assert rates(book, fixings=longer) == pytest.approx([longer[TODAY] / 100, projected], abs=1e-12)


def test_a_missing_fixing_is_named():
    book = trades({"start": "2024-01-16", "end": "2024-04-16"})
    with pytest.raises(jxr.InputError, match="row 1: the SOFR fixing of 2024-02-07 must be given"):
        rates(book, fixings=FIXINGS.drop(pd.Timestamp("2024-02-07")))


def published(data, name, dates, **terms):
    """Compounded rates over (starts, ends), from a publisher's own fixings."""
    book = pd.DataFrame({"start": dates[0], "end": dates[1], **terms}).reset_index(drop=True)
    index = "ESTR" if "estr" in name else "SOFR"
    return rates(book.rename_axis("id"), "2030-01-02", data / "fixings" / name, index=index)


def test_the_official_sofr_index_and_averages(data):
    official = pd.read_csv(data / "fixings" / "nyfed-sofr-index.csv", parse_dates=[0])
    ends, first = official["Effective Date"], pd.Timestamp("2018-04-02")
    rate = published(data, "nyfed-sofr.csv", (first, ends))
    index = 1 + rate * (ends - first).dt.days / 360
    np.testing.assert_allclose(index, official["SOFR Index"], rtol=0, atol=0.5001e-8)
    for days in (30, 90, 180):
        rate = published(data, "nyfed-sofr.csv", (ends - pd.Timedelta(days=days), ends))
        average = official[f"{days}-Day Average SOFR"]
        np.testing.assert_allclose(100 * rate, average, rtol=0, atol=0.5001e-5)


def test_the_official_estr_index(data):
    official = pd.read_csv(data / "fixings" / "ecb-estr-index.csv", parse_dates=[0])
    first, ends = official["DATE"][0], official["DATE"][1:]
    index = 100 * (
        1 + published(data, "ecb-estr.csv", (first, ends)) * (ends - first).dt.days / 360
    )
    np.testing.assert_allclose(index, official.iloc[1:, 2], rtol=0, atol=0.5001e-8)


def test_the_arrc_lookback_examples(data):
    dates = "2019-07-01", ["2019-07-15", "2019-07-31", "2019-07-31"]
    terms = {"lookback": 5, "observation_shift": [False, True, True], "lockout": [0, 0, 3]}
    expected = [0.024781644454, 0.024603611707, 0.024693783702]
    np.testing.assert_allclose(
        published(data, "nyfed-sofr.csv", dates, **terms), expected, 0, 1e-12
    )


def test_dated_convexity_is_the_exact_formulas(monkeypatch):
    market, model = Market(TODAY), rough()
    dates = {"start": "2028-03-15", "end": "2028-06-21", "notional": 1e6}
    book = trades(
        {"type": "future", "contract": "SR3H8"},
        {"type": "coupon", "payment": "2029-06-21"},
        {"type": "coupon", "payment": "2029-06-21", "averaging": "averaged"},
        {"type": "swap", "fixed_rate": 0.04, "payment_lag": 249},
        **dates,
    )
    days = market.fixing_calendar.days
    resets = market.time(days[(days >= as_day(dates["start"])) & (days <= as_day(dates["end"]))])
    paid = market.time(as_day("2029-06-21"))
    lagged = market.time(market.calendar.advance(as_day(dates["end"]), 249))
    terms = (compounded_rate, None), (compounded_rate, paid), (average_rate, paid)
    exact = [f(model, resets, at) * 360 / 365 for f, at in (*terms, (compounded_rate, lagged))]
    result = price(book, FLAT, date=TODAY, model=model).trades
    assert (np.abs(result["rate"] - np.array(exact)) < [1e-10, 1e-10, 1e-8, 1e-7]).all()
    np.testing.assert_allclose(result["convexity_bp"], 1e4 * (result["rate"] - rates(book)), 1e-9)
    assert result["convexity_bp"][0] > 3 > -3 > result["convexity_bp"][1]

    monkeypatch.setattr(linear, "MOST_DAILY_TERMS", 100)
    sampled = price(book, FLAT, date=TODAY, model=model)
    assert any("sample of days" in note for note in sampled.notes)
    assert 0 < abs(sampled.trades["rate"][1] - result["rate"][1]) < 1e-7


@pytest.mark.parametrize(("lookback", "lockout", "lag"), [(5, 0, 0), (0, 5, 250), (5, 2, 250)])
def test_lookback_and_lockout_against_daily_monte_carlo(lookback, lockout, lag):
    market, start, end = Market(TODAY), as_day("2025-01-15"), as_day("2025-07-15")
    terms = {"lookback": lookback, "lockout": lockout, "payment_lag": lag}
    book = trades(terms, type="coupon", notional=1, start=iso(start), end=iso(end))
    ours = price(book, FLAT, date=TODAY, model=rough()).trades["convexity_bp"][0]
    days, paid = (
        daily_terms(market, start, end, lookback, lockout),
        market.calendar.advance(end, lag),
    )
    simulated, error = monte_carlo(0.3, 0.012, 0.04, *days, market.time(paid), 10_000)
    assert error < 1e-8
    assert ours == pytest.approx(1e4 * simulated * 360 / 365, abs=1e-3)
    assert abs(ours) > 0.02
