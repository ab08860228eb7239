"""A scale, a currency or a unit: in brackets in a trades table's header, or beside an amount."""

import math
import re

from jaxrates.errors import InputError
from jaxrates.market.conventions import Index
from jaxrates.text import quoted
from jaxrates.trades.declarations import Column

_SCALES = {
    word: scale
    for scale, words in (
        (1e3, "k thousand thousands 000 000s 1000 1000s"),
        (1e6, "m mm mn mln mio mil million millions"),
        (1e9, "b bn bln billion billions"),
    )
    for word in words.split()
}
_CODES = (
    "usd|eur|gbp|jpy|chf|cad|aud|nzd|sek|nok|dkk|pln|czk|huf|cny|cnh|hkd|sgd|inr|krw|mxn|brl|zar"
)
_SYMBOLS = {"$": "usd", "€": "eur", "£": "gbp", "¥": "jpy"}
_SYMBOLS |= {"dollars": "usd", "euro": "eur", "euros": "eur", "pounds": "gbp", "sterling": "gbp"}
_WORD = re.compile(rf"{_CODES}|[$€£¥%]|[^\W_]+")
# What may end a header with no brackets, as in notional_usd.
UNIT_WORD = re.compile(f"{_CODES}|mm|mn|millions?|pct|percent|bps?|years?|yrs|months?")
_AMOUNT = re.compile(r"(?i)(-?)([$€£¥]?) ?(-?[\d.,]+) ?(k|m|mm|mn|mio|bn|million|billion|)(-?)")
_LONGER_THAN_A_DAY = r"calendar|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?"
# The words that only say what these columns, or those of these kinds, mean anyway.
_USUAL = {
    name: re.compile(f"in|of|or|optional|{words}")
    for names, words in {
        "amount amounts": "amount|ccy|currency|units?|signed|us",
        "rate rates spread": (
            "%|percent(age)?|per|cent|pct|prozent|decimals?|bps?|basis|points?|p|a|pa|annum|face"
        ),
        "days": "business|working|bus|b|bds?|d|days?",
        "date dates tenor frequency": (
            rf"{_LONGER_THAN_A_DAY}|per|days?|dates?|tenor|iso|[ymd]+|e|g|\d+[ymwd]"
        ),
        "quantity": "lots|contracts|signed",
        "price": "points|pts",
        "side position": "pay(er)?|rec(eiver?)?|buy|sell|long|short|call|put|fixed|leg|p|r|b|s",
        "flag": "true|false|yes|no|y|n|1|0|fixed",
    }.items()
    for name in names.split()
}


def read_header(
    column: Column, header: str, place: str, index: Index | None
) -> tuple[float, list[str]]:
    """The scale that a header gives its column, and a warning for text that is not used.

    Raises:
        InputError: For another currency than the index's, or a unit that the column cannot take.
    """
    usual = _USUAL.get(column.name, _USUAL.get(column.kind))
    if usual is None:
        return 1.0, []
    label, *bracketed = re.split(r"[(\[]", header.casefold(), maxsplit=1)
    scales, unknown = [], []
    for word in re.findall("[$€£¥]", label) + _WORD.findall("".join(bracketed)):
        if re.fullmatch(_CODES, code := _SYMBOLS.get(word, word)):
            if index and code.upper() != index.currency:
                raise InputError(
                    f"{place}: {code.upper()} is not the currency of {index.name} (`index=`)."
                )
        elif column.kind in ("amount", "amounts") and word in _SCALES:
            scales.append(_SCALES[word])
        elif column.kind == "days" and re.fullmatch(_LONGER_THAN_A_DAY, word):
            raise InputError(f"{place}: give it in business days, and mend the header.")
        elif not usual.fullmatch(word):
            unknown.append(word)
    if len(scales) > 1:
        raise InputError(f"{place}: the header has several scales. Keep one, such as 'millions'.")
    warning = f"{place}: {quoted(' '.join(unknown))} is not understood, and was ignored."
    return (scales or [1.0])[0], [warning] * bool(unknown)


def in_full(amount: str, place: str, index: Index | None) -> str:
    """An amount such as $5,000 or 10mm as a bare number. Any other text is returned as it is."""
    if not (found := _AMOUNT.fullmatch(amount)) or not (found[2] or found[4]):
        return amount
    scale = read_header(Column("", "amount"), f"({found[2]} {found[4]})", place, index)[0]
    return found[1] + found[5] + found[3] + f"e{round(math.log10(scale))}" * (scale > 1)
