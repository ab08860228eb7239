"""Made-up books on made-up markets. Run against a release, this prints its `ee0bca7.json`."""

import json
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import jaxrates as jxr

HERE = Path(__file__).parent
TODAY = "2024-03-19"
YEARS = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30, 40, 50)
SWAPS = {f"{n}Y": 0.036 + 0.016 * np.exp(-n / 2) + 0.004 * np.sin(n / 12) for n in YEARS}
DAYS = pd.bdate_range("2018-04-02", "2024-03-18")
FIXINGS = pd.Series(np.round(4.5 + np.sin(np.arange(len(DAYS))), 2), DAYS, name="rate (%)")
TWO_FACTORS = [(jxr.RiemannLiouville, 0.2, 0.007), (jxr.Exponential, 0.5, 0.008)]
SPREAD = {"start": "1Y", "end": "3Y", "tenor": "10Y", "short_tenor": "2Y", "strike": 0.0}
EURO = [
    {"type": "swap", "tenor": "12Y", "fixed_rate": 0.03, "index": "EURIBOR6M", "spread": 0.001},
    {"type": "fra", "start": "6M", "fixed_rate": "ATM", "index": "EURIBOR6M"},
    {"type": "swap", "tenor": "3Y", "fixed_rate": 0.03, "lookback": 2, "lockout": 2},
    {"type": "swap", "tenor": "2Y", "fixed_rate": "ATM", "averaging": "averaged"},
    {"type": "coupon", "start": "2026-01-19", "end": "2027-01-19", "payment_lag": 250},
    {"type": "cap", "start": "1Y", "tenor": "9Y", "strike": "ATM", "index": "EURIBOR6M"},
    {"type": "swaption", "expiry": "5Y", "tenor": "10Y", "strike": "ATM", "index": "EURIBOR6M"},
    {"type": "bond_option", "expiry": "2Y", "tenor": "5Y", "strike": 0.82},
    {"type": "cms", "start": "5Y", "end": "2Y", "tenor": "10Y", "index": "EURIBOR6M"},
    {"type": "cms_spread_cap", "index": "EURIBOR6M", **SPREAD},
]


def mixed(callables=True):
    """The table, the book and the market of the benchmarks' 200 trades."""
    table = pd.read_csv(HERE / "mixed-book.csv", dtype=str)
    table = table[callables | ~table["type"].isin(["bermudan", "cancellable"])]
    market = {"curve": {"SR3M4": 94.9, **SWAPS}, "model": jxr.load(HERE / "recommended.json")}
    return table, jxr.Book(table, date=TODAY, fixings=FIXINGS), market


def euro():
    """The same for two factors, a vendor's zero rates and a projection curve."""
    table = pd.DataFrame(EURO).assign(id=range(len(EURO)), notional=1e8)
    factors = [(kind(x), jxr.Brownian(sigma)) for kind, x, sigma in TWO_FACTORS]
    market = {
        "curve": pd.DataFrame({"tenor": ["1Y", "5Y", "30Y"], "zero rate (%)": [3.5, 2.6, 2.4]}),
        "projection": {"EURIBOR6M": {"6M": 0.038, "6x12": 0.033, "5Y": 0.028, "30Y": 0.025}},
        "model": jxr.Model.multifactor(factors, [[1, -0.5], [-0.5, 1]], jxr.FlatCurve(0.03)),
        "interpolation": "cubic",
        "compounding": "annual",
        "day_count": "Act/360",
    }
    return table, jxr.Book(table, date=TODAY, index="ESTR"), market


def results(book, market):
    found = book.price(**market, risk=True)
    columns = ["pv", "rate", "price", "convexity_bp", "normal_volatility"]
    document = found.to_dict()
    listed = {name: [row[name] for row in document["trades"]] for name in columns}
    return listed | {"deltas": document["deltas"], "greeks": document["greeks"]}


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    found = {"mixed": results(*mixed(callables=False)[1:]), "euro": results(*euro()[1:])}
    _, book, market = mixed()
    found["with callables"] = book.price(**market).trades["pv"].tolist()
    print(json.dumps(found, separators=(",", ":")))
