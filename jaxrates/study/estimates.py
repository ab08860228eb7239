"""An estimate from a history, beside its rivals' scores and convexity."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxrates.calibration import estimator
from jaxrates.calibration.batches import side_by_side
from jaxrates.calibration.estimator import Estimate
from jaxrates.calibration.sample import Measured
from jaxrates.market.calendars import EARLIEST, LATEST
from jaxrates.market.history import YieldHistory
from jaxrates.model.hurst import meanings
from jaxrates.model.model import Model
from jaxrates.study.adjustments import STANDARD_RATES

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclasses.dataclass(frozen=True)
class EstimateStudy:
    """An estimate, with its rolling windows if they were asked for.

    Attributes:
        bp: The standard rates' convexity adjustments under each model, the estimated one first.
        stderr: Of the first's.
    """

    estimate: Estimate
    bp: dict[str, np.ndarray]
    stderr: np.ndarray
    rolling: "DataFrame | None"

    @property
    def lead(self) -> str:
        """The parameter that the report is about: the first H, or else the first of all."""
        names = list(self.estimate.parameters)
        return next((name for name in names if name.partition("_")[0] == "H"), names[0])

    @property
    def date(self) -> str | None:
        """That of the model's curve, if a calendar could price on it."""
        date = self.estimate.history.date
        return str(date) if EARLIEST <= date.astype(int) <= LATEST else None

    @property
    def notes(self) -> list[str]:
        curve = f"The model's curve is the zero curve of {self.estimate.history.date}."
        return [*self.estimate.notes, curve]

    @property
    def warnings(self) -> list[str]:
        periods = self.estimate.periods["warnings"]
        bounded = sum(" bound, " in text for text in periods)
        doubt = f"A parameter is on a bound in {bounded} of the {len(periods)} separate periods."
        return [*self.estimate.warnings, *[doubt] * bool(bounded)]

    def table(self) -> "DataFrame":
        """Each rate's convexity in bp with its standard error, and under each rival."""
        import pandas as pd

        (_, own), *rivals = self.bp.items()
        names = pd.Index([row["period"] for row in STANDARD_RATES.rows], name="period")
        return pd.DataFrame({"convexity_bp": own, "stderr": self.stderr, **dict(rivals)}, names)

    def to_dict(self) -> dict[str, Any]:
        """What `jaxrates estimate --json` prints."""
        from jaxrates.io.models import to_document  # slow to import

        found, later = self.estimate, self.estimate.scores.iloc[:, 2:]
        ranges = {
            x: {"low": found.periods[x].min(), "high": found.periods[x].max()}
            for x in found.parameters
        }
        return {
            "specification": found.name,
            "parameters": {
                x: one._asdict() | {"range": ranges[x]} for x, one in found.parameters.items()
            },
            "meaning": meanings(found.model),
            "converged": found.converged,
            "warnings": self.warnings,
            "notes": self.notes,
            "maturities": found.history.whole.maturities.tolist(),
            "noise_bp": np.sqrt(found.maximum.noise).tolist(),
            "periods": _windows(found.periods),
            "scores": [
                {
                    "model": name,
                    "parameters": size,
                    "score": score,
                    "by_period": dict(later.loc[name]),
                }
                for name, size, score in found.scores.iloc[:, :2].itertuples()
            ],
            "convexity": [
                labels
                | {"convexity_bp": self.bp[found.name][k], "stderr": self.stderr[k]}
                | {"by_model": {name: bp[k] for name, bp in self.bp.items()}}
                for k, labels in enumerate(STANDARD_RATES.rows)
            ],
            **({} if self.rolling is None else {"rolling": _windows(self.rolling)}),
            "model": to_document(found.model, self.date, None),
        }


def estimate(
    history: YieldHistory | Measured,
    model: Model | None = None,
    *,
    window: float | None = None,
    **options: Any,
) -> EstimateStudy:
    """What `jaxrates estimate` reports: an estimate on the history's last curve, beside its rivals.

    Args:
        history, model: As in `jaxrates.estimate`.
        window: Also estimate rolling windows of this many years.
        **options: The others of `jaxrates.estimate`.

    Returns:
        A study. It has the `estimate` and any `rolling` windows, and `table()` has five rates'
        convexity in bp beside that of G2++, AFNS and G3++. `to_dict()` has it all.

    Example:
        >>> list(jxr.study.estimate(jxr.example_history()).table())
        ['convexity_bp', 'stderr', 'G2++', 'AFNS', 'G3++']
    """
    found = estimator.estimate(history, model, **options)
    found = dataclasses.replace(found, model=found.model.with_curve(found.history.curve))
    rolling, convexity = None if window is None else found.rolling(window), STANDARD_RATES.convexity
    # Each needs a program of its own, and they compile side by side.
    stderr, rivals = side_by_side(
        lambda work: work(), [lambda: found.stderr(convexity), lambda: found.rivals]
    )
    bp = {name: convexity(one) for name, one in {found.name: found.model, **rivals}.items()}
    return EstimateStudy(found, bp, stderr, rolling)


def _windows(table: "DataFrame") -> list[dict[str, Any]]:
    rows = table.reset_index().to_dict("records")
    return [row | {edge: str(row[edge])[:10] for edge in ("start", "end")} for row in rows]
