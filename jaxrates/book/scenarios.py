"""Moves of the quotes, from a table or from a history of curves, and the profits that follow."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxrates.book.holdings import Holdings
from jaxrates.book.valuation import summed
from jaxrates.errors import InputError
from jaxrates.io.inputs import Remarks
from jaxrates.io.readers.history import read_history
from jaxrates.io.readers.shifts import read_moves
from jaxrates.io.tables.file import File
from jaxrates.market.calendars import iso
from jaxrates.market.history import YieldHistory, tenor_name
from jaxrates.numerics.arrays import as_finite
from jaxrates.text import listed, quoted
from jaxrates.trades.curves import BuiltCurve
from jaxrates.trades.risk import BASIS_POINT, Marked

_LONGEST_GAP = 5  # Times the history's usual step, and at least a week, that one change may span.
_FEWEST_IN_TAIL = 2.5  # A year of days at 99%.


@dataclass(frozen=True, eq=False, repr=False)
class ValueAtRisk:
    """A book's losses under past moves of the curve.

    Attributes:
        level, horizon: As they were asked for.
        var: The smallest loss that is exceeded in at most 1 − `level` of the scenarios.
        shortfall: The mean loss in that share of the scenarios, which are the worst.
        pnl: Profits, by the date on which each move ended × ids.
        shifts: The moves in basis points, by that date × quotes.
        trades: Each trade's id, type and labels.
        notes, warnings: How the inputs were read, and what may be wrong with them.
    """

    level: float
    horizon: int
    var: float
    shortfall: float
    pnl: pd.DataFrame
    shifts: pd.DataFrame
    trades: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def by(self, *labels: str) -> pd.DataFrame:
        """The `var` and `shortfall` of each group of trades alone. They do not sum to the book's.

        Args:
            labels: Columns of `trades`, such as "desk" or "type".

        Returns:
            A row for each label.
        """
        pnl = summed(self.pnl.T, self.trades, labels)
        figures = [_tail(row, self.level) for row in pnl.to_numpy()]
        return pd.DataFrame(figures, pnl.index, ["var", "shortfall"])

    def __repr__(self) -> str:
        headline = (
            f"At {100 * self.level:g}%, value at risk is {self.var:,.0f} and expected shortfall "
            f"{self.shortfall:,.0f}."
        )
        return "\n".join([headline, *self.notes, *(f"Warning: {x}" for x in self.warnings)])


def read_shifts(shifts: Any, marked: Marked, remarks: Remarks) -> pd.DataFrame:
    """Scenarios × all the quotes, in basis points."""
    names = marked.names
    if isinstance(shifts, pd.DataFrame) and isinstance(shifts.columns, pd.RangeIndex):
        return read_shifts(shifts.to_numpy(), marked, remarks).set_axis(shifts.index)
    if isinstance(shifts, pd.DataFrame | str | os.PathLike | File):
        return read_moves(shifts, names, remarks)
    [moves] = as_finite(shifts=shifts)
    if np.ndim(moves) != 2 or not len(moves) or moves.shape[1] != len(names):
        raise InputError(
            f"`shifts=` needs a row for each scenario and a column for each of the {len(names)} "
            f"quotes ({listed(names)}), got the shape {np.shape(moves)}."
        )
    return pd.DataFrame(np.asarray(moves, float), columns=names).rename_axis("scenario")


def profits(held: Holdings, marked: Marked, shifts: pd.DataFrame, progress: bool) -> pd.DataFrame:
    pnl = marked.scenarios(shifts.to_numpy(), progress)
    if (broken := ~np.isfinite(pnl)).any():
        raise InputError(
            f"No finite value comes out for {held.named(broken.any(axis=0))} in the scenarios "
            f"{listed(map(quoted, shifts.index[broken.any(axis=1)]))}. Check that the moves are in "
            "basis points, and that a curve can reprice the moved quotes."
        )
    return pd.DataFrame(pnl, shifts.index, pd.Index(held.ids, name="id"), copy=False)


def historical(
    held: Holdings,
    marked: Marked,
    remarks: Remarks,
    history: Any,
    level: float,
    horizon: int,
    progress: bool,
) -> ValueAtRisk:
    if not 0.5 <= level < 1:
        raise InputError(f"`level=` must be from 0.5 to under 1, such as 0.99, got {level}.")
    if not isinstance(horizon, int | np.integer) or horizon < 1:
        raise InputError(f"`horizon=` must be a whole number of rows from 1, got {horizon!r}.")
    if not isinstance(history, YieldHistory):
        history = read_history(history)
    remarks.keep(history.notes, history.warnings)
    shifts = _past_moves(history, marked, horizon, remarks)
    pnl = profits(held, marked, shifts, progress)

    if (tail := round(len(pnl) * (1 - level), 9)) < _FEWEST_IN_TAIL:
        remarks.warnings.append(
            f"Only {tail:.2g} of the {len(pnl):,} scenarios lie beyond this level, so both "
            "figures rest on the very worst. Give a longer history."
        )
    figures = _tail(pnl.to_numpy().sum(axis=1), level)
    return ValueAtRisk(level, horizon, *figures, pnl, shifts, held.described(), **remarks.fields())


def _tail(profits: np.ndarray, level: float) -> tuple[float, float]:
    """The value at risk and the expected shortfall."""
    losses, count = 0.0 - np.sort(profits), max(round(len(profits) * (1 - level), 9), 1e-9)
    weights = np.clip(count - np.arange(len(losses)), 0, 1)
    return float(losses[int(count)]), float(weights @ losses / count)


def _past_moves(
    history: YieldHistory, marked: Marked, horizon: int, remarks: Remarks
) -> pd.DataFrame:
    """A quote moves as the yield of its maturity did, or as the forward rate between two."""
    spans = [source.spans for source in marked.sources if source.spans is not None]
    if len(spans) < len(marked.sources):
        raise InputError("Past moves need a curve of quotes or of zero rates (`curve=`).")
    start, end = np.concatenate(spans, axis=1)
    today = iso(marked.book.markets[0].today)
    if later := np.sum(history.dates > np.datetime64(today)):
        remarks.notes.append(f"The history's {later:,} dates after {today} are left out.")
    quoted_days = (history.dates <= np.datetime64(today)) & np.isfinite(history.yields).any(axis=1)
    dates, yields = history.dates[quoted_days], history.yields[quoted_days]
    changes, days = (
        yields[horizon:] - yields[:-horizon],
        (dates[horizon:] - dates[:-horizon]).astype(int),
    )
    kept = np.isfinite(changes).any(axis=1)
    if not kept.any():
        raise InputError(f"The history has no change over {horizon:,} rows up to {today}.")
    usual = np.median(days)
    kept &= days <= usual + max(7, _LONGEST_GAP * usual / horizon)

    def moves(change: np.ndarray) -> np.ndarray:
        known = np.isfinite(change)
        first, last = np.interp([start, end], history.maturities[known], change[known])
        return (end * last - start * first) / (end - start) / BASIS_POINT

    ends = dates[horizon:][kept]
    skipped = f" {np.sum(~kept):,} that span a gap are left out." * (not kept.all())
    remarks.notes.append(
        f"The scenarios are the {len(ends):,} changes in {history.quote} yields, over typically "
        f"{usual:g} day{'s' * int(usual != 1)}, that end from {ends[0]} to {ends[-1]}.{skipped}"
    )
    shortest, longest = history.maturities[[0, -1]]
    if (beyond := (end > 1.1 * longest) | (end < shortest / 1.1)).any():
        remarks.notes.append(
            f"The history runs from {tenor_name(shortest)} to {tenor_name(longest)}, so the nearer "
            f"of these moves {listed(np.array(marked.names)[beyond])}."
        )
    if (history.quote == "par") != isinstance(marked.sources[0], BuiltCurve):
        remarks.warnings.append(
            f"The history has {history.quote} yields and the curve has "
            f"{'zero' if history.quote == 'par' else 'par'} rates. The changes in the first are "
            "taken for those in the second, which is an approximation."
        )
    return pd.DataFrame(
        map(moves, changes[kept]), pd.DatetimeIndex(ends, name="date"), marked.names
    )
