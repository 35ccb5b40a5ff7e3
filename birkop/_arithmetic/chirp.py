"""Long cosine transforms in high precision, by Bluestein's algorithm.

With jk = (j**2 + k**2 - (j - k)**2) / 2, the transform is a convolution between two chirps. So is a
product of two numbers in limbs, and one FFT in two dimensions does both, exactly after rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

from .base import Array
from .fixed_point import by_parts, from_fixed, to_fixed
from .limbs import LIMB, join, limb_count

_HALF = 1 << (LIMB - 1)
_HEAD = 3  # limbs of room for the carries out of the leading one
# A sum of products of balanced limbs is near 2**40, and the FFT misses it by about 1e-3.
_MOST_MISSED = 0.25


class ChirpCosines:
    """The matrix cos(pi numerators[j] k / denominator), for evenly spaced numerators.

    `cospi` gives cos(pi m / (2 denominator)) for an array of whole m, accurate to `bits`.
    """

    def __init__(
        self,
        numerators: Array,
        denominator: int,
        count: int,
        cospi: Callable[[Array], Array],
        bits: int,
    ) -> None:
        first, step = int(numerators[0]), int(numerators[1] - numerators[0])
        j, k = np.arange(len(numerators)), np.arange(count)
        self.most, longest = limb_count(bits), max(len(j), count)
        self.point = LIMB * self.most - 4
        table, _ = to_fixed(cospi(np.arange(4 * denominator))[None], self.point + 1)

        def chirp(angles: Array) -> Array:
            """Its real and imaginary parts, in units of 2**-point."""
            return table[0, np.array([angles, angles - denominator]) % (4 * denominator)]

        self.chirps = chirp(step * j * j), chirp((2 * first + step * k) * k)
        self.between = chirp(-step * np.arange(longest) ** 2)
        self.length = scipy.fft.next_fast_len(2 * longest - 1)
        self.spectra: dict[int, Array] = {}

    def apply(self, vectors: Array, ar: Any) -> Array:
        return by_parts(lambda part: self._transform(part, ar, *self.chirps[::-1]), vectors, ar)

    def adjoint(self, vectors: Array, ar: Any) -> Array:
        return by_parts(lambda part: self._transform(part, ar, *self.chirps), vectors, ar)

    def _spectrum(self, count: int) -> Array:
        if count not in self.spectra:
            limbs = _balanced(self.between >> LIMB * (self.most - count), count)
            kernel = np.zeros((scipy.fft.next_fast_len(2 * count - 1), self.length), complex)
            size = limbs.shape[1]
            kernel[:count, :size], kernel[:count, :-size:-1] = limbs, limbs[:, 1:]
            self.spectra[count] = scipy.fft.fft2(kernel, overwrite_x=True)
        return self.spectra[count]

    def _transform(self, vectors: Array, ar: Any, before: Array, after: Array) -> Array:
        count, length = min(limb_count(ar.bits), self.most), vectors.shape[-1]
        dropped = LIMB * (self.most - count)
        point, spectrum = self.point - dropped, self._spectrum(count)
        before, after = before[:, :length] >> dropped, after >> dropped
        rows, exponents = to_fixed(vectors.reshape(-1, length), point)
        results = []
        for row in rows:
            waves = scipy.fft.fft(_balanced(before * row >> point, count), self.length, axis=1)
            waves = scipy.fft.fft(waves, len(spectrum), axis=0) * spectrum
            waves = scipy.fft.ifft(waves, axis=0, overwrite_x=True)[:count]
            sums = scipy.fft.ifft(waves, axis=1)[:, : after.shape[1]]
            parts = np.stack([sums.real, sums.imag], axis=1)
            whole = np.zeros((_HEAD + count, *parts.shape[1:]), np.int64)
            whole[_HEAD:] = np.rint(parts)
            if np.abs(whole[_HEAD:] - parts).max() > _MOST_MISSED:
                raise ArithmeticError("an FFT was too inexact for a high-precision transform")
            real, imag = join(whole)
            results.append(after[0] * real - after[1] * imag)
        units = [exponent + LIMB * (count - 1) - 2 * point for exponent in exponents]
        values = from_fixed(np.array(results), units, ar.context)
        return values.reshape(*vectors.shape[:-1], -1)


def _balanced(parts: Array, count: int) -> Array:
    """Shape (count, n): complex limbs about zero, most significant first, from shape (2, n)."""
    offset = int.from_bytes(_HALF.to_bytes(2, "big") * count, "big")
    packed = b"".join([(k + offset).to_bytes(2 * count, "big") for k in parts.flat])
    real, imag = np.frombuffer(packed, ">u2").reshape(2, -1, count) - float(_HALF)
    return (real + 1j * imag).T
