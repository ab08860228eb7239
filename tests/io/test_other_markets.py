"""Files that could pass for another market's, and files of many days. Every number is made up."""

import numpy as np
import pandas as pd
import pytest

import jaxrates as jxr
from jaxrates.io.readers.quotes import read_curve
from jaxrates.io.tables.file import File
from jaxrates.market.conventions import Market
from tests.io.samples import save, workbook

TODAY = "2025-06-10"
SWAP = pd.DataFrame([{"type": "swap", "tenor": "5Y", "notional": 1e7, "fixed_rate": "3.5%"}])
ZEROS = pd.DataFrame(
    {
        "Maturity Date": ["2026-06-10", "2027-06-10", "2030-06-10", "2035-06-10"],
        "Market Rate": [4.10, 4.30, 4.58, 4.84],
        "Zero Rate": [4.0, 4.2, 4.5, 4.8],
        "Discount": [0.960789, 0.919431, 0.798418, 0.618621],
    }
)


@pytest.mark.parametrize("left_out", [[], ["Discount"], ["Zero Rate"]])
def test_a_header_outranks_the_files_name(tmp_path, left_out):
    path = save(tmp_path, ZEROS.drop(columns=left_out).to_csv(index=False), "zero-curve.csv")
    valuation = jxr.price(SWAP, path, date=TODAY)
    assert valuation.total == pytest.approx(456_525, abs=5)
    assert all("does not say how" in warning for warning in valuation.warnings)


def test_market_rates_alone_in_a_file_of_zero_rates_are_doubted(tmp_path):
    path = save(tmp_path, ZEROS.iloc[:, :2].to_csv(index=False), "zero-curve.csv")
    assert "'Market Rate' is taken as a finished curve" in read_curve(path).warnings[0]


def test_a_historys_header_outranks_its_name(tmp_path):
    text = f"date,tenor,rate,zero rate\n{TODAY},1Y,4.1,4.0\n{TODAY},5Y,4.6,4.5\n"
    history = jxr.read_history(save(tmp_path, text, "zero-curves.csv"))
    np.testing.assert_allclose(history.yields, [[0.04, 0.045]])


FRAS = "2025-07-14,2026-01-14,2.15\n2025-08-12,2026-02-12,2.20\n2025-09-12,2026-03-12,2.25\n"


@pytest.mark.parametrize(
    "text",
    [
        "FRA,,,,mid (%)\n" + "".join(f"{k},{k + 6},{x}\n" for k, x in enumerate(FRAS.split(), 1)),
        f",,mid (%)\n{FRAS}",
        f",Maturity,mid (%)\n{FRAS}",
        f"From,Maturity,mid (%)\n{FRAS}",
        f"Value Date,Maturity,mid (%)\n{FRAS}",
        ",Tenor,mid (%)\n1M,7M,2.15\n2M,8M,2.2\n3M,9M,2.25\n",
        "Forward,Tenor,mid (%)\n1Y,1Y,2.15\n2Y,3Y,2.2\n5Y,5Y,2.25\n",
        "FRA,mid (%)\n1M,2.15\n2M,2.2\n3M,2.25\n",
    ],
)
def test_forward_rates_are_not_read_as_swaps_from_spot(tmp_path, text):
    with pytest.raises(jxr.InputError, match=r"line [23].*as in 6x12"):
        read_curve(save(tmp_path, text), index="EURIBOR6M")


@pytest.mark.parametrize("text", [",Tenor,mid\n6M,6M,2.1\n2Y,2Y,2.2", "FRA,mid\n6M,2.1\n1x7,2.2"])
def test_tenors_that_are_no_forward_starts(tmp_path, text):
    assert read_curve(save(tmp_path, text)).values == pytest.approx((0.021, 0.022))


def test_other_dates_and_tenors_are_named(tmp_path):
    text = "Term,Maturity,,Reset,mid\n1Y,2026-06-12,2026-06-16,3M,4\n2Y,2027-06-14,2027-06-16,6M,4"
    curve = read_curve(save(tmp_path, text), index="SOFR")
    assert "other dates or tenors are left out: 'column 3', 'Reset'" in " ".join(curve.notes)


QUOTES = [(0.25, 1, 99), (0.25, 5, 90), (1, 1, 97), (1, 5, 88), (1, 10, 79), (5, 1, 88)]
LONG = pd.DataFrame(QUOTES, columns=["expiry", "length", "vol (bp)"])
LONG.insert(1, "maturity", LONG.expiry + LONG.length)


def test_a_maturity_that_counts_from_today_is_not_a_tenor():
    right = jxr.read_swaption_volatilities(LONG.drop(columns="maturity"))
    assert right.loc["3M", "1Y"] == pytest.approx(0.0099)
    pd.testing.assert_frame_equal(jxr.read_swaption_volatilities(LONG), right)
    other = LONG.assign(maturity=LONG.length, length="3M").rename(columns={"length": "index tenor"})
    pd.testing.assert_frame_equal(jxr.read_swaption_volatilities(other), right)
    ends = LONG.drop(columns="length")
    matrix = ends.pivot(index="expiry", columns="maturity", values="vol (bp)")
    matrix = matrix.rename(columns="{}Y".format).rename_axis("expiry/maturity")
    for table, header in ((ends, "maturity=end"), (matrix, "expiry/maturity=expiry/end")):
        with pytest.raises(jxr.InputError, match=f"may count from today.*'{header}'"):
            jxr.read_swaption_volatilities(table)
        found = jxr.read_swaption_volatilities(table, columns=header)
        pd.testing.assert_frame_equal(found, right)
    as_tenors = jxr.read_swaption_volatilities(ends, columns="maturity=tenor")
    assert as_tenors.loc["3M", "15M"] == pytest.approx(0.0099)


def test_coterminal_maturities_are_doubted_and_an_early_end_is_named():
    table = pd.DataFrame({"expiry": ["1Y", "2Y", "5Y"], "maturity": "10Y", "vol": [99, 95, 90]})
    assert "may count from today" in jxr.read_swaption_volatilities(table).attrs["warnings"][0]
    with pytest.raises(jxr.InputError, match=r"row 3.*ends before the option expires"):
        jxr.read_swaption_volatilities(table.assign(maturity="3Y"), columns="maturity=end")


ROWS = "1Y,4.35\n2Y,4.15\n5Y,4.05\n"


@pytest.mark.parametrize(
    ("name", "text", "sign"),
    [
        (
            "a.csv",
            "Tenor,Product,Rate\n3M,LIBOR,4.4\n1Y,IRS,4.35\n5Y,IRS,4\n",
            "LIBOR, by the rows",
        ),
        ("a.csv", f"Tenor,Rate,,Floating rate,LIBOR 3M\n{ROWS}", "LIBOR, by the notes"),
        ("a.csv", f"USD swaps against 3M Libor\nTenor,Rate\n{ROWS}", "LIBOR, by the title"),
        ("a.csv", f"Tenor,BBSW swap\n{ROWS}", "BBSW, by the header"),
        ("usd_libor3m.csv", f"Tenor,Rate\n{ROWS}", "LIBOR, by the name"),
        ("estr.csv", f"Tenor,Rate\n{ROWS}", "ESTR, by the name"),
        ("gbp-swaps.csv", f"Tenor,Rate\n{ROWS}", "GBP, by the name"),
        ("libor.csv", f"SOFR swaps\nTenor,Rate\n{ROWS}", None),
        ("sofr-after-libor.csv", f"Tenor,Rate\n{ROWS}", None),
        ("usd.csv", f"Tenor,Rate\n{ROWS}", None),
    ],
)
def test_a_sign_of_another_index(tmp_path, name, text, sign):
    path = save(tmp_path, text, name)
    for source in (path, jxr.read_quotes(path)):
        warnings = read_curve(source, index="SOFR").check(Market(TODAY))
        assert [f"may be of {sign} of" in warning for warning in warnings] == [True] * bool(sign)


def test_an_index_of_ones_own_may_go_by_any_name(tmp_path):
    curve = read_curve(save(tmp_path, f"Tenor,Rate\n{ROWS}", "libor.csv"))
    assert curve.check(Market(TODAY, jxr.Index("L3M", "USD", "New York", tenor="3M"))) == []


DAYS = pd.DataFrame(
    [[4.12, 3.93, 3.84, 3.99], [4.10, 3.90, 3.80, 3.95], [4.2, 4.0, 3.9, 4.05]],
    pd.Index(["2025-06-09", TODAY, "2025-06-13"], name="date"),
    pd.Index(["1Y", "2Y", "5Y", "10Y"], name="tenor"),
)


def by_sheet(folder, frames):
    sheets = {name: [list(x), *x.to_numpy().tolist()] for name, x in frames.items()}
    return workbook(folder, About=[["Closing marks"]], **sheets)


HISTORIES = {
    "wide": lambda folder: save(folder, DAYS.to_csv()),
    "month first": lambda _: DAYS.rename(lambda day: f"{day[5:7]}/{day[8:]}/2025"),
    "dates across": lambda folder: save(folder, DAYS.T.to_csv()),
    "long": lambda _: DAYS.stack().rename("rate").reset_index(),
    "sheets": lambda folder: by_sheet(
        folder, {f"USD_{day}": x.rename("rate").reset_index() for day, x in DAYS.iterrows()}
    ),
}


@pytest.mark.parametrize("form", HISTORIES.values(), ids=HISTORIES)
def test_the_valuation_date_is_taken_from_a_history(tmp_path, form):
    source = form(tmp_path)
    valuation = jxr.price(SWAP, source, date=TODAY)
    assert (round(valuation.total, 2), list(valuation.warnings)) == (135_797.66, [])
    np.testing.assert_allclose(jxr.read_quotes(source, date="2025-06-09").quote, DAYS.iloc[0] / 100)
    with pytest.raises(jxr.InputError, match=r"no quotes of 2025-06-11 \(`date=`\).*to 2025-06-13"):
        jxr.read_quotes(source, date="2025-06-11")
    np.testing.assert_allclose(jxr.read_history(source).yields, DAYS / 100)


def test_a_historys_dates_may_come_last_and_have_a_mean_under_them(tmp_path):
    last = DAYS.reset_index().iloc[:, ::-1].to_csv(index=False)
    for text in (last, DAYS.to_csv() + "Mean,4.14,3.94,3.85,4\n"):
        found = jxr.read_quotes(save(tmp_path, text), date=TODAY).set_index("instrument").quote
        assert (100 * found).to_dict() == pytest.approx(DAYS.loc[TODAY].to_dict())


@pytest.mark.parametrize("first", ["1Yx5Y,abc", "front,99"])
def test_a_bad_first_row_is_not_taken_for_the_header(tmp_path, first):
    with pytest.raises(jxr.InputError, match=r"line 2, .* is not a"):
        jxr.read_swaption_volatilities(save(tmp_path, f"Name,Vol\n{first}\n1Yx10Y,97\n5Yx5Y,95\n"))


def test_maturities_are_not_taken_for_a_history(tmp_path):
    text = f"tenor,date,rate\nON,{TODAY},4.3\n1Y,2026-06-12,4.1.\n5Y,2030-06-12,3.8\n"
    with pytest.raises(jxr.InputError, match=r"'4\.1\.' is not a number"):
        jxr.read_quotes(save(tmp_path, text), date=TODAY)


MATRIX = pd.DataFrame({"expiry": ["3M", "5Y"], "1Y": [99, 88], "5Y": [90, 80]})


@pytest.mark.parametrize("style", ["%Y-%m-%d", "%Y%m%d", "ATM %d%b%y", "vols_%Y_%m_%d", "%d.%m.%Y"])
def test_swaptions_on_a_sheet_for_each_date(tmp_path, style):
    frames = [MATRIX, MATRIX.assign(**{"1Y": [100, "#REF!"]}), MATRIX.rename(columns={"5Y": "7Y"})]
    names = pd.to_datetime(DAYS.index).strftime(style)
    path = by_sheet(tmp_path, dict(zip(names, frames, strict=True)))
    history = jxr.read_swaption_history(path)
    assert (list(map(str, history.dates)), history.tenors) == (list(DAYS.index), ("1Y", "5Y", "7Y"))
    gap = np.nan
    np.testing.assert_allclose(
        1e4 * history.values[:, 1], [[88, 80, gap], [gap, 80, gap], [88, gap, 80]]
    )
    assert f"sheet '{names[1]}', row 3, column '1Y': '#REF!'" in history.warnings[0]
    assert list(jxr.read_swaption_volatilities(path, date="2025-06-13")) == ["1Y", "7Y"]
    assert len(jxr.read_swaption_history(File(path, sheet=names[0])).dates) == 1


def test_one_days_swaptions_are_taken_from_a_history():
    table = pd.concat(
        [MATRIX.assign(date=day, **{"5Y": 90 + k}) for k, day in enumerate(DAYS.index)],
        ignore_index=True,
    )
    found = jxr.read_swaption_volatilities(table, date=TODAY)
    np.testing.assert_allclose(1e4 * found, [[99, 91], [88, 91]])
