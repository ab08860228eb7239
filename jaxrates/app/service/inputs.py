"""A request's fields as the library's objects. They go through the same readers as files do."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from jaxrates.app.books import Results
from jaxrates.app.request import Option, Value, within
from jaxrates.app.service import fields
from jaxrates.errors import InputError
from jaxrates.io.models import SavedModel
from jaxrates.io.readers.quotes import read_curve
from jaxrates.io.readers.trade_columns import Columns
from jaxrates.io.readers.trade_layout import CALLABLE, COLUMNS, TYPE_NAMES
from jaxrates.io.readers.volatilities import (
    read_cap_volatilities,
    read_swaption_history,
    read_swaption_volatilities,
)
from jaxrates.io.tables.file import File
from jaxrates.io.tables.table import column_key
from jaxrates.market.conventions import Index, as_day, as_index, index_key
from jaxrates.market.history import YieldHistory
from jaxrates.market.quotes import CurveQuotes
from jaxrates.market.volatilities import VolatilityHistory
from jaxrates.model.model import dynamics_parameters

# Points × factors × stretches of σ × parameters, which is what the time of a request follows.
MOST_WORK = 10_000_000
POINTS_A_TRADE = 20
MOST_OF_TYPES = {CALLABLE: 8, "cms_spread_cap cms_spread_floor": 200, "cms_cap cms_floor": 200}
MOST_PAIRED_MATURITIES = 40
# Trades × scenarios: in all, and of those types.
MOST_REPRICINGS = {"": 1_000_000} | dict.fromkeys(MOST_OF_TYPES, 20_000) | {CALLABLE: 4_000}
MOST_IN_DETAIL = 1_000  # Trades, for gamma, cash flows or an explanation.
MOST_GAMMA_QUOTES, MOST_GAMMA_DELTAS = 64, 16_000  # The second is trades × quotes.
MOST_DAYS = 366  # Between the dates of an explanation.
MOST_CELLS = 3_000_000  # In a reply's tables.

Body: TypeAlias = Mapping[str, Value]  # The fields that were sent, as pydantic has checked them.


def read(value: Value, option: Option, body: Body) -> Value:
    reader = _READERS.get(option.form.field)
    return reader(option.name, value, body) if reader else value


def require_small(result: object) -> None:
    tables = result.tables.values() if isinstance(result, Results) else ()
    if (cells := sum(table.size for table in tables)) > MOST_CELLS:
        raise InputError(
            f"trades: the reply would have {cells:,} numbers, past the limit of {MOST_CELLS:,}. "
            "Send them in smaller batches."
        )


def _model(field: str, saved: SavedModel, body: Body) -> SavedModel:
    """The model, unless so many points of it would hold a thread for too long."""
    with within(field):
        built = saved.build()
    sizes = {
        "t, t1, t2, tau": max(np.size(body.get(name, ())) for name in ("t", "t1", "t2", "tau")),
        "trades": POINTS_A_TRADE * len(body.get("trades", ())),
        "exercises": len(body.get("exercises", ())) * len(body.get("payment_times", ())),
    }
    factors, values = built.dynamics.factors, built.parameters
    stretches = 1 + sum(len(factor.driver.sigma.jumps()) for factor in factors)
    parameters = sum(np.size(values[name]) for name in dynamics_parameters(built))
    if max(*sizes.values(), 256) * len(factors) * stretches * parameters > MOST_WORK:
        raise InputError(
            f"{max(sizes, key=sizes.__getitem__)}: too many for a model of {parameters} "
            "parameters. Send them in smaller batches, or use a simpler model."
        )
    return saved


def _trades(field: str, rows: list[dict[str, Any]], body: Body) -> File:
    table, paths = File(pd.DataFrame(rows, dtype=object), name=field), body.get("n_paths", 0)
    scenarios = len(body.get("shifts") or ())
    if field == "trades" and body.get("history"):
        scenarios = len(body["history"].dates) - 1
    if len(rows) > min(MOST_OF_TYPES.values()) or scenarios or paths:
        types = Columns(table, None, "decimal", None, body.get("labels")).types
        counts = {x: np.isin(types, x.split()).sum() if x else len(rows) for x in MOST_REPRICINGS}
        for costly, count in counts.items():
            kinds = f" of the types {' and '.join(costly.split())}" * bool(costly)
            if count > (most := MOST_OF_TYPES.get(costly, count)):
                raise InputError(f"{field}: at most {most}{kinds}")
            if count * scenarios > (most := MOST_REPRICINGS[costly]):
                raise InputError(
                    f"{field}: at most {most // scenarios:,}{kinds} in {scenarios:,} scenarios"
                )
        if counts[CALLABLE] * paths > fields.MOST_PATHS:
            most = fields.MOST_PATHS // counts[CALLABLE]
            raise InputError(f"n_paths: at most {most:,} for {counts[CALLABLE]} callable trades")
    if is_detailed(body):
        _limit_detail(len(rows), body)
    return table


def is_detailed(body: Body) -> bool:
    return any(body.get(name) for name in ("gamma", "cashflows", "later_date"))


def _limit_detail(trades: int, body: Body) -> None:
    if trades > MOST_IN_DETAIL:
        raise InputError(f"trades: at most {MOST_IN_DETAIL:,} for gamma, cash flows or /explain")
    dates = [as_day(body[name], f"`{name}=`") for name in ("date", "later_date") if name in body]
    if dates[-1] - dates[0] > MOST_DAYS:
        raise InputError(f"later_date: at most {MOST_DAYS} days after `date=`")
    if body.get("gamma"):
        if body.get("n_paths") or not body.get("curve"):
            raise InputError("gamma: the service needs `curve=` for it, and takes no `n_paths=`")
        curves = [body["curve"], *body.get("projection", {}).values()]
        quotes = sum(len(getattr(curve, "nodes", curve)) for curve in curves)
        if quotes > (most := min(MOST_GAMMA_QUOTES, MOST_GAMMA_DELTAS // trades)):
            raise InputError(f"gamma: at most {most} quotes in all, for so many trades")


def _shifts(field: str, rows: list[dict[str, Any]], _: Body) -> File:
    if len(rows) * len(set().union(*rows)) > MOST_CELLS:
        raise InputError(f"{field}: at most {MOST_CELLS:,} rows × columns")
    return File(pd.DataFrame(rows, dtype=object), name=field)


def has_types(rows: Sequence[dict[str, Any]], types: str) -> bool:
    """A quick look at the column `type`, by any of its names, before the table is read."""
    spellings = ["type", *COLUMNS["type"].loose.replace("_", "").split()]
    headers = [key for key in set().union(*rows) if column_key(key).replace("_", "") in spellings]
    names = {str(row.get(header)) for header in headers for row in rows}
    return any(TYPE_NAMES.get(column_key(name)) in types.split() for name in names)


def _index(field: str, given: str | fields.OwnIndex, _: Body) -> Index:
    with within(field):
        return as_index(given if isinstance(given, str) else given.model_dump(exclude_none=True))


def _projection(
    field: str, curves: dict[str, fields.Curve], body: Body
) -> dict[Index, CurveQuotes]:
    defined = {index_key(one.name): one for one in body.get("indices", ())}
    terms = [_index(field, defined.get(index_key(name), name), body) for name in curves]
    return {
        term: _curve(f"{field} of {term.name}", given, body)
        for term, given in zip(terms, curves.values(), strict=True)
    }


def _own_indices(field: str, own: list[fields.OwnIndex], body: Body) -> list[fields.OwnIndex]:
    for name in {index_key(x.name) for x in own} - set(map(index_key, body.get("projection", ()))):
        raise InputError(f"{field}: {name!r} has no curve in `projection=`")
    return own


def _curve(field: str, given: fields.Curve, _: Body) -> CurveQuotes:
    if isinstance(given, list):
        return read_curve(File(pd.DataFrame(map(dict, given)), name=field), unit="decimal")
    columns = {"zero rate": given.zero_rates, "discount factor": given.discount_factors}
    table = pd.DataFrame({"maturity": given.nodes} | {k: x for k, x in columns.items() if x})
    conventions = {"compounding": given.compounding, "day_count": given.day_count}
    return read_curve(File(table, name=field), unit="decimal", **conventions)


def _fixings(rates: dict[str, float]) -> File:
    return File(pd.DataFrame({"date": list(rates), "rate": list(rates.values())}), name="fixings")


def _history(field: str, given: fields.History, body: Body) -> YieldHistory:
    moments = body.get("moments") or ("covariance" if body.get("recommended") else "variance")
    paired = field == "history" and moments != "variance"
    if paired and len(given.maturities) > (most := MOST_PAIRED_MATURITIES):
        raise InputError(f"{field}: a {moments} takes at most {most} maturities")
    with within(field):
        try:
            dates = np.array(given.dates, "datetime64[D]")
        except ValueError as error:
            raise InputError(f"dates: {error}") from None
        values = np.array(given.maturities), np.array(given.yields, float)
        return YieldHistory(dates, *values, given.quote)


def _volatilities(field: str, grid: fields.Volatilities, _: Body) -> pd.DataFrame:
    read = read_cap_volatilities if field == "caps" else read_swaption_volatilities
    table = pd.DataFrame(np.array(grid.values, float), grid.rows, grid.columns)
    return read(File(table, name=field), unit=grid.unit)


def _matrices(field: str, given: fields.DailyVolatilities, _: Body) -> VolatilityHistory:
    labels = [f"{expiry}x{tenor}" for expiry in given.rows for tenor in given.columns]
    values = np.array(given.values, float).reshape(len(given.dates), -1)
    table = pd.DataFrame(values, pd.Index(given.dates, name="date"), labels)
    return read_swaption_history(File(table, name=field), unit=given.unit)


# By the name of the field's type. Any other value is used as it is.
_READERS: dict[str, Callable[[str, Value, Body], Value]] = {
    "SupportedModel": _model,
    "Trades": _trades,
    "Trade": lambda field, row, body: ("trade", _trades(field, [row | {"id": "trade"}], body)),
    "Shifts": _shifts,
    "Index": _index,
    "OwnIndices": _own_indices,
    "Projection": _projection,
    "Curve": _curve,
    "Quotes": _curve,
    "Fixings": lambda _, rates, __: [(None, _fixings(rates))],
    "FixingsByIndex": lambda _, past, __: {name: _fixings(rates) for name, rates in past.items()},
    "History": _history,
    "Swaptions": _volatilities,
    "Caps": _volatilities,
    "DailyVolatilities": _matrices,
}
