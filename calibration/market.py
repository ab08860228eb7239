"""Fit the standard models to USD and EUR swaptions, H to the weaker targets, and one kernel to
swaptions and the Treasury's history together.

python calibration/market.py DATA_FOLDER
"""

import sys
from pathlib import Path

import jax

import jaxrates as jxr
from jaxrates.calibration.specifications import CLOSEST, CLOSEST_PRIORS, POWER_LAW, RECOMMENDED
from jaxrates.io.readers.quotes import read_curve
from jaxrates.study.evidence import from_market
from jaxrates.study.fitting import study

DAYS = [("usd-2024-03-19", "SOFR"), ("eur-2024-03-15", "ESTR")]


def main(folder: str) -> None:
    jax.config.update("jax_enable_x64", True)
    for name, index in DAYS:
        day = read_curve(Path(folder, name, "ois.csv")), name[4:], index
        swaptions = jxr.read_swaption_volatilities(Path(folder, name, "swaptions.csv"))
        evidence = from_market(*day, swaptions=swaptions)
        found = study(evidence, RECOMMENDED, compare=True)
        print(f"\n{name}\n{found.tables['comparison'].drop(columns='values').to_string()}")
        for fit in (found.fit, *found.fit.rivals, found.candidates[POWER_LAW.name].fit):
            print(fit)
        print(found.convexity()[0], flush=True)
        closest = jxr.calibrate(evidence.model(CLOSEST), evidence.targets, priors=CLOSEST_PRIORS)
        print(closest, flush=True)
        if index != "SOFR":
            continue

        both = [jxr.example_treasury("covariance")[0], *evidence.targets]
        joint = jxr.calibrate(jxr.recommended_model(evidence.curve, both), both)
        print("With the history:", joint, *joint.targets[0].findings(joint.model), sep="\n")
        weak = {
            "one curve": {"theta": "vasicek"},
            "futures": {"futures": read_curve(Path(folder, name, "futures.csv"))},
            "caps": {"caps": jxr.read_cap_volatilities(Path(folder, name, "caps.csv"))},
        }
        for label, data in weak.items():
            evidence = from_market(*day, **data)
            print(label, jxr.calibrate(evidence.model(POWER_LAW), evidence.targets), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
