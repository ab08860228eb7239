"""A calibration as a bounded least-squares problem: a pytree of arrays, and its loss."""

import dataclasses
import functools
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.calibration.parameters import Layout, Space, free_space
from jaxrates.calibration.priors import Priors, prior_rows
from jaxrates.calibration.target import StandIn, Target, compared, in_unit, loss_scale
from jaxrates.errors import InputError
from jaxrates.model.component import is_valid
from jaxrates.model.curves import Curve
from jaxrates.model.model import Model
from jaxrates.numerics.arrays import EXACT, Leaf, is_concrete, nan_unless

Targets = Target | Sequence[Target]

ROBUST_BP = 5.0

dot = functools.partial(jnp.matmul, precision=EXACT)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, eq=False)
class Problem:
    """Minimise half the sum of squares of `weights · (predicted − observed)` within bounds.

    The unknown is the vector u of `Space`. Whatever may differ between two fits of one model is
    an array here, so that they share their compiled code. The values are the targets' quotes, and
    then the free parameters themselves, whose weight is zero unless they have a prior.

    Attributes:
        leaves: Those of the model as it was given.
        logarithmic: Which quotes are compared as logarithms, or None if none is.
        shift: What a stand-in's values lack of the full formula's, near the solution.
        cutoff: The weighted errors beyond which the loss grows only linearly, if it is robust.
        volatilities: Which entries of u are a σ.
        keeps_curve: Whether today's curve is the same for every u.
    """

    leaves: list[Leaf]
    predictors: tuple[Callable[[Model], Array], ...]
    observed: Leaf
    weights: Leaf
    logarithmic: Leaf
    shift: Leaf
    cutoff: Leaf
    scales: Leaf
    lower: Leaf
    upper: Leaf
    volatilities: Leaf
    layout: Layout = dataclasses.field(metadata={"static": True})
    keeps_curve: bool = dataclasses.field(metadata={"static": True})

    @property
    def model(self) -> Model:
        return self.layout.model(self.leaves)

    @property
    def quotes(self) -> slice:
        return slice(-len(self.scales))

    @property
    def priors(self) -> slice:
        return slice(-len(self.scales), None)

    def prepared(self) -> "Problem":
        """The same problem, with the work done that no step of a search need repeat."""
        predictors = tuple(
            one.prepared(self.model) if self.keeps_curve and isinstance(one, StandIn) else one
            for one in self.predictors
        )
        return dataclasses.replace(self, predictors=predictors)

    def predicted(self, u: Array) -> Array:
        parameters = self.scales * jnp.sinh(u)
        model = self.layout.model(self.leaves, parameters)
        values = jnp.concatenate([predict(model).ravel() for predict in self.predictors])
        if self.logarithmic is not None:
            logarithms = jnp.log(jnp.where(self.logarithmic, values, 1.0))
            values = jnp.where(self.logarithmic, logarithms, values)
        return nan_unless(is_valid(model), jnp.append(values, parameters) + self.shift)


class Setup(NamedTuple):
    targets: tuple[Target, ...]
    space: Space
    problem: Problem


class Point(NamedTuple):
    u: Leaf
    predicted: Leaf
    jacobian: Leaf  # of the predicted values: parameters × values
    loss: Leaf
    gradient: Leaf
    curvature: Leaf  # the Gauss-Newton matrix


class Solution(NamedTuple):
    point: Point
    steps: Leaf
    converged: Leaf


def set_up(
    model: Model,
    targets: Targets,
    fixed: str | Sequence[str] = (),
    bounds: Mapping[str, tuple[float, float]] | None = None,
    robust: bool | float = False,
    priors: Priors | None = None,
) -> Setup:
    """Check a fit's arguments, and hold its arrays on the host in the model's precision."""
    listed = tuple(targets) if isinstance(targets, list | tuple) else (targets,)
    if not listed or not all(isinstance(target, Target) for target in listed):
        raise InputError(f"expected targets from jaxrates.targets, got {targets!r:.80}")
    if not isinstance(model, Model):
        raise InputError(f"expected a Model to start from, got {model!r:.80}")
    leaves = jax.tree.leaves(model)
    if not is_concrete(leaves):
        raise InputError("calibrate cannot be traced: use calibrate_many and Fit.sensitivities")
    dtype, cutoff = jax.dtypes.result_type(*leaves), huber_cutoff(robust)
    on_host = functools.partial(_on_host, dtype)
    listed = tuple(t.adapted(model, listed[:k] + listed[k + 1 :]) for k, t in enumerate(listed))
    fits_theta = any(target.fits_theta for target in listed)
    space = free_space(model, fixed, bounds or {}, fits_theta)
    centres, tightness = prior_rows(space, priors)
    space = space.near(centres, tightness)
    weights = np.concatenate([loss_scale(target) for target in listed])
    root = max(int(np.count_nonzero(weights)), 1) ** 0.5
    observed = np.concatenate([compared(t, t.observed) for t in listed], axis=None)
    logarithmic = np.concatenate([in_unit(target, "relative") for target in listed], axis=None)
    counts = len(weights), len(centres)
    problem = Problem(
        leaves=list(map(on_host, leaves)),
        predictors=jax.tree.map(on_host, tuple(t.search or t.predict for t in listed)),
        observed=on_host(np.append(np.where(np.isnan(observed), 0.0, observed), centres)),
        weights=on_host(np.append(weights / root, tightness)),
        logarithmic=logarithmic if logarithmic.any() else None,
        shift=np.zeros(sum(counts), dtype),
        cutoff=cutoff and on_host(np.repeat([cutoff / root, np.inf], counts)),
        scales=on_host(space.scales),
        lower=on_host(space.box[0]),
        upper=on_host(space.box[1]),
        volatilities=space.volatilities,
        layout=space.layout,
        keeps_curve=isinstance(model.curve, Curve) and not fits_theta,
    )
    return Setup(listed, space, problem)


def without_stand_ins(setup: Setup) -> Setup:
    """The same problem, to be searched on the full formulas in place of our own stand-ins."""
    problem = setup.problem
    predictors = tuple(
        target.predict if isinstance(used, StandIn) else used
        for target, used in zip(setup.targets, problem.predictors, strict=True)
    )
    predictors = jax.tree.map(functools.partial(_on_host, problem.scales.dtype), predictors)
    problem = dataclasses.replace(problem, predictors=predictors, shift=0 * problem.shift)
    return setup._replace(problem=problem)


def _on_host(dtype: Any, leaf: Any) -> np.ndarray:
    array = np.asarray(leaf)
    return array.astype(dtype, copy=False) if array.dtype.kind == "f" else array


def huber_cutoff(robust: bool | float) -> float | None:
    """The residual in bp beyond which the loss is linear, if there is one."""
    if isinstance(robust, bool | np.bool_):
        return ROBUST_BP if robust else None
    if not (isinstance(robust, numbers.Real) and robust > 0):
        raise InputError(f"`robust=` takes a positive residual in bp, got {robust!r:.40}")
    return float(robust)


def weighted_errors(problem: Problem, predicted: Leaf) -> tuple[Leaf, Leaf, Leaf]:
    """The weighted errors, the loss's derivative in each, and the loss. NumPy in, NumPy out."""
    xp = predicted.__array_namespace__()
    errors = problem.weights * xp.where(problem.weights > 0, predicted - problem.observed, 0.0)
    pulls = errors if problem.cutoff is None else errors.clip(-problem.cutoff, problem.cutoff)
    return errors, pulls, (pulls * (errors - pulls / 2)).sum()


def evaluate(problem: Problem, u: Array) -> Point:
    def along(direction: Leaf) -> tuple[Array, Array]:
        return jax.jvp(problem.predicted, (u,), (direction,))

    predicted, jacobian = jax.vmap(along, out_axes=(None, 0))(np.eye(len(u), dtype=u.dtype))
    jacobian = jnp.where(problem.weights > 0, jacobian, 0.0)
    errors, pulls, loss = weighted_errors(problem, predicted)
    slopes = problem.weights * jacobian
    shares = 1.0 if pulls is errors else jnp.where(pulls == errors, 1.0, pulls / errors)
    return Point(u, predicted, jacobian, loss, dot(slopes, pulls), dot(slopes * shares, slopes.T))


def unevaluated(problem: Problem, u: Array) -> Point:
    """A point that any other betters."""
    count, size = len(problem.observed), len(u)
    zeros = functools.partial(np.zeros, dtype=u.dtype)
    loss = np.asarray(np.inf, u.dtype)
    return Point(u, zeros(count), zeros((size, count)), loss, zeros(size), zeros((size, size)))


def unheld(problem: Problem, point: Point) -> Leaf:
    """The coordinates that no bound holds."""
    held_low = (point.u <= problem.lower) & (point.gradient >= 0)
    held_high = (point.u >= problem.upper) & (point.gradient <= 0)
    return ~(held_low | held_high)
