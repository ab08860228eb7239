"""The columns of a trades table, each read to an array with its bad cells recorded."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers import guesses
from jaxrates.io.readers.trade_headers import in_full, read_header
from jaxrates.io.readers.trade_layout import (
    COLUMNS,
    FREQUENCIES,
    LENGTHS,
    TYPE_NAMES,
    TYPES,
    Labels,
    find_trades,
)
from jaxrates.io.tables.dates import parse_dates
from jaxrates.io.tables.numerals import Numerals, is_gap, parse_number, parse_numbers
from jaxrates.io.tables.page import column_key
from jaxrates.io.tables.sources import Source
from jaxrates.io.tables.units import stated_unit, to_decimals
from jaxrates.market.calendars import EARLIEST, LATEST, iso
from jaxrates.market.conventions import Index
from jaxrates.market.schedules import months_and_days
from jaxrates.market.tenors import MAX_YEARS, parse_tenor
from jaxrates.text import quoted
from jaxrates.trades.trade import NO_DATE

FLAGS = dict.fromkeys(("true", "yes", "y", "on", "1", "1_0"), 1) | dict.fromkeys(
    ("false", "no", "n", "off", "0", "0_0"), 0
)

_DATES = ("start", "end", "expiry", "payment")
_NUMBERS = ("notional", "fixed_rate", "strike", "spread", "fixing", "quantity", "price")
_AT_THE_MONEY = ("atm", "atmf", "at_the_money", "par")


class Columns:
    """A trades table. A column that is absent reads as gaps.

    Attributes:
        ids, types: Each row's. A type that is not known is "".
        places: The position in `table` of each column that it has.
        others, declared: The positions of its other columns, and of those that `labels` names.
        labels: The text of the columns that are no terms, by their headers.
        date_order: That of its dates, if it was given or shows.
        faults: The bad cells so far.
    """

    def __init__(
        self,
        source: Source,
        index: Index | None,
        unit: str | None,
        date_order: str | None,
        labels: Labels = (),
    ) -> None:
        self.table, self.places, self.others, self.declared = find_trades(source, labels)
        self.notes, self.warnings = list(self.table.notes), list(self.table.warnings)
        self.labels: dict[str, np.ndarray] = {}
        self.date_order = date_order
        self._scales = self._read_scales(index)
        table, self.faults = self.table, self.table.faults()
        self._unit, self._in_percent = unit, False
        self._erred = np.zeros(len(table), bool)
        if not len(table):
            raise InputError(f"{table.name} has a header, but no trades.")
        for name, at in self.places.items():
            if (errors := self.refuse_errors(at, name in _NUMBERS)).any():
                self._erred |= errors
                self.table = self.table.with_text(at, np.where(errors, "", self.table.text(at)))
        self._distinct = {
            name: pd.factorize(self.text(name)) for name in self.places.keys() - {"id"}
        }
        self._gaps = {name: [*map(is_gap, texts)] for name, (_, texts) in self._distinct.items()}
        self._dates = self._read_dates(date_order)

        codes = {alias: TYPES.index(name) for alias, name in TYPE_NAMES.items()}
        self._codes = self.choice("type", codes, -1, ", ".join(TYPES))
        if "type" in self:
            self.report(~self.given("type"), "type", "it is empty")
        else:
            kind = "swaption" if "expiry" in self else "swap"
            self._codes[:] = TYPES.index(kind)
            self.warnings.append(f"{table.name} has no column 'type', so each row is a {kind}.")
        self.types = np.array([*TYPES, ""])[self._codes]
        self.ids = self.text("id") if "id" in self else table.lines.astype(str).astype(object)
        if "id" not in self:
            self.notes.append(f"{table.name} has no column 'id', so trades are named by their row.")
        self.report(self.ids == "", "id", "it is empty")

    def refuse_errors(self, at: int, number: bool = False) -> np.ndarray:
        """Report a column's error cells, such as #N/A, and return their rows."""
        errors = self.table.errors(at)
        self.faults.add_cells(
            errors, at, f"is {'not a number, but ' * number}a spreadsheet's error"
        )
        return errors

    def takes(self, name: str) -> np.ndarray:
        """Which rows are of a type that takes this column."""
        return self.of(COLUMNS[name].types)

    def of(self, types: str) -> np.ndarray:
        """Which rows have one of these types."""
        return np.array([name in types.split() for name in (*TYPES, "?")])[self._codes]

    def need(self, rows: np.ndarray, *names: str) -> None:
        """These rows must fill one of these columns."""
        for name in names:
            rows = rows & ~self.given(name)
        what = " or ".join(map(quoted, names))
        self.report(
            rows & (self._codes >= 0), names[0], lambda at: f"a {self.types[at]} needs {what}"
        )

    def check(self, wrong: np.ndarray, name: str, cause: Any) -> None:
        """A fault between cells, which is only worth naming if each cell was good."""
        if wrong.any():
            self.report(wrong & ~self.faults.rows, name, cause)

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def report(self, rows: Any, name: str | None, cause: Any) -> None:
        """Record a fault, except in a row with an error cell, which is its cause."""
        wrong = np.zeros(len(self.table), bool)
        wrong[rows] = True
        self.faults.add(wrong & ~self._erred, self.places.get(name or "", name), cause)

    def text(self, name: str) -> np.ndarray:
        return self.table.text(self.places[name])

    def _reject(self, rows: np.ndarray, name: str, cause: str) -> None:
        self.report(rows, name, lambda row: f"{quoted(self.text(name)[row])} {cause}")

    def _name_the_unit(self, name: str, text: str) -> str:
        """The remedy for a length of time or a frequency that is a bare number."""
        if name not in LENGTHS + FREQUENCIES or not 0 <= parse_number(text)[0] <= MAX_YEARS:
            return ""
        header = self.table.columns[self.places[name]]
        units = ("per year", "months") if name in FREQUENCIES else ("years",)
        examples = " or ".join(f"'{header}={name} ({unit})'" for unit in units)
        return f". Name its unit with `columns=`, as in {examples}"

    def given(self, name: str) -> np.ndarray:
        if name not in self:
            return np.zeros(len(self.table), dtype=bool)
        return ~np.array(self._gaps[name])[self._distinct[name][0]]

    def each(self, name: str, read: Callable[[str], Any], gap: Any) -> np.ndarray:
        """`read` of each cell, once for each distinct text. Its `InputError` is a fault."""
        if name not in self:
            return np.full((len(self.table), *np.shape(gap)), gap)
        codes, texts = self._distinct[name]
        values, causes = [gap] * len(texts), {}
        for at, (text, empty) in enumerate(zip(texts, self._gaps[name], strict=True)):
            try:
                values[at] = gap if empty else read(text)
            except InputError as error:
                causes[at] = f"{error}{self._name_the_unit(name, text)}"
        if causes:
            self.report(np.isin(codes, list(causes)), name, lambda row: causes[codes[row]])
        return np.array(values)[codes]

    def choice(self, name: str, choices: Mapping[str, Any], gap: Any, shown: str) -> np.ndarray:
        def read(text: str) -> Any:
            if text.startswith("-") or column_key(text) not in choices:
                raise InputError(f"{quoted(text)} is not one of {shown}")
            return choices[column_key(text)]

        return self.each(name, read, gap)

    def flag(self, name: str, gap: int) -> np.ndarray:
        return self.choice(name, FLAGS, gap, "true, false")

    def numbers(self, name: str) -> np.ndarray:
        if name not in self:
            return np.full(len(self.table), np.nan)
        return self.table.numbers(self.places[name], self.faults) * self._scales[name]

    def days(self, name: str, most: int, default: Any = 0) -> np.ndarray:
        """A count of business days."""
        values = self.numbers(name)
        good = (values >= 0) & (values <= most) & (values == np.round(values))
        rule = f"is not a whole number of business days from 0 to {most}"
        self._reject(~good & ~np.isnan(values), name, rule)
        return np.where(good, values, default).astype(int)

    def written(self, name: str) -> Numerals:
        """Rates or prices as written."""
        if name not in self:
            gaps = np.full(len(self.table), np.nan)
            return Numerals(gaps, gaps, gaps > 0)
        numbers = parse_numbers(self.text(name))
        self._reject(numbers.bad & ~self.at_the_money(name), name, "is not a number")
        return numbers

    def at_the_money(self, name: str) -> np.ndarray:
        return self.each(name, _is_at_the_money, False) & (name in ("strike", "fixed_rate"))

    def unit_of(self, name: str) -> str | None:
        return stated_unit(self.table.columns[self.places[name]]) if name in self else None

    def decimals(self, name: str, written: Numerals, rows: np.ndarray) -> np.ndarray:
        """These rows of a column of rates as decimals, and NaN in the others."""
        values = np.where(rows, written.values, np.nan)
        if np.isnan(values).all():
            return values
        place = self._place(name)
        bare = np.isfinite(values) & np.isnan(written.scales)
        spreads = partial(guesses.of_spreads, beside_percent=self._in_percent)
        try:
            converted = to_decimals(
                written._replace(values=values, scales=np.where(rows, written.scales, np.nan)),
                name=place,
                stated=self.unit_of(name),
                unit=self._unit,
                guess=spreads if name == "spread" else guesses.of_trades,
            )
        except InputError as error:
            self.report(np.argmax(bare), name, str(error).removeprefix(f"{place}: "))
            return np.where(np.isnan(values), np.nan, 0.0)
        if np.nan_to_num(values).any():
            self.notes.append(converted.note)
        self.warnings += converted.warnings
        told = bare & bool(self._unit and not self.unit_of(name))
        if doubt := guesses.doubt_about_trades(name, values, converted.values, told, self._unit):
            self.warnings.append(f"{place}: {doubt}.")
        self._in_percent |= bool(np.any(converted.values[values != 0] * 50 < values[values != 0]))
        wild = np.abs(converted.values) > 1
        self.report(wild, name, lambda row: f"that is a rate of {converted.values[row]:.0%}")
        return converted.values

    def dates(self, name: str) -> np.ndarray:
        """Day numbers, and `NO_DATE` where a cell is a gap, a tenor or bad."""
        return self._dates.get(name, np.full(len(self.table), NO_DATE))

    def tenors(self, name: str) -> np.ndarray:
        """Months and days, which are zero where a cell is a gap or, among dates, a date."""

        def read(text: str) -> tuple[int, int]:
            if name in _DATES and not _is_tenor(text):
                return 0, 0
            return months_and_days(text)

        return self.each(name, read, (0, 0)).T

    def _place(self, name: str) -> str:
        return f"{self.table.name}, column {quoted(self.table.columns[self.places[name]])}"

    def _read_scales(self, index: Index | None) -> dict[str, float]:
        """Each column's scale. Notionals that have their own, as in 10mm, are written in full."""
        scales = {}
        for name, at in self.places.items():
            place = self._place(name)
            scales[name], warnings = read_header(name, self.table.columns[at], place, index)
            self.warnings += warnings
            if scales[name] != 1:
                self.notes.append(f"{place}: amounts are multiplied by {scales[name]:,.0f}.")
            elif name == "notional":
                amounts = [in_full(text, place, index) for text in self.text(name)]
                if (self.text(name) != amounts).any():
                    self.table = self.table.with_text(at, amounts)
                    self.notes.append(f"{place}: k is a thousand, m or mm a million, bn a billion.")
        return scales

    def _read_dates(self, order: str | None) -> dict[str, np.ndarray]:
        names, count = [name for name in _DATES if name in self], len(self.table)
        if not names:
            return {}
        cells = [
            np.where(self.each(name, _is_tenor, False) & (name != "payment"), "", self.text(name))
            for name in names
        ]
        parsed = parse_dates(
            np.concatenate(cells),
            order,
            lambda at: self.table.place(at % count, self.places[names[at // count]]),
        )
        if parsed.note != "written unambiguously":
            self.notes.append(f"{self.table.name}: dates are {parsed.note}.")
        self.date_order = order or parsed.order
        days = parsed.values.astype(np.int64).reshape(-1, count)
        inside = (days >= EARLIEST) & (days <= LATEST)
        bad = (parsed.bad | ~np.isnat(parsed.values)).reshape(-1, count) & ~inside
        rule = f"is not a date from {iso(EARLIEST)} to {iso(LATEST)}"
        for name, rows in zip(names, bad, strict=True):
            remedy = self._name_the_unit(name, self.text(name)[rows.argmax()])
            self._reject(rows, name, rule + remedy)
        return dict(zip(names, np.where(inside, days, NO_DATE), strict=True))


def _is_at_the_money(text: str) -> bool:
    return text[0].isalpha() and column_key(text) in _AT_THE_MONEY


def _is_tenor(text: str) -> bool:
    return text[-1:].isalpha() and parse_tenor(text, bare=None) is not None
