"""The fits that make a study: the one that was asked for, and those of its rivals."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from jaxrates.calibration.diagnostics import comparison_row
from jaxrates.calibration.later import later_error
from jaxrates.calibration.nested import special_case
from jaxrates.calibration.search import calibrate
from jaxrates.calibration.specifications import (
    G2,
    HULL_WHITE,
    POWER_LAW,
    Specification,
    peers,
    recommended_for,
    require_steps,
    standard,
    strongest_rival,
)
from jaxrates.calibration.target import Target
from jaxrates.errors import InputError
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model, holding
from jaxrates.model.theta import Theta
from jaxrates.numerics.programs import side_by_side
from jaxrates.study.adjustments import STANDARD_RATES, Rates
from jaxrates.study.evidence import Evidence, from_targets
from jaxrates.study.fits import Candidate, Study, held, is_close

if TYPE_CHECKING:
    import pandas as pd


_PARTS = {
    "kernel": ("rl", "exponential", "tempered"),
    "driver": ("brownian", "ou"),
    "volatility": ("constant", "decaying", "piecewise"),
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
