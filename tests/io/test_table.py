import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook, load_workbook

import jaxrates as jxr
from jaxrates.errors import InputError
from jaxrates.io.readers.quotes import read_quotes
from jaxrates.io.readers.trade_columns import Columns
from jaxrates.io.readers.trades import describe_trades
from jaxrates.io.tables import page
from tests.io.samples import read_table as read
from tests.io.samples import save, workbook

BOOK = "id,type,notional\n007,swap,100\nNA,café,200\n"


def amounts(table, column):
    faults = table.faults()
    values = table.numbers(column, faults)
    faults.raise_if_any()
    return values


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("delimiter", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
def test_encodings_and_delimiters(tmp_path, encoding, delimiter, end):
    text = BOOK.replace(",", delimiter).replace("\n", end)
    table = read(save(tmp_path, text.encode(encoding)))
    assert table.cells.tolist() == [["007", "swap", "100"], ["NA", "café", "200"]]


def test_rows_keep_their_lines_among_titles_blanks_and_footnotes(tmp_path):
    text = (
        "My book, as of Monday\n\n, ID ,Type,Fixed Rate (%),\n"
        ',a,"two\nlines",1,\n,,,,\n,b,swap,2,\n\nSource: the desk, by hand\n'
    )
    table = read(save(tmp_path, text))
    assert table.lines.tolist() == [4, 7]
    assert table.rates(table.find("fixed_rate"), table.faults()).values.tolist() == [1, 2]
    assert "line 9" in table.notes[0]


def test_all_bad_cells_are_named_at_once(tmp_path):
    text = "id,type,end,notional,rate\na,swap,soon,1,4%\nb,swap,5Y,lots,4%\nc,swap,5Y,1,4%,5\n"
    with pytest.raises(InputError) as caught:
        describe_trades(save(tmp_path, text))
    first, second, third = str(caught.value).splitlines()
    assert first.endswith(
        "line 2, column 'end': 'soon' is not a date from 1975-01-01 to 2159-12-31."
    )
    assert second.endswith("line 3, column 'notional': 'lots' is not a number.")
    assert "line 4: more values than headers" in third


def test_thousands_are_told_from_decimals_by_the_rest_of_the_table(tmp_path):
    def notional(text):
        return amounts(read(save(tmp_path, text)), 2)[0]

    assert notional('id,type,notional\na,swap,"1,500"\n') == 1500
    assert notional("id;type;notional;rate\na;swap;1.500;4,25\n") == 1500
    assert notional("id;type;notional;rate\na;swap;1,500;4,25\n") == 1.5
    with pytest.raises(InputError, match="thousands or decimals"):
        notional("id;type;notional\na;swap;1.500\n")


def test_another_column_can_settle_the_order_of_dates(tmp_path):
    path = save(tmp_path, "id,type,start,end\na,swap,01/02/2024,13/02/2030\n")
    start = Columns(path, None, None, None).dates("start")
    assert str(start.astype("datetime64[D]")[0]) == "2024-02-01"


def test_a_dataframe_reads_like_its_file():
    frame = pd.DataFrame({"id": ["007", "NA"], "type": ["swap", None], "notional": [1e6, np.nan]})
    table = read(frame.set_index("id"))
    assert table.cells.tolist() == [["007", "swap", "1000000"], ["NA", "", ""]]
    assert table.place(1, 1) == "the DataFrame, row 2, column 'type'"


def test_sheets_are_found_or_asked_for(tmp_path):
    rows = [["id", "type"], ["a", "swap"]]
    assert len(read(workbook(tmp_path, about=[["Read me"]], trades=rows))) == 1
    path = workbook(tmp_path, usd=rows, eur=[*rows, ["b", "swap"]])
    assert len(read(path, sheet="EUR")) == 2
    for sheet in (None, "gbp"):
        with pytest.raises(InputError, match=r"(?=.*`sheet=`).*'usd', 'eur'"):
            read(path, sheet=sheet)


def edited(path, merged=(), hidden=()):
    book = load_workbook(path)
    for cells in merged:
        book.active.merge_cells(cells)
    for line in hidden:
        book.active.row_dimensions[line].hidden = True
    book.save(path)
    return path


@pytest.mark.parametrize("form", ["csv", "xlsx", "frame"])
def test_an_error_cell_is_told_from_a_blank_and_is_no_remark(tmp_path, form):
    errors = ["#N/A", "#N/A Requesting Data...", "#REF!", "#DIV/0!", "#NAME?", "#WERT!", "#####"]
    rows = [["#N/A", "#N/A"], *(["a", text] for text in [*errors, "", "n/a", "#12"]), ["#REF!", ""]]
    frame = pd.DataFrame(rows, columns=["id", "side"])
    sources = {
        "csv": save(tmp_path, frame.to_csv(index=False)),
        "xlsx": workbook(tmp_path, trades=[["id", "side"], *rows]),
        "frame": frame,
    }
    table = read(sources[form])
    assert table.errors(1).tolist() == [True] * 8 + [False] * 4
    assert np.flatnonzero(table.errors(0)).tolist() == [0, 11]


def test_a_merged_cell_gives_its_value_to_the_rows_that_it_covers(tmp_path):
    rows = [["Book"], [], ["id", "side"], ["a", "receiver"], ["b"], ["c"], ["d"], ["e", "payer"]]
    table = read(edited(workbook(tmp_path, trades=rows), ["A1:B2", "B4:B6", "A8:A9", "B8:B9"]))
    assert table.text(1).tolist() == ["receiver"] * 3 + ["", "payer"]
    assert table.title == "Book"


def test_merged_labels_and_notes_do_not_disturb_a_matrix(tmp_path):
    rows = [["Expiry", "2Y", "5Y", None, "Closing marks"], ["1Y", 90, 91], [None, 3.9, 3.8]]
    path = workbook(tmp_path, vols=[*rows, ["5Y", 80, 81], [None, 4.0, 4.1]])
    found = jxr.read_swaption_volatilities(edited(path, ["A2:A3", "A4:A5", "E1:E4"]))
    np.testing.assert_allclose(1e4 * found, [[90, 91], [80, 81]])


def test_hidden_rows_are_read_and_reported(tmp_path):
    rows = [["date", "1Y"], *([f"2025-06-0{day}", 4 + day / 100] for day in range(2, 7))]
    path = edited(workbook(tmp_path, rates=rows), hidden=[3, 5, 40])
    history = jxr.read_history(path)
    assert len(history.dates) == 5
    assert "hidden, as by a filter, are read all the same: 3, 5. " in history.warnings[0]


def test_a_minus_may_follow_its_number(tmp_path):
    text = 'id,notional\na,2500000-\nb,"1,250.50 -"\nc,-\n'
    np.testing.assert_array_equal(amounts(read(save(tmp_path, text)), 1), [-2.5e6, -1250.5, np.nan])
    with pytest.raises(InputError, match="'-5-' is not a number"):
        amounts(read(save(tmp_path, "id,notional\na,-5-\n")), 1)


def test_a_workbooks_percent_format_is_a_unit_and_a_bare_formula_is_no_gap(tmp_path):
    book = Workbook()
    for row in (["id", "type", "rate", "notional"], ["=1+1", "swap", 0.0435, "=2*50"]):
        book.active.append(row)
    book.active["C2"].number_format = "0.00%"
    book.save(tmp_path / "book.xlsx")
    table = read(tmp_path / "book.xlsx")
    assert table.cells[0, :3].tolist() == ["=1+1", "swap", "4.35%"]
    with pytest.raises(InputError, match=r"row 2, column 'notional': '=2\*50' is not a number"):
        amounts(table, 3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<!DOCTYPE html><html>id,type</html>", "HTML"),
        (b"\xd0\xcf\x11\xe0old", r"old \.xls"),
        (b"PK\x03\x04cut", "damaged"),
        (b"\x89PNG\x00\x00\x01" + bytes(range(256)), "neither text"),
        (b'id,type\n"a,swap\nb,swap\n', "line 2: a quotation mark"),
        (b"name,kind\x1b[2J\n", r"It starts with 'name', 'kind\\x1b"),
    ],
)
def test_what_is_not_a_table(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path, content))


def test_missing_files_and_folders(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match="Cannot read"):
            read(path)


def test_limits(tmp_path, monkeypatch):
    with open(tmp_path / "large.csv", "wb") as file:
        file.truncate(page.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        read(tmp_path / "large.csv")
    with pytest.raises(InputError, match="limit of 2,000,000 rows"):
        read(save(tmp_path, "id,type\n" + "a,b\n" * 2_000_001))
    with pytest.raises(InputError, match="limit of 20,000 columns"):
        read(save(tmp_path, "id,type" + ",x" * 20_000))
    with pytest.raises(InputError, match="limit of 10,000,000 cells"):
        read(save(tmp_path, "id,type" + ",x" * 10_000 + "\na" * 3000))
    monkeypatch.setattr(page, "MAX_UNPACKED_BYTES", 1_000_000)
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(1_000_001))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(save(tmp_path, packed.getvalue(), "book.xlsx"))


def test_a_sheet_can_be_named_after_the_file(tmp_path):
    path = tmp_path / "curves.xlsx"
    with pd.ExcelWriter(path) as book:
        for sheet, rate in [("old", 4.0), ("new", 3.5)]:
            table = pd.DataFrame({"tenor": ["1Y"], "rate (%)": [rate]})
            table.to_excel(book, sheet_name=sheet, index=False)
    with pytest.raises(InputError, match="#SHEET"):
        read_quotes(path)
    assert read_quotes(f"{path}#new").quote.tolist() == [0.035]
