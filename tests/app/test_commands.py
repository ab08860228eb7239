import dataclasses
import importlib.util
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr
from calibration import coverage_two_factors
from jaxrates.calibration import specifications
from jaxrates.calibration.later import LaterError
from jaxrates.study.evidence import combined
from jaxrates.study.fitting import study
from tests.calibration.histories import generated
from tests.oracle import rough


@pytest.fixture
def files(tmp_path):
    (100 * generated(0.3, 800).to_frame()).round(2).to_csv(tmp_path / "zero.csv")
    (tmp_path / "ois.csv").write_text("tenor,rate (%)\n1Y,4.2\n2Y,4\n5Y,3.8\n10Y,3.9\n20Y,4\n")
    (tmp_path / "vols.csv").write_text(
        "expiry,2Y,5Y,10Y\n1Y,118,106,97\n5Y,102,96,90\n10Y,94,89,\n"
    )
    (tmp_path / "book.csv").write_text(
        "id,type,expiry,tenor,strike,notional\na,swaption,5Y,5Y,4.05%,1e6\n"
    )


DAY = "--curve ois.csv --date 2025-06-02"


@pytest.mark.slow
def test_the_demo_runs_from_any_folder_and_fills_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRATES_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    command = [sys.executable, "-m", "jaxrates", "calibrate"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not done.stderr
    for words in (
        "package's own table",
        "0.6395",
        "14.2%",
        "Hull-White",
        "H +0.01",
        "--recommended",
    ):
        assert words in done.stdout
    assert any((tmp_path / "cache/compiled").iterdir())


@pytest.mark.slow
def test_a_history_is_fitted_saved_drawn_and_used(run, files, tmp_path):
    found = run("calibrate zero.csv --json --out model.json --plot fit.png --window 2")
    assert found["parameters"]["H"]["value"] == pytest.approx(0.3, abs=0.01)
    assert 0 < found["parameters"]["H"]["stderr"] < 0.01
    assert found["converged"] is True
    assert found["rmse"] < found["hull_white"]["rmse"]
    assert len(found["rolling"]) == 5
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")

    model, period = jxr.load("model.json"), found["convexity"][1]
    ratio = model.discount(5) / model.discount(5.25)
    expected = 4e4 * ratio * (jxr.convexity(model, 5, 5, 5.25, 5) - 1)
    assert period["convexity_bp"] == pytest.approx(float(expected), rel=1e-9)
    grid = run("convexity --model model.json --t1 5 --json")
    assert grid["greeks_bp"]["H"] == pytest.approx([period["greeks"]["H"]], rel=1e-9)


def test_hurst(run, files, tmp_path):
    found = run("hurst zero.csv --max-lag 5 --from 2011-01-01 --plot h.svg --json")
    history = generated(0.3, 800).between("2011-01-01")
    assert found["H"] == pytest.approx(jxr.hurst(history, max_lag=5).tolist())
    assert found["maturities"][-1] == 30
    assert "not the kernel's H" in run("hurst zero.csv")


def test_convexity_from_flags(run):
    found = run("convexity --H 0.5 --sigma 1 --t 0:1:3 --t1 2 --t2 3,4 --json")
    assert found["log_convexity"] == pytest.approx([0, 0, 0.5, 2, 1, 4])
    assert found["greeks"]["sigma"] == pytest.approx([0, 0, 1, 4, 2, 8])
    assert "2.71828183" in run("convexity --H 0.5 --sigma 1 --t 1 --t1 2 --t2 3")


@pytest.mark.slow
def test_swaptions_with_a_comparison_a_vega_and_plots(run, files, monkeypatch):
    monkeypatch.setattr(specifications, "FOR_OPTIONS", specifications.FOR_OPTIONS[:2])
    line = f"calibrate --swaptions vols.csv {DAY} --compare --vega book.csv"
    found = run(f"{line} --json --out model.json")
    assert found["rmse_unit"] == "bp"
    assert {row["model"] for row in found["comparison"]} == {"Hull-White", "Riemann-Liouville"}
    assert all(row["left_out_rmse"] > row["rmse"] for row in found["comparison"])
    # An option at the money is worth its volatility times a constant.
    [option] = jxr.price("book.csv", date="2025-06-02", model="model.json").trades.itertuples()
    per_bp = option.pv / option.normal_volatility / 1e4
    assert sum(row["risk"] for row in found["vega"]) == pytest.approx(per_bp, rel=0.03)
    # Refitted, the option's own quote holds its value, whatever H is.
    [H] = found["refitted"]
    assert H["parameter"] == "H"
    assert abs(H["others_refitted"]) < 0.2 * abs(H["others_held"])
    text = run(f"{line} --plot fit.pdf")
    assert "the others refitted" in text
    assert "left out" in text
    assert "rises by 1 bp" in text


def assert_fits_the_page(text):
    assert max(map(len, text.splitlines())) <= 100
    assert "sigmas[" not in text


@pytest.mark.slow
def test_the_recommended_fit_to_the_packages_table_stands_beside_its_rivals(run, tmp_path):
    text = run("calibrate --recommended --plot fit.png")
    assert_fits_the_page(text)
    for words in ("11.9%", "G2++", "at minimum 2", "Error from 2020", "alpha_2 +0.01", "beta_1 +"):
        assert words in text
    assert "H_1 = 1.30 under an OU driver: a hump, then the tail of a plain H = 0.30" in text
    assert "`jaxrates estimate`" in text
    assert "--recommended" not in text
    assert text.splitlines()[-2].startswith("rho_12 +0.01")


@pytest.mark.slow
def test_a_recommended_fit_to_a_history(run, tmp_path):
    setting = coverage_two_factors.SETTINGS["plain"]
    history = coverage_two_factors.generated(setting, 0)
    (100 * history.to_frame()).round(2).to_csv(tmp_path / "zero.csv")
    found = run("calibrate zero.csv --recommended --json")
    assert found["parameters"]["H_1"]["value"] == pytest.approx(setting.truth.H_1, abs=0.04)
    assert found["parameters"]["rho_12"]["value"] == pytest.approx(setting.truth.rho_12, abs=0.08)
    assert found["rmse"] == found["errors"]["yield volatilities"] < 0.03
    assert found["model"]["date"] == str(history.dates[-1])
    models = {row["model"]: row for row in found["models"]}
    own, plain = models[found["specification"]], models["Riemann-Liouville"]
    assert not plain["fits_about_as_well"]
    assert own["later"]["correlation"] < plain["later"]["correlation"] / 2
    assert own["later"]["rescaled"] < models["G2++"]["later"]["rescaled"]


@pytest.fixture
def usd(data):
    day = data / "usd-2024-03-19"
    return f"--swaptions {day}/swaptions.csv --curve {day}/ois.csv --date 2024-03-19"


@pytest.mark.slow
def test_a_recommended_fit_to_swaptions_has_a_range_over_models(run, usd):
    found = run(f"calibrate {usd} --recommended --json --out model.json")
    assert found["parameters"]["H"]["value"] == pytest.approx(1.30, abs=0.01)
    errors = {row["model"]: row["rmse"] for row in found["models"]}
    exponential = run(f"calibrate {usd} --kernel exponential --volatility piecewise --json")
    peer = exponential["specification"]
    assert errors[peer] == pytest.approx(exponential["rmse"], rel=1e-4)
    for own, other in zip(found["convexity"], exponential["convexity"], strict=True):
        spread = own["range"]
        assert set(spread["by_model"]) == {found["specification"], peer}
        assert spread["by_model"][peer] == pytest.approx(other["convexity_bp"], rel=1e-3)
        assert [spread["low"], spread["high"]] == sorted(spread["by_model"].values())
        assert spread["by_model"][spread["low_model"]] == spread["low"]
    rival = found["models"][-1]
    assert (rival["model"], len(rival["parameters"])) == ("G2++, piecewise σ", 15)
    assert rival["rmse"] == pytest.approx(2.24, abs=0.02)
    with pytest.warns(UserWarning, match="saved for 2024-03-19"):
        jxr.load("model.json", date="2024-03-20")

    text = run(f"calibrate {usd} --recommended")
    assert_fits_the_page(text)
    assert all(x in text for x in ("sigma 0-0.25y", "sigma 2-5y +1bp", "sigma 20y+", "in float64"))
    assert re.search(r"G2\+\+, piecewise σ +15 +2.2", text)
    assert_fits_the_page(run("convexity --model model.json"))


@pytest.mark.slow
@pytest.mark.parametrize("rising", [False, True], ids=["alpha > 0", "alpha < 0"])
def test_hull_white_beside_the_recommended_model_is_the_one_fitted_alone(run, files, rising):
    if rising:
        matrix = pd.read_csv("vols.csv", index_col=0)
        (200 - matrix).to_csv("vols.csv")
    line = f"calibrate --swaptions vols.csv {DAY} --json"
    beside, alone = run(f"{line} --recommended --knots 3"), run(f"{line} --kernel exponential")
    assert (alone["parameters"]["alpha"]["value"] < 0) is rising
    assert list(beside["hull_white"]["parameters"]) == ["alpha", "sigma"]
    for name, found in beside["hull_white"]["parameters"].items():
        for key in ("value", "stderr"):
            assert found[key] == pytest.approx(alone["parameters"][name][key], rel=2e-3)
    assert [x["hull_white_bp"] for x in beside["convexity"]] == pytest.approx(
        [x["convexity_bp"] for x in alone["convexity"]], rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "key"),
    [("calibrate --recommended", "convexity"), ("futures {}", "futures")],
    ids=["history", "swaptions"],
)
def test_recommended_fits_agree_in_float32_and_float64(run, request, line, key):
    if "{" in line:
        line = line.format(request.getfixturevalue("usd"))
    double, single = (run(f"{line} --json --precision float{bits}") for bits in (64, 32))
    assert (single["device"], single["precision"]) == ("cpu", "float32")
    assert single["errors"] == pytest.approx(double["errors"], rel=2e-3)
    for name, one in double["parameters"].items():
        assert single["parameters"][name]["value"] == pytest.approx(
            one["value"], abs=0.1 * one["stderr"]
        )
        assert single["parameters"][name]["stderr"] == pytest.approx(one["stderr"], rel=0.1)
    for one, other in zip(double[key], single[key], strict=True):
        for name in ("convexity_bp", "hull_white_bp"):
            assert other[name] == pytest.approx(one[name], abs=0.02, rel=2e-3)


@pytest.mark.slow
def test_a_default_fit_says_that_it_loses_to_hull_white(run, usd):
    [warning] = run(f"calibrate {usd} --json")["warnings"]
    assert "loses to Hull-White" in warning
    assert "--recommended" in warning


@pytest.mark.slow
def test_the_strip_is_what_a_book_of_those_futures_gets(run, files, tmp_path):
    line = f"--swaptions vols.csv {DAY} --knots 3"
    text = run(f"futures {line} --contracts 6 --out strip.csv")
    assert_fits_the_page(text)
    strip = pd.read_csv("strip.csv")
    assert list(strip.contract) == ["SR3M25", "SR3U25", "SR3Z25", "SR3H26", "SR3M26", "SR3U26"]
    assert (strip.start[0], strip.end[0]) == ("2025-06-18", "2025-09-17")
    assert ((strip.low <= strip.convexity_bp) & (strip.convexity_bp <= strip.high)).all()

    run(f"calibrate {line} --recommended --out model.json")
    model = jxr.load("model.json")
    book = pd.DataFrame({"type": "future", "contract": strip.contract, "quantity": 1, "price": 96})
    book = jxr.Book(book, date="2025-06-02")

    def bp(**moved):
        return book.price(model=model.replace(**moved)).trades.convexity_bp.to_numpy()

    np.testing.assert_allclose(strip.convexity_bp, bp(), rtol=1e-5)
    H = float(model.parameters["H"])
    np.testing.assert_allclose(strip["H +0.01"], 50 * (bp(H=H + 1e-4) - bp(H=H - 1e-4)), rtol=1e-3)
    assert {"sigma 0-3y +1bp", "sigma 3y+ +1bp", "hull_white_bp", "stderr"} <= set(strip)


@pytest.mark.slow
def test_a_prior_is_reported_beside_the_fit_without_it(run, files):
    line = f"calibrate --swaptions vols.csv {DAY}"
    free, found = run(f"{line} --json"), run(f"{line} --prior H=0.2:0.01 --json")
    H, prior = found["parameters"]["H"]["value"], found["priors"]["H"]
    assert 0.2 < H < free["parameters"]["H"]["value"]
    assert prior["cost"] == pytest.approx((H - 0.2) / 0.01)
    misses = [row["residual"] for row in found["residuals"]]
    assert found["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(misses))))
    without = found["models"][1]
    assert without["model"].endswith("without priors")
    assert without["rmse"] == pytest.approx(free["rmse"])
    text = run(f"{line} --prior H=0.2:0.01")
    assert f"decides {prior['share']:.0%} of H" in text
    assert "the same, without priors" in text


@pytest.mark.slow
def test_futures_prices_give_back_the_convexity_that_is_in_them(run, files):
    codes, planted = ["SR3U25", "SR3H26", "SR3U26"], np.array([0.5, -1.0, 25.0])
    curve = jxr.build_curve("ois.csv", date="2025-06-02", interpolation="cubic")
    days = np.array([[107, 198], [289, 380], [471, 562]])  # to each period's start and end
    start, end = np.asarray(curve.discount(days / 365)).T
    prices = 100 - 100 * (start / end - 1) * 360 / 91 - planted / 100
    written = {"contract": ["SR3U5", "SR3H6", "SR3U26", "SR1N25"], "price": [*prices, 95.7]}
    pd.DataFrame(written).to_csv("prices.csv", index=False)

    line = f"futures --swaptions vols.csv {DAY} --knots 3 --contracts 6 --futures prices.csv"
    text = run(f"{line} --out strip.csv")
    assert_fits_the_page(text)
    for words in ("A less market", "in the strip: SR1N25", "Warning: SR3U26's price is 2"):
        assert words in text
    market = pd.read_csv("strip.csv", index_col="contract").market_bp
    assert market.dropna().to_dict() == pytest.approx(dict(zip(codes, planted, strict=True)))
    assert run(f"{line} --json")["futures"][0]["market_bp"] is None

    target = jxr.targets.swaptions(jxr.read_swaption_volatilities("vols.csv"), "2025-06-02")
    given = {"prices": dict(zip(codes, prices, strict=True)), "knots": [3]}
    found = jxr.study.futures(target, curve, "2025-06-02", 6, **given)
    np.testing.assert_allclose(found.table().market_bp, market, rtol=1e-6)
    flat = jxr.build_curve("ois.csv", date="2025-06-02")
    assert "cubic" in jxr.study.futures(target, flat, "2025-06-02", 6, **given).warnings[0]


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ({"5Y": 0.04}, "must all be of contracts, got '5Y'"),
        ({"SR3U25": 0.041}, "the price of SR3U25 is 0.041"),
        ({"SR3U25": np.nan}, "the price of SR3U25 is nan"),
        ({"SR3U25": 95.9, "SR3U5": 95.8}, "SR3U25 has more than one price"),
        ({"SR3U29": 95.9}, "no future has a price among the contracts SR3M25 to SR3H26"),
    ],
)
def test_bad_futures_prices_are_refused_before_the_fit(prices, message):
    target = jxr.Target(lambda model: model.parameters["H"], [0.01])
    with pytest.raises(jxr.InputError, match=message):
        jxr.study.futures(target, jxr.FlatCurve(0.04), "2025-06-02", 4, prices=prices)


@pytest.mark.slow
def test_vega_of_a_seasoned_book_on_two_euribors(run, files, tmp_path):
    for name, shift in {"six": 0.2, "three": 0.1}.items():
        rows = "".join(f"{years}Y,{4 + shift}\n" for years in (1, 5, 20))
        (tmp_path / f"{name}.csv").write_text("tenor,rate (%)\n" + rows)
    days = pd.bdate_range("2024-01-02", DAY.split()[-1]).strftime("%Y-%m-%d")
    pd.DataFrame({"date": days, "rate (%)": 4.1}).to_csv(tmp_path / "past.csv", index=False)
    (tmp_path / "book.csv").write_text(
        "id,type,index,start,expiry,tenor,strike,fixed_rate,notional\n"
        "a,swap,EURIBOR6M,2024-01-15,,5Y,,4%,1e6\nb,swaption,EURIBOR3M,,5Y,5Y,ATM,,1e6\n"
    )
    line = f"calibrate --swaptions vols.csv {DAY} --index ESTR --kernel exponential --vega book.csv"
    line += " --projection EURIBOR6M=six.csv --projection EURIBOR3M=three.csv"
    found = run(f"{line} --fixings EURIBOR6M=past.csv --json")
    assert sum(row["risk"] for row in found["vega"]) > 0
    assert any("taken to be on EURIBOR6M" in text for text in found["warnings"])
    named = (tmp_path / "past.csv").read_text().replace("rate", "Euribor 6M")
    (tmp_path / "named.csv").write_text(named)
    assert run(f"{line} --fixings named.csv --json")["vega"] == found["vega"]


@pytest.mark.slow
def test_euribor_swaptions_are_fitted_on_their_own_curve(run, files, tmp_path):
    (tmp_path / "six.csv").write_text("tenor,rate (%)\n1Y,4.5\n2Y,4.3\n5Y,4.1\n10Y,4.2\n20Y,4.3\n")
    (tmp_path / "book.csv").write_text(
        "id,type,index,expiry,tenor,strike,notional\na,swaption,EURIBOR6M,5Y,5Y,ATM,1e6\n"
    )
    day = f"{DAY} --index ESTR --projection EURIBOR6M=six.csv"
    found = run(
        f"calibrate --swaptions vols.csv {day} --kernel exponential --vega book.csv "
        "--out model.json --json"
    )
    assert found["model"]["index"] == "ESTR"
    [quote] = [x for x in found["residuals"] if (x["expiry"], x["tenor"]) == (5, 5)]
    [trade] = run(f"price book.csv {day} --model model.json --json")["trades"]
    assert trade["normal_volatility"] == pytest.approx(quote["fitted"], rel=1e-6)
    per_bp = trade["pv"] / trade["normal_volatility"] / 1e4
    assert sum(row["risk"] for row in found["vega"]) == pytest.approx(per_bp, rel=0.03)


@pytest.mark.slow
def test_caps_with_one_strike_for_each_maturity(run, tmp_path):
    (tmp_path / "ois.csv").write_text("tenor,rate (%)\n1Y,4.1\n2Y,3.9\n5Y,3.8\n10Y,3.95\n")
    header = "maturity,strike (%),normal vol (bp)\n"
    (tmp_path / "caps.csv").write_text(f"{header}1Y,4.0,70\n2Y,3.8,88\n3Y,3.8,95\n5Y,3.7,99\n")
    line = "calibrate --caps caps.csv --curve ois.csv --date 2025-06-10 --kernel exponential --json"
    assert run(line)["parameters"]["sigma"]["value"] == pytest.approx(0.00809, abs=5e-6)
    (tmp_path / "caps.csv").write_text(f"{header}1Y,6,70\n2Y,6,88\n3Y,5.5,95\n5Y,5.8,99\n")
    assert "(--all-strikes)" in run(line, 2)
    assert len(run(f"{line} --all-strikes")["residuals"]) == 4


CALLABLES = "id,type,expiry,tenor,strike,notional\nb,bermudan,1Y,3Y,4%,1e6\na,swaption,5Y,5Y,4%,1\n"


@pytest.mark.slow
def test_co_terminals_are_fitted_as_the_library_fits_them(run, files, tmp_path):
    (tmp_path / "book.csv").write_text(CALLABLES)
    line = f"calibrate --swaptions vols.csv {DAY} --kernel exponential --volatility piecewise"
    found = run(f"{line} --fix alpha=0.03 --coterminals book.csv --json")
    book, matrix = (
        jxr.Book("book.csv", date="2025-06-02"),
        jxr.read_swaption_volatilities("vols.csv"),
    )
    expected = np.ravel(jxr.targets.coterminals(book, "b", matrix).observed)
    assert [row["fitted"] for row in found["residuals"]] == pytest.approx(expected, rel=1e-6)
    assert len(found["parameters"]) == len(expected) == 3

    (tmp_path / "book.csv").write_text(f"{CALLABLES}c,bermudan,2Y,5Y,4%,1e6\n")
    assert "Choose one of 'b', 'c'" in run(f"{line} --coterminals book.csv", 2)
    text = run(f"{line} --fix alpha=0.03 --coterminals b=book.csv --vega book.csv --plot fit.png")
    assert "rises by 1 bp" in text


def test_a_fit_that_did_not_converge_exits_1_and_saves_nothing(run, tmp_path):
    assert run("calibrate --max-steps 2 --json --out model.json", 1)["converged"] is False
    assert not (tmp_path / "model.json").exists()


def test_other_fits_that_did_not_converge_are_named():
    found = study(combined([]), specifications.POWER_LAW)
    own = found.candidates[found.name]
    stopped = dataclasses.replace(own.fit, converged=False)
    later = LaterError(stopped, np.datetime64("2020-01-02"), np.datetime64("2023-02-28"), 0, 0, 0)
    candidates = found.candidates | {"G2++": own._replace(fit=stopped, later=later)}
    assert dataclasses.replace(found, candidates=candidates).warnings == [
        *found.warnings,
        "The G2++ fit beside it did not converge.",
        "The G2++ fit to the dates before 2020-01-02 did not converge.",
    ]


def test_rolling_windows_take_the_robust_loss(run, files, monkeypatch):
    def rolling(*args, robust, **options):
        raise jxr.InputError(f"robust is {robust}")

    monkeypatch.setattr(jxr, "rolling", rolling)
    assert "robust is True" in run("calibrate zero.csv --window 2 --robust", 2)


def test_fixed_and_bounded_parameters(run):
    assert list(run("calibrate --fix H=0.1 --json")["parameters"]) == ["sigma"]
    assert "H is on its upper bound, 0.5" in run("calibrate --bound H=0.1:0.5")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convexity --H 0.3 --sigma -0.01", "sigma must not be negative"),
        ("convexity --H 0 --sigma 0.01", "H must be positive"),
        ("convexity --H 0.3 --sigma 0.01 --t 3 --t1 2", "t must not be after t1"),
        ("convexity --H 0.3", "also needs --sigma"),
        ("convexity --H 0.3 --sigma 100", "overflows"),
        ("convexity --model none.json", "cannot load none.json"),
        ("calibrate zero.csv --to 2010-01-29", "too short"),
        ("calibrate none.csv", "none.csv"),
        ("calibrate zero.csv --out zero.csv", "already in use"),
        ("calibrate zero.csv --volatility decaying", "future volatility"),
        ("calibrate --from 2020-01-01", "--from needs a HISTORY"),
        ("calibrate --swaptions vols.csv", "needs --curve and --date"),
        (f"calibrate {DAY}", "fits every kernel exactly"),
        ("calibrate --weight caps=2", "cannot weight 'caps'"),
        ("calibrate --fix sigma=20", "paid at its fixing' overflows"),
        ("calibrate --fix H", "NAME=VALUE"),
        ("calibrate --knots 1,2", "--knots sets the steps of a piecewise σ"),
        (f"calibrate --swaptions vols.csv {DAY} --recommended --knots 2,1", "increase"),
        (f"calibrate --swaptions vols.csv {DAY} --moments covariance", "needs a HISTORY"),
        (f"calibrate --swaptions vols.csv {DAY} --projection EURIBOR6M=ois.csv", "is in USD"),
        (f"futures --swaptions vols.csv {DAY} --out strip.json", "--out takes a .csv"),
        (f"futures {DAY}", "give --swaptions or --caps"),
        (f"futures --swaptions vols.csv {DAY} --contracts 0", "1 to 60"),
        (f"futures --swaptions vols.csv {DAY} --contracts SR3H25", "SR3H25 has begun"),
        (f"calibrate {DAY} --coterminals book.csv", "--coterminals needs --swaptions"),
        (f"calibrate --swaptions vols.csv {DAY} --coterminals book.csv", "the file has 0"),
        ("calibrate --plot fit.txt", ".png"),
        ("serve --host 0.0.0.0", "set JAXRATES_TOKEN"),
    ],
)
def test_bad_input_exits_2_with_its_cause(run, files, monkeypatch, line, message):
    monkeypatch.delenv("JAXRATES_TOKEN", raising=False)
    assert message in run(line, 2)


@pytest.mark.parametrize(
    ("line", "extra"), [("serve", "service"), ("calibrate --plot a.png", "plot")]
)
def test_a_missing_extra_gives_its_install_command(run, monkeypatch, line, extra):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda x: None if x in ("fastapi", "matplotlib") else find(x)
    )
    assert f'pip install "jaxrates[{extra}]"' in run(line, 1)


def test_plots_have_labelled_axes_and_show_the_numbers():
    from matplotlib.figure import Figure

    ax = jxr.plot.convexity({"$x_": rough(sigma=1)}, "H", [0.3, 0.5], ax=Figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert ax.lines[0].get_ydata()[1] == pytest.approx(np.e)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("H", "convexity factor")
