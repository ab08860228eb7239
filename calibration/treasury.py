"""Fit the standard specifications to the Treasury's history, and H to parts of it.

python calibration/treasury.py DATA_FOLDER
"""

import sys
from pathlib import Path

import jax

import jaxrates as jxr


def main(folder: str) -> None:
    jax.config.update("jax_enable_x64", True)
    history = jxr.read_history(Path(folder, "curves/treasury-1990-2025.csv"))
    curve = jxr.FlatCurve(0.04)  # it plays no part in the fit
    target = jxr.targets.history(history.between("2010-01-04", "2023-02-28"))
    print(jxr.compare(curve, target).to_string())
    model = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), curve)
    for start, end in [
        ("2010-01-04", "2023-02-28"),
        ("2008-01-01", "2009-12-31"),
        ("2010-01-01", "2015-12-31"),
    ]:
        print(start, end, jxr.calibrate(model, jxr.targets.history(history.between(start, end))))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
