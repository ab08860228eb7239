import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy import optimize, stats

import jaxrates as jxr
from tests.oracle import hull_white
from tests.trades.peers import day

DATE = "2025-06-02"
CURVE, EURIBOR = jxr.FlatCurve(0.03), jxr.FlatCurve(0.034)
MARKETS = {
    "SOFR": ({}, {}),
    "EURIBOR6M": (
        {"index": "EURIBOR6M", "projection": EURIBOR},
        {"index": "ESTR", "projection": {"EURIBOR6M": EURIBOR}},
    ),
}


def booked(index, rows, model, date=DATE):
    trades = pd.DataFrame(rows).assign(id=lambda x: x.index, notional=1e6, index=index)
    return jxr.price(trades, date=date, model=model, **MARKETS[index][1]).trades.normal_volatility


@pytest.mark.parametrize("index", MARKETS)
@pytest.mark.parametrize("date", [DATE, "2025-02-28", "2025-08-30"])
def test_a_fitted_swaption_is_the_booked_one(index, date):
    expiries, tenors = ["1M", "2Y"], ["3M", "1Y", "18M", "5Y"]
    target = jxr.targets.swaptions(pd.DataFrame(0.01, expiries, tenors), date, **MARKETS[index][0])
    rows = [
        {"type": "swaption", "expiry": expiry, "tenor": tenor, "strike": "ATM"}
        for expiry in expiries
        for tenor in tenors
    ]
    fitted = np.ravel(target.predict(hull_white()))
    np.testing.assert_allclose(booked(index, rows, hull_white(), date), fitted, rtol=1e-9)


@pytest.mark.parametrize("index", MARKETS)
def test_a_fitted_cap_is_the_booked_one(index):
    table = pd.DataFrame(0.01, ["1Y", "5Y"], [0.0, 0.03, 0.07])
    target = jxr.targets.caps(table, DATE, CURVE, all_strikes=True, **MARKETS[index][0])
    # A quoted cap on a term rate leaves out the caplet that fixes today.
    start = "2025-06-04" if index == "SOFR" else "2025-12-04"
    rows = [
        {"type": "cap", "start": start, "end": end, "strike": strike}
        for end in ("2026-06-04", "2030-06-04")
        for strike in table
    ]
    fitted = np.ravel(target.predict(hull_white()))
    np.testing.assert_allclose(booked(index, rows, hull_white()), fitted, rtol=1e-9)


def test_an_expiry_has_no_month_end_rule():
    table = pd.DataFrame(0.01, ["1M", "3M"], ["1Y"])
    expiry = jxr.targets.swaptions(table, "2025-02-28").predict.swap.expiry
    np.testing.assert_allclose(365 * expiry, [28, 89])


def quarters(years):
    """The starts and ends of a SONIA cap's periods, in years."""
    end = day(DATE) + ql.Period(years, ql.Years)
    terms = {"calendar": ql.UnitedKingdom(), "convention": ql.ModifiedFollowing}
    dates = list(ql.MakeSchedule(day(DATE), end, ql.Period("3M"), **terms))
    last = [ql.UnitedKingdom().advance(date, -1, ql.Days) for date in dates[1:]]
    return (np.array([date - day(DATE) for date in x]) / 365 for x in (dates[:-1], dates[1:], last))


def flat_volatility(price, strike, start, end, life):
    forward, annuity = np.expm1(0.03 * (end - start)) / (end - start), np.exp(-0.03 * end)

    def excess(volatility):
        deviation = volatility * np.sqrt(life)
        d = (forward - strike) / deviation
        values = deviation * (d * stats.norm.cdf(d) + stats.norm.pdf(d))
        return (end - start) * annuity @ values - price

    return optimize.brentq(excess, 1e-4, 0.1, xtol=1e-14)


@pytest.mark.parametrize("clock", ["average", "last-fixing"])
def test_a_caps_flat_volatility_gives_the_models_price_on_either_clock(clock):
    table = pd.DataFrame(0.01, ["1Y", "5Y"], [0.0, 0.03, 0.07])
    target = jxr.targets.caps(table, DATE, CURVE, index="SONIA", all_strikes=True, clock=clock)
    start, end, last = quarters(5)
    life = last if clock == "last-fixing" else start + (end - start) / 3
    for strike, found in zip(table, target.predict(hull_white())[1], strict=True):
        price = float(jxr.caplet(hull_white(), start, end, strike, True).sum())
        assert found == pytest.approx(flat_volatility(price, strike, start, end, life), rel=1e-8)


def test_how_far_apart_the_clocks_put_the_premiums_of_quoted_caps(data):
    date, folder = "2024-03-19", data / "usd-2024-03-19"
    curve = jxr.build_curve(folder / "ois.csv", date=date)
    quotes = jxr.read_cap_volatilities(folder / "caps.csv").loc[["1Y", "10Y"]]

    def premiums(clock):
        target = jxr.targets.caps(quotes, date, curve, clock=clock)
        caps, (start, length, *_) = target.predict, target.predict.caplets
        first, last = np.asarray(curve.discount(np.stack([start, start + length])))
        deviation = target.observed * np.sqrt(caps.life)
        d = ((first / last - 1) / caps.accrual - caps.strikes) / deviation
        values = deviation * (d * stats.norm.cdf(d) + stats.norm.pdf(d))
        return (caps.held[:, 0] * values) @ (caps.accrual * last)

    gaps = 1 - premiums("average") / premiums("last-fixing")
    np.testing.assert_allclose(gaps, [0.11, 0.02], atol=0.005)


def test_lognormal_caps_are_converted_at_equal_prices():
    table = pd.DataFrame([[0.5, 0.3, np.nan], [0.45, 0.28, 0.2]], ["1Y", "5Y"], [0.01, 0.03, 0.06])
    terms = {"index": "SONIA", "kind": "lognormal"}
    target = jxr.targets.caps(table, DATE, CURVE, all_strikes=True, **terms)
    start, end, _ = quarters(5)
    life, forward = start + (end - start) / 3, np.expm1(0.03 * (end - start)) / (end - start)
    for strike, found in zip(table, target.observed[1], strict=True):
        deviations = table.loc["5Y", strike] * life**0.5
        values = [
            ql.blackFormula(ql.Option.Call, strike, *terms)
            for terms in zip(forward, deviations, strict=True)
        ]
        price = (end - start) * np.exp(-0.03 * end) @ values
        assert found == pytest.approx(flat_volatility(price, strike, start, end, life), rel=1e-8)
    assert np.isfinite(target.observed[0]).tolist() == [True, True, False]
    with pytest.raises(jxr.InputError, match="no meaning"):
        jxr.targets.caps(table, DATE, jxr.FlatCurve(-0.002), **terms)


def test_a_cap_whose_strikes_are_all_on_one_side_is_named():
    table = pd.DataFrame({0.001: [0.01, np.nan], 0.06: 0.011, 0.07: 0.012}, ["1Y", "5Y"])
    [warning] = jxr.targets.caps(table, DATE, CURVE).warnings
    assert "The caps of 5Y are left out" in warning


def test_caps_whose_strikes_miss_the_money_are_told_the_remedy():
    with pytest.raises(jxr.InputError, match=r"both sides.*`all_strikes=True`"):
        jxr.targets.caps(pd.DataFrame({0.06: 0.01}, ["1Y", "5Y"]), DATE, CURVE)


def test_lognormal_swaptions_are_converted_at_equal_prices():
    table = pd.DataFrame([[0.3]], ["2Y"], ["1Y"])
    table.attrs["kind"] = "lognormal"
    target = jxr.targets.swaptions(table, DATE, index="SONIA", curve=CURVE)
    price = np.expm1(0.03) * (2 * stats.norm.cdf(0.3 * 2**0.5 / 2) - 1)
    assert target.observed.item() == pytest.approx(price * np.sqrt(np.pi), rel=1e-4)


@pytest.mark.parametrize("second", [("lognormal", [15, 14]), ("bp", [95, 90])])
def test_joined_tables_must_state_that_they_are_lognormal(second):
    def read(expiry, unit, row):
        table = pd.DataFrame([row], [expiry], ["2Y", "10Y"])
        return jxr.read_swaption_volatilities(table, unit=unit)

    first = read("1Y", "lognormal", [16, 17])
    joined = pd.concat([first, read("5Y", *second)])
    with pytest.raises(jxr.InputError, match=r'1Y, 2Y is 0.16.*kind="lognormal"'):
        jxr.targets.swaptions(joined, DATE, curve=CURVE)
    with pytest.raises(jxr.InputError, match="looks lognormal"):
        jxr.targets.caps(joined.set_axis([0.02, 0.04], axis=1), DATE, CURVE)
    if second[0] == "lognormal":
        stated = jxr.targets.swaptions(joined, DATE, curve=CURVE, kind="lognormal")
        alone = jxr.targets.swaptions(first, DATE, curve=CURVE)
        np.testing.assert_allclose(stated.observed[:1], alone.observed)
        assert "far outside" in jxr.targets.swaptions(joined, DATE, kind="normal").warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"index": "EURIBOR6M"}, "need its curve as `projection=`"),
        ({"index": "ESTR", "projection": EURIBOR}, 'index="EURIBOR6M"'),
        ({"index": "EURIBOR6M", "projection": {"5Y": 0.03}}, "must be a curve"),
        (MARKETS["EURIBOR6M"][0], "a 6M cap on EURIBOR6M has no caplet"),
        ({"kind": "black"}, "`kind=` must be"),
        ({"clock": "end"}, "`clock=` must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(jxr.InputError, match=message):
        jxr.targets.caps(pd.DataFrame({"ATM": 0.01}, ["6M", "2Y"]), DATE, CURVE, **options)
