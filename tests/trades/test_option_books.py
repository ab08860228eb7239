"""How a book of options uses its device: calls, transfers, precision and other compilers."""

from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr
from jaxrates.numerics.jets import variables
from jaxrates.trades import stages
from tests.trades.option_peers import MODEL
from tests.trades.peers import TODAY, quotes, trades

STEPPED = jxr.Piecewise([2.0, 5.0], [0.03, 0.025, 0.02])
HUMPED = jxr.Model(jxr.RiemannLiouville(1.3), jxr.OrnsteinUhlenbeck(STEPPED, 2.0), MODEL.curve)
OPTIONS = trades(
    {"type": "cap", "tenor": "30Y", "strike": 0.04},
    {"type": "floor", "start": "1Y", "tenor": "5Y", "strike": 0.03, "in_arrears": False},
    {"type": "swaption", "expiry": "1M", "tenor": "10Y", "strike": 0.04},
    {"type": "swaption", "expiry": "20Y", "tenor": "10Y", "strike": 0.02, "side": "receiver"},
    {"type": "bond_option", "expiry": "2Y", "tenor": "5Y", "strike": 0.82},
    {"type": "cms", "start": "5Y", "end": "2Y", "tenor": "10Y", "frequency": "1Y"},
    {
        "type": "cms_spread_cap",
        "start": "5Y",
        "end": "1Y",
        "tenor": "10Y",
        "short_tenor": "2Y",
        "strike": 0.0,
    },
    {"type": "bermudan", "expiry": "1Y", "tenor": "5Y", "strike": 0.04},
    notional=1e6,
)


def swaptions(count):
    random = np.random.default_rng(0)
    terms = {
        "expiry": [f"{months}M" for months in random.integers(1, 121, count)],
        "tenor": [f"{years}Y" for years in random.integers(1, 11, count)],
        "strike": random.integers(150, 350, count) / 1e4,
    }
    return pd.DataFrame({"id": range(count), "type": "swaption", "notional": 1e6, **terms})


def test_2000_swaptions_with_risk_take_a_few_calls(calls):
    book = swaptions(2000)
    whole = jxr.price(book, date=TODAY, model=MODEL, risk=True)
    assert len(calls) <= 6
    assert sum(call.transfers for call in calls) <= 60
    parts = [jxr.price(x, date=TODAY, model=MODEL, risk=True) for x in (book[:77], book[77:])]
    joined = pd.concat([part.trades for part in parts], ignore_index=True)
    pd.testing.assert_frame_equal(whole.trades, joined, rtol=1e-7)
    assert whole.greeks["sigma"] == pytest.approx(sum(part.greeks["sigma"] for part in parts))


def test_an_accelerator_takes_larger_blocks_as_its_memory_allows(monkeypatch):
    sizes = []

    def doubled(scale, rows):
        sizes.append(len(rows))
        return scale * rows, None

    def run(platform, memory, count):
        device = SimpleNamespace(platform=platform, memory_stats=lambda: memory)
        monkeypatch.setattr(stages, "_device", lambda: device)
        rows = np.arange(float(count))
        doubles, _ = stages.Stage(doubled, 8, jax.jacfwd)(variables(2.0, 0, 1), rows)
        np.testing.assert_array_equal(doubles.value, 2 * rows)
        np.testing.assert_array_equal(doubles.slopes[:, 0], rows)
        return sizes[-1]

    assert run("cpu", None, 3001) == 8
    assert run("gpu", {"bytes_limit": 2**32}, 5000) == 128
    assert run("gpu", {"bytes_limit": 2**36}, 5000) == 2048
    assert run("gpu", {"bytes_limit": 2**36}, 20) == 32
    assert run("tpu", None, 5000) == 256


@pytest.mark.slow
def test_greeks_through_the_table_match_bumps():
    book = jxr.Book(OPTIONS[1:5], date=TODAY)
    greeks = book.price(model=HUMPED, risk=True).greeks
    for name, direction in [("H", 1.0), ("beta", 1.0), ("sigmas", np.array([0.0, 0.01, 0.02]))]:
        up, down = (
            book.price(model=HUMPED.replace(**{name: HUMPED.parameters[name] + x}), risk=True).total
            for x in (1e-5 * direction, -1e-5 * direction)
        )
        assert np.sum(greeks[name] * direction) == pytest.approx((up - down) / 2e-5, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(0, 7), slice(7, 8)], ids=["europeans", "bermudan"])
def test_risk_in_float32(rows):
    double = jxr.price(OPTIONS[rows], quotes(), date=TODAY, model=HUMPED, risk=True)
    with jax.enable_x64(False):
        model = jax.tree.map(lambda x: jax.numpy.asarray(np.float32(x)), HUMPED)
        single = jxr.price(OPTIONS[rows], quotes(), date=TODAY, model=model, risk=True)
    assert any("float32" in warning for warning in single.warnings)
    for column, tolerance in [("pv", 2.0), ("rate", 1e-6), ("normal_volatility", 1e-6)]:
        np.testing.assert_allclose(single.trades[column], double.trades[column], 0, tolerance)
    np.testing.assert_allclose(single.deltas, double.deltas, 0, 1e-3 * double.deltas.abs().max())
    for name, greek in double.greeks.items():
        np.testing.assert_allclose(single.greeks[name], greek, 0, 1e-3 * np.abs(greek).max())


@pytest.mark.slow
@pytest.mark.parametrize("double", [True, False])
def test_the_risk_of_options_lowers_for_cuda_and_tpu(double, monkeypatch):
    """Every stage is exported and not run. Ones stand in for its results."""
    modules = {}

    def exporting(function, /, **static):
        def call(*args):
            traced = jax.jit(partial(function, **static))
            lowered = jax.export.export(traced, platforms=["cuda", "tpu"])(*args)
            modules[static["function"].__name__] = lowered.mlir_module()
            ones = [np.ones(x.shape, x.dtype) for x in lowered.out_avals]
            return jax.tree.unflatten(lowered.out_tree, ones)

        return call

    monkeypatch.setattr(stages, "program", exporting)
    with jax.enable_x64(double):
        model = jxr.Model(jxr.RiemannLiouville(0.3), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
        jxr.price(OPTIONS, date=TODAY, model=model, risk=True)
    families = ("caplet", "swaption", "cms", "option", "bermudan")
    assert set(modules) == {"day_convexity", *(f"{name}_values" for name in families)}
    assert all(("f64" in text) == double and "callback" not in text for text in modules.values())
