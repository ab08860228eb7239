"""Hold each model's parameters for 1, 5 and 21 days, and measure its error on the later matrix.

python calibration/holding.py DATA_FOLDER [EVERY]

The models are fitted on one date in EVERY (60), and priced later on the later date's curve. A step
of σ stays the same number of years ahead. The last row holds the quotes themselves, with no model.
"""

import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxrates as jxr
from jaxrates.calibration.batches import call_each
from jaxrates.calibration.minima import predict_each
from jaxrates.calibration.series import Day, Series
from jaxrates.calibration.specifications import (
    CLOSEST,
    CLOSEST_PRIORS,
    HULL_WHITE,
    RECOMMENDED,
    STEPPED_G2,
)

HELD = (0, 1, 5, 21)  # in dates of the file
MODELS = [RECOMMENDED, CLOSEST, STEPPED_G2, HULL_WHITE._replace(volatility="piecewise")]


def errors(quotes, curves, specifications=MODELS, every=60, held=HELD) -> pd.DataFrame:
    """Root mean square errors in bp, by the date of the fit, and by model and days held."""
    run = Series(quotes, curves)
    setups = [run.setup(position) for position in range(len(quotes.dates))]
    days = {k: x for k, x in enumerate(setups) if not isinstance(x, Day)}
    curve = {k: run.curve_on(quotes.dates[k]) for k in days}
    target = {k: setup.targets[0] for k, setup in days.items()}
    firsts = [k for k in range(0, len(setups), every) if all(k + h in days for h in held)]

    def misses(values, h):
        later = [target[k + h].observed for k in firsts]
        return 1e4 * np.sqrt(np.nanmean(np.square(np.subtract(values, later)), axis=(1, 2)))

    found = {}
    for one in specifications:
        start = one.model(jxr.FlatCurve(0.0), target[firsts[0]].horizon)
        priors = CLOSEST_PRIORS if one == CLOSEST else None
        fits = [jxr.calibrate(start.with_curve(curve[k]), target[k], priors=priors) for k in firsts]
        describe(one.name, fits)
        for h in held:
            rows = [
                (fit.model.with_curve(curve[k + h]), (target[k + h].predict,))
                for k, fit in zip(firsts, fits, strict=True)
            ]
            found[one.name, h] = misses([x for [x] in call_each(predict_each, rows)], h)
    for h in held:
        found["the quotes, unchanged", h] = misses([target[k].observed for k in firsts], h)
    return pd.DataFrame(found, quotes.dates[firsts]).rename_axis(columns=["model", "days"])


def describe(name: str, fits: list[jxr.Fit]) -> None:
    """How many fits converged, and how their parameters other than σ are spread."""
    counts = f"{sum(fit.converged for fit in fits)} of {len(fits)} converged"
    print(f"\n{name}: {len(fits[0].parameters)} parameters, {counts}")
    table = pd.DataFrame(
        {name: x.value for name, x in fit.parameters.items() if "sigma" not in name}
        | {f"prior's share of {name}": prior.share for name, prior in fit.priors.items()}
        for fit in fits
    )
    print(table.quantile([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1]).T.round(3).to_string(), flush=True)


def main(folder: str, every: str = "60") -> None:
    jax.config.update("jax_enable_x64", True)
    quotes = jxr.read_swaption_history(Path(folder, "usd-daily/swaptions-2017-2023.csv"))
    curves = jxr.read_history(Path(folder, "curves/treasury-1990-2025.csv"), start="2017-01-01")
    show(errors(quotes, curves, every=int(every)))


def show(table: pd.DataFrame) -> None:
    tables = {
        "Median error, bp": table.median(),
        "Mean error, bp": table.mean(),
        "Share of dates with a smaller error than G2++": table.lt(
            table[STEPPED_G2.name], level="days"
        ).mean(),
    }
    for title, figures in tables.items():
        print(f"\n{title}\n{figures.unstack(sort=False).round(2).to_string()}")
    by_year = table.xs(HELD[-1], axis=1, level="days").groupby(table.index.year).median()
    print(f"\nMedian error after {HELD[-1]} days, by year\n{by_year.T.round(2).to_string()}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
