"""A fit beside those of other models, and the convexity that each gives."""

import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxrates.calibration.fit import Fit, show_error
from jaxrates.calibration.later import LaterError
from jaxrates.calibration.parameters import is_volatility
from jaxrates.calibration.specifications import (
    CLOSEST,
    HULL_WHITE,
    RECOMMENDED,
    Specification,
    recommended_for,
    strongest_rival,
)
from jaxrates.calibration.targets.history import HistoryTarget
from jaxrates.model.hurst import meanings
from jaxrates.model.model import dynamics_parameters
from jaxrates.study.adjustments import STANDARD_RATES, Rates, bumped
from jaxrates.study.evidence import Evidence

if TYPE_CHECKING:
    import pandas as pd

    from jaxrates.book import Book, Valuation

# A model fits "about as well" if its error is at most this many times the reported fit's.
ABOUT_AS_WELL = 2.0


class Candidate(NamedTuple):
    """A fit in a study.

    Attributes:
        bp: Its convexity adjustments, or None if it fits too poorly, or only its error is wanted.
        later: Its errors on a later period, for a fit to a history's correlations.
    """

    fit: Fit
    bp: np.ndarray | None = None
    later: LaterError | None = None


@dataclasses.dataclass(frozen=True)
class Study:
    """A fit, its other minima and other models' fits, and the convexity of some rates under each.

    Attributes:
        candidates: By name. The first is the fit that was asked for, and one is Hull-White's.
        greeks: The derivatives of the first's convexity adjustments, in bp.
        tables: Those of `comparison`, `rolling`, `vega` and `refitted` that were asked for.
    """

    evidence: Evidence
    specification: Specification
    candidates: dict[str, Candidate]
    rates: Rates
    greeks: dict[str, np.ndarray]
    tables: Mapping[str, "pd.DataFrame"] = dataclasses.field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.specification.name

    @property
    def fit(self) -> Fit:
        return self.candidates[self.name].fit

    @property
    def hull_white(self) -> Fit:
        return self.candidates[HULL_WHITE.name].fit

    @property
    def rival(self) -> str | None:
        """The name of the strongest rival, if there is one."""
        rival = strongest_rival(self.specification, self.evidence.targets, self.evidence.knots)
        return rival and rival.name

    @property
    def close(self) -> list[str]:
        """The models that fit about as well, the reported one included."""
        return [name for name, one in self.candidates.items() if is_close(one.fit, self.fit)]

    @property
    def notes(self) -> list[str]:
        notes = [note for target in self.fit.targets for note in target.notes]
        if isinstance(history := self.fit.targets[0], HistoryTarget):
            notes += history.findings(self.fit.model)
        return [*notes, *self.evidence.notes]

    @property
    def pointers(self) -> list[str]:
        if list(self.evidence.sources) != ["history"]:
            return []
        return [
            "This fit's H can jump as the dates change. `jaxrates estimate` gives a steadier one."
        ]

    @property
    def advice(self) -> list[str]:
        history = self.evidence.history
        if history is None and self.specification in (RECOMMENDED, CLOSEST) and self.rival:
            return self._advice_on_options(self.candidates[self.rival].fit)
        if self.specification == recommended_for(self.evidence.targets) and (
            history is None or history.moments != "variance"
        ):
            return []
        return ["The model that has fitted markets best is `recommended=True`."]

    def _advice_on_options(self, rival: Fit) -> list[str]:
        prior = "a prior (`priors=`) of H_1=1.3:0.4"
        if self.specification == CLOSEST:
            is_free = "H_1" in self.fit.parameters.keys() - self.fit.priors.keys()
            return [f"With two factors H may jump to another minimum: give {prior}."] * is_free
        if self.rates is not STANDARD_RATES or rival.rmse >= self.fit.rmse:
            return []
        return [f"G2++ fits these quotes better. For a closer fit, try `factors=2` and {prior}."]

    @property
    def warnings(self) -> list[str]:
        fit, rival = self.fit, self.hull_white
        warnings = [*self.evidence.warnings, *fit.warnings]
        for name, one in self.candidates.items():
            # On options G2++ often has no minimum, as its factors merge. Its error is still fair.
            expected = name == self.rival and self.evidence.history is None
            if one.fit is not fit and not one.fit.converged and not expected:
                warnings.append(f"The {name} fit beside it did not converge.")
            if one.later and not one.later.fit.converged:
                warnings.append(
                    f"The {name} fit to the dates before {one.later.start} did not converge."
                )
        if rival.loss < fit.loss * (1 - 1e-3) and rival.rmse < fit.rmse:
            own, other = (show_error(one.parts[0], one.rmse) for one in (fit, rival))
            is_best = self.specification in (RECOMMENDED, CLOSEST)
            remedy = " Try `recommended=True`." if self.advice and not is_best else ""
            warnings.append(
                f"This fit loses to Hull-White: its error is {own}, against {other}.{remedy}"
            )
        return list(dict.fromkeys(warnings))

    def convexity(self) -> list[dict[str, Any]]:
        """For each rate, its adjustment in bp with its standard error, range and Greeks."""
        priced = {name: one.bp for name, one in self.candidates.items() if one.bp is not None}
        stderr, close, rows = self.fit.stderr(self.greeks), self.close, []
        for k, labels in enumerate(self.rates.rows):
            by_model = {name: priced[name][k] for name in close if name in priced}
            low, high = (pick(by_model, key=by_model.__getitem__) for pick in (min, max))
            spread = {"low": by_model[low], "high": by_model[high]}
            figures = {
                "convexity_bp": priced[self.name][k],
                "stderr": stderr[k],
                "range": spread | {"low_model": low, "high_model": high, "by_model": by_model},
                "hull_white_bp": priced[HULL_WHITE.name][k],
                "greeks": {name: values[k] for name, values in self.greeks.items()},
            }
            rows.append(labels | figures)
        return rows

    def table(self) -> "pd.DataFrame":
        """The same with a row for each rate, and the change in bp when each parameter rises."""
        import pandas as pd

        table = pd.DataFrame(self.convexity())
        spread = pd.DataFrame(list(table.pop("range"))).drop(columns="by_model")
        changes = pd.DataFrame(bumped(self.greeks, self.fit.model))
        return pd.concat([table.drop(columns="greeks"), spread, changes], axis=1)

    def with_table(self, name: str, table: "pd.DataFrame") -> "Study":
        return dataclasses.replace(self, tables={**self.tables, name: table})

    def with_vega(self, book: "Book") -> "Study":
        """With a book's risk to each fitted quote, and that book's warnings."""
        risk = book.price(model=self.fit.model, projection=self.evidence.projection, risk=True)
        warnings = (*self.evidence.warnings, *(f"`vega=`: {text}" for text in risk.warnings))
        evidence = dataclasses.replace(self.evidence, warnings=warnings)
        vega = self.fit.quote_risk(risk.greeks or {})
        found = dataclasses.replace(self, evidence=evidence).with_table("vega", vega)
        return found.with_table("refitted", _refitted(self.fit, risk))

    def to_dict(self) -> dict[str, Any]:
        """What `jaxrates calibrate --json` prints."""
        from jaxrates.io.models import to_document  # slow to import

        close = self.close
        models = [
            {"model": name, **_summary(one.fit), "fits_about_as_well": name in close}
            | ({"later": _later_summary(one.later)} if one.later else {})
            for name, one in self.candidates.items()
        ]
        return {
            "specification": self.name,
            **_summary(self.fit),
            "rmse_unit": self.fit.parts[0].unit,
            "warnings": self.warnings,
            "notes": [*self.notes, *self.pointers, *self.advice],
            "meaning": meanings(self.fit.model),
            "rivals": [_summary(rival) for rival in self.fit.rivals],
            "hull_white": _summary(self.hull_white),
            "models": models,
            self.rates.key: self.convexity(),
            "residuals": self.fit.residuals.to_dict("records"),
            "model": to_document(self.fit.model, self.evidence.date, self.evidence.index),
        } | {
            name: table.reset_index(drop=table.index.name is None).to_dict("records")
            for name, table in self.tables.items()
        }


def _refitted(fit: Fit, valuation: "Valuation") -> "pd.DataFrame":
    """A value's change when a parameter other than σ rises by 0.01, two ways."""
    import pandas as pd

    rows = [
        (name, *valuation.parameter_risk(fit, name))
        for name in fit.names
        if name in fit.parameters and not is_volatility(name)
    ]
    table = pd.DataFrame(rows, columns=["parameter", "others_held", "others_refitted"])
    return table.set_index("parameter").astype(float)


def held(fit: Fit) -> dict[str, float]:
    """The values of the parameters that a fit did not move."""
    names = [name for name in dynamics_parameters(fit.model) if name not in fit.names]
    return {name: float(fit.model.parameters[name]) for name in names}


def is_close(other: Fit, fit: Fit) -> bool:
    return other is fit or (other.converged and other.loss <= ABOUT_AS_WELL * fit.loss)


def _summary(fit: Fit) -> dict[str, Any]:
    return {
        "parameters": {name: one._asdict() for name, one in fit.parameters.items()},
        "priors": {name: one._asdict() for name, one in fit.priors.items()},
        "rmse": fit.rmse,
        "errors": fit.errors,
        "converged": fit.converged,
    }


def _later_summary(later: LaterError) -> dict[str, Any]:
    dates = {"start": str(later.start), "end": str(later.end)}
    return later._asdict() | dates | {"fit": _summary(later.fit)}
