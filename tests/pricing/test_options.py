import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special

import jaxrates as jxr
from tests import oracle
from tests.oracle import hull_white, rough

TODAY = ql.Date(15, 1, 2024)
DAYS = ql.SimpleDayCounter()
YEARS = np.arange(1.0, 11)


@pytest.fixture
def flat():
    before = ql.Settings.instance().evaluationDate
    ql.Settings.instance().evaluationDate = TODAY
    yield ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.03, DAYS))
    ql.Settings.instance().evaluationDate = before


def g2():
    factors = [(jxr.Exponential(a), jxr.Brownian(s)) for a, s in [(0.5, 0.02), (0.04, 0.012)]]
    return jxr.Model.multifactor(factors, [[1, -0.8], [-0.8, 1]], jxr.FlatCurve(0.03))


def quantlib_swaption(flat, engine, expiry, strike):
    start, none = TODAY + ql.Period(expiry, ql.Years), ql.NullCalendar()
    dates = ql.MakeSchedule(start, start + ql.Period("10Y"), ql.Period("1Y"), calendar=none)
    index = ql.IborIndex(
        "x", ql.Period("1Y"), 0, ql.USDCurrency(), none, ql.Unadjusted, False, DAYS, flat
    )
    swap = ql.VanillaSwap(ql.Swap.Payer, 1, dates, strike, DAYS, dates, index, 0, DAYS)
    option = ql.Swaption(swap, ql.EuropeanExercise(start))
    option.setPricingEngine(engine)
    return option.NPV()


def test_hull_white_and_g2_match_quantlib(flat):
    one, two = ql.HullWhite(flat, 0.03, 0.01), ql.G2(flat, 0.5, 0.02, 0.04, 0.012, -0.8)
    engines = ql.JamshidianSwaptionEngine(one), ql.G2SwaptionEngine(two, 9, 400)
    expiry, strike = np.array([1, 5, 5, 20]), np.array([0.03, 0.01, 0.05, 0.03])
    for model, peer, engine in zip((hull_white(), g2()), (one, two), engines, strict=True):
        cases = list(zip(expiry.tolist(), strike, strict=True))
        found = jxr.swaption(model, expiry, expiry[:, None] + YEARS, strike)
        expected = [quantlib_swaption(flat, engine, *case) for case in cases]
        np.testing.assert_allclose(found, expected, atol=1e-8, rtol=0)
        puts = [peer.discountBondOption(ql.Option.Put, 1 / (1 + k), t, t + 1) for t, k in cases]
        found = jxr.bond_option(model, expiry, expiry + 1, 1 / (1 + strike), call=False)
        np.testing.assert_allclose(found, puts, rtol=1e-10)
        found = jxr.caplet(model, expiry, expiry + 1, strike)
        np.testing.assert_allclose(found, (1 + strike) * puts, rtol=1e-10)


def test_published_hull_white_figures():
    model, quarters = hull_white(0.03, 0.02, 0.01), np.arange(5) / 4
    both = 100 * jxr.swaption(model, 1, 1 + quarters[1:], 0.011, payer=[True, False])
    np.testing.assert_allclose(both, [0.716324, 0.813482], atol=1e-6, rtol=0)
    assert 100 * jxr.cap(model, quarters, 0.01) == pytest.approx(0.4072088281493774, abs=1e-8)
    assert jxr.bond_option(model, 1, 5, np.exp(-0.04)) == pytest.approx(0.02817777, abs=1e-8)
    stepped = hull_white(0.03, jxr.Piecewise([0.5], [0.01, 0.02]), 0.01)
    assert jxr.bond_option(stepped, 1, 5, np.exp(-0.04)) == pytest.approx(0.02237839, abs=1e-8)


def test_reference_swaptions(reference):
    for (kernel, driver), rows in pd.read_csv(reference / "swaptions.csv").groupby(
        ["kernel", "driver"]
    ):

        def price(row, kernel=kernel, driver=driver):
            times = row["expiry"] + jnp.minimum(jnp.arange(1, 31), row["tenor"])
            model = oracle.model_of(kernel, driver, row)
            return jxr.swaption(model, row["expiry"], times, row["strike"])

        columns = {name: x.to_numpy(float) for name, x in rows.select_dtypes("number").items()}
        np.testing.assert_allclose(jax.jit(jax.vmap(price))(columns), rows.payer, atol=1e-7, rtol=0)


def bonds_on_a_grid(H, sigma, expiry, times, counts):
    """P(expiry, times) under the expiry's forward measure, on principal components."""
    s, w = oracle.nodes(expiry)
    psi = oracle.psi(H)
    loadings = sigma * np.sqrt(w) * (psi(times[:, None] - s) - psi(expiry - s))
    axes, sizes, _ = np.linalg.svd(loadings, full_matrices=False)
    roots = (axes * sizes)[:, : len(counts)]
    rules = [special.roots_hermitenorm(count) for count in counts]
    z, weights = (
        np.stack(np.meshgrid(*x), -1).reshape(-1, len(counts)) for x in zip(*rules, strict=True)
    )
    bonds = np.exp(-0.03 * (times - expiry) + z @ roots.T - np.sum(roots**2, axis=1) / 2)
    return bonds, weights.prod(axis=1) / weights.prod(axis=1).sum(), roots


@pytest.mark.parametrize("strike", [-0.01, 0.03, 0.08])
def test_a_very_rough_swaption_against_brute_force(strike):
    times = 10 + np.arange(1.0, 31)
    bonds, weights, roots = bonds_on_a_grid(0.02, 0.03, 10.0, times, (1, 9, 5, 3, 3))
    b, flows = np.abs(roots[:, 0]), strike + (times == 40)
    expected = 0.0
    for values, weight in zip(bonds * flows, weights, strict=True):
        z = optimize.brentq(lambda z, v=values: v @ np.exp(b * z) - 1, -30, 30)
        expected += weight * (special.ndtr(z) - values * np.exp(b**2 / 2) @ special.ndtr(z - b))
    found = jxr.swaption(rough(0.02, 0.03), 10.0, times, strike)
    assert found == pytest.approx(np.exp(-0.3) * expected, abs=1e-9)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 5e-6)])
@pytest.mark.parametrize(("model", "alpha"), [(rough(0.5), 1e-12), (hull_white(-0.03), -0.03)])
def test_long_swaptions_at_negative_strikes_against_jamshidian(model, alpha, dtype, tolerance):
    years, strikes = np.arange(51.0), np.array([-0.05, -0.03, -0.005, 0, 0.03, 0.2])
    b = -np.expm1(-alpha * years) / alpha * 0.01 * np.sqrt(-np.expm1(-60 * alpha) / (2 * alpha))
    expected = []
    for strike in strikes:
        flows = (np.where(years == 0, 1, -strike) - (years == 50)) * np.exp(-0.03 * (30 + years))
        z = optimize.brentq(lambda z, w=flows: w @ np.exp(b * (z - b / 2)), -20, 20)
        expected.append([flows @ special.ndtr(z - b), -flows @ special.ndtr(b - z)])
    terms = (x.astype(dtype) for x in (30 + years[1:], strikes[:, None]))
    found = jxr.swaption(model, 30, *terms, np.array([True, False]))
    assert found.dtype == dtype
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)


def test_cms_rates_against_brute_force():
    bonds, weights, _ = bonds_on_a_grid(0.1, 0.02, 10.0, 10 + YEARS, (24, 7, 5, 3))
    rate = (1 - bonds[:, -1]) / bonds.sum(axis=1)
    expected = [weights @ rate, weights @ (rate * bonds[:, 0]) / (weights @ bonds[:, 0])]
    found = jxr.cms_rate(rough(0.1, 0.02), 10, 10 + YEARS, np.array([10, 11]))
    np.testing.assert_allclose(found, expected, atol=1e-9, rtol=0)
    assert found[0] > found[1] > jxr.swap_rate(rough(), 10, 10 + YEARS)


def test_an_in_arrears_caplet_has_the_variance_of_the_whole_period():
    variance = oracle.covariance([(oracle.psi(0.2), np.ones_like)], [[1]], 1.5, (1, 1.5), (1, 1.5))
    deviation, forward = 0.01 * variance**0.5, np.exp(0.015)
    d = np.log(forward / 1.02) / deviation + deviation / 2
    expected = np.exp(-0.045) * (forward * special.ndtr(d) - 1.02 * special.ndtr(d - deviation))
    assert jxr.caplet(rough(0.2), 1, 1.5, 0.04, in_arrears=True) == pytest.approx(
        expected, rel=1e-9
    )


def test_prices_match_our_monte_carlo():
    model, n = rough(0.15, 0.02), 200_000
    paths = jxr.simulate(model, jax.random.key(0), [2.0, 3.0], n, maturities=2 + YEARS)
    discount, bonds = np.asarray(paths.discount), np.asarray(paths.bonds[:, 0])
    annuity = bonds.sum(axis=1)
    rate, growth = (1 - bonds[:, -1]) / annuity, discount[:, 0] / discount[:, 1]
    for price, payoff in [
        (jxr.swaption(model, 2, 2 + YEARS, 0.03), discount[:, 0] * annuity * (rate - 0.03)),
        (jxr.bond_option(model, 2, 12, 0.75), discount[:, 0] * (bonds[:, -1] - 0.75)),
        (jxr.caplet(model, 2, 3, 0.03, True), discount[:, 1] * (growth - 1.03)),
        (
            model.discount(3) * (1 + jxr.cms_rate(model, 2, 2 + YEARS, 3)),
            discount[:, 1] * (1 + rate),
        ),
    ]:
        payoff = np.maximum(payoff, 0)
        assert abs(price - payoff.mean()) < 4 * payoff.std() / n**0.5


@given(st.floats(0.01, 1), st.floats(0, 0.02), st.floats(0, 20), st.floats(-0.05, 0.15))
def test_put_call_parity(H, sigma, expiry, strike):
    model, sides = rough(H, sigma), np.array([True, False])
    bonds = np.exp(-0.03 * (expiry + np.arange(11)))
    swap = bonds[0] - bonds[-1] - strike * bonds[1:].sum()
    for (call, put), forward in [
        (jxr.swaption(model, expiry, expiry + YEARS, strike, sides), swap),
        (jxr.bond_option(model, expiry, expiry + 1, 0.9, sides), bonds[1] - 0.9 * bonds[0]),
        (
            jxr.caplet(model, expiry, expiry + 1, strike, True, floor=~sides),
            bonds[0] - (1 + strike) * bonds[1],
        ),
    ]:
        assert call - put == pytest.approx(forward, abs=1e-10)
        assert min(call, put) >= 0


def test_swaption_greeks_match_bumps_where_the_rank_is_one_and_at_expiry():
    expiry = np.array([0.0, 5.0])
    args = expiry, expiry[:, None] + YEARS, 0.025
    up, middle, down = (jxr.swaption(rough(H), *args) for H in (0.5001, 0.5, 0.4999))
    slope = jax.jit(jax.jacrev(jxr.swaption))(rough(0.5), *args).parameters["H"]
    np.testing.assert_allclose(slope, (up - down) / 2e-4, rtol=1e-6, atol=1e-12)
    curvature = jxr.greeks(jxr.swaption, rough(0.5), *args, order=2, wrt="H")["H", "H"]
    np.testing.assert_allclose(curvature, (up - 2 * middle + down) / 1e-8, rtol=1e-5, atol=1e-12)
    bonds = np.exp(-0.03 * YEARS)
    assert middle[0] == pytest.approx(1 - bonds[-1] - 0.025 * bonds.sum())


def test_normal_volatility_inverts_bachelier_far_from_the_money():
    d = np.array([0, 1e-9, 0.5, 1, 2, 3.99, 4.01, 8, 20, 36])
    with mp.workdps(40):
        prices = np.array([float(0.02 * (mp.npdf(x) - x * mp.ncdf(-x))) for x in d.tolist()])
    strikes = 0.03 + 0.02 * d
    np.testing.assert_allclose(jxr.normal_price(0.01, 0.03, strikes, 4), prices, rtol=1e-11)
    np.testing.assert_allclose(jxr.normal_volatility(prices, 0.03, strikes, 4), 0.01, rtol=1e-12)
    slopes = jax.grad(lambda p: jxr.normal_volatility(p, 0.03, strikes, 4).sum())(prices)
    np.testing.assert_allclose(slopes, np.sqrt(np.pi / 2) * np.exp(d**2 / 2), rtol=1e-9)


def test_normal_volatility_without_time_value():
    inputs = np.array([0.0, 0.01, 0.01]), 0.03, np.array([0.9, 0.02, 0.02]), np.array([1, 0, 1.0])
    value, slopes = jax.value_and_grad(lambda *x: jxr.normal_volatility(*x)[:2].sum(), (0, 1, 3))(
        *inputs
    )
    assert value == 0
    assert np.isfinite(np.hstack(slopes)).all()
    with pytest.raises(jxr.InputError, match="below its intrinsic value"):
        jxr.normal_volatility(0.005, 0.03, 0.02, 1)


def test_swaption_volatility_is_that_of_the_price():
    model, strikes = hull_white(), np.array([-0.02, 0.03, 0.09])
    forward, annuity = jxr.swap_rate(model, 5, 5 + YEARS), model.discount(5 + YEARS).sum()
    volatility = jxr.swaption_volatility(model, 5, 5 + YEARS, strikes)
    expected = [
        ql.bachelierBlackFormula(ql.Option.Call, k, float(forward), float(v) * 5**0.5)
        for k, v in zip(strikes, volatility, strict=True)
    ]
    np.testing.assert_allclose(
        jxr.swaption(model, 5, 5 + YEARS, strikes) / annuity, expected, rtol=1e-9
    )
    at_the_money = jxr.swaption_volatility(model, 5, 5 + YEARS, forward)
    assert jxr.swaption_volatility(model, 5, 5 + YEARS) == pytest.approx(
        float(at_the_money), rel=1e-10
    )


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (lambda m: jxr.swaption(m, 2, [1, 3], 0.03), "first payment must be after the expiry"),
        (lambda m: jxr.swaption(m, 1, [3, 2], 0.03), "payment_times must not decrease"),
        (lambda m: jxr.swaption(m, 1, [2], np.nan), "strike must be finite"),
        (lambda m: jxr.swaption(m, 1, [2], 0.03, "receiver"), "True or False"),
        (lambda m: jxr.bond_option(m, 2, 1, 0.9), "expiry must not be after maturity"),
        (lambda m: jxr.caplet(m, 2, 1, 0.03), "start must not be after end"),
        (lambda m: jxr.caplet(m, 1, 2, 0.03, "no"), "True or False"),
        (lambda m: jxr.cms_rate(m, 2, [3], 1), "fixing must not be after payment"),
    ],
)
def test_bad_terms_are_named(price, message):
    with pytest.raises(jxr.InputError, match=message):
        price(rough())
