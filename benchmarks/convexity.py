"""Riemann-Liouville convexities beside SciPy and NumPy, and the cost of their Greeks."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from scipy.integrate import quad

import jaxrates as jxr
from benchmarks.harness import Case, Peer
from jaxrates.numerics.elementary import exp, log

H, SIGMA, POINTS, SAMPLE = 0.3, 0.01, 100_000, 2_000
A = H + 0.5
NODES = 24  # the fewest with which NumPy's rule reaches 1e-9 on these points


def model() -> jxr.Model:
    return jxr.Model(jxr.RiemannLiouville(H), jxr.Brownian(SIGMA), jxr.FlatCurve(0.03))


def points(count: int) -> tuple[np.ndarray, ...]:
    """Periods of 3 to 12 months within 30 years. Half are observed as they start."""
    random = np.random.default_rng(0)
    t = random.uniform(0.1, 30, count)
    t1 = t + random.uniform(0, 2, count) * (random.random(count) < 0.5)
    t2 = t1 + random.uniform(0.25, 1, count)
    return t, t1, t2, np.where(random.random(count) < 0.5, t1, t2 + 0.5)


def with_scipy(*times: np.ndarray) -> np.ndarray:
    def integrand(s: float, t1: float, t2: float, tau: float) -> float:
        late = (t2 - s) ** A
        return (late - (t1 - s) ** A) * (late - (tau - s) ** A)

    rows = np.transpose(times)[:SAMPLE].tolist()
    areas = [quad(integrand, 0, t, tuple(rest), epsabs=0, epsrel=1e-9)[0] for t, *rest in rows]
    return np.array(areas) * (SIGMA / A) ** 2


def with_numpy(*times: np.ndarray) -> np.ndarray:
    u, w = np.polynomial.legendre.leggauss(NODES)
    u = (u + 1) / 2
    t, t1, t2, tau = (x[:, None] for x in times)
    age = t * u**4
    late = (t2 - t + age) ** A
    values = (late - (t1 - t + age) ** A) * (late - (tau - t + age) ** A)
    return values @ (2 * u**3 * w) * times[0] * (SIGMA / A) ** 2


def relative(ours: np.ndarray, theirs: np.ndarray) -> float:
    return float(np.max(np.abs(np.asarray(ours)[: len(theirs)] / theirs - 1)))


@jax.jit
def powers_alone(x: jax.Array) -> jax.Array:
    """The three powers at each node that the integrand is made of, with our own log and exp."""
    return jax.lax.fori_loop(0, 3 * NODES, lambda k, total: total + exp(A * log(x + k)), x)


def floor(times: tuple[np.ndarray, ...]) -> tuple[str, Callable[[], jax.Array]]:
    x = jnp.asarray(times[0])
    return f"{3 * NODES} powers a point", lambda: powers_alone(x)


def prices() -> Case:
    rough, times = model(), points(POINTS)
    return Case(
        "100,000 Riemann-Liouville convexities",
        lambda: jxr.log_convexity(rough, *times),
        [
            Peer(
                "a SciPy quad loop",
                lambda: with_scipy(*times),
                200,
                relative,
                1e-9,
                SAMPLE / POINTS,
            ),
            Peer("NumPy, graded Gauss rule", lambda: with_numpy(*times), 2, relative, 1e-9),
        ],
        floor(times),
    )


def with_greeks() -> Case:
    rough, times = model(), points(POINTS)

    def error(slopes: dict, values: np.ndarray) -> float:
        up, down = (jxr.log_convexity(rough.replace(H=H + bump), *times) for bump in (1e-5, -1e-5))
        in_H = np.max(np.abs((slopes["H"] - (up - down) / 2e-5) / values))
        return max(float(in_H), relative(slopes["sigma"], 2 * values / SIGMA))

    return Case(
        "the same, all Greeks",
        lambda: jxr.greeks(jxr.log_convexity, rough, *times),
        [Peer("our own price", lambda: jxr.log_convexity(rough, *times), 1 / 2.5, error, 1e-7)],
        floor(times),
    )
