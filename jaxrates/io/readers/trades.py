"""A trades table as columns of plain data, with every bad row recorded."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxrates.errors import InputError
from jaxrates.io.readers.trade_columns import Columns, is_filled
from jaxrates.io.readers.trade_dates import Schedules
from jaxrates.io.readers.trade_layout import LONGEST_LAG, OWN, Labels, header_key
from jaxrates.io.readers.trade_others import Others
from jaxrates.io.readers.trade_own import or_first_listed, own_columns
from jaxrates.io.tables.page import column_key
from jaxrates.io.tables.sources import Source
from jaxrates.io.tables.table import Table
from jaxrates.market.contracts import (
    Contract,
    contract,
    index_of_contract,
    parse_code,
    two_readings,
)
from jaxrates.market.conventions import Index, Market, index_key
from jaxrates.text import listed, quoted
from jaxrates.trades.declarations import PAYS_FIXED, signs
from jaxrates.trades.products import TYPES
from jaxrates.trades.trade import MOST_DAYS, NO_DATE, Trades

_LARGEST_NOTIONAL = 1e18
_FURTHEST_OFFSET = 0.2
_AVERAGING = signs("averaged average arithmetic simple", "compounded compound compounding")
_HELD = signs("long buy bought b l", "short sell sold s")


class ReadTrades(NamedTuple):
    """A table's trades, the indices that they are on, and its faults and remarks."""

    trades: Trades
    indices: list[Index]
    columns: Columns


def read_trades(
    source: Source,
    market: Market,
    known: Mapping[str, Index],
    *,
    unit: str | None = None,
    date_order: str | None = None,
    labels: Labels = (),
) -> ReadTrades:
    """The trades of a file or DataFrame, which may name the market's index or a `known` one."""
    columns = Columns(source, market.index, unit, date_order, labels)
    others = Others(columns)
    _refuse_what_does_not_apply(columns)
    columns.check_needs()
    indices, on = _indices(columns, market.index, known)
    markets = [market, *(Market(np.datetime64(market.today, "D"), each) for each in indices[1:])]
    schedules, futures = Schedules(columns, markets, on), _futures(columns, markets, on)
    notional, call = _position(columns, futures)
    (strike, offset), dated = _strike(columns), schedules.terms(futures)
    notice = schedules.usual(lambda market: market.index.spot_lag) * ~schedules.issued
    trades = Trades(
        row=np.arange(len(on)),
        market=on,
        type=columns.types,
        notional=notional,
        strike=strike,
        call=call,
        **dated,
        **_coupon_terms(columns, schedules, futures, dated["end"]),
        notice=columns.days("notice", LONGEST_LAG, notice),
        sold=columns.flag("sold", 0) > 0,
        offset=offset,
        from_spot=~columns.given("start"),
        own=own_columns(columns),
    )
    others.check(trades, schedules)
    if (spread := columns.trait(lambda type_: type_.strike == "spread")).any():
        own = {**trades.own, "fixed_rate": strike, "price": columns.written("price").values}
        own["unit inferred"] = columns.inferred
        trades = trades._replace(strike=np.where(spread, np.nan, strike), own=own)
        _doubt_terms_of_purchase(columns, spread)
    ids = columns.ids
    if len(repeated := pd.unique(ids[pd.Index(ids).duplicated()])):
        columns.warnings.append(f"These ids are on several rows: {listed(map(quoted, repeated))}.")
    return ReadTrades(trades, indices, columns)


def describe_trades(
    source: Source, *, unit: str | None = None, date_order: str | None = None
) -> tuple[Table, dict[str, int], list[str], list[str]]:
    """The table, the position of each column used, and the notes and warnings, with no market."""
    columns = Columns(source, None, unit, date_order)
    Others(columns)
    columns.numbers("notional")
    _strike(columns)
    columns.rates("spread")
    columns.faults.raise_if_any()
    return columns.table, columns.places, columns.notes, columns.warnings


def _refuse_what_does_not_apply(columns: Columns) -> None:
    """A zero or a false in a column that a type does not use is only a filler."""
    for name in (name for name in columns.places if name not in OWN):
        if (others := ~columns.takes(name) & (columns.types != "")).any():
            wrong = others & columns.each(name, is_filled, False)
            columns.report(wrong, name, lambda row: f"it does not apply to a {columns.types[row]}")


def _doubt_terms_of_purchase(columns: Columns, bonds: np.ndarray) -> None:
    """These headers may be about the day on which a bond was bought."""
    for name, header, meaning in (
        ("start", "value_date", "the date of issue"),
        ("price", "trade_price", "today's price"),
    ):
        ids = listed(map(quoted, columns.ids[bonds & columns.given(name)]))
        if ids and header_key(columns.table.columns[columns.places[name]]) == header:
            columns.warnings.append(f"{columns.place(name)} is taken as {meaning} of {ids}.")


def _indices(
    columns: Columns, own: Index, known: Mapping[str, Index]
) -> tuple[list[Index], np.ndarray]:
    """The book's index and the others that its trades name, and which of them each trade is on."""
    found = {own.name: own}

    def place(text: str) -> int:
        # A DataFrame's row numbers can arrive as a column named "index".
        key = own.name if text.isdigit() else index_key(text)
        if key not in found and key not in known:
            raise InputError(
                f"{quoted(text)} is not one of {listed(dict.fromkeys([own.name, *known]), 20)}. "
                "An index of your own is defined with its curve (`projection=`)"
            )
        found.setdefault(key, known.get(key, own))
        return list(found).index(key)

    def place_contract(code: str) -> int:
        """A future on a term rate of the book's currency need not name its index."""
        index = known.get(index_of_contract(code)) if parse_code(code) else None
        return (
            place(index.name) if index and index.is_term and index.currency == own.currency else 0
        )

    named = columns.each("index", lambda text: not text.isdigit(), False)
    on = np.where(
        named, columns.each("index", place, 0), columns.each("contract", place_contract, 0)
    )
    indices = list(found.values())
    currencies = np.array([index.currency for index in indices])[on]
    remedy = f"the book is in {own.currency}. Price each currency as a book of its own (`index=`)"
    columns.report(
        foreign := currencies != own.currency,
        "index",
        lambda row: (
            f"trade {quoted(columns.ids[row])} is on {indices[on[row]].name}, which is not the "
            f"book's index, and is in {currencies[row]} while {remedy}"
        ),
    )
    stated = columns.each("currency", str.upper, own.currency)
    columns.report(
        (stated != own.currency) & ~foreign,
        "currency",
        lambda row: f"trade {quoted(columns.ids[row])} is in {quoted(stated[row])}, but {remedy}",
    )
    return indices, on


def _futures(columns: Columns, markets: list[Market], on: np.ndarray) -> Contract:
    names = [market.index.name for market in markets]

    def read(code: str) -> tuple[int, ...]:
        name = index_of_contract(code)
        market = markets[at := names.index(name) if name in names else 0]
        if readings := two_readings(market, code):
            finished, listed_now = readings
            columns.warnings.append(
                f"{quoted(code)} is read as {finished}, which has finished and has no value. "
                f"If the listed contract is meant, write {listed_now}."
            )
        return at, *contract(market, code)

    own, *terms = columns.each("contract", read, (-1, NO_DATE, NO_DATE, 0, 0.0, 1.0)).T
    rule = "its contract is on {}".format
    columns.check((own >= 0) & (own != on), "index", lambda row: rule(names[int(own[row])]))
    return Contract(*terms)


def _coupon_terms(
    columns: Columns, schedules: Schedules, futures: Contract, end: np.ndarray
) -> dict[str, np.ndarray]:
    """How each floating rate is observed and paid, as fields of `Trades`."""
    term, future = schedules.usual(lambda market: market.index.is_term), columns.takes("contract")
    overnight = {
        "lookback": columns.days("lookback", MOST_DAYS),
        "lockout": columns.days("lockout", MOST_DAYS),
        "observation_shift": columns.flag("observation_shift", 0) > 0,
        "averaging": columns.choice("averaging", _AVERAGING, 0, "compounded, averaged") > 0,
        "in_arrears": np.where(columns.given("in_arrears"), columns.flag("in_arrears", 1), ~term),
    }
    for name, values in overnight.items():
        columns.check(term & (values > 0), name, "it does not apply to a term rate")
    rule = "a {} is on a term rate: name one, such as EURIBOR6M, in this column"
    wrong = ~term & columns.trait(lambda type_: type_.rate == "term")
    columns.check(wrong, "index", lambda row: rule.format(columns.types[row]))
    spread, fixing = np.nan_to_num(columns.rates("spread")), columns.rates("fixing")
    compounded = ~term & (columns.takes("lookback") | future) & (np.nan_to_num(fixing) != 0)
    columns.check(compounded, "fixing", "an overnight rate takes its fixings from `fixings=`")

    in_arrears, payment = overnight["in_arrears"] > 0, columns.dates("payment")
    columns.check((payment != NO_DATE) & (payment < end), "payment", "it is before the end")
    lagged = columns.trait(lambda type_: type_.fixed_leg) | (
        columns.takes("in_arrears") & in_arrears
    )
    usual = schedules.usual(lambda market: market.index.payment_lag) * lagged
    lag = columns.days("payment_lag", LONGEST_LAG, usual)
    columns.check((payment != NO_DATE) & (lag > 0), "payment_lag", "give this or 'payment'")
    return {
        "spread": spread,
        "fixing": np.where(future & ~term, np.nan, fixing),
        "payment": payment,
        "payment_lag": lag,
        "lookback": overnight["lookback"],
        "lockout": overnight["lockout"],
        "shift": overnight["observation_shift"],
        "averaged": np.where(future, futures.averaged > 0, overnight["averaging"]),
        "in_arrears": in_arrears,
    }


def _position(columns: Columns, futures: Contract) -> tuple[np.ndarray, np.ndarray]:
    """Signed notionals, and which options are calls."""
    future = columns.takes("contract")
    notional = or_first_listed(columns, "notional", columns.numbers("notional"))
    quantity = columns.numbers("quantity")
    both = future & (np.nan_to_num(notional) * np.nan_to_num(quantity) != 0)
    differ = both & (notional != quantity * futures.notional)
    columns.check(differ, "quantity", "a future takes this or 'notional', not both")
    lots = np.where(np.isnan(quantity), notional / futures.notional, quantity)
    size = np.where(future, np.nan_to_num(lots, nan=1.0), notional)
    columns.check(np.abs(size) > _LARGEST_NOTIONAL, "notional", "it is too large to be money")

    # An option is a payer or a receiver, and is also bought or sold. To buy a swap is to pay fixed.
    option = columns.trait(lambda type_: type_.option)
    kind, held = np.zeros((2, len(size)))
    for name in ("type", "side", "position", "payer"):
        its_kind, its_held = _sides(columns, name)
        its_kind, its_held = its_kind * option, its_held + its_kind * ~option
        contrary = (kind * its_kind < 0) | (held * its_held < 0)
        columns.check(contrary, name, "it contradicts 'side'. To buy a swap is to pay fixed")
        kind, held = np.sign(kind + its_kind), np.sign(held + its_held)
    _doubt_blank_sides(columns, option, kind, held, size)
    twice = (held != 0) & (size < 0)
    columns.check(twice, "side", "give a side or a negative amount, not both")
    size = np.where(held < 0, -size, size)
    call = np.where(option, kind >= 0, columns.trait(lambda type_: type_.call))
    return np.where(future, -100 * futures.point_value * size, size), call


def _doubt_blank_sides(
    columns: Columns, option: np.ndarray, kind: np.ndarray, held: np.ndarray, size: np.ndarray
) -> None:
    """A side that is blank on only some rows of a type may have been meant to carry on down."""
    for default, said, signed in (
        ("a payer or a call", kind, ~option),
        ("long, or paying fixed", held, size < 0),
    ):
        stated = np.isin(columns.types, columns.types[said != 0])
        if blank := listed(map(quoted, columns.ids[stated & (said == 0) & ~signed])):
            columns.warnings.append(
                f"Other trades of their type have a side, but {blank} have none. Each is taken "
                f"as {default}."
            )


def _sides(columns: Columns, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The signs of a column's words such as payer and call, and of those such as buy and long."""
    kind, held = np.zeros((2, len(columns.types)))
    if name == "type":  # As in "payer swaption".
        return columns.each(name, lambda x: PAYS_FIXED.get(column_key(x).split("_")[0], 0), 0), held
    if name == "payer":
        return np.array([-1, 1, 0])[columns.flag(name, 2)] * columns.takes(name), held
    if name in columns:
        words = pd.Series(columns.each(name, lambda text: column_key(text) or text, ""))
        held = words.map(_HELD).fillna(0).to_numpy()
        for each in set(TYPES) & set(columns.types):
            rows, choices = columns.types == each, TYPES[each].sides
            kind[rows] = words[rows].map(choices).fillna(0)
            shown = [next(w for w in choices if choices[w] == sign) for sign in (1, -1) if choices]
            rule = f"a {each}'s side is one of {', '.join([*shown, 'long, short, buy, sell'])}"
            columns.report(rows & (words != "").to_numpy() & (kind == 0) & (held == 0), name, rule)
    return kind, held


def _strike(columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Strikes as decimals, or else NaN and how far each is from the money."""
    bond = columns.trait(lambda type_: type_.strike == "face")
    on_rates = (columns.takes("strike") | columns.takes("fixed_rate")) & ~bond
    fixed, written = columns.rates("fixed_rate"), columns.written("strike")
    filler = columns.given("fixed_rate") & (written.values == 0)
    filler &= columns.trait(lambda type_: "fixed_rate|strike" in type_.needs)
    strike = columns.rates("strike", on_rates & ~filler)
    offset, other = columns.offsets("strike"), columns.offsets("fixed_rate")
    differ = (np.abs(strike - fixed) > 1e-12) & (fixed != 0)
    differ |= ~np.isnan(offset) & (np.nan_to_num(fixed) != 0)
    differ |= ~np.isnan(other) & (np.nan_to_num(strike) != 0)
    differ |= np.abs(offset - other) > 1e-12
    columns.check(differ, "strike", "it contradicts 'fixed_rate'")
    offset = np.fmax(offset, other)
    at_the_money = ~np.isnan(offset)
    columns.check(np.abs(offset) > _FURTHEST_OFFSET, "strike", "it is over 20% from the money")
    if at_the_money.any():
        columns.notes.append(
            "A strike at the money is the trade's rate, and is held fixed for risk."
        )

    fixed = or_first_listed(columns, "fixed_rate", fixed)
    scale = 0.01 if columns.unit_of("strike") == "percent" else 1.0
    of_face = written.values * np.nan_to_num(written.scales, nan=scale)
    rule = "a bond's strike is a share of its face value, such as 0.96 or 96%"
    columns.check(bond & ((of_face < 0.02) | (of_face > 3)), "strike", rule)
    price, future = columns.written("price").values, columns.takes("contract")
    rule = "a future's price is in points, such as 95.25"
    columns.check(future & ((price < 50) | (price > 110)), "price", rule)
    strike = np.select(
        [future, bond, ~on_rates, at_the_money, np.isnan(strike)],
        [1 - price / 100, of_face, 0.0, np.nan, fixed],
        strike,
    )
    return strike, np.nan_to_num(offset)
