"""The fits that make a study: the one that was asked for, and those of its rivals."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxrates.calibration.diagnostics import comparison_row
from jaxrates.calibration.fit import Fit, show_error
from jaxrates.calibration.later import LaterError, later_error
from jaxrates.calibration.nested import special_case
from jaxrates.calibration.parameters import is_volatility
from jaxrates.calibration.search import calibrate
from jaxrates.calibration.specifications import (
    CLOSEST,
    G2,
    HULL_WHITE,
    POWER_LAW,
    RECOMMENDED,
    Specification,
    peers,
    recommended_for,
    require_steps,
    standard,
    strongest_rival,
)
from jaxrates.calibration.target import Target
from jaxrates.calibration.targets.history import HistoryTarget
from jaxrates.errors import InputError
from jaxrates.model.curves import Curve
from jaxrates.model.hurst import meanings
from jaxrates.model.model import Model, dynamics_parameters, holding
from jaxrates.model.theta import Theta
from jaxrates.numerics.programs import side_by_side
from jaxrates.study.adjustments import STANDARD_RATES, Rates, bumped
from jaxrates.study.fits import Candidate, Study, held, is_close
from jaxrates.study.evidence import Evidence, from_targets

if TYPE_CHECKING:
    import pandas as pd

    from jaxrates.book import Book

_PARTS = {
    "kernel": ("rl", "exponential", "tempered"),
    "driver": ("brownian", "ou"),
    "volatility": ("constant", "decaying", "piecewise"),
}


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
            remedy = " Try `recommended=True`." if self.advice else ""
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
        return found.with_table("refitted", _refitted(self.fit, risk.greeks or {}))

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


def fit(
    targets: Target | Sequence[Target],
    curve: Curve | Theta,
    *,
    recommended: bool = False,
    kernel: str | None = None,
    driver: str | None = None,
    volatility: str | None = None,
    factors: int | None = None,
    knots: Sequence[float] | None = None,
    fixed: Mapping[str, float] | None = None,
    compare: bool = False,
    **options: Any,
) -> Study:
    """What `jaxrates calibrate` reports: a fit beside Hull-White's, and the convexity under each.

    Args:
        targets: One or several, from `jaxrates.targets`.
        curve: Today's discount curve.
        recommended: Fit the model of `recommended_model`, and not the plain power law.
        kernel: "rl", "exponential" or "tempered", in place of that model's first kernel.
        driver: "brownian" or "ou", in place of its first driver.
        volatility: "constant", "decaying" or "piecewise", for the σ of every factor.
        factors: How many. Those after the first are Hull-White's.
        knots: The years at which a piecewise σ steps.
        fixed: The values of parameters to hold.
        compare: Also fit all the standard models.
        **options: Those of `calibrate`, such as `bounds`, `priors` and `robust`.

    Returns:
        A study. Its `fit` and `hull_white` are each a `Fit`, and it has `notes` and `warnings`.
        `table()` has five rates' convexity in bp, with its standard error, its range over the
        models that fit about as well, and its Greeks. `tables["comparison"]` ranks the models if
        `compare` is set. `to_dict()` has it all.

    Example:
        >>> found = jxr.study.fit(*jxr.example_treasury())
        >>> round(found.fit.parameters["H"].value, 2), len(found.table())
        (0.64, 5)
    """
    evidence = from_targets(targets, curve, knots)
    parts = {"kernel": kernel, "driver": driver, "volatility": volatility, "factors": factors}
    wanted = specified(evidence, recommended, **parts)
    return study(evidence, wanted, fixed, compare=compare, **options)


def specified(evidence: Evidence, recommended: bool = False, **parts: Any) -> Specification:
    """The default or the recommended model, with those of its parts changed that are not None."""
    base = recommended_for(evidence.targets) if recommended else POWER_LAW
    named = {name: part for name, part in parts.items() if part is not None}
    for name, choices in _PARTS.items():
        if name in named and named[name] not in choices:
            raise InputError(f"`{name}=` is one of {', '.join(choices)}, got {named[name]!r:.60}")
    return base._replace(**named)


def study(
    evidence: Evidence,
    specification: Specification,
    fixed: Mapping[str, float] | None = None,
    *,
    rates: Rates = STANDARD_RATES,
    compare: bool = False,
    robust: bool = False,
    **options: Any,
) -> Study:
    """Fit a specification, with `fixed` values and `calibrate`'s options, and its usual peers.

    With `compare`, the peers are all the standard specifications.
    """
    _require_fitting(evidence, specification)
    fixed, history = fixed or {}, evidence.history if len(evidence.targets) == 1 else None
    correlated = history if history and history.moments != "variance" else None
    model = holding(evidence.model(specification), fixed)
    # One loss for all, or their errors cannot be compared.
    loss: dict[str, Any] = {"robust": True} if robust else {}

    wanted = [HULL_WHITE, *([POWER_LAW, G2] if correlated else [])]
    wanted += standard(evidence.targets) if compare else ()
    nestable = not fixed and not any(target.fits_theta for target in evidence.targets)
    strongest = strongest_rival(specification, evidence.targets, evidence.knots)
    cases = {
        one: case
        for one in (*peers(specification), *wanted)
        if nestable and one != specification and (case := special_case(specification, model, one))
    }
    free = [one for one in peers(specification) if one in cases]
    chosen = list(dict.fromkeys([specification, *free, *wanted]))
    # Unless it is asked for or costs no new program, the strongest rival shows only its error.
    unpriced = [strongest] if strongest and strongest not in chosen else []
    chosen += unpriced

    def fitted(start: Model, **settings: Any) -> Candidate:
        fit = calibrate(start, evidence.targets, **loss, **settings)
        later = later_error(start, correlated, **loss, **settings) if correlated else None
        return Candidate(fit, later=later)

    def alone(one: Specification) -> Candidate:
        if one == specification:
            return fitted(model, fixed=list(fixed), **options)
        return fitted(evidence.model(one))

    def nested(one: Specification) -> Candidate:
        case = cases[one]
        fit, _, later = fitted(case.model, **case.options)
        if not (case.reaches(fit) and case.reaches(later.fit if later else fit)):
            return alone(one)
        return Candidate(case.named(fit), later=later and later._replace(fit=case.named(later.fit)))

    separate = [one for one in chosen if one not in cases]
    found = dict(zip(separate, side_by_side(alone, separate), strict=True))
    found |= {one: nested(one) for one in cases}

    own = found[specification].fit
    candidates = {specification.name: found[specification]}
    for k, rival in enumerate(own.rivals, start=2):
        candidates[f"{specification.name}, minimum {k}"] = Candidate(rival)
    if own.priors:
        alone_by_quotes = fitted(model, fixed=list(fixed), **options | {"priors": None})
        candidates[f"{specification.name}, without priors"] = alone_by_quotes
    candidates |= {one.name: found[one] for one in chosen}
    for name, one in candidates.items():
        is_priced = is_close(one.fit, own) and all(name != x.name for x in unpriced)
        if name == HULL_WHITE.name or is_priced:
            # With the same Greeks, a model of the same form needs no program of its own.
            wrt = own.names if one.fit.names == own.names else ()
            candidates[name] = one._replace(bp=rates.convexity(one.fit.model, wrt))
    done = Study(evidence, specification, candidates, rates, rates.greeks(own.model, own.names))
    ranked = compare and rates is STANDARD_RATES  # A strip needs only the range over the models.
    return done.with_table("comparison", _comparison(done)) if ranked else done


def _comparison(study: Study) -> "pd.DataFrame":
    """The standard specifications and the one asked for, best first."""
    import pandas as pd

    names = {HULL_WHITE.name, study.name, *(one.name for one in standard(study.evidence.targets))}
    rows = {
        name + (", as fitted above" if one.fit is study.fit and held(one.fit) else ""): (
            comparison_row(one.fit)
        )
        for name, one in study.candidates.items()
        if name in names
    }
    return pd.DataFrame(rows.values(), pd.Index(list(rows), name="model")).sort_values("rmse")


def _require_fitting(evidence: Evidence, specification: Specification) -> None:
    if not evidence.targets:
        raise InputError(
            "one curve fits every kernel exactly. Add `swaptions=`, `caps=` or `futures=`, or "
            "`theta=` to fit the curve itself"
        )
    if specification.volatility != "constant" and list(evidence.sources) == ["history"]:
        raise InputError('a history says nothing of future volatility: use `volatility="constant"`')
    require_steps([specification], evidence.knots)


