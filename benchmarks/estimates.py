"""H from a history of curves, with its jackknife."""

import numpy as np

import jaxrates as jxr
from benchmarks import numpy_estimate
from benchmarks.harness import Case, Peer
from calibration.estimates import nelson_siegel, simulated


def four_years() -> Case:
    """The peer is given clean arrays. We also check the history, and build the model."""
    history = simulated(nelson_siegel(0.4, 0.5))
    step = np.diff(history.dates).astype(int).mean() / 365.25
    peer = Peer(
        "NumPy, batched, with closed-form derivatives",
        lambda: numpy_estimate.estimate(history.yields, history.maturities, step, 0.01 / 6),
        lambda ours, theirs: abs(ours["H_1"].value - theirs[0]),
        1e-4,
    )
    name = "H and its jackknife, from 4 years of 10 yields"
    return Case(name, lambda: jxr.estimate(history).parameters, [peer])
