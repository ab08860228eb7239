"""Futures on Euribor, €STR and SONIA."""

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from scipy.integrate import quad

import jaxrates as jxr
from tests.trades.peers import TODAY, day, made_up_fixings, quantlib, quotes, trades

ALPHA, SIGMA = 0.05, 0.012
OIS = {"1Y": 0.035, "2Y": 0.03, "10Y": 0.025}
STRIP = {"ERM4": 96.3, "ERN4": 96.42, "ERU4": 96.65, "ERZ4": 96.95, "ERH28": 97.5}
STARTS = ["2024-06-19", "2024-07-17", "2024-09-18", "2024-12-18", "2028-03-15"]
EURIBOR = {"3M": 0.0393} | STRIP


def hull_white():
    return jxr.Model(jxr.Exponential(ALPHA), jxr.Brownian(SIGMA), jxr.FlatCurve(0.03))


def futures(*codes, **shared):
    return trades(*({"contract": code} for code in codes), type="future", **shared)


def in_euros(book, euribor=EURIBOR, date=TODAY, **more):
    return jxr.price(book, OIS, date=date, index="ESTR", projection={"EURIBOR3M": euribor}, **more)


def years(date):
    return (date - day(TODAY)) / 365


def exact_bias(price, start):
    """Hull-White's futures rate less its forward rate, margined until the fixing."""
    index = ql.Euribor3M()
    end = index.maturityDate(start)

    def loading(date, time):
        return SIGMA * -np.expm1(-ALPHA * (years(date) - time)) / ALPHA

    def covariance(time):
        return loading(end, time) * (loading(end, time) - loading(start, time))

    log_convexity = quad(covariance, 0, years(index.fixingDate(start)))[0]
    return -np.expm1(-log_convexity) * (1 - price / 100 + 360 / (end - start))


@pytest.mark.parametrize("convex", [False, True])
def test_a_curve_through_euribor_futures_is_quantlibs(convex):
    found = in_euros(futures(*STRIP), model=hull_white() if convex else None)
    np.testing.assert_allclose(found.trades["price"], [*STRIP.values()], atol=1e-9)
    quoted = list(zip(STRIP.values(), map(day, STARTS), strict=True))
    biases = [convex * exact_bias(*each) for each in quoted]
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = day(TODAY)
        helpers = [ql.DepositRateHelper(EURIBOR["3M"], ql.Euribor3M())]
        for (price, start), bias in zip(quoted, biases, strict=True):
            helpers.append(ql.FuturesRateHelper(price, start, ql.Euribor3M(), bias))
        peer = ql.PiecewiseLogLinearDiscount(day(TODAY), helpers, ql.Actual365Fixed())
        times = np.array(peer.times())
        theirs = [peer.discount(time) for time in times]
    np.testing.assert_allclose(found.projections["EURIBOR3M"].discount(times), theirs, atol=1e-10)
    if convex:
        np.testing.assert_allclose(found.trades["convexity_bp"], 1e4 * np.array(biases), rtol=1e-6)
        # QuantLib's formula fixes two days late, and accrues on Act/365.
        span = years(day("2028-03-15")), years(day("2028-06-15"))
        rough = ql.HullWhite.convexityBias(STRIP["ERH28"], *span, SIGMA, ALPHA)
        assert biases[-1] == pytest.approx(rough * 360 / 365, rel=3e-3)


def test_a_euribor_future_has_the_risk_of_its_own_quote_alone():
    book = futures("ERU4", quantity=10, price=96.5)
    found = in_euros(book, model=hull_white(), risk=True)
    assert found.total == pytest.approx(10 * 2500 * 0.15)
    assert found.deltas["EURIBOR3M ERU4"] == pytest.approx(-250)
    assert found.deltas.abs().sum() == pytest.approx(250)
    assert found.greeks["sigma"] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("date", ["2024-03-18", TODAY, "2024-04-02"])
def test_a_euribor_future_that_has_fixed_is_worth_its_fixing(date):
    fixings = {"EURIBOR3M": pd.Series([3.928], pd.to_datetime(["2024-03-18"]), name="rate (%)")}
    book, terms = futures("ERH4", price=96.0), {"date": date, "model": hull_white(), "risk": True}
    for found in (
        in_euros(book, fixings=fixings, **terms),
        in_euros(book.assign(fixing="3.928%"), **terms),
    ):
        assert found.total == pytest.approx(2500 * 0.072)
        assert not found.deltas.any()
        assert not found.warnings
    with pytest.raises(jxr.InputError, match="ERH4 is fully fixed"):
        in_euros(book, {"ERH4": 96.07} | STRIP, date, fixings=fixings)
    if date > "2024-03-18":
        with pytest.raises(jxr.InputError, match="EURIBOR3M fixing of 2024-03-18"):
            in_euros(book, date=date)


@pytest.mark.parametrize(
    ("index", "code", "start", "end"),
    [
        ("ESTR", "ESRZ3", "2023-12-20", "2024-03-20"),
        ("ESTR", "ER3H25", "2025-03-19", "2025-06-18"),
        ("SONIA", "SO3Z3", "2023-12-20", "2024-03-20"),
        ("SONIA", "SFIM6 Comdty", "2026-06-17", "2026-09-16"),
        ("SONIA", "SOAK4", "2024-05-01", "2024-06-01"),
    ],
)
def test_overnight_futures_agree_with_quantlib(index, code, start, end):
    fixings, book = made_up_fixings(index), futures(code, notional=3e6, price=95.0)
    [found] = jxr.price(
        book, quotes(), date=TODAY, index=index, fixings=fixings
    ).trades.itertuples()
    averaging = ql.RateAveraging.Simple if "SOA" in code else ql.RateAveraging.Compound
    with quantlib(index=index, fixings=fixings) as peer:
        price = ql.OvernightIndexFuture(
            peer, day(start), day(end), ql.QuoteHandle(), averaging
        ).NPV()
    assert found.price == pytest.approx(price, abs=1e-8)
    assert found.pv == pytest.approx((1 if "SOA" in code else 3) * 2500 * (price - 95))


@pytest.mark.parametrize(("index", "symbol"), [("ESTR", "ESR"), ("SONIA", "SO3")])
def test_overnight_futures_make_curves_and_targets(index, symbol):
    prices = {f"{symbol}M4": 96.3, f"{symbol}Z7": 97.0}
    market = {"date": TODAY, "index": index, "model": hull_white()}
    found = jxr.price(futures(*prices), prices, **market)
    np.testing.assert_allclose(found.trades["price"], [96.3, 97.0], atol=1e-9)
    target = jxr.targets.futures([*prices], [*prices.values()], TODAY)
    model = jxr.Model(jxr.Exponential(ALPHA), jxr.Brownian(SIGMA), found.curve)
    np.testing.assert_allclose(target.predict(model), [0.037, 0.03], atol=1e-9)
    # The same period's convexity on SOFR differs only by the calendar and the day count.
    sofr = jxr.price(futures("SR3Z7"), {"SR3Z7": 97.0}, **market | {"index": "SOFR"})
    ratio = found.trades["convexity_bp"][1] / sofr.trades["convexity_bp"][0]
    assert ratio == pytest.approx(365 / 360 if index == "SONIA" else 1, rel=1e-3)


CODES = {
    "EURIBOR3M": ("ERU5", "ERU5 Comdty", "FEIU5", "I U5", "IU5", "FEU3U5", "FEU3 Sep 5"),
    "ESTR": ("ESRU5", "ER3U5", "FST3U5", "TKYU5 Comdty", "KTRU5", "JDBU5", "SREU5"),
    "SONIA": ("SO3U5", "SONU5", "SON3U5", "SFIU5 Comdty"),
    "SOFR": ("SR3U5", "SFRU5", "SRAU5"),
}


@pytest.mark.parametrize("index", CODES)
def test_a_code_is_of_one_index_alone(index):
    discount = jxr.FlatCurve(0.03)
    for code in CODES[index]:
        table = pd.DataFrame({"instrument": [code], "price": [97.0]})
        assert jxr.read_quotes(table)["instrument"].tolist() == [CODES[index][0]]
        for other in {*CODES, "EURIBOR6M"} - {index}:
            for given in (table, {code: 97.0}):
                with pytest.raises(jxr.InputError, match=index):
                    jxr.build_curve(given, date=TODAY, index=other, discount=discount)
            overnight = "ESTR" if "EURIBOR" in other else other
            with pytest.raises(jxr.InputError, match=f"{index} future|is on {index}"):
                jxr.Book(futures(code, index=other), date=TODAY, index=overnight)


def test_a_file_of_a_deposit_euribor_futures_and_swaps(tmp_path):
    path = tmp_path / "euribor-futures.csv"
    path.write_text("instrument,quote\n3M,2.00%\nERU5,98.05\nERZ5,98.12\n2Y,2.05%\n5Y,2.30%\n")
    swap = {"type": "swap", "tenor": "2Y", "notional": 1e7, "fixed_rate": "2%"}
    book = trades(swap | {"index": "EURIBOR3M"}, {"type": "future", "contract": "ERZ5"})
    found = in_euros(book, path, "2025-06-10", model=hull_white())
    np.testing.assert_allclose(found.trades["rate"], [0.0205, 0.0188], atol=1e-10)
    assert found.trades["convexity_bp"][1] > 0.1


@pytest.mark.parametrize(
    ("index", "symbol"), [("EURIBOR3M", "ER"), ("SONIA", "SO3"), (None, "SR3")]
)
def test_months_alone_are_futures_on_the_index_that_is_wanted(index, symbol):
    table = pd.DataFrame({"contract": ["Sep 25", "Dec 25"], "price": [98.05, 98.12]})
    names = jxr.read_quotes(table, index=index)["instrument"]
    assert names.tolist() == [f"{symbol}U25", f"{symbol}Z25"]
