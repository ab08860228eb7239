"""Tables whose rows are labelled by a tenor, a contract or a strike, and not by a date."""

import re
from collections.abc import Callable, Collection, Sequence

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables.numerals import Numerals, is_number, parse_number
from jaxrates.io.tables.page import HEAD_ROWS, Page
from jaxrates.io.tables.table import Faults, Table, column_key
from jaxrates.market.tenors import MAX_YEARS, Tenor, bare_unit, parse_tenor
from jaxrates.text import listed

_KEY = re.compile(r"[A-Z_]{2,}/[A-Z_]{2,}/")
_KEY_COLUMNS = 5
_SIDES = (("bid", "ask"), ("bid", "offer"), ("pay", "receive"), ("primact", "sec_act"))


def tenors_of(name: str, texts: np.ndarray | list[str], label: str) -> list[Tenor | None]:
    """Labels as tenors. Bare numbers are in the unit that `label` names, or else in years."""
    bare = bare_unit(label)
    distinct = dict.fromkeys(texts)
    if bare is None:
        refuse_unclear_months(name, distinct)
    found = {text: parse_tenor(text, bare or "Y") for text in distinct}
    return [found[text] for text in texts]


def refuse_unclear_months(name: str, labels: Collection[str]) -> None:
    """Refuse bare numbers that are as likely months as years: 1, 3, 6, 12, 24, or 3, 6, 1Y, 2Y."""
    counts = sorted({parse_number(label)[0] for label in labels if is_number(label)})
    in_steps = all(count % (3 if count > 6 else 1) == 0 for count in counts)
    months = in_steps and (len({6, 12, 24, 36, 60} & {*counts}) >= 2 or {3, 6, 9} <= {*counts})

    def rises(bare: str) -> bool:
        tenors = filter(None, (parse_tenor(label, bare) for label in labels))
        return bool((np.diff([tenor.years for tenor in tenors]) > 0).all())

    if months or (counts and (counts[-1] > MAX_YEARS or rises("M") > rises("Y"))):
        raise InputError(
            f"{name}: the maturities {listed(f'{count:g}' for count in counts)} may not be years. "
            "Write their unit, as in 3M or 3Y, or rename their column with `columns=`, as in "
            "'tenor=months' or 'Date=Date (months)'."
        )


def preferred(columns: list[int], *tests: Callable[[int], object]) -> list[int]:
    """The columns that pass each test in turn. A test that none passes is skipped."""
    for test in tests:
        columns = list(filter(test, columns)) or columns
    return columns


def bid_and_ask(table: Table, columns: Sequence[int]) -> list[int]:
    """Among these columns, the last bid and the ask whose header is otherwise the same, or none."""
    keys = {re.sub("_?rates?", "", column_key(table.columns[at])): at for at in columns}
    pairs = [
        [at, keys[other]]
        for key, at in keys.items()
        for bid, ask in _SIDES
        if (other := key.replace(bid, ask)) != key and other in keys
    ]
    return pairs[-1] if pairs else []


def mids(table: Table, bid: int, ask: int, faults: Faults) -> Numerals:
    """The means of bids and asks as written. A quote with only one side is a gap."""
    low, high = (table.rates(at, faults) for at in (bid, ask))
    both = ~np.isnan(low.values + high.values)
    unlike = both & (np.nan_to_num(low.scales) != np.nan_to_num(high.scales))
    faults.add_cells(unlike, ask, "is not in the unit of its bid")
    # Some screens show a missing side as zero.
    spread, size = np.abs(high.values - low.values), np.fmax(*np.abs([low.values, high.values]))
    usual = np.quantile(spread[both], 0.5, method="lower") if both.any() else 0
    wide = ~unlike & (spread > np.fmax(size / 2, 20 * usual)) & (size > np.nanmax([0, *size]) / 5)
    faults.add_cells(wide, ask, "is far from its bid: mend the row, or pick a side with `columns=`")
    return Numerals(np.round((low.values + high.values) / 2, 14), low.scales, low.bad | high.bad)


def without_other_keys(page: Page, is_wanted: Callable[[str], object]) -> Page:
    """A list of all a market's quotes, by keys such as FX/RATE/EUR/USD, cut to those wanted."""
    for column in page.cells.T[:_KEY_COLUMNS]:
        if np.mean([bool(_KEY.match(text)) for text in column[-HEAD_ROWS:]]) > 0.5:
            other = np.array([bool(_KEY.match(text)) and not is_wanted(text) for text in column])
            if other.any() and not other.all():
                note = f"{other.sum():,} quotes of other instruments are left out."
                return page.rows(np.flatnonzero(~other)).noting(note)
    return page
