import importlib.util
import json
import subprocess
import sys

import numpy as np
import pytest

import jaxrates as jxr
from jaxrates.app import cli
from jaxrates.calibration import specifications
from tests.calibration.histories import generated
from tests.oracle import rough


@pytest.fixture
def run(monkeypatch, capsys, tmp_path, quick_to_compile):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cli, "configure", lambda: None)

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["jaxrates", *line.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == status, err
        return json.loads(out) if "--json" in line and out else out + err

    return command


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


def test_the_demo_runs_from_any_folder_and_fills_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRATES_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    command = [sys.executable, "-m", "jaxrates", "calibrate"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not done.stderr
    for words in ("package's own table", "0.6395", "14.2%", "Hull-White", "H +0.01"):
        assert words in done.stdout
    assert any((tmp_path / "cache/compiled").iterdir())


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
    text = run(f"{line} --plot fit.pdf")
    assert "left out" in text
    assert "rises by 1 bp" in text


def test_a_fit_that_did_not_converge_exits_1_and_saves_nothing(run, tmp_path):
    assert run("calibrate --max-steps 2 --json --out model.json", 1)["converged"] is False
    assert not (tmp_path / "model.json").exists()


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
        ("calibrate --fix H", "NAME=VALUE"),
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
