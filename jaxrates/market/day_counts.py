"""Day counts: the fraction of a year between two dates."""

import re
from typing import Any

import numpy as np

from jaxrates.errors import InputError
from jaxrates.market.calendars import Dates, day_of_month, month_of, month_start
from jaxrates.text import quoted

# Each day count, and its names without their punctuation. Act/Act is ISDA's.
_SPELLINGS = {
    "Act/360": "a(ct|ctual)?360",
    "Act/365": "a(ct|ctual)?365(f|fixed)?",
    "30/360": "30a?360|360360|(30[au]?360)?bondbasis",
    "30E/360": "30e360|(30e?360)?(eurobond(basis)?|european)",
    "Act/Act": "a(ct|ctual)?a(ct|ctual)?(isda|historical)?|a(ct|ctual)?365isda",
    "30U/360": "30us?360|30u?360(usa?|sia)",
}
DAY_COUNTS = tuple(_SPELLINGS)
ICMA = len(DAY_COUNTS)  # The place of bonds' Act/Act, which needs their coupon dates.


def is_icma(text: str) -> bool:
    key = re.sub("[^a-z0-9]", "", text.lower())
    return bool(re.fullmatch("a(ct|ctual)?a(ct|ctual)?(i[cs]ma(99)?|bond)?|i[cs]ma", key))


def as_day_count(text: Any) -> str:
    """The entry of `DAY_COUNTS` that is meant by text such as "ACT/365.FIXED" or "A360"."""
    key = re.sub("[^a-z0-9]", "", str(text).lower())
    for name, spelling in _SPELLINGS.items():
        if re.fullmatch(spelling, key):
            return name
    raise InputError(f"{quoted(text)} is not one of the day counts {', '.join(DAY_COUNTS)}")


def year_fraction(day_count: str, start: Dates, end: Dates) -> Any:
    if day_count in ("Act/360", "Act/365"):
        return (end - start) / int(day_count[-3:])
    if day_count == "Act/Act":
        return _years(end) - _years(start)
    first, last = np.minimum(day_of_month(start), 30), day_of_month(end)
    if day_count == "30U/360":  # Unlike the bond basis, it counts February's last day as the 30th.
        first = np.where(_ends_february(start), 30, first)
        last = np.where(_ends_february(start) & _ends_february(end), 30, last)
    last = np.where((first == 30) | (day_count == "30E/360"), np.minimum(last, 30), last)
    return (30 * (month_of(end) - month_of(start)) + last - first) / 360


def _ends_february(dates: Dates) -> Dates:
    return (month_of(dates) % 12 == 1) & (month_of(dates + 1) % 12 == 2)


def _years(dates: Dates) -> Any:
    year = month_of(dates) // 12
    opens, closes = month_start(12 * year), month_start(12 * year + 12)
    return year + (dates - opens) / (closes - opens)
