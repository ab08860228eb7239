"""Day counts, holidays and the names of indices."""

import itertools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jxr
from jaxrates.market import calendars
from jaxrates.market.conventions import Market, as_day
from jaxrates.market.day_counts import DAY_COUNTS, as_day_count, year_fraction
from tests.trades.peers import day, trades

PEERS = {
    "Act/360|A360|Actual/360|ACT_360": ql.Actual360(),
    "Act/365|A365F|ACT/365.FIXED|Act/365 Fixed": ql.Actual365Fixed(),
    "30/360|Bond Basis|30A/360|360/360|30U/360 bond basis": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360|Eurobond Basis|eurobond|30/360 European": ql.Thirty360(ql.Thirty360.European),
    "Act/Act|ACT/ACT.ISDA|ACT/365.ISDA|Act/Act historical": ql.ActualActual(ql.ActualActual.ISDA),
    "30U/360|30US/360|30/360 US|30/360 USA|30/360 SIA": ql.Thirty360(ql.Thirty360.USA),
}


@pytest.mark.parametrize(("names", "peer"), PEERS.items(), ids=DAY_COUNTS)
def test_each_name_of_a_day_count_over_month_ends_and_leap_days(names, peer):
    firsts = [*pd.date_range("2023-01", "2024-04", freq="MS"), *pd.to_datetime(["2100-03-01"])]
    dates = [str((x - pd.Timedelta(days=back)).date()) for x in firsts for back in (3, 2, 1, 0)]
    pairs = list(itertools.combinations_with_replacement(dates, 2))
    theirs = [peer.yearFraction(day(start), day(end)) for start, end in pairs]
    starts, ends = np.array(pairs, "M8[D]").astype(int).T
    for name in (*names.split("|"), peer.name()):
        ours = year_fraction(as_day_count(name), starts, ends)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-13, err_msg=name)


@pytest.mark.parametrize("name", ["30E/360 (ISDA)", "Actual/365 (No Leap)", "Act/365L", "Bus/252"])
def test_a_day_count_is_not_taken_for_a_similar_one(name):
    with pytest.raises(jxr.InputError, match="is not one of the day counts"):
        as_day_count(name)


def test_a_swap_on_the_us_basis_counts_februarys_end_as_the_30th():
    terms = {"type": "swap", "start": "2026-08-31", "end": "2031-08-31", "frequency": "6M"}
    terms |= {"notional": 360.0, "fixed_rate": "4%"}
    book = trades(*({**terms, "day_count": name} for name in ("30U/360", "30/360")))
    values = jxr.price(book, {"1Y": 0.0, "10Y": 0.0}, date="2025-06-10").trades["pv"]
    np.testing.assert_allclose(values, [-0.04 * 1793, -0.04 * 1802])


@pytest.mark.parametrize(
    ("index", "names"),
    [
        ("EURIBOR6M", "EUR-EURIBOR-Reuters 6M|EUR-EURIBOR-Telerate-6M|6M EUR-EURIBOR-Reuters"),
        ("EURIBOR3M", "Euribor 3 Months|3 month Euribor|EUR003M Index|EURIBOR3MD=|3M Euribor"),
        ("SONIA", "GBP-WMBA-SONIA-COMPOUND|GBP-SONIA-OIS Compound|SONIO/N Index"),
        ("ESTR", "EUR-EuroSTR-OIS Compound|EUR_ESTR_COMPOUND|€STR|ESTRON Index"),
        ("SOFR", "USD-SOFR-COMPOUND|USD-SOFR-1D|SOFR O/N|SOFRRATE Index"),
        ("SARON", "CHF-SARON-OIS-COMPOUND|SARON"),
        ("TONA", "JPY-TONA-OIS-COMPOUND|TONAR|MUTKCALM"),
        ("AONIA", "AUD-AONIA-OIS-COMPOUND-SwapMarker|RBACOR Index"),
    ],
)
def test_an_index_goes_by_its_isda_name_or_its_ticker(index, names):
    assert {jxr.Index.named(name).name for name in names.split("|")} == {index}


@pytest.mark.parametrize(
    "name",
    [
        "EUR-EURIBOR-Reuters",
        "EUR-EURIBOR-Act/365 6M",
        "USD-SOFR CME Term",
        "USD-SOFR Average 30D",
        "SOFR 3M",
        "EUR-EONIA-OIS-COMPOUND",
    ],
)
def test_an_index_is_not_taken_for_a_similar_one(name):
    with pytest.raises(jxr.InputError, match="must be one of"):
        jxr.Index.named(name)


@pytest.mark.skipif(not hasattr(ql.Calendar, "addedHolidays"), reason="needs a newer QuantLib")
def test_a_programs_own_quantlib_holidays_move_no_date():
    before, target = Market("2025-06-10", "ESTR").calendar.days, ql.TARGET()
    target.addHoliday(day("2025-06-12"))
    target.removeHoliday(day("2025-12-25"))
    try:
        calendars.calendar.cache_clear()  # As if jaxrates had not been called yet.
        calendars._holidays.cache_clear()
        np.testing.assert_array_equal(Market("2025-06-10", "ESTR").calendar.days, before)
        assert target.isHoliday(day("2025-06-12"))
    finally:
        target.resetAddedAndRemovedHolidays()


def coupon(fixings, index):
    terms = {"type": "coupon", "start": "2025-08-01", "end": "2025-08-06", "notional": 1e8}
    return jxr.price(
        trades({**terms, "payment": "2025-08-12"}),
        {"1Y": 0.0, "10Y": 0.0},
        date="2025-08-08",
        index=index,
        fixings=fixings.rename("rate (%)"),
    )


def test_aonia_is_published_on_the_new_south_wales_bank_holiday():
    fixings = pd.Series([3.8, 4.2, 3.9, 3.9, 3.9], pd.bdate_range("2025-08-01", "2025-08-07"))
    growth = np.prod(1 + np.array([3 * 0.038, 0.042, 0.039]) / 365)
    assert coupon(fixings, "AONIA").total == pytest.approx(1e8 * (growth - 1), abs=1e-4)
    assert Market("2025-08-01", "AONIA").spot(as_day("2025-08-01")) == as_day("2025-08-05")

    as_quantlib_keeps_them = fixings.drop("2025-08-04")
    growth = np.prod(1 + np.array([4 * 0.038, 0.039]) / 365)
    assert coupon(as_quantlib_keeps_them, "AONIA").total == pytest.approx(1e8 * (growth - 1))


def test_a_fixing_on_a_closed_day_is_named():
    fixings = pd.Series([2.8, 2.9, 2.7, 2.7, 2.7], pd.bdate_range("2025-08-01", "2025-08-07"))
    note = "CORRA is not published on 2025-08-04: those fixings are not used."
    assert note in coupon(fixings, "CORRA").notes
