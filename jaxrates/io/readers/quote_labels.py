"""What a table of quotes says of itself: the kind of its numbers, their index and their date."""

import re

import numpy as np

from jaxrates.io.readers.instruments import future_of
from jaxrates.io.readers.publishers import CURRENCIES, benchmarks_in, index_of, ticker_of
from jaxrates.io.tables.dates import AmbiguousDatesError, dates_in, is_date, parse_dates
from jaxrates.io.tables.numerals import parse_numbers
from jaxrates.io.tables.page import LayoutError, column_key
from jaxrates.io.tables.table import Table

_ZERO = re.compile(
    r"(?<!near )\bzeros?\b(?! lower| bound)|\bzcb?\b|\bspot ?(rate|yield|curve)s?\b"
    r"|^spots?$|\b(zero|zc)(rate|yield|c(ou)?po?n)s?\b|\bdiscount rates?\b|^continuous"
)
_FACTORS = re.compile(r"\bdisc(ount)? ?factors?\b|\bdfs?\b(?! \w)|^discounts?$")
_BONDS = re.compile(
    r"\b(treasury|government|bond|gilt|bund) (par )?(yield|curve|rate)s?\b|\b(ust|cmt)\b"
    r"|\btreasuries\b|\bconstant maturity\b|^treasury( \d+)*$"
)
_SWAPS = re.compile(r"\b(par|swaps?|quotes?)\b")
_TREASURY_TENOR = re.compile(r"[12346] Mo|1\.5 Month|(1|2|3|5|7|10|20|30) Yr")
_DATE_NAMES = re.compile(r"((valuation|curve|quote|market|close|cob|as_?of)_?)?date|as_?of|cob")
_OTHER_DATES = re.compile(r"settl|spot|start|effective|download|print|export|creat|generat", re.I)
_COMPOUNDING = {
    "continuous": r"continuous\w*|cont|cc|nacc",
    "semiannual": r"semi ?annual\w*|semi|nacs",
    "quarterly": r"quarterly|nacq",
    "monthly": r"monthly|nacm",
    "annual": r"(?<!semi )annual(ly)?|naca",
    "simple": r"simple",
}
_DAY_COUNTS = {
    "Act/365": r"a(ct(ual)?)? ?365 ?f?",
    "Act/360": r"a(ct(ual)?)? ?360",
    "Act/Act": r"act(ual)? ?act(ual)?",
    "30E/360": r"30e ?360",
    "30/360": r"30 ?360(?! us)",
    "30U/360": r"30u ?360|30 ?360 us",
}


def _spaced(text: str) -> str:
    return column_key(text).replace("_", " ")


def finished_by_header(header: str) -> str | None:
    """Whether a header says "zero" rates or "discount" factors."""
    words = _spaced(header).replace("bank discount", "")  # That is a bill's rate.
    if _ZERO.search(words):
        return None if re.search(r"\b(par|forward|fwd|spread|change|chg)\b", words) else "zero"
    return "discount" if _FACTORS.search(words) or "discount" in words.split() else None


def finished_by_labels(table: Table, keys: list[int], column: int) -> str | None:
    """The same from the types, the title and the names. The label nearest the numbers wins.

    Raises:
        LayoutError: For bond yields, which are neither quotes nor a finished curve.
    """
    labels = table.text(keys[0]) if keys else np.array([])
    if keys and all(future_of(text, "SR3") for text in labels):
        return None
    kinds = {ticker.kind for text in set(labels) if (ticker := ticker_of(text))}
    if (at := table.find("type", "kind")) is not None:
        kinds |= {finished_by_header(text) or "" for text in set(table.text(at))}
    if kinds and kinds <= {"zero", "discount"}:
        return min(kinds) if len(kinds) == 1 else None
    header, factors = table.columns[column], like_factors(parse_numbers(table.text(column)).values)
    for what, text in (
        ("header", header),
        ("title", table.title),
        ("sheet's name", table.page.sheet),
        ("name", table.page.file),
    ):
        words = _spaced(text)
        swaps = _SWAPS.search(words)
        if not swaps and (
            _ZERO.search(words) or _FACTORS.search(words) or (factors and "discount" in words)
        ):
            return "discount" if factors or not _ZERO.search(words) else "zero"
        if _BONDS.search(words) and "swap" not in words:
            raise _refusal(table, f"bond yields, by its {what}")
        if swaps:
            return None
    published = table.page.column_word == "row" or "yield" in header.lower()
    like = published and len(labels) > 5 and all(map(_TREASURY_TENOR.fullmatch, labels))
    if like and not stated_index(table, column):
        raise _refusal(table, "Treasury yields, by its maturities such as '10 Yr'")
    return None


def like_factors(values: np.ndarray) -> bool:
    """Whether numbers, in order of maturity, start near 1 and fall as discount factors do."""
    known = values[~np.isnan(values)]
    return (
        len(known) > 1 and 0.9 < known[0] <= 1.02 and (np.diff(known) < 0).all() and known[-1] > 0
    )


def _refusal(table: Table, holds: str) -> LayoutError:
    return LayoutError(
        f"{table.name} holds {holds}. Bond yields are not quotes: a curve is built from par swap "
        "rates and futures prices, or is given by zero rates or discount factors. If these are one "
        "of those, rename their column with `columns=`, as in 'B=par swap rate' or 'B=zero rate'."
    )


def stated_index(table: Table, column: int) -> str | None:
    """The index that the header, the title or the sheet names, or else the currency."""
    texts = [table.columns[column], table.title, table.page.sheet]
    if named := next(filter(None, map(index_of, texts)), None):
        return named
    words = re.findall("[A-Z]+", " ".join(texts))
    if len(found := CURRENCIES.keys() & words) == 1:
        return CURRENCIES[found.pop()] if "OIS" in words else found.pop()
    return table.page.attrs.get("currency") or table.page.attrs.get("index")


def suggested_index(table: Table, column: int) -> tuple[str, str] | None:
    """The one benchmark or currency that the nearest other words name, and where they stand."""
    page = table.page
    if page.attrs.get("suggested"):
        return tuple(page.attrs["suggested"])
    for where, texts in (
        ("header", [table.columns[column]]),
        ("rows", sorted(set(table.cells.flat))),
        ("title", [table.title]),
        ("notes", [page.beside]),
        ("sheet's name", [page.sheet]),
        ("name", [page.file]),
    ):
        found = {name for text in texts for name in benchmarks_in(text)}
        if where == "rows":  # A row's tenor is its instrument's, and not the index's.
            found = {name.rstrip("0123456789M") if "EURIBOR" in name else name for name in found}
        if where == "name":
            found = found or CURRENCIES.keys() & _spaced(page.file).upper().split()
        if found:
            return (found.pop(), f"the {where} of {table.name}") if len(found) == 1 else None
    return None


def stated_conventions(table: Table, column: int, key: int) -> tuple[str | None, ...]:
    """The compounding and the day count of a column of zero rates, each if the table says."""
    settings = [
        " ".join(set(table.text(at)))
        for at, header in enumerate(table.columns)
        if at == key or re.search("compound|day_?count|basis|^dc$", column_key(header))
    ]
    near = _spaced(" ".join([table.columns[column], *settings, *table.captions[:, column][-1:]]))
    below = table.page.cells[table.rows[-1] + 1 :].ravel()
    prose = _spaced(" ".join([table.title, table.page.beside, *below]))
    # In prose, "monthly" or "annual" may be about something else.
    told = " ".join(re.findall(r"(?:\w+ ){0,2}comp\w*(?: \w+){0,2}|continuous\w*", prose))
    own = _spaced(" ".join([table.columns[column], *settings]))
    return _one_of(_COMPOUNDING, own, told), _one_of(_DAY_COUNTS, near, prose)


def _one_of(choices: dict[str, str], *texts: str) -> str | None:
    for text in texts:
        found = [name for name, words in choices.items() if re.search(rf"\b({words})\b", text)]
        if len(found) == 1:
            return found[0]
    return None


def stated_dates(table: Table, column: int, ends: int | None) -> list[str]:
    """The ISO dates of the quotes, unless they read as well day first as month first."""
    texts = [table.columns[column]] * is_date(table.columns[column])
    for at, header in enumerate(table.columns):
        if at != ends and _DATE_NAMES.fullmatch(column_key(header)):
            found = {text for text in set(table.text(at)) if is_date(text, True)}
            if len(found) <= len(table) // 2:  # A date for each row is its maturity.
                texts += found
    if not texts and not _OTHER_DATES.search(table.title):
        texts = dates_in(table.title)
        texts *= len(texts) == 1
    if not texts:
        return [str(date)] if (date := table.page.attrs.get("date")) else []
    try:
        days = parse_dates(np.array(texts, dtype=object), None, lambda _: table.name).values
    except AmbiguousDatesError:
        return []
    return sorted({str(day) for day in days[~np.isnat(days)]})
