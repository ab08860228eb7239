"""The commands' reports, from Python."""

import numpy as np
import pytest

import jaxrates as jxr


def test_convexity_is_ho_lees_when_h_is_a_half():
    model = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), jxr.FlatCurve(0.0))
    starts = np.array([1.0, 5.0])
    table = jxr.study.convexity(model, starts, starts, starts + 1, starts)
    variance = 0.01**2 * starts
    np.testing.assert_allclose(table["convexity_bp"], 1e4 * np.expm1(variance), rtol=1e-9)
    np.testing.assert_allclose(table["sigma +1bp"], 200 * variance * np.exp(variance), rtol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"driver": "OU"}, "`driver=` is one of brownian, ou"),
        ({"volatility": "piecewise"}, "says nothing of future volatility"),
        ({"targets": []}, "is empty"),
        ({"targets": "history.csv"}, "expected targets"),
    ],
)
def test_a_fit_refuses_what_it_cannot_use(arguments, message):
    target, curve = jxr.example_treasury()
    with pytest.raises(jxr.InputError, match=message):
        jxr.study.fit(**{"targets": target, "curve": curve} | arguments)
