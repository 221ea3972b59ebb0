"""Dense matrices of long numbers, multiplied exactly limb by limb in floats, with a bound on each entry's error.

Arb's own product is ten times slower on these, whose entries span many orders of magnitude.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from flint import arb
from scipy.sparse import csr_array

from eme_backends.certified.integers import carried, exponent_of, joined, split, whole
from eme_backends.progress import report

_TINY = 2.0**-500
_SPARSE_SHARE = 0.03
_TILE = 160


def limb_width(size: int) -> int:
    """A sum of `size` products of two limbs is a whole number that a float holds."""
    return (53 - size.bit_length()) // 2 + 1


def _span(is_used: Any) -> slice:
    columns = np.flatnonzero(is_used.any(axis=0))
    return slice(columns[0], columns[-1] + 1) if len(columns) else slice(0, 0)


class Dense:
    """limbs * 2^exponent is below 2^top, and within error * 2^(top - bits) of the matrix."""

    def __init__(self, sums: Any, exponent: int, bits: int, error: Any, error_exponent: int) -> None:
        self.bits, self._width = bits, limb_width(len(sums[0]))
        limbs = carried(sums, self._width)
        length = self._width * (len(limbs) - 1) + int(abs(limbs[-1]).max()).bit_length()
        cut = min(max(0, (length - bits) // self._width), len(limbs) - 1)
        self.limbs = [limb.astype(np.int32) for limb in limbs[cut:]]
        self.exponent, self.top = exponent + cut * self._width, exponent + length
        with np.errstate(all="ignore"):
            self.error = np.ldexp(error, min(max(error_exponent - self.top + bits, -1000), 2000)) * (1 + 2.0**-50) + 1

    @classmethod
    def of(cls, entries: Mapping[tuple[int, int], arb], shape: tuple[int, int], bits: int) -> Dense:
        width = limb_width(shape[0])
        largest = max((entry.abs_upper() for entry in entries.values()), default=arb(0))
        exponent = (exponent_of(largest) - bits) // width * width
        units = [entry * arb(2) ** -exponent for entry in entries.values()]
        digits = split(np.array([whole(unit) for unit in units], dtype=object), width)
        sums, error = np.zeros((len(digits), *shape), dtype=np.int64), np.zeros(shape)
        rows, columns = [i for i, _ in entries], [j for _, j in entries]
        sums[:, rows, columns], error[rows, columns] = (
            digits,
            [float(unit.rad()) * (1 + 2.0**-50) + 2 for unit in units],
        )
        return cls(sums, exponent, bits, error, exponent)

    def _sizes(self) -> Any:
        """In units of 2^top."""
        powers = (self.exponent + place * self._width - self.top for place in range(len(self.limbs)))
        return (
            abs(sum(np.ldexp(limb.astype(float), power) for limb, power in zip(self.limbs, powers, strict=True)))
            + _TINY
        )

    def times(self, other: Dense, *, plus_identity: bool = False) -> Dense:
        right, width, size = [limb.astype(float) for limb in other.limbs], self._width, len(self.error)
        exponent, error_exponent = self.exponent + other.exponent, self.top + other.top - self.bits
        count = max(len(self.limbs) + len(right) - 1, 1 - exponent // width if plus_identity else 0)
        # The products below this place add up to less than one unit of error.
        lowest = max((error_exponent - exponent - (size * count).bit_length()) // width - 1, 0)
        lowest = min(lowest, -exponent // width if plus_identity else count - 1)
        sums = np.zeros((count - lowest, *other.error.shape), dtype=np.int64)
        for rows, inner, columns, is_sparse in self._tiles(other):
            for i, limb in enumerate(self.limbs):
                report("multiplying matrices", i, len(self.limbs))
                left = (csr_array if is_sparse else np.asarray)(limb[rows, inner], dtype=float)
                for j in range(max(lowest - i, 0), len(right)):
                    sums[i + j - lowest, rows, columns] += (left @ right[j][inner, columns]).astype(np.int64)
        if plus_identity:
            assert exponent <= 0
            sums[-exponent // width - lowest] += np.eye(size, dtype=np.int64)
        with np.errstate(all="ignore"):
            most = other._sizes() + other.error * max(2.0**-self.bits, _TINY)
            error = (self._sizes() @ other.error + self.error @ most + 1) * (1 + (size + 64) * 2.0**-50)
        return Dense(sums, exponent + lowest * width, self.bits, error, error_exponent)

    def _tiles(self, other: Dense) -> Iterator[tuple[slice, slice, slice, bool]]:
        """Bands of rows, with the spans outside which their product has only zeros, as a one-way chain has many."""
        left, right = (np.any(matrix.limbs, axis=0) for matrix in (self, other))
        for rows in (slice(first, first + _TILE) for first in range(0, len(left), _TILE)):
            inner = _span(left[rows])
            part = left[rows, inner]
            yield rows, inner, _span(right[inner]), np.count_nonzero(part) < _SPARSE_SHARE * part.size

    def widened(self, radius: arb) -> Dense:
        self.error = (self.error + float((radius * arb(2) ** (self.bits - self.top)).abs_upper())) * (1 + 2.0**-50)
        return self

    def column(self) -> list[arb]:
        unit, error_unit = arb(2) ** self.exponent, arb(0, arb(2) ** (self.top - self.bits))
        middles = joined([limb[:, 0].astype(np.int64) for limb in self.limbs], self._width)
        return [x * unit + error * error_unit for x, error in zip(middles, self.error[:, 0].tolist(), strict=True)]
