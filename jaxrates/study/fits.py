"""A fit beside those of other models, and the convexity that each gives."""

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
from jaxrates.study.evidence import Evidence, from_targets

if TYPE_CHECKING:
    import pandas as pd

    from jaxrates.book import Book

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
    def _refitted(fit: Fit, greeks: Mapping[str, Any]) -> "pd.DataFrame":
    """A value's change when a parameter other than σ rises by 0.01, two ways."""
    import pandas as pd

    rows = [
        (name, greeks[name], sum(np.sum(greeks[x] * y) for x, y in fit.refit_slopes(name).items()))
        for name in fit.names
        if name in fit.parameters and not is_volatility(name)
    ]
    table = pd.DataFrame(rows, columns=["parameter", "others_held", "others_refitted"])
    return 0.01 * table.set_index("parameter").astype(float)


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
