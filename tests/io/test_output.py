"""What we write and print keeps users' text as text."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from rich.console import Console

from jaxrates.app import terminal
from jaxrates.errors import InputError
from jaxrates.io.writing import write_atomically, write_table

IDS = ["=1+1", "+SUM(A1)", "-2+3", "@x", "\t=1", "[red]:smile:", "007", "#N/A"]
BOOK = pd.DataFrame({"id": IDS, "=pv": -1234567.25, "rate": np.nan})


def test_csv_defuses_formulas_and_keeps_numbers(tmp_path):
    write_table(BOOK.set_index("id"), tmp_path / "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header == ["id", "'=pv", "rate"]
    assert [row[0] for row in rows] == ["'" + text for text in IDS[:5]] + IDS[5:]
    assert rows[0][1:] == ["-1234567.25", ""]


def test_xlsx_stores_text_as_text(tmp_path):
    write_table(BOOK.assign(note="bell\x07"), tmp_path / "out.xlsx")
    page = load_workbook(tmp_path / "out.xlsx").active
    assert [cell.value for cell in page["A"]] == ["id", *IDS]
    assert {cell.data_type for cell in (*page["A"], *page[1])} == {"s"}
    assert [cell.value for cell in page[2]][1:] == [-1234567.25, None, "bell\\x07"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.json"
    write_atomically(path, b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"model\.json: No space left"):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("name", "cause"), [("no/out.csv", "folder"), ("out.xls", r"\.xlsx")])
def test_bad_destinations(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_table(BOOK, tmp_path / name)


def test_the_terminal_shows_markup_and_escapes_as_text(capsys):
    terminal.print_table([["[red]:smile:", 1.5], ["a\x1b[2J\nb", np.nan]], ["id", "pv"])
    terminal.print_notes(["[bold]x"], ["\x1b]0;title\x07\u202e"])
    assert capsys.readouterr().out.splitlines() == [
        "id             pv",
        "------------  ---",
        "[red]:smile:  1.5",
        "a\\x1b[2J\\nb     -",
        "  [bold]x",
        "Warning: \\x1b]0;title\\x07\\u202e",
    ]


@pytest.mark.parametrize("on_terminal", [True, False])
def test_wide_tables_lose_no_digit(capsys, monkeypatch, on_terminal):
    narrow = Console(width=80, force_terminal=on_terminal, highlight=False, soft_wrap=True)
    monkeypatch.setattr(terminal, "console", narrow)
    frame = pd.DataFrame(1e9 + np.arange(24.0).reshape(2, 12), ["a", "b"])
    terminal.print_table(frame, formats=",.2f")
    text = capsys.readouterr().out
    assert all(f"{value:,.2f}" in text for value in frame.to_numpy().ravel())
    assert (max(map(len, text.splitlines())) <= 80) == on_terminal


def test_json_is_strict(capsys):
    day = np.datetime64("2024-01-02")
    terminal.print_json({"a": np.array([1, np.nan, np.inf]), "day": day, "rows": BOOK[:1]})
    assert json.loads(capsys.readouterr().out) == {
        "a": [1, None, None],
        "day": "2024-01-02",
        "rows": [{"id": "=1+1", "=pv": -1234567.25, "rate": None}],
    }


def test_output_and_options_load_without_pandas():
    modules = "jaxrates.app.terminal, jaxrates.app.commands.download, jaxrates.io.writing"
    code = f"import sys, {modules}; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
