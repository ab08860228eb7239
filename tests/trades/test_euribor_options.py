import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

import jaxrates as jxr
from tests.trades.option_peers import (
    ALPHA,
    DISCOUNT,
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
from tests.trades.peers import day, trades

SWAPTION = {"type": "swaption", "expiry": "2Y", "tenor": "5Y"}


def quantlib_swaption(strike, payer=True, **rates):
    with flat_quantlib(**rates) as (curve, index):
        swap = euribor_swap(curve, index, "2026-03-23", "5Y", strike, payer)
        return finite_differences(curve, swap, [day("2026-03-19")]), swap.fairRate()


def quantlib_cap(index, start, end, strike):
    dates = ql.MakeSchedule(
        day(start), day(end), ql.Period("6M"), calendar=ql.TARGET(), convention=ql.ModifiedFollowing
    )
    return ql.Cap(ql.IborLeg([1e6], dates, index), [strike])


@pytest.mark.parametrize(("side", "strike"), [("payer", 0.03), ("receiver", 0.02)])
def test_swaptions_against_quantlib(side, strike):
    (row,) = on_euribor(SWAPTION, side=side, strike=strike, risk=True).trades.itertuples()
    value, rate = quantlib_swaption(strike, side == "payer")
    assert row.pv == pytest.approx(value, abs=1.0)
    assert row.rate == pytest.approx(rate, abs=1e-10)


def test_a_negative_strike_against_quantlib():
    """Its finite differences are coarse this far out, so the peer is its Gaussian integration."""
    found = on_euribor(SWAPTION, strike=-0.005, side="receiver", risk=True)
    with flat_quantlib() as (curve, index):
        swap = euribor_swap(curve, index, "2026-03-23", "5Y", -0.005, payer=False)
        option = ql.Swaption(swap, ql.EuropeanExercise(day("2026-03-19")))
        sigma, alpha = ([ql.QuoteHandle(ql.SimpleQuote(x))] for x in (SIGMA, ALPHA))
        option.setPricingEngine(ql.Gaussian1dSwaptionEngine(ql.Gsr(curve, [], sigma, alpha), 512))
        assert found.total == pytest.approx(option.NPV(), abs=0.05)


def test_deltas_to_both_curves_against_quantlib():
    deltas = on_euribor(SWAPTION, strike=0.03, risk=True).deltas
    for name, curve, rate in [
        ("rate", "discount", DISCOUNT),
        ("EURIBOR6M rate", "euribor", EURIBOR),
    ]:
        up, down = (quantlib_swaption(0.03, **{curve: rate + x})[0] for x in (1e-4, -1e-4))
        assert deltas[name] == pytest.approx((up - down) / 2, rel=2e-3)


def test_a_cap_against_quantlibs_model():
    start, end = "2025-04-15", "2029-04-15"
    found = on_euribor({"type": "cap", "strike": 0.032, "start": start, "end": end})
    with flat_quantlib() as (curve, index):
        model, value = ql.HullWhite(curve, ALPHA, SIGMA), 0.0
        leg = quantlib_cap(index, start, end, 0.032).floatingLeg()
        for coupon in map(ql.as_floating_rate_coupon, leg):
            dates = coupon.fixingDate(), coupon.accrualStartDate(), coupon.date()
            fixing, first, last = ((date - day("2024-03-19")) / 365 for date in dates)
            # The caplet is a put on a forward bond, whose deviation is that of a bond at fixing.
            spot = curve.discount(fixing + last - first) / curve.discount(fixing)
            put = model.discountBondOption(ql.Option.Put, spot, fixing, fixing + last - first)
            deviation = 2 * stats.norm.ppf((1 + put / (spot * curve.discount(fixing))) / 2)
            deviation *= np.exp(-ALPHA * (first - fixing))
            struck, growth = (1 + rate * coupon.accrualPeriod() for rate in (0.032, coupon.rate()))
            value += ql.blackFormula(
                ql.Option.Call, struck, growth, deviation, curve.discount(last)
            )
    assert found.total == pytest.approx(1e6 * value, rel=1e-9)


@pytest.mark.parametrize(
    ("start", "end"), [("2023-11-15", "2027-11-15"), ("2024-03-20", "2026-03-20")]
)
def test_a_cap_with_a_past_fixing_against_quantlib(start, end):
    terms = {"start": start, "end": end, "fixed_rate": 0.032}
    book = (
        {"type": "cap"},
        {"type": "floor"},
        {"type": "swap", "frequency": "6M", "fixed_day_count": "Act/360"},
    )
    cap, floor, swap = on_euribor(*book, **terms).trades.itertuples()
    assert cap.pv - floor.pv == pytest.approx(swap.pv, abs=1e-6)
    with flat_quantlib() as (curve, index):
        peer = quantlib_cap(index, start, end, 0.032)
        volatility = ql.QuoteHandle(ql.SimpleQuote(cap.normal_volatility))
        peer.setPricingEngine(ql.BachelierCapFloorEngine(curve, volatility))
        assert cap.pv == pytest.approx(peer.NPV(), rel=1e-9)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"start": "2024-01-15"}, "the rate that fixed on 2024-01-11 must be given"),
        ({"start": "2025-01-15", "in_arrears": True}, "in_arrears.*does not apply to a term rate"),
    ],
)
def test_caps_that_cannot_be_priced(terms, message):
    with pytest.raises(jxr.InputError, match=message):
        euribor_book({"type": "cap", "tenor": "2Y", "strike": 0.03}, **terms)


def test_a_cap_from_spot_needs_no_fixing_on_a_weekend_as_a_swap_needs_none():
    rows = {"type": "cap"}, {"type": "floor"}, {"type": "swap", "fixed_day_count": "Act/360"}
    terms = {"tenor": "2Y", "fixed_rate": 0.032, "frequency": "6M", "index": "EURIBOR6M"}
    table = trades(*rows, notional=1e6, start="2024-03-19", **terms)
    book = jxr.Book(table, date="2024-03-17", index="ESTR")
    cap, floor, swap = book.price(model=MODEL, projection=PROJECTION).trades.pv
    assert cap - floor == pytest.approx(swap, abs=1e-6)


def test_a_fixed_leg_that_pays_between_the_floating_dates():
    terms = {"start": "2026-03-23", "tenor": "2Y", "fixed_rate": 0.02, "frequency": "3M"}
    options = [{"type": "swaption", "expiry": "2Y", "side": side} for side in ("payer", "receiver")]
    payer, receiver, swap = on_euribor(*options, {"type": "swap"}, risk=True, **terms).trades.pv
    assert payer - receiver == pytest.approx(swap, abs=1e-6)
    with flat_quantlib() as (curve, index):
        peer = ql.MakeVanillaSwap(
            ql.Period("2Y"), index, 0.02, ql.Period("0D"), effectiveDate=day("2026-03-23"),
            nominal=1e6, fixedLegTenor=ql.Period("3M"), discountingTermStructure=curve,
        )  # fmt: skip
        assert payer == pytest.approx(finite_differences(curve, peer, [day("2026-03-19")]), abs=1.0)


@pytest.mark.slow
def test_deltas_to_both_curves_quotes_against_bumps():
    seasoned = {"type": "floor", "start": "2023-11-15", "end": "2027-11-15"}
    book = euribor_book(SWAPTION, seasoned, strike=0.03)
    names, rates = ["2Y", "10Y"], np.array([0.028, 0.025, 0.031, 0.029])

    def priced(step=0.0, risk=False):
        estr, euribor = (dict(zip(names, x, strict=True)) for x in (rates + step).reshape(2, 2))
        return book.price(estr, projection={"EURIBOR6M": euribor}, model=MODEL, risk=risk)

    bumps = [(priced(step).total - priced(-step).total) / 0.02 for step in 1e-6 * np.eye(4)]
    deltas = priced(risk=True).deltas
    assert list(deltas.index) == ["2Y", "10Y", "EURIBOR6M 2Y", "EURIBOR6M 10Y"]
    np.testing.assert_allclose(deltas, bumps, rtol=1e-6)
