"""The labels of a curve's instruments as desks write them: 5Y, SR3U5, SEP 25+3, 6x12, USOSFR2."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from jaxrates.io.readers.publishers import index_of, ticker_of
from jaxrates.market.contracts import LISTINGS, parse_code
from jaxrates.market.tenors import Tenor, parse_tenor

_LENGTH = re.compile(r" ?\+([13])(?: comdty)?$", re.IGNORECASE)  # As in SEP 25+3.
_FRA = re.compile(r"(\d\d?) ?(?:m? ?[x×*v]|(?:m|(?<=\b0)d) ?-(?= ?\d+ ?m)) ?(\d\d?) ?m?(?:f=\w*)?")
_DEPOSIT = r"deposits?|depos?|dep|cash|mm|money market|fixings?"
_DESCRIBING = re.compile(
    rf"(?<![a-z])(?:{_DEPOSIT}|swaps?|ois|irs|fra|rate|usd|eur|gbp|chf|jpy|cad|aud"
    r"|sofr|[e€]str|sonia|saron|tonar?|corra|aonia|euribor)(?![a-z])"
)
# What a column of types, or a caption over some rows, calls them. The first match holds.
_KINDS = {
    "other": r"basis|bonds?|bills?|swaptions?|caps?|floors?|vol\w*|spreads?|fx|xccy|cds|inflation",
    "zero": r"zeros?",
    "discount": r"discounts?|dfs?",
    "fra": r"fras?",
    "future": r"fut(?:ures?)?",
    "swap": r"swaps?|ois|irs",
    "deposit": _DEPOSIT,
}


class Instrument(NamedTuple):
    """What a label stands for.

    Attributes:
        name: Its usual spelling, such as "18M", "SR3U25" or "6x12".
        kind: "swap", "future", "fra", "deposit", "zero" or "discount". None for a mere tenor.
        years: How far it reaches. NaN for a future.
        index: The index that the label names.
        unit: The unit in which its vendor quotes.
    """

    name: str
    kind: str | None
    years: float = math.nan
    index: str | None = None  # type: ignore[assignment]
    unit: str | None = None


def of_tenor(tenor: Tenor | None, kind: str | None = None) -> Instrument | None:
    return tenor and Instrument(str(tenor), kind, tenor.years)


@lru_cache(maxsize=4096)
def instrument_of(label: str) -> Instrument | None:
    """The instrument that a label names. A bare number names none."""
    text = " ".join(label.lower().split())
    if len(text) > 80 or not re.search("[^-+.,:/% 0-9]", text):
        return None
    if tenor := parse_tenor(text, None):
        return of_tenor(tenor)
    if future := future_of(text):
        return future
    if ticker := ticker_of(text):
        if ticker.kind == "fra":
            found = _fra(*(int(term.removesuffix("M")) for term in ticker.terms))
        else:
            found = of_tenor(parse_tenor(ticker.terms[0], None), ticker.kind)
        return found and found._replace(index=ticker.index, unit=ticker.unit)
    rest = _DESCRIBING.sub(" ", text.replace("_", " ")).strip(" -.:")
    if months := _FRA.fullmatch(rest):
        return _fra(int(months[1]), int(months[2]))
    index = index_of(re.sub(r"\d", "", text))
    kind = kind_of(re.sub(r"\d", " ", text)) or ("deposit" if index == "EURIBOR" else None)
    found = of_tenor(parse_tenor(rest, None), kind)
    return found and found._replace(index=index)


def future_of(label: str, product: str | None = None) -> Instrument | None:
    """The future that a label names. A month alone, such as Sep 25, needs the `product`."""
    if length := _LENGTH.search(label := label.strip()):
        label, product = label[: length.start()], f"SR{length[1]}"
    found = parse_code(label, product)
    if not found or not (year := re.fullmatch(r"(?:20(?=\d\d))?(\d\d?)", found.year)):
        return None
    index = LISTINGS[found.symbol].index
    name = f"{found.symbol}{found.letter}{year[1]}"
    return Instrument(name, "future", index=None if index == "SOFR" else index)


@lru_cache(maxsize=256)
def kind_of(text: str) -> str | None:
    """The kind of instrument that some words name, or "other" for one that builds no curve."""
    text = re.sub(r"(bond|money|market).basis|_", " ", text.lower())
    return next(
        (kind for kind, words in _KINDS.items() if re.search(rf"\b({words})\b", text)), None
    )


def _fra(start: int, end: int) -> Instrument | None:
    return Instrument(f"{start}x{end}", "fra", end / 12) if 0 < end - start <= 12 else None
