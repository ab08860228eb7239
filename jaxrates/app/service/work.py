"""The routes' work: a body fills the same request as flags do, and its result becomes JSON."""

import dataclasses
import functools
import re
from typing import Any, Literal

import pydantic
from pydantic_core import to_json

from jaxrates.app import runtime
from jaxrates.app.commands.calibrate import Calibrate
from jaxrates.app.commands.convexity import Convexity
from jaxrates.app.commands.estimate import Estimate
from jaxrates.app.commands.explain import Explain
from jaxrates.app.commands.futures import Futures
from jaxrates.app.commands.price import Price
from jaxrates.app.commands.scenarios import Scenarios
from jaxrates.app.commands.series import Series
from jaxrates.app.request import Document, Option, Request
from jaxrates.app.service import examples, fields, inputs, replies
from jaxrates.app.service.bermudan import Bermudan
from jaxrates.errors import InputError, as_fields

_DECIMALS = {"unit": "decimal", "fixings_unit": "decimal"}


@dataclasses.dataclass(frozen=True)
class Route:
    """A POST to the path that is named after its request."""

    request: type[Request]
    example: Document
    reply: type[replies.Computed]
    lane: Literal["pricing", "Bermudan", "calibration"]

    @functools.cached_property
    def body(self) -> type[fields.Strict]:
        known: dict[str, Any] = {k: _field(x) for k, x in self.request.options("field").items()}
        name = self.reply.__name__.replace("Reply", "Request")
        return pydantic.create_model(name, __base__=fields.Strict, **known)

    def checked(self, sent: Document | fields.Strict) -> inputs.Body:
        """The fields that were sent. The others are left to the request's own defaults."""
        body = self.body.model_validate(sent)
        return {name: getattr(body, name) for name in body.model_fields_set}

    def answer(self, sent: Document) -> str:
        return answer(self.request, self.checked(sent))


ROUTES = {
    route.request.__name__.lower(): route
    for route in (
        Route(Convexity, examples.CONVEXITY, replies.ConvexityReply, "pricing"),
        Route(Price, examples.PRICE, replies.PriceReply, "pricing"),
        Route(Bermudan, examples.BERMUDAN, replies.BermudanReply, "Bermudan"),
        Route(Calibrate, examples.CALIBRATION, replies.CalibrationReply, "calibration"),
        Route(Futures, examples.FUTURES, replies.FuturesReply, "calibration"),
        Route(Series, examples.SERIES, replies.SeriesReply, "calibration"),
        Route(Estimate, examples.ESTIMATE, replies.EstimateReply, "calibration"),
        Route(Scenarios, examples.SCENARIOS, replies.ScenariosReply, "Bermudan"),
        Route(Explain, examples.EXPLANATION, replies.ExplanationReply, "Bermudan"),
    )
}


def _field(option: Option) -> tuple[Any, Any]:
    more = {"default": option.default, "description": as_fields(option.help)} | option.more
    kind = getattr(fields, option.form.field) if option.form.field else option.type
    return kind | None if more["default"] is None else kind, pydantic.Field(**more)


def filled(kind: type[Request], body: inputs.Body) -> Request:
    return kind({**_DECIMALS, **body}, functools.partial(inputs.read, body=body))


def answer(kind: type[Request], body: inputs.Body) -> str:
    try:
        request = filled(kind, body)
        inputs.require_small(result := request.run())
        reply = _naming_fields(request.document(result)) | runtime.computed_on()
    except InputError as error:
        raise InputError(": ".join([*getattr(error, "__notes__", ()), str(error)])) from None
    return to_json(reply, inf_nan_mode="null", fallback=lambda array: array.tolist()).decode()


def fault(error: InputError) -> Document:
    """An error as a validation fault, placed at the field that it starts with."""
    # The library has one argument for all fixings, and a request has two fields.
    message = as_fields(str(error)).replace("`fixings` under", "`projection_fixings` under")
    name = re.split(r"\W", message.lstrip("`"), maxsplit=1)[0]
    is_field = any(name in route.body.model_fields for route in ROUTES.values())
    return {"loc": ["body", name] if is_field else ["body"], "msg": message}


def _naming_fields(reply: Document) -> Document:
    named = {key: list(map(as_fields, reply[key])) for key in reply.keys() & {"notes", "warnings"}}
    days = {"days": list(map(_naming_fields, reply["days"]))} if "days" in reply else {}
    return reply | named | days
