"""Statistics of US Treasury yields, measured by calibration/treasury_table.py."""

import json
from importlib.resources import files
from typing import Any

import numpy as np

from jaxrates.calibration.sample import Measured, Sample
from jaxrates.calibration.targets.changes import Changes, pair_indices
from jaxrates.calibration.targets.history import HistoryTarget, MomentsName, changes_target
from jaxrates.model.curves import InterpolatedCurve


def example_treasury(moments: MomentsName = "variance") -> tuple[HistoryTarget, InterpolatedCurve]:
    """The history target for US Treasury yields of 2010 to 2023, and the last day's zero curve.

    The package holds yearly sums of squares and products of yield changes, not the yields. They
    give the same fit as the Treasury's files over the same dates.

    Args:
        moments: As in `targets.history`. The recommended model needs `"covariance"`.

    Returns:
        The target, and the zero curve of 2023-02-28.

    Example:
        >>> target, curve = jxr.example_treasury(moments="covariance")
        >>> target
        Target(330 yield volatilities and correlations)
        >>> round(float(curve.discount(10.0)), 4)
        0.6813
    """
    table = _table()
    maturities, lags, steps, sums, counts, products = (
        np.array(table[name])
        for name in ("maturities", "lags", "steps", "sums", "counts", "products")
    )
    # The yields have no gaps, so each pair's squares are its maturities' own.
    pairs = np.stack([products, *(sums[:, side] for side in pair_indices(len(maturities)))], 1)
    spans, notes = np.array(table["spans"], "M8[D]"), (table["description"], *table["notes"])
    changes = Changes(maturities, lags, steps, spans, sums, counts, pairs, table["noise"], notes)
    return changes_target(changes, moments), _curve(table)


def example_history() -> Measured:
    """US Treasury yields of 2010 to February 2023, as far as `estimate` needs them.

    The package holds weighted sums of products of their changes, not the yields. They give the
    same estimate, periods and scores as the Treasury's files, but no rolling windows.

    Returns:
        What `estimate` takes in place of a history.

    Example:
        >>> jxr.example_history()
        Changes from 2010-01-04 to 2023-02-28 at 3M 6M 1Y 2Y 3Y 5Y 7Y 10Y 20Y 30Y
    """
    table, samples = _table(), []
    for entry in table["samples"]:
        maturities, lower, counts, squares = (
            np.array(entry[name]) for name in ("maturities", "sums", "counts", "squares")
        )
        sums, (row, column) = (
            np.zeros((len(lower), *maturities.shape * 2)),
            np.tril_indices(len(maturities)),
        )
        sums[:, row, column] = sums[:, column, row] = lower
        start, end = np.array(entry["span"], "M8[D]")
        samples.append(Sample(start, end, maturities, entry["step"], sums, counts, squares))
    whole, *periods = samples
    notes = (
        "The package's own statistics of the US Treasury's daily curves.",
        *table["sample_notes"],
    )
    return Measured(whole, _curve(table), whole.end, tuple(periods), notes)


def _table() -> dict[str, Any]:
    return json.loads(files(__package__).joinpath("treasury-statistics.json").read_text("utf-8"))


def _curve(table: dict[str, Any]) -> InterpolatedCurve:
    return InterpolatedCurve(
        np.array(table["curve"]["times"]), np.array(table["curve"]["zero_rates"])
    )
