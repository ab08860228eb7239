"""The search runs on a stand-in, and must end where a search on the full formula would."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import jaxrates as jxr

CURVE = jxr.FlatCurve(0.04)
QUOTES = pd.DataFrame(
    [[103, 110, 99, 88], [117, 110, 100, 87], [107, 98, 91, 78], [74, 70, 66, 61]],
    ["1M", "1Y", "5Y", "20Y"],
    ["1Y", "5Y", "10Y", "30Y"],
)
TARGET = jxr.targets.swaptions(QUOTES / 1e4, "2025-06-02")
STEPS = jxr.Piecewise([0.25, 2], [0.02, 0.025, 0.017])
MODELS = {
    "recommended": [(jxr.RiemannLiouville(1.3), jxr.OrnsteinUhlenbeck(STEPS, 1.6))],
    "rough": [(jxr.RiemannLiouville(0.1), jxr.Brownian(jxr.Decaying(0.01, 0.5)))],
    "a user's kernel": [(jxr.CustomKernel(lambda x: 1 / jnp.sqrt(1 + x), 0.0), jxr.Brownian(0.01))],
    "Hull-White": [(jxr.Exponential(0.1), jxr.Brownian(STEPS))],
}
TWO_FACTORS = [*MODELS["recommended"], (jxr.Exponential(0.5), jxr.Brownian(0.01))]


@jax.jit
def both(model):
    return 1e4 * TARGET.search(model), 1e4 * TARGET.predict(model)


@pytest.mark.slow
@pytest.mark.parametrize("factors", [*MODELS.values(), TWO_FACTORS], ids=[*MODELS, "two factors"])
def test_it_is_close_to_the_full_formula(factors):
    correlation = [[1]] if len(factors) == 1 else [[1, -0.6], [-0.6, 1]]
    np.testing.assert_allclose(*both(jxr.Model.multifactor(factors, correlation, CURVE)), atol=0.05)


def test_its_slopes_are_exact_even_where_bonds_are_very_volatile():
    @jax.jit
    def with_slopes(x, direction):
        def search(x):
            kernel, driver = jxr.Exponential(x[0]), jxr.Brownian(x[1])
            return TARGET.search(jxr.Model(kernel, driver, jxr.FlatCurve(x[2])))

        return jax.jvp(search, (x,), (direction,))

    x = np.array([-0.06, 0.002, 0.04])
    for step in np.diag(1e-5 * x):
        (up, _), (down, _) = with_slopes(x + step, step), with_slopes(x - step, step)
        np.testing.assert_allclose(with_slopes(x, step)[1], (up - down) / 2, rtol=1e-5, atol=1e-15)


@pytest.fixture(scope="module")
def fit():
    return jxr.calibrate(jxr.Model(*MODELS["recommended"][0], CURVE), TARGET)


@pytest.mark.slow
def test_the_fit_is_a_minimum_of_the_full_formula_and_reports_its_values(fit):
    def errors(x):
        model = fit.model.replace(H=x[0], sigmas=x[1:4], beta=x[4])
        return np.ravel(both(model)[1] - QUOTES.to_numpy())

    found = np.array([parameter.value for parameter in fit.parameters.values()])
    np.testing.assert_allclose(errors(found), fit.residuals.residual, atol=1e-9)
    best = optimize.least_squares(errors, 0.9 * found, x_scale=found)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(best.fun**2)), rel=1e-6)
    np.testing.assert_allclose(found, best.x, rtol=1e-3)


@pytest.mark.slow
def test_float32_gives_the_same_fit_to_a_small_part_of_its_standard_errors(fit):
    with jax.enable_x64(False):
        model = jxr.recommended_model(jxr.FlatCurve(0.04), knots=[0.25, 2])
        single = jxr.calibrate(model, TARGET)
    assert single.converged
    assert single.model.parameters["H"].dtype == np.float32
    assert single.rmse == pytest.approx(fit.rmse, abs=1e-3)
    for name, (value, stderr, _) in fit.parameters.items():
        assert single.parameters[name][:2] == pytest.approx((value, stderr), abs=0.02 * stderr)


def level(model):
    return model.parameters["sigma"] * jnp.ones(3)


def test_a_biased_stand_in_is_corrected():
    target = jxr.Target(level, [0.009, 0.010, 0.014])
    biased = dataclasses.replace(target, search=lambda model: 1.01 * level(model) + 0.001)
    model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.02), CURVE)
    found = jxr.calibrate(model, biased, fixed="alpha")
    assert found.parameters["sigma"].value == pytest.approx(0.011, rel=1e-4)
    np.testing.assert_array_equal(found.predicted[0], level(found.model))


def test_a_misleading_stand_in_is_not_followed_uphill():
    target = jxr.Target(level, [0.009, 0.010, 0.014], search=lambda model: level(model) / 4 + 0.008)
    model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.02), CURVE)
    found = jxr.calibrate(model, target, fixed="alpha")
    assert found.parameters["sigma"].value == pytest.approx(0.012, rel=1e-4)


@pytest.mark.slow
def test_a_kernel_that_defeats_the_stand_in_is_fitted_on_the_full_formula():
    def waves(x, alpha, frequency):
        return jnp.exp(-alpha * x) * (1 + jnp.cos(frequency * x) / 2)

    kernel = jxr.CustomKernel(waves, 0.0, alpha=0.03, frequency=1.2)
    model = jxr.Model(kernel, jxr.Brownian(0.01), CURVE)
    found = jxr.calibrate(model, TARGET, starts=1)
    full = jxr.calibrate(found.model, dataclasses.replace(TARGET, search=None), starts=1)
    assert found.converged
    assert found.rmse == pytest.approx(full.rmse, rel=1e-6)
    np.testing.assert_allclose(found.covariance, full.covariance, rtol=1e-3)
