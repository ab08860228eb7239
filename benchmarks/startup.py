"""Fits and a book as whole commands, beside `python -c "import jax"`."""

import atexit
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Case, Peer
from benchmarks.reading import DAYS, made_up_file
from tests.release import books

DATE = "2024-03-19"


def python(*arguments: str, **environment: str) -> str:
    clean = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, env=clean | environment, text=True)


@functools.cache
def folder() -> Path:
    made = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, made)
    return Path(made)


def command(name: str, line: list[str], ending: str, *, first: bool) -> Case:
    def run() -> str:
        cache = tempfile.mkdtemp(dir=folder()) if first else str(folder() / "cache")
        return python("-m", "jaxrates", *line, JAXRATES_CACHE=cache)

    def unfinished(output: str, _: str) -> float:
        return float(ending not in output)

    return Case(
        f"jaxrates {name}, {'first run' if first else 'later runs'}",
        run,
        [Peer("import jax", lambda: python("-c", "import jax"), unfinished, 0)],
        repeats=3,
    )


def made_up_market(days: int) -> tuple[str, str, str]:
    """Files of 19 × 14 swaption matrices by date, of zero yields by date, and of swap rates."""
    dates, random = np.busday_offset(DATE, np.arange(days)), np.random.default_rng(0)
    tenor = np.array([*range(1, 11), 15, 20, 25, 30])
    expiry = np.append([1 / 12, 0.25, 0.5, 0.75, 1.5], tenor)[:, None]
    level, hump = np.exp(random.normal(0, 0.01, (2, days, 1, 1)).cumsum(axis=1))
    decay = np.exp(-0.07 * expiry - 0.06 * tenor)
    quotes = level * (62 + 60 * decay - 30 * hump * np.exp(-expiry - 0.5 * tenor))
    quotes += random.normal(0, 1, quotes.shape)
    expiries, tenors = [f"{12 * x:.0f}M" for x in expiry.ravel()], [f"{x}Y" for x in tenor]
    rows = pd.MultiIndex.from_product([dates, expiries], names=["date", "expiry"])
    rates = 4 + random.normal(0, 0.04, (days, 1)).cumsum(axis=0) - 0.1 * np.log(tenor)
    tables = {
        "vols.csv": pd.DataFrame(quotes.reshape(len(rows), -1), rows, tenors),
        "zero.csv": pd.DataFrame(rates, pd.Index(dates, name="date"), tenors),
        "ois.csv": pd.DataFrame({"rate (%)": rates[0]}, pd.Index(tenors, name="tenor")),
    }
    if days == 1:
        tables["vols.csv"] = tables["vols.csv"].droplevel("date")
    for name, table in tables.items():
        table.round(2).to_csv(folder() / name)
    vols, zero, ois = (str(folder() / name) for name in tables)
    return vols, zero, ois


def swaptions(first: bool) -> Case:
    vols, _, ois = made_up_market(1)
    line = ["calibrate", "--swaptions", vols, "--curve", ois, "--date", DATE, "--recommended"]
    name = "calibrate --swaptions FILE --recommended"
    return command(name, line, "Convexity adjustment", first=first)


def recommended_first() -> Case:
    return swaptions(first=True)


def recommended_later() -> Case:
    return swaptions(first=False)


def series() -> Case:
    vols, zero, _ = made_up_market(250)
    line = ["series", "--swaptions", vols, "--curves", zero, "--quote", "zero"]
    return command("series on 250 dates", line, "250 ok", first=True)


def book() -> Case:
    curve, fixings = folder() / "curve.csv", folder() / "fixings.csv"
    pd.Series(books.SWAPS, name="rate (decimal)").rename_axis("tenor").to_csv(curve)
    books.FIXINGS.rename_axis("date").to_csv(fixings)
    files = {"curve": curve, "fixings": fixings, "model": books.HERE / "recommended.json"}
    line = ["price", str(books.HERE / "mixed-book.csv"), "--date", DATE, "--risk"]
    line += [f"--{name}={path}" for name, path in files.items()]
    return command("price --risk on 200 trades of every kind", line, "Greeks", first=False)


def history(first: bool, *files: str) -> Case:
    name, line = "calibrate" + " FILE" * len(files), ["calibrate", *files]
    return command(name, line, "Convexity adjustment", first=first)


def first() -> Case:
    return history(True)


def later() -> Case:
    return history(False)


def first_with_file() -> Case:
    return history(True, str(made_up_file(DAYS)))


def later_with_file() -> Case:
    return history(False, str(made_up_file(DAYS)))
