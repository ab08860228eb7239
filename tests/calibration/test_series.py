"""Fits of many dates, from the library and the command line, on quotes made by a known model."""

import dataclasses
import json
import os
import signal
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr
from calibration import holding
from jaxrates.app import cli
from jaxrates.app.commands.series import _collect
from jaxrates.calibration import batches, search
from jaxrates.calibration.series import Series
from jaxrates.calibration.specifications import RECOMMENDED
from jaxrates.numerics import programs

EXPIRIES, TENORS = ("3M", "6M", "1Y", "2Y"), ("1Y", "2Y", "3Y", "5Y", "10Y")
DATES = np.busday_offset("2025-06-02", np.arange(9))
H = np.linspace(1.25, 1.33, len(DATES))
RATES = np.linspace(0.01, 0.05, len(DATES))
MATURITIES = np.array([1.0, 5.0, 30.0])
SCRAMBLED, NO_CURVE, ONE_BAD_MARK, EMPTY = 0, 2, 4, 6
CLEAN = [1, 3, 5, 7, 8]


def curve(k):
    return jxr.InterpolatedCurve(MATURITIES, np.full(3, RATES[k]))


def target(k, values):
    return jxr.targets.swaptions(pd.DataFrame(values, EXPIRIES, TENORS), DATES[k])


def start(k):
    return jxr.recommended_model(curve(k), knots=[0.25])


@pytest.fixture(scope="module")
def clean():
    price = jax.jit(lambda formula, model: formula(model))
    models = [
        start(k).replace(H=H[k], beta=1.4, sigmas=np.array([0.022, 0.025]))
        for k in range(len(DATES))
    ]
    values = [price(target(k, 0.01).predict, model) for k, model in enumerate(models)]
    return jxr.VolatilityHistory(DATES, EXPIRIES, TENORS, np.round(values, 7))


@pytest.fixture(scope="module")
def quotes(clean):
    values = clean.values.copy()
    values[SCRAMBLED] = np.random.default_rng(0).uniform(0.002, 0.03, values[0].shape)
    values[ONE_BAD_MARK, 2, 3] += 0.006
    values[EMPTY].flat[2:] = np.nan
    return dataclasses.replace(clean, values=values)


@pytest.fixture(scope="module")
def curves():
    known = np.arange(len(DATES)) != NO_CURVE
    return jxr.YieldHistory(DATES[known], MATURITIES, np.tile(RATES[known, None], 3), "zero")


@pytest.fixture(scope="module")
def table(quotes, curves):
    return jxr.series(quotes, curves)


def test_bad_dates_have_their_own_status_and_spoil_no_other(table):
    assert table.index.tolist() == pd.to_datetime(DATES).tolist()
    np.testing.assert_allclose(table.H.iloc[CLEAN], H[CLEAN], atol=2e-4)
    assert (table.status.iloc[CLEAN] == "ok").all()
    assert (table.rmse.iloc[CLEAN] < 1e-3).all()
    assert table.status.iloc[SCRAMBLED] in ("outliers", "not converged")
    unfitted = table.iloc[[NO_CURVE, EMPTY]]
    assert unfitted.status.tolist() == ["no curve", "bad quotes"]
    assert unfitted[["H", "rmse"]].isna().all(axis=None)
    assert not unfitted.converged.any()
    assert unfitted.warnings.iloc[1] == "There are 2 quotes for 4 parameters."


def test_a_bad_mark_is_named_and_a_robust_loss_resists_it(table, quotes, curves):
    day = table.iloc[ONE_BAD_MARK]
    assert (day.status, day.converged) == ("outliers", True)
    assert day.outliers.startswith(f"1Y into 5Y at {1e4 * quotes.values[ONE_BAD_MARK, 2, 3]:.1f}")
    assert ";" not in day.outliers
    robust = jxr.series(quotes, curves, robust=0.5).iloc[ONE_BAD_MARK]
    assert abs(robust.H - H[ONE_BAD_MARK]) < 0.1 * abs(day.H - H[ONE_BAD_MARK])
    assert robust.status == "outliers"


def test_each_date_gets_the_fit_that_it_would_get_alone(table, quotes):
    for k in (ONE_BAD_MARK, CLEAN[-1]):
        alone = jxr.calibrate(start(k), target(k, quotes.values[k]))
        assert (table.H.iloc[k], table.H_stderr.iloc[k]) == pytest.approx(
            alone.parameters["H"][:2], rel=1e-3
        )


def test_an_interrupted_call_returns_what_it_had_finished(table, quotes, curves):
    def progress(done, count):
        assert count == len(DATES)
        if done == 4:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="Interrupted after 4 dates"):
        part = jxr.series(quotes, curves, progress=progress)
    assert part.status.tolist() == [*table.status[:4], *["interrupted"] * 5]
    np.testing.assert_array_equal(part.H[:4], table.H[:4])


def test_a_bad_yield_or_a_thin_curve_spoils_only_its_date(clean):
    yields = np.tile(RATES[:, None], 3)
    yields[1, 2], yields[2, 1:], yields[3, 1] = 9.0, np.nan, np.nan
    found = jxr.series(clean, jxr.YieldHistory(DATES, MATURITIES, yields, "par"))
    assert found.status.tolist() == ["ok", "no curve", "no curve", *["ok"] * 6]
    assert "30Y par yield of 900.00%" in found.warnings.iloc[1]
    assert "only 1 yields" in found.warnings.iloc[2]


def test_many_dates_need_no_new_program_and_far_fewer_steps_than_a_loop(table, clean, monkeypatch):
    steps, traces, run = [], [], search.Method.run

    def counted(method, jobs):
        ends = run(method, jobs)
        steps.extend(end.steps for end in ends)
        return ends

    monkeypatch.setattr(search.Method, "run", counted)
    monkeypatch.setattr(programs, "recall", lambda name, f, *row: traces.append(name) or f(*row))
    models = [start(k) for k in range(len(DATES))]
    targets = [target(k, values) for k, values in enumerate(clean.values)]
    jxr.calibrate(models[0], targets[0])
    alone = sum(steps)
    steps.clear()
    jxr.calibrate_many(models, targets)
    assert sum(steps) < len(DATES) * alone / 3
    assert len(jxr.calibrate_many(models[:3], targets[:3])) == 3
    assert jxr.calibrate_many([], []) == traces == []


def test_a_date_that_cannot_be_fitted_fails_alone(table, clean):
    targets = [target(k, clean.values[k]) for k in range(3)]
    targets[0] = dataclasses.replace(targets[0], weight=0.0)
    models = [start(0), start(1), start(2).with_curve(jxr.InterpolatedCurve(MATURITIES, [1e4] * 3))]
    empty, good, overflowing = jxr.calibrate_many(models, targets)
    assert good.parameters["H"].value == pytest.approx(H[1], abs=2e-4)
    for fit, reason in [(empty, "Every weight is zero"), (overflowing, "no finite value")]:
        assert not fit.converged
        assert np.isnan(fit.parameters["H"].value)
        assert reason in fit.warnings[-1]


@pytest.mark.slow
def test_an_accelerators_batches_give_the_same_fits(table, quotes, curves, monkeypatch):
    traces = []
    monkeypatch.setattr(batches, "batch_size", lambda: 4)
    monkeypatch.setattr(programs, "recall", lambda name, f, *row: traces.append(name) or f(*row))
    found = jxr.series(quotes, curves)
    assert found.status.tolist() == table.status.tolist()
    np.testing.assert_allclose(found.H[1:], table.H[1:], rtol=1e-5)
    assert [name[1:3] for name in traces] == [("solve", True), ("predict_each", True)]


def test_held_parameters_miss_later_quotes_by_what_the_model_has_moved(clean):
    curves = {date: curve(k) for k, date in enumerate(DATES)}
    found = holding.errors(clean, curves, [RECOMMENDED], every=4, held=(0, 3))
    assert found.index.tolist() == pd.to_datetime(DATES[[0, 4]]).tolist()
    stale = start(7).replace(H=H[4], beta=1.4, sigmas=np.array([0.022, 0.025]))
    miss = jax.jit(lambda f, model: f(model))(target(7, 0.01).predict, stale) - clean.values[7]
    expected = [0, 1e4 * np.sqrt(np.mean(miss**2))]
    assert found[RECOMMENDED.name].iloc[1].tolist() == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"swaptions": pd.DataFrame()}, "what read_swaption_history gives"),
        ({"curves": [0.04]}, "a yield history, or curves by date"),
        ({"curves": {"2020-01-02": jxr.FlatCurve(0.04)}}, "no curve for any date.*2025-06-02"),
        ({"model": "recommended"}, "expected a Model"),
        ({"index": "EURIBOR6M"}, "must be an overnight one"),
        ({"fixed": "alpha"}, "cannot fix 'alpha'"),
        ({"priors": {"H_1": (1.3, 0.4)}}, "cannot put a prior on 'H_1'"),
        ({"robust": -1}, "positive residual"),
    ],
)
def test_bad_arguments_are_refused_before_any_fit(quotes, curves, change, message):
    with pytest.raises(jxr.InputError, match=message):
        jxr.series(**{"swaptions": quotes, "curves": curves} | change)


def test_the_plot_has_the_band_and_marks_the_outliers(table):
    from matplotlib.figure import Figure

    ax = jxr.plot.series(table, ax=Figure().add_subplot())
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(lines["best fit"][1:], table.H[1:])
    assert table.H.iloc[ONE_BAD_MARK] in lines["has outliers"]
    corners = np.concatenate([path.vertices[:, 1] for path in ax.collections[0].get_paths()])
    assert table.H.iloc[-1] + 1.96 * table.H_stderr.iloc[-1] in corners
    with pytest.raises(jxr.InputError, match="cannot plot 'alpha'"):
        jxr.plot.series(table, "alpha")


@pytest.fixture
def command(quotes, curves, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "configure", lambda: None)
    rows = pd.MultiIndex.from_product([DATES, EXPIRIES], names=["date", "expiry"])
    pd.DataFrame(1e4 * quotes.values.reshape(len(rows), -1), rows, TENORS).to_csv("vols.csv")
    (100 * curves.to_frame()).set_axis(["1Y", "5Y", "30Y"], axis=1).to_csv("zero.csv")

    def run(flags, status=0):
        line = f"jaxrates series --swaptions vols.csv --curves zero.csv --quote zero {flags}"
        monkeypatch.setattr(sys, "argv", line.split())
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == status, err
        return out, err

    return run


def test_the_command_prints_saves_and_plots(command, table, tmp_path):
    out, err = command("--out days.csv --plot days.png")
    assert "Fitted 9 of 9 dates." in err
    assert "2025-06-04: no curve" in out
    assert "1Y into 5Y at" in out
    assert max(map(len, out.splitlines())) <= 100
    saved = pd.read_csv("days.csv", index_col="date", parse_dates=True)
    assert list(saved) == list(table)
    np.testing.assert_allclose(saved.H[1:], table.H[1:], rtol=1e-5)
    assert (tmp_path / "days.png").read_bytes()[1:4] == b"PNG"


def test_a_prior_pulls_every_date_and_its_share_is_saved(command, table):
    out, _ = command("--from 2025-06-03 --recommended --prior H=1:1e-4 --out days.csv")
    assert "Its prior decides 100% of H" in out
    saved = pd.read_csv("days.csv").query("converged")
    assert len(saved) == table.converged[1:].sum()
    np.testing.assert_allclose(saved[["H", "H_prior_share"]], 1, atol=1e-3)


def test_a_longer_series_is_summarised(command, monkeypatch):
    monkeypatch.setattr("jaxrates.app.commands.series.LISTED_DATES", 1)
    out, _ = command("--from 2025-06-03")
    rows = {line.split("  ")[0]: line.split()[-5:] for line in out.splitlines()}
    assert float(rows["H"][0]) == pytest.approx(H[-1], abs=1e-3)
    assert float(rows["sigma 0.25y+"][1]) == pytest.approx(0.025, abs=1e-4)
    assert "--out and --json have the other 2." in out


def test_the_json_has_each_day_of_the_period(command, tmp_path):
    out, _ = command("--from 2025-06-03 --to 2025-06-04 --json --out days.json")
    found = json.loads(out, parse_constant=pytest.fail)
    assert found == json.loads((tmp_path / "days.json").read_text("utf-8"))
    fitted, missing = found["days"]
    assert (fitted["date"], fitted["converged"]) == ("2025-06-03", True)
    assert fitted["parameters"]["H"]["value"] == pytest.approx(H[1], abs=2e-4)
    assert (missing["converged"], missing["rmse"], missing["status"]) == (False, None, "no curve")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_command_keeps_its_dates(command, table, monkeypatch, stop):
    days = Series.days

    def stopped(run):
        for k, day in enumerate(days(run)):
            if k == 4:
                os.kill(os.getpid(), stop)
            yield day

    monkeypatch.setattr(Series, "days", stopped)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    try:
        _, err = command("--out days.csv", 130)
    finally:
        signal.signal(signal.SIGINT, before)
    assert "--from 2025-06-06 fits the rest" in " ".join(err.split())
    assert pd.read_csv("days.csv").status.tolist() == table.status[:4].tolist()


def test_an_interruption_of_the_last_write_loses_no_date():
    writes = []

    def save(days):
        writes.append(list(days))
        if len(writes) == 1:
            raise KeyboardInterrupt

    assert _collect(["day"], 1, save) == ["day"]
    assert writes == [["day"]] * 2


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--out days.txt", 2, "--out takes"),
        ("--out vols.csv", 2, "already in use"),
        ("--prior H=1.3", 2, "--prior NAME=CENTRE:DISTANCE needs a finite number"),
        ("--recommended --driver brownian", 2, "other flags name another model"),
        ("--volatility constant --knots 1", 2, "piecewise"),
        ("--from 2025-06-10 --to 2025-06-10", 1, "no date could be fitted"),
    ],
)
def test_the_command_says_why_it_has_no_answer(command, flags, status, message):
    assert message in " ".join(command(flags, status)[1].split())


@pytest.mark.slow
def test_a_month_of_market_quotes_with_two_days_of_bad_marks(data):
    month = {"start": "2019-02-15", "end": "2019-03-15"}
    found = jxr.series(
        jxr.read_swaption_history(data / "usd-daily/swaptions-2017-2023.csv", **month),
        jxr.read_history(data / "curves/treasury-1990-2025.csv", **month),
    )
    assert found.converged.all()
    assert list(found.index[found.status != "ok"].astype(str)) == ["2019-02-25", "2019-03-01"]
    assert found.outliers["2019-03-01"].startswith("30Y into 1Y")
    usual = found[found.status == "ok"]
    assert usual.H.between(1.2, 1.41).all()
    assert usual.H.diff().abs().median() < 0.005
    assert usual.rmse.median() < 2.1
