"""Schedules are padded to one length, and kernels share a table, so that little is compiled."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import jaxrates as jxr
from jaxrates.model.tables import with_tables
from jaxrates.simulation.exercise import exercise_price, padded_shape
from jaxrates.simulation.states import ExerciseRight
from tests.oracle import hull_white, model_of, rough
from tests.simulation.induction import on_a_fine_grid
from tests.test_lowering import assert_lowers

BP, DATES, CURVE = 1e-4, 15, jxr.FlatCurve(0.04)
YEARS = np.arange(1.0, 10)
FEW = 512  # Paths, where the size of the noise does not matter.
STEPS = jxr.Piecewise([2.5, 6.0], [0.03, 0.026, 0.02])


def terms(exercises=YEARS, end=10, strike=0.04, payer=True):
    """Arguments for a swap that pays each whole year until `end`."""
    payments = np.arange(np.floor(exercises[0]) + 1, end + 1)
    dates = (np.pad(np.array(x, float), (0, DATES - len(x)), "edge") for x in (exercises, payments))
    return *dates, strike, payer


def assert_close(found, expected, bp=0.0, rel=0.0):
    np.testing.assert_allclose(found, expected, atol=float(bp) * BP, rtol=rel, equal_nan=False)


def assert_meets_the_european(model, expiry, end):
    """The second date has nothing left to enter, so the lattice and the paths price a European."""
    found = jxr.bermudan_report(model, *terms([expiry, end], end))
    assert_close(found.price, found.europeans[0], 0.02 + 3 * found.stderr / BP)


def several(*factors, rho=-0.8):
    matrix = np.eye(len(factors))
    matrix[0, 1:] = matrix[1:, 0] = rho
    matrix[1:, 1:] = 1
    return jxr.Model.multifactor(factors, matrix, CURVE)


def markov(alphas, sigmas, rho):
    factors = [(jxr.Exponential(a), jxr.Brownian(s)) for a, s in zip(alphas, sigmas, strict=True)]
    return several(*factors, rho=rho)


def damped(H, beta, sigma):
    return jxr.Model(jxr.RiemannLiouville(H), jxr.OrnsteinUhlenbeck(sigma, beta), CURVE)


@pytest.mark.parametrize(
    "kind",
    [
        ("exponential", "brownian"),
        pytest.param(("rl", "brownian"), marks=pytest.mark.slow),
        pytest.param(("rl", "ou"), marks=pytest.mark.slow),
    ],
    ids="-".join,
)
def test_the_reference_table(reference, kind):
    rows = pd.read_csv(reference / "bermudans.csv").groupby(["kernel", "driver"]).get_group(kind)
    for row in rows.to_dict("records"):
        dates = np.arange(row["first"], row["last"])
        arguments = terms(dates, row["last"], row["strike"], row["sign"] > 0)
        model = model_of(*kind, row, decaying=False)
        prices = [jxr.bermudan(model, *arguments), jxr.bermudan(model, *arguments, n_paths=0)]
        assert prices == pytest.approx([row["price"]] * 2, abs=5e-5 + 3 * row["stderr"])


@pytest.mark.parametrize(
    ("alpha", "rate", "exercises", "strike", "sign"),
    [
        (0.04, 0.04, YEARS, 0.04, 1),
        (0.0, 0.04, YEARS, 0.04, -1),
        (0.8, 0.04, YEARS, 0.04, 1),
        (0.04, -0.01, YEARS, -0.015, -1),
        (0.04, 0.04, YEARS, -0.05, 1),
        (0.04, 0.04, YEARS, 0.15, 1),
        (0.04, 0.04, YEARS, 0.15, -1),
        (0.04, 0.04, np.arange(0.0, 10), 0.035, 1),
        (0.04, 0.04, np.arange(0.0, 10), 0.0, 1),
        (0.04, 0.04, [0.3, 1.0, 4.75, 9.5], 0.04, 1),
        (0.04, 0.04, 5 + np.arange(15) / 52, 0.04, -1),
    ],
)
def test_hull_white_against_brute_force(alpha, rate, exercises, strike, sign):
    expected, _ = on_a_fine_grid([alpha], lambda _: 0.012, 0, rate, exercises, 10, strike, sign)
    found = jxr.bermudan(hull_white(alpha, 0.012, rate), *terms(exercises, 10, strike, sign > 0))
    assert found == pytest.approx(expected, abs=0.05 * BP)


@pytest.mark.parametrize("growth", [0.8, 1.1])
def test_notionals_that_amortise_or_accrete_under_a_piecewise_sigma(growth):
    def sigma(t):
        return [0.015, 0.012, 0.008][np.searchsorted([2.5, 6.0], t)]

    notionals = 100 * growth ** np.arange(10)
    expected, _ = on_a_fine_grid([0.04], sigma, 0, 0.04, YEARS, 10, 0.04, 1, notionals)
    driver = jxr.Brownian(jxr.Piecewise([2.5, 6.0], [0.015, 0.012, 0.008]))
    model = jxr.Model(jxr.Exponential(0.04), driver, CURVE)
    found = jxr.bermudan(model, YEARS, YEARS + 1, 0.04, notionals=notionals[1:])
    assert found == pytest.approx(expected, abs=100 * 0.05 * BP)


def test_accruals_scale_the_fixed_leg_also_within_a_period():
    exercises, payments, *_ = terms([1.0, 2.5, 4.0, 7.25])
    accruals = np.diff(payments, prepend=1) * 365 / 360
    found = jxr.bermudan(hull_white(), exercises, payments, 0.03, accruals=accruals)
    expected = jxr.bermudan(hull_white(), exercises, payments, 0.03 * 365 / 360, True)
    assert_close(found, expected, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameters", "exercises"),
    [
        (((0.5, 0.04), (0.02, 0.012), -0.8), YEARS),
        (((0.3, 0.0), (0.04, 0.02), -0.95), [1.0, 2.0]),
        (((2.0, 0.02), (0.04, 0.01), 0.5), [0.5, 4.0, 8.0]),
    ],
)
def test_g2_against_brute_force(parameters, exercises):
    alphas, sigmas, rho = parameters
    expected, _ = on_a_fine_grid(alphas, lambda _: np.array(sigmas), rho, 0.04, exercises, 10, 0.04)
    found = jxr.bermudan(markov(*parameters), *terms(exercises))
    assert found == pytest.approx(expected, abs=0.05 * BP)


@pytest.mark.slow
def test_daily_dates_are_the_limit_of_the_lattice():
    alphas, sigmas, days = (0.5, 0.04), np.array([0.02, 0.012]), 5 + np.arange(DATES) / 365
    expected, _ = on_a_fine_grid(alphas, lambda _: sigmas, -0.8, 0.04, days, 10, 0.04)
    assert_close(jxr.bermudan(markov(alphas, sigmas.tolist(), -0.8), *terms(days)), expected, 0.5)


def test_padding_does_not_move_the_price():
    model = markov((0.3, 0.0), (0.04, 0.02), -0.95)
    plain = jxr.bermudan(model, [1, 2], YEARS + 1, 0.04)
    assert_close(jxr.bermudan(model, *terms([1, 2])), plain, 0.005)


@pytest.mark.slow
def test_three_factors_that_are_g2_in_disguise():
    """They go by paths, as kernels with memory do. The last two are one factor in two halves."""
    expected = jxr.bermudan(markov((0.5, 0.04), (0.02, 0.012), -0.8), *terms())
    fast = jxr.Tempered(0.5, 0.5), jxr.Brownian(0.02)
    slow = jxr.RiemannLiouville(0.5), jxr.OrnsteinUhlenbeck(0.006, 0.04)
    model = several(fast, slow, (jxr.Exponential(0.04), jxr.Brownian(0.006)))
    assert_close(jxr.bermudan(model, *terms()), expected, 0.15)


def test_one_exercise_date_gives_the_european():
    strikes, payer = np.array([[-0.01], [0.03], [0.08]]), np.array([True, False])
    found = jxr.bermudan(rough(), [2.5], YEARS[2:], strikes, payer)
    expected = jxr.swaption(rough(), 2.5, YEARS[2:], strikes, payer)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        damped(0.02, 0.0, 0.014),
        damped(0.1, 1.0, 0.05),
        damped(0.5, 0.0, 0.01),
        damped(2.0, 5.0, 0.02),
        jxr.Model(jxr.Tempered(0.3, 0.2), jxr.Brownian(0.02), CURVE),
        jxr.Model(jxr.Exponential(0.1), jxr.OrnsteinUhlenbeck(0.03, 0.5), CURVE),
        jxr.Model(
            jxr.CustomKernel(lambda x, H: x ** (H - 0.5) / (1 + x), lambda H: H - 0.5, H=0.3),
            jxr.Brownian(0.02),
            CURVE,
        ),
    ],
)
def test_each_kernel_and_driver_has_close_bounds_and_meets_the_european(model):
    report = jxr.bermudan_report(model, *terms())
    assert 0 < report.stderr < 0.15 * BP
    assert 0 < report.gap < 0.15 * BP
    assert report.best_european < report.price < report.europeans[:9].sum()
    assert_meets_the_european(model, 3, 10)
    assert_close(jxr.bermudan(model, *terms(), n_paths=0), report.price, 0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        jxr.Model(jxr.Exponential(0.05), jxr.Brownian(jxr.Decaying(0.015, 0.1)), CURVE),
        jxr.Model.from_theta(jxr.RiemannLiouville(0.3), jxr.Brownian(0.01), 0.04),
    ],
)
def test_a_decaying_sigma_and_a_given_theta_meet_the_european(model):
    found = jxr.bermudan(model, [3.0, 10.0], YEARS[2:] + 1, 0.04)
    assert_close(found, jxr.swaption(model, 3.0, YEARS[2:] + 1, 0.04), 0.05)


@pytest.mark.slow
def test_more_dates_raise_the_price_under_a_kernel_with_memory():
    model, halves = damped(1.3, 1.6, 0.026), np.sort(np.r_[YEARS, YEARS[:6] + 0.5])
    prices = [jxr.bermudan(model, *terms(dates)) for dates in (YEARS[::2], YEARS, halves)]
    assert (np.diff(prices) > BP).all()


@pytest.mark.slow
@pytest.mark.parametrize(("strike", "payer"), [(-0.05, True), (0.15, True), (0.15, False)])
def test_far_from_the_money_and_today_under_a_kernel_with_memory(strike, payer):
    report = jxr.bermudan_report(damped(1.3, 1.6, 0.026), *terms(np.arange(10), 10, strike, payer))
    if (strike < 0.04) == payer:
        swap = 1 - np.exp(-0.4) - strike * np.exp(-0.04 * np.arange(1, 11)).sum()
        assert report.price == pytest.approx(abs(swap), abs=1e-8)
        assert report.probabilities[0] == pytest.approx(1)
    else:
        assert report.best_european - 3 * report.stderr < report.price < 0.5 * BP
        assert report.probabilities.sum() < 0.01


@pytest.mark.slow
def test_two_factors_with_a_piecewise_sigma_have_close_bounds():
    hump = jxr.RiemannLiouville(1.3), jxr.OrnsteinUhlenbeck(STEPS, 1.6)
    model = several(hump, (jxr.Exponential(0.3), jxr.Brownian(0.015)), rho=-0.7)
    report = jxr.bermudan_report(model, *terms(np.arange(5, 20), 20, 0.03, False))
    assert 0 < report.gap + 2 * report.stderr < 0.5 * BP
    assert_meets_the_european(model, 5, 20)


@pytest.mark.slow
def test_the_standard_error_is_the_scatter_between_keys():
    model = damped(0.1, 0.0, 0.014)
    keys = map(jax.random.key, range(16))
    reports = [jxr.bermudan_report(model, *terms(), n_paths=FEW, key=key) for key in keys]
    prices, errors = np.array([(report.price, report.stderr) for report in reports]).T
    assert 0.5 < prices.std(ddof=1) / errors.mean() < 1.6


@given(
    st.sets(st.integers(0, 40), min_size=2, max_size=DATES),
    st.floats(0, 0.5),
    st.floats(-0.02, 0.09),
    st.booleans(),
)
def test_more_dates_never_lower_the_price(quarters, alpha, strike, payer):
    dates = np.array(sorted(quarters)) / 4
    _, payments, *_ = terms([0.0])
    more, fewer = (
        jxr.bermudan(hull_white(alpha), terms(chosen, 11)[0], payments, strike, payer)
        for chosen in (dates, dates[1::2])
    )
    assert more >= fewer - 0.02 * BP


@pytest.mark.slow
def test_the_report_under_hull_white():
    model = hull_white(0.04, 0.012, 0.04)
    report = jxr.bermudan_report(model, *terms())
    _, boundary = on_a_fine_grid([0.04], lambda _: 0.012, 0, 0.04, YEARS, 10, 0.04)
    assert_close(report.price, jxr.bermudan(model, *terms()), rel=1e-12)
    assert report.stderr == 0
    assert report.upper_bound - report.price < 0.1 * BP
    np.testing.assert_allclose(report.boundary[:9], boundary, atol=0.5 * BP)
    europeans = jxr.swaption(model, YEARS, np.minimum(YEARS[:, None] + YEARS, 10), 0.04)
    np.testing.assert_allclose(report.europeans[:9], europeans, rtol=1e-10)


@pytest.mark.slow
def test_probabilities_are_risk_neutral():
    """Under Ho-Lee a one-year rate is above its forward when x is above −σ²T(T + 1)/2."""
    T, sigma = 20.0, 0.012
    arguments = terms([T, T + 1], T + 1, np.expm1(0.04))
    found = jxr.bermudan_report(hull_white(0.0, sigma, 0.04), *arguments).probabilities
    assert found[0] == pytest.approx(special.ndtr(sigma * T**0.5 * (T + 1) / 2), abs=0.02)
    assert not found[1:].any()


def bumped(model, name, arguments, **options):
    moved = (model.replace(**{name: model.parameters[name] + x}) for x in (1e-4, -1e-4))
    up, down = (jxr.bermudan(each, *arguments, **options) for each in moved)
    return (up - down) / 2e-4


@pytest.mark.slow
@pytest.mark.parametrize("exercises", [YEARS, np.arange(10)])
def test_hull_white_greeks_against_bumps(exercises):
    model = hull_white(0.04, 0.012, 0.04)
    for name, slope in jxr.greeks(jxr.bermudan, model, *terms(exercises)).items():
        assert_close(slope, bumped(model, name, terms(exercises)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("H", "beta", "sigma"), [(1.3, 1.6, 0.026), (0.1, 0.1, 0.02), (0.5, 0.1, 0.01)]
)
def test_greeks_with_memory_against_bumps(H, beta, sigma):
    model = jxr.Model(jxr.Tempered(H, 0.02), jxr.OrnsteinUhlenbeck(sigma, beta), CURVE)
    greeks = jxr.greeks(jxr.bermudan, model, *terms(), n_paths=FEW)
    assert list(greeks) == ["H", "alpha", "sigma", "beta"]
    for name, slope in greeks.items():
        assert_close(slope, bumped(model, name, terms(), n_paths=FEW), rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("n_paths", "keys", "rel"), [(0, 1, 0.003), (FEW, 4, 0.03)])
def test_the_greek_in_H_at_one_half_where_the_state_has_one_direction(n_paths, keys, rel):
    """0.0537 is from prices at H = 0.48 and 0.52, where it has two."""
    model = jxr.Model(jxr.Tempered(0.5, 0.0), jxr.OrnsteinUhlenbeck(0.01, 0.05), CURVE)
    for key in map(jax.random.key, range(keys)):
        greeks = jxr.greeks(jxr.bermudan, model, *terms(), n_paths=n_paths, key=key)
        assert_close(greeks["H"], 0.0537, rel=rel)


@pytest.mark.slow
def test_the_greek_in_alpha_where_two_factors_revert_alike_against_brute_force():
    sigmas, exercises = np.array([0.01, 0.008]), [1.0, 3.0, 6.0]
    up, down = (
        on_a_fine_grid([0.05 + x, 0.05], lambda _: sigmas, 0, 0.04, exercises, 10, 0.04)[0]
        for x in (0.005, -0.005)
    )
    greeks = jxr.greeks(jxr.bermudan, markov((0.05, 0.05), sigmas.tolist(), 0), *terms(exercises))
    assert_close(greeks["alpha_1"], (up - down) / 0.01, rel=3e-3)


def at_rate(model, rate, **options):
    """A 2-into-8 payer on a flat curve."""
    return jxr.bermudan(model.replace(rate=rate), *terms(YEARS[1:]), **options)


def second_difference(price, rate, step):
    return (price(rate + step) - 2 * price(rate) + price(rate - step)) / step**2


def test_hull_white_gamma_against_brute_force():
    def exact(rate):
        return on_a_fine_grid([0.04], lambda _: 0.012, 0, rate, YEARS[1:], 10, 0.04)[0]

    gamma = jax.jit(jax.hessian(partial(at_rate, hull_white(0.04, 0.012, 0.04))))
    for rate in (0.04, 0.0404, 0.0408):
        assert_close(gamma(rate), second_difference(exact, rate, 10 * BP), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "options"),
    [
        pytest.param(damped(1.3, 1.6, 0.026), {}, id="paths"),
        pytest.param(damped(1.3, 1.6, 0.026), {"n_paths": 0}, id="lattice"),
        pytest.param(damped(0.5, 0.05, 0.01), {"n_paths": 0}, id="lattice-of-rank-one"),
    ],
)
def test_gamma_with_memory_is_smooth_and_meets_a_wide_bump(model, options):
    price, rates = partial(at_rate, model, **options), 0.04 + BP * np.array([-8, 0, 8])
    narrow, wide = ([second_difference(price, r, x * BP) for r in rates] for x in (0.1, 25))
    assert_close(narrow, wide, rel=0.03)


def padded_right(rate):
    """The flows of `at_rate`, as a book pads them."""
    times, dates = np.arange(2.0, 11), np.arange(8)[:, None]
    amounts = (np.arange(9) == dates) - 0.04 * (np.arange(9) > dates) - (times == 10)
    more = np.subtract(padded_shape(8, 9), (8, 9))
    exercises, times = np.pad(times[:-1], (0, more[0]), "edge"), np.pad(times, (0, more[1]), "edge")
    amounts = np.pad(amounts, [(0, more[0]), (0, more[1])])
    values, reference = amounts * jnp.exp(-rate * times), amounts * np.exp(-0.04 * times)
    return ExerciseRight(exercises, times, values, reference)


@pytest.mark.slow
def test_scenarios_of_a_padded_right_and_their_derivatives_against_prices_from_scratch():
    model, rates = damped(1.3, 1.6, 0.026), np.array([0.02, 0.04, 0.0404, 0.06])
    dynamics = with_tables(model.dynamics, np.float64)

    def value(rate):
        return exercise_price(dynamics, padded_right(rate), n_paths=0)[0]

    both = jax.vmap(lambda rate: jax.jvp(jax.value_and_grad(value), (rate,), (1.0,)))
    (values, deltas), (forward_deltas, gammas) = jax.jit(both)(rates)
    price = partial(at_rate, model, n_paths=0)
    assert_close(values, [price(rate) for rate in rates], 0.02)
    assert_close(forward_deltas, deltas, rel=1e-10)
    assert_close(deltas, [(price(r + BP) - price(r - BP)) / (2 * BP) for r in rates], rel=1e-3)
    assert_close(gammas, [second_difference(price, r, 25 * BP) for r in rates], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("x64", [True, False])
def test_the_lattice_and_its_gradient_lower_for_accelerators(x64):
    with jax.enable_x64(x64):
        slopes = jax.grad(lambda model: jxr.bermudan(model, *terms(), n_paths=0))
        assert_lowers(slopes, rough())


def test_very_volatile_bonds_with_120_exercises():
    """5,740.4 bp is from induction on a fine grid."""
    exercises, model = np.arange(1, 121) / 4, hull_white(0.0, 0.08, 0.04)
    assert_close(jxr.bermudan(model, exercises, exercises + 0.25, 0.04, False), 0.57404, 0.1)


@pytest.mark.parametrize("payer", [True, False])
def test_very_volatile_bonds_meet_the_european(payer):
    model, arguments = hull_white(0.0, 0.09, 0.04), terms([15, 30], 30, 0.04, payer)
    expected = jxr.swaption(model, 15.0, arguments[1], 0.04, payer)
    assert_close(jxr.bermudan(model, *arguments), expected, 0.1)


@pytest.mark.slow
def test_the_price_repeats_and_is_smooth_in_the_strike_and_in_H():
    model, steps = damped(0.5, 0.1, 0.012), np.linspace(-1, 1, 7)
    assert jxr.bermudan(model, *terms()) == jxr.bermudan(model, *terms())
    for prices in (
        [jxr.bermudan(model, *terms(strike=0.04 + 5e-4 * x)) for x in steps],
        [jxr.bermudan(model.replace(H=0.5 + 0.01 * x), *terms()) for x in steps],
    ):
        cubic = np.polynomial.Polynomial.fit(steps, np.array(prices), 3)
        assert_close(prices, cubic(steps), 0.01)


@pytest.mark.slow
def test_under_jit_and_vmap_with_every_input_traced():
    def price(H, exercises, payments, strike, payer):
        return jxr.bermudan(damped(H, 1.6, 0.026), exercises, payments, strike, payer, n_paths=FEW)

    cases = [(1.3, *terms()), (1.1, *terms([2.5, 4], 8, 0.05, False)), (1.3, *terms([3, 2, 4]))]
    cases.append((1.3, *terms(strike=np.nan)))
    found = jax.jit(jax.vmap(price))(*map(jnp.array, zip(*cases, strict=True)))
    np.testing.assert_allclose(found[:2], [price(*case) for case in cases[:2]], rtol=1e-9)
    assert np.isnan(found[2:]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [hull_white, lambda: damped(1.3, 1.6, 0.026), lambda: damped(0.5, 0.0, 0.01)]
)
@pytest.mark.parametrize("options", [{}, {"n_paths": 0}], ids=["paths", "lattice"])
def test_float32(model, options):
    double = float(jxr.bermudan(model(), *terms(), **options))
    with jax.enable_x64(False):
        single = jxr.bermudan(model(), *terms(), **options)
    assert single.dtype == np.float32
    assert float(single) == pytest.approx(double, abs=0.02 * BP)


@pytest.mark.slow
def test_memory_is_bounded_for_30_years_of_quarterly_exercises_and_a_million_paths():
    def price(model):
        exercises = np.arange(120) / 4
        return jxr.bermudan(model, exercises, exercises + 0.25, 0.04, n_paths=10**6)

    program = jax.jit(price).lower(jxr.recommended_model(CURVE)).compile()
    assert program.memory_analysis().temp_size_in_bytes < 200e6


ON_THREE_DEVICES = """
import jax, jaxrates as jxr
from tests.simulation.test_bermudans import damped, terms
price = jxr.bermudan(damped(1.3, 1.6, 0.026), *terms())
print([float(price), len(price.sharding.device_set)])
"""


@pytest.mark.slow
def test_three_devices_share_the_paths_and_agree_with_one():
    settings = {"JAX_NUM_CPU_DEVICES": "3", "JAX_ENABLE_X64": "1", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.check_output(
        [sys.executable, "-c", ON_THREE_DEVICES],
        env=os.environ | settings,
        cwd=Path(__file__).parents[2],
    )
    alone = float(jxr.bermudan(damped(1.3, 1.6, 0.026), *terms()))
    assert json.loads(printed) == [pytest.approx(alone, rel=1e-10), 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exercises": [1, 4]}, "after the last payment, got exercise = 4"),
        ({"exercises": [2, 1]}, "exercises must not decrease"),
        ({"payment_times": [3, 2]}, "payment_times must not decrease"),
        ({"exercises": []}, "exercises is empty"),
        ({"payment_times": []}, "payment_times is empty"),
        ({"exercises": [-1, 1]}, "exercises must not be negative"),
        ({"exercises": [[1, 2]]}, "exercises must be a list"),
        ({"strike": np.nan}, "strike must be finite"),
        ({"notionals": [1, 1, 1]}, "notionals needs one number for each of the 2 payments"),
        ({"accruals": [1, -1]}, "accruals must not be negative"),
        ({"n_paths": 1}, "n_paths must be at least 4"),
        ({"key": 1}, "key must be one JAX key"),
        ({"exercises": np.linspace(0, 2, 10**6)}, "1,000,000 exercise dates would need"),
    ],
)
def test_bad_input_is_named(changes, message):
    arguments = {"exercises": [1, 2], "payment_times": [2, 3], "strike": 0.03} | changes
    with pytest.raises(jxr.InputError, match=message):
        jxr.bermudan(hull_white(), **arguments)


def test_no_volatility_gives_the_best_forward_swap_and_too_much_is_refused():
    swap = np.exp(-0.04) - np.exp(-0.4) - 0.03 * np.exp(-0.04 * (YEARS + 1)).sum()
    assert jxr.bermudan(hull_white(0.04, 0.0, 0.04), *terms(strike=0.03)) == pytest.approx(swap)
    with pytest.raises(jxr.InputError, match="too volatile"):
        jxr.bermudan(hull_white(sigma=1.2), *terms())
