"""Models named by a few words, as starting points for a fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxrates.calibration.target import Target
from jaxrates.errors import InputError
from jaxrates.model.drivers import Brownian, OrnsteinUhlenbeck
from jaxrates.model.kernels import Exponential, RiemannLiouville, Tempered
from jaxrates.model.model import Model
from jaxrates.model.volatility import Decaying, Piecewise

KNOTS = (0.25, 2.0, 5.0, 10.0, 20.0)
MOST_FACTORS = 4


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

    def model(self, curve: Any, horizon: float = 30.0) -> Model:
        """A first start. Piecewise volatility steps at those `KNOTS` that are before `horizon`."""
        if not 1 <= self.factors <= MOST_FACTORS:
            raise InputError(f"factors must be from 1 to {MOST_FACTORS}, got {self.factors}")
        knots = [knot for knot in KNOTS if knot < horizon] or [horizon / 2]
        sigma = {
            "constant": lambda: 0.01,
            "decaying": lambda: Decaying(0.01, 0.01),
            "piecewise": lambda: Piecewise(knots, [0.01] * (len(knots) + 1)),
        }[self.volatility]()
        kernel = {
            "rl": lambda: RiemannLiouville(0.5),
            "exponential": lambda: Exponential(0.03),
            "tempered": lambda: Tempered(0.5, 0.03),
        }[self.kernel]()
        driver = OrnsteinUhlenbeck(sigma, 0.1) if self.driver == "ou" else Brownian(sigma)
        others = [(Exponential(0.3 * k**2), Brownian(sigma)) for k in range(1, self.factors)]
        correlation = np.eye(self.factors).tolist()
        return Model.multifactor([(kernel, driver), *others], correlation, curve)


HULL_WHITE = Specification("exponential")
RECOMMENDED = Specification("rl", "ou", "piecewise")

# Only options say how σ changes with time.
FOR_HISTORIES = (HULL_WHITE, Specification(), Specification("tempered"), Specification("rl", "ou"))
FOR_OPTIONS = tuple(
    specification._replace(volatility=volatility)
    for volatility in ("constant", "decaying", "piecewise")
    for specification in (
        HULL_WHITE,
        Specification(),
        Specification("rl", "ou"),
        Specification("exponential", factors=2),
    )
)


def standard(targets: Sequence[Target]) -> tuple[Specification, ...]:
    return FOR_OPTIONS if _option_lives(targets) else FOR_HISTORIES


def horizon(targets: Sequence[Target]) -> float:
    """How far ahead the targets see the volatility."""
    return max(_option_lives(targets), default=30.0)


def _option_lives(targets: Sequence[Target]) -> list[float]:
    labels = {"swaptions": "expiry", "caps": "maturity"}
    return [t.labels[labels[t.name]].max() for t in targets if labels.get(t.name) in t.labels]
