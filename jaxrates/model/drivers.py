"""Gaussian drivers 𝔚(t) = ∫₀ᵗ K(t−u) σ(u) dW(u), each with its memory K."""

import abc
from collections.abc import Callable

import equinox as eqx
from jax import Array

from jaxrates.model.component import NOT_NEGATIVE, SCALAR, Component, as_pytree
from jaxrates.model.kernel import Convolved, Kernel
from jaxrates.model.volatility import as_volatility
from jaxrates.numerics.arrays import Numbers, as_leaf


class Driver(Component):
    """A driver. Its `sigma` is given as a number, `Decaying` or `Piecewise`."""

    sigma: Numbers = eqx.field(converter=as_volatility)

    @abc.abstractmethod
    def effective(self, kernel: Kernel) -> Kernel:
        """The kernel ψ through which σ dW moves the short rate. Its integral is Ψ = φ ∗ K."""


class Brownian(Driver):
    """d𝔚 = σ(t) dW."""

    def effective(self, kernel: Kernel) -> Kernel:
        return kernel


class OrnsteinUhlenbeck(Driver):
    """d𝔚 = −β𝔚 dt + σ(t) dW, with β ≥ 0.

    This is the process itself. The paper's figure for it is `Brownian(Decaying(sigma, beta))`.
    """

    beta: Numbers = eqx.field(converter=as_leaf, metadata=SCALAR | NOT_NEGATIVE)

    def effective(self, kernel: Kernel) -> Kernel:
        return kernel.damped(self.beta)


class Volterra(Driver):
    """The paper's smooth Volterra driver, with any memory K.

    `memory` is the function K of one lag, written with `jax.numpy`. Give an Equinox module
    to have Greeks in its fields.
    """

    memory: Callable[[Array], Array] = eqx.field(converter=as_pytree)

    def effective(self, kernel: Kernel) -> Kernel:
        return Convolved(kernel, self.memory)
