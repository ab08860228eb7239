"""Squares and products of a history's yield changes, by maturity, lag and block of time."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from jaxrates.calibration.targets.noise import measurement_noise
from jaxrates.errors import InputError
from jaxrates.market.history import YieldHistory, tenor_name

LAGS = (1, 2, 5, 10, 21)
USUAL_BILLS = (1, 3, 6)  # months
FEWEST_DATES = 60
LONG_GAP = 10  # rows
DAYS_A_YEAR = 365.25


@dataclasses.dataclass(frozen=True, eq=False)
class Changes:
    """All that a fit needs from a history.

    Attributes:
        lags: In rows.
        steps: The mean length of each lag in years.
        spans: The first and last date of each block of time, blocks × 2.
        sums, counts: Squared changes of zero yields, blocks × maturities × lags. A change belongs
            to the block in which it ends.
        pairs: For two maturities, over the changes that both have: the sums of their products, of
            the first's squares and of the second's. It is blocks × 3 × pairs × lags, with pairs in
            the order of `pair_indices`, or None if only variances were measured.
        noise: The standard deviation of the measurement error in one yield.
    """

    maturities: np.ndarray
    lags: np.ndarray
    steps: np.ndarray
    spans: np.ndarray
    sums: np.ndarray
    counts: np.ndarray
    pairs: np.ndarray | None
    noise: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def years(self) -> float:
        """The length of the history."""
        return (self.spans[-1, 1] - self.spans[0, 0]).astype(int) / DAYS_A_YEAR

    def split(self, share: float) -> tuple["Changes", "Changes"]:
        """The earlier blocks that hold about this share of the changes, and the later ones."""
        held = np.cumsum(self.counts.sum(axis=(1, 2)))
        cut = 1 + int(np.argmin(np.abs(held[:-1] - share * held[-1])))
        return self._of_blocks(slice(cut)), self._of_blocks(slice(cut, None))

    def _of_blocks(self, blocks: slice) -> "Changes":
        return dataclasses.replace(
            self,
            spans=self.spans[blocks],
            sums=self.sums[blocks],
            counts=self.counts[blocks],
            pairs=None if self.pairs is None else self.pairs[blocks],
            notes=(),
        )


def pair_indices(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The shorter and the longer maturity of each pair."""
    first, second = np.triu_indices(count, 1)
    return first, second


def squared_changes(dates: np.ndarray, yields: np.ndarray, lag: int) -> np.ndarray:
    """Squared changes over `lag` rows, with NaN for those that touch a gap or span a hole."""
    return _changes(dates, yields, lag) ** 2


def without_extra_bills(history: YieldHistory) -> YieldHistory:
    """The history less its maturities between the `USUAL_BILLS`, if it quotes those as often."""
    months, counts = np.round(12 * history.maturities, 1), np.isfinite(history.yields).sum(axis=0)
    usual = np.isin(months, USUAL_BILLS)
    if usual.sum() != len(USUAL_BILLS) or months[-1] <= 12:
        return history
    between = (USUAL_BILLS[0] < months) & (months < USUAL_BILLS[-1]) & ~usual
    extra = between & (counts <= counts[usual].min() + LONG_GAP)
    notes = history.notes
    if names := ", ".join(map(tenor_name, history.maturities[extra & (counts > 0)])):
        notes += (
            f"Left out {names}, as the 1M, 3M and 6M yields already stand for the bills. "
            "`all_maturities=True` keeps them.",
        )
    return dataclasses.replace(
        history,
        maturities=history.maturities[~extra],
        yields=history.yields[:, ~extra],
        notes=notes,
    )


def measure(
    history: YieldHistory,
    lags: Sequence[int] | None = None,
    noise: float | None = None,
    *,
    paired: bool = False,
) -> Changes:
    """Measure all maturities over the same dates, since volatility changes from year to year."""
    _require_length(len(history.dates), "")
    columns, rows = _common_block(history.yields)
    _require_length(rows.sum(), " on which its maturities are quoted together")
    kept = np.where(rows[:, None] & columns, history.yields, np.nan)
    zeros = dataclasses.replace(history, yields=kept).to_zero().yields
    dates, used = history.dates, history.dates[rows]
    chosen = _lags(lags, used)

    block = _blocks(used, chosen[-1])
    firsts = np.flatnonzero(np.diff(block, prepend=-1))
    spans = np.stack([used[firsts], used[np.append(firsts[1:], len(used)) - 1]], axis=1)
    moves = np.full((len(chosen), *zeros.shape), np.nan)  # by the date on which they end
    steps = []
    for move, lag in zip(moves, chosen, strict=True):
        move[lag:] = _changes(dates, zeros, lag)
        found = np.isfinite(move[lag:]).any(axis=1)
        if not found.any():
            raise InputError(f"the history is too short: it has no change over {lag} rows")
        steps.append((dates[lag:] - dates[:-lag]).astype(int)[found].mean())
    by_block = np.split(moves[:, rows], firsts[1:], axis=1)

    notes = [
        f"Changes over {', '.join(map(str, chosen))} rows at {columns.sum()} maturities, "
        f"on {len(used)} dates from {used[0]} to {used[-1]}."
    ]
    if history.quote == "par":
        notes.append("Par yields were converted to zero yields, with semi-annual coupons.")
    if not columns.all():
        names = ", ".join(map(tenor_name, history.maturities[~columns]))
        notes.append(f"Left out {names}: not quoted, or not moving, over the others' dates.")
    if not rows.all():
        notes.append(f"Left out {(~rows).sum()} dates on which a maturity has a long gap.")
    if noise is None:
        noise = measurement_noise(history.maturities[columns], kept[:, columns])
    elif not 0 <= noise < 0.01:
        raise InputError(f"noise is a decimal yield, such as 0.0001 for 1 bp, got {noise}")
    warnings = history.warnings
    if columns.sum() < 3:
        warnings += (
            f"Only {columns.sum()} of the maturities can be used. The kernel shows in how "
            "volatility changes with maturity, so this history says little of its shape.",
        )
    return Changes(
        history.maturities,
        chosen,
        np.array(steps) / DAYS_A_YEAR,
        spans,
        np.stack([np.nansum(one**2, axis=1).T for one in by_block]),
        np.stack([np.isfinite(one).sum(axis=1).T for one in by_block]),
        np.stack([_pair_sums(one) for one in by_block]) if paired else None,
        noise,
        (*history.notes, *notes),
        warnings,
    )


def _changes(dates: np.ndarray, yields: np.ndarray, lag: int) -> np.ndarray:
    return np.where(unbroken(dates, lag)[:, None], yields[lag:] - yields[:-lag], np.nan)


def _pair_sums(moves: np.ndarray) -> np.ndarray:
    """One block's entry in `Changes.pairs`, from its changes, lags × dates × maturities."""
    first, second = pair_indices(moves.shape[-1])
    values = np.nan_to_num(moves)
    products = (values.swapaxes(1, 2) @ values).T
    squares = (np.isfinite(moves).swapaxes(1, 2) @ values**2).T
    return np.stack([products[first, second], squares[first, second], squares[second, first]])


def _require_length(count: int, which: str) -> None:
    if count < FEWEST_DATES:
        raise InputError(
            f"the history is too short: it has {count} dates{which}, and a fit needs {FEWEST_DATES}"
        )


def _spacing(dates: np.ndarray) -> float:
    return float(np.median(np.diff(dates).astype(int)))


def unbroken(dates: np.ndarray, lag: int) -> np.ndarray:
    """Whether each span of `lag` rows is free of holes longer than a market's closures."""
    holes = np.cumsum(np.diff(dates, prepend=dates[0]).astype(int) > 1.5 * _spacing(dates) + 6)
    return holes[lag:] == holes[:-lag]


def _common_block(yields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The maturities and dates that hold the most yields with no long gap among them."""
    missing = np.isnan(yields)
    index = np.arange(len(yields))[:, None]
    before = np.maximum.accumulate(np.where(missing, -1, index))
    after = np.minimum.accumulate(np.where(missing, len(yields), index)[::-1])[::-1]
    covered = after - before <= LONG_GAP
    moves = np.fmax.reduce(yields, axis=0) > np.fmin.reduce(yields, axis=0)
    if not moves.any():
        raise InputError("the history's yields never change, so they have no volatility to fit")
    order = [k for k in np.argsort(-covered.sum(axis=0), kind="stable") if moves[k]]
    together = np.logical_and.accumulate(covered[:, order], axis=1)
    best = int(np.argmax(together.sum(axis=0) * np.arange(1, len(order) + 1)))
    return np.isin(np.arange(yields.shape[1]), order[: best + 1]), together[:, best]


def _lags(lags: Sequence[int] | None, dates: np.ndarray) -> np.ndarray:
    if lags is None:
        short = [lag for lag in LAGS if lag * _spacing(dates) <= 35 and 10 * lag <= len(dates)]
        return np.array(short if len(short) > 1 else LAGS[:2])
    chosen = np.unique(lags)
    if not len(chosen) or chosen.dtype.kind not in "iu" or chosen[0] < 1:
        raise InputError(f"lags must be positive whole numbers of rows, got {lags}")
    if 5 * chosen[-1] > len(dates):
        raise InputError(
            f"the history is too short: a lag of {chosen[-1]} rows needs {5 * chosen[-1]} dates, "
            f"and it has {len(dates)}"
        )
    return chosen


def _blocks(dates: np.ndarray, longest_lag: int) -> np.ndarray:
    """Each date's block: its calendar year in a long history, else one of 5 to 12 equal parts."""
    _, years = np.unique(dates.astype("datetime64[Y]"), return_inverse=True)
    if years[-1] >= 11:
        return years
    return np.arange(len(dates)) * np.clip(len(dates) // (3 * longest_lag), 5, 12) // len(dates)
