import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import jaxrates as jxr
from jaxrates.app import cli
from jaxrates.book import price
from jaxrates.data.example import example_book
from jaxrates.market.conventions import Index

EXAMPLE = example_book()
MARKET = ["--date", EXAMPLE["date"], "--curve", EXAMPLE["curve"]]
SWAP = "id,type,tenor,notional,fixed_rate"


@pytest.fixture(autouse=True)
def _no_cache(monkeypatch):
    monkeypatch.setattr(cli, "configure", lambda: None)


def run(*arguments):
    words = ["price", *map(str, arguments)]
    return CliRunner().invoke(cli.app, words, catch_exceptions=False).stdout


@pytest.fixture
def book(tmp_path):
    def write(*lines):
        path = tmp_path / "book.csv"
        path.write_text("\n".join(lines), encoding="utf-8")
        return path

    return write


@pytest.fixture
def priced(book):
    return lambda *lines, **more: price(book(*lines), EXAMPLE["curve"], date="2025-06-10", **more)


def test_the_example_is_labelled_and_is_the_same_from_python():
    shown = run("--example", "--risk")
    assert all(
        text in shown for text in ("made up", "convexity (bp)", "Deltas", "Greeks", "SR3U25")
    )
    printed, ours = json.loads(run("--example", "--risk", "--json")), price(**EXAMPLE, risk=True)
    assert printed["trades"] == ours.to_dict()["trades"]
    assert printed["deltas"] == ours.deltas.to_dict()
    assert set(printed["greeks"]) == {"H", "sigma"}
    assert printed["total"] == pytest.approx(sum(trade["pv"] for trade in printed["trades"]))
    assert printed["warnings"] == []


def test_minimal_rows_without_a_model(book):
    path = book(
        "id,type,contract,start,end,notional,fixed_rate",
        "f,future,SR3U25,,,,",
        "c,coupon,,2025-09-17,2025-12-17,1000000,",
        "s,swap,,2025-06-12,2030-06-12,1000000,0.035",
    )
    printed = json.loads(run(path, *MARKET, "--json"))
    future, coupon, swap = printed["trades"]
    assert (future["price"], future["pv"]) == (pytest.approx(96.15), 0)
    assert coupon["rate"] == pytest.approx(0.0385)
    assert swap["pv"] == pytest.approx(0, abs=1e-6)
    assert future["convexity_bp"] is None
    assert "deltas" not in printed
    assert "no convexity" in run(path, *MARKET)


def test_a_curve_replaces_the_models(book, tmp_path):
    path, saved = book(SWAP, "s,swap,5Y,1,0.035"), ["--model", EXAMPLE["model"], "--json"]
    own = json.loads(run(path, *MARKET[:2], *saved))["trades"][0]
    assert own["rate"] == pytest.approx(np.expm1(0.036) * 360 / 365, abs=2e-6)
    assert json.loads(run(path, *MARKET, *saved))["trades"][0]["rate"] == pytest.approx(0.035)
    (more := tmp_path / "more.csv").write_text("tenor,rate (%)\n4Y,3.5\n")
    deltas = json.loads(run(path, *MARKET, "--curve", more, "--risk", "--json"))["deltas"]
    assert {"4Y", "5Y", "SR3M25"} < set(deltas)


def test_ids_stay_text(book, tmp_path):
    path = book(SWAP, "=1+1,swap,5Y,1,0.03", "[red]x[/red],swap,5Y,1,0.03", "007,swap,5Y,1,0.03")
    assert "[red]x[/red]" in run(path, *MARKET, "--out", tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    run(path, *MARKET, "--out", tmp_path / "out.csv")
    assert list(pd.read_csv(tmp_path / "out.csv")["id"]) == ["'=1+1", "[red]x[/red]", "007"]
    with pytest.raises(jxr.InputError, match="input files"):
        run(path, *MARKET, "--out", path)


def test_every_bad_row_is_named_at_once(priced):
    with pytest.raises(jxr.InputError) as error:
        priced(
            "id,type,start,end,notional,fixed_rate,contract,lockout,side",
            "good,swap,2025-07-01,2030-07-01,1e6,0.04,,,",
            "a,swop,2025-07-01,2030-07-01,1e6,0.04,,,",
            "b,swap,2025-02-30,2030-07-01,lots,0.04,,,",
            "c,swap,2031-07-01,2030-07-01,1e6,0.04,,,",
            "d,swap,2025-07-01,2030-07-01,1e6,,,,",
            "e,future,,,,,SR3A5,,",
            "f,coupon,2025-05-01,2025-08-01,1e6,,,,",
            "g,coupon,2025-07-01,2025-07-03,1e6,,,2,",
            "h,coupon,2025-07-01,2025-08-01,1e6,0.04,,1.5,",
            "i,swap,2025-07-01,2030-07-01,-1e6,0.04,,,receiver",
            ",swap,2025-07-01,9999-07-01,1e6,0.04,,,up",
        )
    places = [line.split(", ", 1)[1].split(": ")[0] for line in str(error.value).splitlines()]
    columns = {3: "type", 4: "start notional", 5: "end", 6: "fixed_rate", 7: "contract"}
    columns |= {9: "lockout", 10: "fixed_rate lockout", 11: "side", 12: "id end side"}
    expected = [
        f"line {n}, column '{name}'" for n, names in columns.items() for name in names.split()
    ]
    assert sorted(places) == sorted([*expected, "line 8"])
    assert "fixing of 2025-05-01" in str(error.value)


@pytest.mark.parametrize(
    ("header", "cell", "unit"),
    [
        ("fixed_rate", "0.04", None),
        ("fixed_rate", "4", None),
        ("fixed_rate", "4%", None),
        ("Fixed Rate (%)", "4", None),
        ("fixed_rate %", "4", None),
        ("fixed_rate", "400", "bp"),
    ],
)
def test_units_of_the_fixed_rate(priced, header, cell, unit):
    ours = priced(f"id,type,tenor,notional,{header}", f"s,swap,5Y,1e6,{cell}", unit=unit)
    assert ours.total == pytest.approx(priced(SWAP, "s,swap,5Y,1e6,4.0%").total)
    assert any("rates are" in note for note in ours.notes)


@pytest.mark.parametrize("cells", [["0.2"], ["400"]])
def test_an_unclear_unit_is_asked_for(priced, cells):
    with pytest.raises(jxr.InputError, match=r"column 'fixed_rate'.*unclear.*`unit=`"):
        priced(SWAP, *(f"s,swap,5Y,1e6,{cell}" for cell in cells))


@pytest.mark.parametrize("column", ["look_bak", "payment lags", "sprad", "spread_x", "lock"])
def test_a_misspelt_column_is_refused(priced, column):
    with pytest.raises(jxr.InputError, match="is not known"):
        priced(f"{SWAP},{column}", "s,swap,5Y,1e6,0.04,2")


def test_warnings(priced):
    warnings = priced(f"{SWAP},colour", "s,swap,5Y,1,0.04,x", "s,swap,40Y,1,0.04,x").warnings
    for text in ("not used: 'colour'", "several rows: 's'", "last forward rate"):
        assert any(text in warning for warning in warnings)


def test_signs(priced):
    values = priced(
        f"{SWAP},side,contract,quantity,price",
        "a,swap,5Y,1e6,0.03,,,,",
        "b,swap,5Y,1e6,0.03,Payer,,,",
        "c,swap,5Y,1e6,0.03,receiver,,,",
        "d,swap,5Y,-1e6,0.03,,,,",
        "e,future,,,,,SR3U25,10,96.00",
        "f,future,,1e7,,sell,SR3U25,,96.00",
    ).trades["pv"]
    assert values[0] > 0
    np.testing.assert_allclose(values, [*values[0] * np.array([1, 1, -1, -1]), 3750, -3750])


def test_a_trade_on_another_index_is_refused(priced):
    with pytest.raises(jxr.InputError, match=r"(?s)line 3.*not the book's index.*line 4.*currency"):
        priced(
            f"{SWAP},index,currency",
            "a,swap,5Y,1,0.04,sofr,USD",
            "b,swap,5Y,1,0.04,€STR,",
            "c,swap,5Y,1,0.04,,GBP",
        )


def test_a_last_row_that_reads_like_a_footnote_is_priced(priced):
    ours = priced(
        "id,type,contract,start,end", "a,future,SR3U25", "hedge of the new loan,future,SR3Z25"
    )
    assert len(ours.trades) == 2


def test_a_finished_swap_needs_no_fixings(priced):
    lines = "id,type,start,end,notional,fixed_rate", "s,swap,2025-04-01,2025-05-01,1e6,0.01"
    assert priced(*lines).total == 0
    (row,) = priced(*lines, fixings=EXAMPLE["fixings"]).trades.itertuples()
    assert (row.pv, row.rate) == (0, pytest.approx(0.0413, abs=2e-4))


@pytest.mark.parametrize(
    ("text", "cell"), [("(millions)", 2), ("[USD mm]", 2), ("($k)", 2000), ("(bn)", 0.002)]
)
def test_a_notionals_scale_is_applied(priced, text, cell):
    ours = priced(f"id,type,tenor,Notional {text},fixed_rate", f"s,swap,5Y,{cell},4%")
    assert ours.total == pytest.approx(priced(SWAP, "s,swap,5Y,2e6,4%").total)
    assert any("multiplied" in note for note in ours.notes)
    assert ours.warnings == ()


@pytest.mark.parametrize(
    ("headers", "cells", "cause"),
    [
        ("notional (EUR)", "1", "EUR is not the currency"),
        ("notional £", "1", "GBP is not the currency"),
        ("notional,payment_lag (months)", "1,6", "business days"),
        ("notional,spread", "1,10", r"unclear.*'spread \(bp\)'"),
        ("notional,way", "1,Receive", "Rename it 'side'"),
    ],
)
def test_a_column_that_would_be_misread_is_refused(priced, headers, cells, cause):
    with pytest.raises(jxr.InputError, match=cause):
        priced(f"id,type,tenor,fixed_rate,{headers}", f"s,swap,5Y,4.5,{cells}")


def test_words_in_brackets_are_understood_or_named(priced):
    row = "s,swap,5Y,1,0.04,2"
    assert priced(f"{SWAP},lookback (business days)", row).warnings == ()
    assert "'hours' is not understood" in priced(f"{SWAP},lookback (hours)", row).warnings[0]


def test_mixed_units_are_not_settled_by_the_flag(priced):
    mixed = SWAP, "a,swap,5Y,1,4.5", "b,swap,5Y,1,0.045"
    with pytest.raises(jxr.InputError, match="Write % in the cells"):
        priced(*mixed)
    assert "two units" in priced(*mixed, unit="percent").warnings[0]
    spread = f"{SWAP},spread", "a,swap,5Y,1,4.5,10"
    assert "spread of 10%" in priced(*spread, unit="percent").warnings[0]
    assert "looks like percent" in priced(*spread, unit="bp").warnings[0]


def test_another_name_for_the_side(priced):
    ours = priced(f"{SWAP},Rec/Pay", "s,swap,5Y,1e6,4%,Rec")
    assert ours.total == pytest.approx(-priced(SWAP, "s,swap,5Y,1e6,4%").total)


def test_a_curve_future_without_its_fixings_is_left_out(book):
    quotes = {"SR1M5": 95.9, "5Y": 0.035}
    ours = price(book(SWAP, "s,swap,5Y,1,4%"), quotes, date="2025-06-10", risk=True)
    assert list(ours.deltas.index) == ["5Y"]
    assert all(text in ours.warnings[0] for text in ("SR1M5", "fixing of 2025-05-30"))
    with pytest.raises(jxr.InputError, match="fixing of 2025-05-30"):
        price(book("id,type,contract", "f,future,SR1M5"), quotes, date="2025-06-10")


def test_a_curve_of_another_day_gets_a_warning(book):
    ours = price(book(SWAP, "s,swap,5Y,1,4%"), EXAMPLE["curve"], date="2025-06-09")
    assert "dated 2025-06-10" in ours.warnings[0]


def test_printed_greeks_are_for_a_step_and_only_the_examples_parts_are_made_up():
    arguments = EXAMPLE["trades"], *MARKET, "--example", "--risk"
    shown, printed = run(*arguments), json.loads(run(*arguments, "--json"))
    assert printed["notes"][0].endswith("made up: the fixings, the model.")
    for name, label, step in (("H", "H +0.01", 0.01), ("sigma", "sigma +1bp", 1e-4)):
        (line,) = (line for line in shown.splitlines() if label in line)
        assert f"{step * printed['greeks'][name]:,.2f}" in line


def test_a_strike_at_the_money_is_held_fixed_for_risk(priced):
    ours = priced(SWAP, "a,swap,5Y,1e6,ATM", "b,swap,5Y,0,4%", risk=True)
    assert ours.total == 0
    assert ours.trades["rate"][0] == pytest.approx(0.035)
    struck = priced(SWAP, "a,swap,5Y,1e6,3.5%", risk=True)
    np.testing.assert_allclose(ours.deltas, struck.deltas, atol=1e-6)
    with pytest.raises(jxr.InputError, match="line 2, column 'fixed_rate': 'OTM' is not a number"):
        priced(SWAP, "a,swap,5Y,1e6,OTM")


@pytest.mark.parametrize(
    "lines",
    [
        (
            "Trade ID,Product,Trade Date,Buy/Sell,Notional Amount,Effective Date,Termination Date,"
            "Fixed Rate (%),Counterparty,Float Index,Day Count",
            "a,IRS,2025-06-10,Sell,1000000,2025-06-12,2030-06-12,4,X,USD-SOFR-COMPOUND,ACT/360",
        ),
        ("Deal No,Pay/Rec,Principal,Term,Coupon", "a,R,1e6,5Y,4%"),
        ("Direction,Nominal,Maturity,Rate", "Pay Float,1e6,5Y,4%"),
        ("id,name,type,notional,amount,tenor,fixed_rate,rate", "a,x,swap,-1e6,7,5Y,4%,9%"),
        ("id,type,notional,tenor,end,fixed_rate,side,B/S", "a,OIS,1e6,5Y,2030-06-12,4%,rec,S"),
    ],
)
def test_other_systems_columns(priced, lines):
    assert priced(*lines).total == pytest.approx(priced(SWAP, "a,swap,5Y,-1e6,4%").total)


def test_an_option_is_bought_or_sold_and_a_payer_or_a_receiver(book):
    header = "id,type,expiry,tenor,notional,strike,Pay/Rec,Buy/Sell"
    rows = ("a,swaption,1Y,5Y,1,ATM,Payer,Sell", "b,swaption,1Y,5Y,1,4%,Rec,Buy")
    read = jxr.Book(book(header, *rows), date="2025-06-10")
    sold, bought = (read.terms(name)[1] for name in "ab")
    assert (sold.notional, sold.call, bought.notional, bought.call) == (-1, True, 1, False)
    assert np.isnan(sold.strike)
    with pytest.raises(jxr.InputError, match="To buy a swap is to pay fixed"):
        jxr.Book(book(f"{SWAP},side,Buy/Sell", "a,swap,5Y,1,4%,rec,buy"), date="2025-06-10")


def test_flags_settle_the_encoding_the_header_and_the_columns(tmp_path):
    path = tmp_path / "book.csv"
    lines = ["Книга", "Номер,type,tenor,Сумма,fixed_rate", "сделка,swap,5Y,1e6,4%"]
    path.write_bytes("\n".join(lines).encode("cp1251"))
    flags = "--encoding", "cp1251", "--header-row", 2, "--columns", "Номер=id,Сумма=notional"
    assert json.loads(run(path, *MARKET, *flags, "--json"))["trades"][0]["id"] == "сделка"
    path.write_bytes(f"{SWAP}\nсделка,swap,5Y,1e6,4%".encode("cp1251"))
    printed = json.loads(run(path, *MARKET, "--json"))
    assert any("--encoding" in text for text in printed["notes"] + printed["warnings"])


def test_fixings_in_another_unit_than_the_curve_get_a_warning(priced):
    fixings = pd.Series(0.041, pd.bdate_range("2025-06-02", "2025-06-09"), name="rate")
    ours = priced(SWAP, "a,swap,5Y,1,4%", fixings=fixings, fixings_unit="percent")
    assert any("latest fixings are near 0.041%" in warning for warning in ours.warnings)


def test_a_model_of_another_date_or_index_gets_a_warning(priced, tmp_path):
    model, path = jxr.load(EXAMPLE["model"]), tmp_path / "model.json"
    jxr.save(model, path, date="2025-06-09", index="ESTR")
    dated, indexed = priced(SWAP, "a,swap,5Y,1,4%", model=path).warnings
    assert "saved for 2025-06-09" in dated
    assert "saved for ESTR" in indexed


def test_two_curves_from_files(book, tmp_path):
    ois, euribor, fixings = (tmp_path / f"{name}.csv" for name in "abc")
    ois.write_text("tenor,rate (%)\n1Y,2.0\n10Y,2.4")
    euribor.write_text("type,tenor,rate (%)\ndeposit,6M,2.1\nFRA,6x12,2.0\nswap,10Y,2.6")
    fixings.write_text("date,rate (%)\n2025-04-10,2.25\n2025-04-11,2.2")
    path = book(f"{SWAP},index,start", "a,swap,5Y,1e6,2%,EURIBOR6M,2025-04-15")
    flags = ["--date", "2025-06-10", "--index", "ESTR", "--curve", ois, "--risk", "--json"]
    flags += ["--projection", f"EURIBOR6M={euribor}", "--fixings", f"EURIBOR6M={fixings}"]
    printed = json.loads(run(path, *flags))
    quotes = {"EURIBOR6M": {"6M": 0.021, "6x12": 0.02, "10Y": 0.026}}
    table = pd.read_csv(path).assign(fixing="2.2%")
    ours = price(table, ois, date="2025-06-10", index="ESTR", projection=quotes, risk=True)
    assert printed["total"] == pytest.approx(ours.total)
    assert list(printed["deltas"].values()) == pytest.approx(ours.deltas.tolist())
    assert (printed["device"], printed["precision"]) == ("cpu", "float64")
    with pytest.raises(jxr.InputError, match="as in EURIBOR6M=quotes"):
        run(path, *flags, "--projection", euribor)


def test_a_table_of_zero_rates_is_a_curve(book, tmp_path):
    (zeros := tmp_path / "a.csv").write_text("tenor,zero rate (%)\n1Y,4.0\n2Y,3.9\n10Y,3.9")
    path, flags = book(SWAP, "a,swap,2Y,1e6,4%"), ["--date", "2025-06-10", "--curve", zeros]
    printed = json.loads(run(path, *flags, "--risk", "--json"))
    curve = jxr.InterpolatedCurve([1.0, 2.0, 3652 / 365], [0.04, 0.039, 0.039])
    assert printed["total"] == pytest.approx(price(path, curve, date="2025-06-10").total)
    assert list(printed["deltas"]) == ["1Y", "2Y", "10Y"]
    assert "--compounding and --day-count" in printed["warnings"][0]
    stated = "--compounding", "annual", "--day-count", "Act/365", "--json"
    annual = json.loads(run(path, *flags, *stated))
    assert annual["warnings"] == []
    assert annual["total"] < printed["total"] - 1000


def test_an_index_from_a_file_and_a_holiday_from_a_flag(book, tmp_path):
    (ois := tmp_path / "a.csv").write_text("tenor,rate (%)\n1Y,2.0\n10Y,2.4")
    text = 'name = "SWESTR"\ncurrency = "SEK"\ncalendar = "Stockholm"\nholidays = [2025-06-11]'
    (defined := tmp_path / "index.toml").write_text(text)
    path, flags = book(SWAP, "a,swap,2Y,1e6,4%"), ["--date", "2025-06-10", "--curve", ois, "--json"]
    printed = json.loads(run(path, *flags, "--index", defined, "--holiday", "2025-06-12"))
    index = Index("SWESTR", "SEK", "Stockholm", spot_lag=4)
    assert printed["total"] == pytest.approx(price(path, ois, date="2025-06-10", index=index).total)
    assert printed["index"] == "SWESTR"
    defined.write_text("name = SWESTR")
    with pytest.raises(jxr.InputError, match=r"index.toml: .*line 1"):
        run(path, *flags, "--index", defined)


def test_a_column_is_made_a_label_by_a_flag_or_a_field(book):
    from jaxrates.app.service import work

    path = book(f"{SWAP},Barrier", "s,swap,5Y,1e6,4%,north")
    printed = json.loads(run(path, *MARKET, "--labels", "barrier", "--json"))
    assert printed["trades"][0]["Barrier"] == "north"
    body = {"date": "2025-06-10", "curve": [{"instrument": "5Y", "quote": 0.04}]}
    body["trades"] = pd.read_csv(path).to_dict("records")
    with pytest.raises(jxr.InputError, match="an exotic payoff"):
        work.ROUTES["price"].answer(body)
    assert '"north"' in work.ROUTES["price"].answer(body | {"labels": "Barrier"})
