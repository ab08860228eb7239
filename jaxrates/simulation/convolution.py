"""Causal convolution with a sequence that is smooth at long lags, in O(N log N).

Steps go in blocks. A block and the one before it act through a small matrix. Older blocks act
through a few polynomial moments, convolved by an FFT that is short enough to cost little.
"""

from functools import cache

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrates.numerics.arrays import EXACT

BLOCK = 32


class Convolution(eqx.Module):
    """out[path, i] = Σ weights[i − k, s]·shocks[path, k, s] over k ≤ i and s.

    Each of the `moments` takes the error in the older blocks down sixfold.
    """

    near: Array
    spectrum: Array

    def __init__(self, weights: Array, moments: int) -> None:
        """`weights` has a row for each of `padded(steps)` lags."""
        blocks, streams = len(weights) // BLOCK, weights.shape[1]
        lags = np.arange(2 * BLOCK) - np.arange(BLOCK)[:, None]
        recent = jnp.where(lags[..., None] >= 0, weights[np.maximum(lags, 0)], 0.0)
        polynomials = _polynomials(moments)
        measures = np.kron(np.eye(streams), polynomials).astype(weights.dtype)
        recent = jnp.moveaxis(recent, 2, 0).reshape(BLOCK * streams, -1)
        self.near = jnp.concatenate([recent, measures], axis=1)

        # Two blocks that are m apart see the lags of blocks m − 1 and m.
        seen = np.equal.outer(BLOCK + lags[:, :BLOCK], np.arange(2 * BLOCK))
        pairs = np.einsum("kq,kil,ir->lqr", polynomials, seen, polynomials, optimize=True)
        stacked = weights.reshape(blocks, BLOCK, streams)
        windows = jnp.concatenate([stacked[1:-1], stacked[2:]], axis=1)
        far = jnp.einsum("mls,lqr->rsqm", windows, pairs.astype(weights.dtype), precision=EXACT)
        far = jnp.pad(far.reshape(moments, moments * streams, blocks - 2), [(0, 0), (0, 0), (2, 0)])
        self.spectrum = jnp.fft.rfft(far, _fft_size(blocks))

    def __call__(self, shocks: Array) -> Array:
        paths, steps, _ = shocks.shape
        blocks = padded(steps) // BLOCK
        shocks = jnp.pad(shocks, [(0, 0), (0, padded(steps) - steps), (0, 0)])
        # With steps last, the loop that draws the shocks runs over a long axis and vectorises.
        shocks = jnp.swapaxes(shocks.reshape(paths, blocks, BLOCK, -1), 2, 3)
        near = jnp.matmul(shocks.reshape(paths * blocks, -1), self.near, precision=EXACT)
        near = near.reshape(paths, blocks, -1)
        own, spilt, moments = jnp.split(near, [BLOCK, 2 * BLOCK], axis=-1)

        size = _fft_size(blocks)
        spectra = jnp.fft.rfft(jnp.swapaxes(moments, 1, 2), size)
        spectra = jnp.einsum("pqf,rqf->prf", spectra, self.spectrum, precision=EXACT)
        far = jnp.fft.irfft(spectra, size)[..., :blocks]
        polynomials = _polynomials(far.shape[1]).astype(far.dtype)
        old = jnp.einsum("prm,ir->pmi", far, polynomials, precision=EXACT)
        total = own + jnp.pad(spilt[:, :-1], [(0, 0), (1, 0), (0, 0)]) + old
        return total.reshape(paths, -1)[:, :steps]


def padded(steps: int) -> int:
    """The steps in whole blocks, of which there are at least three."""
    return BLOCK * max(-(-steps // BLOCK), 3)


def _fft_size(blocks: int) -> int:
    return 1 << (2 * blocks - 1).bit_length()


@cache
def _polynomials(count: int) -> np.ndarray:
    """Orthonormal polynomials on the steps of a block."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, BLOCK), count - 1))[0]
