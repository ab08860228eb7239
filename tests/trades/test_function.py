"""A book as a JAX function, and the risk by trade, gamma and scenarios that follow from it."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr
from tests.trades.option_peers import MODEL
from tests.trades.peers import TODAY, made_up_fixings, rough, trades

RATES = {"SR3U4": 95.3, "2Y": 0.043, "5Y": 0.039, "10Y": 0.04, "20Y": 0.041}
LINEAR = trades(
    {"type": "swap", "start": "2023-05-15", "end": "2031-05-15", "fixed_rate": 0.03},
    {"type": "swap", "tenor": "3Y", "fixed_rate": "ATM", "lookback": 2, "lockout": 2},
    {"type": "coupon", "start": "2026-01-17", "end": "2027-01-17", "payment_lag": 250},
    {"type": "future", "contract": "SR3H6", "price": 96.0},
    notional=1e7,
).assign(desk=["rates", "rates", "treasury", None])
SPREAD = {"start": "5Y", "end": "1Y", "tenor": "10Y", "short_tenor": "2Y", "strike": 0.001}
OPTIONS = trades(
    {"type": "cap", "tenor": "10Y", "strike": "ATM"},
    {"type": "swaption", "expiry": "5Y", "tenor": "10Y", "strike": "ATM"},
    {"type": "cms", "start": "5Y", "end": "2Y", "tenor": "10Y"},
    {"type": "cms_spread_cap", **SPREAD},
    {"type": "cancellable", "expiry": "2Y", "tenor": "6Y", "fixed_rate": "ATM"},
    notional=1e7,
)
SHIFTS = np.array([[0, 0, 0, 0, 0], [100, 100, 100, 100, 100], [-30, -20, 5, 25, 40.0]])


def book_of(table):
    return jxr.Book(table, date=TODAY, fixings=made_up_fixings())


def moved(shift):
    """A future's price falls as its rate rises."""
    pairs = zip(RATES.items(), shift, strict=True)
    return {name: x - bp / 100 if x > 1 else x + bp / 1e4 for (name, x), bp in pairs}


@pytest.fixture(scope="module")
def linear():
    book = book_of(LINEAR)
    return book, book.price(RATES, model=rough(), risk="trade", gamma=True)


def test_jax_transforms_the_function_and_finds_the_books_risk(linear):
    book, priced = linear
    value, quotes = book.function(RATES, model=rough())
    np.testing.assert_allclose(quotes, [0.047, 0.043, 0.039, 0.04, 0.041])
    np.testing.assert_allclose(value(quotes, rough()), priced.trades["pv"], rtol=0, atol=1e-6)
    deltas, greeks = jax.jit(jax.jacfwd(value, (0, 1)))(quotes, rough())
    np.testing.assert_allclose(1e-4 * deltas, priced.trade_deltas, rtol=0, atol=1e-7)
    for name in ("H", "sigma"):
        np.testing.assert_allclose(greeks.parameters[name], priced.trade_greeks[name], 1e-9, 1e-6)
    assert priced.trade_greeks.sum().to_dict() == pytest.approx(priced.greeks)
    np.testing.assert_allclose(priced.trade_deltas.sum(), priced.deltas, rtol=1e-12)


@pytest.mark.slow
def test_the_hessian_is_the_gamma_and_vmap_gives_the_scenarios(linear):
    book, priced = linear
    value, quotes = book.function(RATES, model=rough())
    hessian = jax.jit(jax.hessian(lambda quotes: value(quotes).sum()))(quotes)
    np.testing.assert_allclose(1e-8 * hessian, priced.gamma, rtol=0, atol=1e-9)
    values = jax.vmap(value)(quotes + 1e-4 * SHIFTS)
    np.testing.assert_allclose(
        values - values[0], book.scenarios(RATES, SHIFTS, model=rough()), 0, 1e-5
    )


def assert_risk_is_that_of_repricing(book, model, tolerance):
    priced = book.price(RATES, model=model, risk="trade", gamma=True)
    frozen, step = book.frozen(RATES, model=model), SHIFTS[2] / 1e4
    up, down = (frozen.price(moved(x), model=model, risk=True) for x in (step, -step))
    slopes = (up.trades["pv"] - down.trades["pv"]) / 2
    np.testing.assert_allclose(priced.trade_deltas @ step, slopes, rtol=tolerance, atol=1e-5)
    bends = (up.deltas - down.deltas) / 2
    np.testing.assert_allclose(priced.gamma @ step, bends, 0, tolerance * bends.abs().max())
    looped = [frozen.price(moved(x), model=model, risk=True).trades["pv"] for x in SHIFTS]
    pnl = book.scenarios(RATES, SHIFTS, model=model)
    assert (pnl.loc[0] == 0).all()
    assert list(pnl.columns) == list(priced.trades["id"])
    return pnl.to_numpy() - (np.array(looped) - priced.trades["pv"].to_numpy())


def test_deltas_gamma_and_scenarios_of_linear_trades_against_repricing(linear):
    assert np.abs(assert_risk_is_that_of_repricing(linear[0], rough(), 1e-6)).max() < 1e-5


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With one factor")
def test_deltas_gamma_and_scenarios_of_options_against_repricing():
    misses = np.abs(assert_risk_is_that_of_repricing(book_of(OPTIONS), MODEL, 1e-3)) / 1e7
    assert misses[:, :-1].max() < 1e-9
    assert misses[:, -1].max() < 5e-6  # The lattice stays where the base market put it.


def test_price_strikes_anew_and_a_frozen_book_does_not(linear):
    book, priced = linear
    terms = {"curve": moved(SHIFTS[1]), "model": rough(), "risk": True}
    assert book.price(**terms).trades["pv"][1] == pytest.approx(0, abs=1e-6)
    later = book.frozen(RATES, model=rough()).price(**terms).trades
    assert later["pv"][1] > 2.5e5
    assert later["strike"][1] == priced.trades["strike"][1] == priced.trades["rate"][1]


def test_results_carry_labels_and_resolved_terms_and_sum_by_label(linear):
    priced = linear[1]
    row = priced.to_dict()["trades"][1]
    assert [row[x] for x in ("start", "end", "expiry", "desk")] == [
        "2024-03-21",
        "2027-03-22",
        None,
        "rates",
    ]
    desks = priced.by("Desk")
    assert list(desks.index) == ["", "rates", "treasury"]
    assert desks.loc["rates", "5Y"] == priced.trade_deltas["5Y"].iloc[:2].sum()
    assert desks["pv"].sum() == pytest.approx(priced.total)
    with pytest.raises(jxr.InputError, match=r"no label 'trader'.*desk"):
        priced.by("trader")


def test_gamma_in_parts_is_gamma_whole(linear, monkeypatch):
    monkeypatch.setattr("jaxrates.trades.risk._GAMMA_TRADES", 3)
    parts = linear[0].price(RATES, model=rough(), risk=True, gamma=True).gamma
    np.testing.assert_allclose(parts, linear[1].gamma, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "curve",
    [
        jxr.FlatCurve(0.04),
        jxr.InterpolatedCurve([1, 10], [0.05, 0.04]),
        pd.DataFrame({"tenor": ["1Y", "10Y"], "zero rate (%)": [5, 4]}),
    ],
    ids=["flat", "nodes", "vendor"],
)
@pytest.mark.filterwarnings("ignore:.*zero rates")
def test_other_curves_are_functions_of_their_own_inputs(curve):
    book = jxr.Book(
        trades({"type": "swap", "tenor": "7Y", "fixed_rate": 0.04}, notional=1e6), date=TODAY
    )
    market = {"compounding": "annual", "day_count": "Act/360"}
    value, quotes = book.function(curve, **market)
    bumps = [value(quotes + h) - value(quotes - h) for h in 1e-6 * np.eye(len(quotes))]
    np.testing.assert_allclose(
        book.price(curve, risk=True, **market).deltas, 50 * np.ravel(bumps), 1e-7
    )


@pytest.mark.parametrize("transform", [jax.jit, jax.grad, lambda f: lambda x: jax.vmap(f)(x[None])])
def test_what_cannot_be_traced_names_the_function(linear, transform):
    attempts = (
        lambda x: linear[0].price(RATES | {"5Y": x}).total,
        lambda x: linear[0].price(RATES, model=rough().replace(sigma=x)).total,
        lambda x: jxr.build_curve({"5Y": x}, date=TODAY).discount(1.0),
    )
    for attempt in attempts:
        with pytest.raises(jxr.InputError, match=r"book\.function"):
            transform(attempt)(np.array(0.04))


def test_a_spread_option_under_one_factor_is_doubted():
    with pytest.warns(UserWarning, match=r"one factor.*'t3'"):
        book_of(OPTIONS[3:4]).function(model=MODEL)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With one factor")
def test_options_that_have_expired_or_fixed_have_finite_risk():
    spent = trades(
        {"type": "swaption", "expiry": "2024-03-01", "tenor": "10Y", "strike": 0.04},
        {"type": "swaption", "expiry": TODAY, "tenor": "10Y", "strike": 0.01},
        {"type": "cap", "start": "2022-06-15", "end": "2023-06-15", "strike": 0.04},
        {"type": "cap", "start": "2023-12-18", "end": "2024-12-18", "strike": 0.04},
        {"type": "cms", "start": "2024-02-15", "end": "1Y", "tenor": "10Y", "fixing": 0.04},
        {"type": "cms_spread_cap", **SPREAD, "start": "2024-02-15", "fixing": 0.002},
        {"type": "bermudan", "expiry": "2022-06-15", "tenor": "2Y", "strike": 0.04},
        notional=1e7,
    )
    priced = book_of(spent).price(RATES, model=MODEL, risk="trade", gamma=True)
    assert all(np.isfinite(x).all(axis=None) for x in (priced.gamma, priced.trade_greeks))
    assert list(priced.trade_deltas.any(axis=1)) == [False, True, False, True, True, True, False]


def test_a_book_makes_a_few_calls_and_a_new_one_compiles_nothing(linear, calls, caplog):
    """The curve's convexity, its build and its derivative, and then the days and the coupons."""
    other = pd.concat([LINEAR[::-1]] * 30).assign(id=range(120), fixed_rate=None, price=None)
    other.loc[other["type"] == "swap", "fixed_rate"] = 0.02
    other = other[other["type"] != "future"]
    with jax.log_compiles():
        book_of(other).price({"1Y": 0.05, **RATES}, model=rough().replace(H=0.2), risk="trade")
    assert "Compiling" not in caplog.text
    assert len(calls) == 6
    assert sum(call.transfers for call in calls) <= 140
