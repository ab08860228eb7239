"""Priors, and the derivatives of a minimum, against SciPy, linear algebra and real refits."""

import dataclasses

import numpy as np
import pytest
from jax.tree_util import Partial
from scipy import optimize

import jaxrates as jxr
from tests.calibration.test_solver import TARGET, X, values
from tests.oracle import rough

PRIOR = {"H": (0.5, 0.01)}
STEPPED = jxr.Model(
    jxr.RiemannLiouville(0.5), jxr.Brownian(jxr.Piecewise([1.0], [0.01, 0.01])), jxr.FlatCurve(0.03)
)
DESIGN = np.stack([1e-2 * np.sqrt(X), X / 10, np.ones(20)], axis=1)


def linear(design, model):
    return design[:, 0] * model.parameters["H"] + design[:, 1:] @ model.parameters["sigmas"]


def linear_target(truth=(0.6, 0.012, 0.009), seed=0, design=DESIGN):
    noise = 2e-4 * np.random.default_rng(seed).standard_normal(20)
    return jxr.Target(Partial(linear, design), design @ truth + noise)


def refit(observed=TARGET.observed, **options):
    return jxr.calibrate(rough(), dataclasses.replace(TARGET, observed=observed), **options)


@pytest.mark.parametrize("cutoff", [False, 2.0])
def test_the_distance_costs_one_bp_and_the_errors_are_the_quotes_alone(cutoff):
    def misses(x):
        return 1e4 * (x[1] / 100 * X ** x[0] - TARGET.observed)

    def of_quotes(x):
        size = np.abs(misses(x))
        return np.mean(np.where(size < (cutoff or np.inf), size**2, cutoff * (2 * size - cutoff)))

    best = optimize.minimize(
        lambda x: of_quotes(x) + ((x[0] - 0.5) / 0.01) ** 2,
        (0.6, 1.0),
        method="Nelder-Mead",
        options={"xatol": 1e-10, "fatol": 1e-12},
    ).x
    fit = refit(priors=PRIOR, robust=cutoff)
    assert values(fit) == pytest.approx(best / [1, 100], rel=1e-5)
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(misses(best) ** 2)), rel=1e-4)
    assert fit.loss == pytest.approx(of_quotes(best) ** 0.5, rel=1e-4)
    assert fit.priors["H"][:3] == pytest.approx((0.5, 0.01, (best[0] - 0.5) / 0.01), rel=1e-3)
    assert (len(fit.residuals), list(fit.errors)) == (20, ["quotes"])
    assert "The prior H = 0.5 ± 0.01 decides" in repr(fit)


def test_a_wide_prior_changes_nothing_and_a_narrow_one_holds():
    free, wide, narrow = (refit(priors=x) for x in (None, {"H": (0.5, 1e4)}, {"H": (0.5, 1e-5)}))
    assert values(wide) == pytest.approx(values(free), rel=1e-7)
    np.testing.assert_allclose(wide.covariance, free.covariance, rtol=1e-5)
    assert (free.priors, wide.warnings) == ({}, ())
    assert values(narrow) == pytest.approx(values(refit(bounds={"H": (0.5, 0.5)})), rel=1e-5)
    assert narrow.warnings == (
        "H owes more to its prior than to this data: the prior decides 100%.",
    )


def test_what_the_data_does_not_see_is_known_to_its_priors_distance():
    target = linear_target(design=DESIGN * [0, 1, 1])
    fit = jxr.calibrate(STEPPED, target, priors={"H": (1.3, 0.4)})
    assert fit.parameters["H"][:2] == pytest.approx((1.3, 0.4), rel=1e-5)
    assert (fit.parameters["H"].status, fit.priors["H"].share) == (
        "not identified",
        pytest.approx(1),
    )


@pytest.mark.parametrize(
    ("priors", "centres", "distances"),
    [
        ({"H": (0.5, 0.1)}, [0.5, 0, 0], [0.1, np.inf, np.inf]),
        ({"sigmas[1]": (0.01, 1e-3)}, [0, 0, 0.01], [np.inf, np.inf, 1e-3]),
        ({"sigmas": ([0.01, 0.008], 1e-3)}, [0, 0.01, 0.008], [np.inf, 1e-3, 1e-3]),
    ],
)
def test_a_linear_model_is_ridge_regression(priors, centres, distances):
    target, precision = linear_target(), np.diag(np.power(distances, -2.0))
    inverse = np.linalg.inv(1e8 / 20 * DESIGN.T @ DESIGN + precision)
    to_quotes, to_centres = 1e8 / 20 * inverse @ DESIGN.T, inverse @ precision
    fit = jxr.calibrate(STEPPED, target, priors=priors)
    assert values(fit) == pytest.approx(to_quotes @ target.observed + to_centres @ centres, 1e-5)
    np.testing.assert_allclose(fit.sensitivities.iloc[:, 1:].T, to_quotes, rtol=1e-3, atol=1e-6)
    shares = np.diag(to_centres)[np.isfinite(distances)]
    assert [prior.share for prior in fit.priors.values()] == pytest.approx(shares)


def test_standard_errors_are_the_scatter_when_the_centre_is_off_by_its_distance():
    truths = np.random.default_rng(1).normal([0.6, 0.012, 0.009], [0.08, 0, 0], (200, 3))
    targets = [linear_target(truth, seed) for seed, truth in enumerate(truths)]
    fits = jxr.calibrate_many(STEPPED, targets, priors={"H": (0.6, 0.08)}, starts=1)
    found = np.array([[x[:2] for x in fit.parameters.values()] for fit in fits])
    assert 0.2 < fits[0].priors["H"].share < 0.8
    scatter = np.std(found[..., 0] - truths, axis=0)
    np.testing.assert_allclose(found[..., 1].mean(axis=0), scatter, rtol=0.12)


@pytest.mark.parametrize("robust", [False, 30.0])
def test_risk_to_a_quote_under_a_prior_matches_refits(robust):
    options, bump = {"priors": PRIOR, "robust": robust}, 1e-4 * (np.arange(20) == 9)
    up, down = (values(refit(TARGET.observed + x, **options)) for x in (bump, -bump))
    risk = refit(**options).quote_risk({"H": 2.0, "sigma": -30.0}).risk
    assert risk[9] == pytest.approx(np.subtract(up, down) @ [2, -30] / 2, rel=2e-3)


@pytest.mark.parametrize("priors", [None, PRIOR, {"sigma": (0.012, 1e-4)}])
def test_refit_slopes_match_refits_with_H_held(priors):
    fit = refit(priors=priors)
    H = fit.parameters["H"].value
    up, down = (values(refit(priors=priors, bounds={"H": (x, x)})) for x in (H + 1e-3, H - 1e-3))
    assert list(fit.refit_slopes("H").values()) == pytest.approx(np.subtract(up, down) / 2e-3, 1e-3)


def test_refit_slopes_from_a_held_parameter_keep_shapes_and_bounds():
    held = {"H": (0.55, 0.55)}
    slopes = jxr.calibrate(STEPPED, linear_target(), bounds=held).refit_slopes("H")
    assert slopes["sigmas"] == pytest.approx(np.linalg.lstsq(DESIGN[:, 1:], -DESIGN[:, 0])[0], 1e-5)
    bound = jxr.calibrate(STEPPED, linear_target(), bounds=held | {"sigmas": (0, 0.012)})
    assert bound.refit_slopes("H")["sigmas"] == pytest.approx([0, -DESIGN[:, 0].mean()], 1e-5)
    with pytest.raises(jxr.InputError, match="'beta' was not fitted: the fit has H, sigmas"):
        bound.refit_slopes("beta")


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"H_1": (1.3, 0.4)}, "prior on 'H_1': the fitted parameters are H, sigmas"),
        ({"rate": (0.03, 0.01)}, "prior on 'rate'"),
        ({"H": 1.3}, "a centre and a positive distance"),
        ({"H": "13"}, "a centre and a positive distance"),
        ({"H": (1.3, 0)}, "a centre and a positive distance"),
        ({"H": (np.nan, 1)}, "a centre and a positive distance"),
        ({"sigmas": ([0.01] * 3, 1)}, "each a number or 2 of them"),
        ({"H": (13, 0.4)}, "a centre from 0.01 to 2"),
        ({"H": (1.3, 1e-12)}, "too narrow"),
        ({"sigmas": (0.01, 1), "sigmas[0]": (0.02, 1)}, "has two priors"),
        ([1.3, 0.4], "by name"),
    ],
)
def test_a_bad_prior_is_refused(priors, message):
    with pytest.raises(jxr.InputError, match=message):
        jxr.calibrate(STEPPED, linear_target(), priors=priors)


def test_a_prior_is_no_substitute_for_quotes():
    with pytest.raises(jxr.InputError, match="every weight is zero"):
        jxr.calibrate(rough(), dataclasses.replace(TARGET, weight=0), priors=PRIOR)
