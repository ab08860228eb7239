"""Calibration: set problems up, search from several starts, and report the best results."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from jaxrates.calibration.batches import batch_size, call_each
from jaxrates.calibration.findings import make_fit
from jaxrates.calibration.fit import Fit
from jaxrates.calibration.minima import (
    MAX_OPTIMIZER_STEPS,
    MAX_STEPS,
    Method,
    corrected,
    full_formulas,
    in_order,
    predict_each,
    search,
)
from jaxrates.calibration.parameters import Space, Starts
from jaxrates.calibration.priors import Priors
from jaxrates.calibration.problem import Setup, Solution, Targets, set_up
from jaxrates.errors import InputError
from jaxrates.model.model import Model
from jaxrates.numerics.programs import with_settings

if TYPE_CHECKING:
    from optax import GradientTransformation

# Of this many dates one is searched widely, and the others start from its minima. That serves a
# date whose error is within a factor of the scout's, and which ends within a distance in u.
NEIGHBOURS, LIKE_ERROR, LIKE_PLACE = 24, 1.5, 0.75
EXACT_ERROR = 0.1  # in bp. Smaller errors are all alike.
SCOUTS = 3  # in one block, after which the dates that are left are all searched widely

_compiled: set[int] = set()


def calibrate(
    model: Model,
    targets: Targets,
    *,
    fixed: str | Sequence[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: Starts = None,
    optimizer: "GradientTransformation | None" = None,
    max_steps: int | None = None,
    robust: bool | float = False,
    priors: Priors | None = None,
) -> Fit:
    """Fit a model's parameters by weighted least squares.

    Args:
        model: The kernels, drivers and curve to use. Its parameters are the first start.
        targets: One `Target` or several, from `jaxrates.targets`.
        fixed: Names of parameters that keep the model's values.
        bounds: (lower, upper) by name. The defaults are the supported domain.
        starts: How many starts to spread over the usual range, or the starts themselves as
            mappings. The default is 2 to 24, by the number of parameters. Give 1 to refine a
            model that is already close, such as yesterday's.
        optimizer: Any optax optimiser, in place of Levenberg-Marquardt. It works on
            asinh(x/scale), in which a step of 0.01 is a change of about 1%.
        max_steps: For each start: by default 300, or 5,000 with an `optimizer`.
        robust: Use Huber's loss, which grows only linearly beyond a residual of 5 bp, so that a
            few bad quotes do not pull the fit. A number sets that residual. 1% counts as 1 bp.
            The limit is on weighted residuals, so a weight of 4 halves it.
        priors: (centre, distance) by name, such as `{"H": (1.3, 0.4)}`. The distance from the
            centre costs as much as 1 bp of error: ((H − 1.3)/0.4)² is added to the mean squared
            residual. For `sigmas` give numbers or arrays, or name one step as `sigmas[0]`.

    Returns:
        A `Fit`, with the fitted `model`, its `parameters` and their standard errors, the
        `residuals`, and `warnings`. Check that it has `converged`.

    Example:
        >>> target, curve = jxr.example_treasury()
        >>> model = jxr.Model(jxr.RiemannLiouville(0.5), jxr.Brownian(0.01), curve)
        >>> fit = jxr.calibrate(model, target)
        >>> fit.converged, round(fit.parameters["H"].value, 2)
        (True, 0.64)
    """
    setup = set_up(model, targets, fixed, bounds, robust, priors)
    [fit] = fit_in_turn([setup], starts, search_method(optimizer, max_steps))
    if np.isnan(fit.loss):
        raise InputError(fit.warnings[-1][0].lower() + fit.warnings[-1][1:-1])
    return fit


def calibrate_many(
    models: Model | Sequence[Model],
    targets: Sequence[Targets],
    *,
    fixed: str | Sequence[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: Starts = None,
    optimizer: "GradientTransformation | None" = None,
    max_steps: int | None = None,
    robust: bool | float = False,
    priors: Priors | None = None,
) -> list[Fit]:
    """`calibrate` for many dates or windows, in batches that suit the device.

    Give the dates in order. By default one date in 24 is searched from all the usual starts, and
    the next ones from its minima, and from their own model if that differs. One that then has a
    very different error or parameters is searched from all the starts too. If you give `starts`,
    every date uses those.

    Args:
        models: One model, or one for each date with that date's curve.
        targets: For each date, a `Target` or several.
        fixed, bounds, starts, optimizer, max_steps, robust, priors: As in `calibrate`.

    Returns:
        A `Fit` for each date. One that cannot be fitted at all has NaN for its parameters, has
        not `converged`, and gives the reason in its `warnings`.

    Example:
        >>> model = jxr.Model(jxr.Exponential(0.03), jxr.Brownian(0.01), jxr.FlatCurve(0.04))
        >>> quotes = pd.DataFrame([[118, 97], [102, 90]], ["1Y", "5Y"], ["2Y", "10Y"]) / 1e4
        >>> days = {"2025-06-02": quotes, "2025-06-03": 1.1 * quotes}
        >>> targets = [jxr.targets.swaptions(table, date) for date, table in days.items()]
        >>> [round(fit.parameters["sigma"].value, 3) for fit in jxr.calibrate_many(model, targets)]
        [0.012, 0.013]
    """
    models = [models] * len(targets) if isinstance(models, Model) else models
    if len(models) != len(targets):
        raise InputError(f"there are {len(models)} models for {len(targets)} targets")
    pairs = zip(models, targets, strict=True)
    setups = (set_up(*pair, fixed, bounds, robust, priors) for pair in pairs)
    return list(fit_in_turn(setups, starts, search_method(optimizer, max_steps)))


def search_method(optimizer: "GradientTransformation | None", max_steps: int | None) -> Method:
    if max_steps is not None and max_steps < 1:
        raise InputError(f"max_steps must be at least 1, got {max_steps}")
    return Method(optimizer, max_steps or (MAX_STEPS if optimizer is None else MAX_OPTIMIZER_STEPS))


def fit_in_turn(setups: Iterable[Setup], starts: Starts, method: Method) -> Iterator[Fit]:
    """The fits in order, a block at a time, so that a caller can keep each as it comes."""
    setups = iter(setups)
    while block := list(itertools.islice(setups, max(NEIGHBOURS, batch_size()))):
        with _compiling_formulas(block[0]):
            if starts is None:
                found = _from_neighbours(block, method)
            else:
                found = search(block, [setup.space.starts(starts) for setup in block], method)
        pairs = list(zip(block, found, strict=True))
        ends = [(setup, solution) for setup, solutions in pairs for solution in solutions]
        # Starts that were chosen for their place keep their factors' order.
        if starts != 1 and not isinstance(starts, Sequence):
            ends = [(setup, in_order(setup, solution, method)) for setup, solution in ends]
        minima = iter(corrected(ends, method))
        yield from (make_fit(list(itertools.islice(minima, len(one)))) for one in found)


def _from_neighbours(block: Sequence[Setup], method: Method) -> list[list[Solution]]:
    def widely(setups: Sequence[Setup]) -> list[list[Solution]]:
        return search(setups, [setup.space.starts(None) for setup in setups], method)

    found: dict[int, list[Solution]] = {}
    rest = list(range(len(block)))
    for _ in range(SCOUTS):
        if len(rest) < 2:
            break
        scout, *rest = rest
        [found[scout]] = widely([block[scout]])
        known = np.array([solution.point.u for solution in found[scout]])
        alike = [k for k in rest if block[k].space.entries == block[scout].space.entries]
        seeds = [_seeds(block[k].space, block[scout].space, known) for k in alike]
        for k, ends in zip(alike, search([block[k] for k in alike], seeds, method), strict=True):
            if _is_like(ends[0], found[scout]):
                found[k] = ends
        rest = [k for k in rest if k not in found]
    found.update(zip(rest, widely([block[k] for k in rest]), strict=True))
    return [found[k] for k in range(len(block))]


def _seeds(space: Space, scouted: Space, known: np.ndarray) -> np.ndarray:
    """A scout's minima, and a date's own model unless the scout has started from the same."""
    same = np.array_equal(space.initial, scouted.initial)
    return np.vstack([space.usable(known), *([] if same else space.starts(1))])


def _is_like(end: Solution, known: Sequence[Solution]) -> bool:
    """Whether a search ended much as a scout's did, so that its other starts would too."""
    low, high = sorted(max((2 * x.point.loss) ** 0.5, EXACT_ERROR) for x in (end, known[0]))
    distance = min(np.abs(end.point.u - other.point.u).max() for other in known)
    return bool(end.converged and high <= LIKE_ERROR * low and distance < LIKE_PLACE)


@contextlib.contextmanager
def _compiling_formulas(setup: Setup) -> Iterator[None]:
    """Compile the full formulas on another core meanwhile, the first time that they are seen."""
    formulas = full_formulas(setup.targets)
    key = hash((setup.space.layout.structure, setup.problem.shift.shape, *map(type, formulas)))
    if key in _compiled or not any(map(callable, formulas)):
        yield
        return
    _compiled.add(key)
    with ThreadPoolExecutor(1) as pool:
        # An error here is dropped, as it recurs at the real call.
        pool.submit(with_settings(call_each), predict_each, [(setup.problem.model, formulas)])
        yield
