"""The parameters that a fit moves: their bounds, their starts and the solver's coordinates.

The solver works in u = asinh(x/scale), which is linear near zero and logarithmic beyond the scale.
"""

import contextlib
import dataclasses
import functools
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrates.errors import InputError
from jaxrates.model.model import Model, dynamics_parameters
from jaxrates.numerics.arrays import as_finite

Starts = int | Sequence[Mapping[str, Any]] | None

START_COUNTS = (1, 2, 7, 9, 16, 24)  # by the number of parameters whose starts are spread
SIGMA_FROM_ZERO = 0.01
SAME_START = 1e-5  # in u
PRIOR_REACH = 0.25  # how far the starts lie from a prior's centre, in its distances


class Kind(NamedTuple):
    scale: float
    bounds: tuple[float, float]
    starts: tuple[float, ...] = ()  # evenly spaced quantiles of the further starts
    vague: float = np.inf  # a larger standard error leaves the parameter not identified


_RATE = Kind(0.05, (-1.0, 1.0))
KINDS = {
    "H": Kind(0.5, (0.01, 2.0), (0.15, 0.9, 1.5), vague=0.12),
    "alpha": Kind(0.05, (-0.1, 10.0), (0.0, 0.1, 5.0)),
    "beta": Kind(0.05, (0.0, 10.0), (0.03, 0.6, 1.5, 6.0)),
    "sigma": Kind(1e-4, (0.0, 1.0)),
    "sigmas": Kind(1e-3, (0.0, 1.0)),
    "decay": Kind(0.05, (-0.5, 5.0), (-0.01, 0.02, 0.06, 4.0)),
    "rho": Kind(1.0, (-1.0, 1.0), (-0.95, -0.6, 0.6)),
    "speed": Kind(0.05, (-0.1, 10.0), (0.02, 2.0)),
    **dict.fromkeys(["theta", "r0", "mean", "rate", "zero_rates"], _RATE),
}


class Layout(NamedTuple):
    """Where the free parameters are among a model's leaves. It is static in compiled code."""

    structure: Any
    places: tuple[int, ...]

    def model(self, leaves: Sequence[Any], values: Any = None) -> Model:
        """The model with these leaves, but with its free parameters taken from one vector."""
        leaves, at = list(leaves), 0
        for place in () if values is None else self.places:
            old = leaves[place]
            leaves[place], at = values[at : at + old.size].reshape(old.shape), at + old.size
        return self.structure.unflatten(leaves)


@dataclasses.dataclass(frozen=True, eq=False)
class Space:
    """The free parameters as one vector. A vector parameter has entries such as `sigmas[0]`."""

    names: tuple[str, ...]
    layout: Layout
    entries: tuple[str, ...]
    kinds: tuple[Kind, ...]
    initial: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @functools.cached_property
    def scales(self) -> np.ndarray:
        return np.array([kind.scale for kind in self.kinds])

    @functools.cached_property
    def box(self) -> np.ndarray:
        """The lower and upper bounds of u."""
        return self.to_solver(np.array([self.lower, self.upper]))

    def to_solver(self, x: np.ndarray) -> np.ndarray:
        return np.arcsinh(x / self.scales)

    def from_solver(self, u: np.ndarray) -> np.ndarray:
        """Parameters, exactly on a bound where the solver is on one."""
        lower, upper = self.box.astype(u.dtype)
        x = (self.scales * np.sinh(u)).clip(self.lower, self.upper)
        return np.where(u <= lower, self.lower, np.where(u >= upper, self.upper, x))

    def stretch(self, x: np.ndarray) -> np.ndarray:
        """dx/du."""
        return np.hypot(x, self.scales)

    @functools.cached_property
    def volatilities(self) -> np.ndarray:
        return np.array([is_volatility(entry) for entry in self.entries])

    def near(self, centres: np.ndarray, tightness: np.ndarray) -> "Space":
        """The same space, whose further starts lie close to the centres of any priors."""
        kinds = tuple(
            kind._replace(starts=(centre - PRIOR_REACH / weight, centre + PRIOR_REACH / weight))
            if kind.starts and weight * np.ptp(kind.starts) > 2 * PRIOR_REACH
            else kind
            for kind, centre, weight in zip(self.kinds, centres, tightness, strict=True)
        )
        return dataclasses.replace(self, kinds=kinds)

    def usable(self, u: np.ndarray) -> np.ndarray:
        """Points within the bounds, and off σ = 0, where the loss is level and a search stays."""
        u = np.where(self.volatilities & (u == 0), np.arcsinh(SIGMA_FROM_ZERO / self.scales), u)
        return u.clip(*self.box)

    def factor_order(self, u: np.ndarray) -> np.ndarray:
        """The permutation of u that sorts factors with the same parameters, the slowest first."""
        places = {entry: k for k, entry in enumerate(self.entries)}
        factors: dict[str, dict[str, float]] = {}
        for entry, k in places.items():
            if found := re.fullmatch(r"(.+)_(\d)(\[\d+\])?", entry):
                own = factors.setdefault(found[2], {})
                own[found[1] + (found[3] or "")] = 0.0 if self.volatilities[k] else u[k]
        source = {}
        for number, own in factors.items():
            like = [other for other in factors if factors[other].keys() == own.keys()]
            ranked = sorted(like, key=lambda other: list(factors[other].values()))
            source[ord(number)] = ranked[like.index(number)]

        def renumbered(numbers: re.Match[str]) -> str:
            return "_" + "".join(sorted(numbers[1].translate(source)))

        sources = [re.sub(r"_(\d+)(?=$|\[)", renumbered, entry) for entry in self.entries]
        complete = set(sources) == places.keys()
        return np.array([places[entry] for entry in (sources if complete else self.entries)])

    def starts(self, starts: Starts) -> np.ndarray:
        """Starting points in the solver's coordinates. The first is the model as given."""
        first = self.usable(self.to_solver(self.initial))
        if isinstance(starts, Sequence):
            if not starts:
                raise InputError("starts must not be empty")
            points = np.array([self._with(self.initial, start) for start in starts])
            return self.usable(self.to_solver(points))

        if not (starts is None or (isinstance(starts, numbers.Integral) and starts >= 1)):
            raise InputError(
                f"starts must be at least 1, or a list of mappings, got {starts!r:.60}"
            )
        spread = _spread(self.kinds, tuple(self.lower), tuple(self.upper), starts)
        others = np.where(np.isnan(spread), first, spread)
        return np.vstack([first, others[np.abs(others - first).max(axis=1) > SAME_START]])

    def _with(self, point: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
        if not hasattr(values, "items"):  # A row of a DataFrame serves too.
            raise InputError(f'each start must be a mapping such as {{"H": 1}}, got {values!r:.60}')
        point = point.copy()
        for name, value in values.items():
            _require_known([name], self.names, "start")
            own = [entry.split("[")[0] == name for entry in self.entries]
            [value] = as_finite(**{f"the start of {name}": value})
            if np.size(value) not in (1, sum(own)):
                raise InputError(f"{name} has {sum(own)} values, but its start {np.size(value)}")
            point[own] = value
        return point


def free_space(
    model: Model,
    fixed: str | Sequence[str],
    bounds: Mapping[str, tuple[float, float]],
    fits_theta: bool,
) -> Space:
    leaves, structure = jax.tree.flatten(model)
    places, of_dynamics = _places(structure)
    values = {name: leaves[place] for name, place in places.items()}
    fixed = [fixed] if isinstance(fixed, str) else fixed
    if isinstance(fixed, Mapping):
        raise InputError("fixed takes names: set their values with model.replace first")
    _require_known(fixed, list(values), "fix")
    _require_known(list(bounds), list(values), "bound")
    movable = list(values) if fits_theta else of_dynamics
    names = tuple(name for name in movable if name not in fixed)
    if not names:
        raise InputError("every parameter is fixed, so there is nothing to fit")

    rows = []
    for name in names:
        value = np.asarray(values[name], float)
        kind = _kind(name, value)
        low, high = _checked_bounds(name, bounds[name]) if name in bounds else kind.bounds
        for edge in (low, high):
            if name in bounds and np.isfinite(edge) and kind is not KINDS["rho"]:
                model.replace(**{name: np.full(value.shape, edge)})  # names a bound out of domain
        for index, x in enumerate(value.ravel()):
            rows.append((f"{name}[{index}]" if value.ndim else name, kind, x, low, high))
    entries, kinds, *columns = zip(*rows, strict=True)
    layout = Layout(structure, tuple(places[name] for name in names))
    return Space(names, layout, entries, kinds, *(np.array(column, float) for column in columns))


def _checked_bounds(name: str, pair: Any) -> tuple[float, float]:
    with contextlib.suppress(TypeError, ValueError):
        low, high = map(float, pair)
        if low <= high:
            return low, high
    raise InputError(f"the bounds of {name} must be (lower, upper), got {pair!r:.60}")


@functools.lru_cache(maxsize=256)
def _places(structure: Any) -> tuple[dict[str, Any], list[str]]:
    """Each parameter's place among the leaves, and the names of those that are not the curve's."""
    numbered = structure.unflatten(range(structure.num_leaves))
    return numbered.parameters, dynamics_parameters(numbered)


def _kind(name: str, value: np.ndarray) -> Kind:
    known = KINDS.get(_stem(name))
    return known or Kind(max(float(np.abs(value).max()), 0.01), (-np.inf, np.inf))


def is_volatility(entry: str) -> bool:
    return _stem(entry) in ("sigma", "sigmas")


@functools.lru_cache(maxsize=1024)
def _stem(entry: str) -> str:
    """A parameter's name without its owner, factor and index: `sigmas` for `sigmas_2[0]`."""
    return re.sub(r"^driver_|(_\d+)?(\[\d+\])?$", "", entry)


@functools.lru_cache(maxsize=256)
def _spread(kinds: tuple[Kind, ...], lower: tuple, upper: tuple, count: int | None) -> np.ndarray:
    """The starts after the first: a Latin square in u, and NaN where the first's value stays."""
    spread = [k for k, kind in enumerate(kinds) if kind.starts]
    rows = (count or START_COUNTS[: len(spread) + 1][-1]) - 1
    points, generator = np.full((rows, len(kinds)), np.nan), np.random.default_rng(0)
    pairs = kinds.count(KINDS["rho"])
    for k in spread:
        ends = np.array(kinds[k].starts) / (pairs if kinds[k] is KINDS["rho"] else 1)
        knots = np.arcsinh(ends.clip(lower[k], upper[k]) / kinds[k].scale)
        shares = (generator.permutation(rows) + 0.5) / max(rows, 1)
        points[:, k] = np.interp(shares, np.linspace(0, 1, len(knots)), knots)
    return points


def _require_known(names: Sequence[str], known: Sequence[str], verb: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"cannot {verb} {name!r}: the parameters are {', '.join(known)}")
