"""The law of simulated paths without sampling error, and the true law by brute force in NumPy."""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import hyp1f1

import jaxrates as jxr
from jaxrates.numerics.arrays import promote
from jaxrates.simulation.plan import Plan
from jaxrates.simulation.request import as_grid, as_request

RATE = 0.03
CURVE = jxr.FlatCurve(RATE)
KEY = jax.random.key(7)
MOST_STREAMS = 160


class Factor(NamedTuple):
    H: float = 0.5
    alpha: float = 0.0
    beta: float = 0.0
    sigmas: tuple = (0.01,)
    jumps: tuple = ()
    decay: float = 0.0

    def parts(self):
        kernel = jxr.Tempered(self.H, self.alpha)
        if self.H == 0.5 or not self.alpha:
            kernel = jxr.Exponential(self.alpha) if self.alpha else jxr.RiemannLiouville(self.H)
        sigma = jxr.Decaying(self.sigmas[0], self.decay) if self.decay else self.sigmas[0]
        sigma = jxr.Piecewise(self.jumps, self.sigmas) if self.jumps else sigma
        return kernel, jxr.OrnsteinUhlenbeck(sigma, self.beta) if self.beta else jxr.Brownian(sigma)

    def area(self, x):
        x, a = np.maximum(x, 0), self.H + 0.5
        gap = self.beta - self.alpha
        # Kummer's transformation keeps the argument negative, where nothing overflows.
        series = hyp1f1(1 if gap > 0 else a, a + 1, -abs(gap) * x) if gap else 1
        return np.exp(-min(self.alpha, self.beta) * x) * x**a / a * series

    def rate(self, x):
        return x ** (self.H - 0.5) * np.exp(-self.alpha * x) - self.beta * self.area(x)


def model_of(factors, rho=0.0):
    curve = jxr.FlatCurve(RATE)
    if len(factors) == 1:
        return jxr.Model(*factors[0].parts(), curve)
    return jxr.Model.multifactor([f.parts() for f in factors], [[1, rho], [rho, 1]], curve)


@partial(jax.jit, static_argnums=2)
def _mean_and_loadings(inputs, rows, request):
    model, grid, measure = promote(inputs)
    plan = Plan(model, grid, measure, request)

    def outputs(normals):
        paths = plan(lambda steps, count, **_: normals[None, steps.start : steps.stop, :count])
        rate, discount, bonds = (paths[name][0, rows] for name in request.outputs)
        return (jnp.column_stack([rate, jnp.log(discount), jnp.log(bonds)]).ravel(),) * 2

    zero = jnp.zeros((len(grid.times), MOST_STREAMS), grid.times.dtype)
    return jax.jacrev(outputs, has_aux=True)(zero)[::-1]


def simulated_law(model, times, rows, maturities, *, scheme="auto", rolling=False, measure=None):
    """The mean and covariance of r, log discount and log bonds at some rows of the times.

    They are affine in the normals, so their Jacobian gives their law.
    """
    grid = as_grid(times, maturities, rolling)
    request = as_request(model, grid, ["short_rate", "discount", "bonds"], scheme, rolling)

    law = _mean_and_loadings((model, grid, measure), np.array(rows), request)
    mean, loadings = (np.asarray(x, float) for x in law)
    loadings = loadings.reshape(len(mean), -1)
    return mean, loadings @ loadings.T


def true_law(factors, rho, times, maturities, *, rolling=False, measure=None):
    """The same from the model's definition, with a Gauss rule on hundreds of graded panels."""
    times, tau = np.asarray(times, float), measure or 0.0
    jumps = [jump for factor in factors for jump in factor.jumps]
    breaks = np.unique([0, *times, tau, *jumps])
    edges = np.r_[np.exp(np.arange(-640.0, -5, 2)), np.linspace(0.005, 1, 100)]
    nodes, weights = np.polynomial.legendre.leggauss(10)
    shares = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights / 2).ravel()
    ends = np.add.outer(times * rolling, maturities)
    ends = np.maximum(ends, times[:, None])

    # For each time: x(t), Y(t,t), and Y(t,T) for each T. Last comes Y(τ,τ).
    width = 2 + len(maturities)
    moments = np.zeros((len(times) * width + 1,) * 2)
    for start, end in pairwise(breaks):
        age, loadings = (end - start) * shares, []
        for factor in factors:
            rows = []
            for t, horizons in zip(times, ends, strict=True):
                rows.append(factor.rate(max(t - end, 0) + age) * (t >= end))
                rows += [factor.area(T - end + age) * (t >= end) for T in (t, *horizons)]
            level = factor.sigmas[np.searchsorted(factor.jumps, start, side="right")]
            sigma = level * np.exp(-factor.decay * (end - age))
            rows.append(factor.area(tau - end + age))
            loadings.append(np.array(rows) * sigma * np.sqrt(weights * (end - start)))
        for i, j in np.ndindex(len(factors), len(factors)):
            moments += (1 if i == j else rho) * loadings[i] @ loadings[j].T

    block = -np.eye(width)
    block[0, 0], block[2:, 1] = 1, 1
    outputs = np.kron(np.eye(len(times)), block)
    means = -np.diag(moments)[:-1].reshape(-1, width) / 2 - RATE * np.c_[times, times, ends]
    means[:, 2:] -= means[:, 1:2]
    means[:, 0] = RATE + np.diag(moments, 1)[::width]
    return means.ravel() - outputs @ moments[:-1, -1], outputs @ moments[:-1, :-1] @ outputs.T


def distances(simulated, true):
    """The largest errors of a mean and of a covariance, in units of the standard deviations."""
    scale = np.sqrt(np.maximum(np.diag(true[1]), 1e-16))
    mean = np.abs(simulated[0] - true[0]) / scale
    return mean.max(), (np.abs(simulated[1] - true[1]) / np.outer(scale, scale)).max()


def assert_within_error(samples, expected, errors=4.0):
    samples = np.asarray(samples, float)
    stderr = samples.std(axis=0) / np.sqrt(len(samples))
    np.testing.assert_array_less(np.abs(samples.mean(axis=0) - expected), errors * stderr + 1e-12)
