"""This code beside an earlier commit: python -m benchmarks.releases COMMIT [WORK or MODEL ...]

Each version runs in a process of its own, with no compilation cache, and they take turns. The work
uses only names that the first release has, but a scenario is a call of `price` where there is no
`scenarios`. The swaption matrix and the curve are made up, unless JAXRATES_DATA names a folder that
holds usd-2024-03-19/.
"""

import io
import json
import os
import runpy
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

ROOT, DATE, KNOTS = Path(__file__).parents[1], "2024-03-19", [0.25, 2, 5, 10, 20]
WORK = {
    "convexity": "40,000 convexities",
    "greeks": "5,000 convexities with all Greeks",
    "fit": "a fit to a swaption matrix from the default starts",
    "refit": "the same from one nearby start",
    "book": "500 swaptions with deltas and Greeks",
    "paths": "20,000 paths of 360 monthly steps",
    "mixed": "200 trades of every kind with deltas and Greeks",
    "scenario": "one of 500 scenarios of those trades",
    "european-scenario": "the same without the five callables",
}
MODELS = ("recommended", "tempered", "decaying", "two-factor", "custom", "power-law", "hull-white")
MOST_ROUNDS, PATIENCE = 15, 6.0  # Rounds go on for this many seconds.


def model_named(name: str, curve: Any) -> Any:
    import jaxrates as jxr

    steps = jxr.Piecewise(KNOTS, [0.02, 0.025, 0.02, 0.018, 0.015, 0.013])
    kernel, driver = jxr.RiemannLiouville(1.3), jxr.OrnsteinUhlenbeck(steps, 1.6)
    own = jxr.CustomKernel(lambda x, H: x ** (H - 0.5), lambda H: H - 0.5, H=1.3)
    hull_white = jxr.Exponential(0.03), jxr.Brownian(0.01)
    factors = {
        "recommended": [(kernel, driver)],
        "tempered": [(jxr.Tempered(1.3, 0.02), driver)],
        "decaying": [(kernel, jxr.OrnsteinUhlenbeck(jxr.Decaying(0.02, 0.02), 1.6))],
        "two-factor": [(kernel, driver), hull_white],
        "custom": [(own, driver)],
        "power-law": [(jxr.RiemannLiouville(0.3), jxr.Brownian(0.01))],
        "hull-white": [hull_white],
    }[name]
    return jxr.Model.multifactor(
        factors, [[1]] if len(factors) == 1 else [[1, -0.5], [-0.5, 1]], curve
    )


def market() -> tuple[Any, Any]:
    """Swap rates, and a matrix of swaption volatilities."""
    import numpy as np
    import pandas as pd

    import jaxrates as jxr

    if folder := os.environ.get("JAXRATES_DATA"):
        day = Path(folder) / f"usd-{DATE}"
        return jxr.read_quotes(day / "ois.csv"), jxr.read_swaption_volatilities(
            day / "swaptions.csv"
        )
    years = np.array([1, 2, 3, 4, 5, 7, 10, 15, 20, 25, 30])
    names, expiry = [f"{year}Y" for year in years], years[:, None]
    quotes = 1e-4 * (62 + 60 * np.exp(-0.07 * expiry - 0.06 * years) - 14 * np.exp(-expiry))
    return dict.fromkeys(names, 0.04), pd.DataFrame(quotes, names, names)


def mixed_book(work: str) -> Callable[[], Any]:
    """Under its own recommended model. The `share` of a scenario's function is what it times."""
    import numpy as np

    books = runpy.run_path(str(ROOT / "tests/release/books/__init__.py"))
    _, book, given = books["mixed"](callables=work != "european-scenario")
    quotes, model = given["curve"], given["model"]
    if folder := os.environ.get("JAXRATES_DATA"):
        rows = (Path(folder) / f"usd-{DATE}/ois.csv").read_text().splitlines()[1:]
        quotes = {name: float(x) / 100 for name, x in (row.split(",") for row in rows)}
    if work == "mixed":
        return lambda: book.price(quotes, model=model, risk=True).total
    warnings.filterwarnings("ignore", "With one factor")
    shifts = np.random.default_rng(0).normal(0, [5] + [1] * len(quotes), (500, len(quotes) + 1))
    shifts = shifts[:, :1] + shifts[:, 1:]

    def batch() -> float:
        return book.scenarios(quotes, shifts, model=model).iloc[0].sum()

    def loop() -> float:
        moves = zip(quotes.items(), shifts[0], strict=True)
        moved = {name: x - bp / 100 if x > 1 else x + bp / 1e4 for (name, x), bp in moves}
        return book.price(moved, model=model).total - book.price(quotes, model=model).total

    run, calls = (batch, len(shifts)) if hasattr(book, "scenarios") else (loop, 2)
    run.share = 1 / calls
    return run


def prepare(work: str, name: str) -> Callable[[], Any]:
    """The work as a function. Its result is a few numbers on which the versions should agree."""
    import jax
    import numpy as np
    import pandas as pd

    import jaxrates as jxr

    if work in ("mixed", "scenario", "european-scenario"):
        return mixed_book(work)
    random, model = np.random.default_rng(0), model_named(name, jxr.FlatCurve(0.03))
    if work in ("convexity", "greeks"):
        t = random.uniform(0.1, 30, 40_000 if work == "convexity" else 5_000)
        times = t, t, t + random.uniform(0.25, 1, len(t)), t
        if work == "convexity":
            return lambda: np.sum(np.asarray(jxr.log_convexity(model, *times)))
        return lambda: [
            np.sum(np.asarray(x)) for x in jxr.greeks(jxr.log_convexity, model, *times).values()
        ]
    if work == "paths":
        key, months = jax.random.key(0), np.arange(1, 361) / 12
        return lambda: np.asarray(jxr.simulate(model, key, months, 20_000).short_rate)[:, -1].std()

    quotes, volatilities = market()
    if work == "book":
        expiry, tenor = ([f"{n}Y" for n in random.integers(1, most, 500)] for most in (21, 31))
        trades = pd.DataFrame(
            {"id": range(500), "type": "swaption", "expiry": expiry, "tenor": tenor}
        )
        book = jxr.Book(trades.assign(notional=1e6, strike="3.5%"), date=DATE)
        return lambda: book.price(quotes, model=model, risk=True).total
    model = model.with_curve(jxr.build_curve(quotes, date=DATE))
    target = jxr.targets.swaptions(volatilities, DATE)
    if work == "fit":
        return lambda: jxr.calibrate(model, target).rmse
    fit = jxr.calibrate(model, target)
    names = {entry.split("[")[0] for entry in fit.parameters}
    near = fit.model.replace(
        **{name: 0.98 * np.asarray(fit.model.parameters[name]) for name in names}
    )
    return lambda: jxr.calibrate(near, target, starts=1).rmse


def serve() -> None:
    """Time the work that each line of input names."""
    import jax
    import numpy as np

    jax.config.update("jax_enable_x64", True)
    ready: dict[str, Callable[[], Any]] = {}
    for line in sys.stdin:
        if line not in ready:
            ready[line] = prepare(*line.split())
        start = time.perf_counter()
        result = np.ravel(ready[line]()).tolist()
        seconds = time.perf_counter() - start
        print(json.dumps([seconds, result, getattr(ready[line], "share", 1)]), flush=True)


def start(tree: Path | str) -> subprocess.Popen:
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command, pipe = [sys.executable, "-P", __file__, "--serve"], subprocess.PIPE
    environment["PYTHONPATH"] = str(tree)
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment)


def ask(version: Any, work: str, model: str) -> tuple[float, list[float], float]:
    print(work, model, file=version.stdin, flush=True)
    return json.loads(version.stdout.readline())


def compare(versions: list[subprocess.Popen], model: str, works: list[str]) -> None:
    print(
        f"\n| {model} | Then | Now | Faster by | First call's extra, then | Now | Results differ |"
    )
    print("|---" * 7 + "|")
    total = [0.0, 0.0]
    for work in works:
        first, rounds = [ask(version, work, model) for version in versions], []
        while len(rounds) < MOST_ROUNDS and sum(map(sum, rounds)) < PATIENCE:
            rounds.append([ask(version, work, model)[0] for version in versions])
        then, now = map(statistics.median, zip(*rounds, strict=True))
        extra = [first[0][0] - then, first[1][0] - now]
        total = [a + b for a, b in zip(total, extra, strict=True)]
        gap = max(abs(b / a - 1) for a, b in zip(first[0][1], first[1][1], strict=True))
        then, now = then * first[0][2], now * first[1][2]
        times = f"{1e3 * then:,.1f} ms | {1e3 * now:,.1f} ms | {then / now:.3g}×"
        print(
            f"| {WORK[work]} | {times} | {extra[0]:.1f} s | {extra[1]:.1f} s | {gap:.0e} |",
            flush=True,
        )
    then, now = total
    print(f"| all first calls | | | {then / now:.2g}× | {then:.1f} s | {now:.1f} s | |")


def main(commit: str, *wanted: str) -> None:
    if unknown := set(wanted) - {*WORK, *MODELS}:
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from {', '.join([*WORK, *MODELS])}.")
    archive = subprocess.check_output(["git", "archive", commit, "jaxrates"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        for model in [name for name in MODELS if name in wanted] or MODELS[:1]:
            with start(folder) as then, start(ROOT) as now:
                compare([then, now], model, [work for work in WORK if work in wanted] or list(WORK))


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main(*sys.argv[1:] or sys.exit(__doc__))
