"""The convexity of the payment lags of the swaps under a book's options.

For each period it is `delay_convexity`, which is smooth in time and in proportion to the period and
the lag. So it is taken on a grid of times for each kind of period, and its cost does not grow with
the book. The grid goes through the stage that gives coupons their convexity.
"""

import jax
import numpy as np

from jaxrates.model.dynamics import Dynamics
from jaxrates.numerics.jets import Carried, Sums
from jaxrates.pricing.compounded import Fixing
from jaxrates.pricing.legs import INSTANTS, Swap
from jaxrates.trades.projection import FIXINGS

_STEPS_A_YEAR, _DAY = 8, 1 / 365
_MOST_STEPS, _MOST_WEEKS = 4096, 1024  # Past the calendars' end, and past the longest lag.


class LagConvexity:
    """The log convexity of each period of some swaps, in the shape of their dates."""

    def __init__(self, swap: Swap) -> None:
        start, length = swap.periods(np)
        lags = np.zeros_like(length) if swap.lags is None else swap.lags
        # Lags that are all zero give zeros, which carry what those of any other swaps would.
        lagged = lags > 0 if lags.any() else swap.lags is not None
        self._held = held = (swap.notionals[:, 0] != 0) & (length > 0) & lagged
        length, lag = length[held], lags[held]
        step, along = np.divmod((start[held] + length / 2) * _STEPS_A_YEAR, 1.0)
        # Periods are of one kind if they agree in whole months, and their lags in whole weeks.
        kind = np.rint(12 * length) * _MOST_WEEKS + np.floor(52 * lag)
        keys = (kind * _MOST_STEPS + step).astype(int)
        grid, example, places = np.unique([keys, keys + 1], return_index=True, return_inverse=True)
        model_length, model_lag = (np.tile(x, 2)[example] for x in (length, lag.clip(_DAY)))

        instant, half = model_length / INSTANTS, model_length / 2
        times = grid % _MOST_STEPS / _STEPS_A_YEAR
        self._grid = Fixing(times, instant, half - instant, half + model_lag, times < 0)
        owner, places = np.tile(np.flatnonzero(held), 2), places.ravel()
        weights = np.ravel([1 - along, along] * (length * lag)) / (instant * model_lag)[places]
        self._sums = Sums(owner, places, weights, held.size)

    def __call__(self, dynamics: Dynamics) -> Carried:
        """None if the swaps have no lags."""
        if not self._held.any():
            return None
        flat = self._sums(FIXINGS(dynamics, self._grid)[0])
        return jax.tree.map(lambda x: x.reshape(self._held.shape + x.shape[1:]), flat)
