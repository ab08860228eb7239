import json

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxrates as jxr
from tests.app.test_price import run
from tests.trades.option_peers import (
    EURIBOR,
    MODEL,
    PROJECTION,
    SIGMA,
    euribor_book,
    euribor_swap,
    finite_differences,
    flat_quantlib,
    on_euribor,
)
from tests.trades.peers import TODAY, day, trades

BERMUDAN = {"type": "bermudan", "expiry": "1Y", "tenor": "5Y", "strike": 0.031}
MATRIX = pd.DataFrame([[110, 100], [95, 88]], ["1Y", "5Y"], ["1Y", "5Y"]) / 1e4


def quantlib_bermudan(
    payer=True, notice=2, calls=slice(None), start="2025-03-21", sigma=SIGMA, **rates
):
    with flat_quantlib(**rates) as (curve, index):
        swap = euribor_swap(curve, index, start, "5Y", 0.031, payer)
        starts = list(swap.fixedSchedule())[:-1][calls]
        exercises = [ql.TARGET().advance(date, -notice, ql.Days) for date in starts]
        return finite_differences(curve, swap, exercises, sigma)


def test_an_expiry_long_before_the_swap_is_warned_of_and_a_notice_keeps_it():
    terms = {"expiry": "2024-09-19", "start": "2025-03-21", "end": "2030-03-21", "strike": 0.031}
    once = terms | {"type": "bermudan", "call_frequency": "once"}
    european, late = on_euribor(terms | {"type": "swaption"}), on_euribor(once)
    [warning] = late.warnings
    assert "over ten days after its 'expiry'" in warning
    assert late.total > 1.2 * european.total
    notice = ql.TARGET().businessDaysBetween(ql.Date(19, 9, 2024), ql.Date(21, 3, 2025))
    early = on_euribor(once | {"notice": notice})
    assert early.total == pytest.approx(european.total, abs=5.0)
    assert early.warnings == on_euribor(BERMUDAN).warnings == ()


@pytest.mark.parametrize(
    ("terms", "peer"),
    [
        ({}, {}),
        ({"side": "receiver"}, {"payer": False}),
        ({"notice": 20}, {"notice": 20}),
        ({"call_frequency": "2Y"}, {"calls": slice(None, None, 2)}),
        ({"start": "2025-03-21", "expiry": "2027-03-22"}, {"calls": slice(2, None)}),
    ],
)
def test_bermudans_against_quantlib(terms, peer):
    found = on_euribor(BERMUDAN | terms, risk=True)
    assert found.total == pytest.approx(quantlib_bermudan(**peer), abs=5.0)


def test_deltas_and_greeks_against_quantlibs_bumps():
    found = on_euribor(BERMUDAN, risk=True)
    for ours, name, at in [
        (found.deltas["EURIBOR6M rate"], "euribor", EURIBOR),
        (1e-4 * found.greeks["sigma"], "sigma", SIGMA),
    ]:
        up, down = (quantlib_bermudan(**{name: at + step}) for step in (1e-4, -1e-4))
        assert ours == pytest.approx((up - down) / 2, rel=2e-3)


def test_a_cancellable_swap_is_the_swap_and_a_bermudan_on_its_opposite():
    swap = {"start": "2025-03-21", "tenor": "5Y", "fixed_rate": 0.031}
    callable_ = swap | {"type": "cancellable", "expiry": "1Y"}
    rows = (
        swap | {"type": "swap"},
        callable_,
        callable_ | {"sold": True},
        callable_ | {"side": "receiver"},
    )
    plain, held, sold, received = on_euribor(*rows, risk=True).trades.pv
    receiver, payer = quantlib_bermudan(payer=False), quantlib_bermudan()
    expected = [plain + receiver, plain - payer, payer - plain]
    np.testing.assert_allclose([held, sold, received], expected, atol=5.0, rtol=0)


def test_a_spread_and_a_strike_at_the_money():
    swap = {"type": "cancellable", "tenor": "5Y", "start": "2025-03-21", "expiry": "2Y"}
    swap |= {"frequency": "6M", "fixed_day_count": "Act/360", "call_frequency": "1Y"}
    rows = on_euribor(
        swap | {"fixed_rate": 0.036, "spread": 0.005},
        swap | {"fixed_rate": 0.031},
        swap | {"fixed_rate": "ATM"},
        risk=True,
    ).trades
    assert rows.pv[0] == pytest.approx(rows.pv[1], abs=1e-6)
    struck = on_euribor(swap | {"fixed_rate": rows.rate[2]}, risk=True)
    assert rows.pv[2] == pytest.approx(struck.total, abs=1e-6)


def test_exercise_dates_that_have_passed_are_dropped_with_a_note():
    seasoned = BERMUDAN | {"start": "2022-05-17", "expiry": "2022-05-13"}
    finished = BERMUDAN | {"start": "2019-05-17", "expiry": "2019-05-15"}
    found = on_euribor(seasoned, finished, risk=True)
    expected = quantlib_bermudan(start="2022-05-17", calls=slice(2, None))
    np.testing.assert_allclose(found.trades.pv, [expected, 0], atol=5.0, rtol=0)
    assert np.isfinite(found.deltas).all()
    assert any("7 exercise dates have passed" in note for note in found.notes)


def test_one_call_on_an_overnight_index_is_the_european_with_its_lag():
    terms = {"expiry": "2Y", "tenor": "5Y", "strike": 0.03, "payment_lag": 20, "notional": 1e6}
    rows = trades(
        {"type": "bermudan", "call_frequency": "once"},
        {"type": "swaption"},
        {"type": "bermudan"},
        **terms,
    )
    once, european, yearly = jxr.price(rows, date=TODAY, model=MODEL).trades.itertuples()
    assert once.pv == pytest.approx(european.pv, abs=1.0)
    assert once.rate == pytest.approx(european.rate, abs=1e-12)
    assert yearly.pv > 1.1 * european.pv


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"start": "2025-03-21", "expiry": "2029-06-01"}, "the last period starts on 2029-03-21"),
        ({"start": "2025-03-21", "expiry": "2031-06-01"}, "expiry"),
        ({"call_frequency": "6M"}, "whole number of each leg's periods"),
        ({"tenor": "70Y", "frequency": "6M"}, "over 120 call dates"),
    ],
)
def test_bad_calls_are_named(terms, message):
    with pytest.raises(jxr.InputError, match=message):
        euribor_book(BERMUDAN | terms, BERMUDAN)


def test_one_call_suits_periods_of_any_length():
    terms = BERMUDAN | {"tenor": "3Y", "frequency": "9M", "call_frequency": "once", "notional": 1}
    book = jxr.Book(trades(terms | {"id": "a"}), date=TODAY)
    assert jxr.targets.coterminals(book, "a", [0.01]).labels["tenor"] == pytest.approx([3], 0.01)


def test_a_cancellable_swap_must_compound_plainly():
    terms = {"type": "cancellable", "expiry": "1Y", "tenor": "5Y", "fixed_rate": 0.03}
    with pytest.raises(jxr.InputError, match="must compound"):
        jxr.Book(trades(terms, averaging="averaged", notional=1), date=TODAY)


def europeans(strike):
    """The co-terminals of `BERMUDAN`, booked one by one."""
    starts = [ql.TARGET().adjust(day(f"{year}-03-21")) for year in range(2025, 2030)]
    rows = [
        {"start": start.ISO(), "expiry": ql.TARGET().advance(start, -2, ql.Days).ISO()}
        for start in starts
    ]
    return euribor_book(*rows, type="swaption", end="2030-03-21", strike=strike, roll=21)


def fitted(quotes, **options):
    book, projection = euribor_book(BERMUDAN), PROJECTION["EURIBOR6M"]
    target = jxr.targets.coterminals(book, "t0", quotes, projection=projection, **options)
    sigma = jxr.Piecewise(target.labels["expiry"][:-1], np.full(5, 0.01))
    model = jxr.Model(MODEL.dynamics.factors[0].kernel, jxr.Brownian(sigma), MODEL.curve)
    return book, jxr.calibrate(model, target, fixed=["alpha"])


@pytest.mark.slow
@pytest.mark.parametrize("strike", ["ATM", 0.031])
def test_a_piecewise_sigma_reprices_the_coterminals(strike):
    quotes = np.array([101, 99, 98, 96, 95]) / 1e4
    _, fit = fitted(quotes, at_strike=strike != "ATM")
    booked = europeans(strike).price(model=fit.model, projection=PROJECTION).trades
    np.testing.assert_allclose(booked.normal_volatility, quotes, atol=1e-9, rtol=0)


@pytest.mark.slow
def test_vega_to_each_coterminal_against_bump_and_refit():
    quotes = np.array([101, 99, 98, 96, 95]) / 1e4
    book, fit = fitted(quotes)

    def priced(fit):
        return book.price(model=fit.model, projection=PROJECTION, risk=True)

    vega = fit.quote_risk(priced(fit).greeks).risk
    for at in (0, 3):
        up, down = (priced(fitted(quotes + x * np.eye(5)[at])[1]).total for x in (1e-5, -1e-5))
        assert vega[at] == pytest.approx(5 * (up - down), rel=2e-3)


def test_coterminal_quotes_are_interpolated_in_a_matrix():
    rows = trades(
        BERMUDAN,
        BERMUDAN | {"tenor": "8Y"},
        {"type": "cap", "tenor": "2Y", "strike": 0.03},
        notional=1,
    )
    book = jxr.Book(rows, date=TODAY)
    target = jxr.targets.coterminals(book, "t0", MATRIX)
    share = np.arange(5) / 4  # From 1Y into 5Y, along the diagonal, to 5Y into 1Y.
    expected = (1 - share) * (100 + 10 * share) + share * (88 + 7 * share)
    np.testing.assert_allclose(1e4 * target.observed, expected, atol=0.05)
    assert not target.warnings
    assert "6 of the co-terminal" in jxr.targets.coterminals(book, "t1", MATRIX).warnings[0]
    for arguments, message in [
        (("t2", MATRIX), "is a cap, not a bermudan"),
        (("t0", [0.01] * 4), "5 exercise dates to come"),
        (("t0", [100] * 5), "not a positive decimal"),
    ]:
        with pytest.raises(jxr.InputError, match=message):
            jxr.targets.coterminals(book, *arguments)


def test_a_decision_on_the_valuation_date_is_still_open():
    """At a strike of zero it pays to enter at once, two business days before the swap starts."""
    swap = {"start": "2024-03-21", "tenor": "5Y"}
    rows = (
        BERMUDAN | swap | {"expiry": TODAY, "strike": 0.0},
        swap | {"type": "swap", "fixed_rate": 0},
    )
    found = on_euribor(*rows, risk=True)
    assert found.trades.pv[0] == pytest.approx(found.trades.pv[1], abs=0.01)
    assert not any("passed" in note for note in found.notes)


@pytest.mark.slow
def test_the_recommended_model_from_its_coterminals_to_the_command_line(tmp_path):
    """Its deltas and its Greek in H are checked against bumps of the saved files."""
    swap = {"type": "cancellable", "tenor": "6Y", "expiry": "1Y", "fixed_rate": 0.031}
    book, quotes = euribor_book(swap), np.array([101, 99, 98, 96, 95]) / 1e4
    target = jxr.targets.coterminals(book, "t0", quotes, projection=PROJECTION["EURIBOR6M"])
    start = jxr.recommended_model(MODEL.curve, knots=target.labels["expiry"][:-1])
    fit = jxr.calibrate(start, target, fixed=["H", "beta"], starts=1)
    assert fit.rmse < 1e-5
    trades(swap, notional=1e6, index="EURIBOR6M").to_csv(tmp_path / "book.csv", index=False)

    def priced(estr=2.5, euribor=3.0, H=1.3):
        for name, rate in {"estr": estr, "euribor": euribor}.items():
            (tmp_path / f"{name}.csv").write_text(f"tenor,rate (%)\n2Y,2.8\n7Y,{rate}\n")
        jxr.save(fit.model.replace(H=H), tmp_path / "model.json")
        files = "{0}/book.csv --curve {0}/estr.csv --projection EURIBOR6M={0}/euribor.csv"
        words = f"{files} --model {{0}}/model.json --index ESTR --date {TODAY} --risk --json"
        return json.loads(run(*(word.format(tmp_path) for word in words.split())))

    found = priced()
    for ours, name, at, step, unit in [
        (found["deltas"]["7Y"], "estr", 2.5, 0.002, 0.01),
        (found["deltas"]["EURIBOR6M 7Y"], "euribor", 3.0, 0.002, 0.01),
        (found["greeks"]["H"], "H", 1.3, 0.001, 1),
    ]:
        up, down = (priced(**{name: at + x})["total"] for x in (step, -step))
        assert ours == pytest.approx(unit * (up - down) / (2 * step), rel=2e-3)


@pytest.mark.slow
def test_a_dated_bermudan_with_memory_is_the_one_in_year_fractions():
    model = jxr.Model(jxr.RiemannLiouville(0.1), jxr.Brownian(0.014), jxr.FlatCurve(0.03))
    found = jxr.price(trades(BERMUDAN, notional=1), date=TODAY, index="SONIA", model=model)
    dates = [ql.UnitedKingdom().advance(day(TODAY), n, ql.Years) for n in range(1, 7)]
    times = np.array([date - day(TODAY) for date in dates]) / 365
    expected = jxr.bermudan(model, times[:-1], times[1:], BERMUDAN["strike"], n_paths=0)
    assert found.total == pytest.approx(float(expected), abs=1e-7)
