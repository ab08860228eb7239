"""Futures on SOFR, €STR, SONIA and three-month Euribor, by contract code."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import EARLIEST, LATEST, month_of, month_start, third_wednesday
from jaxrates.market.conventions import Market
from jaxrates.market.schedules import add_tenor


@dataclass(frozen=True)
class Listing:
    """The contracts on one rate. Those of several exchanges differ only in their symbols.

    Attributes:
        others: The other symbols of exchanges and vendors.
        quarters: How many quarterly contracts are listed. None are of a one-month average.
    """

    index: str
    others: str
    quarters: int
    point_value: float = 2500.0
    notional: float = 1e6


# docs/conventions.md says whose symbols these are.
LISTINGS = {
    "SR3": Listing("SOFR", "SFR SRA", 39),
    "SR1": Listing("SOFR", "SER", 0, 4167.0, 5e6),
    "ESR": Listing("ESTR", "ER3 FST3 KTR TKY JDB SRE", 25),
    "SO3": Listing("SONIA", "SON SFI SON3", 25),
    "SOA": Listing("SONIA", "", 0, notional=3e6),
    "ER": Listing("EURIBOR3M", "I FEU3 FEI", 24),
}
_SYMBOLS = {x: name for name, each in LISTINGS.items() for x in (name, *each.others.split())}
_LETTERS = "FGHJKMNQUVXZ"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_CODE = re.compile(
    rf"({'|'.join(_SYMBOLS)})?[ _-]?([{_LETTERS}]|(?:{'|'.join(_MONTHS)})[A-Z]*)"
    r"[ '-]?(\d\d?|\d{4})(?: COMDTY)?"
)


class Code(NamedTuple):
    """A key of `LISTINGS`, a month's letter, and a year as it was written."""

    symbol: str
    letter: str
    year: str


class Contract(NamedTuple):
    """A future's reference period. Its price is 100 less the period's rate in percent.

    Attributes:
        point_value: The money for one point of price.
        notional: The deposit that one contract stands for.
    """

    start: Any
    end: Any
    averaged: Any
    point_value: Any
    notional: Any


def parse_code(text: str, symbol: str | None = None) -> Code | None:
    """The parts of SR3U5, ERU25 Comdty or SO3 Sep 25. A month alone needs the `symbol`."""
    found = _CODE.fullmatch(" ".join(str(text).upper().split()))
    if not found or not (symbol := _SYMBOLS.get(found[1], symbol)):
        return None
    month = found[2]
    return Code(symbol, month if len(month) == 1 else _LETTERS[_MONTHS.index(month[:3])], found[3])


def index_of_contract(code: str) -> str:
    return LISTINGS[_parts(code).symbol].index


def quarterly_symbol(index: str | None) -> str | None:
    """That of the index's three-month futures, if it has any."""
    return next((x for x, each in LISTINGS.items() if each.index == index and each.quarters), None)


def contract(market: Market, code: str) -> Contract:
    """The contract `SR3M4` or `SR3M24`. A short year is the one nearest the valuation date.

    A one-month future averages its calendar month. A three-month one starts on the third Wednesday
    of its month: an overnight rate compounds to the third Wednesday three months later, and a term
    rate runs for its own tenor.
    """
    found, month = _read(market, code)
    listing, calendar = LISTINGS[found.symbol], market.calendar
    if not listing.quarters:
        start, end = month_start(month), month_start(month + 1)
    elif market.index.is_term:
        start = calendar.following(third_wednesday(month))
        end = calendar.modified_following(add_tenor(calendar, start, 3, 0))
    else:
        start, end = third_wednesday(month), third_wednesday(month + 3)
    return Contract(start, end, not listing.quarters, listing.point_value, listing.notional)


def two_readings(market: Market, code: str) -> tuple[str, str] | None:
    """The finished and the listed contract, if a one-digit year can mean either."""
    (symbol, _, year), month = _read(market, code)
    finished = third_wednesday(month + 3) <= market.today
    listed = month + 120 <= month_of(market.today) + 3 * (LISTINGS[symbol].quarters - 1)
    if len(year) == 1 and finished and listed:
        return _written(symbol, month), _written(symbol, month + 120)
    return None


def quoted_contracts(market: Market, codes: Sequence[str]) -> Contract:
    """Contracts that have a price today, as one of arrays. A code means the live contract."""
    found = [contract(market, (two_readings(market, code) or [code])[-1]) for code in codes]
    kinds = (int, int, bool, float, float)
    return Contract(*(np.array([one[i] for one in found], t) for i, t in enumerate(kinds)))


def listed_futures(market: Market, count: int) -> list[str]:
    """The codes of the next quarterly contracts that have not begun."""
    if not (symbol := quarterly_symbol(market.index.name)):
        raise InputError(f"No futures on {market.index.name} are known (`index=`)")
    first = int(month_of(market.today)) // 3 * 3 + 2
    first += 3 * int(third_wednesday(first) < market.today)
    return [_written(symbol, month) for month in range(first, first + 3 * count, 3)]


def _written(symbol: str, month: int) -> str:
    return f"{symbol}{_LETTERS[month % 12]}{(1970 + month // 12) % 100:02}"


def _parts(code: str) -> Code:
    if found := parse_code(code) or parse_code(str(code).replace(" ", "")):
        return found
    raise InputError(
        f"{str(code)!r:.60} is not a contract code such as SR3M4, SR3M24 or SR1H4, or ESRM4 on "
        "ESTR, SO3M4 on SONIA or ERM4 on EURIBOR3M"
    )


def _read(market: Market, code: str) -> tuple[Code, int]:
    """A code's parts, and its month since January 1970."""
    found, shown = _parts(code), " ".join(str(code).upper().split())
    if (index := LISTINGS[found.symbol].index) != market.index.name:
        an = "an" if index == "ESTR" else "a"
        raise InputError(f"{shown} is {an} {index} future, but the index is {market.index.name}")
    month = 12 * (int(found.year) - 1970) + _LETTERS.index(found.letter)
    if len(found.year) < 4:
        cycle, now = 12 * 10 ** len(found.year), int(month_of(market.today))
        month = now + cycle // 2 - (now + cycle // 2 - month) % cycle
    if not month_of(EARLIEST) <= month <= month_of(LATEST) - 3:
        raise InputError(f"{shown} is outside the years that the calendars cover")
    return found, month
