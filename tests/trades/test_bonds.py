"""Fixed-rate, floating, callable and puttable bonds."""

import jax
import numpy as np
import pytest
import QuantLib as ql

import jaxrates as jxr
from tests.trades.peers import (
    NEW_YORK,
    RATES,
    TODAY,
    day,
    made_up_fixings,
    quantlib,
    quotes,
    trades,
)
from tests.trades.test_euribor import euribor, fixings_until, priced

ALPHA, SIGMA = 0.05, 0.01
YEARS = ql.Actual365Fixed()
BOND = {"type": "bond", "notional": 1e6, "fixed_rate": "4.5%", "frequency": "6M"}
CALLABLE = BOND | {"type": "callable_bond", "start": "2022-05-15", "end": "2032-05-15"}
DAY_COUNTS = {
    "Act/Act ICMA": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "Act/Act ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30U/360": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "Act/360": ql.Actual360(),
    "Act/365": YEARS,
}


def hull_white(sigma=SIGMA):
    return jxr.Model(jxr.Exponential(ALPHA), jxr.Brownian(sigma), jxr.FlatCurve(0.04))


def price(*rows, **more):
    """On QuantLib's curve, which takes no convexity out of the quotes."""
    return jxr.price(trades(*rows), jxr.build_curve(quotes(), date=TODAY), date=TODAY, **more)


def schedule(row):
    start, end = day(row["start"]), day(row["end"])
    back, first = "back" in row.get("stub", ""), row.get("first_coupon_date")
    rule = ql.DateGeneration.Forward if back else ql.DateGeneration.Backward
    terms = ql.Period(row["frequency"]), NEW_YORK, ql.Unadjusted, ql.Unadjusted, rule, True
    return ql.Schedule(start, end, *terms, day(first) if first else ql.Date())


def fixed_bond(row, paid=ql.Following):
    terms = [0.045], DAY_COUNTS[row.get("day_count", "ACT/ACT")], paid, 100, day(row["start"])
    return ql.FixedRateBond(row.get("settlement_days", 0), 100, schedule(row), *terms, NEW_YORK)


def discounted(bond, curve, spread):
    shifted = ql.ZeroSpreadedTermStructure(curve, ql.makeQuoteHandle(spread))
    bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(shifted)))
    return bond


def test_fixed_bonds_agree_with_quantlib():
    lives = [
        {"start": "2021-11-15", "end": "2031-11-15"},
        {"start": "2023-08-31", "end": "2030-02-28"},
        {"start": "2023-06-30", "end": "2028-06-30", "frequency": "3M"},
        {"start": "2024-01-10", "end": "2044-07-04", "frequency": "1Y"},
        {"start": "2023-12-01", "end": "2029-08-15", "first_coupon_date": "2024-08-15"},
        {"start": "2023-10-05", "end": "2026-01-20", "stub": "short_back"},
        {"start": "2024-04-15", "end": "2034-04-15"},
        {"start": "2023-03-20", "end": "2027-09-20"},  # A coupon is paid before it settles.
    ]
    rows = [
        BOND | life | {"day_count": name, "settlement_days": n % 3, "z_spread": f"{25 * n}bp"}
        for life in lives
        for n, name in enumerate(DAY_COUNTS)
    ]
    found = price(*rows).trades.to_dict("records")
    with quantlib() as sofr:
        for row, ours in zip(rows, found, strict=True):
            bond = discounted(fixed_bond(row), sofr.forwardingTermStructure(), ours["z_spread"])
            theirs = 1e4 * bond.NPV(), bond.cleanPrice(), bond.accruedAmount(), bond.dirtyPrice()
            names = "pv", "price", "accrued_interest", "dirty_price"
            assert [ours[name] for name in names] == pytest.approx(theirs, rel=1e-9), row
            assert ours["z_spread"] == pytest.approx(1e-4 * float(row["z_spread"][:-2]))
            # The street's yield takes no account of holidays.
            terms = bond.dayCounter(), ql.Compounded, bond.frequency(), bond.settlementDate()
            street = fixed_bond(row, ql.Unadjusted).dirtyPrice(ours["yield"], *terms)
            assert street == pytest.approx(ours["dirty_price"], rel=1e-9), row


def test_a_price_or_a_yield_gives_quantlibs_z_spread():
    row = BOND | {"start": "2021-11-15", "end": "2051-11-15", "settlement_days": 1}
    clean = [35.0, 98.25, 180.0]
    found = price(*(row | {"price": x, "settlement_days": "T+1"} for x in clean)).trades
    np.testing.assert_allclose(found["price"], clean, rtol=1e-11)
    with quantlib() as sofr:
        terms = sofr.forwardingTermStructure().currentLink(), YEARS, ql.Continuous, ql.Annual
        prices = (ql.BondPrice(x, ql.BondPrice.Clean) for x in clean)
        theirs = [ql.BondFunctions.zSpread(fixed_bond(row), x, *terms) for x in prices]
    np.testing.assert_allclose(found["z_spread"], theirs, atol=1e-9)
    again = price(*(row | {"yield": f"{100 * x:.13f}%"} for x in found["yield"])).trades
    np.testing.assert_allclose(again["price"], clean, rtol=1e-11)


def test_a_bond_with_no_start_is_seasoned_and_one_with_a_tenor_is_new():
    found = price(
        BOND | {"end": "2031-11-15"},
        BOND | {"end": "2031-11-15", "start": "2001-11-15"},
        BOND | {"end": "2024-03-20", "side": "short"},
        BOND | {"end": "2024-03-15"},
        BOND | {"end": "10Y", "price": 100},
        BOND | {"end": "2029-03-19", "fixed_rate": "0%", "frequency": "once", "price": 80},
    ).trades
    assert found["pv"][0] == pytest.approx(found["pv"][1], rel=1e-14)
    assert found["accrued_interest"][0] == pytest.approx(2.25 * 125 / 182)
    assert found["pv"][2] == pytest.approx(-1.0225e6, rel=2e-4)
    assert found["pv"][3] == 0
    assert np.isnan(found["price"][3])
    assert (found["accrued_interest"][4], found["yield"][4]) == pytest.approx((0, 0.045))
    assert (found["pv"][5], found["yield"][5]) == pytest.approx((8e5, 1.25**0.2 - 1))


def floating_schedule(calendar, end):
    terms = ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False
    return ql.Schedule(day("2023-05-15"), day(end), ql.Period("3M"), calendar, *terms)


FRN = {"type": "frn", "notional": 1e6, "start": "2023-05-15", "end": "2028-05-15", "spread": "60bp"}


@pytest.mark.parametrize("lookback", [0, 2])
def test_an_overnight_floater_agrees_with_quantlib(lookback):
    fixings = made_up_fixings()
    row = FRN | {"settlement_days": 2, "price": 99.2, "lookback": lookback}
    ours = price(row, fixings=fixings).trades.iloc[0]
    with quantlib(fixings=fixings) as sofr:
        dates = floating_schedule(NEW_YORK, FRN["end"])
        leg = ql.OvernightLeg([100], dates, sofr, spreads=[0.006], lookbackDays=lookback)
        bond = ql.Bond(2, NEW_YORK, dates[0], leg)
        discounted(bond, sofr.forwardingTermStructure(), ours["z_spread"])
        theirs = 1e4 * bond.NPV(), bond.cleanPrice(), bond.accruedAmount()
    assert (ours["pv"], 99.2, ours["accrued_interest"]) == pytest.approx(theirs, rel=1e-8)


def test_a_euribor_floater_agrees_with_quantlib():
    fixings = fixings_until(TODAY)
    book = trades(FRN | {"index": "EURIBOR3M", "settlement_days": 2, "z_spread": "80bp"})
    ours = priced(book, "EURIBOR3M", fixings={"EURIBOR3M": fixings}).trades.iloc[0]
    with euribor("EURIBOR3M", TODAY, fixings) as (index, discount):
        dates = floating_schedule(ql.TARGET(), FRN["end"])
        bond = ql.FloatingRateBond(2, 100, dates, index, ql.Actual360(), spreads=[0.006])
        discounted(bond, discount, 0.008)
        theirs = 1e4 * bond.NPV(), bond.cleanPrice(), bond.accruedAmount()
        street = bond.dirtyPrice(ours["yield"], ql.Actual360(), ql.Compounded, ql.Quarterly)
    assert [*ours[["pv", "price", "accrued_interest"]]] == pytest.approx(theirs, rel=1e-9)
    assert street == pytest.approx(ours["dirty_price"], rel=1e-9)


def tree_price(row, calls, curve, spread):
    """QuantLib's clean price."""
    kind = ql.Callability.Put if row["type"] == "puttable_bond" else ql.Callability.Call
    rights = []
    for date, clean in calls.items():
        # If a coupon date is a holiday, QuantLib would add the next period's interest until then.
        quoted = ql.BondPrice.Dirty if date.endswith("05-15") else ql.BondPrice.Clean
        rights.append(ql.Callability(ql.BondPrice(clean, quoted), kind, NEW_YORK.adjust(day(date))))
    terms = [0.045], DAY_COUNTS["ACT/ACT"], ql.Following, 100, day(row["start"]), rights
    bond = ql.CallableFixedRateBond(0, 100, schedule(row), *terms)
    shifted = ql.ZeroSpreadedTermStructure(curve, ql.makeQuoteHandle(spread))
    model = ql.HullWhite(ql.YieldTermStructureHandle(shifted), ALPHA, SIGMA)
    bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, 1500))
    return bond.cleanPrice()


@pytest.mark.slow
def test_callable_and_puttable_bonds_agree_with_quantlibs_tree():
    yearly = {f"{year}-05-15": 100.0 for year in range(2026, 2032)}
    stepped = {"2025-05-15": 102.0, "2027-08-16": 101.0, "2032-02-17": 100.0}
    listed = {"call_dates": ";".join(stepped), "call_price": "102;101;100"}
    every_year = {"expiry": "2026-05-15", "call_frequency": "1Y"}
    cases = [
        (CALLABLE | every_year | {"price": 97.0}, yearly),
        (
            CALLABLE | every_year | {"call_price": "103;101"},
            {x: 101 + 2 * ("2026" in x) for x in yearly},
        ),
        (CALLABLE | listed | {"z_spread": "40bp"}, stepped),
        (CALLABLE | every_year | {"type": "puttable_bond", "price": 104.0}, yearly),
        (CALLABLE | {"expiry": "2023-05-15", "call_frequency": "once"}, {}),
    ]
    found = price(*(row for row, _ in cases), model=hull_white()).trades
    assert found["price"][[0, 3]].tolist() == pytest.approx([97, 104], abs=1e-9)
    with quantlib() as sofr:
        for (row, calls), ours in zip(cases, found.itertuples(), strict=True):
            theirs = tree_price(row, calls, sofr.forwardingTermStructure(), ours.z_spread)
            assert ours.price == pytest.approx(theirs, abs=1e-3), row


def test_one_call_of_a_zero_coupon_bond_is_a_bond_option():
    row = CALLABLE | {"fixed_rate": "0%", "end": "2032-05-17", "call_dates": "2027-05-17"}
    rows = (row | {"call_price": x, "notice": days} for x, days in ((82, 0), (100, 0), (82, 60)))
    found = price(*rows, model=hull_white()).trades["price"]
    with quantlib() as sofr:
        curve = sofr.forwardingTermStructure()
        call, end, notice = (
            YEARS.yearFraction(day(TODAY), date)
            for date in (
                day("2027-05-17"),
                day("2032-05-17"),
                NEW_YORK.advance(day("2027-05-17"), -60, ql.Days),
            )
        )
        model, straight = ql.HullWhite(curve, ALPHA, SIGMA), curve.discount(end)
        options = [model.discountBondOption(ql.Option.Call, x, call, end) for x in (0.82, 1.0)]
        spread = np.exp(-ALPHA * (call - notice)) - np.exp(-ALPHA * (end - notice))
        deviation = SIGMA / ALPHA * spread * np.sqrt(-np.expm1(-2 * ALPHA * notice) / (2 * ALPHA))
        strike = 0.82 * curve.discount(call)
        options.append(ql.blackFormula(ql.Option.Call, strike, straight, deviation))
    np.testing.assert_allclose(found, 100 * (straight - np.array(options)), atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("callable_too", [False, True])
def test_risk_holds_the_spread_that_meets_the_price(callable_too):
    rows = [
        BOND | {"end": "2031-11-15"},
        FRN,
        *[CALLABLE | {"expiry": "2026-05-15"}] * callable_too,
    ]
    market = {"date": TODAY, "fixings": made_up_fixings()}
    book, model = jxr.Book(trades(*rows, price=97.0), **market), hull_white()
    found = book.price(quotes(), model=model, risk=True)
    table = found.trades
    np.testing.assert_allclose(table["pv"], 1e4 * (97 + table["accrued_interest"]), rtol=1e-11)
    held = jxr.Book(
        trades(*rows).assign(z_spread=[f"{1e4 * x:.12f}bp" for x in table["z_spread"]]), **market
    )
    up, down = (held.price(quotes(values=RATES + x), model=model).total for x in (1e-5, -1e-5))
    assert found.deltas.sum() == pytest.approx(5 * (up - down), rel=1e-4)
    more, less = (held.price(quotes(), model=hull_white(SIGMA + x)).total for x in (1e-5, -1e-5))
    assert found.greeks["sigma"] == pytest.approx((more - less) / 2e-5, rel=1e-3)
    value, base = book.function(quotes(), model=model)
    assert value(base + 1e-5).sum() == pytest.approx(up, rel=1e-8)
    if not callable_too:
        slopes = jax.grad(lambda x: value(x).sum())(base)
        np.testing.assert_allclose(1e-4 * slopes, found.deltas, atol=1e-7)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (BOND | {"price": 0.985}, "face value of 100"),
        (BOND | {"fixed_rate": "ATM"}, "needs its coupon"),
        (BOND | {"frequency": None}, "a bond needs 'frequency'"),
        (BOND | {"frequency": "once"}, "less often than once a year"),
        (BOND | {"start": "2024-01-10", "first_coupon_date": "2024-06-01"}, "whole number"),
        (BOND | {"expiry": "2026-05-15"}, "does not apply to a bond"),
        (BOND | {"call_price": 101}, "call_price"),
        (BOND | {"ex_dividend_days": 7}, "ex_dividend_days"),
        (BOND | {"redemption": 105}, "redemption"),
        (BOND | {"type": "swap", "day_count": "Act/Act ICMA"}, "not one of the day counts"),
        (FRN, "SOFR fixing of 2024-02-15"),
        (FRN | {"floor": "0%"}, "floor"),
        (CALLABLE, "needs .expiry."),
        (CALLABLE | {"expiry": "2033-05-15"}, "before the end"),
        (CALLABLE | {"expiry": "2026-05-15"}, "need a model"),
        (CALLABLE | {"expiry": "2026-05-15", "make_whole": "25bp"}, "make_whole"),
        (CALLABLE | {"expiry": "2026-05-15", "call_price": 1.01}, "face value of 100"),
        (CALLABLE | {"call_dates": "2027-05-15;2026-05-15"}, "in order"),
        (CALLABLE | {"call_dates": "2027-05-15", "call_price": "101;100"}, "one for each"),
        (CALLABLE | {"expiry": "2027-05-15", "put_price": 98}, "put_price"),
    ],
)
def test_what_cannot_be_priced_is_refused_by_name(row, message):
    with pytest.raises(jxr.InputError, match=message):
        price({"end": "2031-11-15"} | row)


def test_the_columns_of_bonds_are_no_terms_of_a_swap():
    swap = {"type": "swap", "tenor": "5Y", "notional": 1e6, "fixed_rate": "4%"}
    found = price(swap | {"yield": "4.1%", "next_coupon_date": "2025-03-21"})
    assert found.total == price(swap).total
    assert "'yield'" in " ".join(found.warnings)


def test_cash_flows_add_up_and_a_later_date_keeps_the_spread():
    rows = BOND | {"end": "2031-05-15", "side": "short"}, FRN
    fixings = made_up_fixings(until="2024-05-20")
    book = jxr.Book(trades(*rows, price=97.0), date=TODAY, fixings=fixings)
    found, flows = book.price(quotes()).trades, book.cashflows(quotes())
    sums = flows.groupby("id")[["pv", "accrued"]].sum()
    np.testing.assert_allclose(sums["pv"], found["pv"], rtol=1e-12)
    np.testing.assert_allclose(sums["accrued"], [-1e4, 1e4] * found["accrued_interest"], rtol=1e-12)
    assert flows.query("leg == 'principal'")["amount"].tolist() == [-1e6, 1e6]
    spreads = [f"{1e4 * x:.12f}bp" for x in found["z_spread"]]
    later = trades(*rows).assign(z_spread=spreads)
    later = jxr.price(later, quotes(), date="2024-05-20", fixings=fixings).trades
    explained = book.explain(quotes(), later_date="2024-05-20", later_curve=quotes())
    np.testing.assert_allclose(explained["end"], later["pv"], rtol=1e-11)
    assert explained["cash"].iloc[0] == pytest.approx(-22_500)


@pytest.mark.parametrize(
    ("terms", "warning"),
    [({"fixed_rate": 0.125}, "read as 10% or more"), ({"yield": "5%"}, "only the first")],
)
def test_doubtful_terms_get_a_warning(terms, warning):
    found = price(BOND | {"end": "2031-11-15", "price": 99.0} | terms)
    assert found.trades["price"][0] == pytest.approx(99)
    assert warning in " ".join(found.warnings)
