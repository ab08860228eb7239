import jax
import jax.numpy as jnp
import numpy as np
import pytest
import QuantLib as ql
from scipy import integrate

import jaxrates as jxr
from tests import oracle
from tests.oracle import hull_white, rough

CURVE = jxr.FlatCurve(0.03)
FACTOR = jxr.Exponential(0.1), jxr.Brownian(0.01)
RHO = [[1, -0.6], [-0.6, 1]]


@pytest.mark.parametrize("H", [0.2, None])
def test_covariance_of_correlated_factors_at_any_times(H):
    steps = jxr.Piecewise([1, 2.5], [0.01, 0.02, 0.005])
    first = (jxr.RiemannLiouville(H), jxr.OrnsteinUhlenbeck(steps, 0.4)) if H else FACTOR
    first = first if H else (jxr.Exponential(-0.05), jxr.Brownian(steps))
    second = jxr.Exponential(0.3), jxr.Brownian(jxr.Decaying(0.015, 0.5))
    model = jxr.Model.multifactor([first, second], RHO, CURVE)
    factors = [
        (
            oracle.psi(H, 0, 0.4) if H else oracle.psi(0.5, -0.05),
            lambda s: np.select([s < 1, s < 2.5], [0.01, 0.02], 0.005),
        ),
        (oracle.psi(0.5, 0.3), lambda s: 0.015 * np.exp(-0.5 * s)),
    ]
    t, a, b, c, d = np.array(
        [[4, 4, 5, 7, 5], [2, 3, 9, 2, 9], [0.5, 1, 2, 1, 2], [4, 0, 4, 1.5, 6], [4, 3, 2, 0, 3.5]]
    ).T
    expected = [
        oracle.covariance(factors, RHO, x[0], x[1:3], x[3:], (1, 2.5))
        for x in zip(t, a, b, c, d, strict=True)
    ]
    np.testing.assert_allclose(model.covariance(t, (a, b), (c, d)), expected, rtol=1e-9)
    found = jxr.log_convexity(model, t[:3], a[:3], b[:3], c[:3])
    np.testing.assert_allclose(found, expected[:3], rtol=1e-9)


def test_vasicek_bonds_match_quantlib_and_the_published_figure():
    T = np.array([0, 0.5, 10, 50])
    peer = ql.Vasicek(0.05, 0.2, 0.03, 0.01)
    expected = [peer.discountBond(0, x, 0.05) for x in T]
    for theta in (jxr.Vasicek(0.05, 0.03, 0.2), lambda t: 0.03 + 0.02 * jnp.exp(-0.2 * t)):
        model = jxr.Model.from_theta(jxr.Exponential(0.2), jxr.Brownian(0.01), theta)
        np.testing.assert_allclose(model.discount(T), expected, rtol=1e-11)
    slow = jxr.Model.from_theta(jxr.Exponential(1e-7), FACTOR[1], jxr.Vasicek(0.05, 0.03, 1e-7))
    assert slow.discount(T)[2] == pytest.approx(0.6167242683325149, rel=1e-12)


def test_a_theta_that_steps_gets_a_warning():
    with pytest.warns(UserWarning, match="θ is not smooth"):
        jxr.Model.from_theta(*FACTOR, lambda t: jnp.where(t < 1, 0.02, 0.05))


def test_a_constant_theta_under_a_rough_kernel():
    H, T = 0.02, np.array([0, 0.01, 1, 30])
    model = jxr.Model.from_theta(jxr.RiemannLiouville(H), jxr.Brownian(0.01), 0.06)
    a = H + 0.5
    variance = 1e-4 * T ** (2 * a + 1) / (a**2 * (2 * a + 1))
    np.testing.assert_allclose(model.discount(T), np.exp(variance / 2 - 0.06 * T), rtol=1e-12)
    drift = 1e-4 * T ** (2 * a) / (2 * a**2)
    np.testing.assert_allclose(model.forward_rate(T), 0.06 - drift, rtol=1e-11)
    np.testing.assert_allclose(rough(H).theta(T), 0.03 + drift, rtol=1e-11)
    assert np.isfinite(jxr.greeks(jxr.Model.forward_rate, model, T)["H"]).all()


def test_hull_white_bonds_along_a_path_match_quantlib():
    model = hull_white(0.1, 0.02)
    times = np.linspace(0, 2, 41)
    increments = np.random.default_rng(0).normal(0, 0.05**0.5, (3, 40))
    T = np.array([2, 3, 12])
    rates = jxr.conditional_forward(model, times, increments, T)[:, 0]
    flat = ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), 0.03, ql.Actual365Fixed())
    )
    peer = ql.HullWhite(flat, 0.1, 0.02)
    expected = [[peer.discountBond(2, float(x), float(r)) for x in T] for r in rates]
    np.testing.assert_allclose(
        jxr.conditional_bond(model, times, increments, T), expected, rtol=1e-9
    )
    weights = -np.diff(np.exp(-0.1 * (2 - times[::-1])))[::-1] / 0.1 / 0.05
    mean = 0.03 + 0.02**2 / 2 * (np.expm1(-0.2) / 0.1) ** 2
    np.testing.assert_allclose(rates, mean + 0.02 * increments @ weights, rtol=1e-11)


def test_rough_forward_rates_along_a_path_integrate_to_its_bonds():
    model = jxr.Model.multifactor([(jxr.RiemannLiouville(0.1), FACTOR[1]), FACTOR], RHO, CURVE)
    times, increments = np.array([0, 0.4, 1]), np.array([[0.5, -0.2], [-1.0, 0.3]])
    ahead, weights = oracle.nodes(4.0)
    forwards = jxr.conditional_forward(model, times, increments, 5 - ahead)
    bond = jxr.conditional_bond(model, times, increments, 5.0)
    assert -np.log(bond) == pytest.approx(float(forwards @ weights), rel=1e-9)


def test_bond_volatilities_are_the_papers():
    model, T = rough(0.3, 1.0), np.array([1, 2, 4])
    np.testing.assert_allclose(jxr.bond_volatility(model, 1, T), -((T - 1) ** 0.8) / 0.8)
    expected = (2**0.8 - (T - 1) ** 0.8) / 0.8
    np.testing.assert_allclose(jxr.bond_volatility(model, 1, T, 3), expected)


@pytest.mark.parametrize("interpolation", ["log-linear", "cubic"])
def test_a_curve_passes_through_its_nodes_and_is_differentiable_in_them(interpolation):
    times, rates = np.array([0.5, 2, 5, 10]), np.array([-0.005, 0.01, 0.03, 0.025])
    model = rough().with_curve(jxr.InterpolatedCurve(times, rates, interpolation))
    np.testing.assert_allclose(model.discount(times), np.exp(-times * rates), rtol=1e-14)
    area = integrate.quad(model.forward_rate, 0, 12, points=times)[0]
    assert area == pytest.approx(-np.log(model.discount(12.0)), rel=1e-10)
    slopes = jxr.greeks(jxr.Model.discount, model, times, wrt="zero_rates")["zero_rates"]
    np.testing.assert_allclose(slopes, np.diag(-times * np.exp(-times * rates)), atol=1e-14)
    jumps = model.forward_rate(times + 1e-9) - model.forward_rate(times - 1e-9)
    assert (np.abs(jumps).max() < 1e-8) == (interpolation == "cubic")


def test_models_go_through_jit_vmap_and_grad():
    values = jax.jit(jax.vmap(lambda H: jxr.log_convexity(rough(H, 1.0), 1, 2, 3, 2)))
    assert values(jnp.array([0.3, 0.5]))[1] == pytest.approx(1)
    gradient = jax.grad(jxr.log_convexity)(rough(0.5, 2.0), 1, 2, 3, 2)
    assert gradient.parameters["sigma"] == pytest.approx(4)
    with pytest.raises(AttributeError):
        rough().curve = CURVE


def test_parameters_are_labelled_by_factor():
    model = jxr.Model.multifactor([FACTOR, FACTOR], RHO, CURVE)
    assert list(model.parameters) == ["alpha_1", "sigma_1", "alpha_2", "sigma_2", "rho_12", "rate"]
    assert model.replace(alpha_2=0.7).parameters["alpha_2"] == 0.7
    assert "<th>rho_12</th><td>-0.6</td>" in model._repr_html_()
    clash = jxr.CustomKernel(lambda x, sigma: sigma + 0 * x, 0, sigma=2.0)
    names = list(jxr.Model(clash, FACTOR[1], CURVE).parameters)
    assert names == ["kernel_sigma", "driver_sigma", "rate"]


def three(matrix):
    return jxr.Model.multifactor([FACTOR] * 3, matrix, CURVE)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: jxr.Brownian(-0.01), "sigma must not be negative"),
        (lambda: jxr.Piecewise([1], [0.01, -0.01]), "sigmas must not be negative.*index 1"),
        (lambda: jxr.Piecewise([1, 2], [0.01, 0.01]), "one more sigma"),
        (lambda: jxr.Piecewise([2, 1], [1, 1, 1]), "times must increase"),
        (lambda: jxr.RiemannLiouville(0), "H must be positive"),
        (lambda: jxr.Tempered(0.3, np.nan), "alpha must be finite"),
        (lambda: jxr.OrnsteinUhlenbeck(0.01, -1), "beta must not be negative"),
        (lambda: jxr.CustomKernel(jnp.exp, -0.5), "power at zero"),
        (lambda: rough().replace(H=-1), "H must be positive"),
        (lambda: rough().replace(beta=1), "no parameter 'beta'"),
        (lambda: rough().discount(-1), "T must not be negative"),
        (lambda: rough([0.1, 0.2]).discount(1), "jax.vmap"),
        (lambda: jxr.Model(*FACTOR, 0.03), "from_theta"),
        (lambda: jxr.Model(*FACTOR[::-1], CURVE), "expected a kernel"),
        (lambda: jxr.InterpolatedCurve([1, 1], [0, 0]), "times must increase"),
        (lambda: jxr.Model.from_theta(*FACTOR, lambda t: np.exp(t)), "written with jax.numpy"),
        (lambda: three(np.eye(2)), "correlation matrix must be 3 × 3"),
        (lambda: three(2 * np.eye(3)), "ones on its diagonal"),
        (lambda: three(np.triu(np.ones((3, 3)))), "symmetric"),
        (lambda: three(1.9 * np.eye(3) - 0.9), "positive semi-definite"),
        (lambda: jxr.conditional_bond(rough(), [0, 1], [1, 2], 3), "increments must end"),
    ],
)
def test_bad_values_are_named(build, message):
    with pytest.raises(jxr.InputError, match=message):
        build()


def test_bad_values_under_jit_give_nan():
    value = jax.jit(lambda H, sigma, t: jxr.log_convexity(rough(H, sigma), t, 2, 3, 2))
    assert np.isfinite(value(0.3, 0.01, 1.0))
    assert np.isnan([value(-0.1, 0.01, 1.0), value(0.3, -0.01, 1.0), value(0.3, 0.01, 2.5)]).all()
    mixed = jax.jit(lambda rho: jxr.convexity(three(rho + (1 - rho) * jnp.eye(3)), 1, 2, 3, 2))
    assert np.isfinite([mixed(-0.5), mixed(1.0)]).all()
    assert np.isnan(mixed(-0.6))
