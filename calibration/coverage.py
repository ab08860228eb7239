"""Calibrate to noisy simulated histories, and count how often the 95% interval holds their H.

python calibration/coverage.py [HISTORIES]

It needs no data. Each history is daily zero yields at 11 maturities, rounded to 1 bp.
"""

import sys

import jax
import numpy as np
import pandas as pd

import jaxrates as jxr

MATURITIES = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
# Years, and the noise added before rounding, whose size the fit is not told.
SETTINGS = [(13, 0.0), (13, 1e-4), (13, 3e-4), (2, 1e-4)]


def histories(H: float, years: int, noise: float, count: int, seed: int) -> list[jxr.YieldHistory]:
    model = jxr.Model(jxr.RiemannLiouville(H), jxr.Brownian(0.01), jxr.FlatCurve(0.03))
    dates = np.busday_offset("2010-01-04", np.arange(261 * years))
    times = np.arange(1, len(dates) + 1) * 1.4 / 365.25
    key = jax.random.key(seed)
    yields = jxr.simulate(model, key, times, count, MATURITIES, ["yields"], rolling=True).yields
    noisy = np.asarray(yields) + noise * np.random.default_rng(seed).standard_normal(yields.shape)
    return [jxr.YieldHistory(dates, MATURITIES, one.round(4), "zero") for one in noisy]


def study(H: float, years: int, noise: float, count: int) -> dict[str, float]:
    paths = histories(H, years, noise, count, seed=round(100 * H) + 1000 * years)
    start = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.005), jxr.FlatCurve(0.03))
    fits = jxr.calibrate_many(start, [jxr.targets.history(one) for one in paths])
    values, stderrs = np.array([fit.parameters["H"][:2] for fit in fits]).T
    return {
        "years": years,
        "noise (bp)": 1e4 * noise,
        "H": H,
        "bias": values.mean() - H,
        "spread": values.std(ddof=1),
        "stderr": np.median(stderrs),
        "worst": np.abs(values - H).max(),
        "covered": np.mean(np.abs(values - H) <= 1.96 * stderrs),
    }


def main(count: str = "200") -> None:
    jax.config.update("jax_enable_x64", True)
    rows = [study(H, *setting, int(count)) for setting in SETTINGS for H in (0.15, 0.3, 0.5, 0.8)]
    print(pd.DataFrame(rows).round(4).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:])
