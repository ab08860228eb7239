import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr
from jaxrates.calibration.specifications import HULL_WHITE, RECOMMENDED, Specification
from tests.oracle import hull_white, rough

DATE = "2025-06-02"
EXPIRIES, TENORS = ["6M", "2Y", "10Y"], ["1Y", "18M", "5Y", "10Y"]
QUOTES = (
    pd.DataFrame([[131, 126, 104, 93], [118, np.nan, 101, 90], [95, 93, 88, 84]], EXPIRIES, TENORS)
    / 1e4
)


@pytest.fixture(scope="module")
def markets(data):
    found = []
    for folder, index in [("usd-2024-03-19", "SOFR"), ("eur-2024-03-15", "ESTR")]:
        day = {"date": folder[4:], "index": index}
        table = jxr.read_swaption_volatilities(data / folder / "swaptions.csv")
        found.append(
            (jxr.build_curve(data / folder / "ois.csv", **day), jxr.targets.swaptions(table, **day))
        )
    return found


@pytest.fixture(scope="module")
def fit():
    return jxr.calibrate(rough(), jxr.targets.swaptions(QUOTES, DATE))


def errors(specification, markets):
    fits = [jxr.calibrate(specification.model(curve), target) for curve, target in markets]
    assert all(fit.converged for fit in fits)
    return np.array([fit.rmse for fit in fits])


@pytest.mark.parametrize(
    ("specification", "trial"),
    [
        (HULL_WHITE, [6.39, 6.30]),
        (Specification(), [8.96, 8.44]),
        (Specification("rl", "ou"), [5.57, 5.09]),
        (Specification("rl", "ou", "decaying"), [2.65, 4.62]),
    ],
)
@pytest.mark.slow
def test_default_starts_reach_the_trial_fits(markets, specification, trial):
    np.testing.assert_allclose(errors(specification, markets), trial, atol=0.2, rtol=0)


@pytest.mark.slow
def test_the_recommended_specification_beats_g2_by_a_quarter(markets):
    g2 = errors(Specification("exponential", factors=2), markets)
    assert (g2 <= np.array([6.01, 4.12]) + 0.2).all()
    assert (errors(RECOMMENDED, markets) <= 0.75 * g2).all()


@pytest.mark.slow
def test_a_second_factor_with_a_prior_beats_g2_with_the_same_steps(markets):
    # G2++ reaches 2.24 and 1.82 bp.
    for (curve, target), limit in zip(markets, [1.0, 1.3], strict=True):
        model = jxr.recommended_model(curve, target, factors=2)
        fit = jxr.calibrate(model, target, priors={"H_1": (1.3, 0.4)})
        assert fit.converged
        assert fit.rmse < limit
        assert fit.parameters["H_1"].value > 0.8


@pytest.mark.slow
def test_the_model_reprices_dated_swaptions_with_the_reported_residuals(fit):
    quoted = QUOTES.stack().dropna()
    trades = pd.DataFrame(list(quoted.index), columns=["expiry", "tenor"])
    trades = trades.assign(id=range(len(trades)), type="swaption", notional=1e6, strike=0.03)
    trades["strike"] = jxr.price(trades, date=DATE, model=fit.model).trades.rate
    priced = jxr.price(trades, date=DATE, model=fit.model).trades.normal_volatility
    np.testing.assert_allclose(1e4 * (priced - quoted.values), fit.residuals.residual, atol=1e-6)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(fit.residuals.residual**2)))
    [target] = fit.targets
    assert np.abs(target.search(fit.model) - target.predict(fit.model)).max() < 1e-7


def test_vega_to_each_quote_matches_bump_and_refit(fit):
    args = 5.0, 5.0, 6.0, 5.0
    risk = fit.quote_risk(jxr.greeks(jxr.log_convexity, fit.model, *args))
    for row, cell in [(0, (0, 0)), (10, (2, 3))]:
        bump = np.zeros(QUOTES.shape)
        bump[cell] = 1e-4
        up, down = (
            jxr.calibrate(rough(), jxr.targets.swaptions(QUOTES + x, DATE)) for x in (bump, -bump)
        )
        change = jxr.log_convexity(up.model, *args) - jxr.log_convexity(down.model, *args)
        assert risk.risk[row] == pytest.approx(float(change) / 2, rel=1e-3)
        moved = (up.parameters["H"].value - down.parameters["H"].value) / 2e-4
        assert fit.sensitivities.H[row] == pytest.approx(moved, rel=1e-3)


def test_risk_to_H_with_the_rest_refitted_matches_refits(fit):
    args, H = (5.0, 5.0, 6.0, 5.0), fit.parameters["H"].value
    greeks = jxr.greeks(jxr.log_convexity, fit.model, *args)
    risk = sum(greeks[name] * slope for name, slope in fit.refit_slopes("H").items())
    up, down = (
        jxr.log_convexity(jxr.calibrate(rough(), fit.targets, bounds={"H": (x, x)}).model, *args)
        for x in (H + 1e-3, H - 1e-3)
    )
    assert risk == pytest.approx(float(up - down) / 2e-3, rel=1e-2)


def test_many_dates_in_one_call_recover_their_own_models():
    models = [rough(H, 0.012, rate) for H, rate in [(0.15, -0.005), (0.5, 0.02), (0.8, 0.05)]]
    targets = [jxr.targets.swaptions(QUOTES, day) for day in (DATE, "2025-06-03", "2025-09-30")]
    targets = [
        dataclasses.replace(t, observed=t.predict(m)) for t, m in zip(targets, models, strict=True)
    ]
    fits = jxr.calibrate_many([model.replace(H=0.4, sigma=0.005) for model in models], targets)
    assert [fit.parameters["H"].value for fit in fits] == pytest.approx([0.15, 0.5, 0.8], abs=1e-4)
    assert all(fit.converged and fit.rmse < 1e-3 for fit in fits)


@pytest.mark.slow
def test_caps_at_the_money_recover_a_model():
    table = pd.DataFrame([[0.009, 0.011]] * 4, ["1Y", "3Y", "10Y", "20Y"], [0.02, 0.04])
    target = jxr.targets.caps(table, DATE, jxr.FlatCurve(0.03))
    np.testing.assert_allclose(target.observed, 0.01, atol=5e-5)
    target = dataclasses.replace(target, observed=target.predict(hull_white(0.08, 0.012)))
    assert jxr.calibrate(hull_white(), target).parameters["alpha"].value == pytest.approx(
        0.08, abs=1e-5
    )


def test_futures_do_not_identify_H_even_when_they_fit_exactly():
    codes = ["SR3H5", "SR3U5", "SR3H6", "SR3U6", "SR3H7", "SR3U7", "SR3H8"]
    book = pd.DataFrame({"id": codes[1:], "type": "future", "contract": codes[1:]})
    prices = jxr.price(book, date=DATE, model=rough()).trades.price
    target = jxr.targets.futures(codes, [96.0, *prices], DATE)
    assert "Left out SR3H5" in target.notes[1]
    fit = jxr.calibrate(rough(0.6), target)
    assert fit.rmse < 1e-3
    assert fit.parameters["H"].status == "not identified"


def test_one_curve_gives_H_only_under_a_parametric_theta(data):
    times = np.array([0.5, 1, 2, 3, 5, 7, 10, 15, 20, 30])
    rates = 0.04 - 0.02**2 * times**1.6 / (2 * 0.8**2 * 2.6)
    target = jxr.targets.yields(times, rates)
    start = jxr.Model.from_theta(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), 0.03)
    assert [x.value for x in jxr.calibrate(start, target).parameters.values()] == pytest.approx(
        [0.3, 0.02, 0.04], rel=1e-5
    )
    assert jxr.calibrate(rough(), target).parameters["H"].status == "not identified"

    real = jxr.build_curve(data / "usd-2024-03-19/ois.csv", date="2024-03-19")
    start = start.with_curve(jxr.Vasicek(0.05, 0.04, 0.5))
    fit = jxr.calibrate(start, jxr.targets.yields(real.times, real.zero_rates))
    assert fit.parameters["H"].status == "not identified"


def test_volatilities_in_basis_points_are_refused():
    with pytest.raises(jxr.InputError, match="6M, 1Y is 131, not a positive decimal"):
        jxr.targets.swaptions(1e4 * QUOTES, DATE)
