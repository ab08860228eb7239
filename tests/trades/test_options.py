import numpy as np
import pytest
import QuantLib as ql
from hypothesis import assume, given
from hypothesis import strategies as st

import jaxrates as jxr
from jaxrates.book import Book, build_curve, price
from jaxrates.trades.options import strip_volatilities
from tests.trades.peers import TODAY, day, made_up_fixings, quantlib, quotes, trades
from tests.trades.test_risk import bumped_greeks

MODEL = jxr.Model(jxr.Exponential(0.05), jxr.Brownian(0.01), jxr.FlatCurve(0.04))
FIXINGS = made_up_fixings()


def priced(*rows, model=MODEL, **shared):
    book = trades(*rows, notional=1e6, **shared)
    return price(book, quotes(), date=TODAY, model=model, fixings=FIXINGS).trades


def times(*dates):
    return np.array([day(date) - day(TODAY) for date in dates]) / 365


def on_the_curve():
    return MODEL.with_curve(build_curve(quotes(), date=TODAY, model=MODEL))


@pytest.mark.parametrize(("side", "strike"), [("payer", 0.03), ("receiver", 0.03), ("payer", 0.05)])
def test_swaptions_against_quantlib(side, strike):
    terms = {"type": "swaption", "expiry": "2Y", "tenor": "5Y", "side": side, "strike": strike}
    terms["payment_lag"] = 0  # QuantLib's engine knows no lag.
    with quantlib() as index:
        curve = index.forwardingTermStructure()
        swap = ql.MakeOIS(
            ql.Period("5Y"),
            index,
            strike,
            effectiveDate=day("2026-03-23"),
            nominal=1e6,
            receiveFixed=side == "receiver",
        )
        option = ql.Swaption(swap, ql.EuropeanExercise(day("2026-03-19")))
        option.setPricingEngine(ql.JamshidianSwaptionEngine(ql.HullWhite(curve, 0.05, 0.01)))
        value, rate = option.NPV(), swap.fairRate()
        volatility = option.impliedVolatility(value, curve, 0.01, 1e-12, 100, 1e-7, 1, ql.Normal)
    ours = build_curve(quotes(), date=TODAY)
    (row,) = price(trades(terms, notional=1e6), ours, date=TODAY, model=MODEL).trades.itertuples()
    assert row.pv == pytest.approx(value, abs=0.05)
    assert (row.rate, row.normal_volatility) == pytest.approx((rate, volatility), abs=1e-7)


def test_parity_with_swaps_also_when_seasoned():
    dates = {"start": "2023-08-15", "end": "2026-08-15", "frequency": "3M", "fixed_rate": 0.043}
    cap, floor, swap = priced(
        {"type": "cap"}, {"type": "floor"}, {"type": "swap"}, payment_lag=0, **dates
    ).itertuples()
    assert cap.pv - floor.pv == pytest.approx(swap.pv, abs=1e-6)
    assert cap.normal_volatility == pytest.approx(floor.normal_volatility)
    assert 0.009 < cap.normal_volatility < 0.0101
    assert min(cap.pv, floor.pv) > 1000


@pytest.mark.parametrize("lag", [None, 40])
def test_parity_with_swaps_holds_under_a_payment_lag(lag):
    terms = {"start": "2029-03-21", "tenor": "5Y", "fixed_rate": 0.02, "frequency": "6M"}
    options = [{"type": "swaption", "expiry": "5Y", "side": side} for side in ("payer", "receiver")]
    rows = *options, {"type": "cap"}, {"type": "floor"}, {"type": "swap"}
    payer, receiver, cap, floor, swap = priced(*rows, **terms, payment_lag=lag).pv
    prompt = priced(*rows, **terms, payment_lag=0).pv[4]
    for parity in (payer - receiver, cap - floor):
        assert abs(parity - swap) < 0.001 * abs(prompt - swap)


def test_a_lagged_swaption_against_brute_force():
    """Hull-White has one state, so the lagged coupons can be valued exactly on a grid of it."""
    terms = {"type": "swaption", "expiry": "2029-03-19", "tenor": "2Y", "strike": 0.04}
    rows = trades({"payment_lag": 20}, {"payment_lag": 0}, notional=1, **terms)
    ours, prompt = price(rows, date=TODAY, index="ESTR", model=MODEL).trades.pv
    dates = [day(date) for date in ("2029-03-21", "2030-03-21", "2031-03-21")]
    paid = times(*(ql.TARGET().advance(date, 20, ql.Days).ISO() for date in dates[1:]))
    [expiry], edges = times("2029-03-19"), times(*(date.ISO() for date in dates))
    z = np.linspace(-8, 8, 40001)[:, None]

    def psi(x):
        return -np.expm1(-0.05 * np.maximum(x, 0)) / 0.05

    def bond(T):
        loading = psi(T - expiry) * 0.01 * np.sqrt(-np.expm1(-0.1 * expiry) / 0.1)
        return np.exp(-0.04 * T - loading * z - loading**2 / 2)

    start, end = edges[:-1], edges[1:]
    u = expiry + (end - expiry) * (np.arange(4000)[:, None] + 0.5) / 4000
    later = ((psi(end - u) - psi(start - u)) * (psi(paid - u) - psi(end - u))).mean(axis=0)
    growth = bond(start) / bond(end) * np.exp(-1e-4 * later * (end - expiry))
    swap = np.sum(bond(paid) * (growth - 1 - 0.04 * (end - start) * 365 / 360), axis=1)
    weights = np.exp(-(z[:, 0] ** 2) / 2)
    exact = np.maximum(swap, 0) @ weights / weights.sum()
    # The lag is taken to first order, which leaves about its effect times a move in rates.
    assert abs(ours - exact) < 0.01 * abs(prompt - exact)


def test_a_cap_is_its_caplets():
    dates = times("2025-01-15", "2025-04-15", "2025-07-15")
    terms = {"start": "2025-01-15", "end": "2025-07-15", "strike": 0.04, "payment_lag": 0}
    rows = priced({"in_arrears": True}, {"in_arrears": False}, type="cap", **terms)
    model, accruals = on_the_curve(), np.diff(dates) * 365 / 360
    assert rows.pv[0] == pytest.approx(
        1e6 * float(jxr.cap(model, dates, 0.04, True, accruals=accruals))
    )

    # A term rate stops moving when it is published, two business days before its period.
    bonds, fixings = np.asarray(model.discount(dates)), times("2025-01-13", "2025-04-11")
    periods, growth = (dates[:-1], dates[1:]), bonds[:-1] / bonds[1:]
    deviations = np.sqrt(np.asarray(model.covariance(fixings, periods, periods)))
    terms = zip(1 + 0.04 * accruals, growth, deviations, bonds[1:], strict=True)
    assert rows.pv[1] == pytest.approx(
        1e6 * sum(ql.blackFormula(ql.Option.Call, *x) for x in terms)
    )

    for row, lives in zip(
        rows.itertuples(), (dates[:-1] + np.diff(dates) / 3, fixings), strict=True
    ):
        quoted = [
            ql.bachelierBlackFormula(
                ql.Option.Call, 0.04, forward, row.normal_volatility * life**0.5
            )
            for forward, life in zip((growth - 1) / accruals, lives, strict=True)
        ]
        assert row.pv == pytest.approx(1e6 * np.sum(accruals * bonds[1:] * quoted), rel=1e-9)


@pytest.mark.parametrize(
    ("start", "published"),
    [("2024-03-19", True), ("2024-03-20", True), ("2024-03-21", True), ("2024-03-22", False)],
)
def test_a_term_rate_is_used_from_the_day_that_it_is_published(start, published):
    terms = {
        "type": "cap",
        "start": start,
        "end": "2024-06-18",
        "in_arrears": False,
        "strike": 0.04,
    }
    fixed, projected = priced({"fixing": 0.07}, {}, **terms).pv
    discount = float(on_the_curve().discount(times("2024-06-18"))[0])
    known = 1e6 * 0.03 * (day("2024-06-18") - day(start)) / 360 * discount
    assert fixed == pytest.approx(known if published else projected)
    assert projected < known / 2


def test_an_expiry_has_no_month_end_rule():
    terms = {"type": "swaption", "tenor": "5Y", "strike": 0.04, "notional": 1e6}
    rows = trades({"expiry": "1M"}, {"expiry": "2025-03-28"}, {"expiry": "2025-03-31"}, **terms)
    by_tenor, right, wrong = price(rows, date="2025-02-28", model=MODEL).trades.pv
    assert by_tenor == right != wrong


@given(st.integers(1, 120), st.floats(-0.02, 0.12), st.floats(5e-4, 0.03))
def test_the_search_for_a_flat_volatility_converges(count, strike, volatility):
    life = (np.arange(128) + 0.3) / 4
    annuity = (np.arange(128) < count) * np.exp(-0.04 * life) / 4
    moneyness = 0.03 + 0.02 * np.exp(-life / 3) - strike
    value = annuity @ np.asarray(jxr.normal_price(volatility, -abs(moneyness), 0.0, life))
    assume(value > 1e-200)
    strip = (x[:count] for x in (np.zeros(128, int), annuity, moneyness, life))
    assert strip_volatilities(value[None], *strip) == pytest.approx(volatility, rel=1e-9)


def test_a_rate_that_has_fixed_must_be_given():
    dates = {"start": "2024-02-15", "end": "2024-05-15"}
    rows = {"type": "cap", "in_arrears": False, "strike": 0.04}, {"type": "cms", "tenor": "10Y"}
    with pytest.raises(jxr.InputError, match=r"(?s)fixed on 2024-02-13.*fixed on 2024-02-13"):
        priced(*rows, **dates)
    annuity = 1e6 * 90 / 360 * on_the_curve().discount(times("2024-05-15"))
    np.testing.assert_allclose(
        priced(*rows, **dates, fixing=0.05)["pv"], annuity * np.array([0.01, 0.05])
    )


def test_bond_options_against_quantlib():
    terms = {"type": "bond_option", "expiry": "2025-03-19", "end": "2029-03-19", "strike": "86%"}
    book = trades({"side": "call"}, {"side": "put"}, notional=1, **terms)
    ours = price(book, build_curve(quotes(), date=TODAY), date=TODAY, model=MODEL).trades
    with quantlib() as index:
        peer, dates = ql.HullWhite(index.forwardingTermStructure(), 0.05, 0.01), (1.0, 1826 / 365)
        theirs = [peer.discountBondOption(s, 0.86, *dates) for s in (ql.Option.Call, ql.Option.Put)]
    np.testing.assert_allclose(ours["pv"], theirs, rtol=1e-9)


def test_cms_is_the_year_fraction_rate():
    (row,) = priced({"type": "cms", "start": "2029-06-13", "end": "1Y", "tenor": "2Y"}).itertuples()
    fixing, start, *payments = times("2029-06-11", "2029-06-13", "2030-06-13", "2031-06-13")
    model, accruals = on_the_curve(), np.full(2, 365 / 360)
    forward = float(jxr.swap_rate(model, start, payments, accruals=accruals))
    expected = float(jxr.cms_rate(model, start, payments, payments[0], accruals=accruals))
    assert row.rate - row.convexity_bp / 1e4 == pytest.approx(forward, abs=1e-12)
    # That function's swap starts as it fixes, two days later than ours.
    assert row.convexity_bp == pytest.approx(
        1e4 * (expected - forward), rel=2 * (start - fixing) / 5
    )
    assert row.pv == pytest.approx(1e6 * row.rate * 365 / 360 * model.discount(payments[0]))


def test_a_cms_spread_cap_is_the_year_fraction_option():
    """SONIA's swaps start as they fix and accrue as the model's time does."""
    factors = [(jxr.Exponential(a), jxr.Brownian(0.01)) for a in (0.5, 0.03)]
    model = jxr.Model.multifactor(factors, [[1, -0.7], [-0.7, 1]], MODEL.curve)
    terms = {"start": "2029-06-13", "end": "2029-09-13", "tenor": "2Y", "short_tenor": "1Y"}
    fixed = terms | {"start": "2024-02-15", "end": "2024-05-15", "fixing": -0.002}
    rows = [{"type": f"cms_spread_{kind}"} | x for x in (terms, fixed) for kind in ("cap", "floor")]
    found = price(trades(*rows, strike=0.0005, notional=1), date=TODAY, index="SONIA", model=model)
    start, end, *payments = times("2029-06-13", "2029-09-13", "2030-06-13", "2031-06-13")
    floor = np.array([False, True])
    value = jxr.cms_spread_option(model, start, payments, payments[:1], end, 0.0005, floor=floor)
    known = 0.0025 * 90 / 365 * np.exp(-0.04 * times("2024-05-15")[0])
    np.testing.assert_allclose(found.trades.pv, [*(end - start) * value, 0, known], atol=1e-10)
    with pytest.raises(jxr.InputError, match="must differ from 'tenor'"):
        Book(trades(rows[0] | {"short_tenor": "24M"}, strike=0.001, notional=1), date=TODAY)


def test_finished_options_are_worth_nothing():
    ours = priced(
        {"type": "cap", "start": "2020-01-15", "end": "2021-01-15", "strike": 0.0},
        {"type": "swaption", "expiry": "2024-03-18", "tenor": "5Y", "strike": 0.0},
        {"type": "bond_option", "expiry": "2024-03-18", "tenor": "5Y", "strike": 0.5},
        {"type": "cms", "start": "2020-01-15", "end": "2021-01-15", "tenor": "5Y"},
    )
    assert (ours["pv"] == 0).all()
    assert ours[["rate", "price", "normal_volatility"]].isna().all(axis=None)


def test_option_risk_against_bumps():
    rows = trades(
        {"type": "floor", "start": "2023-08-15", "end": "2027-08-15", "strike": 0.04},
        {"type": "swaption", "expiry": "1Y", "tenor": "5Y", "strike": 0.035},
        {"type": "swaption", "expiry": TODAY, "tenor": "5Y", "strike": 0.035},
        {"type": "bond_option", "expiry": "2Y", "tenor": "5Y", "strike": 0.82},
        {"type": "cms", "start": "2Y", "end": "2Y", "tenor": "10Y", "frequency": "1Y"},
        notional=1e7,
    )
    book = Book(rows, date=TODAY, fixings=FIXINGS)
    names, rates = ["1Y", "5Y", "15Y"], np.array([0.045, 0.04, 0.038])

    def total(model, step=0.0):
        return book.price(quotes(names, rates + step), model=model).total

    ours = book.price(quotes(names, rates), model=MODEL, risk=True)
    bumps = [(total(MODEL, step) - total(MODEL, -step)) / 0.02 for step in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(ours.deltas, bumps, rtol=1e-6)
    assert ours.greeks == pytest.approx(bumped_greeks(total, MODEL, ("alpha", "sigma")), rel=1e-5)


def test_options_need_a_model():
    with pytest.raises(jxr.InputError, match=r"Options need a model \(`model=`\): 't0'"):
        priced({"type": "cap", "tenor": "1Y", "strike": 0.04}, model=None)
