"""Made-up requests, shown in the OpenAPI document and used to warm the service."""

from typing import Any


def _model(kernel: dict[str, Any], driver: dict[str, Any]) -> dict[str, Any]:
    return {
        "format": "jaxrates-model",
        "version": 1,
        "factors": [{"kernel": kernel, "driver": driver}],
        "correlation": [[1.0]],
        "curve": {"type": "flat", "rate": 0.04},
    }


_BROWNIAN = {"type": "brownian", "sigma": {"type": "constant", "sigma": 0.01}}
_STEPS = {"type": "piecewise", "times": [0.25, 2, 5, 10, 20], "sigmas": [0.02] * 6}
ROUGH = _model({"type": "rl", "H": 0.3}, _BROWNIAN)
HULL_WHITE = _model({"type": "exponential", "alpha": 0.03}, _BROWNIAN)
RECOMMENDED = _model({"type": "rl", "H": 1.3}, {"type": "ou", "sigma": _STEPS, "beta": 1.6})

_CURVE: list[dict[str, Any]] = [
    {"instrument": tenor, "quote": rate}
    for tenor, rate in {"1Y": 0.042, "2Y": 0.04, "5Y": 0.038, "10Y": 0.039, "20Y": 0.04}.items()
]

CONVEXITY = {"model": ROUGH, "t": [1, 5], "t1": [1, 5], "t2": [1.25, 5.25], "tau": [1, 5]}
PRICE = {
    "date": "2025-06-02",
    "curve": _CURVE,
    "model": ROUGH,
    "risk": True,
    "trades": [
        {"id": "future", "type": "future", "contract": "SR3M7"},
        {
            "id": "swap",
            "type": "swap",
            "start": "2025-06-04",
            "end": "2032-06-04",
            "notional": 1e7,
            "fixed_rate": 0.038,
        },
    ],
}
_BOOK = {name: PRICE[name] for name in ("date", "curve", "model", "trades")}
SCENARIOS = _BOOK | {
    "shifts": [{"scenario": "up", "all": 100}, {"scenario": "steeper", "2Y": -10, "10Y": 15}]
}
EXPLANATION = _BOOK | {
    "later_date": "2025-06-03",
    "later_curve": [row | {"quote": round(row["quote"] + 5e-4, 6)} for row in _CURVE],
}
CALIBRATION = {
    "date": "2025-06-02",
    "curve": _CURVE,
    "swaptions": {
        "rows": ["1Y", "5Y", "10Y"],
        "columns": ["2Y", "5Y", "10Y"],
        "values": [[118, 106, 97], [102, 96, 90], [94, 89, None]],
    },
}
FUTURES = CALIBRATION | {"contracts": ["SR3Z25", "SR3Z27"], "knots": [2]}
_DATES = ["2025-06-02", "2025-06-03"]
SERIES = {
    "swaptions": {
        "dates": _DATES,
        "rows": ["1Y", "5Y", "10Y"],
        "columns": ["2Y", "5Y", "10Y"],
        "values": [
            [[118, 106, 97], [102, 96, 90], [94, 89, None]],
            [[120, 107, 98], [103, 96, 91], [94, 90, None]],
        ],
    },
    "curves": {
        "dates": _DATES,
        "maturities": [1, 5, 20],
        "yields": [[0.042, 0.038, 0.04], [0.0422, 0.0383, 0.0401]],
        "quote": "zero",
    },
    "knots": [2],
}
ESTIMATE: dict[str, Any] = {"fixed": {}}  # With no history, it is the package's own table.
BERMUDAN = {
    "model": HULL_WHITE,
    "exercises": [1, 2, 3, 4],
    "payment_times": [2, 3, 4, 5],
    "strike": 0.04,
}
