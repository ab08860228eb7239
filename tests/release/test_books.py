"""Books keep the values and the risk that release ee0bca7 gave them."""

import json

import numpy as np
import pytest

from tests.release import books

RELEASED = json.loads((books.HERE / "ee0bca7.json").read_text())
pytestmark = pytest.mark.slow


def notionals(table):
    return table["notional"].astype(float).fillna(1e6).abs().to_numpy()


@pytest.mark.parametrize("name", ["mixed", "euro"])
def test_values_and_deltas_hold_to_a_billionth_of_notional(name):
    table, book, market = books.euro() if name == "euro" else books.mixed(callables=False)
    then, now, size = RELEASED[name], books.results(book, market), notionals(table)
    np.testing.assert_allclose(now["pv"] / size, then["pv"] / size, rtol=0, atol=1e-9)
    assert list(now["deltas"]) == list(then["deltas"])
    assert now["deltas"] == pytest.approx(then["deltas"], rel=0, abs=1e-9 * size.max())
    assert list(now["greeks"]) == list(then["greeks"])
    for parameter, greek in then["greeks"].items():
        np.testing.assert_allclose(now["greeks"][parameter], greek, rtol=1e-6)
    for column in ("rate", "price", "convexity_bp", "normal_volatility"):
        new, old = (np.array(each[column], float) for each in (now, then))
        np.testing.assert_allclose(new, old, rtol=1e-6, atol=1e-9)


def test_callables_hold_within_the_error_that_the_release_stated():
    """Two standard errors and the gap: 0.1 bp for ten years, and 0.44 bp for thirty."""
    table, book, market = books.mixed()
    moved = book.price(**market).trades["pv"] - RELEASED["with callables"]
    stated = np.where(table["tenor"] == "25Y", 0.44, 0.1)
    np.testing.assert_array_less(1e4 * np.abs(moved / notionals(table)), stated)
