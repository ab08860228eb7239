import jax
import numpy as np
import pytest

from jaxrates.numerics import elementary

RANDOM = np.random.default_rng(0)
WIDE = np.append(10 ** RANDOM.uniform(-290, 290, 4000), RANDOM.uniform(0, 3, 4000))
SIGNED = RANDOM.uniform(-7, 7, 8000) * 10 ** RANDOM.uniform(-12, 2, 8000)


@pytest.mark.parametrize(
    ("name", "x", "slope"),
    [
        ("log", WIDE, lambda x: 1 / x),
        ("log1p", WIDE, lambda x: 1 / (1 + x)),
        ("exp", SIGNED, np.exp),
        ("expm1", SIGNED, np.exp),
    ],
)
def test_vectorised_functions_match_numpy(name, x, slope):
    x = np.append(x, np.nan)
    assert x.size >= elementary.LARGE
    value, found = jax.jit(lambda x: jax.jvp(getattr(elementary, name), (x,), (x**0,)))(x)
    np.testing.assert_allclose(value, getattr(np, name)(x), rtol=1e-15)
    np.testing.assert_allclose(found, slope(x), rtol=1e-15, atol=3e-16)
