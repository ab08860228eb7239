"""Reading a history the size of the Treasury's, and one ten times as long.

`python -m benchmarks.reading` prints the CPU time and the peak memory of the read alone.
"""

import atexit
import tempfile
import time
import timeit
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import jaxrates as jxr
from benchmarks.harness import Case

DAYS = 8_854
HEADERS = [f"{n} Mo" for n in (1, 2, 3, 4, 6)] + [f"{n} Yr" for n in (1, 2, 3, 5, 7, 10, 20, 30)]


def made_up_file(days):
    """Yields in the Treasury's layout: percent, month first, newest first, with a late column."""
    random = np.random.default_rng(0)
    level = 4 + 3 * np.sin(0.02 * random.normal(size=(days, 1)).cumsum(axis=0))
    yields = level + 0.15 * np.arange(len(HEADERS)) + random.normal(0, 0.01, (days, len(HEADERS)))
    yields[: days // 2, 1] = np.nan
    frame = pd.DataFrame(yields.round(2), pd.bdate_range(end="2025-06-30", periods=days), HEADERS)
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    path = Path(folder.name, "history.csv")
    frame[::-1].to_csv(path, index_label="Date", date_format="%m/%d/%Y")
    return path


def reading(days):
    path = made_up_file(days)
    return Case(
        f"reading and checking {days:,} dates of {len(HEADERS)} yields",
        lambda: jxr.read_history(path).yields,
        floor=("pandas, told the layout", lambda: by_pandas(path)),
        repeats=5,
    )


def by_pandas(path):
    return pd.read_csv(path, index_col=0, parse_dates=True, date_format="%m/%d/%Y").to_numpy()


def history():
    return reading(DAYS)


def history_ten_times():
    return reading(10 * DAYS)


def cost(case):
    """The least CPU seconds of a few runs, and the peak megabytes that one allocates."""
    seconds = min(timeit.repeat(case.run, "gc.enable()", time.process_time, case.repeats, 1))
    tracemalloc.start()
    case.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


if __name__ == "__main__":
    costs = []
    for case in (history(), history_ten_times()):
        costs.append(cost(case))
        print("{}: {:.3f} s, {:.0f} MB".format(case.name, *costs[-1]))
    print("ratios: {:.1f} in time, {:.1f} in memory".format(*np.divide(costs[1], costs[0])))
