"""The table of Ψ and the panels under a changing σ, against values that share no code with them."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest

import jaxrates as jxr
from jaxrates.model.volatility import Volatility
from jaxrates.numerics import quadrature
from tests import oracle

CURVE = jxr.FlatCurve(0.03)
KNOTS = np.array([0.25, 2, 5, 10, 20])
SIGMAS = np.array([0.002, 0.03, 0.02, 0.001, 0.015, 0.025])


def recommended(H=1.3, beta=1.6):
    driver = jxr.OrnsteinUhlenbeck(jxr.Piecewise(KNOTS, SIGMAS), float(beta))
    return jxr.Model(jxr.RiemannLiouville(float(H)), driver, CURVE)


@jax.jit
def increments(H, alpha, beta, start, length):
    model = jxr.Model(jxr.Tempered(H, alpha), jxr.OrnsteinUhlenbeck(1, beta), CURVE)
    return model.dynamics.factors[0].effective.integral(start, length)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 3e-10), (np.float32, 1e-4)])
def test_increments_keep_their_digits_until_the_kernel_has_fallen_by_nine(dtype, tolerance):
    rates = [(0, 0), (-0.1, 0), (0.3, 0.3), (1.5, 0), (0, 1.5), (0, 10), (10, 0.03), (1e-7, 0)]
    spans = itertools.product([0, 0.004, 0.5, 2.05, 30, 90], [1e-9, 1 / 365, 0.25, 10])
    start, length = np.array(list(spans), dtype).T
    for H, (alpha, beta) in itertools.product([0.01, 0.5, 0.7, 2], rates):
        point = np.array([H, alpha, beta], dtype)
        found = np.asarray(increments(*point, start, length))
        assert found.dtype == dtype
        fall = beta if (H, alpha) == (0.5, 0) else min(alpha, beta) or alpha
        kept = (fall * start < np.log(1e9)) & ((start > 0) | (length > 1e-9))
        with mp.workdps(45):
            psi = oracle.exact_psi(*point.tolist())
            pairs = zip(start[kept].tolist(), length[kept].tolist(), strict=True)
            exact = [float(psi(mp.mpf(a) + h) - psi(mp.mpf(a))) for a, h in pairs]
        np.testing.assert_allclose(found[kept], exact, rtol=tolerance, err_msg=str(point))


def exact_convexity(H, beta, times):
    factor = oracle.psi(H, 0, beta), lambda s: SIGMAS[np.searchsorted(KNOTS, s, "right")]
    return np.array(
        [oracle.covariance([factor], [[1]], t, (a, b), (tau, b), KNOTS) for t, a, b, tau in times]
    )


@pytest.mark.parametrize(("H", "beta"), [(0.1, 0.3), (0.1, 8), (0.7, 8), (1.3, 1.6), (1.45, 8)])
def test_piecewise_convexity_and_its_slope_in_H_also_just_past_a_step(H, beta):
    times = np.array(
        [
            (t, t + gap, t + gap + length, t + gap)
            for t in (0.01, 0.25 + 1e-6, 2, 2.001, 10.03, 20 + 1e-4, 45)
            for gap, length in [(0, 0.25), (1e-4, 1), (0.5, 0.02)]
        ]
    )
    model = recommended(H, beta)
    found = jxr.log_convexity(model, *times.T)
    np.testing.assert_allclose(found, exact_convexity(H, beta, times), rtol=2e-9)
    up, down = (exact_convexity(H + bump, beta, times) for bump in (2e-5, -2e-5))
    slope = jxr.greeks(jxr.log_convexity, model, *times.T, wrt="H")["H"]
    np.testing.assert_allclose(slope, (up - down) / 4e-5, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("H", "alpha", "beta", "decay", "t", "length", "tolerance"),
    [
        (2, 10, 10, 0, 86, 1 / 365, 1e-7),
        (2, 10, 10, 0, 37, 0.25, 1e-7),
        (0.3, 10, 0, 5, 30, 0.25, 1e-7),
        (0.3, 5, 0, 5, 20, 0.25, 1e-7),
        (0.3, 1, 0, 1, 60, 0.25, 1e-7),
        (1.3, -0.1, 1.5, 0.3, 90, 0.25, 1e-9),
        (1.3, 0, 1.5, -0.3, 90, 0.25, 1e-9),
    ],
)
def test_the_stated_limits_under_a_changing_sigma(H, alpha, beta, decay, t, length, tolerance):
    driver = jxr.OrnsteinUhlenbeck(jxr.Decaying(1.0, float(decay)), float(beta))
    model = jxr.Model(jxr.Tempered(float(H), float(alpha)), driver, CURVE)
    psi = oracle.exact_psi(H, alpha, beta)

    def integrand(age):
        return (psi(age + length) - psi(age)) ** 2 * mp.exp(-2 * decay * (t - age))

    # Without β, Ψ levels off, and its increments need many digits.
    with mp.workdps(25 if beta else 25 + int(min(alpha, decay) * t / 2)):
        cuts = [0, 1e-3, 0.01, 0.1, 0.5, 1, 2, 4, *np.linspace(8, t, 9)]
        size = max(integrand(mp.mpf(0.1)), integrand(mp.mpf(min(t, 50))))
        scaled = mp.quad(
            lambda age: integrand(age) / size, cuts, method="gauss-legendre", maxdegree=3
        )
    found = jxr.log_convexity(model, t, t, t + length, t)
    assert found == pytest.approx(float(size * scaled), rel=tolerance, abs=0)


def test_a_users_kernel_and_memory_keep_short_periods_in_float32():
    own = jxr.CustomKernel(lambda x: x**-0.2, -0.2)
    times = np.array([[0.1, 10, 30]]) + np.array([[0], [0], [1 / 365], [0]])
    expected = jxr.log_convexity(recommended(0.3), *times)
    with jax.enable_x64(False):
        driver = jxr.Volterra(jxr.Piecewise(KNOTS, SIGMAS), lambda lag: jnp.exp(-1.6 * lag))
        found = jxr.log_convexity(jxr.Model(own, driver, jxr.FlatCurve(0.03)), *times)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_all_greeks_in_one_pass_are_those_of_the_reverse_pass():
    times = np.array([[0.1, 2.5, 30]]) + np.array([[0], [0], [0.25], [1]])
    found = jxr.greeks(jxr.log_convexity, recommended(), *times)
    expected = jax.jit(jax.jacrev(lambda m: jxr.log_convexity(m, *times)))(recommended()).parameters
    assert list(found) == ["H", "sigmas", "beta"]
    for name, slope in found.items():
        np.testing.assert_allclose(slope, expected[name], rtol=1e-9)


@pytest.mark.parametrize("double", [True, False])
def test_one_array_for_start_and_payment_reads_the_table_half_as_often(double):
    t = np.array([0.1, 2.5, 30])
    start, end, close = t + 1, t + np.array([1.25, 0.5, 2]), 1e-12 if double else 1e-5
    with jax.enable_x64(double):
        model = recommended().with_curve(jxr.FlatCurve(0.03))
        for function in (jxr.log_convexity, lambda *x: jxr.greeks(jxr.log_convexity, *x)):
            once, twice = (
                jax.jit(lambda m, tau=tau, f=function: f(m, t, start, end, tau))
                for tau in (start, start.copy())
            )
            for found, expected in zip(
                *map(jax.tree.leaves, (once(model), twice(model))), strict=True
            ):
                np.testing.assert_allclose(found, expected, rtol=close)
            reads = [str(f.trace(model).jaxpr).count("bitcast_convert_type") for f in (once, twice)]
            assert reads[0] < reads[1]


def test_a_list_of_traced_times_may_be_both_start_and_payment():
    def total(start, same):
        times = [start, start + 0.25]
        return jxr.log_convexity(model, 1, times, 3, times if same else list(times)).sum()

    model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), CURVE)
    np.testing.assert_allclose(jax.grad(total)(1.5, True), jax.grad(total)(1.5, False), rtol=1e-12)


class OwnDecay(Volatility):
    decay: jax.Array

    def __call__(self, t):
        return 0.01 * jnp.exp(-self.decay * t)


class FadingSteps(jxr.Piecewise):
    def __call__(self, t):
        return super().__call__(t) * (1 + jnp.sin(t)) / (1 + t)


@pytest.mark.parametrize("kernel", [jxr.RiemannLiouville(0.2), jxr.Exponential(0.1)])
def test_a_users_volatility_is_taken_from_its_values(kernel):
    def convexity(sigma):
        t = np.array([0.5, 10, 30])
        return jxr.log_convexity(jxr.Model(kernel, jxr.Brownian(sigma), CURVE), t, t, t + 1, t)

    expected = convexity(jxr.Decaying(0.01, 0.3))
    np.testing.assert_allclose(convexity(OwnDecay(jnp.asarray(0.3))), expected, rtol=1e-9)

    psi = oracle.psi(0.2) if isinstance(kernel, jxr.RiemannLiouville) else oracle.psi(0.5, 0.1)
    factor = psi, lambda s: np.where(s < 3, 0.01, 0.02) * (1 + np.sin(s)) / (1 + s)
    expected = oracle.covariance([factor], [[1]], 10, (10, 11), (10, 11), [3])
    assert convexity(FadingSteps([3], [0.01, 0.02]))[1] == pytest.approx(expected, rel=1e-9)


class Rising(jxr.Exponential):
    def __call__(self, x):
        return jnp.exp(self.alpha * x)


def test_a_subclass_with_another_phi_inherits_no_closed_form():
    own, same = (jxr.Model(k, jxr.Brownian(1), CURVE) for k in (Rising(4.0), jxr.Exponential(-4.0)))
    # The kernel overflows at lags that the table holds but no price reads.
    value_and_slope = jax.jit(jax.value_and_grad(jxr.log_convexity))
    (value, slope), (expected, opposite) = (
        value_and_slope(m, 1.0, 1.0, 2.0, 1.0) for m in (own, same)
    )
    assert value == pytest.approx(float(expected), rel=1e-10)
    assert slope.parameters["alpha"] == pytest.approx(
        -float(opposite.parameters["alpha"]), rel=1e-9
    )


def test_a_bad_parameter_behind_a_table_gives_nan_under_jit():
    value = jax.jit(lambda beta: jxr.log_convexity(recommended().replace(beta=beta), 1, 2, 3, 2))
    assert np.isfinite(value(1.0))
    assert np.isnan(value(-1e-3))


def test_kernels_share_a_formulas_program(caplog):
    times = np.full((4, 7), [[1.0], [2], [3], [2]])
    model = recommended()
    jxr.log_convexity(model, *times)
    other = eqx.tree_at(lambda m: m.dynamics.factors[0].kernel, model, jxr.Exponential(0.1))
    with jax.log_compiles():
        jxr.log_convexity(other, *times)
    assert "_table" in caplog.text
    assert "_of_times" not in caplog.text


def test_blocks_give_what_one_call_gives(monkeypatch):
    def total(x, y):
        values = quadrature.in_blocks(lambda a, b: jnp.sin(a) * b, x, y)
        return jnp.sum(values**2), values

    x, y = jnp.arange(5.0)[:, None], jnp.linspace(1, 2, 5)
    whole = jax.grad(total, (0, 1), has_aux=True)(x, y)
    monkeypatch.setitem(quadrature.BLOCK, "cpu", 7)
    jax.tree.map(np.testing.assert_allclose, jax.grad(total, (0, 1), has_aux=True)(x, y), whole)


@pytest.mark.parametrize("c", [0.2, 5.0])
def test_an_overflow_inside_a_dead_kernel_spoils_no_greek(c):
    def convexity(c):
        kernel = jxr.CustomKernel(lambda x, c: 1 / jnp.cosh(c * x), 0, c=c)
        return jxr.log_convexity(jxr.Model(kernel, jxr.Brownian(1), CURVE), 5, 5, 6, 5)

    def exact(c):  # Ψ is the Gudermannian function
        def psi(x):
            return mp.atan(mp.sinh(c * x)) / c

        return mp.quad(lambda age: (psi(age + 1) - psi(age)) ** 2, [0, 1, 5])

    with mp.workdps(30):
        expected = float((exact(mp.mpf(c) + 1e-8) - exact(mp.mpf(c) - 1e-8)) / 2e-8)
    for slope in (jax.jacfwd, jax.grad):
        assert jax.jit(slope(convexity))(c) == pytest.approx(expected, rel=1e-7)


def test_a_memory_that_overflows_far_out_keeps_its_gradient():
    @jax.jit
    @jax.value_and_grad
    def convexity(c):
        memory = jax.tree_util.Partial(lambda c, lag: 1 / jnp.cosh(c * lag), c)
        model = jxr.Model(jxr.RiemannLiouville(0.3), jxr.Volterra(1, memory), CURVE)
        return jxr.log_convexity(model, 5, 5, 6, 5)

    bumped = (convexity(0.5 + 1e-5)[0] - convexity(0.5 - 1e-5)[0]) / 2e-5
    assert convexity(0.5)[1] == pytest.approx(float(bumped), rel=1e-6)


@pytest.mark.parametrize("t", [0.0, 2.0])
def test_the_slope_in_time_is_whole_today_and_on_a_step(t):
    slope = jax.jit(jax.grad(lambda t: jxr.log_convexity(recommended(), t, 3, 4, 3)))(t)
    psi = oracle.exact_psi(1.3, 0, 1.6)
    expected = float(psi(mp.mpf(4 - t)) - psi(mp.mpf(3 - t))) ** 2 * SIGMAS[int(t > 0)] ** 2
    assert slope == pytest.approx(expected, rel=1e-6)


def test_several_values_of_H_are_named_behind_a_table():
    model = jxr.Model(jxr.RiemannLiouville([0.3, 1.3]), jxr.OrnsteinUhlenbeck(1, 1), CURVE)
    with pytest.raises(jxr.InputError, match=r"H must be one number.*jax\.vmap"):
        jxr.log_convexity(model, 1, 2, 3, 2)


@pytest.mark.parametrize("parent", [jxr.RiemannLiouville, jxr.Exponential])
def test_a_subclass_may_call_its_parents_integral(parent):
    class Logged(parent):
        def __call__(self, x):
            return super().__call__(x)

        def integral(self, start, length):
            return super().integral(start, length)

    assert Logged(0.3).primitive(2.0) == pytest.approx(float(parent(0.3).primitive(2.0)))
