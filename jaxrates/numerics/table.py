"""A function of x > 0 as short polynomials on pieces, from which its integrals are read.

The pieces are equal parts of each octave [2ᵏ, 2ᵏ⁺¹), so the bits of x name its piece, and a power
of x is equally well resolved at every scale. On each piece the function is interpolated at Gauss
nodes. The table holds the integral of that polynomial, and is linear in the function's values.
"""

from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.numerics.arrays import EXACT, take
from jaxrates.numerics.quadrature import device_kind, gauss_legendre

# An octave has 4 pieces, and 32 from FINE_FROM to FINE_TO, where exponentials fall steeply.
SMALLEST, FINE_FROM, FINE_TO, LARGEST = 2.0**-40, 2.0**-1, 2.0**7, 2.0**18
_COARSE, _FINE = 23 - 2, 23 - 5  # the bits of a float32 that lie within a piece


def _bits(x: float) -> int:
    return int(np.float32(x).view(np.int32))


# The first piece runs from zero to SMALLEST.
_EDGES = np.concatenate(
    [
        [0],
        np.arange(_bits(SMALLEST), _bits(FINE_FROM), 1 << _COARSE),
        np.arange(_bits(FINE_FROM), _bits(FINE_TO), 1 << _FINE),
        np.arange(_bits(FINE_TO), _bits(LARGEST) + 1, 1 << _COARSE),
    ],
    dtype=np.int32,
).view(np.float32)
_PIECES = 21 * 22  # the edges' count, rounded up so that sums over pieces go in two rounds
_WIDTHS = np.pad(np.diff(_EDGES), (0, _PIECES + 1 - len(_EDGES)))
_LAST_FINE = int(np.searchsorted(_EDGES, FINE_TO))


class _Place(NamedTuple):
    piece: Array
    left: Array
    right: Array
    scale: Array  # one over the piece's width


class Table(NamedTuple):
    """On a piece, ∫ f from its left edge to x is (x − edge)·Σ cₖuᵏ, with u from 0 to 1.

    Attributes:
        coefficients: For each k, the cₖ of every piece.
        levels: ∫ f from zero to each left edge, and then the same from `FINE_TO` instead of zero.
        pivot: The piece that adds most. An integral may level off after it, and then only the
            second kind of level can resolve its increments.
    """

    coefficients: tuple[Array, ...]
    levels: Array
    pivot: Array

    def value(self, x: Array) -> Array:
        """f(x)."""
        at = _locate(x)
        u = (x - at.left) * at.scale
        return self._computed_once(self._mean(at.piece, u, u))

    def primitive(self, x: Array) -> Array:
        """∫ f over [0, x], and zero for a negative x."""
        x = jnp.where(x < 0, 0.0, x)
        at = _locate(x)
        return self._computed_once(take(self.levels, at.piece) + self._from_edge(at, x - at.left))

    def integral(self, start: Array, length: Array) -> Array:
        """∫ f over [start, start + length]: part of a piece, whole pieces, and part of another."""
        first, last = _locate(start), _locate(start + length)
        within, room = first.piece == last.piece, first.right - start
        head = jnp.where(within, length, room)
        u = jnp.where(start < 0, 0.0, start - first.left) * first.scale
        following = jnp.where(within, last.piece, first.piece + 1)
        kind = _PIECES * ((following > self.pivot) & (last.piece < _LAST_FINE)).astype(jnp.int32)
        whole = take(self.levels, last.piece + kind) - take(self.levels, following + kind)
        tail = jnp.where(within, 0.0, (length - room) + (first.right - last.left))
        head *= self._mean(first.piece, u, u + head * first.scale)
        return self._computed_once(head + whole + self._from_edge(last, tail))

    def _computed_once(self, value: Array) -> Array:
        """`value`, exactly, in a form that keeps a look-up in one loop on a CPU.

        Otherwise XLA stores every coefficient that is looked up, which takes ten times as long. It
        does so when it repeats a sum for each use, and when it hands a sum to its library of
        reductions. It never repeats a quotient, and the library takes no selection.
        """
        if device_kind() != "cpu":
            return value
        true = self.pivot >= 0
        return jnp.where(true, value, 0.0) / true.astype(value.dtype)

    def _from_edge(self, at: _Place, offset: Array) -> Array:
        u, (total, *rest) = offset * at.scale, self._highest_first(at.piece)
        for coefficient in rest:
            total = total * u + coefficient
        return offset * total

    def _mean(self, piece: Array, low: Array, high: Array) -> Array:
        """The mean of f between two places on a piece: a divided difference, by Horner's rule."""
        at_low, *rest = self._highest_first(piece)
        mean = at_low
        for coefficient in rest:
            at_low = at_low * low + coefficient
            mean = mean * high + at_low
        return mean

    def _highest_first(self, piece: Array) -> list[Array]:
        return [take(column, piece) for column in reversed(self.coefficients)]


def table_nodes(dtype: Any) -> np.ndarray:
    """The points at which `tabulate` needs a function: nodes × pieces."""
    left = np.pad(_EDGES, (0, _PIECES - len(_EDGES)), "edge").astype(float)
    nodes = left + _WIDTHS * gauss_legendre(8 if dtype == np.float64 else 5)[:, :1]
    return np.maximum(nodes, SMALLEST).astype(dtype)


def tabulate(values: Array, power: Array) -> Table:
    """The table of a function that behaves as x^power near zero, from its `table_nodes`.

    A piece on which it is not finite gives NaN, and spoils no earlier one.
    """
    # The first piece is too short to have a shape, and takes the mean of the power law.
    values *= jnp.where(np.arange(_PIECES) == 0, 1 / (1 + power), 1.0)
    to_legendre, to_powers = _interpolation(len(values))
    legendre = _product(to_legendre, values)
    coefficients = tuple(_product(row, legendre) for row in to_powers)

    means = _product(gauss_legendre(len(values))[:, 1], values)
    areas = jnp.where(jnp.isfinite(means), means, 0.0) * _WIDTHS
    near = jnp.where(np.arange(_PIECES) < _LAST_FINE, areas, 0.0)
    levels = jnp.concatenate([_running_sum(areas, False), -_running_sum(near, True)])
    return Table(coefficients, levels, jax.lax.argmax(jnp.abs(near), 0, jnp.int32))


def _running_sum(values: Array, reverse: bool) -> Array:
    """The sum of the values before each, or from each on. It compiles far quicker than `cumsum`."""
    rows = values.reshape(21, 22)
    within, between = np.tri(22, k=-1), np.tri(21, k=-1)
    if reverse:
        within, between = 1 - within, between.T
    whole_rows = _product(np.repeat(between, 22, axis=1), values)
    return (
        jnp.matmul(rows, within.T.astype(rows.dtype), precision=EXACT) + whole_rows[:, None]
    ).ravel()


def _product(matrix: np.ndarray, values: Array) -> Array:
    return jnp.matmul(matrix.astype(values.dtype), values, precision=EXACT)


@cache
def _interpolation(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Matrices from values at the nodes to Legendre coefficients, and from those to the cₖ.

    They are applied in turn, as their product has large entries that would magnify rounding.
    """
    nodes = gauss_legendre(count)[:, 0]
    to_powers = np.zeros((count, count))
    for k in range(count):
        legendre = np.polynomial.Legendre.basis(k, domain=[0, 1])
        to_powers[: k + 1, k] = legendre.convert(kind=np.polynomial.Polynomial).coef
    vandermonde = np.polynomial.legendre.legvander(2 * nodes - 1, count - 1)
    return np.linalg.inv(vandermonde), to_powers / np.arange(1, count + 1)[:, None]


def _locate(x: Array) -> _Place:
    bits = _bits_of(x)
    tiny = bits < _bits(SMALLEST)
    bits = jnp.clip(bits, _bits(SMALLEST), _bits(LARGEST) - 1)
    fine = jnp.clip(bits - _bits(FINE_FROM), 0, _bits(FINE_TO) - _bits(FINE_FROM))
    piece = ((bits - _bits(SMALLEST)) >> _COARSE) + (fine >> _FINE) - (fine >> _COARSE) + 1
    is_fine = (bits >= _bits(FINE_FROM)) & (bits < _bits(FINE_TO))
    step = jnp.where(is_fine, jnp.int32(1 << _FINE), jnp.int32(1 << _COARSE))

    def number(bits: Array) -> Array:
        return jax.lax.bitcast_convert_type(bits, jnp.float32)

    left = jnp.where(tiny, 0, bits & -step)
    right = jnp.where(tiny, bits, left + step)
    # The width is a power of two, so its reciprocal is the opposite exponent.
    scale = 2 * _bits(1.0) - _bits_of(number(right) - number(left))
    return _Place(
        jnp.where(tiny, 0, piece), *(number(b).astype(x.dtype) for b in (left, right, scale))
    )


def _bits_of(x: Array) -> Array:
    return jax.lax.bitcast_convert_type(jax.lax.stop_gradient(x).astype(jnp.float32), jnp.int32)
