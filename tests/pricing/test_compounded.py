import itertools

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import jaxrates as jxr
from jaxrates.pricing.compounded import average_rate, compounded_rate, term_rate

H, SIGMA, RATE = 0.3, 0.2, 0.04
MODEL = jxr.Model(jxr.RiemannLiouville(H), jxr.Brownian(SIGMA), jxr.FlatCurve(RATE))
RESETS = np.array([0.5, 0.6, 0.9, 1.0, 1.25])


def primitive(x):
    return max(x, 0) ** (H + 0.5) / (H + 0.5)


def by_quadrature(resets, payment, until=None):
    """The integral as it is defined, with the next reset n(s) in it."""

    def integrand(s, following):
        last, paid = primitive(resets[-1] - s), 0 if payment is None else primitive(payment - s)
        return SIGMA**2 * (last - primitive(following - s)) * (last - paid)

    pieces = itertools.pairwise([0, *resets[:until]])
    return sum(quad(integrand, a, b, args=(b,), epsabs=1e-14)[0] for a, b in pieces)


def test_reference_values(reference):
    table = pd.read_csv(reference / "compounded.csv")
    for (kernel, driver), rows in table.groupby(["kernel", "driver"]):
        for row in rows.itertuples():
            sigma = jxr.Decaying(1.0, row.decay)
            model = jxr.Model(
                {
                    "exponential": jxr.Exponential(row.alpha),
                    "rl": jxr.RiemannLiouville(row.H),
                    "tempered": jxr.Tempered(row.H, row.alpha),
                }[kernel],
                jxr.OrnsteinUhlenbeck(sigma, row.beta) if driver == "ou" else jxr.Brownian(sigma),
                jxr.FlatCurve(0.03),
            )
            resets = np.linspace(row.start, row.end, row.periods + 1)
            payment = None if np.isnan(row.payment) else row.payment
            value = jxr.compounded_log_convexity(model, resets, payment)
            assert value == pytest.approx(row.log_convexity, rel=1e-7, abs=1e-15), row


@pytest.mark.parametrize("payment", [None, 1.0, 1.1, 1.25, 2.25])
def test_the_sum_over_fixings_is_the_integral(payment):
    exact = jxr.compounded_log_convexity(MODEL, RESETS, payment)
    paper = jxr.compounded_log_convexity(MODEL, RESETS, payment, method="paper")
    assert exact == pytest.approx(by_quadrature(RESETS, payment), rel=1e-8, abs=1e-16)
    assert paper == pytest.approx(by_quadrature(RESETS, payment, 1), rel=1e-8, abs=1e-16)
    growth = np.exp(RATE * 0.75 + by_quadrature(RESETS, payment))
    assert compounded_rate(MODEL, RESETS, payment) == pytest.approx((growth - 1) / 0.75, rel=1e-9)


@pytest.mark.parametrize("payment", [None, 1.25, 2.25])
def test_an_average_is_its_term_rates(payment):
    accruals = np.array([0.1, 0.1, 0.3, 0.2])
    rates = [
        np.expm1(RATE * (b - a) + by_quadrature([a, b], payment)) / (b - a)
        for a, b in itertools.pairwise(RESETS)
    ]
    np.testing.assert_allclose(term_rate(MODEL, RESETS[:-1], RESETS[1:], payment), rates, 1e-9)
    average = average_rate(MODEL, RESETS, payment, accruals=accruals)
    assert average == pytest.approx(np.average(rates, weights=accruals), rel=1e-9)


def test_the_papers_reset_delay_formula():
    accruals, gaps = np.array([0.1, 0.1, 0.3, 0.2]), np.diff(RESETS)
    today = (np.prod(1 + accruals * np.expm1(RATE * gaps) / gaps) - 1) / accruals.sum()
    excess = np.exp(RATE * 0.75) * np.expm1(by_quadrature(RESETS, 2.0, 1)) / 0.75
    rate = compounded_rate(MODEL, RESETS, 2.0, accruals=accruals, method="paper")
    assert rate == pytest.approx(today + excess, rel=1e-9)


@pytest.mark.parametrize(("alpha", "forward"), [(0.03, 0.0573037), (0.0, 0.0568611)])
def test_kirikos_and_novak(alpha, forward):
    curve = jxr.FlatCurve(np.log1p(forward / 4) * 4)
    model = jxr.Model(jxr.Exponential(alpha), jxr.Brownian(0.015), curve)
    assert term_rate(model, 5.0, 5.25, None) == pytest.approx(0.06, abs=1e-7)


@given(st.floats(0.01, 20), st.floats(0.01, 2), st.floats(0.01, 2))
def test_later_payment_lowers_a_term_rate(start, length, delay):
    model, end = MODEL.replace(sigma=0.01), start + length
    future, early, on_time, late = (
        term_rate(model, start, end, payment) for payment in (None, start, end, end + delay)
    )
    assert future > early > on_time > late
    assert on_time == pytest.approx(np.expm1(RATE * length) / length, rel=1e-9)


def test_batches_greeks_and_tracing():
    resets, payments = np.stack([RESETS, RESETS + 1]), np.array([[2.5], [3.0], [4.0]])
    traced = jax.jit(jxr.compounded_log_convexity)
    values = traced(MODEL, resets, payments)
    assert values[2, 1] == pytest.approx(by_quadrature(RESETS + 1, 4.0), rel=1e-8)
    assert np.isnan(traced(MODEL, resets, payments - 2)[0]).all()
    slope = jxr.greeks(jxr.compounded_log_convexity, MODEL, RESETS, None, wrt="H")["H"]
    up, down = (
        jxr.compounded_log_convexity(MODEL.replace(H=H + h), RESETS, None) for h in (1e-5, -1e-5)
    )
    assert slope == pytest.approx(float(up - down) / 2e-5, rel=1e-7)


def test_float32_keeps_a_two_day_lag_thirty_years_out():
    resets, payment = np.linspace(30, 30.25, 64), 30.25 + 2 / 365
    double = float(jxr.compounded_log_convexity(MODEL, resets, payment))
    with jax.enable_x64(False):
        model = jxr.Model(jxr.RiemannLiouville(H), jxr.Brownian(SIGMA), jxr.FlatCurve(RATE))
        single = jxr.compounded_log_convexity(model, resets, payment)
    assert single.dtype == np.float32
    assert float(single) == pytest.approx(double, rel=1e-4)


@pytest.mark.parametrize(
    ("resets", "payment", "message"),
    [
        ([1.0], 1.0, "at least two"),
        ([1.0, 1.0], 1.0, "must increase"),
        ([-1.0, 1.0], 1.0, "negative"),
        ([1.0, 2.0, 3.0], 1.5, "last_fixing must not be after payment"),
        ([1.0, 2.0], np.nan, "finite"),
    ],
)
def test_bad_input(resets, payment, message):
    with pytest.raises(jxr.InputError, match=message):
        jxr.compounded_log_convexity(MODEL, resets, payment)
