"""`jaxrates inspect`, and the flags that say how to read a file."""

import json
import subprocess
import sys

import pytest

from jaxrates.app import cli
from jaxrates.app.forms import Flags
from jaxrates.app.service import examples
from tests.app.test_requests import ask
from tests.io.samples import curves, save, text_of

TRADES = "id,type,notional,fixed_rate,tenor,desk\na,swap,1000000,4%,2Y,rates\n"
ISSUERS = "Date,Federal 3 year,State 3 year\n2024-01-02,3.6,3.9\n2024-01-03,3.7,3.8\n"
# The kind, the unit, the number of dates, and the columns left out.
FILES = {
    text_of(curves().assign(Volume=1)): ("history", ["percent"], 40, ["Volume"]),
    "date,tenor,rate\n2024-01-02,5Y,4\n2024-01-03,5Y,4.1\n": ("history", ["percent"], 2, []),
    "DATE,IUDBEDR,IUDSOIA\n02 Jan 2024,5,4.9\n03 Jan 2024,5,4.9\n": (
        "fixings",
        ["percent"],
        2,
        ["IUDBEDR"],
    ),
    "tenor,swap rate,zero rate\n1Y,0.04,0.039\n10Y,0.0412,0.04\n": (
        "curve",
        ["decimal"],
        0,
        ["zero rate"],
    ),
    "Maturity,Rate\n2025-06-19,4.0\n2025-06-26,3.9\n": ("curve", ["percent"], 0, []),
    "Date,DF\n2025-06-10,1\n2025-06-11,0.9999\n2025-06-12,0.9998\n": ("curve", ["decimal"], 1, []),
    "Expiry,Tenor,-50bps,ATM\n1Y,5Y,104,100\n": ("swaptions", ["bp"], 0, ["-50bps"]),
    "maturity,ATM,3%\n2Y,98,101\n": ("caps", ["bp"], 0, []),
    "date,expiry,5Y,9Y\n2024-01-02,1Y,100,91\n2024-01-03,1Y,99,90\n": (
        "swaption-history",
        ["bp"],
        2,
        [],
    ),
    TRADES: ("trades", [], 0, ["desk"]),
}


@pytest.fixture
def run(monkeypatch, capsys):
    def command(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["jaxrates", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        out, err = capsys.readouterr()
        assert (stop.value.code or 0) == status, err
        return json.loads(out) if "--json" in words else " ".join((out + err).split())

    return command


@pytest.mark.parametrize(("text", "expected"), FILES.items(), ids=range(len(FILES)))
def test_what_a_file_is_read_as(run, tmp_path, text, expected):
    found = run("inspect", save(tmp_path, text), "--json")
    count = found["dates"]["count"] if found["dates"] else 0
    assert (found["kind"], found["units"], count, found["columns_left_out"]) == expected
    assert f"is read as {found['description']}" in run("inspect", save(tmp_path, text))


def test_a_refusal_names_the_flag_that_settles_it(run, tmp_path):
    path = save(tmp_path, ISSUERS)
    assert "with --columns" in run("inspect", path, status=2)
    found = run("inspect", path, "--columns", "State", "--json")
    assert (found["columns_used"], found["columns_left_out"]) == (
        ["Date", "State 3 year"],
        ["Federal 3 year"],
    )
    assert found["rows"][0] == {"date": "2024-01-02", "3Y": pytest.approx(3.9)}
    assert "--unit overrides" in " ".join(found["notes"])
    assert "--kind" in run("inspect", save(tmp_path, "a,b\nc,d\n", "words.csv"), status=2)
    assert "no overnight fixings" in run("inspect", path, "--kind", "fixings", status=2)


@pytest.mark.slow
def test_doubts_reach_the_report_the_json_and_the_service(run, tmp_path):
    curve = save(tmp_path, "tenor,rate (%)\n1Y,4\n30Y,4\n", "ois.csv")
    wild = save(tmp_path, "expiry,2Y,5Y\n1Y,470,460\n5Y,450,440\n")
    words = "calibrate", "--swaptions", wild, "--curve", curve, "--date", "2025-06-02"
    words += "--kernel", "exponential", "--fix", "sigma=0.001"
    matrix = {"rows": ["1Y", "5Y"], "columns": ["2Y", "5Y"], "values": [[470, 460], [450, 440]]}
    request = examples.CALIBRATION | {"swaptions": matrix, "kernel": "exponential"}
    reply = ask("calibrate", request | {"fixed": {"sigma": 0.001}})
    for text in (run(*words), str(run(*words, "--json")["warnings"]), str(reply["warnings"])):
        assert (text.count("far outside"), text.count("of their size")) == (1, 1)


def test_each_of_a_commands_files_has_its_own_flags():
    files = Flags(sheet="book", curve_sheet="quotes").file
    assert files("a.xlsx").sheet == "book"
    (curve,) = files(["a.xlsx"], "curve")
    assert (curve.sheet, curve.arguments["columns"]) == ("quotes", "curve_columns")
    assert files("a.xlsx", "fixings").sheet is None
    assert files("a.xlsx", "vol", main=True).sheet == "book"


@pytest.mark.slow
def test_a_market_file_imports_no_jax(tmp_path):
    """A trade's columns are declared beside its formula, which does."""
    paths = [
        str(save(tmp_path, text, f"{at}.csv")) for at, text in enumerate(FILES.keys() - {TRADES})
    ]
    script = (
        "import sys; from jaxrates.app.cli import app\n"
        "for path in sys.argv[1:]: app(['inspect', path], standalone_mode=False)\n"
        "sys.exit(bool({'jax', 'openpyxl', 'scipy'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True)
    assert (done.returncode, done.stdout.count("is read as")) == (0, len(paths)), done.stderr
