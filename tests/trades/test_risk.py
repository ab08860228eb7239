import jax
import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr
from jaxrates.book import Book, price
from jaxrates.trades import stages
from tests.trades.peers import TODAY, made_up_fixings, quotes, rough, trades

NAMES = ["SR1H4", "SR3M4", "SR3U4", "SR3Z4", "2Y", "5Y", "10Y"]
VALUES = np.array([95.5, 95.1, 95.3, 95.6, 0.043, 0.039, 0.04])
FIXINGS = made_up_fixings()
MIXED = trades(
    {"type": "swap", "start": "2023-05-15", "end": "2031-05-15", "fixed_rate": 0.03},
    {"type": "swap", "tenor": "3Y", "fixed_rate": 0.05, "lookback": 2, "lockout": 2},
    {"type": "swap", "tenor": "1Y", "fixed_rate": 0.05, "averaging": "averaged", "side": "rec"},
    {"type": "coupon", "start": "2026-01-17", "end": "2027-01-17", "payment_lag": 250},
    {"type": "coupon", "start": "2023-01-17", "end": "2023-04-17"},
    {"type": "future", "contract": "SR3H6", "price": 96.0},
    {"type": "future", "contract": "SR1H4", "price": 95.0},
    notional=1e7,
)


def bumped_greeks(total, model, names=("H", "sigma")):
    def at(name, step):
        return total(model.replace(**{name: float(model.parameters[name]) + step}))

    return {name: (at(name, 1e-5) - at(name, -1e-5)) / 2e-5 for name in names}


@pytest.mark.parametrize("interpolation", ["log-linear", "cubic"])
def test_deltas_and_greeks_against_bumps(interpolation):
    book = Book(MIXED, date=TODAY, fixings=FIXINGS)

    def priced(model, values=VALUES, risk=False):
        return book.price(
            quotes(NAMES, values), model=model, risk=risk, interpolation=interpolation
        )

    ours = priced(rough(), risk=True)
    steps = 0.01 * np.diag(np.where(VALUES > 1, -0.01, 1e-4))
    bumps = [priced(rough(), VALUES + s).total - priced(rough(), VALUES - s).total for s in steps]
    np.testing.assert_allclose(ours.deltas[NAMES], np.array(bumps) / 0.02, rtol=1e-6, atol=1e-4)
    assert ours.greeks == pytest.approx(bumped_greeks(lambda m: priced(m).total, rough()), rel=1e-5)


def test_a_curves_own_future_has_one_delta_and_no_greeks():
    book = trades({"type": "future", "contract": "SR3Z4", "quantity": 10})
    terms = {"date": TODAY, "fixings": FIXINGS, "model": rough(), "risk": True}
    ours = price(book, quotes(NAMES, VALUES), **terms)
    np.testing.assert_allclose(ours.deltas, -250 * (ours.deltas.index == "SR3Z4"), atol=1e-8)
    assert ours.greeks == pytest.approx({"H": 0, "sigma": 0}, abs=1e-6)
    assert price(book, ours.curve, **terms).greeks["sigma"] < -1e4


def test_risk_on_a_model_given_by_its_theta():
    model = jxr.Model.from_theta(jxr.Exponential(0.1), jxr.Brownian(0.01), 0.04)
    book = Book(MIXED[:1], date=TODAY, fixings=FIXINGS)
    ours = book.price(model=model, risk=True)
    bumped = bumped_greeks(lambda m: book.price(model=m).total, model, ("alpha", "sigma", "theta"))
    assert ours.greeks | {"theta": 1e4 * ours.deltas["theta"]} == pytest.approx(bumped, rel=1e-6)


def random_swaps(count, seed=0):
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "id": np.arange(count),
            "type": "swap",
            "start": np.datetime64("2024-04-01") + random.integers(0, 700, count),
            "tenor": np.char.add(random.integers(1, 20, count).astype(str), "Y"),
            "notional": 1e6,
            "fixed_rate": 0.04,
            "lookback": random.choice([0, 2], count),
        }
    )


def test_blocks_add_up_to_the_parts():
    book, terms = random_swaps(1200), {"date": TODAY, "model": rough(), "risk": True}
    whole = price(book, quotes(), **terms)
    parts = [price(book[n : n + 300], quotes(), **terms) for n in range(0, 1200, 300)]
    values = np.concatenate([part.trades["pv"] for part in parts])
    np.testing.assert_allclose(whole.trades["pv"], values, rtol=0, atol=1e-6)
    np.testing.assert_allclose(whole.deltas, sum(part.deltas for part in parts), rtol=1e-9)
    assert whole.greeks["H"] == pytest.approx(sum(part.greeks["H"] for part in parts), rel=1e-7)


@pytest.mark.slow
def test_books_and_curves_of_200_sizes_share_a_handful_of_compilations():
    book, model, compilations = random_swaps(200), rough(), []

    def listen(event, _, **__):
        compilations.append(event.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        jax.jit(lambda x: x + 1)(1.0)
        assert sum(compilations) == 1
        for size in range(1, 201):
            count = 1 + size % 30
            curve = quotes([f"{n + 1}Y" for n in range(count)], np.full(count, 0.04))
            price(book[:size], curve, date=TODAY, model=model, risk=True)
            if size == 10:
                early = sum(compilations)
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)
    assert early <= 12
    assert sum(compilations) == early


def test_ten_times_the_trades_make_no_more_calls(calls):
    counts = []
    for size in (100, 1000):
        calls.clear()
        price(random_swaps(size), quotes(), date=TODAY, model=rough(), risk=True)
        counts.append(len(calls))
    assert counts[0] == counts[1] <= 11


@pytest.mark.slow
@pytest.mark.parametrize("double", [True, False])
def test_book_risk_lowers_for_cuda_and_tpu(double, calls):
    """In float32 only the convexity, which is the model's part, is left to the device."""
    with jax.enable_x64(double):
        price(MIXED, quotes(), date=TODAY, fixings=FIXINGS, model=rough(), risk=True)
    distinct = {(call.name, jax.tree.structure(call.args)): call for call in calls}
    assert len(distinct) == 5
    for call in distinct.values():
        assert call.double == (double or call.name != "day_convexity")
        assert ("f64" in call.lowered()) == call.double


@pytest.mark.parametrize("interpolation", ["log-linear", "cubic"])
def test_float32_keeps_the_values_and_bucket_deltas(interpolation):
    long = trades({"type": "swap", "tenor": "30Y", "fixed_rate": 0.04, "lookback": 2}, notional=1e8)
    book = pd.concat([MIXED, long.assign(id="long")], ignore_index=True).drop(columns="side")
    rates = {f"{years}Y": 0.043 - years / 5e3 for years in (1, 2, 5, 10, 15, 20, 25, 30, 40)}
    terms = {"date": TODAY, "fixings": FIXINGS, "risk": True, "interpolation": interpolation}
    exact = price(book, rates, model=rough(), **terms)
    with jax.enable_x64(False):
        ours, plain = price(book, rates, model=rough(), **terms), price(book, rates, **terms)
        assert ours.curve.zero_rates.dtype == np.float32
    np.testing.assert_allclose(ours.trades["pv"], exact.trades["pv"], rtol=0, atol=0.5)
    np.testing.assert_allclose(ours.deltas, exact.deltas, rtol=0, atol=0.01)
    assert ours.greeks == pytest.approx(exact.greeks, rel=1e-3)
    assert any("float32" in warning for warning in ours.warnings)
    assert plain.warnings == exact.warnings == ()


def test_float32_with_no_cpu_to_turn_to_warns_of_the_deltas(monkeypatch):
    """As under JAX_PLATFORMS=tpu."""
    device = jax.local_devices()[0]

    def no_cpu(backend):
        raise RuntimeError(f"Unknown backend {backend}")

    monkeypatch.setattr(stages, "_device", lambda: device)
    monkeypatch.setattr(jax, "local_devices", no_cpu)
    book = trades({"type": "swap", "tenor": "7Y", "fixed_rate": 0.03}, notional=1e6)
    exact = price(book, quotes(), date=TODAY)
    with jax.enable_x64(False):
        ours = price(book, quotes(), date=TODAY)
    assert ours.total != exact.total == pytest.approx(ours.total, rel=1e-4)
    assert "wrong sign" in ours.warnings[0]
