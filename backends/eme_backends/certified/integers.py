"""Numbers as integers on a common scale, and long integers as rows of machine words.

A vector of long integers is an array of limbs: entry i is the sum of limbs[j, i] * 2^(width j).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray
from scipy.sparse import csr_array

from eme_backends.certified.precision import precision
from eme_backends.errors import UndefinedError
from eme_backends.exact.calculus import Evaluator

Limbs = NDArray[np.int64]

WORD_BITS = 62
_FLOAT_RANGE_BITS = 500
_WIDEST_RANGE_BITS = 400
_ROUNDING = 2.0**-52


def as_ball(value: Any) -> arb:
    """A ball, or an exact scalar without symbols, at the current precision."""
    if isinstance(value, Fraction | int):
        return arb(fmpq(value.numerator, value.denominator))
    return value if isinstance(value, arb) else Evaluator[arb](as_ball, {"pi": arb.pi()}.__getitem__, _apply)(value)


def _apply(function: str, x: arb) -> arb:
    if function == "step":
        return arb(1) if x >= 0 else arb(0) if x < 0 else arb(0.5, 0.5)
    result: arb = getattr(x, function)()
    return result


class Scaled(NamedTuple):
    """Each number times `scale` is within `slack` of its integer."""

    integers: NDArray[np.object_]
    scale: Fraction
    slack: int


def scaled(values: Sequence[Any], bits: int) -> Scaled:
    """Exactly, if there is a short common denominator. Otherwise to this many bits of the smallest."""
    if (common := _common_denominator(values, bits)) is not None:
        exact = [value.numerator * (common // value.denominator) for value in values]
        return Scaled(np.array(exact, dtype=object), Fraction(common), 0)
    with precision(bits + _WIDEST_RANGE_BITS + 32):
        balls = list(map(as_ball, values))
        if not all(ball.is_finite() for ball in balls):
            raise UndefinedError("an entry of the linear system is not a finite real number")
        sizes = [size for ball in balls if (size := ball.abs_upper()) > 0] or [arb(1)]
        shift = bits - max(exponent_of(min(sizes)), exponent_of(max(sizes)) - _WIDEST_RANGE_BITS)
        balls = [ball * arb(2) ** shift for ball in balls]
        slack = 1 + whole(max(ball.rad() for ball in balls)) + 1
        return Scaled(np.array([whole(ball) for ball in balls], dtype=object), Fraction(2) ** shift, slack)


def exponent_of(value: arb) -> int:
    """Of a power of two that is at least as large."""
    mantissa, exponent = value.abs_upper().man_exp()
    return int(exponent) + mantissa.bit_length()


def whole(ball: arb) -> int:
    """The floor of its midpoint."""
    mantissa, exponent = map(int, ball.mid().man_exp())
    return mantissa << exponent if exponent >= 0 else mantissa >> -exponent


def _common_denominator(values: Sequence[Any], bits: int) -> int | None:
    if not set(map(type, values)) <= {Fraction, int}:
        return None
    common = 1
    for denominator in {value.denominator for value in values}:
        if (common := math.lcm(common, denominator)).bit_length() > bits:
            return None
    return common


def split(integers: NDArray[np.object_], width: int) -> Limbs:
    """Limbs below 2^width in size."""
    sizes = abs(integers)
    length = int(sizes.max(initial=0)).bit_length()
    if length <= width:
        return integers.astype(np.int64)[np.newaxis]
    limbs = [(sizes >> shift & (1 << width) - 1).astype(np.int64) for shift in range(0, length, width)]
    return np.asarray(np.array(limbs) * np.where(integers < 0, -1, 1), dtype=np.int64)


def joined(limbs: Sequence[Limbs] | Limbs, width: int) -> Any:
    """The long integers, in an array of objects."""
    return sum(limb.astype(object) << width * place for place, limb in enumerate(limbs))


def carried(sums: Sequence[Limbs] | Limbs, width: int) -> list[Limbs]:
    """The same integers in limbs of at most 2^(width - 1) in size. The sums are overwritten."""
    limbs, half = list(sums), 1 << (width - 1)
    for place, limb in enumerate(limbs):  # which may grow meanwhile
        carry = (limb + half) >> width
        limb -= carry << width
        if place + 1 < len(limbs):
            limbs[place + 1] += carry
        elif carry.any():
            limbs.append(carry)
    while len(limbs) > 1 and not limbs[-1].any():
        limbs.pop()
    return limbs


class IntegerMatrix:
    """A sparse matrix times `scale`. With `shifted`, `shift` is added to the diagonal to leave none of it negative."""

    def __init__(self, rows: Sequence[Mapping[int, Any]], width: int, bits: int, *, shifted: bool = False) -> None:
        if shifted:
            rows = [row if i in row else {**row, i: 0} for i, row in enumerate(rows)]
        lengths = np.fromiter(map(len, rows), dtype=np.int64, count=len(rows))
        self._pattern = np.fromiter(chain.from_iterable(rows), dtype=np.int64), np.append(0, np.cumsum(lengths))
        self._shape = len(rows), width
        self.longest_row = int(lengths.max(initial=0))
        self._integers, self.scale, self.slack = scaled([c for row in rows for c in row.values()], bits)
        self.shift = 0
        if shifted:
            diagonal = self._pattern[0] == np.repeat(np.arange(len(rows)), lengths)
            self.shift = max(0, -self._integers[diagonal].min())
            self._integers[diagonal] += self.shift
        self.entries = len(self._integers)
        sizes = abs(self._integers) + self.slack
        self.entry_bits = int(sizes.max(initial=0)).bit_length()
        self.size_exponent = max(0, self.entry_bits - _FLOAT_RANGE_BITS)
        floats = (-(-sizes >> self.size_exponent) if self.size_exponent else sizes).astype(float)
        self.sizes = self._with(floats * (1 + (self.longest_row + 16) * _ROUNDING))
        """Times 2^size_exponent, bounds on the entries, with room for the roundings of a product in floats."""

    def _with(self, values: NDArray[Any]) -> Any:
        return csr_array((values, *self._pattern), shape=self._shape)

    @cached_property
    def row_bits(self) -> int:
        """Of the greatest sum of sizes in a row."""
        return math.frexp((self.sizes @ np.ones(self._shape[1])).max(initial=0))[1] + self.size_exponent

    def parts(self, width: int) -> list[Any]:
        """Matrices of machine words, one for each limb."""
        return [self._with(limb) for limb in split(self._integers, width)]
