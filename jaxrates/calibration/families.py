"""The models among which a likelihood chooses, and their maxima for many samples at once."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrates.calibration import likelihood
from jaxrates.calibration.batches import call_each
from jaxrates.calibration.findings import on_device
from jaxrates.calibration.likelihood import Likelihood, Point
from jaxrates.calibration.parameters import Space, Starts, free_space
from jaxrates.calibration.sample import LEAST_NOISE, USUAL, Sample
from jaxrates.errors import InputError
from jaxrates.model.curves import Curve, FlatCurve
from jaxrates.model.drivers import Brownian, OrnsteinUhlenbeck
from jaxrates.model.kernels import Exponential, RiemannLiouville
from jaxrates.model.model import (
    Model,
    assemble,
    dynamics_parameters,
    holding,
    require_parameters,
    substitute,
)
from jaxrates.model.theta import Theta
from jaxrates.model.volatility import Constant

Bounds = Mapping[str, tuple[float, float]]

LANES = 6  # searches in one call. There are 6 starts, and 12 blocks in a jackknife.
MOST_NOISE = 1e8  # bp²

DEFAULT = "Power law + Nelson-Siegel"
TIED = {"alpha_3": "alpha_2", "beta_3": "alpha_2"}
# Under 0.25 the two exponential factors can stand in for the power law, and H then collapses.
BOUNDS = {"H_1": (0.02, 0.98), **dict.fromkeys(["alpha_2", *TIED], (0.25, 2.0))}
STARTS = [
    {"H_1": H, **dict.fromkeys(["alpha_2", *TIED], rate)}
    for H in (0.25, 0.45, 0.65)
    for rate in (0.35, 0.8)
]
EXPONENTIAL_STARTS = [
    {"alpha_1": slow, "alpha_2": middle, "alpha_3": fast}
    for slow in (0.0, 0.04)
    for middle, fast in [(0.15, 0.6), (0.4, 1.0), (1.0, 3.0)]
]


@dataclasses.dataclass(frozen=True, eq=False)
class Family:
    """A model whose σ and ρ are all free, and whose other parameters may be held or tied.

    Attributes:
        space: The parameters other than σ and ρ. A held one has equal bounds.
        sources: For each of its entries, the one whose value it takes.
        shocks: The names of each factor's σ, and then of each ρ.
        factors: Their number, less any that a tie makes the same as another.
        built_in: Whether the package made the model.
    """

    model: Model
    space: Space
    sources: np.ndarray
    starts: np.ndarray
    shocks: tuple[str, ...]
    factors: int
    built_in: bool

    @functools.cached_property
    def leaves(self) -> tuple[jax.Array, ...]:
        return tuple(jax.device_put(np.asarray(x, float)) for x in jax.tree.leaves(self.model))

    @functools.cached_property
    def free(self) -> np.ndarray:
        return (self.sources == np.arange(len(self.sources))) & (
            self.space.lower < self.space.upper
        )

    @functools.cached_property
    def size(self) -> int:
        """The number of parameters, without the noises."""
        return int(self.free.sum()) + self.factors * (self.factors + 1) // 2

    @property
    def entries(self) -> tuple[str, ...]:
        return self.space.entries + self.shocks

    def shares_noise(self, sample: Sample) -> bool:
        """Whether the covariances are too few to give each maturity a noise of its own."""
        count = len(sample.maturities)
        return count * (count - 1) // 2 < self.size

    def maxima(self, samples: Sequence[Sample]) -> list["Maximum"]:
        """The best of all starts, for each sample."""
        tasks = []
        for sample in samples:
            noise = np.log(
                np.maximum(1 / np.linalg.inv(S := sample.covariance).diagonal(), LEAST_NOISE)
            )
            starts = np.hstack([self.starts, np.tile(noise, (len(self.starts), 1))])
            tasks.append((sample, S[None], starts))
        return [found.lane(found.point.loss.argmin()) for found in self._search(tasks)]

    def jackknives(self, maxima: Sequence["Maximum"]) -> list["Maximum"]:
        """Each maximum again, with a lane for each block of its sample that is left out."""
        return self._search([(x.sample, x.sample.jackknife, x.point.u[None]) for x in maxima])

    def problem(self, sample: Sample) -> Likelihood:
        """Padded to the usual number of maturities, so that one program serves most histories."""
        first, count = len(self.sources), len(sample.maturities)
        padding = np.zeros(max(len(USUAL) - count, 0))
        sources = np.concatenate([self.sources, first + np.arange(count + len(padding))])
        if self.shares_noise(sample):
            sources[first : first + count] = first
        box = [
            np.concatenate([edge, np.full(count, np.log(noise)), padding])
            for edge, noise in zip(self.space.box, (LEAST_NOISE, MOST_NOISE), strict=True)
        ]
        maturities, step = np.append(sample.maturities, padding), np.array(sample.step)
        return Likelihood(
            self.leaves, self.space.scales[self.sources], maturities, step, sources, *box
        )

    def _search(self, tasks: Sequence[tuple[Sample, np.ndarray, np.ndarray]]) -> list["Maximum"]:
        """Each task has covariances and starts, which broadcast."""
        rows, edges = [], [0]
        for sample, covariances, starts in tasks:
            problem, count = self.problem(sample), len(sample.maturities)
            roots = np.tile(np.eye(len(problem.maturities)), (len(covariances), 1, 1))
            roots[:, :count, :count] = np.linalg.cholesky(covariances)
            points = np.zeros((len(starts), len(problem.sources)))
            points[:, : starts.shape[1]] = starts
            for first in range(0, max(len(roots), len(points)), LANES):
                lanes = np.arange(first, first + LANES)
                rows.append((problem, roots[lanes % len(roots)], points[lanes % len(points)]))
            edges.append(len(rows))
        fused = self.built_in and likelihood.compiles_as_one_kernel()
        search = likelihood.search_as_one_kernel if fused else likelihood.search
        results = call_each(search, rows, layout=self.space.layout)
        return [
            Maximum(self, sample, *jax.tree.map(lambda *x: np.concatenate(x), *results[a:b]))
            for (sample, _, _), (a, b) in zip(tasks, itertools.pairwise(edges), strict=True)
        ]


class Maximum(NamedTuple):
    """Where a search ended, or several searches, if the arrays have a leading axis of lanes."""

    family: Family
    sample: Sample
    point: Point
    converged: np.ndarray

    def lane(self, k: int) -> "Maximum":
        return self._replace(point=Point(*(x[k] for x in self.point)), converged=self.converged[k])

    @property
    def values(self) -> np.ndarray:
        """Those of the family's `entries`."""
        space, sources = self.family.space, self.family.sources
        root = 1e-4 * self.point.shocks.astype(float) / self.sample.step**0.5
        sigmas, factors = np.sqrt((root * root).sum(axis=-1)), np.arange(root.shape[-1])
        root /= np.where(sigmas > 0, sigmas, 1.0)[..., None]
        rhos = (root @ root.mT)[..., factors[:, None] < factors].clip(-1, 1)
        kernel = space.from_solver(self.point.u[..., : len(sources)])[..., sources]
        return np.concatenate([kernel, sigmas, rhos], axis=-1)

    @property
    def noise(self) -> np.ndarray:
        """D, in bp²."""
        return np.exp(self.point.u[len(self.family.sources) :][: len(self.sample.maturities)])

    @property
    def covariance(self) -> np.ndarray:
        """Σ, in bp²."""
        common = self.point.common[: len(self.sample.maturities)].astype(float)
        return common @ common.T + np.diag(self.noise)

    def model(self, curve: Curve | Theta) -> Model:
        family, values, count = self.family, self.values, len(self.family.sources)
        model = family.space.layout.model(family.leaves, values[:count])
        model = substitute(model, dict(zip(family.shocks, values[count:], strict=True)))
        return on_device(assemble(model.dynamics, curve))


def family(
    model: Model | None = None,
    fixed: str | Iterable[str] | Mapping[str, float] = (),
    tied: Mapping[str, str] | None = None,
    bounds: Bounds | None = None,
    starts: Starts = None,
) -> Family:
    """The arguments are those of `estimate`."""
    if model is not None:
        if not isinstance(model, Model):
            raise InputError(f"expected a Model, got {model!r:.60}")
        return _family(
            model,
            fixed,
            tied or {},
            bounds or {},
            2 * LANES if starts is None else starts,
            built_in=False,
        )
    if not (fixed or bounds) and tied is None and starts is None:
        return standard(DEFAULT, jax.enable_x64.value)
    tied, bounds = TIED if tied is None else tied, bounds or {}
    usual = {name: pair for name, pair in BOUNDS.items() if name not in tied}
    return _family(
        _default_model(), fixed, tied, usual | {**bounds}, STARTS if starts is None else starts
    )


@functools.cache
def standard(name: str, x64: bool) -> Family:
    """The default family or a rival. G2++ is G3++ with a factor twice, so it needs no program."""
    if name in (DEFAULT, "AFNS"):
        return family(fixed={"H_1": 0.5} if name == "AFNS" else {}, tied=TIED)
    model = Model.multifactor([(Exponential(0.1), Brownian(0.01))] * 3, np.eye(3), FlatCurve(0.0))
    if name == "G3++":
        return _family(model, (), {}, {}, EXPONENTIAL_STARTS)
    twice = _family(model, (), {"alpha_3": "alpha_2"}, {}, EXPONENTIAL_STARTS)
    return dataclasses.replace(twice, factors=2)


def _default_model() -> Model:
    """Ψ is x^(H+½)/(H+½), (1 − e^(−λx))/λ and x·e^(−λx)."""
    shocks, slope = Brownian(0.01), Exponential(0.5)
    factors = [
        (RiemannLiouville(0.4), shocks),
        (slope, shocks),
        (slope, OrnsteinUhlenbeck(0.01, 0.5)),
    ]
    return Model.multifactor(factors, np.eye(3), FlatCurve(0.0))


def _family(
    model: Model,
    fixed: str | Iterable[str] | Mapping[str, float],
    tied: Mapping[str, str],
    bounds: Bounds,
    starts: Starts,
    built_in: bool = True,
) -> Family:
    model = holding(model.with_curve(FlatCurve(0.0)), fixed if isinstance(fixed, Mapping) else {})
    fixed, shocks = [fixed] if isinstance(fixed, str) else list(fixed), _shock_names(model)
    if not isinstance(tied, Mapping):
        raise InputError(
            f'`tied=` maps names to names, as in {{"beta_1": "alpha_2"}}, got {tied!r:.60}'
        )
    named = [*fixed, *bounds, *tied, *tied.values()]
    require_parameters(model, named)
    for name in named:
        if name in shocks or name not in dynamics_parameters(model):
            raise InputError(
                f"{name} cannot be fixed, bounded or tied: the likelihood leaves each σ and ρ free"
            )
    for name in tied.keys() & {*fixed, *bounds, *tied.values()}:
        raise InputError(f"{name} is tied to {tied[name]}: fix, bound or tie to that one instead")

    space = free_space(model, shocks, bounds, fits_theta=False)
    held = np.array([entry.split("[")[0] in fixed for entry in space.entries])
    lower, upper = (np.where(held, space.initial, edge) for edge in (space.lower, space.upper))
    for name in {*tied, *tied.values()} - set(space.entries):
        raise InputError(f"{name} cannot be tied, as it is not one number")
    sources = np.array([space.entries.index(tied.get(entry, entry)) for entry in space.entries])
    for k, source in enumerate(sources):  # A tie must keep both parameters within their limits.
        lower[source], upper[source] = max(lower[[k, source]]), min(upper[[k, source]])
        if lower[source] > upper[source]:
            raise InputError(
                f"{space.entries[k]} cannot take the values of {space.entries[source]}"
            )
    space = dataclasses.replace(space, lower=lower, upper=upper)
    factors = len(model.dynamics.factors)
    return Family(model, space, sources, space.starts(starts), shocks, factors, built_in)


def _shock_names(model: Model) -> tuple[str, ...]:
    structure: Any = jax.tree.structure(model)
    numbered = structure.unflatten(range(structure.num_leaves))
    sigmas = [factor.driver.sigma for factor in numbered.dynamics.factors]
    if any(type(sigma) is not Constant for sigma in sigmas):
        raise InputError(
            "a history says nothing of future volatility: give each factor a constant σ"
        )
    names = {place: name for name, place in numbered.parameters.items()}
    return tuple(names[x] for x in [*(x.sigma for x in sigmas), *numbered.dynamics.correlations])
