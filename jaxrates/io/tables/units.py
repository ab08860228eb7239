"""Percent, decimals or basis points: as the file says, else an option, else the caller's guess."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables.numerals import Numerals
from jaxrates.io.tables.page import spaced
from jaxrates.io.tables.table import Table
from jaxrates.text import quoted

DIVISORS = {"percent": 100.0, "decimal": 1.0, "bp": 1e4}

_STATED = {
    "percent": re.compile(r"%|(?<![a-z])(per ?cent(age)?|pct|prozent)(?![a-z])"),
    "decimal": re.compile(r"(?<![a-z])decimals?(?![a-z])(?! (place|point|comma|sep))"),
    "bp": re.compile(r"(?<![a-z])(bps?|basis[ _]points?)(?![a-z])"),
}
_DECLARED = re.compile(
    r"(?:^|[(\[|,:] ?|\b(?:in|as|units?) )"
    r"(%|(?:per ?cent(?:age)?|pct|prozent|decimals?(?! \| \d| p)|bps?|basis points)\b)"
)
_OF_OTHERS = re.compile(r"\b(changes?|chg|spreads?|shifts?)\b[^|;.]*")  # As in "changes in bp".
_OPTION = "`unit=` as percent, decimal or bp"
_UNIT_NAMES = ("unit", "units")
LARGEST_PERCENT = 60.0


class Guess(NamedTuple):
    """A unit and the evidence for it, or no unit and the cause of the doubt."""

    unit: str | None
    reason: str
    remedy: str = ""  # Where the option for the unit would not help.


class Converted(NamedTuple):
    """Rates as decimals, and how they came to be."""

    values: np.ndarray
    note: str
    warnings: tuple[str, ...] = ()
    unit: str | None = None  # As they were written.

    @property
    def notes(self) -> list[str]:
        return [self.note]


def stated_unit(*texts: str) -> str | None:
    """The unit named by the first of these texts that names exactly one."""
    for text in texts:
        found = [unit for unit, pattern in _STATED.items() if pattern.search(spaced(text))]
        if len(found) == 1:
            return found[0]
    return None


def declared_unit(*texts: str) -> str | None:
    """The same for prose, where "in percent" or "(bp)" names the unit but "to 1 bp" does not."""
    return stated_unit(*(" ".join(_DECLARED.findall(_OF_OTHERS.sub("", x.lower()))) for x in texts))


def column_unit(table: Table, column: int, values: np.ndarray | None = None) -> str | None:
    """The unit that a table gives a column: in its header, above it, in a column, or in a title.

    Given the column's `values`, it also knows a reader's own output.
    """
    if values is not None and marked_as_decimals(table.page.attrs, values):
        return "decimal"
    at = next((at for at, name in enumerate(table.columns) if name.lower() in _UNIT_NAMES), None)
    beside = "" if at is None else " | ".join(set(table.text(at)))
    above = " | ".join(filter(None, table.captions[:, column]))
    return stated_unit(table.columns[column], beside) or declared_unit(above, table.title)


def to_decimals(
    numbers: Numerals,
    *,
    name: str,
    stated: str | None,
    unit: str | None,
    guess: Callable[[np.ndarray], Guess],
) -> Converted:
    """Rates as decimals.

    Args:
        numbers: The rates as written. A cell's own "%" or "bp" always holds.
        name: The source, for messages.
        stated: The unit that the header names.
        unit: The unit that the user names.
        guess: Infers a unit from the numbers, when nothing else gives one.
    """
    if unit is not None and unit not in DIVISORS:
        raise InputError(f"The unit is {quoted(unit)}: pass {_OPTION}.")
    signed = ~np.isnan(numbers.scales)
    bare = np.where(signed, np.nan, numbers.values)
    marked = numbers.values / np.round(1 / numbers.scales)
    if not np.nan_to_num(bare).any():
        how = "as each cell is marked" if signed.any() else "all zero"
        sign = None if not signed.any() else "percent" if (numbers.scales == 0.01).any() else "bp"
        return Converted(np.where(signed, marked, bare), f"{name}: rates are {how}.", (), sign)
    warnings: tuple[str, ...] = ()
    if stated and unit and stated != unit:
        conflict = f"{name} says that its rates are in {stated}, but `unit=` says {unit}"
        if level(bare) / DIVISORS[unit] < LARGEST_PERCENT / 100:
            raise InputError(f"{conflict}. Drop `unit=`, or mend the header.")
        warnings = (f"{conflict}, which would make them absurd. The file was followed.",)
    if stated or unit:
        chosen, how = stated or unit, "as the file says" if stated else "as told"
    else:
        chosen, reason, remedy = _like(marked, bare) if signed.any() else guess(bare)
        if chosen is None:
            remedy = remedy or f"Pass {_OPTION}"
            raise InputError(f"{name}: the unit of the rates is unclear: {reason}. {remedy}.")
        how = f"inferred because {reason}; `unit=` overrides this"
    assert chosen is not None
    values = np.where(signed, marked, bare / DIVISORS[chosen])
    words = {"decimal": "decimals", "bp": "basis points"}.get(chosen, chosen)
    return Converted(values, f"{name}: rates are in {words}, {how}.", warnings, chosen)


def level(values: np.ndarray) -> float:
    """The size of the larger numbers, unmoved by a few wild ones."""
    sizes = np.abs(values[~np.isnan(values)])
    return float(np.quantile(sizes, 0.9, method="lower")) if sizes.size else 0.0


def rounding(values: np.ndarray) -> float:
    """The largest power of ten, from 0.01 to 0.000001, that divides every number; else zero."""
    known = values[~np.isnan(values)]
    for digits in range(2, 7):
        if np.allclose(known, np.round(known, digits), rtol=2e-7, atol=1e-12):
            return 10.0**-digits
    return 0.0


def mark_as_decimals(values: np.ndarray) -> dict[str, Any]:
    """The `attrs` by which a reader knows its own output again."""
    return {"unit": "decimal", "largest": float(np.nanmax(np.abs(values), initial=0.0))}


def marked_as_decimals(attrs: Mapping[Any, Any], values: np.ndarray) -> bool:
    """Whether these are a reader's own decimals. `attrs` outlive arithmetic, so size is checked."""
    largest = np.nanmax(np.abs(values), initial=0.0)
    return attrs.get("unit") == "decimal" and largest <= 10 * attrs.get("largest", 0.1)


def _like(marked: np.ndarray, bare: np.ndarray) -> Guess:
    """The unit that makes cells with no sign as large as those with one."""
    for unit, divisor in DIVISORS.items():
        if level(marked) / 8 < level(bare) / divisor < level(marked) * 8:
            return Guess(unit, "that matches the cells marked with a unit")
    return Guess(None, "some cells are marked with a unit, and others of another size are not")
