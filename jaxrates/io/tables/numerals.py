"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np
import pandas as pd

_GAPS = {"", ".", "..", "...", "-", "--", "---", "–", "—", "−", "na", "n/a", "n.a.", "n.a", "nd"}
_GAPS |= {"n.d.", "nc", "nan", "nat", "null", "none", "<na>", "#na", "\\n"}
_GAPS |= {"bank holiday", "holiday", "not available", "no value available", "kein wert vorhanden"}
# Excel's errors in several languages, Bloomberg's with their reasons, a cell too narrow for its
# number, LibreOffice's codes, and the integers as which Excel's errors reach Python through COM.
_ERROR = re.compile(
    r"#n/a.*|#(na|nv|n/[bd]|н/д|getting_data)|#[¡¿]?[^\W\d][\w/ ]{1,14}[!?]|#{3,}|err:\d{3}"
    r"|-21468262(46|52|59|65|73|81|88)",
    re.IGNORECASE,
)

_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d[\d.,' _]*?|[.,]\d+)(?P<exponent>e[-+]?\d{1,3})?"
    r" ?(?P<unit>%|bps?)?"
)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' _])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_PLAIN = re.compile(r"\d*(?:([.,])\d*)?")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_CUT_SHORT = re.compile(r"\d{1,3}-")  # As a rate, 4- is as likely the start of 4-5 or 99-16.
_LARGEST = 1e30  # Larger numbers are some program's mark for an error, and overflow in sums.
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'"})


class Numerals(NamedTuple):
    """Cells read as numbers.

    Attributes:
        values: The numbers as written, NaN for a gap or a bad cell.
        scales: 0.01 where a cell has a percent sign, 0.0001 where it has "bp", else NaN.
        bad: Where a cell is neither a number nor a gap.
    """

    values: np.ndarray
    scales: np.ndarray
    bad: np.ndarray

    def at(self, *index: np.ndarray | slice | int | None) -> "Numerals":
        return Numerals(*(array[index] for array in self))


def is_gap(text: str) -> bool:
    """Whether a cell says that there is no value."""
    return text.lower() in _GAPS or text[:4].lower() == "#n/a"  # Bloomberg adds its reason.


def is_error(text: str) -> bool:
    """Whether a cell is a spreadsheet's error, such as #REF!. Of these, #N/A is also a gap."""
    return bool(_ERROR.fullmatch(text))


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return not math.isnan(parse_number(text)[0])


def parse_number(text: str, decimal: str | None = "any") -> tuple[float, float]:
    """A cell's value and the scale of its unit sign, each NaN if it has none.

    `decimal` settles 1.234 and 1,234. It is the table's decimal mark, None if that is not known
    (they are then not numbers), or "any" for rates, which never run into thousands.
    """
    found = _match(text)
    if found is None or (decimal == "any" and _CUT_SHORT.fullmatch(text)):
        return math.nan, math.nan
    digits = found["digits"]
    mark = _mark(digits)
    if mark == "?":
        if decimal is None:
            return math.nan, math.nan
        mark = digits[-4] if decimal == "any" or found["unit"] else decimal
    if mark is None:
        return math.nan, math.nan
    whole, _, fraction = digits.partition(mark or ".")
    value = float(f"{found['sign']}0{re.sub(r'[^0-9]', '', whole)}.{fraction}{found[3] or ''}")
    scale = math.nan if not found["unit"] else 0.01 if found["unit"] == "%" else 1e-4
    return (value, scale) if abs(value) < _LARGEST else (math.nan, math.nan)


def parse_numbers(cells: np.ndarray, decimal: str | None = "any") -> Numerals:
    """An array of cells as numbers. Each distinct text is parsed once."""
    codes, texts = pd.factorize(cells.ravel())
    values, scales = np.full((2, len(texts)), np.nan)
    bad = np.zeros(len(texts), dtype=bool)
    plain = decimal in ("any", ".")
    for at, text in enumerate(texts):
        try:
            value = float(text) if plain and "_" not in text else math.nan
        except ValueError:
            value = math.nan
        if not abs(value) < _LARGEST:
            value, scales[at] = parse_number(text, decimal)
            bad[at] = math.isnan(value) and not is_gap(text)
        values[at] = value
    return Numerals(*(array[codes].reshape(cells.shape) for array in (values, scales, bad)))


def decimal_marks(cells: np.ndarray) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for text in pd.unique(cells.ravel()):
        if ("," in text or "." in text) and (found := _match(text)):
            marks.add(_mark(found["digits"]))
    return {mark for mark in ".," if mark in marks}


def _match(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS))
    text = text.lower().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # Accountants' negative numbers.
        text = "-" + text[1:-1]
    elif text.endswith("-"):  # And ledgers'.
        text = "-" + text[:-1].rstrip()
    return _NUMBER.fullmatch(text) if text.isascii() else None


def _mark(digits: str) -> str | None:
    """The decimal mark: "" if none shows, "?" if it may part thousands, None if malformed."""
    if _EITHER.fullmatch(digits):
        return "?"
    if plain := _PLAIN.fullmatch(digits):
        return plain[1] or ""
    if grouped := _GROUPED.fullmatch(digits):
        return grouped[2] or {",": ".", ".": ","}.get(grouped[1], "")
    return None
