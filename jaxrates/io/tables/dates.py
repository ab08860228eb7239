"""Dates as people and spreadsheets write them, with the order decided by the whole column."""

import datetime
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.tables.numerals import is_gap
from jaxrates.text import quoted

_ORDER = "`date_order=` as dmy or mdy"

_MONTH_NAMES = (
    "january januar janvier janv enero ene|february februar février févr febrero|"
    "march märz mär mrz mars marzo|april avril avr abril abr|may mai mayo|june juni juin junio|"
    "july juli juillet juil julio|august août agosto ago|september sept septembre septiembre|"
    "october oktober okt octobre octubre|november novembre noviembre|"
    "december dezember dez décembre déc diciembre dic"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split("|"), 1)
    for name in (names[:3], *names.split())
}
_TIME = r"(?:(?:t|,? +|:)\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+][\d:]+)?)?"
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d?)\.?" + _TIME, re.ASCII)
_COMPACT = re.compile(r"((?:1[6-9]|2[0-2])\d\d)(\d\d)(\d\d)(?:\.0+)?", re.ASCII)
_SERIAL = re.compile(r"([1-8]\d{4})(?:[.,]\d+)?", re.ASCII)
_DAY, _MONTH, _YEAR = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[^\W\d]{3,10})", r"(?P<y>\d{4}|\d\d)"
_NAMED = [
    re.compile(pattern.replace("~", "[-/., ]{0,3}") + _TIME)
    for pattern in (
        f"{_DAY}~{_MONTH}~{_YEAR}",
        rf"{_MONTH}~{_DAY}\b~{_YEAR}",
        rf"(?P<y>\d{{4}})~{_MONTH}~{_DAY}",
    )
]
_JAPANESE = re.compile(r"(?:(\D{1,2}) ?(\d\d?|元)|(\d{4}))[./年](\d\d?)[./月](\d\d?)日?")
# The year before each Japanese era's first.
_ERAS = {"s": 1925, "昭和": 1925, "h": 1988, "平成": 1988, "r": 2018, "令和": 2018}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+|^'")
_IN_TEXT = re.compile(
    r"\b(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[- ]?[A-Za-z]{3,9}[- ]?(?:\d{4}|\d\d)"
    r"|[A-Za-z]{3,9} \d\d?,? \d{4}|20\d{6})\b"
)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)

_NONE, _FIXED, _SERIAL_NUMBER, _EITHER, _DOTTED = range(5)


class Dates(NamedTuple):
    """Cells read as dates.

    Attributes:
        values: `datetime64[D]`, NaT for a gap or a bad cell.
        bad: Where a cell is neither a date nor a gap.
        note: How they were read.
        order: "dmy" or "mdy", if the order mattered.
    """

    values: np.ndarray
    bad: np.ndarray
    note: str
    order: str | None


class AmbiguousDatesError(InputError):
    """Every date reads as well with the day first as with the month first."""


def is_date(text: str, serial: bool = False) -> bool:
    """Whether a cell has the form of a date. Excel's serial numbers count only on request."""
    kind = _parts(text)[0]
    return kind != _NONE and (serial or kind != _SERIAL_NUMBER)


def dates_in(text: str) -> list[str]:
    """The dates in a title or a name, such as "USD 2025_06_10"."""
    if is_date(text):
        return [text]
    found = _IN_TEXT.findall(re.sub(r"(?<=\d)_(?=\d)", "-", text).replace("_", " "))
    return list(filter(is_date, found))


def parse_dates(
    cells: np.ndarray, order: str | None, place: Callable[[int], str], *, past: bool = False
) -> Dates:
    """A column of cells as dates.

    Args:
        cells: The column.
        order: "dmy", "mdy", or None to decide from the column.
        place: Names a cell by its position, for messages.
        past: Whether a two-digit year is at most next year, as in a history. Otherwise it is at
            most 70 years ahead.
    """
    if order not in (None, "dmy", "mdy"):
        raise InputError(f"The date order is {quoted(order)}: pass {_ORDER}.")
    codes, texts = pd.factorize(cells)
    kind, written, first, second = np.array([*map(_parts, texts)], np.int64).reshape(-1, 4).T

    def example(mask: np.ndarray) -> str:
        row = int(np.argmax(mask[codes]))
        return f"{place(row)} has {quoted(cells[row])}"

    latest = datetime.date.today().year + (1 if past else 70)
    short = (kind != _NONE) & (written < 100)
    year = np.where(short, latest - (latest - written) % 100, written)
    either = kind >= _EITHER
    month_first = _assemble(year, first, second)
    day_first = np.where(either, _assemble(year, second, first), month_first)
    only_dmy = np.isnat(month_first) & ~np.isnat(day_first)
    only_mdy = np.isnat(day_first) & ~np.isnat(month_first)
    differ = ~np.isnat(day_first) & ~np.isnat(month_first) & (day_first != month_first)
    how = "as told"
    if order is None:
        how = "as the column shows"
        if only_dmy.any() and only_mdy.any():
            raise InputError(
                f"Dates are written in both orders: {example(only_dmy)}, day first, but "
                f"{example(only_mdy)}, month first. Write them all one way."
            )
        if only_dmy.any() or only_mdy.any():
            order = "dmy" if only_dmy.any() else "mdy"
        elif differ.any() and (kind[differ] == _DOTTED).all():
            order, how = "dmy", 'as is usual with dots; `date_order="mdy"` overrides this'
        elif differ.any():
            raise AmbiguousDatesError(
                f"{example(differ)}, and no date in the column shows whether the day or the "
                f"month comes first. Pass {_ORDER}."
            )
    values = day_first if order == "dmy" else month_first
    converted = ~either & (kind != _NONE)
    mixed = past and min(converted.sum(), either.sum()) >= 5
    if mixed and (second[converted] <= 12).all() and (only_dmy | only_mdy)[either].all():
        raise InputError(
            f"{example(converted)}, but {example(either)}: a spreadsheet has converted only the "
            "days up to 12, and probably swapped them with the months. Use the original file."
        )
    if past and len(texts) >= 5 and (short & either).all():
        _refuse_year_first(values, _assemble(2000 + first, second, written), example(either))
    bad = np.isnat(values)
    bad[bad] = [not is_gap(text) for text in texts[bad]]
    order = order if either.any() else None
    note = _describe(kind, order, how, year[short])
    return Dates(values[codes], bad[codes], note, order)


def parse_day(value: Any, name: str) -> np.datetime64 | None:
    """One date given as an argument. `name` is the argument, for messages."""
    if value is None:
        return None
    try:
        day = parse_dates(np.array([str(value).strip()], dtype=object), None, str).values[0]
    except AmbiguousDatesError:
        day = np.datetime64("NaT", "D")
    if np.isnat(day):
        raise InputError(f"{name} is {quoted(value)}: write a date as YYYY-MM-DD.")
    return day


def span_of(dates: np.ndarray) -> str:
    """A sentence, for a file that has nothing on the dates wanted."""
    known = dates[~np.isnat(dates)]
    return f" Its dates run from {known.min()} to {known.max()}." if known.size else ""


def _parts(text: str) -> tuple[int, int, int, int]:
    """The kind, the year, and the other two fields: month then day, unless the kind is open."""
    if not 5 <= len(text) <= 60:
        return _NONE, 0, 0, 0
    found = _NUMERIC.fullmatch(text)
    if not found:
        text = _WEEKDAY.sub("", " ".join(text.lower().split())).replace("–", "-")
        found = _NUMERIC.fullmatch(text)
    if found:
        one, separator, two, three = found.groups()
        if len(one) == 4 and len(three) <= 2:
            return _FIXED, int(one), int(two), int(three)
        if len(one) <= 2 <= len(three):
            return _DOTTED if separator == "." else _EITHER, int(three), int(one), int(two)
    if found := _COMPACT.fullmatch(text):
        return _FIXED, int(found[1]), int(found[2]), int(found[3])
    if found := _SERIAL.fullmatch(text):
        day = _EXCEL_EPOCH + datetime.timedelta(int(found[1]))
        return _SERIAL_NUMBER, day.year, day.month, day.day
    if (found := _JAPANESE.fullmatch(text)) and (found[3] or found[1] in _ERAS):
        year = int(found[3] or _ERAS[found[1]] + int(found[2].replace("元", "1")))
        return _FIXED, year, int(found[4]), int(found[5])
    for pattern in _NAMED:
        if (found := pattern.fullmatch(text)) and found["m"] in _MONTHS:
            return _FIXED, int(found["y"]), _MONTHS[found["m"]], int(found["d"])
    return _NONE, 0, 0, 0


def _assemble(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return np.where(valid & (year >= 1680) & (year <= 2260), dates, np.datetime64("NaT", "D"))


def _refuse_year_first(values: np.ndarray, year_first: np.ndarray, example: str) -> None:
    """24/01/02, 24/01/03, ... are days in a row, not one day a year."""
    if np.isnat(year_first).any() or np.isnat(values).any():
        return
    steps = [np.median(np.abs(np.diff(dates).astype(int))) for dates in (values, year_first)]
    if steps[0] > 300 and steps[1] <= 7:
        raise InputError(f"{example}, which may start with the year. Write years with four digits.")


def _describe(kind: np.ndarray, order: str | None, how: str, short_years: np.ndarray) -> str:
    parts = []
    if order:
        parts.append(f"{'day' if order == 'dmy' else 'month'} first ({how})")
    if (kind == _SERIAL_NUMBER).any():
        parts.append("Excel's serial numbers")
    if short_years.size:
        span = sorted({short_years.min(), short_years.max()})
        parts.append(f"with two-digit years taken as {' to '.join(map(str, span))}")
    return ", ".join(parts) or "written unambiguously"
