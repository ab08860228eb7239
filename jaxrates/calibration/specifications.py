"""Models named by a few words, as starting points for a fit."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrates.calibration.target import Target
from jaxrates.calibration.targets.history import HistoryTarget
from jaxrates.errors import InputError
from jaxrates.model.curves import Curve, FlatCurve
from jaxrates.model.drivers import Brownian, OrnsteinUhlenbeck
from jaxrates.model.kernels import Exponential, RiemannLiouville, Tempered
from jaxrates.model.model import Model, dynamics_parameters
from jaxrates.model.theta import Theta
from jaxrates.model.volatility import Decaying, Piecewise

KNOTS = (0.25, 2.0, 5.0, 10.0, 20.0)
MOST_KNOTS = 60
MOST_FACTORS = 4
LONGEST_HORIZON = 30.0


class Specification(NamedTuple):
    """The first factor has this kernel and driver. Any others are Hull-White factors."""

    kernel: str = "rl"
    driver: str = "brownian"
    volatility: str = "constant"
    factors: int = 1

    @property
    def name(self) -> str:
        kernels = {"rl": "Riemann-Liouville", "tempered": "tempered", "exponential": "exponential"}
        name = kernels[self.kernel] + (" with OU driver" if self.driver == "ou" else "")
        if self[:2] == ("exponential", "brownian"):
            name = f"G{self.factors}++" if self.factors > 1 else "Hull-White"
        elif self.factors > 1:
            name += " + Hull-White" * (self.factors - 1)
        return name if self.volatility == "constant" else f"{name}, {self.volatility} σ"

    def model(
        self,
        curve: Curve | Theta,
        horizon: float = LONGEST_HORIZON,
        knots: Sequence[float] | None = None,
    ) -> Model:
        """A first start. A piecewise σ steps at `knots`, or at the `KNOTS` before `horizon`."""
        if not (isinstance(self.factors, numbers.Integral) and 1 <= self.factors <= MOST_FACTORS):
            raise InputError(f"factors must be from 1 to {MOST_FACTORS}, got {self.factors}")
        usual = [knot for knot in KNOTS if knot < horizon] or [horizon / 2]
        steps = usual if knots is None else _checked(knots)

        def sigma(level: float) -> float | Decaying | Piecewise:
            if self.volatility == "piecewise":
                return Piecewise(steps, [level] * (len(steps) + 1))
            return Decaying(level, 0.01) if self.volatility == "decaying" else level

        # The recommended models start from the hump that most markets show.
        humped = self in (RECOMMENDED, RECOMMENDED_FOR_HISTORIES, RECOMMENDED_FOR_BOTH)
        H, beta, level = (1.3, 1.5, 0.02) if humped else (0.5, 0.1, 0.01)
        kernel = {
            "rl": lambda: RiemannLiouville(H),
            "exponential": lambda: Exponential(0.03),
            "tempered": lambda: Tempered(H, 0.03),
        }[self.kernel]()
        first = sigma(level)
        driver = OrnsteinUhlenbeck(first, beta) if self.driver == "ou" else Brownian(first)
        others = [(Exponential(0.3 * k**2), Brownian(sigma(0.01))) for k in range(1, self.factors)]
        correlation = np.eye(self.factors).tolist()
        return Model.multifactor([(kernel, driver), *others], correlation, curve)


HULL_WHITE = Specification("exponential")
POWER_LAW = Specification()
G2 = Specification("exponential", factors=2)
RECOMMENDED = Specification("rl", "ou", "piecewise")
RECOMMENDED_FOR_HISTORIES = Specification("rl", "ou", factors=2)
RECOMMENDED_FOR_BOTH = Specification("rl", "ou", "piecewise", 2)
STEPPED_G2 = G2._replace(volatility="piecewise")
# The closest fit to options alone. Its prior keeps H from a rival minimum near ½.
CLOSEST, CLOSEST_PRIORS = RECOMMENDED_FOR_BOTH, {"H_1": (1.3, 0.4)}

# Only options say how σ changes with time, and only correlations identify a second factor.
FOR_HISTORIES = (HULL_WHITE, POWER_LAW, Specification("tempered"), Specification("rl", "ou"))
FOR_CORRELATIONS = (HULL_WHITE, POWER_LAW, Specification("rl", "ou"), G2, RECOMMENDED_FOR_HISTORIES)
FOR_OPTIONS = tuple(
    specification._replace(volatility=volatility)
    for volatility in ("constant", "decaying", "piecewise")
    for specification in (HULL_WHITE, POWER_LAW, Specification("rl", "ou"), G2)
)


def recommended_model(
    curve: Curve | Theta,
    targets: Target | Sequence[Target] = (),
    *,
    knots: Sequence[float] | None = None,
    factors: int | None = None,
) -> Model:
    """The model that has fitted markets best, with typical values from which to `calibrate`.

    Its kernel is Riemann-Liouville, and its driver Ornstein-Uhlenbeck. For option quotes it has one
    factor, whose σ is piecewise constant. For a history, which must then be measured with
    `moments="covariance"`, σ is constant and there is a second, Hull-White factor. For both
    together it has the two factors and the piecewise σ.

    Args:
        curve: Today's discount curve.
        targets: What the model will be fitted to. Without them, it is the model for options.
        knots: The times in years at which σ steps. The default is those of 0.25, 2, 5, 10 and 20
            that come before the last expiry.
        factors: How many, of which all but the first are Hull-White's. Where the fit to options
            matters most, give 2 and calibrate with `priors={"H_1": (1.3, 0.4)}`.

    Returns:
        A `Model`. With two factors its parameters are numbered: `H_1`, `beta_1`, `rho_12`.

    Example:
        >>> model = jxr.recommended_model(jxr.FlatCurve(0.04), knots=[1, 5])
        >>> sorted(model.parameters), model.parameters["sigmas"].shape
        (['H', 'beta', 'rate', 'sigmas'], (3,))
        >>> target, curve = jxr.example_treasury(moments="covariance")
        >>> "rho_12" in jxr.recommended_model(curve, target).parameters
        True
    """
    listed = listed_targets(targets)
    specification = recommended_for(listed)
    if factors is not None:
        specification = specification._replace(factors=factors)
    require_steps([specification], knots)
    return specification.model(curve, horizon(listed), knots)


def recommended_for(targets: Sequence[Target]) -> Specification:
    if not any(isinstance(target, HistoryTarget) for target in targets):
        return RECOMMENDED
    return RECOMMENDED_FOR_BOTH if _option_lives(targets) else RECOMMENDED_FOR_HISTORIES


def peers(specification: Specification) -> tuple[Specification, ...]:
    """The models that a desk would hold a recommended one against, with the same kind of σ."""
    return tuple(
        one._replace(volatility=specification.volatility) for one in (HULL_WHITE, POWER_LAW, G2)
    )


def strongest_rival(
    specification: Specification, targets: Sequence[Target], knots: Sequence[float] | None
) -> Specification | None:
    """G2++ with the same kind of σ, for a model with a hump on options, two for each parameter."""
    if specification.driver != "ou" or not _option_lives(targets):
        return None
    rival = G2._replace(volatility=specification.volatility)
    model = rival.model(FlatCurve(0.0), horizon(targets), knots)
    count = sum(np.size(model.parameters[name]) for name in dynamics_parameters(model))
    return rival if 2 * count <= sum(np.isfinite(one.observed).sum() for one in targets) else None


def standard(targets: Sequence[Target]) -> tuple[Specification, ...]:
    if _option_lives(targets):
        return FOR_OPTIONS
    histories = [target for target in targets if isinstance(target, HistoryTarget)]
    correlated = any(target.moments != "variance" for target in histories)
    return FOR_CORRELATIONS if correlated else FOR_HISTORIES


def standard_models(
    curve: Curve | Theta,
    targets: Target | Sequence[Target],
    *,
    recommended: bool = False,
    knots: Sequence[float] | None = None,
) -> dict[str, Model]:
    """The models that `compare` fits, by name: all, or the recommended one and its peers."""
    listed = listed_targets(targets)
    best = recommended_for(listed)
    chosen = (best, *peers(best)) if recommended else standard(listed)
    require_steps(chosen, knots)
    return {one.name: one.model(curve, horizon(listed), knots) for one in chosen}


def horizon(targets: Sequence[Target]) -> float:
    """How far ahead the targets see the volatility."""
    return max(_option_lives(targets), default=LONGEST_HORIZON)


def require_steps(specifications: Sequence[Specification], knots: Sequence[float] | None) -> None:
    if knots is not None and all(one.volatility != "piecewise" for one in specifications):
        raise InputError(
            "`knots=` sets the steps of a piecewise σ, and this model has none. Only option quotes "
            "can fit one, as the recommended model does."
        )


def _option_lives(targets: Sequence[Target]) -> list[float]:
    return [target.horizon for target in targets if target.horizon is not None]


def listed_targets(targets: Target | Sequence[Target]) -> Sequence[Target]:
    listed: Any = targets if isinstance(targets, list | tuple) else [targets]
    if not all(isinstance(target, Target) for target in listed):
        raise InputError(f"expected targets from jaxrates.targets, got {targets!r:.80}")
    return listed


def _checked(knots: Sequence[float]) -> list[float]:
    try:
        times = np.atleast_1d(np.asarray(knots, float))
    except (TypeError, ValueError):
        raise InputError(f"`knots=` must be times in years, got {knots!r:.80}") from None
    if times.ndim != 1 or not 1 <= len(times) <= MOST_KNOTS:
        raise InputError(f"`knots=` must be a list of 1 to {MOST_KNOTS} times, got {times.size}")
    if not (np.isfinite(times).all() and (np.diff(times, prepend=0) > 0).all()):
        raise InputError(f"`knots=` must be positive years that increase, got {times.tolist()}")
    return times.tolist()
