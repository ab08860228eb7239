"""Values from mpmath and SciPy that share no code with jaxrates, and models from table rows."""

import itertools

import mpmath as mp
import numpy as np
from scipy import special

import jaxrates as jxr


def exact_psi(H, alpha=0.0, beta=0.0):
    """Ψ from its hypergeometric form. Call it inside `mp.workdps`."""

    def psi(x):
        a, gap = mp.mpf(H) + 0.5, mp.mpf(beta) - mp.mpf(alpha)
        return mp.exp(-beta * x) * x**a / a * mp.hyp1f1(a, a + 1, gap * x) if x > 0 else mp.mpf(0)

    return psi


def psi(H, alpha=0.0, beta=0.0):
    """The same in float64, for arrays."""

    def function(x):
        a, x = H + 0.5, np.maximum(x, 0.0)
        return np.exp(-alpha * x) * x**a / a * special.hyp1f1(1, a + 1, (alpha - beta) * x)

    return function


def nodes(t, kinks=()):
    """A slow, sure rule on [0, t]: panels that halve towards t and towards each kink."""
    edges = sorted({0.0, t, *(kink for kink in kinks if 0 < kink < t)})
    cuts = np.append(1 - 0.5 ** np.arange(0, 40, 0.5), 1.0)
    cuts = np.concatenate([a + (b - a) * cuts for a, b in itertools.pairwise(edges)])
    x, w = np.polynomial.legendre.leggauss(16)
    half = np.diff(cuts)[:, None] / 2
    return (cuts[:-1, None] + half * (1 + x)).ravel(), (half * w).ravel()


def covariance(factors, correlation, t, first, second, kinks=()):
    """Cov_t([a,b], [c,d]) for factors given as (Ψ, σ) functions."""
    s, w = nodes(t, (*first, *second, *kinks))
    one, other = (
        np.array([(Psi(b - s) - Psi(a - s)) * sigma(s) for Psi, sigma in factors])
        for a, b in (first, second)
    )
    return np.einsum("iq,ij,jq,q", one, np.asarray(correlation), other, w)


def model_of(kernel, driver, row, decaying=True):
    sigma = row.get("sigma", 1.0)
    sigma = jxr.Decaying(sigma, row["decay"]) if decaying else sigma
    return jxr.Model(
        {
            "rl": lambda: jxr.RiemannLiouville(row["H"]),
            "exponential": lambda: jxr.Exponential(row["alpha"]),
            "tempered": lambda: jxr.Tempered(row["H"], row["alpha"]),
        }[kernel](),
        jxr.OrnsteinUhlenbeck(sigma, row["beta"]) if driver == "ou" else jxr.Brownian(sigma),
        jxr.FlatCurve(row.get("rate", 0.03)),
    )


def rough(H=0.3, sigma=0.01, rate=0.03):
    return jxr.Model(jxr.RiemannLiouville(H), jxr.Brownian(sigma), jxr.FlatCurve(rate))


def hull_white(alpha=0.03, sigma=0.01, rate=0.03):
    return jxr.Model(jxr.Exponential(alpha), jxr.Brownian(sigma), jxr.FlatCurve(rate))
