"""The columns that a trades table can have, and which of a file's headers they are."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.trade_headers import UNIT_WORD
from jaxrates.io.tables.file import as_file
from jaxrates.io.tables.numerals import is_gap, is_number
from jaxrates.io.tables.page import LayoutError, Page, column_key
from jaxrates.io.tables.sources import Source, find_layout
from jaxrates.io.tables.table import Table, table_under, what_is_there
from jaxrates.market.tenors import bare_unit
from jaxrates.text import listed, quoted
from jaxrates.trades.declarations import EVERY_TYPE, Column, TradeType
from jaxrates.trades.products import PRODUCTS, TYPES

Labels: TypeAlias = str | Sequence[str] | None

LONGEST_LAG = 1300  # Business days.

TYPE_NAMES = {
    alias: name for name, each in TYPES.items() for alias in (name, *each.aliases.split())
}
_OF_EVERY_TYPE = "id type index currency notional side position end day_count"
# The columns that fill the fields of `Trades`.
_SHARED = (
    Column(
        "id",
        "text",
        "trade_id",
        "deal_id trade_number trade_no trade_num deal_number deal_no trade_ref trade_reference "
        "cleared_trade_id deal_ref ticket reference ref swap_id trade deal name",
    ),
    Column(
        "type",
        "text",
        "",
        "trade_type strata_trade_type product_type product instrument_type deal_type instrument",
    ),
    Column(
        "index",
        "text",
        "",
        "float_index floating_index floating_rate_index rate_index reference_rate "
        "floating_rate_option",
    ),
    Column("currency", "text", "ccy", "notional_currency notional_ccy"),
    Column(
        "notional",
        "amount",
        "nominal",
        "notional_amount nominal_amount principal amount face_value face_amount face",
    ),
    Column(
        "side",
        "text",
        "direction pay_receive pay_rec rec_pay receive_pay payer_receiver receiver_payer pay_rcv "
        "rcv_pay pay_or_receive",
        "pay_receive_fixed pay_rec_fixed fixed_direction fixed_leg_direction swap_direction p_r "
        "option_type call_put put_call",
    ),
    Column("position", "text", "buy_sell sell_buy long_short", "buy_or_sell bought_sold b_s"),
    Column("payer", "flag", "", "pay_fixed is_payer"),
    Column(
        "start",
        "date",
        "start_date effective_date effective",
        "eff_date swap_start swap_start_date value_date forward_start period_to_start "
        "dated_date issue_date",
    ),
    Column(
        "end",
        "date",
        "end_date maturity_date maturity termination_date",
        "termination mat_date swap_end swap_end_date tenor_or_end_date",
    ),
    Column("tenor", "text", "", "swap_tenor underlying_tenor term"),
    Column("short_tenor", "text"),
    Column(
        "expiry",
        "date",
        "expiry_date first_call first_call_date first_exercise",
        "expiration expiration_date option_expiry exercise_date option_tenor",
    ),
    Column("fixed_rate", "rate", "", "fixed_leg_rate fixed_coupon swap_rate coupon rate fixed"),
    Column("strike", "rate", "", "strike_rate strike_price"),
    Column("spread", "spread", "margin", "float_spread floating_spread"),
    Column("fixing", "rate", "", "current_fixing last_fixing"),
    Column("contract", "text"),
    Column("quantity", "number", "lots", "qty"),
    Column("price", "number", "trade_price", "clean_price"),
    Column("lookback", "days", "lookback_days"),
    Column("observation_shift", "flag", "obs_shift"),
    Column("lockout", "days", "lockout_days rate_cutoff cutoff"),
    Column("averaging", "text"),
    Column("payment_lag", "days", "pay_lag payment_delay"),
    Column("payment", "date", "payment_date pay_date"),
    Column("frequency", "text", "", "payment_frequency pay_frequency pay_freq freq"),
    Column("fixed_frequency", "text", "", "fixed_leg_frequency fixed_freq"),
    Column("float_frequency", "text", "floating_frequency", "float_leg_frequency float_freq"),
    Column(
        "day_count",
        "text",
        "",
        "fixed_day_count fixed_leg_day_count day_count_convention day_counter",
    ),
    Column(
        "stub",
        "text",
        "",
        "stub_type stub_convention stub_rule stub_period_type stub_position stub_method",
    ),
    Column("roll", "text", "roll_convention", "rolls roll_rule roll_conv roll_type"),
    Column("roll_day", "text"),
    Column("month_end", "flag", "end_of_month eom", "eom_rule month_end_rule"),
    Column("in_arrears", "flag"),
    Column("call_frequency", "text", "", "exercise_frequency"),
    Column("notice", "days", "notice_days"),
    Column("sold", "flag"),
)
OWN = {column.name: column for product in PRODUCTS for column in product.reads}
COLUMNS = {column.name: column for column in _SHARED} | OWN


def _taken(type_: TradeType) -> set[str]:
    own = [
        column.name
        for product in PRODUCTS
        for column in product.reads
        if column.types == EVERY_TYPE
        or type_.name in (column.types.split() or [each.name for each in product.types])
    ]
    return {*re.split("[ |]", f"{_OF_EVERY_TYPE} {type_.takes} {type_.needs}"), *own}


TAKEN = {name: _taken(each) for name, each in TYPES.items()}
CALLABLE = " ".join(name for name in TYPES if "call_frequency" in TAKEN[name])

# Headers that are spelt like one of ours, and are plainly something else.
_OTHERS = re.compile(
    r"(\w+_)?(ccy|currency)|role|convention|(call|exercise)_date|business|(feed|file).*"
    r"|(next|prev|previous)_\w+"
)
_SIDE_WORD = re.compile(
    r"(pay(er|s)?|rec(eive[rs]?)?|re?cv)(_fixed)?|buy|sell|bought|sold|long|short"
)
FREQUENCIES = ("frequency", "fixed_frequency", "float_frequency", "call_frequency")
_PER_YEAR = {"1": "1Y", "2": "6M", "3": "4M", "4": "3M", "6": "2M", "12": "1M"}
LENGTHS = ("start", "end", "tenor", "short_tenor", "expiry")
_NAMES = {
    alias: name for name, column in COLUMNS.items() for alias in (name, *column.names.split())
}
# Each header without its underscores, the column that it is, and its rank among that one's names.
_SPELLINGS = {
    alias.replace("_", ""): (name, rank)
    for name, column in COLUMNS.items()
    for rank, aliases in enumerate([f"{name} {column.names}", *column.loose.split()])
    for alias in aliases.split()
}

# Words that systems spell in several ways, or add without changing what a header means.
_SYNONYMS = (
    (r"(^|_)leg(?=_[a-z]|$)", ""),
    (r"(^|_)(floating|flt|variable)(?=_)", "float"),
    (r"(^|_)fix(?=_)", "fixed"),
    (r"(_?(pay(ment)?|pmt|coupon|cpn))?_?freq(uency)?$", "frequency"),
    (r"(day_?count(er|_fraction|_basis|_convention|_method)?|dc[cf])$", "daycount"),
    (r"(?<=fixed_)basis$", "daycount"),
    (r"(?<=index)_name$", ""),
    ("_", ""),
)


def _plain(key: str) -> str:
    for pattern, word in _SYNONYMS:
        key = re.sub(pattern, word, key)
    return key


_KIN = {
    _plain(alias): name
    for name, column in COLUMNS.items()
    for alias in f"{name} {column.names} {column.loose}".split()
}


class Layout(NamedTuple):
    """A trades table and the positions of its columns.

    Attributes:
        places: Those that are read, by our names.
        others: Those that are not.
        declared: Those that the user calls labels.
    """

    table: Table
    places: dict[str, int]
    others: list[int]
    declared: list[int]


def find_trades(source: Source, labels: Labels = ()) -> Layout:
    table = find_layout(as_file(source), _table)
    declared = _declared(table, labels)
    headers = ["" if at in declared else header for at, header in enumerate(table.columns)]
    places, others = _places(headers, table.name), []
    if lost := [
        quoted(table.columns[at]) for at in _places(table.columns).values() if at in declared
    ]:
        table = table.doubting(f"`labels=` keeps these terms out of the values: {listed(lost)}.")
    width = max(at + 1 for at, header in enumerate(table.columns) if header)
    for at in sorted(set(range(width)) - set(places.values())):
        if header_key(headers[at]) == "period_to_start":  # For the rows with no start date.
            starts = table.text(places["start"])
            table = table.with_text(places["start"], np.where(starts == "", table.text(at), starts))
        else:
            others.append(at)
    return Layout(_with_tenors(_with_every_trade(table, places), places), places, others, declared)


def _declared(table: Table, labels: Labels) -> list[int]:
    keys = [
        {column_key(header) or header, header_key(header) or header} for header in table.columns
    ]
    if isinstance(labels, str):
        labels = [labels] if labels in table.columns else labels.split(",")
    names = {
        column_key(text) or text: text for text in map(str.strip, map(str, labels or ())) if text
    }
    for key, name in names.items():
        if not any(key in each for each in keys):
            there = listed(map(quoted, filter(None, table.columns)), 30)
            raise InputError(f"`labels=` names {quoted(name)}, but {table.name} has only {there}.")
    return [at for at, each in enumerate(keys) if each & names.keys()]


def _table(page: Page) -> Table:
    """Under the first row with a type and two more of our columns, or a swap's or swaption's."""
    for at in page.header_rows():
        headers = _with_brackets(list(page.cells[at]))
        found = _places(headers).keys()
        swaps = {"notional", "fixed_rate"} <= found and not found & {"strike", "expiry", "contract"}
        swaptions = {"notional", "side", "expiry", "tenor", "strike"} <= found
        swaptions = swaptions and _are_swaptions(headers, page.cells[at + 1 :])
        if swaps or swaptions or ("type" in found and (len(found) > 2 or "contract" in found)):
            cells = page.cells.copy()
            cells[at] = headers
            return table_under(replace(page, cells=cells), at)
    raise LayoutError(
        f"{page.name} has no header with the column 'type' and a trade's terms. "
        + what_is_there(page)
    )


def _are_swaptions(headers: list[str], cells: np.ndarray) -> bool:
    """Whether options expire, and so have no first call, and some pay or receive as no cap does."""
    sides = " ".join(pd.unique(cells[:, _places(headers)["side"]])).lower()
    return "expir" in " ".join(headers).lower() and bool(re.search(r"pay|re?c|\b[pr]\b", sides))


def _with_brackets(headers: list[str]) -> list[str]:
    """The headers, with a unit that ends one put in brackets, as "notional (usd)"."""
    places, headers = _places(headers), list(headers)
    for at, header in enumerate(headers):
        name, _, unit = column_key(header).rpartition("_")
        plain = at not in places.values() and not re.search(r"[(\[]", header)
        if plain and UNIT_WORD.fullmatch(unit) and _places([name]).keys() - places.keys():
            headers[at] = f"{name} ({unit})"
    return headers


def _with_tenors(table: Table, places: dict[str, int]) -> Table:
    """The table with a 5 under a header such as "tenor (years)" written as 5Y.

    Likewise a 2 under "frequency (per year)" is written as 6M.
    """
    for at in (places[name] for name in FREQUENCIES if name in places):
        said, texts = table.columns[at].partition("(")[2], table.text(at)
        if re.search("per.year", said.lower()):
            table = table.with_text(at, [_PER_YEAR.get(x.removesuffix(".0")) or x for x in texts])
        elif unit := bare_unit(said):
            table = table.with_text(at, [x + unit if is_number(x) else x for x in texts])
    for at in (places[name] for name in LENGTHS if name in places):
        if unit := bare_unit(table.columns[at].partition("(")[2]):
            tenors = [text + unit if is_number(text) else text for text in table.text(at)]
            table = table.with_text(at, [re.sub(r"^0[.0]*\D$", "", text) for text in tenors])
    return table


def header_key(header: str) -> str:
    """A header without what it has in brackets."""
    return column_key(header.partition("(")[0].partition("[")[0])


def _places(headers: list[str], source: str | None = None) -> dict[str, int]:
    """Where each column is. Two headers for one are an error if the `source` is named."""
    spelt: dict[str, dict[int, list[int]]] = {}
    for at, key in enumerate(map(header_key, headers)):
        if found := _SPELLINGS.get(key.replace("_", "")):
            spelt.setdefault(found[0], {}).setdefault(found[1], []).append(at)
        elif name := _KIN.get(_plain(key)):
            spelt.setdefault(name, {}).setdefault(len(_SPELLINGS) + at, []).append(at)
    best = {name: spelt[name][min(spelt[name])] for name in COLUMNS if name in spelt}
    for positions in best.values():
        if source and len(positions) > 1:
            both = " and ".join(quoted(headers[at]) for at in positions[:2])
            raise InputError(f"{source} has both {both}: keep one (`columns=`).")
    return {name: positions[0] for name, positions in best.items()}


def meant(key: str, places: dict[str, int], cells: np.ndarray, known: bool) -> str | None:
    """The absent column that an unknown header is probably a misspelling of.

    One that is `known` as some other term or result must be nearer to count as one.
    """
    if _OTHERS.fullmatch(key):
        return None
    absent = [alias for alias, name in _NAMES.items() if name not in places]
    like = difflib.get_close_matches(key, absent, 1, 0.92 if known else 0.8)
    if not known:
        absent = [alias for alias in absent if _NAMES[alias] not in OWN]
        like += [alias for alias in absent if key.startswith(f"{alias}_") and len(alias) > 5]
        like += [name for name in COLUMNS if name in absent and key[3:] and name.startswith(key)]
    if not like and not {"side", "position", "payer"} & places.keys() and _are_sides(cells):
        return "side"
    return _NAMES[like[0]] if like else None


def _are_sides(cells: np.ndarray) -> bool:
    """Whether a column holds only words such as pay and receive, or their initials."""
    keys = set()
    for text in pd.unique(cells):
        if not is_gap(text):
            keys.add(key := column_key(text))
            if len(key) > 1 and not _SIDE_WORD.fullmatch(key):
                return False
    initials = {key for key in keys if len(key) < 2}
    return bool(keys) and initials in (set(), {"p", "r"}, {"b", "s"})


def _with_every_trade(table: Table, places: dict[str, int]) -> Table:
    """A short row with a long id can look like a footnote, but a trade is never left out."""
    cells = table.page.cells
    skipped = np.setdiff1d(np.arange(table.header + 1, len(cells)), table.rows)
    typed = skipped if "type" in places else ()
    trades = [row for row in typed if column_key(cells[row, places["type"]]) in TYPE_NAMES]
    if not trades:
        return table
    return replace(table, rows=np.union1d(table.rows, trades), notes=table.page.notes)
