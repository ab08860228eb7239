"""From starts to distinct minima, each checked against its targets' full formulas.

Every function takes a list of problems, so that an accelerator gets them in few calls.
"""

import dataclasses
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from jax import Array

from jaxrates.calibration.batches import call_each
from jaxrates.calibration.problem import (
    Problem,
    Setup,
    Solution,
    unheld,
    weighted_errors,
    without_stand_ins,
)
from jaxrates.calibration.solver import is_negligible, solve, tolerances
from jaxrates.calibration.target import StandIn, Target, compared, in_unit
from jaxrates.model.component import compiled
from jaxrates.model.model import Model

if TYPE_CHECKING:
    from optax import GradientTransformation

MAX_STEPS, MAX_OPTIMIZER_STEPS = 300, 5000
# Every start gets a first heat, and only the best few go on, as most of the rest lead nowhere.
HEAT_STEPS, FINALISTS = 40, 4
RIVAL_EXCESS, MOST_RIVALS = 0.2, 3  # a rival's error is at most this much larger than the best
SAME_PLACE = 0.01  # in u
NO_LOSS = 1e-30  # Exact fits tie, whatever the ratio of their rounding errors.
CORRECTIONS = 4  # of a stand-in by the full formula, at most
# A stand-in that misses the full formula by both this many bp and this share of the fit's error, as
# it may for a kernel with waves or kinks, has wrong slopes too. The search goes on without it.
POOR_BP, POOR_SHARE = 0.2, 0.1


class Method(NamedTuple):
    """How to search from one start."""

    optimizer: "GradientTransformation | None" = None
    max_steps: int = MAX_STEPS

    def run(self, jobs: Sequence[tuple[Problem, np.ndarray]]) -> list[Solution]:
        steps = np.int32(self.max_steps)
        rows = [(problem, start.astype(problem.scales.dtype), steps) for problem, start in jobs]
        return call_each(solve, rows, optimizer=self.optimizer)


class Minimum(NamedTuple):
    """Where a search ended, with the model there and its targets' values in full accuracy."""

    setup: Setup
    solution: Solution
    model: Model
    predicted: tuple[np.ndarray, ...]


def search(
    setups: Sequence[Setup], starts: Sequence[np.ndarray], method: Method
) -> list[list[Solution]]:
    """For each problem, the best solution from its starts and then its rivals."""
    heat = method.max_steps if method.optimizer else min(method.max_steps, HEAT_STEPS)
    found: list[list[Solution]] = [[] for _ in setups]

    def run(jobs: list[tuple[int, np.ndarray]], steps: int, taken: int) -> None:
        rows = [(setups[k].problem, start) for k, start in jobs]
        for (k, _), end in zip(jobs, method._replace(max_steps=steps).run(rows), strict=True):
            found[k].append(end._replace(steps=end.steps + taken))

    run([(k, start) for k, points in enumerate(starts) for start in points], heat, 0)
    finalists = [
        (k, solution.point.u)
        for k, solutions in enumerate(found)
        for solution in _distinct(solutions)[:FINALISTS]
        if heat == solution.steps < method.max_steps
    ]
    run(finalists, method.max_steps - heat, heat)
    return [_best_and_rivals(solutions) for solutions in found]


def _ties(one: Solution, other: Solution) -> bool:
    """Equal losses come from one minimum, from factors in another order, or from a level valley."""
    low, high = sorted([one.point.loss, other.point.loss])
    return bool(high <= low * (1 + 2 * tolerances(one.point.u).converged) + NO_LOSS)


def _distinct(solutions: Sequence[Solution]) -> list[Solution]:
    """One solution for each minimum, the lowest first. One that converged wins a tie."""
    kept: list[Solution] = []
    for one in sorted(solutions, key=lambda solution: solution.point.loss):
        if kept and _ties(kept[-1], one):
            kept[-1] = one if one.converged > kept[-1].converged else kept[-1]
        elif all(np.abs(one.point.u - other.point.u).max() > SAME_PLACE for other in kept):
            kept.append(one)
    return kept


def _best_and_rivals(solutions: Sequence[Solution]) -> list[Solution]:
    best, *others = _distinct(solutions)
    highest = best.point.loss * (1 + RIVAL_EXCESS) ** 2
    return [best, *[s for s in others if s.converged and s.point.loss < highest][:MOST_RIVALS]]


def in_order(setup: Setup, solution: Solution, method: Method) -> Solution:
    """The same minimum with like factors sorted, unless the bounds or targets tell them apart."""
    u = solution.point.u[setup.space.factor_order(solution.point.u)]
    if not solution.converged or np.array_equal(u, solution.point.u):
        return solution
    [other] = method.run([(setup.problem, np.clip(u, setup.problem.lower, setup.problem.upper))])
    same = other.converged and _ties(other, solution)
    return other._replace(steps=solution.steps) if same else solution


def corrected(
    ends: Sequence[tuple[Setup, Solution]], method: Method, rounds: int = CORRECTIONS
) -> list[Minimum]:
    """Take the full formulas where each search ended, and search on if they move the minimum."""
    models = [_model_at(setup, solution.point.u) for setup, solution in ends]
    rows = {
        k: (models[k], formulas)
        for k, (setup, _) in enumerate(ends)
        if any(map(callable, formulas := full_formulas(setup.targets)))
    }
    values = dict(zip(rows, call_each(predict_each, list(rows.values())), strict=True))
    minima, moved = [], {}
    for k, (setup, solution) in enumerate(ends):
        predicted = _predicted(setup.targets, solution, values.get(k))
        if k in values:
            setup, solution, has_moved = _shifted(setup, solution, predicted)
            if _has_poor_stand_in(setup.problem, solution):
                moved[k] = without_stand_ins(setup)
            elif has_moved:
                moved[k] = setup
        minima.append(Minimum(setup, solution, models[k], predicted))
    if moved and rounds:
        further = method.run([(moved[k].problem, minima[k].solution.point.u) for k in moved])
        again = [
            (moved[k], end._replace(steps=end.steps + minima[k].solution.steps))
            for k, end in zip(moved, further, strict=True)
        ]
        for k, minimum in zip(moved, corrected(again, method, rounds - 1), strict=True):
            # A user's stand-in may lead away from the minimum.
            minima[k] = min(minimum, minima[k], key=lambda one: one.solution.point.loss)
    return minima


def _has_poor_stand_in(problem: Problem, solution: Solution) -> bool:
    limit = max(POOR_BP, POOR_SHARE * (2 * solution.point.loss) ** 0.5)
    ours = any(isinstance(one, StandIn) for one in problem.predictors)
    return ours and bool(np.linalg.norm(problem.weights * problem.shift) > limit)


def full_formulas(targets: Sequence[Target]) -> tuple[Callable[[Model], Array] | None, ...]:
    """Each target's `predict`, if the search used another function."""
    return tuple(target.search and target.predict for target in targets)


@compiled
def predict_each(model: Model, formulas: Sequence[Callable[[Model], Array] | None]) -> Any:
    return [formula and formula(model) for formula in formulas]


def _model_at(setup: Setup, u: np.ndarray) -> Model:
    values = setup.space.from_solver(u).astype(u.dtype)
    return setup.space.layout.model(setup.problem.leaves, values)


def _predicted(
    targets: Sequence[Target], solution: Solution, full: Sequence[np.ndarray | None] | None
) -> tuple[np.ndarray, ...]:
    found, at = [], 0
    for target, values in zip(targets, full or [None] * len(targets), strict=True):
        if values is None:
            values = solution.point.predicted[at : at + target.observed.size].astype(float)
            np.exp(values, out=values, where=in_unit(target, "relative").ravel())
        found.append(np.asarray(values, float).reshape(target.observed.shape))
        at += target.observed.size
    return tuple(found)


def _shifted(
    setup: Setup, solution: Solution, predicted: Sequence[np.ndarray]
) -> tuple[Setup, Solution, bool]:
    """The problem and solution with these values, and whether a step would now gain anything."""
    problem, point = setup.problem, solution.point
    pairs = zip(setup.targets, predicted, strict=True)
    values = [*(compared(*pair) for pair in pairs), point.predicted[problem.priors]]
    full = np.concatenate(values, axis=None).astype(point.u.dtype)
    gap = np.where(problem.weights > 0, full - point.predicted, 0.0)
    if not np.isfinite(gap).all():
        return (
            setup,
            solution._replace(point=point._replace(loss=point.loss + np.inf), converged=False),
            False,
        )

    slopes = (point.jacobian * problem.weights)[unheld(problem, point)].T
    step = np.linalg.lstsq(slopes, problem.weights * gap, np.finfo(gap.dtype).eps ** 0.5)[0]
    point = point._replace(predicted=full, loss=weighted_errors(problem, full)[2])
    gain = np.sum((slopes @ step) ** 2) / 2
    stays = is_negligible(problem, point, gain, tolerances(gap).converged)
    setup = setup._replace(problem=dataclasses.replace(problem, shift=problem.shift + gap))
    return setup, solution._replace(point=point), bool(solution.converged and not stays)
