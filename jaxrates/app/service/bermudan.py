"""`/bermudan`, which has no command."""

import dataclasses
from typing import Annotated

from pydantic import Field

import jaxrates as jxr
from jaxrates.app import forms
from jaxrates.app.request import REQUIRED, Document, Request, field
from jaxrates.app.service.fields import Rate, Time
from jaxrates.errors import InputError
from jaxrates.io.models import SavedModel
from jaxrates.model.model import dynamics_parameters
from jaxrates.trades.products.callables import MOST_EXERCISES

MOST_PAYMENTS = 480
MOST_PATHS = 2**20
MOST_DECISIONS = 2**22  # Paths × exercise dates. A price cannot be stopped once it has begun.

Amounts = Annotated[list[Annotated[float, Field(ge=0, le=1e15)]], Field(max_length=MOST_PAYMENTS)]
_TERMS = "exercises", "payment_times", "strike", "payer", "accruals", "notionals", "n_paths"


class Bermudan(Request):
    """`jaxrates.bermudan` in years, with its Greeks, error and bound. Dated ones go to /price."""

    model: SavedModel = field("A saved model.", REQUIRED, forms.MODEL)
    exercises: list[Time] = field("In years.", REQUIRED, min_length=1, max_length=MOST_EXERCISES)
    payment_times: list[Time] = field("Likewise.", REQUIRED, min_length=1, max_length=MOST_PAYMENTS)
    strike: Rate = field("A decimal.", REQUIRED)
    payer: bool = field("The holder would pay the strike.", True)
    accruals: Amounts | None = field("One for each payment.")
    notionals: Amounts | None = field("One for each payment.")
    n_paths: int | None = field("If not the default.", ge=4, le=MOST_PATHS)
    risk: bool = field("Add the Greeks.", False)
    report: bool = field("Add the error, the bound and the probabilities.", False)

    def run(self) -> Document:
        if (self.n_paths or 0) > (most := MOST_DECISIONS // len(self.exercises)):
            raise InputError(f"n_paths: at most {most:,} for {len(self.exercises)} exercise dates")
        model = self.model.build()
        terms = {name: x for name in _TERMS if (x := getattr(self, name)) is not None}
        if self.report:
            found = jxr.bermudan_report(model, **terms)
            reply = dataclasses.asdict(found)
            reply |= {"upper_bound": found.upper_bound, "best_european": found.best_european}
        else:
            reply = {"price": jxr.bermudan(model, **terms)}
        if self.risk:
            wrt = dynamics_parameters(model)
            reply["greeks"] = jxr.greeks(jxr.bermudan, model, wrt=wrt, **terms)
        return reply

    def document(self, result: Document) -> Document:
        return result
