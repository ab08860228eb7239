"""A desk's results from the command line and the service are the library's. No server runs."""

import json

import numpy as np
import pandas as pd
import pydantic
import pytest
from typer.testing import CliRunner

import jaxrates as jxr
from jaxrates.app import cli
from jaxrates.app.service import inputs, work
from tests.app.test_requests import CALLABLE, DATE, OIS, SWAP, ask, quotes

ROWS = [
    SWAP | {"desk": "=1+1"},
    SWAP | {"id": "b", "tenor": "30Y", "fixed_rate": "ATM", "desk": "long"},
]
BODY = {"date": DATE, "curve": quotes(OIS), "trades": ROWS, "by": ["desk"]}
BOOK = jxr.Book(pd.DataFrame(ROWS), date=DATE, unit="decimal")
LATER = OIS | {"5Y": 0.022}
PAST = {
    "dates": pd.bdate_range(end=DATE, periods=41).strftime("%Y-%m-%d").tolist(),
    "maturities": [1, 20],
    "yields": (0.02 + 1e-4 * np.random.default_rng(0).integers(-9, 9, (41, 2))).tolist(),
    "quote": "par",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(cli, "configure", lambda: None)
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(ROWS).to_csv("my-book.csv", index=False)
    for name, rates in {"curve": OIS, "later": LATER}.items():
        pd.DataFrame(quotes(rates)).to_csv(f"{name}.csv", index=False)
    market = f"my-book.csv --date {DATE} --curve curve.csv --unit decimal --curve-unit decimal"

    def command(name, flags):
        words = f"{name} {market} --by desk {flags}".split()
        return CliRunner().invoke(cli.app, words, catch_exceptions=False).stdout

    return command


def warns_once(reply):
    return sum("carried on for 'b'" in text for text in reply["warnings"]) == 1


def test_risk_by_trade_and_label_gamma_hedge_and_cash_flows(run):
    asked = dict.fromkeys(("by_trade", "gamma", "hedge", "cashflows"), True)
    reply, priced = ask("price", BODY | asked), BOOK.price(OIS, risk="trade", gamma=True)
    with pytest.warns(UserWarning, match="carried on for 'b'"):
        lists = {"hedge": BOOK.hedge(OIS).reset_index(), "cashflows": BOOK.cashflows(OIS)}
    flags = "--by-trade --gamma --hedge --cashflows --tables all.xlsx"
    printed, shown = json.loads(run("price", f"{flags} --json")), run("price", flags)
    sheets = pd.read_excel("all.xlsx", None, index_col=0)
    matrices = {"trade_deltas": priced.trade_deltas, "gamma": priced.gamma, "by": priced.by("desk")}
    for name, table in matrices.items():
        for found in (pd.DataFrame(**reply[name]), pd.DataFrame(**printed[name]), sheets[name]):
            pd.testing.assert_frame_equal(found, table, check_names=False, check_dtype=False)
    for name, table in lists.items():
        assert printed[name] == reply[name]
        column = "notional" if name == "hedge" else "amount"
        assert [row[column] for row in reply[name]] == pytest.approx(list(table[column]))
        np.testing.assert_allclose(sheets[name][column], table[column])
    assert f"{priced.by('desk').loc['long', '20Y']:,.0f}" in shown
    assert f"{lists['hedge']['notional'][1]:,.0f}" in shown
    assert [warns_once(reply), warns_once(printed)] == [True, True]
    assert "trade_deltas" not in ask("price", BODY | {"risk": True})


def test_scenarios_from_a_table_of_moves(run):
    moves = [{"scenario": "up", "all": 100}, {"scenario": "@twist", "1Y": -5, "20Y": 5}]
    pd.DataFrame(moves).to_csv("moves.csv", index=False)
    with pytest.warns(UserWarning, match="carried on"):
        pnl = BOOK.scenarios(OIS, [[100] * 3, [-5, 0, 5]])
    reply = ask("scenarios", BODY | {"shifts": moves})
    assert (reply["pnl"]["index"], warns_once(reply)) == (["up", "@twist"], True)
    np.testing.assert_allclose(reply["by"]["data"], pnl.T)
    assert f"{pnl.iloc[0].sum():,.0f}" in run("scenarios", "--shifts moves.csv --tables all.csv")
    written = pd.read_csv("all-pnl.csv", index_col=0)
    np.testing.assert_allclose(written, pnl)
    assert list(written.index) == ["up", "'@twist"]
    with pytest.raises(jxr.InputError, match=r"--tables could replace my-book\.csv"):
        run("scenarios", "--shifts moves.csv --tables my.csv")


def test_value_at_risk_from_a_history(run, tmp_path):
    table = pd.DataFrame(PAST["yields"], pd.Index(PAST["dates"], name="date"), ["1Y", "20Y"])
    table.to_csv("past.csv")
    history = jxr.read_history(table, unit="decimal", quote="par")
    risk = BOOK.value_at_risk(OIS, history, level=0.9, horizon=2)
    reply = ask("scenarios", BODY | {"history": PAST, "level": 0.9, "horizon": 2})
    assert [reply["var"], reply["shortfall"]] == pytest.approx([risk.var, risk.shortfall])
    np.testing.assert_allclose(reply["var_by"]["data"], risk.by("desk"))
    flags = "--history past.csv --history-unit decimal --quote par --level 0.9 --horizon 2"
    assert f"Value at risk: {risk.var:,.0f}" in run("scenarios", f"{flags} --plot losses.svg")
    assert f"{risk.shortfall:,.0f}" in (tmp_path / "losses.svg").read_text("utf-8")


def test_an_explained_profit(run):
    with pytest.warns(UserWarning, match="carried on"):
        table = BOOK.explain(OIS, LATER, later_date="2025-06-03")
    reply = ask("explain", BODY | {"later_date": "2025-06-03", "later_curve": quotes(LATER)})
    assert (reply["total"], warns_once(reply)) == (pytest.approx(table.sum().to_dict()), True)
    shown = run("explain", "--later-date 2025-06-03 --later-curve later.csv --out pnl.csv")
    np.testing.assert_allclose(pd.read_csv("pnl.csv", index_col="id"), table)
    assert f"{table['delta'].sum():,.0f}" in shown


@pytest.mark.filterwarnings("error")
def test_trades_that_share_an_id_each_keep_their_column():
    rows = [SWAP, SWAP | {"notional": -2e6}]
    pnl = ask("scenarios", BODY | {"trades": rows, "by": [], "shifts": [{"all": 1}]})["pnl"]
    [[first, second]] = pnl["data"]
    assert (pnl["index"], pnl["columns"], second) == ([0], ["a", "a"], pytest.approx(-2 * first))


def test_labels_and_paths_reach_the_library():
    body = BODY | {"trades": [SWAP | {"flavour": "mild"}], "by": ["flavour"]}
    assert "flavour" in str(ask("price", body)["warnings"])
    assert ask("price", body | {"labels": "flavour"})["warnings"] == []
    with pytest.raises(jxr.InputError, match="must be 0 or a whole number from 4"):
        ask("price", body | {"n_paths": 2})


@pytest.mark.parametrize(
    ("route", "change", "message"),
    [
        ("price", {"trades": [SWAP] * 1_001, "cashflows": True}, "at most 1,000 for gamma"),
        ("price", {"gamma": True, "curve": quotes(OIS) * 22}, "at most 64 quotes"),
        ("price", {"gamma": True, "trades": [SWAP] * 999, "curve": quotes(OIS) * 6}, "most 16 q"),
        ("price", {"gamma": True, "n_paths": 4}, "takes no `n_paths=`"),
        ("price", {"trades": [CALLABLE] * 2, "n_paths": 2**15}, "at most 16,384 for 2"),
        ("scenarios", {"shifts": [{"all": 1}] * 10_001}, "at most 10000 items"),
        ("scenarios", {"shifts": [{"all": 1}] * 5_000, "trades": [SWAP] * 201}, "at most 200 in"),
        ("scenarios", {"shifts": [{"all": 1}] * 4_000, "trades": [CALLABLE] * 2}, "most 1 of the"),
        ("scenarios", {"history": PAST}, "either moves"),
        ("scenarios", {"shifts": None}, "either moves"),
        ("scenarios", {"level": 0.9}, "needs `history=`"),
        ("scenarios", {"shifts": [{"7Y": 1, "5Y": 1}], "model": None}, "^shifts.*'7Y'"),
        ("explain", {"later_date": "2026-06-04"}, "at most 366 days"),
    ],
)
def test_limits_and_refusals(route, change, message):
    with pytest.raises((pydantic.ValidationError, jxr.InputError), match=message):
        ask(route, work.ROUTES[route].example | change)


def test_a_reply_has_a_largest_size(monkeypatch):
    monkeypatch.setattr(inputs, "MOST_CELLS", 3)
    with pytest.raises(jxr.InputError, match="the reply would have 6 numbers"):
        ask("scenarios", BODY | {"shifts": [{"all": 1}] * 2, "by": []})
