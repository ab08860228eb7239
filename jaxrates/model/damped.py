"""The effective kernels of the built-in kernels under an Ornstein-Uhlenbeck driver.

With a = H + ½ and z = (β − α)x, the effective kernel is ψ = φ − βΨ, where

    Ψ(x) = e^(−βx) · xᵃ/a · ₁F₁(a; a+1; z).

Ψ often levels off, so ψ is arranged to keep its digits where φ and βΨ cancel. Prices read it from
a table, which is the only place where these special functions are evaluated.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array

from jaxrates.model.kernel import Kernel
from jaxrates.numerics.arrays import promote
from jaxrates.numerics.special import (
    GAMMA_SWITCH,
    exprel,
    gamma_of_one_plus,
    kummer_excess,
    scaled_incomplete_gammas,
)


class Damped(Kernel):
    """A kernel that stays finite at every lag, as it stops growing where its square overflows."""

    beta: Array

    def _for_table(self, x: Array) -> Array:
        return self(x)


def _bounded_exp(x: Array) -> Array:
    return jnp.exp(jnp.minimum(x, math.log(jnp.finfo(x.dtype).max) / 2))


class TwoExponentials(Damped):
    """H = ½, where Ψ(x) = (e^(−αx) − e^(−βx))/(β − α)."""

    alpha: Array

    def __call__(self, x: Array) -> Array:
        slow, fast = self._rates()
        return jnp.exp(-fast * x) - slow * TwoExponentials.primitive(self, x)

    def primitive(self, x: Array) -> Array:
        slow, fast = self._rates()
        return x * _bounded_exp(-slow * x) * exprel((slow - fast) * x)

    def _rates(self) -> tuple[Array, Array]:
        swap = self.alpha > self.beta
        return jnp.where(swap, self.beta, self.alpha), jnp.where(swap, self.alpha, self.beta)

    @property
    def power(self) -> float:
        return 0.0


class DampedPower(Damped):
    """α = 0 and any H."""

    H: Array

    def __call__(self, x: Array) -> Array:
        self, x = promote((self, x))
        z = self.beta * x
        return jnp.exp(self.power * jnp.log(x)) * (jnp.exp(-z) - z * kummer_excess(self.power, z))

    @property
    def power(self) -> Array:
        return self.H - 0.5


class DampedTempered(DampedPower):
    """Any H, α and β. For α > β, Ψ is an incomplete gamma function."""

    alpha: Array

    def __call__(self, x: Array) -> Array:
        self, x = promote((self, x))
        phi = _bounded_exp(self.power * jnp.log(x) - self.alpha * x)
        branches = DampedTempered._by_kummer, DampedTempered._by_gamma_function
        return jax.lax.cond(self.beta >= self.alpha, *branches, self, x, phi)

    def _by_kummer(self, x: Array, phi: Array) -> Array:
        z = jnp.where(self.beta >= self.alpha, self.beta - self.alpha, 0.0) * x
        excess = kummer_excess(self.power, z)
        shortfall = jnp.exp(-z) - z * excess  # 1 − (β − α)Ψ/φ
        return phi * (shortfall - self.alpha * x * (exprel(-z) + excess))

    def _by_gamma_function(self, x: Array, phi: Array) -> Array:
        gap, a = jnp.where(self.alpha > self.beta, self.alpha - self.beta, 0.0), self.H + 0.5
        lower, upper = scaled_incomplete_gammas(a, gap * x)
        far = gap * x > GAMMA_SWITCH
        log_gap = jnp.log(jnp.where(far.any(), gap, 1.0))
        complete = gamma_of_one_plus(self.power) * jnp.exp(-self.beta * x - a * log_gap)
        return phi - self.beta * jnp.where(far, complete - phi * x * upper, phi * x * lower)
