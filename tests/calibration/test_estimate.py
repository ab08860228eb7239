"""`estimate`, against NumPy and SciPy, simulated curves and the market's."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import jaxrates as jxr
from benchmarks import numpy_estimate
from calibration import estimates
from calibration.estimates import MATURITIES, SIGMAS, nelson_siegel, simulated
from jaxrates.model.hurst import meanings
from jaxrates.numerics import matrices

HISTORY = simulated(nelson_siegel(0.35, 0.5))
FLAT = jxr.FlatCurve(0.03)


@pytest.fixture(scope="module")
def found():
    return jxr.estimate(HISTORY)


def hurst(estimate):
    return estimate.parameters["H_1"].value


def changed(yields=None, rows=slice(None), columns=slice(None), **fields):
    yields = HISTORY.yields if yields is None else yields
    parts = {"dates": HISTORY.dates[rows], "maturities": MATURITIES[columns]}
    return dataclasses.replace(HISTORY, yields=yields[rows][:, columns], **parts | fields)


def holed(*places):
    yields = HISTORY.yields.copy()
    for place in places:
        yields[place] = np.nan
    return changed(yields)


def shock_covariance(model, count=3):
    values, numbers = model.parameters, range(1, count + 1)
    rho = [[values.get(f"rho_{min(i, j)}{max(i, j)}", 1.0) for j in numbers] for i in numbers]
    sigmas = np.array([values[f"sigma_{i}"] for i in numbers])
    return np.array(rho) * np.outer(sigmas, sigmas)


def yield_covariance(shocks, primitives, step):
    """Of changes in bp, without noise."""
    ages = np.array(primitives(step / 2 + np.append(0, MATURITIES)))
    loadings = (ages[:, 1:] - ages[:, :1]) / MATURITIES
    return 1e8 * step * loadings.T @ shocks @ loadings


def test_it_recovers_the_model_and_agrees_with_numpy(found):
    step = found.history.whole.step
    H, rate, stderr = numpy_estimate.estimate(HISTORY.yields, MATURITIES, step, 0.01 / 6)
    values = {name: x.value for name, x in found.parameters.items()}
    assert (values["H_1"], values["alpha_2"]) == pytest.approx((H, rate), abs=1e-4)
    assert found.stderr(lambda x: x.parameters["H_1"]) == pytest.approx(stderr * 17 / 15, rel=0.01)
    assert (H, rate) == pytest.approx((0.35, 0.5), abs=0.02)
    assert [values[f"sigma_{k}"] for k in (1, 2, 3)] == pytest.approx(SIGMAS, rel=0.2)
    assert values["alpha_3"] == values["beta_3"] == values["alpha_2"]
    assert (found.converged, found.warnings) == (True, ())
    assert "H_1 = 0.35: a shock's effect on the short rate fades as t^-0.15" in repr(found)


def test_scipy_finds_no_higher_likelihood_with_every_parameter_free(found):
    sample, lower = found.history.whole, np.tril_indices(3)

    def loss(x):
        root = np.zeros((3, 3))
        root[lower] = x[2:8] / 100
        total = yield_covariance(root @ root.T, nelson_siegel(*x[:2]), sample.step)
        total += np.diag(np.exp(x[8:]))
        return np.linalg.slogdet(total)[1] + np.linalg.solve(total, sample.covariance).trace()

    root = 100 * np.linalg.cholesky(shock_covariance(found.model))[lower]
    ours = [hurst(found), found.parameters["alpha_2"].value, *root, *np.log(found.maximum.noise)]
    best = optimize.minimize(loss, [0.5, 0.6, 1, 0, 1, 0, 0, 1, *np.zeros(10)], method="BFGS")
    assert loss(np.array(ours)) == pytest.approx(best.fun, abs=1e-6)
    assert ours[:2] == pytest.approx(best.x[:2], abs=1e-3)


@pytest.mark.slow
def test_a_score_is_a_difference_of_mean_log_densities(found):
    earlier, later = found.history.periods
    first = jxr.estimate(HISTORY.between(None, earlier.end))
    points = 10**0.5 * np.linalg.cholesky(later.covariance).T  # Their mean product is `later`'s.

    def density(covariance):
        def loss(scale):
            return -stats.multivariate_normal(cov=scale * covariance).logpdf(points).mean()

        return -optimize.minimize_scalar(loss, bounds=(0.1, 10)).fun

    scores = found.scores
    expected = density(first.maximum.covariance) - density(earlier.covariance)
    assert scores.score.iloc[0] == pytest.approx(expected, abs=1e-6)
    assert found.periods.H_1.iloc[0] == pytest.approx(hurst(first))
    assert scores.parameters.to_dict() == {found.name: 8, "G2++": 5, "AFNS": 7, "G3++": 9}
    assert scores.score.iloc[0] > scores.score["AFNS"] > scores.score["G2++"]
    assert found.rivals["G2++"].parameters["sigma_3"] == 0
    assert found.rivals["AFNS"].parameters["H_1"] == 0.5


@pytest.mark.slow
def test_the_model_prices_saves_and_has_greeks(found, tmp_path):
    jxr.save(found.model, tmp_path / "model.json")
    model, times = jxr.load(tmp_path / "model.json"), (5, 5, 5.25, 5)
    assert model.discount(10) == pytest.approx(np.exp(-10 * HISTORY.yields[-1, 7]))
    assert shock_covariance(model) == pytest.approx(shock_covariance(found.model))

    def variance(H):  # of the log of the forward bond price, which is this log convexity
        ages = 5 * np.linspace(0, 1, 20_001) ** 2
        primitives = nelson_siegel(H, found.parameters["alpha_2"].value)
        moves = np.array(primitives(ages + 0.25)) - primitives(ages)
        return np.trapezoid(np.einsum("it,ij,jt->t", moves, shock_covariance(model), moves), ages)

    H = hurst(found)
    assert jxr.log_convexity(model, *times) == pytest.approx(variance(H), rel=1e-6)
    slope = jxr.greeks(jxr.log_convexity, model, *times, wrt=["H_1"])["H_1"]
    assert slope == pytest.approx((variance(H + 1e-4) - variance(H - 1e-4)) / 2e-4, rel=1e-5)


def forward_filled(column, every):
    yields = HISTORY.yields.copy()
    yields[:, column] = yields[np.arange(len(yields)) // every * every, column]
    return changed(yields)


def with_weekends():
    days = np.arange(HISTORY.dates[0], HISTORY.dates[-1] + 1)
    rows = HISTORY.dates.searchsorted(days, "right") - 1
    return jxr.YieldHistory(days, MATURITIES, HISTORY.yields[rows], "zero")


DENSE = np.arange(1, 121) / 4
SPIKE = np.zeros(HISTORY.yields.shape)
SPIKE[500, 5] = 0.03
AWKWARD = {
    "gaps": (holed(np.random.default_rng(0).random(SPIKE.shape) < 0.05), "are inferred", 0.01),
    "a new and a retired maturity": (holed(np.s_[:400, 9], np.s_[700:, 1]), "are inferred", 0.01),
    "never together": (holed(np.s_[:500, 8], np.s_[500:, 9]), "Left out 30Y", 0.02),
    "a hole": (changed(rows=np.r_[:400, 600:1044]), "842 changes", 0.01),
    "a hole is named": (changed(rows=np.r_[:400, 600:1044]), "far more days", 0.01),
    "weekends": (with_weekends(), "1043 changes", 1e-9),
    "negative": (changed(HISTORY.yields - 0.08), "1043 changes", 1e-9),
    "weekly": (changed(rows=np.s_[::5]), "208 changes", 0.02),
    "stale": (forward_filled(9, 5), "stale yields at 30Y", 0.02),
    "every other day": (forward_filled(9, 2), "stale yields at 30Y", 0.02),
    "no long end at the last": (holed(np.s_[-1:, 8:]), "the yields end at 10Y", 0.01),
    "pegged": (forward_filled(0, 2000), "Left out 3M", 0.02),
    "coarse": (changed(HISTORY.yields.round(3)), "lost in rounding", 0.1),
    "a typing error": (changed(HISTORY.yields + SPIKE), "check those yields", 0.01),
    "four maturities": (changed(columns=[0, 3, 7, 9]), "the same noise", 0.03),
    "no bills": (changed(columns=np.s_[2:]), "no maturity under a year", 0.03),
    "short": (changed(rows=np.s_[:130]), "The sample is short", 0.04),
    "dense": (simulated(nelson_siegel(0.35, 0.5), maturities=DENSE), "110 maturities", 0.02),
}


@pytest.mark.parametrize(("history", "remark", "tolerance"), AWKWARD.values(), ids=AWKWARD)
def test_awkward_histories_give_the_same_h_and_say_why(found, history, remark, tolerance):
    other = jxr.estimate(history)
    assert remark in " ".join(other.notes + other.warnings)
    assert hurst(other) == pytest.approx(hurst(found), abs=tolerance)
    assert other.converged
    assert len(other.periods) == 2
    if "check" not in remark:
        assert other.parameters["sigma_1"].value == pytest.approx(SIGMAS[0], rel=0.35)


def test_gaps_do_not_bias_the_covariance():
    whole = simulated(nelson_siegel(0.35, 0.5), days=8000)
    gaps = np.random.default_rng(0).random(whole.yields.shape) < 0.05
    gapped = dataclasses.replace(whole, yields=np.where(gaps, np.nan, whole.yields))
    both = (jxr.estimate(x).history.whole.covariance for x in (whole, gapped))
    ratios = np.linalg.eigvals(np.linalg.solve(*both)).real
    assert ratios == pytest.approx(1, abs=0.07)


def test_a_bound_a_held_value_and_a_missing_factor_are_reported():
    bounded = jxr.estimate(HISTORY, bounds={"alpha_2": (0.7, 2)}, fixed={"H_1": 0.3})
    assert bounded.parameters["H_1"] == (0.3, 0, "held")
    assert bounded.parameters["beta_3"][::2] == (0.7, "tied to alpha_2")
    assert bounded.parameters["alpha_2"].stderr > 0
    assert "alpha_2 is on its lower bound, 0.7" in bounded.warnings[0]

    walk = 0.03 + np.random.default_rng(0).normal(0, 5e-4, (len(HISTORY.dates), 1)).cumsum(axis=0)
    parallel = jxr.estimate(changed(walk.repeat(10, axis=1)))
    assert "only 1 of 3 independent shocks" in " ".join(parallel.warnings)
    assert np.isfinite([x[:2] for x in parallel.parameters.values()]).all()


def test_rolling_windows_are_the_estimates_of_their_dates(found):
    table = found.rolling(window=2, step=0.5)
    assert (len(table), table.index[-1]) == (5, HISTORY.dates[-1])
    alone = jxr.estimate(HISTORY.between(table.start.iloc[1], table.index[1]))
    assert tuple(table.iloc[1][["H_1", "H_1_stderr"]]) == pytest.approx(alone.parameters["H_1"][:2])
    with pytest.raises(jxr.InputError, match="no `window=` of 9 years"):
        found.rolling(window=9)


def test_a_kernel_of_ones_own_with_a_tie():
    def phi(x, c):
        return 1 / (1 + c * x)

    history = simulated(lambda x: [np.log1p(0.4 * x) / 0.4, -np.expm1(-0.4 * x) / 0.4], noise=0)
    kernels = jxr.CustomKernel(phi, 0, c=0.1), jxr.Exponential(1.0)
    model = jxr.Model.multifactor([(x, jxr.Brownian(0.01)) for x in kernels], np.eye(2), FLAT)
    own = jxr.estimate(history, model, tied={"c_1": "alpha_2"})
    assert own.model.parameters["c_1"] == own.model.parameters["alpha_2"]
    assert own.parameters["c_1"].value == pytest.approx(0.4, abs=0.02)
    assert own.model.curve.rate == 0.03


STEPPED = jxr.Model(jxr.Exponential(0.1), jxr.Brownian(jxr.Piecewise([1], [0.01, 0.01])), FLAT)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        ("yields.csv", {}, "the history that read_history gives"),
        (changed(rows=np.s_[:30]), {}, "it has 30 dates"),
        (changed(columns=[0, 3, 7]), {}, "at least 4 maturities .* has 3M 2Y 10Y"),
        (changed(maturities=MATURITIES / 365), {}, "no yield of 3 months or more"),
        (changed(0 * HISTORY.yields), {}, "no yield of 3 months or more that changes"),
        (holed(np.s_[40:]), {}, "change on 39 dates"),
        (HISTORY, {"fixed": ["H"]}, "no parameter 'H'"),
        (HISTORY, {"fixed": {"rho_12": 0}}, "leaves each σ and ρ free"),
        (HISTORY, {"fixed": "beta_3"}, "beta_3 is tied to alpha_2"),
        (HISTORY, {"tied": ["beta_3"]}, "maps names to names"),
        (HISTORY, {"bounds": {"H_1": (0.5, 0.1)}}, "must be \\(lower, upper\\)"),
        (HISTORY, {"starts": 0}, "starts must be at least 1"),
        (HISTORY, {"model": STEPPED}, "constant σ"),
    ],
)
def test_refusals(history, options, message):
    with pytest.raises(jxr.InputError, match=message):
        jxr.estimate(history, **options)


@pytest.mark.parametrize(
    ("kernel", "driver", "line"),
    [
        (jxr.RiemannLiouville(1.3), jxr.OrnsteinUhlenbeck(0.01, 1.5), "tail of a plain H = 0.30"),
        (jxr.RiemannLiouville(0.6), jxr.OrnsteinUhlenbeck(0.01, 0.05), "for about 20 years"),
        (jxr.RiemannLiouville(0.7), jxr.OrnsteinUhlenbeck(0.01, 0), "grows as t^0.20"),
        (jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), "never fades"),
        (jxr.Tempered(0.3, 0.1), jxr.Brownian(0.01), "does not set its tail"),
    ],
)
def test_what_an_h_means(kernel, driver, line):
    [sentence] = meanings(jxr.Model(kernel, driver, FLAT))
    assert line in sentence


@jax.jit
def decomposed(columns, vector):
    square = columns.T @ columns
    solved = matrices.solve_definite(square, vector), matrices.solve_definite(-square, vector)[1]
    return matrices.orthonormal(columns), matrices.eigenpairs(square), *solved


@given(st.integers(0, 10**6))
def test_small_matrices_against_lapack(seed):
    random = np.random.default_rng(seed)
    columns, vector = random.normal(size=(9, 5)) * 10 ** random.uniform(-1, 1, 5), np.ones(5)
    (Q, inverse), (levels, V), (x, definite), negative = jax.device_get(decomposed(columns, vector))
    np.testing.assert_allclose(abs(Q), abs(np.linalg.qr(columns).Q), atol=1e-12)
    np.testing.assert_allclose(columns @ inverse, Q, atol=1e-12)
    np.testing.assert_allclose(V * levels @ V.T, columns.T @ columns, atol=1e-9)
    np.testing.assert_allclose(x, np.linalg.solve(columns.T @ columns, vector), rtol=1e-8)
    assert (definite, negative) == (True, False)


@pytest.mark.slow
def test_float32_agrees_and_merging_factors_keep_their_digits(found):
    with jax.enable_x64(False):
        single = jxr.estimate(HISTORY)
        rival = jax.tree.map(lambda x: np.asarray(x, float), single.rivals["G3++"])
    short_rate = [shock_covariance(model).sum() for model in (rival, found.rivals["G3++"])]
    assert short_rate[0] == pytest.approx(short_rate[1], rel=0.05)
    assert single.converged
    assert single.model.parameters["H_1"].dtype == jnp.float32
    assert single.parameters["H_1"][:2] == pytest.approx(found.parameters["H_1"][:2], abs=5e-4)


@pytest.mark.slow
def test_recovery_and_coverage_on_four_simulated_years():
    summary = estimates.summary(estimates.recovery(8))
    assert summary.rmse < 0.015
    assert summary.covered >= 0.85


@pytest.mark.slow
def test_treasuries_hold_still_and_are_the_packages_table(data):
    history = estimates.read(data)["US"]
    ends = "2023-02-28", "2023-12-31"
    february, december = (jxr.estimate(history.between("2010-01-04", end)) for end in ends)
    assert hurst(february) == pytest.approx(hurst(december), abs=0.01)
    packaged = jxr.estimate(jxr.example_history())
    for name, (value, stderr, _) in february.parameters.items():
        assert packaged.parameters[name][:2] == pytest.approx((value, stderr), abs=1e-4)
    assert packaged.scores.values == pytest.approx(february.scores.values, abs=1e-4)


@pytest.mark.slow
def test_four_year_samples_of_us_and_euro_curves(data):
    table = estimates.four_years(estimates.read(data))
    assert len(table) == 13
    assert table.H.between(0.33, 0.48).all()
    scores = table.dropna()
    ours = scores[estimates.DEFAULT]
    assert len(scores) == 11
    assert (ours > scores["G2++"]).all()
    assert (scores["G3++"] - ours).groupby(level=0).mean().max() < 0.1
