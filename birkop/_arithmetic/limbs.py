"""High-precision matrix products, split into 16-bit limbs so that BLAS does the work exactly."""

from __future__ import annotations

from typing import Any

import numpy as np

from .base import Array
from .fixed_point import by_parts, from_fixed, to_fixed

LIMB = 16
_CACHED_ENTRIES = 2**24  # the leading limbs serve every product, so keep those unpacked


def limb_count(bits: int) -> int:
    # Three spare limbs absorb the sign and the carries that truncation leaves out.
    return bits // LIMB + 4


def _split(rows: Array, count: int) -> tuple[Array, list[int]]:
    """Limbs of shape (count, *rows.shape), most significant first, and each row's exponent."""
    integers, exponents = to_fixed(rows, LIMB * count - 2)
    packed = b"".join([k.to_bytes(2 * count, "big", signed=True) for k in integers.flat])
    limbs = np.frombuffer(packed, ">u2").reshape(-1, count).T.astype(np.int32, order="C")
    limbs[0] -= (limbs[0] >> (LIMB - 1)) << LIMB
    return limbs.reshape(count, *rows.shape), exponents


def join(sums: Array) -> Array:
    """Python integers from limbs that have not been carried yet."""
    for i in range(len(sums) - 1, 0, -1):
        sums[i - 1] += sums[i] >> LIMB
    size = 2 * len(sums)
    packed = np.moveaxis(sums, 0, -1).astype(">u2", order="C").tobytes()
    integers = [
        int.from_bytes(packed[i : i + size], "big", signed=True)
        for i in range(0, len(packed), size)
    ]
    return np.array(integers, object).reshape(sums.shape[1:])


class LimbMatrix:
    """The real matrix `table[index]`, accurate to `bits` relative to its largest entry."""

    def __init__(self, table: Array, index: Array, bits: int) -> None:
        limbs, (exponent,) = _split(table[None], limb_count(bits))
        self.limbs, self.index = limbs[:, 0], index
        self.leading_exponent = exponent + LIMB * (len(limbs) - 1)
        self.planes: dict[int, Array] = {}

    def apply(self, vectors: Array, ar: Any) -> Array:
        return by_parts(lambda part: self._multiply(part, ar, False), vectors, ar)

    def adjoint(self, vectors: Array, ar: Any) -> Array:
        return by_parts(lambda part: self._multiply(part, ar, True), vectors, ar)

    def _plane(self, limb: int) -> Array:
        plane = self.planes.get(limb)
        if plane is None:
            plane = self.limbs[limb].astype(float).take(self.index)
            if limb * plane.size < _CACHED_ENTRIES:
                self.planes[limb] = plane
        return plane

    def _multiply(self, vectors: Array, ar: Any, adjoint: bool) -> Array:
        count, length = min(limb_count(ar.bits), len(self.limbs)), vectors.shape[-1]
        rows = vectors.reshape(-1, length)
        limbs, exponents = _split(rows, count)
        stacked = limbs.reshape(-1, length).astype(float)
        size = self.index.shape[int(adjoint)]
        head = 3  # room for the carries out of the leading limb
        sums = np.zeros((head + count, len(rows), size), np.int64)
        for limb in range(count):
            plane = self._plane(limb)
            product = stacked[: (count - limb) * len(rows)] @ (
                plane if adjoint else plane[:, :length].T
            )
            sums[head + limb :] += product.astype(np.int64).reshape(-1, len(rows), size)
        units = [exponent + self.leading_exponent for exponent in exponents]
        return from_fixed(join(sums), units, ar.context).reshape(*vectors.shape[:-1], size)
