"""Each route's work: a request goes to the command line's own code, and its result becomes JSON."""

import dataclasses
import re
from typing import Any

import numpy as np
from pydantic_core import to_json

import jaxrates as jxr
from jaxrates.app import runtime
from jaxrates.app.service import inputs, requests
from jaxrates.calibration.series import Series, last_expiry
from jaxrates.calibration.specifications import MOST_KNOTS, POWER_LAW, RECOMMENDED, require_steps
from jaxrates.errors import InputError, as_fields
from jaxrates.market.conventions import Market
from jaxrates.model.model import dynamics_parameters, holding
from jaxrates.study.adjustments import adjustments
from jaxrates.study.evidence import Evidence, combined, from_history, from_market
from jaxrates.study.fits import specified, study
from jaxrates.study.strip import strip


def convexity(request: requests.ConvexityRequest) -> str:
    times = request.t, request.t1, request.t2, request.tau
    model = inputs.model(request.model, max(map(np.size, times)), "t, t1, t2, tau")
    return _json(adjustments(model, *times).to_dict())


def bermudan(request: requests.BermudanRequest) -> str:
    points = len(request.exercises) * len(request.payment_times)
    model = inputs.model(request.model, points, "exercises")
    terms = request.model_dump(exclude={"model", "risk", "report"}, exclude_none=True)
    if request.report:
        found = jxr.bermudan_report(model, **terms)
        reply = dataclasses.asdict(found)
        reply |= {"upper_bound": found.upper_bound, "best_european": found.best_european}
    else:
        reply = {"price": jxr.bermudan(model, **terms)}
    if request.risk:
        reply["greeks"] = jxr.greeks(jxr.bermudan, model, wrt=dynamics_parameters(model), **terms)
    return _json(reply)


def price(request: requests.PriceRequest) -> str:
    if request.model:
        inputs.model(request.model, inputs.POINTS_A_TRADE * len(request.trades), "trades")
    index = inputs.index(request.index, request.holidays)
    table = inputs.trades("trades", request.trades)
    projection = inputs.projection(request.projection, request.indices, request.holidays)
    valuation = jxr.price(
        table,
        request.curve and inputs.curve("curve", request.curve),
        date=request.date,
        index=index,
        projection=projection,
        model=request.model,
        fixings=_published(request, index.name),
        risk=request.risk,
        interpolation=request.interpolation,
        unit="decimal",
        fixings_unit="decimal",
    )
    return _json(valuation.to_dict())


def _published(
    request: requests.PriceRequest | requests.CalibrationRequest, overnight: str
) -> dict[str, Any]:
    past = request.projection_fixings | ({overnight: request.fixings} if request.fixings else {})
    return {name: inputs.fixings(rates) for name, rates in past.items()}


def calibrate(request: requests.CalibrationRequest) -> str:
    parts, book = [], None
    if request.history:
        history = inputs.history("history", request.history)
        options = request.model_dump(include={"own_level", "all_maturities"})
        with inputs.within("history"):
            parts.append(from_history(history, moments=request.measured, **options))
    if request.curve:
        day, book = _day(request, request.curve)
        parts.append(day)
    knots = request.knots if request.knots is not None or not parts else parts[-1].knots
    named = request.parts
    if (
        request.coterminals and parts[-1].knots == knots == []
    ):  # one exercise date, and so one level of σ
        knots, named = None, named | {"volatility": "constant"}
    evidence = combined(parts, request.measured, knots).weighted(request.weights)
    wanted = specified(evidence, request.recommended, **named)
    found = study(evidence, wanted, request.fixed, compare=request.compare, robust=request.robust)
    return _json((found.with_vega(book) if book and found.fit.converged else found).to_dict())


def _day(request: requests.CalibrationRequest, curve: Any) -> tuple[Evidence, jxr.Book | None]:
    """The day's quotes, and the book whose vega is wanted."""
    index = inputs.index(request.index, request.holidays)
    projection = inputs.projection(request.projection, request.indices, request.holidays)
    past, tables = (
        inputs.read_past(request.fixings),
        inputs.volatilities(request.swaptions, request.caps),
    )

    def book(field: str, rows: list[dict[str, Any]]) -> jxr.Book:
        return jxr.Book(
            inputs.trades(field, rows),
            date=request.date,
            index=index,
            indices=projection,
            fixings=_published(request, index.name),
            unit="decimal",
            fixings_unit="decimal",
        )

    if request.coterminals:  # The quotes are then on the trade's index, so that goes first.
        trade = book("coterminals", [request.coterminals | {"id": "trade"}])
        own = trade.terms("trade")[0].index.name
        projection = dict(sorted(projection.items(), key=lambda item: item[0].name != own))
    day = from_market(
        inputs.curve("curve", curve),
        request.date,
        index,
        projection=projection,
        **tables,
        futures=request.futures and inputs.curve("futures", request.futures),
        fixings=past,
        theta=request.theta,
        cap_clock=request.cap_clock,
    )

    if request.coterminals:
        curves: dict[str, Any] = {"curve": day.curve, "projection": day.projection.get(own)}
        target = jxr.targets.coterminals(trade, "trade", tables["swaptions"], **curves)
        steps = np.ravel(target.labels["expiry"])[:-1]
        volatility = specified(day, request.recommended, **request.parts).volatility
        knots = steps.tolist() if volatility == "piecewise" else None
        if knots and len(knots) > MOST_KNOTS and request.knots is None:
            raise InputError(
                f"coterminals: σ cannot step at all {len(knots) + 1} exercise dates. Give `knots=`."
            )
        day = dataclasses.replace(day, sources=day.sources | {"swaptions": target}, knots=knots)
    return day, book("vega", request.vega) if request.vega else None


def futures(request: requests.FuturesRequest) -> str:
    past, index = inputs.read_past(request.fixings), inputs.index("SOFR", request.holidays)
    rates = strip(Market(request.date, index, past), request.contracts)
    day = from_market(
        inputs.curve("curve", request.curve),
        request.date,
        index,
        **inputs.volatilities(request.swaptions, request.caps),
        fixings=past,
        cap_clock=request.cap_clock,
    )
    evidence = combined([day], knots=request.knots)
    return _json(study(evidence, RECOMMENDED, rates=rates, compare=request.compare).to_dict())


def series(request: requests.SeriesRequest) -> str:
    swaptions = inputs.daily_volatilities(request.swaptions)
    wanted = (RECOMMENDED if request.recommended else POWER_LAW)._replace(**request.parts)
    require_steps([wanted], request.knots)
    model = wanted.model(jxr.FlatCurve(0.0), last_expiry(swaptions), request.knots)
    run = Series(
        swaptions,
        inputs.history("curves", request.curves),
        holding(model, request.fixed),
        inputs.index(request.index, request.holidays),
        list(request.fixed),
        robust=request.robust,
    )
    reply = {"specification": wanted.name} | run.to_dict(list(run.days()))
    return _json(reply | {"days": list(map(_naming_fields, reply["days"]))})


def fault(error: InputError) -> dict[str, Any]:
    """An error as a validation fault, placed at the field that it starts with."""
    # The library has one argument for all fixings, and a request has two fields.
    message = as_fields(str(error)).replace("`fixings` under", "`projection_fixings` under")
    field = re.split(r"\W", message.lstrip("`"), maxsplit=1)[0]
    return {"loc": ["body", field] if field in requests.FIELDS else ["body"], "msg": message}


def _naming_fields(value: dict[str, Any]) -> dict[str, Any]:
    remarks = value.keys() & {"notes", "warnings"}
    return value | {key: [as_fields(text) for text in value[key]] for key in remarks}


def _json(value: dict[str, Any]) -> str:
    value = _naming_fields(value) | runtime.computed_on()
    return to_json(value, inf_nan_mode="null", fallback=lambda array: array.tolist()).decode()
