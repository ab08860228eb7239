"""Fit the recommended model, G2++ and the plain power law to histories of US and euro curves.

python calibration/treasury.py DATA_FOLDER
"""

import sys
from pathlib import Path

import jax
import pandas as pd

import jaxrates as jxr
from jaxrates.calibration.specifications import G2, HULL_WHITE, POWER_LAW

FILES = {"US": "curves/treasury-1990-2025.csv", "ECB": "curves/ecb-zero-3m-30y.csv"}
PERIODS = [
    ("US", "2010-01-04", "2023-02-28"),
    ("US", "2006-01-01", "2009-12-31"),
    ("US", "2010-01-01", "2015-12-31"),
    ("US", "2016-01-01", "2019-12-31"),
    ("US", "2020-01-01", "2023-02-28"),
    ("US", "2023-03-01", "2025-05-21"),
    ("ECB", "2005-01-01", "2011-12-31"),
    ("ECB", "2012-01-01", "2019-12-31"),
    ("ECB", "2020-01-01", "2024-05-09"),
]
CURVE = jxr.FlatCurve(0.04)  # It plays no part in these fits.


def read(folder: str | Path) -> dict[str, jxr.YieldHistory]:
    quotes = {"US": "par", "ECB": "zero"}
    return {x: jxr.read_history(Path(folder, path), quote=quotes[x]) for x, path in FILES.items()}


def fits(target: jxr.Target) -> dict[str, jxr.Fit]:
    models = {"recommended": jxr.recommended_model(CURVE, target), "G2++": G2.model(CURVE)}
    return {name: jxr.calibrate(model, target) for name, model in models.items()}


def errors(fit: jxr.Fit) -> str:
    return "{:.1%}, {:.3f}".format(*fit.errors.values())


def hursts(fit: jxr.Fit) -> str:
    """H at each minimum, best first, with how much larger the error is at the others."""
    value, stderr, _ = fit.parameters["H_1"]
    others = [f"{x.parameters['H_1'].value:.2f} (+{x.loss / fit.loss - 1:.0%})" for x in fit.rivals]
    return ", ".join([f"{value:.2f} ± {stderr:.2f}", *others])


def main(folder: str) -> None:
    jax.config.update("jax_enable_x64", True)
    histories, rows = read(folder), {}
    for market, start, end in PERIODS:
        target = jxr.targets.history(histories[market].between(start, end), moments="covariance")
        found = fits(target)
        row = {name: errors(fit) for name, fit in found.items()} | {
            "H": hursts(found["recommended"])
        }
        row["one factor's H"] = jxr.calibrate(POWER_LAW.model(CURVE), target).parameters["H"].value
        rows[market, start, end] = row
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(na_rep=""))

    for market, start, end in PERIODS[4:6]:
        history = histories[market].between(start, end)
        target = jxr.targets.history(history, moments="covariance", all_maturities=True)
        fit = jxr.calibrate(jxr.recommended_model(CURVE, target), target)
        print(f"{start} to {end} with all the bills: {errors(fit)}, H = {hursts(fit)}")

    for start in ("2010-01-04", "2020-01-01"):
        history = histories["US"].between(start, "2023-12-31")
        target = jxr.targets.history(history, moments="covariance")
        fit = jxr.calibrate(jxr.recommended_model(CURVE, target), target)
        print(f"{start} to the end of 2023: {errors(fit)}, H = {hursts(fit)}")

    target = jxr.targets.history(histories["US"].between(*PERIODS[0][1:]))
    for model in (
        HULL_WHITE.model(CURVE),
        POWER_LAW.model(CURVE),
        jxr.recommended_model(CURVE, target),
    ):
        print("Variances alone:", jxr.calibrate(model, target))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
