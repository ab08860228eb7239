"""Make the package's table of Treasury statistics again.

python calibration/treasury_table.py DATA_FOLDER [OUTPUT]
"""

import json
import sys
from pathlib import Path

import jax
import numpy as np

import jaxrates as jxr
from jaxrates.calibration.sample import last_curve, measured
from jaxrates.calibration.targets.changes import measure, pair_indices
from jaxrates.io.writing import write_atomically

START, END = "2010-01-04", "2023-02-28"  # the paper's dates
TABLE = Path(__file__).parents[1] / "jaxrates" / "data" / "treasury-statistics.json"


def rounded(values: object) -> list:
    return np.vectorize(lambda x: float(f"{x:.7g}"))(values).tolist()


def main(folder: str, output: str | Path = TABLE) -> None:
    jax.config.update("jax_enable_x64", True)
    history = jxr.read_history(Path(folder, "curves/treasury-1990-2025.csv"), start=START, end=END)
    changes = measure(history, paired=True)
    curve, date = last_curve(history)
    used = changes.counts.any(axis=(0, 2))
    first, second = pair_indices(len(used))
    if np.ptp(changes.counts[:, used], axis=1).any():
        sys.exit("The table cannot hold a history with gaps in some of its maturities.")
    table = {
        "description": "The package's own table: yearly sums of squares and products of changes "
        "in zero yields, which jaxrates measured on the US Treasury's daily par yield curves, and "
        f"the zero curve that it built for {date}.",
        "notes": changes.notes[len(history.notes) :],
        "maturities": changes.maturities[used].tolist(),
        "lags": changes.lags.tolist(),
        "steps": rounded(changes.steps),
        "spans": changes.spans.astype(str).tolist(),
        "noise": changes.noise,
        "sums": rounded(changes.sums[:, used]),
        "counts": changes.counts[:, used].astype(int).tolist(),
        "products": rounded(changes.pairs[:, 0, used[first] & used[second]]),
        "curve": {"times": curve.times.tolist(), "zero_rates": rounded(curve.zero_rates)},
    }
    estimated = measured(history)
    table["samples"] = [
        {
            "span": [str(sample.start), str(sample.end)],
            "maturities": sample.maturities.tolist(),
            "step": sample.step,
            "sums": rounded(sample.sums[:, *np.tril_indices(len(sample.maturities))]),
            "counts": sample.counts.tolist(),
            "squares": rounded(sample.squares),
        }
        for sample in (estimated.whole, *estimated.periods)
    ]
    table["sample_notes"] = [
        x for x in estimated.notes[len(history.notes) :] if "Left out" not in x
    ]
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    write_atomically(output, f"{{\n{lines}\n}}\n".encode())


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
