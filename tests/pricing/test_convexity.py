import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxrates as jxr
from tests import oracle
from tests.oracle import hull_white, rough

PAPER = (1, 2, 3, 2)
CURVE = jxr.FlatCurve(0.06)


def reference_errors(rows, kernel, driver, dtype, decaying=True):
    def one(row):
        model = oracle.model_of(kernel, driver, row, decaying)
        model = jax.tree.map(lambda x: x.astype(dtype), model)
        times = [row[name] for name in ("t", "t1", "t2", "tau")]
        names = [name for name in ("H", "alpha", "beta", "decay") if name in model.parameters]

        def value(point):
            return jxr.log_convexity(model.replace(**dict(zip(names, point, strict=True))), *times)

        point = jnp.stack([row[name] for name in names])
        found = dict(zip([f"d_{name}" for name in names], jax.jacfwd(value)(point), strict=True))
        if "H" in names and dtype == np.float64:
            second = jxr.greeks(jxr.log_convexity, model, *times, order=2, wrt="H")
            found["d2_H"] = second["H", "H"]
        return found | {"log_convexity": value(point)}

    columns = {name: column.to_numpy(dtype) for name, column in rows.select_dtypes(float).items()}
    found = jax.jit(jax.vmap(one))(columns)
    assert found["log_convexity"].dtype == dtype
    return {
        name: np.max(
            abs(values - rows[name].values) / np.maximum(rows.scale, abs(rows[name])).values
        )
        for name, values in found.items()
    }


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("driver", ["brownian", "ou"])
@pytest.mark.parametrize("kernel", ["rl", "exponential", "tempered"])
def test_reference_values_and_derivatives(reference, kernel, driver, dtype):
    table = pd.read_csv(reference / "convexity.csv")
    rows = table[(table.kernel == kernel) & (table.driver == driver)]
    runs = [reference_errors(rows, kernel, driver, dtype)]
    if (kernel, driver) == ("rl", "brownian"):  # a constant σ has a rule of its own
        runs.append(reference_errors(rows[rows.decay == 0], kernel, driver, dtype, False))
    value, first = (1e-9, 1e-7) if dtype == np.float64 else (1e-4, 1e-3)
    for errors in runs:
        for name, error in errors.items():
            assert error < {"log_convexity": value, "d2_H": 1e-5}.get(name, first), name


def test_the_power_law_across_the_domain():
    cases = [
        (H, t, t + gap, t + gap + length, t + pay)
        for H in (0.01, 0.3, 2.0)
        for t in (0.003, 1, 90)
        for gap, length, pay in [(0, 0.003, 0), (0, 10, 10.003), (1e-5, 0.25, 0), (0.01, 1, 0.5)]
    ]
    found = jax.vmap(lambda H, *times: jxr.log_convexity(rough(H, 1.0), *times))(*np.array(cases).T)
    for value, (H, t, t1, t2, tau) in zip(found, cases, strict=True):
        factor = oracle.psi(H), np.ones_like
        expected = oracle.covariance([factor], [[1]], t, (t1, t2), (tau, t2))
        assert value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("H", "alpha", "beta", "decay", "times"),
    [
        (0.5, 0, 3, 0, (5, 5, 15, 16)),  # Ψ has levelled off long before τ
        (0.02, 10, 0, 0, (50, 50, 50.25, 50)),
        (2, -0.1, 10, -0.05, (80, 80, 80.003, 100)),
        (0.1, 0.3, 0.3, 2, (60, 60, 61, 60)),
    ],
)
def test_corners_of_the_domain_against_mpmath(H, alpha, beta, decay, times):
    row = {"H": float(H), "alpha": float(alpha), "beta": float(beta), "decay": float(decay)}
    t, t1, t2, tau = map(mp.mpf, times)
    psi = oracle.exact_psi(H, alpha, beta)

    def integrand(s):
        late = psi(t2 - s)
        return (late - psi(t1 - s)) * (late - psi(tau - s)) * mp.exp(-2 * decay * s)

    with mp.workdps(32):
        size = max(abs(integrand(0)), abs(integrand(t)))
        cuts = [0, 1, 4, t - 1, t - 0.1, t - 0.01, t]
        expected = float(size * mp.quad(lambda s: integrand(s) / size, cuts, maxdegree=4))
    found = jxr.log_convexity(oracle.model_of("tempered", "ou", row), *times)
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


def test_the_papers_value_e():
    assert jxr.convexity(rough(0.5, 1), *PAPER) == pytest.approx(np.e, rel=1e-13)
    assert jxr.convexity(hull_white(0, 1), *PAPER) == pytest.approx(np.e, rel=1e-13)


@pytest.mark.parametrize(
    ("kernel", "papers", "true"),
    [
        (jxr.Exponential(0.3), 0.1852872757, 0.0160502577),
        (jxr.RiemannLiouville(0.1), 0.3609398270, 0.0075906168),
    ],
)
def test_the_papers_ou_figure_is_not_the_ou_process(kernel, papers, true):
    drivers = jxr.Brownian(jxr.Decaying(1, 0.5)), jxr.OrnsteinUhlenbeck(1, 0.5)
    found = [jxr.log_convexity(jxr.Model(kernel, driver, CURVE), *PAPER) for driver in drivers]
    np.testing.assert_allclose(found, [papers, true], atol=1e-10, rtol=0)


years = st.floats(0, 30).map(lambda x: round(x, 3))


@given(st.floats(0.01, 2), years, years, years, years)
def test_the_papers_sign_table(H, t, one, two, pay):
    value = jxr.log_convexity(rough(H), t, t + one, t + two, t + pay)
    assert np.sign(value) == np.sign(t) * np.sign(two - one) * np.sign(two - pay)


@given(st.floats(0.05, 2), years, years, years)
def test_the_exponential_closed_form(alpha, one, two, pay):
    t, t1, t2, tau = 1, 1 + one / 10, 1 + two / 10, 1 + pay / 10
    e1, e2, e3 = (np.exp(-alpha * x) for x in (t1, t2, tau))
    printed = np.expm1(2 * alpha * t) / (2 * alpha**3) * ((e1 - e2) * e3 + e2**2 - e1 * e2)
    for value in (
        jxr.paper.exponential_log_convexity(alpha, t, t1, t2, tau),
        jxr.log_convexity(hull_white(alpha, 1), t, t1, t2, tau),
    ):
        assert value == pytest.approx(printed, rel=1e-9, abs=1e-12)


def test_the_papers_expansions_have_their_orders():
    model, small = rough(0.2, 1), np.array([1e-2, 1e-3])
    early = jxr.log_convexity(model, small, 2, 3, 2.5)
    errors = early - jxr.paper.small_time_log_convexity(0.2, small, 2, 3, 2.5)
    assert np.log10(errors[0] / errors[1]) == pytest.approx(2, abs=0.02)
    short = jxr.log_convexity(model, 1, 2, 2 + small, 2 - 3 * small)
    errors = short - jxr.paper.short_period_log_convexity(0.2, 1, 2, small, 3)
    assert np.log10(errors[0] / errors[1]) == pytest.approx(3, abs=0.02)


def test_greeks_of_both_orders_over_a_grid_with_its_edges():
    model, t, t2 = rough(0.5, 0.02), np.array([[0.0], [1], [2]]), np.array([2, 3.0])
    first = jxr.greeks(jxr.log_convexity, model, t, 2, t2, 2)
    second = jxr.greeks(jxr.log_convexity, model, t, 2, t2, 2, order=2)
    assert list(first) == ["H", "sigma"]
    np.testing.assert_allclose(first["sigma"], 0.04 * t * (t2 - 2) ** 2)
    np.testing.assert_allclose(second["H", "sigma"], 100 * first["H"])
    np.testing.assert_allclose(second["sigma", "H"], 100 * first["H"])
    up, middle, down = (
        jxr.log_convexity(rough(H, 0.02), t, 2, t2, 2) for H in (0.5001, 0.5, 0.4999)
    )
    np.testing.assert_allclose(first["H"], (up - down) / 2e-4, rtol=1e-6)
    np.testing.assert_allclose(second["H", "H"], (up - 2 * middle + down) / 1e-8, rtol=1e-5)


def test_derivatives_in_time_at_the_edges():
    slope = jax.jit(jax.grad(jxr.log_convexity, argnums=1))
    psi = oracle.psi(0.3)
    for t in (0.0, 1.0, 2.0):
        expected = (psi(3 - t) - psi(2 - t)) ** 2
        assert slope(rough(0.3, 1), t, 2.0, 3.0, 2.0) == pytest.approx(expected, rel=1e-5)


def test_a_large_grid_gives_what_its_points_give():
    t = np.linspace(0, 30, 5001)
    few = slice(None, None, 2500)

    def both(t):
        times = t, t, t + 0.25, t + 1
        total = jax.grad(lambda m: jxr.log_convexity(m, *times)[-1])(rough()).parameters["H"]
        return (
            jxr.log_convexity(rough(), *times),
            jxr.greeks(jxr.log_convexity, rough(), *times),
            total,
        )

    (values, slopes, total), (expected, expected_slopes, _) = both(t), both(t[few])
    np.testing.assert_allclose(values[few], expected, rtol=1e-12)
    np.testing.assert_allclose(slopes["H"][few], expected_slopes["H"], rtol=1e-11)
    assert total == pytest.approx(float(expected_slopes["H"][-1]), rel=1e-11)


def test_precision_follows_the_inputs():
    model = jxr.Model(jxr.Exponential(0.1), jxr.Brownian(jxr.Piecewise([1], [1, 2])), CURVE)
    assert jxr.log_convexity(model, *np.float32(PAPER)).dtype == np.float32
    assert jxr.log_convexity(model, *PAPER).dtype == np.float64
    one_day = (30, 30, 30 + 1 / 365, 30)
    expected = float(jxr.log_convexity(rough(), *one_day))
    with jax.enable_x64(False):
        found = jxr.log_convexity(rough(), *one_day)
    assert found.dtype == np.float32
    assert float(found) == pytest.approx(expected, rel=3e-6)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ((2.5, 2, 3, 4), "t must not be after t1"),
        ((2.5, 3, 2, 4), "t must not be after t2"),
        (([1, 2.5], 3, 4, 2), "t must not be after tau, got t = 2.5, tau = 2 at index 1"),
        ((-1, 2, 3, 2), "t must not be negative"),
        ((1, np.nan, 3, 2), "t1 must be finite"),
        ((1, "2Y", 3, 2), "t1 must be a number"),
        ((1, [2, 2], [3, 3, 3], 2), "do not broadcast"),
    ],
)
def test_bad_times_are_named(times, message):
    with pytest.raises(jxr.InputError, match=message):
        jxr.log_convexity(rough(), *times)
    with pytest.raises(jxr.InputError, match=message):
        jxr.greeks(jxr.log_convexity, rough(), *times)
