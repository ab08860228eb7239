"""Checks on a file's numbers for the marks of a slip: a changed unit, a spike, a shifted row."""

from collections.abc import Sequence

import numpy as np

from jaxrates.errors import InputError
from jaxrates.io.tables.dated import Window
from jaxrates.io.tables.panel import Panel
from jaxrates.text import listed, quoted

_SPIKE = 0.03  # Repo rates have leapt by 2.8% for one day; no yield has by 3%.
_LEAP = 0.025
SLIP = 30.0  # A volatility this many times off the others is in another unit.
_SHIFTED_DATES = 5  # So many shifted dates are refused. Fewer get a warning.


def typical_move(dates: np.ndarray, values: np.ndarray) -> tuple[float, int]:
    """The mean size of a day's move in the median column, and the most moves that a column has."""
    sizes, count = [], 0
    for column in values.T:
        known = ~np.isnan(column)
        days = np.maximum(np.diff(dates[known]).astype(float) * 5 / 7, 1)
        moves = np.sort(np.abs(np.diff(column[known])) / np.sqrt(days))
        if moves.size:
            sizes.append(moves[: len(moves) - len(moves) // 50].mean())
            count = max(count, len(moves))
    return (float(np.median(sizes)) if sizes else 0.0), count


def check_jumps(panel: Panel, leaps: bool = False) -> list[str]:
    """Refuse a jump of about 100 times or a rate past 100%, and warn of other spikes.

    A rate that `leaps` can go from nearly zero to a percent or two for a day, and back.
    """
    warnings = []
    for column in range(panel.values.shape[1]):
        rows = np.flatnonzero(~np.isnan(panel.values[:, column]))
        rates, dates = panel.values[rows, column], panel.row_keys[rows]
        if len(rows) < 2:
            continue
        moves = np.abs(np.diff(rates))
        least = max(0.003, 10 * np.median(moves)) if len(moves) > 4 else 0.01
        least = max(least, _LEAP * leaps)
        before, after = np.append(rates[1], rates[:-1]), np.append(rates[1:], rates[-2])
        away = np.minimum(np.abs(rates - before), np.abs(rates - after))
        lone = (away > least) & (np.abs(before - after) < away / 3)
        if len(rows) > 2:  # An end is not the odd one out if its neighbour is.
            lone[[0, -1]] &= ~lone[[1, -2]]
        with np.errstate(all="ignore"):
            ratio = np.abs(np.log10(np.abs(rates / before)))
        close = np.abs(np.diff(dates, prepend=dates[1]).astype(int)) <= 7
        step = (np.abs(rates - before) > np.where(close, least, 0.03)) & (np.abs(ratio - 2) < 0.12)
        step[0] = False
        if (slips := np.flatnonzero((lone & (np.abs(ratio - 2) < 0.35)) | step)).size:
            at = slips[0]
            raise InputError(
                f"A jump of about 100 times on {dates[at]}: {panel.cell(rows[at], column)}, but "
                f"{panel.cell(rows[at - 1 if at else 1], column)}. Mend the value, or its unit."
            )
        zeroed = (rates == 0) & (away > 0.01)
        spikes = np.flatnonzero(lone & ((away > _SPIKE) | zeroed))
        warnings += [
            f"A lone spike on {dates[at]}: {panel.cell(rows[at], column)}, which is "
            f"{away[at] * 1e4:,.0f} bp from the dates beside it."
            for at in spikes[:3]
        ]
    refuse_absurd(panel)
    return warnings[:5] + [f"There are {len(warnings) - 5} more spikes."] * (len(warnings) > 5)


def refuse_absurd(panel: Panel) -> None:
    """Refuse rates that no market has had, such as -999 for a gap, or percent taken as decimals."""
    absurd = np.argwhere((panel.values >= 0.9) | (panel.values < -0.5))
    if absurd.size:
        row, column = absurd[0]
        raise InputError(
            f"{panel.cell(row, column)}, a rate of {100 * panel.values[row, column]:,.4g}%. "
            f"Mend the value, or check the unit (`unit=`)."
        )


def check_column_scales(panel: Panel, labels: Sequence[str]) -> list[str]:
    """Warn of a column whose level and moves are both about 100 times its neighbour's."""
    warnings = []
    for left in range(len(labels) - 1):
        pair = panel.values[:, left : left + 2]
        pair = pair[~np.isnan(pair).any(axis=1)]
        if len(pair) < 3:
            continue
        sizes = np.array([np.abs(pair).mean(axis=0), np.abs(np.diff(pair, axis=0)).mean(axis=0)])
        if sizes.all() and (np.abs(np.log10(sizes[:, 0] / sizes[:, 1])) > 1.5).all():
            warnings.append(
                f"{labels[left]} and {labels[left + 1]} differ by about 100 times, in level and in "
                "their moves. Are they in different units?"
            )
    return warnings


def check_alignment(
    name: str, headers: Sequence[str], dates: np.ndarray, values: np.ndarray, window: Window
) -> list[str]:
    """Find rows whose values sit under the wrong headers, as after pasting files together.

    Such rows end early, and match the day beside them far better once moved to the right. A long
    run of them in the window is refused, and a short one gets a warning. `values` has its columns
    in the file's order.
    """
    used = ~np.isnat(dates) & ~np.isnan(values).all(axis=1)
    order = np.flatnonzero(used)[np.argsort(dates[used], kind="stable")]
    dates, values = dates[order], values[order]
    if len(dates) < 3:
        return []
    ends = values.shape[1] - np.argmax(~np.isnan(values[:, ::-1]), axis=1)
    usual = typical_move(dates, values)[0]
    warnings, covered = [], np.zeros(len(dates), dtype=bool)
    for edge in np.flatnonzero(np.diff(ends))[::-1]:
        short, full = (edge, edge + 1) if ends[edge] < ends[edge + 1] else (edge + 1, edge)
        if covered[short] or abs(int((dates[full] - dates[short]).astype(int))) > 10:
            continue
        start = _shift_start(values[short, : ends[short]], values[full, : ends[full]], usual)
        if start is None:
            continue
        whole = np.concatenate([[-1], np.flatnonzero(ends >= ends[full]), [len(dates)]])
        at = np.searchsorted(whole, short)
        run = slice(whole[at - 1] + 1, whole[at])
        covered[run] = True
        if not window.holds(dates[run]).any():
            continue
        span = " to ".join(map(str, np.unique(dates[run][[0, -1]])))
        message = (
            f"{name}: columns look shifted on {dates[short]}. The values under "
            f"{listed(map(quoted, headers[start : ends[short]]), 20)} continue those of "
            f"{listed(map(quoted, headers[start + ends[full] - ends[short] : ends[full]]), 20)} on "
            f"{dates[full]}, so the rows of {span} seem to sit under the wrong headers. Mend them, "
            f'or leave them out with `{"start" if short < full else "end"}="{dates[full]}"`.'
        )
        if len(dates[run]) >= _SHIFTED_DATES:
            raise InputError(message)
        warnings.append(message)
    return warnings[:3]


def _shift_start(short: np.ndarray, full: np.ndarray, usual: float) -> int | None:
    """The column from which `short` matches `full` when moved to end with it, if clearly so."""
    straight, moved = short - full[: len(short)], short - full[len(full) - len(short) :]
    misfit = np.nan_to_num(np.abs(moved)) - np.nan_to_num(np.abs(straight))
    start = int(np.argmin(np.cumsum(misfit[::-1])[::-1]))
    pairs = np.stack([straight[start:], moved[start:]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < min(4, max(3, len(short))):
        return None
    # A parallel move of the whole curve can mimic the size of a shift, but not its shape.
    size, shape = np.abs(pairs).mean(axis=1), pairs.std(axis=1)
    clear = size[0] > 2 * max(size[1], usual) and shape[0] > 3 * shape[1] and shape[0] > usual
    return start if clear else None


def check_curve(panel: Panel) -> list[str]:
    """Refuse a rate about 100 times those at the nearest tenors, and warn of one far from them."""
    rates, warnings = panel.values[:, 0], []
    for at in range(len(rates) if len(rates) > 2 else 0):
        first = min(max(at - 2, 0), max(len(rates) - 5, 0))
        usual = float(np.median(rates[first : first + 5]))
        distance = abs(rates[at] - usual)
        ratio = abs(rates[at] / usual) if usual else 1
        if distance > 0.01 and (50 < ratio < 200 or 1 / 200 < ratio < 1 / 50):
            raise InputError(
                f"{panel.cell(at, 0)}, about 100 times off the rates beside it. Mend the value, "
                "or its unit."
            )
        if distance > 0.025:
            warnings.append(f"{panel.cell(at, 0)}, {distance * 1e4:,.0f} bp from those beside it.")
    refuse_absurd(panel)
    return warnings


def check_surface(panel: Panel) -> list[str]:
    """Refuse a volatility about 100 times off its neighbours, and warn of one five times off."""
    padded = np.pad(panel.values, 1, constant_values=np.nan)
    rows, columns = np.nonzero(~np.isnan(panel.values))
    steps = [(down, across) for down in range(3) for across in range(3)]
    around = np.nanmedian([padded[rows + down, columns + across] for down, across in steps], axis=0)
    values = panel.values[rows, columns]
    off = np.abs(np.log(values / around))
    far = np.maximum(off, np.abs(np.log(values / np.median(values))) - np.log(2)) > np.log(SLIP)
    for at in np.flatnonzero(far)[:1]:
        raise InputError(
            f"{panel.cell(rows[at], columns[at])}, about 100 times off the other volatilities. "
            "Mend the value, or its unit."
        )
    return [
        f"{panel.cell(rows[at], columns[at])}, more than five times off those beside it."
        for at in np.flatnonzero(off > np.log(5))[:5]
    ]
