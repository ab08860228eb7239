"""The columns of a trades table, each read to an array with its bad cells recorded."""

import re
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
    OWN,
    TAKEN,
    TYPE_NAMES,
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
from jaxrates.trades.declarations import TradeType
from jaxrates.trades.products import TYPES
from jaxrates.trades.trade import NO_DATE

FLAGS = dict.fromkeys(("true", "yes", "y", "on", "1", "1_0"), 1) | dict.fromkeys(
    ("false", "no", "n", "off", "0", "0_0"), 0
)

_STRIKES = ("strike", "fixed_rate")
_UNKNOWN = TradeType("", "", "")
_AT_THE_MONEY = re.compile(r"(?i)(?:atm[ -]?f?|at[-_ ]?the[-_ ]?money|par) *([-+].+)?")


class Columns:
    """A trades table. A column that is absent reads as gaps.

    Attributes:
        ids, types: Each row's. A type that is not known is "".
        places: The position in `table` of each column that it has.
        others, declared: The positions of its other columns, and of those that `labels` names.
        labels: The text of the columns that are no terms, by their headers.
        words, scales: The choices in products' own columns, and each header's scale, by our names.
        inferred: The rows whose strike has a unit that was inferred.
        as_written: The table before any cell was set aside for its row's type.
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
        self.index, self.date_order, self.faults = index, date_order, self.table.faults()
        self._unit, self._in_percent, table = unit, False, self.table
        if not len(table):
            raise InputError(f"{table.name} has a header, but no trades.")
        self.labels: dict[str, np.ndarray] = {}
        self.inferred, self._erred = np.zeros((2, len(table)), bool)
        self._distinct: dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        for name, at in self.places.items():
            number = COLUMNS[name].kind in ("rate", "spread", "amount", "number", "days")
            self._erred |= (errors := self.refuse_errors(at, number))
            self._blank(name, errors)
        self._read_types()
        self.words = self._read_words()
        self.scales = self._read_scales()
        self._dates = self._read_dates()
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

    def trait(self, read: Callable[[TradeType], Any]) -> np.ndarray:
        """Something of each row's type."""
        return np.array([*map(read, TYPES.values()), read(_UNKNOWN)])[self._codes]

    def takes(self, name: str) -> np.ndarray:
        """Which rows are of a type that takes this column."""
        return self.trait(lambda type_: name in TAKEN.get(type_.name, ()))

    def check_needs(self) -> None:
        """Each row must fill the columns that its type needs."""
        for code in np.unique(self._codes[self._codes >= 0]):
            type_ = [*TYPES.values()][code]
            for names in (either.split("|") for either in type_.needs.split()):
                lists = [column.name for column in OWN.values() if column.fills in names]
                rows = (self._codes == code) & ~np.any([*map(self.given, names + lists)], axis=0)
                self.report(
                    rows, names[0], f"a {type_.name} needs {' or '.join(map(quoted, names))}"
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
        codes, _, gaps = self._texts(name)
        return ~gaps[codes]

    def each(self, name: str, read: Callable[[str], Any], gap: Any, rows: Any = True) -> np.ndarray:
        """`read` of each cell, once for each distinct text. An `InputError` faults `rows`."""
        if name not in self:
            return np.full((len(self.table), *np.shape(gap)), gap)
        codes, texts, gaps = self._texts(name)
        values, causes = [gap] * len(texts), {}
        for at, (text, empty) in enumerate(zip(texts, gaps, strict=True)):
            try:
                values[at] = gap if empty else read(text)
            except InputError as error:
                causes[at] = f"{error}{self._name_the_unit(name, text)}"
        if causes:
            self.report(np.isin(codes, list(causes)) & rows, name, lambda row: causes[codes[row]])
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
        return self.table.numbers(self.places[name], self.faults) * self.scales[name]

    def days(self, name: str, most: int, default: Any = 0) -> np.ndarray:
        """A count of business days, which may be written as in T+1."""
        counts = self.each(name, lambda text: text[2:] if text[:2].upper() == "T+" else "", "")
        if (counts != "").any():
            self._rewrite(name, np.where(counts != "", counts, self.text(name)))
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
        relative = name in _STRIKES and self.each(name, _is_relative, False)
        self._reject(numbers.bad & ~np.asarray(relative), name, "is not a number")
        return numbers

    def offsets(self, name: str) -> np.ndarray:
        """The 0.0025 of a strike such as ATM+25bp, and NaN for one that is not relative to ATM."""
        return self.each(name, _offset, np.nan)

    def unit_of(self, name: str) -> str | None:
        return stated_unit(self.table.columns[self.places[name]]) if name in self else None

    def rates(self, name: str, rows: np.ndarray | None = None) -> np.ndarray:
        """A column of rates as decimals: in these rows, or else in those that take it."""
        rows, written = self.takes(name) if rows is None else rows, self.written(name)
        values, scales = (np.where(rows, each, np.nan) for each in written[:2])
        written = written._replace(values=values, scales=scales)
        return self.decimals(name, written, np.arange(len(rows)))

    def decimals(self, name: str, written: Numerals, owner: np.ndarray) -> np.ndarray:
        """Rates of one column as decimals. `owner` has the row of each."""
        if np.isnan(values := written.values).all():
            return values
        place, stated, kind = self.place(name), self.unit_of(name), COLUMNS[name].kind
        bare = np.isfinite(values) & np.isnan(written.scales)
        spreads = partial(guesses.of_spreads, beside_percent=self._in_percent)
        guess = spreads if kind == "spread" else guesses.of_trades
        try:
            converted = to_decimals(
                written, name=place, stated=stated, unit=self._unit, guess=guess
            )
        except InputError as error:
            cause = str(error).removeprefix(f"{place}: ").replace("'spread (", f"'{name} (")
            self.report(owner[np.argmax(bare)], name, cause)
            return np.where(np.isnan(values), np.nan, 0.0)
        rates = converted.values
        if np.nan_to_num(values).any():
            self.notes.append(converted.note)
        self.warnings += converted.warnings
        if name in _STRIKES and not (stated or self._unit):
            self.inferred |= bare & (values != 0)
        guessed = converted.unit == "decimal" and not (stated or self._unit)
        if guessed and name in OWN and self._in_percent:
            self.warnings.append(
                f"{place}: it is read as decimals, though other rates are in percent. Write % in "
                "the cells."
            )
        told = bare & bool(self._unit and not stated)
        if doubt := guesses.doubt_about_trades(kind, values, rates, told, self._unit):
            self.warnings.append(f"{place}: {doubt}.")
        self._in_percent |= bool(np.any(rates[values != 0] * 50 < values[values != 0]))
        wild = dict(zip(owner[np.abs(rates) > 1], rates[np.abs(rates) > 1], strict=True))
        self.report(list(wild), name, lambda row: f"that is a rate of {wild[row]:.0%}")
        return rates

    def dates(self, name: str) -> np.ndarray:
        """Day numbers, and `NO_DATE` where a cell is a gap, a tenor or bad."""
        return self._dates.get(name, np.full(len(self.table), NO_DATE))

    def tenors(self, name: str) -> np.ndarray:
        """Months and days, which are zero where a cell is a gap or, among dates, a date."""

        def read(text: str) -> tuple[int, int]:
            if COLUMNS[name].kind == "date" and not _is_tenor(text):
                return 0, 0
            return months_and_days(text)

        return self.each(name, read, (0, 0)).T

    def place(self, name: str) -> str:
        return f"{self.table.name}, column {quoted(self.table.columns[self.places[name]])}"

    def day_numbers(
        self, cells: np.ndarray, where: Callable[[int], tuple[int, str]]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Dates with `NO_DATE` for the rest, and which are bad. `where` gives a row and column."""

        def place(at: int) -> str:
            row, name = where(at)
            return self.table.place(row, self.places[name])

        parsed = parse_dates(cells, self.date_order, place)
        if parsed.note != "written unambiguously":
            self.notes.append(f"{self.table.name}: dates are {parsed.note}.")
        self.date_order = self.date_order or parsed.order
        days = parsed.values.astype(np.int64)
        inside = (days >= EARLIEST) & (days <= LATEST)
        return np.where(inside, days, NO_DATE), (parsed.bad | ~np.isnat(parsed.values)) & ~inside

    def _texts(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's place among a column's distinct texts, those, and which of them are gaps."""
        if name not in self._distinct:
            codes, texts = pd.factorize(self.text(name))
            self._distinct[name] = codes, texts, np.array([*map(is_gap, texts)])
        return self._distinct[name]

    def _rewrite(self, name: str, texts: np.ndarray) -> None:
        self.table = self.table.with_text(self.places[name], texts)
        self._distinct.pop(name, None)

    def _blank(self, name: str, rows: np.ndarray) -> None:
        if rows.any():
            self._rewrite(name, np.where(rows, "", self.text(name)))

    def _read_types(self) -> None:
        names = list(TYPES)
        codes = {alias: names.index(name) for alias, name in TYPE_NAMES.items()}
        self._codes = self.choice("type", codes, -1, ", ".join(TYPES))
        if "type" in self:
            self.report(~self.given("type"), "type", "it is empty")
        else:
            implied = (name for name, each in TYPES.items() if each.implied)
            name = next(x for x in implied if ("expiry" in TAKEN[x]) == ("expiry" in self))
            self._codes[:] = names.index(name)
            self.warnings.append(
                f"{self.table.name} has no column 'type', so each row is a {name}."
            )
        if "side" in self:  # A side such as "straddle" can make another type.
            sides = self.each("side", column_key, "")
            for alias, code in codes.items():
                name, _, side = alias.rpartition("_")
                if name in TYPES and (rows := (self._codes == codes[name]) & (sides == side)).any():
                    self._codes[rows] = code
                    self._blank("side", rows)
        self.types = np.array([*TYPES, ""])[self._codes]

    def _read_words(self) -> dict[str, np.ndarray]:
        """The choices in products' own columns. What a row's type does not take is set aside."""
        self.as_written, found = self.table, {}
        for name in (name for name in OWN if name in self):
            self._blank(name, ~self.takes(name))
            if not (choices := OWN[name].choices):
                continue
            spelt = {x: word for word, others in choices.items() for x in (word, *others.split())}
            if OWN[name].kind == "choice":
                found[name] = self.choice(name, spelt, "", ", ".join(choices))
                # "None" is a gap, unless it is one of the choices.
                none = np.char.lower(self.text(name).astype(str)) == "none"
                found[name] = np.where(none, spelt.get("none", ""), found[name])
            else:
                found[name] = self.each(name, partial(_word_in, spelt), "")
                self._blank(name, found[name] != "")
        return found

    def _read_scales(self) -> dict[str, float]:
        """Each column's scale. Amounts that have their own, as in 10mm, are written in full."""
        scales, index = {}, self.index
        for name, at in self.places.items():
            place, column = self.place(name), COLUMNS[name]
            scales[name], warnings = read_header(column, self.table.columns[at], place, index)
            self.warnings += warnings
            if scales[name] != 1:
                self.notes.append(f"{place}: amounts are multiplied by {scales[name]:,.0f}.")
            elif column.kind == "amount":
                codes, texts, _ = self._texts(name)
                amounts = np.array([in_full(text, place, index) for text in texts], dtype=object)
                if (texts != amounts).any():
                    self._rewrite(name, amounts[codes])
                    self.notes.append(f"{place}: k is a thousand, m or mm a million, bn a billion.")
        return scales

    def _read_dates(self) -> dict[str, np.ndarray]:
        """All columns at once, so that any of them may show the order of day and month."""
        names = [name for name in self.places if COLUMNS[name].kind == "date"]
        if not names:
            return {}
        count = len(self.table)
        cells = [
            np.where(self.each(name, _is_tenor, False) & (name in LENGTHS), "", self.text(name))
            for name in names
        ]
        found = self.day_numbers(np.concatenate(cells), lambda at: (at % count, names[at // count]))
        days, bad = (each.reshape(-1, count) for each in found)
        rule = f"is not a date from {iso(EARLIEST)} to {iso(LATEST)}"
        for name, rows in zip(names, bad, strict=True):
            remedy = self._name_the_unit(name, self.text(name)[rows.argmax()])
            self._reject(rows, name, rule + remedy)
        return dict(zip(names, days, strict=True))


def _is_relative(text: str) -> bool:
    return bool(_AT_THE_MONEY.fullmatch(text.replace("−", "-")))


def _offset(text: str) -> float:
    if not (found := _AT_THE_MONEY.fullmatch(text.replace("−", "-"))):
        return np.nan
    value, scale = parse_number(found[1] or "0")
    if value != 0 and np.isnan(value * scale):
        raise InputError(f"{quoted(text)} needs a number with its unit, as in ATM+25bp")
    return value and value * scale


def _word_in(spelt: Mapping[str, str], text: str) -> str:
    return spelt.get(column_key(text), "")


def _is_tenor(text: str) -> bool:
    return text[-1:].isalpha() and parse_tenor(text, bare=None) is not None


def is_filled(text: str) -> bool:
    """Whether a cell is more than a zero or a false."""
    return FLAGS.get(column_key(text)) != 0 and parse_number(text)[0] != 0
