"""Closed forms for the built-in kernels under an Ornstein-Uhlenbeck driver.

With a = H + ½ and z = (β − α)x, the effective kernel ψ = φ − βΨ has the integral

    Ψ(x) = e^(−βx) · xᵃ/a · ₁F₁(a; a+1; z).

Ψ often levels off, and a plain difference of two values then loses every digit. So where |z| is
large, Ψ is split into a leading part, whose increment is elementary, and a small rest.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxrates.model.kernel import Kernel
from jaxrates.numerics.arrays import is_double, promote
from jaxrates.numerics.elementary import exp, log
from jaxrates.numerics.special import (
    GAMMA_SWITCH,
    exprel,
    gamma_of_one_plus,
    kummer_excess,
    scaled_incomplete_gammas,
)


def power_of(x: Array, a: Array) -> Array:
    """xᵃ for a > 0, with finite derivatives at x = 0."""
    empty = x <= 0
    return jnp.where(empty, 0.0, exp(a * log(jnp.where(empty, 1.0, x))))


class TwoExponentials(Kernel):
    """H = ½, where Ψ(x) = (e^(−αx) − e^(−βx))/(β − α)."""

    alpha: Array
    beta: Array

    def __call__(self, x: Array) -> Array:
        slow, fast = self._rates()
        return jnp.exp(-fast * x) - slow * self.primitive(x)

    @property
    def power(self) -> float:
        return 0.0

    def integral(self, start: Array, length: Array) -> Array:
        slow, fast = self._rates()
        fresh = jnp.exp(-fast * start) * self.primitive(length)
        return fresh + jnp.expm1(-slow * length) * self.primitive(start)

    def primitive(self, x: Array) -> Array:
        slow, fast = self._rates()
        return x * jnp.exp(-slow * x) * exprel((slow - fast) * x)

    def _rates(self) -> tuple[Array, Array]:
        swap = self.alpha > self.beta
        return jnp.where(swap, self.beta, self.alpha), jnp.where(swap, self.alpha, self.beta)


class _Values(NamedTuple):
    phi: Array
    psi: Array
    primitive: Array
    rest: Array  # Ψ less its leading part; meaningful where `split` holds
    split: Array


class DampedPower(Kernel):
    """Any H, with β ≥ α. The leading part of Ψ is φ/(β − α)."""

    H: Array
    alpha: Array
    beta: Array

    def __call__(self, x: Array) -> Array:
        return self._at(x).psi

    @property
    def power(self) -> Array:
        return self.H - 0.5

    def primitive(self, x: Array) -> Array:
        return self._at(x).primitive

    def integral(self, start: Array, length: Array) -> Array:
        ends = jnp.stack(jnp.broadcast_arrays(start, start + length))
        at = self._at(ends)
        split = at.split[0]
        lead = self._leading_increment(jnp.where(split, start, 1.0), length, at.phi[0], split)
        long = jnp.where(split, lead + (at.rest[1] - at.rest[0]), at.primitive[1] - at.primitive[0])

        rate = jnp.maximum(jnp.abs(self.alpha), self.beta)
        short = length * (1 + rate * start) < (0.04 if is_double(long) else 0.25) * start
        step = jnp.where(short, length, 0.0)
        return jnp.where(short, self._hermite(at, step, step / jnp.where(short, ends, 1.0)), long)

    def _hermite(self, at: _Values, step: Array, ratio: Array) -> Array:
        """∫ψ over a short step, to sixth order, from ψ, ψ′ = φ′ − βψ and ψ″ at its two ends."""
        growth = self.power * ratio - self.alpha * step
        first = growth * at.phi - self.beta * step * at.psi
        second = (growth**2 - self.power * ratio**2) * at.phi - self.beta * step * first
        even = at.psi / 2 + second / 120
        return step * (even[0] + even[1] + (first[0] - first[1]) / 10)

    def _at(self, x: Array) -> _Values:
        self, x = promote((self, x))
        empty = x <= 0
        phi = jnp.exp(self.power * jnp.log(jnp.where(empty, 1.0, x)) - self.alpha * x)
        return self._values(x, phi)

    def _values(self, x: Array, phi: Array) -> _Values:
        gap = self.beta - self.alpha
        z = jnp.where(gap >= 0, gap, 0.0) * x
        excess = kummer_excess(self.power, z)
        primitive = phi * x * (exprel(-z) + excess)
        shortfall = phi * (jnp.exp(-z) - z * excess)  # φ − (β − α)Ψ
        split = z > 1
        rest = -shortfall / jnp.where(split, gap, 1.0)
        return _Values(phi, shortfall - self.alpha * primitive, primitive, rest, split)

    def _leading_increment(self, start: Array, length: Array, phi: Array, split: Array) -> Array:
        growth = self.power * jnp.log1p(length / start) - self.alpha * length
        return phi * jnp.expm1(growth) / jnp.where(split, self.beta - self.alpha, 1.0)


class DampedTempered(DampedPower):
    """Any H, α and β. For α > β, Ψ is an incomplete gamma function, led by the complete one."""

    def _values(self, x: Array, phi: Array) -> _Values:
        branches = DampedPower._values, DampedTempered._gamma_values
        return jax.lax.cond(self.beta >= self.alpha, *branches, self, x, phi)

    def _gamma_values(self, x: Array, phi: Array) -> _Values:
        y = jnp.where(self.alpha > self.beta, self.alpha - self.beta, 0.0) * x
        lower, upper = scaled_incomplete_gammas(self.H + 0.5, y)
        split = y > GAMMA_SWITCH
        rest = -phi * x * upper
        primitive = jnp.where(split, self._complete(x) + rest, phi * x * lower)
        return _Values(phi, phi - self.beta * primitive, primitive, rest, split)

    def _complete(self, x: Array) -> Array:
        gap = self.alpha - self.beta
        log_gap = jnp.log(jnp.where(gap > 1e-4, gap, 1.0))  # a smaller gap never splits
        return gamma_of_one_plus(self.power) * jnp.exp(-self.beta * x - (self.H + 0.5) * log_gap)

    def _leading_increment(self, start: Array, length: Array, phi: Array, split: Array) -> Array:
        falling = self._complete(start) * jnp.expm1(-self.beta * length)
        rising = super()._leading_increment(start, length, phi, split)
        return jnp.where(self.beta >= self.alpha, rising, falling)
