"""Each recommended fit gives the same answer in float32 as in float64."""

import json

import numpy as np
import pytest

from jaxrates.app import runtime
from jaxrates.app.service import examples, work

pytestmark = pytest.mark.slow

# Humped, as markets are, so that the quotes settle H.
MATRIX = {
    "rows": ["3M", "1Y", "2Y", "5Y", "10Y"],
    "columns": ["1Y", "2Y", "5Y", "10Y", "20Y"],
    "values": [
        [78, 99, 103, 97, 86],
        [106, 111, 104, 94, 82],
        [113, 111, 101, 91, 80],
        [104, 101, 93, 85, 76],
        [91, 89, 83, 77, 70],
    ],
}


def in_both(route, body):
    replies = []
    for precision in ("float32", "float64"):
        with runtime.computing_in(precision):
            replies.append(json.loads(work.ROUTES[route].answer(body)))
        assert replies[-1]["precision"] == precision
    return replies


def assert_same_fit(single, double):
    assert single["converged"]
    assert single["rmse"] == pytest.approx(double["rmse"], rel=1e-3)
    for name, exact in double["parameters"].items():
        found = single["parameters"][name]
        assert found["value"] == pytest.approx(exact["value"], abs=0.05 * exact["stderr"]), name
        assert found["stderr"] == pytest.approx(exact["stderr"], rel=0.05), name


def test_to_swaptions_with_the_futures_convexity():
    single, double = in_both("futures", examples.FUTURES | {"swaptions": MATRIX, "knots": None})
    assert_same_fit(single, double)
    convexities = [[row["convexity_bp"] for row in x["futures"]] for x in (single, double)]
    np.testing.assert_allclose(*convexities, rtol=2e-3)


def test_to_the_covariances_of_a_history():
    assert_same_fit(*in_both("calibrate", {"recommended": True}))


def test_to_each_date_of_a_series():
    days = [MATRIX["values"], (1.02 * np.array(MATRIX["values"])).tolist()]
    swaptions = examples.SERIES["swaptions"] | MATRIX | {"values": days}
    single, double = in_both("series", examples.SERIES | {"swaptions": swaptions, "knots": None})
    for pair in zip(single["days"], double["days"], strict=True):
        assert_same_fit(*pair)
