"""How a minimum moves with its quotes or with one parameter, by the implicit function theorem.

The loss's gradient stays zero in the parameters that are off their bounds. So if something else
changes that gradient by g, they move by −A⁻¹g, where A is the loss's Hessian among them.
"""

import jax
import numpy as np
from jax import Array

from jaxrates.calibration.minima import Minimum
from jaxrates.calibration.problem import Problem, evaluate, weighted_errors
from jaxrates.calibration.target import in_unit
from jaxrates.errors import InputError
from jaxrates.numerics.arrays import promote


class Implicit:
    """The derivatives of the free parameters at a minimum, in their own units."""

    def __init__(self, minimum: Minimum) -> None:
        if not minimum.solution.converged:
            raise InputError("this fit did not converge, so it has no derivative in its quotes")
        self.setup, self.point = minimum.setup, minimum.solution.point
        space = self.setup.space
        values = space.from_solver(self.point.u)
        self.free = (space.lower < values) & (values < space.upper)
        self.stretch = space.stretch(values)
        self.hessian = np.asarray(_hessian(self.setup.problem, self.point.u))

    def in_quotes(self) -> np.ndarray:
        """Parameters × quotes."""
        targets, _, problem = self.setup
        errors, pulls, _ = weighted_errors(problem, self.point.predicted)
        changes = -self.point.jacobian * problem.weights**2 * (pulls == errors)
        units = [np.where(in_unit(t, "relative"), t.observed, 1.0) for t in targets]
        moves = self._moves(changes[:, problem.quotes], self.free)
        return self.stretch[:, None] * moves / np.concatenate(units, axis=None)

    def in_parameter(self, k: int) -> np.ndarray:
        """The derivatives in the k-th parameter, when it is held and the others are refitted."""
        own = np.arange(len(self.free)) == k
        moves = self._moves(self.hessian[:, k], self.free & ~own) + own
        return self.stretch * moves / self.stretch[k]

    def _moves(self, changes: np.ndarray, free: np.ndarray) -> np.ndarray:
        moves, cutoff = np.zeros(changes.shape), np.finfo(self.hessian.dtype).eps ** 0.8
        moves[free] = np.linalg.lstsq(self.hessian[np.ix_(free, free)], -changes[free], cutoff)[0]
        return moves


@jax.jit
def _hessian(problem: Problem, u: Array) -> Array:
    problem, u = promote((problem, u))
    return jax.jacfwd(lambda v: evaluate(problem.prepared(), v).gradient)(u)
