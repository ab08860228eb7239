"""The figures of docs/estimator.md: `estimate` on US and euro curves, and on simulated ones.

python calibration/estimates.py [DATA_FOLDER]
"""

import itertools
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy.signal import fftconvolve, lfilter

import jaxrates as jxr
from jaxrates.calibration.estimator import RIVALS, score
from jaxrates.calibration.families import DEFAULT, standard

FILES = {"US": "curves/treasury-1990-2025.csv", "euro": "curves/ecb-zero-3m-30y.csv"}
FIRST_YEARS = {"US": range(1994, 2023, 4), "euro": range(2005, 2022, 4)}
MATURITIES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
SIGMAS = np.array([0.013, 0.025, 0.02])
CORRELATION = np.array([[1, -0.6, 0.0], [-0.6, 1, -0.7], [0.0, -0.7, 1]])


def nelson_siegel(H: float, rate: float):
    """The three factors' Ψ."""
    a = H + 0.5
    return lambda x: [x**a / a, -np.expm1(-rate * x) / rate, x * np.exp(-rate * x)]


def simulated(
    primitives,
    seed: int = 0,
    *,
    days: int = 1044,
    noise: float = 0.5e-4,
    clustering: float = 0.4,
    maturities: np.ndarray = MATURITIES,
) -> jxr.YieldHistory:
    """Yields as a moving average of all past shocks, with noise, and rounded to 1 bp.

    It shares nothing with the package. There are four shocks a day, after a year that is dropped.
    The logarithm of their common volatility has a half-life of 34 days and the standard deviation
    `clustering`.
    """
    random, count, step = np.random.default_rng(seed), 4 * (days + 261), 1.4 / 365.25 / 4
    ages = step * (np.arange(count)[:, None] + 0.5)
    loadings = (np.array(primitives(ages + maturities)) - primitives(ages)) / maturities
    factors = len(loadings)
    root = SIGMAS[:factors, None] * np.linalg.cholesky(CORRELATION[:factors, :factors])
    logs = lfilter([clustering * (1 - 0.995**2) ** 0.5], [1, -0.995], random.standard_normal(count))
    shocks = root @ random.standard_normal((factors, count)) * step**0.5
    shocks *= np.exp(logs - clustering**2)
    yields = fftconvolve(shocks[..., None], loadings, axes=1).sum(axis=0)[:count:4][-days:]
    yields += 0.03 + noise * random.standard_normal(yields.shape)
    dates = np.busday_offset("2016-01-04", np.arange(days))
    return jxr.YieldHistory(dates, maturities, yields.round(4), "zero")


def recovery(each: int, hursts=(0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7), **setting) -> pd.DataFrame:
    """The error in H and its standard error, for histories with λ between 0.35 and 0.8."""
    rows = []
    for seed, (H, _) in enumerate(itertools.product(hursts, range(each))):
        rate = np.random.default_rng(seed).uniform(0.35, 0.8)
        found = jxr.estimate(simulated(nelson_siegel(H, rate), seed, **setting))
        value, stderr, _ = found.parameters["H_1"]
        rows.append((H, value - H, stderr, abs(value - H) < 1.96 * stderr))
    return pd.DataFrame(rows, columns=["H", "error", "stderr", "covered"])


def summary(errors: pd.DataFrame) -> pd.Series:
    rmse = (errors.error**2).mean() ** 0.5
    return pd.concat([pd.Series({"rmse": rmse}), errors[["error", "stderr", "covered"]].mean()])


def read(folder: str | Path) -> dict[str, jxr.YieldHistory]:
    quotes = {"US": "par", "euro": "zero"}
    return {x: jxr.read_history(Path(folder, path), quote=quotes[x]) for x, path in FILES.items()}


def four_years(histories: dict[str, jxr.YieldHistory], **options) -> pd.DataFrame:
    """H on disjoint samples, and each model's score on the next sample."""
    rows = {}
    for market, years in FIRST_YEARS.items():
        parts = [histories[market].between(f"{x}-01-01", f"{x + 3}-12-31") for x in years]
        found = [jxr.estimate(part, **options) for part in parts]
        for year, one, later in itertools.zip_longest(years, found, found[1:]):
            row = dict(zip(("H", "stderr"), one.parameters["H_1"], strict=False))
            row["rate"], sample = one.parameters["alpha_2"].value, one.history.whole
            for name in (DEFAULT, *RIVALS) if later else ():
                [fit] = standard(name, True).maxima([sample])
                row[name] = score(fit.covariance, sample, later.history.whole)
            rows[market, year] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def main(folder: str | None = None) -> None:
    jax.config.update("jax_enable_x64", True)
    if folder:
        histories = read(folder)
        for end in ("2023-02-28", "2023-12-31"):
            print(jxr.estimate(histories["US"].between("2010-01-04", end)))
        print((table := four_years(histories)).round(3), table.groupby(level=0).mean(), sep="\n")
        every = four_years(histories, all_maturities=True)
        print("With all maturities:", every.H.round(3).to_dict())
        longer = {
            name: jxr.YieldHistory(
                x.dates, x.maturities[x.maturities >= 1], x.yields[:, x.maturities >= 1], x.quote
            )
            for name, x in histories.items()
        }
        print("The spread of H:", table.H.std(), "and from 1Y on:", four_years(longer).H.std())

    errors = recovery(40)
    print(errors.groupby("H").apply(summary).round(4), summary(errors).round(4), sep="\n")
    print("With 2 bp of noise:", summary(recovery(40, noise=2e-4)).round(4).to_dict())

    def exponential_level(x):
        return [-np.expm1(-0.02 * x) / 0.02, *nelson_siegel(0.5, 0.5)(x)[1:]]

    hursts = [
        jxr.estimate(simulated(exponential_level, k)).parameters["H_1"].value for k in range(20)
    ]
    print(f"A level with α = 0.02, and no power law, gives H = {np.mean(hursts):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
