"""exp(A t) v = exp(-q t) * sum of t^k / k! * N^k v, where N = A + q I has no negative diagonal entry.

For a Markov chain this is uniformisation, in which nothing cancels. Each product N v is exact, in machine words,
and is then cut to a number of bits. Beside it runs a vector of floats e, with e <- |N| e + (what was cut), that
bounds the error of each entry. Once |N| e <= r e, the terms that are left out fall like those of exp(r t).
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_poly
from scipy.sparse import vstack

from eme_backends.certified.integers import (
    WORD_BITS,
    IntegerMatrix,
    as_ball,
    carried,
    exponent_of,
    joined,
    scaled,
    split,
    whole,
)
from eme_backends.certified.precision import precision
from eme_backends.progress import report

_WIDEST_LIMB, _NARROWEST_LIMB = 44, 24
_OUTPUT_LIMB = 8
_SMALLEST_ERROR_EXPONENT = -400
_GUARD_BITS = 48
_WEIGHT_LIMB = 16


def limb_width(matrix: IntegerMatrix, widest: int = _WIDEST_LIMB) -> tuple[int, int]:
    """The widths of a vector's limbs and of the matrix's, such that no sum of products overflows a word."""
    if WORD_BITS - matrix.row_bits >= _NARROWEST_LIMB:
        return min(WORD_BITS - matrix.row_bits, widest), WORD_BITS
    summands = matrix.longest_row * (matrix.entry_bits // 8 + 1)
    width = min((WORD_BITS - summands.bit_length()) // 2, widest)
    return width, width


class Orbit:
    """N^k v in integers: `limbs` * 2^`exponent`, within `error` * 2^`error_exponent`, and below 2^`size`."""

    def __init__(self, matrix: IntegerMatrix, start: Sequence[Any], bits: int, widest: int = _WIDEST_LIMB) -> None:
        self.matrix, self.bits = matrix, bits
        self.width, part_width = limb_width(matrix, widest)
        self._parts = matrix.parts(part_width)
        integers, scale, slack = scaled(start, bits)
        self.steps = self.exponent = 0
        self._keep(split(integers, self.width))
        self.error_exponent = 1 + max(self.size - bits, slack.bit_length() if slack else self.size - bits)
        self.error = np.ones(len(start))
        self.factor = 1 / as_ball(scale)
        """What turns the integers into the coefficient of t^k."""
        self._log_factor, self._scale, self._log_scale = 0.0, as_ball(matrix.scale), _log2(matrix.scale)
        self._log_errors = [float(self.error_exponent)]

    def _keep(self, sums: Any) -> None:
        limbs = carried(sums, self.width)
        length = self.width * (len(limbs) - 1) + int(abs(limbs[-1]).max()).bit_length()
        cut = min(max(0, (length - self.bits) // self.width), len(limbs) - 1)
        self.limbs, self.size = limbs[cut:], self.exponent + length
        self.exponent += cut * self.width

    def advance(self) -> None:
        matrix, size_before = self.matrix, self.size
        sums = [self._parts[0] @ limb for limb in self.limbs]
        for place, part in enumerate(self._parts[1:], 1):
            sums.append(np.zeros_like(sums[0]))
            for i, limb in enumerate(self.limbs, place):
                sums[i] += part @ limb
        self._keep(sums)
        fresh = self.size - self.bits
        if matrix.slack:
            fresh = 1 + max(fresh, size_before + (matrix.slack * matrix.longest_row).bit_length())
        grown, exponent = matrix.sizes @ self.error, self.error_exponent + matrix.size_exponent
        self.error_exponent = max(exponent + math.frexp(largest)[1], fresh) if (largest := grown.max()) else fresh
        grown *= 2.0 ** min(max(exponent - self.error_exponent, -1000), 1000)
        self.error = grown + 2.0 ** max(fresh - self.error_exponent, _SMALLEST_ERROR_EXPONENT)
        self.steps += 1
        self.factor /= self._scale * self.steps
        self._log_factor -= self._log_scale + math.log2(self.steps)
        self._log_errors.append(self.error_exponent + self._log_factor)

    def tail(self, t: arb) -> arb | None:
        """The terms after this one are at most this many times its error. None while they matter."""
        log_time = float(t.abs_upper().log() / arb(2).log())
        logs = np.array(self._log_errors) + log_time * np.arange(self.steps + 1)
        if logs[-1] + self.bits > logs.max():
            return None
        growth = arb(((self.matrix.sizes @ self.error) / self.error).max()) * arb(2) ** self.matrix.size_exponent
        ratio = growth * t.abs_upper() / as_ball(self.matrix.scale * (self.steps + 1))
        # The error is at least 2^-bits of the largest entry, so it bounds the vector itself, too.
        return ratio / (1 - ratio) * 2 ** (self.bits + 1) if ratio < 1 else None

    def damping(self, t: arb) -> arb:
        return (-t * as_ball(self.matrix.shift / self.matrix.scale)).exp()

    def stride(self) -> int:
        """How many steps to take before looking at the tail again."""
        return 4 + self.steps // 64


def _log2(value: Fraction) -> float:
    return math.log2(value.numerator) - math.log2(value.denominator)


class Series:
    """The Taylor coefficients of a few outputs, which serve all times. They are extended as times get later."""

    def __init__(
        self, matrix: IntegerMatrix, start: Sequence[Any], outputs: Sequence[Mapping[int, Any]], bits: int
    ) -> None:
        self.bits = bits
        self._outputs = IntegerMatrix(outputs, len(start), bits)
        room = WORD_BITS - self._outputs.longest_row.bit_length()
        with precision(bits + _GUARD_BITS):
            self._orbit = Orbit(matrix, start, bits, min(room - _OUTPUT_LIMB, _WIDEST_LIMB))
            self._part_width = room - self._orbit.width
            self._parts = vstack(self._outputs.parts(self._part_width), format="csr")
            self._count, self._unit = len(outputs), 1 / as_ball(self._outputs.scale)
            self._coefficients = [self._coefficient()]
        self._polynomials: list[arb_poly] = []

    def _coefficient(self) -> list[arb]:
        orbit, outputs, two = self._orbit, self._outputs, arb(2)
        sums = (self._parts @ np.transpose(orbit.limbs)).reshape(-1, self._count, len(orbit.limbs)).swapaxes(0, 1)
        middles = [
            sum(x << self._part_width * i + orbit.width * j for i, row in enumerate(rows) for j, x in enumerate(row))
            for rows in sums.tolist()
        ]
        unit, factor = two**orbit.exponent, orbit.factor * self._unit
        error_unit = two ** (orbit.error_exponent + outputs.size_exponent)
        rounding = outputs.slack * outputs.longest_row * two**orbit.size
        self._radii = [(error * error_unit + rounding) * factor for error in (outputs.sizes @ orbit.error).tolist()]
        return [middle * unit * factor + arb(0, radius) for middle, radius in zip(middles, self._radii, strict=True)]

    def at(self, time: Any, expected_steps: int) -> list[arb]:
        orbit = self._orbit
        with precision(self.bits + _GUARD_BITS):
            t = as_ball(time)
            while (tail := orbit.tail(t)) is None:
                self._polynomials = []
                for _ in range(orbit.stride()):
                    report("summing the series", orbit.steps, max(expected_steps, orbit.steps + 1))
                    orbit.advance()
                    self._coefficients.append(self._coefficient())
            self._polynomials = self._polynomials or [arb_poly(list(c)) for c in zip(*self._coefficients, strict=True)]
            rest, damping = tail * t.abs_upper() ** orbit.steps, orbit.damping(t)
            return [(p(t) + arb(0, r * rest)) * damping for p, r in zip(self._polynomials, self._radii, strict=True)]


def whole_vector(matrix: IntegerMatrix, start: Sequence[Any], time: Any, bits: int, expected_steps: int) -> list[arb]:
    """At one time, in memory that does not grow with the number of terms."""
    with precision(bits + _GUARD_BITS):
        t, orbit = as_ball(time), Orbit(matrix, start, bits)
        total = _WeightedSum(len(start), bits)
        total.add(orbit, orbit.factor)
        while (tail := orbit.tail(t)) is None:
            for _ in range(orbit.stride()):
                report("summing the series", orbit.steps, max(expected_steps, orbit.steps + 1))
                orbit.advance()
                total.add(orbit, orbit.factor * t**orbit.steps)
        total.widen(orbit.error, tail * orbit.factor * t**orbit.steps * arb(2) ** orbit.error_exponent)
        return total.balls(orbit.damping(t))


class _WeightedSum:
    """Products of half limbs and short digits of the weights, which floats hold exactly."""

    def __init__(self, length: int, bits: int) -> None:
        self._bits = bits
        self._sums: dict[int, Any] = {}
        """By the place of their limb. Those too low to matter are dropped."""
        self._error, self._error_exponent = np.zeros(length), -(10**15)

    def add(self, orbit: Orbit, weight: arb) -> None:
        half, size = orbit.width // 2, weight.abs_upper() * arb(2) ** orbit.size
        lowest = (exponent_of(size) - self._bits - orbit.size + orbit.exponent - _GUARD_BITS // 2) // _WEIGHT_LIMB
        shift = orbit.exponent - lowest * _WEIGHT_LIMB
        integer = whole(weight * arb(2) ** shift)
        self.widen(orbit.error, weight * arb(2) ** orbit.error_exponent)
        self.widen(1.0, (weight - integer * arb(2) ** -shift) * arb(2) ** orbit.size)
        halves = np.array([part for limb in orbit.limbs for part in (limb & (1 << half) - 1, limb >> half)], float)
        shifts = [place * orbit.width + extra for place in range(len(orbit.limbs)) for extra in (0, half)]
        digits = split(np.array([integer << by for by in shifts], dtype=object), _WEIGHT_LIMB).astype(float)
        for first in range(0, len(shifts), 1 << 12):
            some = slice(first, first + (1 << 12))
            for place, row in enumerate((digits[:, some] @ halves[some]).astype(np.int64), lowest):
                self._sums[place] = row + self._sums[place] if place in self._sums else row
        if orbit.steps % 256 == 255:
            self._tidy()

    def _tidy(self) -> None:
        zeros = np.zeros(len(self._error), dtype=np.int64)
        lowest = max(min(self._sums), (self._error_exponent - 2 * WORD_BITS) // _WEIGHT_LIMB)
        if lowest > min(self._sums):
            self.widen(1.0, arb(2) ** (lowest * _WEIGHT_LIMB + WORD_BITS))
        sums = [self._sums.get(place, zeros.copy()) for place in range(lowest, max(*self._sums, lowest) + 1)]
        self._sums = dict(enumerate(carried(sums, _WEIGHT_LIMB), lowest))

    def widen(self, errors: Any, factor: arb) -> None:
        if factor.is_zero():
            return
        exponent = exponent_of(factor)
        common = max(exponent, self._error_exponent)
        before, now = (2.0 ** max(e - common, _SMALLEST_ERROR_EXPONENT) for e in (self._error_exponent, exponent))
        self._error, self._error_exponent = (self._error * before + errors * now) * (1 + 2.0**-50), common

    def balls(self, factor: arb) -> list[arb]:
        self._tidy()
        limbs = list(self._sums.values())
        triples = [sum(x << _WEIGHT_LIMB * j for j, x in enumerate(limbs[i : i + 3])) for i in range(0, len(limbs), 3)]
        unit = factor * arb(2) ** (min(self._sums) * _WEIGHT_LIMB)
        error_unit = arb(0, factor * arb(2) ** self._error_exponent)
        middles = joined(np.array(triples), 3 * _WEIGHT_LIMB)
        return [middle * unit + error * error_unit for middle, error in zip(middles, self._error.tolist(), strict=True)]
