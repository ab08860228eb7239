"""The numbers of a table of volatilities, with their expiries and their tenors or strikes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.readers.guesses import of_strikes
from jaxrates.io.readers.labels import mids, tenors_of
from jaxrates.io.readers.volatility_layout import VolatilityLayout, is_atm
from jaxrates.io.tables import units
from jaxrates.io.tables.numerals import Numerals, parse_numbers
from jaxrates.io.tables.page import words_of
from jaxrates.io.tables.table import Faults
from jaxrates.market.tenors import parse_tenor
from jaxrates.text import listed, quoted

_ATM_KEY = -np.inf  # It sorts before every strike.


class Keys(NamedTuple):
    """A sort key for each label, NaN if it is bad, and what the result calls each key."""

    keys: np.ndarray
    names: dict[float, str | float]
    what: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def tenor_axis(name: str, texts: list[str], label: str) -> Keys:
    tenors = tenors_of(name, texts, label)
    keys = np.array([tenor.years if tenor else np.nan for tenor in tenors])
    return Keys(keys, {tenor.years: str(tenor) for tenor in tenors if tenor}, "a tenor such as 5Y")


def strike_axis(name: str, texts: list[str], label: str) -> Keys:
    written = parse_numbers(np.array(texts, dtype=object))
    unit = units.stated_unit(label) or of_strikes(written)
    relative = any(text.startswith("+") for text in texts) or (written.scales == 1e-4).any()
    strikes = set(written.values[~np.isnan(written.values)])  # As in -1%, ATM and 1%.
    relative |= any(map(is_atm, texts)) and strikes == {-x for x in strikes if x} != set()
    if relative or unit is None:
        raise InputError(
            f"{name}: the strikes {listed(dict.fromkeys(texts), 5)} look like distances from the "
            "money. Give absolute strikes, such as 2.5%."
        )
    scales = np.where(np.isnan(written.scales), 1 / units.DIVISORS[unit], written.scales)
    keys = np.round(written.values * scales, 12) + 0.0
    keys[[is_atm(text) for text in texts]] = _ATM_KEY
    names: dict[float, str | float] = {key: key for key in keys.tolist()}
    bare = np.isnan(written.scales) & ~np.isnan(written.values)
    notes = (f"{name}: strikes with no sign are taken as {unit}.",) if bare.any() else ()
    return Keys(keys, names | {_ATM_KEY: "ATM"}, "a strike such as 2.5%, or ATM", notes)


def numbers_and_keys(
    layout: VolatilityLayout, second_axis: Callable[[str, list[str], str], Keys], faults: Faults
) -> tuple[Numerals, Keys, Keys]:
    """The numbers as written, and the keys of both labels, shaped to broadcast against them."""
    table = layout.table
    if layout.two_sided:
        bid, ask = layout.values
        numbers = mids(table, bid, ask, faults).at(slice(None), None)
    else:
        numbers = parse_numbers(table.cells[:, layout.values])
    for at, values, bad in zip(layout.values, numbers.values.T, numbers.bad.T, strict=False):
        faults.add_cells(bad & (not layout.two_sided), at, "is not a number")
        faults.add_cells(values <= 0, at, "is not a positive volatility: leave a gap empty")
    known, found = ~np.isnan(numbers.values), []
    for axis, read in ((layout.first, tenor_axis), (layout.second, second_axis)):
        keys = read(table.name, axis.texts, axis.title)
        bad = np.isnan(keys.keys) & known.any(axis=0 if axis.column is None else 1)
        if axis.column is not None:
            faults.add_cells(bad, axis.column, f"is not {keys.what}")
            keys = keys._replace(keys=keys.keys[:, None])
        elif bad.any():
            raise InputError(
                f"{table.name}: the header {quoted(axis.texts[int(np.argmax(bad))])} is not "
                f"{keys.what}. To leave it out, name the others in `columns=`."
            )
        found.append(keys)
    if second_axis is tenor_axis:
        found[1] = _lengths(layout, found[0], found[1], known, faults)
    return numbers, found[0], found[1]


def _lengths(
    layout: VolatilityLayout, expiries: Keys, written: Keys, known: np.ndarray, faults: Faults
) -> Keys:
    """The swaps' lengths. An "end" counts from today, and a "maturity" may."""
    table, down = layout.table, layout.first if layout.second.column is None else layout.second
    words, months = words_of(down.title), np.round(12 * (written.keys - expiries.keys), 6)
    if words & {"tenor", "length", "tail", "term"} or down.column is None:
        return written
    if "end" in words:
        found = {x: parse_tenor(f"{x:f}M") for x in np.unique(months[months > 0]).tolist()}
        for at, early in zip(layout.values, (known & (months <= 0)).T, strict=False):
            faults.add(early, at, "its swap ends before the option expires")
        return written._replace(
            keys=np.where(months > 0, months / 12, np.nan),
            names={x / 12: str(tenor) for x, tenor in found.items()},
            notes=(f"{table.name}: each swap runs from its expiry to its end.",),
        )
    known = known & ~np.isnan(months)
    tails, ends = months[known], np.broadcast_to(12 * written.keys, months.shape)[known]
    if "maturity" not in words or not (tails > 0).all():
        return written
    either = "expiry/" * (layout.second.column is None)
    doubt = (
        f"every swap's maturity is after its expiry, so {quoted(down.title)} may count from today. "
        f"Say which with `columns=`: {quoted(f'{down.title}={either}end')} if it does, or "
        f"{quoted(f'{down.title}={either}tenor')} if it is the swap's length."
    )
    if len(set(tails)) < len(set(ends)) or (np.round(ends, 6) % 12).any() > (tails % 12).any():
        raise InputError(f"{table.name}: {doubt}")
    return written._replace(warnings=(f"{table.name}: {doubt}",) * (len(set(tails)) > 1))
