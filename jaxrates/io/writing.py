"""Files written whole or not at all, in which users' text never becomes a formula."""

from __future__ import annotations

import io
import itertools
import os
import re
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxrates.errors import InputError
from jaxrates.text import printable

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_575, 16_384


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Write `data` so that `path` holds either its old content or all of the new.

    Raises:
        InputError: If the file cannot be written.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not an ordinary file")
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = error.strerror or error if target.parent.is_dir() else "its folder does not exist"
        raise InputError(f"Cannot write {printable(str(path))}: {cause}.") from error


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table atomically as CSV, TSV or xlsx, by the file's extension.

    The index is written unless it merely counts the rows. In xlsx, text is stored as text. CSV has
    no types, so text that a spreadsheet would run, such as `=1+1`, gets a leading apostrophe.
    Numbers are untouched, negative ones too.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".tsv", ".xlsx"):
        raise InputError(f"Cannot write {printable(str(path))}: name it .csv, .tsv or .xlsx.")
    data = _workbook({"jaxrates": frame}) if suffix == ".xlsx" else _delimited(frame, suffix)
    write_atomically(path, data)


def write_tables(frames: Mapping[str, pd.DataFrame], path: Path) -> list[Path]:
    """Write tables as a workbook's sheets or, for NAME.csv, each to NAME-TABLE.csv.

    Returns:
        The files.
    """
    if path.suffix.lower() == ".xlsx":
        write_atomically(path, _workbook(frames))
        return [path]
    paths = [path.with_stem(f"{path.stem}-{name}") for name in frames]
    for frame, own in zip(frames.values(), paths, strict=True):
        write_table(frame, own)
    return paths


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        names = [name or "" for name in frame.index.names]
        return frame.reset_index(names=names, allow_duplicates=True)
    return frame


def _defused(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _delimited(frame: pd.DataFrame, suffix: str) -> bytes:
    safe = (frame := _with_index(frame)).copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufM":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_defused))
    text = safe.to_csv(
        sep="\t" if suffix == ".tsv" else ",",
        index=False,
        header=[_defused(str(name)) for name in frame.columns],
        lineterminator="\r\n",
    )
    # Without a byte-order mark, Excel takes accented letters for its own code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "backslashreplace")


def _workbook(frames: Mapping[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    frames = {name: _with_index(frame) for name, frame in frames.items()}
    for rows, columns in (frame.shape for frame in frames.values()):
        if rows > _SHEET_ROWS or columns > _SHEET_COLUMNS:
            size = f"{rows:,} rows" if rows > _SHEET_ROWS else f"{columns:,} columns"
            raise InputError(f"A sheet cannot hold {size}: write a .csv file.")
    book = Workbook(write_only=True)

    def stored(value: Any) -> Any:
        if value is None or isinstance(value, int) or hasattr(value, "isoformat"):
            return value
        if isinstance(value, float) and abs(value) < float("inf"):
            return value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub(lambda found: printable(found[0]), str(value)))
        cell.data_type = "s"
        return cell

    for title, frame in frames.items():
        sheet, cells = book.create_sheet(title), frame.astype(object).where(frame.notna(), None)
        for row in itertools.chain([frame.columns], cells.itertuples(index=False, name=None)):
            sheet.append([stored(value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
