"""A history of yield curves."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class YieldHistory:
    """Yields by date and maturity.

    Attributes:
        dates: Increasing days, as `datetime64[D]`.
        maturities: Increasing maturities in years.
        yields: Decimals, dates × maturities, with NaN for a gap.
        quote: `"par"` for semi-annual bond-equivalent par yields, `"zero"` for continuously
            compounded zero yields.
        notes: How the data was read.
        warnings: Doubts about the data.
    """

    dates: np.ndarray
    maturities: np.ndarray
    yields: np.ndarray
    quote: Literal["par", "zero"]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
