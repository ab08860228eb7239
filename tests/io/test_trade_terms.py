"""A column that is not read is a label, or agrees with what is priced, or refuses its row."""

import openpyxl
import pandas as pd
import pytest

import jaxrates as jxr
from jaxrates.io.readers.trades import read_trades
from jaxrates.market.conventions import INDICES, Market

DATES = {"start": "2025-06-12", "end": "2030-06-12"}
SWAP = {"id": "a", "type": "swap", **DATES, "notional": "100000000", "fixed_rate": "3.3%"}
SWAPTION = {"id": "a", "type": "swaption", "expiry": "1Y", "tenor": "5Y", "notional": "1e6"}
SWAPTION |= {"strike": "4%"}
EURIBOR = SWAP | {"index": "EURIBOR6M"}
CAP = {"id": "a", "type": "cap", **DATES, "notional": "1e6", "strike": "4%"}
CURVE = {"1Y": 0.041, "2Y": 0.039, "5Y": 0.038, "10Y": 0.0395, "20Y": 0.041, "30Y": 0.0405}


def read(*rows, **arguments):
    market = Market("2025-06-10", "ESTR" if "index" in rows[0] else "SOFR")
    found = read_trades(pd.DataFrame(rows), market, INDICES, **arguments)
    found.columns.faults.raise_if_any()
    return found


# A trade, a header, the cells that agree with what is priced, and those that do not.
TERMS = [
    (SWAP, "Amortization Type", "Bullet|None|N|0|Non-amortising", "Mortgage|Y"),
    (SWAP, "ACCRETING", "false", "true"),
    (SWAP, "Current Notional", "100,000,000|100mm", "80000000"),
    (SWAP, "Leg 2 Notional", "-100000000", "90000000"),
    (SWAP, "Step-up", "no|0.25%", "Yes"),
    (SWAP | {"notional_schedule": "100mm;80mm"}, "Notional Profile", "Amortising|Y", "5000000"),
    (SWAP | {"Final Notional": "0"}, "Amortising", "No", "Yes"),
    (SWAP | {"floor": "0"}, "Floored", "Yes", ""),
    (SWAP | {"floor": "no"}, "Floored", "No", "Yes"),
    (SWAP | {"start": ""}, "Settlement", "2025-06-12", "2024-06-12"),
    ({"id": "a", "type": "future", "contract": "SR3Z5"}, "Delivery", "Dec-25", ""),
    (SWAP, "Collar", "No", "2%/5%"),
    (SWAP, "Min Rate", "", "0|0%|1%"),
    (CAP, "Cap/Floor", "Cap", "Floor"),
    (CAP, "Cap Level", "4%|4.0", "5%"),
    (CAP, "Upper Strike", "0", "6%"),
    (CAP, "Participation", "1|1.0|100%", "0.5|-1|0|1%"),
    (CAP, "Barrier", "None|0", "6%"),
    (CAP, "Knock-Out Level", "n/a", "6%"),
    (CAP, "Payoff", "Vanilla", "Digital"),
    (CAP, "Settlement Type", "Cash|Physical", "Annuity"),
    (SWAPTION, "Delivery Method", "Physical|Swap", "ISDA cash"),
    (SWAPTION, "Exercise Style", "European|E", "Bermudan|American"),
    (SWAPTION | {"type": "bermudan"}, "Exercise Type", "Bermudan", "European|American"),
    (SWAPTION, "Premium Paid", "0.00", "25000"),
    (SWAPTION, "Premium Ccy", "USD", "EUR"),
    (SWAP, "Other Payment", "0|0.00|-", "150000|-0.5"),
    (SWAP | {"Other Payment Date": "2025-06-01"}, "Other Payment", "150000", ""),
    (SWAP | {"Other Payment Date": "2025-06-12"}, "Other Payment", "0", "150000"),
    (SWAP, "Status", "Live|ACTIVE|Verified", "Terminated|Cancelled|Matured|X"),
    (SWAP | {"start": "2020-06-12", "end": "2024-06-12"}, "Trade Status", "Matured", "Void"),
    (SWAP, "Is Active", "Y", "N|0"),
    (SWAP, "Early Termination Date", "", "2026-01-15"),
    (SWAP, "Callable", "No", "Yes"),
    (SWAP, "Business Day Convention", "Modified Following|MODFOLLOWING|MF", "Preceding"),
    (SWAP | {"BDC": "Unadjusted"}, "Payment Convention", "Following", "Preceding"),
    (SWAP, "Payment Convention", "ModifiedFollowing", "Following"),
    (SWAP, "Maturity Date Adjustment", "NONE|MF", "Nearest"),
    (SWAP | {"end": "2030-06-15"}, "Maturity Date Adjustment", "MF", "NONE"),
    (SWAP, "Payment Calendar", "USNY|New York|USGS, USNY|US", "GBLO|USNY+GBLO|TARGET"),
    (EURIBOR, "Holidays", "EUTA|TARGET2", "London"),
    (SWAP, "Float Day Count", "ACT/360|A360", "30/360|ACT/365"),
    (EURIBOR, "Floating Leg DCF", "Act/360", "30/360"),
    (EURIBOR, "Pay Leg Basis", "30/360", "Act/360"),
    (SWAP, "Reset Frequency", "1D|Daily|1Y", "3M"),
    (EURIBOR, "Index Tenor", "6M", "3M|1D"),
    (EURIBOR, "Fixing Days", "2|-2D", "0"),
    (SWAP, "Float Payment Offset", "2D|2", "0|5"),
    (SWAP, "Compounding Method", "Compounded|OIS|Flat", "Averaging|Simple"),
    (EURIBOR, "Reset Type", "In Advance", "In Arrears"),
    (SWAP, "First Regular Period Start", "2025-06-12|2026-06-12", "2025-09-12"),
    (SWAP, "First Payment Date", "2026-06-16", "2025-12-12"),
    (SWAP, "Float Maturity Date", "12 Jun 2030", "2029-06-12"),
    (SWAP, "Receive Currency", "usd", "EUR"),
    (SWAP, "Receive Leg", "Floating", "Fixed"),
    (SWAP, "Convention", "USD-FIXED-1Y-SOFR-OIS|Modified Following", "USD-LIBOR-3M|Following"),
    (SWAP, "Pay Spread", "0", "10"),
    (SWAP, "Benchmark", "USD-SOFR-OIS Compound", "USD-LIBOR-BBA|Fed Funds|Term SOFR|Prime"),
    (EURIBOR, "Forward Curve", "EUR-EURIBOR-6M", "EURIBOR 3M"),
    (EURIBOR, "Discount Curve", "EUR-ESTR", "EURIBOR6M"),
    (SWAP | {"start": ""}, "Settlement Date", "2025-06-12", "2024-06-12"),
]


@pytest.mark.parametrize(("trade", "header", "agree", "differ"), TERMS, ids=[x[1] for x in TERMS])
def test_a_term_agrees_or_refuses_its_row(trade, header, agree, differ):
    good = [trade | {header: cell, "id": f"good {cell}"} for cell in agree.split("|")]
    assert not read(*good).columns.warnings
    for cell in [*filter(None, differ.split("|")), "#REF!"]:
        with pytest.raises(jxr.InputError) as refusal:
            read(good[0], trade | {header: cell})
        [line] = str(refusal.value).splitlines()
        assert f"row 2, column '{header}': '{cell}'" in line
        assert header in read(trade | {header: cell}, labels=[header]).columns.labels


@pytest.mark.parametrize(
    "cell", ["Amortising", "TERMINATED", "Knock-out", "Zero Coupon", "Callable", "Unadjusted"]
)
def test_a_term_shows_by_its_text_under_any_header_but_a_label(cell):
    with pytest.raises(jxr.InputError, match=f"row 2, column 'Flavour': '{cell}' looks like"):
        read(SWAP | {"Flavour": "Plain"}, SWAP | {"Flavour": cell})
    assert not read(SWAP | {"Comment": cell}).columns.warnings


def test_one_term_that_differs_does_not_put_another_in_doubt():
    with pytest.raises(jxr.InputError, match=r"^[^\n]*'Void'[^\n]*$"):
        read(SWAP | {"Status": "Void", "First Payment Date": "2026-06-16"})


def test_labels_are_kept_and_other_columns_get_a_warning():
    known = "Desk,Book,Trader,Counterparty Name,CPTY_ID,Portfolio,Comments,Netting Set,Fee Account"
    known += ",Trade Date,UTI,Legal Entity,Strategy,Description,External ID"
    others = ["Colour", "Fixed Leg NPV", "Cap Vol", "Par Spread", "Confirmation Status"]
    row = SWAP | dict.fromkeys([*known.split(","), *others], "x") | {"Gearing Factor": "1"}
    columns = read(row).columns
    assert {name: list(text) for name, text in columns.labels.items()} == {
        name: ["x"] for name in [*known.split(","), *others]
    }
    [warning] = columns.warnings
    assert "not used: " + ", ".join(map(repr, others)) + "." in warning
    assert not read(row, labels=",".join(others).lower()).columns.warnings
    with pytest.raises(jxr.InputError, match="`labels=` names 'Color', but"):
        read(row, labels="Color")


def test_a_label_that_may_show_a_term_gets_a_warning():
    [warning] = read(SWAP | {"Description": "5Y amortising swap"}).columns.warnings
    assert "not used: 'Description'" in warning
    [warning] = read(SWAP | {"start": "", "Trade Date": "2024-01-05"}).columns.warnings
    assert "not from the earlier 'Trade Date'" in warning
    found = read(SWAP | {"margin": "250000"}, labels=["margin"])
    assert found.trades.spread == 0
    assert "keeps these terms out of the values: 'margin'" in found.columns.warnings[0]


@pytest.mark.parametrize("error", ["#N/A", "#N/A Requesting Data...", "#REF!", "#VALUE!"])
@pytest.mark.parametrize("column", [*SWAP, "side", "spread", "index", "stub", "frequency", "price"])
def test_an_error_cell_never_takes_a_default(column, error):
    with pytest.raises(jxr.InputError) as refusal:
        read(SWAP, SWAP | {"id": "b", column: error, "Desk": error})
    [line] = str(refusal.value).splitlines()
    assert f"row 2, column '{column}': '{error}' is" in line
    assert line.endswith("a spreadsheet's error.")


def test_a_merged_side_holds_for_its_rows_and_hidden_rows_get_a_warning(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["id", "type", "tenor", "notional", "fixed_rate", "side"])
    for name in "abc":
        book.active.append([name, "swap", "5Y", 1e7, "3.5%", "receiver" if name == "a" else None])
    book.save(blank := tmp_path / "blank.xlsx")
    book.active.merge_cells("F2:F4")
    book.active.row_dimensions[3].hidden = True
    book.save(merged := tmp_path / "merged.xlsx")
    priced = jxr.price(merged, CURVE, date="2025-06-10")
    assert priced.trades["pv"].round().tolist() == [-135_798] * 3
    assert ["hidden" in warning for warning in priced.warnings] == [True]
    [warning] = jxr.price(blank, CURVE, date="2025-06-10").warnings
    assert "but 'b', 'c' have none" in warning


def test_a_stub_convention_is_priced():
    """QuantLib 1.44 gives 2,450,948.68."""
    terms = {"end": "2030-09-12", "Stub Convention": "LongFinal", "Roll Convention": "Day12"}
    priced = jxr.price(pd.DataFrame([SWAP | terms]), CURVE, date="2025-06-10")
    assert priced.total == pytest.approx(2_450_948.68, abs=0.01)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"floating_leg_frequency": "3M"}, {"float_frequency": "3M"}),
        ({"Flt Pay Freq": "Quarterly"}, {"float_frequency": "3M"}),
        ({"FixedLegPaymentFrequency": "6M"}, {"fixed_frequency": "6M"}),
        ({"Fixed Leg DCF": "30/360"}, {"day_count": "30/360"}),
        ({"Fixed Basis": "30/360"}, {"day_count": "30/360"}),
        ({"Floating Leg Spread (bp)": "10"}, {"spread": "10bp"}),
        ({"notional": "2500000-"}, {"notional": "-2500000"}),
        ({"notional": "2.5mm-"}, {"notional": "-2500000"}),
        ({"Stub Type": "ShortInitial"}, {"stub": "short_front"}),
        ({"stub": "Long End"}, {"stub": "long_back"}),
        ({"stub": "SmartFinal", "end": "2030-06-17"}, {"stub": "long_back", "end": "2030-06-17"}),
        ({"stub": "SmartFinal", "end": "2030-06-19"}, {"stub": "short_back", "end": "2030-06-19"}),
    ],
    ids=str,
)
def test_other_spellings_of_a_term(theirs, ours):
    theirs, ours = read(SWAP | theirs), read(SWAP | ours)
    assert str(theirs.trades) == str(ours.trades)
    assert not theirs.columns.warnings


@pytest.mark.parametrize(
    ("rate", "unit", "level", "doubted"),
    [
        ("0.125", None, 0.04, True),
        ("15", None, 0.04, True),
        ("0.0004", None, 0.04, True),
        ("0.015", None, 0.001, True),
        ("0.125", "decimal", 0.04, False),
        ("12.5%", None, 0.04, False),
        ("0.005", None, 0.04, False),
        ("0.04", None, 0.02, False),
    ],
)
def test_a_rate_of_inferred_unit_far_from_its_forward_gets_a_warning(rate, unit, level, doubted):
    table, curve = pd.DataFrame([SWAP | {"fixed_rate": rate}]), dict.fromkeys(CURVE, level)
    warnings = jxr.price(table, curve, date="2025-06-10", unit=unit).warnings
    assert ["of 'a' is far from" in warning for warning in warnings] == [True] * doubted


def test_an_escape_code_is_printed_as_text():
    table = pd.DataFrame([SWAP | {"id": "a\x1b[2J", "Desk": "\x1b]0;x\x07", "\x1b[31m": "\u202ey"}])
    printed = str(jxr.price(table, CURVE, date="2025-06-10"))
    assert "a\\x1b[2J" in printed
    assert printed.replace("\n", "").isprintable()


BOND = {"id": "a", "type": "bond", "end": "2031-11-15", "notional": "1e6", "fixed_rate": "4%"}
BOND |= {"frequency": "6M"}


@pytest.mark.parametrize(
    ("plain", "doubtful", "message"),
    [
        (SWAP | {"floor": "0.1%"}, SWAP | {"floor": "0.1"}, "other rates are in percent"),
        (BOND | {"Price": "95"}, BOND | {"Trade Price": "95"}, "today's price of 'a'"),
        (BOND | {"Issue Date": "2025-06-11"}, BOND | {"Value Date": "2025-06-11"}, "of issue"),
    ],
)
def test_a_term_that_may_mean_something_else_gets_a_warning(plain, doubtful, message):
    assert not read(plain).columns.warnings
    [warning] = read(doubtful).columns.warnings
    assert message in warning


def test_in_arrears_is_no_term_of_an_overnight_swaps_floor():
    fixings = pd.Series("4.3%", pd.bdate_range("2025-06-02", "2025-06-09"))
    running = SWAP | {"start": "2025-06-03", "floor": "3%", "in_arrears": "false"}
    # A floor that was set in advance would ask for the running period's 'fixing'.
    with pytest.raises(jxr.InputError, match="need a model"):
        jxr.price(pd.DataFrame([running]), CURVE, date="2025-06-10", fixings=fixings)
