"""What a kernel is, and the quadrature that completes one given only φ."""

import abc
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import Array

from jaxrates.errors import InputError
from jaxrates.model.component import Component, as_pytree, elementwise
from jaxrates.numerics.arrays import Numbers, as_leaf, is_double, require
from jaxrates.numerics.quadrature import sum_over_nodes, tanh_sinh


class Kernel(Component):
    """A convolution kernel φ.

    A subclass defines `__call__` and `power`; its array fields are its parameters. The other
    methods have numerical defaults, and overriding them with closed forms only adds speed.
    """

    @abc.abstractmethod
    def __call__(self, x: Array) -> Array:
        """φ(x) for x > 0, elementwise."""

    @property
    @abc.abstractmethod
    def power(self) -> Numbers:
        """The p > −½ for which φ(x) behaves as x^p near zero."""

    def integral(self, start: Array, length: Array) -> Array:
        """∫ φ over [start, start + length], both not negative, without cancellation."""
        return _integrate(lambda y, _: self(y), start, length)

    def primitive(self, x: Array) -> Array:
        """Ψ(x), the integral of φ over [0, x]."""
        return self.integral(jnp.zeros_like(x), x)

    def damped(self, beta: Array) -> "Kernel":
        """The effective kernel under an Ornstein-Uhlenbeck driver."""
        return Convolved(self, jax.tree_util.Partial(_exponential_memory, beta))


class CustomKernel(Kernel):
    """A kernel of your own, from the function φ and its power at zero.

    Args:
        phi: `phi(x, **parameters)`, written with `jax.numpy` and smooth for x > 0.
        power: The p > −½ for which φ(x) behaves as x^p near zero: a number, or a function of
            the parameters.
        **parameters: Named numbers. Greeks and fits are labelled by these names.

    Example:
        `CustomKernel(lambda x, H, c: x ** (H - 0.5) / (1 + c * x), lambda H, c: H - 0.5,
        H=0.3, c=0.1)`
    """

    phi: Callable[..., Array] = eqx.field(static=True)
    exponent: float | Callable[..., Array] = eqx.field(static=True)
    parameters: dict[str, Array]

    def __init__(
        self, phi: Callable[..., Array], power: float | Callable[..., Array], **parameters: Numbers
    ) -> None:
        if not callable(phi):
            raise InputError(f"phi must be a function, got {phi!r}")
        self.phi = phi
        self.exponent = power if callable(power) else float(power)
        self.parameters = {name: as_leaf(value) for name, value in parameters.items()}

    def __check_init__(self) -> None:
        require(lambda p: p > -0.5, "a kernel's power at zero must exceed −½", power=self.power)

    def __call__(self, x: Array) -> Array:
        return elementwise(lambda y: self.phi(y, **self.parameters), jnp.asarray(x) * 1.0)

    @property
    def power(self) -> Numbers:
        return self.exponent(**self.parameters) if callable(self.exponent) else self.exponent


class Convolved(Kernel):
    """The effective kernel whose integral is Ψ = φ ∗ K, for any φ and any smooth memory K."""

    kernel: Kernel
    memory: Callable[[Array], Array] = eqx.field(converter=as_pytree)

    def __call__(self, x: Array) -> Array:
        def slope(lag: Array) -> Array:
            return jax.jvp(self._memory, (lag,), (jnp.ones_like(lag),))[1]

        past = _integrate(lambda y, lag: self.kernel(y) * slope(lag), 0.0, x)
        return self._memory(jnp.zeros_like(x)) * self.kernel(x) + past

    @property
    def power(self) -> Numbers:
        return self.kernel.power

    def integral(self, start: Array, length: Array) -> Array:
        start, length = jnp.broadcast_arrays(start, length)

        def fading(y: Array, lag: Array) -> Array:
            return self.kernel(y) * (self._memory(lag + length) - self._memory(lag))

        return _integrate(self._product, start, length) + _integrate(fading, 0.0, start)

    def primitive(self, x: Array) -> Array:
        return _integrate(self._product, 0.0, x)

    def _memory(self, lag: Array) -> Array:
        return elementwise(self.memory, lag)

    def _product(self, y: Array, lag: Array) -> Array:
        return self.kernel(y) * self._memory(lag)


def _exponential_memory(beta: Array, lag: Array) -> Array:
    return jnp.exp(-beta * lag)


def _integrate(function: Callable[[Array, Array], Array], start: Any, length: Array) -> Array:
    """∫ function(y, start + length − y) dy over [start, start + length]."""

    def term(row: Array) -> Array:
        y = start + length * row[0]
        return length * row[2] * function(jnp.where(y > 0, y, 1.0), length * row[1])

    return sum_over_nodes(term, tanh_sinh(is_double(length)), start, length)
