"""Priors: one more residual for a parameter x, (x − centre)/distance, which counts as bp of error.

The fit minimises the quotes' mean squared error plus the squares of those residuals.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxrates.calibration.parameters import Space
from jaxrates.errors import InputError
from jaxrates.numerics.arrays import Numbers

Priors = Mapping[str, tuple[Numbers, Numbers]]

# A distance below this share of the centre would hide the quotes in rounding errors.
SHORTEST = 1e-6


class Prior(NamedTuple):
    """A prior, and what it did to a fit.

    Attributes:
        centre, distance: As they were given.
        cost: The fitted value's distance from the centre, as the error in bp that it counts for.
        share: How much of the value the prior decides, from 0 to 1: the part of a small move in
            the centre that the value would follow, in the Gauss-Newton approximation.
    """

    centre: float
    distance: float
    cost: float
    share: float

    def describe(self, name: str) -> str:
        return (
            f"The prior {name} = {self.centre:g} ± {self.distance:g} decides {self.share:.0%} of "
            f"{name}, and costs as much as {self.cost:.2f} bp of error."
        )


def prior_rows(space: Space, priors: Priors | None) -> tuple[np.ndarray, np.ndarray]:
    """The centre and 1/distance for each entry of the space. Both are zero without a prior."""
    centres, weights = np.zeros((2, len(space.entries)))
    if not (priors is None or isinstance(priors, Mapping)):
        raise InputError(f"`priors=` takes (centre, distance) by name, got {priors!r:.60}")
    for name, pair in (priors or {}).items():
        own = [k for k, entry in enumerate(space.entries) if name in (entry, entry.split("[")[0])]
        if not own:
            raise InputError(
                f"cannot put a prior on {name!r}: the fitted parameters are "
                f"{', '.join(space.names)}"
            )
        centre, distance = _checked_pair(name, pair, len(own))
        if weights[own].any():
            raise InputError(f"{name} has two priors")
        low, high = space.kinds[own[0]].bounds
        low, high = min(low, space.lower[own[0]]), max(high, space.upper[own[0]])
        if ((centre < low) | (centre > high)).any():
            raise InputError(
                f"the prior of {name} needs a centre from {low:g} to {high:g}, got {pair!r:.60}"
            )
        if (distance < SHORTEST * np.hypot(centre, space.scales[own])).any():
            raise InputError(f"the prior of {name} is too narrow: hold the parameter instead")
        centres[own], weights[own] = centre, 1 / distance
    return centres, weights


def _checked_pair(name: str, pair: tuple[Numbers, Numbers], count: int) -> list[np.ndarray]:
    try:
        centre, distance = (np.broadcast_to(np.asarray(x, float), count) for x in pair)
        valid = not isinstance(pair, str) and np.isfinite(centre).all() and (distance > 0).all()
    except (TypeError, ValueError):
        valid = False
    if not valid:
        each = f", each a number or {count} of them" if count > 1 else ""
        raise InputError(
            f"the prior of {name} must be a centre and a positive distance{each}, got {pair!r:.60}"
        )
    return [centre, distance]
