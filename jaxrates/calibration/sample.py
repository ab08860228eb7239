"""What the likelihood needs from a history: a robust covariance of its changes, by block of time.

Volatility clusters and tails are heavy, so a few days would decide a plain covariance. With sₜ the
exponential average of past mean squared changes, the changes xₜ at n maturities get the weights of
a Student's t distribution with ν degrees of freedom and the scale sₜS:

    wₜ = (ν + n)/(ν + xₜ′S⁻¹xₜ/sₜ)/sₜ,    S = mean(wₜxₜxₜ′).

A missing change takes its distribution given the others of its date. This is the EM algorithm of
Little, "Robust estimation of the mean and covariance matrix from data with missing values" (1988).
"""

import dataclasses
import functools
import itertools
from typing import NamedTuple

import numpy as np

from jaxrates.calibration.targets.changes import (
    DAYS_A_YEAR,
    FEWEST_DATES,
    unbroken,
)
from jaxrates.calibration.targets.noise import tick
from jaxrates.errors import InputError
from jaxrates.market.history import YieldHistory, tenor_name
from jaxrates.market.plausibility import check_history
from jaxrates.model.component import unchecked
from jaxrates.model.curves import InterpolatedCurve

BLOCKS = 12
PERIOD = 4.0  # years
DEGREES = 5
MEMORY = 0.94 ** np.arange(150)
LEAST_NOISE = 1 / 6  # in bp²: the variance of a change between two yields rounded to 1 bp
SHORTEST = 0.24  # years. Shorter yields follow the central bank's calendar and the supply of bills.
# A denser curve is mostly interpolated, so its yields' noises are not independent, and H would
# depend on where the publisher put them.
USUAL = (0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30)
LEAST_SHARE = 0.25  # of the dates, on which a maturity must have a change
STALE_ROWS, STALE_TICKS, STALE_SHARE = 4, 2.5, 0.05
CARRIED_SHARE = 0.25  # In 18 US and euro samples, no such yield was still on over 16% of days.
MOST_SWEEPS, SETTLED = 200, 1e-3


class Sample(NamedTuple):
    """The weighted products of some dates' changes.

    Attributes:
        step: The mean length of a change, in years.
        sums: In bp², blocks × maturities × maturities.
        counts: The number of changes in each block.
        squares: Each block's sum of their mean squares, unweighted, which set the level of S.
        seen: The share of the changes' maturities that are not gaps.
    """

    start: np.datetime64
    end: np.datetime64
    maturities: np.ndarray
    step: float
    sums: np.ndarray
    counts: np.ndarray
    squares: np.ndarray
    seen: float = 1.0

    @property
    def covariance(self) -> np.ndarray:
        return self.sums.sum(axis=0) / self.counts.sum()

    @property
    def jackknife(self) -> np.ndarray:
        """The covariance without each block in turn."""
        sums, counts, squares = (x.sum(axis=0) - x for x in (self.sums, self.counts, self.squares))
        traces = self.covariance.trace() * squares / counts * counts.sum() / squares.sum()
        return sums * (traces / sums.trace(axis1=1, axis2=2))[:, None, None]


class Moves(NamedTuple):
    """Changes in zero yields.

    Attributes:
        spans: The two dates of each change.
        values: In bp, changes × maturities, with NaN for a gap.
        ridge: The variance in bp² that makes them as noisy as yields rounded to 1 bp.
    """

    spans: np.ndarray
    maturities: np.ndarray
    values: np.ndarray
    ridge: float

    def sample(self, rows: slice = slice(None)) -> Sample:
        """Of these changes, at the maturities that they quote often enough."""
        columns = _quoted_together(self.values[rows])
        values = self.values[rows][:, columns]
        used = ~np.isnan(values).all(axis=1)
        if used.sum() < FEWEST_DATES - 1:
            raise InputError(
                f"the history is too short: its yields change on {used.sum()} dates, and an "
                f"estimate needs {FEWEST_DATES - 1}"
            )
        spans = self.spans[rows][used]
        step = float(np.diff(spans).astype(int).mean()) / DAYS_A_YEAR
        x = values.T.compress(used, axis=1)
        sums, counts, squares = _robust_sums(x, self.ridge)
        seen = 1 - float(np.isnan(x).mean())
        return Sample(
            spans[0, 0], spans[-1, 1], self.maturities[columns], step, sums, counts, squares, seen
        )


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Measured:
    """A history as `estimate` uses it.

    Attributes:
        curve, date: The last zero curve, and its date.
        source: The changes, or only the samples of separate periods where those are not kept.
    """

    whole: Sample
    curve: InterpolatedCurve
    date: np.datetime64
    source: Moves | tuple[Sample, ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @functools.cached_property
    def periods(self) -> tuple[Sample, ...]:
        """Equal parts of at least four years, or else two halves, if they are long enough."""
        if not isinstance(self.source, Moves):
            return self.source
        size = len(self.source.values)
        count = min(max(int(size * self.whole.step / PERIOD + 0.05), 2), size // FEWEST_DATES)
        edges = np.arange(count + 1) * size // max(count, 1)
        return self._samples(list(itertools.pairwise(edges))) if count > 1 else ()

    def windows(self, window: float, step: float) -> tuple[Sample, ...]:
        """Rolling windows, of which the last ends on the last date."""
        if not isinstance(self.source, Moves):
            raise InputError("`window=` needs a history of yields, which the package does not hold")
        if not (0 < window < np.inf and 1 / 365 <= step < np.inf):
            raise InputError(
                f"`window=` and `step=` must be positive years, got {window} and {step}"
            )
        starts, ends = self.source.spans.astype(int).T
        lasts = np.arange(ends[-1], starts[0] + DAYS_A_YEAR * window - 7, -DAYS_A_YEAR * step)[::-1]
        edges = (
            np.searchsorted(starts, lasts - DAYS_A_YEAR * window),
            ends.searchsorted(lasts + 0.5),
        )
        if not (found := self._samples(list(dict.fromkeys(zip(*edges, strict=True))))):
            raise InputError(
                f"the history has no `window=` of {window:g} years with {FEWEST_DATES} dates"
            )
        return found

    def _samples(self, edges: list[tuple[int, int]]) -> tuple[Sample, ...]:
        assert isinstance(self.source, Moves)
        found = []
        for first, last in edges:
            try:
                found.append(self.source.sample(slice(first, last)))
            except InputError:  # too few changes
                continue
        return tuple(found)

    def __repr__(self) -> str:
        start, end, maturities = self.whole[:3]
        return f"Changes from {start} to {end} at {tenor_names(maturities)}"


def measured(history: YieldHistory, all_maturities: bool = False) -> Measured:
    history = dataclasses.replace(history, yields=np.asfortranarray(history.yields))  # for speed
    moves, notes = _moves(history, all_maturities)
    whole = moves.sample()
    count = whole.counts.sum()
    notes.insert(
        0, f"{count} changes from {whole.start} to {whole.end}, at {tenor_names(whole.maturities)}."
    )
    if history.quote == "par":
        notes.append("Par yields were converted to zero yields, with semi-annual coupons.")
    used = np.isin(moves.maturities, whole.maturities)
    if not used.all():
        rare = tenor_names(moves.maturities[~used])
        notes.append(f"Left out {rare}: seldom quoted with the others, or not moving.")
    if gaps := np.isnan(moves.values[:, used]).sum():
        notes.append(f"{gaps} changes are missing, and are inferred from the others of their date.")

    warnings = [*history.warnings, *check_history(history)]
    squares = np.fmax(moves.values[:, used] ** 2, 0).sum(axis=1)
    if (share := np.sort(squares)[-2:].sum() / squares.sum()) > max(0.25, 50 / count):
        warnings.append(
            f"Two changes, the larger to {moves.spans[squares.argmax(), 1]}, make {share:.0%} of "
            "the variance. They hardly move the kernel, but they raise σ: check those yields."
        )
    if (share := (np.abs(moves.values) < LEAST_NOISE**0.5).mean()) > 0.5:
        warnings.append(
            f"{share:.0%} of the changes are lost in rounding, which can bias H. Weekly yields may "
            "serve better."
        )
    curve, date = last_curve(history)
    if curve.times[-1] < whole.maturities[-1]:
        warnings.append(
            f"On {date} the yields end at {tenor_names(curve.times[-1:])}, and so does the model's "
            "curve. To price beyond that, give it another with `with_curve`."
        )
    told = (*history.notes, *notes), tuple(dict.fromkeys(warnings))
    return Measured(whole, curve, date, moves, *told)


def last_curve(history: YieldHistory) -> tuple[InterpolatedCurve, np.datetime64]:
    """The zero curve of the latest date that has most of its maturities."""
    counts = np.isfinite(history.yields).sum(axis=1)
    date = history.dates[np.flatnonzero(counts >= 0.75 * counts[counts > 0][-60:].max())[-1]]
    zeros = history.between(date, date).to_zero().yields[0]
    nodes = {"times": history.maturities[~np.isnan(zeros)], "zero_rates": zeros[~np.isnan(zeros)]}
    return unchecked(InterpolatedCurve, **nodes, interpolation="log-linear"), date


def _moves(history: YieldHistory, all_maturities: bool) -> tuple[Moves, list[str]]:
    """The changes that are the market's, and notes on those that are not."""
    if len(history.dates) < FEWEST_DATES:
        raise InputError(
            f"the history is too short: it has {len(history.dates)} dates, and an estimate needs "
            f"{FEWEST_DATES}"
        )
    notes, maturities, quoted = [], history.maturities, ~np.isnan(history.yields)
    counts = quoted.sum(axis=0)
    columns = np.flatnonzero((maturities >= SHORTEST) & (counts > 0))
    if len(short := maturities[(maturities < SHORTEST) & (counts > 0)]):
        notes.append(f"Left out {tenor_names(short)}: the estimate starts at 3 months.")
    if len(columns) > len(USUAL) and not all_maturities:
        rare = counts[columns, None] <= LEAST_SHARE * counts.max()
        distance = np.abs(np.log(maturities[columns, None] / USUAL)) + 10 * rare
        others = np.delete(maturities[columns], distance.argmin(axis=0))
        names = tenor_names(others) if len(others) < 8 else f"{len(others)} maturities"
        notes.append(f"Left out {names}, between the usual ones. `all_maturities=True` keeps them.")
        columns = columns[np.unique(distance.argmin(axis=0))]

    # A row that is blank or repeats the one before is a day on which the market was closed.
    still = np.diff(history.yields[:, columns], axis=0, prepend=np.nan) == 0
    rows = (quoted[:, columns] & ~still).any(axis=1)
    if rows.sum() < 2:
        raise InputError("the history has no yield of 3 months or more that changes")
    dates, yields = history.dates[rows], history.yields[rows][:, columns]
    values = 1e4 * np.diff(history.to_zero().yields[rows][:, columns], axis=0)
    if history.quote == "par":  # A zero yield jumps when a shorter bond comes or goes.
        changed = np.diff(quoted[rows], axis=0) & (maturities > 1)
        values[np.logical_or.accumulate(changed, axis=1)[:, columns]] = np.nan
    size = tick(yields[:: len(yields) // 200 + 1])
    steps = np.diff(yields, axis=0)
    if (stale := _stale(steps) | _often_carried(steps)).any():
        values[stale] = np.nan
        names = tenor_names(maturities[columns][stale.any(axis=0)])
        notes.append(f"{stale.sum()} stale yields at {names} count as gaps.")

    if broken := np.count_nonzero(~(regular := unbroken(dates, 1))):
        notes.append(f"Left out the changes that span far more days than is usual: {broken:,}.")
    kept = regular & (np.abs(values) > 0).any(axis=1)
    ridge = LEAST_NOISE * max(1 - (1e4 * size) ** 2, 0.01)
    spans = np.stack([dates[:-1], dates[1:]], axis=1)
    return Moves(spans[kept], maturities[columns], np.asfortranarray(values[kept]), ridge), notes


def _often_carried(changes: np.ndarray) -> np.ndarray:
    """Each lack of change, and the change after, in a yield that is often left as it was.

    One that moves by several ticks would seldom stay still by chance.
    """
    zero = changes == 0
    carried = np.zeros_like(zero)
    for k in np.flatnonzero(zero.sum(axis=0) > CARRIED_SHARE * np.isfinite(changes).sum(axis=0)):
        moves = np.abs(changes[:, k])
        if len(moves := moves[moves > 0]) and np.median(moves) > STALE_TICKS * moves.min():
            carried[:, k] = zero[:, k] | np.append(False, zero[:-1, k])
    return carried


def _stale(changes: np.ndarray) -> np.ndarray:
    """Runs of no change, and the change after, in a yield that otherwise moves by several ticks.

    A few such runs come by chance, and are kept.
    """
    padded = np.vstack([np.zeros((STALE_ROWS, changes.shape[1]), bool), changes == 0])
    runs = np.logical_and.reduce([padded[k : k + len(changes)] for k in range(1, STALE_ROWS + 1)])
    if runs.mean() < STALE_SHARE / (STALE_ROWS + 1) / changes.shape[1]:
        return np.zeros_like(runs)
    stale = np.zeros((len(changes) + STALE_ROWS, changes.shape[1]), bool)
    for k in range(STALE_ROWS + 1):
        stale[k : k + len(changes)] |= runs
    stale = stale[STALE_ROWS - 1 : -1]
    for column, moves, share in zip(stale.T, np.abs(changes.T), stale.mean(axis=0), strict=True):
        if share <= STALE_SHARE:
            column[:] = False
        elif len(moves := moves[moves > 0]):
            column &= np.median(moves) > STALE_TICKS * moves.min()
    return stale


def _quoted_together(values: np.ndarray) -> np.ndarray:
    """The maturities that move, are often quoted, and share enough dates with each other."""
    seen = (~np.isnan(values) & (np.abs(values) > 0).any(axis=0)).astype(float)
    shared = seen.T @ seen
    kept = shared.diagonal() > LEAST_SHARE * shared.max(initial=0)
    apart = (shared < FEWEST_DATES / 2) & (shared.diagonal() >= FEWEST_DATES / 2)
    while len(clashing := np.flatnonzero(kept & apart[:, kept].any(axis=1))):
        kept[clashing[shared.diagonal()[clashing].argmin()]] = False
    return kept


def _robust_sums(x: np.ndarray, ridge: float) -> tuple[np.ndarray, ...]:
    """A sample's `sums`, `counts` and `squares`, from its changes as maturities × dates."""
    seen, eye = ~np.isnan(x), np.eye(len(x))
    x, sizes = np.where(seen, x, 0.0), seen.sum(axis=0)
    squares = (x * x).sum(axis=0) / sizes + 1e-3 * ridge
    trace = ((x * x).sum(axis=1) / seen.sum(axis=1) + ridge).sum()
    past = np.append(np.full(len(MEMORY), squares[:20].mean()), squares[:-1])
    x /= np.sqrt(np.convolve(past, MEMORY / MEMORY.sum(), "valid"))

    gapped = np.flatnonzero(sizes < len(x))
    if len(gapped):
        patterns, pattern = np.unique(seen[:, gapped].T, axis=0, return_inverse=True)
        both = patterns[:, :, None] & patterns[:, None]
    filled = x.copy()
    scatter, shares = x @ x.T / len(sizes), np.zeros(len(sizes))
    scatter += ridge * scatter.trace() / trace * eye
    for _ in range(MOST_SWEEPS):
        noise, rests = ridge * scatter.trace() / trace * eye, np.zeros((0, *eye.shape))
        if len(gapped):  # Their means given the others, and what they add beyond those and `noise`.
            levels, vectors = np.linalg.eigh(scatter)  # Few whole rows could take S under `noise`.
            scatter = vectors * np.maximum(levels, noise[0, 0]) @ vectors.T
            gain = scatter @ (np.linalg.inv(np.where(both, scatter, eye)) * both)
            filled[:, gapped] = np.einsum("tij,jt->it", gain[pattern], x[:, gapped])
            rests = (scatter - gain @ scatter + gain @ noise @ gain.mT - noise)[pattern]
        distances = np.einsum("it,it->t", np.linalg.inv(scatter) @ filled, filled)
        before, shares = shares, (DEGREES + sizes) / (DEGREES + distances)
        weighted = filled * shares
        # Dividing by the shares' sum, whose limit is the count, converges sooner.
        scatter = (weighted @ filled.T + len(sizes) * noise + rests.sum(axis=0)) / shares.sum()
        scatter = (scatter + scatter.T) / 2
        if np.abs(shares - before).max() < SETTLED:
            break

    edges = np.arange(BLOCKS + 1) * len(sizes) // BLOCKS
    sums = np.array([weighted[:, a:b] @ filled[:, a:b].T for a, b in itertools.pairwise(edges)])
    sums += np.diff(edges)[:, None, None] * noise
    if len(gapped):
        np.add.at(sums, edges.searchsorted(gapped, "right") - 1, rests)
    sums *= len(sizes) * trace / sums.sum(axis=0).trace()
    return sums, np.diff(edges), np.add.reduceat(squares, edges[:-1])


def tenor_names(maturities: np.ndarray) -> str:
    return " ".join(map(tenor_name, maturities))
