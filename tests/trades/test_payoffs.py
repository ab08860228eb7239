"""Relative strikes, straddles, cash settlement, CMS options, and geared and limited coupons."""

from itertools import pairwise

import jax
import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate, optimize, stats

import jaxrates as jxr
from tests.trades.option_peers import (
    ALPHA,
    DISCOUNT,
    MODEL,
    PROJECTION,
    SIGMA,
    euribor_book,
    euribor_swap,
    finite_differences,
    flat_quantlib,
    on_euribor,
)
from tests.trades.peers import TODAY, day, made_up_fixings, trades

SWAPTION = {"type": "swaption", "expiry": "2Y", "tenor": "5Y"}
SWAP = {"type": "swap", "start": "2023-11-15", "end": "2028-11-15", "fixed_rate": "3%"}
CMS = {"start": "2029-03-21", "end": "2030-03-21", "tenor": "10Y", "frequency": "1Y"}


def years(date):
    return (date - day(TODAY)) / 365


def expected(payoff, fixing, payment, kink):
    """Today's value of payoff(bond), by quadrature over QuantLib's Hull-White bonds at `fixing`."""
    with flat_quantlib() as (curve, _):
        model, t = ql.HullWhite(curve, ALPHA, SIGMA), years(fixing)
        deviation = SIGMA * np.sqrt(-np.expm1(-2 * ALPHA * t) / (2 * ALPHA))

        def bonds(z):  # Under the fixing date's measure, the short rate's mean is its forward.
            return lambda date: model.discountBond(t, years(date), DISCOUNT + deviation * z)

        def weighted(z):
            return payoff(bonds(z)) * bonds(z)(payment) * stats.norm.pdf(z)

        root = optimize.brentq(lambda z: kink(bonds(z)), -9, 9)
        return 1e6 * curve.discount(t) * integrate.quad(weighted, -9, 9, points=[root])[0]


def swap_rate(start, length):
    """The rate of an €STR swap with no payment lag as a function of bonds, and its accruals."""
    end = day(start) + ql.Period(length)
    dates = list(
        ql.MakeSchedule(
            day(start), end, ql.Period("1Y"), calendar=ql.TARGET(), convention=ql.ModifiedFollowing
        )
    )
    accruals = np.diff([x.serialNumber() for x in dates]) / 360

    def rate(bond):
        return (bond(dates[0]) - bond(dates[-1])) / (accruals @ [*map(bond, dates[1:])])

    return rate, accruals


def half_years(start, end):
    terms = {"calendar": ql.TARGET(), "convention": ql.ModifiedFollowing}
    return ql.MakeSchedule(day(start), day(end), ql.Period("6M"), **terms)


def on_estr(*rows, **shared):
    index = {"name": "ESTR", "payment_lag": 0}
    return jxr.price(trades(*rows, notional=1e6, **shared), date=TODAY, index=index, model=MODEL)


def test_a_strike_relative_to_the_money_on_each_product():
    rows = [
        {"type": "swap", "tenor": "5Y"},
        {"type": "fra", "start": "6M"},
        {"type": "floor", "tenor": "5Y"},
        SWAPTION,
        SWAPTION | {"type": "straddle"},
        SWAPTION | {"settlement": "par_yield"},
        CMS | {"type": "cms_cap"},
        {"type": "bond_option", "expiry": "2Y", "tenor": "5Y"},
    ]
    offsets = {"ATM+25bp": 25e-4, "atm - 1%": -0.01, "ATM+0bp": 0.0, "ATM": 0.0}
    book = [row | {"strike": text} for text in offsets for row in rows]
    relative = on_euribor(*book).trades
    money = relative["rate"].fillna(relative["price"])
    strikes = money + np.repeat(list(offsets.values()), len(rows))
    fixed = (row | {"strike": f"{100 * x:.14f}%"} for row, x in zip(book, strikes, strict=True))
    np.testing.assert_allclose(relative["pv"], on_euribor(*fixed).trades["pv"], atol=1e-6)
    with flat_quantlib() as (curve, index):
        forward = euribor_swap(curve, index, "2026-03-23", "5Y", 0.0).fairRate()
        swap = euribor_swap(curve, index, "2026-03-23", "5Y", forward + 25e-4)
        peer = finite_differences(curve, swap, [day("2026-03-19")])
    assert relative["pv"][3] == pytest.approx(peer, abs=1.0)


@pytest.mark.parametrize(
    "row",
    [SWAPTION, SWAPTION | {"settlement": "par_yield"}, {"type": "cap", "tenor": "5Y"}],
    ids=str,
)
def test_a_straddle_is_both_options(row):
    other = {"type": "floor"} if row["type"] == "cap" else {"side": "receiver"}
    sold = {"side": "Straddle", "position": "sell"}
    found = on_euribor(row, row | other, row | sold, strike="3.4%").trades
    assert found["pv"][2] == pytest.approx(-found["pv"][:2].sum(), rel=1e-12)
    assert found["normal_volatility"][2] == pytest.approx(found["normal_volatility"][0], rel=0.02)


def test_cash_at_the_collateralised_price_is_worth_delivery():
    ways = "Physical", "Collateralized Cash Price", "Cash"
    found = on_euribor(*({"Settlement Type": way} for way in ways), **SWAPTION, strike="3%")
    with flat_quantlib() as (curve, index):
        swap = euribor_swap(curve, index, "2026-03-23", "5Y", 0.03)
        peer = finite_differences(curve, swap, [day("2026-03-19")])
    np.testing.assert_allclose(found.trades["pv"], peer, atol=1.0)
    assert ["settlement of 't2' is taken" in warning for warning in found.warnings] == [True]


@pytest.mark.parametrize(("side", "strike"), [(1, 0.025), (-1, 0.025), (1, 0.05), (-1, 0.0)])
def test_par_yield_settlement_against_quadrature(side, strike):
    terms = {"expiry": "2029-03-19", "tenor": "10Y", "strike": strike, "payer": side > 0}
    found = on_estr(
        {"type": "swaption", "settlement": "cash", "SettlementMethod": "ParYieldCurve"}, **terms
    )
    rate, accruals = swap_rate("2029-03-21", "10Y")

    def payoff(bond):
        return (
            accruals
            @ (1 + rate(bond)) ** -np.cumsum(accruals)
            * max(side * (rate(bond) - strike), 0)
        )

    peer = expected(payoff, day("2029-03-19"), day("2029-03-21"), lambda x: rate(x) - strike)
    assert found.total == pytest.approx(peer, abs=0.25)  # The grid's error, 0.0025 bp.
    assert not found.warnings


def test_a_par_yield_volatility_gives_the_value_in_quantlibs_market_formula():
    (row,) = on_euribor(SWAPTION, strike="3.2%", settlement="par_yield").trades.itertuples()
    with flat_quantlib() as (curve, index):
        swap = euribor_swap(curve, index, "2026-03-23", "5Y", 0.032)
        settlement = ql.Settlement.Cash, ql.Settlement.ParYieldCurve
        option = ql.Swaption(swap, ql.EuropeanExercise(day("2026-03-19")), *settlement)
        volatility = ql.QuoteHandle(ql.SimpleQuote(row.normal_volatility))
        option.setPricingEngine(ql.BachelierSwaptionEngine(curve, volatility))
        assert row.pv == pytest.approx(option.NPV(), rel=1e-6)


@pytest.mark.parametrize("strike", [0.0, 0.027, 0.05])
def test_cms_caps_floors_and_limited_cms_coupons_against_quadrature(strike):
    limited = {"type": "cms", "gearing": -0.5, "spread": "4%", "floor": f"{4 - 50 * strike}%"}
    options = ({"type": name, "strike": strike} for name in ("cms_cap", "cms_floor"))
    found = on_estr(*options, limited, **CMS).trades["pv"]
    rate, accruals = swap_rate("2029-03-21", "10Y")
    payoffs = (
        lambda x: max(rate(x) - strike, 0),
        lambda x: max(strike - rate(x), 0),
        lambda x: 0.04 - 0.5 * min(rate(x), strike),
    )
    dates = day("2029-03-19"), day("2030-03-21")
    peers = [accruals[0] * expected(f, *dates, lambda x: rate(x) - strike) for f in payoffs]
    np.testing.assert_allclose(found, peers, rtol=0, atol=0.005)


@pytest.mark.parametrize(
    "terms",
    [
        {"floor": 0.0},
        {"cap": 0.035, "gearing": 1.5},
        {"floor": 0.02, "cap": 0.04, "gearing": -1.0, "spread": 0.06},
    ],
    ids=str,
)
def test_limited_and_geared_coupons_against_quantlib(terms):
    """QuantLib takes each coupon's volatility from a caplet of ours, which is tested elsewhere."""
    gearing, spread = terms.get("gearing", 1.0), terms.get("spread", 0.001)
    dates = half_years(SWAP["start"], SWAP["end"])
    written = {name: f"{100 * x}%" for name, x in (terms | {"spread": spread}).items()}
    periods = [{"start": a.ISO(), "end": b.ISO()} for a, b in pairwise(dates)]
    coupons = (period | written | {"type": "coupon"} for period in periods)
    found = on_euribor(SWAP | written, SWAP | {"fixed_rate": "0%"}, SWAP, *coupons).trades["pv"]
    assert found[0] == pytest.approx(found[3:].sum() + found[2] - found[1], abs=1e-7)

    def leg(index, curve, volatilities, **limit):
        coupons = ql.IborLeg([1e6], dates, index, gearings=[gearing], spreads=[spread], **limit)
        for coupon, volatility in zip(coupons, volatilities, strict=True):
            flat = ql.ConstantOptionletVolatility(
                day(TODAY), ql.TARGET(), ql.Following, volatility, ql.Actual365Fixed(), ql.Normal
            )
            pricer = ql.BlackIborCouponPricer(ql.OptionletVolatilityStructureHandle(flat))
            ql.as_floating_rate_coupon(coupon).setPricer(pricer)
        return np.array([x.amount() * curve.discount(x.date()) for x in coupons])

    with flat_quantlib() as (curve, index):
        peer = plain = leg(index, curve, np.zeros(len(periods)))
        for name in terms.keys() & {"floor", "cap"}:
            strike = f"{100 * (terms[name] - spread) / gearing}%"
            caplets = on_euribor(*periods, type="cap", strike=strike).trades["normal_volatility"]
            peer = (
                peer + leg(index, curve, caplets.fillna(0), **{f"{name}s": [terms[name]]}) - plain
            )
    np.testing.assert_allclose(found[3:], peer, rtol=0, atol=1e-5)


def test_an_amortising_floored_swap_is_a_stack_of_level_ones():
    terms = {"type": "swap", "start": "2025-03-21", "fixed_rate": "3%", "floor": "2.5%"}
    falling = {"tenor": "2Y", "amortisation": 4e5}
    levels = {"tenor": "2Y", "notional": 6e5}, {"tenor": "1Y", "notional": 4e5}
    found = on_euribor(falling, *levels, **terms).trades["pv"]
    assert found[0] == pytest.approx(found[1:].sum(), abs=1e-7)


def test_a_floor_on_a_running_overnight_swap_is_a_floor_in_arrears():
    floor = {"type": "floor", "fixed_rate": "3.9%", "frequency": "1Y"}
    table = trades({"floor": "4%"}, {}, floor | {"spread": 0}, **SWAP, notional=-1e6, spread="10bp")
    found = jxr.price(table, date=TODAY, model=MODEL, fixings=made_up_fixings()).trades["pv"]
    assert found[2] < -1e4
    assert found[0] == pytest.approx(found[1] + found[2], abs=1e-7)


def test_a_euribor_cap_with_no_start_is_the_quoted_one():
    found = on_euribor({}, {"start": "2024-03-21"}, type="cap", tenor="2Y", strike="2%")
    assert any("leaves out the period that fixes today" in note for note in found.notes)
    with flat_quantlib() as (curve, index):
        leg = ql.IborLeg([1e6], half_years("2024-03-21", "2026-03-21"), index)
        for row, coupons in zip(found.trades.itertuples(), (leg[1:], leg), strict=True):
            peer, volatility = ql.Cap(coupons, [0.02]), ql.SimpleQuote(row.normal_volatility)
            peer.setPricingEngine(ql.BachelierCapFloorEngine(curve, ql.QuoteHandle(volatility)))
            assert row.pv == pytest.approx(peer.NPV(), rel=1e-9)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (SWAPTION | {"strike": "ATM+25"}, "needs a number with its unit"),
        (SWAPTION | {"strike": "ATM+1bp", "fixed_rate": "ATM"}, "contradicts 'fixed_rate'"),
        (SWAPTION | {"strike": "3%", "type": "straddle", "side": "payer"}, "a straddle's side"),
        (SWAPTION | {"strike": "3%", "floor": "0%"}, "'0%' looks like a cap or floor"),
        (
            SWAPTION | {"strike": "3%", "settlement": "par_yield", "settlement_method": "physical"},
            "contradicts",
        ),
        (
            SWAPTION | {"strike": "3%", "type": "bermudan", "settlement": "par_yield"},
            "cash settlement",
        ),
        (SWAP | {"type": "cancellable", "expiry": "1Y", "gearing": 2}, "looks like a gearing"),
        (SWAPTION | {"strike": "3%", "settlement": "irr", "amortisation": 1e5}, "level notional"),
        (SWAP | {"gearing": 0}, "column 'gearing': it must be a factor"),
        (SWAP | {"floor": "3%", "cap": "2%"}, "it is below the floor"),
        (SWAP | {"floor": "yes"}, "'yes' is not a number"),
        (SWAP | {"floor": "0%", "index": "ESTR", "lookback": 2}, "with no lookback"),
        ({"type": "cap", "tenor": "6M", "strike": "3%"}, "its only period fixes today"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_what_cannot_be_priced_is_refused(row, message):
    with pytest.raises(jxr.InputError, match=message):
        euribor_book(row)


@pytest.mark.slow
def test_risk_against_bumps_and_cash_flows_against_values():
    book = euribor_book(
        SWAP | {"floor": "2%", "cap": "5%", "gearing": 1.2},
        CMS | {"type": "cms", "floor": "2%", "gearing": 0.8},
        SWAPTION | {"type": "straddle", "strike": "ATM+25bp", "settlement": "par_yield"},
    )
    market = {"model": MODEL, "projection": PROJECTION}
    found, (value, quotes) = book.price(risk="trade", gamma=True, **market), book.function(**market)
    step = 2e-4 * np.eye(len(quotes))[-1]
    up, down = (np.asarray(value(quotes + x)) for x in (step, -step))
    np.testing.assert_allclose(found.trade_deltas.iloc[:, -1], (up - down) / 4, rtol=1e-4)
    bumped = ((up + down).sum() - 2 * found.total) / 4
    assert found.gamma.iloc[-1, -1] == pytest.approx(bumped, rel=5e-3)
    up, down = (value(quotes, MODEL.replace(sigma=SIGMA + x)) for x in (1e-6, -1e-6))
    np.testing.assert_allclose(found.trade_greeks["sigma"], (up - down) / 2e-6, rtol=1e-4)
    np.testing.assert_allclose(jax.jit(value)(quotes), found.trades["pv"], rtol=1e-10)
    flows = book.cashflows(**market)
    np.testing.assert_allclose(flows.groupby("id")["pv"].sum()[:2], found.trades["pv"][:2])
