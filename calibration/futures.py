"""Set each model's convexity of SOFR futures beside the convexity that their prices imply.

python calibration/futures.py DATA_FOLDER

The market's convexity is a future's rate less the forward rate of a cubic curve through that day's
swaps. The models are fitted to swaptions alone, on every fifth day, and held until the next fit.
"""

import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxrates as jxr
from jaxrates.calibration.specifications import HULL_WHITE, RECOMMENDED, STEPPED_G2
from jaxrates.market.contracts import listed_futures
from jaxrates.market.conventions import Market

MODELS = {"recommended": RECOMMENDED, "G2++": STEPPED_G2, "Hull-White": HULL_WHITE}
MARKETS = {"market": "cubic", "market, flat forwards": "log-linear"}
GROUP = 4  # contracts


def fitted(folder: Path, swaps: pd.DataFrame) -> pd.DataFrame:
    """The models, by the date of their swaptions."""
    quotes = jxr.read_swaption_history(folder / "swaptions.csv")
    dates = quotes.dates.astype(str).tolist()
    curves = [curve_on(swaps, date, "cubic") for date in dates]
    targets = [jxr.targets.swaptions(quotes.on(k), date) for k, date in enumerate(dates)]
    models = {}
    for name, one in MODELS.items():
        fits = jxr.calibrate_many([one.model(x, targets[0].horizon) for x in curves], targets)
        print(
            f"{one.name}: {len(fits[0].parameters)} parameters, a median error of "
            f"{np.median([fit.rmse for fit in fits]):.2f} bp on swaptions, "
            f"{sum(fit.converged for fit in fits)} of {len(fits)} converged",
            flush=True,
        )
        models[name] = [fit.model for fit in fits]
    return pd.DataFrame(models, dates)


def curve_on(swaps: pd.DataFrame, date: str, interpolation: str) -> jxr.Curve:
    return jxr.build_curve(swaps.loc[date].to_dict(), date=date, interpolation=interpolation)


def convexities(
    date: str, prices: pd.Series, swaps: pd.DataFrame, models: pd.Series
) -> pd.DataFrame:
    """In bp, for each contract that has not begun, by its place among the day's prices."""
    places = np.flatnonzero(prices.index.isin(listed_futures(Market(date, "SOFR"), len(prices))))
    codes = prices.index[places]
    book = jxr.Book(pd.DataFrame({"id": codes, "type": "future", "contract": codes}), date=date)
    curves = {name: curve_on(swaps, date, kind) for name, kind in MARKETS.items()}
    found = {}
    for name, curve in curves.items():
        without_convexity = book.price(curve).trades["price"].to_numpy()
        found[name] = 100 * (without_convexity - prices[codes].to_numpy())
    for name, model in models.items():
        found[name] = book.price(curves["market"], model=model).trades["convexity_bp"].to_numpy()
    return pd.DataFrame(found, places)


def mean_and_stderr(daily: pd.Series) -> str:
    """Neighbouring days share errors, so the standard error is from the scatter between months."""
    sums = (daily - daily.mean()).groupby(daily.index.get_level_values("date").str[:7]).sum()
    stderr = np.sqrt(np.sum(sums**2) * len(sums) / (len(sums) - 1)) / len(daily)
    return f"{daily.mean():.2f} ± {stderr:.2f}"


def main(data: str) -> None:
    jax.config.update("jax_enable_x64", True)
    folder = Path(data, "usd-2024")
    swaps = pd.read_csv(folder / "swaps.csv", index_col="date") / 100
    futures = pd.read_csv(folder / "futures.csv", index_col="contract")
    models = fitted(folder, swaps)
    days = {
        date: convexities(date, day["price"], swaps, models.loc[:date].iloc[-1])
        for date, day in futures.groupby("date")
    }
    table = pd.concat(days, names=["date", "place"])
    first = table.index.get_level_values("place") // GROUP * GROUP + 1
    daily = table.groupby(["date", first.map(lambda k: f"{k} to {k + GROUP - 1}")]).mean()
    gaps = daily[list(MODELS)].sub(daily["market"], axis=0)
    tables = {
        f"Mean convexity in bp over {len(days)} days": daily.groupby(level=1).agg(mean_and_stderr),
        "Model less market": gaps.groupby(level=1).agg(mean_and_stderr),
        "Standard deviation of one day's figure": gaps.groupby(level=1).std().round(2),
        "Root mean square of one contract's gap to the first model": (
            table[list(MARKETS)].sub(table["recommended"], axis=0).pow(2).mean() ** 0.5
        ).round(2),
    }
    for title, figures in tables.items():
        print(f"\n{title}\n{figures.to_string()}")


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
