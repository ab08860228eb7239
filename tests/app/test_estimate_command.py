"""`jaxrates estimate` and its route."""

import json
from pathlib import Path

import numpy as np
import pytest

import jaxrates as jxr
from calibration.estimates import nelson_siegel, simulated
from jaxrates.app.service import work

HISTORY = simulated(nelson_siegel(0.3, 0.5))


@pytest.fixture(autouse=True)
def _file(tmp_path):
    (100 * HISTORY.to_frame()).round(2).to_csv(tmp_path / "zero.csv")


@pytest.mark.slow
def test_the_demo(run, tmp_path):
    lines = run("estimate --plot demo.png").splitlines()
    assert lines[0] == "H_1 = 0.400 ± 0.009, and from 0.405 to 0.420 over 3 separate periods."
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    shown = readme.split("```text\n")[1].split("```")[0].splitlines()
    assert [line for line in shown if line not in [*lines, "..."]] == []
    assert (tmp_path / "demo.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.slow
def test_a_file_and_a_request_give_the_librarys_estimate(run):
    found = run("estimate zero.csv --from 2016-06-01 --window 3 --out model.json --json")
    history = HISTORY.between("2016-06-01")
    expected = jxr.estimate(history)
    assert found["parameters"]["H_1"]["value"] == pytest.approx(expected.parameters["H_1"].value)
    assert found["parameters"]["H_1"]["range"]["low"] == pytest.approx(expected.periods.H_1.min())
    assert [x["parameters"] for x in found["scores"]] == [8, 5, 7, 9]
    assert [x["end"] for x in found["rolling"]][-1:] == [str(history.dates[-1])]
    priced = run("convexity --model model.json --t1 5 --json")["convexity_bp"]
    assert priced == pytest.approx([found["convexity"][1]["convexity_bp"]])
    assert "the lowest is 0.3" in run("estimate zero.csv --window 3")

    body = {"dates": history.dates.astype(str).tolist(), "quote": "zero"}
    body |= {"maturities": history.maturities.tolist(), "yields": history.yields.tolist()}
    reply = json.loads(work.ROUTES["estimate"].answer({"history": body, "window": 3}))
    assert reply.keys() == found.keys()
    for key in ("convexity_bp", "stderr"):
        np.testing.assert_allclose(*([x[key] for x in one["convexity"]] for one in (reply, found)))

    again = run("estimate zero.csv --model model.json --tie beta_3=alpha_3 --fix H_1=0.3 --json")
    statuses = [x["status"] for x in again["parameters"].values()]
    assert statuses[:4] == ["held", "", "", "tied to alpha_3"]


@pytest.mark.slow
def test_a_history_too_short_for_periods(run):
    text = run("estimate zero.csv --to 2016-05-01")
    assert "too short for separate periods" in text
    assert "Warning: The sample is short" in text
    assert "Score on" not in text
    assert run("estimate zero.csv --to 2016-05-01 --json")["scores"][0]["score"] is None


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--window 4", "--window needs a HISTORY file"),
        ("zero.csv --to 2016-02-01", "it has 21 dates"),
        ("zero.csv --tie beta_3", "--tie takes NAME=OTHER"),
        ("zero.csv --fix sigma_1=0.01", "leaves each σ and ρ free"),
        ("zero.csv --out zero.csv", "names one of the input files"),
    ],
)
def test_refusals(run, flags, message):
    assert message in run(f"estimate {flags}", status=2)
